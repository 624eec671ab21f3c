"""Learning a pool's prior from its areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from lprln.estimates import Area
from lprln.estimates.cautions import Caution
from lprln.models.base import CHAINS
from lprln.models.diagnostics import diagnose
from lprln.models.pooled.gaussian import under_wide
from lprln.models.pooled.gibbs import CLASSES, LOADING_SD, WEIGHTS, Sites, sweep
from lprln.models.pooled.grid import TERMS, Grid, build
from lprln.models.pooled.sites import alone, fit_site
from lprln.runtime.arrays import Array, floats

Member = TypeVar("Member")

FEWEST = 4  # with fewer areas there is nothing to learn, and each keeps the wide prior
_SMALL = 100  # a smaller pool's prior is so uncertain that it gets twice the draws
_MOST = 1000  # training areas
_WARM_UP = (20, 40, 100)  # sweeps after each fresh set of sites
_SWEEPS = 500
_STEADY = 1  # keeps the discrepancy of a nearly empty cell from running wild


class Priors(NamedTuple):
    """Draws of the prior, along the first axis."""

    loadings: Array  # (draws, CLASSES, 1 + factors, TERMS), each class's mean first
    spread: Array  # (draws, CLASSES)
    weights: Array  # (draws, CLASSES + 1), that of the wide prior last

    def moments(self) -> tuple[Array, Array]:
        """For each draw, the mean and covariance of theta over the classes."""
        weights = self.weights[:, :-1] / self.weights[:, :-1].sum(axis=1, keepdims=True)
        mean = np.einsum("mc,mcj->mj", weights, self.loadings[:, :, 0])
        rows = self.loadings.copy()
        rows[:, :, 0] -= mean[:, None]
        rows = (rows * np.sqrt(weights)[..., None, None]).reshape(len(rows), -1, TERMS)
        noise = (weights * self.spread**2).sum(axis=1)[:, None, None] * np.eye(TERMS)
        return mean, rows.mT @ rows + noise

    def one_normal(self) -> tuple[Array, Array]:
        """The mean and precision of theta over classes and draws, to fit sites under."""
        mean, covariance = self.moments()
        total = covariance.mean(axis=0) + np.cov(mean.T, ddof=0)
        return mean.mean(axis=0), np.linalg.inv(total)


@dataclass(frozen=True)
class Pool:
    """What a pool's areas share. Each draw of the prior serves the same few draws of all."""

    grid: Grid
    discrepancies: Array  # (draws, cells): from the smooth shape within the bins, as factors
    priors: Priors | None = None  # None if every area has the wide prior
    normal: tuple[Array, Array] | None = None
    cautions: tuple[Caution, ...] = ()


def start() -> Priors:
    """A state to start the Gibbs sampler from."""
    # The lesser classes start broad, and so collect the areas that the first cannot explain.
    loadings = np.eye(len(LOADING_SD), TERMS, k=-1) * LOADING_SD
    spread = np.r_[0.2, np.full(CLASSES - 1, 0.5)]
    return Priors(floats([loadings] * CLASSES), spread, WEIGHTS.copy())


def run_chain(sites: Sites, state: Priors, sweeps: int, rng: np.random.Generator) -> Priors:
    """Move `state`, a single draw, and return where it was after each sweep."""
    trace = Priors(*(np.empty((sweeps, *part.shape)) for part in state))
    for number in range(sweeps):
        sweep(sites, *state, rng)
        for record, part in zip(trace, state, strict=True):
            record[number] = part
    return trace._replace(weights=trace.weights / trace.weights.sum(axis=1, keepdims=True))


def _settled(trace: Priors) -> bool:
    """Whether the chain's quarters agree on the first two terms' means and variances."""
    mean, covariance = trace.moments()
    features = np.vstack([mean[:, :2].T, covariance[:, 0, 0], covariance[:, 1, 1]])
    return diagnose(features.reshape(len(features), CHAINS, -1))[0] < 1.2


def discrepancies(grid: Grid, draws: int, rng: np.random.Generator) -> Array:
    """Gamma factors for the cells, which make the Dirichlet noise of a sample of `roughness`."""
    shape = grid.roughness * grid.reference.shares + _STEADY
    return rng.standard_gamma(shape, (draws, len(shape))) / shape


def training(
    areas: Sequence[Member], rng: np.random.Generator, most: int = _MOST
) -> Sequence[Member]:
    """The areas that a pool's prior is learned from: all, or a random sample of a large pool."""
    if len(areas) <= most:
        return areas
    return [areas[k] for k in np.sort(rng.choice(len(areas), most, replace=False))]


def learn(
    areas: Sequence[Area], *, draws: int, rng: np.random.Generator, grid: Grid | None = None
) -> Pool:
    """Draw the prior of a pool from its posterior.

    Parameters
    ----------
    areas : sequence of Area
        The pool's areas. Those with bins have the same knots.
    draws : int
        The number of draws that each area will have, a multiple of 4.
    rng : numpy.random.Generator
    grid : Grid, optional
        Cells and basis to use in place of the pool's own.
    """
    grid = grid or build(areas)
    within = discrepancies(grid, draws, rng)
    if len(areas) < FEWEST:
        return Pool(grid, within)
    areas = training(areas, rng)
    evidence, sites = zip(*(alone(area, grid) for area in areas), strict=True)
    wide = floats([site.level + under_wide(site.slope, site.curvature)[0] for site in sites])

    state = start()
    for stage, sweeps in enumerate(_WARM_UP):
        levels, slopes, curvatures, centres = map(floats, zip(*sites, strict=True))
        stacked = Sites.of(levels - wide, slopes, curvatures)
        trace = run_chain(stacked, state, sweeps, rng)
        if stage < len(_WARM_UP) - 1:
            normal = Priors(*(part[sweeps // 2 :] for part in trace)).one_normal()
            pairs = zip(evidence, centres, strict=True)
            sites = tuple(fit_site(own.likelihood, *normal, centre) for own, centre in pairs)

    for stretch in (1, 3):
        trace = run_chain(
            stacked, state, stretch * max(_SWEEPS, draws // (2 * CHAINS) * CHAINS), rng
        )
        if settled := _settled(trace):
            break
    count = draws // (2 if len(areas) < _SMALL else 4)
    kept = rng.permutation(np.linspace(0, len(trace.spread) - 1, count).astype(int))
    cautions = () if settled else (Caution("slow_pool"),)
    return Pool(grid, within, Priors(*(part[kept] for part in trace)), trace.one_normal(), cautions)
