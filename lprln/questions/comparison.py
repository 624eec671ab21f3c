"""Differences between two fits of the same areas, or between two areas of one fit."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, LprlnWarning, counted, listing, split_names, warn
from lprln.estimates.cautions import Caution, brief
from lprln.indices import BLANK, index_draws
from lprln.indices.measures import INDEX, index_names
from lprln.models.series.periods import Period, same_households
from lprln.questions import export, notes, prices, sides, table, words
from lprln.questions.answers import ALL, Columns, Question
from lprln.questions.asking import ask, periods
from lprln.questions.vocabulary import Names
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.streams import generator
from lprln.storage import summary
from lprln.storage.series import paired
from lprln.storage.stored import Stored, area_names, contents

if TYPE_CHECKING:
    from lprln.api.result import Fit

_USUAL = ("p10", "p50", "p90", "mean", "gini")
_PAIRS = 2000  # of draws, in different pairings if there are fewer
_NO_BASE = "no percentage, since the first may be zero or less"


class Change:
    """Second less first, or in `percent` 100 (second / first - 1), which needs a first above zero.

    A common sample cancels the share `overlap` of its variance.
    """

    def __init__(self, fits: Sequence[Stored], overlap: float, percent: bool) -> None:
        self.overlap, self.percent = overlap, percent
        self.point = any(fit.settings.point for fit in fits)
        self.count = max(fit.settings.keep for fit in fits)  # of its draws
        self.orders: list[Any] = [ALL, ALL]  # which draw of each fit goes into each of those
        if not (paired(*fits) or sides.identical(*fits)):
            rng, self.count = generator(fits[0].settings.seed, "pairs"), max(self.count, _PAIRS)
            self.orders = [rng.permutation(self.count) % fit.settings.keep for fit in fits]

    @np.errstate(invalid="ignore", divide="ignore")
    def _of(self, first: Array, second: Array) -> Array:
        difference = second - first
        return 100 * difference / np.where(first > 0, first, 0) if self.percent else difference

    @np.errstate(invalid="ignore")
    def draws(self, first: Array, second: Array) -> Array:
        """Draws of the change, from each fit's along the last axis."""
        change = self._of(first[..., self.orders[0]], second[..., self.orders[1]])
        if not self.overlap:
            return change
        middle = np.median(np.nan_to_num(change), axis=-1, keepdims=True)
        return middle + np.sqrt(1 - self.overlap) * (change - middle)

    def columns(self, first: Array, second: Array, described: Array | None) -> Columns:
        """The columns of a comparison, from each side's estimates, and the `_described` draws."""
        if described is None:
            described = np.full((*first.shape, 4), np.nan)
        values = np.stack([first, second, self._of(first, second), *np.moveaxis(described, -1, 0)])
        values[~np.isfinite(values)] = np.nan
        return dict(zip(["first", "second", *table.NUMBERS, "probability"], values, strict=True))


@np.errstate(invalid="ignore")
def _described(change: Array) -> Array:
    """The sd, interval and chance of a rise from draws of a change, by area and statistic."""
    out = summary.describe(change.reshape(-1, change.shape[-1])).reshape(*change.shape[:2], -1)
    out[..., 4] = np.mean(change > 0, axis=-1) + np.mean(change == 0, axis=-1) / 2
    robust = summary.spread(change)  # as for one area, a few wild draws must not set the spread
    out[..., 1] = np.where(out[..., 1] < 2 * robust, out[..., 1], robust)
    out[np.isnan(change).mean(axis=-1) > 0.025] = np.nan
    return out[..., 1:]


def _sided(first: str, second: str) -> str:
    """The notes on the two sides of a difference, as one."""
    if first == second:
        return first
    return notes.joined(first and f"first: {first}", second and f"second: {second}")


_both: Any = np.frompyfunc(_sided, 2, 1)  # for arrays of notes too


def _questions(fits: Sequence[Stored], areas: Sequence[Any], **asked: Any) -> list[Question]:
    """The same statistics for each side's areas, with that fit's own median and parts."""
    rows = [fit.select(own) for fit, own in zip(fits, areas, strict=True)]
    if fits[0] is fits[1]:
        first = second = ask(fits[0], pd.concat(rows).drop_duplicates("area"), **asked)
    else:
        second = ask(fits[1], rows[1], **asked)
        with warnings.catch_warnings(action="ignore", category=LprlnWarning):  # they would repeat
            first = ask(fits[0], rows[0], **asked)
    wanted = sorted(first.wanted, key=lambda one: second.names.index(one.name))
    turnover = 1.0  # the part of a finite population's chance that does not cancel in a change
    if paired(*fits):
        spans = [Period(fit.settings.year or 0, fit.settings.period or 5) for fit in fits]
        turnover = 1 - same_households(spans)[0, 1]
    first = first._replace(rows=rows[0], wanted=wanted, stream="first", turnover=turnover)
    if sides.identical(*fits) and rows[0].index.equals(rows[1].index):  # one survey, and not two
        return [first, first]
    return [first, second._replace(rows=rows[1], stream="second", turnover=turnover)]


def _of_areas(pair: Sequence[Question], change: Change, rank: bool) -> tuple[Columns, Array]:
    """The columns of the change from one question's answers to another's, and the notes on them."""

    def draws(places: slice, which: slice = ALL) -> Array:
        return change.draws(*(side.draws(places, which) for side in pair))

    # Each side's estimate is that of its own table.
    own = (side._replace(stream="table", turnover=1.0) for side in pair)
    (first, second), described = (side.numbers()["estimate"] for side in own), None
    if not change.point:
        described = np.concatenate(list(pair[0].in_batches(lambda some: _described(draws(some)))))
    columns = change.columns(first, second, described)
    lacking = np.isnan(list(columns.values())[: 3 if change.point else None]).any(axis=0)
    baseless = lacking & np.isfinite(second - first) & change.percent
    if rank:
        columns |= pair[0].ranks(columns["estimate"], draws, 1 if change.point else change.count)
    return columns, notes.joined(
        notes.on_blanks(pair[0], lacking & ~baseless),
        notes.on_blanks(pair[0], baseless, _NO_BASE),
        _both(*map(notes.on_statistics, pair)),
    )


def _flagged(columns: Columns, pair: Sequence[Question]) -> dict[str, Any]:
    """How many intervals exclude zero, by statistic, and how many of those may mislead."""
    clear = (columns["lower"] > 0) | (columns["upper"] < 0)
    counts = {"flagged": dict(zip(pair[0].names, clear.sum(axis=0).tolist(), strict=True))}
    if not paired(pair[0].fit, pair[1].fit):
        sampled = ~np.all([side.rows["exact"] for side in pair], axis=0)  # unlike a full count
        return counts | {"by_chance": 0.05 * int(sampled.sum())}
    # A series has taken the noise out, so 5% would be far too many.
    wrong = np.minimum(columns["probability"], 1 - columns["probability"]).sum(axis=0, where=clear)
    return counts | {"wrong_sign": dict(zip(pair[0].names, wrong.tolist(), strict=True))}


def _named_sides(fits: Sequence[Stored], areas: Sequence[str] = ()) -> dict[str, Any]:
    """The ``attrs`` that say that a table is of differences, and name its ``sides`` if they can."""
    years = [words.years(fit.settings) for fit in fits]
    groups = [words.group(fit.settings) for fit in fits]
    for pair in (areas, years, groups, [fit.settings.universe for fit in fits]):
        if all(pair) and len(set(pair)) == 2:
            return {"sides": list(pair), "difference": True}
    return {"difference": True}


def _of_indices(
    fits: Sequence[Stored], wanted: list[str], areas: Names, index: Any, percent: bool, wide: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The change in the segregation of each fit's own areas, which need not be the same ones."""
    said = list[Caution]()
    overlap, priced = sides.overlap(fits, fits[0].rows, said), fits
    if any(name[-1].isdigit() for name in wanted):  # the others do not depend on prices
        priced = prices.matched(fits, index, said)
    if fits[0].settings.model != fits[1].settings.model:
        said.append(Caution("models"))
    if set(fits[0].select(areas).index) != set(fits[1].select(areas).index):
        said.append(Caution("other_areas"))
    notes.announced(said)
    (first, note), (second, other_note) = (index_draws(fit, wanted, areas) for fit in priced)
    change, first, second = Change(priced, overlap, percent), first[None], second[None]
    described = None if change.point else _described(change.draws(first, second))
    columns = change.columns(first.mean(axis=-1), second.mean(axis=-1), described)
    blanks = np.where(np.isnan(columns["estimate"]), BLANK, "")
    own = np.array([""]), notes.joined(_both(note, other_note), brief(said), blanks), ""
    found = table.layout(["all"], wanted, columns, own, pd.Series({"all": "all"}) if wide else None)
    attrs = notes.facts([Question(fit, fit.rows[:0]) for fit in fits], said)
    return found, attrs | _named_sides(fits) | {"currency": None, "percent": percent}


def _in_common(fits: Sequence[Stored]) -> pd.DataFrame:
    """The first fit's rows that the second has too. The rest of both are named."""
    first, second = (fit.select(None) for fit in fits)
    both = first[first.index.isin(second.index)]
    if both.empty:
        raise InputError(
            f"The fits have no area in common: one starts with {fits[0].rows.index[0]}, the other "
            f"with {fits[1].rows.index[0]}. lprln combine can carry one to the other's areas."
        )
    for which, rows in (("first", first), ("second", second)):
        if len(alone := rows.index.difference(both.index)):
            some = counted(len(alone), "area")
            warn(f"Left out {some} fitted in the {which} only: {listing(alone)}.")
    return both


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
        exclude zero, by statistic, and ``attrs["by_chance"]`` how many would with no change
        (none among full counts). A series has ``attrs["wrong_sign"]`` instead: how many of them,
        by their probabilities, are expected to point the wrong way.
        A column ``note`` holds any cautions, on either side or on the comparison.

    Examples
    --------
    >>> import lprln
    >>> fit = lprln.fit(lprln.example("boone"))
    >>> change = lprln.compare(fit, areas=["29019000500", "29019000600"], statistic="p50")
    >>> bool(change["probability"][0] > 0.99)
    True
    """
    given = periods(first) if second is None else [contents(first), contents(second)]  # type: ignore[arg-type]
    fits, of_two_areas = [given[0], given[-1]], len(given) == 1
    export.check(output, fits, below, sizes, index, shapes=boundaries)
    if isinstance(areas, str) and areas not in fits[0].rows.index:  # a name may have a comma
        areas = split_names(areas)
    chosen, statistic = [] if areas is None else area_names(areas), split_names(statistic)
    if areas is not None and not chosen and not of_two_areas:
        warn("The list of areas is empty, so all are compared.")
    if indices := [name for name in statistic if INDEX.fullmatch(name.lower())]:
        by_area = rank or persons or any(one is not None for one in (below, sizes, boundaries))
        if by_area or len(indices) < len(statistic):
            raise InputError("Compare indices alone, with no other statistic, limit, rank or map.")
        if of_two_areas:
            raise InputError("An index is of all of a fit's areas: give two fits, or a series.")
        found, attrs = _of_indices(fits, index_names(indices), chosen or None, index, percent, wide)
        return export.write(found, attrs, output, fits)

    overlap, said = 0.0, list[Caution]()
    if of_two_areas:
        if rank:
            raise InputError("One difference has no rank: give two fits, or use lprln table.")
        if len(set(chosen)) != 2 or len(chosen) != 2:
            raise InputError("Give a series, two fits, or one fit and two of its areas.")
        labels, own = [f"{chosen[1]} - {chosen[0]}"], [chosen[:1], chosen[1:]]
    else:
        both = _in_common(fits)
        overlap, fits = sides.overlap(fits, both, said), prices.matched(fits, index, said)
        said += sides.unlike(fits, both.index)
        labels = list(dict.fromkeys(chosen or both.index))
        own = [labels, labels]
    said = notes.announced([*said, *sides.of_the_method(given[0], given[-1])])
    statistic = statistic or (None if below is not None else _USUAL)
    pair = _questions(fits, own, statistic=statistic, below=below, sizes=sizes, persons=persons)
    change = Change(fits, overlap, percent)
    columns, on_numbers = _of_areas(pair, change, rank)
    on_all = notes.joined(brief(said), _both(*map(notes.on_all, pair)))
    remarks = _both(*map(notes.on_areas, pair)), on_numbers, on_all
    titles = fits[1].rows["name"] if wide else None
    found = table.layout(labels, pair[1].names, columns, remarks, titles)
    attrs = notes.facts(pair, said, labels) | _named_sides(fits, chosen if of_two_areas else ())
    if percent:
        attrs["percent"] = True
    if not change.point:
        attrs |= _flagged(columns, pair)
    return export.write(found, attrs, output, fits[:1] if fits[0] is fits[1] else fits, boundaries)
