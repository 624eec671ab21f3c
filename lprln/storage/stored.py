"""A fit's contents, wherever they are kept. Everything that is asked of a fit reads this."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.density.predictive import STATISTICS
from lprln.errors import InputError
from lprln.models.base import Settings
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.storage import chunks, summary
from lprln.storage.chunks import Chunk
from lprln.storage.folder import Store, read_record

Areas = str | Iterable[str] | None


@runtime_checkable
class Source(Protocol):
    """Chunks and estimates that are read when they are needed."""

    def read(self, number: int, names: Iterable[str] | None = None) -> Chunk: ...

    def estimates(self) -> pd.DataFrame: ...


class Stored:
    """The record of a fit, its chunks in memory or on disk, and the estimates that it fitted."""

    def __init__(
        self,
        record: dict[str, Any],
        source: Source | Sequence[Chunk],
        estimates: pd.DataFrame | None = None,
    ) -> None:
        self.record, self.settings = record, Settings.of(record["settings"])
        self._source, self._estimates = source, estimates
        self._open: tuple[int, Chunk] = (-1, {})

    def chunk(self, number: int, names: Iterable[str] | None = None) -> Chunk:
        """A chunk, of which only the named arrays need be read."""
        if isinstance(self._source, Sequence):
            return self._source[number]
        return self._source.read(number, names)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Every area's record, with where its draws are, indexed by area."""
        tables = []
        for number in range(self.record["chunks"]):
            tables += chunks.located(self.chunk(number, ["rows"]), number)
        later = {"exact": False, "blur": 0.0}  # which format 1 lacks
        return (
            pd.DataFrame([later | row for row in tables])
            .set_index("area", drop=False)
            .rename_axis(None)
        )

    @property
    def estimates(self) -> pd.DataFrame:
        """The table that was fitted. Do not change it."""
        if self._estimates is None:
            assert isinstance(self._source, Source)
            self._estimates = self._source.estimates()
        return self._estimates

    def select(self, areas: Areas) -> pd.DataFrame:
        """The records of some fitted areas, in the order asked for."""
        if areas is None:
            return self.rows[self.rows["status"] != "skipped"]
        wanted = area_names(areas)
        for name in pd.Index(wanted).difference(self.select(None).index, sort=False):
            self.locate(name)
        return self.rows.loc[wanted]

    def locate(self, area: str) -> tuple[int, int]:
        """The chunk of a fitted area, and its position there."""
        if area not in self.rows.index:
            raise InputError(f"The fit has no area {area!r}; its first is {self.rows.index[0]!r}.")
        if self.rows.at[area, "status"] == "skipped":
            raise InputError(f"Area {area!r} was skipped: {self.rows.at[area, 'notes']}.")
        return self.rows.at[area, "chunk"], self.rows.at[area, "position"]

    def distribution(self, area: str) -> Distribution:
        """An area's kept draws."""
        number, position = self.locate(str(area))
        held = self._open
        if held[0] != number:
            held = self._open = number, self.chunk(number)
        return chunks.unpack(held[1], position)

    def summaries(self, rows: pd.DataFrame) -> Array:
        """The standard statistics of some rows, as they were computed from all the draws."""
        values = np.empty((len(rows), len(STATISTICS), len(summary.COLUMNS)))
        positions = rows["position"].to_numpy()
        for number, where in rows.groupby("chunk").indices.items():
            values[where] = self.chunk(number, ["summary"])["summary"][positions[where]]
        return values

    def summary(self, areas: Areas = None) -> pd.DataFrame:
        """The same as a table."""
        rows = self.select(areas)
        return summary.table(list(rows.index), STATISTICS, self.summaries(rows))

    def save(self, output: PathLike) -> None:
        """Write the fit to a folder, in place of any earlier one."""
        estimates = self.estimates
        with Store.create(output, self.record["store"]) as store:
            for number in range(self.record["chunks"]):
                if not store.has(number):
                    store.write(number, self.chunk(number))
            store.finish(self.record, estimates)


@runtime_checkable
class Fitted(Protocol):
    """`lprln.Fit`, as the floors below it see it."""

    _stored: Stored


def contents(fit: Fitted | PathLike) -> Stored:
    """What a fit holds, or the folder of one."""
    if isinstance(fit, Fitted):
        return fit._stored
    folder = Path(fit).expanduser()
    record = read_record(folder)
    return Stored(record, Store(folder, record["store"]).pinned())


def area_names(areas: Any) -> list[str]:
    """One area or several, as a list of text."""
    return [str(area) for area in areas] if pd.api.types.is_list_like(areas) else [str(areas)]
