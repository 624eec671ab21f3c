"""From long rows of area, meaning and value to the table of estimates, whatever their source.

A *kind* is a statistic with its range or level, and an *item* is a kind in one table.
"""

import re
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.estimates.margins import Z90, ratio_margin
from lprln.reading import bins
from lprln.reading.bins import BIN, GINI, HOUSEHOLDS, MEAN, QUANTILE, SHARE, TOTAL, UNSTATED
from lprln.reading.labels import AMOUNTS
from lprln.reading.numbers import CENSORED, UNREADABLE, are_percents
from lprln.reading.rows import (
    COLUMNS,
    OWN,
    STATISTICS,
    Line,
    Long,
    LongRows,
    leading,
    numbered,
    stack,
)

_NO_FIGURE = (-99, -997, -998, -999, -9999, -99999, -999999)  # as surveys and offices code it
_NAMES = np.array([*STATISTICS, "unstated"], object)


def _areas(parts: Sequence[Long]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Each area once, and the places among them of each part's areas."""
    areas = pd.concat([part.areas for part in parts], ignore_index=True)
    # On-screen exports have no ids, but another file may.
    if len(parts) > 1 and (nameless := areas["area"] == areas["name"]).any():
        spelling = areas["name"].map(lambda name: re.sub(r"[;,]\s*", ",", name.lower()))
        known = areas["area"][~nameless].groupby(spelling).agg(["first", "nunique"])
        ids = areas["area"].groupby(spelling).first().to_dict()
        ids |= known["first"][known["nunique"] == 1].to_dict()
        areas.loc[nameless, "area"] = spelling[nameless].map(ids)
    place, ids = pd.factorize(areas["area"])
    if len(ids) < len(areas):
        stated = areas.where(areas != "").groupby(place)
        if (levels := stated["geography"].nunique()).max() > 1:  # five digits may be many things
            kinds = " and of a ".join(areas["geography"][place == levels.idxmax()].unique())
            raise InputError(f"{ids[levels.idxmax()]} is the id of a {kinds}: read the two apart.")
        areas = stated.first().fillna("")
    return areas, np.split(place, np.cumsum([len(part.areas) for part in parts[:-1]], dtype=int))


def _lines(parts: Sequence[Long], confidence: float | None) -> LongRows:
    """All the lines, with edges and scales one way. The last is a count that nobody gave."""
    every = [(*line, sheet) for sheet, part in enumerate(parts) for line in part.lines]
    every.append((*Line("households", None, None, "", 1, ""), 0))
    names, low, high, part, scale, name, table, sheet = np.array(every, object).T
    lines = LongRows(part=part, name=name, scale=scale.astype(float), sheet=sheet.astype(int))
    lines.table = np.where(table == OWN, OWN + sheet, table).astype(int)
    lines.statistic, ends = pd.Index(_NAMES).get_indexer(names), np.c_[low, high].astype(float)
    for fact in "source", "exact", "thousands":
        setattr(lines, fact, np.array([getattr(long, fact) for long in parts])[lines.sheet])
    ends[names == "households"], binned = np.nan, names == "bin"
    ranged = binned | (np.isin(names, ("mean", "total")) & np.isfinite(ends).any(axis=1))
    for own in (ranged & (lines.table == number) for number in set(lines.table[ranged])):
        ends[own] = bins.edges(ends[own], binned[own])
        if lines.thousands[own].any():  # only now, since 10 to 19 is one short of 20
            ends[own] = bins.edges(1000 * ends[own], binned[own])
    amounts = np.isin(names, AMOUNTS) & ~np.isin(part, ("RM", "RS"))
    lines.scale[lines.thousands & amounts & (lines.scale <= 1)] *= 1000
    if confidence and confidence != 90:
        factor = Z90 / NormalDist().inv_cdf(0.5 + confidence / 200)
        lines.scale[np.isin(part, ("M", "PM", "RM"))] *= factor
    lines.low, lines.high = ends.T
    lines.kind = numbered(lines.statistic, *ends.T)  # of which the households' is 0
    lines.item = lines.table * (lines.kind.max() + 1) + lines.kind
    return lines


def _cells(parts: Sequence[Long], places: list[np.ndarray], lines: LongRows) -> LongRows:
    """All the cells, scaled. The last stands for those that are absent."""
    found, start, names = [], 0, ("area", "line", "note", "caution", "value", "mark", "bound")
    for part, place in zip(parts, places, strict=True):
        said = (np.array(words, object).reshape(-1, 1) for words in (part.note, part.caution))
        figures = map(np.column_stack, zip(*part.columns, strict=True))
        arrays = np.broadcast_arrays(place[part.area, None], part.line + start, *said, *figures)
        found.append(LongRows(**dict(zip(names, map(np.ravel, arrays), strict=True))))
        start += len(part.lines)
    absent = [0], [-1], [""], [""], [np.nan], np.zeros(1, np.int8), [np.nan]
    cells = stack([*found, LongRows(**dict(zip(names, absent, strict=True)))])
    cells.value *= lines.scale[cells.line]
    cells.bound *= lines.scale[cells.line]
    return cells


def _clashes(cells: LongRows, lines: LongRows, ids: np.ndarray) -> None:
    """Refuse two values of one estimate. In a few areas of one file that is a slip."""
    sources, first = dict.fromkeys(lines.source[cells.line]), ids[cells.area.min()]
    if len(sources) > 1 or 2 * len(set(cells.area)) >= len(ids):
        raise InputError(
            f"Area {first} has two different values for {lines.name[cells.line[0]]} in "
            f"{listing(sources)}: are they of different years, surveys or groups, or of two areas "
            "with one name?"
        )
    warn(f"Left out rows of {listing(sources)} that contradict each other, as in area {first}.")


def _gather(cells: LongRows, lines: LongRows, ids: np.ndarray, placed: np.ndarray) -> LongRows:
    """A row for each area and item, in order, with its estimate, margin and bounds side by side.

    Each of an area's tables starts with its households, if only to say that they are unknown.
    An area is `placed` if its level is known.
    """
    value, mark, kinds = cells.value, cells.mark, lines.kind.max() + 1
    size = (lines.table.max() + 1) * kinds
    key = (cells.area * size + lines.item[cells.line])[:-1]
    keys = np.sort(pd.unique(np.r_[key, pd.unique(key // kinds) * kinds]))
    row, two_values = keys.searchsorted(key), np.zeros(len(keys), dtype=bool)
    first = np.full(len(keys), len(key))
    np.minimum.at(first, row, np.arange(len(key)))

    def part(name: str) -> np.ndarray:
        """Each row's best cell of one part."""
        at, best = np.flatnonzero((lines.part == name)[cells.line]), np.full(len(keys), -1)
        best[row[at]] = at
        if len(at) > np.sum(best >= 0):
            at = at[np.lexsort((-at, np.isfinite(value[at]), mark[at] == CENSORED))]
            best[row[at]] = at
            differ = at[np.abs(value[at] - value[best[row[at]]]) > 1e-5 * np.abs(value[at])]
            if name.endswith("E") and len(differ):
                _clashes(cells[np.r_[differ, best[row[differ]]]], lines, ids)
                two_values[row[differ]] = True
        return best

    def margin(prefix: str) -> np.ndarray:
        given = value[part(prefix + "M")]
        return np.where(np.isnan(given), Z90 * value[part(prefix + "S")], given)

    own, percent_cell, error = part("E"), part("PE"), part("M")
    line = cells.line[np.where(own < 0, first, own)]
    rows = LongRows(statistic=lines.statistic, low=lines.low, high=lines.high, kind=lines.kind)[
        line
    ]
    rows.line, rows.first, rows.set = line, first, np.cumsum(rows.kind == 0) - 1
    rows.area, rows.item = np.divmod(keys, size)
    rows.table, rows.official = rows.item // kinds, rows.item < OWN * kinds
    proportion = np.isin(rows.statistic, (BIN, UNSTATED, SHARE, GINI))
    rows.percent = (own < 0) & (percent_cell >= 0) & proportion
    own = np.where(rows.percent, percent_cell, own)
    estimate, share_moe = value[own], margin("P")
    moe = np.where(rows.percent & np.isfinite(share_moe), share_moe, margin(""))
    moe = np.where(np.isnan(moe), margin("R") * np.abs(estimate) / 100, moe)
    moe[np.isnan(moe) & lines.exact[line]] = 0

    # These numbers stand for "250,000+" and "2,500-", which a spreadsheet may take for -2500.
    # Outside the ACS's tables they may be values, and a margin says that they are.
    quantile, american = rows.statistic == QUANTILE, rows.official | placed[rows.area]
    coded = (estimate == 250001) | (np.isin(estimate, (2499, -2500)) & american)
    coded &= quantile & (rows.official | np.isnan(moe))
    bound = np.where(coded, np.where(estimate > 2500, 250000, -2500), cells.bound[own])
    censored = quantile & (coded | (mark[own] == CENSORED) | (mark[error] == CENSORED))
    rows.note, rows.caution = cells.note[first], cells.caution[first]
    rows.caution[(mark[own] == UNREADABLE) | (mark[error] == UNREADABLE)] = "unreadable"
    rows.caution[censored], rows.caution[two_values] = "censored", "two_values"
    losses = np.isin(rows.statistic, (MEAN, TOTAL)) & ~np.isnan(rows.low)
    estimate[censored | two_values | (np.isin(estimate, _NO_FIGURE) & ~losses)] = np.nan
    rows.estimate, rows.moe = estimate, np.where(np.isnan(estimate), np.nan, moe)
    rows.share_moe = np.where(rows.percent, np.nan, share_moe / 100)
    rows.at_least = np.where(bound > 0, bound, value[part("L")])
    rows.at_most = np.where(bound < 0, -bound, value[part("U")])
    return rows


def _to_fractions(rows: LongRows) -> None:
    """Divide by 100 the income shares, or the Gini indices, of tables that give per cents."""
    for statistic in SHARE, GINI:
        for table in set(rows.table[rows.statistic == statistic]):
            own = (rows.statistic == statistic) & (rows.table == table)
            if are_percents(rows.estimate[own]):
                rows.estimate[own] /= 100
                rows.moe[own] /= 100


def _says(rows: LongRows) -> np.ndarray:
    """Whether a row has anything to say."""
    blank = np.isnan(rows.estimate) & np.isnan(rows.at_least) & np.isnan(rows.at_most)
    return ~blank | rows.caution.astype(bool)


def _one_of_each(rows: LongRows, lines: LongRows, ids: np.ndarray) -> LongRows:
    """Of the tables that give an estimate, the first that gives it fullest."""
    rows = rows[np.lexsort((rows.table, np.isnan(rows.moe), ~_says(rows)))]
    same = numbered(rows.area, rows.statistic, rows.low, rows.high)
    kept = leading(same, rows.estimate, ~np.isnan(rows.estimate))
    gap, repeated = abs(rows.estimate - kept), pd.Index(same).duplicated()
    differ, what = (gap > 1e-5 * abs(kept)) & ~rows.official, "give two different values"
    # The ACS's tables round differently, but those of one survey agree on the households.
    counted = np.where(repeated & (rows.statistic == HOUSEHOLDS), gap, np.nan)
    if np.sum(counted > 1) >= 5 and np.sum(counted > 1) > np.sum(counted <= 1):
        differ, what = counted > 1, "count different households"
    if differ.any():
        rows = rows[same == same[differ][0]]
        where = dict.fromkeys(lines.source[:-1][np.isin(lines.table[:-1], rows.table)])
        raise InputError(
            f"The tables in {listing(where)} {what} for the area {ids[rows.area[0]]} "
            f"({_NAMES[rows.statistic[0]]}): are they of different years, surveys or groups?"
        )
    return rows[~repeated]


def _totals_to_means(rows: LongRows) -> LongRows:
    """Divide the total income of each area, or of each bin, by its number of households."""
    totals, counted = rows.statistic == TOTAL, rows.statistic == HOUSEHOLDS
    households, margin = (leading(rows.area, of, counted) for of in (rows.estimate, rows.moe))
    if np.isnan(households[totals]).all():
        warn("Total income gives a mean only with a household count: add B19001, or the like.")
    place = numbered(rows.area, rows.low, rows.high)
    whole = np.isnan(rows.low) & np.isnan(rows.high)
    count = households * np.where(whole, 1, leading(place, rows.estimate, rows.statistic == BIN))
    count = np.where(count > 0, count, np.nan)
    for values in rows.estimate, rows.at_least, rows.at_most:
        values[totals] /= count[totals]
    # A bin's total errs mostly through its count, so its margin says little about the mean's.
    derived = ratio_margin(rows.estimate, rows.moe, count, np.nan_to_num(margin))
    rows.moe = np.select([~totals | (rows.moe == 0), whole], [rows.moe, derived], np.nan)
    means, says = rows.statistic == MEAN, _says(rows)
    published = np.isin(place, place[means & says])
    rows.statistic[totals] = MEAN
    return rows[np.select([means, totals], [says, says & ~published], True)]


def _table(rows: LongRows, areas: pd.DataFrame, keep_order: bool) -> pd.DataFrame:
    """The rows that are worth keeping, in order, as the table of estimates."""
    # A gap among the bins keeps its row, so that they cannot pass for a coarser set.
    says, binned, area = _says(rows), rows.statistic == BIN, rows.area
    says |= (binned & (np.bincount(area, says & binned) > 0)[area]) | rows.note.astype(bool)
    lone = (np.bincount(area, says) == 0)[area]
    says |= (rows.statistic == HOUSEHOLDS) & (lone | rows.official | (rows.line >= 0))
    order = np.lexsort((rows.first, area) if keep_order else (rows.kind, rows.statistic, area))
    order = order[says[order]]
    # Text stays as objects, which an area's rows share. Arrow would copy the name into each row.
    found = vars(rows) | {name: areas[name].to_numpy(object)[area] for name in areas}
    found |= {"statistic": _NAMES[rows.statistic], "from": rows.low, "to": rows.high}
    names = [*COLUMNS, *(n for n in ("at_least", "at_most") if np.isfinite(found[n][order]).any())]
    names += ["caution"] if any(rows.caution[order]) else []
    table = {name: pd.Series(found[name][order], dtype=found[name].dtype) for name in names}
    return pd.DataFrame(table, copy=False)


def normalise(
    parts: Sequence[Long], confidence: float | None, keep_order: bool
) -> tuple[pd.DataFrame, LongRows]:
    """The table of estimates, and the lines that are spare, as others say the same.

    `confidence` is the level of the margins. An area's rows follow `STATISTICS`, or with
    `keep_order` the cells.
    """
    (areas, places), lines = _areas(parts), _lines(parts, confidence)
    ids = areas["area"].to_numpy(object)
    rows = _gather(_cells(parts, places, lines), lines, ids, (areas["geography"] != "").to_numpy())
    _to_fractions(rows)
    given = pd.unique(rows.item[~np.isnan(rows.estimate) & (rows.statistic != HOUSEHOLDS)])
    bins.to_shares(rows := bins.untangle(rows, lines), lines, ids)
    if len(set(lines.table[:-1])) > 1:
        rows = _one_of_each(bins.finest(rows), lines, ids)
    spare = lines[np.isin(lines.item, np.setdiff1d(given, pd.unique(rows.item)))]
    if UNSTATED in rows.statistic:
        rows = rows[rows.statistic != UNSTATED]
    if TOTAL in rows.statistic:
        rows = _totals_to_means(rows)
    return _table(rows, areas, keep_order), spare
