"""Files to cells: folders, zips, workbooks, JSON, Stata, Parquet and delimited text."""

import codecs
import csv
import io
import json
import re
import sys
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from itertools import chain, islice
from numbers import Real
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from lprln.errors import InputError
from lprln.runtime.files import PathLike

SIZE_LIMIT = 10**9  # bytes; a national block-group table is about a tenth of this
FRAME = "the DataFrame"  # what messages call a source that has no name
_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|json|geojson|xlsx?|zip|dta|parquet)", re.IGNORECASE)
_BINARY = re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0|PAR1|<stata_dta>|[\x69-\x73][\x01\x02]\x01")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)

Rows = Iterable[Sequence[str]]
# Given a row and some below it: the columns to keep if it is the header, and otherwise nothing.
Picker = Callable[[Sequence[str], Sequence[Sequence[str]]], Sequence[int]]
_TITLES, _HEAD = 50, 250  # the most rows above a header, and the rows that a picker sees


class File(NamedTuple):
    """A file on disk or in a zip, or a `frame`. It is not `named` if found in a folder or zip."""

    name: str
    open: Callable[[], IO[bytes]]
    named: bool
    frame: pd.DataFrame | None = None

    def head(self, size: int) -> bytes:
        """Its first bytes, or all of them if `size` is -1."""
        with self.open() as stream:
            return stream.read(size)


@dataclass
class CellGrid:
    """The cells under a header, and the rows of titles above it."""

    cells: pd.DataFrame
    source: str
    titles: Sequence[Sequence[str]] = ()
    commas: bool = True
    guessed_encoding: bool = False
    notes: Sequence[str] = ()  # the sheet's name, and the rows of a workbook's sheets of prose
    sheet: str = ""
    unread: Sequence[str] = ()  # the names of the columns that were not picked


def _check_size(size: int, name: str, verb: str = "is") -> None:
    if size > SIZE_LIMIT:
        raise InputError(
            f"{name} {verb} {size / 1e9:.1f} GB, over the size limit of {SIZE_LIMIT / 1e9:g} GB: "
            "split it, by state for instance."
        )


def _may_be_table(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(_SUFFIX.fullmatch(path.suffix)) and not path.name.startswith((".", "~$"))


def _members(stream: IO[bytes] | Path, name: str) -> list[str]:
    """The names in a zip. No member is ever read past the size that the zip declares for it."""
    try:
        with zipfile.ZipFile(stream) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), name, "expands to")
            return archive.namelist()
    except _DAMAGED:
        raise InputError(f"{name} is a damaged zip file or workbook: download it again.") from None


def files(source: PathLike | pd.DataFrame, named: bool = True) -> Iterator[File]:
    """The files of a source. Subfolders are searched only if a folder has no table of its own."""
    if isinstance(source, pd.DataFrame):
        yield File(FRAME, io.BytesIO, named, source)
        return
    path = Path(source).expanduser()
    try:
        if path.is_dir() and str(source):
            entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
            tables = [entry for entry in entries if entry.is_file() and _may_be_table(entry.name)]
            for entry in tables or [e for e in entries if e.is_dir() and not e.is_symlink()]:
                yield from files(entry, named=False)
            return
        if not path.is_file():
            raise InputError(f"There is no file or folder {str(source)[:200]!r}.")
        _check_size(path.stat().st_size, path.name)
        with path.open("rb") as stream:
            zipped = stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    except OSError as error:
        raise InputError(f"Cannot read {str(source)[:200]}: {error.strerror}.") from None
    if not zipped or "[Content_Types].xml" in (members := _members(path, path.name)):
        yield File(path.name, lambda: path.open("rb"), named)
        return
    archive = zipfile.ZipFile(path)  # which closes when its files are let go
    for member in sorted(filter(_may_be_table, members)):
        yield File(f"{path.name}/{member}", partial(archive.open, member), False)


def text(cell: Any, percent: bool = False) -> str:
    """A cell of a workbook, of JSON or of a DataFrame as text that keeps all its digits."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, Real) and cell != cell):
        return ""
    if isinstance(cell, float | int) and percent:
        return f"{100 * cell:.12g}%"
    if isinstance(cell, float):  # the last zero keeps 1.234 from looking like thousands
        return str(int(cell)) if cell.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", str(cell))
    return str(cell)


def _sheets(stream: IO[bytes], name: str, old: bool) -> dict[str, list[list[str]]]:
    """The cells of a workbook as shown: a percentage as one, and an indent as spaces."""
    if old:
        import xlrd

        book = xlrd.open_workbook(
            file_contents=stream.read(), formatting_info=True, logfile=io.StringIO()
        )
        percent = ["%" in book.format_map[xf.format_key].format_str for xf in book.xf_list]
        return {
            sheet.name: [[text(c.value, percent[c.xf_index]) for c in r] for r in sheet.get_rows()]
            for sheet in book.sheets()
        }
    from openpyxl.reader.excel import ExcelReader

    def shown(cell: Any) -> str:
        if isinstance(cell.value, str):
            return " " * int(cell.alignment.indent) + cell.value
        return text(cell.value, "%" in (cell.number_format or ""))

    if "xl/workbook.xml" not in _members(stream, name):
        return {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not need
        reader = ExcelReader(stream, read_only=True, data_only=True)
        reader.read_properties = lambda: None  # HUD's hold a date that openpyxl refuses
        reader.read()
        sheets = reader.wb.worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs declare a wrong size
        return {sheet.title: [list(map(shown, row)) for row in sheet.rows] for sheet in sheets}


def _from_workbook(sheets: dict[str, list[list[str]]], name: str, pick: Picker) -> list[CellGrid]:
    for rows in sheets.values():  # a row may end before a merged cell of its header does
        width = max(map(len, rows[:_HEAD]), default=0)
        for row in rows[:_TITLES]:
            row += [""] * (width - len(row))
    found = {title: _from_rows(rows, name, pick) for title, rows in sheets.items()}
    prose = [" ".join(row) for title in sheets if not found[title] for row in sheets[title][:20]]
    return [replace(g, notes=[title, *prose], sheet=title) for title in found for g in found[title]]


def _json_rows(content: Any) -> Rows:
    """The rows of the API's answer, of a list of records, or of GeoJSON's properties."""
    if isinstance(content, dict) and isinstance(content.get("data"), list):
        content = content["data"]
    if isinstance(content, dict) and isinstance(content.get("features"), list):
        content = [f.get("properties") for f in content["features"] if isinstance(f, dict)]
    if isinstance(content, list) and all(isinstance(row, dict) for row in content):
        header = list(dict.fromkeys(chain.from_iterable(content)))
        content = [header, *([row.get(key) for key in header] for row in content)]
    if isinstance(content, list) and all(isinstance(row, list) for row in content):
        return ([text(cell) for cell in row] for row in content)
    return []


def _find_header(head: Sequence[Sequence[str]], pick: Picker) -> tuple[int, list[str], list[int]]:
    """The header's place, its names, and the columns to keep: none if there is no header."""
    for at, row in enumerate(head[:_TITLES]):
        header = [" ".join(cell.strip("\ufeff").split()) for cell in row]
        if keep := pick(header, head[at + 1 :]):
            return at, header, list(keep)
    return 0, [], []


def _from_rows(rows: Rows, source: str, pick: Picker, ragged: bool = True) -> list[CellGrid]:
    """The picked columns below the header, if there is one among the first rows."""
    rows = iter(rows)
    head = list(islice(rows, _HEAD))
    at, header, keep = _find_header(head, pick)
    if not keep:
        return []
    titles = [title[keep[0] :] for title in head[:at]]
    numbered = enumerate(chain(head[at + 1 :], rows), start=at + 2)
    first, width = list(head[at]), max(i for i, name in enumerate(header) if name) + 1
    ragged |= "statistic" in map(str.lower, header)  # typed by hand, without the last commas
    cells: list[str] = []
    for number, row in numbered:
        if row == first or not any(map(str.strip, row)):
            continue
        if row[0].startswith(("#", "Source:", "Note:")) and len(row) < width:
            continue
        spills = any(map(str.strip, row[len(header) :]))
        if spills or (not ragged and 1 < len(row) < width):
            raise InputError(
                f"Row {number} of {source} has {len(row)} fields but its header has {width}: "
                + ("a separator inside a value needs quotes." if spills else "is it cut short?")
            )
        if len(row) < len(header):
            row = [*row, *[""] * (len(header) - len(row))]
        # Interning shares memory among equal cells.
        cells.extend(map(sys.intern, map(row.__getitem__, keep)))
    table = np.array(cells, dtype=object).reshape(-1, len(keep))
    frame = pd.DataFrame(table, columns=[header[i] for i in keep], dtype=object)
    return [CellGrid(frame, source, titles, unread=_unread(header, keep))]


def _unread(header: Sequence[str], keep: Iterable[int]) -> list[str]:
    return [header[at] for at in sorted(set(range(len(header))) - set(keep)) if header[at]]


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"


def _from_text(file: File, encoding: str, pick: Picker) -> list[CellGrid]:
    errors = "strict" if encoding == "utf-8-sig" else "replace"
    with io.TextIOWrapper(file.open(), encoding, errors, newline="") as stream:
        head = stream.read(1 << 20)
        stream.seek(0)
        if re.match(r'\s*(\[\s*[\[{]|\{\s*")', head):
            try:
                return _from_rows(_json_rows(json.load(stream)), file.name, pick)
            except json.JSONDecodeError as error:
                trouble = f"{file.name} is not valid JSON at line {error.lineno}: is it cut short?"
                raise InputError(trouble) from None
        lines = [line[:100_000] for line in re.split("[\r\n]+", head, maxsplit=_HEAD)[:_HEAD]]

        def score(separator: str) -> tuple[bool, int, int]:
            """Better if most rows are as long as the header, which is early, and wide."""
            rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
            at, header, keep = _find_header(rows, pick)
            even = [len(row) == len(header) for row in rows[at + 1 :] if row]
            return bool(keep) and 2 * sum(even) >= len(even), -at if keep else -_HEAD, len(keep)

        scores = {separator: score(separator) for separator in ",;\t|"}
        separator = max(scores, key=scores.__getitem__)
        if not scores[separator][2]:
            return []
        # Spaces are skipped only where the header has them: elsewhere they are an indent.
        spaced = any(f'{separator} "' in line.replace(f'{separator} ""', "") for line in lines)
        rows = csv.reader(stream, delimiter=separator, skipinitialspace=spaced)
        found = _from_rows(rows, file.name, pick, ragged=False)
    guessed = encoding == "cp1252"
    return [replace(grid, commas=separator == ",", guessed_encoding=guessed) for grid in found]


def _from_frame(frame: pd.DataFrame, source: str, pick: Picker) -> list[CellGrid]:
    """The table in a DataFrame, whose header may have been read as one of its rows."""
    unnamed = frame.index.names == [None] and frame.index.dtype.kind == "O"
    if unnamed or any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [" ".join(str(name).strip("\ufeff").split()) for name in frame.columns]
    below = [[text(cell) for cell in row] for row in frame[:_HEAD].to_numpy(object)]
    if keep := pick(header, below):
        cells = frame if len(keep) == len(header) else frame.iloc[:, list(keep)]
        cells = cells.set_axis([header[i] for i in keep], axis=1)
        return [CellGrid(cells, source, unread=_unread(header, keep))]
    rows = ([text(cell) for cell in row] for row in frame.itertuples(index=False))
    return _from_rows(chain([header], rows), source, pick)


def _from_binary(file: File, head: bytes, pick: Picker) -> list[CellGrid]:
    """The tables of a workbook, or of Parquet or Stata. Their libraries have no common error."""
    content, workbook = io.BytesIO(file.head(-1)), head.startswith((b"PK", b"\xd0"))
    if head.startswith(b"PAR1") and not (find_spec("pyarrow") or find_spec("fastparquet")):
        raise InputError(f"{file.name} is a Parquet file, which needs: pip install pyarrow")
    try:
        if workbook:
            return _from_workbook(_sheets(content, file.name, head[0] == 0xD0), file.name, pick)
        read = pd.read_parquet if head.startswith(b"PAR1") else pd.read_stata
        return _from_frame(read(content), file.name, pick)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        name = f"the workbook {file.name}" if workbook else file.name
        raise InputError(f"Cannot read {name} ({' '.join(str(error).split())[:200]}).") from None


def grids(file: File, pick: Picker) -> list[CellGrid]:
    """The tables in a file, whatever its name says that it is."""
    if file.frame is not None:
        return _from_frame(file.frame, file.name, pick)
    try:
        head = file.head(4096)
        if not head.strip(b" \t\r\n\xef\xbb\xbf") and file.named:
            raise InputError(f"{file.name} is empty.")
        if _BINARY.match(head):
            return _from_binary(file, head, pick)
        try:
            return _from_text(file, _encoding(head), pick)
        except UnicodeDecodeError:
            return _from_text(file, "cp1252", pick)
    except (*_DAMAGED, csv.Error) as error:
        raise InputError(f"{file.name} is damaged or locked ({error}).") from None


def tables(source: PathLike | pd.DataFrame) -> list[CellGrid]:
    """Every table of two or more columns in a file, a zip, a folder or a DataFrame."""

    def pick(row: Sequence[str], _: object) -> Sequence[int]:
        return range(len(row)) if sum(map(bool, row)) > 1 else ()

    if not (found := [grid for file in files(source) for grid in grids(file, pick)]):
        name = FRAME if isinstance(source, pd.DataFrame) else source
        raise InputError(f"{name} is not a table of two or more columns.")
    return found


def key(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def strings(column: pd.Series) -> np.ndarray:
    """A column as trimmed text."""
    codes, distinct = pd.factorize(column)
    cells = (unicodedata.normalize("NFC", text(c).replace("\xa0", " ")).strip() for c in distinct)
    return np.array([*cells, ""], dtype=object)[codes]
