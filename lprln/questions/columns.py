"""What each column of a table of results holds: its heading in words, and its unit."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lprln.questions import vocabulary

KEYS = ("statistic", "variable", "term")  # whose cells are names of statistics, and the like

_HEADINGS = {
    "sd": "Standard deviation",
    "se": "Standard error",
    "median": "Posterior median",
    "rank_lower": "Rank, 95% from",
    "rank_upper": "Rank, 95% to",
    "lower": "95% from",
    "upper": "95% to",
    "year": "Last year",
    "mc_error": "Monte Carlo error",
    "std_estimate": "Standardized",
    "std_sd": "Standardized: deviation",
    "std_lower": "Standardized: 95% from",
    "std_upper": "Standardized: 95% to",
    "ols": "Least squares",
    "ols_se": "Least squares: error",
    "rhat": "R-hat",
    "ess": "Effective draws",
}
_ENDS = ("first", "second")
_SPREADS = ("estimate", "sd", "lower", "upper", "median")
_RANKS = ("rank_lower", "rank_upper", "rank")
_PARTS = (*_RANKS, *_ENDS, *_SPREADS, "probability", "note")  # the longer endings first
_PLAIN = ("area", "name", "year", "region", "areas", "percentile", *KEYS, *_PARTS, *_HEADINGS)


def _split(column: str, table: pd.DataFrame) -> tuple[str, str]:
    """A wide table's column as its statistic and its part. Any other has no statistic."""
    if column in _PLAIN or any(key in table for key in KEYS):
        return "", column
    for part in _PARTS:
        if (statistic := column.removesuffix(f"_{part}")) != column and statistic in table:
            return statistic, part
    return column, "estimate"


def words(name: Any, facts: Mapping[Any, Any]) -> Any:
    """A statistic's name in words. What is none stays as it is."""
    if not isinstance(name, str):
        return name
    counted = "persons" if facts.get("persons") else facts.get("universe")
    text = vocabulary.label(name, counted or "households")
    if re.fullmatch(r"(count_)?(cdf|band)(_[\d.]+)+", name):
        return re.sub(r"(?<= )(?=\d)", symbol(facts), text)
    return text


def heading(column: str, table: pd.DataFrame) -> str:
    """A column's name in words."""
    (statistic, part), facts = _split(column, table), table.attrs
    known = dict(_HEADINGS)
    if facts.get("difference"):
        known |= dict(zip(_ENDS, facts.get("sides", ()), strict=False))
        known |= {"estimate": "Difference", "probability": "Chance that it is above 0"}
    elif "over" in facts:
        known["probability"] = f"Chance of at least {facts['over']:g}"
    text = known.get(part, part.capitalize() if part in _PLAIN else part)
    if not statistic:
        return text
    name = words(statistic, facts)
    return name if text == "Estimate" else f"{name}: {text[0].lower()}{text[1:]}"


def _unit(statistic: str, part: str, facts: Mapping[Any, Any]) -> str:
    if part in (*_RANKS, "areas", "ess"):
        return "count"
    if part in ("probability", "year"):
        return part
    if part not in (*_ENDS, *_SPREADS):
        return ""
    change = facts.get("difference") and part in _SPREADS
    if change and facts.get("percent"):
        return "percent"
    if vocabulary.is_money(statistic):
        return "money"
    if statistic.startswith(("cdf_", "band_", "share_q", "share_top")):
        return "points" if change else "share"
    return "count" if statistic.startswith("count_") else ""


def units(column: str, table: pd.DataFrame) -> list[str]:
    """The unit of each cell: money, share, points, percent, count, probability, year or none."""
    statistic, part = _split(column, table)
    if "statistic" not in table:
        return [_unit(statistic, part, table.attrs)] * len(table)
    known = {name: _unit(str(name), part, table.attrs) for name in table["statistic"].unique()}
    return [known.get(name, "") for name in table["statistic"]]


def symbol(facts: Mapping[Any, Any]) -> str:
    """The sign to put before an amount of money, if its currency has a well-known one."""
    return {"USD": "$", "EUR": "€", "GBP": "£"}.get(facts.get("currency") or "", "")


def caption(facts: Mapping[Any, Any]) -> str:
    """Whose incomes, of which years and in which prices, and what a difference is."""
    currency, year, universe = map(facts.get, ("currency", "price_year", "universe"))
    parts = [f"of {universe}"] if universe else []
    if facts.get("years"):
        parts.append(f"in {facts['years']}")
    if currency:
        parts.append(f"in {currency} of {year}" if year else f"in {currency}")
    said = [f"Incomes {', '.join(parts)}."] if parts else []
    if facts.get("percent"):
        said.append("Differences are in per cent of the first.")
    return " ".join(said)
