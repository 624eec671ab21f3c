"""What the guides share: a scratch folder to work in, and transcripts of commands."""

import os
import shlex
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import lprln
from lprln.cli import main

_SCRATCH = TemporaryDirectory()
_IN_CLONE = (Path(__file__).parents[1] / "_toc.yml").exists()
_BESIDE_NOTEBOOK = Path("lprln-guide").resolve()


def start() -> None:
    """Move to a folder where a guide's files replace none of the reader's.

    The book gives the cautions in its own words, so it silences them. A downloaded notebook may
    be given other data, so it keeps them, and keeps its files where the reader can open them.
    """
    if _IN_CLONE:
        os.chdir(_SCRATCH.name)
        warnings.simplefilter("ignore", lprln.LprlnWarning)
    else:
        _BESIDE_NOTEBOOK.mkdir(exist_ok=True)
        os.chdir(_BESIDE_NOTEBOOK)
        print(f"Files are read and written in {_BESIDE_NOTEBOOK}. Put your own there too.")


def specimen(name: str, text: str) -> None:
    """Write a file, and print it as ``cat`` would."""
    Path(name).write_text(text, encoding="utf-8")
    print(f"$ cat {name}\n{text}", end="")


def shell(command: str, status: int = 0) -> None:
    """Run a command of lprln, and print it with what it says, less the progress bars."""
    said = StringIO()
    with redirect_stderr(said), redirect_stdout(said):
        ended = main(shlex.split(command)[1:])
    if ended != status:
        raise RuntimeError(f"{command} ended with {ended}: {said.getvalue()}")
    lines = [line for line in said.getvalue().splitlines() if line.strip() and "%|" not in line]
    print(f"$ {command}", *lines, sep="\n")
