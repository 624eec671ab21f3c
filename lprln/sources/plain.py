"""The plain layout: a row for each area and estimate, from any source, country or currency."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd

from lprln.census.geoids import identify
from lprln.errors import InputError, listing
from lprln.estimates import notes
from lprln.reading import numbers
from lprln.reading.grids import FRAME, key, strings
from lprln.reading.labels import AMOUNTS, like_error
from lprln.reading.numbers import Numbers
from lprln.reading.rows import COLUMNS, STATISTICS, Line, Long, numbered
from lprln.runtime.files import unguard
from lprln.sources.columns import Column

_PARTS = {"estimate": "E", "moe": "M", "se": "S", "atleast": "L", "atmost": "U"}


def is_plain(names: Iterable[str]) -> bool:
    """Whether a header is meant to be that of the plain layout. A fit's summary is not."""
    keys = set(map(key, names))
    misspelt = {"from", "to", "estimate"} <= keys and get_close_matches("statistic", keys, 1, 0.8)
    return bool({"area", "statistic"} <= keys or misspelt) and not {"sd", "lower", "upper"} <= keys


def _cells(columns: list[Column], source: str) -> dict[str, pd.Series]:
    """The columns by their plain names, without footnotes."""
    cells = {}
    for column in columns:
        name = key(column.text)
        if name in (*COLUMNS, *_PARTS, "caution") and name not in cells:
            cells[name] = column.cells
            column.take_as(column.text.lower())
    needed = ["area", "statistic", "estimate"]
    statistics = strings(cells.get("statistic", pd.Series()))
    kinds = {name.lower() for name in set(statistics)}
    needed += ["from"] if kinds & {"bin", "share"} else []
    needed += ["to"] if kinds & {"bin", "share", "quantile"} else []
    if lacking := [name for name in needed if name not in cells]:
        names = listing(column.name for column in sorted(columns, key=lambda c: bool(c.role)))
        raise InputError(f"{source} has no column {lacking[0]}, only {names}.")
    for column in columns:
        if not ("moe" in cells or "se" in cells or column.role) and like_error(column.text):
            raise InputError(f"Rename the column {column.name} of {source} to moe or se.")
    keep = statistics != ""
    if not keep.all():
        keep[~keep] = strings(cells["estimate"][~keep]) != ""
        cells = {name: column[keep] for name, column in cells.items()}
    if not keep.any():
        raise InputError(f"{source} has a header but no areas.")
    return cells


def _areas(cells: dict[str, pd.Series], source: str) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's position among the areas, and the areas."""
    codes, ids = pd.factorize(strings(cells["area"]))
    if "" in ids:
        raise InputError(f"A row of {source} has an estimate but no area.")
    first = np.unique(codes, return_index=True)[1]
    areas = pd.DataFrame({"area": ids, "name": "", "geography": ""}, dtype=object)
    for name in {"name", "geography"} & set(cells):
        areas[name] = pd.Series(strings(cells[name].iloc[first]), dtype=object)
    if source != FRAME:
        areas["area"], areas["name"] = unguard(areas["area"]), unguard(areas["name"])
    if source != FRAME or "geography" not in cells or cells["area"].dtype.kind in "iuf":
        ids, levels = identify(list(areas["area"]), list(areas["name"]), source, census=False)
        areas = areas.assign(area=ids, **({} if "geography" in cells else {"geography": levels}))
    return codes, areas.astype(object)


def _items(cells: dict[str, pd.Series], parsed: dict[str, Numbers], source: str) -> tuple:
    """The distinct ``statistic, from, to``, with levels on 0 to 1, and each row's among them."""
    codes, distinct = pd.factorize(strings(cells["statistic"]))
    known, ends = (*STATISTICS, "median"), np.full((len(codes), 2), np.nan)
    if odd := [name for name in distinct if name.lower() not in known]:
        raise InputError(f"{source} has the statistic {odd[0]!r}, not one of {', '.join(known)}.")
    for side, name in enumerate(("from", "to")):
        if name in cells and (bad := parsed[name].marks >= numbers.CENSORED).any():
            raise InputError(
                f"{source} has {cells[name][bad].iloc[0]!r} in the column {name}, which needs "
                "a number, or nothing for an open end."
            )
        ends[:, side] = parsed[name].values if name in cells else np.nan
    names = np.array([name.lower() for name in distinct], object)
    for name in "quantile", "share", "share_mean":
        if numbers.are_percents(ends[own := (names == name)[codes], 1]):
            ends[own] /= 100
    ends[(names == "median")[codes], 1], names[names == "median"] = 0.5, "quantile"
    _, first, item = np.unique(numbered(codes, *ends.T), return_index=True, return_inverse=True)
    return [(names[codes[row]], *ends[row]) for row in first], item


def _said(cells: dict[str, pd.Series], parsed: dict[str, Numbers], source: str) -> dict:
    """Each row's note and caution. Earlier versions' notes also hold bounds, which are `parsed`."""
    said = {name: strings(cells[name]) for name in ("note", "caution") if name in cells}
    if not any(map(any, said.values())):
        return {}
    words = notes.typed(pd.DataFrame({"note": ""} | said, dtype=object))
    said["caution"] = notes.kinds(words)
    if wrong := set(said["caution"]) - {"", *notes.ROW_KINDS}:
        raise InputError(f"{source} has the caution {min(wrong)!r}, which is not known.")
    for name, old in zip(("atleast", "atmost"), notes.bounds(words).T, strict=True):
        parsed.setdefault(name, numbers.parse([pd.Series(old)], source)[0])
    return said


def long_rows(columns: list[Column], source: str, commas: bool) -> Long:
    """The long rows of a table in the plain layout."""
    cells = _cells(columns, source)
    area, areas = _areas(cells, source)
    names = [name for name in ("from", "to", *_PARTS) if name in cells]
    numeric = [cells[name].rename(name) for name in names]
    parsed = dict(zip(names, numbers.parse(numeric, source, commas=commas), strict=True))
    items, item = _items(cells, parsed, source)
    said, signed = _said(cells, parsed, source), numbers.in_percent(cells["estimate"])
    amount = np.array([own[0] in ("households", *AMOUNTS) for own in items])[item]
    parts, line = [*_PARTS.values(), "RM", "RS"], {}
    for name in filter(parsed.__contains__, _PARTS):
        part, value = np.full(len(item), parts.index(_PARTS[name])), parsed[name].values
        if name in ("moe", "se"):
            odd = (numbers.in_percent(cells[name]) != signed) & (value > 0)
            if (unclear := odd & ~amount & (~signed | (value < 0.3))).any():  # 9.8% ± 4.1 is clear
                raise InputError(
                    f"In {source}, it is unclear whether the error {cells[name][unclear].iloc[0]} "
                    f"has the unit of its estimate: give both a per cent sign, or neither."
                )
            part[odd & amount] = parts.index("R" + _PARTS[name])
        line[name] = part * len(items) + item
    lines = [Line(name, low, high, part, 1, name) for part in parts for name, low, high in items]
    figures = [parsed[name] for name in line]
    return Long(source, areas, lines, figures, area, np.column_stack(list(line.values())), **said)
