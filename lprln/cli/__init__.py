"""The command line: a thin layer over the Python functions.

Nothing heavy is imported until a command runs, so that the help is quick.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from lprln import __version__
from lprln.cli import fits, questions, studies
from lprln.cli.options import Command, say
from lprln.errors import InputError, LprlnWarning


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help).\n")


def _add_commands(commands: Any, module: ModuleType) -> None:
    for name, command in vars(module).items():
        if isinstance(command, Command):
            own = commands.add_parser(name, help=command.summary, description=command.run.__doc__)
            own.set_defaults(run=command.run)
            for add in command.options:
                add(own)


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    about = "Income distributions and income segregation of small areas."
    root = _Parser(prog="lprln", description=about, allow_abbrev=False)
    root.add_argument("--version", action="version", version=f"lprln {__version__}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")
    _add_commands(commands, fits)
    _add_commands(commands, questions)
    study = commands.add_parser("study", help="rerun one of the paper's studies")
    _add_commands(study.add_subparsers(required=True, metavar="STUDY"), studies)
    return root


def _spare_inputs(output: str | None = None, **options: Any) -> None:
    """Refuse any command's output file, or a table in its output folder, that is also an input."""
    if output:
        from lprln.runtime.protection import FIT_FILES, spare

        path = Path(output).expanduser()
        spare([path, *(path / name for name in (*FIT_FILES, "simulation.csv"))], *options.values())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):  # a table that is piped is the same everywhere
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    options = vars(parser().parse_args(argv))
    run = options.pop("run")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LprlnWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"lprln: warning: {message}")
            _spare_inputs(**options)
            run(**options)
    except InputError as error:
        say(f"lprln: {error}")
        return 2
    except BrokenPipeError:  # as in `lprln segregation DIR | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        say(f"lprln: {error.strerror or error}{where}.")
        return 1
    except KeyboardInterrupt:
        say("lprln: interrupted; the same command resumes the work.")
        return 130
    return 0
