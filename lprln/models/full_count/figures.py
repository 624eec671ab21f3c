"""An area's figures: how far each was rounded, and whether draws meet them.

In this package an area's standard errors, which a full count lacks, hold half of each figure's
rounding step. *Moments* are the figures that depend on the shape between the published points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.models.full_count.suppressed import SOFT
from lprln.runtime.arrays import Array, floats

MOMENTS = ("mean", "bin_means", "shares", "gini")  # in the order of `equations`
# How far beyond its rounding a figure may be missed: as a share of an amount of money, and
# otherwise as it stands. The formulas for a finite count's Gini or shares differ by as much.
TOLERANCE = 1e-3

_MONEY = ("quantiles", "mean", "bin_means")
_SAVED = 5e-5  # the relative error of a share that is stored in 16 bits
_NO_CHANCE = 3.5  # so many trailing zeros, among the figures of a kind, are no accident


def _step(values: Array, coarsest: float) -> float:
    """The largest power of ten, up to `coarsest`, of which all the values are multiples."""
    steps = 10.0 ** (np.floor(np.log10(coarsest) + 1e-9) - np.arange(8))
    multiples = values / steps[:, None]
    divides = (np.abs(multiples - multiples.round()) < 1e-6).all(axis=1)
    return float(steps[divides].max(initial=steps[-1]))


def _own_steps(area: Area) -> dict[str, float]:
    """The rounding that each kind of figure suggests. Money has two digits at least."""
    steps = {}
    for kind in ("quantiles", *MOMENTS):
        values = np.abs(getattr(area, kind)[:, -2])
        if len(values) and kind in _MONEY:
            steps[kind] = _step(values, (np.sort(values)[len(values) // 2] or 1e-30) / 10)
        elif len(values):
            steps[kind] = _step(values, 0.1)
    return steps


def usual_steps(areas: Sequence[Area]) -> dict[str, float]:
    """For each kind of figure, the rounding that most of the areas suggest.

    A third is enough for ratios, which may be written to mixed numbers of decimals.
    """
    found, usual = [_own_steps(area) for area in areas], {}
    for kind in {kind for own in found for kind in own}:
        steps = [own[kind] for own in found if kind in own]
        level = 1 / 2 if kind in _MONEY else 2 / 3
        usual[kind] = float(np.quantile(steps, level, method="higher"))
    return usual


def _bin_step(bins: Array, households: float) -> float:
    """The rounding of the bins' shares, which may have been published as counts."""
    counts = bins * households
    if not np.allclose(counts, counts.round(), rtol=0, atol=1e-6):
        return _step(bins, 0.01)
    step = _step(counts, households / 100)
    return step / households if step > 1 else 0.0


def with_rounding(area: Area, usual: Mapping[str, float]) -> Area:
    """The area with half of each rounding step in place of a standard error.

    A Gini of 0.2 lies between 0.15 and 0.25, unless the `usual` step shows that it is 0.200.
    """
    fields = {}
    for kind, step in _own_steps(area).items():
        rows = fields[kind] = getattr(area, kind).copy()
        finer = min(step, usual.get(kind, step))
        rows[:, -1] = (step if len(rows) * np.log10(step / finer) > _NO_CHANCE else finer) / 2
    if area.bins is not None:
        half = _bin_step(area.bins, area.households) / 2
        # A share that was rounded to nothing may hold somebody.
        bins = area.bins.clip(half / 2) if half > TOLERANCE / 10 else area.bins
        fields |= {"bins": bins, "bins_se": np.full(len(bins), half)}
    return replace(area, **fields)


def published(area: Area) -> tuple[Array, Array, Array]:
    """The moments' values, half their rounding steps, and their tolerances."""
    values, halves = np.vstack([getattr(area, kind)[:, -2:] for kind in MOMENTS]).T
    money = np.arange(len(values)) < len(area.mean) + len(area.bin_means)
    return values, halves, TOLERANCE * np.where(money, np.abs(values), 1)


def _within(knots: Array, ranges: Array) -> Array:
    """Whether each cell lies in each range, of shape (cells, ranges)."""
    starts = knots[:-1, None]
    return floats((starts >= ranges[:, 0]) & (starts < ranges[:, 1]))


def moments(area: Area, draws: Distribution) -> Array:
    """Each draw's values of the area's moments, of shape (draws, moments)."""
    incomes, inside = draws.shares * draws[0].bin_means(), _within(draws.knots, area.bin_means)
    parts = [incomes.sum(axis=1) for _ in area.mean]
    parts.append(incomes @ inside / (draws.shares @ inside).clip(1e-300))
    if len(area.shares):
        parts.append(draws.share(*area.shares[:, :2].T))
    return np.column_stack([*parts, *(draws.gini() for _ in area.gini)])


def check(area: Area, draws: Distribution) -> tuple[Array, list[str]]:
    """Whether each draw meets every figure, and the figures that some draw misses, worst first."""
    levels, incomes, halves = area.quantiles.T
    reach = halves + TOLERANCE * np.abs(incomes) + 1e-5 * incomes.max(initial=0)
    # Saving moves a level a little, which must not carry its quantile over an empty stretch.
    margin = _SAVED * levels * (1 - levels)
    below, above = draws.cdf(incomes - reach), draws.cdf(incomes + reach)
    met = [(below <= levels - margin) & (above >= levels + margin)]
    names = ["median" if level == 0.5 else f"P{100 * level:g}" for level in levels]

    values, halves, tolerances = published(area)
    met.append(np.abs(moments(area, draws) - values) <= halves + tolerances)
    names += ["mean" for _ in area.mean]
    names += [f"bin's mean from {row[0]:,.0f}" for row in area.bin_means]
    names += [f"income share from {row[0]:.0%} to {row[1]:.0%}" for row in area.shares]
    names += ["Gini" for _ in area.gini]
    names = [f"its {n} of {v:,.6g}" for n, v in zip(names, [*incomes, *values], strict=True)]
    if area.bins is not None and area.bins_se is not None:
        shown = ~np.isin(area.knots[:-1], area.suppressed.bins[:, 0])
        found, given = np.diff(draws.cdf(area.knots))[:, shown], area.bins[shown] / area.bins.sum()
        size = given.sum() / found.sum(axis=1)  # each draw's count over the area's
        gaps = np.abs(size[:, None] * found - given)
        met.append((gaps <= area.bins_se.max() + TOLERANCE).all(axis=1))
        names.append("its bins")
        if len(area.bin_means) and np.isfinite(area.suppressed.mean).any():
            mean = size * (draws.shares @ draws[0].bin_means())
            met.append(np.abs(mean.clip(*area.suppressed.mean) / mean - 1) <= 3 * SOFT)
            names.append("the bounds on its mean")
    table = np.column_stack(met)
    rates = table.mean(axis=0)
    missed = [names[k] for k in np.argsort(rates, kind="stable") if rates[k] < 1]
    return table.min(axis=1), missed
