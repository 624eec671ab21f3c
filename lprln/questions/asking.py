"""From a caller's arguments to a `Question`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lprln.density.predictive import STATISTICS
from lprln.errors import InputError, listing, split_names, warn
from lprln.questions import vocabulary
from lprln.questions.answers import Question
from lprln.questions.limits import level, read_limits
from lprln.questions.sizes import read_sizes
from lprln.questions.vocabulary import Limit, Names, Statistic
from lprln.runtime.arrays import Array, floats
from lprln.storage.series import by_year, is_series
from lprln.storage.stored import Stored, contents


def periods(source: Any) -> list[Stored]:
    """The fits of a series in order, or one fit alone, given either or its folder."""
    fits = list(by_year(source).values()) if is_series(source) else [contents(source)]
    if not fits:
        raise InputError("A series needs two or more fits.")
    return fits


def _bands(names: list[str], limits: dict[str, Limit]) -> list[str]:
    """The bands between consecutive limits. One that goes by size may cross one that does not."""
    ends = {name[4:]: vocabulary.parse(name, limits).high for name in names if name[:4] == "cdf_"}
    rising, bands = sorted(ends, key=lambda end: level(ends[end])), []
    for dimensions in (2,), (0, 1):
        alike = (end for end in rising if np.ndim(ends[end]) in dimensions)
        bands += [f"band_{low}_{high}" for low, high in pairwise(alike)]
    if not bands:
        raise InputError("Bands lie between limits: give two or more with below.")
    return bands


def ask(
    fit: Stored,
    rows: pd.DataFrame,
    statistic: Names,
    below: Any = None,
    bands: bool = False,
    counts: bool = False,
    sizes: Any = None,
    persons: bool = False,
    shape: str | None = None,
) -> Question:
    """What these arguments of `Fit.table` ask of some `rows`, with a warning for each caution."""
    limits = read_limits(below, fit, rows, by_size=sizes is not None)
    names = split_names(statistic) + [f"cdf_{name}" for name in limits]
    if bands:
        names += _bands(names, limits)
    wanted = [vocabulary.parse(name, limits) for name in names or STATISTICS]
    if (counts or persons) and not any(one.has_limits for one in wanted):
        raise InputError("Households or persons are counted below a limit: give one with below.")
    if counts:
        shares = [one for one in wanted if one.kind == "share"]
        wanted += [one._replace(name=f"count_{one.name}", kind="count") for one in shares]
    if sizes is not None:
        sizes, cautions = read_sizes(sizes, fit, rows, shape)
        for s, one in enumerate(wanted):
            if one.has_limits and (persons or 2 in (np.ndim(one.low), np.ndim(one.high))):
                wanted[s] = one._replace(by_size=True, cautions=one.cautions + cautions)
        if not any(one.by_size for one in wanted):
            warn("The sizes change nothing, since no limit goes by size as l80_1 to l80_8 do.")
    elif shape or (persons and fit.settings.universe != "persons"):
        raise InputError("Persons and shape need a table of household sizes: give sizes (--sizes).")
    concerned = {caution: areas for one in wanted for caution, areas in one.cautions if len(areas)}
    for caution, areas in concerned.items():
        warn(caution.sentence + ("." if len(areas) == len(rows) else f" ({listing(areas)})."))
    return Question(fit, rows, list({one.name: one for one in wanted}.values()), sizes, persons)


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        found = floats(values).ravel()
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be numbers.") from None
    if not len(found) or np.isnan(found).any():
        raise InputError(f"The {name} must be one or more numbers.")
    return found


def threshold(over: Any, question: Question) -> float:
    """A caller's `over` as a number: 51% is 0.51."""
    text = str(over).strip()
    value = _numbers(text.removesuffix("%"), "value of over")[0]
    value = value / 100 if text.endswith("%") else value
    if question.fit.settings.point:
        raise InputError("PRLN has no uncertainty, and so no probabilities: fit another model.")
    if value > 1 and all(one.kind == "share" for one in question.wanted):
        raise InputError(f"No share is over {text}: write {value / 100:g} for {text}%.")
    return float(value)


def percentiles(levels: ArrayLike) -> Sequence[Statistic]:
    """The statistics of `Fit.quantile`."""
    levels = _numbers(levels, "levels")
    if not ((levels > 0) & (levels < 1)).all():
        raise InputError("Levels must lie strictly between 0 and 1: 0.9 is the 90th percentile.")
    return [Statistic(f"p{100 * level:.10g}", "percentile", level, level) for level in levels]


def shares_below(incomes: ArrayLike) -> Sequence[Statistic]:
    """The statistics of `Fit.cdf`."""
    return [Statistic(f"cdf_{x:.12g}", "share", -np.inf, x) for x in _numbers(incomes, "incomes")]
