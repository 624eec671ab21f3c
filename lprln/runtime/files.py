"""Writing files safely: whole or not at all, and with users' text kept as text."""

import csv
import filecmp
import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import pandas as pd

from lprln.errors import InputError

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def _scratch(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


@contextmanager
def together(*paths: Path, if_changed: bool = False) -> Iterator[list[Path]]:
    """Yield scratch paths that replace all of `paths`, in order, or else none of them."""
    new, old = [_scratch(path) for path in paths], [_scratch(path) for path in paths[:-1]]
    try:
        yield new
        if if_changed and all(
            path.exists() and filecmp.cmp(scratch, path, shallow=False)
            for scratch, path in zip(new, paths, strict=True)
        ):
            return
        for scratch in new:
            with scratch.open("rb+") as stream:
                os.fsync(stream.fileno())
        for path, backup in zip(paths, old, strict=False):
            if path.exists():
                try:
                    os.link(path, backup)
                except OSError:
                    shutil.copy2(path, backup)
        try:
            for scratch, path in zip(new, paths, strict=True):
                scratch.replace(path)
        except BaseException as error:
            failed = path
            for path, scratch, backup in zip(paths, new, old, strict=False):
                if new[-1].exists() and not scratch.exists():
                    backup.replace(path) if backup.exists() else path.unlink()
            if isinstance(error, PermissionError):
                advice = "Nothing was replaced; if this file is open in another program, close it"
                raise PermissionError(error.errno, advice, str(failed)) from None
            raise
    finally:
        for scratch in (*new, *old):
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    with together(Path(path)) as (scratch,):
        yield scratch


def output_folder(path: PathLike) -> Path:
    """Make a folder for output, or say why that is impossible."""
    path = Path(path).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{path} is a file, but the output must be a folder.") from None
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None
    return path


def guard(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(text: pd.Series) -> pd.Series:
    """Undo `guard`."""
    return text.str.replace(f"^'(?={_FORMULA.pattern})", "", regex=True)


def _cells(column: pd.Series) -> list:
    if column.dtype.kind == "f":
        values = column.to_numpy(dtype=float, na_value=float("nan")).tolist()
        return [f"{value:.8g}" if value == value else "" for value in values]
    cells = column.astype(object).where(column.notna(), "").tolist()
    guarded = {cell: guard(cell) for cell in set(cells) if isinstance(cell, str)}
    return [guarded.get(cell, cell) for cell in cells]


def to_csv(table: pd.DataFrame, stream: IO[str], header: bool = True) -> None:
    """Write a table to an open stream, without its index and safe for spreadsheets."""
    # Before Python 3.13, a carriage return in a cell is quoted only if lines end in one too.
    writer = csv.writer(SimpleNamespace(write=lambda line: stream.write(line[:-2] + "\n")))
    if header:
        writer.writerow(map(guard, table.columns))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table atomically, as `to_csv` does."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        to_csv(table, stream)


def write_json(content: Any, path: PathLike) -> None:
    """Write JSON atomically."""
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


@cache
def _code_digest() -> bytes:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


def fingerprint(*parts: Any) -> str:
    """A short key for tables, JSON-like settings and the package's own code.

    Unfinished work is filed under this key, so a run resumes only its own work.
    """
    digest = hashlib.sha256(_code_digest())
    for part in parts:
        if isinstance(part, pd.DataFrame):
            digest.update(pd.util.hash_pandas_object(part, index=False).to_numpy().tobytes())
        else:
            digest.update(json.dumps(part, sort_keys=True, default=str).encode())
    return digest.hexdigest()[:16]
