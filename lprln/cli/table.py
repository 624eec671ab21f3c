"""``lprln table``."""

import argparse
import sys
from typing import Any

from lprln.cli.options import add_question_options


def register(commands: Any) -> None:
    """Add the command."""
    about = "percentiles, shares and counts below a limit, and measures of inequality"
    parser = commands.add_parser("table", help=about, description=f"Print {about}, as CSV.")
    add = parser.add_argument
    add("fit", metavar="DIR", help="a folder written by lprln fit, combine or series")
    add_question_options(parser)
    add("--bands", action="store_true", help="add the shares between consecutive limits")
    add("--counts", action="store_true", help="add each share as a number of households")
    add("--dollars", type=int, metavar="YEAR", help="give incomes, and take limits, in its prices")
    add("--over", metavar="VALUE", help="add the probability of being at least this, such as 0.51")
    add("--shape", choices=("acs", "generic"), help="acs: size goes with income as in the US")
    parser.set_defaults(run=run)


def _by_year(arguments: argparse.Namespace, options: dict[str, Any]) -> Any:
    """The table of each period of a series, as one."""
    from lprln.api.result import Fit
    from lprln.questions import export, table
    from lprln.storage.series import by_year

    fits = by_year(arguments.fit)
    inputs = [fit.record.get("inputs") for fit in fits.values()]
    export.check(arguments.output, arguments.boundaries, *options.values(), inputs)
    tables = {year: Fit(fit).table(arguments.statistic, **options) for year, fit in fits.items()}
    found = table.with_years(tables)
    export.write(found, arguments.output, arguments.boundaries, list(fits.values()))
    prices = found.attrs["price_year"] or "each period's own year: for one year's, give --dollars"
    print(f"Incomes and limits are in the prices of {prices}.", file=sys.stderr)
    return found


def run(arguments: argparse.Namespace) -> None:
    """Print or write the table."""
    import lprln
    from lprln.runtime.files import to_csv
    from lprln.storage.series import is_series

    names = ["below", "bands", "counts", "dollars", "index", "wide", "rank"]
    names += ["sizes", "persons", "over", "shape"]
    options = {name: getattr(arguments, name) for name in names}
    if is_series(arguments.fit):
        table = _by_year(arguments, options)
    else:
        options |= {"output": arguments.output, "boundaries": arguments.boundaries}
        table = lprln.load(arguments.fit).table(arguments.statistic, **options)
    if arguments.output is None:
        to_csv(table, sys.stdout)
    elif arguments.output.lower().endswith(".csv") and table["area"].str.match(r"0\d+$").any():
        print("Excel drops an id's leading zero from a CSV: for it, write .xlsx.", file=sys.stderr)
    for name, limit in table.attrs.get("limits", {}).items():
        if name.endswith("%") and "year" not in table:
            print(f"The limit {name} is {limit}.", file=sys.stderr)
    if arguments.sizes:
        print("These are estimates: only HUD's own figures can be filed with HUD.", file=sys.stderr)
