"""Long rows: as a source gives them, and as the normaliser works on them."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lprln.reading.numbers import Numbers

COLUMNS = ("area", "statistic", "from", "to", "estimate", "moe", "name", "geography", "note")
STATISTICS = ("households", "bin", "mean", "total", "quantile", "share", "gini", "share_mean")
OWN = 1000  # tables are numbered by preference: the ACS's from 0, and each sheet's own from here


class Line(NamedTuple):
    """The meaning of some cells, as in a `Label`, with the name of their column and their table."""

    statistic: str
    low: float | None
    high: float | None
    part: str
    scale: float
    name: str
    table: int = OWN


class Long(NamedTuple):
    """What a source gives: `columns` of numbers, each row's `area`, and each cell's `line`.

    Those two are places in `areas`, which has ``area, name, geography``, and in `lines`. Each row
    may have a `note` and a `caution`. The figures may be `exact`, and amounts in `thousands`.
    """

    source: str
    areas: pd.DataFrame
    lines: list[Line]
    columns: list[Numbers]
    area: np.ndarray
    line: np.ndarray
    note: Any = ""
    caution: Any = ""
    exact: bool = False
    thousands: bool = False


class LongRows(SimpleNamespace):
    """Named arrays of one length. A DataFrame would take ten times as long on a small table."""

    def __getitem__(self, chosen: Any) -> "LongRows":
        return LongRows(**{name: array[chosen] for name, array in vars(self).items()})


def stack(parts: Sequence[LongRows]) -> LongRows:
    """Rows, one lot after another."""
    return LongRows(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in vars(parts[0])})


def numbered(*keys: np.ndarray) -> np.ndarray:
    """A number for each combination of the keys, in their order. NaN is a value, and the last."""
    codes = np.zeros(len(keys[0]), int)
    for key in keys:
        own, distinct = pd.factorize(key, sort=True, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own, sort=True)[0]
    return codes


def leading(groups: np.ndarray, values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """For each row, the first value that its numbered group has `among` some rows, or NaN."""
    first = np.full(groups.max(initial=0) + 1, np.nan)
    first[groups[among][::-1]] = values[among][::-1]
    return first[groups]
