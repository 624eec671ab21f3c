"""The estimators that the studies compare, behind one function, and the losses that score them."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lprln.api.fit import fit
from lprln.density.distribution import UNIFORM, Distribution
from lprln.density.population import Population
from lprln.density.predictive import STATISTICS
from lprln.errors import InputError, check_choice, split_names
from lprln.estimates import areas
from lprln.questions.vocabulary import Statistic
from lprln.runtime.arrays import Array
from lprln.storage.summary import describe, table

USE = ("bins", "mean", "median")
METRICS = ["mad", "mape", "rmse", "rmspe"]
_SLIVER = 1e-9  # the relative width of a bin that stands for a single income

Estimator = Callable[[pd.DataFrame], pd.DataFrame]
"""From a table of estimates to ``area, statistic, estimate``, and perhaps ``lower, upper``."""


def _closed(knots: Array) -> Array:
    return np.append(knots[:-1], 2 * knots[-2]) if np.isinf(knots[-1]) else knots


def midpoint(knots: Array, bins: Array, mean: float) -> Distribution:
    """Every household at its bin's midpoint, or at 1.5 times the start of an open top bin.

    The mean is not used.
    """
    knots = _closed(knots)
    middles = (knots[:-1] + knots[1:]) / 2
    edges = np.column_stack([middles, middles + _SLIVER * np.diff(knots)]).ravel()
    return Distribution(edges, np.column_stack([bins, 0 * bins]).ravel()[:-1], UNIFORM)


def linear(knots: Array, bins: Array, mean: float) -> Distribution:
    """A CDF that is linear within each bin, and ends where it must to match the mean.

    If no end to the top bin gives the mean, all the knots are scaled instead. Without a mean
    (NaN), an open top bin ends at twice its start.

    Examples
    --------
    >>> linear(np.array([0, 10, np.inf]), np.array([0.5, 0.5]), 15).knots
    array([ 0., 10., 40.])
    """
    bins, edges = bins / bins.sum(), _closed(knots).astype(float)
    if not mean > 0:
        return Distribution(edges, bins, UNIFORM)
    if np.isinf(knots[-1]) and bins[-1] > 0:
        rest = bins[:-1] @ (edges[:-2] + edges[1:-1]) / 2
        edges[-1] = max(2 * (mean - rest) / bins[-1] - edges[-2], edges[-2] * (1 + _SLIVER))
    implied = bins @ (edges[:-1] + edges[1:]) / 2
    return Distribution(edges * (mean / implied if implied > 0 else 1), bins, UNIFORM)


# Two quick interpolations that an analyst might use in place of a model.
BASELINES = {"midpoint": midpoint, "linear": linear}
# Each model's rows in a study's table, and the column of its summary that each row scores.
ROWS = {
    "prln": {"prln": "estimate"},
    "paper": {"paper_mean": "estimate", "paper_median": "median"},
    "pooled": {"pooled_mean": "estimate"},
    **{name: {name: "estimate"} for name in BASELINES},
}


def check_models(models: str | Iterable[str], extra: Mapping[str, Estimator]) -> tuple[str, ...]:
    """Check a list of models, which may be one string with commas."""
    names = split_names(models)
    for name in names:
        check_choice("Each model", name, tuple(ROWS))
    if not names and not extra:
        raise InputError("A study needs at least one model.")
    if taken := set(extra) & {row for name in names for row in ROWS[name]}:
        raise InputError(f"The study already has an estimator named {min(taken)}.")
    return tuple(dict.fromkeys(names))


def _summarize(area: str, households: Population, wanted: list[Statistic]) -> pd.DataFrame:
    values = describe(np.array([statistic.of(households) for statistic in wanted]))
    return table([area], [statistic.name for statistic in wanted], values)


def _interpolated(model: str, estimates: pd.DataFrame, wanted: list[Statistic]) -> pd.DataFrame:
    parts = [table([], [], np.empty(0))]
    for area in areas(estimates, USE, need_errors=False):
        if area.bins is not None:
            mean = area.mean[0, 0] if len(area.mean) else np.nan
            curve = BASELINES[model](area.knots, area.bins, mean)
            parts.append(_summarize(area.id, Population(curve[None]), wanted))
    return pd.concat(parts)


def _fitted(
    model: str, estimates: pd.DataFrame, wanted: list[Statistic], draws: int, **options: Any
) -> tuple[pd.DataFrame, int]:
    """A model's summary, with any statistics that it lacks, and how many areas are unconverged."""
    # Only a statistic that the summary lacks needs all the draws to be stored.
    others = [one for one in wanted if one.name not in STATISTICS]
    fitted = fit(estimates, model, use=USE, draws=draws, keep=draws if others else 100, **options)
    parts, rows = [pd.DataFrame(fitted.summary())], fitted._stored.rows
    for area, own in fitted.distributions() if others else ():
        parts.append(part := _summarize(area, Population(own, rows.at[area, "cap"]), others))
        if not rows.at[area, "has_mean"]:  # then a sum over the top bin has no finite expectation
            part["estimate"] = part["median"].fillna(part["estimate"])
    return pd.concat(parts), int((rows["status"] == "unconverged").sum())


def predict(
    cells: pd.DataFrame,
    wanted: list[Statistic],
    estimates: pd.DataFrame,
    models: Iterable[str],
    extra: Mapping[str, Estimator],
    pooled: Mapping[str, Any],
    fits: Path | None = None,
    **options: Any,
) -> tuple[pd.DataFrame, int]:
    """Predict `cells`, each an ``area`` and a ``statistic``, from bins, mean and median.

    Returns the cells again for each ``estimator``, with its ``estimate, lower, upper``, and the
    number of fits of an area that did not converge. `options` go to `lprln.fit`, and `pooled` too
    for that model. The fits are saved in the folder `fits`.
    """
    tables, unconverged = {}, 0
    for model in models:
        if model in BASELINES:
            summary = _interpolated(model, estimates, wanted)
        else:
            own = {"output": fits and fits / model, **(pooled if model == "pooled" else {})}
            summary, count = _fitted(model, estimates, wanted, **options, **own)
            unconverged += count
        for name, column in ROWS[model].items():
            tables[name] = summary.assign(estimate=summary[column])
    tables |= {name: estimator(estimates.copy()) for name, estimator in extra.items()}
    index, parts = pd.MultiIndex.from_frame(cells[["area", "statistic"]]), []
    for name, rows in tables.items():
        estimate, lower, upper = align(rows, index)
        parts.append(cells.assign(estimator=name, estimate=estimate, lower=lower, upper=upper))
    return pd.concat(parts, ignore_index=True), unconverged


def align(predictions: pd.DataFrame, cells: pd.MultiIndex) -> Array:
    """The estimate, lower and upper limit for each (area, statistic); NaN where there is none."""
    if not {"area", "statistic", "estimate"} <= set(predictions):
        raise InputError("An estimator must return the columns area, statistic and estimate.")
    rows = predictions.astype({"area": str, "statistic": str}).set_index(["area", "statistic"])
    return rows.reindex(index=cells, columns=["estimate", "lower", "upper"]).to_numpy(float).T


def losses(estimate: pd.Series, reference: pd.Series) -> pd.DataFrame:
    """The terms whose means give the four `METRICS`, up to a square root, and the ``bias``.

    Percentage errors are NaN where the reference is not positive.
    """
    error = estimate - reference
    percent = 100 * error / reference.where(reference > 0)
    terms = abs(error), abs(percent), error**2, percent**2, percent
    return pd.concat(terms, axis=1, keys=[*METRICS, "bias"])


def covers(lower: Array, upper: Array, reference: Array) -> Array:
    """1 where an interval holds the reference, 0 where it does not, NaN where either is missing."""
    inside = (lower <= reference) & (reference <= upper)
    return np.where(np.isnan(lower) | np.isnan(upper) | np.isnan(reference), np.nan, inside)
