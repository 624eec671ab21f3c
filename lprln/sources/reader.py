"""Reading whatever was downloaded into one table of estimates, and accounting for its columns."""

import re
import warnings
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from lprln.census.tables import TABLES, UNIVERSES, bare_id
from lprln.errors import InputError, check_count, listing
from lprln.estimates import KINDS, notes
from lprln.estimates.margins import Z90
from lprln.estimates.totals import mark_totals
from lprln.reading import checks, labels, normaliser, numbers
from lprln.runtime.files import PathLike, write_csv
from lprln.runtime.protection import protect
from lprln.sources import choice, meanings, sheets
from lprln.sources.collection import collect, flatten
from lprln.sources.columns import UNKNOWN, WHOLE_TABLE, told
from lprln.sources.sheets import Request, Sheet

_INSPECT = "To see and say what each column is: lprln inspect FILE -o columns.csv, then --columns."


def _check(year: Any, period: Any, confidence: Any) -> float | None:
    """Refuse bad options. Returns the level of the margins in per cent."""
    for name, value, least in ("year", year, 1800), ("period", period, 1):
        if value is not None:
            check_count(name, value, least)
    if confidence is None:
        return None
    if not isinstance(confidence, int | float) or not (
        50 <= confidence < 100 or 0.5 <= confidence < 1
    ):
        raise InputError(f"confidence must be a level such as 90 or 95, not {confidence!r}.")
    return float(confidence if confidence > 1 else 100 * confidence)


def _chosen(found: list[Sheet]) -> list[Sheet]:
    """The sheets, unless one of them cannot be read."""
    for sheet in found:
        if sheet.refusal:
            raise InputError(sheet.refusal)
    return found


def _estimates(found: list[Sheet], confidence: float | None) -> pd.DataFrame:
    """Pass the long rows of all the sheets through the normaliser."""
    parts, ranks = [], {name: rank for rank, name in enumerate(TABLES)}
    for number, sheet in enumerate(found, start=len(ranks)):
        meanings.repeats(sheet.columns, sheet.source)
        areas, lines, cells = sheets.long_rows(sheet)
        lines = lines.assign(source=sheet.source, sheet=number, official=lines["table"] != "")
        lines["table"] = lines["table"].map(ranks).fillna(number).astype(int)
        if sheet.facts["thousands"]:
            lines = normaliser.in_thousands(lines)
        if confidence not in (None, 90):
            factor = Z90 / NormalDist().inv_cdf(0.5 + (confidence or 0) / 200)
            lines["scale"] *= np.where(lines["part"].str.endswith("M"), factor, 1)
        parts.append(normaliser.Long(areas, lines, cells))
    long = normaliser.join(parts)
    table, spare = normaliser.normalise(long, keep_order=all(sheet.plain for sheet in found))
    for number, sheet in enumerate(found, start=len(ranks)):
        names = set(long.lines["name"][spare & (long.lines["sheet"] == number)])
        for column in (column for column in sheet.used if column.name in names):
            column.set_aside("other columns say the same, or more")
    return notes.worded(table) if "caution" in table else table


def _facts(found: list[Sheet], currency: str | None) -> dict[str, Any]:
    """What the sheets agree on."""

    def stated(name: str) -> list[Any]:
        return list(dict.fromkeys(sheet.facts[name] for sheet in found if sheet.facts.get(name)))

    used = [column for sheet in found for column in sheet.used]
    spans = {c.meaning.per for c in used if c.meaning and c.meaning.per} or set(stated("per"))
    where = listing(dict.fromkeys(sheet.source for sheet in found))
    if len(spans) > 1:
        raise InputError(f"{where} has incomes by the {' and by the '.join(sorted(spans))}.")
    currencies = list(dict.fromkeys(code.upper() for code in stated("currency")))
    if len(currencies) > 1 and not currency:
        raise InputError(f"{where} are in {' and '.join(currencies)}: read them apart.")
    tables = [column.table.split()[0] for column in used if column.table]
    unknown = (
        c.name for sheet in found for c in sheet.account if c.status == UNKNOWN and c.numeric
    )
    return {
        "period": next(iter(stated("period")), None),
        "currency": str(currency).strip().upper() if currency else next(iter(currencies), None),
        "unit": next(iter(stated("unit")), None),
        "per": next(iter(spans), None),
        "layout": " and ".join(stated("layout")),
        "tables": list(dict.fromkeys(sum((s.facts.get("tables", []) for s in found), tables))),
        "ignored": sum((sheet.facts.get("ignored", []) for sheet in found), list(unknown)),
    }


def _read(
    sources: Sequence[Any],
    seen: list[Sheet],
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
    """`read`, which leaves in `seen` the sheets with their accounts."""
    if not (given := list(flatten(sources))):
        raise InputError("There is nothing to read: give a file, a folder or a DataFrame.")
    confidence, year = _check(year, period, confidence), year and int(year)
    if group in UNIVERSES:
        group, universe = None, group
    request = Request(year, id, universe, {} if columns is None else told(columns))
    found, inputs = collect(given, request, seen)
    found, year = choice.year(found, year)
    found, universe = choice.universe(choice.tables(_chosen(found), tables), universe)
    found, group = choice.group(found, group)
    found = choice.whole_bins(found)
    facts = _facts(found, currency)
    try:
        table = _estimates(found, confidence)
    except InputError as error:
        if "DP03" in facts["tables"] and not year:
            raise InputError(f"{error} DP03 of 2009 needs its year: give --year.") from None
        if facts["ignored"]:
            raise InputError(f"{error} Not understood: {listing(facts['ignored'])}.") from None
        raise
    if not all(sheet.plain for sheet in found):
        checks.check(table, listing(dict.fromkeys(sheet.source for sheet in found)))
    table = mark_totals(table)
    table.attrs = facts | {"group": group, "universe": universe, "inputs": inputs, "year": year}
    if period:
        table.attrs["period"] = int(period)
    if level := confidence or next(filter(None, (s.facts.get("confidence") for s in found)), None):
        table.attrs["confidence"] = level
    return table


def _was_read(source: Any) -> bool:
    """Whether a source is a table that `read` returned, and needs no reading again."""
    ours = isinstance(source, pd.DataFrame) and {"layout", "group", "inputs"} <= set(source.attrs)
    return ours and normaliser.is_normal(source)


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
        Use only these ACS tables. By default each area gets the finest bins that it has.
        ``["S1901", "S2503"]`` gives the paper's twelve.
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
    seen: list[Sheet] = []
    options = group, tables, year, id, columns, period, currency, universe, confidence
    if len(sources) == 1 and all(option is None for option in options) and _was_read(sources[0]):
        return mark_totals(sources[0].reset_index(drop=True).copy())
    try:
        return _read(sources, seen, *options)
    except InputError as error:
        if not seen:
            raise
        raise InputError(f"{error} {_INSPECT}") from None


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
    given = list(flatten(sources))
    seen: list[Sheet] = []
    if output is not None:
        protect(output, *given, options.get("columns"))
    try:
        verdict, refused = checks.account(_read(given, seen, **options), KINDS), False
    except InputError as error:
        if not seen:
            raise
        verdict, refused = str(error), True
    names = {} if options.get("columns") is None else told(options["columns"])
    rows = [
        (c.name, names.get(c.name.lower(), c.described), c.status, c.note or c.label, sheet.source)
        for sheet in seen
        for c in sheet.account
    ]
    whole = "may say: amounts in thousands, and weekly, monthly or yearly"
    rows.append((WHOLE_TABLE, names.get(WHOLE_TABLE, ""), "", whole, ""))
    table = pd.DataFrame(rows, columns=["column", "meaning", "status", "note", "file"])
    table.attrs = {"verdict": verdict, "refused": refused}
    if output is not None:
        write_csv(table, output)
    return table


def long_rows(
    *sources: Any, known: Callable[[str], Any], year: int | None = None, id: str | None = None
) -> pd.DataFrame:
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

    request = Request(year, id, known=lambda name: name and known("".join(split(name)[:2])))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Passed over")
        found, inputs = collect(list(flatten(sources)), request, [])
    found, year = choice.year([sheet for sheet in _chosen(found) if sheet.used], year)
    parts = []
    for sheet in found:
        cells = [column.cells.rename(column.name) for column in sheet.used]
        figures: dict[tuple[str, str], dict[str, Any]] = {}
        for column, own in zip(
            sheet.used, numbers.parse(cells, sheet.source, commas=sheet.commas), strict=True
        ):
            (variable, label, part), second = split(column.text), split(column.label)
            if meanings.FACTFINDER.fullmatch(column.text):
                label, part = "", second[2]
            entry = figures.setdefault(
                (variable, "" if variable else label or second[1]), {"moe": np.nan}
            )
            if part in ("E", "M"):
                entry |= {"estimate" if part == "E" else "moe": own.values}
                entry.setdefault("label", label or second[1])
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
