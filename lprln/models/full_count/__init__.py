"""The model of full counts: figures with no sampling error.

All that is unknown is the shape between and beyond the published points. Each area's incomes are
put on a standard scale, on which the log density is a log-logistic's plus a Gaussian process.
The pool learns the process's mean and size. An area's draws are the process given its figures:
drawn from a linearization, then moved until each meets them exactly.
"""

from collections.abc import Hashable, Sequence

from numpy.random import Generator

from lprln.estimates import Area
from lprln.models.base import Draws, Model, Settings
from lprln.models.full_count.draws import sample
from lprln.models.full_count.process import Pool, learn


class FullCount(Model):
    """What the pooled model gives way to, for an area that is a full count."""

    title = "Full count"

    def kind(self, area: Area) -> Hashable:
        return None  # each area has cells of its own, so their brackets need not match

    def learn(self, areas: Sequence[Area], settings: Settings, rng: Generator) -> Pool:
        return learn(areas, draws=settings.draws, rng=rng)

    def draw(self, area: Area, learned: Pool, settings: Settings, rng: Generator) -> Draws:
        return sample(area, learned, rng)
