"""What each statistic means, for a reader who is no statistician."""

import re

import numpy as np

from lprln.questions.vocabulary import Statistic

_INEQUALITY = (
    "A measure of inequality: 0 if all incomes are equal, and higher the more they differ."
)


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
    """A sentence or two."""
    if one.has_limits:
        where = "between the two limits" if "band_" in one.name else "at or below the limit"
        return f"The {unit} whose income is {where}.{_limit(one)}"
    if one.name == "p50":
        return f"The middle income: half of {unit} have less, and half have more."
    low, high = (f"{100 * (level or 0):g}%" for level in (one.low, one.high))
    top = f"{100 - 100 * (one.low if one.kind == 'income_share' else one.high or 0):g}%"
    group = f"the {unit} that rank from {low} to {high} by income"
    return {
        "mean": f"The average: all income, divided by the number of {unit}.",
        "gini": "A measure of inequality, from 0 if all incomes are equal to 1 if one has it all.",
        "percentile": f"The income that {high} of {unit} are at or below.",
        "ratio": f"The income that {high} are below, divided by the income that {low} are below.",
        "shares": f"The income of the richest {top}, divided by that of the poorest {low}.",
        "income_share": "The part of all income that goes to "
        + (f"the richest {top} of {unit}." if one.high == 1 else f"{group}."),
    }.get(one.kind, _INEQUALITY)
