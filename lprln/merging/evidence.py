"""Adding up the estimates of areas, with their margins."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.estimates import Area, areas, margins
from lprln.merging import parts
from lprln.reading.plain import COLUMNS
from lprln.runtime.arrays import Array, floats
from lprln.runtime.parallel import progress_bar
from lprln.storage.stored import Stored

Line = tuple[str, float, float, float, float, str]  # statistic, from, to, estimate, se, note

_LEVELS = floats([0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96])


class Cut(NamedTuple):
    """An area's shares in given bins."""

    shares: Array
    errors: Array  # from sampling
    guessed: float  # the error of the shares below the knots that a fitted shape adds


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
    guessed = np.sqrt(below.var(axis=0).sum() / max(middle @ (1 - middle), 1e-9))
    errors = margins.bin_se(shares, area.households)
    if area.bins is not None and area.bins_se is not None:
        size = margins.sample_size(area.bins / area.bins.sum(), area.bins_se)
        errors = np.sqrt((shares * (1 - shares) + 1e-3) / size)
    return Cut(shares, errors, guessed)


def _bins(cuts: Sequence[Cut], weights: Array, doubts: Array) -> tuple[Array, Array]:
    """The merged shares and their errors. `doubts` are the errors of the weights."""
    shares, errors, guessed = map(floats, zip(*cuts, strict=True))
    merged = weights @ shares
    sampling = margins.sum_margin(shares.T, errors.T * weights)
    # Every guess at a shape errs the same way, so those errors add up in full.
    shape = (weights @ guessed) ** 2 * merged * (1 - merged)
    return merged, np.sqrt(sampling**2 + shape + doubts**2 @ (shares - merged) ** 2)


def _mean(own: Sequence[Area], weights: Array, doubts: Array, stored: Stored) -> Iterator[Line]:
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
    terms = np.r_[errors[known], errors[~known].sum(), doubts * (means - mean)]
    note = "" if known.all() else f"the mean is partly fitted, for {np.sum(~known)} of the areas"
    yield "mean", np.nan, np.nan, mean, float(np.linalg.norm(terms)), note


def _bin_means(own: Sequence[Area], counts: Array, knots: Array) -> Iterator[Line]:
    """The mean of each bin for which every area with households in it has one."""
    if not any(len(area.bin_means) for area in own):
        return
    given = [{(low, high): rest for low, high, *rest in area.bin_means} for area in own]
    for k, edges in enumerate(pairwise(knots)):
        inside = np.flatnonzero(counts[:, k])
        if len(inside) and all(edges in given[j] for j in inside):
            weights = counts[inside, k] / counts[inside, k].sum()
            means, errors = floats([given[j][edges] for j in inside]).T
            yield "mean", *edges, weights @ means, float(np.linalg.norm(weights * errors)), ""


def _knots_of(draws: Distribution) -> Array:
    """A dozen bins from a fitted distribution's cells, for areas of which none has any."""
    knots = draws.knots
    if len(knots) <= len(_LEVELS) + 3:
        return knots
    inner = np.searchsorted(draws.shares.mean(axis=0).cumsum(), _LEVELS) + 1
    return knots[np.unique(np.r_[0, inner.clip(2, len(knots) - 2), len(knots) - 1])]


def _commonest(own: Sequence[Area], weights: Array) -> Array | None:
    """The bins that all the areas can be added up to, or else those of the most households."""
    counts: dict[tuple, float] = defaultdict(float)
    for area, weight in zip(own, weights, strict=True):
        if area.bins is not None:
            counts[tuple(area.knots)] += weight
    if not counts:
        return None
    best = max(counts, key=lambda knots: counts[knots])
    shared = [knots for knots in counts if all(set(knots) <= set(other) for other in counts)]
    return floats(shared[0] if shared and counts[best] < 0.8 * sum(counts.values()) else best)


def _sum(
    own: Sequence[Area], fitted: pd.DataFrame, usual: Array | None, stored: Stored
) -> Iterator[Line]:
    total = fitted["households"].sum()
    weights, doubts = fitted["households"].to_numpy() / total, fitted["doubt"].to_numpy() / total
    knots = _commonest(own, weights)
    if knots is None:
        knots = _knots_of(stored.distribution(own[0].id)) if usual is None else usual
    cuts = [_cut(area, knots, stored) for area in own]
    guessed = sum(cut.guessed > 0 for cut in cuts)
    note = f"the bins are partly fitted, for {guessed} of the areas" * bool(guessed)
    for line in zip(knots, knots[1:], *_bins(cuts, weights, doubts), strict=False):
        yield "bin", *line, note
    yield from _mean(own, weights, doubts, stored)
    yield from _bin_means(own, weights[:, None] * [cut.shares for cut in cuts], knots)
    if any(note.startswith("margins approximated") for area in own for note in area.notes):
        yield "note", np.nan, np.nan, np.nan, np.nan, "margins approximated (in its areas)"


def summed(
    stored: Stored, members: pd.DataFrame, progress: bool
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The table of the merged areas' estimates, and each one's `parts.blur`."""
    table = stored.estimates
    table = table[table["area"].isin(members["area"])]
    checked = {area.id: area for area in areas(table, stored.settings.use)}
    usual = _commonest(list(checked.values()), np.ones(len(checked)))
    places = table.groupby("area", observed=True).indices
    columns = [table[name].to_numpy() for name in (*COLUMNS[1:6], "note")]
    columns[4] = columns[4] / margins.Z90

    rows, blur = [], {}
    groups = members.groupby("group", sort=False)
    with progress_bar(len(groups), "Merging", "areas", progress) as bar:
        for group, listed in groups:
            fitted = listed[listed["status"] != "skipped"]
            own, said = [checked[area] for area in fitted["area"]], parts.notes(listed, fitted)
            count = fitted["households"].sum(), np.linalg.norm(fitted["households_se"])
            lines: list[Line] = []
            if len(own) == 1:  # it keeps its median, and whatever else cannot be added up
                lines = list(zip(*(c[places[own[0].id]] for c in columns), strict=True))
            elif own:
                lines = list(_sum(own, fitted, usual, stored))
            said += [line[-1] for line in lines if line[0] == "note"]
            lines = [line for line in lines if line[0] not in ("households", "note")]
            for *line, note in [("households", np.nan, np.nan, *count, "; ".join(said)), *lines]:
                rows.append((group, *line, group, listed["level"].iat[0], note))
            blur[str(group)] = parts.blur(fitted)
            bar.update()
    merged = pd.DataFrame(rows, columns=list(COLUMNS))
    merged["moe"] *= margins.Z90
    merged["to"] = merged["to"].replace(np.inf, np.nan)
    merged.attrs = table.attrs
    return merged, blur
