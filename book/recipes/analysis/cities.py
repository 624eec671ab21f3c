"""Cities whose every household is known, and the indices of those households."""

import numpy as np
import pandas as pd

from book.common import data
from lprln.estimates import areas
from lprln.runtime.arrays import Array
from lprln.studies import bias
from lprln.studies.households import EVALUATION, pumas, stratified

TRACTS, LIMIT = 150, 35_000
INDICES = f"h_r,d,nsi,dissimilarity_{LIMIT},isolation_{LIMIT}"
_SAMPLED = 13  # one synthetic household in thirteen, for a sample of about 100 a tract


def city(family: str, rng: np.random.Generator) -> tuple[pd.DataFrame, Array | None]:
    """Households, with a tract and a county; and the tracts' true CDFs if they are synthetic.

    A "real" city is a choice of PUMAs, whose states stand for counties. A synthetic one has five
    counties, which differ in their incomes.
    """
    if family == "real":
        every = pumas(data("households/pums-2024.csv.gz"), EVALUATION)
        own = every[every["tract"].isin(rng.choice(every["tract"].unique(), TRACTS, replace=False))]
        return own.assign(county=own["tract"].str[:2]).reset_index(drop=True), None
    cdfs = bias.true_cdfs(family, TRACTS, rng)
    sizes = np.rint(100 * _SAMPLED * rng.lognormal(-(0.3**2) / 2, 0.3, TRACTS)).astype(int)
    incomes = [np.interp(rng.random(n), c, bias.INCOMES) for n, c in zip(sizes, cdfs, strict=True)]
    ids = np.array([f"tract {number:03}" for number in range(TRACTS)])
    tract, income = pd.Series(ids.repeat(sizes)), pd.Series(np.concatenate(incomes))
    own = stratified(tract, income, pd.Series(1.0, tract.index), 1 / _SAMPLED)
    wealth = np.log([np.median(one) for one in incomes]) + rng.normal(0, 0.4, TRACTS)
    counties = pd.Series(pd.qcut(wealth, 5, labels=False), ids).map("county {}".format)
    return own.assign(county=own["tract"].map(counties)), cdfs


def _split(cdfs: Array, sizes: pd.Series, counties: pd.Series) -> dict[str, float]:
    """H_R and D within and between counties, from the tracts' CDFs on a fine grid."""
    totals = sizes.groupby(counties).sum()
    mixed = pd.DataFrame(cdfs, sizes.index).mul(sizes, axis=0).groupby(counties).sum()
    whole = bias.true_indices(cdfs, sizes.to_numpy())
    between = bias.true_indices(mixed.div(totals, axis=0).to_numpy(), totals.to_numpy())
    within = {f"{name}_within": whole[name] - between[name] for name in whole}
    return within | {f"{name}_between": value for name, value in between.items()}


def _others(sizes: Array, means: Array, variance: float, poor: Array) -> dict[str, float]:
    below, above = sizes * poor, sizes * (1 - poor)
    return {
        "nsi": np.sqrt(np.cov(means, aweights=sizes, ddof=0) / variance),
        f"dissimilarity_{LIMIT}": abs(below / below.sum() - above / above.sum()).sum() / 2,
        f"isolation_{LIMIT}": below @ poor / below.sum(),
    }


def true_values(households: pd.DataFrame, cdfs: Array | None) -> dict[str, float]:
    """Each index by brute force. Real households have no density, and so no D."""
    income, tracts = households["income"], households.groupby("tract")
    poor = (income < LIMIT).groupby(households["tract"]).mean().to_numpy()
    sizes, means = tracts.size(), tracts["income"].mean().to_numpy()
    found = _others(sizes.to_numpy(), means, income.var(ddof=0), poor)
    if cdfs is not None:
        return found | _split(cdfs, sizes, tracts["county"].first())
    cuts = np.r_[-np.inf, income.quantile(np.linspace(0, 1, 1000))]
    own = np.array(
        [np.searchsorted(np.sort(x), cuts, "right") / len(x) for _, x in tracts["income"]]
    )
    split = _split(own, sizes, tracts["county"].first())
    return found | {name: value for name, value in split.items() if name.startswith("h_r")}


def by_hand(estimates: pd.DataFrame, counties: pd.Series) -> dict[str, float]:
    """The same from the published shares and means.

    For the variance of incomes, a bin's households are at its midpoint, and those of the top bin
    wherever that makes the city's mean right.
    """
    tracts = list(areas(estimates))
    knots, shares = tracts[0].knots[:-1], np.array([tract.bins for tract in tracts])
    sizes = pd.Series({tract.id: tract.households for tract in tracts})
    means = estimates.query("statistic == 'mean'").set_index("area")["estimate"][sizes.index]
    whole, mean = np.average(shares, 0, sizes), np.average(means, weights=sizes)
    points = (knots[1:] + knots[:-1]) / 2
    points = np.r_[points, (mean - whole[:-1] @ points) / whole[-1]]
    poor = shares[:, knots < LIMIT].sum(axis=1)
    found = _others(sizes.to_numpy(), means.to_numpy(), whole @ (points - mean) ** 2, poor)
    edges, grid = np.arange(len(knots) + 1), np.linspace(0, len(knots), 50 * len(knots) + 1)
    cdfs = np.array([np.interp(grid, edges, np.r_[0, own.cumsum()]) for own in shares])
    return found | _split(cdfs, sizes, counties[sizes.index])
