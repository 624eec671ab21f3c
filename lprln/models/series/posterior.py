"""One area over all periods: its joint likelihood, and draws from its posterior.

Each period's likelihood is a *site* of the pooled model, refitted around the joint posterior.
Given the sites the posterior is a mixture of normals, so the draws are independent.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.estimates.cautions import Caution
from lprln.models.base import Draws
from lprln.models.pooled.gibbs import CENTRE_SD
from lprln.models.pooled.grid import TERMS
from lprln.models.pooled.sites import Site, alone, site_around
from lprln.models.pooled.targets import distribution
from lprln.models.series.periods import error_covariance
from lprln.models.series.prior import SCALES, Design, SeriesPrior
from lprln.models.series.quadratic import Quadratic
from lprln.runtime.arrays import Array, floats

_REFITS, _UNDAMPED = 20, 4  # the most refits of an area's sites; after a few they may be swinging
_SETTLED = 0.25  # the move of a coefficient, in posterior sds, below which they have settled


class History(NamedTuple):
    """An area's estimates in the periods that have any, by the period's number."""

    areas: dict[int, Area]
    splits: Array  # for every period, the sd of how the area differs from its estimates


@dataclass(frozen=True)
class Learned:
    """What a pool's areas share. Each row of the arrays serves the same draw of every area."""

    prior: SeriesPrior
    paths: Array  # departures of the pool's path from `prior.path`
    mixes: Array  # which mix of trend, walk and noise the level has
    level_weights: Array  # over `SCALES`
    discrepancies: list[Array]  # within the bins, for each period


class Track:
    """An area's sites, and what they say under the latest prior."""

    def __init__(self, history: History, design: Design) -> None:
        fitted = {t: alone(area, design.grids[t]) for t, area in history.areas.items()}
        self.evidence = {t: evidence for t, (evidence, _) in fitted.items()}
        self.sites = {t: site for t, (_, site) in fitted.items()}
        self.split = design.split_factor(history.splits)
        self.periods = design.periods
        # What multiplies the pool's path: one, and a rough estimate of the area's average level.
        average = self.joint().along(design.constant)
        root = average.posterior(np.diag(CENTRE_SD))[1]
        self.covariates = floats([1, design.level_of @ root @ (average.slope @ root)])

    def within(self, numbers: Collection[int], prior: SeriesPrior) -> "Track":
        """The same area, seen in only some of the periods."""
        if self.sites.keys() <= set(numbers):
            return self
        part = copy(self)
        part.sites = {t: site for t, site in self.sites.items() if t in numbers}
        part.weigh(prior)
        return part

    def joint(self) -> Quadratic:
        """The likelihood of what the estimates measure, with shared sample counted once.

        A site is a normal observation whose standardized error is ``scores - roots @ theta``.
        Those errors are correlated between periods as the samples are.
        """
        count, present = len(self.periods), list(self.sites)
        surveyed = np.mean([evidence.surveyed for evidence in self.evidence.values()])
        errors = error_covariance([self.periods[t] for t in present], float(surveyed))
        weights = np.zeros((count, count))
        weights[np.ix_(present, present)] = np.linalg.inv(errors)
        roots, scores = np.zeros((count, TERMS, TERMS)), np.zeros((count, TERMS))
        for t, site in self.sites.items():
            values, vectors = np.linalg.eigh(site.curvature)
            values = np.sqrt(values.clip(1e-8))
            roots[t] = vectors * values @ vectors.T
            scores[t] = vectors @ (site.slope @ vectors / values)
        stacked = roots.reshape(-1, TERMS)
        slope = (roots @ (weights @ scores)[..., None]).ravel()
        curvature = stacked @ stacked.T * np.kron(weights, np.ones((TERMS, TERMS)))
        return Quadratic(0.0, slope, curvature)

    def weigh(self, prior: SeriesPrior) -> None:
        """Set the `likelihood` of the area's departure from its pool's path, and the log
        `marginals` of each component, mix and scale, with the components' weights."""
        self.path = self.covariates @ prior.path
        self.measured = self.likelihood = self.joint().shifted(self.path)
        if self.split.size:
            self.likelihood = self.measured.integrated(self.split)
        self.of_level = [
            self.likelihood.shifted(mean).integrated(factor) for _, mean, factor in prior.components
        ]
        factors = prior.design.level_factors
        self.marginals = floats([site.marginals(factors, SCALES) for site in self.of_level])
        self.marginals += np.log([weight for weight, *_ in prior.components])[:, None, None]

    def likeliest(self, prior: SeriesPrior) -> tuple[int, Array]:
        """The most probable component, and a normal's factor to stand for the change in level."""
        chances = softmax(self.marginals + np.log(prior.level_weights + 1e-300))
        covariance = np.tensordot(chances.sum(axis=0) @ SCALES**2, prior.design.covariances, 1)
        return int(chances.sum(axis=(1, 2)).argmax()), prior.design.factor(0, covariance)

    def refit(self, prior: SeriesPrior, damped: bool = False) -> float:
        """Refit the sites around the posterior, or halfway there if `damped`.

        Returns the largest move that was called for, in posterior sds.
        """
        self.weigh(prior)
        number, level = self.likeliest(prior)
        _, mean, factor = prior.components[number]
        factor = np.hstack([factor, level, self.split])
        departure, root = self.measured.shifted(mean).posterior(factor)
        centres = (self.path + mean + departure).reshape(-1, TERMS)
        roots, largest = root.reshape(len(centres), TERMS, -1), 0.0
        for t, old in self.sites.items():
            covariance = roots[t] @ roots[t].T
            move = np.max(np.abs(centres[t] - old.centre) / np.sqrt(covariance.diagonal()))
            largest = max(largest, move)
            new = site_around(self.evidence[t].likelihood, centres[t], covariance)
            if damped:
                slope, curvature = (old.slope + new.slope) / 2, (old.curvature + new.curvature) / 2
                new = Site(0.0, slope, curvature, (old.centre + new.centre) / 2)
            self.sites[t] = new
        return largest


def coefficients(track: Track, learned: Learned, rng: Generator) -> tuple[Array, Array]:
    """Draws of the area's own coefficients, and of how far its estimates measure others."""
    prior, count = learned.prior, len(learned.mixes)
    track.weigh(prior)
    logs = track.marginals[:, learned.mixes].swapaxes(0, 1)
    logs += np.log(learned.level_weights + 1e-300)[:, None]
    chances = softmax(logs.reshape(count, -1), axis=1).cumsum(axis=1)
    chosen = (chances[:, :-1] < rng.random((count, 1))).sum(axis=1)
    components, scales = np.divmod(chosen, len(SCALES))

    thetas, factors = track.covariates @ learned.paths, prior.design.level_factors
    for number in np.unique(components):
        rows, site = components == number, track.of_level[number]
        # The change in level, on the axes that make its coordinates independent.
        values, vectors = np.linalg.eigh(factors.mT @ site.curvature @ factors)
        axes, scale = (factors @ vectors)[learned.mixes[rows]], SCALES[scales[rows], None]
        slopes = np.einsum("mj,mjk->mk", site.slope - thetas[rows] @ site.curvature, axes)
        sd = scale / np.sqrt(1 + scale**2 * values[learned.mixes[rows]].clip(0))
        level = sd * (sd * slopes + rng.standard_normal(sd.shape))
        _, mean, factor = prior.components[number]
        known = thetas[rows] + mean + np.einsum("mjk,mk->mj", axes, level)
        thetas[rows] = known + _given(track.likelihood, known, factor, rng)
    return track.path + thetas, _given(track.measured, thetas, track.split, rng)


def _given(site: Quadratic, known: Array, factor: Array, rng: Generator) -> Array:
    """For each row of `known`, a posterior draw of the normal term that is added to it."""
    if not factor.size:
        return np.zeros(known.shape)
    root = site.posterior(factor)[1]
    means = site.slope @ root - known @ (site.curvature @ root)
    return (means + rng.standard_normal(means.shape)) @ root.T


def settled_track(history: History, prior: SeriesPrior) -> tuple[Track, bool]:
    """An area's sites around its joint posterior, and whether they settled."""
    track = Track(history, prior.design)
    moves = (track.refit(prior, damped=number >= _UNDAMPED) for number in range(_REFITS))
    return track, any(move < _SETTLED for move in moves)


def sample(history: History, learned: Learned, rng: Generator) -> dict[int, Draws]:
    """The draws of an area in each period that has its estimates. They go together by row."""
    track, settled = settled_track(history, learned.prior)
    shape = len(learned.mixes), -1, TERMS
    thetas, splits = (part.reshape(shape) for part in coefficients(track, learned, rng))
    found = {}
    for t, evidence in track.evidence.items():
        grid, data = learned.prior.design.grids[t], evidence.likelihood
        smooth = softmax(data.offset + (thetas[:, t] + splits[:, t]) @ data.basis.T, axis=1)
        draws = distribution(smooth, evidence, grid, learned.discrepancies[t], "population", rng)
        if history.splits[t]:
            own = draws.shares * np.exp(-splits[:, t] @ grid.basis.T)
            draws = Distribution(draws.knots, own, draws.tail_index)
        cautions = evidence.cautions if settled else (*evidence.cautions, Caution("unsettled"))
        found[t] = Draws(draws, np.nan, np.nan, cautions)
    return found
