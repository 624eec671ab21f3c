"""Writing a table that comes in parts, and may not fit in memory, for R, Stata or Python."""

import pickle
import struct
from collections.abc import Iterable, Iterator
from io import BytesIO
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError
from lprln.questions import export
from lprln.runtime.files import PathLike, atomic, to_csv

Parts = Iterable[pd.DataFrame]

ROWS = 200_000  # in a part: enough for a group of Parquet's rows, and a few dozen MB as text
# Of Stata's format 118: the missing value of a double, and the bytes in the longest plain string.
_MISSING, _LONGEST = 2.0**1023, 2045


def _print(parts: Parts, stream: IO[str]) -> None:
    """Write CSV. A part whose attrs say ``verbatim`` is the user's own, and gets no apostrophes."""
    for number, part in enumerate(parts):
        if part.attrs.get("verbatim"):
            part.to_csv(stream, header=number == 0, index=False, lineterminator="\n")
        else:
            to_csv(part, stream, header=number == 0)


def _csv(parts: Parts, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        _print(parts, stream)


def _parquet(parts: Parts, path: Path) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    def typed(part: pd.DataFrame) -> pa.Table:  # a part's own types would vary with its blanks
        text = {name: "string" for name, kind in part.dtypes.items() if kind == np.dtype(object)}
        return pa.Table.from_pandas(part.astype(text), preserve_index=False)

    tables = map(typed, parts)
    first = next(tables)
    with ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _stata_column(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iu" and (column.abs() > 2**53).any():
        raise InputError(f"Stata would round the numbers in {column.name}: make them text.")
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype="<f8", na_value=np.nan)
        return np.where(np.isfinite(values), values, _MISSING)
    codes, texts = pd.factorize(column)
    encoded = np.array([*(str(text).encode() for text in texts), b""])  # a blank's code is -1
    if encoded.itemsize > _LONGEST:
        raise InputError(f"{column.name} has text of over {_LONGEST} bytes: write CSV or Parquet.")
    return encoded[codes]


def _stata(parts: Parts, path: Path) -> None:
    """pandas cannot append, so it writes one row of the final widths, which is then replaced."""
    kinds: list[np.dtype] = []
    sizes = []
    with TemporaryFile(dir=path.parent) as spool, path.open("wb") as stream:
        for part in parts:
            columns = [_stata_column(column) for _, column in part.items()]
            own = [column.dtype for column in columns]
            kinds = list(map(np.promote_types, kinds or own, own))
            sizes.append(len(part))
            pickle.dump(columns, spool)
        row = ["x" * kind.itemsize if kind.kind == "S" else 0.5 for kind in kinds]
        specimen = pd.DataFrame([row], columns=[name or "unnamed" for name in part])
        specimen.to_stata(file := BytesIO(), write_index=False, version=118, byteorder="little")
        head, _, rest = bytearray(file.getvalue()).partition(b"<data>")
        record = np.dtype([("", kind) for kind in kinds])
        struct.pack_into("<Q", head, head.index(b"<N>") + 3, sum(sizes))
        # Of the map's 14 offsets, the last four lie beyond the data.
        offsets = np.frombuffer(head, "<u8", 14, head.index(b"<map>") + 5)
        offsets[10:] += (sum(sizes) - 1) * record.itemsize
        stream.write(head + b"<data>")
        spool.seek(0)
        for _ in sizes:
            stream.write(np.rec.fromarrays(pickle.load(spool), record).tobytes())
        stream.write(rest[record.itemsize :])


_WRITERS = {".csv": _csv, ".parquet": _parquet, ".dta": _stata}


def gathered(parts: Parts) -> Iterator[pd.DataFrame]:
    """Small parts, joined into ones of about `ROWS` rows."""
    held, count = [], 0
    for part in parts:
        held.append(part)
        if (count := count + len(part)) >= ROWS:
            yield pd.concat(held, ignore_index=True)
            held, count = [], 0
    if held:
        yield pd.concat(held, ignore_index=True)


def check(output: PathLike | None, *inputs: Any) -> None:
    """Refuse an output that cannot be written, or would destroy something, before any work."""
    export.check(output, None, *inputs, suffixes=_WRITERS)


def is_csv(output: PathLike | None) -> bool:
    """Whether an output is a CSV file."""
    return output is not None and Path(output).suffix.lower() == ".csv"


def deliver(
    parts: Parts, output: PathLike | None, stream: IO[str] | None = None
) -> pd.DataFrame | None:
    """Write the parts to an `output`, or else print them to a `stream`, or else join them."""
    if output is not None:
        path = Path(output).expanduser()
        with atomic(path) as scratch:
            _WRITERS[path.suffix.lower()](parts, scratch)
    elif stream is not None:
        _print(parts, stream)
    else:
        return pd.concat(parts, ignore_index=True)
    return None
