"""Boundaries, flattened and thinned until they are small enough to mail."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from lprln.census.boundaries import outlines
from lprln.errors import listing, warn

_SIZE = 30_000  # whole-number steps along the map's longer side
_MOST_POINTS = 100_000


def _flattened(shapes: Any) -> Any:
    """Coordinates from 0 to `_SIZE`, from the top left, with longitude at its true length."""
    if shapes.crs is not None and shapes.crs.is_geographic:
        west, south, east, north = shapes.total_bounds
        across = east - west > 340  # as Alaska lies across the date line
        squeeze = np.cos(np.radians((south + north) / 2))
        shapes = shapes.transform(lambda p: (p + [360, 0] * (across & (p < 0))) * [squeeze, 1])
    low, high = shapes.total_bounds.reshape(2, 2)
    corner, scale = [low[0], high[1]], np.array([1, -1]) * _SIZE / (high - low).max()
    return shapely.transform(shapes.to_numpy(), lambda p: (p - corner) * scale)


def _outline(shape: Any) -> dict[str, Any]:
    """An SVG path, a point for the label, and about how much room there is for that."""
    parts, path = shapely.get_parts(shape), ""
    for ring in shapely.get_rings(parts):
        points = shapely.get_coordinates(ring).round().astype(int)
        steps = np.diff(points, axis=0).ravel()
        path += f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps))}z"
    largest = parts[shapely.area(parts).argmax()]
    inside = largest.centroid if largest.contains(largest.centroid) else largest.point_on_surface()
    room = round(largest.area**0.5)
    return {"path": path, "x": round(inside.x), "y": round(inside.y), "room": room}


def drawn(boundaries: Any, areas: Sequence[str]) -> dict[str, Any]:
    """The map's size, and each area's outline, or None where it has no boundary."""
    shapes = outlines(boundaries, areas)
    if unmapped := [area for area in areas if area not in shapes.index]:
        warn(f"Not on the map, for want of a boundary: {listing(unmapped)}.")
    flat = _flattened(shapes)
    for tolerance in (2, 4, 8, 16, 32, 64):
        thinned = shapely.simplify(flat, tolerance)
        if shapely.get_num_coordinates(thinned).sum() <= _MOST_POINTS:
            break
    found = dict(zip(shapes.index, map(_outline, thinned), strict=True))
    width, height = shapely.total_bounds(flat)[2:].round().tolist()
    return {"map": {"width": width, "height": height}, "shapes": list(map(found.get, areas))}
