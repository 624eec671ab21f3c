"""A crosswalk's weights: which column holds them, and as shares, per cents or counts."""

import re

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.reading.grids import key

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


def _confirmed(name: str, values: pd.Series, keys: pd.Series) -> bool:
    """Whether the data bear out that a column holds each area's shares."""
    if _PLAIN_SHARE.fullmatch(key(name)):  # shares may fall short where a city cuts its tracts
        divided = keys.duplicated().any() or (values == 1).any()
        if not values.max() > 1 + _SLACK and (divided or not values.max() > 0):
            return True
    for total in (1, 100):
        parts = (values > 0) & (values < total)
        # A rate that is mostly 100%, such as the urban share, never adds up over an area's pieces.
        named = _PLAIN_SHARE.fullmatch(key(name)) or (
            _SHARE.fullmatch(key(name)) and (values == total).all()
        )
        told = named or _whole(values[parts], keys[parts], total) > 0
        if told and _whole(values, keys, total) >= 0.5:
            return True
    return False


def choose(numbers: dict[str, pd.Series], keys: pd.Series, group_named: bool) -> str | None:
    """The numeric column that holds the weights, if the data confirm one."""
    found = [name for name, values in numbers.items() if _confirmed(name, values, keys)]
    for pattern in _APT:
        apt = [name for name in found if re.fullmatch(pattern, key(name))]
        if len(apt) > 1:
            raise InputError(
                f"The crosswalk has the shares {listing(apt)}: choose one with weight (--weight)."
            )
        if apt:
            return apt[0]
    for name, values in numbers.items():
        if _SHARE.fullmatch(key(name)) or (values.max() <= 1 and (values % 1 > 0).any()):
            doubt = f"The crosswalk's column {name} does not add up to 1 or 100 within the areas"
            ask = f"{doubt}: if it divides them, name it with weight (--weight); if not,"
            if _PLAIN_SHARE.fullmatch(key(name)):
                raise InputError(f"{ask} remove it.")
            if not group_named:
                raise InputError(f"{ask} name the group with to (--to).")
            warn(f"{doubt}, so it was not used: weight (--weight) would use it.")
    return None


def check_direction(name: str, values: pd.Series, keys: pd.Series, groups: pd.Series) -> None:
    """Refuse shares that divide the groups among the areas, and not the areas among the groups."""
    for total in (1, 100):
        backward = _whole(values, groups, total)
        if groups[values > 0].nunique() > 1 and backward > max(0.9, _whole(values, keys, total)):
            raise InputError(
                f"The shares in {name} add up to {total} within each group, not within each area: "
                "this crosswalk runs the other way, so use one that starts from the fitted areas."
            )


def unit(name: str, cells: pd.Series, values: pd.Series, keys: pd.Series) -> str:
    """Whether a column of weights holds "shares", "per cents" or "counts"."""
    sums, most = values.groupby(keys).sum(), values.max()
    share_like = _SHARE.fullmatch(key(name))
    if cells.str.contains("%").any():
        return "per cents"
    if most <= 1 + _SLACK:
        tallies = (values.dropna() % 1 == 0).all() and sums.max() > 1 and not share_like
        return "counts" if tallies else "shares"
    if most <= 100 and re.search("%|percent|pct", name.lower()):
        return "per cents"
    if sums.max() > 100 * (1 + _SLACK) or (_COUNT.fullmatch(key(name)) and not share_like):
        return "counts"
    if _whole(values, keys, 100) >= 0.5:
        return "per cents"
    hinted = share_like and key(name) not in ("weight", "wt")
    if hinted or np.isclose(sums, 100).any() or _whole(values, keys, 1) >= 0.5:
        raise InputError(
            f"The crosswalk's column {name} may hold counts or shares, since few areas add up "
            "to a whole: write per cents with their sign, or call a column of counts count."
        )
    return "counts"


def shares(rows: pd.DataFrame, values: pd.Series, keys: pd.Series, unit: str) -> pd.Series:
    """Each row's share of its area. Sums that are off only by rounding are made whole."""
    if unit == "counts":
        return (values / values.groupby(keys).transform("sum")).fillna(0)
    if unit == "per cents":
        values = values / 100
    # Equal rows are equal parts, unless they only add up once the repeats are dropped.
    once = values.mask(rows.duplicated(), 0)
    sums, sums_once = (own.groupby(keys).transform("sum") for own in (values, once))
    values = values.mask((sums > 1 + _SLACK) & (abs(sums_once - 1) <= _SLACK), once)
    sums = values.groupby(keys).transform("sum")
    return (values / sums).where(abs(sums - 1) <= _SLACK, values)
