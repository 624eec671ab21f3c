"""Several ACS tables to one table of estimates, with each piece of information once."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lprln.census.layouts import Sheet
from lprln.census.tables import TABLES, Variable
from lprln.errors import InputError, warn
from lprln.estimates.margins import proportion_margin, ratio_margin, sum_margin
from lprln.reading import numbers
from lprln.reading.labels import HOUSEHOLDS, MEAN, TOTAL, Item
from lprln.reading.numbers import BLANK, CENSORED, UNREADABLE, Numbers
from lprln.reading.plain import assemble

# What stands for "250,000+" and "2,500-". A spreadsheet may read the second as negative.
_BOUNDS = (250001, 2499, -2500)

_NO_ROW = -1  # a mark for an estimate that gets no row in the table


class Estimate(NamedTuple):
    """One item, or a column for each bin, with a row for every area."""

    values: np.ndarray
    margins: np.ndarray
    marks: np.ndarray


def _places(sheets: Sequence[Sheet]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """All the areas in order, and the position among them of each sheet's rows."""
    places = pd.concat([sheet.places for sheet in sheets], ignore_index=True)
    nameless = places["area"] == places["name"]
    if nameless.any():  # on-screen exports have no ids, but another file may have
        spelling = places["name"].map(lambda name: re.sub(r"[;,]\s*", ",", name.lower()))
        known = places["area"][~nameless].groupby(spelling).agg(["first", "nunique"])
        ids = places["area"].groupby(spelling).first().to_dict()
        ids |= known["first"][known["nunique"] == 1].to_dict()
        places.loc[nameless, "area"] = spelling[nameless].map(ids)
    rows, _ = pd.factorize(places["area"])
    levels = places["geography"].where(places["geography"] != "").groupby(rows).nunique()
    if (levels > 1).any():  # a county, a metro and a ZIP code all have five digits
        same = places[rows == levels.idxmax()]
        kinds = " and of a ".join(same["geography"].unique())
        raise InputError(f"{same['area'].iloc[0]} is the id of a {kinds}: read the two apart.")
    first = places.where(places != "").groupby(rows).first().fillna("")
    return first, np.split(rows, np.cumsum([len(sheet.places) for sheet in sheets])[:-1])


class _Cells:
    """Every variable of every sheet, lined up by area."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self.places, positions = _places(sheets)
        self.columns: dict[tuple[str, Item, str], Numbers] = {}
        self.sources: dict[str, dict[str, None]] = {}
        for sheet, rows in zip(sheets, positions, strict=True):
            parsed = numbers.parse(list(sheet.columns.values()), sheet.source, census=True)
            for variable, column in zip(sheet.columns, parsed, strict=True):
                self.sources.setdefault(variable.table, {})[sheet.source] = None
                self._add(variable, column, rows)

    def _blank(self) -> Numbers:
        blank = np.full(len(self.places), np.nan)
        return Numbers(blank, np.full(len(self.places), BLANK, np.int8), blank.copy())

    def _add(self, variable: Variable, new: Numbers, rows: np.ndarray) -> None:
        table, _, item, part = variable
        if item.statistic == "quantile" and part == "E":
            bound = np.isin(new.values, _BOUNDS)
            new.bounds[bound] = np.where(new.values[bound] > 2500, 250000, -2500)
            new.values[bound], new.marks[bound] = np.nan, CENSORED
        values, marks, bounds = self.columns.setdefault((table, item, part), self._blank())
        bounds[rows] = np.fmax(bounds[rows], new.bounds)
        fill = (new.marks != BLANK) & np.isnan(values[rows]) & (marks[rows] != CENSORED)
        values[rows[fill]], marks[rows[fill]] = new.values[fill], new.marks[fill]
        marks[rows[new.marks == CENSORED]] = CENSORED
        differs = np.abs(values[rows] - new.values) > 1e-5 * np.abs(new.values)
        if differs.any():
            raise InputError(
                f"Area {self.places['area'][rows[differs][0]]} has two different values of {table} "
                f"in {self.where(table)}: are they of different years, surveys or groups?"
            )

    def where(self, table: str) -> str:
        return " and ".join(list(self.sources[table])[-5:])

    def _part(self, table: str, item: Item, part: str) -> Numbers:
        values, marks, bounds = self.columns.get((table, item, part)) or self._blank()
        if annotation := self.columns.get((table, item, part + "A")):
            noted = annotation.marks != BLANK
            values = np.where(noted, annotation.values, values)
            marks = np.where(noted, annotation.marks, marks)
            bounds = np.fmax(bounds, annotation.bounds)
        return Numbers(values, marks, bounds)

    def has(self, table: str, item: Item, prefix: str = "") -> bool:
        return (table, item, prefix + "E") in self.columns

    def get(self, table: str, item: Item, prefix: str = "") -> Estimate:
        values, marks, bounds = self._part(table, item, prefix + "E")
        margins, margin_marks, _ = self._part(table, item, prefix + "M")
        if item.statistic == "quantile":  # its margin may be all that says so
            marks = np.where(margin_marks == CENSORED, CENSORED, marks)
        marks = np.where((margin_marks == UNREADABLE) & (marks != CENSORED), UNREADABLE, marks)
        values = np.where(marks == CENSORED, np.nan, values)
        return Estimate(values, np.where(np.isnan(values), bounds, margins), marks)

    def bins(self, table: str, prefix: str) -> Estimate | None:
        if not all(self.has(table, item, prefix) for item in TABLES[table].bins):
            return None
        columns = [self.get(table, item, prefix) for item in TABLES[table].bins]
        return Estimate(*(np.column_stack(part) for part in zip(*columns, strict=True)))


def _first(options: Sequence[Estimate]) -> Estimate:
    """For each area, the first option that has a value or a bound."""
    best = options[0]
    for other in options[1:]:
        lacking = np.isnan(best.values) & (best.marks != CENSORED) & (other.marks != BLANK)
        best = Estimate(*(np.where(lacking, b, a) for a, b in zip(best, other, strict=True)))
    return best


def _unit(cells: _Cells, table: str, bins: Estimate, total: np.ndarray) -> int:
    """What the bins add up to: 1, 100, or 0 for counts. For S2503 it depends on the year."""
    sums = bins.values.sum(axis=1)
    counts, percent, shares = (
        np.sum(abs(sums - s) <= 0.02 * sums, where=sums > 0) for s in (total, 100, 1)
    )
    whole = not np.any(np.nan_to_num(bins.values) % 1)
    if shares > max(counts, percent) and not whole:
        if np.any(bins.margins > 1):
            raise InputError(
                f"The bins in {cells.where(table)} add up to 1, so the unit of their margins is "
                "unclear: use the Census Bureau's own file, or the plain layout."
            )
        return 1
    if np.isnan(total).all() and table != "S1901":
        counts = np.sum(sums > 0) - percent
    return 100 * int(percent > counts or (percent == counts and table == "S1901"))


def _shares(cells: _Cells, table: str, year: int | None) -> tuple[Estimate, Estimate | None]:
    """A table's household count, and its bins as shares."""
    total = cells.get(table, HOUSEHOLDS)
    bins, percent = cells.bins(table, ""), cells.bins(table, "P")
    if bins and _unit(cells, table, bins, total.values):
        bins, percent = None, bins  # so the second column of S2503, if any, is of owners
    elif not bins and table == "S2503" and (year or 0) < 2017:
        percent = None
    if percent:
        unit = _unit(cells, table, percent, total.values) or 100
        percent = Estimate(percent.values / unit, percent.margins / unit, percent.marks)
    if not bins:
        if not percent and any(t == table and i.statistic == "bin" for t, i, _ in cells.columns):
            warn(f"Left out the bins of {table}: {cells.where(table)} lacks some of them.")
        return total, percent
    added = Estimate(
        bins.values.sum(axis=1), sum_margin(bins.values, bins.margins), bins.marks[:, 0]
    )
    total = _first([total, added])
    whole = np.where(total.values > 0, total.values, np.nan)[:, None]
    shares = bins.values / whole
    margins = proportion_margin(shares, bins.margins, whole, np.nan_to_num(total.margins)[:, None])
    if percent:  # a published margin is better than a derived one
        margins = np.where(np.isnan(percent.margins), margins, percent.margins)
    return total, Estimate(shares, margins, bins.marks)


def _check_totals(cells: _Cells, totals: dict[str, Estimate]) -> None:
    """Tables of one survey agree on the household count, whatever their files are called."""
    for table, other in zip(totals, list(totals)[1:], strict=False):
        gap = np.abs(totals[table].values - totals[other].values)
        if np.sum(gap > 1) >= 5 and np.sum(gap > 1) > np.sum(gap <= 1):
            raise InputError(
                f"{cells.where(table)} and {cells.where(other)} count different households in the "
                "same areas: are they of different years, surveys or groups?"
            )


def _bin_rows(shares: dict[str, Estimate]) -> Iterator[tuple[Item, Estimate]]:
    """Each area's finest complete set of bins."""
    options = [(TABLES[table].bins, bins) for table, bins in shares.items()]
    top = next((table for table in ("S1901", "DP03") if table in shares), None)
    if top and "S2503" in shares:  # the paper's twelve: S2503, with its top bin split in two
        pairs = zip(shares["S2503"], shares[top], strict=True)
        twelve = Estimate(*(np.hstack([low[:, :-1], high[:, -2:]]) for low, high in pairs))
        options.append((TABLES["S2503"].bins[:-1] + TABLES[top].bins[-2:], twelve))
    options.sort(key=lambda option: -len(option[0]))
    known = np.array([np.isfinite(bins.values).mean(axis=1) for _, bins in options])
    for rank, (items, bins) in enumerate(options):
        chosen = (known.argmax(axis=0) == rank) & (known[rank] > 0)
        for k, item in enumerate(items):
            # A gap among the bins keeps its row, so that it cannot pass for a coarser set.
            marks = np.where(chosen, bins.marks[:, k], _NO_ROW)
            yield item, Estimate(bins.values[:, k], bins.margins[:, k], marks)


def _other_rows(cells: _Cells, households: Estimate) -> Iterator[tuple[Item, Estimate]]:
    options: dict[Item, list[Estimate]] = {}
    for table in TABLES:
        for item in TABLES[table].items:
            if item.statistic in ("households", "bin") or not cells.has(table, item):
                continue
            values, margins, marks = cells.get(table, item)
            if item == TOTAL:
                count = np.where(households.values > 0, households.values, np.nan)
                if np.isnan(households.values).all():
                    warn("B19025 gives a mean only with a household count: add B19001 or B11001.")
                item, values = MEAN, values / count
                margins = ratio_margin(values, margins, count, np.nan_to_num(households.margins))
            elif item.statistic == "share":
                values, margins = values / 100, margins / 100
            options.setdefault(item, []).append(Estimate(values, margins, marks))
    order = ["mean", "quantile", "share", "gini", "share_mean"]
    for item in sorted(options, key=lambda i: (order.index(i.statistic), i.low or 0, i.high or 0)):
        values, margins, marks = _first(options[item])
        yield (
            item,
            Estimate(
                values, margins, np.where(np.isfinite(values) | (marks >= CENSORED), marks, _NO_ROW)
            ),
        )


def merge(sheets: Sequence[Sheet], year: int | None) -> pd.DataFrame:
    """The estimates in sheets of one group and year."""
    cells = _Cells(sheets)
    binned = {t: _shares(cells, t, year) for t in TABLES if TABLES[t].bins and t in cells.sources}
    totals = {table: total for table, (total, _) in binned.items()}
    _check_totals(cells, totals)
    households = _first([*totals.values(), cells.get("B11001", HOUSEHOLDS)])
    lines = [
        (HOUSEHOLDS, households),
        *_bin_rows({table: shares for table, (_, shares) in binned.items() if shares}),
        *_other_rows(cells, households),
    ]
    if len(lines) == 1:
        raise InputError(f"{sheets[0].source} has no complete set of bins and no other estimate.")
    area, line = np.nonzero(np.column_stack([estimate.marks != _NO_ROW for _, estimate in lines]))
    values, margins, marks = (
        np.column_stack(part)[area, line] for part in zip(*(e for _, e in lines), strict=True)
    )
    statistic = np.array([item.statistic for item, _ in lines], dtype=object)[line]
    low, high = np.array([item[1:] for item, _ in lines], dtype=float)[line].T
    places = (cells.places[name].to_numpy(object)[area] for name in ("area", "name", "geography"))
    ids, names, levels = places
    notes = numbers.notes(marks, high, margins)  # a censored estimate's margin is its bound
    margins[np.isnan(values)] = np.nan
    return assemble(ids, statistic, low, high, values, margins, names, levels, notes)
