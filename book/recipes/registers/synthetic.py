"""Full counts that are feasible by construction: the figures of random, synthetic populations."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.random import Generator

import lprln
from lprln.runtime.arrays import Array

ROUNDINGS = {"none": (1e-6, 1e-9), "fine": (10, 0.001), "coarse": (100, 0.01)}  # money, ratios
_LEVELS = ([0.5], [0.1, 0.5, 0.9], [0.1, 0.25, 0.5, 0.75, 0.9], np.arange(1, 10) / 10, [0.5, 0.99])
_RANGES = ([(0.9, 1)], [(0, 0.4), (0.9, 1), (0.99, 1)], list(pairwise(np.arange(6) / 5)))
_EDGES = 1000 * np.array([0, 10, 15, 26, 55, 75, 120, np.inf])


def population(rng: Generator) -> Array:
    """Sorted incomes of 50 to 20,000 people, of whom up to three have 10 to 1,000 medians each."""
    size = round(np.exp(rng.uniform(np.log(50), np.log(20_000))))
    shapes = (
        rng.lognormal(0, rng.uniform(0.3, 1.1), size),
        rng.gamma(rng.uniform(1.2, 5), 1, size),
        np.exp(rng.logistic(0, rng.uniform(0.2, 0.5), size)),
        rng.lognormal(1.3 * (rng.random(size) < rng.uniform(0.1, 0.6)), 0.35),  # two classes
    )
    incomes = shapes[rng.integers(len(shapes))]
    incomes /= np.median(incomes)
    rich = rng.integers(4)
    incomes[:rich] = 10 ** rng.uniform(1, 3, rich)
    return np.sort(incomes) * rng.lognormal(10, 0.3)


def figures(incomes: Array, money: float, ratio: float, rng: Generator) -> list[tuple]:
    """Some of a population's figures: statistic, from, to, value, and half the rounding step."""
    size, lorenz = len(incomes), np.r_[0, incomes.cumsum()] / incomes.sum()
    found: list[tuple] = []

    def add(statistic: str, low: float, high: float, value: float, step: float) -> None:
        found.append((statistic, low, high, step * round(value / step), step / 2))

    brackets = rng.random() < 0.4
    if brackets or rng.random() < 0.5:
        add("households", np.nan, np.nan, size, 1)
    if brackets:
        totals = rng.random() < 0.6
        for low, high in pairwise(_EDGES):
            inside = incomes[(incomes >= low) & (incomes < high)]
            add("bin", low, high, len(inside), 1)
            if totals and len(inside):
                add("total", low, high, inside.sum(), 1)
    if not brackets or rng.random() < 0.3:
        for level in _LEVELS[rng.integers(len(_LEVELS))]:
            value = np.quantile(incomes, level, method="inverted_cdf")
            add("quantile", np.nan, level, value, money)
    if rng.random() < 0.6:
        add("mean", np.nan, np.nan, incomes.mean(), money)
    if rng.random() < 0.6:
        add("gini", np.nan, np.nan, 1 - (lorenz[:-1] + lorenz[1:]).mean(), ratio)
    if rng.random() < 0.35:
        for low, high in _RANGES[rng.integers(len(_RANGES))]:
            below = np.interp([low, high], np.linspace(0, 1, size + 1), lorenz)
            add("share", low, high, below[1] - below[0], ratio)
    return found


def table(count: int, rounding: str, seed: int) -> pd.DataFrame:
    """The figures of so many areas, in the plain layout, with `half` beside it."""
    rng = np.random.default_rng(seed)
    rows = [
        (f"a{k}", *row)
        for k in range(count)
        for row in figures(population(rng), *ROUNDINGS[rounding], rng)
    ]
    return pd.DataFrame(rows, columns=["area", "statistic", "from", "to", "estimate", "half"])


def gaps(given: pd.DataFrame, draws: int) -> pd.DataFrame:
    """Each area's status, and its figures' largest gap from the median of their saved draws.

    A gap is beyond the rounding, and relative for money. This shares no code with the fit's check.
    """
    fit = lprln.fit(given.drop(columns="half"), "pooled", full_count=True, draws=draws)
    found = fit.areas.set_index("area")[["status", "notes"]].assign(gap=np.nan)
    for area, drawn in fit.distributions():
        rows, worst = given[given["area"] == area], 0.0
        size = rows["estimate"][rows["statistic"] == "bin"].sum()
        for statistic, low, high, value, half in rows.iloc[:, 1:].itertuples(index=False):
            unit = value or 1000
            if statistic == "bin":
                fitted, unit = size * np.diff(drawn.cdf([low, high]))[:, 0], size
            elif statistic == "total":
                cells = (drawn.knots[:-1] >= low) & (drawn.knots[:-1] < high)
                fitted = size * (drawn.shares * drawn.bin_means()) @ cells
            elif statistic == "quantile":
                fitted = drawn.quantile(high)
            elif statistic == "mean":
                fitted = drawn.mean()
            elif statistic == "households":
                continue
            else:
                fitted, unit = drawn.gini() if statistic == "gini" else drawn.share(low, high), 1
            worst = max(worst, (abs(np.median(fitted) - value) - half) / unit)
        found.loc[area, "gap"] = worst
    return found
