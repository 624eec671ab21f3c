"""Cutting a fit into chunks, running them, and saving each as it finishes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lprln import __version__
from lprln.census.incomes import settle_shape
from lprln.errors import InputError
from lprln.estimates import Rows, areas, row_ranges
from lprln.fitting import pools
from lprln.fitting.tasks import Task, fit_chunk
from lprln.models.base import CHAINS, Settings
from lprln.models.registry import model_named
from lprln.runtime.files import PathLike, fingerprint
from lprln.runtime.parallel import progress_bar, run_tasks
from lprln.storage import folder
from lprln.storage.chunks import Chunk
from lprln.storage.stored import Stored

_CHUNK = 100
_LARGE = 2500  # areas that make up for starting other processes
_STORED_DRAWS = 10_000_000  # over all areas, unless the caller says otherwise


def kept_draws(draws: int, count: int, keep: int | None = None) -> int:
    """How many draws to store for each of `count` areas."""
    keep = min(draws, keep or max(100, _STORED_DRAWS // count))
    return int(keep if draws == 1 else keep + -keep % CHAINS)


def run(
    table: pd.DataFrame,
    settings: Settings,
    *,
    pool: Any = None,
    blur: Mapping[str, float] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    progress: bool = False,
) -> Stored:
    """Fit a table of estimates, as `lprln.read` returns it.

    `blur` says how unlike its estimates an area may be, for being cut out of others. The other
    keywords are `lprln.fit`'s.
    """
    model = model_named(settings.model)
    if "shape" in model.options and settings.shape is None:  # formats 1 and 2 do not record it
        settings = replace(settings, shape=settle_shape(table, settings.currency))
    settings = model.prepare(settings, table)
    rows, edges = Rows.of(table), row_ranges(table["area"])
    _check_any_usable(rows, settings)
    count = len(edges) - 1
    alone = settings.engine == "stan"  # it is slow, and takes every core for each area
    size = 1 if alone else int(np.clip(count // 10, 1, _CHUNK))
    cuts = np.r_[np.arange(0, count, size), count]
    pooled = pools.form(table, edges, pool) if "pool" in model.options else pd.Series(dtype=object)
    key = fingerprint(table, settings.record(), pooled.to_frame(), blur)
    record: dict[str, Any] = {
        "format": folder.FORMAT,
        "version": __version__,
        "settings": settings.record(),
        "seed": settings.seed,
        "inputs": table.attrs.get("inputs", []),
        "store": f"draws-{key}",
        "chunks": len(cuts) - 1,
    }

    runner: dict[str, Any] = {"jobs": 1 if alone else jobs, "scheduler": scheduler}
    with nullcontext() if output is None else folder.writing(output, record) as store:
        missing = [j for j in range(record["chunks"]) if not (store and folder.has_chunk(store, j))]
        sizes, finished = np.diff(cuts), list[Chunk]()
        runner["processes"] = sizes[missing].sum() >= _LARGE and not settings.point
        wanted = {area for j in missing for area in pooled.index[cuts[j] : cuts[j + 1]]}
        learned = pools.learn(rows, edges, pooled, wanted, settings, runner, progress)
        if learned:
            rows = rows.take(np.empty(0, int))  # the checked areas take their place in memory

        def tasks() -> Iterator[Task]:
            for j in missing:
                names = pooled.index[cuts[j] : cuts[j + 1]]
                known = {name: learned.pop(name) for name in names}
                own = {name: shared for name, (_, shared) in known.items()}
                checked = [area for area, _ in known.values()]
                part = checked or rows.take(slice(*edges[cuts[j : j + 2]]))
                yield Task(part, settings, own, blur or {})

        with (
            progress_bar(count, "Fitting", "areas", progress, count - sizes[missing].sum()) as bar,
            closing(run_tasks(fit_chunk, tasks(), **runner)) as results,
        ):
            for j, chunk in zip(missing, results, strict=True):
                if store is None:
                    finished.append(chunk)
                else:
                    folder.write_chunk(store, j, chunk)
                bar.update(sizes[j])
        if store is None:
            stored = Stored(record, finished, table)
        else:
            folder.finish(store, record, table)
            stored = Stored.at(store, record, table)
    stored.warn()
    return stored


def _check_any_usable(rows: Rows, settings: Settings) -> None:
    reasons = Counter[str]()
    for area in areas(rows, settings.use, not settings.point, settings.full_count):
        if not area.skip:
            return
        reasons[area.skip] += 1
    reason = reasons.most_common(1)[0][0]
    raise InputError(f"No area can be fitted with {', '.join(settings.use)}: {reason}.")
