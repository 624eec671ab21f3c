"""The households that a statistic describes: a density's own, or a finite number of them.

Both classes have the same methods, each of which returns a row for each draw. The chapter on
L-PRLN explains the posterior predictive finite population.
"""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from lprln.density import order_statistics
from lprln.density.distribution import Distribution, bin_moments
from lprln.density.order_statistics import LEVELS, LISTED
from lprln.density.quantiles import quantiles
from lprln.runtime.arrays import Array, floats

_ON_GRID = frozenset(LEVELS.tolist())
_SPARE = 32  # the most levels or limits that one question may ask about


def nil(knots: Array) -> float:
    """Where the first bin ends if it is so narrow that it stands for no income, and else 0."""
    return knots[1] if knots[0] == 0 and knots[1] <= 1.01e-4 * knots[(len(knots) - 1) // 2] else 0.0


class Population:
    """Infinitely many households for each draw, so that a statistic is the density's own.

    `cap` is PRLN's limit on incomes, which applies to sums and spares percentiles and counts.
    """

    def __init__(self, draws: Distribution, cap: float = np.nan) -> None:
        self.draws, self.nil = draws, nil(draws.knots)
        self._capped = draws if np.isnan(cap) else draws.capped(cap)

    def _zeroed(self, incomes: Array) -> Array:
        if self.nil:
            incomes[incomes < self.nil] = 0
        return incomes

    def mean(self) -> Array:
        """The mean income."""
        return self._capped.mean()

    def moment(self, power: float) -> Array:
        """The mean of ``income ** power``, for a power above -1. With losses it must be 2."""
        own = self._capped
        moments = bin_moments(own.knots, own.tail_index, float(power))
        return (own.shares * np.where(own.shares > 0, moments, 0)).sum(axis=1)

    def gini(self) -> Array:
        """The Gini index."""
        return self._capped.gini()

    def lorenz(self, levels: ArrayLike) -> Array:
        """The share of all income that goes to the households below each level."""
        return self._capped.lorenz(levels)

    def quantile(self, levels: ArrayLike) -> Array:
        """The incomes at rising levels."""
        return self._zeroed(self.draws.quantile(levels))

    def expected_cdf(self, limits: ArrayLike) -> Array:
        """The density's share at or below limits, of shape (limits,) or (draws, limits)."""
        limits = floats(limits)
        if self.nil:  # those with no income are at or below a limit of zero
            limits[(limits >= 0) & (limits < self.nil)] = self.nil
        return self.draws._evaluate(limits, paired=limits.ndim == 2)

    def cdf(self, limits: ArrayLike) -> Array:
        """The share of households at or below rising limits, shaped as for `expected_cdf`."""
        return self.realize(self.expected_cdf(limits))

    def realize(self, shares: Array) -> Array:
        """The households' own `cdf`, from `expected_cdf`."""
        return shares

    def sample(self, size: int, rng: Generator) -> Array:
        """The incomes of `size` new households for each draw, in no order."""
        return self._zeroed(self.draws.sample(size, rng))


class FinitePopulation(Population):
    """``sizes[m]`` households from the m-th draw. Every method describes those same households.

    Percentiles interpolate between households, as NumPy's do. The Lorenz curve is known only at
    multiples of 0.05.
    """

    def __init__(self, draws: Distribution, sizes: Array, rng: Generator) -> None:
        super().__init__(draws)
        self.sizes, self._smallest = floats(sizes)[:, None], sizes.min()
        if self._smallest == sizes.max():
            self._ranks = order_statistics.drawn_ranks(sizes[0])[None].repeat(len(sizes), axis=0)
        else:
            distinct, which = np.unique(sizes, return_inverse=True)
            rows = [order_statistics.drawn_ranks(size) for size in distinct]
            padded = floats(distinct)[:, None].repeat(max(map(len, rows)), axis=1)
            for row, ranks in zip(padded, rows, strict=True):
                row[: len(ranks)] = ranks
            self._ranks = padded[which]
        self._levels = order_statistics.drawn_levels(self._ranks, rng)
        self._noise = rng.standard_normal((3, len(sizes) + 2 * (self._ranks.shape[1] + _SPARE)))

    @cached_property
    def _drawn(self) -> tuple[Array, Array, Array]:
        """The incomes at the drawn ranks, then `order_statistics.running_sums`."""
        own = self.draws
        incomes, integrals = quantiles(own.knots, own.shares, own.tail_index, self._levels)
        known = self._ranks, self._levels, incomes, integrals, self._noise[0]
        return incomes, *order_statistics.running_sums(*known)

    def _rows(self, wanted: Array) -> tuple[Array, Array, Array]:
        if wanted.shape[1] > _SPARE:
            raise ValueError(f"A finite population takes {_SPARE} points at a time.")
        return self._ranks, self._levels, wanted

    def mean(self) -> Array:
        return self._drawn[1][:, -1] / self.sizes[:, 0]

    def moment(self, power: float) -> Array:
        incomes, sums, _ = self._drawn
        return order_statistics.power_sums(self._ranks, incomes, sums, power) / self.sizes[:, 0]

    def gini(self) -> Array:
        _, sums, differences = self._drawn
        return differences / (self.sizes[:, 0] * sums[:, -1])

    def lorenz(self, levels: ArrayLike) -> Array:
        incomes, sums, _ = self._drawn
        return order_statistics.lorenz(self._ranks, incomes, sums, floats(levels))

    def quantile(self, levels: ArrayLike) -> Array:
        levels = floats(levels)
        if _ON_GRID.issuperset(levels.tolist()):
            return self._zeroed(order_statistics.percentiles(self._ranks, self._drawn[0], levels))
        wanted = (self.sizes - 1) * levels + 1
        between = order_statistics.levels_at(*self._rows(wanted), self._noise[1])
        incomes = self.draws._quantiles(between, paired=True)[0]
        if self._smallest <= LISTED:
            listed = order_statistics.percentiles(self._ranks, self._drawn[0], levels)
            incomes = np.where(self.sizes > LISTED, incomes, listed)
        return self._zeroed(incomes)

    def realize(self, shares: Array) -> Array:
        counts = order_statistics.counts_below(*self._rows(shares), self._noise[2])
        return np.where(np.isnan(shares), np.nan, counts / self.sizes)
