"""The statistics that every fit's summary holds: the paper's section 2.3."""

import numpy as np

from lprln.density.distribution import Distribution
from lprln.density.order_statistics import LEVELS
from lprln.density.population import FinitePopulation, Population
from lprln.density.population import nil as nil
from lprln.runtime.arrays import Array

SHARES = {f"share_q{q + 1}": (q / 5, (q + 1) / 5) for q in range(5)} | {"share_top5": (0.95, 1.0)}
STATISTICS = ("mean", *(f"p{5 * step}" for step in range(1, 20)), "gini", *SHARES)
PERCENTILES = slice(1, 1 + len(LEVELS))  # the statistics at `LEVELS`
INCOMES = slice(1 + len(LEVELS))  # the statistics that are amounts of money


def population_sizes(
    households: float, error: float, draws: int, rng: np.random.Generator
) -> Array:
    """The number of households in each draw: normal around the count, and at least one."""
    sizes = rng.normal(households, error, draws) if error > 0 else np.full(draws, households)
    return np.maximum(1, sizes.round()).astype(np.int64)


def _statistics(households: Population) -> Array:
    lorenz = households.lorenz([0.2, 0.4, 0.6, 0.8, 0.95]).T
    shares = lorenz[0], np.diff(lorenz[:4], axis=0), 1 - lorenz[3:]
    rows = np.vstack([households.mean(), households.quantile(LEVELS).T, households.gini(), *shares])
    return np.ascontiguousarray(rows)


def finite_statistics(
    draws: Distribution, sizes: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """`STATISTICS` of one simulated population for each draw, of shape (statistics, draws).

    The densities' own means come second.
    """
    return _statistics(FinitePopulation(draws, sizes, rng)), draws.mean()


def latent_statistics(draws: Distribution, cap: float = np.nan) -> Array:
    """`STATISTICS` of the densities themselves. PRLN's `cap` spares the percentiles."""
    return _statistics(Population(draws, cap))
