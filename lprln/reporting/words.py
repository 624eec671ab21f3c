"""A report's plain words: whose incomes, by what method, and what each statistic means."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lprln.estimates.cautions import grave
from lprln.models.base import Settings
from lprln.questions.vocabulary import Statistic
from lprln.questions.words import LIMITATIONS, group, method, source, years
from lprln.storage.stored import Stored


def title(settings: Settings) -> str:
    """The title, unless the caller has one."""
    whose = "" if settings.group == "all" else f" ({group(settings)})"
    return f"Incomes of {settings.universe or 'households'}{whose}"


def subtitle(fits: Sequence[Stored], rows: pd.DataFrame) -> str:
    """How many areas, of which years, and in which prices."""
    settings = fits[-1].settings
    parts = ["1 area" if len(rows) == 1 else f"{len(rows):,} areas"]
    parts.append(" to ".join(dict.fromkeys(years(fit.settings) for fit in (fits[0], fits[-1]))))
    prices = {fit.settings.year_of_prices for fit in fits}
    if len(prices) > 1:
        parts.append("in each year's own prices, not adjusted for inflation")
    elif settings.currency or settings.price_year:
        of_year = "" if None in prices else f" of {prices.pop()}"
        parts.append(f"in {settings.currency or 'the prices'}{of_year}")
    return f"{', '.join(filter(None, [*parts, settings.income()]))}."


def about(fits: Sequence[Stored], rows: pd.DataFrame, by_size: bool) -> dict[str, str]:
    """The paragraphs at the foot of the page, by heading."""
    how = method(fits[-1])
    if len(rows) > 1:
        how += " The figures of all areas together come from merging the areas, not from averaging."
        if len(fits) > 1:
            how += " They are worked out for each period by itself."
    limits = [LIMITATIONS, "An income limit here is the same for households of every size."]
    if by_size:
        limits[1] = (
            "The named limits allow for household size, by a model of how it goes with income; "
            "a typed one does not. Only HUD's own figures can be filed with HUD."
        )
    if not fits[-1].settings.point:
        limits.append("Two areas with different colours may not truly differ: see their intervals.")
    shown = pd.concat([fit.rows[fit.rows.index.isin(rows.index)] for fit in fits])
    kinds = {one.kind for own in shown["cautions"] for one in own}
    if "approximated" in kinds:
        limits.append("Some margins of error were not published, and had to be approximated.")
    if "mixture" in kinds:
        limits.append("Some areas are mixtures of fits, so their intervals are too narrow.")
    if marked := shown["area"][shown["cautions"].map(grave).astype(bool)].nunique():
        limits.append(f"Areas marked as unreliable: {marked:,}; choose one to see why.")
    if skipped := shown["area"][shown["status"] == "skipped"].nunique():
        limits.append(f"Areas that could not be fitted: {skipped:,}; choose one to see why.")
    sources = " ".join(dict.fromkeys(map(source, fits)))
    return {"Source": sources, "Method": how, "Limits": " ".join(limits)}


def _limit(one: Statistic) -> str:
    """Where a limit comes from, unless it is a plain amount."""
    if np.ndim(one.high) == 2:
        return " The limit is this page's author's, and depends on the size of the household."
    if re.search(r"_[\d.]+%", one.name):
        return " The limit is that percentage of the median of all the fitted areas together."
    if re.fullmatch(r"(count_)?(cdf|band)_[\d._]+", one.name):
        return ""
    return " The limit was named by this page's author."


def meaning(one: Statistic, unit: str) -> str:
    """What a statistic means, for a reader who is no statistician."""
    if one.has_limits:
        where = "between the two limits" if "band_" in one.name else "at or below the limit"
        return f"The {unit} whose income is {where}.{_limit(one)}"
    if one.name == "p50":
        return f"The middle income: half of {unit} have less, and half have more."
    low, high = (f"{100 * (level or 0):g}%" for level in (one.low, one.high))
    top = f"{100 - 100 * (one.low if one.kind == 'income_share' else one.high or 0):g}%"
    ranked = f"the {unit} that rank from {low} to {high} by income"
    other = "A measure of inequality: 0 if all incomes are equal, and higher the more they differ."
    return {
        "mean": f"The average: all income, divided by the number of {unit}.",
        "gini": "A measure of inequality, from 0 if all incomes are equal to 1 if one has it all.",
        "percentile": f"The income that {high} of {unit} are at or below.",
        "ratio": f"The income that {high} are below, divided by the income that {low} are below.",
        "shares": f"The income of the richest {top}, divided by that of the poorest {low}.",
        "income_share": "The part of all income that goes to "
        + (f"the richest {top} of {unit}." if one.high == 1 else f"{ranked}."),
    }.get(one.kind, other)
