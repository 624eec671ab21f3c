"""Real households whose incomes change by known amounts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import lprln
from book.recipes.neighbourhoods.real_incomes import SIXTEEN
from lprln.studies.survey import survey, truth

YEARS = (2014, 2019, 2024)
LIMIT = 50_000
STATISTICS = ["p20", "p50", "p80", "gini", f"cdf_{LIMIT}"]
# A five-year step in log income is a lasting trend, a step of its own and, in one area of twenty,
# a jump. Its sd is 0.11, and steps are as persistent as those of New York's tracts.
TREND, STEP, JUMP, JUMPED = 0.073, 0.048, 0.3, 0.05
STRETCH = 0.05  # the sd of a step in the log of the spread of log income


def true_values(population: pd.DataFrame) -> pd.Series:
    """Each area's `STATISTICS`."""
    below = (population["income"] <= LIMIT).groupby(population["tract"]).mean()
    return truth(population).assign(**{STATISTICS[-1]: below})[STATISTICS].stack()


def changed(
    population: pd.DataFrame, rng: np.random.Generator
) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """The population in each of `YEARS`, and which areas jumped on the way to each later one."""
    codes, ids = pd.factorize(population["tract"])
    shape = len(YEARS) - 1, len(ids)
    jumps = JUMP * rng.choice([-1, 0, 1], shape, p=[JUMPED / 2, 1 - JUMPED, JUMPED / 2])
    shifts = (rng.normal(0, TREND, len(ids)) + rng.normal(0, STEP, shape) + jumps).cumsum(axis=0)
    powers = np.exp(rng.normal(0, STRETCH, shape).cumsum(axis=0))
    income = population["income"]
    median = income.groupby(codes).transform("median")
    later = [
        median * np.exp(shift[codes]) * (income.clip(0) / median) ** power[codes]
        for shift, power in zip(shifts, powers, strict=True)
    ]
    periods = [population, *(population.assign(income=incomes) for incomes in later)]
    return periods, pd.DataFrame(jumps.T != 0, ids, YEARS[1:])


def scored(
    fits: dict[int, lprln.Fit], true: dict[int, pd.Series], pairs: Sequence[tuple[int, int]]
) -> pd.DataFrame:
    """The fits' levels, and their changes between `pairs` of years, beside the truth."""
    tables, prices = [], dict.fromkeys(fits, 1)
    for year in sorted({year for pair in pairs for year in pair}):
        found = pd.DataFrame(fits[year].table(STATISTICS)).set_index(["area", "statistic"])
        tables.append(found.assign(truth=true[year], what="level", year=year))
    for start, end in pairs:
        found = lprln.compare(fits[start], fits[end], STATISTICS, index=prices)
        found = pd.DataFrame(found).set_index(["area", "statistic"])
        with np.errstate(all="ignore"):
            logs = np.log(found["second"] / found["first"]), np.log(true[end] / true[start])
        change = {"truth": true[end] - true[start], "log": logs[0], "true_log": logs[1]}
        tables.append(found.assign(**change, what="change", year=end, start=start))
    table = pd.concat(tables).reset_index()
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    kept = ["area", "statistic", "what", "start", "year", "estimate", "truth", "sd", "covered"]
    return table[[*kept, "log", "true_log"]]


def published_median(estimates: pd.DataFrame) -> pd.Series:
    """Each area's median, as the survey gives it."""
    return estimates[estimates["statistic"] == "quantile"].set_index("area")["estimate"]


def replicate(population: pd.DataFrame, number: int, jobs: int | None = None) -> pd.DataFrame:
    """One history and its surveys, fitted apart, in a series of two, and in one of three."""
    rng = np.random.default_rng([2025, number])
    populations, jumped = changed(population, rng)
    true = dict(zip(YEARS, map(true_values, populations), strict=True))
    tables = {
        year: lprln.read(survey(own, rng, knots=tuple(SIXTEEN))[0], year=year, period=5)
        for year, own in zip(YEARS, populations, strict=True)
    }
    apart = {y: lprln.fit(table, "pooled", seed=number, jobs=jobs) for y, table in tables.items()}
    ways = {
        "separate": apart,
        "two": lprln.series([apart[year] for year in YEARS[:2]], seed=number, jobs=jobs),
        "three": lprln.series(apart, seed=number, jobs=jobs),
    }
    table = pd.concat(scored(fits, true, [YEARS[:2]]).assign(way=way) for way, fits in ways.items())
    by_hand = np.log(published_median(tables[YEARS[1]]) / published_median(tables[YEARS[0]]))
    return table.assign(
        number=number,
        jumped=table["area"].map(jumped[YEARS[1]]),
        by_hand=table["area"].map(by_hand),
    )


def coverage(errors: pd.DataFrame) -> pd.DataFrame:
    """Coverage and RMSE of every statistic's levels and changes."""
    groups = errors.assign(square=(errors["estimate"] - errors["truth"]) ** 2).groupby(
        ["way", "what", "statistic"], sort=False
    )
    columns = {"coverage": groups["covered"].mean(), "rmse": np.sqrt(groups["square"].mean())}
    return pd.DataFrame(columns).reset_index()


def medians(errors: pd.DataFrame) -> pd.DataFrame:
    """The change in the log median: its error, and how the jumps and the largest rises fare."""
    changes = errors.query("what == 'change' and statistic == 'p50'")
    one = changes[changes["way"] == "separate"].assign(covered=np.nan)
    alike = one.groupby("number")["by_hand"].transform("mean")
    others = one.assign(way="published", log=one["by_hand"]), one.assign(way="alike", log=alike)
    rows = {}
    for way, own in pd.concat([*others, changes]).groupby("way", sort=False):
        top = own.sort_values("log").groupby("number").tail(0 if way == "alike" else 50)
        rows[way] = {
            "rmse": np.sqrt(np.mean((own["log"] - own["true_log"]) ** 2)),
            "coverage_jumped": own["covered"][own["jumped"]].astype(float).mean(),
            "top_claimed": top["log"].mean(),
            "top_true": top["true_log"].mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("way").reset_index()
