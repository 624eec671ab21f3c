"""Maps."""

from itertools import compress
from typing import Any

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.path import Path
from shapely import orient_polygons
from shapely.plotting import patch_from_polygon

from lprln.api.result import Fit
from lprln.census.boundaries import labelled
from lprln.errors import listing, warn
from lprln.plots._shared import is_difference, label, one_statistic, ticks
from lprln.questions.table import SURE
from lprln.questions.vocabulary import unit_of

_COLOURED = 0.98  # of the differences, so that a few wild ones do not leave the rest pale


def _near(shapes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The areas' polygons, and the others that lie among them."""
    low, high = shapes.dropna(subset="area").total_bounds.reshape(2, 2)
    margin, corners = (high - low) / 10, shapes.bounds.to_numpy().reshape(-1, 2, 2)
    return shapes[((corners >= low - margin) & (corners <= high + margin)).all(axis=(1, 2))]


def _panel(
    outlines: list[Path], values: pd.Series, palette: str, norm: Normalize, title: str, ax: Axes
) -> Colorbar:
    colours = sns.color_palette(palette, as_cmap=True).with_extremes(bad="0.8")
    style: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.15 if len(outlines) < 500 else 0}
    shapes = PathCollection(outlines, cmap=colours, norm=norm, **style)
    shapes.set_array(np.ma.masked_invalid(values.to_numpy(dtype=float)))
    ax.add_collection(shapes)
    points = np.concatenate([outline.vertices for outline in outlines])
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    degrees = abs(points).max() <= 360
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_aspect(1 / np.cos(np.radians((south + north) / 2)) if degrees else 1)
    ax.set_axis_off()
    ax.set_title(title, parse_math=False, fontsize="medium", wrap=True)
    extend = "both" if (np.abs(norm(values.dropna()) - 0.5) > 0.5 + 1e-9).any() else "neither"
    bar: dict[str, Any] = {"location": "bottom", "shrink": 0.8, "pad": 0.02, "extend": extend}
    return ax.figure.colorbar(shapes, ax=ax, **bar)


def choropleth(results: Fit | pd.DataFrame, statistic: str, boundaries: Any) -> list[Axes]:
    """Map a statistic beside its uncertainty, the width of its 95% interval.

    A change, or any difference, is mapped on a scale centred on zero, with rises in blue, and
    again with grey where its interval includes zero. A table made with `over` is mapped beside
    yes, no and unsure, where yes and no have a probability of 0.9 or more. Areas that are tiny,
    partial, doubtful or unconverged are hatched.

    Parameters
    ----------
    results : Fit or DataFrame
        A fit, or a table such as `Fit.table`, `Fit.predict`, `compare` or `segregation` returns.
    statistic : str
        Such as "p50", "palma" or "cdf_30000".
    boundaries : path, dict or GeoDataFrame
        GeoJSON, a shapefile or a GeoPackage, with a property that holds the areas' ids. Those
        without an estimate are grey, or are left out if they lie away from all the others.
    """
    rows = one_statistic(results, statistic).drop_duplicates("area").set_index("area")
    shapes, title = _near(labelled(boundaries, rows.index)), label(statistic, rows.attrs)
    if unmapped := sorted(set(rows.index) - set(shapes["area"])):
        warn(f"Not on the map, for want of a boundary: {listing(unmapped)}.")
    # A hole is left unfilled only if it winds against its outer ring.
    outlines = [patch_from_polygon(one).get_path() for one in orient_polygons(shapes.geometry)]
    rows = rows.reindex(shapes["area"])
    values, width = rows["estimate"], rows["upper"] - rows["lower"]
    panels = [(values, "crest", Normalize(), title)]
    panels.append((width, "flare", Normalize(), "Width of its 95% interval"))
    tested = "probability" in rows and not is_difference(rows)
    if is_difference(rows):
        norm = CenteredNorm(halfrange=values.abs().quantile(_COLOURED, "higher") or 1)
        clear = values.where((rows["lower"] > 0) | (rows["upper"] < 0))
        panels = [(values, "RdBu", norm, title)]
        panels.append((clear, "RdBu", norm, "Grey: unsure, as the 95% interval spans 0"))
    elif tested:
        chance, over = rows["probability"], rows.attrs.get("over")
        verdicts = np.select([chance >= SURE, chance + SURE > 1, chance >= 0], [2, 1, 0], np.nan)
        scale, sign = (100, "%") if unit_of(statistic) == "share" else (1, "")
        question = (
            "Over the threshold?" if over is None else f"At least {scale * over:,.10g}{sign}?"
        )
        panels[1] = pd.Series(verdicts), "crest", Normalize(-0.5, 2.5), question
    if width.isna().all():  # a point estimate has no interval to map
        panels = panels[:1]
    size = (3.5 * len(panels), 3.8)
    grid = plt.subplots(1, len(panels), figsize=size, layout="compressed", squeeze=False)[1][0]
    for panel, ax in zip(panels, grid, strict=True):
        _panel(outlines, *panel, ax).formatter = ticks(statistic, rows)
    if tested:
        shown: Any = grid[1].collections[0]
        shown.set_cmap(shown.cmap.resampled(3))
        shown.colorbar.set_ticks([0, 1, 2], labels=["No", "Unsure", "Yes"])
    if marked := list(compress(outlines, rows.index.isin(rows.attrs.get("marked", ())))):
        grid[0].add_collection(PathCollection(marked, hatch="////", facecolor="none", linewidth=0))
    return list(grid)
