"""Each chapter that has code, as a notebook that needs only the installed package.

The code and its outputs are those of the build. The prose is that of the page.
"""

import base64
import mimetypes
import re
from pathlib import Path
from typing import Any

import nbformat
from bs4 import BeautifulSoup
from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from sphinx.application import Sphinx

from book.extension import bundle
from book.extension.package import INSTALL, WHEEL
from book.extension.prose import Prose

_BREAK = "\N{SYMBOL FOR RECORD SEPARATOR}"  # stands in the prose for a code cell
_FOLDED = {"hide-cell", "hide-input", "remove-cell", "remove-input"}
_PREFACE = f"""*This is a chapter of the book of lprln. To run it, download `{WHEEL}` from the
book's site, and install it with `{INSTALL}`. Then open this file in Jupyter
(`pip install jupyterlab`), and run all its cells, the folded ones too. It needs no network. The
numbers in the text are those of the book, and do not follow your changes. Click a folded cell to
see its code.*"""


def _passages(body: str) -> list[str]:
    """The Markdown before each of the page's code cells, and after the last."""
    soup = BeautifulSoup(body, "html.parser")
    for ornament in soup.select(".headerlink, .section-number, .toctree-wrapper"):
        ornament.decompose()
    for cell in soup.select("div.cell"):
        cell.replace_with(_BREAK, *cell.select("figcaption"))
    cited = {link["title"] for link in soup.select("a[href*='bibliography.html#'][title]")}
    if cited:
        soup.append(soup.new_tag("h2", string="References"))
        soup.extend([soup.new_tag("p", string=str(work)) for work in sorted(cited)])
    text = re.sub(r"\n{3,}(?=[#!])", "\n\n", Prose().convert_soup(soup))
    return [passage.strip() for passage in text.split(_BREAK)]


def _markdown_cell(text: str, images: dict[str, Path]) -> NotebookNode:
    """Prose, with its pictures attached."""
    attachments = {}

    def attach(found: re.Match[str]) -> str:
        content = base64.b64encode(images[found[1]].read_bytes()).decode()
        attachments[found[1]] = {mimetypes.guess_type(found[1])[0]: content}
        return f"](attachment:{found[1]})"

    text = re.sub(r"\]\((?:\.\./)*_images/(.+?)\)", attach, text)
    return (
        new_markdown_cell(text, attachments=attachments) if attachments else new_markdown_cell(text)
    )


def _code_cell(cell: NotebookNode) -> NotebookNode:
    """An executed cell, folded if the page hides it."""
    tags = set(cell.metadata.get("tags", ()))
    outputs = [] if tags & {"remove-cell", "remove-output"} else cell.outputs
    if any(out.get("data", {}).get("text/html", "").startswith("<iframe") for out in outputs):
        # Jupyter shows a blank for a script that it did not run itself.
        outputs = [new_output("stream", text="Run the notebook to see this interactive figure.")]
    metadata = {"jupyter": {"source_hidden": True}} if tags & _FOLDED else {}
    return new_code_cell(cell.source, outputs=outputs, metadata=metadata)


def _notebook(
    executed: NotebookNode, before: dict[int, str], end: str, app: Sphinx
) -> NotebookNode:
    """Put the prose that comes `before` each cell, by its index, among the executed cells."""
    images = {name: Path(app.srcdir, path) for path, (_, name) in app.env.images.items()}
    code = {index: cell for index, cell in enumerate(executed.cells) if cell.cell_type == "code"}
    setup = bundle.cell(Path(app.srcdir), "\n".join(cell.source for cell in code.values()))
    cells, waiting = [], []
    for index, cell in code.items():
        waiting.append(_code_cell(cell))
        if index in before:  # a cell that the page omits goes with the next that it shows
            cells += [_markdown_cell(before[index], images), *waiting]
            waiting = []
    cells += [_markdown_cell(end, images), *waiting]
    cells = [cell for cell in cells if cell.source]
    first = next(index for index, cell in enumerate(cells) if cell.cell_type == "code")
    folded = {"jupyter": {"source_hidden": True}}
    cells[first:first] = [new_markdown_cell(_PREFACE), new_code_cell(setup, metadata=folded)]
    for index, cell in enumerate(cells):
        cell.id = f"cell-{index}"  # random by default
    kept = {key: executed.metadata[key] for key in ("kernelspec", "language_info")}
    return new_notebook(cells=cells, metadata=kept)


def _offer(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """Write the page's notebook, and have the theme's download button offer it."""
    containers = doctree.findall(nodes.container) if doctree else ()
    shown = [node["cell_index"] for node in containers if node.get("nb_element") == "cell_code"]
    if not shown:
        return
    *passages, end = _passages(context["body"])
    executed = nbformat.read(Path(app.env.mystnb_config.output_folder, f"{page}.ipynb"), 4)  # type: ignore[attr-defined]
    notebook = _notebook(executed, dict(zip(shown, passages, strict=True)), end, app)
    nbformat.validate(notebook)
    context["ipynb_source"] = f"{page}.ipynb"
    path = Path(app.outdir, "_sources", context["ipynb_source"])
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def _withdraw_source(
    app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any
) -> None:
    """A chapter's MyST runs only in the clone, so the notebook takes its place in the menu."""
    for menu in context["header_buttons"]:
        if menu["label"] == "download-buttons" and "ipynb_source" in context:
            menu["buttons"] = [b for b in menu["buttons"] if b["label"] != "download-source-button"]


def setup(app: Sphinx) -> None:
    # The theme makes its buttons at priority 501.
    app.connect("html-page-context", _offer, priority=400)
    app.connect("html-page-context", _withdraw_source, priority=600)
