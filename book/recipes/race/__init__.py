"""Save the study of segregation by race in the metros of Illinois, Indiana and Wisconsin."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import lprln
from book.common import data, kept, result, run_parts, save
from book.recipes.race.tracts import counts, link, of_group, summed
from lprln.census.geography import read_delineation
from lprln.estimates import areas
from lprln.studies import bias
from lprln.studies.metros import metro_ginis

TRACTS = {year: f"tracts/midwest-{year}/B19001-by-race.csv" for year in (2015, 2020)}
DELINEATION = "metros/delineation-2018.csv"
GROUPS = ("all", "white", "black")
HOUSEHOLDS, AREAS = 100, 5  # the paper's least households of a tract, and tracts of a metro
SETTINGS: dict[str, Any] = {"draws": 1000, "keep": 200, "seed": 0}
COMMAND = "python -m book.recipes.race"
SOURCE = (
    "ACS 2011-2015 and 2016-2020 tables B19001, B19001A and B19001B for the tracts of Illinois, "
    "Indiana and Wisconsin; the April 2018 delineation"
)


@cache
def published(year: int) -> pd.DataFrame:
    """Every tract's tables, indexed by GEOID."""
    table = pd.read_csv(data(TRACTS[year]), dtype={"GEOID": str, "GEO_ID": str})
    return table.set_index(table.iloc[:, 0].str[-11:].rename(None))


@cache
def counties() -> pd.DataFrame:
    """The counties of each metro that reaches into the states, and whether it is `whole` there."""
    table = read_delineation(data(DELINEATION)).set_index("county")
    inside = table.index.to_series().isin(published(2015).index.str[:5]).groupby(table.cbsa)
    return table.assign(whole=inside.transform("all"))[inside.transform("any")]


def metro_of(table: pd.DataFrame) -> pd.Series:
    """The metro of each row's tract, or NaN."""
    return table.index.to_series().str[:5].map(counties().cbsa)


def estimates_of(table: pd.DataFrame, prefix: str, year: int) -> pd.DataFrame:
    """A table of bins as `lprln.fit` takes it."""
    return lprln.read(table.add_prefix(prefix, axis=0).reset_index(names="GEO_ID"), year=year)


def cases() -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The estimates of the usable tracts, by group and period, as published and as linked."""
    units = link(*(published(year).index for year in TRACTS))
    for group, year, tracts in product(GROUPS, TRACTS, ("own", "linked")):
        table = of_group(published(year), group)
        table = table[metro_of(table).notna()]
        if tracts == "linked":
            table = summed(table, units)
        table = table[counts(table).sum(axis=1) >= HOUSEHOLDS]
        metros = metro_of(table)
        table = table[metros.map(metros.value_counts()) >= AREAS]
        yield (
            {"group": group, "year": year, "tracts": tracts},
            estimates_of(table, "1400000US", year),
        )


def options(model: str, group: str, year: int) -> dict[str, Any]:
    """How to fit. The paper centres its prior on the group's nation; here, on its three states."""
    shares = counts(of_group(published(year), group)).sum()
    prior = lprln.Prior(shares=shares / shares.sum()) if model == "paper" else None
    return {"model": model, "prior": prior, **SETTINGS}


def _indices(estimates: pd.DataFrame, **fitting: Any) -> pd.DataFrame:
    metros = counties().cbsa
    pool = metros if fitting["model"] == "pooled" else None
    fit = lprln.fit(estimates, pool=pool, **fitting)
    doubtful = metro_of(fit.areas.query("status == 'unconverged'").set_index("area"))
    table = lprln.segregation(fit, metros)
    return table.assign(unconverged=table.area.map(doubtful.value_counts()).fillna(0))


def _named(parts: list[pd.DataFrame]) -> pd.DataFrame:
    metros = counties().groupby("cbsa")[["name", "whole"]].first()
    return pd.concat(parts).join(metros, on="area").round(5)


def indices(model: str) -> None:
    """Both indices of every metro, each step kept so that the run resumes."""
    parts = []
    for case, estimates in cases():
        compute = partial(_indices, **options(model, case["group"], case["year"]))
        name = "-".join(map(str, ("race", model, *case.values())))
        parts.append(kept(name, compute, estimates).assign(**case))
    save(f"race-{model}", _named(parts), f"{COMMAND} {model}", SOURCE, **SETTINGS)


def by_hand() -> None:
    """The indices of the published shares, Reardon's corrected H_R, and the tracts' samples."""
    parts = []
    for case, estimates in cases():
        metros = estimates.area.astype(str).str[:5].map(counties().cbsa)
        for metro, rows in estimates.groupby(metros):
            tracts = list(areas(rows))
            values = bias.plug_in(tracts) | {"corrected": bias.corrected(tracts)["h_r"]}
            values["households"] = sum(tract.households for tract in tracts)
            values["sample"] = float(np.median(bias.sample_sizes(tracts)))
            parts.append(pd.DataFrame([{"area": metro, **case, **values}]))
    save("race-by-hand", _named(parts), f"{COMMAND} by-hand", SOURCE)


def covariates(model: str, group: str, year: int) -> pd.DataFrame:
    """The Gini and the log of the households of each whole metro, from its tracts' bins summed."""
    table, whole = of_group(published(year), group), counties().query("whole").cbsa
    table = summed(table, metro_of(table)).loc[whole.unique()]
    size = np.log(counts(table).sum(axis=1)).rename("estimate").rename_axis("area").reset_index()
    ginis = metro_ginis(
        estimates_of(table, "3100000US", year), whole, **options(model, group, year)
    )
    return pd.concat([ginis, size.assign(variable="log_households", se=0.0)])


def change(table: pd.DataFrame) -> pd.DataFrame:
    """The later period less the earlier. They share no year, so their errors are independent."""
    wide = table.pivot(index=["area", "variable"], columns="year", values=["estimate", "se"])
    rise = wide.estimate[2020] - wide.estimate[2015]
    error = np.hypot(wide.se[2020], wide.se[2015])
    return pd.DataFrame({"estimate": rise, "se": error}).dropna().reset_index()


def regressions(model: str) -> None:
    """Each index on the Gini and size, in each period, and its change on the Gini's."""
    known, results = [], []
    for group in GROUPS:
        found = result(f"race-{model}").query("whole and group == @group")
        given = pd.concat(covariates(model, group, year).assign(year=year) for year in TRACTS)
        given = given[given.area.isin(found.area)]
        known.append(given.assign(group=group))
        # The pooled model has shrunk the metros' Ginis toward each other, which an sd says.
        marked = given.rename(columns={"se": "sd"}) if model == "pooled" else given
        own = pd.concat([found.query("tracts == 'own'"), marked])
        tables = {str(year): rows for year, rows in own.groupby("year")}
        ginis = given.query("variable == 'gini'")
        tables["change"] = change(pd.concat([found.query("tracts == 'linked'"), ginis]))
        for (period, table), response in product(tables.items(), ("h_r", "d")):
            fitted = lprln.regress(table, response, draws=8000)
            case = {"group": group, "period": period, "response": response}
            results.append(fitted.assign(**case, metros=len(fitted.attrs["areas"])))
    for name, parts in {"covariates": known, "regression": results}.items():
        command = f"{COMMAND} {model}-regression"
        save(f"race-{model}-{name}", pd.concat(parts).round(5), command, SOURCE, **SETTINGS)


def main() -> None:
    """Run the parts that the command names, or all."""
    run_parts(
        by_hand,
        paper=partial(indices, "paper"),
        pooled=partial(indices, "pooled"),
        paper_regression=partial(regressions, "paper"),
        pooled_regression=partial(regressions, "pooled"),
    )
