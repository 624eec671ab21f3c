"""Rows that are the sum of other rows, whatever their names: totals and subtotals."""

import re

import numpy as np
import pandas as pd

from lprln.errors import listing, warn
from lprln.estimates.levels import SMALL_LEVELS, peers
from lprln.runtime.arrays import Array

# How far a total may be from the sum: in its households, and in a bin's share or (relatively) its
# mean. Shares printed as whole per cents are off by up to 0.01. Among many rows some run adds up
# by chance, so a subtotal must be closer.
_COUNT, _TOTAL, _SUBTOTAL = 0.005, 0.011, 0.002
_SEVERAL = 5  # a town may be near the sum of a few villages by chance, but seldom of so many
_NAME = re.compile(r"(?i)\b(total|all(?! saints| souls| hallows)|overall|sum|\w+wide)\b")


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
    """The rows that are the sum of two or more just above them, or just below.

    Where there are such, a row that repeats its neighbour on that side is a subtotal of one.
    """
    found, ends = [], np.r_[0, counts.cumsum()]
    for targets in (ends[:-1] - counts, ends[1:] + counts):
        stops = np.searchsorted(ends, targets - 0.5).clip(max=len(counts))
        sums, repeats = [], []
        for row in np.flatnonzero(abs(ends[stops] - targets) <= 0.5).tolist():
            run = np.r_[stops[row] : row, row + 1 : stops[row]]
            if len(run) > 1 and _agrees(counts, figures, row, run, _SUBTOTAL):
                sums.append(row)
            elif len(run) == 1 and np.allclose(figures[row], figures[run[0]], equal_nan=True):
                repeats.append(row)
        if sums:
            found += sums + repeats
    return found


def _is_total(counts: Array, figures: Array, label: str, uncounted: int) -> bool:
    """Whether the first row is the total of the rest, and of some `uncounted` rows besides."""
    others = np.arange(1, len(counts))
    remainder, named = counts[0] - counts[others].sum(), bool(_NAME.search(label))
    if abs(remainder) <= _COUNT * counts[0]:
        agrees = _agrees(counts, figures, 0, others, _TOTAL)
        if agrees is None:
            return named or (abs(remainder) <= len(others) / 2 and len(others) > 2)
        return agrees
    # The remainder may be suppressed rows, or households that were placed in no area.
    theirs = counts[others] @ np.nan_to_num(figures[others]) / counts[0]
    if remainder < 0 or (theirs > figures[0] + _TOTAL).any():
        return False
    near = remainder <= max(uncounted, 1) * counts[others].max()
    if named or (near and uncounted and len(others) >= _SEVERAL):
        return True
    if near and len(others) + uncounted > 2:
        warn(f"{label} is large enough to be the other rows' total: if it is, name it Total.")
    return False


def mark_totals(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the geography "total" for each row that is the sum of others.

    `peers` then keeps those out of pools, indices and merges. The households must add up, and the
    bins and the mean must agree. Where those cannot tell, it takes three others or a total's name.
    A total may also hold a remainder, if it has such a name or some rows have no count.
    """
    main = table[peers(table["geography"])]
    rows = main[(main["statistic"] == "households") & main["estimate"].notna()]
    uncounted = main["area"].nunique() - rows["area"].nunique()
    rows = rows[rows["estimate"] > 0].drop_duplicates("area")
    if len(rows) < 3 or rows["geography"].iloc[0] in SMALL_LEVELS:
        return table
    areas, counts = pd.Index(rows["area"].astype(object)), rows["estimate"].to_numpy(float)
    figures, total = _figures(table, areas), np.zeros(len(rows), bool)
    while found := _subtotals(counts[~total], figures[~total]):  # a level at a time
        total[np.flatnonzero(~total)[found]] = True
    order = np.argsort(-counts, kind="stable")
    order = order[~total[order]]
    if len(order) > 2 and order[0] == counts.argmax():
        label = " ".join(dict.fromkeys([areas[order[0]], rows["name"].iloc[order[0]]])).strip()
        total[order[0]] = _is_total(counts[order], figures[order], label, uncounted)
    if not total.any():
        return table
    warn(f"Taken for totals, since they are the sums of other rows: {listing(areas[total])}.")
    geography = table["geography"].astype(object).mask(table["area"].isin(areas[total]), "total")
    return table.assign(
        geography=geography.astype("category" if table["geography"].dtype == "category" else object)
    )
