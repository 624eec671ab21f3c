"""How a command is declared, and the options that several commands share."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lprln.models.registry import MODELS

Option = Callable[[Any], Any]  # adds itself to a parser


class Command(NamedTuple):
    """A function that takes its options as keywords. Its docstring heads its help."""

    run: Callable[..., None]
    summary: str  # for the list of commands
    options: Sequence[Option]


def command(summary: str, *options: Option) -> Callable[[Callable[..., None]], Command]:
    """Make a function the command of that name."""
    return lambda run: Command(run, summary, options)


def option(usage: str, about: str, **settings: Any) -> Option:
    """An option as the help shows it: its names, then any word for its value, as "-o --out DIR"."""
    names = usage.split()
    if len(names) > 1 and not names[-1].startswith("-"):
        settings["metavar"] = names.pop()
    return lambda parser: parser.add_argument(*names, help=about, **settings)


def switch(name: str, about: str) -> Option:
    """An option that takes no value."""
    return option(name, about, action="store_true")


def choice(name: str, choices: str, about: str) -> Option:
    """An option that takes one of some words, by default the first."""
    return option(name, about, choices=choices.split(), default=choices.split()[0])


def one_of(*options: Option, required: bool = False) -> Option:
    """Options that exclude each other."""

    def add(parser: Any) -> None:
        group = parser.add_mutually_exclusive_group(required=required)
        for one in options:
            one(group)

    return add


def say(text: str) -> None:
    """Tell the user something, apart from any table that is printed."""
    print(text, file=sys.stderr)


class _Unnamed(str):
    """A default that can be told from the same word typed by the user."""


def caution_if_unnamed(model: str) -> None:
    """Say what is wrong with the default model, unless the user chose it."""
    if isinstance(model, _Unnamed):
        say(
            "The default model is the paper's, whose intervals are too narrow: "
            "prefer --model pooled."
        )


SHAPES = ("acs", "generic")
MODEL = option(
    "--model",
    "default paper, as published; we recommend pooled",
    choices=tuple(MODELS),
    default=_Unnamed("paper"),
)
ENGINE = choice("--engine", "fast stan", "sampler (default fast)")
DRAWS = option("--draws N", "of a fit, over all chains (default 1000)", type=int, default=1000)
FOLDER = option("-o --output DIR", "output folder", required=True)

SEED = option("--seed N", "random seed (default 0)", type=int, default=0)
JOBS = option("--jobs N", "cores to use (default all)", type=int)
QUIET = option("-q --quiet", "show no progress", dest="progress", action="store_false")
RUNNING = SEED, JOBS, option("--scheduler ADDRESS", "run on this Dask scheduler"), QUIET

GROUP = option("--group GROUP", "householders: all (default), white, black, ...")
TABLES = option("--tables IDS", "read only these tables, such as S1901,S2503, or sheets")
