"""Income segregation of a fit's regions: the rank-order index H_R, the divergence D, and others.

Here `kept` is always the areas that count, as `selection.select` gives them.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.errors import warn
from lprln.estimates import cautions
from lprln.indices.cells import Cells, Region
from lprln.indices.importance import decompose, sample_indices
from lprln.indices.measures import ENTROPIES, of_area, of_region
from lprln.indices.quadrature import Quadrature, integrate
from lprln.indices.selection import select
from lprln.runtime.arrays import Array
from lprln.runtime.streams import generator
from lprln.storage.stored import Areas, Stored

PERCENTILES = np.arange(1, 100)
BLANK = "undefined, since nobody is on one side of the limit, or the variance is infinite"


def fitted_region(fit: Stored, weights: pd.Series, cells: Cells | None = None) -> Region:
    """A region, or a part of one with its `cells`. `weights` is each area's share of it all."""

    def read() -> Iterator[tuple[float, Distribution]]:
        return ((weight, fit.distribution(str(area))) for area, weight in weights.items())

    return Region(read, cells or Cells.covering(draws for _, draws in read()))


def _sums(fit: Stored, kept: pd.DataFrame, **runner: Any) -> Iterator[list[Quadrature]]:
    """Each region's sums and, if any has several groups, those with the groups for its areas."""
    regions = [areas.set_index("area") for _, areas in kept.groupby("region")]
    split = any(areas["group"].nunique() > 1 for areas in regions)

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


def measure(
    fit: Stored, kept: pd.DataFrame, names: list[str], detail: str, done: Callable, **runner: Any
) -> Iterator[tuple[str, str, Array, dict[str, Any]]]:
    """The area, variable, draws and other columns of each row. `done` counts the areas."""
    every = _sums(fit, kept, **runner)
    for region, areas in kept.groupby("region"):
        weights = areas.set_index("area")["weight"]
        sums = next(every) if ENTROPIES.keys() & names else []
        if detail == "contributions":
            for area, weight in weights.items():
                for name, values in of_area(names, fit.distribution(area), weight, sums[0]):
                    yield area, name, values, {"region": str(region)}
        elif detail == "profile":
            for level, values in zip(PERCENTILES, sums[0].profile(PERCENTILES / 100), strict=True):
                yield str(region), "h", values, {"percentile": level}
        else:
            for name, values in of_region(names, fit, weights, sums):
                yield str(region), name, values, {"areas": len(areas)}
        done(len(areas))


def sample(
    fit: Stored, kept: pd.DataFrame, seed: int, done: Callable, **runner: Any
) -> Iterator[dict[str, Any]]:
    """A row for both indices of each region, by the paper's importance samplers."""
    for name, areas in kept.set_index("area").groupby("region"):
        region, rng = fitted_region(fit, areas["weight"]), generator(seed, str(name), "indices")
        for index, found in sample_indices(region, rng, **runner).items():
            yield {"area": str(name), "variable": index, **decompose(*found), "areas": len(areas)}
        done(len(areas))


def index_draws(fit: Stored, names: list[str], areas: Areas) -> tuple[Array, str]:
    """Some areas' indices as (indices, draws), by the paper's inclusion rules, and their note."""
    kept, _ = select(fit.rows if areas is None else fit.select(areas))
    note = caution(fit, kept, names)["all"]
    found = measure(fit, kept, names, "indices", done=lambda count: None, jobs=None)
    return np.array([values for _, _, values, _ in found]), note


def caution(fit: Stored, kept: pd.DataFrame, names: list[str], split: bool = False) -> dict:
    """Warn of all that may make the indices mislead, and give each region's note."""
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
    if split and settings.model == "pooled":
        warn(
            "The part between groups turns on the pooling, which its interval does not allow for: "
            "one pool understates it, and small pools overstate it. Try both with --pool."
        )
    found = fit.rows["cautions"][kept.area].map(cautions.grave)
    cautions.warn_of(found.to_dict())
    regions = found.groupby(kept.region.astype(str).to_numpy())
    words = {name: cautions.brief(chain.from_iterable(own)) for name, own in regions}
    return {name: f"includes areas marked {text}" if text else "" for name, text in words.items()}
