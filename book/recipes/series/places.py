"""Real paths: cities' one-year distributions as the truth, surveyed as if they were tracts."""

from functools import cache

import numpy as np
import pandas as pd

import lprln
from book.common import KNOTS, data
from book.recipes.series.households import LIMIT, scored
from lprln.census.prices import CPI
from lprln.estimates import margins

YEARS = range(2010, 2020)
HOUSEHOLDS, YEARLY_SAMPLE = 1600, 22  # of a usual tract; five years give an effective 110
EDGES = KNOTS[10]
_POOLED = 20_000  # households a year that stand for a city's distribution


@cache
def cities(odd: bool) -> dict[int, dict[str, lprln.Distribution]]:
    """For each year, the cities that all years have, in the states with odd or even codes."""
    found = {}
    for year in YEARS:
        table = lprln.read(data(f"places/ACSST1Y{year}.S1901-Data.csv"))
        table = table[table["area"].astype(str).str[:2].astype(int) % 2 == odd]
        fit = lprln.fit(table, "pooled", target="sample", draws=4)
        found[year] = {area: draws[0] for area, draws in fit.distributions()}
    common = sorted(set.intersection(*map(set, found.values())))
    return {year: {area: own[area] for area in common} for year, own in found.items()}


def _published(area: str, incomes: np.ndarray) -> list[tuple]:
    """Table S1901 of a simple random sample, with its margins."""
    size, nan = len(incomes), np.nan
    shares = np.histogram(incomes, [*EDGES, np.inf])[0] / size
    errors = np.sqrt(np.maximum(shares * (1 - shares), 0.3 / size) / size)
    low, median, high = np.quantile(incomes, 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(size))
    rows = [("households", nan, nan, HOUSEHOLDS, 0.0)]
    rows += zip(["bin"] * len(shares), EDGES, [*EDGES[1:], nan], shares, errors, strict=True)
    rows += [("mean", nan, nan, incomes.mean(), incomes.std() / np.sqrt(size))]
    rows += [("quantile", nan, 0.5, median, (high - low) / 2)]
    return [(area, *row[:-1], margins.Z90 * row[-1]) for row in rows]


def _true(incomes: np.ndarray) -> dict[str, float]:
    incomes = np.sort(incomes)
    ranks = 2 * np.arange(len(incomes)) + 1 - len(incomes)
    found = dict(zip(("p20", "p50", "p80"), np.quantile(incomes, [0.2, 0.5, 0.8]), strict=True))
    gini = incomes @ ranks / (len(incomes) * incomes.sum())
    return found | {"gini": gini, f"cdf_{LIMIT}": float(np.mean(incomes <= LIMIT))}


def replicate(odd: bool, number: int, jobs: int | None = None) -> pd.DataFrame:
    """Six overlapping releases, scored apart, as a series of the two disjoint ones, and of all."""
    truths, rng = cities(odd), np.random.default_rng([2026, number])
    levels = (np.arange(_POOLED) + 0.5) / _POOLED
    samples = {
        year: {area: own.quantile(rng.random(YEARLY_SAMPLE)) for area, own in truths[year].items()}
        for year in YEARS
    }
    apart, true = {}, {}
    for last in YEARS[4:]:
        prices = {year: CPI[last] / CPI[year] for year in range(last - 4, last + 1)}
        rows, values = [], {}
        for area in truths[last]:
            rows += _published(
                area, np.concatenate([samples[y][area] * p for y, p in prices.items()])
            )
            everyone = [truths[year][area].quantile(levels) * p for year, p in prices.items()]
            values[area] = _true(np.concatenate(everyone))
        table = pd.DataFrame(rows, columns=["area", "statistic", "from", "to", "estimate", "moe"])
        table = lprln.read(table, year=last, period=5, currency="USD")
        apart[last] = lprln.fit(table, "pooled", seed=number, jobs=jobs)
        true[last] = pd.DataFrame(values).T.stack()
    ends = YEARS[4], YEARS[-1]
    ways = {
        "separate": apart,
        "disjoint": lprln.series([apart[year] for year in ends], seed=number, jobs=jobs),
        "overlapping": lprln.series(apart, seed=number, jobs=jobs),
    }
    return pd.concat(scored(fits, true, [ends]).assign(way=way) for way, fits in ways.items())
