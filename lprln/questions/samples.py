"""Listed households: synthetic ones, a user's own records, and any function of their incomes."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from lprln.census.geoids import spelled
from lprln.density.population import Population
from lprln.errors import InputError, check_count, listing, warn
from lprln.questions import export, notes, table
from lprln.questions.answers import Question, blocks
from lprln.questions.export import ROWS
from lprln.questions.printing import results
from lprln.reading.grids import text
from lprln.runtime.arrays import Array, floats
from lprln.runtime.parallel import progress_bar, run_tasks
from lprln.runtime.streams import generator
from lprln.storage import summary
from lprln.storage.chunks import Row
from lprln.storage.stored import Areas, Stored

_IMPUTATIONS = 20  # by default: Rubin's rules then lose at most 5% in efficiency, 1 / (1 + 1/20)
_HELD = 10_000_000  # incomes in memory at a time, which is 80 MB
_GRID = 10_000  # evenly spaced households that stand for a density
_BLOCK = 50_000  # incomes to draw at a time
_NUMBER = r"(-?(0|[1-9]\d{0,14})(\.\d+)?)?"  # or a blank; a leading zero makes a code


def _incomes(stored: Stored, area: str, chosen: Array, part: slice, size: int, seed: int) -> Array:
    """An area's incomes in a `part` of the `chosen` draws, however those are divided."""
    rng = generator(seed, area, "sample", stored.label)
    rng.bit_generator.advance(part.start * size)  # type: ignore[attr-defined]
    return Population(stored.distribution(area)[chosen[part]]).sample(size, rng)


def _households(
    stored: Stored, sizes: pd.Series, said: Array, chosen: Array, seed: int
) -> Iterator[pd.DataFrame]:
    """Each area's `sizes` of synthetic households for each draw, in parts of about `ROWS`."""
    if not (sizes > 0).any():
        raise InputError("The fit has no household counts: say how many with --households.")
    if len(uncounted := sizes.index[sizes.isna()]):
        warn(f"Left out for want of a household count: {listing(uncounted)}.")
    held, rows, is_noted = [], 0, any(said)
    for (area, count), note in zip(sizes.fillna(0).astype(int).items(), said, strict=True):
        for block in blocks(len(chosen), ROWS // count) if count > 0 else ():
            incomes = _incomes(stored, area, chosen, block, count, seed).ravel()
            columns = {"area": area, "draw": np.r_[block].repeat(count) + 1, "income": incomes}
            held.append(pd.DataFrame(columns | {"note": note} if is_noted else columns))
            if (rows := rows + len(incomes)) >= ROWS:
                yield pd.concat(held, ignore_index=True)
                held, rows = [], 0
    if held:
        yield pd.concat(held, ignore_index=True)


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
    stored: Stored, areas: pd.Index, said: Array, records: Any, id: str, chosen: Array, seed: int
) -> Iterator[pd.DataFrame]:
    """The records with an income, once for each draw, in parts."""
    if list(records.columns).count(id) != 1:
        raise InputError(f"The records need one column {id!r}: they have {listing(records, 20)}.")
    note = "income_note" if "note" in records else "note"
    if taken := [name for name in ("draw", "income", note) if name in records]:
        raise InputError(f"The records have a column {taken[0]} already: rename it.")
    places = _places(records[id], areas)
    members = pd.Series(places).groupby(places).indices
    members.pop(-1, None)
    said = np.append(said, "")[places]
    is_noted = any(said)
    for block in blocks(len(chosen), _HELD // len(records)):
        incomes = np.full((block.stop - block.start, len(records)), np.nan)
        for place, own in members.items():
            incomes[:, own] = _incomes(stored, areas[place], chosen, block, len(own), seed)
        for draw, values in enumerate(incomes, block.start + 1):
            for some in blocks(len(records), ROWS):
                part = records.iloc[some].assign(draw=draw, income=values[some])
                part.attrs = {"verbatim": True, "unknown": int((places < 0).sum())}
                yield part.assign(**{note: said[some]}) if is_noted else part


def sample(
    stored: Stored,
    households: int | None,
    records: Any,
    id: str | None,
    draws: int | None,
    seed: int,
    areas: Areas,
    output: export.Target,
) -> pd.DataFrame | None:
    """`Fit.sample`."""
    export.check(output, [stored], records, streamed=True)
    check_count("seed", seed, 0)
    for name, value in ("households", households), ("draws", draws):
        if value is not None:
            check_count(name, value)
    if records is not None and households is not None:
        raise InputError("Give a number of households or your own records, not both.")
    if (records is None) != (id is None):
        raise InputError("Records and id go together: id names their column of areas.")
    rows, point = stored.select(areas).drop_duplicates("area"), stored.settings.point
    if rows.empty:
        raise InputError("areas must name at least one area.")
    count = draws or (1 if records is None else min(_IMPUTATIONS, stored.settings.keep))
    chosen = np.zeros(count, dtype=int) if point else stored.exported(count)
    if point:
        warn("PRLN has one draw, so these incomes omit the fit's error: fit with --model pooled.")
    said = notes.joined(notes.on_areas(Question(stored, rows)), stored.settings.income())
    if id is None:
        sizes = pd.Series(households or rows["households"].round(), rows.index)
        return export.stream(_households(stored, sizes, said, chosen, seed), output)
    as_text = export.suffix(output) == ".csv"
    if isinstance(records, str | os.PathLike):
        records = _read_records(Path(records).expanduser(), id, as_text)
    elif not isinstance(records, pd.DataFrame):
        raise InputError("The records must be a DataFrame, or the path of a file.")
    if not as_text and len(twice := records.columns[records.columns.duplicated()]):
        raise InputError(f"The records have two columns named {twice[0]!r}: rename one.")
    return export.stream(_imputed(stored, rows.index, said, records, id, chosen, seed), output)


def _populations(stored: Stored, row: Row, most: int | None) -> Iterator[Array]:
    """All of an area's incomes in each draw, or in at `most` so many."""
    draws = stored.distribution(row["area"])
    if most and most < draws.shape[0]:
        draws = draws[np.arange(most) * draws.shape[0] // most]
    rng, count = generator(stored.settings.seed, row["area"], "feature"), draws.shape[0]
    if (sizes := summary.sizes(row, stored.settings, count, rng)) is None:
        even = _GRID if np.isnan(row["households"]) else max(1, round(row["households"]))
        levels = (np.arange(even) + 0.5) / even
        yield from (Population(draws[m]).quantile(levels) for m in range(count))
        return
    for part in blocks(count, _BLOCK // sizes.max()):
        incomes = Population(draws[part]).sample(sizes[part].max(), rng)
        yield from (own[:size] for own, size in zip(incomes, sizes[part].tolist(), strict=True))


def _named(returned: list[Any], function: Callable) -> tuple[list[str], Array]:
    """The names of a function's results, and their values, of shape (names, draws)."""
    names = None
    if isinstance(returned[0], Mapping | pd.Series):
        keys = list(returned[0].keys())
        names, returned = list(map(str, keys)), [[r[key] for key in keys] for r in returned]
    try:
        if returned[0] is None:
            raise TypeError
        values = floats(returned).reshape(len(returned), -1).T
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
        names, values = _named(list(map(function, _populations(stored, row, most))), function)
        return summary.table([row["area"]], names, summary.describe(values))

    question, tables = Question(stored, stored.select(areas)), []
    with progress_bar(len(question.rows), "Predicting", "areas", progress) as bar:
        for part in run_tasks(work, question.rows.to_dict("records"), jobs):
            tables.append(part)
            bar.update()
    found = pd.concat(tables or [summary.table([], [], np.empty(0))], ignore_index=True)
    said = notes.joined(notes.on_areas(question, only_grave=True), notes.on_all(question))
    return results(notes.noted(found, said.repeat(list(map(len, tables)))), table.facts([question]))
