"""The one import of a chapter or a recipe. It also sets the style of the figures."""

from book.bins import KNOTS, binned
from book.display import WORDS, download, label, say, show, span
from book.figures import by_percentile, typeset
from book.results import ROOT, provenance, result, save, saved, source, sources
from book.running import MissingDataError, data, kept, run_parts
from lprln.plots.style import COLOURS, use_style

__all__ = [
    "COLOURS",
    "KNOTS",
    "ROOT",
    "WORDS",
    "MissingDataError",
    "binned",
    "by_percentile",
    "data",
    "download",
    "kept",
    "label",
    "provenance",
    "result",
    "run_parts",
    "save",
    "saved",
    "say",
    "show",
    "source",
    "sources",
    "span",
    "typeset",
]

use_style()
