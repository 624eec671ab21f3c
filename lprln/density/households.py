"""Statistics of a simulated population, without listing its households.

A population of N incomes is N uniform order statistics put through the quantile function.
The few that the percentiles need are drawn directly, from gamma spacings, and so are the very
richest, who decide the sums. The households between two of those add their expected income
plus normal noise. A county therefore costs what a tract does.

Inner loops run over the draws, so that they vectorize.
"""

from math import log, sqrt

import numpy as np
from numpy.random import Generator

from lprln.density import pieces
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_exp, quick_log

LEVELS = np.arange(1, 20) / 20

_LISTED = 60  # a population this small is drawn household by household


@kernel
def drawn_ranks(size: int) -> Array:
    """The ranks to draw. A fractional order statistic stands for a percentile between two."""
    if size <= _LISTED:
        return np.arange(1.0, size + 1)
    ranks, depth = [(size - 1) * step / 20 + 1 for step in range(1, 20)], 1
    while size - depth >= ranks[len(LEVELS) - 1]:
        ranks.insert(len(LEVELS), size + 1.0 - depth)
        depth = depth + 1 if depth < 3 else 2 * depth if depth < 48 else 4 * depth
    return np.array(ranks)


@hot
def _add_gammas(shape: float, totals: Array, rng: Generator) -> None:
    """Marsaglia and Tsang's method for a shape of 1 or more. NumPy's sets it up for every draw."""
    centre = shape - 1 / 3
    scale = 1 / sqrt(9 * centre)
    for m in range(len(totals)):
        while True:
            z, u = rng.standard_normal(), rng.random()
            cube = (1 + scale * z) ** 3
            if cube > 0 and (
                u < 1 - 0.0331 * z**4 or log(u) < z * z / 2 + centre * (1 - cube + log(cube))
            ):
                break
        totals[m] += centre * cube


@kernel
def drawn_levels(ranks: Array, size: int, draws: int, rng: Generator) -> Array:
    """Uniform order statistics, of shape (ranks, draws)."""
    levels, lengths = np.empty((len(ranks), draws)), np.zeros(draws)
    for j in range(len(ranks)):
        _add_gammas(ranks[j] - (ranks[j - 1] if j else 0.0), lengths, rng)
        for m in range(draws):
            levels[j, m] = lengths[m]
    _add_gammas(size + 1 - ranks[-1], lengths, rng)
    for j in range(len(ranks)):
        for m in range(draws):
            levels[j, m] /= lengths[m]
    return levels


@kernel
def cuts(knots: Array, shares: Array, index: Array, levels: Array) -> tuple[Array, Array, Array]:
    """Incomes at increasing levels, the integrals of income up to them, and the means."""
    (count, draws), last = levels.shape, len(knots) - 2
    incomes, integrals, averages = (
        np.empty((count, draws)),
        np.empty((count, draws)),
        np.zeros(draws),
    )
    norms, means = np.empty(shares.shape), np.empty(shares.shape)
    for m in range(draws):
        for k in range(last + 1):
            if m and index[m, k] == index[0, k]:
                norms[m, k], means[m, k] = norms[0, k], means[0, k]
            else:
                norms[m, k] = pieces.mass(knots[k], knots[k + 1], index[m, k])
                means[m, k] = pieces.moment(knots[k], knots[k + 1], index[m, k], norms[m, k], 1)
            averages[m] += shares[m, k] * means[m, k]

    bins, below, income_below = np.zeros(draws, np.int64), np.zeros(draws), np.zeros(draws)
    inside, rates, left, growth = np.empty(draws), np.empty(draws), np.empty(draws), np.empty(draws)
    for j in range(count):
        for m in range(draws):
            k = bins[m]
            while k < last and levels[j, m] >= below[m] + shares[m, k]:
                below[m] += shares[m, k]
                income_below[m] += shares[m, k] * means[m, k]
                k += 1
            bins[m], rates[m] = k, index[m, k]
            inside[m] = min((levels[j, m] - below[m]) / shares[m, k], 1 - 1e-16)
            left[m] = 1 - inside[m] * norms[m, k] * rates[m]
        for m in range(draws):
            growth[m] = quick_exp(-quick_log(left[m]) / rates[m])
        for m in range(draws):
            k, rate = bins[m], rates[m]
            # `pieces.cut` with its exponential already taken, wherever nothing can cancel.
            if rate != pieces.UNIFORM and left[m] > 1e-3 and min(abs(rate), abs(rate - 1)) > 1e-3:
                x = min(knots[k] * growth[m], knots[k + 1])
                part = (knots[k] - x * left[m]) / ((rate - 1) * norms[m, k])
            else:
                x, part = pieces.cut(knots[k], knots[k + 1], rate, norms[m, k], inside[m])
            incomes[j, m], integrals[j, m] = x, income_below[m] + shares[m, k] * part
    return incomes, integrals, averages


@kernel
def running_sums(
    ranks: Array, levels: Array, incomes: Array, integrals: Array, lowest: float, rng: Generator
) -> tuple[Array, Array]:
    """The total income up to each rank, and the sum of all differences between two incomes."""
    (count, draws), size = levels.shape, ranks[-1]
    sums, gaps, noise = np.empty((count, draws)), np.zeros(draws), np.empty(draws)
    rank, level, previous = 0.0, np.zeros(draws), np.full(draws, lowest)
    integral = total = level
    for j in range(count):
        between, own, running = ranks[j] - rank - 1, incomes[j], sums[j]
        for m in range(draws):
            running[m] = total[m] + own[m]
            gaps[m] += own[m] * (2 * ranks[j] - size - 1)
        if between > 0:
            for m in range(draws):
                noise[m] = sqrt(between) * rng.standard_normal()
            lever, pairs = rank + ranks[j] - size - 1, between * (between - 1) / sqrt(3)
            for m in range(draws):
                mean = (integrals[j, m] - integral[m]) / (levels[j, m] - level[m])
                mean = min(max(mean, previous[m]), own[m])
                # The spread of a uniform, narrowed as the mean nears an end of the stretch.
                spread = sqrt((mean - previous[m]) * (own[m] - mean) * (1 / 3))
                income = between * mean + spread * noise[m]
                running[m] += income
                gaps[m] += income * lever + pairs * spread
        rank, level, integral, previous, total = ranks[j], levels[j], integrals[j], own, running
    return sums, gaps


@hot
def _percentile(size: int, incomes: Array, step: int) -> float:
    """One population's income at ``LEVELS[step]``."""
    if size > _LISTED:
        return incomes[step]
    position = (size - 1) * LEVELS[step]
    low = int(position)
    return incomes[low] + (position - low) * (incomes[min(low + 1, size - 1)] - incomes[low])


@hot
def income_below(size: int, incomes: Array, sums: Array, step: int) -> float:
    """The total income of one population's poorest share ``LEVELS[step]``."""
    if size > _LISTED:
        return sums[step] - (1 - LEVELS[step]) * incomes[step]
    count = size * LEVELS[step]
    return sums[int(count)] - (int(count) + 1 - count) * incomes[int(count)]


@hot
def _describe(size: int, incomes: Array, sums: Array, gaps: float, out: Array) -> None:
    """Fill `out` with `predictive.STATISTICS` of one population."""
    total, gini, poorer = sums[-1], len(LEVELS) + 1, 0.0
    out[0], out[gini] = total / size, gaps / (size * total)
    for step in range(len(LEVELS)):
        out[1 + step] = _percentile(size, incomes, step)
    for fifth in range(1, 5):
        lorenz = income_below(size, incomes, sums, 4 * fifth - 1) / total
        out[gini + fifth], poorer = lorenz - poorer, lorenz
    out[-2] = 1 - poorer
    out[-1] = 1 - income_below(size, incomes, sums, len(LEVELS) - 1) / total


@kernel
def simulate(
    knots: Array,
    shares: Array,
    index: Array,
    sizes: Array,
    rng: Generator,
    values: Array,
    means: Array,
) -> None:
    """Draw one population for each row of `shares`, `index` and `sizes`.

    Its statistics go to a column of `values`, and its density's own mean to `means`. Rows that
    follow one another with the same size are drawn together, which is quicker.
    """
    start = 0
    for stop in range(1, len(sizes) + 1):
        size = sizes[start]
        if stop < len(sizes) and sizes[stop] == size:
            continue
        ranks = drawn_ranks(size)
        levels = drawn_levels(ranks, size, stop - start, rng)
        incomes, integrals, averages = cuts(knots, shares[start:stop], index[start:stop], levels)
        sums, gaps = running_sums(ranks, levels, incomes, integrals, knots[0], rng)
        for m in range(stop - start):
            _describe(size, incomes[:, m], sums[:, m], gaps[m], values[:, start + m])
            means[start + m] = averages[m]
        start = stop
