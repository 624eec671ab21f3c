"""Income limits: the same for all, each area's own, by household size, or relative."""

import os
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from lprln.density.population import Population
from lprln.density.predictive import LEVELS, PERCENTILES
from lprln.errors import InputError, listing, warn
from lprln.estimates import peers
from lprln.estimates.cautions import FAR, Caution, is_far
from lprln.questions.joint import SIZES
from lprln.questions.limit_files import from_series, from_table
from lprln.questions.vocabulary import Limit
from lprln.runtime.arrays import Array
from lprln.storage.stored import Stored

# The size in a limit's name: l80_4, l80_p4, "4 persons, 80%", "8 or more".
_SIZE = re.compile(
    r"(?i)(?:(?<![a-z])(?:p|hh|size)[\W_]?)?(?<![\d.])([1-9]|1[0-2])(?![\d%.])"
    r"(?:\+|[\W_]?or[\W_]more|[\W_]?plus)?(?:[\W_]?(?:persons?|people))?"
)
_MEDIAN = re.compile(r"(?i)(median|ami|mfi)\D?(20\d\d)?")
_STEPS = 0.01 * 2.0 ** np.arange(9)  # in log income, away from a first guess


def _whole_median(stored: Stored) -> Array:
    """For each draw, the median of the areas' densities, weighted by their households."""
    rows = stored.select(None)
    rows = rows[peers(rows["geography"])]
    weights = rows["households"]
    if weights.isna().any():
        weights = pd.Series(1.0, rows.index)
        if len(rows) > 1:
            warn("Not every area has a household count, so all weigh the same in their median.")
    weights = weights / weights.sum()
    points = stored.summaries(rows)[:, PERCENTILES, 0].ravel()
    order = np.argsort(points)
    passed = weights.to_numpy().repeat(len(LEVELS))[order].cumsum() / len(LEVELS)
    grid = points[order][np.searchsorted(passed, 0.5)] * np.exp(np.r_[-_STEPS[::-1], 0, _STEPS])
    if not grid[0] > 0:
        raise InputError("The median is no income, so a limit cannot be a share of it.")
    below = np.zeros((stored.settings.keep, len(grid)))
    for area, weight in weights.items():
        below += weight * Population(stored.distribution(area)).expected_cdf(grid)
    return np.array([np.interp(0.5, cdf, grid) for cdf in below])


def _constant(value: Any, median: Callable[[], Array]) -> float | Array:
    """A number; or for 67%, that share of each draw of the median."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*%\s*", value):
        return float(value.replace("%", "")) / 100 * median()
    try:
        number = float(re.sub(r"[$,_ ]", "", value) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = np.nan
    if np.isnan(number):
        raise InputError(f"The limit {str(value)[:200]!r} is neither a number nor a file.")
    return number


def _split(text: str, typical: float) -> list[str]:
    """Limits with commas between them. 500,750 is two only if the incomes leave no doubt."""
    for found in re.finditer(r"(?<![\d.])[1-9]\d{0,2}(,\d{3})+(?!\d|%)", text):
        pieces, whole = found[0].split(","), found[0].replace(",", "")
        slips = [piece[0] == "0" or is_far(int(piece), typical) for piece in pieces]
        if any(slips) or not is_far(int(whole), typical):
            raise InputError(
                f"{found[0]} is ambiguous, since commas separate limits: write {whole} for one "
                f"limit, or '{', '.join(pieces)}' for several."
            )
    return text.split(",")


def _given(below: Any, stored: Stored, rows: pd.DataFrame, typical: float) -> dict[str, Limit]:
    is_file = isinstance(below, str | os.PathLike) and os.path.isfile(os.path.expanduser(below))
    if is_file or isinstance(below, pd.DataFrame):
        return from_table(below, stored, rows, typical / FAR)
    if isinstance(below, pd.Series):
        return from_series(below, stored, rows)
    limits: dict[str, Limit] = {}
    median = cache(partial(_whole_median, stored))
    if isinstance(below, Mapping):
        for name, value in below.items():
            if isinstance(value, Mapping | pd.Series):
                limits |= from_series(pd.Series(value, name=str(name)), stored, rows)
            elif pd.api.types.is_list_like(value):  # for one person, for two, and so on
                for size, one in enumerate(value, start=1):
                    limits[f"{name}_{size}"] = Limit(_constant(one, median))
            else:
                limits[str(name)] = Limit(_constant(value, median))
        return limits
    for given in _split(below, typical) if isinstance(below, str) else np.ravel(below):
        value = _constant(given, median)
        limits[given.replace(" ", "") if np.ndim(value) else f"{value:.12g}"] = Limit(value)
    return limits


def _questioned(limit: Limit, rows: pd.DataFrame, typical: float) -> Limit:
    """A limit with a caution wherever it is far outside the incomes. 0 and infinity are meant."""
    if isinstance(limit.value, np.ndarray):
        return limit
    values = pd.Series(limit.value, rows.index)
    far = values[is_far(values, typical)]
    if far.empty or (np.ndim(limit.value) == 0 and limit.value in (0, np.inf, -np.inf)):
        return limit
    caution = Caution("far_limit", limit=float(far.iloc[0]), median=typical)
    return limit._replace(cautions=(*limit.cautions, (caution, far.index)))


def _sets(limits: dict[str, Limit], below: Any) -> dict[str, dict[int, str]]:
    """The names that differ only in a household size, by what they have in common."""
    sets: dict[str, dict[int, str]] = {}
    for name, (value, _) in limits.items():
        if isinstance(value, np.ndarray) or (np.ndim(value) == 0 and name == f"{value:.12g}"):
            continue  # a share of the median, or an amount that is its own name
        own = name.rpartition("_")[0]  # the caller's, even if it is a word for size, as p is
        unnamed = own if isinstance(below, Mapping) and own in below else "limit"
        for found in _SIZE.finditer(name):
            ends = (end.strip(" _,-.:()") for end in (name[: found.start()], name[found.end() :]))
            sets.setdefault("_".join(filter(None, ends)) or unnamed, {})[int(found[1])] = name
    return {stem: names for stem, names in sets.items() if len(names) > 2}


def _by_size(
    limits: dict[str, Limit], sets: dict[str, dict[int, str]], stored: Stored, rows: pd.DataFrame
) -> dict[str, Limit]:
    """The limits, with each set such as ``l80_1`` to ``l80_8`` as one, a column for each size."""
    joined, rest = {}, dict(limits)
    for stem, names in sets.items():
        least, most = 2 if stored.settings.universe == "families" else 1, max(names)
        if missing := set(range(least, most)) - set(names):
            raise InputError(f"The limit {stem} has no figure for households of {min(missing)}.")
        own = {size: limits[names[np.clip(size, least, most)]] for size in SIZES}
        values = pd.DataFrame({size: one.value for size, one in own.items()}, rows.index)
        cautions = [caution for one in own.values() for caution in one.cautions]
        if most < SIZES[-1] - 1:
            cautions.append((Caution("short_limit", name=stem, most=most), rows.index))
        falling = rows.index[values[SIZES[-1]] < values[SIZES[0]]]
        cautions.append((Caution("falling_limit", name=stem), falling))
        joined[stem] = Limit(values, tuple(cautions))
        rest = {name: limit for name, limit in rest.items() if name not in names.values()}
    # Beside its limits HUD gives the median that they come from.
    medians = list(filter(_MEDIAN.fullmatch, rest)) if joined else []
    if unused := medians + [name for name in rest if name in joined]:
        warn(f"Left out, since they do not go by household size: {listing(unused)}.")
    return {name: limit for name, limit in rest.items() if name not in unused} | joined


def level(value: Any) -> float:
    """The middle of a limit's values, by which limits are put in order."""
    return pd.Series(np.ravel(value)).median()


def read_limits(
    below: Any, stored: Stored, rows: pd.DataFrame, by_size: bool = False
) -> dict[str, Limit]:
    """Limits by name, in rising order, for some of a fit's `rows`."""
    if below is None:
        return {}
    typical = stored.typical_income()
    limits = _given(below, stored, rows, typical)
    if not limits:
        raise InputError("below must give at least one limit.")
    limits = {name: _questioned(limit, rows, typical) for name, limit in limits.items()}
    sets = _sets(limits, below)
    if by_size:
        limits = _by_size(limits, sets, stored, rows)
    else:
        unsized = Caution("unsized_limit", names=listing(sets)), rows.index
        for name in {name for names in sets.values() for name in names.values()}:
            limits[name] = Limit(limits[name].value, (*limits[name].cautions, unsized))
    return dict(sorted(limits.items(), key=lambda item: level(item[1].value)))
