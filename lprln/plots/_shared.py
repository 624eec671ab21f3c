"""What the figures have in common."""

import re
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, FuncFormatter

from lprln.api.result import Fit
from lprln.errors import InputError, listing
from lprln.questions import vocabulary


def axes(ax: Axes | None, height: float = 3.6) -> Axes:
    """The caller's axes, or new ones."""
    if ax is None:
        ax = plt.subplots(figsize=(6.6, height), layout="constrained")[1]
        sns.despine(ax=ax)
    return ax


def thousands() -> FuncFormatter:
    """Ticks such as 50k, in no particular currency."""
    return FuncFormatter(lambda x, _: f"{x / 1000:,.6g}k" if abs(x) >= 1000 else f"{x:.6g}")


def ticks(statistic: str, rows: pd.DataFrame) -> Formatter:
    """Ticks in a statistic's unit. A share is in per cent, and its difference in points."""
    # A comparison that was saved and read again does not say whether it is in per cent.
    unknown = is_difference(rows) and not rows.attrs.get("difference")
    if vocabulary.unit_of(statistic) != "share" or rows.attrs.get("percent") or unknown:
        return thousands()
    sign = "" if rows.attrs.get("difference") else "%"
    return FuncFormatter(lambda x, _: f"{round(100 * x, 8):.6g}{sign}")


def money(units: Mapping[str, Any]) -> str:
    """The currency, its year and what the incomes are, in brackets, if they are known."""
    names = ("price_year", "currency", "income") if units.get("currency") else ("income",)
    known = " ".join(str(units[name]) for name in names if units.get(name))
    return f" ({known})" if known else ""


def label(statistic: str, units: Mapping[str, Any]) -> str:
    """A statistic's name, for an axis."""
    counted = "persons" if units.get("persons") else units.get("universe") or "households"
    words = vocabulary.label(statistic, counted)
    if units.get("percent"):
        return f"{words}: difference in per cent"
    if vocabulary.is_money(statistic) or re.search(r"(cdf|band)(_\d+)+$", statistic):
        words += money(units)
    if not units.get("difference"):
        return words
    is_share = vocabulary.unit_of(statistic) == "share"
    return f"{words}: difference in points" if is_share else f"{words}: difference"


def is_difference(rows: pd.DataFrame) -> bool:
    """Whether a table is one of `compare`'s, even if it was saved and read again."""
    return "second" in rows or bool(rows.attrs.get("difference"))


def require(table: pd.DataFrame, *columns: str) -> None:
    """Refuse a table that lacks columns."""
    if missing := [column for column in columns if column not in table]:
        raise InputError(f"The table to plot lacks the columns {listing(missing)}.")


def one_statistic(results: Fit | pd.DataFrame, statistic: str) -> pd.DataFrame:
    """One statistic's rows, from a fit or from any table of results."""
    table = results
    if isinstance(table, Fit):
        table = table.table(statistic)
        statistic = table["statistic"].iat[0]
    column = "variable" if "variable" in table else "statistic"
    require(table, "area", column, "estimate")
    rows = table[(table[column] == statistic) & table["estimate"].notna()]
    if rows.empty:
        known = listing(table[column].unique(), most=30)
        raise InputError(f"There is no {statistic!r} to plot, only {known}.")
    if "year" in rows and rows["year"].nunique() > 1:
        raise InputError("The table has several years: plot one of them, or what compare gives.")
    return rows.reindex(columns=rows.columns.union(["lower", "upper"], sort=False))
