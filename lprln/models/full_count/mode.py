"""The posterior mode of an area's departure from its base density, given its figures."""

from dataclasses import dataclass, replace

import numpy as np

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.models.full_count.figures import MOMENTS
from lprln.models.full_count.partition import Partition, to_groups
from lprln.models.pooled.evidence import equations
from lprln.runtime.arrays import Array

_JITTER = 1e-7  # a variance that lets two figures say the same thing
_LONGEST_STEP = 2.0  # in a log share
_STEPS = 60


@dataclass(frozen=True)
class Mode:
    """The likeliest departure, and the figures' linearization there.

    The equations are the log shares of the groups that are not empty, and then the moments. Each
    moment's row is standardized, to have variance one within the groups.
    """

    area: Area  # with the moments that are in use
    cells: Partition
    departure: Array
    fitted: Distribution
    jacobian: Array  # (equations, cells)
    gain: Array  # (cells, equations), as in a Kalman filter
    noise: Array  # (equations,) the variance that stands for rounding
    rows: Array  # (moments, cells), which multiply the cells' shares
    rounding: Array  # (moments,) half of each step, in the units of `rows`
    converged: bool

    @property
    def groups(self) -> int:
        """The number of equations that come before the moments'."""
        return len(self.jacobian) - len(self.rows)


def _needed(area: Area, cells: Partition, fitted: Distribution) -> Area:
    """The area without the moments that the others imply, or rule out."""
    rows, targets, halves = equations(area, fitted)
    starts = np.searchsorted(cells.group, np.arange(len(cells.published)))
    least = np.minimum.reduceat(rows, starts, axis=1) @ cells.published
    most = np.maximum.reduceat(rows, starts, axis=1) @ cells.published
    keep = (least - halves < targets) & (targets < most + halves)
    sizes = np.cumsum([len(getattr(area, kind)) for kind in MOMENTS[:-1]])
    keep[sizes[1] :] = True  # a ratio's bounds hold only near `fitted`
    keep &= most - least > 1e-9
    if area.bins is not None and len(area.mean):
        unknown = (area.bins > 0) & ~np.isin(area.knots[:-1], area.bin_means[:, 0])
        keep[0] &= (area.knots[1:][unknown] > 1e-5 * area.mean[0, 0]).any()
    parts = zip(MOMENTS, np.split(keep, sizes), strict=True)
    return replace(area, **{kind: getattr(area, kind)[kept] for kind, kept in parts})


def _noise(covariance: Array, residual: Array, rounding: Array) -> Array:
    """The variance that stands for each equation's rounding, given their prior `covariance`.

    It is a quarter of a uniform error's, since the prior is only roughly right. Where the prior and
    the other figures rule out a figure's whole range, they have no say within it either.
    """
    noise = rounding**2 / 12 + _JITTER
    inverse = np.linalg.inv(covariance + np.diag(noise))
    # The leave-one-out error and variance of each equation.
    error, variance = inverse @ residual / inverse.diagonal(), 1 / inverse.diagonal() - noise
    ruled_out = np.abs(error) > rounding + np.sqrt(variance.clip(0))
    return np.where(ruled_out, (variance / 30).clip(_JITTER, noise), noise)


def solve(area: Area, cells: Partition, mean: Array, smooth: Array, rough: Array) -> Mode:
    """Gauss-Newton under a normal prior: this `mean`, a `smooth` covariance, `rough` variances.

    With prior covariance C, Jacobian J, noise R and the figures' residuals r, a step goes from d
    toward ``mean + K (r + J (d - mean))``, where the gain is ``K = C J' (J C J' + R)^-1``.
    """
    full = cells.published > 0
    member = (cells.group == np.flatnonzero(full)[:, None]).astype(float)
    covariance, departure, curve = smooth + np.diag(rough), mean, mean
    rows, rounding = np.empty((0, len(mean))), np.empty(0)
    for step in range(_STEPS):
        weights = np.exp((cells.base + departure).clip(-200, 200))
        shares = to_groups(weights, cells.group, cells.published)
        fitted = Distribution(cells.knots, shares, cells.index(curve))
        sums = member @ weights
        jacobian, gaps = member * weights / sums[:, None], np.log(cells.published[full] / sums)
        if step == 1:
            area = _needed(area, cells, fitted)
        if step and any(len(getattr(area, kind)) for kind in MOMENTS):
            rows, targets, rounding = equations(area, fitted)
            centred = rows - rows @ jacobian.T @ member
            units = np.sqrt(centred**2 @ fitted.shares).clip(1e-12, 1)
            rows, rounding = rows / units[:, None], rounding / units
            jacobian = np.vstack([jacobian, centred * fitted.shares / units[:, None]])
            gaps = np.r_[gaps, targets / units - rows @ fitted.shares]
        seen, residual = jacobian @ covariance, gaps + jacobian @ (departure - mean)
        noise = _noise(seen @ jacobian.T, residual, np.r_[np.zeros(len(member)), rounding])
        inverse = np.linalg.inv(seen @ jacobian.T + np.diag(noise))
        weighted = inverse @ residual
        change = mean + weighted @ seen - departure
        size = np.abs(change).max()
        if converged := bool(step and np.sqrt(change**2 @ fitted.shares) < 0.003 and size < 0.2):
            break
        length = min(1, _LONGEST_STEP / size) * (1 if step < 8 else 0.5)
        departure = departure + length * change
        curve = curve + length * (mean + weighted @ jacobian @ smooth - curve)
    gain = seen.T @ inverse
    return Mode(area, cells, departure, fitted, jacobian, gain, noise, rows, rounding, converged)
