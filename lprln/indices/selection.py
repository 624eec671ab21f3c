"""Which areas count toward which region's index, and why the others do not."""

from typing import Any

import pandas as pd

from lprln.census.geography import group_areas
from lprln.errors import InputError, listing, warn
from lprln.estimates import peers

LEAST_HOUSEHOLDS, LEAST_AREAS = 100, 5  # the paper's inclusion rules


def select(
    areas: pd.DataFrame,
    by: Any = "all",
    min_households: float = LEAST_HOUSEHOLDS,
    min_areas: int = LEAST_AREAS,
    require_mean: bool = True,
    within: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Apply the inclusion rules to a fit's areas, and warn once of what they drop.

    Returns the ``area``, ``region``, ``group`` (of `within`) and ``weight`` of the areas kept, and
    the ``area`` and ``reason`` of the others.
    """
    areas = areas.reset_index(drop=True)
    peer = peers(areas.geography)
    ids = areas.area.astype(str)
    region, group = (
        ids.map(group_areas(list(ids[peer]), given, list(areas.geography[peer])))
        for given in (by, "all" if within is None else within)
    )
    households = areas.households.astype(float)
    if households[peer].isna().all():
        warn("The input has no household counts, so the areas are given equal weights.")
        households, min_households = households.fillna(1.0), 0
    has_mean = areas.has_mean.astype(bool)

    rules = {
        "of another level of geography": ~peer,
        "not fitted": areas.status == "skipped",
        "in no region": region.isna(),
        "in no group": group.isna(),
        "without households": ~(households > 0),
        f"with fewer than {min_households:g} households": households < min_households,
        "without a mean": ~has_mean & (require_mean and has_mean[peer].any()),
    }
    reason = pd.Series("", areas.index, dtype=object)
    for name, broken in reversed(rules.items()):  # the first rule broken is the one reported
        reason[broken] = name
    few = (reason == "") & (region.map(region[reason == ""].value_counts()) < min_areas)
    reason[few] = f"in regions of fewer than {min_areas} usable areas"

    out = reason != ""
    counts = "; ".join(
        f"{len(names):,} {why} ({listing(names, 3)})"
        for why, names in ids[out].groupby(reason[out], sort=False)
    )
    if out.all():
        raise InputError(f"No area is left to compute an index from: {counts}.")
    if out.any():
        warn(f"The indices leave out {out.sum():,} of {len(ids):,} areas: {counts}.")
    if within is not None and group[~out].groupby(region).nunique().max() == 1:
        raise InputError("Each region is all in one group of within: give smaller groups.")
    weight = households[~out] / households[~out].groupby(region).transform("sum")
    kept = pd.DataFrame({"area": ids, "region": region, "group": group, "weight": weight})
    return kept[~out], pd.DataFrame({"area": ids, "reason": reason})[out]
