"""How the two sides of a comparison differ besides in their incomes, and what to say of that."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import InputError
from lprln.estimates.cautions import Caution
from lprln.models.base import Settings
from lprln.questions import table
from lprln.questions.prices import in_dollars
from lprln.storage.prices import as_published
from lprln.storage.series import paired
from lprln.storage.stored import Stored

# Times, between typical medians. A month is 4.3 weeks, and a year 12 months.
_OTHER_SCALE = 3


def identical(one: Stored, other: Stored) -> bool:
    """Whether two fits are one, though it was opened twice or copied."""
    return bool(one.record["store"] == other.record["store"])


def same_prices(
    first: Stored, second: Stored, index: Any, said: list[Caution]
) -> tuple[Stored, Stored]:
    """Both fits in the later year's prices, if that can be done."""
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


def overlap(one: Settings, other: Settings, small: bool, said: list[Caution]) -> float:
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


def _same_estimates(fits: Sequence[Stored], both: pd.Index) -> bool:
    """Whether two fits were made from the same figures for the areas that they share."""
    if fits[0].settings.year != fits[1].settings.year:
        return False
    tables = (as_published(fit).estimates.groupby("area", observed=True) for fit in fits)
    one, other = (areas["estimate"].sum().reindex(both).to_numpy(float) for areas in tables)
    return bool(np.allclose(one, other, rtol=1e-12, atol=0))


def unlike(fits: Sequence[Stored], both: pd.Index, small: bool) -> Iterator[Caution]:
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
    if not (one.point or other.point or identical(*fits)) and _same_estimates(fits, both):
        yield Caution("same_estimates")
    medians = [
        table.numbers(fit, fit.select(both), table.percentiles(0.5))[:, 0, 0] for fit in fits
    ]
    low, high = sorted(np.median(medians, axis=1))
    if one.unit != other.unit or (one.per and other.per and one.per != other.per):
        first, second = (settings.income() or "annual income" for settings in (one, other))
        yield Caution("scales", why=f"The first fit is of {first}, and the second of {second}")
    elif high > _OTHER_SCALE * low > 0:
        yield Caution("scales", why=f"One fit's incomes are {high / low:,.1f} times the other's")


def of_the_method(one: Stored, other: Stored) -> Iterator[Caution]:
    """The one caution that the way in which the fits were made calls for, if any does."""
    surveys = [fit.settings for fit in (one, other) if not fit.select(None)["exact"].all()]
    if paired(one, other):
        return
    years = {settings.year for settings in surveys} - {None}
    if len(years) == 2 and len({(settings.group, settings.universe) for settings in surveys}) == 1:
        yield Caution("separate")
    elif any(settings.model == "pooled" and settings.pool != "none" for settings in surveys):
        yield Caution("pooled")
