"""What is true of incomes as the ACS records them.

The shape of high incomes was chosen on the development states of the 2024 public-use sample.
That of low ones was chosen on the tables of counties (2016), states and Los Angeles's tracts.
"""

import numpy as np
import pandas as pd

from lprln.errors import InputError
from lprln.estimates import Area
from lprln.estimates.shape_prior import Profile, ShapePrior

_HEAPS = 1000.0 * np.array([10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200])
_NARROW = np.diff(_HEAPS) <= 5000
_LOW = Profile(
    median=60_000,
    bottom=(0.155, 0.05, 0.07, 0.14, 0.19, 0.395),
    drops=np.where(_NARROW, 0.3, 0.15),
    leans=(0.5, 0.3, 0, -0.3),
)
_HIGH = Profile(
    median=78_000,
    bottom=(0.27, 0.055, 0.15, 0.155, 0.17, 0.2),
    drops=np.where(_NARROW, 0.4, 0.2),
    leans=(0.5, -1.0, 0.7, 1.5),
)
_ACS = ShapePrior(
    bottom=(0, 1, 1000, 2500, 5000, 7500, 10_000),  # the first cell is no income, or a loss
    heaps=tuple(_HEAPS),
    top=(1, 1.5, 3, 6),
    profiles=(_LOW, _HIGH),
    roughness=1200,
)
_EDGES = {0, 5000, *_HEAPS, np.inf}


def shape_prior(area: Area) -> ShapePrior | None:
    """The ACS's shape prior, if the area was surveyed and its bins are some of the ACS's."""
    knots = area.knots
    ours = set(knots) <= _EDGES and knots[0] == 0 and knots[-1] == np.inf
    return _ACS if ours and area.bins is not None and not area.exact else None


def settle_shape(table: pd.DataFrame, currency: str | None, shape: str | None = None) -> str:
    """The setting ``shape`` for a table of estimates: the one asked for, or else its source's.

    A table is taken to be the ACS's if it has the ACS's bins and is in US dollars. With no stated
    currency it needs seven of those bins or more, since a few round edges could be anyone's.
    """
    bins = table[(table["statistic"] == "bin") & table["estimate"].notna() & (table["to"] != 0)]
    ours = bins["from"].isin(_EDGES) & bins["to"].fillna(np.inf).isin(_EDGES)
    areas = ours.groupby(bins["area"], observed=True).agg(["all", "size"])
    finest = areas["size"][areas["all"]].max() if areas["all"].any() else 0
    if shape == "acs" and not finest:
        raise InputError(
            "The shape acs needs bins whose edges are among those of the ACS's table B19001, "
            "and no area has such bins: use the shape generic."
        )
    dollars = currency == "USD" or (currency is None and finest >= 7)
    return shape or ("acs" if finest and dollars else "generic")
