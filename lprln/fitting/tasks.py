"""The work that one core or one Dask worker does: some areas in, a chunk of the fit out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lprln.census.incomes import shape_prior
from lprln.density.blur import blurred
from lprln.estimates import Area, Rows, areas
from lprln.models.base import Settings
from lprln.models.diagnostics import ESS_LIMIT, RHAT_LIMIT, converged
from lprln.models.registry import model_of
from lprln.models.stan_bridge import StanMissingError
from lprln.runtime.streams import generator
from lprln.storage import chunks
from lprln.storage.summary import MEDIAN_NOTE

# What numerical trouble in one area looks like. It must not stop the others.
FAILURES = (ArithmeticError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Task:
    """Some areas' estimates, and what a model needs besides."""

    rows: Rows
    settings: Settings
    learned: dict[str, Any] = field(default_factory=dict)  # from each area's pool
    blur: Mapping[str, float] = field(default_factory=dict)  # of the areas cut out of others

    def areas(self) -> list[Area]:
        """The checked records. A point estimate has no use for margins."""
        checked = areas(
            self.rows, self.settings.use, not self.settings.point, self.settings.full_count
        )
        if self.settings.shape != "acs":
            return list(checked)
        return [replace(area, shape_prior=shape_prior(area)) for area in checked]


def _fit_area(area: Area, task: Task) -> tuple[chunks.Row, chunks.Packed | None]:
    settings, learned = task.settings, task.learned.get(area.id)
    row: chunks.Row = {
        "area": area.id,
        "name": area.name,
        "households": area.households,
        "status": "skipped",
        "notes": "; ".join(filter(None, (area.skip, *area.notes))),
        "rhat": np.nan,
        "ess": np.nan,
        "geography": area.geography,
        "has_mean": area.has_mean,
        "households_se": area.households_se,
        "exact": area.exact,
        "unbounded_mean": False,
        "cap": np.nan,
        "blur": task.blur.get(area.id, 0.0),
    }
    if area.skip:
        return row, None
    try:
        if isinstance(learned, Exception):
            raise learned
        rng = generator(settings.seed, area.id, "draws")
        draws = model_of(area, settings.model).draw(area, learned, settings, rng)
        row |= {"unbounded_mean": draws.unbounded_mean, "cap": draws.cap}
        packed = chunks.pack(blurred(draws.distribution, row["blur"], rng), row, settings)
    except StanMissingError:
        raise
    except FAILURES as error:
        return row | {"notes": "; ".join((f"the fit failed ({error})", *area.notes))}, None
    notes = [*area.notes, *draws.notes]
    passed = settings.point or converged(draws.rhat, draws.ess)
    if not passed:
        notes.insert(0, f"needs R-hat below {RHAT_LIMIT} and {ESS_LIMIT} effective draws")
    if row["unbounded_mean"]:
        notes.append(MEDIAN_NOTE)
    if np.isnan(area.households) and not settings.point and not area.exact:
        notes.append("no household count, so the results describe the density itself")
    row |= {"status": "ok" if passed else "unconverged", "notes": "; ".join(dict.fromkeys(notes))}
    return row | {"rhat": float(draws.rhat), "ess": float(draws.ess)}, packed


def fit_chunk(task: Task) -> chunks.Chunk:
    """Fit, summarize and encode each area of a task."""
    results = [_fit_area(area, task) for area in task.areas()]
    fitted = [packed for _, packed in results if packed is not None]
    return chunks.assemble([row for row, _ in results], fitted, task.settings.keep)
