"""The tidy table of estimates, its margins, and one checked record for each area."""

from lprln.estimates.brackets import PAPER_KNOTS
from lprln.estimates.records import KINDS, Area, Rows, areas, is_small, kinds, peers, row_ranges

__all__ = [
    "KINDS",
    "PAPER_KNOTS",
    "Area",
    "Rows",
    "areas",
    "is_small",
    "kinds",
    "peers",
    "row_ranges",
]
