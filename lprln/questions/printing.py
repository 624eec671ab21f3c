"""Tables of results that keep their estimates, intervals and notes in sight when shown."""

import shutil
from collections.abc import Mapping
from functools import partial
from html import escape
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import listing
from lprln.questions import words

# Left out, in this order, where a line is too long.
_SPARE = ("median", "sd", "ols_se", "std_sd", "rhat", "ess", "first", "second")
_SHORTEST_NAME = 16  # characters


def rounded(value: float) -> str:
    """Three significant digits, or the nearest whole number if that has more.

    >>> rounded(52340.7), rounded(0.41), rounded(0.0)
    ('52,341', '0.410', '0')
    """
    return format(value, ",.0f" if abs(value) >= 99.95 or value == 0 else "#.3g")


def _in_unit(value: Any, unit: str, symbol: str) -> str:
    """A cell as a reader would write it.

    >>> _in_unit(-1520.4, "income", "$"), _in_unit(0.4126, "share", "$")
    ('−$1,520', '41.3%')
    """
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if not pd.api.types.is_float(value):
        return str(value)
    if unit == "probability" and not 0.01 <= value <= 0.99:
        return "<1%" if value < 0.01 else ">99%"
    size = abs(value)
    text = {
        "income": symbol + rounded(size),
        "share": f"{size:.1%}",
        "points": f"{100 * size:.1f} points",
        "percent": f"{size:,.1f}%",
        "count": f"{size:,.0f}",
        "probability": f"{size:.0%}",
    }.get(unit, rounded(size))
    return f"−{text}" if value < 0 else text


class _AnyFrame(type):
    """Lets ``assert_frame_equal(plain, results)`` pass, which asks for the type on its right."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, pd.DataFrame)


class Results(pd.DataFrame, metaclass=_AnyFrame):
    """A DataFrame that differs only in how it is shown: rounded, with units, and in the width.

    pandas would hide the middle columns of a wide table, which are the estimate and its interval.
    A notebook shows words, whose tips give the names; ``print`` shows the names themselves.
    """

    @property
    def _constructor(self) -> type["Results"]:
        return Results

    def _is_reshaped(self) -> bool:
        keyed = {"area", *words.KEYS}.intersection(self.columns)
        return self.empty or self.columns.has_duplicates or not keyed

    def _units(self) -> str:
        said = [words.caption(self.attrs)]
        if "note" not in self:  # which would say the rest
            if income := self.attrs.get("income"):
                said.append(f"The figures are of {income}.")
            if marked := set(self.attrs.get("marked", ())).intersection(self.get("area", ())):
                said.append(
                    f"Marked as unreliable (see the fit's areas): {listing(sorted(marked))}."
                )
        return " ".join(filter(None, said))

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
        for name in self.select_dtypes("float"):
            if str(name).endswith(("rank", "rank_lower", "rank_upper")):
                formatters[name] = "{:.0f}".format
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
        most = self._layout()["max_rows"]
        # pandas shows `most` rows and a gap, so only those and one for the gap are put in words.
        long = len(self) > most + 1
        rows = self.iloc[np.r_[: most // 2 + 1, -(most - most // 2) : 0]] if long else self
        symbol, cells = words.symbol(self.attrs), {}
        for name, values in rows.items():
            if name in words.KEYS:
                values = values.map(partial(words.label, facts=self.attrs))
            heading = escape(words.heading(str(name), self))
            pairs = zip(values, words.units(str(name), rows), strict=True)
            cells[f'<span title="{escape(str(name))}">{heading}</span>'] = [
                escape(_in_unit(*pair, symbol)) for pair in pairs
            ]
        shown = pd.DataFrame(cells, rows.index.map(lambda label: escape(str(label))))
        numbered = self.index.dtype.kind == "i" and self.index.name is None
        style = {"border": 0, "escape": False, "classes": "tex2jax_ignore mathjax_ignore"}
        table = shown.to_html(index=not numbered, max_rows=most if long else None, **style)
        count = f" {len(self):,} rows." if long else ""
        return f"{table}<p>{escape(self._units())}{count}</p>"


def _shortened(area: Any, room: int) -> str:
    """A name less its middle, since names often differ only at one end."""
    name, half = str(area), (room - 3) // 2
    return name if len(name) <= room else f"{name[:half]}...{name[-half:]}"


def results(table: pd.DataFrame, attrs: Mapping[Any, Any]) -> pd.DataFrame:
    """A table as `Results`, whose `attrs` give its units."""
    found = Results(table)
    found.attrs = dict(attrs)
    return found
