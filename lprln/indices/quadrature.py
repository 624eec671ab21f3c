"""Both indices for every draw, by quadrature, in one pass over the areas.

H_R is the index of Reardon and Bischoff, and D that of Roberto, as the paper's section 4 defines
them. With areas' weights w, CDFs F_i and densities f_i, and the binary entropy e, each is a sum
over areas minus a function of the region's distribution ``F = sum of w F_i``:

    H_R = 2 * integral of (e[F] - sum of w e[F_i]) dF
    D   = integral of (sum of w f_i log f_i - f log f) dy

So four running sums at fixed nodes are all that is kept. Both terms of an index use the same
nodes, which makes most of their errors cancel and gives identical areas exactly zero.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby, islice
from math import ceil
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.special import entr, roots_sh_legendre

from lprln.density.distribution import Distribution
from lprln.indices.cells import Cells, Region
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import kernel
from lprln.runtime.elementary import quick_exp, quick_log
from lprln.runtime.parallel import run_tasks

_BATCH = 32  # areas a task; fixed, so that the rounding does not depend on the number of cores
_TINY = 1e-300


@dataclass(frozen=True)
class Nodes:
    """Positions and weights of the quadrature. Cell k has the nodes from ``starts[k]`` on."""

    cells: Cells
    starts: Array
    positions: Array
    weights: Array

    @classmethod
    def inside(cls, cells: Cells, refine: int = 1) -> "Nodes":
        """Gauss-Legendre nodes in bounded cells, and double-exponential ones in an open cell."""
        positions, weights = [], []
        for width in cells.widths:
            if np.isinf(width):
                steps = np.arange(-2.2, 2.8, 0.4 / refine)
                x = np.exp(steps - np.exp(-steps))
                weight = x * (1 + np.exp(-steps))
            else:
                count = max(2, ceil(60 / len(cells.edges)), min(32, ceil(5 * width)))
                x, weight = roots_sh_legendre(refine * count)
                x = x * width
            positions.append(x)
            weights.append(weight / weight.sum())
        starts = np.cumsum([0, *map(len, positions)])
        return cls(cells, starts, np.concatenate(positions), np.concatenate(weights))

    def sums(self, areas: list[tuple[float, Distribution]]) -> Array:
        """The weighted sums of `_add` over some areas, of shape (4, nodes, draws)."""
        total = np.zeros((4, len(self.weights), int(np.prod(areas[0][1].shape))))
        rule = self.cells.widths, self.starts, self.positions, self.weights
        for weight, distribution in areas:
            shares, rates = (floats(part.T) for part in self.cells.cut(distribution))
            _add(total, float(weight), shares, rates, *rule)
        return total


@kernel
def _add(
    total: Array,
    weight: float,
    shares: Array,
    rates: Array,
    widths: Array,
    starts: Array,
    positions: Array,
    weights: Array,
) -> None:
    """Add an area's mass at each node, that times its log density, its CDF, and its entropy.

    `shares` and `rates` are (cells, draws). Every inner loop runs over the draws.
    """
    draws = shares.shape[1]
    heights = np.empty((max([starts[k + 1] - starts[k] for k in range(len(widths))]), draws))
    below, scale, log_scale = np.zeros(draws), np.empty(draws), np.empty(draws)
    rate, reach = np.empty(draws), np.empty(draws)
    for k in range(len(widths)):
        share, width, first = shares[k], widths[k], starts[k]
        # Rates stay clear of 0, where the CDF is 0/0, and of values that overflow.
        least, most, flat = -300 / width, 300 / positions[first], 1e-7 / width
        for m in range(draws):
            rate[m] = flat if abs(rates[k, m]) < flat else min(max(rates[k, m], least), most)
            reach[m] = share[m] / (1 - quick_exp(-rate[m] * width))
            scale[m] = 0.0
        for q in range(first, starts[k + 1]):
            height, x, node_weight = heights[q - first], positions[q], weights[q]
            for m in range(draws):
                height[m] = quick_exp(-rate[m] * x)
                scale[m] += node_weight * height[m]
        for m in range(draws):  # so that the nodes of a cell hold exactly its share
            scale[m] = share[m] / scale[m]
            log_scale[m] = quick_log(scale[m])
        for q in range(first, starts[k + 1]):
            height, x, node_weight = heights[q - first], positions[q], weights[q]
            masses, owns, cdfs, entropies = total[0, q], total[1, q], total[2, q], total[3, q]
            for m in range(draws):
                mass = weight * node_weight * scale[m] * height[m]
                masses[m] += mass
                owns[m] += mass * (log_scale[m] - rate[m] * x)
            for m in range(draws):
                cdf = min(below[m] + reach[m] * (1 - height[m]), 1.0)
                cdfs[m] += weight * cdf
                entropies[m] -= weight * (cdf * quick_log(cdf) + (1 - cdf) * quick_log(1 - cdf))
        for m in range(draws):
            below[m] += share[m]


def entropy(share: Array) -> Array:
    """Binary entropy, the paper's ``e(p) = -p log p - (1 - p) log(1 - p)``."""
    share = np.clip(share, 0, 1)
    return entr(share) + entr(1 - share)


class Quadrature:
    """The sums over a region's areas, and all that follows from them, draw by draw."""

    def __init__(self, nodes: Nodes, total: Array) -> None:
        self.nodes, self.total = nodes, total
        self.mass, self.own, self.cdf, self.mean_entropy = total.transpose(0, 2, 1)
        self._log_density = np.log(self.mass / nodes.weights + _TINY)

    def h_r(self) -> Array:
        """The rank-order information theory index."""
        gap = entropy(self.cdf) - self.mean_entropy
        return (2 * (gap * self.mass).sum(axis=1)).clip(0, 1)

    def d(self) -> Array:
        """The divergence index."""
        return (self.own - self.mass * self._log_density).sum(axis=1).clip(min=0)

    def divergence(self, distribution: Distribution) -> Array:
        """An area's Kullback-Leibler divergence, the integral of ``f_i log(f_i / f)``."""
        mass, own = self.nodes.sums([(1.0, distribution)])[:2].transpose(0, 2, 1)
        return (own - mass * self._log_density).sum(axis=1).clip(min=0)

    def rank_divergence(self, distribution: Distribution) -> Array:
        """An area's term of H_R: twice the integral over F of the divergence of F_i from F.

        That is ``F_i log(F_i / F) + (1 - F_i) log((1 - F_i) / (1 - F))``, which is never negative.
        """
        cdf, own = self.nodes.sums([(1.0, distribution)])[2:].transpose(0, 2, 1)
        whole = self.cdf.clip(_TINY, 1 - 1e-16)
        gap = -own - cdf * np.log(whole) - (1 - cdf) * np.log1p(-whole)
        return (2 * (gap * self.mass).sum(axis=1)).clip(min=0)

    def as_one_area(self) -> Array:
        """The `total` that a part of a region would have if all its households were mixed."""
        weight = self.mass.sum(axis=1, keepdims=True)
        own = self.mass * (self._log_density - np.log(weight))
        mixed = self.mass, own, self.cdf, weight * entropy(self.cdf / weight)
        return np.transpose(mixed, (0, 2, 1))

    def profile(self, levels: Array) -> Array:
        """``H(p) = 1 - sum of w e[F_i] / e(p)`` at the region's ranks p, as (levels, draws)."""
        whole = entropy(self.cdf)
        usable = (self.mass > 0) & (whole > 1e-9)
        index = (1 - self.mean_entropy / np.where(usable, whole, 1)).clip(0, 1)
        rows = zip(self.cdf, index, usable, strict=True)
        return np.column_stack([np.interp(levels, p[ok], h[ok]) for p, h, ok in rows])


def _work(task: tuple[int, Nodes, list]) -> tuple[int, Nodes, Array]:
    region, nodes, areas = task
    return region, nodes, nodes.sums(areas)


def integrate(
    regions: Iterable[Region], refine: int = 1, jobs: int | None = 1, scheduler: Any = None
) -> Iterator[Quadrature]:
    """Yield each region's sums, holding only a few batches of areas at a time.

    `refine` multiplies the number of nodes, to measure the error of the usual number.

    Examples
    --------
    Two areas that share no incomes:

    >>> areas = [Distribution([0, 1, 2], shares, -1) for shares in ([1, 0], [0, 1])]
    >>> (sums,) = integrate([Region.of([1, 1], areas)])
    >>> sums.h_r().round(3), np.exp(sums.d()).round(3)
    (array([0.5]), array([2.]))
    """

    def tasks() -> Iterator[tuple[int, Nodes, list]]:
        for number, region in enumerate(regions):
            nodes, areas = Nodes.inside(region.cells, refine), iter(region.read())
            while batch := list(islice(areas, _BATCH)):
                yield number, nodes, batch

    for _, parts in groupby(run_tasks(_work, tasks(), jobs, scheduler), key=itemgetter(0)):
        _, nodes, total = reduce(lambda done, part: (*done[:2], done[2] + part[2]), parts)
        yield Quadrature(nodes, total)
