"""What is asked for, and what is found: sheets, and columns with their entries in the account."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lprln.census.tables import UNIVERSES, match_id
from lprln.errors import InputError, check_count
from lprln.reading import grids, labels, numbers
from lprln.reading.rows import Long
from lprln.runtime.files import unguard

USED, SPARE, UNKNOWN = "used", "not needed", "not understood"
# What a column may be, besides an estimate.
ROLES = ("ignore", "area", "name", "level", "year", "labels", "value", "from", "to", "one area")
WHOLE_TABLE = "*"  # in place of a column's name
NO_MEANING = labels.Label(labels.Item(""))


@dataclass(eq=False)
class Column:
    """`text` is its `name` in our words, and `label` the same of a second row of the header.

    One with no name is not the file's own. `above` is what the titles say over it. It has a `role`
    or a `meaning`, and then perhaps a `table` and a `group` of the ACS's catalogue.
    """

    name: str
    cells: pd.Series
    text: str = ""
    label: str = ""
    above: str = ""
    told: bool = False
    role: str = ""
    meaning: labels.Label = NO_MEANING
    table: str = ""
    group: str | None = None
    status: str = UNKNOWN
    note: str = ""

    def take_as(self, role: str) -> None:
        """Use the column for something that is no estimate."""
        self.role, self.status, self.note = role, USED, ""

    def set_aside(self, why: str) -> None:
        """Record that the column is not needed."""
        self.status, self.note = SPARE, why

    @property
    def numeric(self) -> bool:
        """Whether it holds any numbers."""
        return any(numbers.is_number(grids.text(cell)) for cell in self.cells.unique()[:50])

    @property
    def statistic(self) -> str:
        """What it estimates, if anything."""
        return self.meaning.item.statistic

    @property
    def described(self) -> str:
        """Its meaning, as the file of columns gives it."""
        if self.statistic:
            return "annotation" if "A" in self.meaning.part else labels.describe(self.meaning)
        return self.role or ("ignore" if self.status == SPARE else "")


def keep_rows(columns: Iterable[Column], rows: Any) -> None:
    """Cut columns down to some rows, by their places or a mask."""
    for column in columns:
        column.cells = column.cells.iloc[rows].reset_index(drop=True)


@dataclass(eq=False)
class Sheet:
    """What one grid holds: `columns` with a row for each of the `areas`, or else `plain` rows.

    The `account` has every column of the file, and every label that runs down its rows. `facts`
    hold of the whole table: its year, period, universe, currency and so on.
    """

    source: str
    title: str  # in its workbook
    commas: bool
    facts: dict[str, Any] = field(default_factory=dict)
    account: list[Column] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    areas: pd.DataFrame = field(default_factory=pd.DataFrame)
    plain: Long | None = None
    refusal: str = ""

    @property
    def used(self) -> list[Column]:
        """The columns of estimates that are still in use."""
        return [column for column in self.columns if column.statistic and column.status == USED]


@dataclass
class Request:
    """The options of `read`. `known` tells the names that are wanted, if those are not incomes."""

    group: str | None = None
    tables: str | Iterable[str] | None = None
    year: int | None = None
    id: str | None = None
    columns: Any = None
    period: int | None = None
    currency: str | None = None
    universe: str | None = None
    confidence: float | None = None
    known: Callable[[str], Any] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        for name, least in ("year", 1800), ("period", 1):
            if (value := getattr(self, name)) is not None:
                check_count(name, value, least)
                setattr(self, name, int(value))
        if (level := self.confidence) is not None:
            if not isinstance(level, int | float) or not (50 <= level < 100 or 0.5 <= level < 1):
                raise InputError(f"confidence must be a level such as 90 or 95, not {level!r}.")
            self.confidence = float(level if level > 1 else 100 * level)
        if self.group in UNIVERSES:
            self.group, self.universe = None, self.group
        self.columns = {} if self.columns is None else _told(self.columns)


def _told(columns: Any) -> dict[str, str]:
    """Meanings by names in lower case: from a mapping, ``old=new,old=new``, a file or a table."""
    if isinstance(columns, str | os.PathLike) and os.path.isfile(columns):
        if str(columns).lower().endswith(".json"):
            try:
                columns = json.loads(Path(columns).read_bytes())
            except ValueError:
                raise InputError(f"{columns} is not valid JSON.") from None
        else:
            columns = grids.tables(columns)[0].cells
    elif isinstance(columns, str) and "=" in columns:
        columns = dict(pair.partition("=")[::2] for pair in re.split(r",(?=[^,=]*=)", columns))
    if isinstance(columns, pd.DataFrame) and columns.shape[1] > 1:  # it may have no header
        cells = ([name, *grids.strings(values)] for name, values in columns.iloc[:, :2].items())
        columns = dict(zip(*(unguard(pd.Series(c, dtype=object)) for c in cells), strict=True))
    if not isinstance(columns, Mapping):
        raise InputError(
            "columns must say what each name means, as in hh=B19001_001,mid=median, or be a file "
            f"that does, as lprln inspect writes it: {str(columns)[:80]!r} is neither."
        )
    pairs = [(str(old).strip(), str(new).strip()) for old, new in columns.items()]
    turned = [  # tidycensus's users write the id first, and then their own name
        (new, old) if match_id(old) and not (match_id(new) or _is_meaning(new)) else (old, new)
        for old, new in pairs
    ]
    return {old.lower(): new for old, new in turned if old and new}


def _is_meaning(text: str) -> bool:
    """Whether some text is surely a meaning, and not someone's short name for a variable."""
    label = labels.parse(text)
    return text in (*ROLES, "annotation", "", label and labels.describe(label))
