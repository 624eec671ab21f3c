"""The posterior of ``stan/eiv.stan``, by Hamiltonian Monte Carlo that needs no compiler.

The true values are integrated out. A position holds the intercept, the slopes, the covariates'
means, and then the logs of their deviations and of the residual one.
"""

from math import exp, log

import numpy as np
from numpy.random import Generator

from lprln.models.base import CHAINS
from lprln.models.diagnostics import converged, diagnose
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import kernel

_WINDOWS = (60, 60, 120, 240)  # of the warm-up: each ends with a new metric
_LENGTH, _MOST_STEPS = 3.0, 300  # of the longest trajectory, in posterior deviations and in steps
_DIVERGENT = 1000.0


@kernel
def log_density(position: Array, scores: Array, noise: Array, slope: Array) -> float:
    """The log posterior, with its gradient put in `slope`. `noise` holds error variances."""
    count = scores.shape[1] - 1
    variances = np.exp(2 * position[2 * count + 1 :])
    value = 0.0
    for k in range(len(position)):  # the paper's priors, and the logs' Jacobian
        if k <= 2 * count:
            slope[k] = -position[k] / (9.0 if k else 1e4)
            value += slope[k] * position[k] / 2
        else:
            square = variances[k - 2 * count - 1] / (4.0 if k <= 3 * count else 0.64)
            slope[k] = 1 - square
            value += position[k] - square / 2
    for i in range(len(scores)):
        centre, spread = position[0], variances[count] + noise[i, count]
        for j in range(count):
            beta, mu, total = position[1 + j], position[1 + count + j], variances[j] + noise[i, j]
            gap, reliability = scores[i, j] - mu, variances[j] / total
            value -= (log(total) + gap * gap / total) / 2
            centre += beta * (mu + reliability * gap)
            spread += beta * beta * reliability * noise[i, j]
        by_centre = (scores[i, count] - centre) / spread
        by_spread = (by_centre * by_centre - 1 / spread) / 2
        value -= (log(spread) + by_centre * by_centre * spread) / 2
        slope[0] += by_centre
        slope[-1] += 2 * by_spread * variances[count]
        for j in range(count):
            beta, mu, total = position[1 + j], position[1 + count + j], variances[j] + noise[i, j]
            gap, reliability = scores[i, j] - mu, variances[j] / total
            pull, kept = by_centre * beta, by_spread * beta * noise[i, j]
            slope[1 + j] += by_centre * (mu + reliability * gap) + 2 * kept * reliability
            slope[1 + count + j] += gap / total + pull * (1 - reliability)
            by_reliability = 2 * (1 - reliability) * (pull * gap + kept * beta)
            slope[1 + 2 * count + j] += reliability * (gap * gap / total - 1 + by_reliability)
    return value


@kernel
def _chain(
    position: Array,
    data: tuple,
    root: Array,
    step: float,
    target: float,
    out: Array,
    rng: Generator,
) -> tuple[float, int]:
    """Fill `out` with draws from `position` on, and return the step and the divergences.

    With a `target` rate of acceptance the step adapts.
    """
    size, divergences = len(position), 0
    here, momentum, slope = np.empty(size), np.empty(size), np.empty(size)
    for draw in range(len(out)):
        own, energy = step * (0.4 + 0.6 * rng.random()), 0.0
        for k in range(size):
            here[k], momentum[k] = position[k], rng.standard_normal()
            energy += momentum[k] ** 2 / 2
        steps = 1 + int(rng.random() * min(_LENGTH / own, _MOST_STEPS))
        for leap in range(steps + 1):
            value = log_density(here, data[0], data[1], slope)
            energy += value * ((leap == steps) - (leap == 0))
            kick = own / 2 if leap in (0, steps) else own
            for k in range(size):
                for j in range(k + 1):
                    momentum[j] += kick * root[k, j] * slope[k]
            for k in range(size if leap < steps else 0):
                for j in range(k + 1):
                    here[k] += own * root[k, j] * momentum[j]
        for k in range(size):
            energy -= momentum[k] ** 2 / 2
        chance = exp(min(energy, 0.0)) if energy > -_DIVERGENT else 0.0
        divergences += not energy > -_DIVERGENT
        accepted = rng.random() < chance
        for k in range(size):
            position[k] = out[draw, k] = here[k] if accepted else position[k]
        if target > 0:
            step *= exp(5 * (chance - target) / (draw + 10))
    return step, divergences


def sample(scores: Array, noise: Array, each: int, rng: Generator) -> tuple[Array, int]:
    """The intercept, slopes and residual deviation as (terms, chains, draws), and divergences."""
    count, data = scores.shape[1] - 1, (floats(scores), floats(noise))
    positions = rng.uniform(-0.3, 0.3, (CHAINS, 3 * count + 2))
    root, step = np.eye(3 * count + 2) / np.sqrt(len(scores)), 0.1

    def run(length: int, step: float, target: float) -> tuple[Array, float, int]:
        draws = np.empty((CHAINS, length, len(root)))
        pairs = zip(positions, draws, strict=True)
        steps, lost = zip(
            *(_chain(at, data, root, step, target, out, rng) for at, out in pairs), strict=True
        )
        return draws, float(np.median(steps)), sum(lost)

    for length in _WINDOWS:
        draws, step, _ = run(length, step, 0.8)
        seen = draws[:, length // 4 :].reshape(-1, len(root))
        covariance, doubt = np.cov(seen.T), len(root) / (len(root) + 4 * len(seen))
        root = floats(
            np.linalg.cholesky(covariance + doubt * np.diag(covariance.diagonal() + 1e-9))
        )
    step = run(100, step, 0.9)[1]
    # The slopes fan out where a covariate is mostly noise, which takes smaller steps.
    for thin in (1, 2, 4):
        draws, _, divergences = run(thin * each, step / thin, 0.0)
        terms = np.moveaxis(draws[:, ::thin], -1, 0)[[*range(count + 1), -1]]
        terms[-1] = np.exp(terms[-1])
        if not divergences and (converged(*diagnose(terms)) or each < 150):
            break
    return terms, divergences
