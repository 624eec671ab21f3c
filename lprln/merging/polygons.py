"""Shares of areas in a user's polygons, by land or by where people live."""

import os
import re
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from lprln.census.boundaries import labelled, layers, properties
from lprln.census.crosswalks import Grouping
from lprln.errors import InputError, listing, warn
from lprln.reading import numbers
from lprln.reading.grids import key, tables

_SLIVER = 0.01  # two drawings of one boundary differ by about this much of an area
_GAP = 3 * _SLIVER  # and all their gaps or overlaps in one area by this much
_PIECE = 0.1  # of a shape: more than two drawings would differ by
_EQUAL_AREA = "EPSG:6933"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")

# Names of properties, without case or punctuation.
_MEASURE = re.compile(r"shape.*|area|a(land|water)\d*|.*(leng|perim|acres|sqmi|sqkm|pop|total).*")
_CODE = re.compile(r".*(name|ward|dist|zone|zip|tract|precinct|beat|code|num|geoid).*|.*id")
_ROW_NUMBER = re.compile(r"(object|ogcf|f|g|global|cartodb)?id\d*|.*(date|time).*")
_COORDINATES = (r"(intpt)?(lon|lng|long|longitude)\d*|x", r"(intpt)?(lat|latitude)\d*|y")
# What counts the people in a block, the most apt first.
_COUNTS = (
    r"(tot(al)?|n(um)?)?(hhs?|households?)\d*",
    r"(tot(al)?)?(housing(units)?|hu|units|dwellings|homes)\d*|h0010001|h1001n",
    r"(tot(al)?)?(pop(ulation)?|persons|people)\d*|count|weight|n|p0010001|p1001n",
)


def _naming(table: pd.DataFrame) -> str | None:
    """The property that best names the polygons: a name or a code, never a measurement."""
    merits = {}
    for name, cells in table.items():
        own, given = key(name), cells[cells != ""]
        numeric = given.str.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", case=False).all()
        fractional = given.str.contains(r"\.\d*[1-9]").any() and not re.search("tract|name", own)
        surface = "area" in own and given.str.len().max() > 3
        if given.empty or (numeric and (_MEASURE.fullmatch(own) or fractional or surface)):
            continue
        # A name that several polygons share is a group in pieces, and better than a row's number.
        distinct = len(table) if own == "name" else given.nunique()
        merits[name] = (
            distinct > 1 or len(table) == 1,
            not _ROW_NUMBER.fullmatch(own) and bool(_CODE.fullmatch(own) or not numeric),
            bool(_CODE.fullmatch(own)),
            distinct,
            own.startswith("geoid"),
            "name" in own,
            -len(own),  # ward, and not ward_clerk
        )
    return max(merits, key=merits.__getitem__, default=None)


def _groups(polygons: Any, to: str | None) -> tuple[gpd.GeoSeries, str | None]:
    """The shape of each new area, and the property that names them."""
    frames = layers(polygons)
    if not (fitting := [frame for frame in frames if to in (None, *properties(frame))]):
        known = listing(properties(frames[0]), 12)
        raise InputError(f"The polygons have no property {to!r}, only {known}.")
    if len(fitting) > 1:
        warn(f"Took the first of {len(fitting)} layers: to (--to) picks one by its property.")
    table = properties(fitting[0])
    if to is None and (to := _naming(table)) and table.shape[1] > 1:
        warn(f"The new areas are named by the polygons' {to}: to (--to) chooses another property.")
    names = table[to] if to else (table.index + 1).astype(str)
    groups = gpd.GeoDataFrame({"group": names}, geometry=fitting[0].geometry)
    if (blank := groups["group"] == "").any():
        warn(f"Passed over the polygons with no {to}, numbered {listing(groups.index[blank] + 1)}.")
    return groups[~blank].dissolve("group", sort=False).geometry, to


def _on_one_plane(files: dict[str, gpd.GeoSeries]) -> list[gpd.GeoSeries]:
    """Each file's shapes in square metres, or as they are if none is placed on the Earth."""
    placed = [one.crs for one in files.values() if one.crs and not one.crs.is_engineering]
    if not placed:
        return list(files.values())
    projected = []
    for name, shapes in files.items():
        if shapes.crs and shapes.crs.is_engineering:
            raise InputError(f"The {name} are on a local grid, not on the Earth: reproject them.")
        if shapes.crs and shapes.crs.is_geographic and abs(shapes.total_bounds[1::2]).max() > 90.1:
            raise InputError(
                f"The {name} have latitudes beyond 90 degrees: their axes are swapped, or they "
                "are projected and state no projection (CRS)."
            )
        if not shapes.crs:
            if placed[0].is_geographic and abs(shapes.total_bounds).max() > 360:
                raise InputError(
                    f"The {name} are projected, not in degrees, but state no projection (CRS): "
                    "save them with theirs, as a GeoPackage or a shapefile with its .prj."
                )
            warn(f"The {name} state no projection, and were taken to have that of the other file.")
        projected.append(shapes.set_crs(shapes.crs or placed[0]).to_crs(_EQUAL_AREA).make_valid())
    return projected


def _points(cells: pd.DataFrame) -> gpd.GeoDataFrame:
    """A table of longitudes and latitudes as points."""
    axes = [[n for n in cells if re.fullmatch(axis, key(str(n)))] for axis in _COORDINATES]
    if not all(axes):
        raise InputError("A table of the population needs columns of longitude and latitude.")
    east, north = (numbers.values(cells[names[0]], "the population") for names in axes)
    if not ((abs(east) <= 180) & (abs(north) <= 90)).all():
        raise InputError(f"The population's {axes[0][0]} and {axes[1][0]} are not all in degrees.")
    return gpd.GeoDataFrame(cells, geometry=gpd.points_from_xy(east, north), crs="EPSG:4326")


def _residents(population: Any, weight: str | None) -> tuple[gpd.GeoSeries, np.ndarray, str]:
    """The points or small polygons, the count in each, and words for what was counted."""
    if isinstance(population, str | os.PathLike) and str(population).lower().endswith(_TABLES):
        population = tables(population)[0].cells
    if isinstance(population, pd.DataFrame) and not isinstance(population, gpd.GeoDataFrame):
        population = _points(population)
    frame = layers(population, points=True)[0]
    table = properties(frame)
    counted = [name for pattern in _COUNTS for name in table if re.fullmatch(pattern, key(name))]
    weight = weight or next(iter(counted), None)
    if weight is None and frame.geom_type.str.endswith("Point").all():
        if others := [name for name in table if table[name].str.fullmatch(r"\d{1,5}(\.0)?").all()]:
            warn(
                f"Each point of the population counts as one: if any of {listing(others)} is a "
                "count, name it with weight (--weight)."
            )
        return frame.geometry, np.ones(len(frame)), "one for each point"
    if weight not in table:
        raise InputError(
            f"The population has the properties {listing(table, 12) or 'none'}: name the one that "
            "counts households or people with weight (--weight)."
        )
    counts = numbers.values(table[weight], "the population")
    if len(bad := table[weight][~(counts >= 0) & (table[weight] != "")]):
        raise InputError(f"The population's {weight} has {bad.iloc[0]!r}, which is no count.")
    return frame.geometry, np.nan_to_num(counts), str(weight)


def _count_in(shapes: np.ndarray, points: gpd.GeoSeries, counts: np.ndarray) -> np.ndarray:
    shape, point = points.sindex.query(shapes, predicate="intersects")
    return np.bincount(shape, counts[point], len(shapes))


def _dry(shapes: pd.DataFrame, old: gpd.GeoSeries) -> np.ndarray:
    """The share of each shape that is land. A file cut to the shore counts water that it lacks."""
    stated = shapes["land"] / (shapes["land"] + shapes["water"])
    if old.crs == _EQUAL_AREA:
        drawn = (shapes["land"] / old.area).clip(upper=1)
        if stated.notna().any() or drawn.max() > 0.5:  # or else they are not square metres
            stated = np.fmax(stated, drawn)
    return stated.fillna(1).to_numpy()


def overlay(
    areas: Sequence[str],
    polygons: Any,
    boundaries: Any,
    outside: str = "unknown",
    population: Any = None,
    from_: str | None = None,
    to: str | None = None,
    weight: str | None = None,
) -> Grouping:
    """The share of each area in each polygon.

    The links also say whether a share is ``by_land``; how much it would gain if nobody lived
    ``outside`` the polygons, where that is unknown; and the most of the area that is ``covered``.
    """
    if boundaries is None:
        raise InputError("To merge into polygons, give the fitted areas' own as boundaries.")
    if weight is not None and population is None:
        raise InputError("weight names a column of a crosswalk; polygons are weighted by area.")
    groups, to = _groups(polygons, to)
    shapes = labelled(boundaries, areas, from_)
    shapes = shapes.dissolve("key", {"area": "first", "land": "max", "water": "max"}, sort=False)
    files = {"boundaries": shapes.geometry, "polygons": groups}
    used = {"to": to or "their order", "weight": "area", "outside": outside}
    if shapes["land"].notna().any():
        used["weight"] = "land area"
    if population is not None:
        files["population's shapes"], counts, counted = _residents(population, weight)
        used["weight"] = f"population ({counted})"
    old, new, *residents = _on_one_plane(files)

    left, right = new.sindex.query(old, predicate="intersects", sort=True)
    pieces = np.asarray(shapely.intersection(old.array[left], new.array[right]))
    # What any polygon covers of each area: less than the pieces' sum if the polygons overlap.
    inside = np.full(len(old), shapely.Polygon())
    for at, where in pd.Series(left).groupby(left).indices.items():
        inside[at] = shapely.union_all(pieces[where])
    sizes, of_polygon = old.area.to_numpy(), shapely.area(pieces) / new.area.to_numpy()[right]
    share, covered = shapely.area(pieces) / sizes[left], shapely.area(inside) / sizes
    real = (share >= _SLIVER) | (of_polygon >= _PIECE)
    # An area's water is taken to lie outside the polygons, as far as there is room for it there.
    whole = np.maximum(covered, _dry(shapes, old)).clip(1e-12)
    share, covered = share / whole[left], covered / whole
    by_land, fitted = np.ones(len(old), bool), shapes["area"].notna().to_numpy()
    if residents:
        if np.median(residents[0].area) > 0.9 * np.median(sizes):
            raise InputError(
                "The population's shapes are as large as the areas, so they cannot split them: "
                "give blocks or addresses."
            )
        # A nudge takes the points off the boundaries, where each would count on both sides.
        nudge = 1e-7 * np.sqrt(np.median(sizes))
        points = residents[0].representative_point().translate(nudge, nudge / np.pi)
        totals = _count_in(old.to_numpy(), points, counts)
        by_land, totals = totals == 0, totals.clip(1e-12)
        if by_land[fitted].all():
            raise InputError("The population has nobody in the areas: is its projection right?")
        edge = shapes["area"][fitted & ~by_land & (covered < 1 - _GAP)]
        within = points.sindex.query(new, predicate="intersects")[1]
        if len(edge) and outside != "empty" and len(np.unique(within)) == len(points):
            warn(
                f"The population lies wholly inside the polygons, so they take all the households "
                f"of {listing(edge)}: if people live beyond, give one that covers those areas."
            )
        share = np.where(by_land[left], share, _count_in(pieces, points, counts) / totals[left])
        covered = np.where(by_land, covered, _count_in(inside, points, counts) / totals)
        real = np.where(by_land[left], real, share > 0)

    # Slivers, gaps and overlaps between two drawings of a boundary go to the area's real pieces.
    kept, total = (np.bincount(left, own, len(old)).clip(1e-12) for own in (share * real, share))
    overlaps = total > (1 + _GAP) * covered
    if_empty = (share / np.where(overlaps, covered.clip(1e-12), kept)[left]).clip(max=1)
    filled = (covered > np.where(by_land, 1 - _GAP, 1 - 1e-9)) | (outside == "empty")
    share = np.where(filled[left], if_empty, share)
    links = pd.DataFrame({"key": old.index[left], "group": new.index[right]}, dtype=object).assign(
        area=shapes["area"].to_numpy()[left],
        weight=share,
        covered=np.where(overlaps & ~filled, covered, 1)[left],
        by_land=by_land[left],
        outside=np.where(by_land[left] & (outside == "unknown"), if_empty - share, 0),
    )
    ours = links[real & fitted[left]]
    if ours.empty:
        raise InputError("The polygons overlap none of the areas: are both projections right?")
    if outside == "empty" and len(barely := ours["area"][covered[left[ours.index]] < _PIECE]):
        warn(
            f"With outside empty, the polygons take all the households of areas of which they "
            f"cover under {_PIECE:.0%}: {listing(barely.unique())}."
        )
    if undrawn := sorted(set(areas) - set(shapes["area"])):
        warn(f"The boundaries have no shape for {listing(undrawn)}.")
    if len(cut := ours["area"][ours["by_land"] & (ours["weight"] < 1 - 1e-6)].unique()):
        remedy = "population (--population), or a crosswalk by households, is better"
        if residents:
            remedy = f"the population has nobody in {listing(cut)}"
        warn(
            f"The polygons cut {len(cut):,} of the areas by land, which assumes an even spread of "
            f"households: {remedy}."
        )
    lacking = (share >= _PIECE) & (shapes["land"].to_numpy()[left] != 0)
    links = links[real & (fitted[left] | lacking)].astype({"area": object})
    # A polygon that holds nobody, or lies mostly beyond the boundaries, is lacking its areas too.
    # Any gap will do if some fitted area has no shape, since that area may lie there.
    beyond = np.bincount(right, of_polygon, len(new)) < (1 - _GAP if undrawn else 0.5)
    unknown = {"key": "unmapped land", "group": new.index[beyond | ~new.index.isin(links["group"])]}
    return Grouping(pd.concat([links, pd.DataFrame(unknown)], ignore_index=True), used)
