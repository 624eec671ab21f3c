"""The levels of geography in a table of estimates, and the census that drew its tracts."""

import pandas as pd

SMALL_LEVELS = ("block group", "tract")


def census_year(year: int) -> int:
    """The census that drew a year's tracts and block groups. That of 2000 asked about 1999.

    >>> census_year(1999), census_year(2019), census_year(2020)
    (2000, 2010, 2020)
    """
    return max(year, 2000) // 10 * 10


def is_small(geography: pd.Series) -> bool:
    """Whether there are tracts or block groups, which are redrawn and have no one-year tables."""
    return bool(geography.isin(SMALL_LEVELS).any())


def peers(geography: pd.Series) -> pd.Series:
    """Which areas belong to the input's main level, unlike a county row among tracts.

    That level is tracts or block groups if there are any, and otherwise the commonest.
    """
    geography = geography.astype(object).fillna("")
    counts = geography[geography != "us"].value_counts()
    if counts.empty:
        return geography == "us"
    small = counts[counts.index.isin(SMALL_LEVELS)]
    return geography == (counts if small.empty else small).index[0]
