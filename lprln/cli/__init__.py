"""The command line: a thin layer over the Python functions.

Each command is a module with ``register(commands)``, which adds its parser and sets ``run``.
Those modules import nothing heavy until they run.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from lprln import __version__
from lprln.errors import InputError, LprlnWarning

COMMANDS = (
    "example",
    "inspect",
    "fit",
    "combine",
    "series",
    "table",
    "compare",
    "report",
    "draws",
    "sample",
    "segregation",
    "regress",
    "fetch",
)
STUDIES = ("simulation", "holdout", "metros")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help).\n")


def _register(commands: Any, names: Sequence[str]) -> None:
    for name in names:
        import_module(f"lprln.cli.{name}").register(commands)


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    root = _Parser(
        prog="lprln",
        description="Income distributions and income segregation of small areas.",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"lprln {__version__}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")
    _register(commands, COMMANDS)
    study = commands.add_parser("study", help="rerun one of the paper's studies")
    _register(study.add_subparsers(required=True, metavar="STUDY"), STUDIES)
    return root


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"lprln: warning: {message}", file=sys.stderr)


def _spare_inputs(options: dict[str, Any]) -> None:
    """Refuse any command's output file, or a table in its output folder, that is also an input."""
    if output := options.pop("output", None):
        from lprln.runtime.protection import FIT_FILES, spare

        path = Path(output).expanduser()
        spare([path, *(path / name for name in (*FIT_FILES, "simulation.csv"))], *options.values())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):  # a table that is piped is the same everywhere
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LprlnWarning)
            warnings.showwarning = _show_warning
            _spare_inputs(vars(arguments).copy())
            arguments.run(arguments)
    except InputError as error:
        print(f"lprln: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as in `lprln segregation DIR | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        print(f"lprln: {error.strerror or error}{where}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("lprln: interrupted; the same command resumes the work.", file=sys.stderr)
        return 130
    return 0
