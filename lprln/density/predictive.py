"""The standard statistics, of the posterior predictive finite population or of the density."""

import numpy as np

from lprln.density import pieces
from lprln.density.distribution import Distribution
from lprln.density.households import LEVELS, simulate
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_exp, quick_log

SHARES = {f"share_q{q + 1}": (q / 5, (q + 1) / 5) for q in range(5)} | {"share_top5": (0.95, 1.0)}
STATISTICS = ("mean", *(f"p{5 * step}" for step in range(1, 20)), "gini", *SHARES)
_GUIDE = 256  # entries of a table from a level to its bin
INCOMES = slice(1 + len(LEVELS))  # the statistics that are amounts of money


@hot
def nil(knots: Array) -> float:
    """Where the first bin ends if it is so narrow that it stands for no income, and else 0."""
    return knots[1] if knots[0] == 0 and knots[1] <= 1.01e-4 * knots[(len(knots) - 1) // 2] else 0.0


def population_sizes(
    households: float, error: float, draws: int, rng: np.random.Generator
) -> Array:
    """The number of households in each draw: normal around the count, and at least one."""
    sizes = rng.normal(households, error, draws) if error > 0 else np.full(draws, households)
    return np.maximum(1, sizes.round()).astype(np.int64)


def finite_statistics(
    draws: Distribution, sizes: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """`STATISTICS` of one simulated population for each draw, of shape (statistics, draws).

    The densities' own means come second, since they are found on the way.
    """
    order = sizes.argsort(kind="stable")
    shares, index = draws.shares[order], draws.tail_index[order]
    values, means = np.empty((len(STATISTICS), len(sizes))), np.empty(len(sizes))
    simulate(draws.knots, shares, index, sizes[order], rng, values, means)
    back = order.argsort()
    return values.take(back, axis=1), means[back]


def latent_statistics(draws: Distribution, cap: float = np.nan) -> Array:
    """`STATISTICS` of the densities themselves. PRLN's `cap` spares the percentiles."""
    sums = draws if np.isnan(cap) else draws.capped(cap)
    lorenz = sums.lorenz([0, 0.2, 0.4, 0.6, 0.8, 1, 0.95])
    shares = np.diff(lorenz[:, :6]), 1 - lorenz[:, 6]
    return floats(np.column_stack([sums.mean(), draws.quantile(LEVELS), sums.gini(), *shares]).T)


@kernel
def listed(knots: Array, shares: Array, index: Array, ends: Array, levels: Array) -> Array:
    """Overwrite uniform `levels` with incomes. Those up to each of `ends` are of one draw."""
    bins, none = len(knots) - 1, nil(knots)
    below, rates, guide = np.zeros(bins + 1), np.empty((bins, 3)), np.empty(_GUIDE, np.int64)
    for m in range(len(ends)):
        own = levels[ends[m - 1] if m else 0 : ends[m]]
        # Within a bin, income is start * (1 + slope * level)^power, with the level from its edge.
        for k in range(bins):
            below[k + 1], tail = below[k] + shares[m, k], index[m, k]
            if tail == pieces.UNIFORM:
                start, slope, power = knots[k], knots[k + 1] - knots[k], 0.0
            else:
                tail = tail if abs(tail) > 1e-4 else 1e-4
                start, power = knots[k], -1 / tail
                slope = -tail * pieces.mass(start, knots[k + 1], tail) if tail < np.inf else 0.0
            slope = 0.0 if knots[k + 1] == none and none > 0 else slope / shares[m, k]
            rates[k, 0], rates[k, 1], rates[k, 2] = start, slope, power
        k = 0
        for step in range(_GUIDE):
            while k < bins - 1 and below[k + 1] <= step / _GUIDE:
                k += 1
            guide[step] = k
        starts, powers = np.empty(len(own)), np.empty(len(own))
        for j in range(len(own)):
            k = guide[int(own[j] * _GUIDE)]
            while k < bins - 1 and below[k + 1] <= own[j]:
                k += 1
            own[j], starts[j], powers[j] = (
                (own[j] - below[k]) * rates[k, 1],
                rates[k, 0],
                rates[k, 2],
            )
        for j in range(len(own)):
            curved = starts[j] * quick_exp(powers[j] * quick_log(max(1 + own[j], 1e-16)))
            own[j] = starts[j] + own[j] if powers[j] == 0 else curved
    return levels
