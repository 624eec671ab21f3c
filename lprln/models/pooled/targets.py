"""From draws of the smooth density to draws of the population's, or the sample's, distribution.

Both depart from the smooth density by Dirichlet noise. The population has a *discrepancy*
within the bins, which all areas share, and one of its own between them, which only a large sample
can see. The sample departs by chance too. The published estimates say part of what that noise was.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import exprel

from lprln.density.distribution import UNIFORM, Distribution
from lprln.models.pooled.evidence import BETWEEN_BINS, Evidence
from lprln.models.pooled.grid import Grid
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import hot, kernel
from lprln.runtime.elementary import quick_exp

# Answers heap at round numbers, so within a bin a sample is as lumpy as a smaller one.
# Chosen for the coverage of published values in Louisville, California and the counties of 2016.
DISTINCT = 0.6
_TOLERANCE = 5e-5  # as a share of the mean
_RATES = np.linspace(-30, 30, 241)


@hot
def _solve(matrix: Array, vector: Array) -> None:
    """Gaussian elimination in place. The matrix is nearly a covariance, and needs no pivots."""
    for k in range(len(vector)):
        for i in range(len(vector)):
            if i != k:
                ratio = matrix[i, k] / matrix[k, k]
                vector[i] -= ratio * vector[k]
                for j in range(k, len(vector)):
                    matrix[i, j] -= ratio * matrix[k, j]
    for k in range(len(vector)):
        vector[k] /= matrix[k, k]


@kernel
def tilt_draws(inside: Array, group: Array, published: Array, equations: tuple) -> None:
    """Multiply each draw by ``exp(tilt @ directions)`` within its groups, by Newton's method.

    The tilt makes ``rows @ shares + ridge @ tilt`` equal to the draw's targets.
    """
    rows, directions, targets, ridge = equations
    count, pieces = rows.shape
    matrix, step, tilt = np.empty((count, count)), np.empty(count), np.empty(count)
    centred, change, sums = np.empty((count, pieces)), np.empty(pieces), np.empty(len(published))
    for m in range(len(inside)):
        tilt.fill(0.0)
        for _ in range(50):
            worst = 0.0
            for e in range(count):
                step[e] = targets[m, e]
                for c in range(pieces):
                    step[e] -= published[group[c]] * inside[m, c] * rows[e, c]
                for f in range(count):
                    step[e] -= ridge[e, f] * tilt[f]
                worst = max(worst, abs(step[e]))
            if worst < _TOLERANCE:
                break
            for f in range(count):
                sums.fill(0.0)
                for c in range(pieces):
                    sums[group[c]] += inside[m, c] * directions[f, c]
                for c in range(pieces):
                    centred[f, c] = directions[f, c] - sums[group[c]]
                for e in range(count):
                    value = ridge[e, f]
                    for c in range(pieces):
                        value += published[group[c]] * inside[m, c] * rows[e, c] * centred[f, c]
                    matrix[e, f] = value
            _solve(matrix, step)
            largest = 2.0
            for c in range(pieces):
                change[c] = 0.0
                for f in range(count if published[group[c]] > 0 else 0):
                    change[c] += step[f] * centred[f, c]
                largest = max(largest, change[c])
            for c in range(pieces):
                inside[m, c] *= quick_exp(change[c] * 2 / largest - 2)
            sums.fill(0.0)
            for c in range(pieces):
                sums[group[c]] += inside[m, c]
            for c in range(pieces):
                inside[m, c] /= sums[group[c]]
            for f in range(count):
                tilt[f] += step[f] * 2 / largest


def _directions(evidence: Evidence, expected: Array) -> Array:
    """The rows, but rising with log income in an open top group.

    So a high mean thickens the whole tail. A tilt in income itself would load its last cell.
    """
    directions, group = floats(evidence.rows), evidence.likelihood.group
    top = group == group[-1]
    incomes = evidence.incomes[top]
    if evidence.knots[-1] == np.inf and top.sum() > 2 and incomes[0] > 0:
        (variance, covariance), _ = np.cov(incomes, np.log(incomes), aweights=expected[top], ddof=0)
        slopes = np.diff(directions[:, -2:]) / np.diff(incomes[-2:])
        directions[:, top] += slopes * (variance / covariance * np.log(incomes) - incomes)
    return directions


def _meet(inside: Array, expected: Array, targets: Array, ridge: Array, evidence: Evidence) -> None:
    """Tilt draws, in place, toward the means, shares and Gini in `targets`."""
    if len(evidence.targets):
        directions = _directions(evidence, expected.mean(axis=0))
        equations = (floats(evidence.rows), directions, floats(targets), floats(ridge))
        tilt_draws(inside, evidence.likelihood.group, evidence.published, equations)


def _sampled(expected: Array, size: float, evidence: Evidence, rng: Generator) -> Array:
    """Add the noise of `size` households within the groups, given the published estimates."""
    group, published = evidence.likelihood.group, evidence.published
    # A trace of the smooth shape keeps every piece within reach of the tilt.
    inside = rng.standard_gamma(expected * np.maximum(size * published, 1)[group]) + 0.01 * expected
    share_out(inside, group, np.ones((len(inside), len(published))))
    targets = np.tile(evidence.targets, (len(expected), 1))
    _meet(inside, expected, targets, size * np.diag(evidence.slack), evidence)
    return inside


def totals(shares: Array, labels: Array) -> Array:
    """Sum the columns of `shares` by their increasing labels."""
    return shares @ np.eye(labels[-1] + 1)[labels]


@kernel
def share_out(weights: Array, group: Array, amounts: Array) -> None:
    """Scale each row of `weights`, in place, so that each group of its columns has its amount."""
    sums = np.empty(amounts.shape[1])
    for m in range(len(weights)):
        sums.fill(0.0)
        for c, g in enumerate(group):
            sums[g] += weights[m, c]
        for g in range(len(sums)):
            sums[g] = amounts[m, g] / sums[g] if sums[g] > 0 else 0.0
        for c, g in enumerate(group):
            weights[m, c] *= sums[g]


def _sample_slopes(reference: Distribution, households: Array, rng: Generator) -> Array:
    """Noise in the tail indices of narrow cells, as much as their few households would leave."""
    lower, upper = reference.knots[:-1], reference.knots[1:]
    narrow = (lower > 0) & (upper < 1.3 * lower)
    rates = rng.standard_normal((len(households), narrow.sum()))
    noise = np.zeros(households.shape)
    noise[:, narrow] = rates * np.sqrt(12 / (households[:, narrow] + 1))
    noise[:, narrow] /= np.log(upper[narrow] / lower[narrow])
    return noise


def _split_indices(index: Array, pieces: Array, evidence: Evidence, knots: Array) -> None:
    """Set the index of a cell that a quantile splits, to keep its two parts in proportion."""
    for cell in np.flatnonzero(np.bincount(evidence.cell) > 1):
        lower, upper = knots[cell : cell + 2]
        if lower > 0 and upper < np.inf:
            parts = np.flatnonzero(evidence.cell == cell)
            span = np.log(upper / lower)
            cut = np.log(evidence.knots[parts[1]] / lower) / span
            below = pieces[:, parts[0]] / np.maximum(pieces[:, parts].sum(axis=1), 1e-300)
            table = cut * exprel(-_RATES * cut) / exprel(-_RATES)
            index[:, cell] = np.interp(below, table, _RATES) / span


def _slopes(smooth: Array, reference: Distribution) -> Array:
    """Tail indices that follow an area's average departure from the reference, cell to cell."""
    knots = reference.knots
    inner = np.flatnonzero((reference.tail_index != UNIFORM) & (knots[1:] < np.inf))
    index = reference.tail_index.copy()
    if len(inner) > 1:
        ratio = np.log(smooth / reference.shares + 1e-300)[inner]
        middles, steps = np.log(knots[inner] * knots[inner + 1]) / 2, np.arange(len(inner))
        left, right = np.maximum(steps - 1, 0), np.minimum(steps + 1, steps[-1])
        slopes = (ratio[right] - ratio[left]) / (middles[right] - middles[left])
        index[inner] -= slopes.clip(-9, 9)
    return index


def distribution(
    smooth: Array, evidence: Evidence, grid: Grid, within: Array, target: str, rng: Generator
) -> Distribution:
    """The draws of a target on the pool's cells, from draws of the pieces' smooth shares.

    `within` is the discrepancy within the bins: a factor for each draw and cell.
    """
    group, published, size = evidence.likelihood.group, evidence.published, evidence.size
    reference, groups = grid.reference, totals(smooth, group)
    index = _slopes(np.bincount(evidence.cell, np.ones(len(smooth)) @ smooth), reference)
    rough = target == "sample" or evidence.large
    split = len(evidence.cell) > len(index)
    if target == "sample":
        share_out(smooth, group, np.ones(groups.shape))
        pieces = _sampled(smooth, DISTINCT * evidence.likelihood.counts.sum(), evidence, rng)
        groups = np.tile(published, (len(pieces), 1))
    else:
        pieces = smooth * (within.take(evidence.cell, axis=1) if split else within)
        if rough:
            share_out(pieces, group, np.ones(groups.shape))
            noise = rng.standard_normal((len(smooth), len(evidence.targets)))
            targets = evidence.targets + noise @ np.linalg.cholesky(evidence.noise).T
            _meet(pieces, pieces, targets, grid.roughness * evidence.noise, evidence)
            groups = rng.standard_gamma(BETWEEN_BINS * groups + size * published)
            groups /= groups.sum(axis=1, keepdims=True)
        # The surveyed households are part of the population, and their groups are known.
        groups += evidence.surveyed * (published - groups)
    share_out(pieces, group, groups)
    shares = totals(pieces, evidence.cell) if split else pieces
    if rough:
        households = DISTINCT * size if target == "sample" else grid.roughness
        index = index + _sample_slopes(reference, households * shares, rng)
        _split_indices(index, pieces, evidence, reference.knots)
    return Distribution(reference.knots, shares, index)
