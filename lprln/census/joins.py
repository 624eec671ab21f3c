"""Which columns of someone's table name a fit's areas, with or without GEOIDs."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from lprln.census.geoids import HOLDS, spelled
from lprln.errors import InputError, listing
from lprln.reading.grids import key

_TRACT = r"(?i)^(?:census )?(?:tract )?(\d{1,6})(?:\.(\d\d?))?(?:[,;] .*)?$"
# Names of columns, without case or punctuation.
_OF_TRACT = re.compile(r".*tract.*|ct(label|code|num|id)?\d*")
_OF_COUNTY = re.compile(r".*(county|cnty).*|cofips")
_OF_STATE = re.compile(r"(fips)?state(fp|fips|code|a)?\d*")
_OF_BLOCK_GROUP = re.compile(r"blockgroup|blkgrp(ce|a)?\d*|bg")


class Join(NamedTuple):
    """One way to read the areas' ids from a table."""

    columns: list[str]
    keys: pd.Series  # each row's id, as a GEOID if it had to be put together
    found: list[str | None]  # each area's key
    # "whole" ids; "tract" codes with no county; or the ids of "blocks" inside the areas.
    kind: str = "whole"

    @property
    def score(self) -> tuple[int, int]:
        """Keys that name the areas themselves are better than fewer that name their counties."""
        return len(set(self.found) - {None}), len(self.found) - self.found.count(None)


def match(areas: Sequence[str], levels: Sequence[str], keys: Sequence[str]) -> list[str | None]:
    """For each area the key that names it, or else the one that names its tract or county."""
    known = {spelled(given): given for given in dict.fromkeys(keys)}
    unpadded = {bare.lstrip("0"): given for bare, given in known.items() if bare.isdecimal()}
    matched = []
    for area, level in zip(areas, levels, strict=True):
        options = [known.get(area), unpadded.get(area.lstrip("0"))]
        if area.isdecimal() and (level in HOLDS["county"] or (not level and len(area) >= 10)):
            for wider in (area[:11], area[:5]):
                options += [known.get(wider), known.get(wider.removeprefix("0"))]
        matched.append(next(filter(None, options), None))
    return matched


def _tract_codes(cells: pd.Series) -> list[pd.Series]:
    """Six-digit codes. A bare 200 may be the code 000200 without its zeros, or Tract 200."""
    parts = cells.str.extract(_TRACT).fillna("")
    whole, suffix = parts[0], parts[1]
    codes = whole.str.zfill(6).where(whole != "", "")
    numbers = (whole.str.zfill(4) + suffix.str.ljust(2, "0")).where(whole != "", "")
    if (whole.str.len() > 4).any():
        return [codes]
    return [numbers] if (cells != whole)[whole != ""].any() else [codes, numbers]


def _counties(table: pd.DataFrame, column: str) -> tuple[list[str], pd.Series | None]:
    """The columns that give each row's county, and its code, with its state's if that is given."""
    for county in table.columns.drop(column):
        if _OF_COUNTY.fullmatch(key(county)) and table[county].str.isdecimal().any():
            codes = table[county]
            if codes.str.fullmatch(r"\d{4,5}").any():
                return [county], codes.str.zfill(5)
            for state in table:
                if _OF_STATE.fullmatch(key(state)) and table[state].str.isdecimal().any():
                    return [state, county], table[state].str.zfill(2) + codes.str.zfill(3)
            return [county], codes.str.zfill(3)
    return [], None


def _completed(table: pd.DataFrame, column: str, areas: Sequence[str]) -> Iterator[Join]:
    """GEOIDs from a column of tracts' codes or numbers, completed by the fit's own."""
    tracts = {area[:11] for area in areas if area.isdecimal() and len(area) in (11, 12)}
    columns, counties = _counties(table, column)
    endings = _tract_codes(table[column])
    if table[column].str.fullmatch(r"\d{7,9}").any():  # a county's code, then a tract's
        endings = [table[column].str.zfill(9)]
    elif counties is not None:
        endings = [counties + codes for codes in endings]
    block_groups = [name for name in table if _OF_BLOCK_GROUP.fullmatch(key(name))][:1]
    for ending in endings:
        length = ending[ending.str.isdecimal()].str.len().max()
        if not length >= 6:
            continue
        owners = pd.Series(sorted(tracts), dtype=object)
        owners.index = pd.Index([tract[-int(length) :] for tract in owners])
        owners = owners[owners.index.isin(ending)]
        if len(twice := owners[owners.index.duplicated(keep=False)].sort_index()):
            raise InputError(
                f"The column {column} fits both {twice.iloc[0]} and {twice.iloc[1]}: "
                f"{unmatched(table, areas)}"
            )
        keys = ending.map(owners).astype(object).fillna(ending)
        for name in table.columns.drop(column) if counties is None else ():
            theirs = table[name].groupby(keys[ending.isin(owners.index)].str[:5]).nunique()
            if _OF_COUNTY.fullmatch(key(name)) and theirs.max() > 1:
                raise InputError(f"The column {name} has no codes: {unmatched(table, areas)}")
        for name in block_groups:
            keys += table[name]
        found = match(areas, [""] * len(areas), keys[ending.isin(owners.index)])
        kind = "tract" if length == 6 else "whole"
        yield Join([*columns, column, *block_groups], keys, found, kind)


def _readings(
    table: pd.DataFrame, column: str, areas: Sequence[str], levels: Sequence[str], named: bool
) -> Iterator[Join]:
    cells = table[column]
    yield (whole := Join([column], cells, match(areas, levels, cells)))
    if whole.score[0] > 0.5 * cells.nunique():
        return
    # Any column of small numbers would fit some tracts, so its name or its form must agree.
    formed = cells.str.fullmatch(r"(?i)\d{6}|(census )?tract \d.*").mean() >= 0.5
    if formed or _OF_TRACT.fullmatch(key(column)) or (named and not whole.score[0]):
        yield from _completed(table, column, areas)
    if cells.str.fullmatch(r"\d{12}|\d{15}").any() and not whole.score[0]:
        keys = cells.str[: len(areas[0])]
        yield Join([column], keys, match(areas, levels, keys), "blocks")


def joins(
    table: pd.DataFrame, areas: Sequence[str], levels: Sequence[str], column: str | None = None
) -> list[Join]:
    """The best ways to find the areas in a table of text: none, one, or several that disagree."""
    options, refusals = [], []
    for name in table if column is None else [column]:
        try:
            options += list(_readings(table, name, areas, levels, column is not None))
        except InputError as refusal:  # which matters only if no other column will do
            refusals.append(refusal)
    if column is None and not any(one.score[0] for one in options):  # TIGER's NAME is a number
        for name in table.columns[table.columns.str.fullmatch(r"(?i)name\d*")]:
            options += _completed(table, name, areas)
    best = max(((one.score, one.kind != "blocks") for one in options), default=((0, 0), True))
    if refusals and best[0][0] <= len({area[:5] for area in areas}) < len(areas):
        raise refusals[0]
    distinct: dict[tuple, Join] = {}
    for one in options:
        if (one.score, one.kind != "blocks") == best and one.score[0]:
            owner = dict(zip(one.found, areas, strict=True))
            distinct.setdefault(tuple(map(owner.get, one.keys)), one)
    return list(distinct.values())


def unmatched(table: pd.DataFrame, areas: Sequence[str]) -> str:
    """A few ids from each side of a join that failed, and what it needs."""
    if table[:1].to_numpy().tolist() == [list(table)]:  # a crosswalk's header
        table = table[1:]
    columns = sorted(table, key=lambda name: -table[name][table[name].str.isalnum()].nunique())
    theirs = "; ".join(f"{name} has {', '.join(table[name].unique()[:3])}" for name in columns[:3])
    needed = "a column with those ids"
    if areas and areas[0].isdecimal() and len(areas[0]) in (11, 12):
        needed = "a column of GEOIDs, or columns named county and tract with the Bureau's codes"
    return (
        f"the fit has {listing(areas, 3)}, but {theirs or 'it has no columns'}. It needs {needed}."
    )
