"""``lprln segregation``"""

import argparse
import sys
from typing import Any

from lprln.cli.options import add_run_options


def register(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "segregation",
        help="income segregation indices of a saved fit",
        description="Print the segregation indices of each region as CSV.",
    )
    add = parser.add_argument
    add("fit", metavar="DIR", help="a folder written by lprln fit")
    add("--by", default="all", help="all (default), state, county, a crosswalk or a delineation")
    add(
        "--indices",
        metavar="NAMES",
        help="h_r,d (default), nsi, or for any income dissimilarity_30000 or isolation_30000",
    )
    add("--within", metavar="GROUPS", help="split h_r and d within and between these, as for --by")
    add("--draws", type=int, metavar="N", help="print N draws of each, not their summary")
    add(
        "--detail",
        choices=("indices", "contributions", "profile"),
        default="indices",
        help="the indices (default), each area's part of them, or segregation by income percentile",
    )
    add(
        "--method",
        choices=("quadrature", "importance"),
        default="quadrature",
        help="quadrature (default), or the paper's much slower importance samplers",
    )
    add("--min-households", type=float, default=100, metavar="N", help="of an area (default 100)")
    add("--min-areas", type=int, default=5, metavar="N", help="of a region (default 5)")
    add(
        "--require-mean",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="leave out areas without a mean, if others have one (the default)",
    )
    add_run_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Print the table."""
    from lprln.indices import segregation
    from lprln.runtime.files import to_csv

    table = segregation(
        arguments.fit,
        arguments.by,
        detail=arguments.detail,
        method=arguments.method,
        min_households=arguments.min_households,
        min_areas=arguments.min_areas,
        require_mean=arguments.require_mean,
        seed=arguments.seed,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        progress=not arguments.quiet,
        indices=arguments.indices,
        within=arguments.within,
        draws=arguments.draws,
    )
    to_csv(table, sys.stdout)
