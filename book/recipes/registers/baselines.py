"""What one would do without a model: three ways of interpolating a full count."""

import numpy as np
from scipy.interpolate import BPoly
from scipy.optimize import brentq
from scipy.special import ndtri

from lprln.runtime.arrays import Array, floats


def probit(levels: Array, incomes: Array, wanted: Array) -> Array:
    """Quantiles from a straight line between points, in log income and the normal quantile."""
    return np.exp(np.interp(ndtri(wanted), ndtri(levels), np.log(incomes)))


def gastwirth(knots: Array, shares: Array, means: Array) -> tuple[float, float]:
    """The least and the most that the Gini of a table of brackets can be."""
    mean = shares @ means
    least = shares @ np.abs(means[:, None] - means) @ shares / (2 * mean)
    lower, upper = knots[:-1], knots[1:]
    with np.errstate(invalid="ignore"):
        inside = (means - lower) * (upper - means) / (upper - lower)
    inside = np.select([upper == np.inf, lower == -np.inf], [means - lower, upper - means], inside)
    return least, least + shares**2 @ inside / mean


class MeanSplit:
    """Each bracket as two uniform parts that meet at its mean, under a Pareto top."""

    def __init__(self, knots: Array, shares: Array, means: Array) -> None:
        below = np.r_[0, shares.cumsum()[:-1]]
        split = below[:-1] + shares[:-1] * (knots[1:-1] - means[:-1]) / np.diff(knots[:-1])
        self.levels = np.sort(np.r_[below, split])
        self.incomes = np.sort(np.r_[knots[:-1], means[:-1]])
        self.top, self.start, self.last = shares[-1], knots[-2], means[-1]

    def above(self, level: float) -> float:
        """The income of those above a level, per household of the whole."""
        if level >= 1 - self.top:
            return self.top * self.last * ((1 - level) / self.top) ** (self.start / self.last)
        levels = np.r_[level, self.levels[self.levels > level]]
        incomes = np.interp(levels, self.levels, self.incomes)
        return float(np.trapezoid(incomes, levels)) + self.top * self.last

    def cdf(self, income: float) -> float:
        """The share below an income."""
        if income > self.start:
            return 1 - self.top * (self.start / income) ** (self.last / (self.last - self.start))
        return float(np.interp(income, self.incomes, self.levels))


class GeneralizedPareto:
    """The interpolation of Blanchet, Fournier and Piketty.

    With x = -log(1 - p), phi(x) is minus the log of the income above the level p. The table gives
    phi and its slope at each threshold. Quintic splines join them, with the second derivatives
    that make the third continuous, and a generalized Pareto distribution carries on above the
    last. Where a spline's quantiles would fall, the authors solve a constrained problem; here that
    bracket is split at its mean.
    """

    def __init__(self, knots: Array, shares: Array, means: Array) -> None:
        self.fallback = MeanSplit(knots, shares, means)
        tails, incomes = shares[::-1].cumsum()[::-1], (shares * means)[::-1].cumsum()[::-1]
        self.x, self.knots = -np.log(tails / tails[0]), knots
        value, slope = -np.log(incomes), tails * knots[:-1] / incomes

        def spline(bends: Array) -> BPoly:
            return BPoly.from_derivatives(self.x, np.column_stack([value, slope, bends]))

        def faults(bends: Array) -> Array:
            third = spline(bends).derivative(3).c
            chord = (slope[-1] - slope[-2]) / (self.x[-1] - self.x[-2])
            return np.r_[third[0, 0], third[-1, :-1] - third[0, 1:], bends[-1] - chord]

        none = faults(np.zeros(len(value)))
        bends = np.linalg.solve(floats([faults(e) - none for e in np.eye(len(value))]).T, -none)
        self.phi = spline(bends)
        grid = np.linspace(self.x[:-1], self.x[1:], 50)
        first = self.phi(grid, 1)
        self.rises = (self.phi(grid, 2) + first * (1 - first) >= 0).all(axis=0)
        # The tail's scale is the slope of the quantiles in x, and its shape gives the top mean.
        self.scale = means[-1] * (bends[-1] + slope[-1] * (1 - slope[-1]))
        self.shape = 1 - self.scale / (means[-1] - knots[-2])
        self.rises = np.r_[self.rises, self.scale > 0]

    def _quantile(self, x: float) -> float:
        if x > self.x[-1]:
            return (
                self.knots[-2] + self.scale * np.expm1(self.shape * (x - self.x[-1])) / self.shape
            )
        return float(np.exp(x - self.phi(x)) * self.phi(x, 1))

    def above(self, level: float) -> float:
        """The income of those above a level, per household of the whole."""
        x = -np.log1p(-level)
        if not self.rises[np.searchsorted(self.x, x, side="right") - 1]:
            return self.fallback.above(level)
        if x <= self.x[-1]:
            return float(np.exp(-self.phi(x)))
        start = self._quantile(x)
        excess = (self.scale + self.shape * (start - self.knots[-2])) / (1 - self.shape)
        return (1 - level) * (start + excess)

    def cdf(self, income: float) -> float:
        """The share below an income."""
        k = np.searchsorted(self.knots, income) - 1
        if not self.rises[k]:
            return self.fallback.cdf(income)
        end = self.x[k + 1] if k + 1 < len(self.x) else 40
        if self._quantile(end) <= income:
            return 1.0
        return -np.expm1(-brentq(lambda x: self._quantile(x) - income, self.x[k], end))
