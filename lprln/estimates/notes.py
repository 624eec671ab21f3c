"""The way between cautions and the notes that versions 1.0 and 1.1 kept in their place.

Nothing else reads a note. The patterns are those versions' words, and must never change.
"""

import re

import numpy as np
import pandas as pd

from lprln.estimates.cautions import Caution

OPTIONAL = ("at_least", "at_most", "caution")  # columns of a table of estimates
ROW_KINDS = ("censored", "unreadable", "two_values", "miscounted", "unstated")  # of `caution`

_BOUND = r"censored .*\(at {} ([-+.e\d]+)\)"
_OF_ROWS = {
    "censored": "censored",
    "unreadable": "a cell that is not a number",
    "two_values": "left out an estimate that has two",
    "miscounted": "the bins were read as counts",
}
_OF_AREAS: dict[str, str | tuple[str, ...]] = {
    **_OF_ROWS,
    "approximated": "margins approximated",
    "unmeasured": "left out for want of a margin",
    "impossible": "left out an impossible",
    "missing_bins": "some bins have no estimate",
    "blanks_as_zero": "brackets that are blank or suppressed are taken as empty",
    "missed": "conflict: no distribution was found",
    "misfit": "conflict: the density cannot match",
    "conflict": "conflict",
    "unconverged": ("needs R-hat", "includes the unconverged"),
    "slow_pool": ("the pool's prior mixed slowly", "the region's prior mixed slowly"),
    "mixture": "a mixture of fits",
    "partial": "leaves out the skipped",
}


def cautions_in(notes: str) -> list[Caution]:
    """The cautions in an area's notes, from a fit of format 1 or 2. They keep their words."""
    found = []
    for note in filter(None, notes.split("; ")):
        kind = next((kind for kind, start in _OF_AREAS.items() if note.startswith(start)), "remark")
        found.append(Caution(kind, text=note))
    return found


def _without_empty(table: pd.DataFrame) -> pd.DataFrame:
    empty = [name for name in OPTIONAL if name in table and table[name].isin(["", np.nan]).all()]
    return table.drop(columns=empty)


def bounds(table: pd.DataFrame) -> np.ndarray:
    """The least and the most that each row of a table of estimates can be: NaN if not known."""
    return table.reindex(columns=list(OPTIONAL[:2])).to_numpy(float, copy=True)


def kinds(table: pd.DataFrame) -> np.ndarray:
    """The kind of each row's caution, or an empty text."""
    if "caution" not in table:
        return np.full(len(table), "", dtype=object)
    return table["caution"].to_numpy(dtype=object, na_value="", copy=True)


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """A table of estimates with the cautions and bounds that its notes alone held."""
    codes, notes = pd.factorize(table["note"])
    caution, limits = kinds(table), bounds(table)
    for code, note in enumerate(notes):
        for kind, start in _OF_ROWS.items():
            if note.startswith(start):
                rows = (codes == code) & (caution == "")
                caution[rows] = kind
                for side, word in enumerate(("least", "most")):
                    if found := re.match(_BOUND.format(word), note):
                        limits[rows, side] = float(found[1])
    columns = dict(zip(OPTIONAL, (*limits.T, pd.Series(caution, table.index, object)), strict=True))
    return _without_empty(table.assign(**columns))


def of_row(kind: str, level: float, least: float, most: float) -> Caution:
    """The caution on a row of estimates, whose column ``to`` is `level`.

    >>> of_row("censored", 0.5, 250_000, np.nan).sentence
    'censored median: only a bound is published (at least 250000)'
    """
    if kind != "censored":
        return Caution(kind)
    name, bound = "estimate", ""
    if 0 < level < 1:
        name = "median" if level == 0.5 else f"P{100 * level:g}"
    if np.isfinite(least):
        bound = f" (at least {least:.12g})"
    elif np.isfinite(most):
        bound = f" (at most {most:.12g})"
    return Caution(kind, name=name, bound=bound)


def worded(table: pd.DataFrame) -> pd.DataFrame:
    """A table of estimates whose notes put its rows' cautions into words."""
    caution, limits, levels = kinds(table), bounds(table), table["to"].to_numpy()
    notes = table["note"].to_numpy(dtype=object, na_value="", copy=True)
    for row in np.flatnonzero(caution != ""):
        notes[row] = of_row(caution[row], levels[row], *limits[row]).sentence
    return _without_empty(table.assign(note=pd.Series(notes, table.index, object)))
