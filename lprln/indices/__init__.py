"""Income segregation: the rank-order index H_R, the divergence index D, and others."""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.errors import InputError, check_choice, check_count, listing, warn
from lprln.estimates import cautions
from lprln.indices import measures
from lprln.indices.cells import Cells, Region
from lprln.indices.importance import decompose, sample_indices
from lprln.indices.measures import ENTROPIES, index_names
from lprln.indices.quadrature import Quadrature, integrate
from lprln.indices.selection import region_names, select
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.parallel import progress_bar
from lprln.runtime.streams import generator
from lprln.storage.chunks import Row
from lprln.storage.stored import Areas, Stored, contents
from lprln.storage.summary import describe

if TYPE_CHECKING:
    from lprln.api.result import Fit

PERCENTILES = np.arange(1, 100)
_LEAST_HOUSEHOLDS, _LEAST_AREAS = 100, 5  # the paper's inclusion rules
BLANK = "undefined, since nobody is on one side of the limit, or the variance is infinite"


def segregation(
    fit: "Fit | PathLike",
    by: Any = "all",
    *,
    detail: str = "indices",
    method: str = "quadrature",
    min_households: float = _LEAST_HOUSEHOLDS,
    min_areas: int = _LEAST_AREAS,
    require_mean: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    indices: str | Iterable[str] | None = None,
    within: Any = None,
    draws: int | None = None,
) -> pd.DataFrame:
    """The segregation indices of each region, with their posterior uncertainty.

    Sampling noise inflates the indices unless the areas were fitted with ``model="pooled"``.
    A warning says so.

    Parameters
    ----------
    fit : Fit, or the folder of one
    by : "all", "state", "county", mapping from area to region, or path
        The regions. A path names a crosswalk, or a delineation of metros.
    detail : "indices", "contributions" or "profile"
        ``indices`` gives the `indices` of each region. ``contributions`` gives each area's
        ``divergence`` from its ``region``, and its ``contribution``: that times its share of the
        households, so that they sum to D. If `indices` names ``h_r``, it gives the
        ``h_r_contribution``, which sums to that. ``profile`` gives ``h``, the segregation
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
    indices : str or list of str, optional
        By default ``h_r`` and ``d``. Also ``nsi``, the neighbourhood sorting index; and
        ``dissimilarity_30000`` or ``isolation_30000``, of the households at or below any income.
    within : as for `by`, optional
        Groups of areas, such as a metro's counties. Adds ``h_r_between``, the index of the groups
        as wholes, and ``h_r_within``, the rest; likewise for ``d``.
    draws : int, optional
        Give this many draws of each, as `Fit.draws` does, in place of the summary.

    Returns
    -------
    DataFrame
        ``area``, ``variable``, ``estimate``, ``se``, ``lower``, ``upper``: the posterior mean,
        standard deviation and 95% interval. PRLN has an estimate only. Indices also have the
        number of ``areas`` used, and by importance sampling the ``mc_error`` of one draw.
        Metros, counties and states have their ``name``, if the input gives it.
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
    if method == "importance" and any(given is not None for given in (indices, within, draws)):
        raise InputError("The importance samplers take no indices, within or draws: leave it out.")
    names = ["d"] if detail == "contributions" and indices is None else index_names(indices)
    if within is not None and (detail != "indices" or not ENTROPIES.keys() & names):
        raise InputError("Only the indices h_r and d are split within and between groups.")
    if detail != "indices" and not ENTROPIES.keys() >= set(names):
        raise InputError(f"Only h_r and d have the detail {detail}.")
    fitted = contents(fit)
    chosen = None if draws is None else fitted.exported(draws)
    kept, dropped = select(fitted.rows, by, min_households, min_areas, require_mean, within)
    if within is not None and kept.groupby("region")["group"].nunique().max() == 1:
        raise InputError("Each region is all in one group of within: give smaller groups.")
    _caution(fitted, names)
    if within is not None and fitted.settings.model == "pooled":
        warn(
            "The part between groups turns on the pooling, which its interval does not allow for: "
            "one pool understates it, and small pools overstate it. Try both with --pool."
        )
    marks = _marks(fitted, kept)

    members = {str(name): rows.set_index("area") for name, rows in kept.groupby("region")}
    runner = {"jobs": jobs, "scheduler": scheduler}
    sums = _sums(fitted, members.values(), within is not None, **runner)
    rows: list[Row] = []
    with progress_bar(len(kept), "Indices", "areas", progress) as bar:
        for name, own in members.items():
            weights, about = own["weight"], {"areas": len(own)}
            if method == "importance":
                rng = generator(seed, name, "indices")
                found = sample_indices(fitted_region(fitted, weights), rng, **runner)
                rows += [_row(name, one, **decompose(*found[one]), **about) for one in found]
            elif detail == "contributions":
                rows += _contributions(name, names, next(sums)[0], fitted, weights, chosen)
            elif detail == "profile":
                profile = zip(PERCENTILES, next(sums)[0].profile(PERCENTILES / 100), strict=True)
                rows += [_row(name, "h", **_numbers(h, chosen), percentile=p) for p, h in profile]
            else:
                needed = next(sums) if ENTROPIES.keys() & names else []
                for one, values in measures.indices(names, fitted, weights, needed):
                    rows.append(_row(name, one, **_numbers(values, chosen), **about))
            bar.update(len(own))
    table = pd.DataFrame(rows)
    region = table.get("region", table["area"])
    if named := region_names(kept, fitted.rows["name"], by):
        table["region_name" if "region" in table else "name"] = [
            named.get(one, "") for one in region
        ]
    notes = region.map(lambda name: marks.get(name, ""))
    blank = table["estimate" if chosen is None else "value"].map(lambda v: np.isnan(v).any())
    if blank.any():
        warn(f"{listing(table['variable'][blank].unique())}: {BLANK}.")
        notes = notes.mask(blank, (notes + f"; {BLANK}").str.removeprefix("; "))
    if (notes != "").any():
        table["note"] = notes
    if chosen is not None:
        table = table.explode(["draw", "value"], ignore_index=True)
        table = table.astype({"draw": int, "value": float}).drop(columns="areas", errors="ignore")
        table.insert(2, "statistic", table.pop("variable"))
    table.attrs["dropped"] = dict(zip(dropped.area, dropped.reason, strict=True))
    return table


def index_draws(fit: Stored, names: list[str], areas: Areas) -> tuple[Array, str]:
    """Some areas' indices as (indices, draws), by `segregation`'s default rules, and their note."""
    rows = fit.rows if areas is None else fit.select(areas)
    kept, _ = select(rows, "all", _LEAST_HOUSEHOLDS, _LEAST_AREAS, require_mean=True)
    _caution(fit, names)
    own = kept.set_index("area")
    sums = next(_sums(fit, [own], split=False, jobs=None))
    values = [draws for _, draws in measures.indices(names, fit, own["weight"], sums)]
    return np.array(values), _marks(fit, kept).get("all", "")


def _sums(
    fit: Stored, regions: Collection[pd.DataFrame], split: bool, **runner: Any
) -> Iterator[list[Quadrature]]:
    """Each region's sums and, if it is `split`, those of the region with its groups for areas."""

    def groups() -> Iterator[Region]:
        for areas in regions:
            cells = fitted_region(fit, areas["weight"]).cells
            yield from (fitted_region(fit, w, cells) for _, w in areas.groupby("group")["weight"])

    parts = integrate(groups(), **runner)
    for areas in regions:
        whole, between = np.zeros(1), np.zeros(1)
        for part in islice(parts, areas["group"].nunique()):
            whole = whole + part.total
            if split:
                between = between + part.as_one_area()
        yield [Quadrature(part.nodes, total) for total in ([whole, between] if split else [whole])]


def fitted_region(fit: Stored, weights: pd.Series, cells: Cells | None = None) -> Region:
    """A region, or a part of one with its `cells`. `weights` is each area's share of it all."""

    def read() -> Iterator[tuple[float, Distribution]]:
        return ((weight, fit.distribution(str(area))) for area, weight in weights.items())

    return Region(read, cells or Cells.covering(draws for _, draws in read()))


def _caution(fit: Stored, names: list[str]) -> None:
    for limit in {float(name.partition("_")[2]) for name in names if name[-1].isdigit()}:
        if limit and cautions.is_far(limit, median := fit.typical_income()):
            warn(f"{cautions.Caution('far_limit', limit=limit, median=median).sentence}.")
    settings = fit.settings
    if settings.model != "pooled" or settings.target == "sample" or settings.pool == "none":
        warn(
            "Sampling noise inflates the indices in this fit, D often by half or more, and the "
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


def _row(area: str, variable: str, **columns: Any) -> Row:
    return {"area": area, "variable": variable, **columns}


def _numbers(values: Array, chosen: Array | None) -> dict[str, Any]:
    """The summary of some draws, or else the `chosen` ones with their numbers."""
    if chosen is not None:
        return {"draw": np.arange(1, len(chosen) + 1), "value": values[chosen]}
    return dict(zip(("estimate", "se", "lower", "upper"), describe(values[None])[0], strict=False))


def _contributions(
    region: str,
    names: list[str],
    sums: Quadrature,
    fit: Stored,
    weights: pd.Series,
    chosen: Array | None,
) -> Iterator[Row]:
    for area, weight in zip(weights.index, weights, strict=True):
        own, parts = fit.distribution(area), {}
        if "d" in names:
            parts["divergence"] = sums.divergence(own)
            parts["contribution"] = weight * parts["divergence"]
        if "h_r" in names:
            parts["h_r_contribution"] = weight * sums.rank_divergence(own)
        for name, values in parts.items():
            yield _row(area, name, **_numbers(values, chosen), region=region)
