"""Converting fits between the prices of different years."""

from collections.abc import Sequence
from typing import Any

from lprln.census.prices import factor
from lprln.errors import InputError, check_count, warn
from lprln.estimates.cautions import Caution
from lprln.storage.prices import scaled
from lprln.storage.stored import Stored


def in_dollars(stored: Stored, year: int, index: Any = None) -> Stored:
    """`Fit.in_dollars`."""
    check_count("The year", year)
    settings = stored.settings
    if (start := settings.year_of_prices) is None:
        raise InputError("The fit does not know its year: fit it again with --year (year=).")
    if index is None and start != year:
        if settings.currency not in (None, "USD"):
            raise InputError(
                f"The fit is in {settings.currency}, and the built-in prices are those of the US: "
                "give a price index of your own."
            )
        if settings.currency is None:
            assumption = "The fit states no currency, and was converted as US dollars."
            warn(assumption)
            stored = stored.changed({"assumption": assumption})
    return scaled(stored, 1.0 if start == year else factor(start, year, index), int(year))


def converted(fits: Sequence[Stored], dollars: int | None, index: Any) -> list[Stored]:
    """Fits in the prices of `dollars`, if a caller has given that."""
    if dollars is None and index is not None:
        raise InputError("A price index needs a year to convert to: give dollars.")
    return [fit if dollars is None else in_dollars(fit, dollars, index) for fit in fits]


def matched(fits: Sequence[Stored], index: Any, said: list[Caution]) -> list[Stored]:
    """Two fits in the later year's prices, or else as they are, with a caution that is `said`."""
    one, other = (fit.settings for fit in fits)
    if one.currency and other.currency and one.currency != other.currency:
        raise InputError(f"One fit is in {one.currency} and the other in {other.currency}.")
    if one.year is None or other.year is None:
        said.append(Caution("undated"))
    elif one.year_of_prices != other.year_of_prices:
        if index is not None or {one.currency, other.currency} <= {None, "USD"}:
            return converted(fits, max(one.year, other.year), index)
        said.append(Caution("unindexed"))
    return list(fits)
