"""The commands that get tables, read them and make fits."""

from pathlib import Path
from typing import Any

import lprln
from lprln.cli import options as shared
from lprln.cli.options import choice, command, one_of, option, say, switch
from lprln.errors import InputError

_MOST_SPARE = 12  # columns that are not needed, beyond which they are only counted
_FILES = "files FILE", "downloads, folders or zips of income tables"
_READING = {  # the keywords of `lprln.read`
    "group": shared.GROUP,
    "tables": shared.TABLES,
    "year": option(
        "--year", "the year to pick from a file of several, or of a file with none", type=int
    ),
    "id": option("--id COLUMN", "the column that names the areas"),
    "columns": option("--columns OLD=NEW,...|FILE", "what columns mean; see lprln inspect"),
    "period": option("--period YEARS", "the years that the estimates cover, such as 5", type=int),
    "currency": option("--currency CODE", "such as EUR, where the file does not say"),
    "universe": option("--universe UNIT", "households, families, owners, renters, persons, ..."),
    "confidence": option("--confidence LEVEL", "of the input's margins (default 90)", type=float),
}


def _say_saved(fit: "lprln.Fit", where: object) -> None:
    from lprln.api.display import headline

    say(f"{headline(fit._stored)}: saved in {where}.")


@command(
    "write a synthetic city to try the other commands on",
    option("output DIR", "the folder; no file in it is replaced"),
)
def example(output: str) -> None:
    """Write a synthetic city to try the other commands on."""
    lprln.example("city", output=output)
    say(f"Saved a synthetic city in {output}: see its README.txt.")


@command(
    "download ACS income tables for a county, a state or metros",
    option("--year", "last year of the five", type=int, required=True),
    one_of(
        option("--state ST", "abbreviation, name or FIPS code"),
        option("--metro CBSA", "CBSA code; several with commas"),
        option("--top-metros N", "the N largest, with covariates", type=int),
        required=True,
    ),
    option("--county CODE", "FIPS code; several with commas"),
    option("--delineation FILE", "metros' counties (default download)"),
    option("--groups LIST", "race tables (default white,black)", default="white,black"),
    option("--universes LIST", "families,owners,renters", default=()),
    shared.FOLDER,
    shared.QUIET,
)
def fetch(**options: Any) -> None:
    """Download the 5-year income tables of tracts, and the US row for the prior.

    Needs a key in CENSUS_API_KEY. The same command resumes an interrupted download.
    """
    folder = lprln.fetch(**options)
    if options["progress"]:
        say(f"Saved the tables in {folder}.")


@command(
    "say what each column of a file is taken for",
    option(*_FILES, nargs="+"),
    option("-o --output COLUMNS.csv", "write the file that --columns takes"),
    *_READING.values(),
)
def inspect(files: list[str], output: str | None, **options: Any) -> None:
    """Say what each column of a file is taken for."""
    account = lprln.inspect(*files, output=output, **options)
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
    print("A fit would refuse it:" if account.attrs["refused"] else "")
    print(account.attrs["verdict"])
    if output:
        print(f"Fill in the meanings in {output}, and give it with --columns.")
    elif account.attrs["refused"]:
        print("To say what the columns mean, write them to a file with -o columns.csv.")


@command(
    "fit an income distribution to each area",
    option(*_FILES, nargs="*"),
    switch("--example", "fit the six Boone County tracts of the paper"),
    shared.FOLDER,
    shared.MODEL,
    shared.ENGINE,
    *_READING.values(),
    option("--use KINDS", "any of bins,mean,median,quantiles,shares,gini (default all)"),
    choice("--target", "population sample", "what the pooled model estimates (default population)"),
    option(
        "--shape",
        "the pooled model's shape within the bins (default acs for the ACS's bins in dollars)",
        choices=shared.SHAPES,
    ),
    option("--pool BY", "pooling groups: all, state, county, none or a crosswalk file"),
    option("--prior", "centre the paper's prior on the input's average", choices=["average"]),
    shared.DRAWS,
    option("--keep N", "draws to store (default all; fewer in huge runs)", type=int),
    switch("--uncertain-households", "use the household count's margin"),
    switch("--full-count", "the figures have no sampling error"),
    *shared.RUNNING,
)
def fit(files: list[str], example: bool, model: str, prior: str | None, **options: Any) -> None:
    """Fit an income distribution to each area."""
    if example == bool(files):
        raise InputError("Give either input files or --example.")
    reading = {name: options.pop(name) for name in _READING}
    estimates = lprln.read(*(files or [lprln.example("boone")]), **reading)
    centre = lprln.Prior(shares=prior) if prior else None
    fitted = lprln.fit(estimates, str(model), group=reading["group"], prior=centre, **options)
    if not options["progress"]:
        return
    _say_saved(fitted, options["output"])
    settings, cautions = fitted.settings, fitted._stored.rows["cautions"]
    if settings["prior"]:
        say(f"The prior is centred on {settings['prior']['source']}.")
    if count := sum(any(one.kind == "approximated" for one in own) for own in cautions):
        say(f"Margins were approximated for {count:,} of the areas; see areas.csv.")
    if settings["keep"] < settings["draws"]:
        say(f"The summary uses {settings['draws']:,} draws; {settings['keep']} are stored.")
    if settings["model"] == "paper":
        shared.caution_if_unnamed(model)


@command(
    "merge a fit's areas into neighbourhoods, districts or other boundaries",
    option("fit DIR", "a folder written by lprln fit"),
    option("--by", "all, state, county, tract, a crosswalk or a file of polygons", required=True),
    option("--from COL", "the column with the fitted areas' ids", dest="from_"),
    option("--to COL", "the column with the new areas"),
    option("--weight COL", "the column with each part's share or count"),
    option("--boundaries FILE", "the fitted areas' polygons, if --by is polygons"),
    choice(
        "--method",
        "estimates mixture",
        "add up the estimates and fit those (default), or mix the fitted distributions",
    ),
    choice(
        "--outside",
        "unknown empty even",
        "who lives in the part of an area that no polygon covers: nobody (empty), its share "
        "by land (even), or either, which the intervals then span (unknown, the default)",
    ),
    option("--population FILE", "blocks or addresses, to split by in place of land"),
    shared.FOLDER,
    shared.JOBS,
    shared.QUIET,
)
def combine(fit: str, output: str, **options: Any) -> None:
    """Merge a fit's areas into neighbourhoods, districts or other boundaries."""
    if Path(output).expanduser().resolve() == Path(fit).expanduser().resolve():
        raise InputError("The output is the fit's own folder, which would be lost: choose another.")
    merged = lprln.load(fit).combine(**options)
    merged.save(output)
    if options["progress"]:
        _say_saved(merged, output)


@command(
    "fit several periods together, to tell real change from noise",
    option("fits DIR", "two or more fits of the same areas", nargs="+"),
    shared.FOLDER,
    *shared.RUNNING,
)
def series(**options: Any) -> None:
    """Fit several periods together, to tell real change from noise."""
    for year, fitted in lprln.series(**options).items():
        if options["progress"]:
            _say_saved(fitted, Path(options["output"], str(year)))
