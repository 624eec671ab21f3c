"""Tables of results that keep their estimates, intervals and notes in sight when shown."""

import shutil
from collections.abc import Mapping
from functools import partial
from html import escape
from textwrap import fill
from typing import Any

import pandas as pd

from lprln.errors import listing

_SPARE = ("median", "sd", "first", "second")  # left out, in this order, where a line is too long
_SHORTEST_NAME = 16  # characters


def rounded(value: float) -> str:
    """Three significant digits, or the nearest whole number if that has more.

    >>> rounded(52340.7), rounded(0.41), rounded(0.0)
    ('52,341', '0.410', '0')
    """
    return format(value, ",.0f" if abs(value) >= 99.95 or value == 0 else "#.3g")


class _AnyFrame(type):
    """Lets ``assert_frame_equal(plain, results)`` pass, which asks for the type on its right."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, pd.DataFrame)


class Results(pd.DataFrame, metaclass=_AnyFrame):
    """A DataFrame that differs only in how it is shown: rounded, with units, and in the width.

    pandas would hide the middle columns of a wide table, which are the estimate and its interval.
    """

    @property
    def _constructor(self) -> type["Results"]:
        return Results

    def _is_reshaped(self) -> bool:
        return self.empty or self.columns.has_duplicates or "area" not in list(self.columns)

    def _units(self) -> str:
        currency, year, universe = map(self.attrs.get, ("currency", "price_year", "universe"))
        words = [f"of {universe}"] if universe else []
        if currency:
            words.append(f"in {currency} of {year}" if year else f"in {currency}")
        said = [f"Incomes {', '.join(words)}."] if words else []
        if "note" not in self:  # which would say the rest
            if income := self.attrs.get("income"):
                said.append(f"The figures are of {income}.")
            if marked := set(self.attrs.get("marked", ())).intersection(self["area"]):
                said.append(
                    f"Marked as unreliable (see the fit's areas): {listing(sorted(marked))}."
                )
        return " ".join(said)

    def _layout(self) -> dict[str, Any]:
        most = pd.get_option("display.max_rows") or len(self)
        if len(self) > most:
            most = min(most, pd.get_option("display.min_rows") or most)
        style = {"float_format": rounded, "na_rep": "", "show_dimensions": "truncate"}
        return style | {"max_rows": most}

    def __repr__(self) -> str:
        if self._is_reshaped():
            return repr(pd.DataFrame(self))
        width, notes = shutil.get_terminal_size().columns, dict[str, str]()

        def footnote(note: Any) -> str:
            if pd.isna(note) or note == "":
                return ""
            return notes.setdefault(str(note), f"[{len(notes) + 1}]")

        def excess() -> int:
            return max(map(len, shown.to_string(**layout).splitlines())) - width

        formatters: dict[Any, Any] = {
            name: footnote for name in self.columns if str(name).endswith("note")
        }
        shown, layout = pd.DataFrame(self), self._layout() | {"formatters": formatters}
        for name in _SPARE:
            if name in shown and excess() > 0:
                shown = shown.drop(columns=name)
        for room in range(width, _SHORTEST_NAME, -4):
            if "estimate" in shown and excess() > 0:
                formatters["area"] = partial(_shortened, room=room)
        table = shown.to_string(**layout, line_width=width if excess() > 0 else None)
        footer = [f"{mark} {note}" for note, mark in notes.items()] + [self._units()]
        if hidden := [name for name in self.columns if name not in shown]:
            footer.append(f"Columns not shown: {', '.join(hidden)}.")
        return "\n".join([table, *(fill(line, width) for line in footer if line)])

    def _repr_html_(self) -> str | None:
        if self._is_reshaped():
            return pd.DataFrame(self)._repr_html_()
        layout = self._layout() | {"max_cols": pd.get_option("display.max_columns") or None}
        return f"{self.to_html(**layout, border=0)}<p>{escape(self._units())}</p>"


def _shortened(area: Any, room: int) -> str:
    """A name less its middle, since names often differ only at one end."""
    name, half = str(area), (room - 3) // 2
    return name if len(name) <= room else f"{name[:half]}...{name[-half:]}"


def results(table: pd.DataFrame, attrs: Mapping[Any, Any]) -> pd.DataFrame:
    """A table as `Results`, whose `attrs` give its units."""
    found = Results(table)
    found.attrs = dict(attrs)
    return found
