"""The table of parts: which share of which original area is in each merged one, and how surely.

The parts are always those of the fit that was merged first. So merging twice equals merging once,
and pieces of one area that meet again are that area, not independent samples.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lprln.density.predictive import STATISTICS
from lprln.errors import InputError, listing
from lprln.estimates import margins
from lprln.estimates.cautions import Caution
from lprln.storage.stored import Stored

# The variance of a split. A part with the share w of an area's households has incomes that are
# shifted on the probit scale, with the variance SPLIT² (1 - w) / w^POWER.
SPLIT, POWER = 0.24, 0.25
# A share w of an area's land holds a share of its households whose variance is UNEVEN² w (1 - w).
# All three are fitted by book/recipes/neighbourhoods.
UNEVEN = 0.5

_NOTICEABLE = 0.01  # of a group's households
_LEVELS = np.arange(5, 100, 5)
_PERCENTILES = [STATISTICS.index(f"p{level}") for level in _LEVELS]


class Group(NamedTuple):
    """A merged area."""

    label: str
    parts: pd.DataFrame  # its rows of the table of parts, by area, with the origin's own columns
    households: float
    households_se: float
    outside: float  # the households that it would gain if nobody lived outside the polygons
    split: float  # the sd of its shift, on the probit scale, from the sum of its areas
    blur: float  # the same with that of areas which an earlier version cut out of others
    cautions: tuple[Caution, ...]


def compose(earlier: pd.DataFrame | None, links: pd.DataFrame, origin: Stored) -> pd.DataFrame:
    """The table of parts, from the `links` of a fit's areas and those areas' own parts, if any.

    ``cut`` names what was divided to make a part. Parts that one cut made differ from their areas
    together, as half of a ward is unlike the ward however many tracts it has.
    """
    links = links.dropna(subset="area").astype({"by_land": float})
    links["by_land"] *= links["weight"] < 1
    links["cut"] = links["area"]
    if earlier is not None:
        first = earlier.astype({"group": object, "area": object, "cut": object})
        both = first.merge(links, left_on="group", right_on="area", suffixes=("_1", "_2"))
        weight = both["weight_1"] * both["weight_2"]
        most = (both["weight_1"] + both["outside_1"]) * (both["weight_2"] + both["outside_2"])
        several = both["group_1"].map(first["group"].value_counts()) > 1
        links = pd.DataFrame(
            {
                "area": both["area_1"],
                "group": both["group_2"],
                "weight": weight,
                "outside": most - weight,
                "by_land": np.maximum(both["by_land_1"], both["by_land_2"]),
                "cut": both["cut_2"].where(several & (both["weight_2"] < 1), both["cut_1"]),
            }
        )
    rows = origin.select(None)
    links = links[links["area"].isin(rows.index)]
    links = links.iloc[np.argsort(rows.index.get_indexer(links["area"]), kind="stable")]
    parts = links.groupby(["group", "area"], sort=False, as_index=False).agg(
        {"weight": "sum", "outside": "sum", "by_land": "max", "cut": "first"}
    )
    parts["weight"] = parts["weight"].mask(abs(parts["weight"] - 1) < 1e-9, 1.0)
    parts["geography"] = parts["area"].map(rows["geography"])
    parts["households"] = parts["weight"] * parts["area"].map(rows["households"])
    return parts


def _together(errors: pd.Series, cuts: pd.Series) -> float:
    """The sd of a sum whose errors are independent, except among the parts of one cut."""
    return float(np.linalg.norm(np.bincount(pd.factorize(cuts)[0], errors)))


def _outside_shift(parts: pd.DataFrame, origin: Stored) -> float:
    """How far, on the probit scale, the incomes would move if nobody lived outside the polygons."""
    even = parts["size"].to_numpy()
    empty = even * (1 + parts["outside"] / parts["weight"]).to_numpy()
    percentiles = origin.summaries(parts)[:, _PERCENTILES, 0]
    incomes = np.average(percentiles, axis=0, weights=even)
    below = [np.interp(incomes, own, _LEVELS / 100) for own in percentiles]
    first, second = (ndtri(np.average(below, axis=0, weights=own)) for own in (even, empty))
    return float(abs(first - second).max())


def _lacks(links: pd.DataFrame, stored: Stored) -> dict[str, list[Caution]]:
    """For each group that has any, the cautions on areas that belong in it and are not."""
    rows, found = stored.rows, dict[str, list[Caution]]()
    lost = links["area"].isin(rows.index[(rows["status"] == "skipped") & (rows["households"] != 0)])
    for kind, names in (
        ("partial", links["area"][lost]),
        ("absent", links["key"][links["area"].isna()]),
    ):
        for group, own in names.groupby(links["group"], sort=False):
            found.setdefault(str(group), []).append(Caution(kind, areas=listing(own)))
    if stored.origin is not None:  # what the first merge lacked is in no part's own cautions
        for area, group in links[["area", "group"]].dropna().itertuples(index=False):
            earlier = rows.at[area, "cautions"]
            found.setdefault(group, []).extend(
                c for c in earlier if c.kind in ("partial", "absent")
            )
    return found


def _group(label: str, parts: pd.DataFrame, origin: Stored, cautions: list[Caution]) -> Group:
    if len(parts) > 1 and parts["households"].isna().any():
        if not (parts["exact"].all() and parts["households"].isna().all()):
            lacking = listing(parts.index[parts["households"].isna()])
            raise InputError(f"Combining needs household counts, and these lack one: {lacking}.")
        cautions = [*cautions, Caution("equal_weights")]
    households, shares = parts["households"].sum(skipna=False), parts["size"] / parts["size"].sum()
    split = _together(shares * parts["split"], parts["cut"])
    if count := int((parts["weight"] < 1).sum()):
        cautions = [*cautions, Caution("split", count=count)]
    if (parts["weight"] > 1).any():
        cautions = [*cautions, Caution("twice", areas=listing(parts.index[parts["weight"] > 1]))]
    outside = float(parts["households"] @ (parts["outside"] / parts["weight"]))
    if parts["outside"].any():
        split = np.hypot(split, _outside_shift(parts, origin))
        if shares @ (parts["outside"] / parts["weight"]) >= _NOTICEABLE:
            cautions = [
                *cautions,
                Caution("outside", areas=listing(parts.index[parts["outside"] > 0])),
            ]
    error = np.hypot(np.linalg.norm(parts["count_se"]), _together(parts["land_se"], parts["cut"]))
    blur = np.hypot(split, np.linalg.norm(shares * parts["blur"]))
    return Group(
        label, parts, households, error, np.nan_to_num(outside), split, blur, tuple(cautions)
    )


def groups(
    parts: pd.DataFrame, links: pd.DataFrame, stored: Stored, origin: Stored
) -> Iterator[Group]:
    """Each group of the `links` from `stored`, with its `parts` of `origin`: perhaps none."""
    rows = origin.rows.drop(columns=["area", "geography", "outside"])
    table = parts.join(rows.rename(columns={"households": "count"}), on="area").set_index("area")
    share, count = table["weight"].clip(upper=1), table["count"]
    approximate = np.where(table["exact"], 0, margins.count_se(count))
    table["size"] = table["households"].fillna(table["weight"])
    table["count_se"] = table["weight"] * table["households_se"].mask(pd.isna, approximate)
    table["land_se"] = table["by_land"] * count * UNEVEN * np.sqrt(share * (1 - share))
    table["split"] = SPLIT * np.sqrt((1 - share) / share**POWER)
    places, lacks = table.groupby("group").indices, _lacks(links, stored)
    for label in dict.fromkeys([*parts["group"], *links["group"]]):
        yield _group(label, table.iloc[places.get(label, [])], origin, lacks.get(label, []))
