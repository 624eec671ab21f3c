"""Tables of any statistics of a fit's areas, or of a series': with intervals, or draw by draw."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, warn
from lprln.estimates.cautions import Caution, brief
from lprln.questions import export, notes, prices, sides
from lprln.questions.answers import Columns, Question, blocks
from lprln.questions.asking import ask, threshold
from lprln.questions.export import ROWS
from lprln.questions.printing import results
from lprln.questions.vocabulary import Names
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.storage.stored import Areas, Stored, area_names

NUMBERS = ["estimate", "sd", "lower", "upper"]
SURE = 0.9  # the probability from which a map says yes, and its complement no


def layout(
    areas: Sequence[str],
    statistics: Sequence[str],
    columns: Columns,
    said: tuple[Array, Array, str],
    names: pd.Series | None = None,
) -> pd.DataFrame:
    """Columns as a table, with what is `said` of each area, of each number, and of all.

    It has a row for each area and statistic. Given the areas' `names` it is wide, with a row for
    each area, and columns such as ``p50`` and ``p50_lower``.
    """
    ids, (on_areas, on_numbers, on_all) = np.array(areas, dtype=object), said
    if names is None:
        keys = {"area": ids.repeat(len(statistics))}
        keys["statistic"] = np.tile(np.array(statistics, dtype=object), len(ids))
        long = pd.DataFrame(keys | {part: values.ravel() for part, values in columns.items()})
        return notes.noted(long, notes.joined(on_areas[:, None], on_numbers, on_all).ravel())
    wide = {"area": ids, "name": names.reindex(ids).to_numpy()}
    for s, statistic in enumerate(statistics):
        for part, values in (columns | {"note": on_numbers}).items():
            if part != "note" or any(values[:, s]):
                wide[f"{statistic}_{part}".removesuffix("_estimate")] = values[:, s]
    return notes.noted(pd.DataFrame(wide), notes.joined(on_areas, on_all))


def facts(questions: Sequence[Question], said: Sequence[Caution] = ()) -> dict[str, Any]:
    """`notes.facts`, and whether the estimates are shrunk already, which `regress` must know."""
    settings = questions[-1].fit.settings
    pooled = settings.model == "pooled" and settings.pool != "none"
    return notes.facts(questions, said) | {"pooled": pooled}


def _numbers(question: Question) -> tuple[Columns, Array]:
    """The estimates with their intervals, and the notes on them."""
    columns = question.numbers()
    needed = NUMBERS[:1] if question.fit.settings.point else NUMBERS
    lacking = np.isnan([columns[name] for name in needed]).max(axis=0)
    return columns, notes.joined(notes.on_blanks(question, lacking), notes.on_statistics(question))


def plain(question: Question) -> pd.DataFrame:
    """The table of `Fit.quantile` or `Fit.cdf`, whose note has only the grave cautions."""
    columns, on_numbers = _numbers(question)
    said = notes.on_areas(question, only_grave=True), on_numbers, notes.on_all(question)
    return results(layout(question.rows.index, question.names, columns, said), facts([question]))


def _of_periods(
    fits: Sequence[Stored], statistic: Names, areas: Areas, **limits: Any
) -> tuple[list[Question], list[str], list[Caution]]:
    """Each period's question and the note on all its numbers, and the cautions on the series."""
    areas = areas if areas is None else dict.fromkeys(area_names(areas))
    questions = [ask(fit, fit.select(areas), statistic, **limits) for fit in fits]
    said = notes.announced(sides.redrawing(fits))
    years = [fit.settings.year_of_prices for fit in fits]
    in_prices = [f"in the prices of {year}" if len(set(years)) > 1 else "" for year in years]
    on_all = notes.joined(brief(said), list(map(notes.on_all, questions)), in_prices)
    return questions, on_all, said


def table(
    fits: Sequence[Stored],
    statistic: Names,
    *,
    dollars: int | None,
    index: Any,
    wide: bool,
    output: PathLike | None,
    boundaries: Any,
    rank: bool,
    over: float | str | None,
    areas: Areas = None,
    **limits: Any,
) -> pd.DataFrame:
    """`Fit.table`. Several `fits` are the periods of a series, and add ``year``."""
    export.check(output, fits, index, *limits.values(), shapes=boundaries)
    fits = prices.converted(fits, dollars, index)
    questions, on_all, said = _of_periods(fits, statistic, areas, **limits)
    attrs, parts = facts(questions, said), []
    if over is not None:
        attrs["over"] = threshold(over, questions[-1])
    for question, remark in zip(questions, on_all, strict=True):
        fit, (columns, on_numbers) = question.fit, _numbers(question)
        del columns["median"]
        if over is not None:
            columns["probability"] = question.probabilities(attrs["over"])
        if rank:
            columns |= question.ranks(columns["estimate"], question.draws, fit.settings.keep)
        own = notes.on_areas(question), on_numbers, remark
        names = fit.rows["name"] if wide else None
        parts.append(layout(question.rows.index, question.names, columns, own, names))
        if len(fits) > 1:
            parts[-1].insert(2 if wide else 1, "year", fit.settings.year)
            attrs.pop("years", None)
    found = pd.concat(parts, ignore_index=True)
    found = found.fillna({name: "" for name in found if name.endswith("note")})
    found = found[sorted(found.columns, key=lambda name: name == "note")]
    return export.write(found, attrs, output, fits, boundaries)


def _drawn(question: Question, chosen: Array, said: Array | None) -> Iterator[pd.DataFrame]:
    """The `chosen` draws as a long table, in parts, with any notes by area and statistic."""
    # The label keeps one year's noise apart from another's.
    question = question._replace(stream=f"draws {question.fit.label}")
    ids, names = question.rows.index.to_numpy(), np.array(question.names, dtype=object)
    lacking, done = [], 0
    for values in question.in_batches(lambda places: question.draws(places)[..., chosen]):
        lacking.append(~np.isfinite(values).all(axis=-1))
        for rows in blocks(values.size, ROWS):
            area, draw, which = np.unravel_index(np.r_[rows], values.swapaxes(1, 2).shape)
            part = pd.DataFrame({"area": ids[done + area], "draw": draw + 1})
            part = part.assign(statistic=names[which], value=values[area, which, draw])
            yield part if said is None else part.assign(note=said[done + area, which])
        done += len(values)
    notes.on_blanks(question, np.concatenate(lacking))


def draws(
    fits: Sequence[Stored],
    statistic: Names,
    draws: int | None,
    output: export.Target,
    areas: Areas = None,
    **limits: Any,
) -> pd.DataFrame | None:
    """`Fit.draws`. Several `fits` are the periods of a series, and add ``year``."""
    export.check(output, fits, *limits.values(), streamed=True)
    questions, on_all, _ = _of_periods(fits, statistic, areas, **limits)
    if questions[0].rows.empty:
        raise InputError("areas must name at least one area.")
    chosen = [fit.exported(draws) for fit in fits]
    if any(fit.settings.point for fit in fits):
        warn("PRLN has one draw, which carries no uncertainty: fit with --model pooled.")
    said = [
        notes.joined(notes.on_areas(question)[:, None], notes.on_statistics(question), remark)
        for question, remark in zip(questions, on_all, strict=True)
    ]
    is_noted = any(any(own.flat) for own in said)

    def parts() -> Iterator[pd.DataFrame]:
        for question, order, own in zip(questions, chosen, said, strict=True):
            for part in _drawn(question, order, own if is_noted else None):
                if len(fits) > 1:
                    part.insert(1, "year", question.fit.settings.year)
                yield part

    return export.stream(parts(), output)
