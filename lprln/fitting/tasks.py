"""The work that one core or one Dask worker does: some areas in, a chunk of the fit out."""

import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lprln.census.incomes import shape_prior
from lprln.density.blur import blurred
from lprln.estimates import Area, Rows, areas
from lprln.estimates.cautions import Caution
from lprln.models.base import Draws, Settings
from lprln.models.diagnostics import ESS_LIMIT, RHAT_LIMIT, converged
from lprln.models.registry import model_of
from lprln.models.stan_bridge import StanMissingError
from lprln.runtime.streams import generator
from lprln.storage import chunks
from lprln.storage.results import AreaResult

# What numerical trouble in one area looks like. It must not stop the others.
FAILURES = (ArithmeticError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Task:
    """Some areas' estimates, and what a model needs besides."""

    rows: Rows | list[bytes]  # or the areas, pickled, if their pools have checked them already
    settings: Settings
    learned: dict[str, Any] = field(default_factory=dict)  # from each area's pool
    blur: Mapping[str, float] = field(default_factory=dict)  # of the areas cut out of others

    def checked(self) -> list[Area]:
        """The checked records. A point estimate has no use for margins."""
        if isinstance(self.rows, list):
            return [pickle.loads(area) for area in self.rows]
        settings = self.settings
        return list(areas(self.rows, settings.use, not settings.point, settings.full_count))

    def areas(self, checked: list[Area] | None = None) -> list[Area]:
        """The `checked` records with their shape priors, if the fit has any."""
        checked = checked or self.checked()
        if self.settings.shape != "acs":
            return checked
        return [replace(area, shape_prior=shape_prior(area)) for area in checked]


def _checks(area: Area, draws: Draws, settings: Settings) -> Iterator[Caution]:
    """The cautions on an area's fit."""
    yield from draws.cautions
    if settings.point or area.exact:  # neither has a chain, nor a finite population
        return
    if not converged(draws.rhat, draws.ess):
        yield Caution("unconverged", rhat=RHAT_LIMIT, ess=ESS_LIMIT)
    if np.isnan(area.households):
        yield Caution("uncounted")


def _fit_area(area: Area, task: Task) -> tuple[AreaResult, chunks.Packed | None]:
    settings, learned = task.settings, task.learned.get(area.id)
    cautions = list(area.cautions)
    result = AreaResult(
        area=area.id,
        name=area.name,
        geography=area.geography,
        households=area.households,
        households_se=area.households_se,
        has_mean=area.has_mean,
        exact=area.exact,
        blur=task.blur.get(area.id, 0.0),
    )
    if area.skip:
        return replace(result, cautions=(Caution("skipped", why=area.skip), *cautions)), None
    try:
        if isinstance(learned, Exception):
            raise learned
        rng = generator(settings.seed, area.id, "draws")
        draws = model_of(area, settings.model).draw(area, learned, settings, rng)
        fitted = replace(
            result,
            cautions=(*cautions, *_checks(area, draws, settings)),
            rhat=float(draws.rhat),
            ess=float(draws.ess),
            unbounded_mean=draws.unbounded_mean,
            cap=draws.cap,
        )
        return fitted, chunks.pack(blurred(draws.distribution, result.blur, rng), fitted, settings)
    except StanMissingError:
        raise
    except FAILURES as error:
        failed = Caution("skipped", why=f"the fit failed ({error})")
        return replace(result, cautions=(failed, *cautions)), None


def fit_chunk(task: Task) -> chunks.Chunk:
    """Fit, summarize and encode each area of a task."""
    results = [_fit_area(area, task) for area in task.areas()]
    fitted = [packed for _, packed in results if packed is not None]
    return chunks.assemble([result for result, _ in results], fitted, task.settings.keep)
