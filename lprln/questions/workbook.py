"""A workbook to hand over as it is: the table, the same in words, and what a reader must know."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from lprln.errors import InputError, listing
from lprln.questions import words
from lprln.storage.stored import Stored

_SHEET_ROWS = 1_048_575
_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")
_NARROWEST, _WIDEST = 14, 50  # characters
_FORMATS = {
    "share": "0.0%",
    "points": '0.0%" points"',
    "percent": '0.0"%"',
    "count": "#,##0",
    "year": "0",
    "probability": '[>0.99]">99%";[<0.01]"<1%";0%',
}
_OF_LIMITS = (
    "A limit is the same for households of every size, unless it is said to go by size. "
    "Only HUD's own figures can be filed with HUD."
)


def _number_format(value: float, unit: str, symbol: str) -> str:
    if unit in _FORMATS:
        return _FORMATS[unit]
    if unit != "income":
        return "#,##0" if abs(value) >= 100 else "0.000"
    digits = "#,##0" if abs(value) >= 100 or value == 0 else "0.00"
    return f'"{symbol}"{digits}' if symbol else digits


def _cell(sheet: Any, value: Any, unit: str = "", symbol: str = "", **style: Any) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # never a formula or a number
        cell.number_format = "@" if len(value) < 256 else "General"  # or Excel shows ####
    elif pd.isna(value):
        return None
    else:
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = _number_format(value, unit, symbol)
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


def _add_table(sheet: Any, table: pd.DataFrame, in_words: bool = False) -> None:
    """Write a table with each cell's unit, and its headings and statistics by name or in words."""
    headings, cells = list(table), table
    if in_words:
        headings = [words.heading(name, table) for name in table]
        labels = {name: words.label(name, table.attrs) for name in set(table.get("statistic", ()))}
        cells = table.assign(statistic=table["statistic"].map(labels)) if labels else table
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{len(table) + 1}"
    for number, (name, column) in enumerate(cells.items(), 1):
        texts = [name, *(column.unique() if column.dtype.kind == "O" else ())]
        width = max(_NARROWEST, *(len(str(text)) + 3 for text in texts))
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST)
    sheet.append([_cell(sheet, text, font=_BOLD, alignment=_WRAPPED) for text in headings])
    units = zip(*(words.units(name, table) for name in table), strict=True)
    symbol = words.symbol(table.attrs)
    for row, own in zip(cells.itertuples(index=False), units, strict=True):
        sheet.append([_cell(sheet, *pair, symbol) for pair in zip(row, own, strict=True)])


def _with_names(table: pd.DataFrame, fit: Stored) -> pd.DataFrame:
    names = table.get("name", table["area"].map(fit.rows["name"])).fillna("")
    table = table.drop(columns="name", errors="ignore")
    if ((names != "") & (names != table["area"])).any():
        table.insert(1, "name", names)
    return table


def _area_cautions(areas: Iterable[str], fits: Sequence[Stored]) -> Iterator[tuple[str, str]]:
    """A line for each kind of caution, with its areas, and for each reason not to fit one."""
    rows, found = pd.concat(fit.rows for fit in fits), dict[str, dict[str, str]]()
    for area, one in rows["cautions"][rows.index.isin(areas)].explode().dropna().items():
        if one.brief:
            found.setdefault(one.brief, {})[area] = one.sentence
    for brief, own in found.items():
        area, sentence = next(iter(own.items()))
        yield "Caution", f"“{brief}”: {listing(own)}. In {area}: {sentence}."
    for why, skipped in rows[rows["status"] == "skipped"].groupby("notes"):
        yield "Not fitted", f"{listing(skipped.index.unique())}: {why}."


def _lines(table: pd.DataFrame, fits: Sequence[Stored]) -> Iterator[tuple[str, str]]:
    """The headings and paragraphs of the last sheet."""
    facts = table.attrs
    for fit in fits:
        yield "Source", words.source(fit)
    years = dict.fromkeys(words.years(fit.settings) or "not stated" for fit in fits)
    yield "Years", ", ".join(years)
    yield "Incomes", words.caption(facts) or "The source states no currency or universe."
    if facts.get("income"):
        yield "Incomes", f"The figures are of {facts['income']}."
    if "year" in table and not facts.get("price_year"):
        yield "Prices", "Those of each period's last year, so nothing allows for inflation."
    for fit in fits:
        if (factor := fit.settings.price_factor) != 1:
            change = f"multiplied by {factor:.4f}"
            if year := fit.settings.price_year:
                change += f", to be in the prices of {year}"
            yield "Prices", f"The incomes of {words.years(fit.settings)} were {change}."
    for name, amount in facts.get("limits", {}).items():
        if name != amount.replace(",", ""):  # an amount says it all
            yield "Income limit", f"{name}: {amount}."
    if facts.get("limits") and facts.get("currency") == "USD":
        yield "Income limits", _OF_LIMITS
    for sentence in (*words.omissions(fits), *facts.get("cautions", ())):
        yield "Caution", sentence
    of_two_areas = len(fits) == 1 and "sides" in facts
    yield from _area_cautions(facts["sides"] if of_two_areas else table["area"], fits)
    yield "Limitations", words.LIMITATIONS
    for text in dict.fromkeys(map(words.method, fits)):
        yield "Method", text
    points = ". That of a share is in percentage points."
    change = ", in per cent of the first." if facts.get("percent") else points
    for ending, heading, meaning in (
        ("lower", "95% from, 95% to", "The ends of the 95% interval."),
        ("second", "Difference", f"The second less the first{change}"),
        ("rank", "Rank", "The estimate's place in this table, with 1 the highest."),
    ):
        if table.filter(regex=f"{ending}$").notna().any(axis=None):
            yield heading, meaning


def write(table: pd.DataFrame, path: Path, fits: Sequence[Stored]) -> None:
    """Write a table of some fits. The first sheet has the same columns and values as a CSV."""
    if len(table) > _SHEET_ROWS:
        raise InputError(f"{len(table):,} rows do not fit in a workbook: use wide, CSV or Parquet.")
    lines, book = list(_lines(table, fits)), Workbook(write_only=True)
    plain, worded, notes = map(book.create_sheet, ("lprln", "In words", "About"))
    try:  # openpyxl keeps each sheet in a temporary file
        _add_table(plain, table)
        _add_table(worded, _with_names(table, fits[-1]), in_words=True)
        notes.column_dimensions["A"].width, notes.column_dimensions["B"].width = 18, 100
        for heading, text in lines:
            style = {"alignment": _WRAPPED}
            notes.append([_cell(notes, heading, font=_BOLD, **style), _cell(notes, text, **style)])
        for sheet in book:
            sheet.close()
    except Exception as error:  # a full disk is an OSError, or an error of lxml's own
        for sheet in book:
            with suppress(Exception):
                sheet.close()
        raise OSError(f"Cannot write the workbook; is the disk full? ({error})") from None
    book.save(content := BytesIO())
    path.write_bytes(content.getvalue())
