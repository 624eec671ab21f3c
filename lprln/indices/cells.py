"""Putting the areas of a region on common income cells, inside which every density is smooth."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lprln.density.distribution import Distribution
from lprln.runtime.arrays import Array, floats

# Areas that each have knots of their own would otherwise make the cost quadratic.
MOST_KNOTS = 300
_SLIVER = 1e-12


@dataclass(frozen=True)
class Cells:
    """Income cells. A position x in one is the log of income over the cell's lower edge.

    Every area's density is then proportional to ``exp(-rate * x)`` for x between 0 and the
    cell's width. A cell that starts at or below zero is uniform: its width is 1 and its rate 0.
    """

    edges: Array

    @classmethod
    def covering(cls, distributions: Iterable[Distribution]) -> "Cells":
        """Cells cut at every area's knots, and a sliver of its own for each point mass."""
        knots: set[float] = set()
        points: set[float] = set()
        for distribution in distributions:
            knots.update(distribution.knots)
            if np.isinf(distribution.tail_index[..., -1]).any():
                points.add(distribution.knots[-2])
        edges, masses = _thin(knots), _thin(points)
        slivers = np.outer(masses, [1 - _SLIVER, 1 + _SLIVER])
        return cls(np.union1d(np.setdiff1d(edges, masses), slivers))

    @property
    def widths(self) -> Array:
        """The range of x in each cell, which is infinite in an open one."""
        lower, upper = self.edges[:-1], self.edges[1:]
        return np.log(np.divide(upper, lower, out=np.exp(np.ones(len(lower))), where=lower > 0))

    def cut(self, distribution: Distribution) -> tuple[Array, Array]:
        """An area's shares and rates, each of shape (draws, cells)."""
        shares, rates = distribution.shares, distribution.tail_index
        if not np.array_equal(distribution.knots, self.edges):
            shares = np.diff(distribution.cdf(self.edges)).clip(min=0)
            middles = (self.edges[:-1] + self.edges[1:]) / 2
            rates = rates[..., np.searchsorted(distribution.knots[1:-1], middles)]
            # Any rate will do in a sliver, and in an open cell that the area leaves empty.
            rates[np.isinf(rates) | (shares == 0)] = 2.0
        rates = np.where(self.edges[:-1] > 0, rates, 0.0)
        return floats(np.atleast_2d(shares)), floats(np.atleast_2d(rates))


@dataclass(frozen=True)
class Region:
    """Areas that make up one index. `read` yields each one's share of households and draws."""

    read: Callable[[], Iterable[tuple[float, Distribution]]]
    cells: Cells

    @classmethod
    def of(cls, households: ArrayLike, distributions: Sequence[Distribution]) -> "Region":
        """A region of areas that are already in memory."""
        weights = floats(households) / floats(households).sum()
        return cls(lambda: zip(weights, distributions, strict=True), Cells.covering(distributions))


def _thin(knots: set[float]) -> Array:
    """At most `MOST_KNOTS` of the knots, in order, with the first and the last two among them."""
    ordered = floats(sorted(knots))
    if len(ordered) <= MOST_KNOTS:
        return ordered
    kept = np.linspace(0, len(ordered) - 2, MOST_KNOTS - 1).round().astype(int)
    return ordered[[*kept, -1]]
