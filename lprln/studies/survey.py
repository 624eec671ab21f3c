"""A simulated ACS: a stratified sample, its direct estimates and their margins of error."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import circulant

from lprln.density.predictive import LEVELS, SHARES
from lprln.density.predictive import STATISTICS as SUMMARIZED
from lprln.estimates import PAPER_KNOTS
from lprln.estimates.margins import Z90
from lprln.runtime.arrays import Array

KNOTS = tuple(PAPER_KNOTS.tolist())
STATISTICS = SUMMARIZED[1 : 2 + len(LEVELS)]  # those that the paper scores: percentiles and Gini
REPLICATES = 80  # as in the ACS and the paper; a variance is 4/80 of the sum of squared changes

_COLUMNS = [*STATISTICS, "mean"]
_QUINTILE_LEVELS = np.array([0.2, 0.4, 0.6, 0.8, 0.95])
_SHARE_LEVELS = np.array(list(SHARES.values()))


@cache
def hadamard() -> Array:
    """A Hadamard matrix of order 80, by Paley's construction from the squares modulo 79."""
    prime = REPLICATES - 1
    is_square = np.isin(np.arange(prime), np.arange(1, prime) ** 2 % prime)
    matrix = np.ones((REPLICATES, REPLICATES))
    matrix[1:, 1:] = circulant(np.where(is_square, 1.0, -1.0))
    return matrix


def replicate_factors(size: int) -> Array:
    """Successive-difference factors for the weights of a sample, of shape (80, size).

    Household i shares a Hadamard row with household i + 1. The gap between a household's two
    rows widens after every 80 households, so that a pair of rows is not soon used again.
    """
    cycle, first = np.divmod(np.arange(size), REPLICATES)
    second = (first + 1 + cycle % (REPLICATES - 1)) % REPLICATES
    return 1 + 2**-1.5 * (hadamard()[first] - hadamard()[second]).T


def _quantiles(incomes: Array, cumulative: Array, levels: Array) -> Array:
    """NumPy's default quantile of the population in which each income is repeated by its weight."""
    rank = 1 + (cumulative[:, -1:] - 1) * levels
    low = np.floor(rank)
    # One search serves all rows once each is lifted above the one before.
    row = np.arange(len(cumulative))[:, None]
    lift = row * (cumulative[:, -1].max() + 2)
    found = np.searchsorted((cumulative + lift).ravel(), np.stack([low, low + 1]) + lift - 1e-6)
    below, above = incomes[np.clip(found - row * len(incomes), 0, len(incomes) - 1)]
    return below + (rank - low) * (above - below)


def _measure(incomes: Array, weights: Array, knots: Array, everything: bool) -> Array:
    """For each row of weights: `_COLUMNS`, the bin shares, and if asked the income shares."""
    order = np.argsort(incomes)
    incomes, weights = incomes[order], weights[:, order]
    cumulative = weights.cumsum(axis=1)
    total = cumulative[:, -1]
    ranks = np.pad(cumulative, ((0, 0), (1, 0))) / total[:, None]
    money = weights * incomes
    aggregate = money.sum(axis=1)
    positive = np.where(aggregate > 0, aggregate, np.nan)
    gini = (money * (ranks[:, 1:] + ranks[:, :-1])).sum(axis=1) / positive - 1
    # As in the ACS, a bin includes its lower limit, and the first bin includes losses.
    edges = [0, *np.searchsorted(incomes, knots[1:-1]), len(incomes)]
    parts = [_quantiles(incomes, cumulative, LEVELS), gini, aggregate / total]
    parts.append(np.diff(ranks[:, edges]))
    if everything:
        lorenz = np.pad(money.cumsum(axis=1), ((0, 0), (1, 0))) / positive[:, None]
        ends = [np.interp(_SHARE_LEVELS, *curve) for curve in zip(ranks, lorenz, strict=True)]
        parts.append(np.diff(ends)[..., 0])
    return np.column_stack(parts)


def _groups(codes: Array, count: int = 0) -> Iterator[Array]:
    """The positions of code 0, of code 1, and so on, each in their given order."""
    ends = np.bincount(codes, minlength=count).cumsum()
    yield from np.split(np.argsort(codes, kind="stable"), ends[:-1])


def _tracts(population: pd.DataFrame) -> tuple[Array, pd.Index]:
    codes, names = pd.factorize(population["tract"])
    return codes, pd.Index([str(name) for name in names], name="area")


def truth(population: pd.DataFrame) -> pd.DataFrame:
    """Every tract's true percentiles ``p5`` ... ``p95``, ``gini`` and ``mean``, indexed by area."""
    codes, areas = _tracts(population)
    incomes = population["income"].to_numpy(float)
    rows = [
        _measure(incomes[members], np.ones((1, len(members))), PAPER_KNOTS, False)[0]
        for members in _groups(codes)
    ]
    return pd.DataFrame(np.array(rows)[:, : len(_COLUMNS)], index=areas, columns=_COLUMNS)


def draw_sample(population: pd.DataFrame, rng: np.random.Generator) -> Array:
    """The row numbers of a sample without replacement, stratum after stratum."""
    sizes = population["stratum_sample_size"].to_numpy()
    strata = _groups(pd.factorize(population["stratum"])[0])
    return np.concatenate([rng.choice(rows, sizes[rows[0]], replace=False) for rows in strata])


def _published(knots: Array, everything: bool) -> list[tuple[str, float, float, int]]:
    """The statistic, from, to and column of `_measure` of each published estimate."""
    bins, column = len(knots) - 1, _COLUMNS.index
    levels = sorted([0.5, *_QUINTILE_LEVELS]) if everything else [0.5]
    tops = [*knots[1:-1], np.nan]
    rows = [("bin", knots[k], tops[k], len(_COLUMNS) + k) for k in range(bins)]
    rows.append(("mean", np.nan, np.nan, column("mean")))
    rows += [("quantile", np.nan, level, column(f"p{100 * level:.0f}")) for level in levels]
    if everything:
        start = len(_COLUMNS) + bins
        rows += [("share", low, high, start + k) for k, (low, high) in enumerate(_SHARE_LEVELS)]
        rows.append(("gini", np.nan, np.nan, column("gini")))
    return rows


def _as_printed(values: Array) -> list[float]:
    """The values to the digits that a saved table has, so that saving it changes no fit."""
    return [float(f"{value:.8g}") for value in values.ravel()]


def survey(
    population: pd.DataFrame,
    rng: np.random.Generator,
    *,
    knots: Sequence[float] = KNOTS,
    everything: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Survey a population once, as the ACS would.

    Parameters
    ----------
    population : DataFrame
        One row a household; see `lprln.studies.populations`.
    rng : numpy.random.Generator
        The source of the sample.
    knots : sequence of float
        The limits of the bins, the last one infinite. By default the paper's twelve bins.
    everything : bool
        Also publish the quintile limits, the 95th percentile, the income shares and the Gini.

    Returns
    -------
    estimates : DataFrame
        Households (the true count), bins, mean and median, with margins from 80
        successive-difference replicates, as `lprln.read` would return them.
    direct : DataFrame
        The sample's own estimates of everything in `truth`, in the same shape.

    Examples
    --------
    >>> from lprln.studies.populations import city
    >>> estimates, direct = survey(city(3, seed=1), np.random.default_rng(1))
    >>> len(estimates), direct.shape
    (45, (3, 21))
    """
    codes, areas = _tracts(population)
    incomes, weights = (population[name].to_numpy(float) for name in ("income", "weight"))
    limits = np.array(knots, dtype=float)
    statistic, low, high, column = zip(*_published(limits, everything), strict=True)

    sample = draw_sample(population, rng)
    values = np.full((len(areas), max(column) + 1), np.nan)
    errors = values.copy()
    for tract, members in enumerate(_groups(codes[sample], len(areas))):
        if len(members):
            rows = sample[members]
            factors = np.vstack([np.ones(len(rows)), replicate_factors(len(rows))])
            measured = _measure(incomes[rows], factors * weights[rows], limits, everything)
            values[tract] = measured[0]
            errors[tract] = np.sqrt(4 / REPLICATES * ((measured[1:] - measured[0]) ** 2).sum(0))

    # No replicate moves an empty bin, so it gets the Bureau's formula. Any other estimate that
    # stands still, such as a median on a heap of tied incomes, has no margin.
    households = np.bincount(codes)
    one_case = np.bincount(codes, weights) / households**2
    share = np.minimum(2.3 * one_case, 0.5)
    empty = np.sqrt(share * (1 - share) * one_case)
    stand_in = np.where(np.array(statistic) == "bin", empty[:, None], np.nan)
    errors = np.where(errors[:, column] <= 1e-9, stand_in, errors[:, column])

    kinds = [("households", np.nan, np.nan), *zip(statistic, low, high, strict=True)]
    labels = [(area, *kind) for area in areas for kind in kinds]
    estimates = pd.DataFrame(labels, columns=["area", "statistic", "from", "to"]).assign(
        estimate=_as_printed(np.column_stack([households, values[:, column]])),
        moe=_as_printed(Z90 * np.pad(errors, ((0, 0), (1, 0)))),
        name=lambda table: "Synthetic tract " + table["area"],
        geography="tract",
        note="",
    )
    return estimates, pd.DataFrame(values[:, : len(_COLUMNS)], index=areas, columns=_COLUMNS)
