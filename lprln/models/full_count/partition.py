"""An area's own cells, cut at its published points and placed on a standard scale."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logit

from lprln.density.distribution import UNIFORM
from lprln.estimates import Area
from lprln.estimates.brackets import NIL
from lprln.models.full_count.figures import TOLERANCE
from lprln.models.full_count.suppressed import FEW
from lprln.runtime.arrays import Array, floats

USUAL_SCALE = 0.4  # a log-logistic's scale is also its Gini

# The knots on the standard scale, closest where most people are.
_SCORES = np.r_[-6.5, -5, -4.2, -3.5, np.linspace(-3, 3, 21), 3.5, 4, 4.6, 5.3]
_REACH, _FAR_CELLS = 200, 7  # the last cell starts at this multiple of the median, or beyond
# The knots in a bin with a mean, which would leave fewer no freedom. They crowd at its edges,
# where a count's own noise is most of what is unknown.
_IN_BIN = (1 - np.cos(np.pi * np.arange(1, 11) / 11)) / 2
_TIE = 1e-4  # equal quantiles are parted by this share of their income, or by their rounding
_NEAR = floats([TOLERANCE / 2, 0.01, 0.04])  # the vague process's knots, on each side of a point
_ROUNDED = 0.006  # the most that rounding to whole per cents moves a level
_FAR = 1.3  # a top mean beyond this multiple of the base's changes the base
_BEND = 2.0  # the score at which the tails leave the log-logistic


@dataclass(frozen=True)
class Partition:
    """The published points cut incomes into *groups*, and each group has a few cells."""

    knots: Array
    cuts: Array  # the groups' edges
    group: Array  # of each cell
    published: Array  # the groups' shares
    location: float  # the log of the median
    scale: float
    score: Array  # of each cell: (log income - location) / scale
    base: Array  # the log shares of a log-logistic with usual tails
    base_index: Array
    lump: Array  # whether a cell is a heap or a loss, which says nothing of the smooth shape

    def index(self, departure: Array) -> Array:
        """Tail indices that follow a smooth departure from the base."""
        inner = np.flatnonzero((self.knots[:-1] > 0) & ~self.lump)
        index = np.full(len(departure), UNIFORM)
        slopes = np.gradient(departure[inner], self.score[inner]) if len(inner) > 1 else 0
        index[inner] = (self.base_index[inner] - slopes / self.scale).clip(-30, 30)
        if self.knots[-1] == np.inf:
            index[-1] = np.clip(index[-1], 2, 6)
        return index


def to_groups(weights: Array, group: Array, published: Array) -> Array:
    """Shares in proportion to `weights` within each group, that meet the published ones."""
    return weights * (published / np.bincount(group, weights))[group]


def _cuts(area: Area) -> tuple[Array, Array]:
    """Incomes at which the cumulative share is published, and those shares.

    A quantile that the rest contradict is left out, for the check of the draws to find.
    """
    incomes, levels = [0.0, np.inf], [0.0, 1.0]
    if area.bins is not None:
        incomes, levels = list(area.knots), [0.0, *(area.bins.cumsum() / area.bins.sum())]
    positive = [x for x in (*incomes, *area.quantiles[:, 1], *area.mean[:, 0]) if 0 < x < np.inf]
    if not positive:
        raise ValueError("no figure is an amount of money")
    for level, income, half in sorted(area.quantiles, key=lambda row: abs(row[0] - 0.5)):
        if area.bins_se is not None and income not in incomes:  # an edge's level may give way
            for edge in np.flatnonzero(np.isin(incomes, area.knots[1:-1])):
                side = np.sign(incomes[edge] - income)
                if -area.bins_se.max() - TOLERANCE / 2 < side * (levels[edge] - level) < _TIE:
                    levels[edge] = level + side * _TIE
        k = int(np.searchsorted(levels, level))
        low, high = incomes[k - 1], incomes[k]
        room = min(level - levels[k - 1], levels[k] - level)
        tie = max(_TIE * income, half / 2) if income else NIL * min(positive)
        if income == 0:  # at least so many have no income
            level += _TIE
        if income in (low, high):
            step = min(tie, (high - low) / 2)
            income += step if income == low else -step
        if low < income < high and room > 1e-9:
            incomes.insert(k, income)
            levels.insert(k, level)
        elif room > _ROUNDED and min(abs(income - low), abs(income - high)) <= 1.01 * tie:
            # A third equal quantile: its level joins the heap.
            levels[k - 1 if abs(income - low) < abs(income - high) else k] = level
    return floats(incomes), floats(levels)


def _standard(area: Area, cuts: Array, levels: Array, usual: float) -> tuple[float, float, bool]:
    """The location and scale of a log-logistic near the area, and whether the scale is its own.

    A log-logistic's quantile at level p is exp(location + scale * logit(p)).
    """
    finite = cuts[cuts < np.inf]
    least = 10 * NIL * np.median(finite[finite > 0] if finite.max() > 0 else 1)
    inner = (cuts > least) & (levels > 1e-9) & (levels < 1 - 1e-9)
    odds, first = np.unique(logit(levels[inner]), return_index=True)
    logs = np.log(cuts[inner][first])
    if len(odds) > 1:
        # Through the points, and beyond them along the line from the first to the last.
        slope, wanted = (logs[-1] - logs[0]) / (odds[-1] - odds[0]), np.log([1 / 3, 1, 3])
        low, middle, high = np.interp(wanted, odds, logs - slope * odds) + slope * wanted
        return middle, float(np.clip((high - low) / np.log(9), 0.08, 1.5)), True
    scale = float(np.clip(area.gini[0, 0], 0.08, 0.7)) if len(area.gini) else usual
    if len(odds):
        return logs[0] - scale * odds[0], scale, False
    full = np.diff(levels).argmax()
    means = [*area.mean[:, 0], *area.bin_means[:, 2], cuts[full + 1] / 2, 1.5 * cuts[full]]
    mean = next((value for value in means if 0 < value < np.inf), None)
    if mean is None:
        raise ValueError("nobody has an income")
    return float(np.log(mean) - 1.4 * scale**2), scale, False


def own_scale(area: Area) -> float:
    """The area's scale if its points show it, and otherwise NaN."""
    _, scale, own = _standard(area, *_cuts(area), USUAL_SCALE)
    return scale if own else np.nan


def _knots(area: Area, cuts: Array, location: float, scale: float, vague: bool) -> Array:
    """The cuts, the standard knots that keep clear of them, and more where figures need them."""
    largest = np.r_[cuts[cuts < np.inf], area.bin_means[:, 2], area.mean[:, 0], 1e-300].max()
    far = max(np.log(_REACH), scale * 10, np.log(20 * largest) - location)
    scores = np.r_[_SCORES[:-1], np.geomspace(_SCORES[-1], far / scale, _FAR_CELLS + 1)]
    if vague:  # out to one person in ten thousand who has most of the income
        scores = np.r_[scores[scores < 3], np.arange(3, (far + 5) / scale, 0.3 / max(scale, 0.3))]
    logs, fixed = location + scale * scores, np.log(cuts[(cuts > 0) & (cuts < np.inf)])
    clear = np.abs(logs[:, None] - fixed).min(axis=1, initial=np.inf) > 0.35 * np.gradient(logs)
    knots = np.union1d(cuts, np.exp(logs[clear]))
    knots = knots[(knots >= cuts[0]) & (knots <= cuts[-1])]
    if cuts[0] == 0 and cuts[1] < 10 * NIL * cuts[min(2, len(cuts) - 1)] < np.inf:
        knots = knots[(knots == 0) | (knots >= cuts[1])]
    for lower, upper, _, most in area.suppressed.bins:
        if upper <= 0:  # a loss is log-uniform
            knots = np.union1d(knots, lower / 2.0 ** np.arange(7))
        elif most * area.households <= FEW and lower > 0:  # each of them moves the mean
            total = np.nan_to_num(area.suppressed.mean[0] * area.households, neginf=0)
            end, count = (upper, 9) if upper < np.inf else (max(50 * lower, total), 24)
            finer = np.geomspace(lower, end, count)[1:-1]
            knots = np.union1d(knots[(knots <= lower) | (knots >= upper)], np.r_[cuts, finer])
    for lower, upper, mean, _ in area.bin_means:
        inside = knots[(knots > lower) & (knots < upper)]
        if upper < 20 * lower and len(inside) < len(_IN_BIN):
            finer = lower * (upper / lower) ** _IN_BIN
            knots, inside = np.union1d(np.setdiff1d(knots, inside), np.r_[cuts, finer]), finer
        # The mean can be met only if the bin has cells on both sides of it.
        if not (len(inside) and inside[0] < mean < inside[-1]):
            gap = max(min(mean - lower, upper - mean) / 2, _TIE * mean)
            extra = floats([mean - gap, mean + gap])
            knots = np.union1d(knots, extra[(extra > lower) & (extra < upper)])
    if vague:  # the people of a group may all be near its edges, or near its mean
        points = np.r_[cuts[cuts < np.inf], area.bin_means[:, 2]]
        near = np.outer(points, 1 + np.r_[-_NEAR, _NEAR]).ravel()
        knots = np.union1d(knots, near[(near > cuts[0]) & (near < cuts[-1])])
    return knots


def _thickened(
    area: Area, knots: Array, top: Array, share: float, base: Array, index: Array
) -> tuple[Array, Array]:
    """The base with a lower index in an open top group whose mean is far above its own.

    One very rich person can do that, and no smooth departure would reach so far.
    """
    if knots[-1] < np.inf or knots[:-1][top][0] <= 0 or share == 0:
        return base, index
    known = area.bin_means[area.bin_means[:, 1] == np.inf, 2]
    if len(known):
        mean = known[0]
    elif len(area.mean) and area.bins is not None:  # at least what the other bins cannot hold
        mean = (area.mean[0, 0] - area.bins[:-1] @ (area.knots[1:-1] + area.knots[:-2]) / 2) / share
    else:
        return base, index
    incomes = np.sqrt(knots[:-1] * np.r_[knots[1:-1], 2 * knots[-2]], where=top, out=0 * base)[top]
    powers = np.linspace(0, 6, 61)
    logs = base[top] + np.outer(powers, np.log(incomes / incomes[0]))
    logs += np.logaddexp.reduce(base[top]) - np.logaddexp.reduce(logs, axis=1, keepdims=True)
    means = np.exp(logs) @ incomes / np.exp(base[top]).sum()
    best = min(np.searchsorted(means, mean / _FAR), len(powers) - 1)
    return np.r_[base[~top], logs[best]], index - powers[best] * top


def build(area: Area, usual_scale: float, vague: bool = False) -> Partition:
    """The cells of an area, with more if `vague`. `usual_scale` serves if its points show none.

    With t the score and softplus(x) = log(1 + exp(x)), the base's log density is
    ``-softplus(-t) - softplus(t) - (low - 1) softplus(-t - 2) - (high - 1) softplus(t - 2)``:
    a logistic whose tails fall at the rates `low` and `high`.
    """
    cuts, levels = _cuts(area)
    location, scale, _ = _standard(area, cuts, levels, usual_scale)
    knots = _knots(area, cuts, location, scale, vague)
    group = np.searchsorted(cuts, knots[:-1], side="right") - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        edges = (np.log(knots.clip(0)) - location) / scale
        width = np.diff(edges)
    tied = np.diff(cuts)[group] < 3 * _TIE * knots[:-1]
    lump = tied | (knots[1:] <= 10 * NIL * np.exp(location))
    lower, upper = edges[:-1].clip(-12), edges[1:].clip(-12)
    middle = np.where(upper == np.inf, lower + 1, (lower + upper) / 2)
    score = np.where(knots[:-1] <= 0, upper - 1, middle)
    # Tails are neither fixed on the standard scale nor in money, so each rate is halfway.
    low, high = np.sqrt(1.5 * scale), np.sqrt(4.6 * scale)
    turns = np.stack([-score, score, -score - _BEND, score - _BEND])
    weights = floats([1, 1, low - 1, high - 1])
    rate = weights * (-1, 1, -1, 1) @ (1 / (1 + np.exp(-turns)))
    half = np.where(np.isfinite(width), width, 1) * np.abs(rate) / 2 + 1e-9
    mass = np.where(np.isfinite(width), width * np.sinh(half) / half, np.e / np.abs(rate).clip(0.3))
    base = np.log(np.where(lump, 1, mass)) - weights @ np.logaddexp(0, turns)
    published = np.diff(levels).clip(0)
    if vague and knots[-1] == np.inf:  # a tail of index one gives the farthest cells a say
        tail = (score > _BEND) & (group == group[-1])
        last = tail.argmax()
        base[tail] = (base[last] + np.log(mass / mass[last]) - scale * (score - score[last]))[tail]
        index = np.where(tail, 1, rate / scale)
        for _, _, mean, _ in area.bin_means:  # the one person of a bracket has its mean
            cell = np.searchsorted(knots[1:-1], mean)
            if area.households * published[group[cell]] < 1.5:
                base[cell] += 12
    else:
        thicken = partial(_thickened, area, knots, group == group[-1], published[-1])
        base, index = thicken(base, rate / scale)
        if area.households > 0:  # a finite count has nobody where less than one is expected
            shares = to_groups(np.exp(base), group, published)
            base = base - np.log1p(1 / (area.households * shares[::-1].cumsum()[::-1] + 1e-4))
            base, index = thicken(base, index)
    return Partition(knots, cuts, group, published, location, scale, score, base, index, lump)
