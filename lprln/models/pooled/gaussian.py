"""Normal distributions given by a precision matrix, too small for LAPACK to be worth calling."""

from math import log, sqrt

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dtrtri

from lprln.models.pooled.grid import TERMS, WIDE_SD
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot
from lprln.runtime.elementary import quick_exp

OnAxes = tuple[Array, Array]  # a site on its own axes: its slope, and its curvature's eigenvalues


@hot
def factorize(matrix: Array, size: int) -> float:
    """Overwrite the lower triangle with its Cholesky factor L, and return log det L.

    The diagonal holds reciprocals, since dividing is slow.
    """
    product, total = 1.0, 0.0
    for j in range(size):
        for i in range(j, size):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = 1 / sqrt(value) if i == j else value * matrix[j, j]
        product *= matrix[j, j]
        if j % 8 == 7 or j == size - 1:
            product, total = 1.0, total - log(product)
    return total


@hot
def forward(factor: Array, vector: Array, size: int) -> float:
    """Overwrite `vector` with the solution of L x = vector, and return half its squared length."""
    total = 0.0
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]
        total += vector[i] ** 2
    return total / 2


@hot
def backward(factor: Array, vector: Array, size: int) -> None:
    """Overwrite `vector` with the solution of L' x = vector."""
    for i in range(size - 1, -1, -1):
        value = vector[i] = vector[i] * factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * value


@hot
def draw(precision: Array, shift: Array, rng: Generator) -> None:
    """Overwrite `shift`, the precision times the mean, with a draw. Spoils `precision`."""
    factorize(precision, len(shift))
    forward(precision, shift, len(shift))
    for i in range(len(shift)):
        shift[i] += rng.standard_normal()
    backward(precision, shift, len(shift))


@hot
def multiply(vector: Array, matrix: Array, out: Array) -> None:
    """Fill `out` with ``vector @ matrix``, of `TERMS` rows."""
    for j in range(len(out)):
        total = 0.0
        for i in range(TERMS):
            total += vector[i] * matrix[i, j]
        out[j] = total


def under_wide(slope: Array, curvature: Array) -> tuple[float, Array, Array]:
    """Log marginal likelihood under the wide prior, the posterior mean, and a root of its variance.

    With the prior N(0, W) and V = (curvature + W⁻¹)⁻¹, the first is
    ``(slope' V slope + log det V - log det W) / 2``, to which the caller adds the site's level.
    """
    factor = np.linalg.cholesky(curvature + np.diag(WIDE_SD**-2.0))
    root = dtrtri(factor, lower=True)[0].T
    shift = slope @ root
    return shift @ shift / 2 - np.log(WIDE_SD * factor.diagonal()).sum(), root @ shift, root


@hot
def under_class(loadings: Array, spread: float, site: OnAxes, factor: Array, shift: Array) -> float:
    """Log marginal likelihood under one mixture component, without the site's level.

    That is the log of ``∫ exp(slope' θ - θ' H θ / 2) N(θ; μ, Λ Λ' + spread² I) dθ``, where
    `loadings` holds μ and then the columns of Λ. On the site's own axes H is the diagonal of
    `eigenvalues`, so by Woodbury's identity only a 3 × 3 matrix need be factorized. That and
    `shift` are left for `place`.
    """
    slope, eigenvalues = site
    variance, height, product = spread * spread, 0.0, 1.0
    p00 = p10 = p11 = p20 = p21 = p22 = h0 = h1 = h2 = 0.0
    for j in range(TERMS):
        kept = 1 / (1 + variance * eigenvalues[j])
        mean, a, b, c = loadings[0, j], loadings[1, j], loadings[2, j], loadings[3, j]
        precision, gradient = kept * eigenvalues[j], kept * slope[j]
        product *= kept
        height += mean * (gradient - precision * mean / 2) + variance / 2 * gradient * slope[j]
        gradient -= precision * mean
        h0, h1, h2 = h0 + gradient * a, h1 + gradient * b, h2 + gradient * c
        p00, p10, p20 = p00 + precision * a * a, p10 + precision * a * b, p20 + precision * a * c
        p11, p21, p22 = p11 + precision * b * b, p21 + precision * b * c, p22 + precision * c * c
    d0 = factor[0, 0] = 1 / sqrt(1 + p00)
    l10, l20 = factor[1, 0], factor[2, 0] = p10 * d0, p20 * d0
    d1 = factor[1, 1] = 1 / sqrt(1 + p11 - l10 * l10)
    l21 = factor[2, 1] = (p21 - l20 * l10) * d1
    d2 = factor[2, 2] = 1 / sqrt(1 + p22 - l20 * l20 - l21 * l21)
    h0 = shift[0] = h0 * d0
    h1 = shift[1] = (h1 - l10 * h0) * d1
    h2 = shift[2] = (h2 - l20 * h0 - l21 * h1) * d2
    return height + (h0 * h0 + h1 * h1 + h2 * h2 + log(product * (d0 * d1 * d2) ** 2)) / 2


@hot
def place(
    loadings: Array,
    spread: float,
    site: OnAxes,
    factor: Array,
    shift: Array,
    normals: Array,
    theta: Array,
) -> tuple[float, float, float]:
    """Turn TERMS + 3 standard normals into theta on the site's axes. Returns the factors."""
    slope, eigenvalues = site
    c = (shift[2] + normals[2]) * factor[2, 2]
    b = (shift[1] + normals[1] - factor[2, 1] * c) * factor[1, 1]
    a = (shift[0] + normals[0] - factor[1, 0] * b - factor[2, 0] * c) * factor[0, 0]
    for j in range(len(theta)):  # a loop of constant length would be unrolled, not vectorized
        root = 1 / sqrt(1 + spread * spread * eigenvalues[j])
        mean = loadings[0, j] + a * loadings[1, j] + b * loadings[2, j] + c * loadings[3, j]
        theta[j] = root * (root * (mean + spread * spread * slope[j]) + spread * normals[3 + j])
    return a, b, c


@hot
def to_chances(log_weights: Array) -> None:
    """Overwrite log weights with their cumulative normalized weights."""
    top, total = log_weights[0], 0.0
    for k in range(len(log_weights)):
        top = max(top, log_weights[k])
    for k in range(len(log_weights)):
        total += quick_exp(log_weights[k] - top)
        log_weights[k] = total
    for k in range(len(log_weights)):
        log_weights[k] /= total


@hot
def choose(chances: Array, uniform: float) -> int:
    """The index at which cumulative weights pass `uniform`."""
    index = 0
    for k in range(len(chances) - 1):
        index += uniform > chances[k]
    return index
