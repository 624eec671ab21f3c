"""From draws to estimates with intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.density import predictive
from lprln.density.distribution import Distribution
from lprln.models.base import Settings
from lprln.runtime.arrays import Array
from lprln.runtime.streams import generator

COLUMNS = ("estimate", "sd", "lower", "upper", "median")


def _percentiles(ordered: Array, levels: Sequence[float]) -> Array:
    position = np.multiply(levels, ordered.shape[1] - 1)
    low = position.astype(int)
    return ordered[:, low] + (position - low) * (ordered[:, low + 1] - ordered[:, low])


def describe(values: Array) -> Array:
    """`COLUMNS` for each row of draws. A single draw is a point estimate and no more."""
    out = np.full((len(values), len(COLUMNS)), np.nan)
    out[:, 0] = values.mean(axis=1)
    if values.shape[1] > 1:
        out[:, 1] = values.std(axis=1, ddof=1)
        out[:, 2:] = _percentiles(np.sort(values, axis=1), (0.025, 0.975, 0.5))
    return out


def spread(values: Array) -> Array:
    """Half of the central 68% interval along the last axis: an sd that needs no moments."""
    ordered = np.sort(values.reshape(-1, values.shape[-1]))
    return np.diff(_percentiles(ordered, (0.1587, 0.8413))).reshape(values.shape[:-1]) / 2


def sizes(
    row: Mapping[str, Any], settings: Settings, draws: int, rng: np.random.Generator
) -> Array | None:
    """Each draw's number of households, or None where the density itself is the answer."""
    if settings.point or settings.target == "sample" or row["exact"] or np.isnan(row["households"]):
        return None
    error = row["households_se"] if settings.uncertain_households else 0
    return predictive.population_sizes(row["households"], error, draws, rng)


def summarize(draws: Distribution, row: Mapping[str, Any], settings: Settings) -> Array:
    """The standard statistics of one area, of shape (statistics, columns)."""
    rng = generator(settings.seed, row["area"], "summary")
    households = sizes(row, settings, draws.shape[0], rng)
    if households is None:
        values = predictive.latent_statistics(draws, row["cap"])
        means = values[0]
    else:
        values, means = predictive.finite_statistics(draws, households, rng)
    if none := predictive.nil(draws.knots):  # the mean of an area where nobody has an income
        values[0, values[0] < none] = 0
    out = describe(values)
    if row["unbounded_mean"]:
        out[0, :2] = out[0, 4], spread(values[0])  # neither moment exists
    else:
        out[0, 0] = means.mean()  # the same expectation, without the tail's noise
    return out


def table(areas: Sequence[str], statistics: Sequence[str], values: Array) -> pd.DataFrame:
    """An array of shape (areas, statistics, columns) as a long table."""
    frame = pd.DataFrame(values.reshape(-1, len(COLUMNS)), columns=COLUMNS)
    frame.insert(0, "area", np.repeat(np.array(areas, dtype=object), len(statistics)))
    frame.insert(1, "statistic", np.tile(np.array(statistics, dtype=object), len(areas)))
    return frame
