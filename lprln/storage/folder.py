"""A fit on disk.

Chunks go to a subfolder named after the inputs, settings and code, so a run resumes its own
work and never another's. Earlier output stays whole until the new fit is complete; then the
two tables and ``run.json``, which names the subfolder, are renamed into place, all or none.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from lprln.density.predictive import STATISTICS
from lprln.errors import InputError
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike, atomic, output_folder, to_csv, together
from lprln.storage import locks, summary
from lprln.storage.chunks import Chunk, fitted_areas, from_bytes, to_bytes

FORMAT = 2
AREA_COLUMNS = ["area", "name", "households", "status", "notes", "rhat", "ess"]

_OUTPUTS = ("summary.csv", "areas.csv", "run.json")
_STORE = re.compile(r"draws-[0-9a-f]{16}")


def _write(path: Path, arrays: Chunk, compress: bool = False) -> None:
    with atomic(path) as scratch, scratch.open("wb") as stream:
        save: Any = np.savez_compressed if compress else np.savez
        save(stream, **arrays)


def _read(path: Path, names: Iterable[str] | None = None) -> dict[str, Array]:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            return {name: archive[name] for name in names or archive.files}
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        raise InputError(f"{path} is missing or damaged: run the fit again.") from None


def read_record(path: Path) -> dict[str, Any]:
    """The contents of a fit's ``run.json``."""
    try:
        record = json.loads((path / "run.json").read_text(encoding="utf-8"))
        if record["format"] <= FORMAT and not _STORE.fullmatch(record["store"]):
            raise ValueError
    except OSError:
        if any(path.glob("draws-*")):
            raise InputError(f"The fit in {path} is unfinished: run it again to resume.") from None
        raise InputError(f"{path} is not a folder with a saved fit: it has no run.json.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / 'run.json'} does not describe a saved fit.") from None
    if record["format"] > FORMAT:
        raise InputError(
            f"{path} was saved in format {record['format']}: upgrade lprln to open it."
        )
    return record


class Store:
    """The subfolder that holds one fit's chunks and estimates."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder.resolve()
        self.path = self.folder / name

    @classmethod
    @contextmanager
    def create(cls, output: PathLike, name: str) -> Iterator["Store"]:
        """Hold a store for writing, unless that would overwrite files that are not a fit's."""
        folder = output_folder(output)
        taken = [file for file in _OUTPUTS if (folder / file).exists()]
        if taken and not any(_STORE.fullmatch(item.name) for item in folder.iterdir()):
            raise InputError(f"{folder / taken[0]} is not part of a fit: choose another folder.")
        with locks.writing(folder):
            store = cls(folder, name)
            output_folder(store.path)
            yield store

    def pinned(self) -> "Store":
        """The store, which now outlives a new fit in its folder for as long as it is in use."""
        locks.pin(self.path, self)
        return self

    def _chunk(self, number: int) -> Path:
        return self.path / f"{number:05d}.npz"

    def has(self, number: int) -> bool:
        """Whether a chunk was finished and is intact."""
        try:
            return bool(self.read(number))
        except InputError:
            return False

    def is_complete(self, record: dict[str, Any]) -> bool:
        """Whether `finish` has nothing left to do for this record."""
        with suppress(InputError):
            tables = all((self.folder / name).exists() for name in _OUTPUTS)
            return tables and read_record(self.folder) == record and len(self.estimates()) > 0
        return False

    def read(self, number: int, names: Iterable[str] | None = None) -> Chunk:
        """A chunk, or only some of its arrays."""
        return _read(self._chunk(number), names)

    def write(self, number: int, chunk: Chunk) -> None:
        """Save a finished chunk."""
        _write(self._chunk(number), chunk)

    def estimates(self) -> pd.DataFrame:
        """The table that was fitted."""
        arrays = _read(self.path / "estimates.npz")
        header = from_bytes(arrays.pop("header"))
        columns = {
            name: pd.Categorical.from_codes(values, header["text"][name])
            if name in header["text"]
            else values
            for name, values in arrays.items()
        }
        table = pd.DataFrame(columns)
        table.attrs = header["attrs"]
        return table

    def _write_estimates(self, table: pd.DataFrame) -> None:
        arrays, text = {}, {}
        for name, column in table.items():
            if column.dtype.kind == "f":
                arrays[name] = column.to_numpy()
            else:
                codes, labels = pd.factorize(column)
                arrays[name], text[name] = codes.astype(np.int32), list(labels)
        header = to_bytes({"text": text, "attrs": table.attrs})
        _write(self.path / "estimates.npz", {"header": header, **arrays}, compress=True)

    def finish(self, record: dict[str, Any], estimates: pd.DataFrame) -> None:
        """Write the tables from the chunks, make this the folder's fit, and drop any other."""
        self._write_estimates(estimates)
        with together(*(self.folder / name for name in _OUTPUTS)) as (statistics, areas, run):
            self._write_tables(range(record["chunks"]), areas, statistics)
            run.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
        for item in self.folder.iterdir():
            if _STORE.fullmatch(item.name) and item != self.path:
                locks.discard(item)
        for name in _OUTPUTS:  # scratch files of a run that was killed
            for scratch in (*self.folder.glob(f".{name}.*.part"), *self.path.glob(".*.part")):
                scratch.unlink(missing_ok=True)

    def _write_tables(self, numbers: Sequence[int], areas: Path, statistics: Path) -> None:
        with (
            areas.open("w", encoding="utf-8", newline="") as areas_file,
            statistics.open("w", encoding="utf-8", newline="") as summary_file,
        ):
            for number in numbers:
                chunk = self.read(number, ("rows", "summary"))
                rows = from_bytes(chunk["rows"])
                table = summary.table(fitted_areas(rows), STATISTICS, chunk["summary"])
                to_csv(pd.DataFrame(rows)[AREA_COLUMNS], areas_file, header=number == 0)
                to_csv(table, summary_file, header=number == 0)
