"""Standard errors for a mean, quantile, share or Gini that was published without a margin.

Each is the error of a simple random sample of the area's effective size, drawn from a rough
version of the area's distribution: the spread of the statistic's influence function, or for
a quantile Woodruff's interval, which is also the Census Bureau's method: half the distance between
the quantiles at ``u - s`` and ``u + s``, where ``s = sqrt(u * (1 - u) / size)``.
"""

import numpy as np
from scipy.special import ndtri

from lprln.density.distribution import UNIFORM, Distribution
from lprln.estimates.brackets import Row
from lprln.runtime.arrays import Array

_LEVELS = (np.arange(1000) + 0.5) / 1000
_TAIL_INDEX = 2.5  # assumed: within the paper's usual 1 to 3, and with a finite variance
_LOG_SD = 0.85  # of the lognormal that stands in where there are no bins: a Gini of 0.45


def _rough_incomes(knots: Array, bins: Array | None) -> Array:
    if bins is None:
        return np.exp(_LOG_SD * ndtri(_LEVELS))
    index = np.where(np.isinf(knots[1:]), _TAIL_INDEX, UNIFORM)
    return Distribution(knots, bins, index).quantile(_LEVELS)


def standard_error(kind: str, row: Row, knots: Array, bins: Array | None, size: float) -> float:
    """The standard error of a row that is of this kind of estimate, in a sample of `size`."""
    lower, upper, estimate = row.lower, row.upper, row.estimate
    if kind == "bin means":  # uniform in a closed bin, and Pareto in an open one
        pareto = max(estimate - lower, lower / 10) * np.sqrt(_TAIL_INDEX / (_TAIL_INDEX - 2))
        spread = (upper - lower) / np.sqrt(12) if upper < np.inf else pareto
        return float(spread / np.sqrt(max(size, 1)))
    incomes = _rough_incomes(knots, bins)
    mean = incomes.mean()
    if row.statistic == "quantile":
        step = np.sqrt(upper * (1 - upper) / size)
        low, middle, high = np.interp([upper - step, upper, upper + step], _LEVELS, incomes)
        return float((high - low) / 2 * (abs(estimate) / middle if bins is None else 1))
    if kind == "mean":
        influence = incomes * (max(abs(estimate), 1.0) / mean if bins is None else 1)
    elif kind == "shares":
        low, high = np.interp([lower, upper], _LEVELS, incomes)
        share = incomes[(lower < _LEVELS) & (upper > _LEVELS)].sum() / incomes.sum()
        influence = (incomes.clip(low, high) - share * incomes) / mean
    else:  # the Gini's is (E|x - X| - gini * x) / mean, less a constant
        distance = incomes * (2 * _LEVELS - 1) + mean - 2 * incomes.cumsum() / len(incomes)
        influence = (distance - incomes * distance.mean() / (2 * mean)) / mean
    return float(influence.std() / np.sqrt(size))
