"""One area's bins and their means, checked. Rows hold from, to, estimate and standard error."""

from typing import NamedTuple

import numpy as np

from lprln.estimates import margins
from lprln.estimates.cautions import Caution
from lprln.estimates.influence import bin_mean_error
from lprln.runtime.arrays import Array, floats

PAPER_KNOTS = 1000 * floats([0, 5, 10, 15, 20, 25, 35, 50, 75, 100, 150, 200, np.inf])
NIL = 1e-6  # a bin that ends at this share of the next edge stands for no income

_LOWER, _UPPER, _ESTIMATE, _SE = range(4)
_LITTLE = 0.05  # of the households: the most that may be spread over suppressed bins
# The largest suppressed loss, in first edges. It gives the mean loss in Italy's cells of 4 to 6.
_LOSS = 1.5


class UnusableError(Exception):
    """Why an area must be skipped."""


class Suppressed(NamedTuple):
    """What bounds a full count's blank bins. Shares and means are over `Area.households`."""

    bins: Array = np.empty((0, 4))  # rows of from, to, and the least and the most share
    share: tuple[float, float] = (0, 0)  # of all of them
    mean: tuple[float, float] = (-np.inf, np.inf)  # of the whole area


def _joined(rows: Array) -> Array:
    """Rows of bins in order, with blank neighbours above zero as one."""
    blank = np.isnan(rows[:, _ESTIMATE]) & (rows[:, _UPPER] != 0)
    follows = blank & np.r_[False, blank[:-1]]
    joined = rows[~follows]
    joined[:, _UPPER] = rows[~np.r_[follows[1:], False], _UPPER]
    return joined


def fill_blanks(
    statistics: Array, rows: Array, bounds: Array, households: float, cautions: list[Caution]
) -> tuple[Array, float, Suppressed]:
    """A full count's bins with a guess in each blank, its households with those, and the bounds.

    `bounds` holds the least and the most of each row's estimate. Where the bins and the households
    have none, the blanks hold what the other bins leave.
    """
    count, mean = (
        np.vstack([bounds[chosen], (np.nan, np.nan)])[0]
        for chosen in (
            statistics == "households",
            (statistics == "mean") & np.isnan(rows[:, 1]) & ~(rows[:, 0] > 0),
        )
    )
    rows, bounds = rows[statistics == "bin"], bounds[statistics == "bin"]
    order = np.lexsort((rows[:, _UPPER], rows[:, _LOWER]))
    rows, bounds = rows[order], bounds[order][np.isnan(rows[order, _ESTIMATE])]
    known = np.nansum(rows[:, _ESTIMATE])
    share = np.nan_to_num(count / households - known, nan=1 - known).clip(0)
    if np.isnan(bounds[:, 1]).any():
        if share[1] < 1e-9:
            cautions.append(Caution("blanks_as_zero"))
            rows[np.isnan(rows[:, _ESTIMATE]), _ESTIMATE] = 0
            return rows, households, Suppressed()
        rows = _joined(rows)
        bounds = np.tile([0, share[1]], (np.isnan(rows[:, _ESTIMATE]).sum(), 1))
        if len(bounds) > 1 and share[1] > _LITTLE:
            raise UnusableError(f"the suppressed brackets hold {share[1]:.0%} of the households")
    bounds, blank = np.nan_to_num(bounds), np.isnan(rows[:, _ESTIMATE])
    guess = bounds.mean(axis=1)
    if share[1] < 1e-9:  # the households are only those of the published bins
        share = bounds.sum(axis=0)
    elif share[0] == share[1]:
        guess *= share[0] / guess.sum()
    whole = known + guess.sum()
    rows[blank, _ESTIMATE] = guess
    rows[:, _ESTIMATE] /= whole
    rows[np.isnan(rows[:, _UPPER]), _UPPER] = np.inf
    losses = blank & (rows[:, _LOWER] == -np.inf) & (rows[:, _UPPER] == 0)
    rows[losses, _LOWER] = -_LOSS * rows[rows[:, _UPPER] > 0, _UPPER].min(initial=np.inf)
    cautions.append(Caution("suppressed", most=min(share[1], bounds[:, 1].sum()) / whole))
    blanks = np.column_stack([rows[blank, :2], bounds / whole])
    least, most = np.where(np.isnan(mean), [-np.inf, np.inf], mean / whole)
    blanks = blanks[blanks[:, _LOWER] < blanks[:, _UPPER]]  # a bin of no income keeps its guess
    return (
        rows,
        whole * households,
        Suppressed(blanks, (share[0] / whole, share[1] / whole), (least, most)),
    )


def without_income(
    bins: Array, means: Array, exact: bool, cautions: list[Caution]
) -> tuple[Array, Array]:
    """The rows of bins and of means, once the bins of no income and of losses have two edges.

    A survey's join the lowest bin. A full count's stay apart: spread evenly around their mean
    loss if that is published, and otherwise at zero.
    """
    lowest = (bins[:, _LOWER] == 0) & (bins[:, _UPPER] > 0)
    if (
        exact
        and lowest.any()
        and (means[:, :_SE] == (0, bins[lowest, _UPPER][0], 0)).all(axis=1).any()
    ):
        # The lowest bin's mean is zero, so all of it has no income.
        bins = np.vstack([bins[lowest] * (0, 0, 1, 0), bins[lowest] * (0, 1, 0, 0), bins[~lowest]])
        means = means[(means[:, _LOWER] != 0) | (means[:, _ESTIMATE] != 0)]
    none = (bins[:, _UPPER] == 0) & np.isin(bins[:, _LOWER], (0, -np.inf))
    if not none.any() or not (bins[~none, _LOWER] == 0).any():
        return bins, means
    own, bins = bins[none], bins[~none]
    theirs, means = means[means[:, _UPPER] == 0], means[means[:, _UPPER] != 0]
    first, share = bins[:, _LOWER] == 0, np.nansum(own[:, _ESTIMATE])
    if share == 0:
        return bins, means
    loss = np.nansum([row[_ESTIMATE] * own[own[:, 0] == row[0], _ESTIMATE].sum() for row in theirs])
    of_first = (means[:, _LOWER] == 0) & (means[:, _UPPER] == bins[first, _UPPER][0])
    if not exact:
        cautions.append(Caution("losses_joined"))
        joined = bins[first, _ESTIMATE] + share
        means[of_first, _ESTIMATE] *= bins[first, _ESTIMATE][0] / joined[0]
        bins[first, _ESTIMATE] = joined
        bins[first, _SE] = np.linalg.norm(np.r_[own[:, _SE], bins[first, _SE]])
        return bins, means
    if loss < 0:
        cautions.append(Caution("losses_spread"))
        return np.vstack([(2 * loss / share, 0, share, 0), bins]), means
    cautions.append(Caution("losses_at_zero"))
    bins[first, _LOWER] = means[of_first, _LOWER] = edge = NIL * bins[first, _UPPER][0]
    return np.vstack([(0, edge, share, 0), bins]), means


def shares(rows: Array, cautions: list[Caution]) -> tuple[Array, Array | None, Array]:
    """Knots, shares and their standard errors."""
    if not len(rows):
        return PAPER_KNOTS, None, rows[:, _SE]
    lower, upper, given, errors = floats(rows[np.argsort(rows[:, _LOWER])].T)
    knots = np.append(lower, np.inf if np.isnan(upper[-1]) else upper[-1])
    if (upper[:-1] != lower[1:]).any() or not np.isfinite(lower).all():
        raise UnusableError("the bins overlap or leave a gap")
    if not (np.diff(knots) > 0).all():
        raise UnusableError("a bin does not end above its start")
    if len(given) < 2:
        raise UnusableError("there is only one bin")
    if knots[-1] == np.inf and knots[-2] <= 0:
        raise UnusableError("the open top bin does not start above zero")
    if np.isnan(given).all():
        return knots, None, errors
    if np.isnan(given).any():
        cautions.append(Caution("missing_bins"))
        return knots, None, errors
    if (given < 0).any():
        raise UnusableError("a bin is negative")
    if given.sum() == 0:
        raise UnusableError("every bin is empty")
    if abs(given.sum() - 1) > 0.06:
        raise UnusableError(f"the bins add up to {given.sum():.0%} of the households")
    return knots, given, errors


def conflict(mean: float, knots: Array, bins: Array) -> bool:
    """Whether no incomes within the bins give this mean, allowing for rounded shares."""
    full = bins > 0
    least, most = bins @ knots[:-1], bins[full] @ knots[1:][full]
    return bool(mean < least - 0.01 * abs(least) or mean > most + 0.01 * abs(most))


def means(
    rows: Array,
    knots: Array,
    bins: Array | None,
    households: float,
    exact: bool,
    cautions: list[Caution],
) -> Array:
    """The means that belong to one bin each, with a standard error where one can be had."""
    kept, approximated = [], False
    for lower, upper, mean, error in rows[np.argsort(rows[:, _LOWER])]:
        upper = np.inf if np.isnan(upper) else upper
        place = np.flatnonzero((knots[:-1] == lower) & (knots[1:] == upper))
        if bins is None or not len(place):
            cautions.append(Caution("stray_mean"))
        elif bins[place[0]] == 0:
            continue
        elif not lower <= mean <= upper:
            cautions.append(Caution("outside_bin", what="bin's mean", value=mean))
        elif exact or 0 < error < np.inf:
            kept.append((lower, upper, mean, error))
        elif np.isnan(households):
            cautions.append(Caution("unmeasured", what="bin means"))
        else:
            size, approximated = margins.effective_size(households) * bins[place[0]], True
            kept.append((lower, upper, mean, bin_mean_error(lower, upper, mean, size)))
    if approximated:
        cautions.append(Caution("approximated", what="bin means"))
    return floats(kept).reshape(-1, 4)
