"""Differences between two fits of the same areas, or between two areas of one fit."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, LprlnWarning, listing, warn
from lprln.estimates import is_small
from lprln.estimates.cautions import Caution, brief, grave
from lprln.indices import BLANK, index_draws
from lprln.indices.measures import INDEX, index_names
from lprln.questions import about, export, table
from lprln.questions.comparison import changes, sides
from lprln.questions.printing import results
from lprln.questions.vocabulary import Names, Statistic, names
from lprln.runtime.files import PathLike
from lprln.storage.series import by_year, is_series, paired
from lprln.storage.stored import Stored, area_names, contents

if TYPE_CHECKING:
    from lprln.api.result import Fit

_USUAL = ("p10", "p50", "p90", "mean", "gini")


def _both(first: str, second: str) -> str:
    """The notes on the two sides of a difference, as one."""
    if first == second:
        return first
    notes = (("first", first), ("second", second))
    return "; ".join(f"{side}: {words}" for side, words in notes if words)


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
    for pair in (areas, years, groups, [one["universe"], other["universe"]]):
        if all(pair) and len(set(pair)) == 2:
            facts.setdefault("sides", list(pair))
    return facts | {"difference": True}


def _indices_compared(
    one: Stored, other: Stored, wanted: list[str], areas: list[str], index: Any, percent: bool
) -> pd.DataFrame:
    """The change in the segregation of each fit's own areas, which need not be the same ones."""
    said = list[Caution]()
    small = is_small(one.rows["geography"])
    overlap = (
        0.0 if paired(one, other) else sides.overlap(one.settings, other.settings, small, said)
    )
    has_limit = any(name[-1].isdigit() for name in wanted)  # the others do not depend on prices
    fits = sides.same_prices(one, other, index, said) if has_limit else (one, other)
    if one.settings.model != other.settings.model:
        said.append(Caution("models"))
    if set(one.select(areas or None).index) != set(other.select(areas or None).index):
        said.append(Caution("other_areas"))
    for caution in said:
        warn(caution.sentence)
    (first, note), (second, other_note) = (index_draws(f, wanted, areas or None) for f in fits)
    found = changes.of_indices(fits, first, second, overlap, percent)
    found = pd.DataFrame({"area": "all", "statistic": wanted}).join(found)
    found = table.noted(table.noted(found, _both(note, other_note)), brief(said))
    return table.noted(found, np.where(found["estimate"].isna(), BLANK, ""))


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
        small = is_small(one.rows["geography"][both])
        for which, fit in (("first", one), ("second", other)):
            if len(alone := fit.select(None).index.difference(both)):
                warn(
                    f"Left out {len(alone):,} area(s) fitted in the {which} only: {listing(alone)}."
                )
        if not paired(one, other):  # a series has allowed for the sample that they share
            overlap = sides.overlap(one.settings, other.settings, small, said)
        fits, labels = (
            sides.same_prices(one, other, index, said),
            list(dict.fromkeys(chosen or both)),
        )
        said += sides.unlike(fits, both, small)
        rows = [fit.select(labels) for fit in fits]
    said += sides.of_the_method(one, other)
    for caution in said:
        warn(caution.sentence)
    statistic = names(statistic) or (None if below is not None else _USUAL)
    asked = _requests(fits, rows, statistic=statistic, below=below, sizes=sizes, persons=persons)
    wanted = asked[1]
    found = changes.of_areas(fits, rows, asked, overlap, percent, rank)
    found.insert(0, "area", np.repeat(np.array(labels, dtype=object), len(wanted)))
    found.insert(1, "statistic", [statistic.name for statistic in wanted] * len(labels))
    own = [table.own_cautions(*side).ravel() for side in zip(rows, asked, strict=True)]
    found = table.noted(found, map(_both, *own))
    facts = _facts(fits, chosen if second is None and one is other else ())
    facts |= table.asked(wanted, said)
    if percent:
        facts["percent"] = True
    if not any(fit.settings.point for fit in fits):
        facts |= changes.flagged(found, paired(one, other))
    found = table.widen(found, fits[1].rows["name"]) if wide else found
    briefs = (side["cautions"].map(brief) for side in rows)
    words = dict(zip(labels, map(_both, *briefs), strict=True))
    found = table.noted(found, found["area"].map(words), first=True)
    found = table.noted(table.noted(found, brief(said)), table.OF_PERSONS if persons else "")
    found = table.noted(found, _both(*(fit.settings.income() for fit in fits)))
    marks = zip(labels, *(side["cautions"].map(grave) for side in rows), strict=True)
    if marked := [label for label, *either in marks if any(either)]:
        facts["marked"] = marked
    found.attrs = facts
    export.write(found, output, boundaries, fits[:1] if one is other else fits)
    return results(found, found.attrs)
