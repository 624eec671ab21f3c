"""Results in plain words: a fit's years, source and method, and each column's heading and unit."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from lprln import __version__
from lprln.errors import listing
from lprln.estimates import peers
from lprln.models.base import Settings
from lprln.models.registry import model_named
from lprln.questions import vocabulary
from lprln.storage.stored import Stored

LIMITATIONS = (
    "These are estimates, not official figures. The highest and lowest incomes are the least "
    "certain, and no interval allows for income that people did not report."
)

_SYNTHETIC = r"99001\d{6}"  # the tracts of `lprln example`: no state has the code 99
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


def years(settings: Settings) -> str:
    """The years that a fit covers, such as 2019–2023, or nothing if it does not know them."""
    if settings.year and (settings.period or 1) > 1:
        return f"{settings.year - (settings.period or 1) + 1}–{settings.year}"
    return str(settings.year or "")


def group(settings: Settings) -> str:
    """The group that a fit is of."""
    return settings.group.replace("-", " ").title()


def source(stored: Stored) -> str:
    """The files and tables that were fitted."""
    files = [entry["name"] for entry in stored.record.get("inputs", [])]
    tables = stored.estimates.attrs.get("tables")
    text, layout = "Published figures", "Census Bureau table"
    if stored.parts["area"].astype(str).str.fullmatch(_SYNTHETIC).all():
        text, layout = "Synthetic figures", "laid out as Census Bureau table"
    text += f", from {listing(files)}" if files else ""
    text += f" ({layout} {listing(tables)})." if tables else "."
    if stored.settings.group != "all":
        text += f" They are of one group: {group(stored.settings)}."
    if stored.settings.combined:
        text += " Smaller areas were merged to make these."
    return text


def method(stored: Stored) -> str:
    """How the figures became distributions, and what the intervals mean."""
    if stored.settings.point:
        text = "A curve was drawn through each area's bins. This method has no intervals."
    elif stored.is_full_count:
        text = (
            "The figures count everyone, so each area's curve passes through them. The intervals "
            "show how much the shape between and beyond those figures is left open."
        )
    else:
        text = (
            "The figures come from a sample. A curve of incomes was fitted to each area's figures "
            "and their margins of error. A 95% interval should hold the true value 19 times in 20."
        )
    if stored.record.get("series", {}).get("paired"):
        text += " The periods were fitted together, to tell real change from noise."
    return (
        f"{text} Made with lprln {__version__} ({model_named(stored.settings.model).title}), which "
        "builds on the work of Simpson, Holan, Wikle and Bradley."
    )


def _left_out(stored: Stored) -> str:
    """What the merges that made a fit have left out, if anything."""
    if stored.origin is None:
        return ""
    rows = stored.origin.fit.rows
    placed = stored.origin.parts.groupby("area")["weight"].sum()
    households = rows["households"][peers(rows["geography"]) | rows.index.isin(placed.index)]
    lost = (1 - placed.reindex(households.index, fill_value=0))[households != 0]
    if (lost := lost[lost > 1e-6]).empty:
        return ""
    text = f"Merging left out all or part of {len(lost):,} of the {len(households):,} smaller areas"
    if count := (lost * households).sum():
        unit = stored.settings.universe or "households"
        text += f", with {count:,.0f} of their {households.sum():,.0f} {unit}"
    return f"{text}. They are in no figure here."


def omissions(fits: Sequence[Stored]) -> list[str]:
    """What each fit's merges left out, after its years if there are several fits."""
    said = {years(fit.settings): _left_out(fit) for fit in fits}
    return [f"{span}: {text}" if len(fits) > 1 else text for span, text in said.items() if text]


def _split(column: str, table: pd.DataFrame) -> tuple[str, str]:
    """A wide table's column as its statistic and its part. Any other has no statistic."""
    if column in _PLAIN or any(key in table for key in KEYS):
        return "", column
    for part in _PARTS:
        if (statistic := column.removesuffix(f"_{part}")) != column and statistic in table:
            return statistic, part
    return column, "estimate"


def label(name: Any, facts: Mapping[Any, Any]) -> Any:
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
    name = label(statistic, facts)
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
    unit = vocabulary.unit_of(statistic)
    return "points" if change and unit == "share" else unit


def units(column: str, table: pd.DataFrame) -> list[str]:
    """The unit of each cell: a statistic's own, points, percent, probability, year or none."""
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
