"""A crosswalk's weights: which column holds them, and as shares, per cents or counts."""

import re
from itertools import product

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.reading import numbers
from lprln.reading.grids import CellGrid, key

# Names of columns, without case or punctuation.
_SHARE = re.compile(
    r".*(weight|share|fraction|portion|percent).*|.*ratio\d*|(wt|pct|frac|afact).*|.*(wt|pct)"
)
_PLAIN_SHARE = re.compile(
    r"weight|share|fraction|(pro)?portion|pct|percent|wt(hh)?|hh(pct|share)|resratio|afact"
)
_COUNT = re.compile(r"(pop(ulation)?|hus?|hh|households?|blocks|count|p?area|.*sq(mi|km))\d*")
# The most apt for households first: NHGIS's and CMAP's, HUD's, Geocorr's.
_APT = (r".*(hh|household).*", r"resratio", r"afact", r".*")
_SLACK = 0.02  # how far rounded shares may be from adding up


def is_amount(name: str) -> bool:
    """Whether a column is named as shares or counts are, and so holds no groups."""
    return bool(_SHARE.fullmatch(key(name)) or _COUNT.fullmatch(key(name)))


def _whole(values: pd.Series, by: pd.Series, total: float) -> float:
    """The share of the areas or groups whose values add up to `total`, of those that have any."""
    sums = values.groupby(by).sum()
    return float((abs(sums[sums > 0] / total - 1) <= _SLACK).mean()) if (sums > 0).any() else 0.0


class Weights:
    """A column that may divide the areas among the groups. `keys` has each row's area."""

    def __init__(self, cells: pd.Series, keys: pd.Series, grid: CellGrid) -> None:
        self.name, self.cells, self.keys = str(cells.name), cells, keys
        self.values = pd.Series(numbers.values(cells, grid.source, commas=grid.commas), cells.index)
        self.numeric = self.values[cells != ""].notna().mean() >= 0.5
        self.share_like = _SHARE.fullmatch(key(self.name))
        self.plain = _PLAIN_SHARE.fullmatch(key(self.name))

    def confirmed(self) -> bool:
        """Whether the data bear out that it holds each area's shares."""
        values, keys = self.values, self.keys
        divided = keys.duplicated().any() or (values == 1).any()
        if self.plain and not values.max() > (1 + _SLACK if divided else 0):
            return True  # shares may fall short where a city cuts its tracts
        for total in (1, 100):
            # A rate that is mostly 100%, such as the urban share, never adds up over pieces.
            pieces = _whole(values.where(values.between(0, total, "neither")), keys, total)
            named = self.plain or (self.share_like and (values == total).all())
            if (named or pieces > 0) and _whole(values, keys, total) >= 0.5:
                return True
        return False

    def check_direction(self, groups: pd.Series) -> None:
        """Refuse shares that divide the groups among the areas, and not the other way round."""
        for total in (1, 100):
            forward, backward = (_whole(self.values, by, total) for by in (self.keys, groups))
            if groups[self.values > 0].nunique() > 1 and backward > max(0.9, forward):
                raise InputError(
                    f"The shares in {self.name} add up to {total} within each group, not within "
                    "each area: this crosswalk runs the other way, so use one that starts from "
                    "the fitted areas."
                )

    def _unit(self) -> str:
        values, keys, name = self.values, self.keys, self.name
        sums, most = values.groupby(keys).sum(), values.max()
        if self.cells.str.contains("%").any():
            return "per cents"
        if most <= 1 + _SLACK:
            tallies = (values.dropna() % 1 == 0).all() and sums.max() > 1 and not self.share_like
            return "counts" if tallies else "shares"
        if most <= 100 and re.search("%|percent|pct", name.lower()):
            return "per cents"
        if sums.max() > 100 * (1 + _SLACK) or (is_amount(name) and not self.share_like):
            return "counts"
        if _whole(values, keys, 100) >= 0.5:
            return "per cents"
        hinted = self.share_like and key(name) not in ("weight", "wt")
        if hinted or np.isclose(sums, 100).any() or _whole(values, keys, 1) >= 0.5:
            raise InputError(
                f"The crosswalk's column {name} may hold counts or shares, since few areas add up "
                "to a whole: write per cents with their sign, or call a column of counts count."
            )
        return "counts"

    def shares(
        self, ours: pd.Series, groups: pd.Series, repeats: pd.Series
    ) -> tuple[pd.Series, str]:
        """Each row's share of its area, and whether the column has shares, per cents or counts.

        `ours` marks the rows of the fit's own areas, and `repeats` those that equal an earlier one.
        """
        values, keys, name = self.values, self.keys, self.name
        if (bad := ours & ~values.between(0, np.inf, "left")).any():
            raise InputError(
                f"The crosswalk gives {keys[bad].iloc[0]} the share {self.cells[bad].iloc[0]!r} in "
                f"its column {name}, which needs numbers from 0 up."
            )
        if not values[ours].any():
            raise InputError(
                f"The crosswalk's column {name} is 0 for {keys[ours].iloc[0]} and for every other "
                "area of the fit, so it places no households."
            )
        if (unit := self._unit()) == "counts":
            warn(f"The column {name} holds counts, so each area is divided in proportion to it.")
            return (values / values.groupby(keys).transform("sum")).fillna(0), unit
        self.check_direction(groups)
        if unit == "per cents":
            values = values / 100
        # Equal rows are equal parts, unless they only add up once the repeats are dropped.
        once = values.mask(repeats, 0)
        sums, sums_once = (own.groupby(keys).transform("sum") for own in (values, once))
        values = values.mask((sums > 1 + _SLACK) & (abs(sums_once - 1) <= _SLACK), once)
        sums = values.groupby(keys).transform("sum")
        return (values / sums).where(abs(sums - 1) <= _SLACK, values), unit  # mends rounding


def choose(columns: list[Weights], groups: pd.DataFrame, group_named: bool) -> str | None:
    """The column that holds the weights, if the data confirm one, given the possible `groups`."""

    def refuse(message: str) -> None:
        # The shares may add up the other way, which is the better message.
        for column, name in product(columns, groups):
            column.check_direction(groups[name])
        raise InputError(message)

    found = [column.name for column in columns if column.confirmed()]
    for pattern in _APT:
        if apt := [name for name in found if re.fullmatch(pattern, key(name))]:
            if len(apt) > 1:
                names = listing(apt)
                refuse(f"The crosswalk has the shares {names}: choose one with weight (--weight).")
            return apt[0]
    for column in columns:
        if column.share_like or (column.values.max() <= 1 and (column.values % 1 > 0).any()):
            name = column.name
            doubt = f"The crosswalk's column {name} does not add up to 1 or 100 within the areas"
            ask = f"{doubt}: if it divides them, name it with weight (--weight); if not,"
            if column.plain:
                refuse(f"{ask} remove it.")
            if not group_named:
                refuse(f"{ask} name the group with to (--to).")
            warn(f"{doubt}, so it was not used: weight (--weight) would use it.")
    return None
