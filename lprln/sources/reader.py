"""Reading whatever was downloaded into one table of estimates, and accounting for its columns."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.census.tables import bare_id
from lprln.errors import InputError, listing
from lprln.estimates import KINDS, notes
from lprln.estimates.totals import mark_totals
from lprln.reading import checks, labels, normaliser, numbers
from lprln.runtime.files import PathLike, write_csv
from lprln.runtime.protection import protect
from lprln.sources import choice, meanings, sheets
from lprln.sources.collection import collect, flatten
from lprln.sources.columns import UNKNOWN, WHOLE_TABLE, Request, Sheet

_INSPECT = "To see and say what each column is: lprln inspect FILE -o columns.csv, then --columns."


def _estimates(found: list[Sheet], confidence: float | None) -> pd.DataFrame:
    """Pass the long rows of all the sheets through the normaliser."""
    parts, plain = [], all(sheet.plain for sheet in found)
    for sheet in found:
        meanings.repeats(sheet)
        long = sheet.plain or sheets.long_rows(sheet)
        parts.append(long._replace(thousands=sheet.facts["thousands"]))
    table, spare = normaliser.normalise(parts, confidence, keep_order=plain)
    for number, name in zip(spare.sheet, spare.name, strict=True):
        for column in (column for column in found[number].used if column.name == name):
            column.set_aside("other columns say the same, or more")
    if not plain:
        checks.check(table, listing(dict.fromkeys(sheet.source for sheet in found)))
    return mark_totals(notes.worded(table) if "caution" in table else table)


def _facts(found: list[Sheet], request: Request) -> dict[str, Any]:
    """What the caller says of the whole input, or else what its sheets agree on."""

    def stated(name: str) -> list[Any]:
        return list(dict.fromkeys(sheet.facts[name] for sheet in found if sheet.facts.get(name)))

    used = [column for sheet in found for column in sheet.used]
    spans = {column.meaning.per for column in used if column.meaning.per} or set(stated("per"))
    where = listing(dict.fromkeys(sheet.source for sheet in found))
    if len(spans) > 1:
        raise InputError(f"{where} has incomes by the {' and by the '.join(sorted(spans))}.")
    codes = [str(request.currency)] if request.currency else stated("currency")
    if len(currencies := dict.fromkeys(code.strip().upper() for code in codes)) > 1:
        raise InputError(f"{where} are in {' and '.join(currencies)}: read them apart.")
    tables = [column.table.split()[0] for column in used if column.table]
    unknown = [c.name for s in found for c in s.account if c.status == UNKNOWN and c.numeric]
    level = request.confidence or next(iter(stated("confidence")), None)
    return {
        "period": request.period or next(iter(stated("period")), None),
        "currency": next(iter(currencies), None),
        "unit": next(iter(stated("unit")), None),
        "per": next(iter(spans), None),
        "layout": " and ".join(stated("layout")),
        "tables": list(dict.fromkeys(sum((s.facts.get("tables", []) for s in found), tables))),
        "ignored": sum((sheet.facts.get("ignored", []) for sheet in found), unknown),
    } | ({"confidence": level} if level else {})


def _attempt(sources: Sequence[Any], request: Request) -> tuple[pd.DataFrame | str, list[Sheet]]:
    """The table of estimates or the reason for refusing, and the sheets with their accounts."""
    if not (given := list(flatten(sources))):
        raise InputError("There is nothing to read: give a file, a folder or a DataFrame.")
    seen: list[Sheet] = []
    found: list[Sheet] = []
    facts: dict[str, Any] = {}
    try:
        found, inputs = collect(given, request, seen)
        facts = choice.choose(found, request) | _facts(found, request) | {"inputs": inputs}
        table = _estimates(found, request.confidence)
    except InputError as error:
        if not seen:
            raise
        refusal = str(error)
        if "DP03" in facts.get("tables", ()) and not facts["year"]:
            refusal += " DP03 of 2009 needs its year: give --year."
        elif facts.get("ignored"):
            refusal += f" Not understood: {listing(facts['ignored'])}."
        if len(titles := dict.fromkeys(repr(sheet.title) for sheet in found if sheet.title)) > 1:
            refusal += f" To read one of the sheets {listing(titles)}, name it in --tables."
        return refusal, seen
    table.attrs = facts
    return table, seen


def read(
    *sources: Any,
    group: str | None = None,
    tables: str | Sequence[str] | None = None,
    year: int | None = None,
    id: str | None = None,
    columns: Any = None,
    period: int | None = None,
    currency: str | None = None,
    universe: str | None = None,
    confidence: float | None = None,
) -> pd.DataFrame:
    """Read published income estimates, as they were downloaded, into one table.

    Parameters
    ----------
    *sources : path, DataFrame, or a list of them
        Files, folders and zips: the Census Bureau's tables from any usual source, a sheet whose
        labels are ranges of income, or the plain layout; as text, JSON, Excel, Stata or Parquet.
        A file, or what a zip expands to, may be at most 1 GB.
    group : str, optional
        The householders' race or origin: "all", "white", "black", "american-indian", "asian",
        "pacific-islander", "other", "two-or-more", "white-non-hispanic" or "hispanic", or the
        tables' suffix, A to I. By default all households, or the only group in the input.
    tables : list of str, optional
        Use only these ACS tables, or these sheets of a workbook. By default each area gets the
        finest bins that it has. ``["S1901", "S2503"]`` gives the paper's twelve.
    year : int, optional
        The year to pick from several, or that of an input that does not say: a period's last.
    id : str, optional
        The column that names the areas.
    columns : mapping, str or path, optional
        What columns mean: the file that `inspect` writes, or ACS variables and labels, as in
        ``{"hh": "B19001_001", "low": "under 10k", "mid": "median", "d9": "p90"}``.
    period : int, optional
        The number of years that the estimates cover, which `compare` needs for an overlap.
    currency : str, optional
        Such as "EUR", for an input that does not say.
    universe : str, optional
        What is counted: "households", "families", "owners", "renters", or words of your own.
        It picks one from several, and states it for an input that does not say.
    confidence : float, optional
        The level of the input's margins of error, in per cent. By default 90.

    Returns
    -------
    DataFrame
        The plain layout (``area, statistic, from, to, estimate, moe``), then ``name``,
        ``geography`` and ``note``. Bins and shares lie in 0 to 1. ``moe`` is the 90% margin:
        NaN if missing, and 0 for a controlled total. A censored quantile has no estimate,
        but a ``caution`` and its bound in ``at_least`` or ``at_most``. ``attrs`` holds the
        ``group``, ``universe``, ``year``, ``period``, ``currency``, the ``unit`` that incomes are
        divided by and the time ``per`` which they are counted; how the input was read;
        and the checksums of the ``inputs``.

    Examples
    --------
    >>> table = pd.DataFrame({"GEO_ID": ["0500000US29019"], "B19013_001E": ["50,000"]})
    >>> read(table).dropna(subset="estimate")[["area", "statistic", "to", "estimate"]]
        area statistic   to  estimate
    1  29019  quantile  0.5   50000.0
    """
    request = Request(group, tables, year, id, columns, period, currency, universe, confidence)
    if isinstance(result := _attempt(sources, request)[0], str):
        raise InputError(f"{result} {_INSPECT}")
    return result


def inspect(*sources: Any, output: PathLike | None = None, **options: Any) -> pd.DataFrame:
    """Say what each column of the input is taken for, even where `read` would refuse it.

    Parameters
    ----------
    *sources, **options
        As for `read`.
    output : path, optional
        A CSV file to write. Fill in its column ``meaning``, and give it to `read` as `columns`.

    Returns
    -------
    DataFrame
        ``column, meaning, status, note, file``, with a row for each column, and for each label that
        runs down the rows. The status is "used", "not needed" or "not understood". The last row,
        ``*``, is for what holds of the whole table. ``attrs["verdict"]`` says what would be read,
        or why nothing would, and ``attrs["refused"]`` which of the two it is.

    Examples
    --------
    >>> table = pd.DataFrame({"Ward": ["Docks"], "Median income": [50_000], "mittel": [61_000]})
    >>> inspect(table)[["column", "meaning", "status"]][:3]
              column meaning          status
    0           Ward    name            used
    1  Median income  median            used
    2         mittel          not understood
    """
    given, request = list(flatten(sources)), Request(**options)
    if output is not None:
        protect(output, *given, options.get("columns"))
    (result, seen), names = _attempt(given, request), request.columns
    verdict = result if isinstance(result, str) else checks.account(result, KINDS)
    rows = [
        (c.name, names.get(c.name.lower(), c.described), c.status, c.note or c.label, sheet.source)
        for sheet in seen
        for c in sheet.account
    ]
    whole = "may say: amounts in thousands, and weekly, monthly or yearly"
    rows.append((WHOLE_TABLE, names.get(WHOLE_TABLE, ""), "", whole, ""))
    table = pd.DataFrame(rows, columns=["column", "meaning", "status", "note", "file"])
    table.attrs = {"verdict": verdict, "refused": isinstance(result, str)}
    if output is not None:
        write_csv(table, output)
    return table


def long_rows(*sources: Any, known: Callable[[str], Any]) -> pd.DataFrame:
    """Any table, as ``area, name, geography, variable, label, estimate, moe, source``.

    `known` tells the labels and the ACS variables, such as ``B11016_003``, that are wanted.
    """

    def split(name: str) -> tuple[str, str, str]:
        """A name's variable, its label without the words for its part, and that part."""
        if found := bare_id(name):
            return found[0], "", found[1]
        part = labels.part_of(labels.normal(name))[0]
        words = r"(?i)(?:^|!!|; |[ _(]+)(?:estimate|margin of error|moe|error)\b\)?"
        return "", re.sub(words, "", name).strip("!; "), "A" if "nnotation" in name else part

    request, parts = Request(), []
    request.known = lambda name: name and known("".join(split(name)[:2]))
    found, inputs = collect(list(flatten(sources)), request, [])
    year = choice.year(found, None)
    for sheet in (sheet for sheet in found if not sheet.plain):
        cells = [column.cells.rename(column.name) for column in sheet.used]
        parsed = numbers.parse(cells, sheet.source, commas=sheet.commas)
        figures: dict[tuple[str, str], dict[str, Any]] = {}
        for column, own in zip(sheet.used, parsed, strict=True):
            (variable, label, part), second = split(column.text), split(column.label)
            if meanings.FACTFINDER.fullmatch(column.text):
                label, part = "", second[2]
            label = label or second[1]
            entry = figures.setdefault((variable, "" if variable else label), {"moe": np.nan})
            if part in ("E", "M"):
                entry["estimate" if part == "E" else "moe"] = own.values
                entry.setdefault("label", label)
        parts += [
            sheet.areas.assign(variable=variable, **entry, source=sheet.source)
            for (variable, _), entry in figures.items()
            if "estimate" in entry
        ]
    if not parts:
        raise InputError(f"Found none of the figures that are needed in {listing(sources)[:200]}.")
    names = ["area", "name", "geography", "variable", "label", "estimate", "moe", "source"]
    table = pd.concat(parts, ignore_index=True)[names]
    table.attrs = {"year": year, "period": found[0].facts["period"], "inputs": inputs}
    return table
