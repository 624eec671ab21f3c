"""A built page's HTML as the plain Markdown that Jupyter shows.

Starting from the page, and not from its MyST, fills in every value, citation and reference.
"""

import re
from typing import Any

from bs4 import Tag
from markdownify import MarkdownConverter

# Jupyter seeks pairs of dollar signs twice: in the source, and then in each element of the result.
_DOLLAR = r"<span>\$</span>"


class Prose(MarkdownConverter):
    """Each ``convert_`` method takes an element, and its content as Markdown."""

    def __init__(self) -> None:
        super().__init__(heading_style="ATX", bullets="-", code_language_callback=_language)

    def escape(self, text: str, parent_tags: set[str]) -> str:
        text = super().escape(text, parent_tags)  # type: ignore[misc]
        return text.replace("<", "&lt;").replace("$", _DOLLAR)

    def convert_a(self, el: Any, text: str, parent_tags: set[str]) -> str:
        """The notebook travels alone, so only links to the web are kept."""
        if "download" in el.get("class", ()):
            return f"{el.get_text()} (`{el['href'].rpartition('/')[2]}` on the book's site)"
        outside = re.match("https?://", el.get("href", ""))
        return super().convert_a(el, text, parent_tags) if outside else text  # type: ignore[misc]

    def convert_span(self, el: Any, text: str, parent_tags: set[str]) -> str:
        if "math" not in el.get("class", ()):
            return text
        formula = " ".join(el.get_text().split()).removeprefix(r"\(").removesuffix(r"\)")
        if {"td", "th"} & parent_tags:  # where a bar would end the cell
            formula = formula.replace(r"\|", r"\Vert ").replace("|", r"\vert ")
        return f"${formula.strip()}$"

    def convert_div(self, el: Any, text: str, parent_tags: set[str]) -> str:
        if "math" in el.get("class", ()):
            number, _, formula = el.get_text().strip().partition(r"\[")
            tag = rf" \tag{{{number.strip().strip('()')}}}" if number.strip() else ""
            formula = re.sub(r"\n\s*\n", "\n", formula.removesuffix(r"\]").strip())
            return f"\n\n$$\n{formula}{tag}\n$$\n\n"
        if "admonition" in el.get("class", ()):
            return self.convert_blockquote(el, text, parent_tags)  # type: ignore[attr-defined]
        return f"\n\n{text.strip()}\n\n"

    def convert_details(self, el: Any, text: str, parent_tags: set[str]) -> str:
        summary = f"<summary>{el.summary.get_text().strip()}</summary>"
        return f"\n\n<details>{summary}\n\n{text.strip()}\n\n</details>\n\n"

    def convert_summary(self, el: Any, text: str, parent_tags: set[str]) -> str:
        return ""

    def convert_dt(self, el: Any, text: str, parent_tags: set[str]) -> str:
        return f"\n\n**{text.strip()}**\n\n"

    def convert_dd(self, el: Any, text: str, parent_tags: set[str]) -> str:
        return f"\n\n{text.strip()}\n\n"


def _language(block: Tag) -> str:
    classes = (name for parent in block.parents for name in parent.get_attribute_list("class"))
    names = (name.removeprefix("highlight-") for name in classes if name.startswith("highlight-"))
    return next(names, "")
