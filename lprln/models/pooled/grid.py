"""The cells, the reference density and the basis that the areas of a pool share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import betainc, expit, exprel, ndtri

from lprln.density.distribution import UNIFORM, Distribution
from lprln.estimates import Area
from lprln.estimates.margins import sample_size
from lprln.estimates.shape_prior import ShapePrior
from lprln.runtime.arrays import Array, floats

TERMS = 16
_WAVES = np.arange(2, TERMS - 5)  # the cosines' frequencies; the first is nearly the normal score
# The usual size of each term. The top tail's is small, so that it is sane without a mean.
SCALES = np.r_[1, 1, 0.25, 1, 1, 1, 0.35, np.ones(len(_WAVES))]
# The SDs of the wide prior, whose waves must be able to dig a valley between two peaks.
WIDE_SD = SCALES * np.r_[np.ones(7), np.full(len(_WAVES), 2.0)]
# How much of each term the main differences between areas are expected to have.
SMOOTHNESS = np.r_[1, 1, 0.35, 1, 1, 0.4, 0.5, np.minimum(1, 4 / _WAVES)]

_TAIL = floats([1, 1.12, 1.25, 1.5, 1.8, 2.25, 3, 4, 6, 10, 20, np.inf])
# In the development states of the public-use sample, a richer area's top bin is richer up to
# about this multiple of its edge. Beyond it, the area's level has only this share of its effect.
_TOP_BEND, _TOP_SLOPE = 1.4, 0.4
# A large sample's mean is precise, and would put a rich far tail into that start of the bin. So
# there the level has one weak effect on the whole bin, and the start has no term of its own.
_LARGE_TOP_SLOPE = 0.6
LARGE = 400  # the effective sample from which an area shows its own departures from a smooth curve
_LAST_INDEX = 4.0
# The logs of a GB2's peakedness and its lower and upper tail indices: a guess and its error.
_SHAPE, _SHAPE_SD = np.log([2.0, 1.3, 3.0]), floats([0.4, 0.3, 0.25])
_REFERENCE_SIZE = 500
_NONE = 1e-4  # a cell that ends at this share of the lowest bin holds those with no income
_BOTTOM = floats([0, _NONE, 0.1, 0.25, 0.5, 0.75])
_ROUGHNESS = 200, 30  # the range for a source of which nothing is known


@dataclass(frozen=True)
class Grid:
    """Cell shares are proportional to ``reference.shares * exp(basis @ theta)``.

    Coefficients with the SDs `WIDE_SD` span unusual areas too.
    """

    reference: Distribution
    basis: Array  # (cells, TERMS)
    roughness: float  # heaps inside the bins are as large as the noise in a sample of this many

    def shares(self, theta: Array) -> Array:
        """The cell shares for coefficients of shape (..., TERMS)."""
        log = np.log(self.reference.shares) + theta @ self.basis.T
        shares = np.exp(log - log.max(axis=-1, keepdims=True))
        return shares / shares.sum(axis=-1, keepdims=True)


def refine(knots: Array, prior: ShapePrior | None = None, least: int = 1) -> Array:
    """Split bins into cells of at most a fifth of their income, and reach far into an open top."""
    parts = []
    if prior:
        parts.append(floats(prior.bottom[:-1]))
        knots = np.r_[prior.heaps, np.inf]
    body = knots[(knots > 0) & (knots < np.inf)]
    step = max(np.log(1.2), np.log(body[-1] / body[0]) / 24) if len(body) else 1
    for lower, upper in pairwise(knots):
        if upper == np.inf:
            parts.append(lower * _TAIL[:-1])
        elif lower <= 0:
            parts.append(lower + (upper - lower) * _BOTTOM)
        else:
            count = int(np.ceil(np.log(upper / lower) / step - 1e-9))
            parts.append(np.geomspace(lower, upper, max(count, least) + 1)[:-1])
    return np.concatenate([*parts, knots[-1:]])


def _typical_income(area: Area) -> float:
    """A rough median from whatever an area without bins has, or NaN."""
    levels, values, _ = area.quantiles.T
    guesses = np.r_[values * np.exp(-0.85 * ndtri(levels)), 0.72 * area.mean[:, 0]]
    return float(np.median(guesses[guesses > 0])) if (guesses > 0).any() else np.nan


def _gb2(knots: Array, parameters: Array) -> Distribution:
    """A generalized beta distribution of the second kind, over the cells."""
    peak, lower, upper = np.exp(parameters[1:])
    with np.errstate(divide="ignore"):
        log = np.log(knots - min(knots[0], 0))
    odds = peak * (log - parameters[0])
    below = betainc(lower / peak, upper / peak, expit(odds))
    middle = expit((odds[:-1] + odds[1:]) / 2)
    index = np.where(knots[:-1] > 0, (lower + upper) * middle - lower, UNIFORM)
    if knots[-1] == np.inf:
        index[-1] = _LAST_INDEX
    return Distribution(knots, np.maximum(np.diff(below), 1e-12), index)


def _as_reported(smooth: Distribution, prior: ShapePrior, median: float) -> Distribution:
    """Give the cells the shape of incomes as their source records them.

    Answers heap at round numbers, so the density leans back toward each. The lowest incomes and
    the top tail each have a shape of their own.
    """
    cells, incomes, heaps = smooth.knots, smooth.bin_means(), floats(prior.heaps)
    own = np.searchsorted(heaps, cells[:-1], side="right")
    top = np.searchsorted(heaps[-1] * floats(prior.top), cells[:-1], side="right")
    bottom, drops, leans = prior.profile(median)
    lean = np.r_[0, drops / np.diff(np.log(heaps)), 0][own] + np.r_[0, leans][top]
    # The integral of the lean over log income, up to each cell's mean.
    ends = np.log(cells[:-1].clip(heaps[0]))
    fall = np.r_[0, (lean[:-1] * np.diff(ends)).cumsum()] + lean * (np.log(incomes) - ends)
    shares, index = smooth.shares * np.exp(-fall), smooth.tail_index + lean
    shares[own == 0], index[own == 0] = bottom, UNIFORM
    shares *= (np.bincount(own, smooth.shares) / np.bincount(own, shares))[own]
    return Distribution(cells, shares, index)


def _reshape_bottom(
    smooth: Distribution, knots: Array, average: Array, size: float
) -> Distribution:
    """Shape the lowest bin of an unknown source, inside which the estimates say next to nothing.

    Its density follows a power that joins the bins above it. What it holds beyond that are
    households with no income.
    """
    if len(knots) < 6 or knots[0] != 0:
        return smooth
    shares, index, cells = smooth.shares, smooth.tail_index, len(_BOTTOM)
    fitted = np.diff(smooth.cdf(knots[:4]))
    first, second, third = (size * average[:3] + 300 * fitted) / (size + 300)
    spans = np.diff(np.log(knots[1:4]))
    power = np.log(third / spans[1] * spans[0] / second) / spans.mean()
    edge = second / spans[0] / exprel(power * spans[0])  # the density of log income there
    zeros = np.clip(1 - edge / first / np.clip(power, 0.1, 1.2), 0.02, 0.6)
    power = np.clip(edge / first / (1 - zeros), 0.3, 3)
    shares[:cells] = first * (1 - zeros) * np.diff(np.r_[_BOTTOM, 1] ** power)
    shares[0] += first * zeros
    index[1:cells] = -power
    return Distribution(smooth.knots, shares, index)


def _toward_average(
    smooth: Distribution, starts: Array, average: Array, trust: float
) -> Distribution:
    """Move the bins the share `trust` of the way to their average, with few steps between them."""
    own = np.searchsorted(starts, np.arange(len(smooth.shares)), side="right") - 1
    fitted = np.add.reduceat(smooth.shares, starts)
    wanted = fitted + trust * (average - fitted)
    rank = smooth.shares.cumsum() - smooth.shares / 2
    shares = smooth.shares * np.interp(rank, fitted.cumsum() - fitted / 2, wanted / fitted)
    ends = (own == 0) | (own == own[-1])  # which have been given their shape already
    shares[ends] = smooth.shares[ends]
    shares *= (wanted / np.add.reduceat(shares, starts))[own]
    return Distribution(smooth.knots, shares, smooth.tail_index)


def _fit_reference(areas: Sequence[Area], bins: Array, sizes: Array) -> tuple[Distribution, float]:
    """A density near the average of the areas' bins, with a tail that gives their mean.

    Its roughness comes second. Where the source's is unknown, the bins' own departures show it.
    """
    from scipy.optimize import least_squares  # slow to import, and no other model needs it

    knots, prior = areas[0].knots, areas[0].shape_prior
    cells = refine(knots, prior, 2 if any(len(area.bin_means) for area in areas) else 1)
    starts = np.searchsorted(cells, knots[:-1])
    weights = np.minimum(sizes, _REFERENCE_SIZE)
    average, size = weights @ bins / weights.sum(), weights.sum() ** 2 / (weights**2 @ (1 / sizes))
    weight = np.sqrt(min(size, _REFERENCE_SIZE))
    their_bins = bins[[len(area.mean) > 0 for area in areas]].sum(axis=0)
    their_means = sum(area.mean[0, 0] for area in areas if len(area.mean))
    middle = np.searchsorted(average.cumsum(), 0.5)
    last = starts[middle] + 1 if middle == len(starts) - 1 else starts[middle + 1]
    guess = np.r_[np.log(cells[last] - min(knots[0], 0)), _SHAPE]

    median = float(np.interp(0.5, average.cumsum()[:-1], knots[1:-1]))

    def shaped(parameters: Array) -> Distribution:
        smooth = _gb2(cells, parameters)
        return _as_reported(smooth, prior, median) if prior else smooth

    def misfit(parameters: Array) -> Array:
        density = shaped(parameters)
        shares = np.add.reduceat(density.shares, starts)
        gaps = 2 * weight * (np.sqrt(shares) - np.sqrt(average))
        means = np.add.reduceat(density.shares * density.bin_means(), starts) / shares
        excess = their_bins @ means / their_means - 1 if their_means > 0 else 0
        penalty = (parameters - guess) / np.r_[2, _SHAPE_SD]
        return np.r_[gaps, 5 * weight * np.arctan(excess), penalty]

    reach = floats([5, 1.5, 1.5, 1])
    best = least_squares(misfit, guess, bounds=(guess - reach, guess + reach), xtol=1e-3)
    reference = shaped(best.x)
    if prior:
        roughness = prior.roughness
    else:
        reference = _reshape_bottom(reference, knots, average, size)
        gaps = 2 * (np.sqrt(np.add.reduceat(reference.shares, starts)) - np.sqrt(average))
        excess = gaps @ gaps / max(len(gaps) - 4, 1) - 2 / size
        roughness = 1 / np.clip(3 * excess, *np.reciprocal(floats(_ROUGHNESS)))
    return _toward_average(reference, starts, average, size / (size + 3 * roughness)), roughness


def _basis(reference: Distribution, prior: ShapePrior | None, large: bool) -> Array:
    shares, knots = reference.shares, reference.knots
    rank = (shares.cumsum() - shares / 2).clip(1e-9, 1 - 1e-9)
    if prior:  # benefits and zeros shape the lowest bin, not the area's general level
        bottom = slice(len(prior.bottom) - 1)
        rank[bottom] = shares[bottom].sum() / 2
    else:  # nor does it shape the share with no income
        rank[:2] = shares[:2].sum() / 2
    score = ndtri(rank)
    if prior and large:
        top = knots[:-1] >= prior.heaps[-1]
        middle = np.average(score[top], weights=shares[top])
        score[top] = middle + _LARGE_TOP_SLOPE * (score[top] - middle)
    elif prior:
        bend = ndtri(reference.cdf(_TOP_BEND * prior.heaps[-1]).clip(max=1 - 1e-9))
        score = np.minimum(score, bend + _TOP_SLOPE * (score - bend))
    # Three terms of the upper tail rise with log income, each from its own percentile.
    origin = min(knots[0], 0)
    log = np.log(reference.bin_means() - origin)
    upper, high, highest = np.log(reference.quantile([0.85, 0.93, 0.99]) - origin)
    reach = 0 if large else 2.4  # of incomes into the start of the top bin
    columns = [
        1.0 * score,
        0.5 * 6 * np.log1p(score**2 / 12),  # half the square, but slower far out in the tails
        6.0 * np.log1p((log - high).clip(0) / 2),
        0.5 * (log - highest).clip(0),
        0.5 * (-1.3 - score).clip(0),
        1.0 * (knots[:-1] == knots[0]),
        reach * np.tanh((log - upper).clip(0) / 0.7),
        *(0.9 / _WAVES[:, None] * np.cos(np.pi * _WAVES[:, None] * rank)),
    ]
    return floats(np.transpose(columns))


def build(areas: Sequence[Area]) -> Grid:
    """The grid of a pool, whose areas with bins all have the same knots."""
    binned = [area for area in areas if area.bins is not None]
    if binned:
        bins = floats([area.bins / area.bins.sum() for area in binned])  # type: ignore[union-attr]
        sizes = floats([sample_size(b, a.bins_se) for b, a in zip(bins, binned, strict=True)])  # type: ignore[arg-type]
        reference, roughness = _fit_reference(binned, bins, sizes)
        large = bool(np.median(sizes) > LARGE)
    else:
        typical = [income for area in areas if (income := _typical_income(area)) > 0]
        # Shares and Ginis alone fix no unit, so any will do. Powers of two let pools share knots.
        scale = float(np.median(typical)) if typical else 50_000
        knots = 2 ** np.round(np.log2(scale)) * floats([0, 1 / 8, 4, np.inf])
        reference = _gb2(refine(knots), np.r_[np.log(1.35 * scale), _SHAPE])
        roughness, large = _ROUGHNESS[0], False
    prior = binned[0].shape_prior if binned else None
    return Grid(reference, _basis(reference, prior, large), roughness)
