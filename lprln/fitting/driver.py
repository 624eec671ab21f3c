"""The two stages of a fit or a series: learn from each pool, then draw a chunk of areas at a time.

Each chunk is saved as it finishes, so a run that is started again does only those that are missing.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.parallel import MANY_AREAS, progress_bar, run_tasks
from lprln.storage import chunks, folder
from lprln.storage.stored import Stored

# What numerical trouble in one area or one pool looks like. It must not stop the others.
FAILURES = (ArithmeticError, RuntimeError, ValueError)


class Plan(NamedTuple):
    """The work of fitting some areas. The last three functions go to workers, so must pickle."""

    listed: Array  # (periods, areas): whether a period has the area. A plain fit has one period.
    pools: Array | None  # each area's, if the model learns
    chunk: int  # the most areas in one
    areas: Callable[[Array], list]  # those that have some numbers, each with an `id`
    alike: Callable[[list], Iterable[list]]  # the areas of a pool that learn from each other
    learn: Callable[[list], Any]  # what such areas have in common
    draw: Callable[[Any, Any], Mapping[int, chunks.Fitted]]  # an area's periods, given that


def _learn_pool(alike: Callable, learn: Callable, areas: list) -> dict[str, Any]:
    """What was learned for each area of a pool, or else the failure."""
    learned: dict[str, Any] = {}
    for members in alike(sorted(areas, key=lambda area: area.id)):
        try:
            shared = learn(members)
        except FAILURES as error:
            shared = error
        learned |= dict.fromkeys((area.id for area in members), shared)
    return learned


def _learned(plan: Plan, wanted: Array, progress: bool, runner: dict[str, Any]) -> dict[str, Any]:
    """`_learn_pool` for the pools of the wanted areas."""
    learned: dict[str, Any] = {}
    if plan.pools is None or not wanted.any():
        return learned
    pools = np.unique(plan.pools[wanted])
    tasks = (plan.areas(np.flatnonzero(plan.pools == pool)) for pool in pools)
    with progress_bar(len(pools), "Learning", "pools", progress) as bar:
        work = partial(_learn_pool, plan.alike, plan.learn)
        for part in run_tasks(work, tasks, long=True, **runner):
            learned |= part
            bar.update()
    return learned


def _fit_batch(draw: Callable, keep: int, batch: list[tuple]) -> dict[int, chunks.Chunk]:
    """A chunk for each period that has any of some areas."""
    periods: dict[int, list[chunks.Fitted]] = {}
    for area, learned in batch:
        for t, fitted in draw(area, learned).items():
            periods.setdefault(t, []).append(fitted)
    return {
        t: chunks.assemble([result for result, _ in own], [draws for _, draws in own], keep)
        for t, own in periods.items()
    }


def drive(
    plan: Plan,
    drafts: Sequence[Stored],
    folders: Sequence[PathLike],
    progress: bool,
    **runner: Any,
) -> list[Stored]:
    """Each period's fit, from a draft that lacks only its chunks. With no `folders`, in memory."""
    count, settings = plan.listed.shape[1], drafts[0].settings
    size = int(np.clip(count // 10, 1, plan.chunk))
    batches = np.split(np.arange(count), range(size, count, size))
    # A period has a chunk for each batch with any of its areas.
    has = np.column_stack([plan.listed[:, batch].any(axis=1) for batch in batches])
    numbers = has.cumsum(axis=1) - 1
    held: list[list[chunks.Chunk]] = [[] for _ in drafts]
    fits = [fit.changed({"chunks": int(has[t].sum())}, held[t]) for t, fit in enumerate(drafts)]

    with ExitStack() as stack:
        stores = [stack.enter_context(fits[t].saving(path)) for t, path in enumerate(folders)]

        def saved(j: int) -> bool:
            return all(folder.has_chunk(stores[t], numbers[t, j]) for t in has[:, j].nonzero()[0])

        missing = [j for j in range(len(batches)) if not (stores and saved(j))]
        wanted = np.isin(np.arange(count) // size, missing)
        runner["processes"] = plan.listed[:, wanted].sum() >= MANY_AREAS and not settings.point
        learned = _learned(plan, wanted, progress, runner)
        tasks = ([(area, learned.get(area.id)) for area in plan.areas(batches[j])] for j in missing)
        work = partial(_fit_batch, plan.draw, settings.keep)
        with (
            progress_bar(count, "Fitting", "areas", progress, count - wanted.sum()) as bar,
            closing(run_tasks(work, tasks, **runner)) as results,
        ):
            for j, made in zip(missing, results, strict=True):
                for t, chunk in made.items():
                    if stores:
                        folder.write_chunk(stores[t], numbers[t, j], chunk)
                    else:
                        held[t].append(chunk)
                bar.update(len(batches[j]))
        for t, store in enumerate(stores):
            fits[t] = Stored.at(store, fits[t].record, fits[t].estimates)
    return fits
