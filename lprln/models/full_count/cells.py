"""An area's own cells, cut at its published points and placed on a standard scale."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logit

from lprln.density.distribution import UNIFORM
from lprln.estimates import Area
from lprln.estimates.brackets import NIL
from lprln.runtime.arrays import Array, floats

USUAL_SCALE = 0.4  # a log-logistic's scale is also its Gini

_SCORES = np.r_[-6.5, -5, -4.2, -3.5, np.linspace(-3, 3, 21), 3.5, 4, 4.6, 5.3]
_REACH, _FAR_CELLS = 200, 7  # the last cell starts at this multiple of the median, or beyond
# The knots in a bin with a mean, which would leave fewer no freedom. They crowd at its edges,
# where a count's own noise is most of what is unknown.
_IN_BIN = (1 - np.cos(np.pi * np.arange(1, 11) / 11)) / 2
_TIE = 1e-4  # equal quantiles are parted by this share of their income
_ROUNDED = 0.006  # the most that rounding to whole per cents moves a level
_FAR = 1.3  # a top mean beyond this multiple of the base's changes the base
_BEND = 2.0  # the score at which the tails leave the log-logistic


@dataclass(frozen=True)
class Cells:
    """The published points cut incomes into *groups*, and each group has a few cells."""

    knots: Array
    group: Array  # of each cell
    published: Array  # the groups' shares
    location: float  # the log of the median
    scale: float
    score: Array  # of each cell: (log income - location) / scale
    base: Array  # the log shares of a log-logistic with usual tails
    base_index: Array
    lump: Array  # whether a cell is a heap or a loss, which says nothing of the smooth shape
    notes: tuple[str, ...]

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


def _cuts(area: Area, notes: list[str]) -> tuple[Array, Array]:
    """Incomes at which the cumulative share is published, and those shares."""
    incomes, levels = [0.0, np.inf], [0.0, 1.0]
    if area.bins is not None:
        incomes, levels = list(area.knots), [0.0, *(area.bins.cumsum() / area.bins.sum())]
    positive = [x for x in (*incomes, *area.quantiles[:, 1], *area.mean[:, 0]) if 0 < x < np.inf]
    if not positive:
        raise ValueError("no figure is an amount of money")
    for level, income, _ in sorted(area.quantiles, key=lambda row: abs(row[0] - 0.5)):
        k = int(np.searchsorted(levels, level))
        low, high = incomes[k - 1], incomes[k]
        room = min(level - levels[k - 1], levels[k] - level)
        if income in (low, high):
            step = min(_TIE * income or NIL * min(positive), (high - low) / 2)
            income += step if income == low else -step
        if low < income < high and room > 1e-9:
            incomes.insert(k, income)
            levels.insert(k, level)
        elif room > _ROUNDED and min(abs(income - low), abs(income - high)) > 10 * _TIE * income:
            notes.append(f"conflict: left out a quantile of {income:g} that the rest contradict")
        elif room > _ROUNDED:  # a third equal quantile: its level joins the heap
            levels[k - (abs(income - low) < abs(income - high))] = level
    return floats(incomes), floats(levels)


def _standard(area: Area, cuts: Array, levels: Array, usual: float) -> tuple[float, float, bool]:
    """The location and scale of a log-logistic near the area, and whether the scale is its own."""
    finite = cuts[cuts < np.inf]
    inner = (cuts > 10 * NIL * np.median(finite[finite > 0] if finite.max() > 0 else 1)) & (
        (levels > 1e-9) & (levels < 1 - 1e-9)
    )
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
    _, scale, own = _standard(area, *_cuts(area, []), USUAL_SCALE)
    return scale if own else np.nan


def _knots(area: Area, cuts: Array, location: float, scale: float) -> Array:
    far = max(
        np.log(_REACH),
        scale * 10,
        np.log(20 * np.r_[cuts[cuts < np.inf], area.bin_means[:, 2], area.mean[:, 0], 1e-300].max())
        - location,
    )
    scores = np.r_[_SCORES[:-1], np.geomspace(_SCORES[-1], far / scale, _FAR_CELLS + 1)]
    logs, fixed = location + scale * scores, np.log(cuts[(cuts > 0) & (cuts < np.inf)])
    clear = np.abs(logs[:, None] - fixed).min(axis=1, initial=np.inf) > 0.35 * np.gradient(logs)
    knots = np.union1d(cuts, np.exp(logs[clear]))
    knots = knots[(knots >= cuts[0]) & (knots <= cuts[-1])]
    if cuts[0] == 0 and cuts[1] < 10 * NIL * cuts[min(2, len(cuts) - 1)] < np.inf:
        knots = knots[(knots == 0) | (knots >= cuts[1])]
    for lower, upper, mean, _ in area.bin_means:
        inside = knots[(knots > lower) & (knots < upper)]
        if upper < 20 * lower and len(inside) < len(_IN_BIN):
            finer = lower * (upper / lower) ** _IN_BIN
            knots, inside = np.union1d(np.setdiff1d(knots, inside), finer), finer
        # The mean can be met only if the bin has cells on both sides of it.
        if not (len(inside) and inside[0] < mean < inside[-1]):
            gap = max(min(mean - lower, upper - mean) / 2, _TIE * mean)
            extra = floats([mean - gap, mean + gap])
            knots = np.union1d(knots, extra[(extra > lower) & (extra < upper)])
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


def build(area: Area, usual_scale: float) -> Cells:
    """The cells of an area. `usual_scale` serves if it has fewer than two points."""
    notes: list[str] = []
    cuts, levels = _cuts(area, notes)
    location, scale, _ = _standard(area, cuts, levels, usual_scale)
    knots = _knots(area, cuts, location, scale)
    group = np.searchsorted(cuts, knots[:-1], side="right") - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        edges = (np.log(knots.clip(0)) - location) / scale
        width = np.diff(edges)
    lump = (knots[1:] <= 10 * NIL * np.exp(location)) | (
        np.diff(cuts)[group] < 3 * _TIE * knots[:-1]
    )
    lower, upper = edges[:-1].clip(-12), edges[1:].clip(-12)
    score = np.select(
        [knots[:-1] <= 0, upper == np.inf], [upper - 1, lower + 1], (lower + upper) / 2
    )
    # Tails are neither fixed on the standard scale nor in money, so each rate is halfway.
    low, high = np.sqrt(1.5 * scale), np.sqrt(4.6 * scale)
    turns = np.stack([-score, score, -score - _BEND, score - _BEND])
    weights = floats([1, 1, low - 1, high - 1])
    rate = weights * (-1, 1, -1, 1) @ (1 / (1 + np.exp(-turns)))
    half = np.where(np.isfinite(width), width, 1) * np.abs(rate) / 2 + 1e-9
    mass = np.where(np.isfinite(width), width * np.sinh(half) / half, np.e / np.abs(rate).clip(0.3))
    base = np.log(np.where(lump, 1, mass)) - weights @ np.logaddexp(0, turns)
    published = np.diff(levels).clip(0)
    thicken = partial(_thickened, area, knots, group == group[-1], published[-1])
    base, index = thicken(base, rate / scale)
    if area.households > 0:  # a finite count has nobody where less than one is expected
        shares = to_groups(np.exp(base), group, published)
        base = base - np.log1p(1 / (area.households * shares[::-1].cumsum()[::-1] + 1e-4))
        base, index = thicken(base, index)
    return Cells(knots, group, published, location, scale, score, base, index, lump, tuple(notes))
