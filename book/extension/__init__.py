"""The book's own Sphinx extension. Each module has one job, and its own `setup`."""

from typing import Any

from sphinx.application import Sphinx

from book.extension import docstrings, images, notebooks, package, search


def setup(app: Sphinx) -> dict[str, Any]:
    for module in (docstrings, images, notebooks, package, search):
        module.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
