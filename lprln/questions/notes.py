"""What travels with the numbers: the column ``note``, and a table's ``attrs``."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import listing, warn
from lprln.estimates import cautions
from lprln.estimates.cautions import Caution, brief, grave
from lprln.questions import words
from lprln.questions.answers import Question
from lprln.questions.vocabulary import KINDS, Statistic
from lprln.runtime.arrays import Array

_join = np.frompyfunc(lambda one, other: f"{one}; {other}" if one and other else one or other, 2, 1)


def joined(*notes: Any) -> Any:
    """Notes, or arrays of them that broadcast together, with semicolons between."""
    return reduce(_join, notes)


def noted(table: pd.DataFrame, notes: Array) -> pd.DataFrame:
    """A table with a last column ``note``, if there is anything to say."""
    return table.assign(note=notes) if any(notes) else table


def on_areas(question: Question, only_grave: bool = False) -> Array:
    """A few words on each area's cautions."""
    own = question.rows["cautions"]
    return (own.map(grave) if only_grave else own).map(brief).to_numpy(object)


def on_all(question: Question) -> str:
    """Who is counted and what the incomes are, unless they are households' and annual."""
    counted = "shares and counts below a limit are of persons" if question.persons else ""
    return joined(counted, question.fit.settings.income())


def on_statistics(question: Question) -> Array:
    """A few words on the cautions that concern one statistic alone, by area and statistic."""
    rows = question.rows
    notes = np.full((len(rows), len(question.wanted)), "", dtype=object)
    for own, one in zip(notes.T, question.wanted, strict=True):
        if any(kind.statistic == one.name for kind in cautions.KINDS.values()):
            own[:] = [brief(found, one.name) for found in rows["cautions"]]
        for caution, areas in one.cautions:
            for j in np.flatnonzero(rows.index.isin(areas)):
                if caution.brief not in own[j]:
                    own[j] = joined(own[j], caution.brief)
    return notes


def on_blanks(question: Question, lacking: Array, why: str = "") -> Array:
    """Why a number is `lacking`, by area and statistic, with one warning for each reason."""
    rows, notes = question.rows, np.full(lacking.shape, "", dtype=object)
    for own, blank, one in zip(notes.T, lacking.T, question.wanted, strict=True):
        own[blank] = why or KINDS[one.kind].blank
        if question.sizes and one.by_size:
            own[rows.index.isin(question.sizes.unknown)] = ""  # a caution says why
        if one.kind == "count":
            own[blank & rows["households"].isna()] = "no household count"
        for reason in filter(None, dict.fromkeys(own[blank])):
            warn(f"{one.name} has blanks for {listing(rows.index[own == reason])}: {reason}.")
    return notes


def announced(said: Iterable[Caution]) -> list[Caution]:
    """Cautions on a whole table, each of which is given as a warning."""
    said = list(said)
    for caution in said:
        warn(caution.sentence)
    return said


def _amount(one: Statistic) -> str:
    """A statistic's upper limit, or the range of its limits."""
    if isinstance(one.high, np.ndarray):
        return f"about {one.high.mean():,.0f}"
    values = pd.Series(np.ravel(one.high)).dropna()
    ends = [f"{end:,.10g}" for end in (values.min(), values.max())] if len(values) else ["none"]
    by_size = ", by household size" if np.ndim(one.high) == 2 else ""
    return " to ".join(dict.fromkeys(ends)) + by_size


def facts(
    questions: Sequence[Question], said: Sequence[Caution] = (), labels: Any = None
) -> dict[str, Any]:
    """The ``attrs`` of one question's table, of a comparison of two, or of one for each period.

    They are the units that all share and, if there are any, the years, the limits, the cautions in
    full, and the rows that are ``marked``. Those are named by `labels`, or else by their areas.
    """
    last, units = questions[-1], questions[-1].fit.settings.units()
    marked, sentences = [], {(caution.kind, ""): caution.sentence for caution in said}
    for fit, rows, wanted, *_ in questions:
        own = fit.settings.units()
        units = {name: u if own.get(name) in (None, u) else None for name, u in units.items()}
        pairs = zip(labels or rows.index, rows["cautions"], strict=True)
        marked += [label for label, found in pairs if grave(found)]
        concerned = ((one.name, c) for one in wanted for c, areas in one.cautions if len(areas))
        if "assumption" in fit.record:
            sentences["prices", ""] = fit.record["assumption"]
        sentences |= {(name, c.brief): f"{c.sentence}." for name, c in concerned}
    years = dict.fromkeys(words.years(one.fit.settings) for one in questions)
    known = {
        "years": all(years) and " and ".join(years),
        "marked": list(dict.fromkeys(marked)),
        "limits": {one.name[4:]: _amount(one) for one in last.wanted if one.name[:4] == "cdf_"},
        "persons": last.persons,
        "cautions": list(dict.fromkeys(sentences.values())),
    }
    return units | {name: value for name, value in known.items() if value}
