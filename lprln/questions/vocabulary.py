"""The registry of statistics: each one's name, words and formula.

Tables, comparisons, maps, reports and studies all take them from here.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lprln.density.population import Population
from lprln.density.predictive import SHARES
from lprln.errors import InputError
from lprln.estimates.cautions import Caution
from lprln.runtime.arrays import Array

Names = str | Iterable[str] | None
Cautions = tuple[tuple[Caution, pd.Index], ...]  # each with the areas that it concerns

_NUMBER = r"(\d+(?:\.\d+)?)"
_FIFTHS = ("Lowest", "Second", "Middle", "Fourth", "Top")
_MOST_AVERSE = 3  # beyond this, Atkinson's index describes little but the poorest household
_NEAR = 1e-7  # to a limit that is 0/0: this leaves an error of about that size, as does rounding


def _quotient(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, np.inf), where=bottom > 0)


def _income_share(households: Population, low: float, high: float) -> Array:
    """The share of all income that goes to the households between two levels."""
    lorenz = households.lorenz([low, high])
    return lorenz[:, 1] - lorenz[:, 0]


def _group_mean(households: Population, low: float, high: float) -> Array:
    """The mean income of the households between two levels."""
    return _income_share(households, low, high) * households.mean() / (high - low)


def _percentile_ratio(households: Population, low: float, high: float) -> Array:
    """The income at the level `high` over that at `low`."""
    first, second = households.quantile(sorted((low, high))).T
    return _quotient(second, first) if low <= high else _quotient(first, second)


def _share_ratio(households: Population, low: float, high: float) -> Array:
    """The income of those above the level `high` over that of those below `low`."""
    poor, rest = households.lorenz([low, high]).T
    has_income = poor > low * households.nil / households.mean()
    return _quotient(1 - rest, np.where(has_income, poor, 0))


def _moment(households: Population, power: float) -> Array:
    """The mean of ``income ** power``, in which those with no income count as exactly zero."""
    own = households.draws
    if power <= -1 and own.knots[0] == 0:  # the integral diverges at zero
        return np.full(own.shape, inf)
    moment = households.moment(power)
    if not households.nil:
        return moment
    none = households.cdf([0])[:, 0]
    if power <= _NEAR:
        return np.where(none > 0, inf, moment)
    return moment - none * households.nil**power / (power + 1)  # their narrow bin is uniform


def generalized_entropy(households: Population, alpha: float, _: Any = None) -> Array:
    """``(E[(x / mean) ** alpha] - 1) / (alpha * (alpha - 1))``; NaN if incomes may be negative.

    Its limit at 1 is Theil's index, and at 0 the mean log deviation.
    """
    if households.draws.knots[0] < 0:
        return np.full(households.draws.shape, np.nan)
    alpha = {0: _NEAR, 1: 1 - _NEAR}.get(alpha, alpha)  # type: ignore[call-overload]
    mean = _moment(households, 1)  # by the same route, since near 1 any difference is magnified
    index = (_moment(households, alpha) / mean**alpha - 1) / (alpha * (alpha - 1))
    return np.abs(index)  # an infinite one has lost its sign


def _atkinson(households: Population, aversion: float, _: Any) -> Array:
    """Atkinson's ``1 - E[(x / mean) ** (1 - e)] ** (1 / (1 - e))``, for the aversion e.

    From an aversion of 1, one income of zero makes it 1 whatever the rest are: that is left blank.
    """
    entropy = generalized_entropy(households, 1 - aversion)
    if aversion == 1:
        index = -np.expm1(-entropy)
    else:
        index = 1 - (1 + aversion * (aversion - 1) * entropy) ** (1 / (1 - aversion))
    return np.where(np.isinf(entropy), inf, index)


def _household_share(households: Population, low: float, high: float) -> Array:
    """The share of households whose incomes are above `low`, and at or below `high`."""
    return np.diff(households.cdf([low, high]))[:, 0]


class Definition(NamedTuple):
    """How a kind of statistic is worked out."""

    formula: Callable[[Population, Any, Any], Array]  # its draws, given a `low` and a `high`
    # A ratio's denominator can come near zero, and a tail near an infinite mean, so some have no
    # expectation. Their estimate is the median, and their sd half of the central 68% interval.
    skewed: bool = False
    blank: str = "no limit, or limits in the wrong order"  # why it may have no number


_NO_PERCENTILE = "may be infinite, since the lower percentile may be no income"
_NO_SHARE = "may be infinite, since the poorer group may have no income"
_NO_LOG = "may be infinite, since some may have no income or a loss"
KINDS = {
    "mean": Definition(lambda households, *_: households.mean()),
    "gini": Definition(lambda households, *_: households.gini()),
    "percentile": Definition(lambda households, _, level: households.quantile([level])[:, 0]),
    "income_share": Definition(_income_share),
    "group_mean": Definition(_group_mean),
    "ratio": Definition(_percentile_ratio, True, _NO_PERCENTILE),
    "shares": Definition(_share_ratio, True, _NO_SHARE),
    "theil": Definition(generalized_entropy, True, "undefined, since some incomes are negative"),
    "mld": Definition(generalized_entropy, True, _NO_LOG),
    "atkinson": Definition(_atkinson, True, "undefined, since some may have no income or a loss"),
    "share": Definition(_household_share),
    "count": Definition(_household_share),  # which `answers` multiplies by the number of households
}


class Limit(NamedTuple):
    """An income limit.

    Its value is a number, a Series by area, a DataFrame by area and size, or an array by draw.
    """

    value: Any
    cautions: Cautions = ()


class Statistic(NamedTuple):
    """A member of one of the `KINDS`."""

    name: str
    kind: str
    low: Any = None
    high: Any = None
    cautions: Cautions = ()
    by_size: bool = False  # whether it needs household sizes, for its limits or to count persons

    @property
    def has_limits(self) -> bool:
        """Whether `low` and `high` are incomes, for all areas or for each, and not levels."""
        return self.kind in ("share", "count")

    def of(self, households: Population) -> Array:
        """Its value in each draw."""
        return KINDS[self.kind].formula(households, self.low, self.high)


# The statistics that have a name of their own, each with its words.
NAMED = {
    statistic.name: (statistic, words)
    for statistic, words in (
        (Statistic("mean", "mean"), "Mean"),
        (Statistic("p50", "percentile", 0.5, 0.5), "Median"),
        (Statistic("gini", "gini"), "Gini"),
        (Statistic("palma", "shares", 0.4, 0.9), "Palma ratio"),
        (Statistic("theil", "theil", 1), "Theil index"),
        (Statistic("mld", "mld", 0), "Mean log deviation"),
        (Statistic("atkinson", "atkinson", 0.5), "Atkinson index (0.5)"),
        (Statistic("share_top5", "income_share", 0.95, 1.0), "Top 5%’s share of income"),
        *(
            (Statistic(name, "income_share", *SHARES[name]), f"{fifth} fifth’s share of income")
            for name, fifth in zip(SHARES, _FIFTHS, strict=False)
        ),
    )
}
_WORDS = {name: words for name, (_, words) in NAMED.items()}
_WORDS |= {"h_r": "Rank-order index H_R", "d": "Divergence index D"}


def _level(text: str, name: str) -> float:
    if not 0 < float(text) < 100:
        raise InputError(f"In {name}, a percentile must lie strictly between 0 and 100.")
    return float(text) / 100


def _limit(text: str, limits: Mapping[str, Limit]) -> Limit | None:
    if text in limits:
        return limits[text]
    return Limit(float(text)) if re.fullmatch(r"-?\d+(\.\d+)?(e\+?\d+)?|-?inf", text) else None


def _households(name: str, limits: Mapping[str, Limit]) -> Statistic | None:
    kind, rest = "count" if name.startswith("count_") else "share", name.removeprefix("count_")
    rest = re.sub("^cdf_", "band_-inf_", rest)
    ends = rest.removeprefix("band_") if rest.startswith("band_") else ""
    for gap in re.finditer("_", ends):  # a limit's own name may have one too
        low, high = _limit(ends[: gap.start()], limits), _limit(ends[gap.end() :], limits)
        if low is not None and high is not None:
            return Statistic(name, kind, low.value, high.value, low.cautions + high.cautions)
    return None


def parse(name: str, limits: Mapping[str, Limit]) -> Statistic:
    """The statistic with this name. `limits` are those that the user has named.

    >>> parse("P90/P10", {})[:4]
    ('p90/p10', 'ratio', 0.1, 0.9)
    """
    if counted := _households(name, limits):
        return counted
    name = name.lower().replace("median", "p50")
    if name in NAMED:
        return NAMED[name][0]
    if found := re.fullmatch(f"p{_NUMBER}", name):
        level = _level(found[1], name)
        return Statistic(name, "percentile", level, level)
    if found := re.fullmatch(f"p{_NUMBER}/p{_NUMBER}", name):
        return Statistic(name, "ratio", _level(found[2], name), _level(found[1], name))
    if found := re.fullmatch(f"atkinson_?{_NUMBER}", name):
        if not 0 < float(found[1]) <= _MOST_AVERSE:
            raise InputError(f"In {name}, the aversion must be above 0 and at most {_MOST_AVERSE}.")
        return Statistic(name, "atkinson", float(found[1]))
    if found := re.fullmatch(r"s(\d+)/s(\d+)", name):
        if int(found[1]) % 5 or int(found[2]) % 5:
            raise InputError(f"In {name}, the levels must be multiples of 5, as in s80/s20.")
        return Statistic(name, "shares", _level(found[2], name), _level(found[1], name))
    raise InputError(
        f"There is no statistic {name!r}: use names such as mean, p12.5, gini, share_q1, "
        "share_top5, p90/p10, s80/s20, palma, theil, mld, atkinson_0.5, cdf_30000, or cdf_NAME "
        "with a limit NAME."
    )


def is_money(name: str) -> bool:
    """Whether a statistic is an income."""
    return unit_of(name) == "income"


def unit_of(name: str) -> str:
    """What a statistic is: an income, a share, a count, or a mere number."""
    if re.fullmatch(f"mean|p{_NUMBER}", name):
        return "income"
    if name.startswith(("cdf_", "band_", "share_q", "share_top")):
        return "share"
    return "count" if name.startswith("count_") else "number"


def label(name: str, unit: str = "households") -> str:
    """Words for a statistic.

    >>> label("p12.5"), label("count_cdf_30000")
    ('12.5th percentile', 'Number of households up to 30,000')
    """
    if name in _WORDS:
        return _WORDS[name]
    if found := re.fullmatch(f"atkinson_?{_NUMBER}", name):
        return f"Atkinson index ({found[1]})"
    if found := re.fullmatch(f"p{_NUMBER}", name):
        ending = re.search(r"(?<![1.])[123]$", found[1])
        return f"{found[1]}{('st', 'nd', 'rd')[int(ending[0]) - 1] if ending else 'th'} percentile"
    if found := re.fullmatch(r"(count_)?(cdf|band)_(.+)", name):
        limits = re.sub(r"(?<![^_])\d{4,}(?![^_])", lambda n: f"{int(n[0]):,}", found[3])
        limits += " of the median" if re.fullmatch(r"[\d.%_]+%", limits) else ""
        span = f"up to {limits}" if found[2] == "cdf" else f"in the band {limits}"
        if found[2] == "band" and limits.count("_") == 1:
            span = f"from {limits.replace('_', ' to ')}"
        return f"{'Number' if found[1] else 'Share'} of {unit} {span}"
    return name.upper() if re.fullmatch(r"[ps][\d.]+/[ps][\d.]+", name) else name
