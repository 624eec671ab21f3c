"""The tidy table of estimates, its margins, and one checked record for each area."""

from lprln.estimates.brackets import PAPER_KNOTS
from lprln.estimates.levels import SMALL_LEVELS, census_year, is_small, peers
from lprln.estimates.records import KINDS, Area, Rows, areas, kinds, row_ranges

__all__ = [
    "KINDS",
    "PAPER_KNOTS",
    "SMALL_LEVELS",
    "Area",
    "Rows",
    "areas",
    "census_year",
    "is_small",
    "kinds",
    "peers",
    "row_ranges",
]
