"""How a chapter shows numbers: in a sentence, in a table, and with words in place of codes."""

import re
from base64 import b64encode
from html import escape
from typing import Any

import pandas as pd

from lprln.questions import vocabulary

# What a reader sees in place of the codes in tables of results.
WORDS = {
    "h_r": "Rank-order index H_R",
    "d": "Divergence index D",
    "gini": "Gini",
    "p50": "Median",
    "share_top5": "Top 5%’s share",
    "mean_top5": "Top 5%’s mean",
    "prln": "PRLN",
    "paper": "L-PRLN",
    "paper_mean": "L-PRLN mean",
    "paper_median": "L-PRLN median",
    "pooled": "Pooled",
    "pooled_mean": "Pooled",
    "all": "All",
    "ols": "Least squares",
    "std_estimate": "Standardized",
    "coverage_prln": "Coverage of PRLN",
    "coverage_poorest": "Coverage, poorest tenth",
    "coverage_richest": "Coverage, richest tenth",
    "fire": "Finance and real estate",
    "over_65": "Over 65",
    "under_18": "Under 18",
    "linear": "Linear CDF",
    "midpoint": "Midpoints",
    "variable": "",
    "statistic": "",
    "estimator": "",
    "sd": "Standard deviation",
    "se": "Standard error",
    "moe": "Margin of error",
    "lower": "95% from",
    "upper": "95% to",
    "mc_error": "Monte Carlo error",
    "rhat": "R̂",
    "ess": "Effective draws",
    "mad": "Mean absolute error",
    "mape": "Mean absolute % error",
    "rmse": "RMS error",
    "rmspe": "RMS % error",
}
_FIFTHS = ("Lowest", "Second", "Middle", "Fourth", "Top")


class Html(str):
    """Markup that a notebook renders."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return str(self)


class _Text(str):
    """Text that shows without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def _number(value: Any, spec: str) -> str:
    """A number with a true minus sign, and with no sign if it rounds to zero."""
    text = format(value, spec)
    return text.lstrip("+-") if re.fullmatch(r"[+-][0.]+%?", text) else text.replace("-", "−")


def say(value: Any, spec: str = "") -> str:
    """Format a value for the ``{eval}`` role, which puts it into a sentence."""
    return _Text(_number(value, spec) if pd.api.types.is_number(value) else format(value, spec))


def label(code: Any) -> Any:
    """Words for a code: "p20" is "20th percentile". What is not a code stays as it is."""
    if not isinstance(code, str):
        return code
    if code in WORDS:
        return WORDS[code]
    if re.fullmatch(r"p[\d.]+|[ps]\d+/[ps]\d+|(count_)?(cdf|band)_.+|palma|theil", code):
        return vocabulary.label(code)
    if found := re.fullmatch(r"(share|mean)_q([1-5])", code):
        return f"{_FIFTHS[int(found[2]) - 1]} fifth’s {found[1]}"
    if code.endswith("_se"):
        return "± s.e."
    return code.replace("_", " ").capitalize() if re.fullmatch(r"[a-z][a-z_ -]+", code) else code


def span(values: pd.Series, spec: str) -> str:
    """The least and the greatest of some values, for a sentence."""
    return say(f"{_number(values.min(), spec)} to {_number(values.max(), spec)}")


def show(table: pd.DataFrame | pd.Series, formats: Any = None, **words: str) -> str:
    """A table for the reader, with words and symbols in place of codes.

    `formats` is a format such as ".1%", or a dict of them by column; by default a number gets
    about three digits. `words` adds to `WORDS`. An index that only counts the rows is hidden.
    """
    table = pd.DataFrame(table)

    def text(value: Any, spec: str | None = None) -> str:
        if isinstance(value, str):
            shown = escape(words.get(value, label(value)))
            shown = shown.replace("H_R", "<i>H<sub>R</sub></i>")
            return shown.replace("index D", "index <i>D</i>")
        if pd.isna(value):
            return ""
        if not pd.api.types.is_number(value) or isinstance(value, bool):
            return escape(str(value))
        whole = abs(value) >= 100 or value == round(value)
        return _number(value, spec or (",.0f" if whole else "#.3g"))

    def heading(value: Any) -> str:
        return text(value if isinstance(value, str) or value is None else str(value))

    def spec(column: Any) -> str | None:
        if not isinstance(formats, dict):
            return formats
        keys = (column, *column) if isinstance(column, tuple) else (column,)
        return next((formats[key] for key in keys if key in formats), None)

    counted = table.index.names == [None] and table.index.dtype.kind == "i"
    cells = [[text(value, spec(name)) for value in column] for name, column in table.items()]
    shown = pd.DataFrame(cells, index=table.columns, columns=table.index).T
    shown = shown.rename(index=heading, columns=heading)
    shown.columns.names = [None] * shown.columns.nlevels
    shown.index.names = [heading(name) or None for name in shown.index.names]
    with pd.option_context("display.max_colwidth", None):
        # Jupyter would take "$10,000 to $15,000" for mathematics.
        plain = "tex2jax_ignore mathjax_ignore"
        return Html(shown.to_html(escape=False, index=not counted, border=0, classes=plain))


def download(table: pd.DataFrame, file: str, words: str) -> str:
    """A link that holds a table, and saves it as a CSV `file`."""
    content = b64encode(table.to_csv(index=False).encode("utf-8")).decode("ascii")
    link = f'<a download="{escape(file)}" href="data:text/csv;base64,{content}">'
    return Html(f"<p>Download {link}{escape(words)}</a> (CSV, {len(table):,} rows).</p>")
