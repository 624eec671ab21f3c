"""The normaliser's work on bins: edges, nesting, counts or per cents, and the choice among tables.

The rows are those of `lprln.reading.normaliser`. A *set* is one area's bins in one table.
"""

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing
from lprln.estimates.margins import proportion_margin
from lprln.reading.rows import LongRows, leading, stack

# A row's statistic is its place in `STATISTICS`. After them come the incomes that were not stated.
HOUSEHOLDS, BIN, MEAN, TOTAL, QUANTILE, SHARE, GINI, SHARE_MEAN, UNSTATED = range(9)
_SLACK = 0.03  # how far rounded per cents, or counts from another sample, may be from adding up


def edges(ranges: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """One table's ranges, with an open start filled in and the gaps of rounding closed."""
    low, high = ranges.T
    low = np.where(np.isnan(low), np.where(high <= 0, -np.inf, 0), low)
    if 0 in high and 1 not in high:  # after a bin of no income
        low[low == 1] = 0
    short = (high % 10 == 9) & np.isin(high + 1, low) & ~np.isin(high, low)  # to 14,999
    high = np.where(short, high + 1, high)
    late = (low.clip(0) % 10 == 1) & np.isin(low - 1, high) & ~np.isin(low, high)  # from 10,001
    low = np.where(late, low - 1, low)
    spans = np.unique(np.c_[low, np.nan_to_num(high, nan=np.inf)][bins], axis=0)
    steps = np.unique(spans[1:, 0] - spans[:-1, 1])
    if len(steps) == 1 and 0 < steps[0] <= np.diff(spans).min() / 2:  # as in 10k-14k, 15k-19k
        high = high + steps[0]
    return np.c_[low, high]


def _rounding(bins: np.ndarray | int) -> np.ndarray:
    """How far a sum of counts may be from their total, if each is rounded to five or to ten."""
    return 3 * np.sqrt(bins)


def _nested(low: np.ndarray, high: np.ndarray, values: np.ndarray, names: np.ndarray) -> list[int]:
    """The most bins that meet end to end. Each of the others must be a sum of some of them."""
    chains: list[list[int]] = []
    for at in range(len(low)):
        before = [chain for chain in chains if high[chain[-1]] == low[at]]
        chains.append([*max(before, key=len, default=[]), at])
    rooted = (chain for chain in chains if low[chain[0]] == low[0])
    chain = max(rooted, key=lambda chain: (high[chain[-1]], len(chain)))
    for at in sorted(set(range(len(low))) - set(chain)):
        parts = [k for k in chain if low[at] <= low[k] and high[k] <= high[at]]
        gap = np.abs(values[:, parts].sum(axis=1) - values[:, at])
        counts = np.nanmax(values, initial=0) > 100
        off = gap > _SLACK * values[:, at] + (_rounding(len(parts)) if counts else 0.01)
        if low[at] >= high[chain[-1]]:
            raise InputError(f"leave a gap between {names[chain[-1]]!r} and {names[at]!r}")
        if not parts or (low[parts[0]], high[parts[-1]]) != (low[at], high[at]) or off.mean() > 0.5:
            others = [names[k] for k in chain if low[k] < high[at] and high[k] > low[at]]
            raise InputError(f"overlap: {names[at]!r} is not the sum of {listing(others, 3)!r}")
    return chain


def _counts_or_per_cents(values: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The whole of cumulative figures that are whole numbers up to 100: their total, or 100."""
    counts = values * total[:, None] / 100  # if they are per cents, rounded by up to a half
    no_per_cent = abs(counts - counts.round()) > total[:, None] / 200 + 1e-9
    too_many, known = (values > total[:, None]).any(axis=1), total > 0
    if 2 * too_many.sum() > known.sum() or (total[known] == 100).all():
        return np.full(len(values), 100)
    if not too_many.any() and (no_per_cent.any() or (values.max(axis=1) == total)[known].all()):
        return total
    raise InputError(
        "are cumulative and all 100 or less, so they may be counts or per cents: add the words "
        "'in per cent' to their headings, or give each bin's own count"
    )


def _cumulative(rows: LongRows, places: np.ndarray, total: np.ndarray) -> LongRows | None:
    """Bins from the counts or shares below, or above, some incomes, if the figures bear it out."""
    low, high, size = rows.low[places[0]], rows.high[places[0]], places.shape[1]
    values, whole = rows.estimate[places], None
    if above := np.isnan(high).all():
        start, knots = 0, low
        if low[0] <= 0:
            whole, values, knots = values[:, 0], values[:, 1:], low[1:]
    elif np.isnan(high[-1]) and size > 2 and low[-1] == high[-2] and low[-2] == low[0]:
        start, knots, whole, values = low[0], high[:-1], values[:, -2:].sum(axis=1), values[:, :-1]
    elif low[-1] == low[0] and np.isfinite(high[-1]):
        start, knots = low[0], high
    else:
        return None
    if np.mean((np.diff(-values if above else values) < 0).any(axis=1)) > 0.1:
        return None
    if whole is None:
        most, marked = np.nanmax(values, initial=0), rows.percent[places].any()
        if most <= 100 and (marked or np.nansum(values % 1) or np.isnan(total).all()):
            whole = np.full(len(values), 1 if most <= 1 else 100)
        elif np.isfinite(total).any():
            whole = total if most > 100 else _counts_or_per_cents(values, total)
        else:
            raise InputError("are cumulative, so they need their total, or the words 'in per cent'")
    new = rows[places[:, np.arange(len(knots) + 1).clip(max=size - 1)].ravel()]
    below = whole[:, None] - values if above else values
    new.estimate = np.diff(np.c_[below, whole], prepend=0).ravel()
    new.low, new.high = np.tile([np.r_[start, knots], np.r_[knots, np.nan]], len(values))
    new.share_moe[:] = new.moe[new.moe != 0] = np.nan  # the margin of a difference is unknown
    return new


def untangle(rows: LongRows, lines: LongRows) -> LongRows:
    """The rows with subtotals dropped, and cumulative bins turned into plain ones.

    Sets that cannot be untangled are refused if they are most. A fit skips a few.
    """
    at = np.flatnonzero(rows.statistic == BIN)
    sets, total = rows.set[at], rows.estimate[rows.statistic == HOUSEHOLDS]
    broken = (np.diff(sets) == 0) & (rows.low[at[1:]] != rows.high[at[:-1]])
    if not len(tangled := at[np.isin(sets, sets[1:][broken])]):
        return rows
    layouts: dict[bytes, list[np.ndarray]] = {}
    for own in np.split(tangled, np.flatnonzero(np.diff(rows.set[tangled])) + 1):
        layouts.setdefault(rows.item[own].tobytes(), []).append(own)
    done, failed = [rows[np.delete(np.arange(len(rows.set)), tangled)]], 0
    for places in map(np.array, layouts.values()):  # a row for each set, and a column for each bin
        line = lines[rows.line[places[0]]]
        try:
            if (new := _cumulative(rows, places, total[rows.set[places[:, 0]]])) is None:
                high = np.where(np.isnan(line.high), np.inf, line.high)
                chain = _nested(line.low, high, rows.estimate[places], line.name)
                new = rows[places[:, chain].ravel()]
        except InputError as trouble:
            new, failed = rows[places.ravel()], failed + len(places)
            if 2 * failed > len(set(sets[rows.table[at] == line.table[0]])):
                raise InputError(f"The bins of {line.source[0]} {trouble}.") from None
        done.append(new)
    return stack(done)


def _summed(rows: LongRows, bins: LongRows) -> LongRows:
    """What each set adds up to: the `stated` incomes, and `all`, beside its table's `total`."""
    counted = rows[rows.statistic == HOUSEHOLDS]
    sets = LongRows(area=counted.area, table=counted.table, total=counted.estimate, moe=counted.moe)

    def add(terms: np.ndarray, among: LongRows = bins) -> np.ndarray:
        return np.bincount(among.set, np.nan_to_num(terms), len(sets.area)).astype(float)

    unstated, values = rows[rows.statistic == UNSTATED], bins.estimate
    sets.size, sets.stated = add(np.ones(len(values))), add(values)
    sets.all = sets.stated + add(unstated.estimate, unstated)
    sets.gaps, sets.whole = add(np.isnan(values)) > 0, add(values % 1) == 0
    sets.percent = add(bins.percent) > 0
    if (sets.percent & (add(~bins.percent) > 0)).any():
        raise InputError("Some bins are given as counts, and others only in per cent.")
    # Without an open top bin, even a small remainder is a bin that is missing.
    slack = _rounding(sets.size) + np.where(add(np.isnan(bins.high)), _SLACK * sets.total, 0)
    sets.matches = _distance(sets, sets.total) <= slack
    # The margin of a sum, as in `sum_margin`: of the empty bins only the largest counts.
    largest, squares = np.zeros(len(sets.area)), bins.moe**2
    np.fmax.at(largest, bins.set[values == 0], squares[values == 0])
    sets.sum_moe = np.sqrt(add(np.where(values == 0, 0, squares)) + largest)
    sets.sum_moe[(add(np.isnan(squares)) > 0) | ~counted.official] = np.nan
    sets.sum_moe[add((squares != 0) & np.isfinite(values)) == 0] = 0
    return sets


def _distance(sets: LongRows, whole: np.ndarray | int) -> np.ndarray:
    """How far the sets are from adding up to a whole, with or without the incomes not stated."""
    return np.fmin(abs(sets.all - whole), abs(sets.stated - whole))


def _units(sets: LongRows) -> np.ndarray:
    """What the sets of one table add up to: 1, 100, or 0 for counts.

    A sum of 1 or 100 may be a count by chance, and an odd sum a slip, so the other areas decide.
    """
    sums, total, whole, alone = sets.all, sets.total, sets.whole, np.isnan(sets.total)
    counts = np.where(alone, whole | (sums > 150) | ((sums >= 1.5) & (sums <= 50)), sets.matches)
    counts &= ~sets.percent
    percent, shares = _distance(sets, 100) <= 100 * _SLACK, abs(sums - 1) <= 2 * _SLACK
    sure = counts & ((~percent & ~shares) | (whole & (sums == total)))
    full = (sums > 0) & ~sets.gaps
    votes = [np.sum(fits & full) for fits in (sure, percent, shares)]
    usual = (0, 100, 1)[int(np.argmax(votes))]
    if not any(votes) or (votes[0] == votes[1] and alone.all()):
        middle, size = pd.Series(sums[sums > 0]).median(), pd.Series(total[~alone]).median()
        marked = sets.percent.any() or not whole.all()
        small = middle < 150 and (marked or votes[1] or (middle <= 103 and size > 150))
        usual = 1 if middle < 1.5 and not whole.all() else 100 if small else 0
    fits = {0: counts | sets.gaps, 100: percent, 1: shares}[usual]
    odd = [fits | ~full, counts & (~alone | (sums > 150)), percent, shares]
    return np.select(odd, [usual, 0, 100, 1], usual)


def _check_sums(sets: LongRows, units: np.ndarray, lines: LongRows, ids: np.ndarray) -> None:
    """Refuse a table if most of its sets do not add up."""
    whole = np.where(units == 0, sets.total, units)
    miscounted = ~sets.matches & ~np.isnan(sets.total)
    off = np.where(units == 0, miscounted, _distance(sets, whole) > _SLACK * whole)
    off &= (sets.stated > 0) & (~sets.gaps | (sets.stated > whole))
    if 2 * off.sum() > (sets.stated > 0).sum():
        lines = lines[lines.statistic == BIN]
        first, names = off.argmax(), lines.name[np.argsort(lines.kind, kind="stable")]
        raise InputError(
            f"In {lines.source[0]}, the bins of {ids[sets.area[first]]}, from {names[0]!r} to "
            f"{names[-1]!r}, add up to {sets.stated[first]:,g} of {whole[first]:,g}, and most "
            "areas' are off too."
        )


def to_shares(rows: LongRows, lines: LongRows, ids: np.ndarray) -> None:
    """Make the bins shares of the households that stated an income, and count those."""
    binned, counted = rows.statistic == BIN, np.flatnonzero(rows.statistic == HOUSEHOLDS)
    sets = _summed(rows, bins := rows[binned])
    unit = np.zeros(len(counted))
    for table in np.unique(sets.table[sets.size > 0]):
        own = (sets.table == table) & (sets.size > 0)
        unit[own] = _units(sets[own])
        _check_sums(sets[own], unit[own], lines[lines.table == table], ids)
    shares = unit[bins.set] == 1
    if np.sum(shares & (bins.moe > 1)) > 0.5 * max(shares.sum(), 1):
        raise InputError("The bins add up to 1, but their margins are larger: give both one unit.")

    total, stated, counts = sets.total, sets.stated, (unit == 0) & (sets.size > 0)
    unstated = (sets.all > stated) & (counts | (abs(sets.all - unit) < abs(stated - unit)))
    # Counts with suppressed cells are shares of the whole, where that is known.
    rest = np.where(sets.gaps, np.fmax(total - (sets.all - stated), stated), stated)
    whole = np.where(counts, rest, np.where(unstated, stated, unit))
    summed = counts & np.isnan(total) & ((stated > 0) | ~sets.gaps)
    cases = [summed | (counts & unstated), unstated]
    rows.estimate[counted] = np.select(cases, [rest, total * whole / unit.clip(1)], total)
    rows.moe[counted] = margin = np.where(summed, sets.sum_moe, sets.moe)
    miscounted = counts & ~np.isnan(total) & ~sets.matches & (stated > 0) & ~sets.gaps
    rows.caution[counted[miscounted]], rows.caution[counted[unstated]] = "miscounted", "unstated"

    divisor, counts = np.where(whole > 0, whole, np.nan)[bins.set], counts[bins.set]
    for values in rows.estimate, rows.at_least, rows.at_most:
        values[binned] /= divisor
    margin = np.nan_to_num(margin)[bins.set]
    derived = proportion_margin(rows.estimate[binned], bins.moe, divisor, margin)
    cases = [counts & (bins.share_moe >= 0), counts & (bins.moe > 0)]  # a published one is better
    rows.moe[binned] = np.select(cases, [bins.share_moe, derived], bins.moe / divisor)


def finest(rows: LongRows) -> LongRows:
    """The rows with each area's finest complete set of bins only.

    Another table of the ACS may split the top bin, which gives the paper's twelve.
    """
    keep = rows.statistic != BIN
    bins = rows[~keep]
    area, table, given = bins.area, bins.table, ~np.isnan(bins.estimate)
    size, count = np.bincount(bins.set)[bins.set], np.bincount(bins.set, given)[bins.set]
    best = np.lexsort((table, -size, -count / size))
    chosen = table == leading(area, table, best)
    # A set as fine as the best stays, to be compared with it.
    alike = np.bincount(bins.set, ~np.isin(bins.kind, bins.kind[chosen]))[bins.set] == 0
    equal = ~bins.official & alike & (count == leading(area, size, best))
    top = chosen & np.isnan(bins.high) & bins.official
    start = leading(area, bins.low, top)
    above = ~chosen & bins.official & (bins.low >= start) & given
    split = leading(area, table, above & (bins.low == start) & ~np.isnan(bins.high))
    keep[~keep] = ((chosen | equal) & ~(top & np.isfinite(split))) | (above & (table == split))
    return rows[keep]
