"""A fit's contents, wherever they are kept. Everything that is asked of a fit reads this."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.density.predictive import STATISTICS
from lprln.errors import InputError, check_count, counted
from lprln.estimates import notes
from lprln.estimates.cautions import warn_of
from lprln.models.base import Settings
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.streams import generator, label_of
from lprln.storage import chunks, folder, locks, summary
from lprln.storage.chunks import Chunk
from lprln.storage.results import restored

if TYPE_CHECKING:
    from lprln.api.result import Fit

Areas = str | Iterable[str] | None
Chunks = Sequence[Chunk] | Callable[[int, Iterable[str] | None], Chunk]
Estimates: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame]


class Origin(NamedTuple):
    """What a merged fit was made from, however many merges ago."""

    fit: "Stored"  # in its published prices, and perhaps without the draws that no merge needs
    parts: pd.DataFrame  # of its areas in the merged ones: see `Stored.parts`


def _read_estimates(store: Path) -> pd.DataFrame:
    return notes.typed(folder.read_table(store / "estimates.npz"))  # which formats 1 and 2 need


def _read_origin(store: Path) -> Origin:
    return Origin(contents(store / "origin"), folder.read_table(store / "parts.npz"))


class Stored:
    """The record of a fit, its chunks, the estimates that it fitted, and its origin if merged.

    The last three are held in memory, or are functions that read them when they are needed.
    """

    def __init__(
        self,
        record: dict[str, Any],
        source: Chunks,
        estimates: Estimates,
        origin: Origin | Callable[[], Origin | None] | None = None,
    ) -> None:
        self.record, self.settings = record, Settings.of(record["settings"])
        self._source, self._estimates, self._origin = source, estimates, origin
        self._open: tuple[int, Chunk] = (-1, {})

    @classmethod
    def at(cls, store: Path, record: dict[str, Any], table: Estimates | None = None) -> "Stored":
        """The fit in a store, which then outlives a new fit in its folder while it is in use."""
        reader = partial(folder.read_chunk, store)
        locks.pin(store, reader)
        later = partial(_read_estimates, store)
        origin = partial(_read_origin, store) if record.get("origin") else None
        return cls(record, reader, later if table is None else table, origin)

    def changed(
        self, entries: dict[str, Any], source: Chunks | None = None, table: Estimates | None = None
    ) -> "Stored":
        """This fit with some entries of its record replaced, and perhaps its chunks or table."""
        return Stored(
            self.record | {"format": folder.FORMAT} | entries,
            self.chunk if source is None else source,
            partial(getattr, self, "estimates") if table is None else table,
            partial(getattr, self, "origin"),
        )

    def chunk(self, number: int, names: Iterable[str] | None = None) -> Chunk:
        """A chunk, of which only the named arrays need be read."""
        return self._source(number, names) if callable(self._source) else self._source[number]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Every area's `AreaResult`, its status and notes, and where its draws are, by area."""
        rows = pd.DataFrame(
            restored(row) | {"chunk": number}
            for number in range(self.record["chunks"])
            for row in chunks.from_bytes(self.chunk(number, ["rows"])["rows"])
        )
        fitted = rows["status"] != "skipped"
        rows["position"] = fitted.groupby(rows["chunk"]).cumsum().where(fitted, 0) - 1
        return rows.set_index("area", drop=False).rename_axis(None)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The table that was fitted. Do not change it."""
        return self._estimates() if callable(self._estimates) else self._estimates

    @cached_property
    def origin(self) -> Origin | None:
        """What the fit was merged from. Formats 1 and 2 do not say."""
        return self._origin() if callable(self._origin) else self._origin

    @cached_property
    def parts(self) -> pd.DataFrame:
        """The original areas in each fitted one: ``group, area, geography, weight, households``."""
        rows = self.select(None)
        parts = self.origin.parts if self.origin else rows.assign(group=rows["area"], weight=1.0)
        text = dict.fromkeys(("group", "area", "geography"), object)
        return parts[[*text, "weight", "households"]].astype(text).reset_index(drop=True)

    @cached_property
    def is_full_count(self) -> bool:
        """Whether no fitted area has a sampling error."""
        return bool(self.select(None)["exact"].all())

    def warn(self) -> None:
        """Warn of the areas that are marked, with the remedy."""
        warn_of(self.select(None)["cautions"].to_dict())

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

    def _held(self, area: str) -> tuple[Chunk, int]:
        number, position = self.locate(str(area))
        held = self._open
        if held[0] != number:
            held = self._open = number, self.chunk(number)
        return held[1], position

    def distribution(self, area: str) -> Distribution:
        """An area's kept draws."""
        return chunks.unpack(*self._held(area))

    @cached_property
    def label(self) -> str:
        """What sets its random streams apart from those of another year or group, in any prices."""
        first = self.distribution(self.select(None).index[0])
        return f"{self.settings.year} {label_of(first.shares, first.tail_index)}"

    def exported(self, count: int | None) -> Array:
        """The positions among the kept draws of those that are exported as draws 1 to `count`.

        The order is the same in every area, and in every year of a series. Separate fits with one
        seed share their random numbers, so each has an order of its own, which undoes that.
        """
        kept, series = self.settings.keep, self.record.get("series", {})
        if count is not None:
            check_count("draws", count)
            if count > kept:
                raise InputError(
                    f"The fit kept {counted(kept, 'draw')}, not {count:,}: ask for fewer, or "
                    "fit again with more --draws and --keep. PRLN has only one."
                )
        label = series["id"] if series.get("paired") else self.label
        return generator(self.settings.seed, label, "order").permutation(kept)[:count]

    def packed(self, area: str) -> chunks.Packed:
        """An area's summary and draws as they are stored, for another fit to take."""
        return chunks.take(*self._held(area))

    def summaries(self, rows: pd.DataFrame) -> Array:
        """The standard statistics of some rows, as they were computed from all the draws."""
        values = np.empty((len(rows), len(STATISTICS), len(summary.COLUMNS)))
        positions = rows["position"].to_numpy()
        for number, where in rows.groupby("chunk").indices.items():
            values[where] = self.chunk(number, ["summary"])["summary"][positions[where]]
        return values

    def typical_income(self) -> float:
        """The median of some 200 areas' medians, or NaN if that is no income."""
        rows = self.select(None)
        medians = self.summaries(rows.iloc[:: len(rows) // 200 + 1])[:, STATISTICS.index("p50"), 0]
        return float(np.median(medians[medians > 0])) if (medians > 0).any() else np.nan

    def summary(self, areas: Areas = None) -> pd.DataFrame:
        """The same as a table."""
        rows = self.select(areas)
        return summary.table(list(rows.index), STATISTICS, self.summaries(rows))

    @contextmanager
    def saving(self, output: PathLike) -> Iterator[Path]:
        """Hold a store while the chunks are written to it, then make it the folder's fit."""
        estimates = self.estimates
        with folder.writing(output, self.record) as store:
            yield store
            if self.origin:
                self.origin.fit.save(store / "origin")
                folder.write_table(store / "parts.npz", self.origin.parts)
            folder.finish(store, self.record, estimates)

    def save(self, output: PathLike) -> None:
        """Write the fit to a folder, in place of any earlier one."""
        with self.saving(output) as store:
            for number in range(self.record["chunks"]):
                if not folder.has_chunk(store, number):
                    folder.write_chunk(store, number, self.chunk(number))


def contents(fit: "Fit | PathLike") -> Stored:
    """What a fit holds, or the folder of one."""
    if isinstance(fit, str | os.PathLike):
        path = Path(fit).expanduser()
        record = folder.read_record(path)
        return Stored.at(path.resolve() / record["store"], record)
    if not isinstance(stored := getattr(fit, "_stored", None), Stored):
        given = "a table" if isinstance(fit, pd.DataFrame) else f"a {type(fit).__name__}"
        raise InputError(f"This needs a fit or its folder, not {given}: call lprln.fit first.")
    return stored


def area_names(areas: Any) -> list[str]:
    """One area or several, as a list of text."""
    return [str(area) for area in areas] if pd.api.types.is_list_like(areas) else [str(areas)]
