"""The log likelihood of the published estimates, with its gradient written out by hand.

The data model of the paper's section 2.2 is ``q_u ~ N(Q_u(density), S_u ** 2)``, independently for
each estimate. A quantile q of level tau is inverted, as in its section 2.4: ``tau ~ N(F(q), (S *
f(q)) ** 2)``. The chapters on functionals and errata give each Q_u.

This repeats a few formulas of `density.pieces`, for indices above 1 and with their derivatives,
arranged so that a Pareto bin costs one exponential. It is the inner loop of the package.
"""

from math import exp, inf, log, log1p

import numpy as np

from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel

# Rows of the work array, which has a column for each bin. D_ marks a derivative in the index.
SPAN, RATIO, NORM, D_NORM, MEAN, D_MEAN, AREA, D_AREA, D_SHARE, D_INDEX = range(10)


@kernel
def workspace(knots: Array) -> Array:
    """The work array, with the constants of uniform bins filled in."""
    work = np.zeros((10, len(knots) - 1))
    for k in range(len(knots) - 1):
        lower, upper = knots[k], knots[k + 1]
        work[MEAN, k], work[AREA, k] = (lower + upper) / 2, (upper + 2 * lower) / 6
        if lower > 0:
            work[RATIO, k] = lower / upper
            work[SPAN, k] = 1e300 if upper == inf else log(upper / lower)
    return work


@hot
def _decay(rate: float, span: float, end: float) -> tuple[float, float]:
    """`pieces.decay` and its derivative in the rate, given ``end = exp(-rate * span)``."""
    x = rate * span
    if x < 1e-3:
        return span * (1 - x / 2 + x * x / 6), -span * span * (0.5 - x / 3 + x * x / 8)
    scale = 1 / rate  # ready before `end` is, and multiplying is quicker than dividing
    value = (1 - end) * scale
    return value, (span * end - value) * scale


@hot
def _pareto_bin(work: Array, k: int, lower: float, excess: float, with_area: bool) -> None:
    """Fill a bin's column for the index ``1 + excess``."""
    span, ratio, index = work[SPAN, k], work[RATIO, k], 1 + excess
    end = exp(-excess * span) if ratio > 0 else 0.0
    norm, d_norm = _decay(index, span, end * ratio)
    first, d_first = _decay(excess, span, end)
    work[NORM, k], work[D_NORM, k] = norm, d_norm
    per_norm = 1 / norm
    work[MEAN, k] = lower * first * per_norm
    work[D_MEAN, k] = (lower * d_first - work[MEAN, k] * d_norm) * per_norm
    if with_area:
        double, d_double = _decay(index + excess, span, end * end * ratio)
        scale = lower / (index * norm * norm)
        work[AREA, k] = scale * (double - end * ratio * first)
        d_top = 2 * d_double - end * ratio * d_first + (span * end) * ratio * first
        work[D_AREA, k] = scale * d_top - work[AREA, k] * (1 / index + 2 * d_norm / norm)


@hot
def _income_below(
    work: Array, knots: Array, uniform: int, p: Array, excess: Array, level: float
) -> tuple[float, int, float, float, float]:
    """Income below a level, the bin and income of the cut, and that bin's two derivatives."""
    k, below, income = 0, 0.0, 0.0
    while k < len(p) - 1 and below + p[k] < level:
        below += p[k]
        income += p[k] * work[MEAN, k]
        k += 1
    inside, lower = (level - below) / p[k], knots[k]
    if k < uniform:
        x = lower + inside * (knots[k + 1] - lower)
        part, d_part = inside * (lower + x) / 2, 0.0
    else:
        rate, norm, d_norm = excess[k - uniform], work[NORM, k], work[D_NORM, k]
        left = 1 - inside * norm * (1 + rate)
        span = -log1p(left - 1) / (1 + rate)
        x = lower * exp(span)
        first, d_first = _decay(rate, span, left * x / lower)
        part = lower * first / norm
        d_cdf = _decay(1 + rate, span, left)[1] - inside * d_norm
        d_part = (lower * d_first - part * d_norm - x * d_cdf) / norm
    return income + p[k] * part, k, x, part - inside * x, p[k] * d_part


@hot
def log_likelihood(
    knots: Array,
    uniform: int,
    bins: Array,
    mean: Array,
    quantiles: Array,
    shares: Array,
    gini: Array,
    p: Array,
    excess: Array,
    work: Array,
) -> float:
    """Evaluate at bin shares `p` and Pareto indices ``1 + excess``.

    The gradient is left in the rows D_SHARE and D_INDEX of `work`. Throughout, `score` is the
    derivative of the log likelihood in one fitted value.
    """
    count, total = len(p), 0.0
    for k in range(count):
        work[D_SHARE, k] = work[D_INDEX, k] = 0.0
    for k in range(len(bins)):
        precision = 1 / bins[k, 1] ** 2
        work[D_SHARE, k] = (bins[k, 0] - p[k]) * precision
        total -= 0.5 * (bins[k, 0] - p[k]) ** 2 * precision
    moments = len(mean) + len(shares) + len(gini) > 0
    if moments or len(quantiles) > 0:
        for k in range(uniform, count):
            _pareto_bin(work, k, knots[k], excess[k - uniform], len(gini) > 0)

    for j in range(len(quantiles)):
        x, k, below = quantiles[j, 1], 0, 0.0
        while x >= knots[k + 1]:
            below += p[k]
            k += 1
        if k < uniform:
            inside, d_inside = (x - knots[k]) / (knots[k + 1] - knots[k]), 0.0
        else:
            index, span = 1 + excess[k - uniform], log(x / knots[k])
            part, d_part = _decay(index, span, exp(-index * span))
            inside = part / work[NORM, k]
            d_inside = (d_part - inside * work[D_NORM, k]) / work[NORM, k]
        gap = quantiles[j, 0] - below - p[k] * inside
        score = gap / quantiles[j, 2] ** 2
        total -= 0.5 * gap * score
        for lower_bin in range(k):
            work[D_SHARE, lower_bin] += score
        work[D_SHARE, k] += score * inside
        work[D_INDEX, k] += score * p[k] * d_inside
    if not moments:
        return total

    average = by_mean = 0.0
    for k in range(count):
        average += p[k] * work[MEAN, k]
    for j in range(len(mean)):
        by_mean = (mean[j, 0] - average) / mean[j, 1] ** 2
        total -= 0.5 * (mean[j, 0] - average) * by_mean

    # Quintiles meet end to end, so one share's upper cut is often the next one's lower.
    whole, nothing = (average, count, 0.0, 0.0, 0.0), (0.0, 0, 0.0, 0.0, 0.0)
    high, high_level = nothing, 0.0
    for j in range(len(shares)):
        if shares[j, 0] == high_level:
            low = high
        elif shares[j, 0] == 0:
            low = nothing
        else:
            low = _income_below(work, knots, uniform, p, excess, shares[j, 0])
        high, high_level = whole, shares[j, 1]
        if high_level < 1:
            high = _income_below(work, knots, uniform, p, excess, high_level)
        share = (high[0] - low[0]) / average
        score = (shares[j, 2] - share) / shares[j, 3] ** 2
        total -= 0.5 * (shares[j, 2] - share) * score
        by_mean -= score * share / average
        for side in range(2):
            _, cut, x, d_share, d_index = high if side else low
            weight = score / average if side else -score / average
            for k in range(cut):
                work[D_SHARE, k] += weight * (work[MEAN, k] - x)
                work[D_INDEX, k] += weight * p[k] * work[D_MEAN, k]
            if cut < count:
                work[D_SHARE, cut] += weight * d_share
                work[D_INDEX, cut] += weight * d_index

    for j in range(len(gini)):
        area = above = 0.0
        for k in range(count - 1, -1, -1):
            area += p[k] * (p[k] * work[AREA, k] + work[MEAN, k] * above)
            above += p[k]
        gap = gini[j, 0] - (1 - 2 * area / average)
        score = gap / gini[j, 1] ** 2
        total -= 0.5 * gap * score
        by_mean += 2 * score * area / average**2
        weight, income = -2 * score / average, 0.0
        for k in range(count):
            above -= p[k]
            work[D_SHARE, k] += weight * (2 * p[k] * work[AREA, k] + work[MEAN, k] * above + income)
            work[D_INDEX, k] += weight * p[k] * (p[k] * work[D_AREA, k] + work[D_MEAN, k] * above)
            income += p[k] * work[MEAN, k]

    for k in range(count):
        work[D_SHARE, k] += by_mean * work[MEAN, k]
        work[D_INDEX, k] += by_mean * p[k] * work[D_MEAN, k]
    return total
