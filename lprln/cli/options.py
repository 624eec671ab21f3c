"""Options that several commands share."""

import argparse
from typing import Any

from lprln.models.registry import MODELS

READING = (
    "group",
    "tables",
    "year",
    "id",
    "columns",
    "period",
    "currency",
    "universe",
    "confidence",
)
DEFAULT_MODEL_CAUTION = (
    "The default model is the paper's, whose intervals are too narrow: prefer --model pooled."
)


class _NamedModel(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        namespace.model, namespace.model_named = values, True


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add ``--model``, and record in `model_named` whether the user gave it."""
    about = "default paper, as published; we recommend pooled"
    parser.add_argument(
        "--model", choices=tuple(MODELS), default="paper", action=_NamedModel, help=about
    )
    parser.set_defaults(model_named=False)


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add ``-o DIR``."""
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="output folder")


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options in `READING`, which are the keywords of `lprln.read`."""
    add = parser.add_argument
    add("--group", metavar="GROUP", help="householders: all (default), white, black, ...")
    add("--tables", metavar="IDS", help="read only these tables, such as S1901,S2503")
    add("--year", type=int, help="the year to pick from a file of several, or of a file with none")
    add("--id", metavar="COLUMN", help="the column that names the areas")
    add("--columns", metavar="OLD=NEW,...|FILE", help="what columns mean; see lprln inspect")
    add("--period", type=int, metavar="YEARS", help="the years that the estimates cover, such as 5")
    add("--currency", metavar="CODE", help="such as EUR, where the file does not say")
    add("--universe", metavar="UNIT", help="households, families, owners, renters, persons, ...")
    add("--confidence", type=float, metavar="LEVEL", help="of the input's margins (default 90)")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--seed``, ``--jobs``, ``--scheduler`` and ``--quiet``."""
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default 0)")
    parser.add_argument("--jobs", type=int, metavar="N", help="cores to use (default all)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def add_limit_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--below``, ``--sizes`` and ``--persons``."""
    add = parser.add_argument
    add(
        "--below",
        metavar="INCOMES|FILE",
        help="limits: 30000,60000; 67%%,200%% of the median; or a file",
    )
    add("--sizes", metavar="FILE", help="households by size, such as B11016, for limits by size")
    add("--persons", action="store_true", help="count persons below a limit; needs --sizes")


def add_question_options(parser: argparse.ArgumentParser) -> None:
    """Add what ``table`` and ``compare`` share."""
    add = parser.add_argument
    add("--statistic", metavar="NAMES", help="such as p50,p12.5,p90/p10,s80/s20,palma,theil,gini")
    add_limit_options(parser)
    add("--index", metavar="FILE", help="a price index of your own: year, level")
    add("--rank", action="store_true", help="add ranks, 1 the highest, with their 95%% intervals")
    add("--wide", action="store_true", help="one row an area, to join to a map")
    add("-o", "--output", metavar="FILE", help="write .csv, .xlsx, .parquet or .gpkg")
    add("--boundaries", metavar="FILE", help="the areas' polygons, for a .gpkg")
