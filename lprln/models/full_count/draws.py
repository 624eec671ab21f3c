"""Independent draws of one area's distribution, each checked against its figures."""

from contextlib import suppress
from dataclasses import replace
from math import nan

import numpy as np
from numpy.random import Generator

from lprln.density.distribution import Distribution
from lprln.errors import listing
from lprln.estimates import Area
from lprln.estimates.cautions import Caution
from lprln.models.base import Draws
from lprln.models.full_count import figures
from lprln.models.full_count.process import DEGREES, FREE, Posterior, Process
from lprln.models.full_count.suppressed import impute
from lprln.models.pooled.targets import share_out, tilt_draws
from lprln.runtime.arrays import Array, floats

# Draws that miss a figure are rejected. With fewer left than the first share, the vague process is
# tried, and with fewer than the second the area is doubtful.
_MOST, _ENOUGH = 0.8, 0.1
_ROUNDS = 8  # of tilting toward the moments


def _departures(mode: Posterior, process: Process, rng: Generator) -> Array:
    """Draws of the departure from the base, given the linearized figures.

    With `Mode`'s J and K, a draw is the mode, plus (I - K J) times a draw of the prior's error,
    plus K times a draw of the rounding errors. The prior is Student's t.
    """
    count, root = len(process.errors), mode.root(process.sds)
    seen = mode.jacobian @ root
    residual = mode.jacobian @ (mode.departure - mode.design @ process.coefficients)
    distance = residual @ np.linalg.solve(seen @ seen.T + np.diag(mode.noise + 1e-6), residual)
    degrees = DEGREES + max(len(seen) - FREE, 0)
    # An area may be rougher than its pool. It is never smoother, since it is a finite count.
    spread = np.sqrt((DEGREES + distance) / rng.chisquare(degrees, count)).clip(1, 4)
    root -= mode.gain @ seen
    root = np.linalg.cholesky(root @ root.T + 1e-10 * np.eye(len(root)))
    own = spread[:, None] * rng.standard_normal((count, len(root))) @ root.T
    shared = process.errors @ mode.sensitivity().T
    rounding = rng.uniform(-1, 1, (count, len(mode.rows))) * mode.rounding
    return mode.departure + own + shared + rounding @ mode.gain[:, mode.groups :].T


def _rounded(area: Area, draws: Distribution, cuts: Array, rng: Generator) -> Array:
    """Each draw's shares between the `cuts`, once its quantiles and bins move in their rounding."""
    levels, (_, incomes, halves) = draws.cdf(cuts), area.quantiles.T
    errors, shifts = rng.uniform(-1, 1, levels.shape), np.zeros(levels.shape)
    for income, half in zip(incomes, halves, strict=True):
        for k in np.flatnonzero(cuts == income):
            below, above = np.diff(draws.cdf([income - half, income, income + half])).T
            shifts[:, k] = errors[:, k] * np.where(errors[:, k] > 0, below, above)
    if area.bins_se is not None:  # each share has two edges
        edges = np.isin(cuts, area.knots)
        shifts[:, edges] = errors[:, edges] * area.bins_se.max() / 2
    room = 0.45 * np.pad(np.diff(levels), ((0, 0), (1, 1)))
    room = np.minimum(room[:, :-1], room[:, 1:])
    return np.diff(levels + shifts.clip(-room, room)).clip(0)


def _meet_moments(mode: Posterior, departures: Array, inside: Array, groups: Array) -> None:
    """Tilt the shares `inside` each group, in place, until each draw has its moments.

    The tilt solves the equations as linearized at the mode, so each round corrects its targets.
    """
    if not len(mode.rows):
        return
    area, cells, rows, index = mode.area, mode.cells, floats(mode.rows), mode.fitted.tail_index
    values, halves, tolerances = figures.published(area)
    scale, means = mode.rounding / halves, mode.fitted.bin_means()
    # Each draw aims at the values that the linearization gave it, within their rounding.
    wanted = figures.moments(area, mode.fitted[None])
    wanted = wanted + (departures - mode.departure) @ mode.jacobian[mode.groups :].T / scale
    ratios = np.arange(len(rows)) >= len(area.mean) + len(area.bin_means)
    ridge = np.diag(1e-6 + 1e-3 * mode.rounding**2)
    # A published quantile is somebody's income, so the cells beside it may not be emptied.
    at = np.isin(cells.knots, area.quantiles[:, 1])
    floor = np.where(at[:-1] | at[1:], 3e-4, 1e-100)
    todo = np.arange(len(inside))
    for number in range(_ROUNDS):
        draws = Distribution(cells.knots, inside[todo] * groups[todo][:, cells.group], index)
        found = figures.moments(area, draws)
        aim = wanted[todo] if number < _ROUNDS / 2 else found  # at last, any value in the range
        gaps = found - aim.clip(values - halves, values + halves)
        off = (np.abs(gaps) > tolerances / 5).any(axis=1)
        gaps[:, ratios] *= (draws.shares @ means / mode.fitted.mean())[:, None]
        if not len(todo := todo[off]):
            return
        part = inside[todo]
        targets = part * cells.published[cells.group] @ rows.T - gaps[off] * scale
        # The process's own directions keep a draw smooth. A tilt in the rows reaches further.
        directions = floats(mode.gain[:, mode.groups :].T) if number < 2 else rows
        tilt_draws(part, cells.group, cells.published, (rows, directions, floats(targets), ridge))
        part = part.clip(floor)
        share_out(part, cells.group, np.ones(groups[todo].shape))
        sound = np.isfinite(part).all(axis=1)
        inside[todo[sound]] = part[sound]


def _draw(area: Area, mode: Posterior, process: Process, rng: Generator) -> Distribution:
    """Draws that have the published quantiles and bins, and nearly always the moments."""
    cells = mode.cells
    departures, index = _departures(mode, process, rng), mode.fitted.tail_index
    full, ones = cells.published > 0, np.ones((len(departures), len(cells.published)))
    member = (cells.group[:, None] == np.flatnonzero(full)).astype(float)
    # One more step toward the groups' shares, so that rescaling them leaves no steps.
    inside = np.exp((cells.base + departures).clip(-200, 200))
    gaps = np.log(cells.published[full] / (inside @ member)).clip(-1, 1)
    inside *= np.exp((gaps @ mode.gain[:, : mode.groups].T).clip(-3, 3))
    share_out(inside, cells.group, ones)
    groups = ones * cells.published
    if len(area.suppressed.bins):
        imputed, listed = impute(area, mode.fitted, len(inside), rng)
        # A trace of the smooth shape keeps every cell within reach of the tilt.
        inside[:, listed] = imputed[:, listed] + 1e-9 * inside[:, listed]
        share_out(inside, cells.group, ones)
        groups = imputed @ np.eye(len(full))[cells.group]
    _meet_moments(mode, departures, inside, groups)
    exact = Distribution(cells.knots, inside * groups[:, cells.group], index)
    groups = _rounded(area, exact, cells.cuts, rng)
    _meet_moments(mode, departures, inside, groups)
    return Distribution(cells.knots, inside * groups[:, cells.group], index)


def _meeting(area: Area, process: Process, rng: Generator) -> Distribution | None:
    """Draws that all meet the figures: under the pool's process, or one that owes it nothing."""
    best, met = None, np.zeros(1, dtype=bool)
    for prior, vague in ((process, False), (process.initial(), True)):
        with suppress(ValueError), np.errstate(all="ignore"):  # figures may be beyond all reach
            draws = _draw(area, Posterior.of(area, prior, vague=vague), prior, rng)
            if (passed := figures.check(area, draws)[0]).mean() > met.mean():
                best, met = draws, passed
        if met.mean() >= _MOST:
            break
    if best is None or met.mean() < _ENOUGH:
        return None
    chosen = np.arange(len(met))
    chosen[~met] = np.resize(rng.permutation(chosen[met]), len(met) - met.sum())
    return best[chosen]


def _unbounded(area: Area, draws: Distribution) -> bool:
    """Whether there is an open top with people in it, whose mean no figure bounds."""
    means = area.bin_means
    if len(means) and (means[-1, 1] == np.inf or area.suppressed.mean[1] < np.inf):
        return False
    whole = len(area.mean) + len(area.shares) + len(area.gini)
    return bool(not whole and draws.knots[-1] == np.inf and draws.shares[:, -1].any())


def sample(area: Area, process: Process, rng: Generator) -> Draws:
    """As many draws of an area as its pool has. They meet all its figures, or it is doubtful."""
    area = figures.with_rounding(area, process.rounding)
    missed = [
        "its {what} of {value:,.6g}".format(**dict(caution.data))
        for caution in area.cautions
        if caution.kind in ("impossible", "outside_bin")
    ]
    if (draws := _meeting(area, process, rng)) is None:
        # A shape that is forced toward figures which it cannot meet would only mislead.
        area_left = replace(area, mean=area.mean[:0], shares=area.shares[:0], gini=area.gini[:0])
        draws = _draw(area_left, Posterior.of(area_left, process), process, rng)
        missed += figures.check(area, draws)[1]
    cautions = (Caution("missed", what=listing(missed)),) if missed else ()
    return Draws(draws, nan, nan, cautions, unbounded_mean=_unbounded(area, draws))
