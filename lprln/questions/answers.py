"""Draws of any statistic, a chunk of areas at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lprln.density import finite, inequality, predictive
from lprln.estimates.margins import count_se
from lprln.questions.vocabulary import Statistic
from lprln.runtime.arrays import Array, floats
from lprln.runtime.compiled import kernel
from lprln.runtime.parallel import run_tasks
from lprln.runtime.streams import generator
from lprln.storage import chunks, summary
from lprln.storage.stored import Stored

Result = TypeVar("Result")


class Answers(NamedTuple):
    """Arrays with a row for each area and a column for each statistic."""

    values: Array  # and a layer for each draw; infinite or NaN where there is no number
    expected: Array  # the exact posterior mean, where that is known


@lru_cache(maxsize=8)
def _noise(draws: int, seed: int, stream: str) -> Array:
    """Rows of evenly spaced standard normals, each in its own order."""
    normals = ndtri((np.arange(draws) + 0.5) / draws)
    return generator(seed, stream, "noise").permuted(np.tile(normals, (5, 1)), axis=1)


@kernel
def _points(
    packed: tuple, positions: Array, sizes: Array, noise: Array, spans: Array, levels: Array
) -> tuple[Array, Array, Array]:
    """Each area's shares within `spans`, their means, and its incomes at pairs of `levels`."""
    count, draws = sizes.shape
    shares, means = np.zeros((count, spans.shape[1], draws)), np.zeros((count, spans.shape[1]))
    incomes = np.empty((count, len(levels), 2, draws))
    for j, position in enumerate(positions):
        knots, values = chunks.decode(packed, position)
        bins = len(knots) - 1
        below, index = np.zeros((bins + 1, draws)), values[bins:]
        for k in range(bins):
            for m in range(draws):
                below[k + 1, m] = below[k, m] + values[k, m]
        for m in range(draws):
            values[0, m] = 1 / below[bins, m]
        for k in range(bins):
            for m in range(draws):
                below[k + 1, m] *= values[0, m]
        none = predictive.nil(knots)
        for s in range(spans.shape[1]):
            for side in range(2):  # those with no income are at or below a limit of zero
                limit = (
                    max(spans[j, s, side], none) if spans[j, s, side] >= 0 else spans[j, s, side]
                )
                finite.add_below(knots, below, index, limit, 2.0 * side - 1, shares[j, s])
            for m in range(draws):
                means[j, s] += shares[j, s, m] / draws
            finite.realize(shares[j, s], sizes[j], noise[3])
        for q in range(len(levels)):
            finite.ranks(levels[q, 0], levels[q, 1], sizes[j], noise, incomes[j, q])
            for side in range(1 + (levels[q, 0] < levels[q, 1])):
                own = incomes[j, q, side]
                finite.to_incomes(knots, below, index, own)
                for m in range(draws):
                    own[m] = 0.0 if 0 < own[m] < none else own[m]
    return shares, means, incomes


def _quotient(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, np.inf), where=bottom > 0)


def _sums(
    stored: Stored, chunk: chunks.Chunk, row: chunks.Row, wanted: Sequence[Statistic], stream: str
) -> Array:
    """One area's draws of the statistics that add up incomes."""
    draws = chunks.unpack(chunk, row["position"])
    rng = generator(stored.settings.seed, row["area"], stream)
    sizes = summary.sizes(row, stored.settings, draws.shape[0], rng)
    kinds, out = {statistic.kind for statistic in wanted}, []
    if kinds - {"standard"}:
        if sizes is not None:
            curves = inequality.of_population(draws, sizes, rng)
        else:
            capped = draws if np.isnan(row["cap"]) else draws.capped(row["cap"])
            curves = inequality.of_density(capped)
        none = predictive.nil(draws.knots) / curves[-2]  # no income, as a share of the mean
    if "standard" in kinds:
        if sizes is None:
            standard = predictive.latent_statistics(draws, row["cap"])
        else:
            standard = predictive.finite_statistics(draws, sizes, rng)[0]
    for name, kind, low, high in wanted:
        if kind == "standard":
            out.append(standard[predictive.STATISTICS.index(name)])
        elif kind == "theil":
            out.append(curves[-1] if draws.knots[0] >= 0 else np.nan * curves[-1])
        else:
            poor, rich = curves[round(20 * low) - 1], 1 - curves[round(20 * high) - 1]
            out.append(_quotient(rich, poor * (poor > none * low)))
    return floats(out)


def _spans(wanted: Sequence[Statistic], areas: pd.Index) -> Array:
    spans = np.empty((len(areas), len(wanted), 2))
    for s, statistic in enumerate(wanted):
        for side, limit in enumerate(statistic[2:]):
            spans[:, s, side] = limit[areas] if isinstance(limit, pd.Series) else limit
    return spans


def answer(
    stored: Stored, rows: pd.DataFrame, wanted: Sequence[Statistic], stream: str = "table"
) -> Answers:
    """Draws for some of a fit's `rows`. Answers with another `stream` have independent noise."""
    settings, draws = stored.settings, stored.settings.keep
    noise = _noise(draws, settings.seed, stream)
    values = np.empty((len(rows), len(wanted), draws))
    expected = np.full(values.shape[:2], np.nan)

    def of(*kinds: str) -> tuple[list[int], list[Statistic]]:
        places = [s for s, statistic in enumerate(wanted) if statistic.kind in kinds]
        return places, [wanted[s] for s in places]

    households = rows["households"].to_numpy(float)
    error = rows["households_se"].fillna(count_se(rows["households"].clip(0)) * ~rows["exact"])
    counts = (households[:, None] + error.to_numpy(float)[:, None] * noise[4]).clip(0)
    latent = rows["exact"].to_numpy() | np.isnan(households) | summary.is_latent(settings)
    sizes = counts if settings.uncertain_households else np.tile(households[:, None], draws)
    sizes = np.where(latent[:, None], 0.0, sizes.round().clip(1))

    counted, located = of("share", "count"), of("percentile", "ratio")
    summed = of("standard", "shares", "theil")
    spans = _spans(counted[1], rows.index)
    levels = floats([sorted(statistic[2:]) for statistic in located[1]]).reshape(-1, 2)
    for number, where in rows.groupby("chunk").indices.items():
        chunk, positions = stored.chunk(number), rows["position"].to_numpy()[where]
        if counted[0] or located[0]:
            own = chunks.arrays(chunk), positions, sizes[where], noise, spans[where], levels
            shares, means, incomes = _points(*own)
            values[np.ix_(where, counted[0])], expected[np.ix_(where, counted[0])] = shares, means
        for q, (s, statistic) in enumerate(zip(*located, strict=True)):
            low, high = incomes[:, q, 0], incomes[:, q, int(statistic.low != statistic.high)]
            low, high = (high, low) if statistic.low > statistic.high else (low, high)
            values[where, s] = low if statistic.kind == "percentile" else _quotient(high, low)
        if summed[0]:
            for j, row in zip(where, rows.iloc[where].to_dict("records"), strict=True):
                values[j, summed[0]] = _sums(stored, chunk, row, summed[1], stream)
    for k, (s, statistic) in enumerate(zip(*counted, strict=True)):
        scale = np.where(spans[:, k, 0] <= spans[:, k, 1], 1.0, np.nan)
        values[:, s] *= scale[:, None] * (counts if statistic.kind == "count" else 1)
        expected[:, s] *= scale * (households if statistic.kind == "count" else 1)
    return Answers(values, expected)


def in_batches(
    rows: pd.DataFrame, work: Callable[[pd.DataFrame], Result], jobs: int | None = None
) -> Iterator[Result]:
    """`work` on runs of rows, on all cores. A run ends with a chunk, so each is read once."""
    ends = np.flatnonzero(np.diff(rows["chunk"])) + 1
    ends = ends[np.diff(ends // 100, prepend=0) > 0]
    starts = np.r_[0, ends, len(rows)]
    return run_tasks(work, map(rows.iloc.__getitem__, map(slice, starts[:-1], starts[1:])), jobs)
