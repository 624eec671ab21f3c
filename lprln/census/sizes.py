"""The Bureau's tables of household size, and how size goes with income in the US."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lprln.runtime.arrays import Array


class SizeColumn(NamedTuple):
    """What a column of a table of sizes holds."""

    measure: str  # count, total, average, or median income
    universe: str = ""  # if it says
    size: int = 0
    open: bool = False  # "or more"


def _counts(table: str, universe: str, total: int, least: int, most: int) -> dict[str, SizeColumn]:
    sizes = range(least, most + 1)
    lines = [
        SizeColumn("total", universe),
        *(SizeColumn("count", universe, n, n == most) for n in sizes),
    ]
    return {f"{table}_{number:03}": line for number, line in enumerate(lines, total)}


LINES = {
    **_counts("B11016", "families", 2, 2, 7),
    **_counts("B11016", "nonfamilies", 9, 1, 7),
    **_counts("B25009", "owners", 2, 1, 7),
    **_counts("B25009", "renters", 10, 1, 7),
    **_counts("S2501_C01", "households", 1, 1, 4),
    "B25010_001": SizeColumn("average", "households"),
    "B25010_002": SizeColumn("average", "owners"),
    "B25010_003": SizeColumn("average", "renters"),
    **{f"B19019_{size + 1:03}": SizeColumn("median", "households", size) for size in range(1, 7)},
}

_UNIVERSES = {
    "non.?family": "nonfamilies",
    "famil": "families",
    "owner": "owners",
    "renter": "renters",
}
_SIZE = re.compile(
    r"(?:(?:households?|hh|median|income|with|of|size|persons|people|owners?|renters?|[npx]) ?)*"
    r"(\d\d?) ?(\+|or more|plus)? ?(?:persons?|people|p)? ?(\+|or more)? ?(?:households?|families)?"
)


def line(name: str) -> SizeColumn | None:
    """The meaning of a variable's id, or of a label.

    >>> line("Estimate!!Total:!!Renter occupied:!!7-or-more person household")
    SizeColumn(measure='count', universe='renters', size=7, open=True)
    """
    if name in LINES:
        return LINES[name]
    text = re.sub(r"[-_:\s]+", " ", name.lower())
    universe = next((kind for word, kind in _UNIVERSES.items() if re.search(word, text)), "")
    last = re.sub(r"!!(estimate|percent)$", "", text).split("!!")[-1].strip()
    if found := _SIZE.fullmatch(last):
        measure = "median" if "median" in text else "count"
        return SizeColumn(measure, universe, int(found[1]), bool(found[2] or found[3]))
    average = r"(average|avg|mean).*size|persons per household|^(average|(hh|household) ?size)$"
    if re.search(average, text):
        return SizeColumn("average", universe)
    return SizeColumn("total") if text in ("total", "households", "total households") else None


@cache
def size_by_rank(universe: str) -> Array:
    """The share of households in each twentieth of local income (rows) and of each size (columns).

    From the ACS's public-use sample of 2024, by ``python -m book.recipes.sizes table``.
    """
    table = pd.read_csv(Path(__file__).with_suffix(".csv"), index_col=["universe", "size"])
    counts = table.loc[universe].to_numpy(float).T + 0.01  # no cell is impossible
    return counts / counts.sum()
