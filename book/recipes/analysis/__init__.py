"""Save the studies of the other indices, and of regressions on what a fit exports."""

from itertools import product

import numpy as np
import pandas as pd

import lprln
from book.common import kept, run_parts, save
from book.recipes.analysis import cities, slopes
from lprln.studies import bias
from lprln.studies.survey import survey

COMMAND = "python -m book.recipes.analysis"
SOURCE = "synthetic cities, and the real households of the 2024 ACS PUMS, with a PUMA for a tract"
FAMILIES = (*bias.FAMILIES, "real")
CITIES, TRIALS, DRAWS = 5, 5, 400  # cities of each family, and outcomes in each city


def replicate(family: str, number: int) -> pd.DataFrame:
    """One city, surveyed and fitted: its indices and its regressions, beside the truth."""
    rng = np.random.default_rng([2026, FAMILIES.index(family), number])
    households, cdfs = cities.city(family, rng)
    counties = households.groupby("tract")["county"].first()
    estimates, _ = survey(households, rng)
    fit, by_county = (
        lprln.fit(estimates, "pooled", pool=pool, draws=DRAWS, seed=number, jobs=1)
        for pool in ("all", counties)
    )
    split = lprln.segregation(by_county, within=counties, jobs=1).assign(estimator="by county")

    fitted = lprln.segregation(fit, indices=cities.INDICES, within=counties, jobs=1)
    hand = pd.DataFrame(
        cities.by_hand(estimates, counties).items(), columns=["variable", "estimate"]
    )
    indices = pd.concat(
        [fitted.assign(estimator="pooled"), split, hand.assign(estimator="by hand")]
    )
    indices["truth"] = indices["variable"].map(cities.true_values(households, cdfs))
    lines = pd.DataFrame(
        [
            (name, "slope", slopes.SLOPE, *interval)
            for study in (slopes.of_tracts, slopes.of_records)
            for name, interval in study(fit, households, TRIALS, rng)
        ],
        columns=["estimator", "variable", "truth", "estimate", "lower", "upper"],
    )
    return pd.concat([indices[lines.columns].dropna(subset="truth"), lines]).assign(family=family)


def studies() -> None:
    """Every estimator's bias and coverage, by family."""
    runs = pd.concat(
        kept(f"analysis-{family}-{number}", replicate, family, number)
        for number, family in product(range(CITIES), FAMILIES)
    )
    scores = bias.score(runs.assign(sample_size=0)).drop(columns="sample_size")
    scores = scores.rename(columns={"cities": "trials"}).round(4)
    settings = {"tracts": cities.TRACTS, "cities": CITIES, "draws": DRAWS}
    for name, rows in ("slopes", "variable == 'slope'"), ("indices", "variable != 'slope'"):
        save(f"analysis-{name}", scores.query(rows), COMMAND, SOURCE, **settings)


def main() -> None:
    """Run the studies."""
    run_parts(studies)
