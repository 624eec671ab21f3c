"""How unlike its tract a part is, measured on block groups, where the true split is known."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import ndtri
from shapely import Polygon

import lprln
from book.common import data
from lprln.census.boundaries import outlines
from lprln.estimates import areas, margins


def block_groups(year: int) -> pd.DataFrame:
    """Each block group's households, weight in its tract, and share below about the median."""
    rows = []
    for area in areas(lprln.read(data(f"block-groups/midwest-{year}"))):
        if area.bins is not None and area.bins_se is not None:
            below = area.bins[area.knots[1:] <= 50_000].sum()
            size = margins.sample_size(area.bins, area.bins_se)
            rows.append((area.id, area.id[:11], area.households, below, size))
    table = pd.DataFrame(rows, columns=["area", "tract", "households", "below", "size"])
    return table.assign(
        weight=table["households"] / table.groupby("tract")["households"].transform("sum")
    )


def spreads(year: int) -> pd.DataFrame:
    """By a block group's weight: its variance about its tract, on the probit scale, less noise."""
    table = block_groups(year).query("weight < 1")
    weight, tracts = table["weight"], table["tract"]
    whole = (weight * table["below"]).groupby(tracts).transform("sum")
    noise = table["below"] * (1 - table["below"]) / (table["size"] - 1).clip(1)
    noise = (1 - 2 * weight) * noise + (weight**2 * noise).groupby(tracts).transform("sum")
    slope = np.exp(-(ndtri(whole.clip(0.01, 0.99)) ** 2)) / (2 * np.pi)
    table = table.assign(real=(table["below"] - whole) ** 2 - noise, slope=slope)
    bands = table.groupby(
        pd.cut(weight, [0, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 1]), observed=True
    )
    variance = bands["real"].sum() / bands["slope"].sum()
    columns = {"areas": bands.size(), "weight": bands["weight"].mean(), "variance": variance}
    return pd.DataFrame(columns).reset_index(drop=True)


def unevenness() -> float:
    """The error of a tract's share of land as its share of households, in neighbouring pairs."""
    table = lprln.read(data("tracts/midwest-2015"))
    counts = table.query("statistic == 'households' and estimate > 0").set_index("area")["estimate"]
    shapes = outlines(data("boundaries/midwest-tracts-2010.geojson"), counts.index).to_crs(6933)
    left, right = shapes.sindex.query(shapes, predicate="intersects")
    land, households = shapes.area.to_numpy(), counts[shapes.index].to_numpy()
    by_land, true = (x[left] / (x[left] + x[right]) for x in (land, households))
    pairs = left < right
    return float(
        np.sqrt(np.sum((by_land - true)[pairs] ** 2) / (by_land * (1 - by_land))[pairs].sum())
    )


def honeycomb(boundaries: Path, side: float) -> gpd.GeoDataFrame:
    """Hexagons with sides of this many metres, cut to the outline of some polygons."""
    shapes = gpd.read_file(boundaries)
    shapes = shapes.to_crs(shapes.estimate_utm_crs())
    west, south, east, north = shapes.total_bounds
    corners = side * np.exp(1j * np.pi / 3 * np.arange(6))
    centres = [
        x + 1j * (y + side * np.sqrt(0.75) * (column % 2))
        for column, x in enumerate(np.arange(west, east + side, 1.5 * side))
        for y in np.arange(south - side, north + side, np.sqrt(3) * side)
    ]
    cells = [Polygon(np.c_[(c + corners).real, (c + corners).imag]) for c in centres]
    cut = gpd.GeoSeries(cells, crs=shapes.crs).intersection(shapes.make_valid().union_all())
    cut = cut[cut.area > 0.01 * side**2]
    return gpd.GeoDataFrame({"name": [f"Cell {n}" for n in cut.index]}, geometry=cut.array)
