"""Income limits: the same for all, each area's own, by household size, or relative."""

import os
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.estimates.cautions import FAR, Caution, is_far
from lprln.questions import limit_files
from lprln.questions.joint import SIZES
from lprln.questions.limit_files import Found
from lprln.questions.relative import whole_median
from lprln.questions.vocabulary import Limit
from lprln.reading import grids, numbers
from lprln.runtime.arrays import Array
from lprln.storage.stored import Stored

# The size in a limit's name: l80_4, l80_p4, "4 persons, 80%", "8 or more".
_SIZE = re.compile(
    r"(?i)(?:(?<![a-z])(?:p|hh|size)[\W_]?)?(?<![\d.])([1-9]|1[0-2])(?![\d%.])"
    r"(?:\+|[\W_]?or[\W_]more|[\W_]?plus)?(?:[\W_]?(?:persons?|people))?"
)
_SEVERAL = {
    "towns": "{source} is by town, and the towns of the county that holds {area} have different "
    "limits: fit county subdivisions, or combine the areas into towns by a crosswalk.",
    "parts": "The parts of {area} have different limits in {source}, or some have none: ask this "
    "of the fit before it was combined, or give a limit for {area} itself.",
    "rows": "There are two different limits for {area} in {source}.",
}


def _constant(value: Any, median: Callable[[], Array]) -> float | Array:
    """A number; or for 67%, that share of each draw of the median."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*%\s*", value):
        return float(value.replace("%", "")) / 100 * median()
    try:
        number = float(re.sub(r"[$,_ ]", "", value) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = np.nan
    if np.isnan(number):
        raise InputError(f"The limit {str(value)[:200]!r} is neither a number nor a file.")
    return number


def _split(text: str, typical: float) -> list[str]:
    """Limits with commas between them. 500,750 is two only if the incomes leave no doubt."""
    for found in re.finditer(r"(?<![\d.])[1-9]\d{0,2}(,\d{3})+(?!\d|%)", text):
        pieces, whole = found[0].split(","), found[0].replace(",", "")
        slips = [piece[0] == "0" or is_far(int(piece), typical) for piece in pieces]
        if any(slips) or not is_far(int(whole), typical):
            raise InputError(
                f"{found[0]} is ambiguous, since commas separate limits: write {whole} for one "
                f"limit, or '{', '.join(pieces)}' for several."
            )
    return text.split(",")


def _of_areas(found: Found, source: str, stored: Stored) -> dict[str, Limit]:
    """The limits of a table, with a refusal or a caution for what is amiss in it."""
    table, several = found.limits, found.several
    refused = several if table.isna().all(axis=None) else several[several == "rows"]
    for area, cause in refused.items():
        raise InputError(_SEVERAL[cause].format(source=source, area=area))
    if len(lacking := table.index[table.isna().any(axis=1)].difference(several.index)):
        warn(f"Areas with no limit in {source}: {listing(lacking)}.")
    differ = [
        (Caution("several_limits", whose=cause), several.index[several == cause])
        for cause in several.unique()
    ]
    ours, limits = stored.settings.price_year or stored.settings.year, {}
    for name, column in table.items():
        year, cautions = limit_files.year_in(name) or found.year, list(differ)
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


def _from_table(below: Any, stored: Stored, rows: pd.DataFrame, least: float) -> dict[str, Limit]:
    if isinstance(below, pd.DataFrame) and (below.shape[1] == 1 or below.index.name is not None):
        below = below.reset_index()
    tables = grids.tables(below)
    for at, grid in enumerate(tables):
        if found := limit_files.read_table(grid, stored, rows, least):
            others = [g for g in tables[at + 1 :] if g.cells.columns[0] == grid.cells.columns[0]]
            if others:
                names = [g.sheet or g.source for g in (grid, *others)]
                warn(f"Took the limits of {names[0]}, and not those of {listing(names[1:])}.")
            return _of_areas(found, grid.source, stored)
    raise _unnamed(tables[0].source, tables[0].cells.iloc[:, 0], rows)


def _from_series(below: pd.Series, stored: Stored, rows: pd.DataFrame) -> dict[str, Limit]:
    source, keys = "the table of limits", pd.Series(grids.strings(below.index.to_series()))
    values = {str(below.name or "limit"): numbers.parse([below], source)[0].values}
    found = limit_files.for_areas(pd.DataFrame(values, pd.Index(keys, dtype=str)), stored, rows)
    if found.limits.isna().all(axis=None) and found.several.empty:
        raise _unnamed(source.capitalize(), keys, rows)
    return _of_areas(found, source, stored)


def _given(below: Any, stored: Stored, rows: pd.DataFrame, typical: float) -> dict[str, Limit]:
    is_file = isinstance(below, str | os.PathLike) and os.path.isfile(os.path.expanduser(below))
    if is_file or isinstance(below, pd.DataFrame):
        return _from_table(below, stored, rows, typical / FAR)
    if isinstance(below, pd.Series):
        return _from_series(below, stored, rows)
    limits: dict[str, Limit] = {}
    median = cache(partial(whole_median, stored))
    if isinstance(below, Mapping):
        for name, value in below.items():
            if isinstance(value, Mapping | pd.Series):
                limits |= _from_series(pd.Series(value, name=str(name)), stored, rows)
            elif pd.api.types.is_list_like(value):  # for one person, for two, and so on
                for size, one in enumerate(value, start=1):
                    limits[f"{name}_{size}"] = Limit(_constant(one, median))
            else:
                limits[str(name)] = Limit(_constant(value, median))
        return limits
    for given in _split(below, typical) if isinstance(below, str) else np.ravel(below):
        value = _constant(given, median)
        limits[given.replace(" ", "") if np.ndim(value) else f"{value:.12g}"] = Limit(value)
    return limits


def _questioned(limit: Limit, rows: pd.DataFrame, typical: float) -> Limit:
    """A limit with a caution wherever it is far outside the incomes. 0 and infinity are meant."""
    if isinstance(limit.value, np.ndarray):
        return limit
    values = pd.Series(limit.value, rows.index)
    far = values[is_far(values, typical)]
    if far.empty or (np.ndim(limit.value) == 0 and limit.value in (0, np.inf, -np.inf)):
        return limit
    caution = Caution("far_limit", limit=float(far.iloc[0]), median=typical)
    return limit._replace(cautions=(*limit.cautions, (caution, far.index)))


def _sets(limits: dict[str, Limit]) -> dict[str, dict[int, str]]:
    """The names that differ only in a household size, by what they have in common."""
    sets: dict[str, dict[int, str]] = {}
    for name in (name for name in limits if not isinstance(limits[name].value, np.ndarray)):
        for found in _SIZE.finditer(name):
            ends = (end.strip(" _,-.:()") for end in (name[: found.start()], name[found.end() :]))
            sets.setdefault("_".join(filter(None, ends)) or "limit", {})[int(found[1])] = name
    return {stem: names for stem, names in sets.items() if len(names) > 2}


def _by_size(limits: dict[str, Limit], stored: Stored, rows: pd.DataFrame) -> dict[str, Limit]:
    """The limits, with each set such as ``l80_1`` to ``l80_8`` as one, a column for each size."""
    joined, rest = {}, dict(limits)
    for stem, names in _sets(limits).items():
        least, most = 2 if stored.settings.universe == "families" else 1, max(names)
        if missing := set(range(least, most)) - set(names):
            raise InputError(f"The limit {stem} has no figure for households of {min(missing)}.")
        own = {size: limits[names[np.clip(size, least, most)]] for size in SIZES}
        values = pd.DataFrame({size: one.value for size, one in own.items()}, rows.index)
        cautions = [caution for one in own.values() for caution in one.cautions]
        if most < SIZES[-1] - 1:
            cautions.append((Caution("short_limit", name=stem, most=most), rows.index))
        falling = rows.index[values[SIZES[-1]] < values[SIZES[0]]]
        cautions.append((Caution("falling_limit", name=stem), falling))
        joined[stem] = Limit(values, tuple(cautions))
        rest = {name: limit for name, limit in rest.items() if name not in names.values()}
    # Beside its limits HUD gives the median that they come from.
    medians = [
        name for name in rest if joined and re.fullmatch(r"(?i)(median|ami|mfi)\D?(20\d\d)?", name)
    ]
    if unused := medians + [name for name in rest if name in joined]:
        warn(f"Left out, since they do not go by household size: {listing(unused)}.")
    return {name: limit for name, limit in rest.items() if name not in unused} | joined


def level(value: Any) -> float:
    """The middle of a limit's values, by which limits are put in order."""
    return pd.Series(np.ravel(value)).median()


def read_limits(
    below: Any, stored: Stored, rows: pd.DataFrame, by_size: bool = False
) -> dict[str, Limit]:
    """Limits by name, in rising order, for some of a fit's `rows`."""
    if below is None:
        return {}
    typical = stored.typical_income()
    limits = _given(below, stored, rows, typical)
    if not limits:
        raise InputError("below must give at least one limit.")
    limits = {name: _questioned(limit, rows, typical) for name, limit in limits.items()}
    if by_size:
        limits = _by_size(limits, stored, rows)
    elif sets := _sets(limits):
        warn(
            f"The limits {listing(sets)} go by household size, but each column is applied to "
            "households of every size: give a table of sizes, such as B11016, with --sizes."
        )
    return dict(sorted(limits.items(), key=lambda item: level(item[1].value)))
