"""A report's views: a period, or the change between two. Each has a column for each statistic.

The numbers are those of `Fit.table` and `compare`. A column has a place for each of the report's
areas, and a last one for the whole.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from lprln.api.result import Fit
from lprln.errors import InputError
from lprln.estimates import areas, cautions, peers
from lprln.questions.comparison import compare
from lprln.questions.notes import joined
from lprln.questions.words import years
from lprln.reporting.curves import curve
from lprln.storage.stored import Stored, contents

# The keywords of each question, after the prefix that its columns' names take.
Questions = Sequence[tuple[str, dict[str, Any]]]


class Vintage:
    """A fit, its rows among the report's `ids`, and their `whole` or else `why` there is none.

    A period of a series is merged from its own estimates alone, as its separate fit would be. The
    sum has so large a sample that the other periods would add little.
    """

    def __init__(self, fit: Stored, ids: pd.Index) -> None:
        self.fit, self.rows = fit, fit.rows[fit.rows.index.isin(ids)]
        self.fitted = self.rows.index[self.rows["status"] != "skipped"]
        self.whole, self.why = None, "there is only one area"
        if len(self.fitted) > 1:
            record = {name: value for name, value in fit.record.items() if name != "series"}
            alone = Fit(Stored(record, fit.chunk, fit.estimates, fit.origin))
            parts = self.rows.index[peers(self.rows["geography"])]
            try:
                whole = contents(alone.combine(dict.fromkeys(parts, "all")))
                whole.locate("all")  # which says why, if it was skipped
                self.whole = whole
            except InputError as error:
                self.why = str(error).rstrip(".")


def _answers(periods: Sequence[Vintage], ids: pd.Index, question: dict[str, Any]) -> pd.DataFrame:
    """A table of the areas that all the periods have, and of the whole, indexed by place."""

    def ask(fits: Sequence[Stored], **more: Any) -> pd.DataFrame:
        method: Any = Fit.table if len(fits) == 1 else compare
        found = pd.DataFrame(method(*map(Fit, fits), **question, **more))
        notes = found.get("note", pd.Series("", found.index))
        said = fits[-1].settings.income()  # once, at the top of the page
        return found.assign(note=notes.str.removesuffix(said).str.removesuffix("; "))

    first, last = periods[0].fitted, periods[-1].fitted
    found = ask([one.fit for one in periods], areas=list(first.intersection(last)))
    found.index = ids.get_indexer(found["area"])
    wholes = [one.whole for one in periods if one.whole]
    if len(wholes) < len(periods):
        return found
    own = pd.DataFrame({"statistic": found["statistic"].unique()})
    try:
        answers = ask(wholes)
    except InputError:
        own["note"] = "the areas have no limit in common, or some have no sizes"
    else:
        if any(len(one.rows) < len(one.fit.rows) for one in periods):
            # A limit such as 67% is of the median of the whole fit, and not of these areas.
            answers = answers[~answers["statistic"].str.contains("%")]
        own = own.merge(answers, how="left").fillna({"note": ""})
    if set(first) != set(last):
        own["note"] = joined("the periods have different areas", own["note"])
    return pd.concat([found, own.set_axis([len(ids)] * len(own))])


def _details(fit: Stored, rows: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Each area's cautions in full, and its curve."""
    estimates, published = fit.estimates, {}
    if len(estimates):
        estimates = estimates[estimates["area"].isin(rows.index)]
        checked = areas(estimates, need_errors=False, full_count=fit.settings.full_count)
        published = {area.id: area for area in checked}
    details = {}
    for area, status, own in rows[["status", "cautions"]].itertuples():
        details[area] = {
            "status": status,
            "cautions": cautions.sentences(own),
            "marked": bool(cautions.grave(own)),
        }
        if status != "skipped":
            details[area]["curve"] = curve(fit.distribution(area), published.get(area))
    return details


def _heading(periods: Sequence[Vintage], ids: pd.Index) -> dict[str, Any]:
    """A view's key and label, with a change's two ends or a period's details."""
    period, first, last = periods[0], periods[0].fit.settings, periods[-1].fit.settings
    if len(periods) > 1:
        between = [str(first.year), str(last.year)]
        label = f"Change from {years(first)} to {years(last)}"
        return {"key": "-".join(between), "label": label, "between": between}
    own = _details(period.fit, period.rows)
    details = [own.get(area, {"status": "absent"}) for area in ids]
    if period.whole:
        details += _details(period.whole, period.whole.rows).values()
    else:
        details.append({"status": "unmerged", "cautions": period.why})
    return {"key": str(first.year or ""), "label": years(first), "details": details}


def view(
    periods: Sequence[Vintage], ids: pd.Index, questions: Questions, digits: Callable[[str], int]
) -> dict[str, Any]:
    """The view of one period, or of the change between two.

    Each area has a usual note, and a column keeps only the notes that differ.
    """
    tables = ((prefix, _answers(periods, ids, asked)) for prefix, asked in questions)
    found = pd.concat(own.assign(statistic=prefix + own["statistic"]) for prefix, own in tables)
    named = {name: own[~own.index.duplicated()] for name, own in found.groupby("statistic")}
    everywhere = range(len(ids) + 1)
    usual, columns = named["p50"]["note"].reindex(everywhere, fill_value=""), {}
    for name, own in named.items():
        notes = own["note"][own["note"] != usual[own.index]]
        columns[name] = {"notes": notes.to_dict()}
        for line in own.columns.intersection(["estimate", "lower", "upper", "probability"]):
            if own[line].notna().any():
                places = 4 if line == "probability" else digits(str(name))
                values = own[line].reindex(everywhere).tolist()
                columns[name][line] = [round(x, places or None) if x == x else None for x in values]
    return _heading(periods, ids) | {"notes": usual.tolist(), "columns": columns}
