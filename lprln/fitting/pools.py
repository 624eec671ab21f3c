"""Which areas learn from each other."""

from typing import Any

import numpy as np
import pandas as pd

from lprln.census.geography import group_areas
from lprln.errors import listing, warn
from lprln.estimates import SMALL_LEVELS, peers
from lprln.runtime.arrays import Array

_OWN_STATE = 200  # tracts or block groups that a state needs to be pooled by itself


def assign(areas: pd.DataFrame, pool: Any) -> pd.Series:
    """A label for each row of a table with the columns ``area`` and ``geography``.

    `pool` is "none", or anything that `group_areas` takes. By default tracts and block groups
    are pooled by state, the states with few of them together, and other areas are one group.
    """
    ids = areas["area"].astype(str)
    if pool is None:
        small = areas["geography"].isin(SMALL_LEVELS) & ids.str.fullmatch(r"\d{11,12}")
        states = ids.str[:2].where(small, "all")
        return states.where(states.map(states.value_counts()) >= _OWN_STATE, "all")
    if isinstance(pool, str) and pool == "none":
        return ids
    labels = group_areas(list(ids), pool, list(areas["geography"]))
    labels = labels.reindex(ids).set_axis(areas.index)
    if len(unmatched := ids[labels.isna() & (areas["geography"] != "us")]):
        warn(
            f"Areas in no pooling group are pooled with each other: {len(unmatched)}, "
            f"such as {unmatched.iloc[0]}."
        )
    return labels.astype(object).fillna("(no group)").astype(str)


def form(areas: pd.DataFrame, pool: Any) -> Array:
    """A pool's number for each row of such a table. An area of another level is a pool alone."""
    areas = areas[["area", "geography"]].astype(object).reset_index(drop=True)
    main = peers(areas["geography"]).to_numpy()
    if not main.all():
        warn(f"Fitted but not pooled, as areas of another level: {listing(areas['area'][~main])}.")
    numbers = len(areas) + np.arange(len(areas))
    numbers[main] = pd.factorize(assign(areas[main].reset_index(drop=True), pool))[0]
    return numbers
