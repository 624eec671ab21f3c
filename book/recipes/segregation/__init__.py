"""Save the study of sampling bias, and the indices of four real places."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lprln
from book.common import data, kept, run_parts, save, saved
from lprln.estimates import Area, areas
from lprln.indices.quadrature import entropy
from lprln.studies import bias

COMMAND = "python -m book.recipes.segregation"
PLACES = {
    "New York City": "tracts/nyc-2018",
    "Los Angeles County": "tracts/los-angeles-2019",
    "Louisville": "tracts/louisville-2017/ACS_17_5YR_S1901_with_ann.csv",
    "Cook County, Black": "tracts/black-households-2019/Cook_County_IL_B19001B_tracts_noMOE.csv",
}
SOURCE = (
    "ACS table S1901 for the tracts of New York City (2014-2018), Los Angeles County (2015-2019) "
    "and Louisville (2013-2017), and table B19001B, without margins, for Cook County (2015-2019)"
)


def slipped(tracts: Sequence[Area]) -> float:
    """The plug-in H_R if each CDF, wrongly, counts only the households of the current bin."""
    shares = np.array([tract.bins for tract in tracts])
    weights = np.array([tract.households for tract in tracts])
    weights /= weights.sum()
    inside = entropy(shares[..., None] * np.arange(0.005, 1, 0.01)).mean(axis=-1)
    return 1 - 2 * weights @ inside @ (weights @ shares)


def bias_study() -> None:
    """Every estimator on new synthetic cities. The paper's model, far off, needs only a few."""
    cities, paper_cities = 120, 5
    settings: dict[str, Any] = {"tracts": 150, "draws": 400, "seed": 0}
    runs = []
    for number, family, size in product(range(cities), bias.FAMILIES, (100, 25)):
        chosen = [name for name in bias.ESTIMATORS if name != "paper" or number < paper_cities]
        replicate = partial(bias.replicate, estimators=chosen, **settings)
        runs.append(kept(f"bias-{family}-{size}-{number}", replicate, family, size, number))
    scores = bias.score(pd.concat(runs)).round(4)
    save("segregation-bias", scores, f"{COMMAND} bias", "synthetic cities", **settings)


def places() -> None:
    """Each place's indices by every method, its profile, and Louisville's map."""
    indices, profiles = [], []
    for number, (place, file) in enumerate(PLACES.items()):
        estimates = lprln.read(data(file))
        for model in ("paper", "pooled"):
            output = f"build/segregation/{number}-{model}"
            fit = lprln.fit(estimates, model, output=output, progress=True)
            table = lprln.segregation(fit)
            dropped = table.attrs["dropped"]
            indices.append(table.assign(area=place, estimator=model, dropped=len(dropped)))
        profiles.append(lprln.segregation(fit, detail="profile").assign(area=place))
        tracts = [tract for tract in areas(estimates) if tract.id not in dropped]
        for estimator, values in {
            "plug-in": bias.plug_in(tracts),
            "corrected": bias.corrected(tracts),
            "slipped": {"h_r": slipped(tracts)},
        }.items():
            points = pd.DataFrame(values.items(), columns=["variable", "estimate"])
            indices.append(points.assign(area=place, estimator=estimator))
        if place == "Louisville":
            draw_map(fit)
    for name, parts in {"places": indices, "profiles": profiles}.items():
        table = pd.concat(parts).round(5)
        save(f"segregation-{name}", table, f"{COMMAND} places", SOURCE, draws=1000, seed=0)


def draw_map(fit: lprln.Fit) -> None:
    """Map each tract's divergence from Louisville as a whole."""
    parts = lprln.segregation(fit, detail="contributions")
    lprln.plots.choropleth(parts, "divergence", data("tracts/louisville-2017/tracts.geojson"))
    plt.savefig(saved("segregation-louisville.png"))


def main() -> None:
    """Run the parts that the command names, or all."""
    run_parts(places, bias=bias_study)
