"""A notebook's first cell, which carries the book's helpers and the results that it reads."""

import base64
import io
import re
import textwrap
import zipfile
from pathlib import Path

_CELL = '''# Run this first: it unpacks the book's helpers and results to a temporary folder.
import base64, io, sys, tempfile, zipfile

{listing}
_packed = """
{packed}
"""
_book = tempfile.TemporaryDirectory()
zipfile.ZipFile(io.BytesIO(base64.b64decode(_packed))).extractall(_book.name)
sys.path[:0] = [_book.name, f"{{_book.name}}/book"]'''


def files(root: Path, code: str) -> list[Path]:
    """Every helper, and the results of each recipe whose name opens a string in the `code`."""
    found = [path for kind in ("py", "js", "csv") for path in root.glob(f"book/*.{kind}")]
    named = set(re.findall(r"""["'](\w+)[-."']""", code))
    for path in (*root.glob("book/recipes/*/*"), *root.glob("benchmarks/*")):
        if path.suffix in (".csv", ".json") and path.stem.split("-")[0] in named:
            found.append(path)
    return sorted(found)


def cell(root: Path, code: str) -> str:
    """The source of the cell that lets a chapter's `code` run outside the clone."""
    buffer, paths = io.BytesIO(), files(root, code)
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in paths:
            entry = zipfile.ZipInfo(path.relative_to(root).as_posix())  # undated, to be repeatable
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    names = ", ".join(path.name for path in paths if path.suffix != ".json")
    listing = textwrap.wrap(f"A zip file of {names}.", 96, break_on_hyphens=False)
    packed = base64.b64encode(buffer.getvalue()).decode()
    return _CELL.format(listing="\n".join(f"# {line}" for line in listing), packed=packed)
