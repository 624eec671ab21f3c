"""Regressions with a known slope, each run as a user would."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import lprln

SLOPE, IMPUTATIONS, RECORDS = 2.0, 20, 20  # the last for each tract

Interval = tuple[float, float, float]  # an estimate, and its 95% limits


def _line(x: Any, y: Any) -> Interval:
    found = stats.linregress(x, y)
    return found.slope, found.slope - 1.96 * found.stderr, found.slope + 1.96 * found.stderr


def _rubin(pairs: list[tuple[Any, Any]]) -> Interval:
    """The slopes of y on x in several imputations, pooled by Rubin's rules."""
    slopes, errors = np.array([stats.linregress(x, y)[::4] for x, y in pairs]).T
    between, within = (1 + 1 / len(pairs)) * slopes.var(ddof=1), np.mean(errors**2)
    freedom = (len(pairs) - 1) * (1 + within / between) ** 2
    half = stats.t.ppf(0.975, freedom) * np.sqrt(within + between)
    return slopes.mean(), slopes.mean() - half, slopes.mean() + half


def _regress(medians: pd.DataFrame, other: pd.Series, response: str) -> Interval:
    mine = other.rename("mine").rename_axis("area").reset_index()
    slope = lprln.regress([medians, mine], response, draws=1000).iloc[1]
    return slope["estimate"], slope["lower"], slope["upper"]


def of_tracts(
    fit: lprln.Fit, households: pd.DataFrame, trials: int, rng: np.random.Generator
) -> Iterator[tuple[str, Interval]]:
    """A tract's outcome on its median, which explains four fifths of it; and the reverse."""
    true = households.groupby("tract")["income"].median()
    medians = fit.table("p50")
    direct = medians.rename(columns={"sd": "se"})
    published = fit.estimates.query("statistic == 'quantile'").set_index("area")["estimate"]
    known = published[true.index].dropna()
    draws = fit.draws("p50", draws=IMPUTATIONS).pivot(index="area", columns="draw")["value"]  # type: ignore[union-attr]
    for _ in range(trials):
        outcome = SLOPE * true + rng.normal(0, true.std(), len(true))
        yield "published", _line(known, outcome[known.index])
        yield "twice", _regress(direct, outcome, "mine")
        yield "regress", _regress(medians, outcome, "mine")
        yield "draws", _rubin([(x[true.index], outcome) for _, x in draws.items()])
        # Half of its variance is the median's, so the median's slope on it is `SLOPE`.
        cause = (true + rng.normal(0, true.std(), len(true))) / (2 * SLOPE)
        yield "response_twice", _regress(direct, cause, "p50")
        yield "response", _regress(medians, cause, "p50")


def _logged(income: pd.Series) -> pd.Series:
    return np.log(income.clip(lower=1000))


def of_records(
    fit: lprln.Fit, households: pd.DataFrame, trials: int, rng: np.random.Generator
) -> Iterator[tuple[str, Interval]]:
    """A household's outcome on its log income; and that income on a feature of its tract."""
    everyone = households.assign(true=_logged(households["income"]))
    levels = everyone.groupby("tract")["true"].mean()
    for trial in range(trials):
        records = everyone.groupby("tract").sample(RECORDS, random_state=rng)
        outcome = SLOPE * records["true"].to_numpy() + rng.normal(size=len(records))
        feature = levels + rng.normal(0, levels.std(), len(levels))
        feature *= stats.linregress(feature, levels).slope / SLOPE
        imputed = fit.sample(records=records[["tract"]], id="tract", draws=IMPUTATIONS, seed=trial)
        assert imputed is not None
        logs = _logged(imputed["income"])
        each = logs.to_numpy().reshape(IMPUTATIONS, -1)
        yield "imputed", _rubin([(x, outcome) for x in each])
        yield "imputed_response", _rubin([(feature[records["tract"]], y) for y in each])
        outcomes = pd.Series(outcome).groupby(records["tract"].to_numpy()).mean()
        yield "averaged", _line(logs.groupby(imputed["tract"]).mean(), outcomes)
