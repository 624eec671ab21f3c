"""One area's bins, checked and completed. Each step adds what it did to the area's `cautions`."""

from itertools import groupby
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from lprln.estimates.cautions import Caution
from lprln.runtime.arrays import Array, floats

PAPER_KNOTS = 1000 * floats([0, 5, 10, 15, 20, 25, 35, 50, 75, 100, 150, 200, inf])
NIL = 1e-6  # a bin that ends at this share of the next edge stands for no income

_LITTLE = 0.05  # of the households: the most that may be spread over suppressed bins
# The largest suppressed loss, in first edges. It gives the mean loss in Italy's cells of 4 to 6.
_LOSS = 1.5


class UnusableError(Exception):
    """Why an area must be skipped."""


class Row(NamedTuple):
    """A row of a table of estimates. What it does not give is NaN, or infinite for `upper`."""

    statistic: str
    lower: float
    upper: float
    estimate: float
    se: float = 0.0
    least: float = nan  # that the estimate can be
    most: float = nan


class Suppressed(NamedTuple):
    """What bounds a full count's blank bins. Shares and means are over `Area.households`."""

    bins: Array = np.empty((0, 4))  # rows of from, to, and the least and the most share
    share: tuple[float, float] = (0, 0)  # of all of them
    mean: tuple[float, float] = (-inf, inf)  # of the whole area


def _joined_blanks(bins: list[Row], most: float) -> list[Row]:
    """The blank bins, each with a share of 0 to `most`, and with neighbours above zero as one."""
    blanks = [row for row in bins if isnan(row.estimate) and row.upper == 0]
    for blank, rows in groupby(bins, lambda row: isnan(row.estimate) and row.upper != 0):
        if blank:
            run = list(rows)
            blanks.append(run[0]._replace(upper=run[-1].upper))
    if len(blanks) > 1 and most > _LITTLE:
        raise UnusableError(f"the suppressed brackets hold {most:.0%} of the households")
    return [row._replace(least=0, most=most) for row in blanks]


def fill_blanks(
    bins: list[Row], others: list[Row], households: float, cautions: list[Caution]
) -> tuple[list[Row], float, Suppressed]:
    """A full count's bins with a guess in each blank, its households with those, and the bounds.

    Where the bins and the households have no bounds, the blanks hold what the other bins leave.
    """
    whole_area = [row for row in others[::-1] if row.upper == inf and not row.lower > 0]
    ranges = {row.statistic: (row.least, row.most) for row in whole_area}
    count, mean = (floats(ranges.get(name, (nan, nan))) for name in ("households", "mean"))
    given = [row for row in bins if not isnan(row.estimate)]
    blanks = [row for row in bins if isnan(row.estimate)]
    known = sum(row.estimate for row in given)
    room = np.nan_to_num(count / households - known, nan=1 - known).clip(0)  # the least and most
    if any(isnan(row.most) for row in blanks):
        if room[1] < 1e-9:
            cautions.append(Caution("blanks_as_zero"))
            return given + [row._replace(estimate=0.0) for row in blanks], households, Suppressed()
        blanks = _joined_blanks(bins, room[1])
    bounds = np.nan_to_num([(row.least, row.most) for row in blanks])
    guesses = bounds.mean(axis=1)
    if room[1] < 1e-9:  # the households are only those of the published bins
        room = bounds.sum(axis=0)
    elif room[0] == room[1]:
        guesses *= room[0] / guesses.sum()
    whole = known + guesses.sum()
    cautions.append(Caution("suppressed", most=min(room[1], bounds[:, 1].sum()) / whole))

    edges = floats([(row.lower, row.upper) for row in blanks])
    first_edge = min((row.upper for row in given + blanks if row.upper > 0), default=inf)
    edges[(edges == (-inf, 0)).all(axis=1), 0] = -_LOSS * first_edge
    bins = [row._replace(estimate=row.estimate / whole) for row in given]
    bins += [Row("bin", *own) for own in np.column_stack([edges, guesses / whole])]
    wide = edges[:, 0] < edges[:, 1]  # a bin of no income keeps its guess
    mean = np.where(np.isnan(mean), [-inf, inf], mean / whole)
    limits = np.hstack([edges, bounds / whole])[wide]
    return bins, whole * households, Suppressed(limits, tuple(room / whole), tuple(mean))


def without_income(
    bins: list[Row], others: list[Row], exact: bool, cautions: list[Caution]
) -> tuple[list[Row], list[Row]]:
    """The bins and the other rows, once the bins of no income and of losses have two edges.

    A survey's join the lowest bin. A full count's stay apart: spread evenly around their mean
    loss if that is published, and otherwise at zero.
    """
    first = next((row for row in bins if row.lower == 0 < row.upper < inf), None)
    if first is None:
        return bins, others
    none = [row for row in bins if row.upper == 0 and row.lower in (0, -inf)]
    means = [row for row in others if row.statistic == "mean" and not isnan(row.estimate)]
    of_first = [row for row in means if (row.lower, row.upper) == (0, first.upper)]
    of_none = [row for row in means if row.upper == 0]
    rest = [row for row in bins if row is not first and row not in none]
    if exact and any(row.estimate == 0 for row in of_first):  # so all of that bin has no income
        none.append(first._replace(upper=0))
        first, of_first, of_none = first._replace(estimate=0.0), [], of_none + of_first
    if not none:
        return bins, others
    others = [row for row in others if row not in of_none + of_first]
    share = np.nansum([row.estimate for row in none])
    loss = np.nansum([m.estimate * b.estimate for m in of_none for b in none if b.lower == m.lower])
    if share != 0 and not exact:
        cautions.append(Caution("losses_joined"))
        joined, error = first.estimate + share, np.linalg.norm([row.se for row in (*none, first)])
        of_first = [m._replace(estimate=m.estimate * first.estimate / joined) for m in of_first]
        first = first._replace(estimate=joined, se=float(error))
    elif share != 0 and loss < 0:
        cautions.append(Caution("losses_spread"))
        rest.append(Row("bin", 2 * loss / share, 0, share))
    elif share != 0:
        cautions.append(Caution("losses_at_zero"))
        rest.append(Row("bin", 0, NIL * first.upper, share))
        first, *of_first = (row._replace(lower=NIL * first.upper) for row in (first, *of_first))
    return [first, *rest], others + of_first


def shares(bins: list[Row], cautions: list[Caution]) -> tuple[Array, Array | None, Array]:
    """Knots, shares and their standard errors."""
    if not bins:
        return PAPER_KNOTS, None, np.empty(0)
    _, lower, upper, given, errors, *_ = zip(*sorted(bins), strict=True)
    if upper[:-1] != lower[1:] or not np.isfinite(lower).all():
        raise UnusableError("the bins overlap or leave a gap")
    if any(row.upper <= row.lower for row in bins):
        raise UnusableError("a bin does not end above its start")
    if len(bins) < 2:
        raise UnusableError("there is only one bin")
    if upper[-1] == inf and lower[-1] <= 0:
        raise UnusableError("the open top bin does not start above zero")
    knots, total = floats([*lower, upper[-1]]), sum(given)
    if isnan(total):
        if not np.isnan(given).all():
            cautions.append(Caution("missing_bins"))
        return knots, None, floats(errors)
    if min(given) < 0:
        raise UnusableError("a bin is negative")
    if total == 0:
        raise UnusableError("every bin is empty")
    if abs(total - 1) > 0.06:  # as far as twelve shares in whole per cents can be off
        raise UnusableError(f"the bins add up to {total:.0%} of the households")
    return knots, floats(given), floats(errors)


def conflict(mean: float, knots: Array, bins: Array) -> bool:
    """Whether no incomes within the bins give this mean, allowing for rounded shares."""
    full = bins > 0
    least, most = bins @ knots[:-1], bins[full] @ knots[1:][full]
    return bool(mean < least - 0.01 * abs(least) or mean > most + 0.01 * abs(most))
