"""The charting library of the book's interactive figures, as a script to embed."""

from functools import cache
from importlib.resources import files
from importlib.util import find_spec

from lprln.errors import InputError

_EXPORT = "window.vegaEmbed = vegaEmbed;"


@cache
def script() -> str:
    """JavaScript that defines ``vegaEmbed``. It comes from an installed package, not a network."""
    if not find_spec("vl_convert"):
        raise InputError("This needs a charting library: install lprln with the extra [report].")
    import vl_convert

    notices = (files(__package__) / "notices.txt").read_text(encoding="utf-8")
    # A function keeps the bundle's own names out of the page.
    return f"/*!\n{notices}*/\n(() => {{{vl_convert.javascript_bundle(_EXPORT)}\n}})();"
