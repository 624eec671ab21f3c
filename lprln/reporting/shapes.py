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
    """Coordinates from 0 to `_SIZE`, with degrees of longitude shortened to their true length."""
    if shapes.crs is not None and shapes.crs.is_geographic:
        west, south, east, north = shapes.total_bounds
        across = east - west > 340  # as Alaska lies across the date line
        squeeze = np.cos(np.radians((south + north) / 2))
        shapes = shapes.transform(lambda p: (p + [360, 0] * (across & (p < 0))) * [squeeze, 1])
    low, high = shapes.total_bounds.reshape(2, 2)
    return shapely.transform(shapes.to_numpy(), lambda p: (p - low) * _SIZE / (high - low).max())


def _rings(shape: Any) -> list[list[list[int]]]:
    """Outer rings and holes, which wind in opposite directions."""
    parts = [shapely.geometry.polygon.orient(part) for part in shapely.get_parts(shape)]
    rings = shapely.get_rings(parts)
    return [shapely.get_coordinates(ring).round().astype(int).tolist() for ring in rings]


def drawn(boundaries: Any, areas: Sequence[str]) -> list[Any]:
    """Each area's rings, or None where it has no boundary."""
    shapes = outlines(boundaries, areas)
    if unmapped := [area for area in areas if area not in shapes.index]:
        warn(f"Not on the map, for want of a boundary: {listing(unmapped)}.")
    flat = _flattened(shapes)
    for tolerance in (2, 4, 8, 16, 32, 64):
        thinned = shapely.simplify(flat, tolerance)
        if shapely.get_num_coordinates(thinned).sum() <= _MOST_POINTS:
            break
    rings = dict(zip(shapes.index, map(_rings, thinned), strict=True))
    return [rings.get(area) for area in areas]
