"""``lprln study holdout``."""

import argparse
from typing import Any

from lprln.cli.simulation import add_study_options, study_options


def register(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "holdout",
        help="score the models on published estimates that they did not see",
        description="Fit bins, mean and median, predict the other published quantiles, the Gini, "
        "shares and quintile means, and write each estimator's errors to DIR/holdout.csv.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="tables, folders or zips")
    parser.add_argument(
        "--by",
        metavar="state|county|FILE",
        help="also score regions, such as the PUMAs of a crosswalk, in DIR/holdout-regions.csv",
    )
    parser.add_argument("--group", metavar="NAME", help="households to use (default all)")
    parser.add_argument(
        "--tables", metavar="LIST", help="read only these tables, as in S1901,S2503,B19080,B19083"
    )
    add_study_options(parser, "prln,paper,pooled,midpoint,linear")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Run the hold-out study."""
    from lprln.sources.reader import read
    from lprln.studies.holdout import holdout

    estimates = read(arguments.files, group=arguments.group, tables=arguments.tables)
    holdout(estimates, by=arguments.by, **study_options(arguments))
