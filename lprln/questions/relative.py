"""The median of all a fit's areas together, for limits such as 67% of it."""

import numpy as np
import pandas as pd

from lprln.density.population import Population
from lprln.density.predictive import STATISTICS
from lprln.errors import InputError, warn
from lprln.estimates import peers
from lprln.runtime.arrays import Array
from lprln.storage.stored import Stored

_PERCENTILES = [STATISTICS.index(f"p{level}") for level in range(5, 100, 5)]
_STEPS = 0.01 * 2.0 ** np.arange(9)  # in log income, away from a first guess


def whole_median(stored: Stored) -> Array:
    """For each draw, the median of the areas' densities, weighted by their households."""
    rows = stored.select(None)
    rows = rows[peers(rows["geography"])]
    weights = rows["households"]
    if weights.isna().any():
        weights = pd.Series(1.0, rows.index)
        if len(rows) > 1:
            warn("Not every area has a household count, so all weigh the same in their median.")
    weights = weights / weights.sum()
    points = stored.summaries(rows)[:, _PERCENTILES, 0].ravel()
    order = np.argsort(points)
    passed = weights.to_numpy().repeat(len(_PERCENTILES))[order].cumsum() / len(_PERCENTILES)
    grid = points[order][np.searchsorted(passed, 0.5)] * np.exp(np.r_[-_STEPS[::-1], 0, _STEPS])
    if not grid[0] > 0:
        raise InputError("The median is no income, so a limit cannot be a share of it.")
    below = np.zeros((stored.settings.keep, len(grid)))
    for area, weight in weights.items():
        below += weight * Population(stored.distribution(area)).expected_cdf(grid)
    return np.array([np.interp(0.5, cdf, grid) for cdf in below])
