"""Synthetic households, and incomes imputed to a user's own records, a part at a time."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from lprln.census.geoids import spelled
from lprln.density.population import Population
from lprln.errors import InputError, check_count, listing, warn
from lprln.questions.draws import area_notes
from lprln.questions.streaming import ROWS, gathered
from lprln.reading.grids import text
from lprln.runtime.arrays import Array
from lprln.runtime.streams import generator
from lprln.storage.stored import Areas, Stored

_IMPUTATIONS = 20  # by default: Rubin's rules then lose at most 5% in efficiency, 1 / (1 + 1/20)
_HELD = 10_000_000  # incomes in memory at a time, which is 80 MB
_NUMBER = r"(-?(0|[1-9]\d{0,14})(\.\d+)?)?"  # or a blank; a leading zero makes a code


def _incomes(stored: Stored, area: str, chosen: Array, part: slice, size: int, seed: int) -> Array:
    """An area's incomes in a `part` of the `chosen` draws, however those are divided."""
    rng = generator(seed, area, "sample", stored.label)
    rng.bit_generator.advance(part.start * size)  # type: ignore[attr-defined]
    return Population(stored.distribution(area)[chosen[part]]).sample(size, rng)


def _blocks(count: int, step: int) -> Iterator[slice]:
    step = max(1, step)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def _households(
    stored: Stored, rows: pd.DataFrame, size: int | None, chosen: Array, seed: int
) -> Iterator[pd.DataFrame]:
    sizes = rows["households"].round() if size is None else pd.Series(size, rows.index)
    if not (sizes > 0).any():
        raise InputError("The fit has no household counts: say how many with --households.")
    if len(uncounted := sizes.index[sizes.isna()]):
        warn(f"Left out for want of a household count: {listing(uncounted)}.")
    notes = area_notes(stored, rows)
    noted = any(notes)
    for area, count in sizes[sizes > 0].astype(int).items():
        for block in _blocks(len(chosen), ROWS // count):
            incomes = _incomes(stored, area, chosen, block, count, seed).ravel()
            draws = np.arange(block.start, block.stop).repeat(count) + 1
            columns = {"area": area, "draw": draws, "income": incomes}
            yield pd.DataFrame(columns | {"note": notes[area]} if noted else columns)


def _read_records(path: Path, id: str, as_text: bool) -> pd.DataFrame:
    """A file as it is. Unless `as_text`, a CSV's columns of plain numbers become numbers."""
    readers = {".parquet": pd.read_parquet, ".dta": pd.read_stata, ".xlsx": pd.read_excel}
    try:
        if reader := readers.get(path.suffix.lower()):
            return reader(path, dtype=object) if reader is pd.read_excel else reader(path)
        with path.open(encoding="utf-8") as stream:
            separator = max(",;\t", key=stream.readline().count)
        cells = pd.read_csv(path, sep=separator, header=None, dtype=str, na_filter=False)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, ImportError, BadZipFile) as error:
        kinds = "CSV in UTF-8, Parquet, Stata or .xlsx"
        raise InputError(f"Cannot read {path} as {kinds}: {str(error).strip()}") from None
    records = cells[1:].reset_index(drop=True)
    for place, name in enumerate(cells.iloc[0]):
        if not as_text and name != id and records[place].str.fullmatch(_NUMBER).all():
            records[place] = pd.to_numeric(records[place], errors="coerce")
    return records.set_axis(list(cells.iloc[0]), axis=1)


def _places(ids: pd.Series, areas: pd.Index) -> Array:
    """Each record's place among the areas, or -1. A GEOID may have a prefix, or lack its zero."""
    codes, keys = pd.factorize(ids)
    known = {area.lstrip("0"): n for n, area in enumerate(areas) if area.isdecimal()}
    known |= {area: n for n, area in enumerate(areas)}
    found = np.full(len(keys) + 1, -1)  # a blank's code is -1
    for code, key in enumerate(map(text, keys)):
        with suppress(InputError):  # an id that a spreadsheet has ruined is in no area
            found[code] = known[key] if key in known else known.get(spelled(key), -1)
    places = found[codes]
    unknown = [text(key) or "a blank" for key in ids[places < 0].unique()]
    if (places < 0).all():
        raise InputError(
            f"No record is in a fitted area: the column {ids.name} has "
            f"{listing(unknown, 3) or 'no rows'}, and the fit {listing(areas, 3)}."
        )
    if unknown:
        warn(
            f"{(places < 0).sum():,} of {len(ids):,} records are in no fitted area, and are kept "
            f"with no income: {listing(unknown)}."
        )
    return places


def _imputed(
    stored: Stored, rows: pd.DataFrame, records: pd.DataFrame, id: str, chosen: Array, seed: int
) -> Iterator[pd.DataFrame]:
    if list(records.columns).count(id) != 1:
        raise InputError(f"The records need one column {id!r}: they have {listing(records, 20)}.")
    note = "income_note" if "note" in records else "note"
    if taken := [name for name in ("draw", "income", note) if name in records]:
        raise InputError(f"The records have a column {taken[0]} already: rename it.")
    places = _places(records[id], rows.index)
    members = pd.Series(places).groupby(places).indices
    members.pop(-1, None)
    notes = np.array([*area_notes(stored, rows), ""], dtype=object)[places]
    noted = any(notes)
    for block in _blocks(len(chosen), _HELD // len(records)):
        incomes = np.full((block.stop - block.start, len(records)), np.nan)
        for place, own in members.items():
            incomes[:, own] = _incomes(stored, rows.index[place], chosen, block, len(own), seed)
        for draw, values in enumerate(incomes, block.start + 1):
            for some in _blocks(len(records), ROWS):
                part = records.iloc[some].assign(draw=draw, income=values[some])
                part.attrs = {"verbatim": True, "unknown": int((places < 0).sum())}
                yield part.assign(**{note: notes[some]}) if noted else part


def sample(
    stored: Stored,
    households: int | None,
    records: Any,
    id: str | None,
    draws: int | None,
    seed: int,
    areas: Areas = None,
    as_text: bool = False,
) -> Iterator[pd.DataFrame]:
    """The parts of `Fit.sample`. `as_text` says that they are bound for a CSV file."""
    for name, value, least in (
        ("households", households, 1),
        ("draws", draws, 1),
        ("seed", seed, 0),
    ):
        if value is not None or name == "seed":
            check_count(name, value, least)
    if records is not None and households is not None:
        raise InputError("Give a number of households or your own records, not both.")
    if (records is None) != (id is None):
        raise InputError("Records and id go together: id names their column of areas.")
    rows, point = stored.select(areas).drop_duplicates("area"), stored.settings.point
    count = draws or (1 if records is None else min(_IMPUTATIONS, stored.settings.keep))
    chosen = np.zeros(count, dtype=int) if point else stored.exported(count)
    if point:
        warn("PRLN has one draw, so these incomes omit the fit's error: fit with --model pooled.")
    if id is None:
        return gathered(_households(stored, rows, households, chosen, seed))
    if isinstance(records, str | os.PathLike):
        records = _read_records(Path(records).expanduser(), id, as_text)
    elif not isinstance(records, pd.DataFrame):
        raise InputError("The records must be a DataFrame, or the path of a file.")
    if not as_text and len(twice := records.columns[records.columns.duplicated()]):
        raise InputError(f"The records have two columns named {twice[0]!r}: rename one.")
    return _imputed(stored, rows, records, id, chosen, seed)
