"""One area over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lprln.api.result import Fit
from lprln.errors import InputError
from lprln.estimates.cautions import brief, grave
from lprln.plots._shared import axes, label, thousands
from lprln.plots.style import COLOURS
from lprln.questions import prices, table, vocabulary
from lprln.runtime.files import PathLike
from lprln.storage.series import by_year, is_series
from lprln.storage.stored import Stored

# The estimates' own word for each kind of statistic that a survey may publish.
_PUBLISHED = {"mean": "mean", "gini": "gini", "percentile": "quantile", "income_share": "share"}


def _published(fit: Stored, area: str, statistic: vocabulary.Statistic) -> tuple[float, float]:
    """An area's published figure and its margin, which are NaN if there is none."""
    rows = fit.estimates[fit.estimates["area"] == area]
    rows = rows[rows["statistic"] == _PUBLISHED.get(statistic.kind)]
    if statistic.high is None:  # of the whole area, and not of a bin
        rows = rows[rows["from"].isna() & rows["to"].isna()]
    elif len(rows):
        rows = rows[np.isclose(rows["to"], statistic.high)]
        rows = rows[np.isclose(rows["from"].fillna(statistic.low), statistic.low)]
    return tuple(rows[["estimate", "moe"]].iloc[0]) if len(rows) else (np.nan, np.nan)


def path(
    series: Mapping[int, Fit] | PathLike,
    area: str,
    statistic: str = "p50",
    *,
    dollars: int | None = None,
    index: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot an area's statistic over time, with its 95% band and any published figures.

    `series` is what `lprln.series` returns, or its folder. Incomes, and a limit as in
    "cdf_30000", are in the prices of the last period or of `dollars`, as by `Fit.in_dollars`.
    """
    if not is_series(series):
        raise InputError("A path needs a series, or its folder: call lprln.series first.")
    fits, area, wanted = by_year(series), str(area), vocabulary.parse(statistic, {})
    fitted = {year: fit for year, fit in fits.items() if area in fit.select(None).index}
    if not fitted:
        raise InputError(f"No period of the series has a fit of the area {area!r}.")
    found = pd.DataFrame(np.nan, list(fits), [*table.NUMBERS, "published", "moe"])
    for year, fit in fitted.items():
        if wanted.has_limits or vocabulary.is_money(wanted.name):
            fit = prices.in_dollars(fit, dollars or max(fits), index)
        own = table.table(fit, [wanted], [area]).iloc[0]
        found.loc[year] = [*own[table.NUMBERS], *_published(fit, area, wanted)]

    ax, years, colour = axes(ax), found.index, COLOURS["pooled"]
    ax.fill_between(years, found["lower"], found["upper"], color=colour, alpha=0.25, linewidth=0)
    # A period between two gaps has no band.
    ax.vlines(years, found["lower"], found["upper"], color=colour, alpha=0.4)
    ax.plot(years, found["estimate"], "o-", color=colour, label="Estimate, with 95% band")
    if found["published"].notna().any():
        style: dict[str, Any] = {
            "fmt": "s",
            "color": COLOURS["truth"],
            "markersize": 4,
            "elinewidth": 1,
            "capsize": 3,
        }
        name = "Published, with 90% margin" if found["moe"].gt(0).any() else "Published"
        ax.errorbar(years, found["published"], found["moe"], label=name, **style)
    title = fit.rows.at[area, "name"] or area
    if marks := brief(
        one for own in fitted.values() for one in grave(own.rows.at[area, "cautions"])
    ):
        title = f"{title} ({marks})"
    ax.set_title(title, parse_math=False, fontsize="medium")
    ax.set_xticks(years[:: -(1 + len(years) // 12)])
    ax.set_xlabel("Last year of the period")
    ax.set_ylabel(label(wanted.name, fit.settings.units()), parse_math=False)
    ax.yaxis.set_major_formatter(thousands())
    ax.legend(frameon=False)
    return ax
