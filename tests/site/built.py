"""The built book, and how to run one of its notebooks as a reader would."""

import os
import re
import subprocess
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
SOURCES = {page: (ROOT / f"{page}.md").read_text(encoding="utf-8") for page in PAGES}
NOTEBOOKS = [page for page in PAGES if "```{code-cell}" in SOURCES[page]]

# A first cell, after which the kernel can neither read the clone's book nor look up a host.
_FENCE = f"""import sys

def _fence(event, arguments):
    clone = {(str(ROOT / "book"), str(ROOT / "benchmarks"))!r}
    if event == "open" and str(arguments[0]).startswith(clone):
        raise RuntimeError(f"read {{arguments[0]}}")
    if event == "socket.getaddrinfo" and arguments[0] not in ("localhost", "127.0.0.1"):
        raise RuntimeError(f"looked up {{arguments[0]}}")

sys.addaudithook(_fence)"""


def elsewhere():
    """The environment of someone who has neither the clone nor the real tables."""
    return {key: os.environ[key] for key in os.environ.keys() - {"PYTHONPATH", "LPRLN_DATA"}}


def notebook(page):
    return nbformat.read(SITE / "_sources" / f"{page}.ipynb", 4)


def run_notebook(cells, python, folder):
    """Run a notebook's cells in `folder`, by the Jupyter beside `python`. Returns them, run."""
    path = folder / "chapter.ipynb"
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(_FENCE), *cells]), path
    )
    command = [Path(python).with_name("jupyter-execute"), "--inplace", path]
    done = subprocess.run(command, cwd=folder, env=elsewhere(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return nbformat.read(path, 4).cells[1:]
