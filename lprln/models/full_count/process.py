"""The Gaussian process of an area's shape, and its estimation from a pool.

The departure from the base is a sum of basis functions of the score, and independent noise in
each cell. Their coefficients have a mean that the pool shares, and an area's own t errors.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from lprln.estimates import Area
from lprln.models.full_count import figures
from lprln.models.full_count.mode import Mode, solve
from lprln.models.full_count.partition import USUAL_SCALE, Partition, build, own_scale, to_groups
from lprln.models.pooled.targets import DISTINCT
from lprln.runtime.arrays import Array, floats

DEGREES = 6  # of the t distribution that lets some areas be rougher than others
FREE = 3  # the level, location and scale, which an area's own points settle

_BROAD, _FINE = np.arange(-7.5, 10, 1.5), np.arange(-4.2, 5, 0.6)  # the bumps' scores
_FIXED = np.arange(-4.5, 5, 0.45)  # of the bumps that stay at one income, as heaps do
# The kind of each term: broad bumps, fine bumps, the upper tail, the lower tail.
_KIND = np.repeat(range(4), [len(_BROAD), len(_FINE), 1, 1])
_SLOW = _KIND != 1  # the terms that may change with an area's location and scale
# Prior medians of the sds between areas, of each kind and last of the noise, and the sd of their
# logs. Then the prior sds of a pool's coefficients.
_SDS, _LOG_SD = floats([0.15, 0.04, 0.15, 0.3, 0.015]), 0.6
_POOL_SD = np.r_[
    floats([0.12, 0.02, 0.1, 0.3])[_KIND],
    np.tile(floats([0.05, 0, 0.04, 0.1])[_KIND[_SLOW]], 2),
    np.full(len(_FIXED), 0.04),
]
_PLACES = np.r_[_BROAD, _FINE, 3.5, -3.5]
_PLACES = np.r_[_PLACES, np.tile(_PLACES[_SLOW], 2), 0 * _FIXED]  # the score of each coefficient
# The coefficients' sds that remain however many areas a pool has, since they share its faults.
_UNLEARNED = np.r_[
    np.where(_KIND == 0, 0.15 * (_PLACES[: len(_KIND)] > 3), 0.03),
    np.zeros(2 * _SLOW.sum()),
    np.full(len(_FIXED), 0.06),
]
_MOST, _FEW = 800, 10  # the most training areas, and the fewest from which sds are estimated
_EFFECTIVE = 20  # the model is only roughly right, so no more areas of one kind count than this
_VAGUE = 0.25  # the variance that the vague process adds in each cell, chosen on synthetic counts


def _bumps(scores: Array, centres: Array) -> Array:
    """Gaussian bumps that make a process of variance one."""
    distances = (scores[:, None] - centres) / (centres[1] - centres[0])
    return np.exp(-(distances**2) / 2) / np.pi**0.25


def _terms(cells: Partition) -> tuple[Array, Array]:
    """The free terms and the others, at each cell."""
    score, near = cells.score, cells.score.clip(-4, 4)
    free = [np.full(len(score), 3), np.tanh(score / 2), near * np.tanh(near / 2) / 2]
    tails = 4 * np.tanh(np.logaddexp(0, np.outer(score, [2, -2]) - 5) / 8)
    return np.column_stack(free), np.hstack([_bumps(score, _BROAD), _bumps(score, _FINE), tails])


def _noise(area: Area, cells: Partition) -> tuple[Array, Array]:
    """Each cell's variance from being a finite count, and that of a unit of roughness.

    The first is log(1 + 1 / n), that of a lognormal with a Poisson count's mean n and variance.
    """
    shares = to_groups(np.exp(cells.base), cells.group, cells.published).clip(1e-12)
    finite = np.log1p(np.nan_to_num(1 / (DISTINCT * area.households)) / shares).clip(max=2.5)
    return finite + 100 * cells.lump, 1 / (shares + 0.005)


@dataclass(frozen=True)
class Process:
    """What the areas share. Each draw of the coefficients serves the same draw of every area."""

    centre: Array  # the usual location, and the log of the usual scale
    rounding: dict[str, float]  # the usual step of each kind of figure
    sds: Array  # between areas
    coefficients: Array
    errors: Array  # (draws, coefficients)

    def initial(self) -> "Process":
        """The process before any area was seen."""
        return replace(self, sds=_SDS, coefficients=0 * _POOL_SD, errors=0 * self.errors)

    def design(self, cells: Partition, terms: Array) -> Array:
        """What multiplies the coefficients, to give the mean departure in an area's cells."""
        usual = np.exp(self.centre[1])
        offset = cells.location - self.centre[0]
        richer, wider = np.tanh([offset / usual / 2, 2 * np.log(cells.scale / usual)]) * (2, 2.5)
        fixed = _bumps((offset + cells.scale * cells.score) / usual, _FIXED)
        return np.hstack([terms, richer * terms[:, _SLOW], wider * terms[:, _SLOW], fixed])


@dataclass(frozen=True)
class Posterior(Mode):
    """Laplace's approximation for one area under a process: its mode, and its prior's parts."""

    design: Array
    free: Array
    terms: Array
    finite: Array  # the two variances of `_noise`
    rough: Array

    @classmethod
    def of(cls, area: Area, process: Process, sd: Array | None = None, vague: bool = False) -> Self:
        """Find an area's mode. `sd` is that of the pool's coefficients, if they are unknown."""
        cells = build(area, float(np.exp(process.centre[1])), vague)
        (free, terms), (finite, rough) = _terms(cells), _noise(area, cells)
        if vague:
            finite = finite + _VAGUE
        design = process.design(cells, terms)
        root = np.hstack([free, terms * process.sds[_KIND], *([] if sd is None else [design * sd])])
        variances = finite + process.sds[-1] ** 2 * rough
        mode = solve(area, cells, design @ process.coefficients, root @ root.T, variances)
        return cls(**vars(mode), design=design, free=free, terms=terms, finite=finite, rough=rough)

    def sensitivity(self) -> Array:
        """The derivative of the mode in the pool's coefficients: (I - K J) times the design."""
        return self.design - self.gain @ (self.jacobian @ self.design)

    def informs(self) -> Array:
        """The coefficients that the area informs: without moments, none beyond its points."""
        if len(self.rows):
            return np.ones(len(_PLACES), dtype=bool)
        scores = np.r_[0, self.cells.score[1:][np.diff(self.cells.group) > 0]]
        return (scores.min() - 0.5 < _PLACES) & (scores.max() + 0.3 > _PLACES)

    def quantile_gradient(self) -> Array:
        """The gradient, in the coefficients, of the log densities at the published quantiles.

        A quantile's income is what varies, not its level. Without this Jacobian a pool would learn
        holes at the quantiles, where a large change of income moves the shares least.
        """
        above = np.flatnonzero(np.isin(self.cells.knots[1:-1], self.area.quantiles[:, 1])) + 1
        return self.sensitivity()[np.r_[above - 1, above]].sum(axis=0) / 2 * self.informs()

    def root(self, sds: Array) -> Array:
        """A matrix R such that R R' is the prior covariance of the departure."""
        rough = np.sqrt(self.finite + sds[-1] ** 2 * self.rough)
        return np.hstack([self.free, self.terms * sds[_KIND], np.diag(rough)])


def _alike(areas: Sequence[Area]) -> Array:
    """For each area, how many publish the same kinds of figure."""
    kinds = [
        (len(a.quantiles), len(a.bin_means) > 0, len(a.mean), len(a.shares), len(a.gini))
        for a in areas
    ]
    counts = Counter(kinds)
    return floats([counts[kind] for kind in kinds])


def _training_areas(areas: Sequence[Area], rng: Generator) -> list[Area]:
    """Some of the areas, with a preference for those that publish what few others do."""
    if len(areas) <= _MOST:
        return list(areas)
    order = np.argsort(rng.exponential(size=len(areas)) * _alike(areas))
    return [areas[k] for k in np.sort(order[:_MOST])]


def _stacked(posteriors: Sequence[Posterior], process: Process) -> tuple[Array, ...]:
    """The areas' linear models, padded to one size: values, designs, covariances, and degrees.

    The covariances are a fixed one, then one for each of the sds.
    """
    sizes = np.array([len(posterior.jacobian) for posterior in posteriors])
    values = np.zeros((len(sizes), sizes.max()))
    designs = np.zeros((*values.shape, len(_POOL_SD)))
    parts = np.zeros((1 + len(_SDS), *values.shape, sizes.max()))
    parts[0] = np.eye(sizes.max())
    for k, posterior in enumerate(posteriors):
        jacobian, own, informed = posterior.jacobian, slice(sizes[k]), posterior.informs()
        uninformed = posterior.design @ (process.coefficients * ~informed)
        values[k, own] = jacobian @ (posterior.departure - uninformed)
        designs[k, own] = jacobian @ posterior.design * informed
        finite, rough = jacobian * np.sqrt(posterior.finite), jacobian * np.sqrt(posterior.rough)
        terms, rounding = jacobian @ posterior.terms, np.diag(np.sqrt(posterior.noise + 1e-6))
        fixed = np.hstack([jacobian @ posterior.free, finite, rounding])
        for j, root in enumerate([fixed, *(terms[:, kind == _KIND] for kind in range(4)), rough]):
            parts[j, k, own, own] = root @ root.T
    return values, designs, parts, (sizes - FREE).clip(0)


def _likeliest(sds: Array, parts: Array, squares: Array, degrees: Array, power: Array) -> Array:
    """The sds under which residuals with these expected `squares` Q are most probable.

    With covariance V, an area's deviance is log|V| + (DEGREES + degrees) log(DEGREES + tr(Q/V)).
    """
    from scipy.optimize import minimize  # slow to import

    def cost(logs: Array) -> tuple[float, Array]:
        variances = np.exp(2 * logs)
        covariance = np.tensordot(np.r_[1, variances], parts, 1)
        inverse, off = np.linalg.inv(covariance), (logs - np.log(_SDS)) / _LOG_SD
        distance = DEGREES + (inverse * squares).sum(axis=(1, 2))
        value = np.linalg.slogdet(covariance)[1] + (DEGREES + degrees) * np.log(distance)
        weights = ((DEGREES + degrees) / distance)[:, None, None]
        moved = power[:, None, None] * (inverse - weights * (inverse @ squares @ inverse))
        gradient = np.tensordot(parts[1:], moved, 3) * variances
        return (power @ value + off @ off) / 2, gradient + off / _LOG_SD

    bounds = np.log(_SDS)[:, None] + (-3, 3)
    return np.exp(minimize(cost, np.log(sds), jac=True, bounds=bounds, tol=1e-5).x)


def learn(areas: Sequence[Area], *, draws: int, rng: Generator) -> Process:
    """The process of a pool: its sds at their posterior mode, and draws of its coefficients.

    Linearized, the areas are a linear mixed model with t errors, which is fitted by EM. An area
    whose mode is not found, as when its figures conflict, takes no part.
    """
    areas = _training_areas(areas, rng)
    rounding, training, scales = figures.usual_steps(areas), [], []
    for area in (figures.with_rounding(area, rounding) for area in areas):
        with suppress(ValueError):  # the area fails again, alone, when it is drawn
            scales.append(own_scale(area))
            training.append(area)
    usual = np.nanmedian(scales) if np.isfinite(scales).any() else USUAL_SCALE
    location = np.median([build(area, usual).location for area in training] or [0])
    process = Process(floats([location, np.log(usual)]), rounding, _SDS, 0 * _POOL_SD, np.empty(0))
    root = np.diag(_POOL_SD)
    for sd in (_POOL_SD, None):
        posteriors = []
        for area in training:
            with suppress(ValueError), np.errstate(all="ignore"):
                posteriors.append(Posterior.of(area, process, sd))
        if not (posteriors := [posterior for posterior in posteriors if posterior.converged]):
            break
        values, designs, parts, degrees = _stacked(posteriors, process)
        sds, weights = process.sds, np.ones(len(posteriors))
        power = np.minimum(1, _EFFECTIVE / _alike([posterior.area for posterior in posteriors]))
        gradient = power @ [posterior.quantile_gradient() for posterior in posteriors]
        for _ in range(4):
            inverse = np.linalg.inv(np.tensordot(np.r_[1, sds**2], parts, 1))
            weighted = (power * weights)[:, None, None] * inverse @ designs
            precision = np.tensordot(designs, weighted, ([0, 1], [0, 1])) + np.diag(_POOL_SD**-2)
            root = np.linalg.inv(np.linalg.cholesky(precision)).T
            coefficients = root @ ((np.tensordot(values, weighted, 2) + gradient) @ root)
            residuals = np.dstack([values - designs @ coefficients, designs @ root])
            squares = residuals @ residuals.mT
            weights = (DEGREES + degrees) / (DEGREES + (inverse * squares).sum(axis=(1, 2)))
            if len(posteriors) >= _FEW:
                sds = _likeliest(sds, parts, squares, degrees, power)
        process = replace(process, sds=sds, coefficients=coefficients)
    root = np.hstack([root, np.diag(_UNLEARNED)])
    return replace(process, errors=rng.standard_normal((draws, root.shape[1])) @ root.T)
