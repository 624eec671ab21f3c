"""Which columns of a table name its areas, and what kind of area they are."""

import re

import numpy as np
import pandas as pd

from lprln.census.geoids import identify, tells_level
from lprln.errors import InputError
from lprln.reading.grids import key, strings
from lprln.sources.columns import Column, Sheet

_ID = re.compile(
    r"(aff)?geoid(fq|\d*)|censusid|ucgid|id2|(geo)?fips(code)?|gisjoin|idgeography|geographyid"
)
_NAME = re.compile(
    r"geoqname|(geo|area)?name(e|lsad)?|geodisplaylabel|geographicareaname|geography"
    r"|qualifyingname|nameofarea"
)
_VAGUE = ("id", "area", "code")  # or else row numbers and land area
# From the finest: a level, its column's name, the width of its own code, and the levels whose
# codes come before that in a GEOID.
_LEVELS = {
    "block group": (r"(census)?(blockgroup|blkgrp)|c?bg", 1, ("state", "county", "tract")),
    "tract": (r"(census)?tract", 6, ("state", "county")),
    "zcta": (r"zip|zcta5?|zipcodetabulationarea", 5, ()),
    "county subdivision": (r"countysubdivision|cousub", 5, ("state", "county")),
    "place": (r"place", 5, ("state",)),
    "puma": (r"puma5?|publicusemicrodataarea", 5, ("state",)),
    "school district": (r"schooldistrict(unified|elementary|secondary)?", 5, ("state",)),
    "state legislative district": (r"statelegislativedistrict\w+chamber", 3, ("state",)),
    "congressional district": (r"congressionaldistrict", 2, ("state",)),
    "county": (r"county", 3, ("state",)),
    "metro division": (r"metropolitandivision", 5, ("metro",)),
    "metro": (r"cbsa|msa|metropolitanstatisticalareamicropolitanstatisticalarea", 5, ()),
    "state": (r"state", 2, ()),
    "us": (r"us", 1, ()),
}
_COLUMNS = {
    level: re.compile(rf"(geo|id)?({name})(geoid|id|fips|fp|code|ce|number|a)?(\d\d)?")
    for level, (name, _, _) in _LEVELS.items()
}
_ANOTHER = "another name or code of the area"
_TOTALS = ("total", "totals", "grand total", "all", "all areas", "sum")
_HEADINGS = ("id", "id2", "geography", "geographic area name", "geo_fips", "gis join match code")


def _level(name: str) -> str:
    return next((level for level, pattern in _COLUMNS.items() if pattern.fullmatch(name)), "")


def names_areas(name: str) -> bool:
    """Whether a column of this name is one of those that say where."""
    name = key(name)
    return bool(_ID.fullmatch(name) or _NAME.fullmatch(name) or name in _VAGUE or _level(name))


def is_heading(name: str, cell: str) -> bool:
    """Whether a column holds a second header in this cell, and not an area."""
    return cell.strip().lower() in _HEADINGS and names_areas(name) and not _level(key(name))


def _coded(values: np.ndarray) -> bool:
    codes = [value for value in values[:50] if re.fullmatch(r"[=\"']*\d[\d.,E+\"]*|ZZ+", value)]
    return 2 * len(codes) > len(values[:50])


def _spelled_out(pieces: dict[str, np.ndarray], level: str, in_2000: bool) -> np.ndarray:
    """The GEOIDs of a level, from the columns in which the API gives their pieces."""
    if level == "us":
        return np.full(len(pieces[level]), "US", dtype=object)
    _, width, parents = _LEVELS[level]
    if not parents or not set(parents) <= set(pieces) or max(map(len, pieces[level])) > width:
        return pieces[level]
    if in_2000 and "tract" in (*parents, level):  # whose API drops a tract's trailing 00
        if {1, 2, 3, 5} & set(map(len, pieces["tract"])):
            raise InputError("The tracts of 2000 have lost their leading zeros: keep them as text.")
        pieces = pieces | {"tract": np.array([c and c.ljust(6, "0") for c in pieces["tract"]])}
    padded = [[c and c.zfill(_LEVELS[n][1]) for c in pieces[n]] for n in (*parents, level)]
    width = sum(_LEVELS[name][1] for name in (*parents, level))  # a piece may be a whole GEOID
    return np.array(["".join(row)[-width:] for row in zip(*padded, strict=True)], dtype=object)


def _choose(
    columns: dict[Column, np.ndarray], blank: np.ndarray, in_2000: bool
) -> tuple[np.ndarray, np.ndarray, str]:
    """The ids, the names, and the level if a column's name tells it. Marks the columns taken."""
    keys = {column: key(column.text) for column in columns}
    full = [column for column in columns if any(map(tells_level, columns[column][:3]))]
    rest = [column for column in columns if any(columns[column]) and column not in full]
    levels = [column for level in _LEVELS for column in rest if _level(keys[column]) == level]
    coded = [column for column in levels if _coded(columns[column])]
    pieces = {_level(keys[column]): columns[column] for column in reversed(coded)}
    texts = [column for column in rest if _NAME.fullmatch(keys[column])]
    texts += [c for c in rest[:1] if not names_areas(keys[c]) and not _coded(columns[c])]
    texts += [column for column in levels if column not in coded]
    texts = [column for column in texts if column.role == "name"] or texts
    names = blank
    if texts:
        named = max(texts, key=lambda column: min(len(set(columns[column])), 0.8 * len(blank)))
        named.take_as("name")
        names = columns[named]
    finest = _level(keys[coded[0]]) if coded else ""
    spelled = _spelled_out(pieces, finest, in_2000) if finest and not full else blank
    for column in full + [column for column in rest if _ID.fullmatch(keys[column])]:
        column.take_as("area")
        pairs = zip(columns[column], spelled, strict=True)
        same = all(a.lstrip("0") == b.lstrip("0") for a, b in pairs)
        return columns[column], names, finest if same else ""
    options = [(coded, spelled, finest)] if finest else []
    vague = [column for column in rest if keys[column] in _VAGUE] + ([] if texts else rest[:1])
    for taken, ids, level in options + [([column], columns[column], "") for column in vague]:
        if len(set(ids)) >= len(set(names)):  # a state's code does not name the districts in it
            for column in taken:
                column.take_as("area")
            return ids, names, level
    return blank, names, ""


def locate(sheet: Sheet, census: bool, in_2000: bool) -> pd.DataFrame:
    """The ``area, name, geography`` of each row, from the columns that hold no estimates."""
    columns, source = [column for column in sheet.columns if not column.statistic], sheet.source
    told = [column for column in columns if column.role == "area"]
    stated = next((strings(c.cells) for c in columns if c.role == "level"), None)
    wanted = {}
    for column in columns:
        likely = names_areas(column.text) or (column is columns[0] and not told)
        if column.role == "name" or (likely and not column.role):
            column.set_aside(_ANOTHER)
            wanted[column] = cells = strings(column.cells)
            if key(column.text) == "gisjoin":  # elsewhere G100 is a ward, and not Delaware
                cells[:] = [re.sub(r"^G(\d\d)0$", r"04000US\1", cell) for cell in cells]
    ids, names, level = _choose(wanted, np.full(len(sheet.columns[0].cells), "", object), in_2000)
    if told:
        for column in (column for column in wanted if column.role == "area"):
            column.role = ""
            column.set_aside(_ANOTHER)
        pieces = zip(*(strings(column.cells) for column in told), strict=True)
        ids = np.array([" ".join(row).strip() for row in pieces], object)
        level = _level(key(told[0].name)) if _coded(ids) and not told[1:] else ""
    if stated is not None:
        areas, levels = list(np.where(ids == "", names, ids)), [own.lower() for own in stated]
    else:
        census = census and any(names_areas(column.text) for column in columns)
        areas, levels = identify(list(ids), list(names), source, census, level)
    if not any(names):
        names = np.array([a.partition(": Summary")[0] if ": Summary" in a else "" for a in ids])
    if "" in areas:
        raise InputError(
            f"A row of {source} has numbers but neither a GEOID nor a name: fill it in, or say "
            "which column names the areas with id."
        )
    # A sum of the other rows must not be pooled, merged or compared as one of them.
    sums = [len(areas) > 2 and area.lower() in _TOTALS for area in areas]
    levels = ["total" if is_sum else own for is_sum, own in zip(sums, levels, strict=True)]
    return pd.DataFrame({"area": areas, "name": names, "geography": levels}, dtype=object)
