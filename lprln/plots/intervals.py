"""Estimates side by side, with their intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lprln.api.result import Fit
from lprln.plots._shared import axes, is_difference, label, one_statistic, require, ticks
from lprln.plots.style import COLOURS

_NAMED = 100  # more rows than this cannot be labelled legibly


def _dots(names: pd.Series, values: pd.DataFrame, ax: Axes | None) -> Axes:
    """Rows of estimate, lower and upper, from the top down."""
    count, (estimate, lower, upper) = len(names), values.to_numpy(dtype=float).T
    ax = axes(ax, 1.2 + 0.15 * count if count <= _NAMED else 4.5)
    rows, crowded = np.arange(1, count + 1), count > _NAMED
    ax.hlines(rows, lower, upper, color=COLOURS["paper"], alpha=0.2 if crowded else 0.6)
    ax.plot(estimate, rows, "o", color=COLOURS["paper"], markersize=1.5 if crowded else 4)
    if crowded:
        ax.set_ylabel("Rank")
    else:
        ax.set_yticks(rows, list(map(str, names)), parse_math=False, fontsize="small")
    ax.set_ylim(count + 0.7, 0.3)
    return ax


def ranking(results: Fit | pd.DataFrame, statistic: str, *, ax: Axes | None = None) -> Axes:
    """Plot areas in order of a statistic, highest first, with 95% intervals.

    `results` is a fit, or a table such as `Fit.table`, `compare` or `segregation` returns. A
    table's ``name`` column labels the rows, if it has one.
    """
    rows = one_statistic(results, statistic).sort_values("estimate", ascending=False)
    names = rows["name"].fillna(rows["area"]) if "name" in rows else rows["area"]
    ax = _dots(names, rows[["estimate", "lower", "upper"]], ax)
    if (marked := rows["area"].isin(rows.attrs.get("marked", ()))).any():
        ranks = 1 + np.flatnonzero(marked)
        ax.plot(rows["estimate"][marked], ranks, "kx", label="Marked as unreliable")
        ax.legend(loc="lower right")
    ax.set_xlabel(label(statistic, rows.attrs), parse_math=False)
    if is_difference(rows):
        ax.axvline(0, color=COLOURS["published"], linewidth=1, zorder=0)
    ax.xaxis.set_major_formatter(ticks(statistic, rows))
    return ax


def coefficients(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the standardized coefficients that `regress` returns, with 95% intervals."""
    columns = ["std_estimate", "std_lower", "std_upper"]
    require(table, "term", *columns)
    rows = table[~table["term"].isin(["intercept", "residual_sd"])]
    ax = _dots(rows["term"], rows[columns], ax)
    ax.axvline(0, color=COLOURS["published"], linewidth=1, zorder=0)
    ax.set_xlabel("Standardized coefficient")
    return ax
