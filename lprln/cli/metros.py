"""``lprln study metros``"""

import argparse
import sys
from typing import Any

from lprln.cli.options import DEFAULT_MODEL_CAUTION, add_model, add_output, add_run_options


def register(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "metros",
        help="segregation and inequality in the largest metros",
        description="Fit the metros' tracts, write their indices to DIR/indices-GROUP.csv, and "
        "regress them on the covariates in DIR/regression.csv. The same command resumes.",
    )
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="the folder of lprln fetch --top-metros; or tract tables, a delineation, covariates, "
        "and county or metro tables for the Gini",
    )
    add_output(parser)
    add_model(parser)
    add("--groups", metavar="LIST", help="default all, and each group that has covariates")
    add("--top-metros", type=int, default=100, metavar="N", help="how many metros (default 100)")
    add("--draws", type=int, default=1000, metavar="N", help="draws of each fit (default 1000)")
    add_run_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Run the study."""
    from lprln.studies.metros import study

    names = ("model", "groups", "top_metros", "draws", "seed", "jobs", "scheduler")
    options = {name: getattr(arguments, name) for name in names}
    study(arguments.files, arguments.output, progress=not arguments.quiet, **options)
    if not (arguments.model_named or arguments.quiet):
        print(DEFAULT_MODEL_CAUTION, file=sys.stderr)
