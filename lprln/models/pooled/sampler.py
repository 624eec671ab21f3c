"""Drawing one area's distribution, given the draws of its pool's prior.

Each draw of the prior gets a short Metropolis chain on the exact likelihood. Its proposal is the
prior times the area's sites, which is so near the posterior that a few steps correct it. The
chains are run again with more steps until their draws are nearly independent.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lprln.estimates import Area
from lprln.estimates.cautions import Caution
from lprln.models.base import CHAINS, Draws
from lprln.models.diagnostics import ESS_LIMIT, converged, diagnose
from lprln.models.pooled.evidence import Evidence, Likelihood
from lprln.models.pooled.gaussian import OnAxes, choose, place, to_chances, under_class, under_wide
from lprln.models.pooled.gibbs import CLASSES, FACTORS, LOADING_SD
from lprln.models.pooled.grid import TERMS
from lprln.models.pooled.pool import Pool, Priors
from lprln.models.pooled.sites import Site, alone, fit_site, log_likelihood
from lprln.models.pooled.targets import distribution
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_normals

_STEPS = (2, 4, 8, 24, 72)  # between draws, in successive attempts
_MEMORY = 0.8  # the correlation of a local proposal with the current position
# The share of draws that must follow an accepted fresh proposal. Stuck chains are independent of
# each other, so enough of them would pass any limit on the effective size.
_RENEWED = 0.5
_WATCHED = 3  # standardized coefficients whose chains are diagnosed, with the importance weight


class Proposals(NamedTuple):
    """The priors times an area's sites. Theta is on the axes of the site that the classes use."""

    chances: Array  # (priors, CLASSES + 1) cumulative, that of the wide prior last
    loadings: Array
    spread: Array
    factors: Array  # as `under_class` leaves them
    shifts: Array
    level: float  # of the classes' site
    site: OnAxes
    wide_mean: Array
    wide_root: Array
    wide_site: tuple[float, Array, Array]


@kernel
def _weigh(proposals: Proposals) -> None:
    """Turn log prior weights into the classes' chances, and fill in `factors` and `shifts`."""
    chances, loadings, spread, factors, shifts, level, site = proposals[:7]
    for m in range(len(chances)):
        for c in range(CLASSES):
            own = loadings[m, c], spread[m, c], site, factors[m, c], shifts[m, c]
            chances[m, c] += level + under_class(*own)
        to_chances(chances[m])


def _proposals(usual: Site, wide: Site, priors: Priors) -> tuple[Proposals, Array]:
    """The proposals, and the axes that they are on."""
    eigenvalues, axes = np.linalg.eigh(usual.curvature)
    fit, mean, root = under_wide(wide.slope, wide.curvature)
    shape = priors.spread.shape
    chances = np.log(priors.weights.clip(1e-300))
    chances[:, -1] += wide.level + fit
    proposals = Proposals(
        chances,
        (priors.loadings.reshape(-1, TERMS) @ axes).reshape(priors.loadings.shape),
        priors.spread,
        np.empty((*shape, FACTORS, FACTORS)),
        np.empty((*shape, FACTORS)),
        usual.level,
        (usual.slope @ axes, eigenvalues.clip(0)),
        mean @ axes,
        axes.T @ root,
        (wide.level, wide.slope @ axes, axes.T @ wide.curvature @ axes),
    )
    _weigh(proposals)
    return proposals, axes


@hot
def _propose(proposals: Proposals, m: int, c: int, normals: Array, theta: Array) -> float:
    """Fill in theta for a prior and a class, and return its site's value there."""
    _, loadings, spread, factors, shifts, value, site, mean, root, wide = proposals
    if c < CLASSES:
        place(loadings[m, c], spread[m, c], site, factors[m, c], shifts[m, c], normals, theta)
        slope, eigenvalues = site
        for j in range(TERMS):
            value += theta[j] * (slope[j] - eigenvalues[j] * theta[j] / 2)
        return value
    value, slope, curvature = wide
    for i in range(TERMS):
        theta[i] = mean[i]
        for j in range(TERMS):
            theta[i] += root[i, j] * normals[j]
    for i in range(TERMS):
        value += theta[i] * slope[i]
        for j in range(TERMS):
            value -= theta[i] * curvature[i, j] * theta[j] / 2
    return value


@kernel
def _chains(
    data: Likelihood, proposals: Proposals, reuse: int, steps: int, rng: Generator
) -> tuple[Array, Array, Array, float]:
    """`reuse` draws for each prior: shares, what to diagnose, classes, and the share renewed."""
    count, pieces = len(proposals.chances), len(data.offset)
    shares, watched = np.empty((count, reuse, pieces)), np.empty((_WATCHED + 1, count, reuse))
    kinds, kept = np.empty(count, np.int64), np.empty((count, reuse), np.int64)
    weights, sites, taken = np.zeros(count), np.empty(count), np.empty(count, np.int64)
    new, positions = np.empty(count, np.int64), np.zeros((count, FACTORS + TERMS))
    thetas = np.empty((TERMS, count))
    current, theta = np.zeros((pieces, count)), np.empty(TERMS)
    latest, renewed = np.zeros(count, np.int64), 0

    for step in range((reuse + 1) * steps):
        memory = _MEMORY if steps > 2 and step % 2 else 0.0
        fresh, moved = sqrt(1 - memory**2), quick_normals(positions.shape, rng)
        for m in range(count):
            new[m] = kinds[m] if memory else choose(proposals.chances[m], rng.random())
            if memory:
                for j in range(FACTORS + TERMS):
                    moved[m, j] = memory * positions[m, j] + fresh * moved[m, j]
            sites[m] = _propose(proposals, m, new[m], moved[m], theta)
            for j in range(TERMS):
                thetas[j, m] = theta[j]
        values, inside, groups, _ = log_likelihood(thetas, data)
        for m in range(count):
            weight = values[m] - sites[m]
            taken[m] = step == 0 or rng.standard_exponential() > weights[m] - weight
            if taken[m]:
                kinds[m], weights[m] = new[m], weight
                if not memory and latest[m] < step // steps:
                    latest[m], renewed = step // steps, renewed + 1
                for j in range(FACTORS + TERMS):
                    positions[m, j] = moved[m, j]
        for piece, g in enumerate(data.group):
            for m in range(count):
                share, old = inside[piece, m] * groups[g, m], current[piece, m]
                current[piece, m] = share if taken[m] else old
        if step >= steps and step % steps == steps - 1:
            draw = step // steps - 1
            for m in range(count):
                kept[m, draw], watched[_WATCHED, m, draw] = kinds[m], weights[m]
                for j in range(_WATCHED):
                    watched[j, m, draw] = positions[m, j]
                for piece in range(pieces):
                    shares[m, draw, piece] = current[piece, m]
    return shares.reshape(-1, pieces), watched, kept, renewed / (count * reuse)


def smooth_draws(
    area: Area, pool: Pool, draws: int, rng: Generator
) -> tuple[Evidence, Array, float, float, list[Caution]]:
    """The evidence, draws of the pieces' shares, R-hat, ESS, and cautions on the sampling."""
    evidence, wide = alone(area, pool.grid)
    if pool.priors and pool.normal:
        priors, usual = pool.priors, fit_site(evidence.likelihood, *pool.normal, wide.centre)
    else:
        count, usual = draws // 4, wide
        weights = floats([np.eye(CLASSES + 1)[-1]] * count)
        loadings = np.zeros((count, CLASSES, *LOADING_SD.shape))
        priors = Priors(loadings, np.ones((count, CLASSES)), weights)
    proposals, axes = _proposals(usual, wide, priors)
    data = evidence.likelihood._replace(basis=evidence.likelihood.basis @ axes)
    reuse = draws // len(priors.spread)
    for steps in _STEPS:
        shares, watched, kinds, renewed = _chains(data, proposals, reuse, steps, rng)
        rhat, ess = diagnose(watched.reshape(len(watched), CHAINS, -1))
        moves = renewed > _RENEWED
        # Few draws cannot be expected to pass, however good they are.
        if moves and (converged(rhat, ess) or draws < 1.5 * ESS_LIMIT):
            break
    cautions = [] if moves else [Caution("uncorrected")]
    if pool.priors and np.mean(kinds == CLASSES) > 0.5:
        cautions.append(Caution("outlier"))
    return evidence, shares, rhat, ess if moves else np.nan, cautions


def sample(area: Area, pool: Pool, *, draws: int, target: str, rng: Generator) -> Draws:
    """Posterior draws of an area's distribution.

    Parameters
    ----------
    area : Area
    pool : Pool
        From `learn`, with the same number of draws.
    draws : int
    target : {"population", "sample"}
        The area's true distribution, or that of the households that were surveyed.
    rng : numpy.random.Generator
    """
    evidence, shares, rhat, ess, own = smooth_draws(area, pool, draws, rng)
    known = any(caution.kind == "conflict" for caution in area.cautions)
    cautions = (*(() if known else evidence.cautions), *pool.cautions, *own)
    fitted = distribution(shares, evidence, pool.grid, pool.discrepancies, target, rng)
    return Draws(fitted, rhat, ess, cautions)
