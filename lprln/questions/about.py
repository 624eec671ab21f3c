"""Plain words on a fit, for someone who is sent its results: years, source, method and limits."""

from lprln import __version__
from lprln.errors import listing
from lprln.models.base import Settings
from lprln.models.registry import model_named
from lprln.storage.stored import Stored

LIMITATIONS = (
    "These are estimates, not official figures. The highest and lowest incomes are the least "
    "certain, and no interval allows for income that people did not report."
)

_SYNTHETIC = r"99001\d{6}"  # the tracts of `lprln example`: no state has the code 99


def years(settings: Settings) -> str:
    """The years that a fit covers, such as 2019–2023, or nothing if it does not know them."""
    if settings.year and (settings.period or 1) > 1:
        return f"{settings.year - (settings.period or 1) + 1}–{settings.year}"
    return str(settings.year or "")


def source(stored: Stored) -> str:
    """The files and tables that were fitted."""
    files = [entry["name"] for entry in stored.record.get("inputs", [])]
    tables = stored.estimates.attrs.get("tables")
    text, layout = "Published figures", "Census Bureau table"
    if stored.parts["area"].astype(str).str.fullmatch(_SYNTHETIC).all():
        text, layout = "Synthetic figures", "laid out as Census Bureau table"
    text += f", from {listing(files)}" if files else ""
    text += f" ({layout} {listing(tables)})." if tables else "."
    if stored.settings.group != "all":
        text += f" They are of one group: {stored.settings.group.replace('-', ' ').title()}."
    if stored.settings.combined:
        text += " Smaller areas were merged to make these."
    return text


def method(stored: Stored) -> str:
    """How the figures became distributions, and what the intervals mean."""
    if stored.settings.point:
        text = "A curve was drawn through each area's bins. This method has no intervals."
    elif stored.select(None)["exact"].all():
        text = (
            "The figures count everyone, so each area's curve passes through them. The intervals "
            "show how much the shape between and beyond those figures is left open."
        )
    else:
        text = (
            "The figures come from a sample. A curve of incomes was fitted to each area's figures "
            "and their margins of error. A 95% interval should hold the true value 19 times in 20."
        )
    if stored.record.get("series", {}).get("paired"):
        text += " The periods were fitted together, to tell real change from noise."
    return (
        f"{text} Made with lprln {__version__} ({model_named(stored.settings.model).title}), which "
        "builds on the work of Simpson, Holan, Wikle and Bradley."
    )
