"""Coordinates in which the posterior is nearly a standard normal.

Every parameter is a positive number ``y``: a bin's share before the shares are scaled to sum
to one, or a Pareto index less one. The terms of the posterior that involve it alone have the
form ``y ** (weight - 1) * exp(-(y - centre) ** 2 / (2 * spread ** 2))``. With the paper's
Dirichlet weights, mostly below 1, that is a spike at zero beside a bump, which is what slows
Stan. So ``log y`` is made a smooth increasing function of ``z`` that carries a standard normal
to about that density. The Jacobian is exact: the map affects speed, never the posterior.
"""

from math import erfc, exp, log, sqrt

import numpy as np

from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel

_REACH, _SEGMENTS = 4.0, 24  # the spline spans this many standard deviations, in so many pieces
_PER_UNIT = _SEGMENTS / (2 * _REACH)
_CELLS = 160  # of the quadrature that finds its control points


@kernel
def _log_quantiles(weight: float, centre: float, spread: float, levels: Array, out: Array) -> None:
    mode = (centre + sqrt(centre**2 + 4 * weight * spread**2)) / 2
    width = 1 / sqrt(1 / spread**2 + weight / mode**2)
    start = max(0.0, mode - 7 * width)
    cell = (mode + 8 * width - start) / _CELLS
    # Within a cell the power is integrated exactly, and the normal factor is held constant.
    powers, below = np.empty(_CELLS + 1), np.zeros(_CELLS + 1)
    for i in range(_CELLS + 1):
        powers[i] = ((start + i * cell) / mode) ** weight
    for i in range(_CELLS):
        middle = start + (i + 0.5) * cell
        height = exp(((mode - centre) ** 2 - (middle - centre) ** 2) / (2 * spread**2))
        below[i + 1] = below[i] + (powers[i + 1] - powers[i]) * height
    i = 0
    for j in range(len(levels)):
        wanted = levels[j] * below[-1]
        while below[i + 1] < wanted:
            i += 1
        inside = (wanted - below[i]) / (below[i + 1] - below[i])
        out[j] = log(mode) + log(powers[i] + inside * (powers[i + 1] - powers[i])) / weight


@kernel
def splines(weights: Array, centres: Array, spreads: Array) -> Array:
    """Cubic coefficients of ``log y``, of shape (parameters, segments, 4).

    They form a B-spline whose control points are quantiles, so it cannot fail to increase.
    """
    levels, points = np.empty(_SEGMENTS + 3), np.empty(_SEGMENTS + 3)
    for j in range(len(levels)):
        levels[j] = erfc((_REACH - (j - 1) / _PER_UNIT) / sqrt(2)) / 2
    out = np.empty((len(weights), _SEGMENTS, 4))
    for row in range(len(weights)):
        _log_quantiles(weights[row], centres[row], spreads[row], levels, points)
        for j in range(_SEGMENTS):
            a, b, c, d = points[j], points[j + 1], points[j + 2], points[j + 3]
            out[row, j, 0] = (a + 4 * b + c) / 6
            out[row, j, 1] = (c - a) / 2
            out[row, j, 2] = (a - 2 * b + c) / 2
            out[row, j, 3] = (d - a + 3 * (b - c)) / 6
    return out


@hot
def log_parameter(coefficients: Array, row: int, z: float) -> tuple[float, float, float]:
    """``log y`` and its first two derivatives. Beyond the spline it goes on in a line."""
    position = (z + _REACH) * _PER_UNIT
    inner = min(position, _SEGMENTS) if position > 0 else 0.0
    segment = min(int(inner), _SEGMENTS - 1)
    t = inner - segment
    linear, square = coefficients[row, segment, 1], coefficients[row, segment, 2]
    cube = coefficients[row, segment, 3]
    slope = linear + t * (2 * square + 3 * t * cube)
    value = coefficients[row, segment, 0] + t * (linear + t * (square + t * cube))
    curvature = 2 * square + 6 * t * cube if position == inner else 0.0
    return value + slope * (position - inner), slope * _PER_UNIT, curvature * _PER_UNIT**2
