"""Gibbs sampling of a pool's prior, with each area's likelihood replaced by its site.

An area belongs to one of a few classes, or has the wide prior. Within a class,
``theta = (1, factors) @ loadings + spread * noise``, with standard normal factors and noise.
Every sweep draws a class's loadings and spread twice: given theta, which mixes well when the
data are precise, and given the noise, which mixes well when they are not. This is known as
interweaving the centred and the non-centred parameterization.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lprln.models.pooled.gaussian import choose, draw, multiply, place, to_chances, under_class
from lprln.models.pooled.grid import SCALES, SMOOTHNESS, TERMS
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import hot, kernel

# The hyperprior, chosen on synthetic cities and on the development tables of the book's chapter
# "Beyond the paper". Row 0 of a class's loadings is its mean, around the pool's centre.
CENTRE_SD = 0.45 * SCALES
LOADING_SD = np.vstack([0.35 * SCALES, np.outer([0.4, 0.15, 0.06], SMOOTHNESS)])
SPREAD_SD = 0.13
WEIGHTS = floats([8, 0.5, 0.5, 0.3])  # Dirichlet: the classes, then the wide prior

CLASSES, FACTORS = len(WEIGHTS) - 1, len(LOADING_SD) - 1
_ROWS = 1 + FACTORS


class Sites(NamedTuple):
    """The sites of some areas, along the first axis."""

    odds: Array  # the level, less the log marginal likelihood under the wide prior
    slopes: Array
    curvatures: Array
    axes: Array  # the eigenvectors of the curvature, one a row
    eigenvalues: Array
    gradients: Array  # the slope along the axes

    @classmethod
    def of(cls, odds: Array, slopes: Array, curvatures: Array) -> "Sites":
        """Add each site's own axes."""
        eigenvalues, vectors = np.linalg.eigh(curvatures)
        gradients = (slopes[:, None] @ vectors)[:, 0]
        return cls(
            *map(floats, (odds, slopes, curvatures, vectors.mT, eigenvalues.clip(0), gradients))
        )


@kernel
def _draw_areas(
    sites: Sites, loadings: Array, spread: Array, weights: Array, rng: Generator
) -> tuple[Array, Array, Array, Array]:
    """The size of each class, and for each class its members, their theta and their factors."""
    odds, _, _, axes, eigenvalues, gradients = sites
    count = len(odds)
    counts, members = np.zeros(CLASSES + 1, np.int64), np.empty((CLASSES, count), np.int64)
    thetas, factors = np.zeros((CLASSES, count, TERMS)), np.empty((CLASSES, count, _ROWS))
    factor, shifts = np.empty((CLASSES, FACTORS, FACTORS)), np.empty((CLASSES, FACTORS))
    fits, normals, theta = np.empty(CLASSES + 1), np.empty(FACTORS + TERMS), np.empty(TERMS)
    base = np.empty(CLASSES)
    for c in range(CLASSES):
        base[c] = log(weights[c] / weights[-1])
    flat = loadings.reshape(CLASSES * _ROWS, TERMS)
    turned = np.dot(flat, axes.reshape(-1, TERMS).T).reshape(CLASSES, _ROWS, count, TERMS)
    for area in range(count):
        site = gradients[area], eigenvalues[area]
        for c in range(CLASSES):
            fit = under_class(turned[c, :, area], spread[c], site, factor[c], shifts[c])
            fits[c] = base[c] + odds[area] + fit
        fits[CLASSES] = 0.0
        to_chances(fits)
        c = choose(fits, rng.random())
        row = counts[c]
        counts[c] += 1
        if c == CLASSES:
            continue
        for j in range(len(normals)):
            normals[j] = rng.standard_normal()
        scores = place(turned[c, :, area], spread[c], site, factor[c], shifts[c], normals, theta)
        members[c, row], factors[c, row, 0] = area, 1.0
        for k in range(FACTORS):
            factors[c, row, k + 1] = scores[k]
        multiply(theta, axes[area], thetas[c, row])
    return counts, members, thetas, factors


@kernel
def _given_theta(
    thetas: Array, factors: Array, loadings: Array, spread: float, centre: Array, rng: Generator
) -> None:
    """Draw the loadings and the spread, and turn `thetas` into the standardized noise."""
    count = len(thetas)
    products, cross = np.dot(factors.T, factors), np.dot(thetas.T, factors)
    for k in range(_ROWS):
        for m in range(_ROWS):
            products[k, m] /= spread**2
        for j in range(TERMS):
            cross[j, k] /= spread**2
    for j in range(TERMS):
        precision = products.copy()
        for k in range(_ROWS):
            precision[k, k] += 1 / LOADING_SD[k, j] ** 2
        cross[j, 0] += centre[j] / LOADING_SD[0, j] ** 2
        draw(precision, cross[j], rng)
        for k in range(_ROWS):
            loadings[k, j] = cross[j, k]
    noise, explained = thetas.reshape(-1), np.dot(factors, loadings).reshape(-1)
    for i in range(len(noise)):
        noise[i] -= explained[i]
    squares = np.dot(noise, noise)
    proposal = sqrt(squares / (2 * rng.standard_gamma((count * TERMS - 1) / 2)))  # a flat prior's
    if log(rng.random()) < (spread**2 - proposal**2) / (2 * SPREAD_SD**2):
        spread = proposal
    for i in range(len(noise)):
        noise[i] /= spread


@kernel
def _given_noise(
    sites: Sites,
    members: Array,
    noise: Array,
    factors: Array,
    loadings: Array,
    centre: Array,
    rng: Generator,
) -> float:
    """Draw the loadings and return a new spread, as the coefficients of one regression."""
    slopes, curvatures = sites.slopes, sites.curvatures
    last, count = _ROWS * TERMS, len(members)
    products, theirs = np.empty((count, _ROWS**2)), np.empty((count, TERMS**2))
    curved, sloped = np.empty((count, TERMS)), np.empty((count, TERMS))
    precision, shift = np.zeros((last + 1, last + 1)), np.zeros(last + 1)
    flat = curvatures.reshape(-1, TERMS**2)
    for row, area in enumerate(members):
        for i in range(TERMS**2):
            theirs[row, i] = flat[area, i]
        multiply(noise[row], curvatures[area], curved[row])
        for i in range(TERMS):
            sloped[row, i] = slopes[area, i]
        for k in range(_ROWS):
            for m in range(_ROWS):
                products[row, k * _ROWS + m] = factors[row, k] * factors[row, m]
    blocks = np.dot(products.T, theirs)
    cross = np.dot(factors.T, curved).reshape(-1)
    linear = np.dot(factors.T, sloped).reshape(-1)
    precision[last, last] = np.dot(curved.reshape(-1), noise.reshape(-1))
    shift[last] = np.dot(sloped.reshape(-1), noise.reshape(-1))
    for i in range(last):
        k, j = divmod(i, TERMS)
        precision[last, i], shift[i] = cross[i], linear[i]
        for m in range(i + 1):
            precision[i, m] = blocks[k * _ROWS + m // TERMS, j * TERMS + m % TERMS]
        precision[i, i] += 1 / LOADING_SD[k, j] ** 2
    for j in range(TERMS):
        shift[j] += centre[j] / LOADING_SD[0, j] ** 2
    precision[last, last] += 1 / SPREAD_SD**2
    draw(precision, shift, rng)
    for i in range(last):
        loadings[i // TERMS, i % TERMS] = shift[i]
    return max(abs(shift[last]), 1e-4)


@hot
def _reparameterize(factors: Array, loadings: Array, centre: Array, rng: Generator) -> None:
    """Shift, shear and rescale the factors against their loadings, which leaves theta as it is."""
    count = len(factors)
    for k in range(1, _ROWS):
        for m in range(_ROWS):
            # The move adds `amount` of factor m to factor k.
            precision = shift = penalty = 0.0
            for area in range(count):
                precision += factors[area, m] ** 2
                shift -= factors[area, m] * factors[area, k]
            for j in range(TERMS):
                penalty += (loadings[k, j] / LOADING_SD[m, j]) ** 2
                offset = loadings[m, j] - (0.0 if m else centre[j])
                shift += loadings[k, j] * offset / LOADING_SD[m, j] ** 2
            if m != k:
                amount = shift / (precision + penalty)
                amount += rng.standard_normal() / sqrt(precision + penalty)
                back = -amount
            else:
                scale = 1.0
                for _ in range(5):
                    new = scale * exp(rng.standard_normal() * 1.5 / sqrt(count + TERMS))
                    cost = precision * (new**2 - scale**2) + penalty * (1 / new**2 - 1 / scale**2)
                    if log(rng.random()) < (count - TERMS) * log(new / scale) - cost / 2:
                        scale = new
                amount, back = scale - 1, 1 / scale - 1
            for area in range(count):
                factors[area, k] += amount * factors[area, m]
            for j in range(TERMS):
                loadings[m, j] += back * loadings[k, j]


@kernel
def sweep(sites: Sites, loadings: Array, spread: Array, weights: Array, rng: Generator) -> None:
    """Update the classes' loadings, spreads and (unnormalized) weights in place."""
    centre = np.empty(TERMS)
    for j in range(TERMS):
        precision, shift = 1 / CENTRE_SD[j] ** 2 + CLASSES / LOADING_SD[0, j] ** 2, 0.0
        for c in range(CLASSES):
            shift += loadings[c, 0, j] / LOADING_SD[0, j] ** 2
        centre[j] = shift / precision + rng.standard_normal() / sqrt(precision)
    counts, members, thetas, factors = _draw_areas(sites, loadings, spread, weights, rng)
    for c in range(CLASSES):
        own = thetas[c, : counts[c]], factors[c, : counts[c]], loadings[c]
        if counts[c]:
            _given_theta(*own, spread[c], centre, rng)
            _reparameterize(own[1], loadings[c], centre, rng)
        spread[c] = _given_noise(sites, members[c, : counts[c]], *own, centre, rng)
    for c in range(CLASSES + 1):
        weights[c] = rng.standard_gamma(WEIGHTS[c] + counts[c]) + 1e-12
