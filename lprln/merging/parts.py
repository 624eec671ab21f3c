"""The table of parts: which share of which original area is in each merged one, and how surely.

The parts are always those of the fit that was merged first. So merging twice equals merging once,
and pieces of one area that meet again are that area, not independent samples.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lprln.census.geoids import identify
from lprln.density.predictive import LEVELS, PERCENTILES
from lprln.errors import InputError, listing
from lprln.estimates import margins
from lprln.estimates.cautions import Caution
from lprln.storage.results import AreaResult
from lprln.storage.stored import Stored

# The variance of a split. A part with the share w of an area's households has incomes that are
# shifted on the probit scale, with the variance SPLIT² (1 - w) / w^POWER.
SPLIT, POWER = 0.24, 0.25
# A share w of an area's land holds a share of its households whose variance is UNEVEN² w (1 - w).
# All three are fitted by book/recipes/neighbourhoods.
UNEVEN = 0.5

_NOTICEABLE = 0.01  # of a group's households


def compose(earlier: pd.DataFrame | None, links: pd.DataFrame, origin: Stored) -> pd.DataFrame:
    """The table of parts, from the `links` of a fit's areas and those areas' own parts, if any.

    ``cut`` names what was divided to make a part. Parts that one cut made differ from their areas
    together, as half of a ward is unlike the ward however many tracts it has.
    """
    links = links.dropna(subset="area").astype({"by_land": float})
    links = links.assign(by_land=links["by_land"].where(links["weight"] < 1, 0), cut=links["area"])
    if earlier is not None:
        first = earlier.astype({"group": object, "area": object, "cut": object})
        both = first.merge(links, left_on="group", right_on="area", suffixes=("_1", ""))
        weight = both["weight_1"] * both["weight"]
        most = (both["weight_1"] + both["outside_1"]) * (both["weight"] + both["outside"])
        several = both["group_1"].map(first["group"].value_counts()) > 1
        both["cut"] = both["cut"].where(several & (both["weight"] < 1), both["cut_1"])
        both["by_land"] = np.maximum(both["by_land_1"], both["by_land"])
        links = both.assign(area=both["area_1"], weight=weight, outside=most - weight)
    rows = origin.select(None)
    links = rows[["area"]].merge(links)  # the fitted areas, in their order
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
    percentiles = origin.summaries(parts)[:, PERCENTILES, 0]
    incomes = np.average(percentiles, axis=0, weights=even)
    below = [np.interp(incomes, own, LEVELS) for own in percentiles]
    first, second = (ndtri(np.average(below, axis=0, weights=own)) for own in (even, empty))
    return float(abs(first - second).max())


class Group:
    """A merged area. `parts` has its rows of the table of parts, by area, with their results."""

    def __init__(
        self, label: str, level: str, parts: pd.DataFrame, origin: Stored, lacks: list[Caution]
    ) -> None:
        self.label, self.level, self.parts, self.cautions = label, level, parts, list(lacks)
        uncounted = parts["households"].isna()
        if len(parts) > 1 and uncounted.any():
            if not (uncounted & parts["exact"]).all():
                names = listing(parts.index[uncounted])
                raise InputError(f"Combining needs household counts, and these lack one: {names}.")
            self.cautions.append(Caution("equal_weights"))
        if count := int((parts["weight"] < 1).sum()):
            self.cautions.append(Caution("split", count=count))
        if len(twice := parts.index[parts["weight"] > 1]):
            self.cautions.append(Caution("twice", areas=listing(twice)))
        shares, gains = parts["size"] / parts["size"].sum(), parts["outside"] / parts["weight"]
        if shares @ gains >= _NOTICEABLE:
            self.cautions.append(Caution("outside", areas=listing(parts.index[gains > 0])))
        # The households that it would gain if nobody lived outside the polygons.
        self.outside = np.nan_to_num(parts["households"] @ gains)
        self.households = parts["households"].sum(skipna=False)
        land_se = _together(parts["land_se"], parts["cut"])
        self.households_se = np.hypot(np.linalg.norm(parts["count_se"]), land_se)
        # The sd of its shift, on the probit scale, from the sum of its areas.
        self.split = _together(shares * parts["split"], parts["cut"])
        if gains.any():
            self.split = np.hypot(self.split, _outside_shift(parts, origin))
        # The same with that of areas which an earlier version cut out of others.
        self.blur = np.hypot(self.split, np.linalg.norm(shares * parts["blur"]))

    def result(self, fitted: Mapping[str, Any], *cautions: Caution) -> AreaResult:
        """The result of a `fitted` row, with the group's own name, households and cautions."""
        count = [Caution("combines", count=len(self.parts))] if len(self.parts) > 1 else []
        own = {
            "area": self.label,
            "name": fitted["name"] if fitted.get("area") == self.label else self.label,
            "geography": self.level,
            **{key: vars(self)[key] for key in ("households", "households_se", "outside", "blur")},
            "cautions": (*count, *cautions, *fitted.get("cautions", ()), *self.cautions),
        }
        return AreaResult.of({**fitted, **own})


def _lacks(links: pd.DataFrame, stored: Stored) -> dict[str, list[Caution]]:
    """For each group, the cautions on areas that belong in it and are not."""
    rows, found = stored.rows, {label: list[Caution]() for label in links["group"]}
    lost = links["area"].isin(rows.index[(rows["status"] == "skipped") & (rows["households"] != 0)])
    lacking = {"partial": links["area"][lost], "absent": links["key"][links["area"].isna()]}
    for kind, names in lacking.items():
        for label, own in names.groupby(links["group"]):
            found[label].append(Caution(kind, areas=listing(own)))
    if stored.origin is not None:  # what the first merge lacked is in no part's own cautions
        for area, label in links[["area", "group"]].dropna().itertuples(index=False):
            found[label] += [one for one in rows.at[area, "cautions"] if one.kind in lacking]
    return found


def groups(
    parts: pd.DataFrame, links: pd.DataFrame, level: str, stored: Stored, origin: Stored
) -> list[Group]:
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
    labels = list(dict.fromkeys([*parts["group"], *links["group"]]))
    levels = identify(labels, labels, "the grouping", census=False, level=level)[1]
    return [
        Group(label, own, table.iloc[places.get(label, [])], origin, lacks[label])
        for label, own in zip(labels, levels, strict=True)
    ]
