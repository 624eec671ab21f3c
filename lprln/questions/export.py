"""Writing results for a spreadsheet, a map, R or Stata: a table whole, or a part at a time."""

import os
import pickle
import sqlite3
import struct
from collections.abc import Iterable, Sequence
from contextlib import closing
from importlib.util import find_spec
from io import BytesIO
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.questions.printing import results
from lprln.runtime.files import PathLike, atomic, to_csv
from lprln.runtime.protection import protect
from lprln.storage.stored import Stored

Parts = Iterable[pd.DataFrame]
Target = PathLike | IO[str] | None  # a file, or a stream that takes CSV

ROWS = 200_000  # in a part: enough for a group of Parquet's rows, and a few dozen MB as text
# Of Stata's format 118: the missing value of a double, and the bytes in the longest plain string.
_MISSING, _LONGEST = 2.0**1023, 2045
_LAYER = "lprln"
_QGIS_TYPES = {"f": '"Real"', "i": '"Integer"'}


def suffix(output: Target) -> str:
    """The format of an output."""
    if isinstance(output, str | os.PathLike):
        return Path(output).suffix.lower()
    return "" if output is None else ".csv"


def _other_layers(path: Path) -> list[str]:
    """What an existing GeoPackage holds besides a table that was written here."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            layers = database.execute("SELECT table_name FROM gpkg_contents").fetchall()
    except sqlite3.Error:
        return ["contents that cannot be read"] if path.stat().st_size else []
    return [name for (name,) in layers if name != _LAYER]


def check(
    output: Target, fits: Sequence[Stored], *inputs: Any, shapes: Any = None, streamed: bool = False
) -> None:
    """Refuse an output that cannot be written, or would destroy something, before any work."""
    kind = suffix(output)
    if isinstance(output, str | os.PathLike):
        path = Path(output).expanduser()
        protect(path, shapes, *inputs, [fit.record.get("inputs") for fit in fits])
        known = (".csv", ".parquet", ".dta") if streamed else (".csv", ".xlsx", ".parquet", ".gpkg")
        if kind not in known:
            raise InputError(f"The output's name must end in one of {', '.join(known)}: {path}.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent} to write in.")
        if kind == ".gpkg" and path.is_file() and (layers := _other_layers(path)):
            raise InputError(f"{path} would lose {listing(layers)}: choose another output.")
    if (kind == ".gpkg") != (shapes is not None):
        raise InputError("A GeoPackage needs boundaries, and only a GeoPackage (.gpkg) uses them.")
    if kind == ".parquet" and not find_spec("pyarrow"):
        raise InputError("Parquet needs PyArrow: install lprln with the extra [parquet].")


def _geopackage(table: pd.DataFrame, path: Path, boundaries: Any) -> None:
    import geopandas as gpd

    from lprln.census.boundaries import outlines

    lower = table.columns.str.lower()
    if lower.has_duplicates:
        alike = " and ".join(table.columns[lower == lower[lower.duplicated()][0]])
        raise InputError(f"A GeoPackage ignores case, so it cannot hold {alike}: rename a limit.")
    shapes = outlines(boundaries, table["area"].unique())
    if len(lacking := table["area"][~table["area"].isin(shapes.index)].unique()):
        warn(f"Written without a shape, for want of a boundary: {listing(lacking)}.")
    frame = gpd.GeoDataFrame(table, geometry=shapes.reindex(table["area"]).array, crs=shapes.crs)
    frame.to_file(content := BytesIO(), driver="GPKG", layer=_LAYER)
    path.write_bytes(content.getvalue())


def write(
    table: pd.DataFrame,
    attrs: dict[str, Any],
    output: PathLike | None,
    fits: Sequence[Stored],
    boundaries: Any = None,
) -> pd.DataFrame:
    """Write a table of some `fits` to any `output` that passed `check`, and return it."""
    table.attrs, kind = attrs, suffix(output)
    if output is None:
        return results(table, attrs)
    with atomic(path := Path(output).expanduser()) as scratch:
        if kind == ".xlsx":
            from lprln.questions import workbook  # openpyxl is slow to import

            workbook.write(table, scratch, fits)
        elif kind == ".gpkg":
            _geopackage(table, scratch, boundaries)
        elif kind == ".parquet":
            table.to_parquet(scratch, index=False)
        else:  # without a byte order mark, Excel garbles accents
            text = table.select_dtypes(exclude="number")
            plain = all(str(cell).isascii() for name in text for cell in text[name].unique())
            _csv([table], scratch, "utf-8" if plain else "utf-8-sig")
    types = path.with_suffix(".csvt")
    if kind == ".csv" and ("statistic" not in table or types.exists()):
        # QGIS takes the columns' types from this file, and so keeps an id's leading zero.
        names = (_QGIS_TYPES.get(own.kind, '"String"') for own in table.dtypes)
        with atomic(types) as scratch:
            scratch.write_text(",".join(names) + "\n", encoding="utf-8")
    return results(table, attrs)


def _print(parts: Parts, stream: IO[str]) -> None:
    """Write CSV. A part whose attrs say ``verbatim`` is the user's own, and gets no apostrophes."""
    for number, part in enumerate(parts):
        if part.attrs.get("verbatim"):
            part.to_csv(stream, header=number == 0, index=False, lineterminator="\n")
        else:
            to_csv(part, stream, header=number == 0)


def _csv(parts: Parts, path: Path, encoding: str = "utf-8") -> None:
    with path.open("w", encoding=encoding, newline="") as stream:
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


def stream(parts: Parts, output: Target) -> pd.DataFrame | None:
    """Write a table that comes in parts, and may not fit in memory. With no output, return it."""
    if output is None:
        return pd.concat(parts, ignore_index=True)
    if isinstance(output, str | os.PathLike):
        with atomic(Path(output).expanduser()) as scratch:
            {".csv": _csv, ".parquet": _parquet, ".dta": _stata}[suffix(output)](parts, scratch)
    else:
        _print(parts, output)
    return None
