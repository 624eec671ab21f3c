"""One area's L-PRLN posterior, stated once for both engines."""

from typing import NamedTuple

import numpy as np

from lprln.density.distribution import UNIFORM, Distribution
from lprln.estimates import Area
from lprln.estimates.cautions import Caution
from lprln.models.paper.prior import Prior, centre
from lprln.models.prln import median_bin, plug_in
from lprln.runtime.arrays import Array, floats

MISFIT = 2.0
"""An estimate this many standard errors from its fitted value earns a caution."""


class Problem(NamedTuple):
    """Data and prior. A kind of estimate that is absent has no rows."""

    knots: Array
    uniform: int  # how many of the lowest bins are uniform
    weights: Array  # of the Dirichlet prior
    tail_mean: float
    tail_sd: float
    bins: Array  # estimate, se
    mean: Array  # estimate, se
    quantiles: Array  # level, estimate, se of the level
    shares: Array  # lower level, upper level, estimate, se
    gini: Array  # estimate, se


def _middle(area: Area, national: Array) -> int:
    """The median's bin: from its estimate, the bins, other quantiles, the mean or the prior."""
    levels, values = area.quantiles[:, 0], area.quantiles[:, 1]
    if 0.5 in levels:
        median = values[levels == 0.5][0]
    elif area.bins is not None:
        return median_bin(area.bins)
    elif len(levels):
        typical = plug_in(area.knots, national)
        nearest = np.argsort(abs(levels - 0.5))[:2]
        median = typical.quantile(0.5) * np.mean(
            values[nearest] / typical.quantile(levels[nearest])
        )
    elif len(area.mean):
        median = 0.75 * area.mean[0, 0]  # the ratio in a lognormal with a Gini of 0.41
    else:
        return median_bin(national)
    return int(np.searchsorted(area.knots[1:-1], median, side="right"))


def _inverted(area: Area, national: Array, middle: int) -> Array:
    """Quantiles with the standard error of the level: theirs times the plug-in density."""
    quantiles = area.quantiles.copy()
    if not len(quantiles):
        return quantiles
    levels, values = quantiles[:, 0], quantiles[:, 1]
    density = np.zeros(len(levels))
    if area.bins is not None:
        density = plug_in(area.knots, area.bins, middle).pdf(values)
    if (unknown := density == 0).any():
        # No bins, or an empty one: stretch the prior's distribution to pass through the estimate.
        typical = plug_in(area.knots, national)
        theirs = typical.quantile(levels)
        stretch = np.where(values * theirs > 0, theirs / np.where(values == 0, 1, values), 1)
        density[unknown] = (typical.pdf(theirs) * stretch)[unknown]
    quantiles[:, 2] *= density
    return quantiles


def pose(area: Area, prior: Prior) -> Problem:
    """Choose the uniform bins, invert the quantiles, and attach a resolved prior."""
    national = centre(prior, area.knots)
    middle = _middle(area, national)
    uniform = max(middle + 1, int((area.knots[:-1] <= 0).sum()))
    if area.knots[-1] == np.inf:
        uniform = min(uniform, len(national) - 1)
    bins = np.empty((0, 2)) if area.bins is None else np.transpose([area.bins, area.bins_se])
    return Problem(
        knots=floats(area.knots),
        uniform=uniform,
        weights=national / prior.scale,
        tail_mean=float(prior.tail_mean),
        tail_sd=float(prior.tail_sd),
        bins=floats(bins),
        mean=floats(area.mean),
        quantiles=floats(_inverted(area, national, middle)),
        shares=floats(area.shares),
        gini=floats(area.gini),
    )


def distribution(problem: Problem, parameters: Array) -> Distribution:
    """Rows of bin shares followed by Pareto indices, as distributions."""
    bins = len(problem.weights)
    index = np.full((*parameters.shape[:-1], bins), UNIFORM)
    index[..., problem.uniform :] = parameters[..., bins:]
    return Distribution(problem.knots, parameters[..., :bins], index)


def misfit(problem: Problem, draws: Distribution) -> tuple[Caution, ...]:
    """A caution on the estimates that the fitted density does not match, if there are any."""
    some = draws[:: max(1, draws.shape[0] // 50)]
    levels, values, errors = problem.quantiles.T
    gaps = {}
    if len(problem.bins):
        gaps["bins"] = (some.shares.mean(axis=0) - problem.bins[:, 0]) / problem.bins[:, 1]
    if len(problem.mean):
        gaps["mean"] = (some.mean().mean() - problem.mean[:, 0]) / problem.mean[:, 1]
    if len(levels):
        gaps["quantiles"] = (some.cdf(values).mean(axis=0) - levels) / errors
    if len(problem.shares):
        lower, upper, shares, errors = problem.shares.T
        gaps["shares"] = (some.share(lower, upper).mean(axis=0) - shares) / errors
    if len(problem.gini):
        gaps["gini"] = (some.gini().mean() - problem.gini[:, 0]) / problem.gini[:, 1]
    worst = {kind: abs(gap).max() for kind, gap in gaps.items()}
    missed = ", ".join(f"{kind} by {gap:.1f}" for kind, gap in worst.items() if gap > MISFIT)
    if not missed:
        return ()
    what = f"the density cannot match all estimates (misses {missed} standard errors)"
    return (Caution("misfit", what=what),)
