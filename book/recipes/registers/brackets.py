"""Tables of counts and totals: Italy's tax returns, and real households put into brackets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import lprln
from book.recipes.registers.baselines import GeneralizedPareto, MeanSplit, gastwirth
from lprln.runtime.arrays import Array, floats

FILE = "registers/italy/comuni-2018.csv"
EDGES = 1000 * floats([0, 10, 15, 26, 55, 75, 120, np.inf])
DOLLARS = 1000 * floats([0, 25, 50, 75, 100, 200, np.inf])  # the brackets of the IRS's ZIP tables
METHODS: dict[str, type] = {"mean_split": MeanSplit, "generalized_pareto": GeneralizedPareto}


def _wide(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The share and the mean of each bracket, with a row for each area."""
    shares, means = (
        table[table["statistic"] == name].pivot(index="area", columns="from", values="estimate")
        for name in ("bin", "mean")
    )
    return shares, means.reindex_like(shares)


def _table(knots: Array, counts: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """Counts and totals, with a column for each bracket, in the plain layout."""
    lines = [
        pd.DataFrame({"area": part.index, "statistic": name, "estimate": part.iloc[:, k]}).assign(
            **{"from": knots[k], "to": knots[k + 1]}
        )
        for name, part in (("bin", counts), ("total", totals))
        for k in range(len(knots) - 1)
    ]
    return pd.concat(lines, ignore_index=True)


def consistent(fit: lprln.Fit) -> pd.DataFrame:
    """The fitted mean and Gini of each comune with no blank, beside what its brackets allow."""
    shares, means = _wide(fit.estimates)
    shares = shares.dropna()
    means = means.loc[shares.index].fillna(0)
    found = fit.summary().pivot(index="area", columns="statistic", values="estimate")
    knots = np.r_[-np.inf, EDGES]
    pairs = zip(shares.to_numpy(), means.to_numpy(), strict=True)
    with np.errstate(invalid="ignore"):
        bounds = pd.DataFrame([gastwirth(knots, *pair) for pair in pairs], shares.index)
    found = found.reindex(shares.index[shares.sum(axis=1) > 0])
    return pd.DataFrame(
        {
            "mean_off": 100 * (found["mean"] / (shares * means).sum(axis=1) - 1),
            "inside": (found["gini"] - bounds[0] >= 0) & (bounds[1] - found["gini"] >= 0),
        }
    ).loc[found.index]


def _scores(found: pd.DataFrame, truth: pd.Series, others: dict[str, list[float]]) -> dict:
    """Mean absolute errors, in percentage points."""
    found = found.set_index("area").reindex(truth.index)
    errors = pd.DataFrame({"model": found["estimate"], **others}).sub(truth, axis=0)
    covered = truth.between(found["lower"], found["upper"]).mean()
    scores = {"bias": 100 * errors["model"].mean(), "coverage": covered, "areas": len(truth)}
    return {**(100 * errors.abs().mean()), **scores}


def joined(table: pd.DataFrame, development: bool = False) -> Iterator[dict]:
    """The share below each hidden edge, in comuni that fill every bracket above zero."""
    people = table[table["statistic"] == "households"].set_index("area")["estimate"]
    shares, means = (part.iloc[:, 1:].dropna() for part in _wide(table))
    odd = shares.index.str[2].isin(list("13579"))  # provinces
    counts = shares[odd == development].mul(people, axis=0).round()
    counts = counts[(counts > 0).all(axis=1) & means.notna().all(axis=1).reindex(counts.index)]
    totals = counts * means.reindex(counts.index)
    below = counts.cumsum(axis=1).div(counts.sum(axis=1), axis=0)
    for starts in ([0, 2, 4, 6], [0, 1, 3, 5]):
        knots = EDGES[[*starts, -1]]
        few, sums = (
            pd.DataFrame(np.add.reduceat(part.to_numpy(), starts, axis=1), part.index)
            for part in (counts, totals)
        )
        fit = lprln.fit(_table(knots, few, sums), "pooled", full_count=True)
        pairs = list(zip(few.to_numpy(), sums.to_numpy(), strict=True))
        curves = {k: [m(knots, n / n.sum(), t / n) for n, t in pairs] for k, m in METHODS.items()}
        for k in sorted(set(range(7)) - set(starts)):
            others = {name: [c.cdf(EDGES[k]) for c in own] for name, own in curves.items()}
            found = fit.table(f"cdf_{EDGES[k]:.0f}")
            yield {"statistic": f"{EDGES[k]:.0f}", **_scores(found, below.iloc[:, k - 1], others)}


def top_shares(households: pd.DataFrame) -> Iterator[dict]:
    """The top 10% and 1% shares of tracts whose households are known."""
    income, area = households["income"].clip(0), households["tract"]
    bracket = np.searchsorted(DOLLARS, income, side="right") - 1
    counts, totals = (income.groupby([area, bracket]).agg(f).unstack() for f in ("size", "sum"))
    counts = counts.dropna()
    totals = totals.loc[counts.index]
    fit = lprln.fit(_table(DOLLARS, counts, totals), "pooled", full_count=True)
    pairs = list(zip(counts.to_numpy(), totals.to_numpy(), strict=True))
    curves = {k: [m(DOLLARS, n / n.sum(), t / n) for n, t in pairs] for k, m in METHODS.items()}
    for level in (0.9, 0.99):

        def share(own: pd.Series, level: float = level) -> float:
            lorenz = np.r_[0, np.sort(own).cumsum()] / own.sum()
            return 1 - np.interp(level, np.linspace(0, 1, len(lorenz)), lorenz)

        draws = floats([fit.distribution(name).share(level, 1) for name in counts.index])
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
        found = pd.DataFrame(
            {"area": counts.index, "estimate": draws.mean(axis=1), "lower": lower, "upper": upper}
        )
        others = {k: [c.above(level) / c.above(0) for c in own] for k, own in curves.items()}
        truth = income.groupby(area).apply(share)[counts.index]
        yield {"statistic": f"top {100 - 100 * level:.0f}%", **_scores(found, truth, others)}
