"""Learning from a pool: its own path, how its areas differ, and how much they change.

The three are learned in turn, each given the others, for a few rounds. The draws carry the
uncertainty of the path and of the changes in level. Changes in shape have their posterior mean
variance, and the classes have their posterior predictive moments.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag, helmert
from scipy.special import softmax

from lprln.models.pooled import gibbs
from lprln.models.pooled.gaussian import under_wide
from lprln.models.pooled.grid import TERMS, WIDE_SD, build
from lprln.models.pooled.pool import FEWEST, discrepancies, run_chain, start, training
from lprln.models.series.periods import MIXES, Period, spaced
from lprln.models.series.posterior import History, Learned, Track
from lprln.models.series.prior import SCALES, Component, Design, SeriesPrior, student_weights
from lprln.models.series.quadratic import Quadratic
from lprln.runtime.arrays import Array, floats

_ROUNDS, _SWEEPS = 3, 200
_TRAINING = 3000  # areas times periods: an area's memory grows as the square of its periods
# The pool's scale of each part of a five-year change is half-normal, with this sd. New York's
# tracts change in level by about 0.09 in five years.
_USUAL_SCALE = 0.1
_APART = 0.1  # the prior sd of the share by which the gaps between areas widen in a period
_POOL_SCALES = np.geomspace(0.004, 0.5, 80)  # the values that the level's scale may have
_STUDENT = student_weights(_POOL_SCALES)
_WIDE = Component(1.0, np.zeros(TERMS), np.diag(WIDE_SD))


def _hyperprior(scales: Array) -> Array:
    """The log prior weights of evenly spaced log scales."""
    return np.log(scales) - (scales / _USUAL_SCALE) ** 2 / 2


def _corrected(site: Quadratic, count: int) -> Quadratic:
    """Bessel's correction: residuals from a path that was fitted to `count` areas are too small."""
    return site._replace(slope=site.slope * np.sqrt(count / max(count - 1, 1)))


def _path(tracks: Sequence[Track], prior: SeriesPrior) -> tuple[Array, Array]:
    """The posterior mean of the pool's path and a root of its covariance: least squares."""
    slopes, curvatures = np.zeros(prior.path.size), np.zeros((prior.path.size,) * 2)
    for track in tracks:
        number, level = track.likeliest(prior)
        _, slope, curvature = track.of_level[number].shifted(-track.path).integrated(level)
        slopes += np.kron(track.covariates, slope)
        curvatures += np.kron(np.outer(track.covariates, track.covariates), curvature)
    contrasts = helmert(len(prior.design.periods)).T
    # Each period's reference is already near its pool, as near as a class's mean is to the centre.
    common = np.kron(contrasts, np.diag(gibbs.LOADING_SD[0]))
    factor = block_diag(common, prior.design.factor(0, _APART**2 * contrasts @ contrasts.T))
    mean, root = Quadratic(0.0, slopes, curvatures).posterior(factor)
    return mean.reshape(2, -1), root


def _classes(tracks: Sequence[Track], prior: SeriesPrior, rng: Generator) -> list[Component]:
    """The prior of an area's average, by the pooled model's Gibbs sampler."""
    averages = []
    for track in tracks:
        number, level = track.likeliest(prior)
        changes = np.hstack([prior.components[number].factor[:, TERMS:], level])
        site = track.likelihood.integrated(changes)
        averages.append(site.along(prior.design.constant)[1:])
    odds = floats([-under_wide(*average)[0] for average in averages])
    sites = gibbs.Sites.of(odds, *map(floats, zip(*averages, strict=True)))
    state = start()
    run_chain(sites, state, _SWEEPS // 2, rng)
    loadings, spreads, weights = run_chain(sites, state, _SWEEPS, rng)
    classes = []
    for c in range(gibbs.CLASSES):
        own, rows = weights[:, c] / weights[:, c].sum(), loadings[:, c].copy()
        mean = own @ rows[:, 0]
        rows[:, 0] -= mean
        covariance = np.tensordot(own, rows.mT @ rows, 1) + own @ spreads[:, c] ** 2 * np.eye(TERMS)
        classes.append(Component(weights[:, c].mean(), mean, np.linalg.cholesky(covariance)))
    return [*classes, _WIDE._replace(weight=weights[:, -1].mean())]


def _shape_change(tracks: Sequence[Track], prior: SeriesPrior, part: int) -> Array:
    """The posterior mean covariance over periods of the spread (1) or of the rest (2)."""
    design, logs = prior.design, np.tile(_hyperprior(SCALES), (len(MIXES), 1))
    factors, other = design.factor(part, design.covariances), prior.shape_factors[2 - part]
    for track in tracks:
        number, level = track.likeliest(prior)
        if number < len(prior.classes):  # a rebuilt area says nothing of the others' changes
            _, mean, factor = prior.components[number]
            site = track.likelihood.shifted(mean)
            site = site.integrated(np.hstack([factor[:, :TERMS], other, level]))
            logs += _corrected(site, len(tracks)).marginals(factors, SCALES)
    return np.tensordot(softmax(logs) @ SCALES**2, design.covariances, 1)


def _level_change(tracks: Sequence[Track], prior: SeriesPrior) -> Array:
    """The posterior of the level's mix and of its scale among `_POOL_SCALES`."""
    logs = np.tile(_hyperprior(_POOL_SCALES), (len(MIXES), 1))
    for track in tracks:
        site = _corrected(track.of_level[track.likeliest(prior)[0]], len(tracks))
        marginals = site.marginals(prior.design.level_factors, SCALES)
        logs += np.log(np.exp(marginals - marginals.max()) @ _STUDENT.T + 1e-300)
    return softmax(logs)


def _first_prior(design: Design) -> SeriesPrior:
    usual = design.covariances.mean(axis=0) * (_USUAL_SCALE / 2) ** 2
    weights = softmax(_hyperprior(_POOL_SCALES)) @ _STUDENT
    path = np.zeros((2, len(design.constant)))
    weights = np.tile(weights / len(MIXES), (len(MIXES), 1))
    return SeriesPrior(design, path, [_WIDE], [usual] * 3, weights)


def learn(
    histories: Sequence[History], periods: Sequence[Period], *, draws: int, rng: Generator
) -> Learned:
    """What the areas of a pool share. Every period must have one of them."""
    members = [[h.areas[t] for h in histories if t in h.areas] for t in range(len(periods))]
    prior = _first_prior(Design(periods, [build(areas) for areas in members]))
    most = _TRAINING // max(len(periods), 3)
    tracks = [Track(history, prior.design) for history in training(histories, rng, most)]

    def revised(**learned: object) -> SeriesPrior:
        new = replace(prior, **learned)  # type: ignore[arg-type]
        for track in tracks:
            track.weigh(new)
        return new

    def apart() -> list[Track]:
        return [track.within(chosen, prior) for track in tracks if track.sites.keys() & chosen]

    # Between overlapping releases, what looks like change is mostly how they share their sample.
    chosen = set(spaced(periods))
    prior = revised()
    for stage in range(_ROUNDS):
        if len(tracks) >= FEWEST:
            prior = replace(prior, classes=_classes(tracks, prior, rng))
        for track in tracks:
            track.refit(prior)
        path, root = _path(tracks, revised())
        prior = revised(path=path)
        if stage:  # the first sites, made under the wide prior, would blur the changes
            spaced_tracks = apart()
            shapes = [_shape_change(spaced_tracks, prior, part) for part in (1, 2)]
            prior = revised(changes=[prior.changes[0], *shapes])
            posterior = _level_change(apart(), prior)
            prior = replace(prior, level_weights=posterior @ _STUDENT)

    drawn = rng.choice(posterior.size, draws, p=posterior.ravel())
    mixes, scales = np.divmod(drawn, len(_POOL_SCALES))
    paths = (rng.standard_normal((draws, root.shape[1])) @ root.T).reshape(draws, 2, -1)
    within = [discrepancies(grid, draws, rng) for grid in prior.design.grids]
    return Learned(prior, paths, mixes, _STUDENT[scales], within)
