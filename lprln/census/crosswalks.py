"""Crosswalks as they are published: which columns hold the area, its group and its share."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from lprln.census import weights
from lprln.census.geoids import spelled
from lprln.census.joins import Join, joins, unmatched
from lprln.census.joins import match as match  # public here
from lprln.errors import InputError, listing, warn
from lprln.reading import numbers
from lprln.reading.grids import Grid, key, strings


class Grouping(NamedTuple):
    """Which share of which area goes into which group, by whatever route that was given."""

    # Rows of key, area, group and weight. The area is missing if the fit has none of that key.
    links: pd.DataFrame
    used: dict[str, str]  # the columns, by their role, for the account
    level: str = ""  # the kind of area that the groups are, if that is known


def link(rows: pd.DataFrame, areas: Sequence[str], found: Sequence[str | None]) -> pd.DataFrame:
    """Rows of ``key, group`` and perhaps ``weight``, as links to the areas that they name."""
    if "weight" not in rows:
        rows = rows.drop_duplicates().assign(weight=1.0)
        twice = rows[rows["key"].isin(found) & rows.duplicated("key", keep=False)]
        if len(twice):
            first = twice[twice["key"] == twice["key"].iloc[0]]
            groups = " and ".join(sorted(group or "no group" for group in first["group"])[:2])
            raise InputError(
                f"The crosswalk puts {first['key'].iloc[0]} in both {groups}: give its share of "
                "each in another column, or name a column of counts with weight (--weight)."
            )
    rows = rows[rows["group"] != ""].groupby(["key", "group"], sort=False, as_index=False).sum()
    own = pd.DataFrame({"area": areas, "key": found}, dtype=object)
    rows = rows[rows["weight"] > 0].astype({"key": object, "group": object})
    return pd.concat([own.merge(rows, on="key"), rows[~rows["key"].isin(found)]], ignore_index=True)


def _text(cells: pd.DataFrame) -> pd.DataFrame:
    """A table as text. The header stays as a row too, since some crosswalks have none."""
    columns = [[str(name), *strings(values)] for name, values in cells.items()]
    names = [column[0] for column in columns]
    names = [f"{name} ({j})" if name in names[:j] else name for j, name in enumerate(names)]
    return pd.DataFrame(dict(zip(names, columns, strict=True)), dtype=object)


def _named(table: pd.DataFrame, name: str | None) -> str | None:
    found = [column for column in table if name is not None and key(column) == key(str(name))]
    return name if name in found else next(iter(found), None)


def _bare(cell: str) -> str:
    """A GEOID without its prefix, and any other cell as it is."""
    return spelled(cell) if re.match(r"G\d{7}|\d{3}\w{2,4}US\d", cell) else cell


def _numbers(cells: pd.Series, grid: Grid) -> pd.Series:
    return pd.Series(numbers.values(cells, grid.source, commas=grid.commas), cells.index)


def _determines(rows: pd.DataFrame, one: str, other: str) -> bool:
    return rows.groupby(one)[other].nunique().max() == 1


def _group_column(rows: pd.DataFrame, keys: pd.Series, options: list[str], weighted: bool) -> str:
    """The only column that can be the group, or the finest of some that nest, as ZIPs in towns."""
    if len(options) == 1:
        return options[0]
    finest = [a for a in options if all(_determines(rows, a, b) for b in options)]
    # Where no area is divided, or a column only numbers the rows, the data do not decide.
    decided = finest and keys.duplicated().any() and not rows[finest[0]].is_unique
    if weighted and (decided or finest == options):
        warn(f"Took the crosswalk's groups from {finest[0]}: to (--to) chooses another column.")
        return finest[0]
    raise InputError(
        f"The crosswalk has too many columns that could be the group ({listing(options, 8)}): "
        "name it with to (--to), and any counts that divide the areas with weight (--weight)."
    )


def _candidates(rows: pd.DataFrame, join: Join, named: Sequence[str | None]) -> list[str]:
    """The columns that may hold groups or weights: not the area's id again, nor its name."""
    others = [n for n in rows if n not in (*join.columns, *named) and (rows[n] != "").any()]
    ids = join.keys[rows.index].map(spelled)

    def restates(name: str) -> bool:
        cells = rows[name].map(_bare)
        inside = ids.str.len().min() >= 11 and all(map(str.startswith, cells, ids))  # as blocks do
        return inside or cells.equals(ids)

    others = [name for name in others if not restates(name)] or others
    kept = [name for name in others if not re.fullmatch(r"|name|unnamed\d+", key(name))]
    return kept if not all(map(weights.is_amount, kept)) else others


def _check_weights(cells: pd.Series, values: pd.Series, keys: pd.Series) -> None:
    """Refuse the weights of the fit's own areas unless they are numbers, and not all zero."""
    if (bad := ~(values >= 0) | np.isinf(values)).any():
        raise InputError(
            f"The crosswalk gives {keys[bad].iloc[0]} the share {cells[bad].iloc[0]!r} in its "
            f"column {cells.name}, which needs numbers from 0 up."
        )
    if not values.any():
        raise InputError(
            f"The crosswalk's column {cells.name} is 0 for {keys.iloc[0]} and for every other area "
            "of the fit, so it places no households."
        )


def _roles(
    grid: Grid, rows: pd.DataFrame, join: Join, to: str | None, weight: str | None
) -> tuple[str | None, str | None]:
    """The columns of groups and of weights, where the caller has not named them."""
    keys, others = join.keys[rows.index], _candidates(rows, join, (to, weight))
    numeric = {}
    for name in others:
        with suppress(InputError):  # an unclear decimal mark matters only in the weights
            values = _numbers(rows[name], grid)
            if values[rows[name] != ""].notna().mean() >= 0.5:
                numeric[name] = values
    if weight is None:
        try:
            weight = weights.choose(numeric, keys, to is not None)
        except InputError:  # the shares may add up the other way, which is the better message
            for name, group in product(numeric, [to] if to else others):
                weights.check_direction(name, numeric[name], keys, rows[group])
            raise
        if to is None and others == [weight]:
            raise InputError(
                f"The crosswalk's column {weight} holds shares, and there is none of groups: add "
                "one, or name that column with weight to make one area of these parts."
            )
    others = [name for name in others if name != weight]
    if to is None and weight is None and not others:
        raise InputError("A crosswalk needs two columns: the area, then its group.")
    if to is None and others:
        options = [name for name in others if not (name in numeric and weights.is_amount(name))]
        to = _group_column(rows, keys, options or others, weight is not None)
    return to, weight


def _sheet(
    grid: Grid, table: pd.DataFrame, join: Join, to: str | None, weight: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A table's rows of ``key, group`` and perhaps ``weight``, and the columns used."""
    # A header is text where the keys are codes, and Geocorr's has two rows.
    ours, coded = join.keys.isin(join.found), join.keys.str.fullmatch(r"G?\d[\dUS.]*")
    rows = table[ours | (coded if coded[ours].all() else (table.index > 0) & (join.keys != ""))]
    keys, ours = join.keys[rows.index], ours[rows.index]
    to, weight = _roles(grid, rows, join, to, weight)
    found = pd.DataFrame({"key": keys, "group": rows[to].map(_bare) if to else "all"})
    used, unit = {"from": " + ".join(join.columns), "to": to or ""}, ""
    if weight is not None:
        values = _numbers(rows[weight], grid)
        _check_weights(rows[weight][ours], values[ours], keys[ours])
        unit = weights.unit(weight, rows[weight], values, keys)
        if unit == "counts":
            warn(f"The column {weight} holds counts, so each area is divided in proportion to it.")
        else:
            weights.check_direction(weight, values, keys, found["group"])
        found["weight"] = weights.shares(rows, values, keys, unit)
        used["weight"] = f"{weight} ({unit})"
    if join.kind == "blocks" and unit != "counts":
        raise InputError(
            f"The crosswalk's column {join.columns[0]} names parts of the fitted areas: to add "
            "them up, name a column with each part's count of households with weight (--weight)."
        )
    unused = [name for name in table if name not in (*join.columns, to, weight)]
    return found, used | {"not used": ", ".join(filter(None, unused))}


def read_crosswalk(
    grids: Sequence[Grid], areas: Sequence[str], levels: Sequence[str], **columns: str | None
) -> Grouping:
    """The grouping in the tables of one file. `columns` may name its from_, to and weight."""
    tables = [_text(grid.cells) for grid in grids]
    names = [{role: _named(table, name) for role, name in columns.items()} for table in tables]
    for role, name in columns.items():
        if name is not None and not any(own[role] for own in names):
            raise InputError(
                f"The crosswalk has no column {name!r}, only {listing(tables[0], 12)}."
            )
    parts, used, homes, passed = [], dict[str, str](), dict[str, str](), []
    for grid, table, own in zip(grids, tables, names, strict=True):
        title, to, weight = grid.sheet or grid.source, own.get("to"), own.get("weight")
        free = table.drop(columns=[n for n in (to, weight) if n and n != own.get("from_")])
        found = joins(free, areas, levels, own.get("from_"))
        if not found or (columns.get("to") and not to):
            passed.append(title)
            continue
        if len(found) > 1:
            raise InputError(_rivals(found))
        rows, roles = _sheet(grid, table, found[0], to, weight)
        parts.append(links := link(rows, areas, found[0].found))
        if again := [area for area in links["area"].dropna() if area in homes]:
            raise InputError(
                f"Both {homes[again[0]]} and {title} place {again[0]}: save the table that you "
                "want by itself, or name a column that only it has with to (--to)."
            )
        homes |= dict.fromkeys(links["area"].dropna(), title)
        used |= {
            f"{role} in {title}" if len(grids) > 1 else role: n for role, n in roles.items() if n
        }
    if not parts:
        _refuse(tables[0], names[0], areas, levels)
    if passed:
        warn(f"Passed over the crosswalk's tables that place none of the areas: {listing(passed)}.")
        used["tables not used"] = ", ".join(passed)
    return Grouping(pd.concat(parts, ignore_index=True), used)


def _rivals(found: Sequence[Join]) -> str:
    first, second = (" + ".join(join.columns) for join in found[:2])
    if first == second:
        return f"The column {first} may hold tracts' codes or their numbers: write all six digits."
    return f"Both {first} and {second} name the fit's areas: choose one with from_ (--from)."


def _refuse(
    table: pd.DataFrame, names: dict[str, str | None], areas: Sequence[str], levels: Sequence[str]
) -> None:
    """Say why a table has none of the areas."""
    for role in ("to", "weight"):
        if (name := names.get(role)) and joins(table[[name]], areas, levels):
            raise InputError(
                f"The crosswalk's column {name} holds the areas, such as {table[name].iloc[1]}, so "
                f"it cannot also be named with {role} (--{role})."
            )
    if name := names.get("from_"):
        table = table[[name]]
    raise InputError(f"The grouping lists none of the areas: {unmatched(table, areas)}")
