"""``lprln draws``."""

import argparse
import sys
from typing import Any

from lprln.cli.options import add_limit_options


def register(commands: Any) -> None:
    """Add the command."""
    about = "posterior draws of any statistics, for your own analysis"
    parser = commands.add_parser("draws", help=about, description=f"Print {about}, as CSV.")
    add = parser.add_argument
    add("fit", metavar="DIR", help="a folder written by lprln fit, combine or series")
    add("--statistic", metavar="NAMES", help="as for lprln table, such as p50,gini")
    add_limit_options(parser)
    add("--draws", type=int, metavar="N", help="for each area (default all that were kept)")
    add("-o", "--output", metavar="FILE", help="write .csv, .parquet or .dta")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Print or write the draws."""
    from lprln.questions import draws, streaming
    from lprln.storage.series import by_year, is_series
    from lprln.storage.stored import contents

    source = arguments.fit
    fits = list(by_year(source).values()) if is_series(source) else [contents(source)]
    limits = {"below": arguments.below, "sizes": arguments.sizes, "persons": arguments.persons}
    streaming.check(arguments.output, *limits.values(), [fit.record.get("inputs") for fit in fits])
    parts = draws.statistics(fits, arguments.statistic, arguments.draws, **limits)
    streaming.deliver(parts, arguments.output, sys.stdout)
