"""The model of full counts: figures with no sampling error.

All that is unknown is the shape between and beyond the published points. On a standard scale, an
area's log density is a log-logistic's plus a Gaussian process, whose mean and variances its pool
estimates. This is a logistic Gaussian process with Laplace's approximation (Riihimäki and Vehtari,
arXiv:1211.0174), conditioned on figures in place of a sample. The book's chapter on registers
gives the model. In reading order:

- `figures`: how far each figure was rounded, and the check of draws against them all;
- `partition`: an area's cells, and the base density on them;
- `mode`: the posterior mode of an area, and the figures' linearization there;
- `process`: the Gaussian process, and its estimation from a pool;
- `suppressed`: imputation of blank brackets;
- `draws`: independent draws that meet the figures.

Unless a constant says otherwise, it was chosen by the error and coverage of hidden figures in
France's odd départements, Italy's odd provinces and sixteen US states.
"""

from collections.abc import Hashable, Sequence

from numpy.random import Generator

from lprln.estimates import Area
from lprln.models.base import Draws, Model, Settings
from lprln.models.full_count.draws import sample
from lprln.models.full_count.process import Process, learn


class FullCount(Model):
    """What fits an area that is a full count, under the pooled model's name."""

    title = "Full count"

    def kind(self, area: Area) -> Hashable:
        return None  # each area has cells of its own, so their brackets need not match

    def learn(self, areas: Sequence[Area], settings: Settings, rng: Generator) -> Process:
        return learn(areas, draws=settings.draws, rng=rng)

    def draw(self, area: Area, learned: Process, settings: Settings, rng: Generator) -> Draws:
        return sample(area, learned, rng)
