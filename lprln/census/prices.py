"""The price index with which the ACS converts between years."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lprln.errors import InputError
from lprln.reading import grids, numbers

# Annual averages of the Bureau of Labor Statistics' R-CPI-U-RS, which it revises now and then.
_SINCE_2005 = (
    *(286.4, 295.7, 304.1, 315.8, 314.7, 319.8, 330.0, 336.9, 342.0, 347.7, 348.3),
    *(352.8, 360.3, 369.1, 375.8, 380.8, 399.2, 431.5, 449.3, 462.5, 475.0),
)
CPI = {1999: 244.2, 2000: 252.5} | dict(enumerate(_SINCE_2005, start=2005))


def _own(index: Any) -> dict[float, float]:
    if isinstance(index, Mapping | pd.Series):
        cells = pd.DataFrame(list(index.items()))
    elif isinstance(index, pd.DataFrame):
        cells = index.reset_index() if index.shape[1] == 1 else index
    else:
        cells = grids.tables(index)[0].cells
        if str(cells.columns[0]).isdecimal():  # there is no header
            cells = pd.DataFrame([list(cells.columns), *cells.to_numpy().tolist()])
    if cells.shape[1] != 2:
        raise InputError("A price index needs two columns: the year, then the level of prices.")
    columns = [column for _, column in cells.items()]
    years, levels = (column.values for column in numbers.parse(columns, "the price index"))
    if pd.Series(years).duplicated().any():
        raise InputError("The price index has a year more than once: give annual averages.")
    return {year: level for year, level in zip(years, levels, strict=True) if level > 0}


def factor(start: int, end: int, index: Any = None) -> float:
    """Prices in `end` over prices in `start`, by a mapping, table or file, or the R-CPI-U-RS.

    >>> round(factor(2010, 2015), 4)
    1.0891
    """
    levels: Mapping[Any, float] = CPI if index is None else _own(index)
    for year in start, end:
        if year not in levels and index is None:
            raise InputError(
                f"The R-CPI-U-RS here has 1999, 2000 and 2005 to {max(CPI)}, but not {year}: "
                "give a price index of your own."
            )
        if year not in levels:
            raise InputError(f"The price index has no positive level for {year}.")
    return float(levels[end] / levels[start])
