"""One area's bins and their means, checked. Rows hold from, to, estimate and standard error."""

import numpy as np

from lprln.estimates import margins
from lprln.estimates.influence import bin_mean_error
from lprln.runtime.arrays import Array, floats

PAPER_KNOTS = 1000 * floats([0, 5, 10, 15, 20, 25, 35, 50, 75, 100, 150, 200, np.inf])
NIL = 1e-6  # a bin that ends at this share of the next edge stands for no income

_LOWER, _UPPER, _ESTIMATE, _SE = range(4)
_LITTLE = 0.05  # of the households: the most that may be spread over suppressed bins


class UnusableError(Exception):
    """Why an area must be skipped."""


def without_income(bins: Array, means: Array, exact: bool, notes: list[str]) -> tuple[Array, Array]:
    """The rows of bins and of means, once the bins of no income and of losses have two edges.

    A survey's join the lowest bin. A full count's stay apart: spread evenly around their mean
    loss if that is published, and otherwise at zero.
    """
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
        notes.append("the households with no income or a loss are counted in the lowest bin")
        joined = bins[first, _ESTIMATE] + share
        means[of_first, _ESTIMATE] *= bins[first, _ESTIMATE][0] / joined[0]
        bins[first, _ESTIMATE] = joined
        bins[first, _SE] = np.linalg.norm(np.r_[own[:, _SE], bins[first, _SE]])
        return bins, means
    if loss < 0:
        notes.append("the losses are spread evenly around their mean")
        return np.vstack([(2 * loss / share, 0, share, 0), bins]), means
    notes.append("the bracket of no income or a loss is put at zero")
    bins[first, _LOWER] = means[of_first, _LOWER] = edge = NIL * bins[first, _UPPER][0]
    return np.vstack([(0, edge, share, 0), bins]), means


def _unsuppressed(knots: Array, given: Array, notes: list[str]) -> tuple[Array, Array]:
    """A full count's bins, with what they leave of the households put into the suppressed ones."""
    gaps, rest = np.isnan(given), 1 - np.nansum(given)
    if rest < 1e-9:
        notes.append("brackets that are blank or suppressed are taken as empty")
        return knots, np.nan_to_num(given)
    starts = ~(gaps & np.r_[False, gaps[:-1]])  # suppressed neighbours become one bin
    knots, given = knots[np.r_[starts, True]], given[starts]
    count = np.isnan(given).sum()
    if count > 1 and rest > _LITTLE:
        raise UnusableError(f"the suppressed brackets hold {rest:.0%} of the households")
    notes.append(f"the suppressed brackets share the {rest:.1%} that the others leave")
    return knots, np.nan_to_num(given, nan=rest / count)


def shares(rows: Array, exact: bool, notes: list[str]) -> tuple[Array, Array | None, Array]:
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
        if not exact:
            notes.append("some bins have no estimate, so none is used")
            return knots, None, errors
        knots, given = _unsuppressed(knots, given, notes)
        errors = np.zeros(len(given))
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
    rows: Array, knots: Array, bins: Array | None, households: float, exact: bool, notes: list[str]
) -> Array:
    """The means that belong to one bin each, with a standard error where one can be had."""
    kept, approximated = [], False
    for lower, upper, mean, error in rows[np.argsort(rows[:, _LOWER])]:
        upper = np.inf if np.isnan(upper) else upper
        place = np.flatnonzero((knots[:-1] == lower) & (knots[1:] == upper))
        if bins is None or not len(place):
            notes.append("left out a mean whose range is not a bin in use")
        elif bins[place[0]] == 0:
            continue
        elif not lower <= mean <= upper:
            notes.append(f"conflict: left out a bin's mean of {mean:g}, which lies outside it")
        elif exact or 0 < error < np.inf:
            kept.append((lower, upper, mean, error))
        elif np.isnan(households):
            notes.append("left out for want of a margin (bin means)")
        else:
            size, approximated = margins.effective_size(households) * bins[place[0]], True
            kept.append((lower, upper, mean, bin_mean_error(lower, upper, mean, size)))
    if approximated:
        notes.append("margins approximated (bin means)")
    return floats(kept).reshape(-1, 4)
