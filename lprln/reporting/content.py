"""What a report's script reads: the areas, the statistics on offer, and the views of them."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, LprlnWarning, split_names
from lprln.questions import vocabulary
from lprln.questions.answers import Question
from lprln.questions.asking import ask, percentiles, threshold
from lprln.questions.table import SURE
from lprln.questions.vocabulary import Names, Statistic
from lprln.questions.words import symbol
from lprln.reporting import words
from lprln.reporting.views import Vintage, view
from lprln.storage.stored import Stored

_USUAL = "p50,mean,p10,p20,p80,p90,gini,p80/p20,share_top5"
# Round limits in each power of ten. They include the edges of the ACS's bins.
_ROUND = (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 7.5, 8, 9)


def pairs(count: int) -> list[tuple[int, int]]:
    """The changes on offer, the longest first: all of up to four periods, or those to the last."""
    every = sorted(combinations(range(count), 2), key=lambda pair: pair[0] - pair[1])
    return [pair for pair in every if count <= 4 or pair[1] == count - 1]


def _grid(typical: float) -> list[str]:
    """The limits that are worked out. The page interpolates between them."""
    power = int(np.log10(typical))
    limits = np.outer(10.0 ** np.arange(power - 3, power + 3), _ROUND).ravel()
    limits = limits[(limits > typical / 20) & (limits < typical * 10)]
    limits = np.r_[0, limits[0] / 2, limits, limits[-1] * np.array([1.5, 2, 4, 10, 100])]
    return [np.format_float_positional(x, 6, fractional=False, trim="-") for x in limits]


def _format(name: str, typical: float) -> tuple[str, int]:
    """How a column's numbers are written, and their decimal places."""
    name = name.removeprefix("grid_").removeprefix("over_")
    if name.startswith("percent_"):
        return "percent", 1
    unit = vocabulary.unit_of(name)
    if unit == "number":
        return unit, {"ratio": 1, "shares": 2}.get(vocabulary.parse(name, {}).kind, 3)
    of_incomes = int(np.clip(3 - np.floor(np.log10(typical)), 0, 8))
    return unit, {"income": of_incomes, "count": 0, "share": 3}[unit]


def _described(one: Statistic, unit: str, ids: pd.Index, typical: float) -> dict[str, Any]:
    """A statistic's words and format, and the amount of its limit: one, or each area's own."""
    kind, digits = _format(one.name, typical)
    about = {"name": one.name, "label": vocabulary.label(one.name, unit), "unit": unit}
    about |= {"meaning": words.meaning(one, unit), "kind": kind}
    amount: Any = None
    if one.has_limits and isinstance(one.high, pd.Series):
        amount = [x if np.isfinite(x) else None for x in one.high.reindex(ids)]
    elif one.has_limits and np.ndim(one.high) == 0 and np.isfinite(one.high):
        amount = one.high
    return about | {"digits": digits, "amount": amount}


def gather(
    fits: Sequence[Stored], names: pd.Series, statistic: Names, over: Any, limits: dict[str, Any]
) -> dict[str, Any]:
    """The content for the areas with these `names`. `limits` are keywords of `Fit.table`."""
    last, ids, given = fits[-1], names.index, split_names(statistic)
    own = last.select(None)[lambda rows: rows.index.isin(ids)]
    middle, high = np.median(Question(last, own, percentiles([0.5, 0.9])).numbers()["estimate"], 0)
    typical, unit = middle if middle > 0 else max(high, 1), last.settings.universe or "households"
    question = ask(last, own, given, **limits) if given or limits else Question(last, own)
    if not (asked := question.wanted) and over is not None:
        raise InputError("A threshold needs something to test: give statistic or below.")
    grid = _grid(typical)
    on_grid = [f"cdf_{limit}" for limit in grid]
    counts = []
    if own["households"].notna().any():
        on_grid += [f"count_{name}" for name in on_grid]
        counts = [f"count_{one.name}" for one in asked if one.kind == "share"]
        counts = [name for name in counts if "," not in name]  # a comma would part the name
    whose = "persons" if limits.get("persons") else unit
    offered = {
        one.name: _described(one, whose if one.has_limits else unit, ids, typical)
        for one in (*asked, *ask(last, own, _USUAL).wanted)
    }

    plain = [one.name for one in asked if not one.has_limits]
    questions = [("", {"statistic": [_USUAL, *plain]}), ("grid_", {"statistic": on_grid})]
    if len(plain) < len(asked):  # asked apart, since the whole may have no one limit
        questions.append(("", {"statistic": given + counts, **limits}))
    tested = [] if over is None else [("over_", {"statistic": given, "over": over, **limits})]
    incomes = [name for name in offered if vocabulary.is_money(name)]
    in_percent = [("percent_", {"statistic": incomes, "percent": True})]

    def digits(name: str) -> int:
        return _format(name, typical)[1]

    with warnings.catch_warnings(action="ignore", category=LprlnWarning):  # the page has the notes
        least = None if over is None else threshold(over, question)
        periods = [Vintage(fit, ids) for fit in fits]
        shown = [view([period], ids, questions + tested, digits) for period in periods]
        for pair in ((periods[first], periods[second]) for first, second in pairs(len(fits))):
            if pair[0].fitted.isin(pair[1].fitted).any():
                shown.append(view(pair, ids, questions + in_percent, digits))
    sign = symbol(last.settings.units())
    return {
        "areas": [{"id": area, "name": name or area} for area, name in names.items()],
        "statistics": list(offered.values()),
        "views": shown,
        "grid": grid,
        "first_limit": min(grid, key=lambda limit: abs(float(limit) - 0.6 * typical)),
        "over": least,
        "sure": SURE,
        "unit": unit,
        "income": last.settings.income(),
        "money": [sign, ""] if sign else ["", f" {last.settings.currency or ''}".rstrip()],
        "intervals": not last.settings.point,
    }
