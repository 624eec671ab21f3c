"""Compiled Hamiltonian Monte Carlo. The chains step together, each with its own momentum."""

from math import cos, exp, sin

import numpy as np

from lprln.models.base import CHAINS
from lprln.models.paper.density import BLOCK, LogPosterior, log_densities
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel

_MAX_STEPS = 100  # of a trajectory; a tuned one takes two or three
# The rows of a point: whitened coordinates, the gradient there of the log density less a
# standard normal's, and the model's parameters.
POSITION, FORCE, PARAMETERS = range(3)


@hot
def _multiply(weights: Array, matrix: Array, out: Array) -> None:
    """Each chain's ``weights @ matrix``, in an order that the compiler turns into vector code."""
    width = len(matrix)
    for chain in range(CHAINS):
        own, result = weights[chain * width :], out[chain * width :]
        for start in range(0, width, BLOCK):
            for j in range(width):
                total = result[j] if start else 0.0
                for i in range(BLOCK):
                    total += matrix[np.uint64(start + i), j] * own[np.uint64(start + i)]
                result[j] = total


@hot
def _evaluate(
    posterior: LogPosterior, whitening: tuple, point: Array, scratch: Array, out: Array
) -> None:
    """Fill in the log densities and forces at a batch of positions."""
    centres, factor, transposed = whitening
    x, force, z, gradient = point[POSITION], point[FORCE], scratch[0], scratch[1]
    _multiply(x, transposed, z)
    for i in range(len(z)):
        z[i] += centres[i]
    log_densities(posterior, z, gradient, out)
    _multiply(gradient, factor, force)
    for i in range(len(z)):
        force[i] += x[i]


@hot
def _energies(momentum: Array, values: Array, out: Array) -> None:
    width = len(momentum) // CHAINS
    for chain in range(CHAINS):
        out[chain] = -values[chain]
    for j in range(width):
        for chain in range(CHAINS):
            out[chain] += 0.5 * momentum[np.uint64(chain * width + j)] ** 2


@kernel
def run(
    posterior: LogPosterior,
    states: Array,
    centre: Array,
    factor: Array,
    step: float,
    length: int,
    thin: int,
    acceptance: float,
    rng: np.random.Generator,
) -> tuple[Array, float, int]:
    """Advance each chain, a row of `states`, by ``length * thin`` trajectories.

    The states are whitened: ``z = centre + factor @ state``. Motion under a standard normal is
    a rotation, which is made exactly; only what the posterior adds to it is integrated in
    steps. If `acceptance` is positive, the step size is tuned toward it.

    Returns the kept points, of shape (3, chains, length, parameters); the step size; and the
    number of evaluations.
    """
    size, batch = len(centre), len(posterior.values)
    width, kept = batch // CHAINS, np.empty((3, CHAINS, length, size))
    held, moved, scratch = np.zeros((3, batch)), np.zeros((2, batch)), np.zeros((2, batch))
    padded, transposed = np.zeros((width, width)), np.zeros((width, width))
    centres = np.zeros(batch)
    for j in range(size):
        for i in range(size):
            padded[i, j] = transposed[j, i] = factor[i, j]
        for chain in range(CHAINS):
            centres[chain * width + j] = centre[j]
            held[POSITION, chain * width + j] = states[chain, j]
    whitening, momentum = (centres, padded, transposed), np.zeros(batch)
    x, force = moved[POSITION], moved[FORCE]
    held_values, values = np.empty(CHAINS), np.empty(CHAINS)
    before, after = np.empty(CHAINS), np.empty(CHAINS)
    _evaluate(posterior, whitening, held, scratch, held_values)
    for i in range(batch):
        held[PARAMETERS, i] = posterior.values[i]

    evaluations = tuned = 0
    for iteration in range(length * thin):
        # A quarter turn makes a normal's draws independent. Now and then a much smaller
        # step frees a chain from a corner that is too sharp for the usual one.
        time = 1.45 + 0.4 * rng.random()
        wanted = step * (0.25 if rng.random() < 0.04 else 1.0)
        steps = max(1, min(_MAX_STEPS, int(time / wanted + rng.random())))
        stride = min(time / steps, 2 * wanted)
        cosine, sine = cos(stride), sin(stride)
        for chain in range(CHAINS):
            for j in range(width):  # the padding too, where a divergence leaves NaN
                momentum[np.uint64(chain * width + j)] = rng.standard_normal() if j < size else 0.0
        _energies(momentum, held_values, before)
        for i in range(batch):
            x[i] = held[POSITION, i]
            momentum[i] += 0.5 * stride * held[FORCE, i]
        for leap in range(steps):
            for i in range(batch):
                here, speed = x[i], momentum[i]
                x[i], momentum[i] = cosine * here + sine * speed, cosine * speed - sine * here
            _evaluate(posterior, whitening, moved, scratch, values)
            kick = stride if leap < steps - 1 else stride / 2
            for i in range(batch):
                momentum[i] += kick * force[i]
        evaluations += CHAINS * steps
        _energies(momentum, values, after)
        for chain in range(CHAINS):
            gain = before[chain] - after[chain]
            chance = exp(min(gain, 0.0)) if gain > -50 else 0.0  # NaN fails the test
            if rng.random() < chance:
                held_values[chain] = values[chain]
                for j in range(width):
                    k = np.uint64(chain * width + j)
                    held[POSITION, k], held[FORCE, k] = x[k], force[k]
                    held[PARAMETERS, k] = posterior.values[k]
            if acceptance > 0:
                tuned += 1
                step = min(2.0, step * exp((chance - acceptance) * 3 / (tuned + 5) ** 0.8))
        if iteration % thin == thin - 1:
            for row in range(3):
                for chain in range(CHAINS):
                    source, record = held[row, chain * width :], kept[row, chain, iteration // thin]
                    for j in range(size):
                        record[j] = source[j]
    for chain in range(CHAINS):
        for j in range(size):
            states[chain, j] = held[POSITION, chain * width + j]
    return kept, step, evaluations
