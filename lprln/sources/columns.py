"""A column with its entry in the account, and what a user may tell us about it."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lprln.census.tables import match_id
from lprln.errors import InputError
from lprln.reading import grids, labels, numbers
from lprln.runtime.files import unguard

USED, SPARE, UNKNOWN = "used", "not needed", "not understood"
# What a column may be, besides an estimate.
ROLES = ("ignore", "area", "name", "level", "year", "labels", "value", "from", "to", "one area")
WHOLE_TABLE = "*"  # in place of a column's name


@dataclass(eq=False)
class Column:
    """`text` is its `name` in our words, and `label` the same of a second row of the header.

    One with no name is not the file's own. `table` and `group` are those of the ACS's catalogue.
    """

    name: str
    cells: pd.Series
    text: str = ""
    label: str = ""
    told: bool = False
    role: str = ""
    meaning: labels.Label | None = None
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
    def described(self) -> str:
        """Its meaning, as the file of columns gives it."""
        if self.meaning and not self.meaning.part.endswith("A"):
            return labels.describe(self.meaning)
        if self.meaning:
            return "annotation"
        return self.role or ("ignore" if self.status == SPARE else "")


def told(columns: Any) -> dict[str, str]:
    """The caller's meanings: a mapping, ``old=new,old=new``, a file, or what `inspect` returns."""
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
    return text in (*ROLES, "annotation", "") or (
        label is not None and text == labels.describe(label)
    )
