"""The distribution of several areas taken together.

A mixture of Pareto pieces is not itself such a piece, so it is carried on finer knots, with
each cell's share and mean matched exactly. The mean of the whole is then exact, and quantiles
are right to about one part in ten thousand.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from math import inf, log

import numpy as np

from lprln.density import pieces
from lprln.density.distribution import UNIFORM, Distribution
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import kernel

_RATIO = 1.15  # of a cell's edges: chosen for the accuracy above
_SOME = 120  # knots to keep, where members have so many that the cost would be quadratic
_TAIL = np.r_[_RATIO ** np.arange(1, 6), 2.0 * 1.6 ** np.arange(1, 13)]


def common_knots(members: Iterable[Distribution]) -> Array:
    """Knots that refine those of every member, or some of them where each has its own."""
    edges, count = Counter[float](), 0
    for member in members:
        edges.update(member.knots.tolist())
        count += 1
        if np.isinf(member.tail_index[..., -1]).any():
            edges[member.knots[-2] * (1 + 1e-9)] += 1  # a sliver, to hold the point mass
    finite = sorted(edges.keys() - {inf})
    if len(finite) > 2 * _SOME:
        ranks = np.linspace(0, len(finite) - 1, _SOME).round().astype(int)
        usual = {edge for edge in finite if edges[edge] > max(1, count / 20)}
        losses = [edge for edge in finite if edge <= 0]
        finite = sorted({*usual, *(finite[k] for k in ranks), *losses[:: 1 + len(losses) // _SOME]})
    cells = [finite[:1]]
    for lower, upper in pairwise(finite):
        parts = min(8, int(np.ceil(log(upper / lower) / log(_RATIO) - 1e-9))) if lower > 0 else 1
        cells.append(
            [*np.geomspace(lower, upper, parts + 1)[1:-1], upper] if parts > 1 else [upper]
        )
    if inf in edges:
        cells.append([*(finite[-1] * _TAIL), inf])
    return floats(np.concatenate(cells))


@kernel
def _add(
    knots: Array, shares: Array, index: Array, weight: float, grid: Array, sums: Array
) -> None:
    """Add one member's households and income in each cell of `grid` to `sums`."""
    k, cell = 0, np.searchsorted(grid, knots[0], side="right") - 1
    while k < len(knots) - 1:
        lower, upper = max(grid[cell], knots[k]), min(grid[cell + 1], knots[k + 1])
        part = mean = 0.0
        for row in range(len(shares)):
            tail = index[row, k]
            if row == 0 or tail != index[row - 1, k]:
                norm = pieces.mass(lower, upper, tail)
                mean = pieces.moment(lower, upper, tail, norm, 1)
                if tail == UNIFORM:
                    part = (upper - lower) / (knots[k + 1] - knots[k])
                else:
                    whole = pieces.mass(knots[k], knots[k + 1], tail)
                    part = (knots[k] / lower) ** tail * norm / whole
            sums[0, row, cell] += weight * shares[row, k] * part
            sums[1, row, cell] += weight * shares[row, k] * part * mean
        if upper == knots[k + 1]:
            k += 1
        if upper == grid[cell + 1]:
            cell += 1


@kernel
def _index_for(lower: float, upper: float, mean: float) -> float:
    """The tail index that gives a cell this mean."""
    if upper == inf:
        return max(mean / (mean - lower), 1 + 1e-12) if mean > lower else 2.0
    if lower <= 0 or not abs(mean - (lower + upper) / 2) > 1e-8 * upper:
        return UNIFORM
    span = log(upper / lower)
    index, slope = UNIFORM, -(upper - lower) * span / 12
    gap = (lower + upper) / 2 - mean
    for _ in range(30):  # the secant method, on a monotone curve
        moved = min(max(index - gap / slope, -100 / span), 100 / span)
        if abs(moved - index) < 1e-7:
            break
        new_gap = pieces.moment(lower, upper, moved, pieces.mass(lower, upper, moved), 1) - mean
        if new_gap == gap:
            break
        index, gap, slope = moved, new_gap, (new_gap - gap) / (moved - index)
    return index


@kernel
def _indices(grid: Array, sums: Array) -> Array:
    out = np.empty(sums.shape[1:])
    for row in range(len(out)):
        for cell in range(len(grid) - 1):
            mean = sums[1, row, cell] / sums[0, row, cell]  # NaN in an empty cell
            out[row, cell] = _index_for(grid[cell], grid[cell + 1], mean)
    return out


def mix(members: Iterable[tuple[Distribution, float]], knots: Array, draws: int) -> Distribution:
    """Mix weighted members draw by draw, on their `common_knots`."""
    sums = np.zeros((2, draws, len(knots) - 1))
    for member, weight in members:
        _add(member.knots, member.shares, member.tail_index, float(weight), knots, sums)
    return Distribution(knots, sums[0], _indices(knots, sums))
