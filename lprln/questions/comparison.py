"""Differences between two fits of the same areas, or between two areas of one fit."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.estimates.cautions import Caution, brief, grave
from lprln.models.base import Settings
from lprln.models.series.periods import Period, same_households
from lprln.questions import export, table
from lprln.questions.answers import answer, in_batches
from lprln.questions.prices import in_dollars
from lprln.questions.printing import results
from lprln.questions.vocabulary import Names, Statistic, names
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.streams import generator
from lprln.storage import summary
from lprln.storage.series import paired
from lprln.storage.stored import Stored, area_names, contents

if TYPE_CHECKING:
    from lprln.api.result import Fit

COLUMNS = ["first", "second", *table.NUMBERS, "probability"]

_USUAL = ("p10", "p50", "p90", "mean", "gini")
_PAIRS = 2000  # of draws, in different pairings if there are fewer
_SMALL = ("tract", "block group")
# Times, between typical medians. A month is 4.3 weeks, and a year 12 months.
_OTHER_SCALE = 3


def _same_prices(
    first: Stored, second: Stored, index: Any, said: list[Caution]
) -> tuple[Stored, Stored]:
    one, other = first.settings, second.settings
    if one.currency and other.currency and one.currency != other.currency:
        raise InputError(f"One fit is in {one.currency} and the other in {other.currency}.")
    if one.year is None or other.year is None:
        said.append(Caution("undated"))
    elif (one.price_year or one.year) != (other.price_year or other.year):
        year = max(one.year, other.year)
        if index is not None or {one.currency, other.currency} <= {None, "USD"}:
            return in_dollars(first, year, index), in_dollars(second, year, index)
        said.append(Caution("unindexed"))
    return first, second


def _overlap(one: Settings, other: Settings, small: bool, said: list[Caution]) -> float:
    """The share of their sample that two periods have in common."""
    if not (one.year and other.year) or one.year == other.year:
        return 0.0
    if one.full_count or (one.group, one.universe) != (other.group, other.universe):
        return 0.0
    periods = [settings.period or (5 if small else 0) for settings in (one, other)]
    if not all(periods):
        if abs(one.year - other.year) < 5:
            said.append(Caution("may_overlap"))
        return 0.0
    start = max(one.year - periods[0], other.year - periods[1])
    common = max(min(one.year, other.year) - start, 0)
    if common:
        said.append(Caution("overlap", common=common, years=max(periods)))
    return common / max(periods)


def _unlike(fits: Sequence[Stored], both: pd.Index, small: bool) -> Iterator[Caution]:
    """The ways in which two fits differ besides in their incomes."""
    one, other = (fit.settings for fit in fits)
    # The census of 2000 asked about 1999.
    drawn = {max(settings.year, 2000) // 10 for settings in (one, other) if settings.year}
    if small and len(drawn) > 1 and not (one.combined or other.combined):
        yield Caution("redrawn", year=10 * max(drawn))
    if one.universe and other.universe and one.universe != other.universe:
        yield Caution("universes", first=one.universe, second=other.universe)
    if one.model != other.model:
        yield Caution("models")
    medians = [
        table.numbers(fit, fit.select(both), table.percentiles(0.5))[:, 0, 0] for fit in fits
    ]
    low, high = sorted(np.median(medians, axis=1))
    if one.unit != other.unit or (one.per and other.per and one.per != other.per):
        first, second = (settings.income() or "annual income" for settings in (one, other))
        yield Caution("scales", why=f"The first fit is of {first}, and the second of {second}")
    elif high > _OTHER_SCALE * low > 0:
        yield Caution("scales", why=f"One fit's incomes are {high / low:,.1f} times the other's")


def _both(first: str, second: str) -> str:
    """The notes on the two sides of a difference, as one."""
    if first == second:
        return first
    sides = (("first", first), ("second", second))
    return "; ".join(f"{side}: {words}" for side, words in sides if words)


def _differences(pair: Sequence[Array], shuffle: bool, shrink: float, seed: int) -> Array:
    """The sd, interval and chance of a rise from two sets of draws, by area and statistic."""
    first, second = pair
    rng, count = generator(seed, "pairs"), max(first.shape[-1], second.shape[-1])
    if shuffle:
        count = max(count, _PAIRS)
        first, second = (v[..., rng.permutation(count) % v.shape[-1]] for v in (first, second))
    with np.errstate(invalid="ignore"):
        change = second - first
        if shrink < 1:
            middle = np.median(change, axis=-1, keepdims=True)
            change = middle + shrink * (change - middle)
        out = summary.describe(change.reshape(-1, count)).reshape(*change.shape[:2], -1)
        out[..., 4] = np.mean(change > 0, axis=-1) + np.mean(change == 0, axis=-1) / 2
        # As for one area, a few wild draws must not set the spread.
        robust = summary.spread(change)
        out[..., 1] = np.where(out[..., 1] < 2 * robust, out[..., 1], robust)
    out[np.isnan(change).mean(axis=-1) > 0.025] = np.nan
    return out[..., 1:]


def _compared(
    fits: Sequence[Stored], rows: Sequence[pd.DataFrame], wanted: list[Statistic], overlap: float
) -> Array:
    ends = [table.numbers(*pair, wanted)[..., 0] for pair in zip(fits, rows, strict=True)]
    out = np.full((*ends[0].shape, len(COLUMNS)), np.nan)
    out[..., :3] = np.stack([*ends, ends[1] - ends[0]], axis=-1)

    turnover = 1.0  # the part of a finite population's chance that does not cancel in a change
    if paired(*fits):
        periods = [Period(fit.settings.year or 0, fit.settings.period or 5) for fit in fits]
        turnover = 1 - same_households(periods)[0, 1]

    def work(some: pd.DataFrame) -> Array:
        others = rows[1].iloc[rows[0].index.get_indexer(some.index)]
        sides = (fits[0], some, wanted, "first"), (fits[1], others, wanted, "second")
        pair = [answer(*side, turnover) for side in sides]
        # Within one fit, a draw of one area goes with the same draw of another.
        options = (
            fits[0] is not fits[1] and not paired(*fits),
            np.sqrt(1 - overlap),
            fits[0].settings.seed,
        )
        return _differences([one.values for one in pair], *options)

    if not any(fit.settings.point for fit in fits):
        out[..., 3:] = np.concatenate(list(in_batches(rows[0], work)))
    return np.where(np.isfinite(out), out, np.nan)


def compare(
    first: "Fit | PathLike",
    second: "Fit | PathLike | None" = None,
    statistic: Names = None,
    *,
    areas: Names = None,
    below: Any = None,
    index: Any = None,
    wide: bool = False,
    output: PathLike | None = None,
    boundaries: Any = None,
) -> pd.DataFrame:
    """Did it change? Two periods or two groups for the same areas, or two areas of one fit.

    Parameters
    ----------
    first, second : Fit, or the folder of one
    statistic : str or list of str, optional
        As for `Fit.table`. By default P10, the median, P90, the mean and the Gini.
    areas : list of str, optional
        With one fit, the two areas to compare. With two, the areas to keep.
    index : mapping, table or path, optional
        A price index of your own, as for `Fit.in_dollars`.
    below, wide, output, boundaries
        As for `Fit.table`. Limits are in the later year's dollars.

    Returns
    -------
    DataFrame
        ``area, statistic, first, second``, then the ``estimate`` of second less first, with its
        ``sd``, its 95% interval and the ``probability`` of a rise. Incomes are in the later
        year's dollars, if both years are known. ``attrs["flagged"]`` counts the intervals that
        exclude zero, by statistic, and ``attrs["by_chance"]`` how many would with no change.
        A column ``note`` holds any cautions, on either side or on the comparison.

    Examples
    --------
    >>> import lprln
    >>> fit = lprln.fit(lprln.example("boone"))
    >>> change = lprln.compare(fit, areas=["29019000500", "29019000600"], statistic="p50")
    >>> bool(change["probability"][0] > 0.99)
    True
    """
    one, overlap, said = contents(first), 0.0, list[Caution]()
    other = one if second is None else contents(second)
    export.check(output, boundaries, below, index, [f.record.get("inputs") for f in (one, other)])
    chosen = [areas] if isinstance(areas, str) and areas in one.rows.index else areas
    chosen = names(chosen) if chosen is None or isinstance(chosen, str) else area_names(chosen)
    if second is None:
        if len(set(chosen)) != 2 or len(chosen) != 2:
            raise InputError("Give two fits, or one fit and two of its areas.")
        fits, labels = (one, one), [f"{chosen[1]} - {chosen[0]}"]
        rows = [one.select([area]) for area in chosen]
    else:
        both = one.select(None).index.intersection(other.select(None).index, sort=False)
        if both.empty:
            raise InputError(
                f"The fits have no area in common: one starts with {one.rows.index[0]}, the other "
                f"with {other.rows.index[0]}. lprln combine can carry one to the other's areas."
            )
        small = bool(one.rows["geography"][both].isin(_SMALL).any())
        for which, fit in (("first", one), ("second", other)):
            if len(alone := fit.select(None).index.difference(both)):
                warn(
                    f"Left out {len(alone):,} area(s) fitted in the {which} only: {listing(alone)}."
                )
        if not paired(one, other):  # a series has allowed for the sample that they share
            overlap = _overlap(one.settings, other.settings, small, said)
        fits, labels = _same_prices(one, other, index, said), list(dict.fromkeys(chosen or both))
        said += _unlike(fits, both, small)
        rows = [fit.select(labels) for fit in fits]
    pooled = [fit for fit in fits if fit.settings.model == "pooled" and fit.settings.pool != "none"]
    if not all(fit.rows["exact"].all() for fit in pooled) and not paired(one, other):
        said.append(Caution("pooled"))
    for caution in said:
        warn(caution.sentence)
    listed = pd.concat(rows)
    listed = listed[~listed.index.duplicated()]
    wanted = table.request(
        fits[1], listed, names(statistic) or (None if below is not None else _USUAL), below
    )
    values = _compared(fits, rows, wanted, overlap)

    found = pd.DataFrame(values.reshape(-1, len(COLUMNS)), columns=COLUMNS)
    found.insert(0, "area", np.repeat(np.array(labels, dtype=object), len(wanted)))
    found.insert(1, "statistic", [statistic.name for statistic in wanted] * len(labels))
    point = any(fit.settings.point for fit in fits)
    lacking = np.isnan(values[..., : 3 if point else None]).max(axis=-1)
    found = table.noted(found, table.reasons(lacking, rows[0], wanted))
    own = [table.own_cautions(side, wanted).ravel() for side in rows]
    found = table.noted(found, map(_both, *own))
    clear = ((found["lower"] > 0) | (found["upper"] < 0)).groupby(found["statistic"], sort=False)
    facts = fits[1].settings.units() | {"difference": True}
    if not point:
        facts |= {"flagged": clear.sum().to_dict(), "by_chance": 0.05 * len(labels)}
    found = table.widen(found, fits[1].rows["name"]) if wide else found
    sides = (side["cautions"].map(brief) for side in rows)
    words = dict(zip(labels, map(_both, *sides), strict=True))
    found = table.noted(found, found["area"].map(words), first=True)
    found = table.noted(found, brief(said))
    found = table.noted(found, _both(*(fit.settings.income() for fit in fits)))
    marks = zip(labels, *(side["cautions"].map(grave) for side in rows), strict=True)
    if marked := [label for label, *either in marks if any(either)]:
        facts["marked"] = marked
    found.attrs = facts
    export.write(found, output, boundaries)
    return results(found, found.attrs)
