"""Income limits: the same for all areas, or each area's own."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lprln.density.predictive import STATISTICS
from lprln.errors import InputError, listing, warn
from lprln.estimates.cautions import Caution
from lprln.questions import limit_files
from lprln.questions.limit_files import Found
from lprln.questions.vocabulary import Limit
from lprln.reading import grids, numbers
from lprln.storage.stored import Stored

# A limit this many times above or below the median is more likely a slip than a question. It
# spares a month's income at a third of the median, and catches thousands and cents.
_FAR = 50
_SEVERAL = {
    "towns": "{source} is by town, and the towns of the county that holds {area} have different "
    "limits: fit county subdivisions, or combine the areas into towns by a crosswalk.",
    "parts": "The parts of {area} have different limits in {source}, or some have none: ask this "
    "of the fit before it was combined, or give a limit for {area} itself.",
    "rows": "There are two different limits for {area} in {source}.",
}


def _typical(stored: Stored) -> float:
    """The median of the areas' medians, or NaN if that is no income."""
    rows = stored.select(None)
    medians = stored.summaries(rows.iloc[:: len(rows) // 200 + 1])[:, STATISTICS.index("p50"), 0]
    return float(np.median(medians[medians > 0])) if (medians > 0).any() else np.nan


def _is_far(limit: Any, typical: float) -> Any:
    return (limit < typical / _FAR) | (limit > typical * _FAR)


def _constant(value: Any) -> float:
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
        slips = [piece[0] == "0" or _is_far(int(piece), typical) for piece in pieces]
        if any(slips) or not _is_far(int(whole), typical):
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
        return _from_table(below, stored, rows, typical / _FAR)
    if isinstance(below, pd.Series):
        return _from_series(below, stored, rows)
    limits: dict[str, Limit] = {}
    if isinstance(below, Mapping):
        for name, value in below.items():
            if isinstance(value, Mapping | pd.Series):
                limits |= _from_series(pd.Series(value, name=str(name)), stored, rows)
            else:
                limits[str(name)] = Limit(_constant(value))
        return limits
    values = _split(below, typical) if isinstance(below, str) else np.ravel(below)
    return {f"{number:.12g}": Limit(number) for number in map(_constant, values)}


def _questioned(limit: Limit, rows: pd.DataFrame, typical: float) -> Limit:
    """A limit with a caution wherever it is far outside the incomes. 0 and infinity are meant."""
    values = pd.Series(limit.value, rows.index)
    far = values[_is_far(values, typical)]
    if far.empty or (np.ndim(limit.value) == 0 and limit.value in (0, np.inf, -np.inf)):
        return limit
    caution = Caution("far_limit", limit=float(far.iloc[0]), median=typical)
    return limit._replace(cautions=(*limit.cautions, (caution, far.index)))


def read_limits(below: Any, stored: Stored, rows: pd.DataFrame) -> dict[str, Limit]:
    """Limits by name, in rising order, for some of a fit's `rows`."""
    if below is None:
        return {}
    typical = _typical(stored)
    limits = _given(below, stored, rows, typical)
    if not limits:
        raise InputError("below must give at least one limit.")
    limits = {name: _questioned(limit, rows, typical) for name, limit in limits.items()}
    return dict(sorted(limits.items(), key=lambda item: pd.Series(item[1].value).median()))
