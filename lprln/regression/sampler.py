"""The posterior of ``stan/eiv.stan``, by Hamiltonian Monte Carlo that needs no compiler.

The model is the errors-in-variables regression of the paper's section 4.2, on standardized scales:

    y_i ~ N(y*_i, h_i^2)     y*_i ~ N(alpha + beta' x*_i, tau^2)
    x_ij ~ N(x*_ij, S_ij)    x*_ij ~ N(mu_j, sigma_j^2)

The true values are integrated out: given x_ij, x*_ij has the mean ``mu_j + r (x_ij - mu_j)`` and
the variance ``r S_ij``, with the reliability ``r = sigma_j^2 / (sigma_j^2 + S_ij)``.
A covariate that is a pooled posterior mean is shrunk already. It has Berkson's error, the other
way round: x*_ij ~ N(x_ij, B_ij), with S_ij = 0.
A position holds alpha, beta, mu, and then the logs of sigma and of tau.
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
_DIVERGENT = 1000.0  # the error in energy at which Stan, too, calls a trajectory divergent
# The scales of the paper's normal and half-normal priors. That of beta is also that of mu.
_ALPHA_SD, _BETA_SD, _SIGMA_SD, _TAU_SD = 100.0, 3.0, 2.0, 0.8


@kernel
def log_density(
    position: Array, scores: Array, noise: Array, berkson: Array, slope: Array
) -> float:
    """The log posterior, with its gradient put in `slope`. `noise` is S, and `berkson` is B."""
    count = scores.shape[1] - 1
    variances = np.exp(2 * position[2 * count + 1 :])
    value = 0.0
    for k in range(len(position)):  # the paper's priors, and the logs' Jacobian
        if k <= 2 * count:
            slope[k] = -position[k] / (_BETA_SD if k else _ALPHA_SD) ** 2
            value += slope[k] * position[k] / 2
        else:
            square = variances[k - 2 * count - 1] / (_SIGMA_SD if k <= 3 * count else _TAU_SD) ** 2
            slope[k] = 1 - square
            value += position[k] - square / 2
    for i in range(len(scores)):
        centre, spread = position[0], variances[count] + noise[i, count]
        for j in range(count):
            beta, mu, total = position[1 + j], position[1 + count + j], variances[j] + noise[i, j]
            gap, reliability = scores[i, j] - mu, variances[j] / total
            value -= (log(total) + gap * gap / total) / 2
            centre += beta * (mu + reliability * gap)
            spread += beta * beta * (reliability * noise[i, j] + berkson[i, j])
        by_centre = (scores[i, count] - centre) / spread
        by_spread = (by_centre * by_centre - 1 / spread) / 2
        value -= (log(spread) + by_centre * by_centre * spread) / 2
        slope[0] += by_centre
        slope[-1] += 2 * by_spread * variances[count]
        for j in range(count):
            beta, mu, total = position[1 + j], position[1 + count + j], variances[j] + noise[i, j]
            gap, reliability = scores[i, j] - mu, variances[j] / total
            by_true, by_variance = by_centre * beta, by_spread * beta * noise[i, j]
            slope[1 + j] += by_centre * (mu + reliability * gap) + 2 * by_variance * reliability
            slope[1 + j] += 2 * by_spread * beta * berkson[i, j]
            slope[1 + count + j] += gap / total + by_true * (1 - reliability)
            by_reliability = 2 * (1 - reliability) * (by_true * gap + by_variance * beta)
            slope[1 + 2 * count + j] += reliability * (gap * gap / total - 1 + by_reliability)
    return value


@kernel
def _chain(
    position: Array,
    data: tuple,
    root: Array,
    step: float,
    acceptance: float,
    out: Array,
    rng: Generator,
) -> tuple[float, int]:
    """Fill `out` with draws from `position` on, and return the step and the divergences.

    If `acceptance` is positive, the step is tuned toward that rate.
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
            value = log_density(here, data[0], data[1], data[2], slope)
            if leap in (0, steps):
                energy += value if leap else -value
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
        if not energy > -_DIVERGENT:
            divergences += 1
        accepted = rng.random() < chance
        for k in range(size):
            position[k] = out[draw, k] = here[k] if accepted else position[k]
        if acceptance > 0:
            step *= exp(5 * (chance - acceptance) / (draw + 10))
    return step, divergences


def sample(
    scores: Array, noise: Array, berkson: Array, each: int, rng: Generator
) -> tuple[Array, int]:
    """The intercept, slopes and residual deviation as (terms, chains, draws), and divergences."""
    count, data = scores.shape[1] - 1, (floats(scores), floats(noise), floats(berkson))
    positions = rng.uniform(-0.3, 0.3, (CHAINS, 3 * count + 2))
    root, step = np.eye(3 * count + 2) / np.sqrt(len(scores)), 0.1

    def run(length: int, step: float, acceptance: float) -> tuple[Array, float, int]:
        draws = np.empty((CHAINS, length, len(root)))
        pairs = zip(positions, draws, strict=True)
        steps, lost = zip(
            *(_chain(at, data, root, step, acceptance, out, rng) for at, out in pairs), strict=True
        )
        return draws, float(np.median(steps)), sum(lost)

    for length in _WINDOWS:
        draws, step, _ = run(length, step, 0.8)
        seen = draws[:, length // 4 :].reshape(-1, len(root))
        covariance, ridge = np.cov(seen.T), len(root) / (len(root) + 4 * len(seen))
        root = floats(
            np.linalg.cholesky(covariance + ridge * np.diag(covariance.diagonal() + 1e-9))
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
