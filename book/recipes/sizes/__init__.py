"""Who is low-income: ``python -m book.recipes.sizes [table|households|counties]``.

`table` writes ``lprln/census/sizes.csv`` from the development states. `households` surveys the
real households of the evaluation states, and `counties` compares with HUD's own counts.
"""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

import lprln
from book.common import KNOTS, ROOT, data, run_parts, save
from book.recipes.neighbourhoods.real_incomes import runs
from lprln.studies.households import DEVELOPMENT, EVALUATION, stratified
from lprln.studies.survey import draw_sample, survey

COMMAND = "python -m book.recipes.sizes"
REAL = "real households of the ACS's 2024 public-use sample, in the evaluation states"
HUD_FACTORS = np.array([0.7, 0.8, 0.9, 1, 1.08, 1.16, 1.24, 1.32])  # of the limit for four
SIZES = [*"123456", "7+"]
LEVELS = {"l50": 0.5, "l80": 0.8}
OVER = 0.51


def _records(states: Collection[int]) -> pd.DataFrame:
    records = pd.read_csv(data("households/pums-2024-sizes.csv.gz")).dropna()
    records = records[records["STATE"].isin(states) & (records["WGTP"] > 0)]
    ids = (100_000 * records["STATE"] + records["PUMA"]).map("{:07d}".format)
    return records.assign(tract=ids).sort_values("tract", kind="stable", ignore_index=True)


def table() -> None:
    """Count records by size, and by twentieth of income within their own PUMA and universe.

    The file does not mark families, so households of two or more stand for them.
    """
    records = _records(DEVELOPMENT).sample(frac=1, random_state=0)  # which breaks ties
    universes = {
        "households": records,
        "families": records[records["NP"] > 1],
        "owners": records[records["TEN"] <= 2],
        "renters": records[records["TEN"] > 2],
    }
    counts = {}
    for name, own in universes.items():
        incomes = own.groupby("tract")["HINCP"]
        rank = (incomes.rank(method="first") - 0.5) / incomes.transform("size")
        cells = pd.crosstab(own["NP"].clip(upper=8), (20 * rank).astype(int) + 1)
        counts[name] = cells.reindex(range(1, 9), fill_value=0)
    pd.concat(counts, names=["universe", "size"]).to_csv(ROOT / "lprln/census/sizes.csv")


def _shares(households: pd.DataFrame, weight: pd.Series) -> pd.DataFrame:
    """By counting: the shares of households and of persons at or below each limit."""
    factor = HUD_FACTORS[households["size"].clip(upper=8) - 1]
    shares = {}
    for unit, count in ("households", weight), ("persons", weight * households["size"]):
        for name, level in LEVELS.items():
            low = households["income"] <= level * factor * households["median"]
            sums = (
                pd.DataFrame({"low": count * low, "all": count}).groupby(households["tract"]).sum()
            )
            shares[unit, f"cdf_{name}"] = sums["low"] / sums["all"]
    return pd.DataFrame(shares)


def _published(sample: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What the Bureau would say of the sample's sizes, in each of its ways."""
    size, tract, weight = sample["size"].clip(upper=7), sample["tract"], sample["weight"]
    counts = pd.crosstab(tract, size, weight, aggfunc="sum").fillna(0).set_axis(SIZES, axis=1)
    average = (weight * sample["size"]).groupby(tract).sum() / counts.sum(axis=1)
    ordered = sample.sort_values("income")
    weights = ordered.groupby(["tract", "size"])["weight"]
    upper = ordered[weights.cumsum() >= weights.transform("sum") / 2]
    medians = upper.groupby(["tract", "size"])["income"].first().where(weights.size() >= 3)
    medians = medians.unstack().loc[:, :6].rename(columns="median {} persons".format)
    tables = {
        "sizes": counts,
        "four": counts[SIZES[:3]].assign(**{"4+": counts[SIZES[3:]].sum(axis=1)}),
        "average": average.to_frame("average size"),
        "medians": counts.join(medians),
    }
    return {
        name: own.rename_axis(index="area", columns=None).reset_index()
        for name, own in tables.items()
    }


def _by_hand(fit: lprln.Fit, sizes: pd.DataFrame, median: pd.Series) -> dict[str, pd.DataFrame]:
    """With straight lines between the bins' edges: one limit for all, or each size's own."""
    bins = fit.estimates.query("statistic == 'bin'").dropna(subset="to").groupby("area")
    counts = sizes.set_index("area")
    four, apart = {}, {}
    for area, own in bins:
        for name, level in LEVELS.items():
            limits = level * median[area] * HUD_FACTORS[:7]
            below = np.interp(limits, own["to"], own["estimate"].cumsum())
            for unit, persons in ("households", 1), ("persons", np.arange(1, 8)):
                four[area, unit, f"cdf_{name}"] = below[3]
                weights = counts.loc[area].to_numpy() * persons
                apart[area, unit, f"cdf_{name}"] = np.average(below, weights=weights)
    return {"limit_for_four": pd.Series(four), "independent": pd.Series(apart)}


def _asked(fit: lprln.Fit, limits: pd.DataFrame, sizes: pd.DataFrame) -> pd.DataFrame:
    tables = [
        fit.table(below=limits, sizes=sizes, persons=unit == "persons", over=OVER).assign(unit=unit)
        for unit in ("households", "persons")
    ]
    return pd.concat(tables).set_index(["area", "unit", "statistic"])


def replicate(records: pd.DataFrame, number: int) -> pd.DataFrame:
    """One survey: every method's answers for single areas and for runs, beside the truth.

    The limits follow HUD's rule from the median of a state's households of two or more. A run
    takes the mean of its areas' medians.
    """
    population = stratified(records["tract"], records["HINCP"], records["WGTP"])
    medians = records[records["NP"] > 1].groupby("STATE")["HINCP"].median()
    population = population.assign(size=records["NP"], median=records["STATE"].map(medians))
    seed, knots = [26, number], (*KNOTS[16], np.inf)
    estimates, _ = survey(population, np.random.default_rng(seed), knots=knots)
    sampled = draw_sample(population, np.random.default_rng(seed))
    single = lprln.fit(lprln.read(estimates, currency="USD"), "pooled", seed=number)
    of_parts, found = _published(population.loc[sampled]), []
    for length in 1, 10, 50:
        fit, own = single, population
        if length > 1:
            labels = runs(population, length, 7 * number)
            fit, own = single.combine(labels), own.assign(tract=own["tract"].map(labels))
            own["median"] = own.groupby("tract")["median"].transform("mean")
        sample = own.loc[sampled].dropna(subset="tract")
        median, whole = own.groupby("tract")["median"].first(), _published(sample)
        limits = {
            f"{name}_{size}": level * factor * median
            for name, level in LEVELS.items()
            for size, factor in enumerate(HUD_FACTORS, start=1)
        }
        limits = pd.DataFrame(limits).rename_axis("area")
        # Sizes are those of the parts, but medians cannot be added up.
        given = {"sizes": of_parts["sizes"], "medians": whole["medians"]} if length > 1 else whole
        tables = {method: _asked(fit, limits, sizes) for method, sizes in given.items()}
        others = _by_hand(fit, whole["sizes"], median)
        others["sample"] = _shares(sample, sample["weight"]).stack([0, 1], future_stack=True)
        tables |= {method: values.to_frame("estimate") for method, values in others.items()}
        truth = _shares(own, 0 * own["weight"] + 1).stack([0, 1], future_stack=True)
        for method, answers in tables.items():
            answers = answers.rename_axis(["area", "unit", "statistic"])
            answers = answers.assign(
                truth=truth.reindex(answers.index), method=method, length=length
            )
            found.append(answers.reset_index())
    return pd.concat(found, ignore_index=True)


def score(answers: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Errors in points and coverage; and how often each verdict on single areas is over."""
    error = 100 * (answers["estimate"] - answers["truth"])
    covered = answers["truth"].between(answers["lower"], answers["upper"])
    answers = answers.assign(
        bias=error, rmse=error**2, coverage=covered.where(answers["sd"].notna())
    )
    groups = answers.groupby(["length", "method", "unit", "statistic"], sort=False)
    scores = groups[["bias", "rmse", "coverage"]].mean().astype(float).assign(areas=groups.size())
    own = answers.query("length == 1 and method == 'sizes'")
    chance = own["probability"]
    own = own.assign(
        verdict=np.select([chance >= 0.9, chance <= 0.1], ["yes", "no"], "unsure"),
        over=own["truth"] >= OVER,
    )
    verdicts = own.groupby(["unit", "statistic", "verdict"])["over"].agg(areas="size", over="mean")
    return scores.assign(rmse=scores["rmse"] ** 0.5).reset_index(), verdicts.reset_index()


def households(surveys: int = 4) -> None:
    """The evaluation states, surveyed as the ACS would."""
    records = _records(EVALUATION)
    scores, verdicts = score(pd.concat(replicate(records, n) for n in range(surveys)))
    save("sizes-households", scores.round(3), f"{COMMAND} households", REAL, surveys=surveys)
    save("sizes-verdicts", verdicts.round(3), f"{COMMAND} households", REAL, surveys=surveys)


def counties() -> None:
    """Shares of households in counties of 10,000 or more, against HUD's special tabulation."""
    fit = lprln.fit(data("counties/2021/ACSST5Y2021.S1901-Data.csv"), "pooled")
    chas = pd.read_csv(data("hud/chas-2017-2021.csv"), dtype={"GEOID": str}).set_index("GEOID")
    chas = chas[(chas["households"] >= 10_000) & chas.index.isin(fit.areas["area"])]
    options: dict[str, Any] = {
        "below": data("hud/limits-2021.csv"),
        "areas": list(chas.index),
        "wide": True,
    }
    sized = fit.table(sizes=data("counties/2021/household-sizes.csv"), **options).set_index("area")
    plain = fit.table(**options).set_index("area")
    errors = {}
    for column, name in ("to50", "cdf_very_low_income"), ("to80", "cdf_low_income"):
        truth = chas[column] / chas["households"]
        errors["sizes", column] = sized[name] - truth
        errors["limit_for_four", column] = plain[f"{name}_4"] - truth
    error = 100 * pd.DataFrame(errors).dropna()
    scores = []
    for name, states in ("evaluation", EVALUATION), ("all", EVALUATION + DEVELOPMENT):
        own = error[error.index.str[:2].astype(int).isin(states)]
        found = {"states": name, "counties": len(own), "bias": own.mean(), "mad": own.abs().mean()}
        scores.append(pd.DataFrame(found).rename_axis(["method", "limit"]).reset_index())
    source = "ACS tables S1901 of 2017-2021 and B11016 of 2020-2024; HUD's limits for 2021, and "
    source += "its CHAS table 8 of 2017-2021"
    save("sizes-counties", pd.concat(scores).round(2), f"{COMMAND} counties", source)


def main() -> None:
    """Run the parts that the command names, or all."""
    warnings.simplefilter("ignore", lprln.LprlnWarning)
    run_parts(table, households, counties)
