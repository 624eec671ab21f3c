"""A report's views: a period, or the change between two. Each has a column for each statistic.

The numbers are those of `Fit.table` and `compare`. A column has a place for each of the report's
areas, and a last one for the whole.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from lprln.api.result import Fit
from lprln.errors import InputError
from lprln.estimates import areas, cautions
from lprln.questions.about import years
from lprln.questions.comparison import compare
from lprln.reporting import whole
from lprln.reporting.curves import curve
from lprln.storage.stored import Stored

# The keywords of a question, after the prefix that its columns' names take.
Questions = Sequence[tuple[str, dict[str, Any]]]


class Period(NamedTuple):
    """A fit, the rows of it that the report shows, and their whole or why there is none."""

    fit: Stored
    rows: pd.DataFrame
    whole: Stored | None
    why: str

    @classmethod
    def of(cls, fit: Stored, ids: pd.Index) -> "Period":
        """Merge those of the areas that a fit has."""
        rows = fit.rows[fit.rows.index.isin(ids)]
        if (rows["status"] != "skipped").sum() < 2:
            return cls(fit, rows, None, "there is only one area")
        try:
            merged = whole.merged(fit, rows)
            merged.locate(whole.ID)
        except InputError as error:
            return cls(fit, rows, None, str(error).rstrip("."))
        return cls(fit, rows, merged, "")

    @property
    def fitted(self) -> pd.Index:
        """The areas that have figures."""
        return self.rows.index[self.rows["status"] != "skipped"]


def _answers(
    ask: Callable[..., pd.DataFrame], periods: Sequence[Period], ids: pd.Index, question: dict
) -> pd.DataFrame:
    """A table of the areas that all the periods have, and of the whole, indexed by place."""
    common = periods[0].fitted.intersection(periods[-1].fitted)
    found = pd.DataFrame(ask(*(Fit(one.fit) for one in periods), areas=list(common), **question))
    found.index = ids.get_indexer(found["area"])
    wholes = [Fit(one.whole) for one in periods if one.whole]
    if len(wholes) == len(periods):
        own = pd.DataFrame({"statistic": found["statistic"].unique()})
        try:
            answers = pd.DataFrame(ask(*wholes, **question))
        except InputError:
            own["note"] = "the areas have no limit in common, or some have no sizes"
        else:
            if any(len(one.rows) < len(one.fit.rows) for one in periods):
                # A limit such as 67% is of the median of the whole fit, and not of these areas.
                answers = answers[~answers["statistic"].str.contains("%")]
            own = own.merge(answers, how="left")
        found = pd.concat([found, own.set_axis([len(ids)] * len(own))])
    notes = found["note"].fillna("") if "note" in found else pd.Series("", found.index)
    said = periods[-1].fit.settings.income()  # once, at the top of the page
    return found.assign(note=notes.str.removesuffix(said).str.removesuffix("; "))


def _view(
    tables: Sequence[tuple[str, pd.DataFrame]], size: int, digits: Callable[[str], int]
) -> dict[str, Any]:
    """Each area's usual note, and the columns. A column keeps only the notes that differ."""
    found = pd.concat(
        table.assign(statistic=prefix + table["statistic"]) for prefix, table in tables
    )
    named = {name: own[~own.index.duplicated()] for name, own in found.groupby("statistic")}
    usual, columns = named["p50"]["note"].reindex(range(size), fill_value=""), {}
    for name, own in named.items():
        notes = own["note"][own["note"] != usual[own.index]]
        columns[name] = {"notes": notes.to_dict()}
        for line in own.columns.intersection(["estimate", "lower", "upper", "probability"]):
            if own[line].notna().any():
                places = 4 if line == "probability" else digits(str(name))
                values = own[line].reindex(range(size)).tolist()
                columns[name][line] = [round(x, places or None) if x == x else None for x in values]
    return {"notes": usual.tolist(), "columns": columns}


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


def of_period(
    period: Period, ids: pd.Index, questions: Questions, digits: Callable[[str], int]
) -> dict[str, Any]:
    """The view of one period."""
    tables = [(key, _answers(Fit.table, [period], ids, asked)) for key, asked in questions]
    own = _details(period.fit, period.rows)
    details = [own.get(area, {"status": "absent"}) for area in ids]
    if period.whole:
        details += _details(period.whole, period.whole.rows).values()
    else:
        details.append({"status": "unmerged", "cautions": period.why})
    settings = period.fit.settings
    about = {"key": str(settings.year or ""), "label": years(settings), "details": details}
    return about | _view(tables, len(ids) + 1, digits)


def of_change(
    pair: Sequence[Period], ids: pd.Index, questions: Questions, digits: Callable[[str], int]
) -> dict[str, Any]:
    """The view of the change from one period to another."""
    tables = [(key, _answers(compare, pair, ids, asked)) for key, asked in questions]
    if set(pair[0].fitted) != set(pair[1].fitted):
        for _, table in tables:
            of_whole = table.index == len(ids)
            notes = "the periods have different areas; " + table["note"][of_whole]
            table.loc[of_whole, "note"] = notes.str.removesuffix("; ").to_numpy()
    first, second = (period.fit.settings for period in pair)
    about = {
        "key": f"{first.year}-{second.year}",
        "label": f"Change from {years(first)} to {years(second)}",
        "between": [str(first.year), str(second.year)],
    }
    return about | _view(tables, len(ids) + 1, digits)
