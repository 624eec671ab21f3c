"""From the caller's files and DataFrames to sheets, or to the reason why they hold no incomes."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

from lprln.census import tables
from lprln.errors import InputError, counted, listing, warn
from lprln.reading import grids
from lprln.reading.labels import Item, Label
from lprln.sources.columns import UNKNOWN, USED, Column, Request, Sheet
from lprln.sources.publishers import codebook
from lprln.sources.sheets import any_table, pick, recognise

# Files that come with tables but hold none, and so are passed over in silence.
_COMPANIONS = re.compile(
    r"(?i)metadata|legend|notes|readme|delineation|covariates|\.(txt|json|geojson)$"
)


def flatten(sources: Iterable[Any]) -> Iterator[Any]:
    """The paths and DataFrames in lists of any depth."""
    for source in sources:
        if isinstance(source, str | os.PathLike | pd.DataFrame):
            yield source
        elif isinstance(source, list | tuple | set | Iterator) and not hasattr(source, "read"):
            yield from flatten(sorted(source) if isinstance(source, set) else source)
        else:
            raise InputError(f"Give paths or DataFrames to read, not {type(source).__name__}.")


def _codebooks(files: Sequence[grids.File], source: Any) -> dict[str, str]:
    """The NHGIS codebooks among the files or beside the file, by the name of the file of data."""
    beside = os.path.expanduser(re.sub(r"\.\w+$", "_codebook.txt", str(source)))
    found = {}
    for file in [*files, *(grids.files(beside) if os.path.isfile(beside) else ())]:
        if "codebook" in file.name.lower():
            found[file.name.partition("_codebook")[0]] = file.head(10**7).decode(errors="replace")
    return found


def _sheet(grid: grids.CellGrid, request: Request, book: str, attrs: dict) -> Sheet:
    """A grid's sheet. To be told what we would have found anyway changes nothing."""
    dates = set(re.findall(r"(?m)^\s*(Year:\s*\d{4}-\d{4}|Table \d+:.*Income in \d{4}\b)", book))
    grid.notes = [*grid.notes, *(date.partition("Table")[0] or date[-14:] for date in dates)]
    names, told = codebook(book), request.columns
    if told:
        with warnings.catch_warnings(action="ignore"):
            found = {c.name.lower(): c.described for c in recognise(grid, request, names).account}
        told = {name: words for name, words in told.items() if found.get(name) != words}
    sheet = recognise(grid, request, names | told)
    sheet.facts |= {name: value for name, value in attrs.items() if value}
    if sheet.plain:  # one column stands for all its estimates, so that it is chosen like the rest
        meaning = Label(Item("bin"), universe=sheet.facts["universe"])
        group = sheet.facts.get("group")
        sheet.columns = [Column("", pd.Series(), meaning=meaning, group=group, status=USED)]
    guessed = sheet.areas.get("area", ()) if grid.guessed_encoding and sheet.used else ()
    if odd := [area for area in guessed if not area.isascii()]:
        warn(f"{grid.source} is not UTF-8 and was read as Windows-1252: check {odd[0]!r}.")
    return sheet


def _sheets(file: grids.File, request: Request, books: dict[str, str], known: bool) -> list[Sheet]:
    """The sheets of a file: those with a header that is `known`, or else those with any."""
    every = "\n".join(books.values())
    picker = partial(pick, request=request, told=codebook(every) | request.columns)
    found = grids.grids(file, picker if known else any_table)
    # Census Reporter's workbook has each table a second time, in per cent.
    found = [grid for grid in found if not grid.sheet.endswith("Percentages")] or found
    book = books.get(file.name.rpartition(".")[0], every)
    return [_sheet(grid, request, book, getattr(file.frame, "attrs", {})) for grid in found]


def _why_not(sheet: Sheet | None, file: grids.File | None) -> str:
    """Why a source that holds no income table was refused, as far as that can be told."""
    head = file.head(5000).decode(errors="replace") if file else ""
    if re.match(r"\W*(<!doctype|<html|<\?xml|error:|\{\s*\"error)", head, re.IGNORECASE):
        said = " ".join(re.sub(r"(?s)<(style|script).*?(</\1>|$)|<[^>]*>?", " ", head).split())
        said = re.sub(r"\b[0-9a-f]{40}\b", "...", said)  # an API key
        return f"it is a saved web or error page ({said[:80]!r}), so download the table again"
    if sheet is None:
        return "it is not a table" if file else "it has no CSV, Excel, JSON, Stata or Parquet table"
    named = [found[1] for column in sheet.account if (found := tables.match_id(column.text))]
    named += (sheet.facts.get("named") or ())[:1]
    if other := [table for table in dict.fromkeys(named) if table not in tables.PUBLISHED]:
        return f"it holds table {listing(other, 3)}, not one of {', '.join(tables.PUBLISHED)}"
    if named:
        return f"it has no estimates of {named[0]} for all households, families, owners or renters"
    if any(grids.key(column.name) == "gisjoin" for column in sheet.account):
        return "it is an NHGIS extract, so keep its codebook, which names the columns, beside it"
    if odd := [c for c in sheet.account if c.status == UNKNOWN and c.note]:
        names = listing((repr(column.name[:60]) for column in odd), 3)
        return f"{names} are not understood, and may have been renamed: the first {odd[0].note}"
    unknown = [c for c in sheet.account if c.status == UNKNOWN] or sheet.account
    return (
        f"its columns, such as {listing(column.name[:30] for column in unknown)}, are not ACS "
        "variables, labels such as '$10,000 to $14,999', or the plain layout, and may be renamed"
    )


def _checksums(file: grids.File) -> list[dict[str, str]]:
    if file.frame is not None:
        return file.frame.attrs.get("inputs", [])
    with cast(Any, file.open()) as stream:
        return [{"name": file.name, "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}]


def collect(sources: list[Any], request: Request, seen: list[Sheet]) -> tuple[list[Sheet], list]:
    """The sheets that hold what is wanted or cannot be read, and the checksums of their files.

    Every sheet that is looked at is added to `seen`, even if the sources are then refused.
    """
    sheets: list[Sheet] = []
    inputs, skipped = [], []
    for source in sources:
        files = sorted(grids.files(source), key=lambda file: bool(_COMPANIONS.search(file.name)))
        path = grids.FRAME if isinstance(source, pd.DataFrame) else source
        books, before = _codebooks(files, path), len(sheets)
        aside = "codebook" if files and files[0].named else "codebook|covariates"
        for file in (file for file in files if not re.search(aside, file.name.lower())):
            found = _sheets(file, request, books, known=True)
            refused = [sheet for sheet in found if sheet.refusal]
            if not found and len(files) - len(books) <= 1:
                found = _sheets(file, request, books, known=False)
            seen += found
            # A count of households is no income table, unless it is the Census Bureau's.
            useful = [
                s for s in found if any(c.table or c.statistic != "households" for c in s.used)
            ]
            if held := [sheet for sheet in found if sheet in useful + refused]:
                sheets += held
                inputs += _checksums(file)
            elif not _COMPANIONS.search(file.name):
                skipped.append(file.name)
        # A shell's * brings in the Bureau's metadata and notes along with the data.
        companion = re.search("(?i)metadata|table-notes|codebook", Path(path).name)
        if len(sheets) == before and not (companion and len(sources) > 1):
            first, name = (files[0], files[0].name) if files else (None, path)
            if first and not any(sheet.source == name for sheet in seen):
                seen += _sheets(first, request, books, known=False)
            if request.known:
                raise InputError(f"Found none of the figures that are needed in {name}.")
            why = _why_not(next((sheet for sheet in seen if sheet.source == name), None), first)
            raise InputError(" ".join(f"Found no household income table in {name}: {why}.".split()))
    if not sheets:
        raise InputError(f"Found no household income table in {sources[0]}, only notes on one.")
    if skipped and not request.known:
        some = counted(len(skipped), "file")
        warn(f"Passed over {some} with no income table, such as {skipped[0]}.")
    return sheets, inputs
