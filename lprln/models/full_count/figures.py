"""An area's figures as equations in the log shares of its cells, and the shape that meets them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.models.full_count.cells import Cells, to_groups
from lprln.models.pooled.evidence import equations
from lprln.runtime.arrays import Array

_SLACK = 1e-7  # a variance that lets two figures say the same thing
_LONGEST_STEP = 2.0


class Moments(NamedTuple):
    """The means, then the shares and the Gini, as ``rows @ shares == targets``."""

    rows: Array
    targets: Array
    units: Array  # that each row was divided by, to make its spread one


@dataclass(frozen=True)
class Solution:
    """The likeliest departure from the base, and the figures' linearization there."""

    departure: Array
    fitted: Distribution
    slopes: Array  # (equations, cells): the groups that are not empty, then the moments
    gain: Array  # (cells, equations): the likeliest change that moves each equation by one
    moments: Moments


def _needed(area: Area, cells: Cells, fitted: Distribution, notes: list[str]) -> Area:
    """The area without the figures that the others imply, or rule out."""
    rows, targets, _ = equations(area, fitted)
    starts = np.searchsorted(cells.group, np.arange(len(cells.published)))
    least, most = (
        f.reduceat(rows, starts, axis=1) @ cells.published for f in (np.minimum, np.maximum)
    )
    keep = (least < targets) & (targets < most)
    sizes = np.cumsum([len(part) for part in (area.mean, area.bin_means, area.shares)])
    keep[sizes[1] :] = (most - least)[sizes[1] :] > 1e-9  # their bounds hold only near `fitted`
    if (~keep & (np.maximum(least - targets, targets - most) > 5e-3)).any():
        notes.append("conflict: left out a mean that the rest cannot produce")
    if area.bins is not None and len(area.mean):
        unknown = (area.bins > 0) & ~np.isin(area.knots[:-1], area.bin_means[:, 0])
        keep[0] &= (area.knots[1:][unknown] > 1e-5 * area.mean[0, 0]).any()
    names = ("mean", "bin_means", "shares", "gini")
    parts = zip(names, np.split(keep, sizes), strict=True)
    return replace(area, **{name: getattr(area, name)[kept] for name, kept in parts})


def solve(
    area: Area, cells: Cells, mean: Array, smooth: Array, rough: Array, notes: list[str]
) -> tuple[Area, Solution]:
    """Gauss-Newton under a normal prior: this `mean`, a `smooth` covariance, `rough` variances.

    The area comes back with only the figures that were used.
    """
    full = cells.published > 0
    member = (cells.group == np.flatnonzero(full)[:, None]).astype(float)
    covariance, departure, curve = smooth + np.diag(rough), mean, mean
    moments = Moments(np.empty((0, len(mean))), np.empty(0), np.empty(0))
    for step in range(40):
        weights = np.exp((cells.base + departure).clip(-200, 200))
        fitted = Distribution(
            cells.knots, to_groups(weights, cells.group, cells.published), cells.index(curve)
        )
        sums = member @ weights
        slopes, gaps = member * weights / sums[:, None], np.log(cells.published[full] / sums)
        if step == 1:
            area = _needed(area, cells, fitted, notes)
        if step and len(area.mean) + len(area.bin_means) + len(area.shares) + len(area.gini):
            rows, targets, _ = equations(area, fitted)
            centred = rows - rows @ slopes.T @ member
            units = np.sqrt(centred**2 @ fitted.shares) + 1e-12
            moments = Moments(rows / units[:, None], targets / units, units)
            slopes = np.vstack([slopes, centred * fitted.shares / units[:, None]])
            gaps = np.r_[gaps, moments.targets - moments.rows @ fitted.shares]
        seen = slopes @ covariance
        inverse = np.linalg.inv(seen @ slopes.T + _SLACK * np.eye(len(gaps)))
        pull = inverse @ (gaps + slopes @ (departure - mean))
        change = mean + pull @ seen - departure
        size = np.abs(change).max()
        if step and np.sqrt(change**2 @ fitted.shares) < 0.003 and size < 0.2:
            break
        length = min(1, _LONGEST_STEP / size) * (1 if step < 8 else 0.5)
        departure = departure + length * change
        curve = curve + length * (mean + pull @ slopes @ smooth - curve)
    return area, Solution(departure, fitted, slopes, seen.T @ inverse, moments)
