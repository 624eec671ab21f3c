"""Downloading all that the paper uses for a county, a state or metros."""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import groupby
from pathlib import Path

import pandas as pd
import requests

from lprln.census import covariates, sizes
from lprln.census.client import Client, batches
from lprln.census.geography import read_delineation
from lprln.census.geoids import STATES
from lprln.census.tables import CENSUS_2000, GROUPS, TABLES, UNIVERSES, group_name
from lprln.errors import InputError, check_choice, check_count, warn
from lprln.reading import numbers
from lprln.runtime.files import PathLike, atomic, guard, output_folder, write_csv, write_json
from lprln.runtime.parallel import progress_bar
from lprln.runtime.protection import spare

METROS = {"for": "metropolitan statistical area/micropolitan statistical area:*"}
# The delineation to use from each year on.
DELINEATIONS = {
    2013: "2013/delineation-files/list1.xls",
    2015: "2015/delineation-files/list1.xls",
    2017: "2017/delineation-files/list1.xls",
    2018: "2018/delineation-files/list1.xls",
    2019: "2018/delineation-files/list1_Sep_2018.xls",
    2020: "2020/delineation-files/list1_2020.xls",
    2023: "2023/delineation-files/list1_2023.xlsx",
}
_REFERENCE_FILES = "programs-surveys/metro-micro/geographies/reference-files/"

Get = Callable[..., pd.DataFrame]  # from variables and queries to the answers, by GEOID


def income_variables(
    year: int, groups: Sequence[str], universes: Sequence[str] = ()
) -> dict[str, list[str]]:
    """The variables to download, by table. Those that only repeat others are left out."""
    suffixes = [suffix for suffix, name in GROUPS.items() if name in ("all", *groups)]
    chosen: dict[str, list[str]] = {}
    for entry, table in TABLES.items():
        name = entry.split()[0]
        if name in ("DP03", "B11001", *CENSUS_2000) or entry.startswith("S2503 "):
            continue
        if table.universe not in ("households", *universes):
            continue
        columns = [""] if name[0] == "B" else ["C01_"]
        if name == "S2503" and year >= 2017:
            columns.append("C02_")  # its margins in per cent
        for suffix in suffixes if table.by_race else [""]:
            chosen.setdefault(name + suffix, []).extend(
                f"{name}{suffix}_{column}{line:03}{part}"
                for column in columns
                for line, item in enumerate(table.items, start=table.first)
                for part in ("E", "M", "EA")[: 3 if item.statistic == "quantile" else 2]
            )
    return chosen


def _listed(given: object) -> list[str]:
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [code.strip() for item in items for code in str(item).split(",")]


def _places(state: object, county: object) -> list[str]:
    """The GEOID of a state, or those of some of its counties."""
    code = STATES.get(str(state).strip().lower().zfill(2))
    if not code:
        raise InputError(f"There is no state {state!r}: give its abbreviation, name or FIPS code.")
    if county is None:
        return [code]
    counties = [c.zfill(5) if len(c) > 3 else code + c.zfill(3) for c in _listed(county)]
    if not all(c.isdecimal() and len(c) == 5 and c.startswith(code) for c in counties):
        raise InputError(f"county must be a FIPS code in that state, such as 019, not {county!r}.")
    return counties


def _tracts(get: Get, variables: list[str], places: list[str]) -> pd.DataFrame:
    """The tracts of some places. Several counties are cut out of one query for their state."""
    queries = []
    for state, own in groupby(sorted(set(places)), lambda place: place[:2]):
        inside = [place[2:] or "*" for place in own]
        county = inside[0] if len(inside) == 1 else "*"
        queries.append({"for": "tract:*", "in": f"state:{state} county:{county}"})
    found = get(variables, *queries)
    return found.loc[[tract.startswith(tuple(places)) for tract in found.index]]


def _delineation(client: Client, year: int) -> tuple[pd.DataFrame, set[str]]:
    """The Bureau's counties of each metro in a year, and the metros that follow a later one."""
    if year < min(DELINEATIONS):
        raise InputError(f"For metros before {min(DELINEATIONS)}, give a delineation file.")
    own = DELINEATIONS[max(first for first in DELINEATIONS if first <= year)]
    try:
        counties = client.file(_REFERENCE_FILES + own, read_delineation)
        if year != 2022:
            return counties, set()
        # The first to have Connecticut's planning regions, which the data of 2022 use.
        later = client.file(_REFERENCE_FILES + DELINEATIONS[2023], read_delineation)
    except (InputError, ConnectionError) as error:
        raise type(error)(
            f"{str(error).rstrip('.')} (or save the Bureau's List 1 of metros' counties "
            "yourself, and give it with --delineation)"
        ) from None
    old, new = (table[table["county"].str.startswith("09")] for table in (counties, later))
    return pd.concat([counties.drop(old.index), new]), {*old["cbsa"], *new["cbsa"]}


def _largest(get: Get, variables: list[str], count: int, delineated: pd.Series) -> pd.DataFrame:
    """The tables of the largest metros."""
    metros = get(variables, METROS)
    metros = metros[~metros["NAME"].astype(str).str.endswith("Micro Area")]
    population = numbers.parse([metros["B02001_001E"]], "the metros' tables")[0].values
    metros = metros.iloc[(-population).argsort(kind="stable")[:count]]
    if not (known := metros.index.isin(delineated)).any():
        raise InputError("The delineation has none of the largest metros.")
    if not known.all():
        warn(f"Left out, as the delineation lacks them: {'; '.join(metros['NAME'][~known])}.")
    island = metros.index[known & metros["NAME"].astype(str).str.contains(r", PR\b")]
    social = [name for name in variables if name.startswith("DP02_")]
    if len(island) and social:  # Puerto Rico has its own profile, with the same lines
        own = [name.replace("DP02", "DP02PR") for name in social]
        metros.loc[island, social] = get(own, METROS).reindex(island)[own].to_numpy()
    return metros[known]


def _save(rows: pd.DataFrame, tables: dict[str, list[str]], year: int, folder: Path) -> None:
    """Write a file for each table, with the API's own values and codes.

    They are text, so `write_csv` would take a code such as -666666666 for a formula.
    """
    for table, variables in tables.items():
        part = rows[["NAME", *variables]].assign(NAME=rows["NAME"].map(guard))
        with atomic(output_folder(folder) / f"acs5-{year}-{table}.csv") as scratch:
            # With these line ends, a carriage return in a name is quoted on every Python.
            part.to_csv(scratch, index_label="GEO_ID", lineterminator="\r\n")


def fetch(
    year: int,
    output: PathLike,
    *,
    state: str | int | None = None,
    county: str | int | Sequence[str] | None = None,
    metro: str | int | Sequence[str] | None = None,
    top_metros: int | None = None,
    delineation: PathLike | None = None,
    groups: str | Sequence[str] = ("white", "black"),
    progress: bool = False,
    universes: str | Sequence[str] = (),
) -> Path:
    """Download the ACS 5-year income tables of some tracts, and of the US, for `lprln.read`.

    The key comes from the environment variable ``CENSUS_API_KEY``. Answers are kept in the
    output folder, so the same call resumes an interrupted download.

    Parameters
    ----------
    year : int
        The last year of the five, from 2010.
    output : path
        The folder to write, with a CSV file for each table. Those of household size, for
        `Fit.table`, go to ``sizes/``.
    state : str, optional
        A state's abbreviation, name or FIPS code. Give one of `state`, `metro` and `top_metros`.
    county : str or list of str, optional
        FIPS codes of counties in that state.
    metro : str or list of str, optional
        CBSA codes of metropolitan areas. Their counties are written to ``delineation.csv``.
    top_metros : int, optional
        This many of the largest metros. Also writes the metros' own income tables to ``metros/``,
        and those of the paper's covariates that the year has to ``covariates-GROUP.csv``.
    delineation : path, optional
        The Bureau's list of the metros' counties. By default that year's is downloaded.
    groups : list of str
        The groups whose tables to get besides those of all households, named as in `lprln.read`.
    progress : bool
        Show a bar on standard error.
    universes : list of str
        Any of "families", "owners" and "renters", to get their tables too.

    Returns
    -------
    Path
        The output folder.

    Raises
    ------
    InputError
        If the request or the key is refused.
    ConnectionError
        If the server still fails after four retries.

    Examples
    --------
    >>> folder = fetch(2018, "boone", state="MO", county="019")  # doctest: +SKIP
    """
    check_count("year", year, 2010)
    if sum(option is not None for option in (state, metro, top_metros)) != 1:
        raise InputError("Give exactly one of state, metro and top_metros.")
    if county is not None and state is None:
        raise InputError("A county needs its state.")
    for universe in (universes := _listed(universes)):
        check_choice("Each universe", universe, UNIVERSES)
    tables = income_variables(year, [group_name(group) for group in _listed(groups)], universes)
    income = [variable for variables in tables.values() for variable in variables]
    places = [] if state is None else _places(state, county)
    codes = [] if metro is None else _listed(metro)
    if top_metros is not None:
        check_count("top_metros", top_metros)
    request = {"year": int(year), "places": places, "metros": codes, "top": int(top_metros or 0)}
    record = (folder := output_folder(output)) / "download.json"
    if record.exists() and json.loads(record.read_bytes()) != request:
        raise InputError(f"{folder} holds another download: give a new output folder.")
    spare([folder / "delineation.csv"], delineation)

    with requests.Session() as session, progress_bar(0, "Downloading", "calls", progress) as bar:
        client = Client(session, output_folder(folder / ".cache"))

        def get(variables: list[str], *queries: dict[str, str]) -> pd.DataFrame:
            bar.total += len(queries) * len(batches(variables))
            return pd.concat(client.estimates(year, variables, one, bar.update) for one in queries)

        if state is None:
            if delineation is None:
                counties, redrawn = _delineation(client, year)
            else:
                counties, redrawn = read_delineation(delineation), set()
            if top_metros is not None:
                ids = covariates.variables(year, cache(partial(client.labels, year)))
                metros = _largest(get, [*income, *ids], top_metros, counties["cbsa"])
                metros, codes = metros.rename(columns=ids), list(metros.index)
            if unknown := sorted(set(codes) - set(counties["cbsa"])):
                raise InputError(f"The delineation has no metro with the CBSA code {unknown[0]}.")
            if redrawn := redrawn & set(codes):
                warn(
                    f"Connecticut's part of the metros {', '.join(sorted(redrawn))} follows the "
                    "delineation of July 2023, the first with its planning regions. That one also "
                    "redrew them, so their tracts are not those of the Bureau's metros of 2022."
                )
            counties = counties[counties["cbsa"].isin(codes)]
            places = list(counties["county"])
        tracts = _tracts(get, income, places)
        nation = get(income, {"for": "us:1"}).rename(lambda _: "0100000US")
        present = {tract[: len(places[0])] for tract in tracts.index}
        if absent := ", ".join(sorted(set(places) - present)):
            if tracts.empty:
                raise InputError(f"The ACS of {year} has no tracts in {absent}: check the codes.")
            warn(f"The ACS of {year} has no tracts in the counties {absent}, so they are missing.")
        by_size, by_tenure = {}, ["B25009"] if {"owners", "renters"} & set(universes) else []
        for table in ("B11016", *by_tenure, "B19019"):
            names = [line + part for line in sizes.LINES if line.startswith(table) for part in "EM"]
            try:
                by_size[table] = _tracts(get, names, places).reindex(tracts.index)
            except InputError as error:  # the incomes are of use without it
                warn(f"Went on without {table}, a table by household size. {error}")

    write_json(request, record)
    _save(pd.concat([tracts.add_prefix("1400000US", axis=0), nation]), tables, year, folder)
    for table, rows in by_size.items():
        rows = rows.add_prefix("1400000US", axis=0)
        _save(rows, {table: list(rows.columns[1:])}, year, folder / "sizes")
    if state is None:
        write_csv(counties, folder / "delineation.csv")
    if top_metros is not None:
        wholes = pd.concat([metros.add_prefix("3100000US", axis=0), nation])
        _save(wholes, tables, year, folder / "metros")
        lacking: set[str] = set()
        for group, wanted in covariates.COVARIATES.items():
            write_csv(found := covariates.build(metros, group), folder / f"covariates-{group}.csv")
            lacking |= set(wanted) - set(found["variable"])
        if lacking:
            warn(f"Found no lines in the tables of {year} for: {', '.join(sorted(lacking))}.")
    return folder
