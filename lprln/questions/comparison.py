"""Differences between two fits of the same areas, or between two areas of one fit."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, LprlnWarning, listing, warn
from lprln.estimates.cautions import Caution, brief, grave
from lprln.indices import BLANK, index_draws
from lprln.indices.measures import INDEX, index_names
from lprln.models.base import Settings
from lprln.models.series.periods import Period, same_households
from lprln.questions import about, export, ranks, table
from lprln.questions.answers import answer, in_batches
from lprln.questions.prices import in_dollars
from lprln.questions.printing import results
from lprln.questions.vocabulary import Names, Statistic, names
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.streams import generator
from lprln.storage import summary
from lprln.storage.series import by_year, is_series, paired
from lprln.storage.stored import Stored, area_names, contents

if TYPE_CHECKING:
    from lprln.api.result import Fit

COLUMNS = ["first", "second", *table.NUMBERS, "probability"]

_USUAL = ("p10", "p50", "p90", "mean", "gini")
_PAIRS = 2000  # of draws, in different pairings if there are fewer
_SMALL = ("tract", "block group")
# Times, between typical medians. A month is 4.3 weeks, and a year 12 months.
_OTHER_SCALE = 3
_NO_BASE = "no percentage, since the first may be zero or less"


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
        if not paired(*fits):
            yield Caution("redrawn", year=10 * max(drawn))
        else:  # lprln series has said whether the ids show a redrawing
            same = set(fits[0].rows.index) == set(fits[1].rows.index)
            yield Caution("same_ids" if same else "series_redrawn", year=10 * max(drawn))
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


def _change(first: Array, second: Array, percent: bool) -> Array:
    """Second less first, or 100 (second / first - 1), which needs a first above zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        if percent:
            return 100 * (second - first) / np.where(first > 0, first, 0)
        return second - first


def _pairing(fits: Sequence[Stored]) -> tuple[list[Any], int]:
    """Which draw of each fit goes into each draw of a change, and the number of those."""
    count = max(fit.settings.keep for fit in fits)
    if paired(*fits) or fits[0] is fits[1]:  # their draws go together by number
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


def _requests(
    fits: Sequence[Stored], rows: Sequence[pd.DataFrame], **question: Any
) -> list[list[Statistic]]:
    """The same statistics for each side, with that fit's own median and parts."""
    if fits[0] is fits[1]:
        both = pd.concat(rows)
        return [table.request(fits[0], both[~both.index.duplicated()], **question)] * 2
    wanted = table.request(fits[1], rows[1], **question)
    with warnings.catch_warnings(action="ignore", category=LprlnWarning):  # they would repeat
        earlier = {one.name: one for one in table.request(fits[0], rows[0], **question)}
    return [[earlier[one.name] for one in wanted], wanted]


def _compared(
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


def _facts(fits: Sequence[Stored], areas: Sequence[str]) -> dict[str, Any]:
    """The ``attrs`` of a comparison: the units that both share, and any names of its ``sides``."""
    one, other = (fit.settings.units() for fit in fits)
    facts = {
        name: None if one.get(name) not in (None, unit) else unit for name, unit in other.items()
    }
    years = [about.years(fit.settings) for fit in fits]
    if all(years):
        facts["years"] = " and ".join(dict.fromkeys(years))
    groups = [fit.settings.group.replace("-", " ").title() for fit in fits]
    for sides in (areas, years, groups, [one["universe"], other["universe"]]):
        if all(sides) and len(set(sides)) == 2:
            facts.setdefault("sides", list(sides))
    return facts | {"difference": True}


def _indices_compared(
    one: Stored, other: Stored, wanted: list[str], areas: list[str], index: Any, percent: bool
) -> pd.DataFrame:
    """The change in the segregation of each fit's own areas, which need not be the same ones."""
    said = list[Caution]()
    small = bool(one.rows["geography"].isin(_SMALL).any())
    overlap = 0.0 if paired(one, other) else _overlap(one.settings, other.settings, small, said)
    has_limit = any(name[-1].isdigit() for name in wanted)  # the others do not depend on prices
    fits = _same_prices(one, other, index, said) if has_limit else (one, other)
    if one.settings.model != other.settings.model:
        said.append(Caution("models"))
    if set(one.select(areas or None).index) != set(other.select(areas or None).index):
        said.append(Caution("other_areas"))
    for caution in said:
        warn(caution.sentence)
    (first, note), (second, other_note) = (index_draws(f, wanted, areas or None) for f in fits)
    ends, orders = (first.mean(axis=1), second.mean(axis=1)), _pairing(fits)[0]
    out = np.full((len(wanted), len(COLUMNS)), np.nan)
    out[:, :3] = np.column_stack([*ends, _change(*ends, percent)])
    if not any(fit.settings.point for fit in fits):
        change = _change(first[:, orders[0]], second[:, orders[1]], percent)
        out[:, 3:] = _described(_narrowed(change, overlap)[None])[0]
    found = pd.DataFrame(
        {"area": "all", "statistic": wanted} | dict(zip(COLUMNS, out.T, strict=True))
    )
    found = table.noted(table.noted(found, _both(note, other_note)), brief(said))
    return table.noted(found, np.where(found["estimate"].isna(), BLANK, ""))


def _flagged(found: pd.DataFrame, together: bool) -> dict[str, Any]:
    """How many intervals exclude zero, by statistic, and how many of those may mislead."""
    clear, statistics = (found["lower"] > 0) | (found["upper"] < 0), found["statistic"]
    counts = {"flagged": clear.groupby(statistics, sort=False).sum().to_dict()}
    if not together:
        return counts | {"by_chance": 0.05 * found["area"].nunique()}
    # A series has taken the noise out, so 5% would be far too many.
    wrong = np.minimum(found["probability"], 1 - found["probability"]).where(clear)
    return counts | {"wrong_sign": wrong.groupby(statistics, sort=False).sum().to_dict()}


def _of_the_method(one: Stored, other: Stored) -> Iterator[Caution]:
    """The one caution that the way in which the fits were made calls for, if any does."""
    surveys = [fit.settings for fit in (one, other) if not fit.select(None)["exact"].all()]
    if paired(one, other):
        return
    years = {settings.year for settings in surveys} - {None}
    if len(years) == 2 and len({(settings.group, settings.universe) for settings in surveys}) == 1:
        yield Caution("separate")
    elif any(settings.model == "pooled" and settings.pool != "none" for settings in surveys):
        yield Caution("pooled")


def compare(
    first: "Fit | PathLike | Mapping[int, Fit]",
    second: "Fit | PathLike | None" = None,
    statistic: Names = None,
    *,
    areas: Names = None,
    below: Any = None,
    index: Any = None,
    wide: bool = False,
    output: PathLike | None = None,
    boundaries: Any = None,
    percent: bool = False,
    rank: bool = False,
    sizes: Any = None,
    persons: bool = False,
) -> pd.DataFrame:
    """Did it change? Two periods or two groups for the same areas, or two areas of one fit.

    Parameters
    ----------
    first, second : Fit, or the folder of one
        For change over time, give two periods of a `series`. A series alone, or its folder,
        stands for its first period and its last.
    statistic : str or list of str, optional
        As for `Fit.table`. By default P10, the median, P90, the mean and the Gini. Or else
        indices of `segregation`, such as ``h_r``, each of which is of all of a fit's areas.
    areas : list of str, optional
        With one fit, the two areas to compare. With two, the areas to keep.
    index : mapping, table or path, optional
        A price index of your own, as for `Fit.in_dollars`.
    below, wide, output, boundaries, sizes, persons
        As for `Fit.table`. Limits are in the later year's dollars, but "67%" is of each fit's own
        median. The same sizes serve both fits.
    percent : bool
        Give the change as 100 (second / first - 1), in the same prices. For a share that is a
        percentage of the first share, and not percentage points.
    rank : bool
        Rank the changes, as `Fit.table` ranks its estimates: 1 is the largest rise.

    Returns
    -------
    DataFrame
        ``area, statistic, first, second``, then the ``estimate`` of second less first, with its
        ``sd``, its 95% interval and the ``probability`` of a rise. Incomes are in the later
        year's dollars, if both years are known. ``attrs["flagged"]`` counts the intervals that
        exclude zero, by statistic, and ``attrs["by_chance"]`` how many would with no change.
        A series has ``attrs["wrong_sign"]`` instead: how many of them, by their probabilities,
        are expected to point the wrong way.
        A column ``note`` holds any cautions, on either side or on the comparison.

    Examples
    --------
    >>> import lprln
    >>> fit = lprln.fit(lprln.example("boone"))
    >>> change = lprln.compare(fit, areas=["29019000500", "29019000600"], statistic="p50")
    >>> bool(change["probability"][0] > 0.99)
    True
    """
    if second is None and is_series(first):
        periods = list(by_year(first).values())
        if len(periods) < 2:
            raise InputError("A series needs two or more fits.")
        one, other = periods[0], periods[-1]
    else:
        one = contents(first)  # type: ignore[arg-type]
        other = one if second is None else contents(second)
    overlap, said = 0.0, list[Caution]()
    inputs = [fit.record.get("inputs") for fit in (one, other)]
    export.check(output, boundaries, below, sizes, index, inputs)
    chosen = [areas] if isinstance(areas, str) and areas in one.rows.index else areas
    chosen = names(chosen) if chosen is None or isinstance(chosen, str) else area_names(chosen)
    if indices := [name for name in names(statistic) if INDEX.fullmatch(name.lower())]:
        by_area = rank or persons or any(one is not None for one in (below, sizes, boundaries))
        if by_area or len(indices) < len(names(statistic)):
            raise InputError("Compare indices alone, with no other statistic, limit, rank or map.")
        if second is None and one is other:
            raise InputError("An index is of all of a fit's areas: give two fits, or a series.")
        found = _indices_compared(one, other, index_names(indices), chosen, index, percent)
        found = table.widen(found, pd.Series({"all": "all"})) if wide else found
        found.attrs = _facts((one, other), ()) | {"currency": None, "percent": percent}
        export.write(found, output, None, (one, other))
        return results(found, found.attrs)
    if second is None and one is other:
        if rank:
            raise InputError("One difference has no rank: give two fits, or use lprln table.")
        if len(set(chosen)) != 2 or len(chosen) != 2:
            raise InputError("Give a series, two fits, or one fit and two of its areas.")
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
    said += _of_the_method(one, other)
    for caution in said:
        warn(caution.sentence)
    statistic = names(statistic) or (None if below is not None else _USUAL)
    asked = _requests(fits, rows, statistic=statistic, below=below, sizes=sizes, persons=persons)
    wanted = asked[1]
    found = _compared(fits, rows, asked, overlap, percent, rank)
    found.insert(0, "area", np.repeat(np.array(labels, dtype=object), len(wanted)))
    found.insert(1, "statistic", [statistic.name for statistic in wanted] * len(labels))
    own = [table.own_cautions(*side).ravel() for side in zip(rows, asked, strict=True)]
    found = table.noted(found, map(_both, *own))
    facts = _facts(fits, chosen if second is None and one is other else ())
    facts |= table.asked(wanted, said)
    if percent:
        facts["percent"] = True
    if not any(fit.settings.point for fit in fits):
        facts |= _flagged(found, paired(one, other))
    found = table.widen(found, fits[1].rows["name"]) if wide else found
    sides = (side["cautions"].map(brief) for side in rows)
    words = dict(zip(labels, map(_both, *sides), strict=True))
    found = table.noted(found, found["area"].map(words), first=True)
    found = table.noted(table.noted(found, brief(said)), table.OF_PERSONS if persons else "")
    found = table.noted(found, _both(*(fit.settings.income() for fit in fits)))
    marks = zip(labels, *(side["cautions"].map(grave) for side in rows), strict=True)
    if marked := [label for label, *either in marks if any(either)]:
        facts["marked"] = marked
    found.attrs = facts
    export.write(found, output, boundaries, fits[:1] if one is other else fits)
    return results(found, found.attrs)
