"""The pooled model: correlated errors, fine cells, and a prior learned from a pool of areas.

This model is the package's own, not the paper's. `learn` draws a pool's prior once, and
`sample` then draws each of its areas.
"""

from collections.abc import Sequence
from typing import Any

from numpy.random import Generator

from lprln.estimates import Area
from lprln.models.base import Draws, Model, Settings
from lprln.models.pooled.pool import learn
from lprln.models.pooled.sampler import sample

__all__ = ["Pooled", "learn", "sample"]


class Pooled(Model):
    """Areas that learn their prior from each other."""

    title = "Pooled model"
    options = ("target", "pool", "shape")

    def learn(self, areas: Sequence[Area], settings: Settings, rng: Generator) -> Any:
        return learn(areas, draws=settings.draws, rng=rng)

    def draw(self, area: Area, learned: Any, settings: Settings, rng: Generator) -> Draws:
        return sample(area, learned, draws=settings.draws, target=settings.target, rng=rng)
