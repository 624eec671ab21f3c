"""Independent draws of one area's distribution, each of which meets its figures."""

import numpy as np
from numpy.random import Generator

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.models.base import Draws
from lprln.models.full_count.process import DEGREES, FREE, Pool, Shape
from lprln.models.pooled.targets import share_out, tilt_draws
from lprln.runtime.arrays import Array, floats

_MISSED = 0.002  # of the mean, or in a share or a Gini: more than this earns a note


def _departures(shape: Shape, pool: Pool, rng: Generator) -> Array:
    """Draws of the departure from the base, given the linearized figures."""
    solution, count = shape.solution, len(pool.errors)
    slopes, gain = solution.slopes, solution.gain
    smooth, rough = shape.root(pool.sizes)
    root = np.hstack([smooth, np.diag(rough)])
    seen, residual = (
        slopes @ root,
        slopes @ (solution.departure - shape.features @ pool.coefficients),
    )
    distance = residual @ np.linalg.solve(seen @ seen.T + 1e-6 * np.eye(len(seen)), residual)
    degrees = DEGREES + max(len(slopes) - FREE, 0)
    # An area may be rougher than its pool. It is never smoother, since it is a finite count.
    spread = np.sqrt((DEGREES + distance) / rng.chisquare(degrees, count)).clip(1, 4)
    root -= gain @ seen
    root = np.linalg.cholesky(root @ root.T + 1e-10 * np.eye(len(root)))
    own = spread[:, None] * rng.standard_normal((count, len(root))) @ root.T
    shared = pool.errors @ shape.leftover().T
    return solution.departure + own + shared


def _gaps(area: Area, draws: Distribution, means: Array) -> Array:
    """How far each draw is from the published shares and Gini, times its mean."""
    parts = [draws.share(*area.shares[:, :2].T) - area.shares[:, 2]] if len(area.shares) else []
    parts += [draws.gini()[:, None] - area.gini[:, 0]] if len(area.gini) else []
    return np.hstack(parts) * (draws.shares @ means)[:, None]


def sample(area: Area, pool: Pool, rng: Generator) -> Draws:
    """As many draws of an area as its pool has."""
    shape = Shape.of(area, pool)
    area, cells, solution, notes = shape.area, shape.cells, shape.solution, list(shape.notes)
    departures, gain = _departures(shape, pool, rng), solution.gain
    full, index = cells.published > 0, solution.fitted.tail_index
    member = (cells.group[:, None] == np.flatnonzero(full)).astype(float)
    # One more step toward the groups' shares, so that rescaling them leaves no steps.
    inside = np.exp((cells.base + departures).clip(-200, 200))
    gaps = np.log(cells.published[full] / (inside @ member)).clip(-1, 1)
    inside *= np.exp((gaps @ gain[:, : full.sum()].T).clip(-3, 3))
    share_out(inside, cells.group, np.ones((len(inside), len(full))))
    draws = Distribution(cells.knots, inside * cells.published[cells.group], index)

    rows, targets, units = solution.moments
    ratios, means = len(area.shares) + len(area.gini), solution.fitted.bin_means()
    unit = solution.fitted.shares @ np.abs(means)
    targets, ridge = np.tile(targets, (len(inside), 1)), 1e-6 * np.eye(len(rows))
    # The process's own directions keep a draw smooth. A tilt in the rows never fails.
    for directions in (gain[:, full.sum() :].T,) * 2 + (rows,) * 3:
        if ratios:  # their equations are linearized, so each draw gets its own target
            gaps = _gaps(area, draws, means) / unit
            targets[:, -ratios:] = draws.shares @ rows[-ratios:].T - gaps / units[-ratios:]
        missed = (np.abs(draws.shares @ rows.T - targets) * units).max(axis=1, initial=0)
        if missed.max() < (_MISSED / 10 if ratios else _MISSED / 40):
            break
        tilt_draws(
            inside, cells.group, cells.published, (floats(rows), floats(directions), targets, ridge)
        )
        draws = Distribution(cells.knots, inside * cells.published[cells.group], index)
    if np.quantile(missed, 0.9) > _MISSED:
        notes.append("conflict: no distribution was found that meets all the figures")
    top = len(area.bin_means) and area.bin_means[-1, 1] == np.inf
    bounded = ratios or len(area.mean) or top or cells.knots[-1] < np.inf or not full[-1]
    return Draws(draws, 1.0, len(inside), tuple(notes), unbounded_mean=not bounded)
