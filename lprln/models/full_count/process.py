"""The Gaussian process of an area's shape, and how a pool of areas teaches it."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from lprln.estimates import Area
from lprln.models.full_count.cells import USUAL_SCALE, Cells, build, own_scale, to_groups
from lprln.models.full_count.figures import Solution, solve
from lprln.models.pooled.targets import DISTINCT
from lprln.runtime.arrays import Array, floats

DEGREES = 6  # of the t distribution that lets some areas be rougher than others
FREE = 3  # the level, location and scale, which an area's own points settle

_BROAD, _FINE = np.arange(-7.5, 10, 1.5), np.arange(-4.2, 5, 0.6)  # the bumps' scores
_FIXED = np.arange(-4.5, 5, 0.45)  # of the bumps that stay at one income, as heaps do
# The kind of each term: broad bumps, fine bumps, the upper tail, the lower tail.
_KIND = np.repeat(range(4), [len(_BROAD), len(_FINE), 1, 1])
_SLOW = _KIND != 1  # the terms that may change with an area's location and scale
# How areas differ in each kind, and last in noise, before the pool says. And how pools differ.
_SIZES, _SIZE_SD = floats([0.15, 0.04, 0.15, 0.3, 0.015]), 0.6
_POOL_SD = np.r_[
    floats([0.12, 0.02, 0.1, 0.3])[_KIND],
    np.tile(floats([0.05, 0, 0.04, 0.1])[_KIND[_SLOW]], 2),
    np.full(len(_FIXED), 0.04),
]
_PLACES = np.r_[_BROAD, _FINE, 3.5, -3.5]
_PLACES = np.r_[_PLACES, np.tile(_PLACES[_SLOW], 2), 0 * _FIXED]  # the score of each coefficient
# What is left of the pool's doubt however many areas it has, since they share its faults.
_UNLEARNED = np.r_[
    np.where(_KIND == 0, 0.15 * (_PLACES[: len(_KIND)] > 3), 0.03),
    np.zeros(2 * _SLOW.sum()),
    np.full(len(_FIXED), 0.06),
]
_MOST, _FEW = 800, 10  # the most areas that teach a pool, and the fewest that teach it sizes
_TRUSTED = 20  # the model is only roughly right, so no more areas of one kind count than this


def _bumps(scores: Array, centres: Array) -> Array:
    """Gaussian bumps that make a process of variance one."""
    return (
        np.exp(-(((scores[:, None] - centres) / (centres[1] - centres[0])) ** 2) / 2) / np.pi**0.25
    )


def _terms(cells: Cells) -> tuple[Array, Array]:
    """The free terms and the others, at each cell."""
    score, near = cells.score, cells.score.clip(-4, 4)
    free = np.column_stack(
        [np.full(len(score), 3), np.tanh(score / 2), near * np.tanh(near / 2) / 2]
    )
    tails = 4 * np.tanh(np.logaddexp(0, np.outer(score, [2, -2]) - 5) / 8)
    return free, np.hstack([_bumps(score, _BROAD), _bumps(score, _FINE), tails])


def _noise(area: Area, cells: Cells) -> tuple[Array, Array]:
    """Each cell's variance from being a finite count, and that of a unit of roughness."""
    shares = to_groups(np.exp(cells.base), cells.group, cells.published).clip(1e-12)
    finite = np.log1p(np.nan_to_num(1 / (DISTINCT * area.households)) / shares).clip(max=2.5)
    return finite + 100 * cells.lump, 1 / (shares + 0.005)


@dataclass(frozen=True)
class Pool:
    """What the areas share. Each draw of the coefficients serves the same draw of every area."""

    centre: Array  # the usual location, and the log of the usual scale
    sizes: Array
    coefficients: Array
    errors: Array  # (draws, coefficients)

    def features(self, cells: Cells, terms: Array) -> Array:
        """What multiplies the coefficients, to give the mean departure in an area's cells."""
        usual = np.exp(self.centre[1])
        offset = cells.location - self.centre[0]
        richer, wider = np.tanh([offset / usual / 2, 2 * np.log(cells.scale / usual)]) * (2, 2.5)
        fixed = _bumps((offset + cells.scale * cells.score) / usual, _FIXED)
        return np.hstack([terms, richer * terms[:, _SLOW], wider * terms[:, _SLOW], fixed])


@dataclass(frozen=True)
class Shape:
    """An area under its pool's process."""

    area: Area  # with the figures that are in use
    cells: Cells
    features: Array
    free: Array
    terms: Array
    noise: tuple[Array, Array]
    solution: Solution
    notes: tuple[str, ...]

    @classmethod
    def of(cls, area: Area, pool: Pool, doubt: Array | None = None) -> "Shape":
        """Solve for an area's likeliest shape, with this `doubt` about the pool's coefficients."""
        cells = build(area, float(np.exp(pool.centre[1])))
        (free, terms), noise, notes = _terms(cells), _noise(area, cells), list(cells.notes)
        features = pool.features(cells, terms)
        loose = [] if doubt is None else [features * doubt]
        root = np.hstack([free, terms * pool.sizes[_KIND], *loose])
        rough = noise[0] + pool.sizes[-1] ** 2 * noise[1]
        area, solution = solve(
            area, cells, features @ pool.coefficients, root @ root.T, rough, notes
        )
        return cls(area, cells, features, free, terms, noise, solution, tuple(notes))

    def leftover(self) -> Array:
        """How the coefficients move the departure, once the figures have had their say."""
        return self.features - self.solution.gain @ (self.solution.slopes @ self.features)

    def teaches(self) -> Array:
        """The coefficients that the area informs: without means, none beyond its points."""
        if len(self.solution.moments.rows):
            return np.ones(len(_PLACES), dtype=bool)
        scores = np.r_[0, self.cells.score[1:][np.diff(self.cells.group) > 0]]
        return (scores.min() - 0.5 < _PLACES) & (scores.max() + 0.3 > _PLACES)

    def jacobian(self) -> Array:
        """The slope, in the coefficients, of the log densities at the published quantiles.

        A quantile's income is what varies, not its level. Without this term a pool would learn
        holes at the quantiles, where a large change of income moves the shares least.
        """
        above = np.flatnonzero(np.isin(self.cells.knots[1:-1], self.area.quantiles[:, 1])) + 1
        return self.leftover()[np.r_[above - 1, above]].sum(axis=0) / 2 * self.teaches()

    def root(self, sizes: Array) -> tuple[Array, Array]:
        """The columns of a root of the smooth covariance, and each cell's own sd."""
        rough = np.sqrt(self.noise[0] + sizes[-1] ** 2 * self.noise[1])
        return np.hstack([self.free, self.terms * sizes[_KIND]]), rough


def _alike(areas: Sequence[Area]) -> Array:
    """For each area, how many publish the same kinds of figure."""
    kinds = [
        (len(a.quantiles), len(a.bin_means) > 0, len(a.mean), len(a.shares), len(a.gini))
        for a in areas
    ]
    counts = Counter(kinds)
    return floats([counts[kind] for kind in kinds])


def _teachers(areas: Sequence[Area], rng: Generator) -> list[Area]:
    """Some of the areas, with a preference for those that publish what few others do."""
    if len(areas) <= _MOST:
        return list(areas)
    order = np.argsort(rng.exponential(size=len(areas)) * _alike(areas))
    return [areas[k] for k in np.sort(order[:_MOST])]


def _stacked(shapes: Sequence[Shape], pool: Pool) -> tuple[Array, Array, Array, Array]:
    """The areas' linear models, padded to one size: values, designs, covariances, and degrees.

    The covariances are a fixed one, then one for each of the sizes.
    """
    most = max(len(shape.solution.slopes) for shape in shapes)
    values, designs = np.zeros((len(shapes), most)), np.zeros((len(shapes), most, len(_POOL_SD)))
    parts = np.zeros((1 + len(_SIZES), len(shapes), most, most))
    parts[0] = np.eye(most)
    for k, shape in enumerate(shapes):
        slopes = shape.solution.slopes
        own, terms = slice(len(slopes)), slopes @ shape.terms
        says = shape.teaches()
        values[k, own] = slopes @ (
            shape.solution.departure - shape.features @ (pool.coefficients * ~says)
        )
        designs[k, own] = slopes @ shape.features * says
        finite, rough = (slopes * np.sqrt(noise) for noise in shape.noise)
        fixed = np.hstack([slopes @ shape.free, finite, 1e-3 * np.eye(len(slopes))])
        for j, root in enumerate([fixed, *(terms[:, kind == _KIND] for kind in range(4)), rough]):
            parts[j, k, own, own] = root @ root.T
    degrees = floats([max(len(shape.solution.slopes) - FREE, 0) for shape in shapes])
    return values, designs, parts, degrees


def _likeliest(sizes: Array, parts: Array, squares: Array, degrees: Array, trust: Array) -> Array:
    """The sizes under which residuals with these expected `squares` are most probable."""
    from scipy.optimize import minimize  # slow to import

    def cost(logs: Array) -> tuple[float, Array]:
        variances = np.exp(2 * logs)
        covariance = np.tensordot(np.r_[1, variances], parts, 1)
        inverse, off = np.linalg.inv(covariance), (logs - np.log(_SIZES)) / _SIZE_SD
        distance = DEGREES + (inverse * squares).sum(axis=(1, 2))
        value = np.linalg.slogdet(covariance)[1] + (DEGREES + degrees) * np.log(distance)
        weights = ((DEGREES + degrees) / distance)[:, None, None]
        moved = trust[:, None, None] * (inverse - weights * (inverse @ squares @ inverse))
        slopes = np.tensordot(parts[1:], moved, 3) * variances
        return (trust @ value + off @ off) / 2, slopes + off / _SIZE_SD

    bounds = np.log(_SIZES)[:, None] + (-3, 3)
    return np.exp(minimize(cost, np.log(sizes), jac=True, bounds=bounds, tol=1e-5).x)


def learn(areas: Sequence[Area], *, draws: int, rng: Generator) -> Pool:
    """The process of a pool: its sizes at their likeliest, and draws of its mean."""
    teachers, scales = [], []
    for area in _teachers(areas, rng):
        with suppress(ValueError):  # the area fails again, alone, when it is drawn
            scales.append(own_scale(area))
            teachers.append(area)
    usual = np.nanmedian(scales) if np.isfinite(scales).any() else USUAL_SCALE
    location = np.median([build(area, usual).location for area in teachers] or [0])
    pool = Pool(floats([location, np.log(usual)]), _SIZES, 0 * _POOL_SD, np.empty(0))
    root = np.diag(_POOL_SD)
    for doubt in (_POOL_SD, None):
        shapes = []
        for area in teachers:
            with suppress(ValueError):
                shapes.append(Shape.of(area, pool, doubt))
        if not shapes:
            break
        values, designs, parts, degrees = _stacked(shapes, pool)
        sizes, weights = pool.sizes, np.ones(len(shapes))
        trust = np.minimum(1, _TRUSTED / _alike([shape.area for shape in shapes]))
        pull = trust @ [shape.jacobian() for shape in shapes]
        for _ in range(4):
            inverse = np.linalg.inv(np.tensordot(np.r_[1, sizes**2], parts, 1))
            weighted = (trust * weights)[:, None, None] * inverse @ designs
            precision = np.tensordot(designs, weighted, ([0, 1], [0, 1])) + np.diag(_POOL_SD**-2)
            root = np.linalg.inv(np.linalg.cholesky(precision)).T
            coefficients = root @ ((np.tensordot(values, weighted, 2) + pull) @ root)
            residuals = np.dstack([values - designs @ coefficients, designs @ root])
            squares = residuals @ residuals.mT
            weights = (DEGREES + degrees) / (DEGREES + (inverse * squares).sum(axis=(1, 2)))
            if len(shapes) >= _FEW:
                sizes = _likeliest(sizes, parts, squares, degrees, trust)
        pool = replace(pool, sizes=sizes, coefficients=coefficients)
    root = np.hstack([root, np.diag(_UNLEARNED)])
    return replace(pool, errors=rng.standard_normal((draws, root.shape[1])) @ root.T)
