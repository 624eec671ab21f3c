"""The commands that ask something of a fit."""

import csv
import sys
from argparse import BooleanOptionalAction
from typing import Any

import lprln
from lprln.cli import options as shared
from lprln.cli.options import choice, command, option, say, switch

_FIT_OR_SERIES = option("fit DIR", "a folder written by lprln fit, combine or series")
_STREAMED = option("-o --output FILE", "write .csv, .parquet or .dta")
_INDEX = option("--index FILE", "a price index of your own: year, level")
_DOLLARS = option("--dollars YEAR", "give incomes, and take limits, in its prices", type=int)
_LIMITS = (
    option("--below INCOMES|FILE", "limits: 30000,60000; 67%%,200%% of the median; or a file"),
    option("--sizes FILE", "households by size, such as B11016, for limits by size"),
    switch("--persons", "count persons below a limit; needs --sizes"),
)
_STATISTIC = option("--statistic NAMES", "such as p50,p12.5,p90/p10,s80/s20,palma,theil,gini")
_TABLE = (
    _STATISTIC,
    *_LIMITS,
    _INDEX,
    switch("--rank", "add ranks, 1 the highest, with their 95%% intervals"),
    switch("--wide", "one row an area, to join to a map"),
    option("-o --output FILE", "write .csv, .xlsx, .parquet or .gpkg"),
    option("--boundaries FILE", "the areas' polygons, for a .gpkg"),
)


def _print(found: Any) -> None:
    from lprln.runtime.files import to_csv

    to_csv(found, sys.stdout)


@command(
    "percentiles, shares and counts below a limit, and measures of inequality",
    _FIT_OR_SERIES,
    *_TABLE,
    switch("--bands", "add the shares between consecutive limits"),
    switch("--counts", "add each share as a number of households"),
    _DOLLARS,
    option("--over VALUE", "add the probability of being at least this, such as 0.51"),
    option("--shape", "acs: size goes with income as in the US", choices=shared.SHAPES),
)
def table(fit: str, **options: Any) -> None:
    """Print percentiles, shares and counts below a limit, and measures of inequality, as CSV."""
    from lprln.questions import asking, table

    found = table.table(asking.periods(fit), **options)
    if "year" in found:
        year = found.attrs["price_year"] or "each period's own year: for one year's, give --dollars"
        say(f"Incomes and limits are in the prices of {year}.")
    if options["output"] is None:
        _print(found)
    elif options["output"].lower().endswith(".csv") and found["area"].str.match(r"0\d+$").any():
        say("Excel drops an id's leading zero from a CSV: for it, write .xlsx.")
    for name, limit in found.attrs.get("limits", {}).items():
        if name.endswith("%") and "year" not in found:
            say(f"The limit {name} is {limit}.")
    if options["sizes"]:
        say("These are estimates: only HUD's own figures can be filed with HUD.")


@command(
    "differences between two fits, or between two areas of one",
    option("first DIR", "a fit; or a series, for its first period and its last"),
    option("second DIR", "another period or group of the same areas", nargs="?"),
    option("--areas A,B", "two areas of one fit; quote a name that has a comma"),
    *_TABLE,
    switch("--percent", "give the change as a percentage of the first"),
)
def compare(areas: str | None, **options: Any) -> None:
    """Print differences between two fits, or between two areas of one, as CSV."""
    pair = areas and next(csv.reader([areas], skipinitialspace=True))
    found = lprln.compare(areas=pair, **options)
    if options["output"] is None:
        _print(found)
    facts, count = found.attrs, found["area"].nunique()
    if "flagged" not in facts or count == 1 or facts.get("by_chance") == 0:
        return
    flagged = ", ".join(f"{name} {number:,}" for name, number in facts["flagged"].items())
    if "by_chance" in facts:
        doubt = f"By chance alone it would in up to {facts['by_chance']:,.1f} for each statistic."
    else:
        doubt = (
            f"For each statistic, up to {max(facts['wrong_sign'].values()):,.1f} of those are "
            "expected to have the wrong sign. A change that all areas share counts too."
        )
    say(f"Of {count:,} areas, the interval excludes zero in: {flagged}. {doubt}")


@command(
    "write a fit or a series as one web page, with a map, that can be mailed",
    _FIT_OR_SERIES,
    option("-o --output FILE.html", "the page to write", required=True),
    option("--boundaries FILE", "the areas' polygons, for the map"),
    option("--statistic NAMES", "to offer before the usual ones, such as palma,p12.5"),
    *_LIMITS,
    option("--over VALUE", "map yes, no and unsure: is it at least this, as 0.51?"),
    option("--areas A,B", "only these, or those whose GEOIDs start so"),
    option("--title TEXT", "the page's title"),
    _DOLLARS,
    _INDEX,
    switch("-q --quiet", "say nothing"),
)
def report(areas: str | None, quiet: bool, **options: Any) -> None:
    """Write a fit or a series as one web page, with a map, that can be mailed."""
    path = lprln.report(areas=areas and [area.strip() for area in areas.split(",")], **options)
    if not quiet:
        say(f"Saved {path} ({path.stat().st_size / 1e6:.1f} MB).")


@command(
    "posterior draws of any statistics, for your own analysis",
    _FIT_OR_SERIES,
    _STATISTIC,
    *_LIMITS,
    option("--draws N", "for each area (default all that were kept)", type=int),
    _STREAMED,
)
def draws(fit: str, output: str | None, **options: Any) -> None:
    """Print posterior draws of any statistics, for your own analysis, as CSV."""
    from lprln.questions import asking, table

    table.draws(asking.periods(fit), output=output or sys.stdout, **options)


@command(
    "synthetic households, or incomes for your own records",
    option("fit DIR", "a folder written by lprln fit or lprln combine"),
    option("--households N", "in each area (default its own count)", type=int),
    option("--records FILE", "your records: CSV, Parquet, Stata or .xlsx"),
    option("--id COLUMN", "the records' column of areas"),
    option("--draws N", "imputations (default 20 for records, or else 1)", type=int),
    shared.SEED,
    _STREAMED,
)
def sample(fit: str, output: str | None, **options: Any) -> None:
    """Print synthetic households, or incomes for your own records, as CSV."""
    lprln.load(fit).sample(output=output or sys.stdout, **options)  # type: ignore[arg-type]
    if options["records"]:
        say(
            "These incomes know nothing about a record but its area, so they are unrelated to its "
            "other columns within an area."
        )


@command(
    "income segregation indices of a saved fit",
    _FIT_OR_SERIES,
    option("--by", "all (default), state, county, a crosswalk or a delineation", default="all"),
    option(
        "--indices NAMES",
        "h_r,d (default), nsi, or for any income dissimilarity_30000 or isolation_30000",
    ),
    option("--within GROUPS", "split h_r and d within and between these, as for --by"),
    option("--draws N", "print N draws of each, not their summary", type=int),
    choice(
        "--detail",
        "indices contributions profile",
        "the indices (default), each area's part of them, or segregation by income percentile",
    ),
    choice(
        "--method",
        "quadrature importance",
        "quadrature (default), or the paper's much slower importance samplers",
    ),
    option("--min-households N", "of an area (default 100)", type=float, default=100),
    option("--min-areas N", "of a region (default 5)", type=int, default=5),
    option(
        "--require-mean",
        "leave out areas without a mean, if others have one (the default)",
        action=BooleanOptionalAction,
        default=True,
    ),
    *shared.RUNNING,
)
def segregation(**options: Any) -> None:
    """Print the segregation indices of each region as CSV."""
    _print(lprln.segregation(**options))


@command(
    "regression with errors in the response and the covariates",
    option("files FILE", "CSV of area,variable,estimate and se or moe", nargs="+"),
    option("--response NAME", "the variable to explain", required=True),
    option("--covariates A,B", "default all others; h_r and d exclude each other"),
    shared.ENGINE,
    option("--draws N", "kept draws (default 4000)", type=int, default=4000),
    shared.SEED,
)
def regress(files: list[str], **options: Any) -> None:
    """Fit the errors-in-variables regression and print its coefficients as CSV."""
    _print(lprln.regress(files, **options))
