"""The pooled model: correlated errors, fine cells, and a prior learned from a pool of areas.

This model is the package's own, not the paper's. `learn` draws a pool's prior once, and
`sample` then draws each of its areas.
"""

from collections.abc import Hashable, Sequence
from typing import Any

from numpy.random import Generator

from lprln.estimates import Area
from lprln.models.base import Draws, Model, Settings
from lprln.models.pooled import full_count
from lprln.models.pooled.pool import learn, rehearse
from lprln.models.pooled.sampler import sample

__all__ = ["Pooled", "learn", "sample"]


class Pooled(Model):
    """Areas that learn their prior from each other."""

    title = "Pooled model"
    options = ("target", "pool", "shape")
    rehearsals = (rehearse,)

    def kind(self, area: Area) -> Hashable:
        return "full count" if area.exact else super().kind(area)

    def learn(self, areas: Sequence[Area], settings: Settings, rng: Generator) -> Any:
        surveyed, counted = ([a for a in areas if a.exact == exact] for exact in (False, True))
        return (
            surveyed and learn(surveyed, draws=settings.draws, rng=rng),
            counted and full_count.learn(counted, draws=settings.draws, rng=rng),
        )

    def draw(self, area: Area, learned: Any, settings: Settings, rng: Generator) -> Draws:
        if area.exact:
            return full_count.sample(area, learned[1], rng)
        return sample(area, learned[0], draws=settings.draws, target=settings.target, rng=rng)
