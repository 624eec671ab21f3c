"""How fits that are set side by side differ besides in their incomes, and what to say of that."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lprln.estimates import census_year, is_small
from lprln.estimates.cautions import Caution
from lprln.questions.answers import Question
from lprln.questions.asking import percentiles
from lprln.storage.prices import as_published
from lprln.storage.series import paired
from lprln.storage.stored import Stored

# Times, between typical medians. A month is 4.3 weeks, and a year 12 months.
_OTHER_SCALE = 3


def identical(one: Stored, other: Stored) -> bool:
    """Whether two fits are one, though it was opened twice or copied."""
    return bool(one.record["store"] == other.record["store"])


def overlap(fits: Sequence[Stored], rows: pd.DataFrame, said: list[Caution]) -> float:
    """The share of their sample that two periods have in common, unless a series allowed for it."""
    one, other = (fit.settings for fit in fits)
    if not (one.year and other.year) or one.year == other.year or paired(*fits):
        return 0.0
    same_households = (one.group, one.universe) == (other.group, other.universe)
    if not same_households or any(fit.is_full_count for fit in fits):
        return 0.0
    periods = [own.period or (5 if is_small(rows["geography"]) else 0) for own in (one, other)]
    if not all(periods):
        if abs(one.year - other.year) < 5:
            said.append(Caution("may_overlap"))
        return 0.0
    start = max(one.year - periods[0], other.year - periods[1])
    common = max(min(one.year, other.year) - start, 0)
    if common:
        said.append(Caution("overlap", common=common, years=max(periods)))
    return common / max(periods)


def _same_estimates(fits: Sequence[Stored], both: pd.Index) -> bool:
    """Whether two fits were made from the same figures for the areas that they share."""
    if fits[0].settings.year != fits[1].settings.year:
        return False
    tables = (as_published(fit).estimates.astype({"area": str}) for fit in fits)
    shared = (table[table["area"].isin(both) & table["estimate"].notna()] for table in tables)
    one, other = (t.sort_values(["area", "statistic", "from", "to"])["estimate"] for t in shared)
    return len(one) == len(other) and np.allclose(one, other, rtol=1e-12, atol=0)


def redrawing(fits: Sequence[Stored]) -> Iterator[Caution]:
    """A caution if the fits' tracts were drawn for different censuses."""
    drawn = {census_year(fit.settings.year) for fit in fits if fit.settings.year}
    as_drawn = (is_small(fit.rows["geography"]) and not fit.settings.combined for fit in fits)
    if len(drawn) > 1 and all(as_drawn):
        kind = "redrawn"
        if paired(fits[0], fits[-1]):  # lprln series has said whether the ids show a redrawing
            same = len({frozenset(fit.rows.index) for fit in fits}) == 1
            kind = "same_ids" if same else "series_redrawn"
        yield Caution(kind, year=max(drawn))


def unlike(fits: Sequence[Stored], both: pd.Index) -> Iterator[Caution]:
    """The ways in which two fits of `both`'s areas differ besides in their incomes."""
    one, other = (fit.settings for fit in fits)
    yield from redrawing(fits)
    if one.universe and other.universe and one.universe != other.universe:
        yield Caution("universes", first=one.universe, second=other.universe)
    if one.model != other.model:
        yield Caution("models")
    if not (one.point or other.point or identical(*fits)) and _same_estimates(fits, both):
        yield Caution("same_estimates")
    medians = (Question(fit, fit.select(both), percentiles(0.5)).numbers() for fit in fits)
    low, high = sorted(np.median(own["estimate"]) for own in medians)
    if one.unit != other.unit or (one.per and other.per and one.per != other.per):
        first, second = (settings.income() or "annual income" for settings in (one, other))
        yield Caution("scales", why=f"The first fit is of {first}, and the second of {second}")
    elif high > _OTHER_SCALE * low > 0:
        yield Caution("scales", why=f"One fit's incomes are {high / low:,.1f} times the other's")


def of_the_method(one: Stored, other: Stored) -> Iterator[Caution]:
    """The one caution that the way in which the fits were made calls for, if any does."""
    surveys = [fit.settings for fit in (one, other) if not fit.is_full_count]
    if paired(one, other):
        return
    years = {settings.year for settings in surveys} - {None}
    if len(years) == 2 and len({(settings.group, settings.universe) for settings in surveys}) == 1:
        yield Caution("separate")
    elif any(settings.model == "pooled" and settings.pool != "none" for settings in surveys):
        yield Caution("pooled")
