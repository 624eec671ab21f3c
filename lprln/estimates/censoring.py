"""Quantiles of which only a bound is published, such as a median of "250,000+".

A bound is never a value, so its row has no estimate. It stands in the row's note, which survives
saving the table in the plain layout and reading it again.
"""

import re
from collections.abc import Collection
from math import inf

from lprln.runtime.arrays import Array, floats

_BOUND = re.compile(r"censored .*\(at (least|most) ([-+.e\d]+)\)")


def note(level: float, least: float = -inf, most: float = inf) -> str:
    """The note on a censored quantile, with its bound if that is known.

    >>> note(0.5, least=250_000)
    'censored median: only a bound is published (at least 250000)'
    """
    name = "median" if level == 0.5 else f"P{100 * level:g}" if 0 < level < 1 else "estimate"
    text = f"censored {name}: only a bound is published"
    if least > -inf:
        return f"{text} (at least {least:.12g})"
    return f"{text} (at most {most:.12g})" if most < inf else text


def bounds(statistics: Array, levels: Array, notes: Array, use: Collection[str]) -> Array:
    """Rows of level, least and most, for each of an area's censored quantiles that is in use."""
    rows = []
    for row in (statistics == "quantile").nonzero()[0]:
        kind = "median" if levels[row] == 0.5 else "quantiles"
        if kind in use and 0 < levels[row] < 1 and (found := _BOUND.search(notes[row])):
            bound = float(found[2])
            rows.append((levels[row], *((bound, inf) if found[1] == "least" else (-inf, bound))))
    return floats(rows).reshape(-1, 3)


def scaled(text: str, factor: float) -> str:
    """A note with its bound, if it has one, in other prices."""
    if not (found := _BOUND.search(text)):
        return text
    return f"{text[: found.start(2)]}{float(found[2]) * factor:.12g}{text[found.end(2) :]}"
