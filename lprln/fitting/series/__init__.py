"""Refitting the estimates of several periods together, a chunk of areas at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lprln import __version__
from lprln.errors import InputError
from lprln.estimates import Rows
from lprln.estimates.cautions import sentences
from lprln.fitting import pools
from lprln.fitting.series import releases
from lprln.fitting.series.tasks import Member, fit_members, learn_pool, skipped
from lprln.fitting.tasks import Task
from lprln.models.base import Settings
from lprln.models.series import History, Period
from lprln.runtime.arrays import floats
from lprln.runtime.files import PathLike, fingerprint
from lprln.runtime.parallel import progress_bar, run_tasks
from lprln.storage import folder
from lprln.storage import series as storage
from lprln.storage.chunks import Chunk
from lprln.storage.results import AreaResult
from lprln.storage.stored import Stored

_CHUNK = 50
_LARGE = 2500  # areas, over all periods, that make up for starting other processes


def _members(fits: Sequence[Stored], settings: Sequence[Settings]) -> list[Member]:
    """Every area of any period, with those of the last period first."""
    results: dict[str, dict] = {area: {} for fit in reversed(fits) for area in fit.rows.index}
    surveyed, counted = defaultdict[str, dict](dict), defaultdict[str, dict](dict)
    for t, (fit, own) in enumerate(zip(fits, settings, strict=True)):
        checked = {area.id: area for area in Task(Rows.of(fit.estimates), own).areas()}
        for name, row in zip(fit.rows.index, fit.rows.to_dict("records"), strict=True):
            result, area = AreaResult.of(row), checked.get(name)
            fitted = result.status != "skipped"
            # The pooled model takes areas that another skipped, but needs margins as PRLN does not.
            if result.exact and fitted:
                counted[name][t] = fit.distribution(name)
            elif area and not (area.skip or result.exact):
                surveyed[name][t] = area
            elif fitted:
                result = skipped(result, area.skip if area else "no usable estimates")
            results[name][t] = result
        if not any(t in periods for periods in (*surveyed.values(), *counted.values())):
            first = results[fit.rows.index[0]][t]
            raise InputError(
                f"A series can use no area of the fit of {own.year}. Of {first.area}: "
                f"{sentences(first.cautions)}."
            )
    members = []
    for name, own_results in results.items():
        splits = floats(
            [own_results[t].blur if t in surveyed[name] else 0 for t in range(len(fits))]
        )
        members.append(Member(name, own_results, History(surveyed[name], splits), counted[name]))
    return members


def _pools(
    members: Sequence[Member], levels: dict[str, str], pool: str | None
) -> list[list[Member]]:
    """The pools of a fit, parted again where some areas' bins are not the others'."""
    table = pd.DataFrame(levels.items(), columns=["area", "geography"])
    numbers = pools.form(table, np.arange(len(table) + 1), pool)

    def bins(member: Member) -> Iterator[tuple[int, tuple]]:
        return ((t, tuple(a.knots)) for t, a in member.history.areas.items() if a.bins is not None)

    counts = Counter((numbers[member.id], *pair) for member in members for pair in bins(member))
    usual = {(number, t): knots for (number, t, knots), _ in reversed(counts.most_common())}
    groups = defaultdict(list)
    for member in sorted(members, key=lambda member: member.id):
        number = numbers[member.id]
        odd = any(usual[number, t] != knots for t, knots in bins(member))
        if member.history.areas:
            groups[number, tuple(bins(member)) if odd else ()].append(member)
    return list(groups.values())


def _chunks(
    batches: Sequence[Sequence[Member]],
    groups: Sequence[Sequence[Member]],
    periods: Sequence[Period],
    settings: Sequence[Settings],
    runner: dict[str, Any],
    progress: bool,
) -> Iterator[dict[int, Chunk]]:
    """Learn from the pools that some batches of areas need, and then fit each batch."""
    wanted = {member.id for batch in batches for member in batch}
    learned: dict[str, Any] = {}
    groups = [group for group in groups if any(member.id in wanted for member in group)]
    with progress_bar(len(groups), "Learning", "pools", progress and bool(groups)) as bar:
        tasks = ((group, periods, settings[0]) for group in groups)
        for taught, group in zip(run_tasks(learn_pool, tasks, **runner), groups, strict=True):
            learned |= dict.fromkeys((member.id for member in group), taught)
            bar.update()
    work = ((batch, [learned.get(member.id) for member in batch], settings) for batch in batches)
    with progress_bar(len(wanted), "Fitting", "areas", progress) as bar:
        for made, batch in zip(run_tasks(fit_members, work, **runner), batches, strict=True):
            yield made
            bar.update(len(batch))


def _passed_through(fits: Sequence[Stored], series: dict[str, Any]) -> list[Stored]:
    """Full counts as they are. They have no sampling error to smooth, and no draws to pair."""
    about = {"series": series | {"paired": False}, "format": folder.FORMAT}
    return [
        Stored(fit.record | about, fit.chunk, fit.estimates, partial(getattr, fit, "origin"))
        for fit in fits
    ]


def _refitted(
    fits: Sequence[Stored],
    series: dict[str, Any],
    seed: int,
    folders: Sequence[Path],
    runner: dict[str, Any],
    progress: bool,
) -> list[Stored]:
    """The periods' new fits. With `folders` their chunks are there, but they are not finished."""
    periods, settings = releases.periods(fits), releases.settings_of(fits, seed)
    members = _members(fits, settings)
    size = int(np.clip(len(members) // 10, 1, _CHUNK))
    batches = [members[start : start + size] for start in range(0, len(members), size)]
    # A period has a chunk for each batch with any of its areas.
    listed = np.array(
        [
            [any(t in member.results for member in batch) for batch in batches]
            for t in range(len(fits))
        ]
    )
    numbers = listed.cumsum(axis=1) - 1
    records = [
        fit.record
        | {"format": folder.FORMAT, "version": __version__, "settings": own.record(), "seed": seed}
        | {"store": f"draws-{fingerprint(series, own.year)}", "chunks": int(count)}
        | {"series": series | {"paired": True}}
        for fit, own, count in zip(fits, settings, listed.sum(axis=1), strict=True)
    ]
    held: list[list[Chunk]] = [[] for _ in fits]
    with ExitStack() as stack:
        pairs = zip(folders, records, strict=False)
        stores = [stack.enter_context(folder.writing(*pair)) for pair in pairs]

        def saved(j: int) -> bool:
            return all(
                folder.has_chunk(stores[t], numbers[t, j]) for t in listed[:, j].nonzero()[0]
            )

        missing = [j for j in range(len(batches)) if not (stores and saved(j))]
        runner |= {"processes": len(missing) * size * len(fits) >= _LARGE}
        groups = _pools(members, releases.levels(fits), settings[0].pool)
        made = _chunks([batches[j] for j in missing], groups, periods, settings, runner, progress)
        for chunks, j in zip(stack.enter_context(closing(made)), missing, strict=True):  # type: ignore[type-var]
            for t, chunk in chunks.items():
                if stores:
                    folder.write_chunk(stores[t], numbers[t, j], chunk)
                else:
                    held[t].append(chunk)
    sources: Sequence[Any] = [partial(folder.read_chunk, store) for store in stores] or held
    return [
        Stored(record, source, fit.estimates, partial(getattr, fit, "origin"))
        for record, source, fit in zip(records, sources, fits, strict=True)
    ]


def join(
    fits: Sequence[Stored], seed: int, output: PathLike | None, progress: bool, **runner: Any
) -> dict[int, Stored]:
    """`lprln.series`."""
    fits = releases.ordered(fits)
    years = [fit.settings.year or 0 for fit in fits]
    series = {"id": fingerprint([fit.record["store"] for fit in fits], seed), "years": years}
    folders = [] if output is None else storage.folders(output, years)
    if all(fit.select(None)["exact"].all() for fit in fits):
        joined = _passed_through(fits, series)
    else:
        joined = _refitted(fits, series, seed, folders, runner, progress)
    found = dict(zip(years, joined, strict=True))
    return found if output is None else storage.save(found, output)
