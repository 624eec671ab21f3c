"""The work that one core or one Dask worker does for a series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import nan
from typing import Any, NamedTuple

import numpy as np

from lprln.density.distribution import Distribution
from lprln.estimates.cautions import KINDS, Caution
from lprln.fitting.tasks import FAILURES
from lprln.models import series
from lprln.models.base import Draws, Settings
from lprln.runtime.streams import generator
from lprln.storage import chunks
from lprln.storage.results import AreaResult

_OF_ANOTHER_MODEL = ("skipped", "point_mass", "uncorrected", "outlier")


class Member(NamedTuple):
    """An area of a series. Periods are numbered in order."""

    id: str
    results: Mapping[int, AreaResult]  # of the separate fits that list it
    history: series.History  # its surveyed periods
    counted: Mapping[int, Distribution]  # the draws of its full counts, which pass through


def learn_pool(task: tuple[Sequence[Member], Sequence[series.Period], Settings]) -> Any:
    """What a pool teaches, or how that failed."""
    members, periods, settings = task
    rng = generator(settings.seed, members[0].id, "series")
    try:
        histories = [member.history for member in members]
        return series.learn(histories, periods, draws=settings.draws, rng=rng)
    except FAILURES as error:
        return error


def _refitted(member: Member, period: int, draws: Draws) -> AreaResult:
    """An area's result, with the cautions of its new draws in place of the old ones'."""
    before, area = member.results[period], member.history.areas[period]
    kept = [
        caution
        for caution in before.cautions
        if KINDS[caution.kind].of != "fit" and caution.kind not in _OF_ANOTHER_MODEL
    ]
    kinds = {caution.kind for caution in kept}
    kept += [caution for caution in area.cautions if caution.kind not in kinds]
    cautions = (*kept, *draws.cautions)
    return replace(before, cautions=cautions, rhat=nan, ess=nan, unbounded_mean=False, cap=nan)


def _fit_member(
    member: Member, learned: Any, settings: Sequence[Settings]
) -> dict[int, tuple[AreaResult, chunks.Packed | None]]:
    rng = generator(settings[0].seed, member.id, "draws")
    found: dict[int, tuple[AreaResult, chunks.Packed | None]] = {
        t: (result, None) for t, result in member.results.items()
    }
    for t, draws in member.counted.items():
        shuffled = draws[rng.permutation(settings[t].draws) % draws.shape[0]]
        found[t] = member.results[t], chunks.pack(shuffled, member.results[t], settings[t])
    try:
        if isinstance(learned, Exception):
            raise learned
        if member.history.areas:
            for t, fresh in series.sample(member.history, learned, rng).items():
                result = _refitted(member, t, fresh)
                found[t] = result, chunks.pack(fresh.distribution, result, settings[t])
    except FAILURES as error:
        for t in member.history.areas:
            found[t] = skipped(member.results[t], f"the fit failed ({error})"), None
    return found


def skipped(result: AreaResult, why: str) -> AreaResult:
    """The result of an area that the series cannot fit."""
    return replace(result, cautions=(Caution("skipped", why=why), *result.cautions))


def fit_members(
    task: tuple[Sequence[Member], Sequence[Any], Sequence[Settings]],
) -> dict[int, chunks.Chunk]:
    """A chunk for each period that lists any of some areas, given what their pools taught."""
    members, learned, settings = task
    fitted = [_fit_member(*pair, settings) for pair in zip(members, learned, strict=True)]
    made = {}
    for t in np.unique([t for periods in fitted for t in periods]).tolist():
        results, packed = zip(*(periods[t] for periods in fitted if t in periods), strict=True)
        made[t] = chunks.assemble(results, list(filter(None, packed)), settings[t].keep)
    return made
