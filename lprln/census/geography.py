"""Putting areas into groups: states, counties, metros, or those of a user's crosswalk."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from lprln.census.crosswalks import Grouping, link, read_crosswalk, refuse_divided
from lprln.census.geoids import HOLDS, parents
from lprln.errors import InputError
from lprln.reading.grids import CellGrid, key, strings, tables
from lprln.runtime.files import PathLike


def _as_delineation(cells: pd.DataFrame) -> pd.DataFrame | None:
    """A table as ``county, cbsa, name``, or None if it is no delineation."""
    column = {key(str(name)): pd.Series(strings(values)) for name, values in cells.items()}
    if {"county", "cbsa", "name"} <= set(column):
        county, cbsa, name = column["county"].str.zfill(5), column["cbsa"], column["name"]
    elif {"cbsacode", "cbsatitle", "fipsstatecode", "fipscountycode"} <= set(column):
        county = column["fipsstatecode"].str.zfill(2) + column["fipscountycode"].str.zfill(3)
        cbsa, name = column["cbsacode"], column["cbsatitle"]
    else:
        return None
    keep = cbsa.str.fullmatch(r"\d{5}")  # not the footnotes
    if (kind := column.get("metropolitanmicropolitanstatisticalarea")) is not None:
        keep &= kind.str.lower().str.startswith("metro")
    table = pd.DataFrame({"county": county, "cbsa": cbsa, "name": name})
    return table[keep].reset_index(drop=True)


def read_delineation(path: PathLike) -> pd.DataFrame:
    """The counties of each metropolitan area: ``county, cbsa, name``.

    The file is the Census Bureau's "List 1", as a workbook or as CSV, or has those three columns.
    """
    table = _as_delineation(tables(path)[0].cells)
    if table is None or table.empty:
        raise InputError(
            f"{path} is not a delineation of metropolitan areas: expected the columns "
            "CBSA Code, CBSA Title, FIPS State Code and FIPS County Code."
        )
    return table


def _inside(areas: Sequence[str], levels: Sequence[str], parent: str) -> list[str | None]:
    found = parents(areas, levels, parent)
    if not any(found):
        kind = f"The code of a {levels[0]} holds no" if any(levels) else "No area's id gives its"
        raise InputError(f"{kind} {parent}: group the areas with a crosswalk.")
    return found


def grouping(
    areas: Sequence[str], levels: Sequence[str], by: Any, **columns: str | None
) -> Grouping:
    """The share of each area in each group. `by` is as for `group_areas`."""
    if isinstance(by, str) and (by == "all" or by in HOLDS):
        keys = ["all"] * len(areas) if by == "all" else _inside(areas, levels, by)
        rows = pd.DataFrame({"key": keys, "group": keys}).dropna()
        found = Grouping(link(rows, areas, keys), {}, "" if by == "all" else by)
    elif isinstance(by, Mapping | pd.Series):
        cells = pd.DataFrame(list(by.items()), columns=["key", "value"], dtype=object)
        if any(map(pd.api.types.is_list_like, cells["value"])):
            raise InputError("A mapping goes from each area to one group, not to a list.")
        read = read_crosswalk(
            [CellGrid(cells, "the mapping")], areas, levels, from_="key", to="value"
        )
        found = Grouping(read.links, {})
    else:
        if isinstance(by, pd.DataFrame):
            indexed = by.index.name not in by and (by.index.name or by.index.dtype.kind == "O")
            indexed = indexed or (by.shape[1] == 1 and not isinstance(by.index, pd.RangeIndex))
            grids = [CellGrid(by.reset_index() if indexed else by, "the crosswalk")]
        elif isinstance(by, str | os.PathLike) and os.path.exists(os.path.expanduser(by)):
            grids = tables(by)
        else:
            raise InputError(
                f"Cannot group by {str(by)[:200]!r}: it is not all, state, county, tract, a "
                "mapping or a file."
            )
        if any(columns.values()) or (metros := _as_delineation(grids[0].cells)) is None:
            return read_crosswalk(grids, areas, levels, **columns)
        rows = pd.DataFrame({"key": metros["county"], "group": metros["cbsa"]})
        found = Grouping(link(rows, areas, _inside(areas, levels, "county")), {}, "metro")
        if found.links["area"].isna().all():
            raise InputError(f"The delineation lists none of the areas, such as {areas[0]}.")
    if named := [name.strip("_") for name, column in columns.items() if column]:
        raise InputError(f"{named[0]} names a column of a crosswalk, but the grouping is none.")
    return found


def group_areas(areas: Sequence[str], by: Any, levels: Sequence[str] | None = None) -> pd.Series:
    """The group of each area, or NaN. Callers report the areas that are left over.

    `by` is "all", "state", "county", "tract", a mapping from area to group, a DataFrame of those
    two columns, or the path of such a crosswalk or of a delineation file. A mapping may list
    counties or tracts in place of the areas inside them. `levels` is the areas' ``geography``.

    >>> group_areas(["29019000200", "29027070100"], {"29019": "Columbia"}).dropna().to_dict()
    {'29019000200': 'Columbia'}
    """
    areas = [str(area) for area in areas]
    level = dict(zip(areas, [""] * len(areas) if levels is None else levels, strict=True))
    found = grouping(list(level), list(level.values()), by).links.dropna(subset="area")
    refuse_divided(found, "area", "here an area can have one group only, so combine the fit first")
    return found.set_index("area")["group"].reindex(pd.Index(areas, name="area"))
