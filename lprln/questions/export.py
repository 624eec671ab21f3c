"""Writing a table of results for a spreadsheet or a map."""

import sqlite3
from collections.abc import Collection, Sequence
from contextlib import closing
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.runtime.files import PathLike, atomic, to_csv
from lprln.runtime.protection import protect
from lprln.storage.stored import Stored

_LAYER = "lprln"
_QGIS_TYPES = {"f": '"Real"', "i": '"Integer"'}


def _csv(table: pd.DataFrame, path: Path, _: Any) -> None:
    text = table.select_dtypes(exclude="number")
    plain = all(str(cell).isascii() for name in text for cell in text[name].unique())
    # Without a byte order mark, Excel garbles accents.
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as stream:
        to_csv(table, stream)


def _xlsx(table: pd.DataFrame, path: Path, fits: Sequence[Stored]) -> None:
    from lprln.questions import workbook

    workbook.write(table, path, fits)


def _parquet(table: pd.DataFrame, path: Path, _: Any) -> None:
    table.to_parquet(path, index=False)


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


_WRITERS = {".csv": _csv, ".xlsx": _xlsx, ".parquet": _parquet, ".gpkg": _geopackage}


def _other_layers(path: Path) -> list[str]:
    """What an existing GeoPackage holds besides a table that was written here."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            layers = database.execute("SELECT table_name FROM gpkg_contents").fetchall()
    except sqlite3.Error:
        return ["contents that cannot be read"] if path.stat().st_size else []
    return [name for (name,) in layers if name != _LAYER]


def check(
    output: PathLike | None, boundaries: Any, *inputs: Any, suffixes: Collection[str] = _WRITERS
) -> None:
    """Refuse an output that cannot be written, or would destroy something, before any work."""
    suffix = "" if output is None else Path(output).suffix.lower()
    if output is not None:
        path = Path(output).expanduser()
        protect(path, boundaries, *inputs)
        if suffix not in suffixes:
            raise InputError(f"The output's name must end in one of {', '.join(suffixes)}: {path}.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent} to write in.")
        if suffix == ".gpkg" and path.is_file() and (layers := _other_layers(path)):
            raise InputError(f"{path} would lose {listing(layers)}: choose another output.")
    if (suffix == ".gpkg") != (boundaries is not None):
        raise InputError("A GeoPackage needs boundaries, and only a GeoPackage (.gpkg) uses them.")
    if suffix == ".parquet" and not find_spec("pyarrow"):
        raise InputError("Parquet needs PyArrow: install lprln with the extra [parquet].")


def write(
    table: pd.DataFrame,
    output: PathLike | None,
    boundaries: Any = None,
    fits: Sequence[Stored] = (),
) -> None:
    """Write a table of some `fits` to any `output`, in the format that its suffix names."""
    if output is None:
        return
    path = Path(output).expanduser()
    with atomic(path) as scratch:
        _WRITERS[path.suffix.lower()](table, scratch, fits if boundaries is None else boundaries)
    types = path.with_suffix(".csvt")
    if path.suffix.lower() == ".csv" and ("statistic" not in table or types.exists()):
        # QGIS takes the columns' types from this file, and so keeps an id's leading zero.
        kinds = (_QGIS_TYPES.get(kind.kind, '"String"') for kind in table.dtypes)
        with atomic(types) as scratch:
            scratch.write_text(",".join(kinds) + "\n", encoding="utf-8")
