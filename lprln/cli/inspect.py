"""``lprln inspect``."""

import argparse
from typing import Any

from lprln.cli.options import READING, add_reading_options

_MOST_SPARE = 12  # columns that are not needed, beyond which they are only counted


def register(commands: Any) -> None:
    """Add the command."""
    about = "say what each column of a file is taken for"
    parser = commands.add_parser("inspect", help=about, description=f"{about.capitalize()}.")
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="downloads, folders or zips of income tables")
    add("-o", "--output", metavar="COLUMNS.csv", help="write the file that --columns takes")
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Print the account of each file, and what a fit would make of them."""
    import lprln

    options = {name: getattr(arguments, name) for name in READING}
    account = lprln.inspect(*arguments.files, output=arguments.output, **options)
    for file, rows in account[:-1].groupby("file", sort=False):
        spare = rows["status"] == "not needed"
        hidden = spare & (spare.cumsum() > _MOST_SPARE)
        width = min(rows["column"][~hidden].str.len().max(), 44)
        print(file)
        for row in rows[~hidden].itertuples():
            said = row.meaning if row.status == "used" else row.note
            print(f"  {row.column:{width}}  {row.status:14}  {said}".rstrip())
        if hidden.any():
            print(f"  and {hidden.sum():,} more that are not needed, which -o lists")
    print(
        "A fit would refuse it:" if account.attrs["refused"] else "",
        account.attrs["verdict"],
        sep="\n",
    )
    if arguments.output:
        print(f"Fill in the meanings in {arguments.output}, and give it with --columns.")
    elif account.attrs["refused"]:
        print("To say what the columns mean, write them to a file with -o columns.csv.")
