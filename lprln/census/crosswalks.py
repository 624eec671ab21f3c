"""Crosswalks as they are published: which columns hold the area, its group and its share."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from lprln.census.geoids import spelled
from lprln.census.joins import Join, joins, unmatched
from lprln.census.joins import match as match  # public here
from lprln.census.weights import Weights, choose, is_amount
from lprln.errors import InputError, listing, warn
from lprln.reading.grids import CellGrid, key, strings


class Grouping(NamedTuple):
    """Which share of which area goes into which group, by whatever route that was given."""

    # Rows of key, area, group and weight. The area is missing if the fit has none of that key.
    links: pd.DataFrame
    used: dict[str, str]  # the columns, by their role, for the account
    level: str = ""  # the kind of area that the groups are, if that is known


def refuse_divided(rows: pd.DataFrame, column: str, remedy: str) -> None:
    """Refuse rows of groups if any area, which is in `column`, has more than one."""
    if len(twice := rows[column][rows.duplicated(column, keep=False)]):
        groups = sorted(
            group or "no group" for group in rows["group"][rows[column] == twice.iloc[0]]
        )
        raise InputError(
            f"The crosswalk puts {twice.iloc[0]} in both {groups[0]} and {groups[1]}: {remedy}."
        )


def link(rows: pd.DataFrame, areas: Sequence[str], found: Sequence[str | None]) -> pd.DataFrame:
    """Rows of ``key, group`` and perhaps ``weight``, as links to the areas that they name."""
    if "weight" not in rows:
        rows = rows.drop_duplicates().assign(weight=1.0)
        remedy = "give its share of each in another column, or name a column of counts with weight"
        refuse_divided(rows[rows["key"].isin(found)], "key", f"{remedy} (--weight)")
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


def _bare(cell: str) -> str:
    """A GEOID without its prefix, and any other cell as it is."""
    return spelled(cell) if re.match(r"G\d{7}|\d{3}\w{2,4}US\d", cell) else cell


def _group_column(rows: pd.DataFrame, keys: pd.Series, options: list[str], weighted: bool) -> str:
    """The only column that can be the group, or the finest of some that nest, as ZIPs in towns."""
    if len(options) == 1:
        return options[0]
    finest = [one for one in options if (rows.groupby(one)[options].nunique() == 1).all(axis=None)]
    # Where no area is divided, or a column only numbers the rows, the data do not decide.
    decided = finest and keys.duplicated().any() and not rows[finest[0]].is_unique
    if weighted and (decided or finest == options):
        warn(f"Took the crosswalk's groups from {finest[0]}: to (--to) chooses another column.")
        return finest[0]
    raise InputError(
        f"The crosswalk has too many columns that could be the group ({listing(options, 8)}): "
        "name it with to (--to), and any counts that divide the areas with weight (--weight)."
    )


def _candidates(rows: pd.DataFrame, keys: pd.Series, taken: Sequence[str | None]) -> list[str]:
    """The columns that may hold groups or weights: not the area's id again, nor its name."""
    others = [name for name in rows if name not in taken and (rows[name] != "").any()]
    ids = keys.map(spelled)

    def restates(name: str) -> bool:
        cells = rows[name].map(_bare)
        inside = ids.str.len().min() >= 11 and all(map(str.startswith, cells, ids))  # as blocks do
        return inside or cells.equals(ids)

    others = [name for name in others if not restates(name)] or others
    kept = [name for name in others if not re.fullmatch(r"|name|unnamed\d+", key(name))]
    return kept if not all(map(is_amount, kept)) else others


def _sheet(
    grid: CellGrid, table: pd.DataFrame, join: Join, to: str | None, weight: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A table's rows of ``key, group`` and perhaps ``weight``, and the columns used."""
    # A header is text where the keys are codes, and Geocorr's has two rows.
    ours, coded = join.keys.isin(join.found), join.keys.str.fullmatch(r"G?\d[\dUS.]*")
    rows = table[ours | (coded if coded[ours].all() else (table.index > 0) & (join.keys != ""))]
    keys = join.keys[rows.index]
    others, numeric = _candidates(rows, keys, [*join.columns, to, weight]), {}
    for name in others:
        with suppress(InputError):  # an unclear decimal mark matters only in the weights
            if (column := Weights(rows[name], keys, grid)).numeric:
                numeric[name] = column
    if weight is None:
        weight = choose(list(numeric.values()), rows[[to] if to else others], to is not None)
        if to is None and others == [weight]:
            raise InputError(
                f"The crosswalk's column {weight} holds shares, and there is none of groups: add "
                "one, or name that column with weight to make one area of these parts."
            )
    if to is None and (others := [name for name in others if name != weight]):
        options = [name for name in others if not (name in numeric and is_amount(name))]
        to = _group_column(rows, keys, options or others, weight is not None)
    if to is None and weight is None:
        raise InputError("A crosswalk needs two columns: the area, then its group.")

    found = pd.DataFrame({"key": keys, "group": rows[to].map(_bare) if to else "all"})
    used, unit = {"from": " + ".join(join.columns), "to": to or ""}, ""
    if weight is not None:
        column = Weights(rows[weight], keys, grid)
        found["weight"], unit = column.shares(ours[rows.index], found["group"], rows.duplicated())
        used["weight"] = f"{weight} ({unit})"
    if join.kind == "blocks" and unit != "counts":
        raise InputError(
            f"The crosswalk's column {join.columns[0]} names parts of the fitted areas: to add "
            "them up, name a column with each part's count of households with weight (--weight)."
        )
    unused = [name for name in table if name not in (*join.columns, to, weight)]
    return found, used | {"not used": ", ".join(filter(None, unused))}


def _named(table: pd.DataFrame, name: str | None) -> str | None:
    found = [column for column in table if name is not None and key(column) == key(str(name))]
    return name if name in found else next(iter(found), None)


def read_crosswalk(
    grids: Sequence[CellGrid], areas: Sequence[str], levels: Sequence[str], **columns: str | None
) -> Grouping:
    """The grouping in the tables of one file. `columns` may name its from_, to and weight."""
    first, *_ = tables = [_text(grid.cells) for grid in grids]
    for name in columns.values():
        if name is not None and not any(_named(table, name) for table in tables):
            raise InputError(f"The crosswalk has no column {name!r}, only {listing(first, 12)}.")
    parts, used, homes, passed = [], dict[str, str](), dict[str, str](), []
    for grid, table in zip(grids, tables, strict=True):
        from_, to, weight = (_named(table, columns.get(role)) for role in ("from_", "to", "weight"))
        free = table.drop(columns=list({to, weight} - {from_, None}))
        title, found = grid.sheet or grid.source, joins(free, areas, levels, from_)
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
        where = f" in {title}" if len(grids) > 1 else ""
        used |= {role + where: name for role, name in roles.items() if name}
    if not parts:
        for role in ("to", "weight"):
            if (name := _named(first, columns.get(role))) and joins(first[[name]], areas, levels):
                raise InputError(
                    f"The crosswalk's column {name} holds the areas, such as {first[name][1]}, so "
                    f"it cannot also be named with {role} (--{role})."
                )
        shown = first[[name]] if (name := _named(first, columns.get("from_"))) else first
        raise InputError(f"The grouping lists none of the areas: {unmatched(shown, areas)}")
    if passed:
        warn(f"Passed over the crosswalk's tables that place none of the areas: {listing(passed)}.")
        used["tables not used"] = ", ".join(passed)
    return Grouping(pd.concat(parts, ignore_index=True), used)


def _rivals(found: Sequence[Join]) -> str:
    first, second = (" + ".join(join.columns) for join in found[:2])
    if first == second:
        return f"The column {first} may hold tracts' codes or their numbers: write all six digits."
    return f"Both {first} and {second} name the fit's areas: choose one with from_ (--from)."
