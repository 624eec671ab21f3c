"""Multiple imputation of the brackets that a publisher left blank."""

import numpy as np
from numpy.random import Generator

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.runtime.arrays import Array

FEW = 10  # a bracket of no more people than this is filled person by person
_TOP_INDEX = 2.6  # Pareto's, for an open one: it gives the mean of Italy's with 4 to 6 returns
_CANDIDATES = 4000
SOFT = 0.01  # the sd, as a share of the mean, with which a bound on the mean gives way


def impute(area: Area, fitted: Distribution, draws: int, rng: Generator) -> tuple[Array, Array]:
    """Draws of the cells' shares, and which cells were filled person by person.

    Each blank's count is uniform within its bounds, and its people's incomes follow `fitted`.
    Sampling importance resampling then conditions on the bounds of the count and mean of the whole.
    """
    blanks, knots, means = area.suppressed, fitted.knots, fitted.bin_means()
    size = np.nan_to_num(area.households, nan=1e6)
    least, most = (size * blanks.bins[:, 2:].T).round().astype(int)
    counts = rng.integers(least, most + 1, (_CANDIDATES, len(least))).astype(float)
    fewest, room = size * np.array(blanks.share)
    if fewest == room:  # the blanks share a known remainder
        counts = rng.multinomial(round(room), rng.dirichlet(np.ones(len(least)), _CANDIDATES))
    total = counts.sum(axis=1)
    logs = -50.0 * np.abs(total - total.clip(round(fewest), round(room)))

    people = np.tile(size * fitted.shares, (_CANDIDATES, 1))
    listed = np.zeros(len(means), dtype=bool)
    for (lower, upper, *_), count in zip(blanks.bins, counts.T.astype(int), strict=True):
        cells = (knots[:-1] >= lower) & (knots[:-1] < upper)
        prior = fitted.shares[cells] / fitted.shares[cells].sum()
        if count.max() > FEW or lower in area.bin_means[:, 0]:
            people[:, cells] = np.outer(count, prior)
            continue
        if upper == np.inf:
            prior = -np.diff((lower / knots[knots >= lower]) ** _TOP_INDEX)
        proposal = 0.7 * prior + 0.3 / len(prior)  # the mean's bounds may call for a rare income
        people[:, cells] = rng.multinomial(count, proposal)
        logs += people[:, cells] @ np.log(prior / proposal + 1e-300)
        listed |= cells

    if len(area.bin_means):  # or else the other brackets could make up for any blank
        income = people @ means / size
        nearest = area.mean[0, 0] if len(area.mean) else income.clip(*blanks.mean)
        logs -= ((income - nearest) / (SOFT * nearest)) ** 2 / 2
    weights = np.exp(logs - logs.max())
    people = people[rng.choice(_CANDIDATES, draws, p=weights / weights.sum())]
    return people / people.sum(axis=1, keepdims=True), listed
