"""The estimators that the studies compare, behind one function, and the losses that score them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lprln.api.fit import fit
from lprln.density.distribution import Distribution
from lprln.density.population import Population
from lprln.density.predictive import SHARES, STATISTICS
from lprln.errors import InputError, check_choice
from lprln.estimates import areas
from lprln.models.prln import CAP
from lprln.questions.vocabulary import Statistic, parse
from lprln.runtime.arrays import Array
from lprln.studies.baselines import linear, midpoint

USE = ("bins", "mean", "median")
METRICS = ("mad", "mape", "rmse", "rmspe")
BASELINES = {"midpoint": midpoint, "linear": linear}
# Each model's rows in a study's table, and the column of its summary that each row scores.
ROWS = {
    "prln": {"prln": "estimate"},
    "paper": {"paper_mean": "estimate", "paper_median": "median"},
    "pooled": {"pooled_mean": "estimate"},
    **{name: {name: "estimate"} for name in BASELINES},
}

Estimator = Callable[[pd.DataFrame], pd.DataFrame]
"""From a table of estimates to ``area, statistic, estimate``, and perhaps ``lower, upper``."""

_GROUPS = {levels: name.removeprefix("share_") for name, levels in SHARES.items()}


def statistic_of(published: str, lower: float, upper: float) -> Statistic:
    """What a row of the table of estimates is of, such as ``p20``, ``share_q1`` or ``mean_q1``."""
    if published in ("gini", "quantile"):
        return parse("gini" if published == "gini" else f"p{100 * upper:.10g}", {})
    group = _GROUPS.get((round(lower, 9), round(upper, 9)), f"p{100 * lower:g}_p{100 * upper:g}")
    if published == "share":
        return Statistic(f"share_{group}", "income_share", lower, upper)
    return Statistic(f"mean_{group}", "group_mean", lower, upper)


def check_models(models: str | Iterable[str], extra: Mapping[str, Estimator]) -> tuple[str, ...]:
    """Check a list of models, which may be one string with commas."""
    names = [name.strip() for name in (models.split(",") if isinstance(models, str) else models)]
    for name in names:
        check_choice("Each model", name, tuple(ROWS))
    if not names and not extra:
        raise InputError("A study needs at least one model.")
    if taken := set(extra) & {row for name in names for row in ROWS[name]}:
        raise InputError(f"The study already has an estimator named {min(taken)}.")
    return tuple(dict.fromkeys(names))


def _interpolate(model: str, estimates: pd.DataFrame) -> Iterator[tuple[str, Distribution]]:
    for area in areas(estimates, USE, need_errors=False):
        if area.bins is not None:
            mean = area.mean[0, 0] if len(area.mean) else np.nan
            yield area.id, BASELINES[model](area.knots, area.bins, mean)[None]


def _summarise(
    distributions: Iterable[tuple[str, Distribution]], wanted: list[Statistic], capped: bool = False
) -> pd.DataFrame:
    rows = []
    for area, draws in distributions:
        cap = CAP * draws.knots[-2] if capped and np.isinf(draws.knots[-1]) else np.nan
        households = Population(draws, cap)
        for statistic in wanted:
            values = statistic.of(households)
            spread = np.quantile(values, [0.5, 0.025, 0.975]) if len(values) > 1 else [np.nan] * 3
            rows.append((area, statistic.name, values.mean(), *spread))
    return pd.DataFrame(rows, columns=["area", "statistic", "estimate", "median", "lower", "upper"])


def predict(
    model: str, estimates: pd.DataFrame, wanted: list[Statistic], draws: int, **options: Any
) -> tuple[dict[str, pd.DataFrame], int]:
    """Fit a model to bins, mean and median, and predict some statistics.

    Returns a table for each of the model's `ROWS`, as an `Estimator` would, and the number of
    areas whose chains did not converge. `options` go to `lprln.fit`.
    """
    if model in BASELINES:
        summary, unconverged = _summarise(_interpolate(model, estimates), wanted), 0
    else:
        # Only a statistic that the summary lacks needs all the draws to be stored.
        others = [one for one in wanted if one.name not in STATISTICS]
        keep = draws if others else 100
        fitted = fit(estimates, model, use=USE, draws=draws, keep=keep, **options)
        summary = fitted.summary()
        unconverged = int((fitted.areas["status"] == "unconverged").sum())
        if others:
            more = _summarise(fitted.distributions(), others, capped=model == "prln")
            # With no published mean, a sum over the top bin has no finite expectation.
            unbounded = more["area"].isin(fitted.areas["area"][~fitted.areas["has_mean"]])
            more["estimate"] = more["median"].where(unbounded).fillna(more["estimate"])
            summary = pd.concat([summary, more])
    tables = {row: summary.assign(estimate=summary[column]) for row, column in ROWS[model].items()}
    return tables, unconverged


def align(predictions: pd.DataFrame, cells: pd.MultiIndex) -> Array:
    """The estimate, lower and upper limit for each (area, statistic); NaN where there is none."""
    if not {"area", "statistic", "estimate"} <= set(predictions):
        raise InputError("An estimator must return the columns area, statistic and estimate.")
    table = predictions.astype({"area": str, "statistic": str}).set_index(["area", "statistic"])
    return table.reindex(index=cells, columns=["estimate", "lower", "upper"]).to_numpy(float).T


def losses(estimate: Array, reference: Array) -> dict[str, Array]:
    """The terms whose means give the four `METRICS`, up to a square root, and the ``bias``.

    Percentage errors are NaN where the reference is not positive.
    """
    error = estimate - reference
    percent = 100 * error / np.where(reference > 0, reference, np.nan)
    terms = abs(error), abs(percent), error**2, percent**2, percent
    return dict(zip((*METRICS, "bias"), terms, strict=True))


def covers(lower: Array, upper: Array, reference: Array) -> Array:
    """1 where an interval holds the reference, 0 where it does not, NaN where either is missing."""
    inside = (lower <= reference) & (reference <= upper)
    return np.where(np.isnan(lower) | np.isnan(upper) | np.isnan(reference), np.nan, inside)
