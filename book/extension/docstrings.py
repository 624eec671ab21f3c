"""In a docstring, a `name` in single backquotes links to what it names."""

import inspect
import re
from contextlib import suppress
from operator import attrgetter
from typing import Any

from sphinx.application import Sphinx

import lprln
import lprln.plots

_NAME = re.compile(r"(?<![`:\w])`(?:lprln\.)?([A-Za-z_][\w.]*)`(?![`_])")


def _target(name: str, within: str) -> str | None:
    """The full name of a member of the scope `within`, or else of the package."""
    for full in (f"{within}.{name}", f"lprln.{name}"):
        with suppress(AttributeError):
            if not inspect.ismodule(attrgetter(full.removeprefix("lprln."))(lprln)):
                return full
    return None


def _link(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    arguments: set[str] = set()
    with suppress(TypeError, ValueError):  # a property or a module has none
        arguments = set(inspect.signature(thing).parameters)
    within = name if what in ("class", "module") else name.rpartition(".")[0]

    def marked(found: re.Match[str]) -> str:
        text = found[0].strip("`")
        # The argument `series` is not the function of that name.
        target = None if text in arguments else _target(found[1], within)
        return f":py:obj:`{text} <{target}>`" if target else f"``{text}``"

    lines[:] = [_NAME.sub(marked, line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _link, priority=600)  # after Napoleon
