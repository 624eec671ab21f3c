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
from lprln.reading.normaliser import COLUMNS, STATISTICS, Long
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
    kinds = (
        {name.lower() for name in set(strings(cells["statistic"]))}
        if "statistic" in cells
        else set()
    )
    needed += ["from"] if kinds & {"bin", "share"} else []
    needed += ["to"] if kinds & {"bin", "share", "quantile"} else []
    if lacking := [name for name in needed if name not in cells]:
        names = listing(column.name for column in sorted(columns, key=lambda c: bool(c.role)))
        raise InputError(f"{source} has no column {lacking[0]}, only {names}.")
    for column in () if {"moe", "se"} & set(cells) else columns:
        if not column.role and like_error(column.text):
            raise InputError(f"Rename the column {column.name} of {source} to moe or se.")
    keep = strings(cells["statistic"]) != ""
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


def _items(
    cells: dict[str, pd.Series], ends: dict[str, numbers.Numbers], source: str
) -> pd.DataFrame:
    """Each row's ``statistic, from, to``, with levels on 0 to 1."""
    codes, distinct = pd.factorize(strings(cells["statistic"]))
    known = (*STATISTICS, "median")
    for name in distinct:
        if name.lower() not in known:
            raise InputError(f"{source} has the statistic {name!r}, not one of {', '.join(known)}.")
    statistic = pd.Categorical([name.lower() for name in distinct], known)[codes]
    items = pd.DataFrame({"statistic": statistic, "from": np.nan, "to": np.nan})
    for name in sorted({"from", "to"} & set(cells)):
        if (bad := ends[name].marks >= numbers.CENSORED).any():
            raise InputError(
                f"{source} has {cells[name][bad].iloc[0]!r} in the column {name}, which needs "
                "a number, or nothing for an open end."
            )
        items[name] = ends[name].values
    for name in "quantile", "share", "share_mean":
        levels = items["to"][statistic == name]
        if levels.between(2, 100).sum() > (levels <= 1).sum():
            items.loc[levels.index, ["from", "to"]] /= 100
    items.loc[statistic == "median", ["statistic", "to"]] = "quantile", 0.5
    return items


def long_rows(columns: list[Column], source: str, commas: bool) -> Long:
    """The long rows of a table in the plain layout."""
    cells = _cells(columns, source)
    area, areas = _areas(cells, source)
    names = [name for name in ("from", "to", *_PARTS) if name in cells]
    numeric = [cells[name].rename(name) for name in names]
    parsed = dict(zip(names, numbers.parse(numeric, source, commas=commas), strict=True))
    items = _items(cells, parsed, source)
    item = items.groupby(list(items), dropna=False, observed=True, sort=False).ngroup().to_numpy()
    distinct = items.iloc[np.unique(item, return_index=True)[1]].astype({"statistic": object})

    parts = {code: (parsed[name], item) for name, code in _PARTS.items() if name in parsed}
    said = {n: strings(cells[n]) if n in cells else "" for n in ("note", "caution")}
    if noted := any(np.any(words) for words in said.values() if len(words)):
        words = notes.typed(pd.DataFrame(said, items.index, dtype=object))  # of earlier versions
        said["caution"] = notes.kinds(words)
        if wrong := set(said["caution"]) - {"", *notes.ROW_KINDS}:
            raise InputError(f"{source} has the caution {min(wrong)!r}, which is not known.")
        for code, old in zip("LU", notes.bounds(words).T, strict=True):
            parts.setdefault(code, (numbers.parse([pd.Series(old)], source)[0], item))

    amount = items["statistic"].isin(("households", *AMOUNTS)).to_numpy()
    signed, rows = numbers.in_percent(cells["estimate"]), []
    lines: list[pd.DataFrame] = []
    for code, ((value, mark, bound), line) in parts.items():
        line = line + len(lines) * len(distinct)
        lines.append(distinct.assign(part=code, name=distinct["statistic"]))
        if code in "MS":
            name = "moe" if code == "M" else "se"
            odd = (numbers.in_percent(cells[name]) != signed) & (value > 0)
            if (unclear := odd & ~amount & (~signed | (value < 0.3))).any():  # 9.8% ± 4.1 is clear
                raise InputError(
                    f"In {source}, it is unclear whether the error {cells[name][unclear].iloc[0]} "
                    f"has the unit of its estimate: give both a per cent sign, or neither."
                )
            line = line + len(distinct) * (odd & amount)
            lines.append(lines[-1].assign(part="R" + code))
        rows.append(
            pd.DataFrame({"area": area, "line": line, "value": value, "mark": mark, "bound": bound})
        )
    table = pd.concat(rows, ignore_index=True)
    if noted:
        table[["note", "caution"]] = pd.DataFrame(said, items.index, dtype=object)
    return Long(areas, pd.concat(lines).assign(scale=1.0, table=""), table)
