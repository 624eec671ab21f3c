"""Posterior draws of any statistic as a long table, a part at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import warn
from lprln.estimates.cautions import brief
from lprln.questions import table
from lprln.questions.answers import answer, in_batches
from lprln.questions.streaming import ROWS
from lprln.questions.vocabulary import Names, Statistic
from lprln.runtime.arrays import Array
from lprln.storage.stored import Areas, Stored


def area_notes(stored: Stored, rows: pd.DataFrame, *more: str) -> pd.Series:
    """The column ``note`` for each of a fit's `rows`, as in a table of results."""
    shared = stored.settings.income(), *more
    return rows["cautions"].map(lambda own: "; ".join(filter(None, (brief(own), *shared))))


def _drawn(stored: Stored, wanted: Sequence[Statistic], chosen: Array, rows: pd.DataFrame) -> Array:
    """Draws by area, draw and statistic. The label keeps one year's noise apart from another's."""
    return answer(stored, rows, wanted, f"draws {stored.label}").values[..., chosen].swapaxes(1, 2)


def statistics(
    fits: Sequence[Stored], statistic: Names, count: int | None, areas: Areas = None, **limits: Any
) -> Iterator[pd.DataFrame]:
    """The parts of `Fit.draws`. Several `fits` are the periods of a series, and add ``year``.

    The `limits` are keywords of `table.request`.
    """
    plans = []
    for fit in fits:
        rows = fit.select(areas).drop_duplicates("area")
        wanted = table.request(fit, rows, statistic, **limits)
        year = fit.settings.units()["price_year"]
        prices = f"in the prices of {year}" if len(fits) > 1 else ""
        unit = table.OF_PERSONS if limits.get("persons") else ""
        notes = table.own_cautions(rows, wanted)
        for own, words in zip(notes, area_notes(fit, rows, prices, unit), strict=True):
            own[:] = ["; ".join(filter(None, (words, more))) for more in own]
        plans.append((fit, rows, wanted, fit.exported(count), notes))
    if any(fit.settings.point for fit in fits):
        warn("PRLN has one draw, which carries no uncertainty: fit with --model pooled.")
    noted = any(any(notes.flat) for *_, notes in plans)

    for fit, rows, wanted, chosen, notes in plans:
        names = np.array([one.name for one in wanted], dtype=object)
        ids, lacking, done = rows.index.to_numpy(), [], 0
        for values in in_batches(rows, partial(_drawn, fit, wanted, chosen)):
            lacking.append(~np.isfinite(values).all(axis=1))
            for start in range(0, values.size, ROWS):
                places = np.arange(start, min(start + ROWS, values.size))
                area, draw, which = np.unravel_index(places, values.shape)
                part = pd.DataFrame({"area": ids[done + area], "draw": draw + 1})
                part = part.assign(statistic=names[which], value=values[area, draw, which])
                if len(fits) > 1:
                    part.insert(1, "year", fit.settings.year)
                yield part.assign(note=notes[done + area, which]) if noted else part
            done += len(values)
        table.reasons(np.concatenate(lacking), rows, wanted)
