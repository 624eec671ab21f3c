"""The draws of each index of a region. The chapter on segregation gives the formulas' sources."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.density.population import FinitePopulation, Population
from lprln.errors import InputError, split_names
from lprln.indices.quadrature import Quadrature
from lprln.runtime.arrays import Array
from lprln.runtime.streams import generator
from lprln.storage.stored import Stored

ENTROPIES = {"h_r": Quadrature.h_r, "d": Quadrature.d}
INDEX = re.compile(r"(h_r|d)(_between|_within)?|nsi|(dissimilarity|isolation)_(\d+(?:\.\d+)?)")


def index_names(given: str | Iterable[str] | None) -> list[str]:
    """The indices that were asked for, by default the paper's two."""
    names = [name.lower() for name in split_names(given)] or list(ENTROPIES)
    for name in names:
        if not (found := INDEX.fullmatch(name)) or found[2]:
            raise InputError(
                f"There is no index {name!r}: use h_r, d, nsi, or for the households at or below "
                "an income, dissimilarity_30000 or isolation_30000."
            )
    return list(dict.fromkeys(names))


def _sorting(fit: Stored, weights: pd.Series) -> Array:
    """Jargowsky's neighbourhood sorting index: the sd of the areas' means over that of incomes.

    A Pareto tail's variance may be infinite, so it is that of each area's finite population.
    """
    sums = np.zeros((3, fit.settings.keep))
    for area, weight in weights.items():
        draws, size = fit.distribution(area), fit.rows.at[area, "households"]
        households = Population(draws, fit.rows.at[area, "cap"])
        if size >= 1 and not fit.settings.point:
            rng = generator(fit.settings.seed, area, "sorting", fit.label)
            households = FinitePopulation(draws, np.full(draws.shape, round(size)), rng)
        mean = households.mean()
        sums += weight * np.array([mean, mean**2, households.moment(2)])
    between, total = sums[1:] - sums[0] ** 2
    return np.where(np.isfinite(total), np.sqrt(between.clip(min=0) / total), np.nan)


def _two_groups(fit: Stored, weights: pd.Series, index: str, limit: float) -> Array:
    """An index of the households at or below a limit: a share F_i of an area, and F of all.

    Dissimilarity is ``sum of w |F_i - F| / (2 F (1 - F))``, and isolation ``sum of w F_i^2 / F``.
    """
    own = np.hstack([Population(fit.distribution(a)).expected_cdf([limit]) for a in weights.index])
    whole = own @ weights.to_numpy()
    whole[(whole < 1e-12) | (whole > 1 - 1e-12)] = np.nan  # nobody is on one side
    if index == "isolation":
        return own**2 @ weights.to_numpy() / whole
    return abs(own - whole[:, None]) @ weights.to_numpy() / (2 * whole * (1 - whole))


def of_region(
    names: Iterable[str], fit: Stored, weights: pd.Series, sums: Sequence[Quadrature]
) -> Iterator[tuple[str, Array]]:
    """Each name with its draws. `sums` are the region's, and perhaps those of its groups."""
    for name in names:
        if name in ENTROPIES:
            whole, *between = map(ENTROPIES[name], sums)
            yield name, whole
            for part in between:
                yield f"{name}_between", part
                yield f"{name}_within", (whole - part).clip(min=0)
        elif name == "nsi":
            yield name, _sorting(fit, weights)
        else:
            index, _, limit = name.partition("_")
            yield name, _two_groups(fit, weights, index, float(limit))


def of_area(
    names: Sequence[str], own: Distribution, weight: float, sums: Quadrature
) -> Iterator[tuple[str, Array]]:
    """An area's divergence from its region, and its terms of the indices."""
    if "d" in names:
        yield "divergence", (divergence := sums.divergence(own))
        yield "contribution", weight * divergence
    if "h_r" in names:
        yield "h_r_contribution", weight * sums.rank_divergence(own)
