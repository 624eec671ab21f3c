"""Synthetic populations whose truth is known.

A population is a DataFrame with one row a household and the columns ``tract``, ``stratum``,
``income``, ``weight`` (households for each one sampled) and ``stratum_sample_size``.
"""

import numpy as np
import pandas as pd
from scipy.special import betaincinv, expit, ndtri

from lprln.errors import check_count
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.studies.households import read_population as read_population
from lprln.studies.households import read_pums

# The size of the paper's population, which is Boone County's.
_TRACTS, _STRATA, _HOUSEHOLDS = 29, 106, 66_136


def _assemble(tract: Array, stratum: Array, income: Array, sample_sizes: Array) -> pd.DataFrame:
    """A population from each household's codes, counted from 0, and each stratum's sample size."""
    members = np.bincount(stratum, minlength=len(sample_sizes))
    sampled = np.clip(sample_sizes, 1, members).astype(int)[stratum]
    households = pd.DataFrame({"tract": tract + 1, "stratum": stratum + 1, "income": income})
    return households.assign(weight=members[stratum] / sampled, stratum_sample_size=sampled)


def _apportion(total: int, proportions: Array) -> Array:
    """Whole numbers that sum to `total`, nearly in the given proportions."""
    ends = np.rint(total * np.cumsum(proportions) / np.sum(proportions))
    return np.diff(ends, prepend=0).astype(int)


def _standardise(values: Array) -> Array:
    spread = values.std(ddof=1) if len(values) > 1 else 1
    return (values - values.mean()) / spread


def assign_strata(tract_sizes: Array, stratum_sizes: Array, rng: np.random.Generator) -> Array:
    """Households by tract and stratum: each tract takes all it can of strata picked at random."""
    left = stratum_sizes.copy()
    counts = np.zeros((len(tract_sizes), len(left)), dtype=int)
    for tract, room in enumerate(tract_sizes):
        while room:
            stratum = rng.choice(np.flatnonzero(left))
            counts[tract, stratum] = taken = min(room, left[stratum])
            left[stratum] -= taken
            room -= taken
    return counts


def _stand_in_pums(rng: np.random.Generator) -> pd.DataFrame:
    weights = np.arange(1, _STRATA + 1)
    records = 1 + _apportion(1_400, np.exp(-0.5 * (np.log(weights / 20) / 0.6) ** 2) / weights)
    income = rng.lognormal(11, 1, records.sum())
    return pd.DataFrame({"weight": weights.repeat(records), "income": income})


def paper_like(seed: int = 0, pums: PathLike | None = None) -> pd.DataFrame:
    """A population made by the algorithm in the paper's appendix.

    It has the paper's 66,136 households in 29 tracts, and a tenth of them are sampled. Stand-ins
    replace the Census inputs. Tract sizes are proportional to Gamma(5) draws, and distances from
    the centre are exponential. The PUMS has 1,506 records whose weights, 1 to 106, are spread
    like a lognormal with median 20, and whose log incomes are normal with mean 11 and SD 1.

    Parameters
    ----------
    seed : int
    pums : path, optional
        A PUMS household file (``HINCP``, ``WGTP``) to use in place of the stand-in.

    Examples
    --------
    >>> population = paper_like(seed=1)
    >>> len(population), population["tract"].nunique(), population["stratum"].nunique()
    (66136, 29, 106)
    """
    check_count("seed", seed, 0)
    rng = np.random.default_rng(seed)
    records = _stand_in_pums(rng) if pums is None else read_pums(pums)
    z = np.log1p(records["income"].clip(lower=0))
    strata = z.groupby(records["weight"])
    n, weights = strata.size().to_numpy(), strata.size().index.to_numpy()
    offset = n * (strata.mean().to_numpy() - z.mean()) / (n + 5)  # D_s
    spread = np.sqrt((n * strata.var(ddof=0).to_numpy() + 500 * z.var()) / (n + 500))  # H_s

    tract_sizes = _apportion(_HOUSEHOLDS, rng.gamma(5, size=_TRACTS))
    counts = assign_strata(tract_sizes, _apportion(_HOUSEHOLDS, n * weights), rng)
    tract, stratum = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    distance = _standardise(rng.exponential(size=_TRACTS))[tract]
    log_weight = _standardise(np.log(weights))[stratum]

    # The appendix does not say which component has weight omega: in the authors' code, the second.
    second = rng.random(_HOUSEHOLDS) < expit(-0.2 * distance - 0.2 * log_weight)
    mu = np.where(
        second,
        1.05 * z.mean() - 0.2 * distance + 1.5 * offset[stratum],
        0.87 * z.mean() - 0.3 * distance + offset[stratum],
    )
    base = np.where(second, 0.6, 1.0)
    sigma = base * np.exp((distance - np.log(spread[stratum] / base)) / 5)
    sample_sizes = np.ceil(0.1 * _HOUSEHOLDS * n / n.sum())
    return _assemble(tract, stratum, rng.lognormal(mu, sigma), sample_sizes)


def _tract_sizes(tracts: int, sample_size: int, seed: int) -> tuple[Array, np.random.Generator]:
    check_count("tracts", tracts)
    check_count("sample_size", sample_size, 2)
    check_count("seed", seed, 0)
    rng = np.random.default_rng(seed)
    return np.rint(13 * max(sample_size, 100) * rng.lognormal(0, 0.4, tracts)).astype(int), rng


def _two_strata(incomes: list[Array], sample_size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Give tracts unequal weights: two households in five are sampled at half the rate.

    These stand for the homes that the ACS must visit, of which it takes a subsample.
    """
    tract = np.repeat(np.arange(len(incomes)), [len(values) for values in incomes])
    stratum = 2 * tract + (rng.random(len(tract)) < 0.4)
    sizes = sample_size * rng.lognormal(-(0.25**2) / 2, 0.25, len(incomes))
    sample_sizes = np.rint(np.outer(sizes, [3, 1]) / 4).ravel()
    return _assemble(tract, stratum, np.concatenate(incomes), sample_sizes)


def _gb2(
    size: int, median: float, peak: float, lower: float, upper: float, rng: np.random.Generator
) -> Array:
    """GB2 incomes, whose tails are powers with the indices `lower` and `upper`."""
    p, q = lower / peak, upper / peak
    middle = betaincinv(p, q, 0.5)
    ratio = rng.gamma(p, size=size) / rng.gamma(q, size=size)
    return median * (ratio * (1 / middle - 1)) ** (1 / peak)


def city(tracts: int, *, sample_size: int = 100, seed: int = 0) -> pd.DataFrame:
    """A synthetic city whose tracts differ about as much as New York's do.

    Each tract is a generalised beta distribution of the second kind (GB2) with four parameters
    of its own. The pooled model's reference is one too, which favours it here. One tract in
    twenty has a second peak of low incomes, as beside public housing, and one in fifty is a campus.

    Parameters
    ----------
    tracts : int
        The number of tracts, of about 1,400 households each.
    sample_size : int
        The mean number of households sampled in a tract.
    seed : int

    Examples
    --------
    >>> city(3, seed=1)["tract"].unique().tolist()
    [1, 2, 3]
    """
    sizes, rng = _tract_sizes(tracts, sample_size, seed)
    incomes = []
    for size in sizes:
        wealth = rng.normal()
        peak, lower, upper = rng.lognormal(np.log([2.0, 1.35, 3.6]), [0.2, 0.17, 0.2])
        median = 60_000 * np.exp(0.44 * wealth)
        values = _gb2(size, median, peak, lower * np.exp(0.08 * wealth), max(upper, 2.2), rng)
        kind = rng.random()
        if kind < 0.05:
            housed = int(size * rng.uniform(0.2, 0.45))
            values[:housed] = _gb2(housed, 13_000, 4.0, 2.5, 4.0, rng)
        elif kind < 0.07:
            students = int(size * rng.uniform(0.4, 0.7))
            values[:students] = _gb2(students, 8_000, 3.0, 0.9, 3.5, rng)
        incomes.append(values)
    return _two_strata(incomes, sample_size, rng)


def from_pums(
    path: PathLike, tracts: int = 200, *, sample_size: int = 100, spread: float = 0.3, seed: int = 0
) -> pd.DataFrame:
    """Synthetic tracts of real incomes, resampled from a PUMS household file.

    The file's PUMAs take turns to supply a tract. Incomes stay as reported, with their zeros,
    losses and heaps at round numbers.

    Parameters
    ----------
    path : path
        A CSV file with ``HINCP`` and ``WGTP``, and perhaps ``ADJINC``, ``ST`` and ``PUMA``.
    tracts, sample_size, seed
        As for `city`.
    spread : float
        How much the tracts of one PUMA differ. A record is drawn in proportion to its weight
        times exp(t z), where z is the normal score of its income and t, one for each tract, is
        normal with this SD. With 0 every tract is a plain resample of its PUMA.
    """
    sizes, rng = _tract_sizes(tracts, sample_size, seed)
    pumas = [records for _, records in read_pums(path).groupby("puma")]
    incomes = []
    for tract, size in enumerate(sizes):
        records = pumas[tract % len(pumas)]
        score = ndtri(records["income"].rank().to_numpy() / (len(records) + 1))
        chance = records["weight"].to_numpy() * np.exp(rng.normal(0, spread) * score)
        incomes.append(rng.choice(records["income"].to_numpy(), size, p=chance / chance.sum()))
    return _two_strata(incomes, sample_size, rng)
