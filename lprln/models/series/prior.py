"""A pool's prior over an area's coefficients in all periods, stacked period after period."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from lprln.models.pooled.grid import SMOOTHNESS, TERMS, WIDE_SD, Grid
from lprln.models.series.periods import Period, change_covariances, root, split_root
from lprln.runtime.arrays import Array, floats

# The standard deviations that a five-year change may have; for the level, in log income.
SCALES = np.geomspace(0.004, 1.5, 28)
FREEDOM = 3  # of the level's changes: the heaviest whole-numbered t that has a variance
# One area in 500 is rebuilt: its whole shape changes, by a third of the wide prior. Assumptions.
_REBUILT, _REBUILT_SD = 0.002, WIDE_SD / 3


class Component(NamedTuple):
    """One normal of the mixture prior: ``mean + factor @ standard normals``."""

    weight: float
    mean: Array
    factor: Array


def student_weights(scales: Array) -> Array:
    """For each scale of a Student t, the weights over `SCALES` that make it a mix of normals."""
    ratios = scales[..., None] / SCALES
    return softmax(FREEDOM * (np.log(ratios) - ratios**2 / 2), axis=-1)


def _directions(grid: Grid) -> Array:
    """The changes of the coefficients that best mimic a shift, and a stretch, of log income."""
    reference, step = grid.reference, 0.2  # wide enough to pass over heaps
    least = min(reference.knots[0], 0)
    incomes, median = reference.knots - least, reference.quantile(0.5) - least

    def log_shares(shift: float, stretch: float) -> Array:
        before = median * (incomes / median / np.exp(shift)) ** np.exp(-stretch)
        return np.log(np.diff(reference.cdf(before + least)).clip(1e-12))

    moves = [log_shares(*move) - log_shares(*-move) for move in step * np.eye(2)]
    scores = (floats(moves).T / (2 * step)).clip(-8, 8)
    basis = grid.basis - reference.shares @ grid.basis
    weighted = basis.T * reference.shares
    # The ridge, as strong as a sample of 200, keeps the terms that a shift hardly needs small.
    ridge = np.diag(SMOOTHNESS**-2.0) / 200
    return np.linalg.solve(weighted @ basis + ridge, weighted @ scores)


@dataclass(frozen=True)
class Design:
    """What is fixed before any learning: the periods, and the pool's grid in each."""

    periods: Sequence[Period]
    grids: Sequence[Grid]

    @cached_property
    def covariances(self) -> Array:
        """Of a change over the periods, for each mix of trend, walk and noise."""
        return change_covariances(self.periods)

    @cached_property
    def constant(self) -> Array:
        """The matrix that repeats an area's average coefficients in every period."""
        return np.tile(np.eye(TERMS), (len(self.periods), 1))

    @cached_property
    def parts(self) -> list[Array]:
        """For the level, the spread and the rest: each period's directions of change."""
        level, spread = floats([_directions(grid) for grid in self.grids]).transpose(2, 0, 1)
        rest = np.tile(np.diag(SMOOTHNESS)[:, 1:], (len(self.periods), 1, 1))
        return [level[..., None], spread[..., None], rest]

    def factor(self, part: int, covariance: Array) -> Array:
        """The factor of one part of the change, given its covariance over the periods."""
        products = np.einsum("tjd,...tk->...tjkd", self.parts[part], root(covariance))
        return products.reshape(*covariance.shape[:-2], len(self.constant), -1)

    @cached_property
    def level_factors(self) -> Array:
        """The factor of a change in level of scale one, for each mix."""
        return self.factor(0, self.covariances)

    @cached_property
    def level_of(self) -> Array:
        """The weights that turn coefficients into a level, as a shift of log income."""
        shares, shift = self.grids[-1].reference.shares, self.parts[0][-1, :, 0]
        weights = np.cov(self.grids[-1].basis.T, aweights=shares) @ shift
        return weights / (weights @ shift)

    def split_factor(self, spreads: Array) -> Array:
        """How a split area's estimates differ from its own incomes, in level and in spread."""
        if not spreads.any():
            return np.empty((len(self.constant), 0))
        return np.kron(spreads[:, None] * split_root(self.periods), np.eye(TERMS, 2))


@dataclass(frozen=True)
class SeriesPrior:
    """What a pool has taught so far."""

    design: Design
    # The pool's own departures from its references, and their slope in an area's level, by which
    # rich and poor areas move apart or together. Each sums to zero over the periods.
    path: Array
    classes: Sequence[Component]  # of an area's average, in one period's terms
    changes: Sequence[Array]  # the covariances over periods of the level, the spread and the rest
    level_weights: Array  # (mixes, SCALES): the prior of one area's change in level

    @cached_property
    def shape_factors(self) -> list[Array]:
        """The factors of the changes in the spread and in the rest of the shape."""
        return [self.design.factor(part, self.changes[part]) for part in (1, 2)]

    @cached_property
    def components(self) -> list[Component]:
        """The prior but for the path and changes in level: each class, then the rebuilt."""
        constant, found = self.design.constant, []
        for weight, mean, factor in self.classes:
            stacked = np.hstack([constant @ factor, *self.shape_factors])
            found.append(Component((1 - _REBUILT) * weight, constant @ mean, stacked))
        apart = np.diag(np.tile(_REBUILT_SD, len(self.design.periods)))
        stacked = np.hstack([constant * WIDE_SD, apart])
        return [*found, Component(_REBUILT, np.zeros(len(constant)), stacked)]
