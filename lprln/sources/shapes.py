"""Long tables, and tables with areas in columns, turned into one row for each area."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing
from lprln.reading import labels, numbers
from lprln.reading.grids import CellGrid, key, strings, text
from lprln.reading.labels import has_range
from lprln.reading.numbers import is_number
from lprln.sources.columns import Column, keep_rows
from lprln.sources.places import names_areas

Test = Callable[[str], object]

_STUBS = ("label", "labelgrouping")
_VALUES = re.compile(
    r"(estimate|est|value|count|n|freq|frequency|(numberof|total)?(households|families)|number"
    r"|total|householdincome)|(percent|percentage|pct|share|proportion)(ofhouseholds)?"
)
_ERRORS = {"M": "moe", "S": "se", "RM": "relative moe", "RS": "relative se"}
_PARTS = r"estimate|value|count|number|n|(?:percent )?(?:margin of error|moe)|error|se|percent|%"
PART = re.compile(rf"{_PARTS}|percent estimate|conf %|cv|rse", re.IGNORECASE)
_AREA_AND_PART = re.compile(rf"(.*?)[\s_(,-]+({_PARTS})\)?", re.IGNORECASE)


def _part(name: str) -> str:
    return labels.part_of(labels.normal(name))[0]


def heads_labels(row: Sequence[str], below: Sequence[Sequence[str]], known: Test) -> bool:
    """Whether a row is the header of a table whose labels run down one of its columns."""
    if sum(map(bool, row)) > 1 and key(next(filter(None, row))) in _STUBS:
        return True
    full = (other for other in below if sum(bool(cell.strip()) for cell in other) > 1)
    if not any(row[1:]) or not any(map(is_number, next(full, ()))):
        return False
    for other in below:
        if any(known(cell.strip()) for cell in other[:15] if not is_number(cell)):
            found = [at for at, cell in enumerate(other) if is_number(cell)]
            if found:
                return any(row[found[-1] :])
    return False


def _from_edges(roles: dict[str, Column], grid: CellGrid) -> Column:
    """Labels for bins whose edges stand in the columns ``from`` and ``to``, or in one of them."""
    given = {role: roles[role].cells.rename(role) for role in {"from", "to"} & set(roles)}
    ends = {role: numbers.values(given[role], grid.source, commas=grid.commas) for role in given}
    known = np.unique([end for own in ends.values() for end in own if np.isfinite(end)])
    low = ends["from"] if "from" in ends else np.r_[0, known][known.searchsorted(ends["to"])]
    low = np.nan_to_num(low)
    high = ends["to"] if "to" in ends else np.r_[known, np.nan][known.searchsorted(low, "right")]
    bins = map(partial(labels.Item, "bin"), low, [None if np.isnan(end) else end for end in high])
    return Column("", pd.Series([labels.describe(labels.Label(one)) for one in bins]))


def _label_column(columns: list[Column], known: Test, grid: CellGrid) -> Column | None:
    """The column of labels, as told, or else that with the most. A lone "Total" names an area."""
    roles = {column.role: column for column in columns}
    if "from" in roles or "to" in roles:
        return _from_edges(roles, grid)
    named = {key(column.text): column for column in columns}
    if {"tblid", "order", "estimate"} <= set(named):  # the variance replicate tables
        lines = zip(*(strings(named[name].cells) for name in ("tblid", "order")), strict=True)
        ids = [f"{table}_{line.removesuffix('.0').zfill(3)}" for table, line in lines]
        return Column("", pd.Series(ids, dtype=object))
    if "labels" in roles or key(columns[0].text) in _STUBS:
        return roles.get("labels", columns[0])
    if sum(bool(known(column.name)) for column in columns) > 2:
        return None
    scores = {}
    for column in columns[:15]:
        if column.cells.dtype.kind not in "fiu" and not column.role:
            cells = [text(cell).strip() for cell in column.cells.unique()[:3000]]
            cells = [cell for cell in cells if not is_number(cell)]
            count = sum(bool(known(cell)) for cell in cells)
            ranges = sum(has_range(cell) and not cell.isalnum() for cell in cells[:50])
            if names_areas(column.text) or 2 * ranges < len(cells[:50]):
                ranges = 0
            variable = key(column.text) == "variable"
            if count > 1 or ranges > 2 or variable or (count and key(column.text) in _STUBS):
                scores[column] = variable, count, ranges
    return max(scores, key=scores.__getitem__, default=None)


def _long(stubs: np.ndarray, places: list[Column], measures: dict[str, Column]) -> list[Column]:
    """A column for each label and measure. `measures` has the ending that each one gives."""
    filled = pd.Series(strings(measures[""].cells) != "")
    area = filled.groupby([strings(column.cells) for column in places], sort=False).ngroup()
    withheld = ~area.isin(area[filled]) & pd.Series(stubs).isin(set(stubs[filled]) - {""})
    keep = np.flatnonzero(filled | withheld)
    (codes, names), area = pd.factorize(stubs[keep]), area[keep]
    # An area that comes twice stays twice, so that its two values can be compared.
    repeat = area.groupby([area, codes]).cumcount().where(filled[keep], 0)
    rows = area.groupby([area, repeat], sort=False).ngroup().to_numpy()
    first = keep[np.unique(rows, return_index=True)[1]]
    keep_rows(places, first)
    columns = []
    for code, members in pd.Series(codes).groupby(codes).indices.items():
        members = members[filled.to_numpy()[keep[members]]]
        for ending, column in measures.items():
            cells = column.cells.iloc[keep[members]].set_axis(rows[members])
            columns.append(Column(names[code] + ending, cells.reindex(range(len(first)))))
    return columns


def _areas(names: list[str], above: list[str]) -> list[str]:
    """Each column's area and what else its header says, with !! between."""
    if any("!!" in name for name in names):
        return names
    if any(above) and all(PART.fullmatch(name) for name in names if name):
        return [f"{top}!!{name}" for top, name in zip(above, names, strict=True)]
    area, header = "all", []
    for name in names:
        if PART.fullmatch(name) or (labels.parse(name) and (key(name) != "total" or not names[1:])):
            header.append(f"{area}!!{name}")
        elif (found := _AREA_AND_PART.fullmatch(name)) and (found[2] != "N" or found[1] in names):
            area = found[1]
            header.append(f"{area}!!{found[2]}")
        else:
            header.append(area := name)
    counted = {name.partition("!!")[0] for name in header if re.search("!!(n|count|number)$", name)}
    return [f"{name}!!percent" if name in counted else name for name in header]


def _turned(stubs: list[str], columns: list[Column]) -> list[Column]:
    """A table as it is shown on a screen: indented stubs, with areas in columns or in blocks."""
    blocks = any(stub.strip().lower() in ("estimate", "margin of error") for stub in stubs)
    names = [column.text for column in columns]
    header = names if blocks else _areas(names, [column.above for column in columns])
    records: dict[str, dict[tuple[str, int], object]] = {}
    seen: Counter[tuple[str, str]] = Counter()
    path: dict[int, str] = {}
    area = universe = ""
    margin = min(len(stub) - len(stub.lstrip()) for stub in stubs)
    for stub, row in zip(stubs, zip(*(c.cells for c in columns), strict=True), strict=True):
        indent, stub, cells = len(stub) - len(stub.lstrip()), " ".join(stub.split()), []
        if not blocks:
            nested = has_range(stub)  # a finer bin needs no word of the coarser one
            path = {k: v for k, v in path.items() if k < indent and not (nested and has_range(v))}
            path[indent] = stub
            for name, cell in zip(header, row, strict=True):
                area, _, part = name.partition("!!")
                cells.append((area, "!!".join(filter(None, [part, *path.values()])), cell))
        elif PART.fullmatch(stub):
            cells = [(area, f"{stub}!!{universe}!!{n}", c) for n, c in zip(names, row, strict=True)]
        elif filled := [n for n, cell in zip(names, row, strict=True) if is_number(text(cell))]:
            raise InputError(f"The row {stub!r} is no estimate or margin, yet has {filled[0]!r}.")
        elif indent > margin or re.search(r"(households|families|housing units)$", stub.lower()):
            universe = stub
        else:
            area, universe = stub, ""
        for own, label, cell in cells:
            if own and stub:
                records.setdefault(own, {})[label, seen[own, label]] = cell
                seen[own, label] += 1
    for area, record in records.items():
        if all(_part(label) == "M" for label, _ in record):
            raise InputError(f"{area!r} has margins but no estimates, among {listing(records)}.")
    found = dict.fromkeys(label for record in records.values() for label in record)
    return [Column("", pd.Series(list(records), dtype=object), "name")] + [
        Column(label[0], pd.Series([own.get(label) for own in records.values()], dtype=object))
        for label in found
    ]


def _value_column(others: list[Column], stubs: Column, first: bool, source: str) -> Column | None:
    """The column of values, if the table is long. `first` says that the labels come first."""
    if told := [column for column in others if column.role == "value"]:
        return told[0]
    if any(column.role == "one area" for column in others):
        return None
    places = [c for c in others if c.role == "area" or names_areas(c.text) or not c.numeric]
    constant = any(column.cells.nunique() == 1 for column in places)
    if not (constant or stubs.cells.duplicated().any()) or (first and not places):
        return None
    values = {c: found for c in others if (found := _VALUES.fullmatch(key(c.text)))}
    if values:
        return min(values, key=lambda c: (not values[c][1], key(c.text) != "estimate"))
    spare = [column for column in others[1:] if column not in places and _part(column.text) == "E"]
    if 1 < len(spare) < 4 and places:
        where = f"{source} has figures in {listing(column.name for column in spare)}"
        raise InputError(f"{where}: mark one as value, or each as one area.")
    return spare[0] if len(spare) == 1 else None


def _beside(others: list[Column], source: str) -> tuple[list[Column], dict[str, Column]]:
    """Of the columns beside a long table's values: those that say where, and the other measures."""
    places, measures = [], {}
    for column in others:
        part, meaning = _part(column.text), labels.parse(column.text)
        no_error = not any(other.role in _ERRORS.values() for other in others)
        if column.role or names_areas(column.text):
            places.append(column)
        elif meaning and meaning.item.statistic in labels.AMOUNTS:
            measures[f"!!{column.text}"] = column
            column.take_as(column.text)
        elif part in _ERRORS and no_error:
            column.take_as(column.text if re.search(r"\d", column.text) else _ERRORS[part])
            measures[f"!!{column.role}"] = column
        elif no_error and labels.like_error(column.text):
            raise InputError(f"Rename the column {column.name} of {source} to moe or se.")
        elif part != "E" or not column.numeric or key(column.text) == "order":
            column.set_aside("stands beside the labels")
    return places, measures


def widen(
    columns: list[Column], grid: CellGrid, known: Test, heading: str
) -> tuple[list[Column], str]:
    """The columns of the table with a row for each area, and the shape that it had.

    `known` tells labels, of which those that match `heading` head others.
    """
    if not len(columns[0].cells) or not (stubs := _label_column(columns, known, grid)):
        return columns, "wide"
    stubs.take_as("labels")
    others = [c for c in columns if c is not stubs and c.role not in ("from", "to")]
    cells = pd.Series(strings(stubs.cells), dtype=object)
    start = columns.index(stubs) if stubs in columns else 0
    on_screen = start == 0 and key(stubs.text) in _STUBS
    if heading:
        heads = cells.where(cells.str.fullmatch(heading)).ffill().fillna("Total - ")
        cells = cells.where(cells == heads, heads + "!!" + cells)
        on_screen = not any(column.role == "value" for column in others)
    if not on_screen and (value := _value_column(others, stubs, start == 0, grid.source)):
        value.take_as("value")
        others.remove(value)
        places, measures = _beside(others, grid.source)
        if not places:
            spare = [c for c in others if c not in measures.values() and c.cells.duplicated().any()]
            places = spare[:1] or [Column("", pd.Series(["all"] * len(cells)), "name")]
            places[0].take_as("area")
        return places + _long(cells.to_numpy(), places, {"": value} | measures), "long"
    areas = [c for c in columns[start:] if c in others and (c.numeric or not (start or heading))]
    if not areas:
        return columns, "wide"
    for column in columns:
        if column in areas:
            column.take_as("one area")
        elif not column.role:
            column.set_aside("stands beside the labels")
    indented = list(cells) if heading else [text(cell) for cell in stubs.cells]
    return _turned(indented, areas), "areas in columns"
