"""``lprln example``."""

import argparse
import sys
from typing import Any


def register(commands: Any) -> None:
    """Add the command."""
    about = "write a synthetic city to try the other commands on"
    parser = commands.add_parser("example", help=about, description=f"{about.capitalize()}.")
    parser.add_argument("output", metavar="DIR", help="the folder; no file in it is replaced")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Write the files."""
    import lprln

    lprln.example("city", output=arguments.output)
    print(f"Saved a synthetic city in {arguments.output}: see its README.txt.", file=sys.stderr)
