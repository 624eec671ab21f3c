"""Tables of variables with their errors."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from lprln.errors import InputError
from lprln.estimates.margins import Z90
from lprln.runtime.files import PathLike, unguard

TableOrPath: TypeAlias = pd.DataFrame | PathLike

_MISSING = ["", "na", "n/a", "nan", "null", "none"]


def read_variables(table: TableOrPath | Sequence[TableOrPath]) -> pd.DataFrame:
    """Stack tables into the columns ``area``, ``variable``, ``estimate`` and ``se``."""
    sources = table if isinstance(table, list | tuple) else [table]
    if not sources:
        raise InputError("The regression needs at least one table.")
    rows = pd.concat([_read_one(source) for source in sources]).drop_duplicates()
    twice = rows[rows.duplicated(["area", "variable"])]
    if len(twice):
        area, variable = twice.iloc[0][["area", "variable"]]
        raise InputError(f"Area {area} has two different values of {variable}.")
    return rows.reset_index(drop=True)


def _read_one(source: object) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        name, given = "The table", source.reset_index(drop=True)
    else:
        name = str(source)
        try:
            given = pd.read_csv(Path(name).expanduser(), dtype=str, keep_default_na=False)
        except OSError as error:
            raise InputError(f"Cannot read {name}: {error.strerror}.") from None
        except ValueError:
            raise InputError(f"{name} is not a CSV table in UTF-8.") from None
    absent = [column for column in ("area", "variable", "estimate") if column not in given]
    if absent:
        raise InputError(f"{name} needs the columns area, variable and estimate: no {absent[0]}.")

    def numbers(column: str, least: float) -> pd.Series:
        text = given.get(column, pd.Series(np.nan, given.index))
        found = pd.to_numeric(text, errors="coerce").astype(float)
        blank = text.isna() | text.astype(str).str.strip().str.lower().isin(_MISSING)
        bad = ~blank & ~(np.isfinite(found) & (found >= least))
        if bad.any():
            row = given[bad].iloc[0]
            raise InputError(
                f"{name} has '{row[column]}' as the {column} of {row['variable']} "
                f"in area {row['area']}, which cannot be one."
            )
        return found

    return pd.DataFrame(
        {
            "area": unguard(given["area"].astype(str)).str.strip(),
            "variable": unguard(given["variable"].astype(str)).str.strip(),
            "estimate": numbers("estimate", -np.inf),
            "se": numbers("se", 0).fillna(numbers("moe", 0) / Z90),
        }
    )
