"""An area's log likelihood, and the quadratic that stands in for it: its *site*.

A site is ``level + slope @ theta - theta @ curvature @ theta / 2``. It takes the likelihood's
average gradient and information over the area's posterior. Taken at the mode instead, as in
Laplace's method, they would make small samples look too alike. The word is expectation
propagation's, for the factor that stands in for one term of a likelihood.

The kernels take many values of theta at once, one a column, so that their loops vectorize.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from lprln.estimates import Area
from lprln.models.pooled.evidence import Evidence, Likelihood, gather
from lprln.models.pooled.gaussian import backward, factorize, forward
from lprln.models.pooled.grid import TERMS, WIDE_SD, Grid
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_exp, quick_log

FREEDOM = 4.0  # of the Student t errors of the mean, shares and Gini, which have unit variance
WIDE = np.zeros(TERMS), np.diag(WIDE_SD**-2.0)  # the mean and precision of the wide prior

# Points with the first three moments of a standard normal.
_POINTS = floats(np.vstack([hadamard(TERMS), -hadamard(TERMS)]))


class Site(NamedTuple):
    """A site, with the posterior mean around which it was made."""

    level: float
    slope: Array
    curvature: Array
    centre: Array


@kernel
def log_likelihood(thetas: Array, data: Likelihood) -> tuple[Array, Array, Array, Array]:
    """Also returns each piece's share of its group, the groups' shares and the residuals."""
    offset, basis, group, counts, rows, targets = data
    count = thetas.shape[1]
    inside = np.dot(basis, thetas)
    top, total, squares = np.full(count, -np.inf), np.zeros(count), np.zeros(count)
    groups, values = np.zeros((len(counts), count)), np.zeros(count)
    for c in range(len(offset)):
        for m in range(count):
            inside[c, m] += offset[c]
            top[m] = max(top[m], inside[c, m])
    for c, g in enumerate(group):
        for m in range(count):
            inside[c, m] = quick_exp(inside[c, m] - top[m])
        for m in range(count):
            groups[g, m] += inside[c, m]
            total[m] += inside[c, m]
    inverse, last = np.empty(count), -1
    for c, g in enumerate(group):
        for m in range(count if g != last else 0):
            inverse[m] = 1 / groups[g, m]
            groups[g, m] /= total[m]
            values[m] += counts[g] * quick_log(groups[g, m])
        for m in range(count):
            inside[c, m] *= inverse[m]
        last = g
    misses = np.dot(rows, inside)
    for e in range(len(targets)):
        for m in range(count):
            misses[e, m] = targets[e] - misses[e, m]
            squares[m] += misses[e, m] ** 2
    for m in range(count if len(targets) else 0):
        values[m] -= (FREEDOM + len(targets)) / 2 * quick_log(1 + squares[m] / (FREEDOM - 2))
    return values, inside, groups, misses


@kernel
def _average(thetas: Array, data: Likelihood) -> tuple[float, Array, Array]:
    """The log likelihood, its gradient and the Fisher information, averaged over points."""
    _, basis, group, counts, rows, targets = data
    values, inside, groups, misses = log_likelihood(thetas, data)
    count, size, first = len(values), counts.sum(), len(counts)
    # Each group, and after them each equation, has a residual and a score at each point.
    residuals = np.empty((first + len(targets), count))
    scores, roots = np.zeros((TERMS, *residuals.shape)), np.empty(residuals.shape)
    for m in range(count):
        squares = 0.0
        for e in range(len(targets)):
            squares += misses[e, m] ** 2
        for e in range(len(targets)):
            roots[first + e, m] = sqrt((FREEDOM + len(targets)) / (FREEDOM - 2 + squares))
            residuals[first + e, m] = roots[first + e, m] * misses[e, m]
        for g in range(first):
            roots[g, m] = sqrt(size * groups[g, m])
            residuals[g, m] = counts[g] / roots[g, m]
    overall = np.empty(count)
    for j in range(TERMS):
        own = scores[j]  # at first, a group's row holds the mean of the basis within it
        for c, g in enumerate(group):
            for m in range(count):
                own[g, m] += inside[c, m] * basis[c, j]
        for e in range(first, len(own)):
            for c, g in enumerate(group):
                row, term = rows[e - first, c], basis[c, j]
                for m in range(count):
                    own[e, m] += roots[e, m] * inside[c, m] * row * (term - own[g, m])
        overall.fill(0.0)
        for g in range(first):
            for m in range(count):
                overall[m] += groups[g, m] * own[g, m]
        for g in range(first):
            for m in range(count):
                own[g, m] = roots[g, m] * (own[g, m] - overall[m])
    flat = scores.reshape(TERMS, -1)
    gradient, information = np.dot(flat, residuals.reshape(-1)), np.dot(flat, flat.T)
    for i in range(TERMS):
        gradient[i] /= count
        for j in range(TERMS):
            information[i, j] /= count
    return values.sum() / count, gradient, information


@hot
def _penalty(theta: Array, mean: Array, precision: Array) -> float:
    total = 0.0
    for i in range(TERMS):
        for j in range(TERMS):
            total += (theta[i] - mean[i]) * precision[i, j] * (theta[j] - mean[j])
    return total / 2


@kernel
def _fit(
    data: Likelihood, mean: Array, precision: Array, centre: Array
) -> tuple[float, Array, Array]:
    """Fisher scoring to the mode, then three variational steps. Moves `centre`."""
    factor, step, point = np.empty((TERMS, TERMS)), np.empty(TERMS), centre.copy()
    points, column = np.empty((TERMS, len(_POINTS))), point.reshape(TERMS, 1)
    value, gradient, information = _average(column, data)
    climbs, rounds = 100, 3
    while rounds:
        for i in range(TERMS):
            step[i] = gradient[i]
            for j in range(TERMS):
                step[i] -= precision[i, j] * (centre[j] - mean[j])
                factor[i, j] = precision[i, j] + information[i, j]
        factorize(factor, TERMS)
        gain = forward(factor, step, TERMS)
        backward(factor, step, TERMS)
        if climbs and gain > 0.05:
            climbs -= 1
            height = value - _penalty(centre, mean, precision)
            for halving in range(30):
                for j in range(TERMS):
                    point[j] = centre[j] + step[j] * 0.5**halving
                value, gradient, information = _average(column, data)
                if value - _penalty(point, mean, precision) > height + gain * 0.5**halving / 4:
                    break
            for j in range(TERMS):
                centre[j] = point[j]
            continue
        climbs, rounds = 0, rounds - 1
        for j in range(TERMS):
            centre[j] += step[j] / max(1.0, sqrt(gain))
        for m in range(len(_POINTS)):
            for j in range(TERMS):
                point[j] = _POINTS[m, j]
            backward(factor, point, TERMS)
            for j in range(TERMS):
                points[j, m] = centre[j] + point[j]
        value, gradient, information = _average(points, data)

    # Set the level so that the site and the likelihood have the same average.
    products = np.dot(points, points.T)
    for i in range(TERMS):
        for j in range(TERMS):
            gradient[i] += information[i, j] * centre[j]
            value += information[i, j] * products[i, j] / (2 * len(_POINTS))
        value -= gradient[i] * centre[i]
    return value, gradient, information


def fit_site(data: Likelihood, mean: Array, precision: Array, start: Array) -> Site:
    """The site that suits a normal prior."""
    centre = floats(start)
    return Site(*_fit(data, floats(mean), floats(precision), centre), centre)


def site_around(data: Likelihood, centre: Array, covariance: Array) -> Site:
    """The site for a given normal posterior. Its level is left at zero."""
    points = centre[:, None] + np.linalg.cholesky(covariance) @ _POINTS.T
    _, gradient, information = _average(floats(points), data)
    return Site(0.0, gradient + information @ centre, information, centre)


def alone(area: Area, grid: Grid) -> tuple[Evidence, Site]:
    """An area's evidence, and its site under the wide prior."""
    evidence = gather(area, grid, grid.reference.shares)
    site = fit_site(evidence.likelihood, *WIDE, np.zeros(TERMS))
    linearized = area.shares, area.gini, area.bounds
    # Shares and Ginis are linearized, and without bins the variances are far off: guess again.
    again = 2 if area.bins is None else int(any(map(len, linearized)))
    for _ in range(again):
        evidence = gather(area, grid, grid.shares(site.centre))
        site = fit_site(evidence.likelihood, *WIDE, site.centre)
    return evidence, site
