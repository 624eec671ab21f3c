"""A fit as one HTML file that can be mailed, and that works with the network off."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.questions import prices
from lprln.questions.vocabulary import Names
from lprln.reporting import content, library, words
from lprln.runtime.files import PathLike, atomic, output_folder
from lprln.runtime.protection import protect
from lprln.storage.stored import Areas, area_names, contents

if TYPE_CHECKING:
    from lprln.api.result import Fit

MOST_AREAS = 5000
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


def page(
    fit: "Fit | PathLike",
    boundaries: Any = None,
    statistic: Names = None,
    areas: Areas = None,
    title: str | None = None,
    dollars: int | None = None,
) -> str:
    """The HTML of `report`."""
    script, stored = library.script(), contents(fit)
    if dollars is not None:
        stored = prices.in_dollars(stored, dollars, None)
    rows = stored.rows if areas is None else _chosen(stored.rows, area_names(areas))
    if (rows["status"] == "skipped").all():
        raise InputError(
            f"None of those areas is fitted; the fit's first is {stored.rows.index[0]!r}."
        )
    if len(rows) > MOST_AREAS:
        raise InputError(
            f"A report holds at most {MOST_AREAS:,} areas, not {len(rows):,}: choose a state or "
            "counties by their codes, as in --areas 36005,36047, or merge areas with combine."
        )
    from jinja2 import Environment, PackageLoader

    templates = Environment(loader=PackageLoader(__name__, "page"), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates.get_template("report.html").render(
        title=title or words.title(stored.settings),
        subtitle=words.subtitle(stored.settings, rows),
        about=words.about(stored, rows),
        content=content.gather(stored, rows, statistic, boundaries),
        library=script,
    )


def report(
    fit: "Fit | PathLike",
    output: PathLike,
    *,
    boundaries: Any = None,
    statistic: Names = None,
    areas: Areas = None,
    title: str | None = None,
    dollars: int | None = None,
) -> Path:
    """Write a page with a map, each area's distribution, a slider of income, and a table.

    Parameters
    ----------
    fit : Fit, or the folder of one
    output : path
        The file to write, ending in .html.
    boundaries : path, dict or GeoDataFrame, optional
        The areas' polygons. Without them, a ranking takes the place of the map.
    statistic : str or list of str, optional
        Statistics to offer before the usual ones, named as in `Fit.table`.
    areas : str or list of str, optional
        Only these areas, or those whose GEOIDs start so. A report holds at most 5,000.
    title : str, optional
    dollars : int, optional
        Convert to this year's prices first, as `Fit.in_dollars` does.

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
    protect(path, boundaries)
    html = page(fit, boundaries, statistic, areas, title, dollars)
    output_folder(path.parent)
    with atomic(path) as scratch:
        scratch.write_text(html, encoding="utf-8")
    return path
