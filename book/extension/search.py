"""What the search index holds: options such as ``--weight``, and no folded code.

``_static/search.js`` is the other half, which reads a query and ranks the pages.
"""

import json
import re

from docutils import nodes
from myst_nb.sphinx_ import HideCodeCellNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.search.en import SearchEnglish

_FIRST_GUIDE = "book/own-data"


class _EnglishWithOptions(SearchEnglish):
    def split(self, input: str) -> list[str]:
        return super().split(input) + re.findall(r"(?<![\w-])--[a-z][a-z-]*", input)

    def stem(self, word: str) -> str:
        return word if word.startswith("--") else super().stem(word)


class Unindexed(nodes.comment):
    """The indexer skips a comment, but this one's children are written to the page."""


def _skip_folded_code(app: Sphinx, doctree: nodes.document, page: str) -> None:
    for fold in list(doctree.findall(HideCodeCellNode)):
        fold[:] = [Unindexed("", "", *fold.children)]


def _name_guides(app: Sphinx, config: Config) -> None:
    contents = config.external_site_map
    parts = [part.files() for part in contents.root.subtrees]
    guides = [page for part in parts if _FIRST_GUIDE in part for page in part]
    app.add_js_file(None, body=f"const GUIDES = {json.dumps(guides)};")


def setup(app: Sphinx) -> None:
    app.add_search_language(_EnglishWithOptions)
    app.add_node(Unindexed, html=(lambda *_: None, lambda *_: None))
    app.connect("doctree-resolved", _skip_folded_code)
    app.connect("config-inited", _name_guides, priority=950)  # once _toc.yml has been read
    app.add_js_file("search.js", loading_method="defer")
