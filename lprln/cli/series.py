"""``lprln series``."""

import argparse
import sys
from pathlib import Path
from typing import Any

from lprln.cli.options import add_output, add_run_options


def register(commands: Any) -> None:
    """Add the command."""
    about = "fit several periods together, to tell real change from noise"
    parser = commands.add_parser("series", help=about, description=f"{about.capitalize()}.")
    parser.add_argument("fits", nargs="+", metavar="DIR", help="two or more fits of the same areas")
    add_output(parser)
    add_run_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Fit, save, and report in a line for each period."""
    import lprln
    from lprln.api.display import headline

    options = {name: getattr(arguments, name) for name in ("seed", "jobs", "scheduler", "output")}
    fits = lprln.series(arguments.fits, progress=not arguments.quiet, **options)
    if not arguments.quiet:
        for year, fit in fits.items():
            where = Path(arguments.output, str(year))
            print(f"{headline(fit._stored)}: saved in {where}.", file=sys.stderr)
