"""``make data``: download the inputs of ``inputs.csv`` that the Census API serves.

Answers are cached, so an interrupted download resumes. This is tested against a mock server only.
"""

import csv
import os
import sys
from pathlib import Path

import pandas as pd
import requests

from lprln import InputError
from lprln.census.client import Client
from lprln.census.download import METROS, income_variables
from lprln.census.geoids import STATES
from lprln.census.tables import GROUPS
from lprln.runtime.files import atomic, output_folder

_CODES = {
    "state": "040",
    "county": "050",
    "tract": "140",
    "block group": "150",
    "metro": "310",
    "place": "160",
}


def folder() -> Path:
    """Where the real tables are."""
    return Path(os.environ.get("LPRLN_DATA") or Path(__file__).parents[1] / "data")


def manifest() -> list[dict[str, str]]:
    """Every input of the recipes. Those with a ``period`` are the ACS's."""
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def _queries(level: str, within: str) -> list[dict[str, str]]:
    if not within:
        return [METROS if level == "metro" else {"for": f"{level}:*"}]
    places = sorted(set(STATES.values())) if within == "all" else within.split()
    return [{"for": f"{level}:*", "in": f"state:{p[:2]} county:{p[2:] or '*'}"} for p in places]


def download(row: dict[str, str], client: Client) -> None:
    """Save one input, under the name that the recipes know it by."""
    year, period = int(row["year"]), int(row["period"])
    known = income_variables(year, list(GROUPS.values()))
    names = [name for table in row["table"].split() for name in known[table]]
    names = [name for name in names if row["margins"] == "yes" or not name.endswith("M")]
    queries = _queries(row["geography"], row["within"])
    table = pd.concat(client.estimates(year, names, where, int, period) for where in queries)
    if table.empty:
        raise InputError("The Census API has no such areas.")
    path = folder() / row["path"]
    path = path if path.suffix else path / f"acs{period}-{year}.csv"
    output_folder(path.parent)
    with atomic(path) as scratch:
        table = table.add_prefix(f"{_CODES[row['geography']]}0000US", axis=0)
        table.to_csv(scratch, index_label="GEO_ID")


def main() -> int:
    """Download what is missing, and say where to get the rest. Returns the number of failures."""
    missing = [row for row in manifest() if not (folder() / row["path"]).exists()]
    failures = 0
    for row in (row for row in missing if not row["period"]):
        print(f"Get {row['path']} yourself ({row['table']}): {row['source']}.")
    with requests.Session() as session:
        for row in (row for row in missing if row["period"]):
            try:
                download(row, Client(session, output_folder(folder() / ".cache")))
                print(f"Saved {row['path']}.")
            except (InputError, ConnectionError) as error:
                print(f"Could not get {row['path']}. {error}", file=sys.stderr)
                failures += 1
                if "CENSUS_API_KEY" in str(error):
                    break
    return failures


if __name__ == "__main__":
    sys.exit(bool(main()))
