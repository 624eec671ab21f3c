"""What the calendar implies: how releases share their sample, and their true changes."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from lprln.estimates import census_year
from lprln.runtime.arrays import Array, floats

# Each release weights the shared households afresh, and cuts their incomes in other dollars. That
# is noise of its own, here as a share of the error that it has in common with another. It is set
# high, on the cities of the book's study, so that overlap is never taken for new evidence.
_OWN_NOISE = 0.25
# The part of a finite population's own chance that lasts, as many households stay. An assumption.
_STAYING = 0.5
# The correlation, between releases of one decade's tracts, of how a part differs from its tract.
# An assumption: the part is the same place, but its households turn over.
_SAME_SPLIT = 0.8
# The shares of trend, random walk and passing noise in a change. None is ever quite absent.
MIXES = floats([mix for mix in product(range(4), repeat=3) if sum(mix) == 3]) * 0.3 + 0.1 / 3


class Period(NamedTuple):
    """The years that a release covers."""

    year: int  # the last
    length: int


def _averaging(periods: Sequence[Period]) -> Array:
    """The matrix that averages single years into periods."""
    first = min(year - length + 1 for year, length in periods)
    years = np.arange(first, max(period.year for period in periods) + 1)
    return floats([((years > year - n) & (years <= year)) / n for year, n in periods])


def _overlaps(periods: Sequence[Period]) -> Array:
    """The years that two periods have in common, over the root of the product of their lengths."""
    rows = _averaging(periods)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def same_households(periods: Sequence[Period]) -> Array:
    """The correlation between periods of how an area's households depart from its density."""
    return _STAYING + (1 - _STAYING) * _overlaps(periods)


def error_covariance(periods: Sequence[Period], surveyed: float = 0.0) -> Array:
    """The covariance of the releases' standardized errors about the densities.

    The share `surveyed` of that error is the finite population's own, and the rest the sample's.

    >>> error_covariance([Period(2015, 5), Period(2017, 5), Period(2020, 5)])[0].round(2)
    array([1.15, 0.6 , 0.  ])
    """
    overlaps = _overlaps(periods)
    own = _OWN_NOISE * (overlaps - np.eye(len(periods))).max(axis=1)
    return (1 - surveyed) * overlaps + surveyed * same_households(periods) + np.diag(own)


def spaced(periods: Sequence[Period]) -> list[int]:
    """The numbers of periods that share little or no sample, from the last one back.

    >>> spaced([Period(year, 5) for year in range(2010, 2020)])
    [0, 4, 9]
    """
    overlaps, chosen = _overlaps(periods), list[int]()
    for t in reversed(range(len(periods))):
        shared = overlaps[t, chosen].max(initial=0)
        if shared == 0 or (t == 0 and (shared < 0.5 or len(chosen) == 1)):
            chosen.insert(0, t)
    return chosen


def split_root(periods: Sequence[Period]) -> Array:
    """A root of the correlation between the periods' errors of splitting an area."""
    decades = np.array([census_year(period.year) for period in periods])
    same = decades[:, None] == decades
    return np.linalg.cholesky(_SAME_SPLIT * same + (1 - _SAME_SPLIT) * np.eye(len(periods)))


def change_covariances(periods: Sequence[Period]) -> Array:
    """For each of `MIXES`, the covariance of an area's departures from its own average.

    The unit is such that the change from one five-year period to the next has variance one.
    """
    averaging = _averaging(periods)
    years = np.arange(averaging.shape[1])
    # The divisors are the variances of that change under each process: 25, 17/5 and 2/5.
    yearly = [np.outer(years, years) / 25, np.minimum.outer(years, years) / 3.4]
    yearly.append(np.eye(len(years)) / 0.4)
    centred = averaging - averaging.mean(axis=0)
    return np.tensordot(MIXES, centred @ floats(yearly) @ centred.T, 1)


def root(covariance: Array) -> Array:
    """A root of covariances over periods, without the direction that centring removed."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0))[..., None, :])[..., 1:]
