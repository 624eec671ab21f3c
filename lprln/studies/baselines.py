"""Two quick interpolations that an analyst might use in place of a model."""

import numpy as np

from lprln.density.distribution import UNIFORM, Distribution
from lprln.runtime.arrays import Array

_SLIVER = 1e-9  # the relative width of a bin that stands for a single income


def _closed(knots: Array) -> Array:
    return np.append(knots[:-1], 2 * knots[-2]) if np.isinf(knots[-1]) else knots


def midpoint(knots: Array, bins: Array, mean: float) -> Distribution:
    """Every household at its bin's midpoint, or at 1.5 times the start of an open top bin.

    The mean is not used.
    """
    knots = _closed(knots)
    middles = (knots[:-1] + knots[1:]) / 2
    edges = np.column_stack([middles, middles + _SLIVER * np.diff(knots)]).ravel()
    return Distribution(edges, np.column_stack([bins, 0 * bins]).ravel()[:-1], UNIFORM)


def linear(knots: Array, bins: Array, mean: float) -> Distribution:
    """A CDF that is linear within each bin, and ends where it must to match the mean.

    If no end to the top bin gives the mean, all the knots are scaled instead. Without a mean
    (NaN), an open top bin ends at twice its start.

    Examples
    --------
    >>> linear(np.array([0, 10, np.inf]), np.array([0.5, 0.5]), 15).knots
    array([ 0., 10., 40.])
    """
    bins, edges = bins / bins.sum(), _closed(knots).astype(float)
    if not mean > 0:
        return Distribution(edges, bins, UNIFORM)
    if np.isinf(knots[-1]) and bins[-1] > 0:
        rest = bins[:-1] @ (edges[:-2] + edges[1:-1]) / 2
        edges[-1] = max(2 * (mean - rest) / bins[-1] - edges[-2], edges[-2] * (1 + _SLIVER))
    implied = bins @ (edges[:-1] + edges[1:]) / 2
    return Distribution(edges * (mean / implied if implied > 0 else 1), bins, UNIFORM)
