"""An area's estimates, restated as what one sample of households says about the cells.

The bins and the quantiles cut the incomes into *groups*, whose published shares are one
multinomial. Given those shares, the mean, the income shares and the Gini say only how incomes
lie within the groups. So no household is counted twice.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.estimates.cautions import Caution
from lprln.estimates.margins import sample_size
from lprln.models.pooled.grid import LARGE, Grid
from lprln.runtime.arrays import Array, floats

# The discrepancy between bins: an area's own depart from a smooth curve as those of a sample this
# large do. Chosen on the development tables of the chapter "Beyond the paper".
BETWEEN_BINS = 1200
_UNSURE = 1 / 50  # the relative variance of a guess at how a group divides
_SIZES = 0.01, 1e9  # keep an effective sample positive and finite
_SLIVER = 1e-3  # a quantile this close to another cut adds nothing to it


class Likelihood(NamedTuple):
    """What the kernels need. A *piece* is a cell, or its part on one side of a quantile."""

    offset: Array  # (pieces,) log shares of the reference
    basis: Array  # (pieces, TERMS)
    group: Array  # (pieces,) the group of each
    counts: Array  # (groups,) effective numbers of households
    rows: Array  # (equations, pieces) whitened, and weighted by the groups' shares
    targets: Array  # (equations,) whitened


@dataclass(frozen=True)
class Evidence:
    """In the sample, ``rows @ shares of the pieces`` is `targets`, up to `slack`."""

    knots: Array  # of the pieces
    incomes: Array  # the mean of each piece
    cell: Array  # the cell of each piece
    published: Array  # the shares of the groups
    size: float  # the effective sample
    rows: Array
    targets: Array
    slack: Array  # variances from rounding and linearization
    noise: Array  # the covariance of the targets about the population's values, given the groups
    surveyed: float  # the effective sample's share of the households, 0 if unknown
    large: bool  # whether the sample is large enough to show the discrepancy between its bins
    likelihood: Likelihood
    cautions: tuple[Caution, ...]


def _level_at_bound(
    bound: Array, incomes: list[float], levels: list[float], guess: Distribution, size: float
) -> float:
    """The sample's expected share below a censored quantile's bound. NaN if that tells little."""
    level, least, most = bound
    income, side = (least, 1) if least > -np.inf else (most, -1)
    k = int(np.searchsorted(incomes, income))
    if not 0 < k < len(incomes) or not levels[k - 1] < level < levels[k]:
        return np.nan
    low, middle, high = guess.cdf([incomes[k - 1], income, incomes[k]])
    width, part = levels[k] - levels[k - 1], (middle - low) / (high - low)
    spread = width * np.sqrt(part * (1 - part) * (1 / max(size * width, 1) + _UNSURE))
    excess = side * (levels[k - 1] + width * part - level) / spread
    if not excess > -1.3:
        return np.nan
    room = np.sqrt(2 / np.pi) / erfcx(excess / np.sqrt(2)) - excess  # of a truncated normal
    to_cut = level - levels[k - 1] if side > 0 else levels[k] - level
    return level - side * min(room * spread, to_cut / 2)


def _cuts(
    area: Area, guess: Distribution, size: float, cautions: list[Caution]
) -> tuple[Array, Array]:
    """Incomes at which the published cumulative share is known, and those shares."""
    cells = guess.knots
    incomes, levels = [cells[0], cells[-1]], [0.0, 1.0]
    if area.bins is not None:
        incomes, levels = list(area.knots), [0.0, *(area.bins.cumsum() / area.bins.sum())]
    for level, income, _ in area.quantiles:
        nearest = cells[np.abs(cells - income).argmin()]
        income = nearest if abs(nearest - income) < _SLIVER * abs(income) else income
        if not cells[0] < income < cells[-1]:
            continue
        k = int(np.searchsorted(incomes, income))
        if min(incomes[k] - income, income - incomes[k - 1]) <= _SLIVER * abs(income):
            continue
        if levels[k - 1] < level < levels[k]:
            incomes.insert(k, income)
            levels.insert(k, level)
        elif not levels[k - 1] - 0.02 < level < levels[k] + 0.02:  # more than rounding
            what = f"left out a quantile of {income:g} that the rest contradict"
            cautions.append(Caution("misfit", what=what))
    for bound in area.bounds:
        if not np.isnan(level := _level_at_bound(bound, incomes, levels, guess, size)):
            k = int(np.searchsorted(levels, level))
            incomes.insert(k, bound[1] if bound[1] > -np.inf else bound[2])
            levels.insert(k, level)
    return floats(incomes), floats(levels)


def equations(area: Area, rough: Distribution) -> tuple[Array, Array, Array]:
    """Rows, targets and published errors of the means, shares and Gini, in units of the mean.

    A share or a Gini is a ratio to the mean. Its equation is the numerator, linearized at
    `rough`, less the published ratio times the mean.
    """
    means, shares = rough.bin_means(), rough.shares
    unit = shares @ np.abs(means)
    rows = [means for _ in area.mean]
    targets, errors = list(area.mean[:, 0]), list(area.mean[:, 1] / unit)
    for lower, upper, mean, error in area.bin_means:
        inside = (rough.knots[:-1] >= lower) & (rough.knots[:-1] < upper)
        rows.append((means - mean) * inside)
        targets.append(0.0)
        errors.append(error * (shares @ inside) / unit)
    ratios = []
    if len(area.shares):
        levels = area.shares[:, :2]
        values, limits = rough.share(*levels.T), rough.quantile(levels)
        for value, limit, published in zip(values, limits, area.shares[:, 2:], strict=True):
            ratios.append((means.clip(*limit), value, *published))
    for published in area.gini:
        ratios.append((np.abs(means[:, None] - means) @ shares, rough.gini(), *published))
    for numerator, value, estimate, error in ratios:
        rows.append(numerator - estimate * means)
        targets.append(rows[-1] @ shares - (value - estimate) * (means @ shares))
        errors.append(error)
    return floats(rows).reshape(-1, len(means)) / unit, floats(targets) / unit, floats(errors)


def _size_without_bins(area: Area, rough: Distribution, ratios: Array) -> float:
    """The effective sample that the other margins imply."""
    levels, values, errors = area.quantiles.T
    with np.errstate(divide="ignore"):
        sizes = np.r_[levels * (1 - levels) / (errors * rough.pdf(values)) ** 2, ratios]
    return float(np.median(sizes))


def _within_groups(
    area: Area,
    rough: Distribution,
    inside: Array,
    group: Array,
    published: Array,
    size: float,
    cautions: list[Caution],
) -> tuple[float, Array, Array, Array, Array, Array]:
    """The effective sample, the usable `equations`, and their slack, excess and covariance."""
    others = area.mean, area.bin_means, area.shares, area.gini
    if area.bins is not None and not any(map(len, others)):  # a common case, and quick
        none, rows = np.empty(0), np.empty((0, len(group)))
        return float(np.clip(size, *_SIZES)), rows, none, none, none, np.empty((0, 0))
    rows, targets, errors = equations(area, rough)
    starts = np.searchsorted(group, np.arange(len(published)))
    least, most = (f.reduceat(rows, starts, axis=1) @ published for f in (np.minimum, np.maximum))
    possible = (least - 0.05 * errors < targets) & (targets < most + 0.05 * errors)
    if not possible.all():
        what = "left out a mean, share or Gini that the rest cannot produce"
        cautions.append(Caution("misfit", what=what))
    floors = np.where(np.arange(len(rows)) < len(area.mean) + len(area.bin_means), 0.03, 0.15)
    total = rows**2 @ rough.shares - (rows @ rough.shares) ** 2
    if area.bins is None:
        size = _size_without_bins(area, rough, total / errors**2)
    size = float(np.clip(size, *_SIZES))
    # An estimate far less precise than this sample would make it keeps the excess as noise.
    excess = (errors**2 - 9 * total / size).clip(0)
    slack = floors**2 * np.minimum(errors**2, total / size) + 1e-12
    rows, targets, slack, excess = (part[possible] for part in (rows, targets, slack, excess))

    centred = rows - np.add.reduceat(rows * inside, starts, axis=1)[:, group]
    return size, rows, targets, slack, excess, (centred * rough.shares) @ centred.T


def gather(area: Area, grid: Grid, shares: Array) -> Evidence:
    """Restate an area's estimates. `shares` is a guess at its cells, for the plug-in variances."""
    cautions: list[Caution] = []
    reference = grid.reference
    size = 100.0
    if area.bins is not None and area.bins_se is not None:
        size = sample_size(area.bins / area.bins.sum(), area.bins_se)
    whole = reference  # without a censored quantile, only its knots are read
    if len(area.bounds):
        whole = Distribution(reference.knots, shares, reference.tail_index)
    cuts, levels = _cuts(area, whole, size, cautions)
    knots = np.union1d(reference.knots, cuts)
    cell = np.searchsorted(reference.knots, knots[:-1], side="right") - 1
    group = np.searchsorted(cuts, knots[:-1], side="right") - 1
    part = np.ones(len(cell))
    if len(knots) > len(reference.knots):
        even = Distribution(reference.knots, np.ones(len(shares)), reference.tail_index)
        part = np.maximum(len(shares) * np.diff(even.cdf(knots)), 1e-12)
    published = np.diff(levels).clip(0)
    guess = (shares[cell] + 1e-30) * part
    inside = guess / np.bincount(group, guess)[group]
    rough = Distribution(knots, inside * published[group], reference.tail_index[cell])

    known = area, rough, inside, group, published, size, cautions
    size, rows, targets, slack, excess, within = _within_groups(*known)
    noise = within / size + np.diag(slack + excess)
    large = size > LARGE
    smooth_noise, smooth_size = noise, size  # as seen from the smooth density
    if large:
        smooth_noise = noise + within / grid.roughness
        smooth_size = 1 / (1 / size + 1 / BETWEEN_BINS)
    whiten = np.linalg.inv(np.linalg.cholesky(smooth_noise)) if len(rows) else noise
    likelihood = Likelihood(
        np.log(reference.shares[cell] * part),
        grid.basis[cell],
        group,
        published * smooth_size,
        floats(whiten @ rows * published[group]),
        whiten @ targets,
    )
    surveyed = min(size / area.households, 1.0) if area.households > 0 else 0.0
    return Evidence(
        knots,
        rough.bin_means(),
        cell,
        published,
        size,
        rows,
        targets,
        slack,
        noise,
        surveyed,
        large,
        likelihood,
        tuple(cautions),
    )
