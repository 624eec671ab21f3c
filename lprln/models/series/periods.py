"""What the calendar implies: how releases share their sample, and their true changes."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from lprln.runtime.arrays import Array, floats

# Each release weights the shared households afresh and counts them in other dollars, so their
# errors are a little less alike than the years in common would make them. An assumption.
_SAME_ERROR = 0.95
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


def error_correlation(periods: Sequence[Period], surveyed: float = 0.0) -> Array:
    """The correlation of the releases' errors about the densities.

    The share `surveyed` of that error is the finite population's own, and the rest the sample's.

    >>> error_correlation([Period(2015, 5), Period(2017, 5), Period(2020, 5)])[0].round(2)
    array([1.  , 0.57, 0.  ])
    """
    both = (1 - surveyed) * _overlaps(periods) + surveyed * same_households(periods)
    return _SAME_ERROR * both + (1 - _SAME_ERROR) * np.eye(len(periods))


def split_root(periods: Sequence[Period]) -> Array:
    """A root of the correlation between the periods' errors of splitting an area."""
    decades = np.array([period.year // 10 for period in periods])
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
