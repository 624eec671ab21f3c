"""Single and merged areas against the truth, on real households."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import lprln
from book.common import data
from lprln.estimates import areas
from lprln.studies.households import stratified
from lprln.studies.survey import survey, truth

SIXTEEN = 1000 * np.r_[0, 10:51:5, 60, 75, 100, 125, 150, 200, np.inf]


# Multiples of Brazil's monthly minimum wage of 2010, as its census tabulates them.
WAGES = 510 * np.array([0, 0.5, 1, 2, 3, 5, 10, 20, np.inf])


def roraima() -> pd.DataFrame:
    """Brazil's monthly incomes, with a weighting area for a tract."""
    records = pd.read_csv(data("households/roraima-2010.csv"), dtype={"weighting_area": str})
    records = records.dropna(subset="monthly_income")
    return stratified(records["weighting_area"], records["monthly_income"], records["weight"])


def by_hand(estimates: pd.DataFrame, level: float) -> pd.Series:
    """Each area's quantile, by straight lines between the edges of its bins."""
    return pd.Series(
        {
            area.id: np.interp(level, np.r_[0, area.bins.cumsum()[:-1]], area.knots[:-1])
            for area in areas(estimates, need_errors=False)
            if area.bins is not None
        }
    )


def runs(population: pd.DataFrame, length: int, offset: int = 0) -> pd.Series:
    """A label for each area, shared by `length` neighbours in the list, which wraps round."""
    ids = pd.Index(population["tract"].unique())
    number = (np.arange(len(ids)) + offset) % len(ids) // length
    labels = pd.Series([f"run {n}" for n in number], ids)
    return labels[number < len(ids) // length]


def _errors(fit: lprln.Fit, population: pd.DataFrame, seed: Sequence[int]) -> pd.DataFrame:
    # The sample depends on the strata alone, so relabelled areas hold the very same one.
    true = truth(population).stack()
    direct = survey(population, np.random.default_rng(seed))[1].stack()
    found = fit.summary().set_index(["area", "statistic"])
    table = found.assign(truth=true, direct=direct).dropna(subset="truth").reset_index()
    medians = table[table["statistic"] == "p50"].set_index("area")
    ranks = medians[["truth", "estimate"]].rank(pct=True, method="first")
    return table.assign(
        true_rank=table["area"].map(ranks["truth"]),
        fitted_rank=table["area"].map(ranks["estimate"]),
        covered=table["truth"].between(table["lower"], table["upper"]),
        miss=table["estimate"] - table["truth"],
        direct_miss=table["direct"] - table["truth"],
    )


def replicate(
    population: pd.DataFrame,
    number: int,
    knots: Sequence[float] = tuple(SIXTEEN),
    model: str = "pooled",
    lengths: Sequence[int] = (10, 50),
    methods: Sequence[str] = ("estimates",),
    shape: str | None = None,
) -> pd.DataFrame:
    """One survey, with the errors of its single areas and of runs of each length."""
    seed = [2024, number]
    estimates, _ = survey(population, np.random.default_rng(seed), knots=knots)
    fit = lprln.fit(estimates, model, seed=number, shape=shape)
    tables = [_errors(fit, population, seed).assign(length=1, method="estimates")]
    for length in lengths:
        labels = runs(population, length, 7 * number)
        relabelled = population.assign(tract=population["tract"].map(labels).fillna("rest"))
        for method in methods:
            merged = fit.combine(labels, method=method)
            tables.append(_errors(merged, relabelled, seed).assign(length=length, method=method))
    return pd.concat(tables).assign(model=model)


def score(errors: pd.DataFrame, by: Sequence[str] = ("model", "method", "length")) -> pd.DataFrame:
    """Coverage, bias in per cent, and RMSE in per cent above that of the sample itself."""
    groups = errors.assign(own=errors["miss"] ** 2, direct=errors["direct_miss"] ** 2).groupby(
        [*by, "statistic"], sort=False
    )
    sums = groups[["miss", "truth", "own", "direct"]].sum()
    scores = {
        "areas": groups.size(),
        "coverage": groups["covered"].mean(),
        "bias": 100 * sums["miss"] / sums["truth"],
        "rmse": 100 * (np.sqrt(sums["own"] / sums["direct"]) - 1),
    }
    for rank in "true", "fitted":  # the tenths by the true median, and by its estimate
        ranks = errors[f"{rank}_rank"]
        for name, tenth in ("poorest", ranks <= 0.1), ("richest", ranks > 0.9):
            covered = errors[tenth].groupby([*by, "statistic"])["covered"].mean()
            scores[f"{rank}_{name}"] = covered.reindex(sums.index)
    return pd.DataFrame(scores).reset_index()
