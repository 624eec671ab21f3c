"""``lprln combine``."""

import argparse
import sys
from pathlib import Path
from typing import Any

from lprln.cli.options import add_output
from lprln.errors import InputError


def register(commands: Any) -> None:
    """Add the command."""
    about = "merge a fit's areas into neighbourhoods, districts or other boundaries"
    parser = commands.add_parser("combine", help=about, description=f"{about.capitalize()}.")
    add = parser.add_argument
    add("fit", metavar="DIR", help="a folder written by lprln fit")
    add("--by", required=True, help="all, state, county, tract, a crosswalk or a file of polygons")
    add("--from", dest="from_", metavar="COL", help="the column with the fitted areas' ids")
    add("--to", metavar="COL", help="the column with the new areas")
    add("--weight", metavar="COL", help="the column with each part's share or count")
    add("--boundaries", metavar="FILE", help="the fitted areas' polygons, if --by is polygons")
    add(
        "--method",
        choices=("estimates", "mixture"),
        default="estimates",
        help="add up the estimates and fit those (default), or mix the fitted distributions",
    )
    add(
        "--outside",
        choices=("unknown", "empty", "even"),
        default="unknown",
        help="who lives in the part of an area that no polygon covers: nobody (empty), its share "
        "by land (even), or either, which the intervals then span (unknown, the default)",
    )
    add("--population", metavar="FILE", help="blocks or addresses, to split by in place of land")
    add_output(parser)
    add("--jobs", type=int, metavar="N", help="cores to use (default all)")
    add("-q", "--quiet", action="store_true", help="show no progress")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Merge, save, and print the account."""
    import lprln
    from lprln.api.display import headline
    from lprln.runtime.protection import FIT_FILES, spare

    if Path(arguments.output).expanduser().resolve() == Path(arguments.fit).expanduser().resolve():
        raise InputError("The output is the fit's own folder, which would be lost: choose another.")
    outputs = [Path(arguments.output).expanduser() / name for name in FIT_FILES]
    spare(outputs, arguments.by, arguments.population)
    names = ("from_", "to", "weight", "boundaries", "method", "jobs", "outside", "population")
    options = {name: getattr(arguments, name) for name in names}
    fit = lprln.load(arguments.fit).combine(arguments.by, progress=not arguments.quiet, **options)
    fit.save(arguments.output)
    if not arguments.quiet:
        print(f"{headline(fit._stored)}: saved in {arguments.output}.", file=sys.stderr)
