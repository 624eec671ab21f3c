"""The piecewise uniform and Pareto distribution, over arrays of areas and draws."""

from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lprln.density import pieces
from lprln.density.pieces import UNIFORM
from lprln.errors import InputError
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import kernel

__all__ = ["UNIFORM", "Distribution"]

_PDF, _CDF, _QUANTILE, _INCOME_BELOW = range(4)


@kernel
def _at_incomes(knots: Array, shares: Array, index: Array, x: Array, what: int) -> Array:
    out = np.zeros(x.shape)
    last = len(knots) - 2
    for row in range(len(x)):
        for column in range(x.shape[1]):
            point, k, below = x[row, column], 0, 0.0
            while k < last and point >= knots[k + 1]:
                below += shares[row, k]
                k += 1
            if np.isnan(point):
                out[row, column] = np.nan
            elif what == _CDF and point >= knots[-1]:
                out[row, column] = 1.0
            elif what == _CDF and point >= knots[0]:
                inside = pieces.cdf(knots[k], knots[k + 1], index[row, k], point)
                out[row, column] = min(1.0, below + shares[row, k] * inside)
            elif what == _PDF and knots[0] <= point <= knots[-1] and shares[row, k] > 0:
                inside = pieces.pdf(knots[k], knots[k + 1], index[row, k], point)
                out[row, column] = shares[row, k] * inside
    return out


@kernel
def _at_levels(knots: Array, shares: Array, index: Array, levels: Array, what: int) -> Array:
    out = np.empty(levels.shape)
    bins = len(knots) - 1
    norms, means = np.empty(bins), np.empty(bins)
    for row in range(len(levels)):
        last = 0
        for k in range(bins):
            if row == 0 or index[row, k] != index[row - 1, k]:
                norms[k] = pieces.mass(knots[k], knots[k + 1], index[row, k])
                means[k] = pieces.moment(knots[k], knots[k + 1], index[row, k], norms[k], 1)
            if shares[row, k] > 0:
                last = k
        for column in range(levels.shape[1]):
            level, k, below, income = levels[row, column], 0, 0.0, 0.0
            # The slack stops rounding from carrying a level across an empty bin.
            while k < last and (
                shares[row, k] == 0 or level == 1 or level > below + shares[row, k] + 1e-14
            ):
                below += shares[row, k]
                income += shares[row, k] * means[k]
                k += 1
            inside = 1.0 if level == 1 else min(1.0, max(0.0, (level - below) / shares[row, k]))
            x, part = pieces.cut(knots[k], knots[k + 1], index[row, k], norms[k], inside)
            out[row, column] = x if what == _QUANTILE else income + shares[row, k] * part
    return out


@kernel
def _bin_moments(knots: Array, index: Array, order: int) -> Array:
    """Moments of every bin; order 0 stands for `pieces.lorenz_area`."""
    out = np.empty(index.shape)
    for k in range(index.shape[1]):
        lower, upper = knots[k], knots[k + 1]
        for row in range(len(index)):
            tail = index[row, k]
            if row > 0 and tail == index[row - 1, k]:
                out[row, k] = out[row - 1, k]
            elif order == 0:
                out[row, k] = pieces.lorenz_area(lower, upper, tail)
            else:
                norm = pieces.mass(lower, upper, tail)
                out[row, k] = pieces.moment(lower, upper, tail, norm, order)
    return out


_FAULTS = (
    "The knots must increase, and only the last may be infinite.",
    "The shares must be finite, non-negative and not all zero.",
    "A bin that starts at or below zero must be uniform (index -1).",
    "A bounded bin needs a finite tail index.",
    "An open top bin needs a tail index above 1.",
)


@kernel
def _scale_and_check(knots: Array, shares: Array, index: Array) -> int:
    """Scale each row of shares to sum to one, and return the number of a fault, or -1."""
    for k in range(len(knots) - 1):
        if not -inf < knots[k] < knots[k + 1]:
            return 0
    for row in range(len(shares)):
        total = 0.0
        for k in range(len(knots) - 1):
            total += shares[row, k] if shares[row, k] >= 0 else inf
        if not 0 < total < inf:
            return 1
        for k in range(len(knots) - 1):
            shares[row, k] /= total
            if knots[k] <= 0 and index[row, k] != UNIFORM:
                return 2
            if knots[k + 1] < inf and not abs(index[row, k]) < inf:
                return 3
            if knots[k + 1] == inf and not index[row, k] > 1:
                return 4
    return -1


class Distribution:
    """An array of piecewise uniform and Pareto distributions with the same knots.

    Parameters
    ----------
    knots : array of shape (K + 1,)
        Increasing bin edges, the paper's kappa. The last may be infinite.
    shares : array of shape (..., K)
        Probabilities of the bins, the paper's p. They are scaled to sum to one.
    tail_index : array of shape (..., K)
        The paper's alpha: within a bin the density is proportional to ``x ** (-alpha - 1)``.
        -1 is uniform, which a bin that starts at or below zero must be. An open top bin needs
        an index above 1; infinity puts the whole bin at its lower knot.

    Notes
    -----
    A method that takes incomes or levels returns an array of shape ``self.shape + x.shape``.

    Examples
    --------
    >>> incomes = Distribution([0, 50_000, np.inf], [0.5, 0.5], [-1, 2])
    >>> float(incomes.mean())
    62500.0
    >>> incomes.quantile([0.25, 0.875]).round()
    array([ 25000., 100000.])
    """

    def __init__(self, knots: ArrayLike, shares: ArrayLike, tail_index: ArrayLike) -> None:
        self.knots = floats(knots)
        shares, index = np.atleast_1d(floats(shares)), floats(tail_index)
        bins = shares.shape[-1]
        if not bins or self.knots.shape != (bins + 1,):
            raise InputError("A distribution needs one more knot than it has shares.")
        if shares.shape != index.shape:
            with suppress(ValueError):
                shares, index = map(floats, np.broadcast_arrays(shares, index))
        if shares.shape != index.shape or shares.shape[-1] != bins:
            raise InputError("The shares and the tail indices must have the same shape.")
        fault = _scale_and_check(self.knots, shares.reshape(-1, bins), index.reshape(-1, bins))
        if fault >= 0:
            raise InputError(_FAULTS[fault])
        self.shares, self.tail_index = shares, index

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of distributions."""
        return self.shares.shape[:-1]

    def __getitem__(self, key: Any) -> "Distribution":
        key = (*np.index_exp[key], slice(None))
        return Distribution(self.knots, self.shares[key], self.tail_index[key])

    def __repr__(self) -> str:
        return f"<Distribution of shape {self.shape} with {len(self.knots) - 1} bins>"

    def _evaluate(self, points: ArrayLike, what: int, paired: bool = False) -> Array:
        points = floats(points)
        if not paired:
            points = np.full(self.shape + points.shape, points)
        if what >= _QUANTILE and not ((points >= 0) & (points <= 1)).all():
            raise InputError("A level must lie between 0 and 1.")
        bins = len(self.knots) - 1
        shares, index = self.shares.reshape(-1, bins), self.tail_index.reshape(-1, bins)
        rows = points.reshape(len(shares), points.size // max(1, len(shares)))
        function = _at_levels if what >= _QUANTILE else _at_incomes
        return function(self.knots, shares, index, rows, what).reshape(points.shape)[()]

    def _moments(self, order: int) -> Array:
        index = self.tail_index.reshape(-1, len(self.knots) - 1)
        return _bin_moments(self.knots, index, order).reshape(self.shares.shape)

    def pdf(self, incomes: ArrayLike) -> Array:
        """The density. A knot belongs to the bin above it."""
        return self._evaluate(incomes, _PDF)

    def cdf(self, incomes: ArrayLike) -> Array:
        """The share of households at or below each income."""
        return self._evaluate(incomes, _CDF)

    def quantile(self, levels: ArrayLike) -> Array:
        """The incomes at levels between 0 and 1."""
        return self._evaluate(levels, _QUANTILE)

    def bin_means(self) -> Array:
        """The mean income within each bin, of shape ``self.shape + (K,)``."""
        return self._moments(1)

    def mean(self) -> Array:
        """The mean income."""
        return (self.shares * self.bin_means()).sum(axis=-1)

    def variance(self) -> Array:
        """The variance, which is infinite if an open top bin has an index of 2 or less."""
        squares = np.where(self.shares > 0, self._moments(2), 0)
        return (self.shares * squares).sum(axis=-1) - self.mean() ** 2

    def lorenz(self, levels: ArrayLike) -> Array:
        """The share of all income that goes to the households below each level."""
        mean = np.reshape(self.mean(), self.shape + (1,) * np.ndim(levels))
        return self._evaluate(levels, _INCOME_BELOW) / mean

    def share(self, lower: ArrayLike, upper: ArrayLike) -> Array:
        """The share of all income that goes to the households between two levels."""
        lower, upper = np.broadcast_arrays(lower, upper)
        return self.lorenz(upper) - self.lorenz(lower)

    def gini(self) -> Array:
        """The Gini index."""
        means, shares = self.bin_means(), self.shares
        above = shares[..., ::-1].cumsum(axis=-1)[..., ::-1] - shares
        area = (shares * (shares * self._moments(0) + means * above)).sum(axis=-1)
        return 1 - 2 * area / (shares * means).sum(axis=-1)

    def sample(self, size: int, seed: int | np.random.Generator = 0) -> Array:
        """Random incomes, of shape ``self.shape + (size,)``."""
        return self._paired_quantile(np.random.default_rng(seed).random((*self.shape, size)))

    def _paired_quantile(self, levels: Array) -> Array:
        """Quantiles at levels that differ between the distributions."""
        return self._evaluate(levels, _QUANTILE, paired=True)

    def capped(self, cap: float) -> "Distribution":
        """The distribution of ``min(income, cap)``, for a positive cap above the lowest knot."""
        if not max(0, self.knots[0]) < cap < self.knots[-1]:
            raise InputError("A cap must be positive, and lie between the first and last knots.")
        kept = np.searchsorted(self.knots, cap)  # the bins that start below the cap
        lower = self.knots[kept - 1]
        # A point mass can only sit in an open bin, so one below the cap becomes a sliver.
        sliver = lower + min(cap * 1e-12, (cap - lower) / 2)
        beyond = 1 - self.cdf(cap)[..., None]
        inside = np.maximum(0, self.shares[..., kept - 1 :].sum(axis=-1, keepdims=True) - beyond)
        index = self.tail_index[..., kept - 1 : kept]
        point, flat = np.isinf(index), np.full_like(index, UNIFORM)
        shares = [self.shares[..., : kept - 1], inside * point, inside * ~point, beyond]
        indices = [
            self.tail_index[..., : kept - 1],
            flat,
            np.where(point, flat, index),
            -flat * inf,
        ]
        return Distribution(
            np.r_[self.knots[:kept], sliver, cap, inf],
            np.concatenate(shares, axis=-1),
            np.concatenate(indices, axis=-1),
        )
