"""Draws of any statistic, a chunk of areas at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import ndtri

from lprln.density.population import FinitePopulation, Population
from lprln.estimates.margins import count_se
from lprln.questions.vocabulary import Statistic
from lprln.runtime.arrays import Array
from lprln.runtime.parallel import run_tasks
from lprln.runtime.streams import generator
from lprln.storage import chunks, summary
from lprln.storage.stored import Stored

Result = TypeVar("Result")


class Answers(NamedTuple):
    """Arrays with a row for each area and a column for each statistic."""

    values: Array  # and a layer for each draw; infinite or NaN where there is no number
    expected: Array  # the exact posterior mean, where that is known


def populations(
    stored: Stored, rows: pd.DataFrame, stream: str = "table", turnover: float = 1.0
) -> Iterator[tuple[int, chunks.Row, Population, Generator]]:
    """For each of a fit's `rows`: its place among them, the row, its households and its stream.

    They come chunk by chunk. Each area and `stream` has noise that is independent of all others.
    With a `turnover` below one, the populations have only that share of their usual variance.
    """
    records = rows.to_dict("records")
    for number, places in rows.groupby("chunk").indices.items():
        chunk = stored.chunk(number)
        for place in places:
            row = records[place]
            draws = chunks.unpack(chunk, row["position"])
            rng = generator(stored.settings.seed, row["area"], stream)
            sizes = summary.sizes(row, stored.settings, draws.shape[0], rng)
            if sizes is None:
                yield place, row, Population(draws, row["cap"]), rng
            else:
                yield (
                    place,
                    row,
                    FinitePopulation(draws, np.rint(sizes / turnover).astype(int), rng),
                    rng,
                )


def _household_counts(
    row: chunks.Row, households: Population, turnover: float, rng: Generator
) -> Array:
    """Draws of the number of households, which are the population's own if those vary.

    In the upper half, nobody lives outside a merge's polygons, so an interval spans both cases.
    """
    if isinstance(households, FinitePopulation) and np.ptp(households.sizes):
        counts = households.sizes[:, 0] * turnover
        return counts + row["outside"] * (counts > np.median(counts))
    error = row["households_se"]
    if np.isnan(error):
        error = 0 if row["exact"] else count_se(max(row["households"], 0))
    (draws,) = households.draws.shape
    evenly_spaced = ndtri((rng.permutation(draws) + 0.5) / draws)
    counts = (row["households"] + error * evenly_spaced).clip(0)
    return counts + row["outside"] * (evenly_spaced > 0)


def _limits(statistic: Statistic, areas: pd.Index) -> list[Array | None]:
    """Each area's two limits, of shape ([draws,] 2, sizes), or None if they are out of order."""
    sides = []
    for limit in statistic.low, statistic.high:
        if isinstance(limit, pd.Series | pd.DataFrame):
            sides.append(limit.loc[areas].to_numpy(float).reshape(len(areas), 1, -1))
        else:
            sides.append(np.tile(np.reshape(limit, (1, -1, 1)), (len(areas), 1, 1)))
    limits = np.stack(np.broadcast_arrays(*sides), axis=2)
    low, high = limits.mean(axis=1).swapaxes(0, 1)
    limits = limits if limits.shape[1] > 1 else limits[:, 0]
    return [
        own if fine else None for own, fine in zip(limits, (low <= high).all(axis=1), strict=True)
    ]


def _between(households: Population, limits: Array) -> tuple[Array, float]:
    """Draws of the share of households between two limits, and their mean."""
    below = households.expected_cdf(limits[..., 0])
    if limits.ndim > 2:  # a limit that varies by draw may cross another
        below = np.maximum.accumulate(below, axis=1)
    own = households.realize(below)
    return own[:, 1] - own[:, 0], (below[:, 1] - below[:, 0]).sum() / len(own)


def answer(
    stored: Stored,
    rows: pd.DataFrame,
    wanted: Sequence[Statistic],
    stream: str = "table",
    turnover: float = 1.0,
) -> Answers:
    """Draws for some of a fit's `rows`. All statistics of a draw describe the same households."""
    values = np.full((len(rows), len(wanted), stored.settings.keep), np.nan)
    expected = np.full(values.shape[:2], np.nan)
    limits = {s: _limits(one, rows.index) for s, one in enumerate(wanted) if one.has_limits}
    any_count = any(one.kind == "count" for one in wanted)
    sizes = next((one.sizes for one in wanted if one.sizes), None)
    for j, row, households, rng in populations(stored, rows, stream, turnover):
        counts = _household_counts(row, households, turnover, rng) if any_count else None
        joint: Any = sizes and sizes.joint(row["area"], households, stored.settings.seed, stream)
        shares: dict[bytes, tuple[Array, float]] = {}  # a share and its count are found once
        for s, statistic in enumerate(wanted):
            if s not in limits:
                values[j, s] = statistic.of(households)
                continue
            if (own := limits[s][j]) is None or (statistic.sizes and not joint):
                continue
            if (key := own.tobytes()) not in shares:
                shares[key] = joint.between(own) if statistic.sizes else _between(households, own)
            values[j, s], expected[j, s] = shares[key]
            if statistic.kind == "count":
                values[j, s] *= counts
                expected[j, s] *= row["households"]
                if statistic.sizes:
                    values[j, s] *= joint.members
                    expected[j, s] *= joint.mean_members
    return Answers(values, expected)


def in_batches(
    rows: pd.DataFrame, work: Callable[[pd.DataFrame], Result], jobs: int | None = None
) -> Iterator[Result]:
    """`work` on runs of rows, on all cores. A run ends with a chunk, so each is read once."""
    ends = np.flatnonzero(np.diff(rows["chunk"])) + 1
    ends = ends[np.diff(ends // 100, prepend=0) > 0]
    starts = np.r_[0, ends, len(rows)]
    return run_tasks(work, map(rows.iloc.__getitem__, map(slice, starts[:-1], starts[1:])), jobs)
