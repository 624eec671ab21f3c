"""A caller's own function of all the incomes in an area, by brute force."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.density.population import Population
from lprln.errors import InputError, check_count
from lprln.runtime.arrays import Array, floats
from lprln.runtime.parallel import progress_bar, run_tasks
from lprln.runtime.streams import generator
from lprln.storage import summary
from lprln.storage.chunks import Row
from lprln.storage.stored import Areas, Stored

_GRID = 10_000  # evenly spaced households that stand for a density
_BLOCK = 50_000  # incomes to draw at a time


def _populations(draws: Distribution, row: Row, stored: Stored) -> Iterator[Array]:
    rng = generator(stored.settings.seed, row["area"], "feature")
    count = draws.shape[0]
    if (sizes := summary.sizes(row, stored.settings, count, rng)) is None:
        even = _GRID if np.isnan(row["households"]) else max(1, round(row["households"]))
        yield from (draws[m].quantile((np.arange(even) + 0.5) / even) for m in range(count))
        return
    step = max(1, _BLOCK // sizes.max())
    for start in range(0, count, step):
        part = slice(start, start + step)
        incomes = Population(draws[part]).sample(sizes[part].max(), rng)
        yield from (own[:size] for own, size in zip(incomes, sizes[part], strict=True))


def _named(results: list[Any], function: Callable) -> tuple[list[str], Array]:
    """The names of a function's results, and their values, of shape (names, draws)."""
    names = None
    if isinstance(results[0], Mapping | pd.Series):
        keys = list(results[0].keys())
        names, results = list(map(str, keys)), [[r[key] for key in keys] for r in results]
    try:
        if results[0] is None:
            raise TypeError
        values = floats(results).reshape(len(results), -1).T
    except (TypeError, ValueError):
        raise InputError("The function must return a number, or the same few each time.") from None
    name = getattr(function, "__name__", "value").replace("<lambda>", "value")
    numbered = [name] if len(values) == 1 else [f"{name}_{j}" for j in range(len(values))]
    return names or numbered, values


def predict(
    stored: Stored,
    function: Callable[[Array], Any],
    areas: Areas,
    most: int | None,
    jobs: int | None,
    progress: bool,
) -> pd.DataFrame:
    """`Fit.predict`."""
    if most is not None:
        check_count("draws", most, 2)

    def work(row: Row) -> pd.DataFrame:
        draws = stored.distribution(row["area"])
        if most and most < draws.shape[0]:
            draws = draws[np.arange(most) * draws.shape[0] // most]
        names, values = _named(list(map(function, _populations(draws, row, stored))), function)
        return summary.table([row["area"]], names, summary.describe(values))

    rows, tables = stored.select(areas).to_dict("records"), []
    with progress_bar(len(rows), "Predicting", "areas", progress) as bar:
        for table in run_tasks(work, rows, jobs):
            tables.append(table)
            bar.update()
    return pd.concat(tables or [summary.table([], [], np.empty(0))], ignore_index=True)
