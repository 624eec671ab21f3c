"""The quantile function of the piecewise density, and the income below each quantile."""

import numpy as np

from lprln.density import pieces
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import kernel
from lprln.runtime.elementary import quick_exp, quick_log

_SLACK = 1e-14  # stops the rounding of a sum of shares from carrying a level across an empty bin
_SAFE = 1e-3  # dividing by less would cost the quick formula more than three of its 13 digits


@kernel
def quantiles(knots: Array, shares: Array, index: Array, levels: Array) -> tuple[Array, Array]:
    """Q(u) and the integral of ``x f(x)`` up to Q(u), for each row of `levels`.

    `shares` and `index` have shape (draws, bins); `levels` and both results (draws, points).
    The chapter on functionals derives both. A level falls in the first bin whose cumulative share
    reaches it, and `pieces.cut` inverts that bin.
    """
    bins, points = len(knots) - 1, levels.shape[1]
    incomes, integrals = np.empty(levels.shape), np.empty(levels.shape)
    norms, means = np.empty(bins), np.empty(bins)
    below, income_below = np.zeros(bins + 1), np.zeros(bins + 1)
    found, inside, rates = np.empty(points, np.int64), np.empty(points), np.empty(points)
    left, growth = np.empty(points), np.empty(points)
    for m in range(len(levels)):
        first, last = bins, 0  # of the bins that hold anyone
        for k in range(bins):
            if m == 0 or index[m, k] != index[m - 1, k]:
                norms[k] = pieces.mass(knots[k], knots[k + 1], index[m, k])
                means[k] = pieces.moment(knots[k], knots[k + 1], index[m, k], norms[k], 1)
            below[k + 1] = below[k] + shares[m, k]
            income_below[k + 1] = income_below[k] + shares[m, k] * means[k]
            if shares[m, k] > 0:
                first, last = min(first, k), k
        k = first
        for j in range(points):
            level = levels[m, j]
            while k > first and level <= below[k] + _SLACK:
                k -= 1
            while k < last and (level > below[k + 1] + _SLACK or level == 1):
                k += 1
            inside[j] = 1.0 if level == 1 else min(1.0, max(0.0, (level - below[k]) / shares[m, k]))
            found[j], rates[j] = k, index[m, k]
            left[j] = 1 - inside[j] * norms[k] * rates[j]
        for j in range(points):  # the power that `pieces.cut` takes, in a loop that vectorizes
            growth[j] = quick_exp(-quick_log(left[j]) / rates[j])
        for j in range(points):
            k, rate = found[j], rates[j]
            safe = left[j] > _SAFE and min(abs(rate), abs(rate - 1)) > _SAFE
            if safe and rate != pieces.UNIFORM and inside[j] < 1:
                x = min(knots[k] * growth[j], knots[k + 1])
                part = (knots[k] - x * left[j]) / ((rate - 1) * norms[k])
            else:
                x, part = pieces.cut(knots[k], knots[k + 1], rate, norms[k], inside[j])
            incomes[m, j], integrals[m, j] = x, income_below[k] + shares[m, k] * part
    return incomes, integrals
