"""A report's plain words: whose incomes, from where, by what method, and with what limits."""

from collections.abc import Sequence

import pandas as pd

from lprln.estimates.cautions import grave
from lprln.models.base import Settings
from lprln.questions.about import LIMITATIONS, method, source, years
from lprln.reporting import whole
from lprln.storage.stored import Stored


def title(settings: Settings) -> str:
    """The title, unless the caller has one."""
    group = "" if settings.group == "all" else f" ({settings.group.replace('-', ' ').title()})"
    return f"Incomes of {settings.universe or 'households'}{group}"


def subtitle(fits: Sequence[Stored], rows: pd.DataFrame) -> str:
    """How many areas, of which years, and in which prices."""
    settings = fits[-1].settings
    parts = ["1 area" if len(rows) == 1 else f"{len(rows):,} areas"]
    parts.append(" to ".join(dict.fromkeys(years(fit.settings) for fit in (fits[0], fits[-1]))))
    prices = {fit.settings.price_year or fit.settings.year for fit in fits}
    if len(prices) > 1:
        parts.append("in each year's own prices, not adjusted for inflation")
    elif settings.currency or settings.price_year:
        of_year = "" if None in prices else f" of {prices.pop()}"
        parts.append(f"in {settings.currency or 'the prices'}{of_year}")
    return f"{', '.join(filter(None, [*parts, settings.income()]))}."


def cautions(fits: Sequence[Stored]) -> list[str]:
    """What concerns every figure, and so stands at the top of the page."""
    said = {years(fit.settings): whole.left_out(fit) for fit in fits}
    return [f"{span}: {text}" if len(fits) > 1 else text for span, text in said.items() if text]


def about(fits: Sequence[Stored], rows: pd.DataFrame, by_size: bool) -> dict[str, str]:
    """The paragraphs at the foot of the page, by heading."""
    how = method(fits[-1])
    if len(rows) > 1:
        how += " The figures of all areas together come from merging the areas, not from averaging."
        if len(fits) > 1:
            how += " They are worked out for each period by itself."
    limits = [LIMITATIONS, "An income limit here is the same for households of every size."]
    if by_size:
        limits[1] = (
            "The named limits allow for household size, by a model of how it goes with income; "
            "a typed one does not. Only HUD's own figures can be filed with HUD."
        )
    if not fits[-1].settings.point:
        limits.append("Two areas with different colours may not truly differ: see their intervals.")
    shown = pd.concat([fit.rows[fit.rows.index.isin(rows.index)] for fit in fits])
    kinds = {one.kind for own in shown["cautions"] for one in own}
    if "approximated" in kinds:
        limits.append("Some margins of error were not published, and had to be approximated.")
    if "mixture" in kinds:
        limits.append("Some areas are mixtures of fits, so their intervals are too narrow.")
    if marked := shown["area"][shown["cautions"].map(grave).astype(bool)].nunique():
        limits.append(f"Areas marked as unreliable: {marked:,}; choose one to see why.")
    if skipped := shown["area"][shown["status"] == "skipped"].nunique():
        limits.append(f"Areas that could not be fitted: {skipped:,}; choose one to see why.")
    sources = " ".join(dict.fromkeys(map(source, fits)))
    return {"Source": sources, "Method": how, "Limits": " ".join(limits)}
