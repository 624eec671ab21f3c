"""What the chapters and the recipes share: the figure style, saved results, words for codes."""

import inspect
import json
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.text import Text

import lprln
from book import inputs
from lprln.plots.style import COLOURS as COLOURS  # for the chapters
from lprln.plots.style import use_style
from lprln.questions import vocabulary
from lprln.runtime.files import fingerprint, write_csv, write_json
from lprln.runtime.steps import step

ROOT = Path(__file__).parents[1]

use_style()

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
# The lower edges of the bins: two coarse sets, table S1901's, and table B19001's.
KNOTS = {
    len(edges): 1000.0 * np.array(edges)
    for edges in (
        (0, 25, 50, 100),
        (0, 15, 35, 50, 75, 100, 150),
        (0, 10, 15, 25, 35, 50, 75, 100, 150, 200),
        (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200),
    )
}
_FIFTHS = ("Lowest", "Second", "Middle", "Fourth", "Top")


class _Html(str):
    """Markup that a notebook renders."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return str(self)


class _Text(str):
    """Text that shows without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def say(value: Any, spec: str = "") -> str:
    """Format a value for the ``{eval}`` role, which puts it into a sentence."""
    return _Text(format(value, spec))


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


def typeset(figure: Any) -> None:
    """Set the symbols H_R and D as mathematics, wherever a figure's text has them."""
    for text in figure.findobj(Text):
        marked = re.sub(r"\b(H_R|D)\b", r"$\1$", text.get_text().replace("$", r"\$"))
        if "$H_R$" in marked or "$D$" in marked:
            text.set(text=marked, parse_math=True)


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
        return format(value, spec or (",.0f" if whole else "#.3g")).replace("-", "−")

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
        return _Html(shown.to_html(escape=False, index=not counted, border=0))


def by_percentile(
    ax: Axes,
    values: Any,
    colour: Any,
    label: str | None = None,
    error: Any = None,
    circles: Any = None,
    **style: Any,
) -> None:
    """Plot a value for every fifth percentile as a line, and one for the Gini to its right."""
    x, values = np.r_[5:100:5, 109], np.asarray(values)
    ax.plot(x[:-1], values[:-1], color=colour, label=label, **style)
    ax.plot(x[-1], values[-1], "_", color=colour, markersize=11, markeredgewidth=1.6)
    if error is not None:
        low, high = values - np.asarray(error), values + np.asarray(error)
        ax.fill_between(x[:-1], low[:-1], high[:-1], color=colour, alpha=0.2, lw=0)
    if circles is not None:
        ax.plot(x, circles, "o", color=colour, markerfacecolor="none", markersize=4.5)
    ax.set_xticks([5, 25, 50, 75, 109], ["5", "25", "50", "75", "Gini"])
    ax.set(xlabel="Percentile")


def binned(knots: Any, counts: Any) -> pd.DataFrame:
    """A table of estimates, from the bins' lower edges and a row of counts for each area."""
    bins = pd.DataFrame({"statistic": "bin", "from": knots, "to": [*knots[1:], np.nan]})
    counts = pd.DataFrame(counts)
    table = pd.DataFrame({"area": counts.index.astype(str)}).merge(bins, how="cross")
    return table.assign(estimate=counts.to_numpy().ravel(), moe=np.nan)


def saved(file: str) -> Path:
    """Where a result is kept: with the recipe whose name it starts with."""
    recipe = Path(file).stem.split("-")[0]
    return ROOT / ("benchmarks" if recipe == "bench" else f"book/recipes/{recipe}") / file


def result(name: str) -> pd.DataFrame:
    """A saved result."""
    return pd.read_csv(saved(f"{name}.csv"), dtype={"area": str})


def provenance(name: str) -> dict[str, Any]:
    """The command, data and settings that made a saved result."""
    return json.loads((saved(f"{name}.json")).read_text(encoding="utf-8"))


def source(name: str) -> str:
    """A sentence that says where a saved result comes from."""
    record = provenance(name)
    return say(f"Data: {record['data']}. Command: {record['command']}.")


def span(values: pd.Series, spec: str) -> str:
    """The least and the greatest of some values, for a sentence."""
    return say(f"{values.min():{spec}} to {values.max():{spec}}".replace("-", "−"))


def sources(*names: str) -> str:
    """A fold that gives the data and the command behind some saved results."""
    commands: dict[str, dict[str, None]] = {}
    for record in map(provenance, names):
        commands.setdefault(record["data"], {})[record["command"]] = None
    parts = [
        f"<p>{escape(text[0].upper() + text[1:])}.</p><pre>{escape(chr(10).join(lines))}</pre>"
        for text, lines in commands.items()
    ]
    summary = "<summary>Data and commands</summary>"
    return _Html(f'<details class="sources">{summary}{"".join(parts)}</details>')


def save(name: str, table: pd.DataFrame, command: str, data: str, **settings: Any) -> None:
    """Save a result with its provenance."""
    write_csv(table, saved(f"{name}.csv"))
    record = {"command": command, "data": data, "version": lprln.__version__}
    write_json(record | {"settings": settings}, saved(f"{name}.json"))


def _ingredients(value: Any) -> list[Any]:
    """What identifies a function or an argument, in the forms that `fingerprint` takes."""
    if isinstance(value, partial):
        return _ingredients([value.func, value.args, value.keywords])
    if isinstance(value, dict):
        return _ingredients(list(value.items()))
    if isinstance(value, list | tuple):
        return [len(value), *(part for item in value for part in _ingredients(item))]
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.reset_index(allow_duplicates=True)]
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if inspect.isfunction(value):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        source = Path(inspect.getfile(value)).read_text(encoding="utf-8")
        return [value.__qualname__, source, *_ingredients(enclosed)]
    return [value]


def kept(name: str, compute: Callable[..., pd.DataFrame], *arguments: Any) -> pd.DataFrame:
    """One step of a long recipe, which is repeated only if its code or its arguments change."""
    key = fingerprint(*_ingredients([compute, arguments]))
    with warnings.catch_warnings(action="ignore", category=lprln.LprlnWarning):
        return step(ROOT / f"build/steps/{name}-{key}.json", partial(compute, *arguments))


class MissingDataError(Exception):
    """A recipe's input is not in the folder of real tables."""


def data(path: str) -> Path:
    """A file or folder of real tables, which must be among those of ``book/inputs.csv``."""
    listed = [row["path"] for row in inputs.manifest() if f"{row['path']}/".startswith(f"{path}/")]
    if not listed:
        raise KeyError(f"book/inputs.csv does not list {path}.")
    for one in listed:
        if not (inputs.folder() / one).exists():
            raise MissingDataError(one)
    return inputs.folder() / path


def run_parts(*parts: Callable[[], None], **named: Callable[[], None]) -> None:
    """Run the parts of a recipe that the command names, or all. Skip those that lack data."""
    known = {
        name.replace("_", "-"): part
        for name, part in ({p.__name__: p for p in parts} | named).items()
    }
    if unknown := set(sys.argv[1:]) - set(known):
        raise SystemExit(f"There is no part {min(unknown)}, only {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        try:
            known[name]()
        except MissingDataError as error:
            recipe = Path(sys.argv[0]).parent.name
            print(f"Skipped {recipe} {name}, for want of {error}: see make data.")
