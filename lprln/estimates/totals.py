"""Rows that are the sum of other rows, whatever their names: totals and subtotals."""

import re

import numpy as np
import pandas as pd

from lprln.errors import listing, warn
from lprln.estimates.records import peers
from lprln.runtime.arrays import Array

# How far a total may be from the sum: in its households, and in a bin's share or (relatively) its
# mean. Shares printed as whole per cents are off by up to 0.01. Among many rows some run adds up
# by chance, so a subtotal must be closer.
_COUNT, _TOTAL, _SUBTOTAL = 0.005, 0.011, 0.002
_NAME = re.compile(r"(?i)\b(total|all|overall|sum|\w+wide)\b")


def _figures(table: pd.DataFrame, areas: pd.Index) -> Array:
    """For each area the figures that average by households: its bins' shares, and its mean."""
    whole_mean = (table["statistic"] == "mean") & table["from"].isna() & table["to"].isna()
    rows = table[((table["statistic"] == "bin") | whole_mean) & table["area"].isin(areas)]
    edge = rows["from"].fillna(np.inf).rename("edge")
    wide = rows["estimate"].groupby([rows["area"].astype(object), edge]).first().unstack()
    if np.inf in wide:
        wide[np.inf] /= wide[np.inf].abs().median()
    return wide.reindex(areas).to_numpy(float)


def _agrees(counts: Array, figures: Array, row: int, others: Array, slack: float) -> bool | None:
    """Whether a row's figures are the others' average, or None if they cannot tell."""
    known = np.isfinite(figures[others]) & np.isfinite(figures[row])
    usable = counts[others] @ known >= 0.99 * counts[others].sum()
    if not usable.any():
        return None
    own, theirs = figures[row, usable], np.where(known, figures[others], figures[row])[:, usable]
    if abs(np.average(theirs, axis=0, weights=counts[others]) - own).max() > slack:
        return False
    return True if abs(theirs - own).max() > 2 * slack else None  # or all are alike anyway


def _subtotals(counts: Array, figures: Array) -> list[int]:
    """The rows that are the sum of two or more just above them, or just below."""
    found, ends = [], np.r_[0, counts.cumsum()]
    for targets in (ends[:-1] - counts, ends[1:] + counts):
        stops = np.searchsorted(ends, targets - 0.5).clip(max=len(counts))
        for row in np.flatnonzero(abs(ends[stops] - targets) <= 0.5).tolist():
            run = np.r_[stops[row] : row, row + 1 : stops[row]]
            if len(run) > 1 and _agrees(counts, figures, row, run, _SUBTOTAL):
                found.append(row)
    return found


def mark_totals(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the geography "total" for each row that is the sum of others.

    `peers` then keeps those out of pools, indices and merges. The households must add up, and the
    bins and the mean must agree. Where those cannot tell, it takes three others or a total's name.
    """
    rows = table[(table["statistic"] == "households") & (table["estimate"] > 0)]
    rows = rows[peers(rows["geography"])].drop_duplicates("area")
    if len(rows) < 3 or rows["geography"].iloc[0] in ("tract", "block group"):
        return table
    areas, counts = pd.Index(rows["area"].astype(object)), rows["estimate"].to_numpy(float)
    figures, total = _figures(table, areas), np.zeros(len(rows), bool)
    total[_subtotals(counts, figures)] = True
    largest = int(counts.argmax())
    others = np.flatnonzero(~total & (np.arange(len(rows)) != largest))
    if len(others) > 1 and abs(counts[others].sum() / counts[largest] - 1) <= _COUNT:
        agrees = _agrees(counts, figures, largest, others, _TOTAL)
        if agrees is None:
            exact = abs(counts[others].sum() - counts[largest]) <= len(others) / 2
            named = _NAME.search(f"{areas[largest]} {rows['name'].iloc[largest]}")
            agrees = bool(named) or (exact and len(others) > 2)
        total[largest] |= agrees
    if not total.any():
        return table
    warn(f"Taken for totals, since they are the sums of other rows: {listing(areas[total])}.")
    geography = table["geography"].astype(object).mask(table["area"].isin(areas[total]), "total")
    return table.assign(
        geography=geography.astype("category" if table["geography"].dtype == "category" else object)
    )
