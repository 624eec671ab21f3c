"""Cells to numbers: the Census codes, and numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lprln.errors import InputError, counted, warn

VALUE, BLANK, MISSING, CENSORED, UNREADABLE = range(5)

_BLANKS = {"", "null", "na", "n/a", "#n/a", "nan", "none", "<na>", ".", ".."}
_SYMBOLS = {"-": -666666666, "n": -999999999, "(x)": -888888888, "**": -222222222}
_SYMBOLS |= {"***": -333333333, "*****": -555555555}
_WITHHELD = ("s", "ns", "nd", "so", "np", "x", "f", "*", ":", "#", "!", "...", "[x]", "[c]")
_SYMBOLS |= dict.fromkeys(_WITHHELD, -999999999)  # as other offices write it
_DECORATION = re.compile(r"â?±|\+/?-|[\s$€£¥%'’]|^=(?=\")|\"")
_TWO = re.compile(r"\d[\s%]*(â?±|\+/?-)\D*\d|\d{4}\s+\d|\d\s+\d{4}|\d\s*[$€£¥%]\s*\d")  # 40 ± 3
_BOUND = re.compile(r"(\d[\d,.]*|median)[+-]|[<>≤≥]=?\d[\d,.]*")
_DIGITS = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?")
_GROUPED = {m: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{m}]\d{{3}})+([^{m}\d]\d*)?") for m in ".,"}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234: a thousand or so, or about one


class Numbers(NamedTuple):
    """A decoded column: its values (NaN where there is none) and what each cell held."""

    values: np.ndarray
    marks: np.ndarray
    bounds: np.ndarray  # of a censored cell: the least that it can be, or minus the most


def _clean(cell: str) -> str:
    """A cell without its decoration, unless that would run two numbers together."""
    cell = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", cell).lower())
    return cell if _TWO.search(cell) else _DECORATION.sub("", cell)


def _thousands_marks(cells: Iterable[str], source: str, whole: bool, commas: bool) -> str:
    """The marks that separate thousands in this file, judged from all its numbers."""
    decimal: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for cell in cells:
        if cell.isdigit() or not _DIGITS.fullmatch(cell) or not (used := re.findall("[.,]", cell)):
            continue
        if _EITHER.fullmatch(cell):
            doubtful.setdefault(used[0], cell)
        elif used.count(used[-1]) == 1:
            decimal.setdefault(used[-1], cell)
        elif not whole and _GROUPED[used[0]].fullmatch(cell):
            decimal.setdefault("," if used[0] == "." else ".", cell)
    if whole:  # the Bureau prints no number above 1 with three decimals
        return "," if "." in decimal else ".,"
    if len(decimal) == 1:
        return "," if "." in decimal else "."
    if doubtful and (decimal or not commas or len(doubtful) == 2):
        raise InputError(
            f"In {source}, {next(iter(doubtful.values()))} may hold a decimal mark or a thousands "
            "separator: save the numbers with decimal points and without separators."
        )
    return ","


def _number(cell: str, thousands: str) -> tuple[float, int]:
    if cell in _BLANKS:
        return np.nan, BLANK
    if cell in _SYMBOLS:
        return _SYMBOLS[cell], VALUE
    if _BOUND.fullmatch(cell):
        bound = _number(re.sub(r"[^\d,.]", "", cell), thousands)[0]
        return (-bound if re.search("[-<≤]", cell) else bound), CENSORED
    for mark in thousands if _EITHER.fullmatch(cell) else ".,":
        if mark in cell and _GROUPED[mark].fullmatch(cell):
            cell = cell.replace(mark, "")
            break
    try:
        return float(cell.replace(",", ".")), VALUE
    except ValueError:
        return np.nan, UNREADABLE


def _decode(values: np.ndarray, marks: np.ndarray, name: object, census: bool) -> Numbers:
    """Replace the codes that look like numbers. Only in the Bureau's tables may they be rounded."""
    marks[np.isinf(values)] = BLANK if str(name).lower() in ("from", "to") else UNREADABLE
    values[np.isinf(values)] = np.nan
    coded = np.flatnonzero((values <= -2.2e8) & (values >= -1e9))
    if not census:  # elsewhere such a number is a loss
        coded = coded[values[coded] % 111111111 == 0]
    digit = np.round(values[coded] / -111111111)
    values[coded] = np.where(digit == 5, 0, np.nan)  # a controlled total has no sampling error
    marks[coded] = np.select([digit == 5, digit == 3], [VALUE, CENSORED], MISSING)
    bounds = np.where(marks == CENSORED, values, np.nan)
    return Numbers(np.where(marks == CENSORED, np.nan, values), marks, bounds)


def _parse(columns: Sequence[pd.Series], source: str, census: bool, commas: bool) -> list[Numbers]:
    texts = {
        position: pd.factorize(column.to_numpy(object), use_na_sentinel=False)
        for position, column in enumerate(columns)
        if column.dtype.kind not in "fiu"
    }
    cells = {c for _, distinct in texts.values() for c in distinct if isinstance(c, str)}
    cleaned = {cell: cell if cell.isdigit() else _clean(cell) for cell in cells}
    thousands = _thousands_marks(sorted(cleaned.values()), source, census, commas)
    known = {cell: _number(text, thousands) for cell, text in cleaned.items()}
    parsed = []
    for position, column in enumerate(columns):
        if position in texts:
            codes, distinct = texts[position]
            pairs = [known.get(cell) or _number(str(cell).lower(), "") for cell in distinct]
            values, marks = np.array(pairs, dtype=float).reshape(-1, 2)[codes].T
        else:
            values = column.to_numpy(float, na_value=np.nan)
            marks = np.where(np.isnan(values), BLANK, VALUE)
        parsed.append(_decode(values.copy(), marks.astype(np.int8), column.name, census))
    return parsed


def parse(
    columns: Sequence[pd.Series], source: str, *, census: bool = False, commas: bool = True
) -> list[Numbers]:
    """Decode all the numeric columns of one file.

    `census` says that they come from an ACS table, where 1.234 can only be a count or dollars,
    and -6.7E+08 only a code that a spreadsheet has rounded. `commas` says that the file is
    comma-separated, and so by default has decimal points.

    >>> parse([pd.Series(["1,520", "±0.5", "-666666666", "*****"])], "a.csv")[0].values.tolist()
    [1520.0, 0.5, nan, 0.0]
    """
    parsed = _parse(columns, source, census, commas)
    count, example = 0, ""
    for column, (_, marks, _) in zip(columns, parsed, strict=True):
        if len(bad := np.flatnonzero(marks == UNREADABLE)):
            count += len(bad)
            example = f"{str(column.iloc[bad[0]])[:40]!r} in the column {column.name}"
            if 2 * len(bad) > np.sum(marks != BLANK) + 1:
                raise InputError(f"{source} has {example}, which is not a number.")
    if count:
        warn(f"{source} has {counted(count, 'cell')} left out as not numbers, such as {example}.")
    return parsed


def values(column: pd.Series, source: str, *, commas: bool = True) -> np.ndarray:
    """One column as `parse` reads it, with NaN, and no warning, for what is not a number."""
    return _parse([column], source, False, commas)[0].values


def is_number(cell: str) -> bool:
    """Whether a cell is a number, however it is decorated."""
    return bool(_DIGITS.fullmatch(_clean(cell[:40])))


def are_percents(fractions: np.ndarray) -> bool:
    """Whether most of some figures, which should lie in 0 to 1, are in per cent."""
    return bool(np.sum((fractions >= 2) & (fractions <= 100)) > np.sum(fractions <= 1))


def in_percent(column: pd.Series) -> np.ndarray:
    """Which cells have a per cent sign."""
    if column.dtype.kind in "fiu":
        return np.zeros(len(column), dtype=bool)
    codes, distinct = pd.factorize(column)
    return np.array([*("%" in str(cell) for cell in distinct), False])[codes]
