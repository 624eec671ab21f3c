"""Incomes joined to household sizes, for limits by size and for shares of persons.

A table of size by income rank is raked to each area's sizes (iterative proportional fitting).
The errors of that table and of the sizes are carried by the delta method. The chapter "Who is
low-income" gives the formulas.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from lprln.density.population import Population
from lprln.runtime.arrays import Array
from lprln.runtime.streams import generator

PERSONS = np.array([1, 2, 3, 4, 5, 6, 7, 8.9])  # the last is the mean of eight or more
SIZES = list(range(1, len(PERSONS) + 1))
RANKS = 20

# An area's log odds ratios are the table's times a strength, plus noise like that of a sample of
# _NOISE households. Both were measured on the development states. Outside the US the strength is
# centred on 0, and its interval reaches past the US's.
_STRENGTH_SD, _FOREIGN_SD, _NOISE = 0.2, 0.6, 800
_RANK_SD = 0.01  # of a published median's rank in a fit, however large the sample


class Sizes:
    """Some areas' `mixes` of household sizes, with the table of size `by_rank` raked to each.

    `variance` is one over the effective sample size behind a mix. `medians` are of income by size,
    or NaN. Unless the areas are `american`, size is taken to be unrelated to income.
    """

    def __init__(
        self, by_rank: Array, american: bool, mixes: pd.DataFrame, variance: Array, medians: Array
    ) -> None:
        self.areas, self.unknown = mixes.index, mixes.index[mixes.isna().any(axis=1)]
        self.variance, self.medians = variance, medians
        self.table = by_rank if american else np.ones(by_rank.shape)  # of shape (ranks, sizes)
        # The change in the log of that table for one sd of its strength.
        self.strength = np.log(by_rank) * (_STRENGTH_SD if american else _FOREIGN_SD)
        # The factors scale its columns so that, with equal rows, they add up to each mix.
        wanted = self.factors = mixes.to_numpy() + 1e-12
        for _ in range(50):
            self.factors = wanted / (1 / (RANKS * self.factors @ self.table.T) @ self.table)


@lru_cache(maxsize=4)
def _table_noise(draws: int, seed: int, stream: str) -> Array:
    """Draws of the table's error, which all areas share: one for each cell, then the strength."""
    shape = draws, RANKS * len(PERSONS) + 1
    return generator(seed, stream, "size by rank").standard_normal(shape, np.float32)


def _below(cells: Array, ranks: Array) -> Array:
    """For each row of `ranks`, the sum of the `cells` that lie below their size's rank."""
    places = RANKS * ranks
    rows, sizes = np.minimum(places.astype(int), RANKS - 1), np.arange(cells.shape[1])
    beyond = (rows + 1 - places) * cells[rows, sizes]  # of the cell that the rank cuts
    return (cells.cumsum(axis=0)[rows, sizes] - beyond).sum(axis=1)


def _inside(ranks: Array) -> Array:
    """How much of each cell lies below its size's rank."""
    return np.clip(RANKS * ranks - np.arange(RANKS)[:, None], 0, 1)


class Joint:
    """One area's households by income rank and size. Shares are of them, or of `persons`."""

    def __init__(
        self, sizes: Sizes, area: str, households: Population, persons: bool, seed: int, stream: str
    ) -> None:
        at, draws = sizes.areas.get_loc(area), households.draws.shape[0]
        cells = sizes.table * sizes.factors[at]
        self._cells = cells = cells / (RANKS * cells.sum(axis=1, keepdims=True))
        self._mix = mix = cells.sum(axis=0)
        self._households, self._strength = households, sizes.strength
        self._known: dict[bytes, tuple[Array, float]] = {}
        members = PERSONS if persons else np.ones(len(PERSONS))  # who count in a household
        self._weights = members / (mean := mix @ members)
        # The normal equations for the effects of size; the last term makes their mean zero.
        self._effects = np.linalg.inv(np.diag(mix) - RANKS * cells.T @ cells + np.outer(mix, mix))
        self._error_scale = 1.0 if draws > 1 else 0.0  # a point estimate has no errors
        self._table_noise = _table_noise(draws, seed, stream)
        rng = generator(seed, area, stream, "sizes")
        spread = self._error_scale * np.sqrt(mix * sizes.variance[at])
        self._mix_error = spread * rng.standard_normal((draws, len(mix)))
        self.members = mean + self._mix_error @ (members - mean), mean  # draws, and their mean
        self._medians = None
        if (given := ~np.isnan(sizes.medians[at]) & (mix > 0.01)).any():
            self._medians = self._evidence(sizes.medians[at], given, sizes.variance[at], rng)

    def _influence(self, values: Array) -> tuple[Array, Array]:
        """How the mean of a function of the cells moves with the sizes, and with the table's error.

        Raking fixes both margins. So the first is the effect of size in a weighted two-way
        analysis of variance, and the second acts on its residuals alone.
        """
        cells = self._cells
        within = values - RANKS * (cells * values).sum(axis=1, keepdims=True)
        effects = self._effects @ (cells * within).sum(axis=0)
        residuals = within - effects + RANKS * (cells @ effects)[:, None]
        loadings = residuals * np.sqrt(cells / _NOISE)
        return effects, np.append(loadings, (cells * residuals * self._strength).sum())

    def _evidence(
        self, medians: Array, given: Array, variance: float, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Half of each size lies below its median: a Kalman update's gain, misses and draws."""
        ranks = self._households.expected_cdf(np.nan_to_num(medians)).mean(axis=0)
        excess = (_inside(ranks) - 0.5) * np.eye(len(medians))[given][:, None]
        loadings = np.array([self._influence(values)[1] for values in excess])
        mix = self._mix[given]
        sd = np.sqrt(mix * variance / 4 + (mix * _RANK_SD) ** 2)
        gain = np.linalg.solve(loadings @ loadings.T + np.diag(sd**2), loadings)
        noise = sd * rng.standard_normal((len(self._table_noise), len(sd)))
        return gain, (excess * self._cells).sum(axis=(1, 2)), self._table_noise @ loadings.T + noise

    def below(self, limits: Array) -> tuple[Array, float]:
        """Draws of the density's share at or below limits by size, and their mean."""
        if (key := limits.tobytes()) in self._known:
            return self._known[key]
        ranks = self._households.expected_cdf(limits)
        shares = _below(self._cells * self._weights, ranks)
        mean = shares.sum() / len(shares)
        inside = _inside(ranks.sum(axis=0) / len(ranks))
        effects, loadings = self._influence(self._weights * (inside - mean))
        errors = self._mix_error @ effects + self._table_noise @ loadings.astype(np.float32)
        if self._medians:
            gain, misses, draws = self._medians
            shift = misses @ gain @ loadings
            shares, mean, errors = shares - shift, mean - shift, errors - draws @ (gain @ loadings)
        self._known[key] = (shares + self._error_scale * errors).clip(0, 1), min(max(mean, 0), 1)
        return self._known[key]

    def between(self, limits: Array) -> tuple[Array, float]:
        """Draws of the finite population's share between two limits, and their mean."""
        low, high = limits[..., 0, :], limits[..., 1, :]
        upper, mean = self.below(high)
        lower, less = (0 * upper, 0.0) if low.max() == -np.inf else self.below(low)
        latent = np.column_stack([np.minimum(lower, upper), upper])
        # Persons come in households, which widens the binomial by Kish's design effect.
        effect = np.sqrt(self._mix @ self._weights**2)
        own = (latent + effect * (self._households.realize(latent) - latent)).clip(0, 1)
        return (own[:, 1] - own[:, 0]).clip(0), max(mean - less, 0)
