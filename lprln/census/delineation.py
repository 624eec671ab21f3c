"""Which counties make up each metropolitan area."""

import pandas as pd

from lprln.errors import InputError
from lprln.reading.grids import key, strings, tables
from lprln.runtime.files import PathLike


def as_delineation(cells: pd.DataFrame) -> pd.DataFrame | None:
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
    table = as_delineation(tables(path)[0].cells)
    if table is None or table.empty:
        raise InputError(
            f"{path} is not a delineation of metropolitan areas: expected the columns "
            "CBSA Code, CBSA Title, FIPS State Code and FIPS County Code."
        )
    return table
