"""Lorenz curves and Theil's index, of densities and of simulated populations."""

from math import exp, inf, log

import numpy as np
from numpy.random import Generator

from lprln.density import households, pieces
from lprln.density.distribution import Distribution
from lprln.density.households import LEVELS
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_log


@hot
def _log_moment(lower: float, upper: float, index: float) -> float:
    """The mean of ``x log x`` in a bin."""
    if index == inf:
        return lower * log(lower)
    if index == pieces.UNIFORM:
        start = lower**2 * (log(lower) - 0.5) if lower > 0 else 0.0
        return (upper**2 * (log(upper) - 0.5) - start) / (2 * (upper - lower))
    rate, span = index - 1, log(upper / lower)
    first = pieces.decay(rate, span)
    if abs(rate * span) < 1e-5:
        second = span**2 / 2
    else:
        second = (first - (span * exp(-rate * span) if span < inf else 0.0)) / rate
    return lower * (log(lower) * first + second) / pieces.mass(lower, upper, index)


@kernel
def _log_moments(knots: Array, shares: Array, index: Array) -> Array:
    out = np.zeros(len(shares))
    for m in range(len(shares)):
        for k in range(len(knots) - 1):
            out[m] += shares[m, k] * _log_moment(knots[k], knots[k + 1], index[m, k])
    return out


def of_density(draws: Distribution) -> Array:
    """Rows of the Lorenz curve at `LEVELS`, then the mean, then Theil's index."""
    mean = draws.mean()
    theil = _log_moments(draws.knots, draws.shares, draws.tail_index) / mean - np.log(abs(mean))
    return np.vstack([draws.lorenz(LEVELS).T, mean, theil])


@kernel
def _simulated(knots: Array, shares: Array, index: Array, size: int, rng: Generator) -> Array:
    ranks = households.drawn_ranks(size)
    levels = households.drawn_levels(ranks, size, len(shares), rng)
    incomes, integrals, _ = households.cuts(knots, shares, index, levels)
    sums, _ = households.running_sums(ranks, levels, incomes, integrals, knots[0], rng)
    out = np.empty((len(LEVELS) + 2, len(shares)))
    for m in range(len(shares)):
        total, logs, rank, poorer, previous = sums[-1, m], 0.0, 0.0, 0.0, knots[0]
        for step in range(len(LEVELS)):
            out[step, m] = households.income_below(size, incomes[:, m], sums[:, m], step) / total
        for j in range(len(ranks)):
            own, between = incomes[j, m], ranks[j] - rank - 1
            logs += own * quick_log(own)
            mean = (sums[j, m] - poorer - own) / between if between > 0 else 0.0
            if mean > 0:
                variance = max((mean - previous) * (own - mean), 0.0) / 3
                logs += between * (mean * quick_log(mean) + variance / (2 * mean))
            rank, poorer, previous = ranks[j], sums[j, m], own
        out[-2, m] = total / size
        out[-1, m] = logs / total - quick_log(total / size)
    return out


def of_population(draws: Distribution, sizes: Array, rng: Generator) -> Array:
    """The same for one simulated population a draw. All have the average size."""
    return _simulated(draws.knots, draws.shares, draws.tail_index, round(sizes.mean()), rng)
