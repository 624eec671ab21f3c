"""Adding up the estimates of areas, with their margins."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.estimates import Area, areas, margins
from lprln.estimates.cautions import Caution, inherited, status
from lprln.merging.parts import Group
from lprln.runtime.arrays import Array, floats
from lprln.storage.stored import Stored

Line = tuple[str, float, float, float, float]  # statistic, from, to, estimate, se

_LEVELS = floats([0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96])


class Cut(NamedTuple):
    """An area's shares in given bins."""

    shares: Array
    errors: Array  # from sampling
    shape_se: float  # the error of the shares below the knots that a fitted shape adds


def _cut(area: Area, knots: Array, stored: Stored) -> Cut:
    """An area's bins between `knots`: added up where its own allow, and otherwise as fitted."""
    if area.bins is not None and set(knots) <= set(area.knots):
        assert area.bins_se is not None
        starts = np.searchsorted(area.knots, knots[:-1])
        starts[0] = 0
        errors = np.sqrt(np.add.reduceat(area.bins_se**2, starts))
        return Cut(np.add.reduceat(area.bins, starts) / area.bins.sum(), errors, 0)
    # The fit only fills in between the published points, since at them it is pulled.
    incomes, levels = area.quantiles[:, 1], area.quantiles[:, 0]
    if area.bins is not None:
        incomes = np.r_[incomes, area.knots[1:-1]]
        levels = np.r_[levels, area.bins.cumsum()[:-1] / area.bins.sum()]
    levels = np.maximum.accumulate(np.r_[0, levels[np.argsort(incomes)], 1])
    draws = stored.distribution(area.id)
    draws = draws[:: max(1, draws.shape[0] // 100)]
    pairs = zip(draws.cdf(knots[1:-1]), draws.cdf(np.sort(incomes)), strict=True)
    below = floats([np.interp(at, np.r_[0, known, 1], levels) for at, known in pairs])
    middle = below.mean(axis=0)
    shares = np.diff(middle, prepend=0, append=1).clip(0)
    shape_se = np.sqrt(below.var(axis=0).sum() / max(middle @ (1 - middle), 1e-9))
    errors = margins.bin_se(shares, area.households)
    if area.exact:
        errors = np.zeros(len(shares))
    elif area.bins is not None and area.bins_se is not None:
        size = margins.sample_size(area.bins / area.bins.sum(), area.bins_se)
        errors = np.sqrt((shares * (1 - shares) + 1e-3) / size)
    return Cut(shares, errors, shape_se)


def _bins(cuts: Sequence[Cut], weights: Array, weights_se: Array) -> tuple[Array, Array]:
    """The merged shares and their standard errors: from sampling, the shapes and the weights."""
    shares, errors, shape_se = map(floats, zip(*cuts, strict=True))
    merged = weights @ shares
    sampling = margins.sum_margin(shares.T, errors.T * weights)
    # Every fitted shape errs the same way, so those errors add up in full.
    shape = (weights @ shape_se) ** 2 * merged * (1 - merged)
    return merged, np.sqrt(sampling**2 + shape + weights_se**2 @ (shares - merged) ** 2)


def _mean(own: Sequence[Area], weights: Array, weights_se: Array, stored: Stored) -> Iterator[Line]:
    """The merged mean, if most of the households have a published one."""
    known = np.array([len(area.mean) > 0 for area in own])
    if weights @ known <= 0.5:
        return
    values = floats([area.mean[0] if len(area.mean) else (0, 0) for area in own])
    if not known.all():
        fitted = stored.summary([area.id for area in own if not len(area.mean)])
        values[~known] = fitted.loc[fitted["statistic"] == "mean", ["estimate", "sd"]]
    means, errors = values.T
    mean, errors = weights @ means, weights * errors
    terms = np.r_[errors[known], errors[~known].sum(), weights_se * (means - mean)]
    yield "mean", np.nan, np.nan, mean, float(np.linalg.norm(terms))


def _bin_means(own: Sequence[Area], counts: Array, knots: Array) -> Iterator[Line]:
    """The mean of each bin for which every area with households in it has one."""
    given = [{(low, high): rest for low, high, *rest in area.bin_means} for area in own]
    for k, edges in enumerate(pairwise(knots)):
        inside = np.flatnonzero(counts[:, k])
        if len(inside) and all(edges in given[j] for j in inside):
            weights = counts[inside, k] / counts[inside, k].sum()
            means, errors = floats([given[j][edges] for j in inside]).T
            yield "mean", *edges, weights @ means, float(np.linalg.norm(weights * errors))


def _knots_of(draws: Distribution) -> Array:
    """A dozen bins from a fitted distribution's cells, for areas of which none has any."""
    knots = draws.knots
    if len(knots) <= len(_LEVELS) + 3:
        return knots
    inner = np.searchsorted(draws.shares.mean(axis=0).cumsum(), _LEVELS) + 1
    return knots[np.unique(np.r_[0, inner.clip(2, len(knots) - 2), len(knots) - 1])]


def _commonest(own: Sequence[Area], weights: Array) -> Array | None:
    """The bins that all the surveyed areas add up to, or else those of the most households."""
    counts: dict[tuple, float] = defaultdict(float)
    for area, weight in zip(own, weights, strict=True):
        if area.bins is not None and not area.exact:
            counts[tuple(area.knots)] += weight
    if not counts:
        return None
    best = max(counts, key=lambda knots: counts[knots])
    shared = [knots for knots in counts if all(set(knots) <= set(other) for other in counts)]
    return floats(shared[0] if shared and counts[best] < 0.8 * sum(counts.values()) else best)


def _sum(
    own: Sequence[Area], parts: pd.DataFrame, stored: Stored
) -> tuple[list[Line], list[Caution]]:
    """A group's bins and means, and its cautions."""
    weights, errors = floats(parts[["households", "land_se"]].T) / parts["households"].sum()
    knots = _commonest(own, weights)
    if knots is None:
        knots = _knots_of(stored.distribution(next(area.id for area in own if not area.exact)))
    cuts = [_cut(area, knots, stored) for area in own]
    bins = zip(knots[:-1], knots[1:], *_bins(cuts, weights, errors), strict=True)
    lines = [("bin", *line) for line in bins]
    means = list(_mean(own, weights, errors, stored))
    lines += [*means, *_bin_means(own, weights[:, None] * [cut.shares for cut in cuts], knots)]

    cautions = inherited(parts["cautions"].to_dict(), mixed=False)
    fitted = {"bins are": [area.id for area, cut in zip(own, cuts, strict=True) if cut.shape_se]}
    fitted["mean is"] = [area.id for area in own if means and not len(area.mean)]
    for what, names in fitted.items():
        if names:  # then the faults of those fits are the group's too
            cautions.append(Caution("partly_fitted", what=what, count=len(names)))
            theirs = inherited(parts["cautions"][names].to_dict(), mixed=True)
            cautions += [one for one in theirs if status([one]) != "ok"]
    return lines, cautions


class Originals:
    """The estimates of the original areas that a merge takes."""

    def __init__(self, origin: Stored, ids: Collection[str]) -> None:
        self.origin, settings = origin, origin.settings
        self.rows = origin.estimates[origin.estimates["area"].isin(ids)]
        checked = areas(self.rows, settings.use, full_count=settings.full_count)
        self.areas = {area.id: area for area in checked}

    def needing_draws(self) -> set[str]:
        """The areas whose estimates alone would not do for every sum that they may enter."""
        if len({tuple(area.knots) for area in self.areas.values() if area.bins is not None}) > 1:
            return set(self.areas)
        return {area.id for area in self.areas.values() if area.bins is None or area.exact}

    def table(
        self, groups: Sequence[Group], summed: Collection[Group]
    ) -> tuple[pd.DataFrame, dict[str, list[Caution]]]:
        """The estimates of the groups that are `summed` or of one area, and the sums' cautions."""
        lines, cautions, alone = [], {}, []
        for group in groups:
            own = [("households", np.nan, np.nan, group.households, group.households_se)]
            if group in summed:
                members = [self.areas[area] for area in group.parts.index]
                sums, cautions[group.label] = _sum(members, group.parts, self.origin)
                lines += [(group.label, *line) for line in own + sums]
            elif len(group.parts) == 1:
                lines.append((group.label, *own[0]))
                alone.append((group.parts.index[0], group.label))
        table = pd.DataFrame(lines, columns=list(self.rows.columns[:6])).assign(note="")
        table = table.assign(moe=table["moe"] * margins.Z90, to=table["to"].replace(np.inf, np.nan))

        # An area alone keeps its median, and whatever else cannot be added up. A sum always has
        # bins, so those that the fit was told not to use must go.
        dropped = ["households"] if "bins" in self.origin.settings.use else ["households", "bin"]
        kept = self.rows[~self.rows["statistic"].isin(dropped)].astype({"area": object})
        kept = pd.DataFrame(alone, columns=["area", "group"], dtype=object).merge(kept)
        if len(kept):
            table = pd.concat([table, kept.assign(area=kept["group"])]).fillna({"caution": ""})
        levels = pd.Series({group.label: group.level for group in groups})
        table = table.sort_values("area", key=levels.index.get_indexer, kind="stable")
        table = table.assign(name=table["area"], geography=table["area"].map(levels))
        table = table[self.rows.columns.intersection(table.columns)].reset_index(drop=True)
        table.attrs = self.rows.attrs
        return table, cautions
