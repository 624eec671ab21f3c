"""Income segregation: the rank-order information theory index H_R and the divergence index D."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.errors import InputError, check_choice, check_count, warn
from lprln.estimates import cautions
from lprln.indices.cells import Cells, Region
from lprln.indices.importance import decompose, sample_indices
from lprln.indices.quadrature import Quadrature, integrate
from lprln.indices.selection import select
from lprln.models.base import Settings
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.parallel import progress_bar
from lprln.runtime.streams import generator
from lprln.storage.chunks import Row
from lprln.storage.stored import Stored, contents
from lprln.storage.summary import describe

if TYPE_CHECKING:
    from lprln.api.result import Fit

PERCENTILES = np.arange(1, 100)


def segregation(
    fit: "Fit | PathLike",
    by: Any = "all",
    *,
    detail: str = "indices",
    method: str = "quadrature",
    min_households: float = 100,
    min_areas: int = 5,
    require_mean: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The indices H_R and D of each region, with their posterior uncertainty.

    Sampling noise inflates both indices unless the areas were fitted with ``model="pooled"``.
    A warning says so.

    Parameters
    ----------
    fit : Fit, or the folder of one
    by : "all", "state", "county", mapping from area to region, or path
        The regions. A path names a crosswalk, or a delineation of metros.
    detail : "indices", "contributions" or "profile"
        ``indices`` gives the variables ``h_r`` and ``d`` of each region. ``contributions`` gives
        each area's ``divergence`` from its ``region``, and its ``contribution``: that times its
        share of the households, so that they sum to D. ``profile`` gives ``h``, the segregation
        of the households below each ``percentile`` of the region from those above it.
    method : "quadrature" or "importance"
        The paper's importance samplers are far slower, and add a Monte Carlo error.
    min_households, min_areas, require_mean
        The paper's inclusion rules: the least households of an area, the least areas of a
        region, and whether to leave out areas without a mean when others have one.
    seed : int
        For the importance samplers. Quadrature uses no random numbers.
    jobs, scheduler, progress
        As for `fit`.

    Returns
    -------
    DataFrame
        ``area``, ``variable``, ``estimate``, ``se``, ``lower``, ``upper``: the posterior mean,
        standard deviation and 95% interval. PRLN has an estimate only. Indices also have the
        number of ``areas`` used, and by importance sampling the ``mc_error`` of one draw.
        ``attrs["dropped"]`` maps each area that was left out to the reason. A ``note`` says
        if a region includes areas that are tiny, partial, doubtful or unconverged.

    Examples
    --------
    >>> import lprln
    >>> fit = lprln.fit(lprln.example("synthetic"), model="pooled")
    >>> lprln.segregation(fit)[["area", "variable", "areas"]]
      area variable  areas
    0  all      h_r     40
    1  all        d     40
    """
    check_choice("detail", detail, ("indices", "contributions", "profile"))
    check_choice("method", method, ("quadrature", "importance"))
    check_count("min_areas", min_areas)
    check_count("seed", seed, 0)
    if not (isinstance(min_households, int | float | np.number) and min_households >= 0):
        raise InputError(f"min_households must be 0 or more, not {min_households!r}.")
    if method == "importance" and detail != "indices":
        raise InputError(f"The importance samplers give the indices only, not the {detail}.")
    fitted = contents(fit)
    kept, dropped = select(fitted.rows, by, min_households, min_areas, require_mean)
    _caution(fitted.settings)
    marks = _marks(fitted, kept)

    members = {str(name): rows.set_index("area").weight for name, rows in kept.groupby("region")}
    regions = (fitted_region(fitted, weights) for weights in members.values())
    results: Iterator[Any]
    if method == "importance":
        results = (
            sample_indices(region, generator(seed, name, "indices"), jobs, scheduler)
            for name, region in zip(members, regions, strict=True)
        )
    else:
        results = integrate(regions, jobs=jobs, scheduler=scheduler)
    rows: list[Row] = []
    with progress_bar(len(kept), "Indices", "areas", progress) as bar:
        for (name, weights), result in zip(members.items(), results, strict=True):
            if detail == "contributions":
                rows += _contributions(name, result, fitted, weights)
            elif detail == "profile":
                rows += _profile(name, result)
            else:
                rows += _indices(name, result, len(weights))
            bar.update(len(weights))
    table = pd.DataFrame(rows)
    if marks:
        table["note"] = table.get("region", table["area"]).map(marks).fillna("")
    table.attrs["dropped"] = dict(zip(dropped.area, dropped.reason, strict=True))
    return table


def fitted_region(fit: Stored, weights: pd.Series) -> Region:
    """The region made of some of a fit's areas. `weights` is indexed by area and sums to 1."""

    def read() -> Iterator[tuple[float, Distribution]]:
        return ((weight, fit.distribution(str(area))) for area, weight in weights.items())

    return Region(read, Cells.covering(draws for _, draws in read()))


def _caution(settings: Settings) -> None:
    if settings.model != "pooled" or settings.target == "sample" or settings.pool == "none":
        warn(
            "Sampling noise inflates both indices in this fit, D often by half or more, and the "
            "intervals do not allow for it: fit with --model pooled (model='pooled'), "
            "its default target, and areas that are pooled together."
        )


def _marks(fit: Stored, kept: pd.DataFrame) -> dict[str, str]:
    """A note for each region that includes marked areas, of which it also warns."""
    found = fit.rows["cautions"][kept.area].map(cautions.grave)
    cautions.warn_of(found.to_dict())
    regions = found.groupby(kept.region.astype(str).to_numpy())
    words = {name: cautions.brief(chain.from_iterable(own)) for name, own in regions}
    return {name: f"includes areas marked {text}" for name, text in words.items() if text}


def _summary(area: str, variable: str, draws: Array) -> Row:
    columns = zip(("estimate", "se", "lower", "upper"), describe(draws[None])[0], strict=False)
    return {"area": area, "variable": variable, **dict(columns)}


def _indices(name: str, result: Quadrature | dict[str, Array], count: int) -> Iterator[Row]:
    if isinstance(result, Quadrature):
        yield _summary(name, "h_r", result.h_r()) | {"areas": count}
        yield _summary(name, "d", result.d()) | {"areas": count}
    else:
        for variable, draws in result.items():
            yield {"area": name, "variable": variable, **decompose(*draws), "areas": count}


def _contributions(name: str, sums: Quadrature, fit: Stored, weights: pd.Series) -> Iterator[Row]:
    for area, weight in zip(weights.index, weights, strict=True):
        divergence = sums.divergence(fit.distribution(area))
        yield _summary(area, "divergence", divergence) | {"region": name}
        yield _summary(area, "contribution", weight * divergence) | {"region": name}


def _profile(name: str, sums: Quadrature) -> Iterator[Row]:
    for percentile, draws in zip(PERCENTILES, sums.profile(PERCENTILES / 100), strict=True):
        yield _summary(name, "h", draws) | {"percentile": percentile}
