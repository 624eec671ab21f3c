"""``lprln sample``."""

import argparse
import sys
from typing import Any


def register(commands: Any) -> None:
    """Add the command."""
    about = "synthetic households, or incomes for your own records"
    parser = commands.add_parser("sample", help=about, description=f"Print {about}, as CSV.")
    add = parser.add_argument
    add("fit", metavar="DIR", help="a folder written by lprln fit or lprln combine")
    add("--households", type=int, metavar="N", help="in each area (default its own count)")
    add("--records", metavar="FILE", help="your records: CSV, Parquet, Stata or .xlsx")
    add("--id", metavar="COLUMN", help="the records' column of areas")
    add("--draws", type=int, metavar="N", help="imputations (default 20 for records, or else 1)")
    add("--seed", type=int, default=0, metavar="N", help="random seed (default 0)")
    add("-o", "--output", metavar="FILE", help="write .csv, .parquet or .dta")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Print or write the incomes."""
    from lprln.questions import samples, streaming
    from lprln.storage.stored import contents

    fit, output = contents(arguments.fit), arguments.output
    streaming.check(output, arguments.records, fit.record.get("inputs"))
    given = arguments.households, arguments.records, arguments.id, arguments.draws, arguments.seed
    as_text = output is None or streaming.is_csv(output)
    streaming.deliver(samples.sample(fit, *given, as_text=as_text), output, sys.stdout)
    if arguments.records:
        print(
            "These incomes know nothing about a record but its area, so they are unrelated to its "
            "other columns within an area.",
            file=sys.stderr,
        )
