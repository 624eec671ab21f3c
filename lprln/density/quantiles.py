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
    uppers, norms, means = knots[1:], np.empty(bins), np.empty(bins)
    below, income_below = np.zeros(bins + 1), np.zeros(bins + 1)
    found, inside, rates = np.empty(points, np.int64), np.empty(points), np.empty(points)
    left, growth = np.empty(points), np.empty(points)
    for m in range(len(levels)):
        for k in range(bins):
            if m == 0 or index[m, k] != index[m - 1, k]:
                norms[k] = pieces.mass(knots[k], knots[k + 1], index[m, k])
                means[k] = pieces.moment(knots[k], knots[k + 1], index[m, k], norms[k], 1)
        share = income = 0.0
        for k in range(bins):
            share += shares[m, k]
            income += shares[m, k] * means[k]
            below[k + 1], income_below[k + 1] = share, income
        first, last = 0, bins - 1  # of the bins that hold anyone
        while shares[m, first] == 0:
            first += 1
        while shares[m, last] == 0:
            last -= 1
        found[:], width = 0, bins
        while width > 1:  # a binary search for all levels at once, which needs no branches
            half = width // 2
            for j in range(points):
                beyond = levels[m, j] > below[np.uint64(found[j] + half)] + _SLACK
                found[j] += half * beyond  # an `if` would be mispredicted half of the time
            width -= half
        for j in range(points):
            level = levels[m, j]
            own = np.uint64(last if level == 1 else min(max(found[j], first), last))
            inside[j] = (
                1.0 if level == 1 else min(1.0, max(0.0, (level - below[own]) / shares[m, own]))
            )
            found[j], rates[j] = own, index[m, own]
            left[j] = 1 - inside[j] * norms[own] * rates[j]
        for j in range(points):  # the power that `pieces.cut` takes, in a loop that vectorizes
            growth[j] = quick_exp(-quick_log(left[j]) / rates[j])
        for j in range(points):
            own, rate = np.uint64(found[j]), rates[j]
            safe = left[j] > _SAFE and min(abs(rate), abs(rate - 1)) > _SAFE
            if safe and rate != pieces.UNIFORM and inside[j] < 1:
                x = min(knots[own] * growth[j], uppers[own])
                part = (knots[own] - x * left[j]) / ((rate - 1) * norms[own])
            else:
                x, part = pieces.cut(knots[own], uppers[own], rate, norms[own], inside[j])
            incomes[m, j], integrals[m, j] = x, income_below[own] + shares[m, own] * part
    return incomes, integrals
