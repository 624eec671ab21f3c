"""The fit of several periods together: what is done for each pool and area of a series."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from math import nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lprln import __version__
from lprln.density.distribution import Distribution
from lprln.errors import InputError
from lprln.estimates import Area, Rows
from lprln.estimates.cautions import KINDS, sentences
from lprln.fitting import pools, releases
from lprln.fitting.driver import FAILURES, Plan, drive
from lprln.fitting.run import checked
from lprln.models.base import Draws, Settings
from lprln.models.series import History, Period, learn, sample
from lprln.runtime.files import PathLike, fingerprint
from lprln.runtime.streams import generator
from lprln.storage import chunks
from lprln.storage import series as storage
from lprln.storage.results import AreaResult
from lprln.storage.stored import Stored

_CHUNK = 50
_OF_ANOTHER_MODEL = ("skipped", "point_mass", "uncorrected", "outlier")


class Member(NamedTuple):
    """An area of a series. Periods are numbered in order."""

    id: str
    results: dict[int, AreaResult]  # of the separate fits that list it
    history: History  # its surveyed periods
    counted: dict[int, Distribution]  # the draws of its full counts, which pass through


def _members(ids: Iterable[str], fits: Sequence[Stored], settings: list[Settings]) -> list[Member]:
    members = {name: Member(name, {}, History({}, np.zeros(len(fits))), {}) for name in ids}
    for t, fit in enumerate(fits):
        areas = {area.id: area for area in checked(Rows.of(fit.estimates), settings[t])}
        for name, row in fit.rows.to_dict("index").items():
            member, result, area = members[name], AreaResult.of(row), areas.get(name)
            fitted = result.status != "skipped"
            # The pooled model takes areas that another skipped, but needs margins as PRLN does not.
            if result.exact and fitted:
                member.counted[t] = fit.distribution(name)
            elif area and not (area.skip or result.exact):
                member.history.areas[t], member.history.splits[t] = area, result.blur
            elif fitted:
                result = result.skipped(area.skip if area else "no usable estimates")
            member.results[t] = result
        if not any(t in one.history.areas or t in one.counted for one in members.values()):
            first = members[fit.rows.index[0]].results[t]
            raise InputError(
                f"A series can use no area of the fit of {fit.settings.year}. Of {first.area}: "
                f"{sentences(first.cautions)}."
            )
    return list(members.values())


def _alike(pool: list[Member]) -> Iterable[list[Member]]:
    """The surveyed areas of a pool, parted where some have bins that are not the usual ones."""
    bins = [
        tuple((t, tuple(a.knots)) for t, a in member.history.areas.items() if a.bins is not None)
        for member in pool
    ]
    counts = Counter(pair for own in bins for pair in own)
    usual = dict(pair for pair, _ in reversed(counts.most_common()))
    groups = defaultdict(list)
    for member, own in zip(pool, bins, strict=True):
        if member.history.areas:
            groups[own if any(usual[t] != knots for t, knots in own) else ()].append(member)
    return groups.values()


def _learn(periods: Sequence[Period], settings: Settings, members: list[Member]) -> Any:
    rng = generator(settings.seed, members[0].id, "series")
    return learn([member.history for member in members], periods, draws=settings.draws, rng=rng)


def _refitted(before: AreaResult, area: Area, draws: Draws) -> AreaResult:
    """An area's result, with the cautions of its new draws in place of the old ones'."""
    kept = [
        caution
        for caution in before.cautions
        if KINDS[caution.kind].of != "fit" and caution.kind not in _OF_ANOTHER_MODEL
    ]
    kinds = {caution.kind for caution in kept}
    kept += [caution for caution in area.cautions if caution.kind not in kinds]
    cautions = (*kept, *draws.cautions)
    return replace(before, cautions=cautions, rhat=nan, ess=nan, unbounded_mean=False, cap=nan)


def _draw(settings: list[Settings], member: Member, learned: Any) -> dict[int, chunks.Fitted]:
    rng, surveyed = generator(settings[0].seed, member.id, "draws"), member.history.areas
    found: dict[int, chunks.Fitted] = {t: (result, None) for t, result in member.results.items()}
    for t, draws in member.counted.items():
        shuffled = draws[rng.permutation(settings[t].draws) % draws.shape[0]]
        found[t] = member.results[t], chunks.pack(shuffled, member.results[t], settings[t])
    if not surveyed:
        return found
    try:
        if isinstance(learned, Exception):
            raise learned
        for t, fresh in sample(member.history, learned, rng).items():
            result = _refitted(member.results[t], surveyed[t], fresh)
            found[t] = result, chunks.pack(fresh.distribution, result, settings[t])
    except FAILURES as error:
        for t in surveyed:
            found[t] = member.results[t].skipped(f"the fit failed ({error})"), None
    return found


def _plan(fits: Sequence[Stored], periods: list[Period], settings: list[Settings]) -> Plan:
    levels = releases.levels(fits)
    members = _members(levels, fits, settings)
    areas = pd.DataFrame(levels.items(), columns=["area", "geography"])
    return Plan(
        listed=np.array([[t in member.results for member in members] for t in range(len(fits))]),
        pools=pools.form(areas, settings[0].pool),
        chunk=_CHUNK,
        areas=lambda chosen: [members[k] for k in chosen],
        alike=_alike,
        learn=partial(_learn, periods, settings[0]),
        draw=partial(_draw, settings),
    )


def join(
    fits: Sequence[Stored], seed: int, output: PathLike | None, progress: bool, **runner: Any
) -> dict[int, Stored]:
    """`lprln.series`."""
    fits = releases.ordered(fits)
    years = [releases.year_of(fit) for fit in fits]
    series = {"id": fingerprint([fit.record["store"] for fit in fits], seed), "years": years}
    folders = [] if output is None else storage.folders(output, years)
    if all(fit.is_full_count for fit in fits):
        # Full counts have no sampling error to smooth, and no draws to pair.
        joined = [fit.changed({"series": series | {"paired": False}}) for fit in fits]
        for t, path in enumerate(folders):
            joined[t].save(path)
    else:
        periods, settings = releases.periods(fits), releases.settings_of(fits, seed)
        common = {"version": __version__, "seed": seed, "series": series | {"paired": True}}
        drafts = []
        for fit, own in zip(fits, settings, strict=True):
            store = f"draws-{fingerprint(series, own.year)}"
            drafts.append(fit.changed(common | {"settings": own.record(), "store": store}))
        joined = drive(_plan(fits, periods, settings), drafts, folders, progress, **runner)
    if output is not None:
        storage.finish(output, joined[0].record["series"])
    return dict(zip(years, joined, strict=True))
