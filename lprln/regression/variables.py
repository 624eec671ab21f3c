"""Tables of variables with their errors."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from lprln.census.geoids import spelled
from lprln.errors import InputError, listing, warn
from lprln.estimates.margins import Z90
from lprln.reading.grids import strings
from lprln.runtime.files import PathLike, unguard

TableOrPath: TypeAlias = pd.DataFrame | PathLike

_MISSING = ["", "na", "n/a", "nan", "null", "none"]
# The codes of surveys, and the Bureau's, for no figure: unless a variable has other negatives.
_CODES = [-99, -999, -9999, -99999, *(-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9))]
_IDS = ("area", "geoid", "geo_id", "fips", "id")
_ERRORS = ("se", "moe", "sd")
# What a wide table of results has besides its variables and their errors.
_LABELS = re.compile(r"(region_)?name|note|year|unnamed: 0")
_DETAILS = "note|lower|upper|median|first|second|probability|rank|rank_lower|rank_upper"


def read_variables(table: TableOrPath | Sequence[TableOrPath]) -> pd.DataFrame:
    """Stack tables into ``area, variable, estimate, se``.

    Then come whether each is ``pooled``, its ``note``, and the number of its ``source``.
    """
    sources = table if isinstance(table, list | tuple) else [table]
    if not sources:
        raise InputError("The regression needs at least one table.")
    rows = pd.concat(_read_one(one).assign(source=n) for n, one in enumerate(sources))
    padded = "0" + rows["area"]  # a spreadsheet drops the zero that starts some GEOIDs
    rows["area"] = rows["area"].mask(padded.isin(rows["area"]) & (padded.str.len() >= 5), padded)
    rows = rows.drop_duplicates(["area", "variable", "estimate", "se"])
    twice = rows[rows.duplicated(["area", "variable"])]
    if len(twice):
        area, variable = twice.iloc[0][["area", "variable"]]
        raise InputError(f"Area {area} has two different values of {variable}.")
    return rows.reset_index(drop=True)


def _lengthened(wide: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table with a row an area, and columns such as ``x`` and ``x_se``, in the long layout."""
    wide = wide.rename(columns=str)
    wide = wide.rename(columns={f"{x}_{e.upper()}": f"{x}_{e}" for x in wide for e in _ERRORS})
    if wide.index.name and wide.index.name not in wide:
        wide = wide.reset_index()
    ids = [column for wanted in _IDS for column in wide if column.lower() == wanted]
    if not ids:
        raise InputError(f"{name} needs a column area, or one of {listing(_IDS[1:])}.")
    parts, unused = [], []
    for column in wide.columns.drop(ids):
        detail = re.fullmatch(f"(.+)_({'|'.join(_ERRORS)}|{_DETAILS})", column)
        if _LABELS.fullmatch(column.lower()) or (detail and detail[1] in wide):
            continue
        cells = wide[column].dropna()
        cells = cells[~cells.astype(str).str.strip().str.lower().isin(_MISSING)]
        if not pd.to_numeric(cells, errors="coerce").notna().mean() >= 0.5:
            unused.append(column)
            continue
        own = {"area": ids[0], "estimate": column, "note": "note"}
        own |= {error: f"{column}_{error}" for error in _ERRORS}
        part = {role: wide[source] for role, source in own.items() if source in wide}
        parts.append(pd.DataFrame(part).assign(variable=column))
    if not parts:
        raise InputError(f"{name} has no column of numbers.")
    if unused:
        warn(f"Not used, since they are not numbers: {listing(unused)} in {name}.")
    return pd.concat(parts, ignore_index=True)


def _read_one(source: object) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        name, given = "The table", source
    else:
        name = str(source)
        try:
            given = pd.read_csv(Path(name).expanduser(), dtype=str, keep_default_na=False)
        except OSError as error:
            raise InputError(f"Cannot read {name}: {error.strerror}.") from None
        except ValueError:
            raise InputError(f"{name} is not a CSV table in UTF-8.") from None
    pooled = given.attrs.get("pooled")  # which a file does not know
    given = given.reset_index(drop=True) if "estimate" in given else _lengthened(given, name)
    if "variable" not in given:
        given = given.rename(columns={"statistic": "variable"})
    absent = [column for column in ("area", "variable", "estimate") if column not in given]
    if absent:
        raise InputError(f"{name} needs the columns area, variable and estimate: no {absent[0]}.")

    def numbers(column: str, least: float) -> pd.Series:
        text = given.get(column, pd.Series(np.nan, given.index))
        found = pd.to_numeric(text, errors="coerce").astype(float)
        blank = text.isna() | text.astype(str).str.strip().str.lower().isin(_MISSING)
        coded = found.isin(_CODES)
        coded &= ~((found < 0) & ~coded).groupby(given["variable"]).transform("any")
        if coded.any():
            warn(f"Taken as missing in {name}: {listing(found[coded].astype(int).unique())}.")
        bad = ~(blank | coded) & ~(np.isfinite(found) & (found >= least))
        if bad.any():
            row = given[bad].iloc[0]
            raise InputError(
                f"{name} has '{row[column]}' as the {column} of {row['variable']} "
                f"in area {row['area']}, which cannot be one."
            )
        return found.mask(coded)

    errors, sds = numbers("se", 0).fillna(numbers("moe", 0) / Z90), numbers("sd", 0)
    posterior = errors.isna() & sds.notna()
    if pooled is None and posterior.any():
        warn(
            f"Taken as estimates of the pooled model, which are shrunk already: "
            f"{listing(given['variable'][posterior].unique())}. If they are not, rename sd to se."
        )
    rows = pd.DataFrame(
        {
            "area": unguard(pd.Series(strings(given["area"]), dtype=str)).str.strip().map(spelled),
            "variable": unguard(given["variable"].astype(str)).str.strip(),
            "estimate": numbers("estimate", -np.inf),
            "se": errors.fillna(sds),
            "pooled": posterior & (pooled is not False),
            "note": given["note"].fillna("").astype(str) if "note" in given else "",
        }
    )
    if rows["estimate"][rows["area"] == ""].notna().any():
        warn(f"{name} has rows with no area, which were left out.")
    return rows[rows["area"] != ""]
