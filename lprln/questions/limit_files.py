"""Tables of income limits as they are published: which column says where, and which are limits."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.estimates.cautions import Caution
from lprln.questions.keys import locate, state_of
from lprln.questions.vocabulary import Limit
from lprln.reading import grids, numbers
from lprln.reading.grids import CellGrid, key, strings
from lprln.storage.stored import Stored

_PLACES = re.compile(
    r"(.*(fips|fp|geoid|gisjoin|code|name)|(area|state|county|tract|town|cousub|place|ward|district"
    r"|blockgroup|zip|zcta|puma|metro|cbsa|msa|region)(id|number)?|id|index|unnamed)\d*|"
)
_FINER = re.compile(r".*(county|town|tract|fips|geoid).*")
_COUNTS = re.compile(r"(total)?(pop|population|households|hh|families|count)\d*")
_YEARS = re.compile(r".*(year|yr|fy|vintage|period|effective).*")
_SIZES = re.compile(r"(household|family|hh)?size|(numberof)?(persons|people)(in.*)?")
_SEVERAL = {
    "towns": "{source} is by town, and the towns of the county that holds {area} have different "
    "limits: fit county subdivisions, or combine the areas into towns by a crosswalk.",
    "parts": "The parts of {area} have different limits in {source}, or some have none: ask this "
    "of the fit before it was combined, or give a limit for {area} itself.",
    "rows": "There are two different limits for {area} in {source}.",
}
_ALL = 0.99  # of an area's households: the rest may be slivers of a neighbour


class Found(NamedTuple):
    """Limits with a row for each area, and why an area that the table covers may have none."""

    limits: pd.DataFrame
    several: pd.Series  # "towns", "parts" or "rows": whose limits differ
    year: int | None = None


def _with_counties(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """HUD's codes are a county's, then a town's or five nines. A town speaks for its county."""
    keys = table.index.str.replace(r"^(\d{4,5})99999$", r"\1", regex=True)
    table = table.set_axis(keys).assign(_town=False)
    towns = table[keys.str.fullmatch(r"\d{9,10}")]
    codes = towns.index.str.zfill(10)
    # Connecticut's towns kept their own codes when planning regions replaced its counties.
    ours = {a[:2] + a[5:]: a for a in rows.index[rows["geography"] == "county subdivision"]}
    renamed = towns.set_axis([ours.get(code[:2] + code[5:], "") for code in codes])
    counties = towns.set_axis(codes.str[:5]).assign(_town=True)
    known = keys.str.zfill(5).union(codes)
    return pd.concat([table, *(more[~more.index.isin(known)] for more in (renamed, counties))])


def _for_areas(table: pd.DataFrame, stored: Stored, rows: pd.DataFrame) -> Found:
    """The limits of a fit's `rows`, from a table whose index holds the keys."""
    names = list(table)
    table = _with_counties(table.dropna(how="all"), rows)
    pieces = locate(stored, rows, [given for given in table.index.unique() if given])
    by_key = table[table.index.isin(pieces["key"])].groupby(level=0)
    limits, differ = by_key[names].first(), by_key[names].nunique().max(axis=1) > 1
    causes = by_key["_town"].any()[differ].map({True: "towns", False: "rows"})
    limits = limits[~differ]
    alike = pieces["key"].map(limits.groupby(names, dropna=False).ngroup())
    most = pieces.groupby(["group", alike])["share"].transform("sum") >= _ALL
    keys = pieces[most].groupby("group")["key"].first()
    left = pieces[~pieces["group"].isin(keys.index) & pieces["key"].notna()]
    several = left["key"].map(causes).astype(object).groupby(left["group"]).first().fillna("parts")
    return Found(limits.reindex(keys.reindex(rows.index)).set_axis(rows.index), several)


def _key_columns(columns: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    """The columns that may say where. A row of a county does not speak for its state."""
    states = [name for name, cells in columns.items() if any(map(state_of, set(cells)))]
    states = [name for name in states if re.match("st", key(name))]
    finer = [name for name in columns if name not in states and _FINER.fullmatch(key(name))]
    for name, cells in columns.items():
        if states and key(name).startswith("county") and max(map(len, cells)) <= 3:
            pairs = zip(columns[states[0]], cells, strict=True)
            yield name, np.array([f"{state_of(s)}{county.zfill(3)}" for s, county in pairs])
        elif not (finer and (name in states or set(cells) <= {"0", "1"})):  # nor is a flag a ward
            yield name, cells


def _year_in(name: str) -> int | None:
    """The year in a name such as ``median2024`` or ``Section8-FY24``."""
    found = re.search(r"(?:(?<!\d)20|fy)([0-4]\d)(?!\d)", name.lower())
    return 2000 + int(found[1]) if found else None


def _one_year(
    values: dict[str, np.ndarray], stored: Stored, grid: CellGrid
) -> tuple[str, int | None]:
    """The column of years, if there is one, and the year of the limits, if the table tells it."""
    for name, column in values.items():
        years = np.unique(column[~np.isnan(column)])
        if _YEARS.fullmatch(key(name)) and np.isin(years, range(1970, 2100)).all():
            ours = stored.settings.year_of_prices
            if len(years) > 1 and ours not in years:
                raise InputError(
                    f"{grid.source} has the limits of {listing(years.astype(int))}: keep one "
                    "year's, or choose it with dollars (--dollars)."
                )
            return name, int(years[0]) if len(years) == 1 else ours
    medians = [name for name in values if key(name).startswith("median")]
    return "", _year_in(" ".join([*medians, grid.sheet, grid.source]))


def _read_table(grid: CellGrid, stored: Stored, rows: pd.DataFrame, least: float) -> Found | None:
    """The limits in a grid, or None if it names none of the areas.

    Beside real limits, a column of whole numbers below `least` is taken for a code.
    """
    source, header = grid.source, [str(name).strip() for name in grid.cells.columns]
    texts, values = {}, {}
    for name, (_, column) in zip(header, grid.cells.items(), strict=True):
        cells, own = strings(column), numbers.values(column, source, commas=grid.commas)
        if _SIZES.fullmatch(key(name)):  # "8 or more"
            own = pd.Series(cells).str.extract(r"^(\d+)")[0].to_numpy(float)
        if 2 * np.isfinite(own).sum() >= max(np.sum(cells != ""), 1):
            if name in values:
                raise InputError(f"{source} has two columns named {name}: keep or rename one.")
            values[name] = own
        texts[name] = cells
    dated, year = _one_year(values, stored, grid)
    size = next((n for n in values if _SIZES.fullmatch(key(n)) and np.nanmax(values[n]) < 20), "")
    places = [name for name in header if name not in values or _PLACES.fullmatch(key(name))]
    first = header[0] not in places and set(texts[header[0]])
    if first and (not places or locate(stored, rows, first)["key"].notna().any()):
        places = [header[0], *places]
    places = [name for name in places if name not in (dated, size)]
    rest = [name for name in values if name not in (*places, dated, size)]
    names = [name for name in rest if not _COUNTS.fullmatch(key(name))]
    codes = [n for n in names if np.nanmax(values[n]) < least and not np.nansum(values[n] % 1)]
    names = [name for name in names if name not in codes] or names

    parsed = numbers.parse([pd.Series(texts[n], name=n) for n in names], source, commas=grid.commas)
    table = pd.DataFrame({name: one.values for name, one in zip(names, parsed, strict=True)})
    if size and names:  # a row for each size
        sizes = pd.Series(values[size])
        by_size = {s: table.where(sizes == s) for s in sorted(sizes.dropna().unique())}
        table = pd.DataFrame({f"{n}_{s:g}": by_size[s][n] for n in names for s in by_size})
    if not names:
        table = pd.DataFrame({"none": np.zeros(len(grid.cells))})
    current = values[dated] == year if dated else np.ones(len(table), dtype=bool)

    tried = {}
    for name, keys in _key_columns({name: texts[name] for name in places}):
        tried[name] = _for_areas(table.set_axis(pd.Index(keys, dtype=str))[current], stored, rows)
        if tried[name].limits.notna().any(axis=1).all():
            break
    if size and not places:  # the same everywhere, as poverty guidelines are
        same = pd.DataFrame([table[current].max()] * len(rows), rows.index)
        tried = {"": Found(same, pd.Series(dtype=object))}
    scores = {n: (f.limits.notna().any(axis=1).sum(), len(f.several)) for n, f in tried.items()}
    if not any(map(any, scores.values())):
        return None
    best = max(scores, key=scores.__getitem__)
    if not names:
        raise InputError(f"There is no column of limits in {source}, only {listing(header, 10)}.")
    if re.fullmatch(r"\d{4,}", best):
        raise InputError(f"{source} has no header: add a row that names the areas and each limit.")
    if unused := [name for name in values if name not in (*names, best, dated, size)]:
        warn(f"These columns of {source} were not taken for limits: {listing(unused, 10)}.")
    return tried[best]._replace(year=year)


def _of_areas(found: Found, source: str, stored: Stored) -> dict[str, Limit]:
    """The limits of a table, with a refusal or a caution for what is amiss in it."""
    table, several = found.limits, found.several
    refused = several if table.isna().all(axis=None) else several[several == "rows"]
    if len(refused):
        raise InputError(_SEVERAL[refused.iloc[0]].format(source=source, area=refused.index[0]))
    if len(lacking := table.index[table.isna().any(axis=1)].difference(several.index)):
        warn(f"Areas with no limit in {source}: {listing(lacking)}.")
    causes = several.groupby(several).groups
    differ = [(Caution("several_limits", whose=cause), areas) for cause, areas in causes.items()]
    ours, limits = stored.settings.year_of_prices, {}
    for name, column in table.items():
        year, cautions = _year_in(name) or found.year, list(differ)
        if year and year != ours:
            kind = "limits_year" if ours else "limits_undated"
            cautions.append((Caution(kind, limits=year, incomes=ours), table.index))
        limits[name] = Limit(column, tuple(cautions))
    return limits


def _unnamed(source: str, keys: pd.Series, rows: pd.DataFrame) -> InputError:
    return InputError(
        f"{source} names none of the areas, such as {rows.index[0]}, nor a county or state that "
        f"holds one: its first column has {listing(keys.unique(), 3)}."
    )


def from_table(below: Any, stored: Stored, rows: pd.DataFrame, least: float) -> dict[str, Limit]:
    """The limits of a fit's `rows` in a file or a DataFrame, from the first sheet with any."""
    if isinstance(below, pd.DataFrame) and (below.shape[1] == 1 or below.index.name is not None):
        below = below.reset_index()
    tables = grids.tables(below)
    for at, grid in enumerate(tables):
        if found := _read_table(grid, stored, rows, least):
            others = [g for g in tables[at + 1 :] if g.cells.columns[0] == grid.cells.columns[0]]
            if others:
                names = [g.sheet or g.source for g in (grid, *others)]
                warn(f"Took the limits of {names[0]}, and not those of {listing(names[1:])}.")
            return _of_areas(found, grid.source, stored)
    raise _unnamed(tables[0].source, tables[0].cells.iloc[:, 0], rows)


def from_series(below: pd.Series, stored: Stored, rows: pd.DataFrame) -> dict[str, Limit]:
    """The same from one limit for each key."""
    source, keys = "the table of limits", pd.Series(grids.strings(below.index.to_series()))
    values = {str(below.name or "limit"): numbers.parse([below], source)[0].values}
    found = _for_areas(pd.DataFrame(values, pd.Index(keys, dtype=str)), stored, rows)
    if found.limits.isna().all(axis=None) and found.several.empty:
        raise _unnamed(source.capitalize(), keys, rows)
    return _of_areas(found, source, stored)
