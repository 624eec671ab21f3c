"""``lprln compare``."""

import argparse
import sys
from typing import Any

from lprln.cli.options import add_question_options


def register(commands: Any) -> None:
    """Add the command."""
    about = "differences between two fits, or between two areas of one"
    parser = commands.add_parser("compare", help=about, description=f"Print {about}, as CSV.")
    add = parser.add_argument
    add("first", metavar="DIR", help="a fit; or a series, for its first period and its last")
    add("second", nargs="?", metavar="DIR", help="another period or group of the same areas")
    add("--areas", metavar="A,B", help="two areas of one fit; quote a name that has a comma")
    add_question_options(parser)
    add("--percent", action="store_true", help="give the change as a percentage of the first")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Print or write the table, and say how many of its clear differences may mislead."""
    import csv

    import lprln
    from lprln.runtime.files import to_csv

    names = ["statistic", "below", "index", "wide", "output", "boundaries", "percent", "rank"]
    names += ["sizes", "persons"]
    areas = arguments.areas and next(csv.reader([arguments.areas], skipinitialspace=True))
    options = {name: getattr(arguments, name) for name in names}
    table = lprln.compare(arguments.first, arguments.second, areas=areas, **options)
    if arguments.output is None:
        to_csv(table, sys.stdout)
    facts, count = table.attrs, table["area"].nunique()
    if "flagged" not in facts or count == 1:
        return
    flagged = ", ".join(f"{name} {number:,}" for name, number in facts["flagged"].items())
    if "by_chance" in facts:
        doubt = f"By chance alone it would in up to {facts['by_chance']:,.1f} for each statistic."
    else:
        doubt = (
            f"For each statistic, up to {max(facts['wrong_sign'].values()):,.1f} of those are "
            "expected to have the wrong sign. A change that all areas share counts too."
        )
    print(f"Of {count:,} areas, the interval excludes zero in: {flagged}. {doubt}", file=sys.stderr)
