"""The log posterior density and its gradient, in the coordinates of `coordinates`.

The prior is that of the paper's section 2.5: ``p ~ Dirichlet(g / t)``, and each Pareto index
normal, cut off at 1. The rest is `likelihood`, and the Jacobian.
"""

from math import log
from typing import NamedTuple

import numpy as np

from lprln.models.base import CHAINS
from lprln.models.paper.coordinates import log_parameter, splines
from lprln.models.paper.likelihood import D_INDEX, D_SHARE, log_likelihood, workspace
from lprln.models.paper.problem import Problem
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_exp

BLOCK = 8  # vectors are padded to a multiple of this, so that their loops have no remainder


class LogPosterior(NamedTuple):
    """A problem with its coordinates and scratch space. One thread uses it at a time.

    The density is evaluated for all chains at once, since one is too short a job to keep a
    processor busy. A *batch* is a flat array of one padded vector for each chain.
    """

    problem: Problem
    splines: Array
    total_sd: float
    work: Array
    values: Array  # a batch; after an evaluation, the bin shares and then the indices less one
    slopes: Array  # a batch


def posterior(problem: Problem) -> LogPosterior:
    """Choose the coordinates for a problem."""
    weights = problem.weights
    if len(problem.bins):
        centres, spreads = problem.bins.T
        spreads = np.minimum(spreads, np.sqrt(weights + 1) / weights.sum() + centres)
    else:
        centres, spreads = 0 * weights, np.sqrt(weights + 1) / weights.sum()
    tails = np.ones(len(weights) - problem.uniform)
    coefficients = splines(
        np.concatenate([weights, tails]),
        np.concatenate([centres, tails * (problem.tail_mean - 1)]),
        np.concatenate([spreads, tails * problem.tail_sd]),
    )
    total_sd = min(0.3, float(np.linalg.norm(spreads)))
    batch = CHAINS * (len(coefficients) + -len(coefficients) % BLOCK)
    work = workspace(problem.knots)
    return LogPosterior(problem, coefficients, total_sd, work, np.ones(batch), np.ones(batch))


@hot
def _given_values(posterior: LogPosterior, values: Array, slopes: Array, gradient: Array) -> float:
    """One chain's terms that depend on its unscaled shares and its indices.

    The unscaled shares have one dimension more than the simplex. Their sum is given a
    lognormal distribution of its own, independent of everything else.
    """
    problem, work = posterior.problem, posterior.work
    weights, count = problem.weights, len(problem.weights)
    scale = weight_sum = 0.0
    for k in range(count):
        scale += values[k]
        weight_sum += weights[k]
    log_scale, shrink = log(scale), 1 / scale
    scale_score = log_scale * (1 / posterior.total_sd**2)
    for k in range(count):
        values[k] *= shrink
    total = log_likelihood(
        problem.knots,
        problem.uniform,
        problem.bins,
        problem.mean,
        problem.quantiles,
        problem.shares,
        problem.gini,
        values[:count],
        values[count:],
        work,
    )
    total -= (weight_sum + 0.5 * scale_score) * log_scale
    common = weight_sum + scale_score
    for k in range(count):
        common += values[k] * work[D_SHARE, k]
    for k in range(count):
        gradient[k] += slopes[k] * (weights[k] + values[k] * (work[D_SHARE, k] - common))
    for j in range(count, len(values)):
        gap = problem.tail_mean - 1 - values[j]
        prior = gap * (1 / problem.tail_sd**2)
        total -= 0.5 * prior * gap
        by_index = prior + work[D_INDEX, j - count + problem.uniform]
        gradient[j] += slopes[j] * (1 + values[j] * by_index)
    return total


@hot
def log_densities(posterior: LogPosterior, z: Array, gradient: Array, out: Array) -> None:
    """Fill `out` with the log densities of a batch, up to a constant, and fill its `gradient`."""
    values, slopes, weights = posterior.values, posterior.slopes, posterior.problem.weights
    size, width = len(posterior.splines), len(z) // CHAINS
    for chain in range(CHAINS):
        total, jacobian = 0.0, 1.0
        for j in range(size):
            i = np.uint64(chain * width + j)
            values[i], slopes[i], gradient[i] = log_parameter(posterior.splines, j, z[i])
            total += values[i] * (weights[j] if j < len(weights) else 1.0)
            jacobian *= slopes[i]
            if not 1e-200 < jacobian < 1e200:
                total, jacobian = total + log(jacobian), 1.0
        out[chain] = total + log(jacobian)
    for k in range(len(z)):
        values[k] = quick_exp(values[k])
        gradient[k] /= slopes[k]
    for chain in range(CHAINS):
        own = slice(chain * width, chain * width + size)
        out[chain] += _given_values(posterior, values[own], slopes[own], gradient[own])


@kernel
def evaluate(posterior: LogPosterior, points: Array) -> tuple[Array, Array]:
    """The log density and its gradient at each row of `points`."""
    count, size = points.shape
    values, gradients = np.empty(count + CHAINS), np.empty((count, size))
    z, gradient = np.zeros(len(posterior.values)), np.zeros(len(posterior.values))
    width = len(z) // CHAINS
    for start in range(0, count, CHAINS):
        rows = min(CHAINS, count - start)
        for row in range(rows):
            for j in range(size):
                z[row * width + j] = points[start + row, j]
        log_densities(posterior, z, gradient, values[start:])
        for row in range(rows):
            for j in range(size):
                gradients[start + row, j] = gradient[row * width + j]
    return values[:count], gradients
