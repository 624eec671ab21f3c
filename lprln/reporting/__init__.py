"""A fit or a series as one HTML file that can be mailed, and that works with the network off."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.estimates.cautions import Caution
from lprln.questions import prices
from lprln.questions.asking import periods
from lprln.questions.vocabulary import Names
from lprln.questions.words import omissions
from lprln.reporting import content, words
from lprln.runtime.files import PathLike, atomic, output_folder
from lprln.runtime.protection import protect
from lprln.storage.stored import Areas, Stored, area_names

if TYPE_CHECKING:
    from lprln.api.result import Fit

MOST_AREAS = 5000
_MOST_IN_VIEWS = 40_000  # areas times periods and changes, at under 2 kB each
_CODE = r"\d{5,}"  # a county's or a commune's, or longer; a ward's number is shorter


def _chosen(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The areas with these names, and those whose codes start with the code of a larger place."""
    codes = rows.index.str.fullmatch(_CODE)
    wanted, unknown = np.zeros(len(rows), dtype=bool), []
    for name in names:
        found = rows.index == name
        if not found.any() or rows.at[name, "geography"] in ("state", "county", "tract"):
            found |= codes & rows.index.str.startswith(name)
        if not found.any():
            unknown.append(name)
        wanted |= found
    if unknown and wanted.any():
        warn(f"The fit has no areas for {listing(unknown)}.")
    return rows[wanted]


def _in_same_prices(fit: Any, dollars: int | None, index: Any) -> list[Stored]:
    """A fit, or the periods of a series. Those take the last one's prices, if there is an index."""
    fits = periods(fit)
    if len(fits) > 1 and len({one.settings.year for one in fits} - {None}) < len(fits):
        raise InputError("Each period must be of a year of its own: give what series returns.")
    last = fits[-1].settings
    if dollars is None and len(fits) > 1 and (index is not None or last.currency in (None, "USD")):
        dollars = last.year_of_prices
    fits = prices.converted(fits, dollars, index)
    if len({one.settings.year_of_prices for one in fits}) > 1:
        warn(Caution("unindexed").sentence)
    return fits


def page(
    fit: "Fit | PathLike | Mapping[int, Fit]",
    boundaries: Any = None,
    statistic: Names = None,
    areas: Areas = None,
    title: str | None = None,
    dollars: int | None = None,
    *,
    index: Any = None,
    over: float | str | None = None,
    **limits: Any,
) -> str:
    """The HTML of `report`."""
    if not find_spec("jinja2"):
        raise InputError("A report needs Jinja: install lprln with the extra [report].")
    from jinja2 import Environment, PackageLoader

    fits = _in_same_prices(fit, dollars, index)
    rows = pd.concat([one.rows for one in reversed(fits)])
    rows = rows[~rows.index.duplicated()]
    rows = rows if areas is None else _chosen(rows, area_names(areas))
    first = fits[-1].rows.index[0]
    fits = [one for one in fits if one.select(None).index.isin(rows.index).any()]
    if not fits:
        raise InputError(f"None of those areas is fitted; the fit's first is {first!r}.")
    most = min(MOST_AREAS, _MOST_IN_VIEWS // (len(fits) + len(content.pairs(len(fits)))))
    if len(rows) > most:
        raise InputError(
            f"This report holds at most {most:,} areas, not {len(rows):,}: choose a state or "
            "counties by their codes, as in --areas 36005,36047, or merge areas with combine."
        )
    shapes = {}
    if boundaries is not None:
        from lprln.reporting.shapes import drawn  # GeoPandas is slow to import

        shapes = drawn(boundaries, list(rows.index))
    limits = {name: one for name, one in limits.items() if one is not None and one is not False}
    templates = Environment(loader=PackageLoader(__name__, "page"), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates.get_template("report.html").render(
        title=title or words.title(fits[-1].settings),
        subtitle=words.subtitle(fits, rows),
        cautions=omissions(fits),
        about=words.about(fits, rows, by_size="sizes" in limits),
        content=content.gather(fits, rows["name"], statistic, over, limits) | shapes,
    )


def report(
    fit: "Fit | PathLike | Mapping[int, Fit]",
    output: PathLike,
    *,
    boundaries: Any = None,
    statistic: Names = None,
    areas: Areas = None,
    title: str | None = None,
    dollars: int | None = None,
    index: Any = None,
    below: Any = None,
    sizes: Any = None,
    persons: bool = False,
    over: float | str | None = None,
) -> Path:
    """Write a page with a map, the figures of the whole place and of each area, and a table.

    Parameters
    ----------
    fit : Fit, series, or the folder of either
        A series adds a choice of period or change, and each area's path.
    output : path
        The file to write, ending in .html.
    boundaries : path, dict or GeoDataFrame, optional
        The areas' polygons. Without them, a ranking takes the place of the map.
    statistic : str or list of str, optional
        Statistics to offer before the usual ones, named as in `Fit.table`.
    areas : str or list of str, optional
        Only these areas, or those whose GEOIDs start so. A report holds at most 5,000.
    title : str, optional
    dollars, index
        Convert first, as `Fit.in_dollars` does. A series is by default in its last year's prices.
    below, sizes, persons
        Limits to offer by name, as for `Fit.table`. Others can be typed, and are interpolated.
    over : float, optional
        Show whether each limit's share, and each `statistic`, is at least this: yes, no or unsure.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import lprln
    >>> lprln.report(lprln.fit(lprln.example("boone")), "boone.html")  # doctest: +SKIP
    """
    path = Path(output).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"A report is a file that ends in .html, which {path} is not.")
    protect(path, boundaries, index, below, sizes)
    options = {"index": index, "below": below, "sizes": sizes, "persons": persons, "over": over}
    html = page(fit, boundaries, statistic, areas, title, dollars, **options)
    output_folder(path.parent)
    with atomic(path) as scratch:
        scratch.write_text(html, encoding="utf-8")
    return path
