"""One way from any grid to long rows.

The names are translated, one year is chosen, the grid is given a row for each area, and each
column gets a meaning or a reason for having none.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lprln.census import tables
from lprln.census.geoids import HOLDS
from lprln.errors import InputError, listing, warn
from lprln.reading import labels, numbers
from lprln.reading.grids import CellGrid, key, strings, text
from lprln.reading.numbers import is_number
from lprln.reading.rows import OWN, Line, Long
from lprln.sources import meanings, places, plain, publishers, shapes
from lprln.sources.columns import ROLES, USED, WHOLE_TABLE, Column, Request, Sheet, keep_rows

_YEAR = re.compile(r"(acs|survey|data|end|tax)?year|vintage|period")
_IN_THOUSANDS = re.compile(r"(?i)(thousand|million)s of (dollars|euros|pounds)|[$€£] ?'?000\b")
_OF_LONG_TABLES = {"statistic", "variable", "tblid", "gisjoin", "labels", "from", "thr"}
_AMERICAN = {*HOLDS["state"], "us", "metro", "zcta"}


def pick(
    row: Sequence[str], below: Sequence[Sequence[str]], request: Request, told: Mapping[str, str]
) -> list[int]:
    """The columns worth keeping, if this row is a header."""
    if not any(row[1:]):
        return []
    publisher, wanted = publishers.recognise(row), request.known or meanings.known
    names = [publishers.translate(name, publisher, told) for name in row]
    where = any(places.names_areas(name) or name == request.id for name in (*row, *names))
    long = _OF_LONG_TABLES & set(map(key, (*row, *names)))
    known = [at for at, name in enumerate(names) if wanted(name)]
    depth = 2 if row[0] and below and not "".join(below[0][:1]).strip() else 1  # of the header
    figures = any(is_number(r[at]) for at in known for r in below[:depth] if at < len(r))
    if (where and (long or known)) or (figures and not any(map(is_number, names))):
        ids = {at: found[1] for at, name in enumerate(names) if (found := tables.match_id(name))}
        # The lines of these two move between years, so all of them may be needed.
        other = {at for at in ids if at not in known and ids[at] not in ("DP03", "S2503")}
        ignored = (at for at, name in enumerate(names) if name == "ignore")
        other |= {at for at in ignored if re.fullmatch(r"[AN]\d{5}", row[at])}  # the IRS has many
        filled = {at for r in below[:3] for at, cell in enumerate(r[: len(row)]) if cell.strip()}
        return [at for at, name in enumerate(names) if (name or at in filled) and at not in other]

    def label(cell: str) -> bool:
        name = publishers.translate(cell, publisher, told)
        return bool(wanted(name) or publishers.recognise([cell]).heading)

    if shapes.heads_labels(row, below, label):
        starts = (next(at for at, c in enumerate(r) if c) for r in (row, *below[:3]) if any(r))
        return list(range(min(starts), max(at for at, name in enumerate(row) if name) + 1))
    return []


def any_table(row: Sequence[str], below: Sequence[Sequence[str]]) -> list[int]:
    """The picker for a table of which nothing is known: a row about as full as those below it."""
    widths = [sum(bool(cell.strip()) for cell in other) for other in (row, *below[:10])]
    return list(range(len(row))) if widths[0] > 1 and 2 * widths[0] >= max(widths) else []


def _spread(row: Sequence[str], size: int) -> list[str]:
    """A row of merged cells, with the text of each in all of its columns."""
    cells = pd.Series([*row, *[""] * size][:size], dtype=object)
    return list(cells.where(cells != "").ffill().fillna(""))


def _columns(grid: CellGrid) -> list[Column]:
    """A grid's columns, without pandas's marks on repeated names, or a second row of header."""
    cells, stems = grid.cells, [re.sub(r"\.\d$", "", name) for name in grid.cells.columns]
    names = [stem if stem in cells else name for stem, name in zip(stems, cells, strict=True)]
    second = [text(cell).strip() for cell in cells[:1].to_numpy(object).ravel()]
    under = second if any(map(places.is_heading, names, second)) else [""] * len(names)
    if any(under):
        cells = cells[1:]
    elif any(second) and not second[0] and not any(map(is_number, second)):
        cells = cells[1:]  # a row of units, or of the parts of each merged cell above
        parts = all(shapes.PART.fullmatch(cell) for cell in second if cell)
        if parts or any(map(labels.has_range, second)):
            pairs = zip(names, _spread(names, len(names)), second, strict=True)
            names = [f"{top}!!{part}" if part else name for name, top, part in pairs]
    tiers = [row for row in grid.titles if any(row[1:])]
    tiers = [row for row in tiers if not row[0].strip()] or tiers[-1:]
    tiers, cells = [_spread(row, len(names)) for row in tiers], cells.reset_index(drop=True)
    above = ["!!".join(row[at] for row in tiers) for at in range(len(names))]
    return [
        Column(name or f"column {at + 1}", cells.iloc[:, at], label=under[at], above=above[at])
        for at, name in enumerate(names)
    ]


def _stated(grid: CellGrid, whole_table: str) -> dict[str, Any]:
    """What the user, the titles, the labels and the file's name say of the table as a whole."""
    titles = [*(" ".join(row) for row in grid.titles), *grid.notes]
    file = grid.source.split("/")[::-1]
    cells = [*grid.cells.columns, *grid.cells[:1].to_numpy(object).ravel()]
    cells += [*grid.cells.iloc[:200, :5].to_numpy(object).ravel()]
    texts = [" ".join([*titles, *map(str, cells)]), *file]
    headlines = [t for t in titles if re.search(r"(?i)universe|(household|family) income", t)]
    about_income = [whole_table, *(t for t in titles if re.search(r"(?i)income|pay|earnings", t))]
    dates = (re.fullmatch(r"(?:date|year)\W+(\d{4})\W*", title.lower()) for title in titles)
    years = (*map(tables.year_in, texts), *(int(found[1]) for found in dates if found))
    signs = {"€": "EUR", "£": "GBP"}
    return {
        "named": next(filter(None, map(tables.table_in, titles + file)), None),
        "year": next(filter(None, years), None),
        "period": next(filter(None, map(tables.period_in, texts)), None),
        "universe": next(filter(None, map(labels.universe_of, headlines)), None),
        "currency": next((code for sign, code in signs.items() if sign in texts[0]), None),
        "per": next(filter(None, map(labels.per_of, about_income)), None),
        "thousands": "thousand" in whole_table,
    }


def _one_year(sheet: Sheet, columns: list[Column], year: int | None) -> None:
    """Keep the rows of one year, if a column tells the years."""
    for column in (column for column in columns if _YEAR.fullmatch(key(column.text))):
        codes, spans = pd.factorize(strings(column.cells))
        ends = [[int(y) for y in re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", span)] for span in spans]
        if not (years := sorted({pair[-1] for pair in ends if pair})):
            continue
        column.take_as("year")
        if len(years) > 1 and year not in years:
            asked = f", but not {year}" if year else ": choose one with year (--year)"
            sheet.refusal = f"{sheet.source} mixes the years {listing(years, 20)}{asked}."
        year = year if year in years else years[-1]
        span = next(pair for pair in ends if pair[-1:] == [year])
        if span[1:]:
            sheet.facts["period"] = span[-1] - span[0] + 1
        if years[1:] or sheet.facts["year"] != year - 1:  # a census asks about the year before
            sheet.facts["year"] = year
        keep_rows(columns, np.array([pair[-1:] in ([], [year]) for pair in ends])[codes])
        return


def _drop_footnotes(sheet: Sheet) -> None:
    """Keep the rows that are areas. Some have an id or a name, but no numbers."""
    keep = np.zeros(len(sheet.columns[0].cells), dtype=bool)
    for column in sheet.used:
        keep[~keep] = strings(column.cells[~keep]) != ""
    naming = [c for c in sheet.columns if places.names_areas(c.text) or c is sheet.columns[0]]
    withheld = ~keep & np.logical_or.accumulate(keep[::-1])[::-1]  # a footnote comes last
    keep[withheld] = np.all([strings(column.cells[withheld]) != "" for column in naming], axis=0)
    for column in (column for column in naming if places.names_areas(column.text)):
        cells = strings(column.cells[~keep])
        keep[~keep] = [bool(re.fullmatch(r"\w*\d[\w.-]*", cell)) for cell in cells]
        if column.label:  # files that were joined end to end repeat it
            keep &= strings(column.cells) != column.label
    if not keep.any():
        raise InputError(f"{sheet.source} has a header but no areas.")
    keep_rows(sheet.columns, keep)


def _enter(
    sheet: Sheet, columns: list[Column], translate: Callable, told: Mapping, id: str | None
) -> None:
    """Enter columns in the account under names of their own, and put those into our words."""
    seen = Counter(column.name for column in sheet.account)
    for column in columns:
        given = column.name
        seen[given] += 1
        if seen[given] > 1:
            column.name = f"{given} ({seen[given]})"
        column.told = column.name.lower() in told
        column.text = translate(column.name if column.told else given)
        column.label = translate(column.label) if column.label else ""
        if id and key(column.name) == key(id):
            column.text = "area"
    sheet.account += columns


def _without_roles(columns: list[Column]) -> list[Column]:
    """Take the columns for what we were told that they are, and drop those to be ignored."""
    for column in columns:
        ours = column.text != column.name and not column.name.startswith(f"{column.text} (")
        if "ignore" in (column.text, column.label) and ours:
            column.set_aside("as told" if column.told else "another of the publisher's figures")
        elif ours and column.text in (*ROLES, "bounds", "thresholds"):
            column.take_as(column.text)
    return [c for c in columns if not c.note and c.role not in ("bounds", "thresholds")]


def _arrange(sheet: Sheet, grid: CellGrid, request: Request, told: Mapping[str, str]) -> str:
    """Give the sheet one year's `columns`, in our words. Returns the shape that the grid had."""
    columns, facts = _columns(grid), sheet.facts
    signs = [cell for column in columns for cell in (column.name, column.label)]
    signs += [cell for row in grid.titles for cell in row]
    stubs = grid.cells.iloc[:300, :6].to_numpy(object).ravel()
    publisher = publishers.recognise(signs + [cell for cell in stubs if "Total - " in str(cell)])
    translate = partial(publishers.translate, publisher=publisher, told=told)
    facts |= _stated(grid, told.get(WHOLE_TABLE, "").lower()) | dict(publisher.facts)
    facts |= {"exact": publisher.exact, "layout": publisher.title}
    _enter(sheet, columns, translate, told, request.id)
    for name in grid.unread:
        sheet.account.append(Column(name, pd.Series([], dtype=object), translate(name)))
        sheet.account[-1].set_aside("a line that is not read")
    if request.id and not any(key(column.name) == key(request.id) for column in columns):
        names = listing(grid.cells, 10)
        raise InputError(f"{grid.source} has no column {request.id!r}, only {names}.")
    added = publisher.prepare({key(column.name): column for column in columns}, grid.source)
    columns = _without_roles(columns + added)
    _one_year(sheet, columns, request.year)
    columns = [column for column in columns if column.role != "year"]
    if plain.is_plain(column.text for column in columns):
        facts |= {"named": None, "universe": None, "layout": "plain layout"}
        sheet.plain = plain.long_rows(columns, grid.source, grid.commas)
        sheet.areas = sheet.plain.areas
    if sheet.plain or not columns:
        return ""

    def known(name: str) -> bool:
        wanted = (request.known or meanings.known)(translate(name))
        return wanted or (facts["thousands"] and labels.has_range(name, 0))

    wide, shape = shapes.widen(columns, grid, known, publisher.heading)
    new = [column for column in wide if column.name and column not in columns]
    _enter(sheet, new, translate, told, request.id)
    ignored = set(new) - set(_without_roles(new))
    sheet.columns = [column for column in wide if column not in ignored]
    facts["year"] = publishers.year_of([*signs, *(c.name for c in new)], publisher) or facts["year"]
    for column in (column for column in columns if column.role == "value"):  # as "families"
        facts["universe"] = facts["universe"] or labels.universe_of(column.name)
    return shape


def _interpret(sheet: Sheet, request: Request, shape: str) -> None:
    """Find the estimates and the areas among the sheet's columns, and account for the rest."""
    facts, free, by_id = sheet.facts, [column for column in sheet.columns if not column.role], True
    if known := request.known:
        for column in (column for column in free if known(column.text) or known(column.label)):
            column.meaning, column.status = labels.Label(labels.Item("other")), USED
    else:
        stated = {name: facts[name] or getattr(request, name) for name in ("year", "universe")}
        by_id = meanings.assign(free, facts | stated, sheet.source)
    used = sheet.used
    official = any(column.table for column in used)
    facts["layout"] = facts["layout"] or f"{'ids' if by_id else 'labels'} ({shape})"
    facts["bureaus"] = any(tables.BUREAUS_LABEL.search(c.label or c.text) for c in used)
    if in_2000 := any(column.table in tables.CENSUS_2000 for column in used):
        facts |= {"year": 1999, "period": 1}
    if used:
        _drop_footnotes(sheet)
    try:
        sheet.areas = places.locate(sheet, official or by_id, in_2000)
    finally:
        if not known:
            bureaus = official and bool(by_id or facts["named"] or facts["bureaus"])
            meanings.judge(sheet.columns, bureaus, sheet.source)
    dollars = official and (by_id or facts["named"] or any("$" in c.text + c.label for c in used))
    if not facts["currency"] and (dollars or sheet.areas["geography"].isin(_AMERICAN).any()):
        facts["currency"] = "USD"


def recognise(grid: CellGrid, request: Request, told: Mapping[str, str]) -> Sheet:
    """What a grid holds, whatever its layout. `told` has meanings, by names in lower case."""
    sheet = Sheet(grid.source, grid.sheet, grid.commas)
    try:
        if shape := _arrange(sheet, grid, request, told):
            _interpret(sheet, request, shape)
    except InputError as error:
        sheet.refusal = sheet.refusal or str(error)
    scaled = WHOLE_TABLE in told or any(column.meaning.scale > 1 for column in sheet.used)
    unit = _IN_THOUSANDS.search(" ".join(map(" ".join, grid.titles)))
    if unit and sheet.used and not scaled:
        warn(
            f"A title in {grid.source} says {unit[0]!r}, which was not applied: see lprln inspect."
        )
    return sheet


def long_rows(sheet: Sheet) -> Long:
    """The long rows of the columns that are in use."""
    columns = {(column.table, column.meaning): column for column in sheet.used}
    cells, lines = [], []
    for (table, meaning), column in columns.items():
        item, part, _, scale, _ = meaning
        if part.endswith("A"):
            continue
        cells.append(column.cells.rename(column.name))
        if annotation := columns.get((table, meaning._replace(part=part + "A"))):
            said = pd.Series(strings(annotation.cells), dtype=object)  # it overrides the number
            overrides = said.str.contains(r"^(?!median|null|nan?$|none).", case=False)
            cells[-1] = cells[-1].astype(object).mask(overrides, said)
        error = part in ("M", "S") and item.statistic in labels.AMOUNTS
        part = "R" + part if error and numbers.in_percent(column.cells).any() else part
        rank = list(tables.TABLES).index(table) if table else OWN
        lines.append(Line(*item, part, scale, column.name or column.text, rank))
    if not lines:
        raise InputError(f"{sheet.source} has annotations, but no estimates.")
    census = any(line.table != OWN for line in lines)
    parsed = numbers.parse(cells, sheet.source, census=census, commas=sheet.commas)
    area, line = np.arange(len(sheet.areas)), np.arange(len(lines))
    return Long(sheet.source, sheet.areas, lines, parsed, area, line, exact=sheet.facts["exact"])
