"""The piecewise uniform and Pareto distribution, over arrays of areas and draws.

This is the latent density of Simpson, Holan, Wikle and Bradley. The chapter on functionals derives
each closed form, and `pieces` holds those of a single bin.
"""

from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lprln.density import pieces
from lprln.density.pieces import UNIFORM
from lprln.density.quantiles import quantiles
from lprln.errors import InputError
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import kernel
from lprln.runtime.streams import generator, label_of

__all__ = ["UNIFORM", "Distribution"]


@kernel
def _at_incomes(knots: Array, shares: Array, index: Array, x: Array, density: bool) -> Array:
    """The density or the CDF of each row of `shares` and `index`, at that row of `x`."""
    out = np.zeros(x.shape)
    for column in range(x.shape[1]):
        k, inside = 0, 0.0
        for row in range(len(x)):
            point = x[row, column]
            if not knots[0] <= point <= knots[-1] or (point == knots[-1] and not density):
                beyond = 1.0 if point > knots[0] and not density else 0.0
                out[row, column] = np.nan if np.isnan(point) else beyond
                continue
            if row == 0 or point != x[row - 1, column] or index[row, k] != index[row - 1, k]:
                k = 0
                while k < len(knots) - 2 and point >= knots[k + 1]:
                    k += 1
                bin_ = knots[k], knots[k + 1], index[row, k]
                inside = pieces.pdf(*bin_, point) if density else pieces.cdf(*bin_, point)
            total = shares[row, k] * inside if shares[row, k] > 0 else 0.0
            if not density:
                for lower in range(k):
                    total += shares[row, lower]
                total = min(total, 1.0)
            out[row, column] = total
    return out


@kernel
def bin_moments(knots: Array, index: Array, power: float) -> Array:
    """The mean of ``x ** power`` in every bin; a power of NaN stands for `pieces.lorenz_area`."""
    out = np.empty(index.shape)
    for row in range(len(index)):
        for k in range(index.shape[1]):
            lower, upper, tail = knots[k], knots[k + 1], index[row, k]
            if row > 0 and tail == index[row - 1, k]:
                out[row, k] = out[row - 1, k]
            elif np.isnan(power):
                out[row, k] = pieces.lorenz_area(lower, upper, tail)
            else:
                norm = pieces.mass(lower, upper, tail)
                out[row, k] = pieces.moment(lower, upper, tail, norm, power)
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
    bins = len(knots) - 1
    for k in range(bins):
        if not -inf < knots[k] < knots[k + 1]:
            return 0
    for row in range(len(shares)):
        total = 0.0
        for k in range(bins):
            total += shares[row, k] if shares[row, k] >= 0 else inf
        if not 0 < total < inf:
            return 1
        sloped = unbounded = False  # no loop is left early, so that each vectorizes
        for k in range(bins):
            shares[row, k] /= total
        for k in range(bins):
            sloped |= (knots[k] <= 0) & (index[row, k] != UNIFORM)
            unbounded |= (knots[k + 1] < inf) & (not abs(index[row, k]) < inf)
        if sloped or unbounded:
            return 2 if sloped else 3
        if knots[-1] == inf and not index[row, -1] > 1:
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
        shares, index = np.atleast_1d(shares), np.asarray(tail_index)
        bins = shares.shape[-1]
        if not bins or self.knots.shape != (bins + 1,):
            raise InputError("A distribution needs one more knot than it has shares.")
        if shares.shape != index.shape:
            with suppress(ValueError):
                shares, index = np.broadcast_arrays(shares, index)
        if shares.shape != index.shape or shares.shape[-1] != bins:
            raise InputError("The shares and the tail indices must have the same shape.")
        shares, index = floats(shares), floats(index)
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

    def _rows(self, points: ArrayLike, paired: bool) -> tuple[tuple[Array, ...], tuple[int, ...]]:
        """A kernel's arguments, with a row for each distribution, and the shape of its result.

        `paired` points differ between the distributions.
        """
        points = floats(points)
        if not paired:
            points = np.full(self.shape + points.shape, points)
        bins = len(self.knots) - 1
        shares, index = self.shares.reshape(-1, bins), self.tail_index.reshape(-1, bins)
        rows = points.reshape(len(shares), points.size // max(1, len(shares)))
        return (self.knots, shares, index, rows), points.shape

    def _evaluate(self, incomes: ArrayLike, density: bool = False, paired: bool = False) -> Array:
        (knots, shares, index, rows), shape = self._rows(incomes, paired)
        return _at_incomes(knots, shares, index, rows, density).reshape(shape)[()]

    def _quantiles(self, levels: ArrayLike, paired: bool = False) -> list[Array]:
        arguments, shape = self._rows(levels, paired)
        if not (paired or ((arguments[-1] >= 0) & (arguments[-1] <= 1)).all()):
            raise InputError("A level must lie between 0 and 1.")
        return [values.reshape(shape)[()] for values in quantiles(*arguments)]

    def _moments(self, power: float) -> Array:
        index = self.tail_index.reshape(-1, len(self.knots) - 1)
        return bin_moments(self.knots, index, float(power)).reshape(self.shares.shape)

    def pdf(self, incomes: ArrayLike) -> Array:
        """The density. A knot belongs to the bin above it."""
        return self._evaluate(incomes, density=True)

    def cdf(self, incomes: ArrayLike) -> Array:
        """The share of households at or below each income."""
        return self._evaluate(incomes)

    def quantile(self, levels: ArrayLike) -> Array:
        """The incomes at levels between 0 and 1."""
        return self._quantiles(levels)[0]

    def bin_means(self) -> Array:
        """The mean income within each bin, of shape ``self.shape + (K,)``."""
        return self._moments(1)

    def mean(self) -> Array:
        """The mean income."""
        return np.vecdot(self.shares, self.bin_means())

    def variance(self) -> Array:
        """The variance, which is infinite if an open top bin has an index of 2 or less."""
        squares = np.where(self.shares > 0, self._moments(2), 0)
        return (self.shares * squares).sum(axis=-1) - self.mean() ** 2

    def lorenz(self, levels: ArrayLike) -> Array:
        """The share of all income that goes to the households below each level."""
        mean = np.reshape(self.mean(), self.shape + (1,) * np.ndim(levels))
        return self._quantiles(levels)[1] / mean

    def share(self, lower: ArrayLike, upper: ArrayLike) -> Array:
        """The share of all income that goes to the households between two levels."""
        lower, upper = np.broadcast_arrays(lower, upper)
        return self.lorenz(upper) - self.lorenz(lower)

    def gini(self) -> Array:
        """The Gini index: one less twice the area under the Lorenz curve.

        That area is ``sum(p_k * (p_k * mu_k * I_k + mu_k * P_k)) / mu``, where a bin has the mean
        ``mu_k``, the area ``I_k`` under its own Lorenz curve, and the share ``P_k`` above it.
        """
        means, shares = self.bin_means(), self.shares
        above = shares[..., ::-1].cumsum(axis=-1)[..., ::-1] - shares
        area = (shares * (shares * self._moments(np.nan) + means * above)).sum(axis=-1)
        return 1 - 2 * area / (shares * means).sum(axis=-1)

    def sample(self, size: int, seed: int | np.random.Generator = 0) -> Array:
        """Random incomes, of shape ``self.shape + (size,)``.

        A whole number as the `seed` gives the same incomes each time, and independent ones for
        distributions that differ. A generator is used as it is.
        """
        if isinstance(seed, int | np.integer):
            seed = generator(int(seed), label_of(self.knots, self.shares, self.tail_index))
        levels = np.random.default_rng(seed).random((*self.shape, size))
        return self._quantiles(levels, paired=True)[0]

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
        at_point = np.where(point, inside, 0)
        shares = [self.shares[..., : kept - 1], at_point, inside - at_point, beyond]
        indices = [
            self.tail_index[..., : kept - 1],
            flat,
            np.where(point, flat, index),
            np.full_like(index, inf),
        ]
        return Distribution(
            np.r_[self.knots[:kept], sliver, cap, inf],
            np.concatenate(shares, axis=-1),
            np.concatenate(indices, axis=-1),
        )
