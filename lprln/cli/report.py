"""``lprln report``."""

import argparse
import sys
from typing import Any

from lprln.cli.options import add_limit_options


def register(commands: Any) -> None:
    """Add the command."""
    about = "write a fit or a series as one web page, with a map, that can be mailed"
    parser = commands.add_parser("report", help=about, description=f"{about.capitalize()}.")
    add = parser.add_argument
    add("fit", metavar="DIR", help="the folder of a fit or a series")
    add("-o", "--output", required=True, metavar="FILE.html", help="the page to write")
    add("--boundaries", metavar="FILE", help="the areas' polygons, for the map")
    add("--statistic", metavar="NAMES", help="to offer before the usual ones, such as palma,p12.5")
    add_limit_options(parser)
    add("--over", metavar="VALUE", help="map yes, no and unsure: is it at least this, as 0.51?")
    add("--areas", metavar="A,B", help="only these, or those whose GEOIDs start so")
    add("--title", metavar="TEXT", help="the page's title")
    add("--dollars", type=int, metavar="YEAR", help="convert to this year's prices")
    add("--index", metavar="FILE", help="a price index of your own: year, level")
    add("-q", "--quiet", action="store_true", help="say nothing")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Write the page."""
    from lprln.reporting import report

    names = ["boundaries", "statistic", "title", "dollars", "index"]
    names += ["below", "sizes", "persons", "over"]
    options = {name: getattr(arguments, name) for name in names}
    areas = arguments.areas and [area.strip() for area in arguments.areas.split(",")]
    path = report(arguments.fit, arguments.output, areas=areas, **options)
    if not arguments.quiet:
        print(f"Saved {path} ({path.stat().st_size / 1e6:.1f} MB).", file=sys.stderr)
