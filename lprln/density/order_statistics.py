"""Simulating a finite population without listing its households.

N incomes are N uniform order statistics put through the quantile function. Some thirty of those
are drawn: every fifth percentile, and the very poorest and richest, who decide the sums. The
k-th of N is G_k / G_(N+1), where G is a running sum of exponentials, so the gaps between drawn
ranks are gammas. Given those, the households in each gap are independent and uniform in level,
which gives every other percentile, count and sum. A county therefore costs what a tract does.

Arrays have a row for each draw and a column for each drawn rank. A row with fewer ranks repeats
its last. `noise` holds standard normals, of which draw m reads those from the m-th on: they are
independent within a draw, and an answer does not depend on what else was asked.
"""

from math import erfc, floor, sqrt

import numpy as np
from numpy.random import Generator

from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_exp, quick_log, quick_normals

LEVELS = np.arange(1, 20) / 20
LISTED = 60  # a population this small is drawn household by household

_POOREST = 4.0 ** np.arange(15)  # ranks from the bottom
_RICHEST = np.r_[1, 2, 3, 6, 12, 24, 48 * 4.0 ** np.arange(12)]  # and from the top
_CUBE_FROM = 6  # the shape from which `_gamma_quantile` errs by about 0.001 in probability
_NORMAL_FROM = 9  # the variance from which a binomial is nearly normal, by the usual rule
_TIE = 1e-6  # ranks this close differ only by rounding
_GOLDEN = (5**0.5 - 1) / 2  # its multiples are evenly spread, modulo 1


def drawn_ranks(size: int) -> Array:
    """The ranks to draw. A fractional one stands for a percentile between two households."""
    if size <= LISTED:
        return np.arange(1.0, size + 1)
    middle, top = (size - 1) * LEVELS + 1, size + 1 - _RICHEST[::-1]
    return np.concatenate([_POOREST[middle[0] - 1 >= _POOREST], middle, top[top >= middle[-1] + 1]])


@hot
def _gamma_quantile(shape: float, z: float) -> float:
    """The gamma variate at the same quantile as a standard normal, by Wilson and Hilferty."""
    shape = max(shape, 1e-9)
    root = 1 / (3 * sqrt(shape))
    return shape * max(1 - root * root + z * root, 1e-3) ** 3


@kernel
def drawn_levels(ranks: Array, rng: Generator) -> Array:
    """The uniform order statistics of these ranks."""
    levels, width = quick_normals(ranks.shape, rng), ranks.shape[1]
    gaps = np.empty(width)
    for m in range(len(ranks)):
        total, gaps[0] = 0.0, ranks[m, 0]
        for j in range(width - 1):
            gaps[j + 1] = ranks[m, j + 1] - ranks[m, j]
        for j in range(width):  # by itself, so that it vectorizes
            levels[m, j] = _gamma_quantile(gaps[j], levels[m, j])
        for j in range(width):
            total += levels[m, j] if gaps[j] >= _CUBE_FROM else rng.standard_gamma(gaps[j])
            levels[m, j] = total
        scale = 1 / (total + rng.standard_exponential())
        for j in range(width):
            levels[m, j] *= scale
    return levels


@kernel
def running_sums(
    ranks: Array, levels: Array, incomes: Array, integrals: Array, noise: Array
) -> tuple[Array, Array]:
    """The total income up to each rank, and the sum of |x_i - x_j| over all pairs.

    The households in a gap add their expected income, from `integrals`, plus normal noise.
    """
    sums, differences = np.empty(ranks.shape), np.empty(len(ranks))
    for m in range(len(ranks)):
        size, total = ranks[m, -1], incomes[m, 0]
        sums[m, 0], pairs = total, total * (1 - size)
        for j in range(1, ranks.shape[1]):
            rank, before, own = ranks[m, j], incomes[m, j - 1], incomes[m, j]
            between = rank - ranks[m, j - 1] - 1
            if between > -0.5:  # it is -1 where a row repeats its last rank
                total += own
                pairs += own * (2 * rank - size - 1)
            if between > 0:
                mean = (integrals[m, j] - integrals[m, j - 1]) / (levels[m, j] - levels[m, j - 1])
                mean = min(max(mean, before), own)
                # The variance of a uniform, narrowed as the mean nears an end of the gap.
                variance = (mean - before) * (own - mean) * (1 / 3)
                spread = sqrt(between * variance)
                income = between * mean + spread * noise[m + j]
                income = min(max(income, between * before), between * own)
                total += income
                pairs += income * (2 * rank - between - size - 2)
                pairs += spread * (between - 1) * sqrt(between * (1 / 3))
            sums[m, j] = total
        differences[m] = pairs
    return sums, differences


@kernel
def percentiles(ranks: Array, incomes: Array, levels: Array) -> Array:
    """The incomes at the ranks ``(N - 1) * level + 1``, linearly between the drawn ones."""
    out = np.empty((len(ranks), len(levels)))
    for q, level in enumerate(levels):
        j, back = 0, 0.0
        for m in range(len(ranks)):
            if m == 0 or ranks[m, -1] != ranks[m - 1, -1]:
                rank = (ranks[m, -1] - 1) * level + 1
                j, back = _reaching(ranks, m, rank - _TIE, j), 0.0
                if j > 0 and ranks[m, j] > rank + _TIE:
                    back = (ranks[m, j] - rank) / (ranks[m, j] - ranks[m, j - 1])
            out[m, q] = incomes[m, j]
            if back:
                out[m, q] -= back * (incomes[m, j] - incomes[m, j - 1])
    return out


@kernel
def lorenz(ranks: Array, incomes: Array, sums: Array, levels: Array) -> Array:
    """The share of all income below levels that are among `LEVELS`.

    That is the sum up to the first drawn household at or past the level, less the part of that
    household which lies beyond it.
    """
    out = np.empty((len(ranks), len(levels)))
    for q, level in enumerate(levels):
        j = 0
        for m in range(len(ranks)):
            count = ranks[m, -1] * level
            j = _reaching(ranks, m, count - _TIE, j)
            out[m, q] = (sums[m, j] - (ranks[m, j] - count) * incomes[m, j]) / sums[m, -1]
    return out


@hot
def _reaching(rising: Array, m: int, value: float, j: int) -> int:
    """The first column of row `m` that reaches a value, or the last. The search starts at `j`."""
    while j > 0 and rising[m, j - 1] >= value:
        j -= 1
    while j < rising.shape[1] - 1 and rising[m, j] < value:
        j += 1
    return j


@kernel
def power_sums(ranks: Array, incomes: Array, sums: Array, power: float) -> Array:
    """The sum of ``|x| ** power``. Within a gap it is expanded to second order about the mean."""
    out = np.zeros(len(ranks))
    for m in range(len(ranks)):
        for j in range(ranks.shape[1]):
            own, between = incomes[m, j], ranks[m, j] - ranks[m, j - 1] - 1 if j else 0.0
            if between > -0.5:  # it is -1 where a row repeats its last rank
                out[m] += quick_exp(power * quick_log(abs(own)))
            mean = (sums[m, j] - sums[m, j - 1] - own) / between if between > 0 else 0.0
            if mean != 0:
                variance = max((mean - incomes[m, j - 1]) * (own - mean), 0.0) / 3
                curvature = power * (power - 1) / 2 * variance / mean**2
                out[m] += between * quick_exp(power * quick_log(abs(mean))) * (1 + curvature)
    return out


@kernel
def levels_at(ranks: Array, levels: Array, wanted: Array, noise: Array) -> Array:
    """The order statistics of other, rising ranks: each is beta between its known neighbours."""
    out, width = np.empty(wanted.shape), ranks.shape[1]
    for m in range(len(ranks)):
        j = 0
        for q in range(wanted.shape[1]):
            j = _reaching(ranks, m, wanted[m, q], j)
            rank, level, slot = ranks[m, max(j - 1, 0)], levels[m, max(j - 1, 0)], j
            if q > 0 and wanted[m, q - 1] > rank:
                rank, level, slot = wanted[m, q - 1], out[m, q - 1], width + q
            lower = _gamma_quantile(wanted[m, q] - rank, noise[m + 2 * slot])
            upper = _gamma_quantile(ranks[m, j] - wanted[m, q], noise[m + 2 * slot + 1])
            out[m, q] = level + (levels[m, j] - level) * lower / (lower + upper)
    return out


@hot
def binomial_quantile(size: float, share: float, z: float) -> float:
    """The binomial count at the same quantile as a standard normal."""
    variance = size * share * (1 - share)
    if variance >= _NORMAL_FROM:  # with the Cornish-Fisher term for skewness
        skew = (z * z - 1) * (1 - 2 * share) / 6
        return min(max(floor(size * share + z * sqrt(variance) + skew + 0.5), 0.0), size)
    rare = min(share, 1 - share)
    left = erfc((z if share > 0.5 else -z) / sqrt(2)) / 2
    chance, count, odds = (1 - rare) ** size, 0.0, rare / (1 - rare)
    while left > chance and count < size:
        left -= chance
        count += 1
        chance *= (size - count + 1) / count * odds
    return size - count if share > 0.5 else count


@kernel
def counts_below(ranks: Array, levels: Array, wanted: Array, noise: Array) -> Array:
    """The number of households below rising levels: each is binomial between known neighbours."""
    out, width = np.empty(wanted.shape), ranks.shape[1]
    for m in range(len(ranks)):
        j, rounder = 0, m * _GOLDEN % 1  # fractional ranks are rounded without bias
        for q in range(wanted.shape[1]):
            j = _reaching(levels, m, wanted[m, q], j)
            if wanted[m, q] >= levels[m, j] or j == 0:  # beyond the richest, or the poorest
                out[m, q] = ranks[m, j] if wanted[m, q] >= levels[m, j] else 0.0
                continue
            count, level, slot = np.floor(ranks[m, j - 1] + rounder), levels[m, j - 1], j
            if q > 0 and wanted[m, q - 1] > level:
                count, level, slot = out[m, q - 1], wanted[m, q - 1], width + q
            between = max(np.floor(ranks[m, j] + rounder) - 1 - count, 0.0)
            share = (wanted[m, q] - level) / (levels[m, j] - level)
            out[m, q] = count + binomial_quantile(between, share, noise[m + slot])
    return out
