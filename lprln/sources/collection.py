"""From the caller's files and DataFrames to sheets, or to the reason why they hold no incomes."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lprln.census import tables
from lprln.errors import InputError, listing, warn
from lprln.reading import grids, labels
from lprln.sources.columns import UNKNOWN
from lprln.sources.publishers import codebook
from lprln.sources.sheets import Request, Sheet, any_table, pick, recognise

# Files that come with tables but hold none, and so are passed over in silence.
_COMPANIONS = re.compile(
    r"metadata|legend|notes|readme|delineation|covariates|\.(txt|json|geojson)$", re.IGNORECASE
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
    beside = Path(re.sub(r"\.\w+$", "_codebook.txt", str(source))).expanduser()
    found = {}
    for file in [*files, *(grids.files(beside) if beside.is_file() else ())]:
        if "codebook" in file.name.lower():
            with file.open() as stream:
                found[file.name.partition("_codebook")[0]] = stream.read(10**7).decode(
                    errors="replace"
                )
    return found


def _sheet(grid: grids.Grid, request: Request, books: dict[str, str]) -> Sheet:
    """A grid's sheet. To be told what we would have found anyway changes nothing."""
    book = books.get(grid.source.rpartition(".")[0], "\n".join(books.values()))
    dates = set(re.findall(r"(?m)^\s*(Year:\s*\d{4}-\d{4}|Table \d+:.*Income in \d{4}\b)", book))
    grid = replace(
        grid, notes=[*grid.notes, *(date.partition("Table")[0] or date[-14:] for date in dates)]
    )
    names, told = codebook(book), dict(request.names)
    if told:
        with warnings.catch_warnings(action="ignore"):
            untold = recognise(grid, replace(request, names=names))
        found = {column.name.lower(): column.described for column in untold.account}
        told = {name: words for name, words in told.items() if found.get(name) != words}
    sheet = recognise(grid, replace(request, names=names | told))
    if grid.guessed_encoding and (sheet.used or sheet.plain):
        areas = (sheet.plain.areas if sheet.plain else sheet.areas).get("area", ())
        for area in [area for area in areas if not area.isascii()][:1]:
            warn(f"{grid.source} is not UTF-8 and was read as Windows-1252: check {area!r}.")
    return sheet


def _holds(sheet: Sheet, request: Request) -> bool:
    """Whether a sheet holds what is wanted, or says why it cannot be read."""
    counts = all(
        column.meaning and column.meaning.item == labels.HOUSEHOLDS for column in sheet.used
    )
    wanted = request.known is not Request.known or any(column.table for column in sheet.used)
    return bool(
        sheet.plain
        or (sheet.used and (wanted or not counts))
        or (sheet.refusal and sheet.facts.get("picked"))
    )


def _why_not(sheet: Sheet | None, file: grids.File | None) -> str:
    """Why a source that holds no income table was refused, as far as that can be told."""
    if file:
        with file.open() as stream:
            head = stream.read(5000).decode(errors="replace")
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


def _sheets(
    source: Any, request: Request, books: dict[str, str], picker: Any = None
) -> list[Sheet]:
    """The sheets of a file or a DataFrame: those with a header that we know, or by `picker`."""
    chosen = picker or partial(
        pick,
        request=replace(request, names=codebook("\n".join(books.values())) | dict(request.names)),
    )
    if isinstance(source, pd.DataFrame):
        found = list(filter(None, [grids.from_frame(source, chosen)]))
    else:
        found = grids.grids(source, chosen)
    # Census Reporter's workbook has each table a second time, in per cent.
    found = [grid for grid in found if not grid.sheet.endswith("Percentages")] or found
    sheets = [_sheet(grid, request, books) for grid in found]
    for sheet in sheets:
        sheet.facts["picked"] = picker is None
        if isinstance(source, pd.DataFrame):
            sheet.facts |= {name: value for name, value in source.attrs.items() if value}
    return sheets


def collect(
    sources: Sequence[Any], request: Request, seen: list[Sheet]
) -> tuple[list[Sheet], list]:
    """The sheets that hold what is wanted, and the checksums of their files.

    Every sheet that is looked at is added to `seen`, even if the sources are then refused.
    """
    sheets: list[Sheet] = []
    inputs, skipped = [], []
    for source in sources:
        frame = isinstance(source, pd.DataFrame)
        files = (
            []
            if frame
            else sorted(grids.files(source), key=lambda f: bool(_COMPANIONS.search(f.name)))
        )
        books, before = {} if frame else _codebooks(files, source), len(sheets)
        aside = "codebook" if files and files[0].named else "codebook|covariates"
        for own in (
            [source] if frame else [f for f in files if not re.search(aside, f.name.lower())]
        ):
            found = _sheets(own, request, books)
            if not found and (frame or len(files) - len(books) <= 1):
                found = _sheets(own, request, books, any_table)
            seen += found
            sheets += (held := [sheet for sheet in found if _holds(sheet, request)])
            if frame:
                inputs += source.attrs.get("inputs", [])
            elif held:
                with own.open() as stream:
                    digest = hashlib.file_digest(stream, "sha256")  # type: ignore[arg-type]
                inputs.append({"name": own.name, "sha256": digest.hexdigest()})
            elif not _COMPANIONS.search(own.name):
                skipped.append(own.name)
        # A shell's * brings in the Bureau's metadata and notes along with the data.
        companion = not frame and re.search("(?i)metadata|table-notes|codebook", Path(source).name)
        if len(sheets) == before and not (companion and len(sources) > 1):
            file = next(iter(files), None)
            name = grids.FRAME if frame else file.name if file else source
            if file and not any(sheet.source == name for sheet in seen):
                seen += _sheets(file, request, books, any_table)
            if request.known is not Request.known:
                raise InputError(f"Found none of the figures that are needed in {name}.")
            why = _why_not(next((sheet for sheet in seen if sheet.source == name), None), file)
            raise InputError(" ".join(f"Found no household income table in {name}: {why}.".split()))
    if not sheets:
        raise InputError(f"Found no household income table in {sources[0]}, only notes on one.")
    if skipped:
        warn(f"Passed over {len(skipped)} file(s) with no income table, such as {skipped[0]}.")
    return sheets, inputs
