"""L-PRLN as Simpson, Holan, Wikle and Bradley published it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from lprln.errors import InputError
from lprln.estimates import Area, areas
from lprln.estimates.cautions import Caution
from lprln.models import stan_bridge
from lprln.models.base import CHAINS, Draws, Model, Settings
from lprln.models.diagnostics import ESS_LIMIT, converged, diagnose
from lprln.models.paper import fast, stan
from lprln.models.paper.prior import Prior, from_record, resolve, to_record
from lprln.models.paper.problem import distribution, misfit, pose

_NEEDS_ERRORS = "the paper's model needs sampling errors: use --model pooled (model='pooled')"


def sample(area: Area, prior: Prior, *, engine: str, draws: int, rng: Generator) -> Draws:
    """Draw from one area's posterior, running longer while the diagnostics fail."""
    problem = pose(area, prior)
    attempts = stan.attempts if engine == "stan" else fast.Sampler
    for parameters in attempts(problem, draws // CHAINS, rng):
        rhat, ess = diagnose(np.moveaxis(parameters, -1, 0))
        if converged(rhat, ess) or draws < 1.2 * ESS_LIMIT:  # so few draws hardly ever pass
            break
    fitted = distribution(problem, parameters.reshape(draws, -1))
    unbounded = bool(area.knots[-1] == np.inf and not len(area.mean))
    cautions = misfit(problem, fitted)
    if len(area.bin_means):
        cautions += (Caution("remark", text="only the pooled model uses the bins' means"),)
    return Draws(fitted, rhat, ess, cautions, unbounded)


class Paper(Model):
    """Each area by itself, under one prior."""

    title = "L-PRLN"
    options = ("engine", "prior")

    def prepare(self, settings: Settings, table: pd.DataFrame) -> Settings:
        usable = (area for area in areas(table, full_count=settings.full_count) if not area.skip)
        if (first := next(usable, None)) and first.exact and all(area.exact for area in usable):
            raise InputError(f"These figures are a full count, but {_NEEDS_ERRORS}.")
        if settings.engine == "stan":
            stan_bridge.require()
        if settings.prior and "source" in settings.prior:  # resolved by an earlier fit
            return settings
        prior, source = resolve(from_record(settings.prior or {}), table)
        return replace(settings, prior=to_record(prior) | {"source": source})

    def draw(self, area: Area, learned: Any, settings: Settings, rng: Generator) -> Draws:
        if area.exact:
            raise ValueError(_NEEDS_ERRORS)
        prior = from_record(settings.prior or {})
        return sample(area, prior, engine=settings.engine, draws=settings.draws, rng=rng)
