"""Closed forms for one bin, whose density is proportional to ``x ** (-index - 1)``.

One family covers the paper's three kinds of bin: index -1 is uniform, a finite upper knot
gives the truncated Pareto, and an infinite one the Pareto. On the scale ``log(x / lower)`` each
is an exponential, so every formula is a ratio of `decay` integrals, which have no singularity
at index 1 or 2. An infinite index in an open bin is PRLN's point mass at the knot.
"""

from math import exp, expm1, inf, log, log1p, nan

from lprln.runtime.compiled import hot

UNIFORM = -1.0


@hot
def decay(rate: float, span: float) -> float:
    """The integral of ``exp(-rate * t)`` from 0 to `span`."""
    if span == inf:
        return 1 / rate if rate > 0 else inf
    if abs(rate * span) < 1e-12:
        return span
    return -expm1(-rate * span) / rate


@hot
def mass(lower: float, upper: float, index: float) -> float:
    """The normalizing constant that `moment` and `cut` take, so that it can be reused."""
    return 1.0 if index in (UNIFORM, inf) else decay(index, log(upper / lower))


@hot
def pdf(lower: float, upper: float, index: float, x: float) -> float:
    """The density at a point of the bin."""
    if index == UNIFORM:
        return 1 / (upper - lower)
    if index == inf:
        return inf if x == lower else 0.0
    return (lower / x) ** index / (x * mass(lower, upper, index))


@hot
def cdf(lower: float, upper: float, index: float, x: float) -> float:
    """The share of the bin at or below a point of the bin."""
    if index == UNIFORM:
        return (x - lower) / (upper - lower)
    if index == inf:
        return 1.0
    return decay(index, log(x / lower)) / mass(lower, upper, index)


@hot
def moment(lower: float, upper: float, index: float, norm: float, power: float) -> float:
    """The mean of ``x ** power``."""
    if index == UNIFORM and power == 1:
        return (lower + upper) / 2
    if index == UNIFORM and power == 2:
        return (lower**2 + lower * upper + upper**2) / 3
    if index == UNIFORM and lower <= 0:
        return upper**power / (power + 1) if lower == 0 else nan
    scale = lower if power == 1 else lower**power
    if index == inf:
        return scale
    span = log(upper / lower)
    return scale * decay(index - power, span) / (decay(index, span) if index == UNIFORM else norm)


@hot
def cut(lower: float, upper: float, index: float, norm: float, level: float) -> tuple[float, float]:
    """The bin's quantile at `level`, and the integral of ``x f(x)`` up to it."""
    if index == UNIFORM:
        x = lower + level * (upper - lower)
        return x, level * (lower + x) / 2
    if index == inf:
        return lower, level * lower
    used = level * norm * index
    if level >= 1 or used >= 1:
        return upper, moment(lower, upper, index, norm, 1)
    span = level * norm if abs(used) < 1e-12 else -log1p(-used) / index
    x = min(lower * exp(span), upper)
    if abs((index - 1) * span) > 1e-3:  # safe from cancellation, and an exponential cheaper
        return x, (lower - x * (1 - used)) / ((index - 1) * norm)
    return x, lower * decay(index - 1, span) / norm


@hot
def _lorenz_area(index: float, span: float) -> float:
    above = decay(2 * index - 1, span) - exp(-index * span) * decay(index - 1, span)
    return above / (index * decay(index, span) ** 2)


@hot
def lorenz_area(lower: float, upper: float, index: float) -> float:
    """The area under the bin's Lorenz curve, times its mean: the paper's ``mu_k I_k``."""
    if index == UNIFORM:
        return (upper + 2 * lower) / 6
    if index == inf:
        return lower / 2
    span = log(upper / lower)
    gap = 1e-4 / span
    if abs(index) < gap:  # 0/0 at index 0: bridge it
        left, right = _lorenz_area(-gap, span), _lorenz_area(gap, span)
        return lower * (left + (right - left) * (index + gap) / (2 * gap))
    return lower * _lorenz_area(index, span)
