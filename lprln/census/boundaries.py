"""Polygons from GeoJSON, shapefiles and GeoPackages, and the areas that they belong to."""

import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pandas.api.types import is_scalar
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from lprln.census.joins import joins, unmatched
from lprln.errors import InputError, listing, warn
from lprln.reading import numbers
from lprln.reading.grids import key, strings

SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".fgb", ".kml", ".zip")

_UNREADABLE = (DataLayerError, DataSourceError, ShapelyError, zipfile.BadZipFile)
_MALFORMED = (AttributeError, KeyError, TypeError, ValueError)
_ID_NAME = re.compile(r"area|(aff)?geo_?id\w*", re.IGNORECASE)
_SURFACES = {"land": r"(aland|arealand)\d*", "water": r"(awater|areawater|areawatr)\d*"}


def _in_zip(stream: Path | IO[bytes], source: str, nested: bool = False) -> Iterator[str]:
    """GDAL's names for the shapes in a zip, or in the zips inside it, as NHGIS packs them."""
    with zipfile.ZipFile(stream) as archive:
        for name in archive.namelist():
            member = f"/vsizip/{{{source}}}/{name}"
            if "__MACOSX" in name or not name.lower().endswith(SUFFIXES):
                continue
            if not name.lower().endswith(".zip"):
                yield member
            elif not nested:
                with archive.open(name) as inner:
                    yield from _in_zip(inner, member, nested=True)


def _from_file(path: Path) -> Iterator[gpd.GeoDataFrame]:
    """Every layer of a file, or of the shapefiles in a folder or a zip."""
    if not path.exists():  # which also keeps GDAL from taking the name for an address
        raise InputError(f"Cannot open {path}: there is no such file.")
    whole = str(path.resolve())
    for source in _in_zip(path, whole) if path.suffix.lower() == ".zip" else [whole]:
        for layer, kind in pyogrio.list_layers(source):
            if kind is not None:
                frame = gpd.read_file(source, layer=layer, fid_as_index=True)
                # Only in GeoJSON is a feature's number its author's choice.
                yield frame if source.lower().endswith("json") else frame.reset_index(drop=True)


def _surface(shape: shapely.Geometry) -> shapely.Geometry:
    """The polygons in a shape, mended where they cross themselves, without its lines and points."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape)))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _tidied(frame: gpd.GeoDataFrame, points: bool) -> gpd.GeoDataFrame:
    """A layer's polygons, or its points too, with a telling index as a column."""
    frame = frame.rename_geometry("geometry") if frame.geometry.name != "geometry" else frame
    if not frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.nlevels == 1:
        name = frame.index.name if frame.index.name not in (None, "fid") else "id"
        frame = frame if name in frame else frame.assign(**{str(name): frame.index})
    frame = frame.reset_index(drop=True)
    kinds = ["Polygon", "MultiPolygon", *(["Point", "MultiPoint"] if points else [])]
    if (odd := ~(frame.geom_type.isin(kinds) & frame.is_valid)).any():
        frame.loc[odd, "geometry"] = gpd.GeoSeries(frame.geometry[odd].map(_surface), crs=frame.crs)
    if (empty := frame.is_empty).any() and not empty.all():
        warn(f"Passed over features with no polygon, numbered {listing(frame.index[empty] + 1)}.")
    frame = frame[~empty].reset_index(drop=True)
    if len(frame) and frame.crs and frame.crs.is_geographic and abs(frame.total_bounds).max() > 360:
        frame = frame.set_crs(None, allow_override=True)  # GeoJSON that is not in degrees after all
    return frame


def layers(source: Any, points: bool = False) -> list[gpd.GeoDataFrame]:
    """The layers of polygons in a local file, a GeoJSON dict or a GeoDataFrame: one or more."""
    named = isinstance(source, str | os.PathLike)
    try:
        if named:
            frames = list(_from_file(Path(source).expanduser()))
        elif isinstance(source, gpd.GeoDataFrame):
            frames = [source]
        else:
            content = getattr(source, "__geo_interface__", source)
            features = [{"properties": None} | feature for feature in content["features"]]
            ids = [feature.get("id", j) for j, feature in enumerate(features)]
            frames = [gpd.GeoDataFrame.from_features(features, crs="EPSG:4326").set_axis(ids)]
        found = [frame for frame in (_tidied(one, points) for one in frames) if len(frame)]
    except InputError:
        raise
    except (*_UNREADABLE, *_MALFORMED):
        raise InputError(
            f"Cannot read {source if named else 'the boundaries'} as GeoJSON, a GeoPackage or a "
            "shapefile, which needs its .shx and .dbf beside it."
        ) from None
    if not found:
        raise InputError(f"There are no polygons in {source if named else 'the boundaries'}.")
    return found


def properties(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    """A layer's properties as text, without those that hold lists."""
    columns = frame.drop(columns="geometry").items()
    plain = {str(name): strings(cells) for name, cells in columns if all(map(is_scalar, cells))}
    return pd.DataFrame(plain, frame.index, dtype=object)


def labelled(source: Any, areas: Iterable[str], column: str | None = None) -> gpd.GeoDataFrame:
    """All the polygons: ``area`` (missing for other places), ``key, land, water, geometry``.

    The ids are in `column`, or else in whichever properties of whichever layer name the most
    areas. ``land`` and ``water`` are the Bureau's square metres, where the file has them.
    """
    areas, frames = list(map(str, areas)), layers(source)
    tables, levels = list(map(properties, frames)), ["itself"] * len(areas)  # not its county
    options = [
        ((join.score, bool(_ID_NAME.fullmatch(join.columns[0]))), layer, join)
        for layer, table in enumerate(tables)
        if column in (None, *table)
        for join in joins(table, areas, levels, column)
        # A code that comes twice may be of two counties, and a tract's shape is no block group's.
        if join.kind == "whole" or (join.kind == "tract" and join.keys.is_unique)
        if join.score[0] == join.score[1]
    ]
    if not options:
        which = "No property" if column is None else f"No property {column!r}"
        raise InputError(
            f"{which} of the boundaries names the areas: {unmatched(tables[0], areas)}"
        )
    merit, layer, join = max(options, key=lambda option: option[0])
    rivals = [option[2].columns[-1] for option in options if option[:2] == (merit, layer)]
    if rivals[1:]:
        warn(f"Took the areas' ids from the property {rivals[0]}, though {rivals[1]} fits too.")
    frame, table = frames[layer], tables[layer]
    owner = dict(zip(join.found, areas, strict=True))
    found = pd.DataFrame({"area": [*map(owner.get, join.keys)], "key": join.keys}, dtype=object)
    for surface, pattern in _SURFACES.items():
        names = [name for name in table if re.fullmatch(pattern, key(name))]
        found[surface] = numbers.values(table[names[0]], "the boundaries") if names else np.nan
    return gpd.GeoDataFrame(found, geometry=frame.geometry)


def outlines(source: Any, areas: Iterable[str], column: str | None = None) -> gpd.GeoSeries:
    """One shape for each area that has any, indexed by area. Callers report the others."""
    shapes = labelled(source, areas, column).dropna(subset="area")
    if shapes["area"].duplicated().any():
        return shapes.dissolve("area", sort=False).geometry
    return shapes.set_index("area").geometry
