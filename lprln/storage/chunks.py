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
from lprln.storage import summary
from lprln.storage.results import AreaResult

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


Fitted = tuple[AreaResult, Packed | None]  # with no draws if the area was skipped


def to_bytes(content: Any) -> Array:
    """JSON as an array, which NumPy stores without pickling."""
    return np.frombuffer(json.dumps(content, default=np.generic.item).encode(), dtype=np.uint8)


def from_bytes(array: Array) -> Any:
    """Undo `to_bytes`."""
    return json.loads(array.tobytes())


def pack(draws: Distribution, result: AreaResult, settings: Settings) -> Packed:
    """Summarize all the draws of an area, and encode those that are kept."""
    kept: slice | Array = slice(None)
    if settings.keep < draws.shape[0]:  # evenly through each chain
        length, each = draws.shape[0] // CHAINS, settings.keep // CHAINS
        kept = (length * np.arange(CHAINS)[:, None] + np.arange(each) * length // each).ravel()
    shares, bins = draws.shares[kept], len(draws.knots) - 1
    values = np.empty((2 * bins, len(shares)))
    # Fourth roots keep precision where it matters: shares near 0, an open top's index near 1.
    values[:bins] = np.sqrt(np.sqrt(shares)).T
    values[bins:] = draws.tail_index[kept].T
    if draws.knots[-1] == np.inf:
        values[-1] = np.sqrt(np.sqrt(values[-1] - 1))
    low, high = values.min(axis=1), values.max(axis=1)
    varies, step = high > low, np.zeros(len(low))
    step[varies] = (high[varies] - low[varies]) / _TOP_CODE
    codes = values[varies]
    codes -= low[varies, None]
    codes /= step[varies, None]
    codes = np.rint(codes, out=codes).astype(np.uint16)
    return Packed(summary.summarize(draws, vars(result), settings), draws.knots, low, step, codes)


def assemble(results: Sequence[AreaResult], packed: Sequence[Packed | None], keep: int) -> Chunk:
    """Join areas into a chunk. Those that are not skipped have their draws in `packed`."""
    fitted = [area for area in packed if area is not None]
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


def take(chunk: Chunk, position: int) -> Packed:
    """A chunk's fitted area as it was packed."""
    first, last = np.r_[0, chunk["bins"].cumsum()][position : position + 2]
    low, step = (chunk[name][2 * first : 2 * last] for name in ("low", "step"))
    row = np.count_nonzero(chunk["step"][: 2 * first])
    codes = chunk["codes"][row : row + np.count_nonzero(step)]
    knots = chunk["knots"][first + position : last + position + 1]
    return Packed(chunk["summary"][position], knots, low, step, codes)


def unpack(chunk: Chunk, position: int) -> Distribution:
    """The draws of a chunk's fitted area."""
    _, knots, low, step, codes = take(chunk, position)
    values, bins = np.zeros((len(low), codes.shape[1])), len(knots) - 1
    values[step > 0] = codes
    values *= step[:, None]
    values += low[:, None]
    np.square(np.square(values[:bins], out=values[:bins]), out=values[:bins])
    if knots[-1] == np.inf:
        values[-1] = 1 + np.square(np.square(values[-1]))
    return Distribution(knots, values[:bins].T, values[bins:].T)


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
