"""The draws and summaries of a run of consecutive areas, as a few plain arrays.

A draw's shares and tail indices are stored in 16 bits each, spread over the range that the
area's draws cover. A column that never varies is stored once, exactly. Fits in memory use the
same arrays as fits on disk, so saving changes no number. The book's page on file formats
describes the arrays.
"""

import json
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lprln.density.distribution import Distribution
from lprln.density.predictive import STATISTICS
from lprln.models.base import CHAINS, Settings
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import kernel
from lprln.storage import summary
from lprln.storage.results import AreaResult, restored

Chunk = Mapping[str, Array]
Row = dict[str, Any]  # an `AreaResult` as it is saved, or as a row of `Stored.rows`

ARRAYS = ("rows", "summary", "bins", "knots", "low", "step", "codes")
_TOP_CODE = 65535


class Packed(NamedTuple):
    """One fitted area."""

    summary: Array
    knots: Array
    low: Array
    step: Array
    codes: Array


def to_bytes(content: Any) -> Array:
    """JSON as an array, which NumPy stores without pickling."""
    return np.frombuffer(json.dumps(content, default=np.generic.item).encode(), dtype=np.uint8)


def from_bytes(array: Array) -> Any:
    """Undo `to_bytes`."""
    return json.loads(array.tobytes())


def pack(draws: Distribution, result: AreaResult, settings: Settings) -> Packed:
    """Summarize all the draws of an area, and encode those that are kept."""
    values = np.concatenate([draws.shares, draws.tail_index], axis=1)
    if settings.keep < len(values):
        length, kept = len(values) // CHAINS, settings.keep // CHAINS
        values = values.reshape(CHAINS, length, -1)[:, np.arange(kept) * length // kept]
    values = np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T)
    # Fourth roots keep precision where it matters: shares near 0, an open top's index near 1.
    bins = len(values) // 2
    values[:bins] = np.sqrt(np.sqrt(values[:bins]))
    if draws.knots[-1] == np.inf:
        values[-1] = np.sqrt(np.sqrt(values[-1] - 1))
    low, high = values.min(axis=1), values.max(axis=1)
    varies = high > low
    step = np.zeros(len(low))
    step[varies] = (high[varies] - low[varies]) / _TOP_CODE
    codes = np.rint((values[varies] - low[varies, None]) / step[varies, None]).astype(np.uint16)
    return Packed(summary.summarize(draws, vars(result), settings), draws.knots, low, step, codes)


def assemble(results: Sequence[AreaResult], fitted: Sequence[Packed], keep: int) -> Chunk:
    """Join areas into a chunk. `fitted` has an entry for each that is not skipped."""
    summaries = np.array([area.summary for area in fitted])
    chunk = {
        "rows": to_bytes([one.record() for one in results]),
        "summary": summaries.reshape(-1, len(STATISTICS), len(summary.COLUMNS)),
        "bins": np.array([len(area.knots) - 1 for area in fitted], dtype=np.int64),
        "codes": np.concatenate([np.empty((0, keep), np.uint16), *(a.codes for a in fitted)]),
    }
    for name in ("knots", "low", "step"):
        chunk[name] = np.concatenate([np.empty(0), *(getattr(area, name) for area in fitted)])
    return chunk


def arrays(chunk: Chunk) -> tuple[Array, ...]:
    """What `decode` needs of a chunk."""
    return tuple(chunk[name] for name in ("bins", "knots", "low", "step", "codes"))


@kernel
def decode(packed: tuple, position: int) -> tuple[Array, Array]:
    """A fitted area's knots, and rows of its shares, then of its indices, with a column a draw."""
    counts, all_knots, low, step, codes = packed
    before, bins, row = 0, counts[position], 0
    for j in range(position):
        before += counts[j]
    for column in range(2 * before):
        row += step[column] > 0
    knots = all_knots[before + position : before + position + bins + 1]
    values = np.empty((2 * bins, codes.shape[1]))
    for k in range(2 * bins):
        own, start, unit = values[k], low[2 * before + k], step[2 * before + k]
        own.fill(start)
        for m in range(len(own) if unit > 0 else 0):
            own[m] += unit * codes[row, m]
        row += unit > 0
        top = k == 2 * bins - 1 and knots[-1] == np.inf
        for m in range(len(own) if k < bins or top else 0):
            own[m] = top + (own[m] * own[m]) * (own[m] * own[m])
    return knots, values


def unpack(chunk: Chunk, position: int) -> Distribution:
    """The draws of a chunk's fitted area."""
    knots, values = decode(arrays(chunk), position)
    return Distribution(knots, values[: len(knots) - 1].T, values[len(knots) - 1 :].T)


def take(chunk: Chunk, position: int) -> Packed:
    """A chunk's fitted area as it was packed."""
    first, last = np.r_[0, chunk["bins"].cumsum()][position : position + 2]
    low, step = (chunk[name][2 * first : 2 * last] for name in ("low", "step"))
    row = np.count_nonzero(chunk["step"][: 2 * first])
    codes = chunk["codes"][row : row + np.count_nonzero(step)]
    knots = chunk["knots"][first + position : last + position + 1]
    return Packed(chunk["summary"][position], knots, low, step, codes)


def thinned(chunk: Chunk, areas: Container[str]) -> Chunk:
    """A chunk with the draws of only these areas. The others' are NaN, and take no room."""
    wanted = np.array([area in areas for area in fitted_areas(from_bytes(chunk["rows"]))], bool)
    kept = np.repeat(wanted, 2 * chunk["bins"])
    return dict(chunk) | {
        "low": np.where(kept, chunk["low"], np.nan),
        "step": np.where(kept, chunk["step"], 0),
        "codes": chunk["codes"][kept[chunk["step"] > 0]],
    }


def fitted_areas(rows: Sequence[Row]) -> list[str]:
    """The areas of a chunk that have draws, in order."""
    return [row["area"] for row in rows if row["status"] != "skipped"]


def located(chunk: Chunk, number: int) -> list[Row]:
    """A chunk's rows, each with the chunk's number and its position among the fitted areas."""
    rows = list(map(restored, from_bytes(chunk["rows"])))
    positions = {area: position for position, area in enumerate(fitted_areas(rows))}
    return [row | {"chunk": number, "position": positions.get(row["area"], -1)} for row in rows]
