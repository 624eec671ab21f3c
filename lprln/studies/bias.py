"""How much sampling noise inflates the indices, measured on synthetic cities of known truth."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.special import ndtr, rel_entr, softmax

from lprln.api.fit import fit
from lprln.api.segregation import segregation
from lprln.density.distribution import UNIFORM, Distribution
from lprln.errors import LprlnWarning, check_choice
from lprln.estimates import Area, areas
from lprln.indices.cells import Region
from lprln.indices.quadrature import entropy, integrate
from lprln.runtime.arrays import Array
from lprln.studies.survey import survey

FAMILIES = ("burr", "classes", "divided")
ESTIMATORS = ("plug-in", "corrected", "paper", "pooled")

INCOMES = np.geomspace(1, 1e9, 2000)  # the grid on which a truth is given
_SAMPLED = 13  # one household in thirteen, as over five years of the ACS


def true_cdfs(family: str, tracts: int, rng: np.random.Generator) -> Array:
    """The CDFs at `INCOMES` of a city's tracts.

    ``burr``: Singh-Maddala distributions with three parameters each. ``classes``: three
    lognormal classes, whose shares and levels differ by tract. ``divided``: Dagum distributions
    in a city of two halves, a poor third and the rest, with a few very rich enclaves. The first
    and last are special cases of the GB2 that the pooled model takes as a region's reference.
    """
    check_choice("family", family, FAMILIES)
    wealth, second, third = rng.normal(size=(3, tracts, 1))
    if family == "burr":
        peak, thinness = 1.5 * np.exp(0.12 * second + 0.05 * wealth), 2.3 * np.exp(0.2 * third)
        scale = 58_000 * np.exp(0.42 * wealth) / (2 ** (1 / thinness) - 1) ** (1 / peak)
        return 1 - (1 + (INCOMES / scale) ** peak) ** -thinness
    if family == "classes":
        odds = np.array([-0.9 - 0.7 * wealth + 0.4 * second, 0 * third, -0.9 + 0.8 * wealth])
        centres = np.log([16_000, 55_000, 125_000])[:, None, None] + 0.1 * wealth + 0.1 * third
        spreads = np.array([0.85, 0.6, 0.65])[:, None, None]
        return (softmax(odds, axis=0) * ndtr((np.log(INCOMES) - centres) / spreads)).sum(axis=0)
    kind = rng.random((tracts, 1))
    median = np.select([kind < 0.33, kind < 0.96], [32_000, 70_000], 150_000) * np.exp(0.2 * wealth)
    tail, low = 3.0 * np.exp(0.12 * second), 0.45 * np.exp(0.18 * third)
    return (1 + (2 ** (1 / low) - 1) * (INCOMES / median) ** -tail) ** -low


def true_indices(cdfs: Array, households: Array) -> dict[str, float]:
    """Both indices by brute force on the grid, without the package's quadrature."""
    weights, masses = households / households.sum(), np.diff(cdfs).clip(min=0)
    region = weights @ masses
    middles = (cdfs[:, 1:] + cdfs[:, :-1]) / 2
    return {
        "h_r": 1 - 2 * weights @ entropy(middles) @ region,
        "d": weights @ rel_entr(masses, region).sum(axis=1),
    }


def survey_city(
    family: str, tracts: int, sample_size: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, float]]:
    """One synthetic city's published estimates and its true indices.

    Tracts differ in size, and all are sampled at one rate with equal weights, so `sample_size`
    is the mean effective sample. The truth is that of the distributions that generate incomes.
    """
    cdfs = true_cdfs(family, tracts, rng)
    sizes = np.rint(sample_size * rng.lognormal(-(0.3**2) / 2, 0.3, tracts)).astype(int).clip(8)
    households = _SAMPLED * sizes
    tract = np.repeat(np.arange(tracts), households)
    incomes = [np.interp(rng.random(n), c, INCOMES) for n, c in zip(households, cdfs, strict=True)]
    population = pd.DataFrame({"tract": tract, "stratum": tract, "income": np.concatenate(incomes)})
    population = population.assign(weight=_SAMPLED, stratum_sample_size=sizes[tract])
    return survey(population, rng)[0], true_indices(cdfs, households)


def _published(tracts: Iterable[Area]) -> tuple[Array, Array, Array, Array]:
    """Knots, households, bin shares and their errors, of tracts that have the same bins."""
    usable = [tract for tract in tracts if tract.bins is not None and not tract.skip]
    columns = zip(*((tract.households, tract.bins, tract.bins_se) for tract in usable), strict=True)
    households, shares, errors = map(np.array, columns)
    return usable[0].knots, households, shares, errors


def plug_in(tracts: Iterable[Area]) -> dict[str, float]:
    """Both indices of the published shares, with each bin of one shape in all tracts.

    Which shape does not matter: ranks and density ratios are the same for all.
    """
    knots, households, shares, _ = _published(tracts)
    shape = np.where(np.isinf(knots[1:]), 2, UNIFORM)
    (sums,) = integrate([Region.of(households, [Distribution(knots, s, shape) for s in shares])])
    return {"h_r": sums.h_r().item(), "d": sums.d().item()}


def rank_order(shares: Array, households: Array, sample_sizes: Array | None = None) -> float:
    """Reardon's H_R: a quartic through the two-group index at each bin's edge, integrated.

    With `sample_sizes`, the correction of Reardon, Bischoff, Owens and Townsend (2018) is made
    for sampling with replacement. The entropy of a share estimated from n households is too
    small by about 1 / (2n), so that much is put back before the index is formed.
    """
    weights, cdfs = households / households.sum(), shares.cumsum(axis=1)[:, :-1]
    cdfs = cdfs[:, entropy(weights @ cdfs) > 1e-12]  # an edge must have households on each side
    ranks = weights @ cdfs
    lost = 0 if sample_sizes is None else (weights * (1 - weights)) @ (0.5 / sample_sizes)
    profile = 1 - (weights @ entropy(cdfs) + lost) / entropy(ranks)
    curve = Polynomial.fit(ranks, profile, 4, w=entropy(ranks))
    levels = np.arange(0.0005, 1, 0.001)
    return 2 * np.mean(entropy(levels) * curve(levels))


def sample_sizes(tracts: Iterable[Area]) -> Array:
    """The effective sample sizes that the margins imply."""
    _, _, shares, errors = _published(tracts)
    sizes = (shares * (1 - shares)).sum(axis=1) / np.where(shares > 0, errors**2, 0).sum(axis=1)
    return sizes.clip(min=1)


def corrected(tracts: Iterable[Area]) -> dict[str, float]:
    """`rank_order`, corrected with the tracts' `sample_sizes`."""
    tracts = list(tracts)
    _, households, shares, _ = _published(tracts)
    return {"h_r": rank_order(shares, households, sample_sizes(tracts))}


def replicate(
    family: str,
    sample_size: int,
    replication: int,
    *,
    tracts: int = 150,
    estimators: Iterable[str] = ESTIMATORS,
    draws: int = 400,
    seed: int = 0,
) -> pd.DataFrame:
    """Make a new city, survey it, and give each estimator's indices beside the truth."""
    rng = np.random.default_rng([seed, FAMILIES.index(family), sample_size, replication])
    estimates, truth = survey_city(family, tracts, sample_size, rng)
    rows: list[dict[str, Any]] = []
    for estimator in estimators:
        check_choice("estimator", estimator, ESTIMATORS)
        if estimator in ("paper", "pooled"):
            with warnings.catch_warnings(action="ignore", category=LprlnWarning):
                fitted = fit(estimates, estimator, draws=draws, seed=replication, jobs=1)
                found = segregation(fitted, jobs=1).to_dict("records")
        else:
            points = (plug_in if estimator == "plug-in" else corrected)(areas(estimates))
            found = [{"variable": name, "estimate": value} for name, value in points.items()]
        rows += [row | {"estimator": estimator, "truth": truth[row["variable"]]} for row in found]
    columns = ["estimator", "variable", "truth", "estimate", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns).assign(family=family, sample_size=sample_size)


def score(replications: pd.DataFrame) -> pd.DataFrame:
    """Mean relative error with its standard error, root mean square error, and coverage."""
    rows = replications.assign(
        error=lambda t: t.estimate / t.truth - 1,
        covered=lambda t: t.truth.between(t.lower, t.upper).astype(float).where(t.lower.notna()),
    )
    groups = rows.groupby(["family", "sample_size", "estimator", "variable"], sort=False)
    return groups.agg(
        cities=("error", "size"),
        truth=("truth", "mean"),
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        rmse=("error", lambda error: np.sqrt(np.mean(error**2))),
        coverage=("covered", "mean"),
    ).reset_index()
