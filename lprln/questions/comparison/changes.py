"""The numbers of a comparison: draws of each change, and their summaries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.models.series.periods import Period, same_households
from lprln.questions import ranks, table
from lprln.questions.answers import answer, in_batches
from lprln.questions.comparison.sides import identical
from lprln.questions.vocabulary import Statistic
from lprln.runtime.arrays import Array
from lprln.runtime.streams import generator
from lprln.storage import summary
from lprln.storage.series import paired
from lprln.storage.stored import Stored

COLUMNS = ["first", "second", *table.NUMBERS, "probability"]

_PAIRS = 2000  # of draws, in different pairings if there are fewer
_NO_BASE = "no percentage, since the first may be zero or less"


def _change(first: Array, second: Array, percent: bool) -> Array:
    """Second less first, or 100 (second / first - 1), which needs a first above zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        if percent:
            return 100 * (second - first) / np.where(first > 0, first, 0)
        return second - first


def _pairing(fits: Sequence[Stored]) -> tuple[list[Any], int]:
    """Which draw of each fit goes into each draw of a change, and the number of those."""
    count = max(fit.settings.keep for fit in fits)
    if paired(*fits) or identical(*fits):  # their draws go together by number
        return [slice(None)] * 2, count
    rng, count = generator(fits[0].settings.seed, "pairs"), max(count, _PAIRS)
    return [rng.permutation(count) % fit.settings.keep for fit in fits], count


def _narrowed(change: Array, overlap: float) -> Array:
    """Draws of a change, less the share of their variance that a common sample cancels."""
    if not overlap:
        return change
    with np.errstate(invalid="ignore"):
        middle = np.median(np.nan_to_num(change), axis=-1, keepdims=True)
        return middle + np.sqrt(1 - overlap) * (change - middle)


def _changes(
    fits: Sequence[Stored],
    rows: Sequence[pd.DataFrame],
    earlier: list[Statistic],
    overlap: float,
    percent: bool,
) -> tuple[ranks.DrawsOf, int]:
    """A function that draws the change in some of the first fit's rows, and its number of draws.

    The draws of all areas go together by number. `earlier` are the statistics of the first fit.
    """
    named = {one.name: one for one in earlier}
    orders, count = _pairing(fits)
    turnover = 1.0  # the part of a finite population's chance that does not cancel in a change
    if paired(*fits):
        periods = [Period(fit.settings.year or 0, fit.settings.period or 5) for fit in fits]
        turnover = 1 - same_households(periods)[0, 1]

    def draws_of(some: pd.DataFrame, wanted: Sequence[Statistic]) -> Array:
        others = rows[1].iloc[rows[0].index.get_indexer(some.index)]
        own = [named[one.name] for one in wanted]
        first = answer(fits[0], some, own, "first", turnover).values[..., orders[0]]
        if identical(*fits) and others.index.equals(some.index):  # one survey, and not two
            return _change(first, first, percent)
        second = answer(fits[1], others, wanted, "second", turnover).values[..., orders[1]]
        return _narrowed(_change(first, second, percent), overlap)

    return draws_of, count


def _described(change: Array) -> Array:
    """The sd, interval and chance of a rise from draws of a change, by area and statistic."""
    with np.errstate(invalid="ignore"):
        out = summary.describe(change.reshape(-1, change.shape[-1])).reshape(*change.shape[:2], -1)
        out[..., 4] = np.mean(change > 0, axis=-1) + np.mean(change == 0, axis=-1) / 2
        # As for one area, a few wild draws must not set the spread.
        robust = summary.spread(change)
        out[..., 1] = np.where(out[..., 1] < 2 * robust, out[..., 1], robust)
    out[np.isnan(change).mean(axis=-1) > 0.025] = np.nan
    return out[..., 1:]


def of_areas(
    fits: Sequence[Stored],
    rows: Sequence[pd.DataFrame],
    asked: Sequence[list[Statistic]],
    overlap: float,
    percent: bool,
    rank: bool,
) -> pd.DataFrame:
    """`COLUMNS`, any ranks and the reasons for blanks, with a row for each area and statistic."""
    earlier, wanted = asked
    first, second = (table.numbers(*side)[..., 0] for side in zip(fits, rows, asked, strict=True))
    out = np.full((*first.shape, len(COLUMNS)), np.nan)
    out[..., :3] = np.stack([first, second, _change(first, second, percent)], axis=-1)
    draws_of, count = _changes(fits, rows, earlier, overlap, percent)
    point = any(fit.settings.point for fit in fits)
    if not point:
        parts = in_batches(rows[0], lambda some: _described(draws_of(some, wanted)))
        out[..., 3:] = np.concatenate(list(parts))
    out[~np.isfinite(out)] = np.nan
    found = pd.DataFrame(out.reshape(-1, len(COLUMNS)), columns=COLUMNS)
    if rank:
        places = ranks.ranks(out[..., 2], rows[0], wanted, draws_of, 1 if point else count)
        found[ranks.COLUMNS] = places
    lacking = np.isnan(out[..., : 3 if point else None]).max(axis=-1)
    baseless = lacking & np.isfinite(second - first) & percent
    found = table.noted(found, table.reasons(lacking & ~baseless, rows[0], wanted))
    return table.noted(found, table.reasons(baseless, rows[0], wanted, _NO_BASE))


def of_indices(
    fits: Sequence[Stored], first: Array, second: Array, overlap: float, percent: bool
) -> pd.DataFrame:
    """`COLUMNS` from each fit's draws of some indices, with a row for each index."""
    ends, orders = (first.mean(axis=1), second.mean(axis=1)), _pairing(fits)[0]
    out = np.full((len(first), len(COLUMNS)), np.nan)
    out[:, :3] = np.column_stack([*ends, _change(*ends, percent)])
    if not any(fit.settings.point for fit in fits):
        change = _change(first[:, orders[0]], second[:, orders[1]], percent)
        out[:, 3:] = _described(_narrowed(change, overlap)[None])[0]
    return pd.DataFrame(out, columns=COLUMNS)


def flagged(found: pd.DataFrame, together: bool) -> dict[str, Any]:
    """How many intervals exclude zero, by statistic, and how many of those may mislead."""
    clear, statistics = (found["lower"] > 0) | (found["upper"] < 0), found["statistic"]
    counts = {"flagged": clear.groupby(statistics, sort=False).sum().to_dict()}
    if not together:
        return counts | {"by_chance": 0.05 * found["area"].nunique()}
    # A series has taken the noise out, so 5% would be far too many.
    wrong = np.minimum(found["probability"], 1 - found["probability"]).where(clear)
    return counts | {"wrong_sign": wrong.groupby(statistics, sort=False).sum().to_dict()}
