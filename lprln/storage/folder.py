"""A fit on disk.

Chunks go to the *store*, a subfolder named after the inputs, settings and code, so a run resumes
its own work and never another's. Earlier output stays whole until the new fit is complete; then
the two tables and ``run.json``, which names the store, are renamed into place, all or none.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd

from lprln.density.predictive import STATISTICS
from lprln.errors import InputError
from lprln.models.registry import MODELS
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike, output_folder, to_csv, together
from lprln.runtime.protection import FIT_FILES, STORE, holds_fit, spare
from lprln.storage import chunks, locks, summary
from lprln.storage.chunks import Chunk, from_bytes, to_bytes

FORMAT = 3
SERIES = "series.json"  # in a folder that holds a fit for each of several years
AREA_COLUMNS = ["area", "name", "households", "status", "notes", "rhat", "ess"]


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is missing or damaged: run the command that made it again.")


def _write(path: Path, arrays: Chunk, compress: bool = False) -> None:
    with together(path, if_changed=True) as (scratch,), scratch.open("wb") as stream:
        save: Any = np.savez_compressed if compress else np.savez
        save(stream, **arrays)


def _read(path: Path, names: Iterable[str], others: bool = False) -> dict[str, Array]:
    """The named arrays of an archive, and if asked the `others`."""
    try:
        with ZipFile(path) as archive:
            held = [member.removesuffix(".npy") for member in archive.namelist() if others]
            # Each is read to its end before it is parsed, since only then is its checksum tested.
            members = {name: archive.read(f"{name}.npy") for name in dict.fromkeys([*held, *names])}
        return {name: np.load(BytesIO(data), allow_pickle=False) for name, data in members.items()}
    except MemoryError:
        raise
    except Exception:  # damage shows as an error of any of zipfile's, zlib's and NumPy's kinds
        raise _damaged(path) from None


def _is_whole(record: dict[str, Any], folder: Path) -> bool:
    settings, count = record["settings"], record["chunks"]
    return (
        STORE.fullmatch(record["store"]) is not None
        and settings["model"] in MODELS
        and all(isinstance(settings[name], int) for name in ("draws", "keep", "seed"))
        and count > 0
        and not (folder / record["store"] / f"{count:05d}.npz").exists()
    )


def read_record(folder: Path) -> dict[str, Any]:
    """The contents of a fit's ``run.json``."""
    path = folder / "run.json"
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        newer = record["format"] > FORMAT
        whole = newer or _is_whole(record, folder)
    except OSError:
        if (folder / SERIES).is_file():
            fault = f"{folder} holds a series: name one year's folder in it."
        elif any(folder.glob("draws-*")):
            fault = f"The fit in {folder} is unfinished: run it again."
        else:
            fault = f"{folder} is not a folder with a saved fit: it has no run.json."
        raise InputError(fault) from None
    except (ValueError, KeyError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise _damaged(path) if holds_fit(folder) else InputError(f"{path} is not that of a fit.")
    if newer:
        raise InputError(f"{folder} was saved in format {record['format']}: upgrade lprln.")
    return record


@contextmanager
def writing(output: PathLike, record: dict[str, Any]) -> Iterator[Path]:
    """Hold a store for writing, unless that would overwrite files that are not a fit's."""
    folder = output_folder(output).resolve()
    spare((folder / file for file in FIT_FILES), record.get("inputs"))
    taken = [file for file in FIT_FILES if (folder / file).exists()]
    if taken and not holds_fit(folder):
        raise InputError(f"{folder / taken[0]} is not part of a fit: choose another folder.")
    with locks.writing(folder):
        yield output_folder(folder / record["store"])


def read_chunk(store: Path, number: int, names: Iterable[str] | None = None) -> Chunk:
    """A chunk, or only some of its arrays."""
    return _read(store / f"{number:05d}.npz", names or chunks.ARRAYS)


def write_chunk(store: Path, number: int, chunk: Chunk) -> None:
    """Save a finished chunk."""
    _write(store / f"{number:05d}.npz", chunk)


def has_chunk(store: Path, number: int) -> bool:
    """Whether a chunk was finished and is intact."""
    try:
        return bool(read_chunk(store, number))
    except InputError:
        return False


def read_table(path: Path) -> pd.DataFrame:
    """Undo `write_table`."""
    arrays = _read(path, ("header",), others=True)
    header = from_bytes(arrays.pop("header"))
    for name, labels in header["text"].items():
        arrays[name] = pd.Categorical.from_codes(arrays[name], labels)
    table = pd.DataFrame(arrays)
    table.attrs = header["attrs"]
    return table


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Save a table of numbers and text."""
    arrays, text = {}, {}
    for name, column in table.items():
        if column.dtype.kind == "f":
            arrays[name] = column.to_numpy()
        else:
            codes, labels = pd.factorize(column)
            arrays[name], text[name] = codes.astype(np.int32), list(labels)
    header = to_bytes({"text": text, "attrs": table.attrs})
    # The header is last, so that an archive which has lost its end is seen to be damaged.
    _write(path, {**arrays, "header": header}, compress=True)


def finish(store: Path, record: dict[str, Any], estimates: pd.DataFrame) -> None:
    """Make this store the folder's fit, and drop any other. Files that are right stay untouched."""
    folder = store.parent
    write_table(store / "estimates.npz", estimates)
    with (
        together(*(folder / name for name in FIT_FILES), if_changed=True) as (first, second, run),
        first.open("w", encoding="utf-8", newline="") as statistics,
        second.open("w", encoding="utf-8", newline="") as areas,
    ):
        for number in range(record["chunks"]):
            chunk = read_chunk(store, number, ("rows", "summary"))
            rows = from_bytes(chunk["rows"])
            table = summary.table(chunks.fitted_areas(rows), STATISTICS, chunk["summary"])
            to_csv(pd.DataFrame(rows)[AREA_COLUMNS], areas, header=number == 0)
            to_csv(table, statistics, header=number == 0)
        run.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    for item in folder.iterdir():
        if STORE.fullmatch(item.name) and item != store:
            locks.discard(item)
    killed = (scratch for name in FIT_FILES for scratch in folder.glob(f".{name}.*.part"))
    for scratch in (*killed, *store.glob(".*.part")):  # which a run that was killed leaves
        scratch.unlink(missing_ok=True)
