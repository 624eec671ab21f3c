"""The paper's prior, and the national shares that centre it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, warn
from lprln.estimates import PAPER_KNOTS, areas
from lprln.models.prln import plug_in
from lprln.runtime.arrays import Array, floats

US_2015 = (3.4, 3.8, 5.3, 5.3, 5.3, 10.1, 13.4, 17.8, 12.1, 13.1, 5.1, 5.3)
"""Per cent of US households in the paper's twelve bins, ACS 2015."""

_FLOOR = 1e-4  # a Dirichlet weight of zero would forbid a bin outright
_UNLIKE = 0.3  # a choice: a prior that overlaps the areas' bins by less than this earns a warning


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Settings of the paper's prior. The defaults are the paper's.

    Parameters
    ----------
    shares : sequence of float, or "average", optional
        The centre of the Dirichlet prior on the bins, the paper's g. "average" takes the
        average of the input's areas, which suits data other than US incomes. By default it is
        the input's US row, or failing that the US in 2015.
    knots : sequence of float, optional
        The K + 1 edges of `shares`, if they are not those of the input's bins.
    scale : float
        The paper's t. The Dirichlet weights are ``shares / scale``.
    tail_mean, tail_sd : float
        Each Pareto index is normal with this mean and standard deviation, cut off at 1.

    Examples
    --------
    >>> Prior(shares="average", scale=0.5).tail_mean
    2.0
    """

    shares: Any = None
    knots: Any = None
    scale: float = 0.1
    tail_mean: float = 2.0
    tail_sd: float = 1.0

    def __post_init__(self) -> None:
        for name in "scale", "tail_mean", "tail_sd":
            if isinstance(value := getattr(self, name), str | None):
                raise InputError(f"The prior's {name} must be a number, not {value!r}.")
        if not (0 < self.scale < np.inf and 0 < self.tail_sd < np.inf):
            raise InputError("The prior's scale and tail_sd must be positive.")
        if not np.isfinite(self.tail_mean):
            raise InputError("The prior's tail_mean must be finite.")
        if isinstance(self.shares, str) and self.shares != "average":
            raise InputError(f"The prior's shares must be numbers or 'average': {self.shares!r}.")
        if self.shares is None or isinstance(self.shares, str):
            if self.knots is not None:
                raise InputError("The prior's knots need shares to go with them.")
            return
        shares = floats(self.shares)
        if shares.ndim != 1 or not (shares >= 0).all() or not 0 < shares.sum() < np.inf:
            raise InputError("The prior's shares must be a list of non-negative numbers.")
        object.__setattr__(self, "shares", tuple(shares.tolist()))
        if self.knots is not None:
            knots = floats(self.knots)
            if knots.shape != (len(shares) + 1,) or not (np.diff(knots) > 0).all():
                raise InputError(
                    "The prior's knots must increase, and be one more than its shares."
                )
            object.__setattr__(self, "knots", tuple(knots.tolist()))


def to_record(prior: Prior) -> dict[str, Any]:
    """A prior as JSON would hold it, which has no infinity."""
    knots = prior.knots and [knot if knot < np.inf else None for knot in prior.knots]
    shares = list(prior.shares) if isinstance(prior.shares, tuple) else prior.shares
    return asdict(prior) | {"shares": shares, "knots": knots}


def from_record(record: Mapping[str, Any]) -> Prior:
    """Undo `to_record`."""
    given = {name: value for name, value in record.items() if name != "source"}
    if given.get("knots"):
        given["knots"] = [np.inf if knot is None else knot for knot in given["knots"]]
    return Prior(**given)


@lru_cache(maxsize=64)
def _rebin(shares: tuple[float, ...], old: tuple[float, ...], new: tuple[float, ...]) -> Array:
    below = plug_in(floats(old), floats(shares)).cdf(new)
    below[0], below[-1] = 0, 1
    centre = np.maximum(np.diff(below), _FLOOR)
    return centre / centre.sum()


def centre(prior: Prior, knots: Array) -> Array:
    """The shares of a resolved prior, on any knots."""
    return _rebin(prior.shares, prior.knots, tuple(knots))


def _average(table: pd.DataFrame) -> tuple[Array, Array] | None:
    """Knots and mean shares of the areas that have the commonest bins."""
    totals: dict[tuple[float, ...], Array] = {}
    for area in areas(table, ("bins",), need_errors=False):
        if area.bins is not None:
            totals[tuple(area.knots)] = totals.get(tuple(area.knots), 0) + area.bins
    if not totals:
        return None
    knots = max(totals, key=lambda key: totals[key].sum())
    return floats(knots), totals[knots] / totals[knots].sum()


def resolve(prior: Prior, table: pd.DataFrame) -> tuple[Prior, str]:
    """The prior with numbers for its shares and knots, and where they came from."""
    if prior.knots is not None:
        return prior, "the shares given"
    if prior.shares is None and (nation := _average(table[table["geography"] == "us"])):
        return replace(prior, knots=nation[0], shares=nation[1]), "the input's US row"
    # Only the average needs every area; the rest needs a look at the bins.
    if prior.shares is None:
        typical = _average(table.iloc[:3000])
        prior = replace(prior, knots=PAPER_KNOTS, shares=US_2015)
        if typical and np.minimum(centre(prior, typical[0]), typical[1]).sum() < _UNLIKE:
            warn(
                "The prior is centred on US incomes in 2015, which look nothing like these areas: "
                "consider --prior average, or Prior(shares='average')."
            )
        return prior, "the paper's US shares for 2015, re-binned, as the input has no US row"
    typical = _average(table if prior.shares == "average" else table.iloc[:20_000])
    if typical is None:
        raise InputError("The input has no bins, so the prior needs both shares and knots.")
    if prior.shares == "average":
        return replace(prior, knots=typical[0], shares=typical[1]), "the average of the areas"
    if len(prior.shares) != len(typical[1]):
        raise InputError(
            f"The prior has {len(prior.shares)} shares but the input has {len(typical[1])} bins: "
            "give the prior's knots too."
        )
    return replace(prior, knots=typical[0]), "the shares given"
