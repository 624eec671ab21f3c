"""Quantiles of which only a bound is published, such as a median of "250,000+".

A bound is never a value, so its row has no estimate. It stands in the row's note, which survives
saving the table in the plain layout and reading it again.
"""

from math import inf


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
