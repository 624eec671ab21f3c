"""Shares and percentiles of a finite population, as functions of given noise.

With the noise given, an answer does not depend on what else was asked. The arrays here have a
row for each bin and a column for each draw, and a size of 0 stands for the density itself.
"""

from math import erfc, floor, sqrt

from lprln.density import pieces
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot

_NORMAL_FROM = 9  # the variance from which a binomial is nearly normal


@hot
def _binomial(size: float, share: float, noise: float) -> float:
    """The binomial count at the same quantile as a standard normal `noise`."""
    variance = size * share * (1 - share)
    if variance >= _NORMAL_FROM:
        skew = (noise * noise - 1) * (1 - 2 * share) / 6
        return min(max(floor(size * share + noise * sqrt(variance) + skew + 0.5), 0.0), size)
    rare = min(share, 1 - share)
    left = erfc((noise if share > 0.5 else -noise) / sqrt(2)) / 2
    chance, count = (1 - rare) ** size, 0.0
    while left > chance and count < size:
        left -= chance
        count += 1
        chance *= (size - count + 1) / count * rare / (1 - rare)
    return size - count if share > 0.5 else count


@hot
def add_below(knots: Array, below: Array, index: Array, x: float, sign: float, out: Array) -> None:
    """Add each draw's share at or below `x`. `below` holds the shares below each knot."""
    k = 0
    while k < len(index) - 1 and x >= knots[k + 1]:
        k += 1
    inside = 1.0 if x >= knots[-1] else 0.0
    for m in range(len(out)):
        if knots[0] <= x < knots[-1] and (m == 0 or index[k, m] != index[k, m - 1]):
            inside = pieces.cdf(knots[k], knots[k + 1], index[k, m], x)
        out[m] += sign * (below[k, m] + inside * (below[k + 1, m] - below[k, m]))


@hot
def realize(shares: Array, sizes: Array, noise: Array) -> None:
    """Turn the density's shares into those of populations, in place."""
    for m in range(len(shares)):
        shares[m] = min(max(shares[m], 0.0), 1.0)
        if sizes[m] > 0:
            shares[m] = _binomial(sizes[m], shares[m], noise[m]) / sizes[m]


@hot
def _gamma(shape: float, noise: float) -> float:
    """Wilson and Hilferty's cube."""
    if shape <= 0:
        return 0.0
    root = 1 / (3 * sqrt(shape))
    return shape * max(1 - root * root + noise * root, 1e-3) ** 3


@hot
def ranks(low: float, high: float, sizes: Array, noise: Array, out: Array) -> None:
    """The density's levels at which two percentiles of each population lie."""
    for m in range(len(sizes)):
        out[0, m], out[1, m] = low, high
        if sizes[m] > 0:
            first = _gamma((sizes[m] - 1) * low + 1, noise[0, m])
            second = first + _gamma((sizes[m] - 1) * (high - low), noise[1, m])
            total = second + _gamma((sizes[m] - 1) * (1 - high) + 1, noise[2, m])
            out[0, m], out[1, m] = first / total, second / total


@hot
def to_incomes(knots: Array, below: Array, index: Array, levels: Array) -> None:
    """Overwrite one level for each draw with its quantile."""
    k, known, tail, norm = 0, -1, 0.0, 1.0
    for m in range(len(levels)):
        while k > 0 and levels[m] <= below[k, m] + 1e-14:
            k -= 1
        while k < len(index) - 1 and levels[m] > below[k + 1, m] + 1e-14:
            k += 1
        if k != known or index[k, m] != tail:
            known, tail = k, index[k, m]
            norm = pieces.mass(knots[k], knots[k + 1], tail)
        inside = min(max((levels[m] - below[k, m]) / (below[k + 1, m] - below[k, m]), 0), 1 - 1e-16)
        levels[m] = pieces.cut(knots[k], knots[k + 1], tail, norm, inside)[0]
