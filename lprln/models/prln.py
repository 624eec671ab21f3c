"""PRLN, the Pareto-linear procedure, by the rules of Nielsen's program prln04."""

from dataclasses import replace
from math import inf, log, nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from lprln.density.distribution import UNIFORM, Distribution
from lprln.errors import InputError
from lprln.estimates import Area
from lprln.estimates.cautions import Caution
from lprln.models.base import Draws, Model, Settings
from lprln.runtime.arrays import Array, floats

CAP = 2.0
"""For the mean, the shares and the Gini, PRLN caps incomes at this multiple of the top knot."""


def median_bin(bins: Array) -> int:
    """The first bin that takes the cumulative share past one half."""
    return int(np.argmax(bins.cumsum() > bins.sum() * (0.5 + 1e-12)))


def _slope(knots: Array, above: Array, lower: int, upper: int) -> float:
    """The Pareto index that joins the shares above two knots; 0 where there is none."""
    if knots[lower] <= 0 or above[upper] <= 0:
        return 0.0
    return log(above[lower] / above[upper]) / log(knots[upper] / knots[lower])


def prln(knots: ArrayLike, bins: ArrayLike) -> Distribution:
    """Interpolate bin counts or shares.

    Bins up to the median's are uniform. So is a higher bin whose neighbour above is empty, or
    whose index would be 1 or less. An open top bin takes the first index above 1 found between
    a lower knot and its own, moving down toward the median, and failing that is a point mass.

    Examples
    --------
    >>> prln([0, 10, 20, 40, np.inf], [30, 30, 30, 10]).tail_index
    array([-1., -1.,  2.,  2.])
    """
    knots, bins = floats(knots), floats(bins)
    above = bins[::-1].cumsum()[::-1]
    middle, top = median_bin(bins), len(bins) - 1
    index = np.full(len(bins), UNIFORM)
    for k in range(middle + 1, top):
        if bins[k + 1] > 0 and (slope := _slope(knots, above, k, k + 1)) > 1:
            index[k] = slope
    if knots[-1] == inf:
        # The bin just below the top is always tried, even if it holds the median.
        lowers = range(top - 1, min(middle, top - 2), -1)
        slopes = (_slope(knots, above, k, top) for k in lowers)
        index[top] = next((slope for slope in slopes if slope > 1), inf)
    return Distribution(knots, bins, index)


def plug_in(knots: Array, bins: Array, middle: int | None = None) -> Distribution:
    """The paper's modified PRLN, whose density turns a quantile's error into a level's.

    Adding 0.0001 to each cumulative share tames empty bins, and the last resort for the top
    bin is an index of 1.0001. `middle` is the median's bin, by default found from `bins`.
    """
    above = bins[::-1].cumsum()[::-1] / bins.sum() + 0.0001
    middle, top = median_bin(bins) if middle is None else middle, len(bins) - 1
    index = np.full(len(bins), UNIFORM)
    last = 1.0001
    for k in range(middle + 1, top):
        if (slope := _slope(knots, above, k, k + 1)) > 1:
            index[k] = last = slope
    if knots[-1] == inf:
        index[top] = last
    return Distribution(knots, bins, index)


class Prln(Model):
    """One interpolation of each area's bins, with no uncertainty."""

    title = "PRLN"

    def prepare(self, settings: Settings, table: pd.DataFrame) -> Settings:
        if "bins" not in settings.use:
            raise InputError("PRLN uses only the bins, so use must include them.")
        return replace(settings, use=("bins",), draws=1, keep=1)

    def draw(self, area: Area, learned: Any, settings: Settings, rng: Generator) -> Draws:
        assert area.bins is not None
        fitted = prln(area.knots, area.bins)
        point = fitted.tail_index[-1] == inf and area.bins[-1] > 0
        cautions = (Caution("point_mass"),) if point else ()
        cap = float(CAP * area.knots[-2]) if area.knots[-1] == inf else nan
        return Draws(fitted[None], nan, nan, cautions, cap=cap)
