"""What the figures have in common."""

import re
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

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
    return f"{words}: difference" if units.get("difference") else words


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
