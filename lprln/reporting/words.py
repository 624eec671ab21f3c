"""A report's plain words: whose incomes, from where, by what method, and with what limits."""

import pandas as pd

from lprln.estimates.cautions import grave
from lprln.models.base import Settings
from lprln.questions.about import LIMITATIONS, method, source
from lprln.storage.stored import Stored


def title(settings: Settings) -> str:
    """The title, unless the caller has one."""
    group = "" if settings.group == "all" else f" ({settings.group.replace('-', ' ').title()})"
    return f"Incomes of {settings.universe or 'households'}{group}"


def subtitle(settings: Settings, rows: pd.DataFrame) -> str:
    """How many areas, of which years, and in which prices."""
    parts = ["1 area" if len(rows) == 1 else f"{len(rows):,} areas"]
    if year := settings.year:
        span = settings.period or 1
        parts.append(f"{year - span + 1} to {year}" if span > 1 else str(year))
    if settings.currency:
        prices = settings.price_year or year
        parts.append(f"in {settings.currency} of {prices}" if prices else f"in {settings.currency}")
    if income := settings.income():
        parts.append(income)
    return f"{', '.join(parts)}."


def about(stored: Stored, rows: pd.DataFrame) -> dict[str, str]:
    """The paragraphs at the foot of the page, by heading."""
    settings = stored.settings
    limits = [LIMITATIONS, "An income limit here is the same for households of every size."]
    if not settings.point:
        limits.append("Two areas with different colours may not truly differ: see their intervals.")
    kinds = {one.kind for own in rows["cautions"] for one in own}
    if "approximated" in kinds:
        limits.append("Some margins of error were not published, and had to be approximated.")
    if "mixture" in kinds:
        limits.append("Some areas are mixtures of fits, so their intervals are too narrow.")
    if marked := sum(bool(grave(own)) for own in rows["cautions"]):
        limits.append(f"{marked:,} of the areas are marked as unreliable; choose one to see why.")
    if skipped := int((rows["status"] == "skipped").sum()):
        limits.append(f"{skipped:,} of the areas could not be fitted; choose one to see why.")
    return {"Source": source(stored), "Method": method(stored), "Limits": " ".join(limits)}
