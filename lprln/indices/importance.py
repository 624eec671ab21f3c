"""The paper's importance samplers for both indices, with its misprints corrected.

They are those of its appendix "Computing segregation indices". It builds the covariance matrix C
of the areas' errors and takes w'Cw. That is the variance of the weighted sum over areas at one
sampled income, so the matrix is never needed.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import exprel, xlogy

from lprln.density.distribution import UNIFORM
from lprln.indices.cells import Region
from lprln.indices.quadrature import entropy
from lprln.runtime.arrays import Array, floats
from lprln.runtime.parallel import run_tasks

H_R_SAMPLES, D_SAMPLES = 1000, 500  # the paper's L

_BLOCK, _HELD = 100, 1_000_000  # the most draws in a task, and the most shares


def _mass(rates: Array, x: Array | float) -> Array:
    """The integral of ``exp(-rate * t)`` from 0 to `x`, for a finite array or one number `x`."""
    return 1 / rates if np.isinf(x).any() else x * exprel(-rates * x)


def _propose(rates: Array, width: float, size: int, rng: np.random.Generator) -> tuple[Array, ...]:
    """Positions in a cell from its heaviest Pareto piece, and the density that they come from."""
    pareto = rates[rates != UNIFORM]
    rate = pareto.min() if len(pareto) else rates[0]
    whole = _mass(rate, width)
    levels = rng.random(size) * whole
    x = -np.log1p(-rate * levels) / rate if rate else levels
    return x, np.exp(-rate * x) / whole


def _densities(shares: Array, rates: Array, width: float, x: Array) -> Array:
    return (shares / _mass(rates, width))[:, None] * np.exp(-np.outer(rates, x))


def sample_d(
    weights: Array, shares: Array, rates: Array, widths: Array, size: int, rng: np.random.Generator
) -> tuple[float, float]:
    """D and its Monte Carlo error for one draw. `shares` and `rates` are (areas, cells)."""
    total = variance = 0.0
    for share, rate, width in zip(shares.T, rates.T, widths, strict=True):
        # Where the areas have one shape, as in uniform bins, the integral is a closed form.
        if (rate == rate[0]).all():
            densities, proposal = share[:, None], np.ones(1)
        else:
            x, proposal = _propose(rate, width, size, rng)
            densities = _densities(share, rate, width, x)
        region = weights @ densities
        own = weights @ (densities * np.log(densities + 1e-300))
        terms = (own - xlogy(region, region)) / proposal
        total += terms.mean()
        variance += terms.var(ddof=1) / size if len(terms) > 1 else 0
    return total, variance**0.5


def sample_h_r(
    weights: Array, shares: Array, rates: Array, widths: Array, size: int, rng: np.random.Generator
) -> tuple[float, float]:
    """H_R and its Monte Carlo error for one draw, from a proposal that makes cells equal."""
    cells = len(widths)
    below = shares.cumsum(axis=1) - shares
    terms = []
    for k, count in enumerate(rng.multinomial(size, np.full(cells, 1 / cells))):
        share, rate, width = shares[:, k], rates[:, k], widths[k]
        x, proposal = _propose(rate, width, count, rng)
        inside = (share / _mass(rate, width))[:, None] * _mass(rate[:, None], x)
        mean_entropy = weights @ entropy(below[:, [k]] + inside)
        region = weights @ _densities(share, rate, width, x)
        terms.append(mean_entropy * region / (proposal / cells))
    values = np.concatenate(terms)
    return 1 - 2 * values.mean(), 2 * values.std(ddof=1) / size**0.5


def _sample_block(task: tuple[Array, Array, Array, np.random.Generator]) -> Array:
    weights, block, widths, rng = task
    found = np.empty((len(block), 2, 2))
    for draw, (shares, rates) in enumerate(block):
        found[draw, 0] = sample_h_r(weights, shares, rates, widths, H_R_SAMPLES, rng)
        found[draw, 1] = sample_d(weights, shares, rates, widths, D_SAMPLES, rng)
    return found


def sample_indices(
    region: Region, rng: np.random.Generator, jobs: int | None = 1, scheduler: Any = None
) -> dict[str, Array]:
    """Each index with its Monte Carlo error for every draw, as arrays of shape (2, draws).

    A draw needs all its areas at once, so the areas are read again for each block of draws.
    """
    cells = region.cells
    weights, draws = np.transpose([(w, len(np.atleast_2d(d.shares))) for w, d in region.read()])
    step = np.clip(_HELD // (len(weights) * len(cells.widths)), 1, _BLOCK)

    def tasks() -> Iterator[tuple]:
        for start in range(0, int(draws[0]), step):
            cut = [np.array(cells.cut(d))[:, start : start + step].copy() for _, d in region.read()]
            block = floats(np.transpose(cut, (2, 1, 0, 3)))  # draw, share or rate, area, cell
            yield floats(weights), block, cells.widths, rng.spawn(1)[0]

    found = np.concatenate([*run_tasks(_sample_block, tasks(), jobs, scheduler)])
    return {"h_r": found[:, 0].T, "d": found[:, 1].T}


def decompose(values: Array, errors: Array) -> dict[str, float]:
    """The normal of the paper's section 4.2, of variance ``mean(errors ** 2) + var(values)``."""
    simulation = np.mean(errors**2)
    se = np.sqrt(simulation + (values.var(ddof=1) if len(values) > 1 else 0))
    estimate = values.mean()
    interval = {"lower": estimate - 1.96 * se, "upper": estimate + 1.96 * se}
    return {"estimate": estimate, "se": se, **interval, "mc_error": np.sqrt(simulation)}
