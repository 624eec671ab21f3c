"""One area's figures: a posterior mean, its 95% band, and what was published."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lprln.api.result import Fit
from lprln.density.distribution import Distribution
from lprln.errors import InputError
from lprln.estimates import areas
from lprln.estimates.cautions import brief, grave
from lprln.models.registry import model_named
from lprln.plots._shared import axes, label, money, thousands
from lprln.plots.style import COLOURS
from lprln.questions import notes, sides, vocabulary
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.storage.series import by_year, is_series

# The estimates' own word for each kind of statistic that a survey may publish.
_PUBLISHED = {"mean": "mean", "gini": "gini", "percentile": "quantile", "income_share": "share"}


def _estimates(fit: Fit, area: str) -> pd.DataFrame:
    return fit._stored.estimates[fit._stored.estimates["area"] == str(area)]


def _bins(fit: Fit, area: str) -> list[tuple[Array, Array]]:
    """An area's published knots and shares, as a list that is empty if it has none."""
    found = areas(_estimates(fit, area), need_errors=False)
    return [(one.knots, one.bins) for one in found if one.bins is not None]


def _figure(fit: Fit, area: str, statistic: vocabulary.Statistic) -> tuple[float, float]:
    """An area's published figure and its margin, which are NaN if there is none."""
    rows = _estimates(fit, area)
    rows = rows[rows["statistic"] == _PUBLISHED.get(statistic.kind)]
    if statistic.high is None:  # of the whole area, and not of a bin
        rows = rows[rows["from"].isna() & rows["to"].isna()]
    elif len(rows):
        rows = rows[np.isclose(rows["to"], statistic.high)]
        rows = rows[np.isclose(rows["from"].fillna(statistic.low), statistic.low)]
    return tuple(rows[["estimate", "moe"]].iloc[0]) if len(rows) else (np.nan, np.nan)


def _unit(fit: Fit) -> str:
    return fit.settings.get("universe") or "households"


def _titled(ax: Axes, fit: Fit, area: str, marks: str = "") -> Axes:
    name = fit._stored.rows.at[str(area), "name"] or area
    ax.set_title(f"{name} ({marks})" if marks else name, parse_math=False, fontsize="medium")
    ax.legend(frameon=False)
    return ax


def _curve(ax: Axes, fit: Fit, x: Array, draws: Array) -> None:
    model = fit.settings["model"]
    name = model_named(model).title
    if len(draws) > 1:
        band = np.quantile(draws, [0.025, 0.975], axis=0)
        ax.fill_between(x, *band, color=COLOURS[model], alpha=0.25, linewidth=0)
        name += ", with 95% band"
    ax.plot(x, draws.mean(axis=0), color=COLOURS[model], label=name)


def _incomes(ax: Axes, fit: Fit, draws: Distribution, upper: float | None) -> Array:
    """A grid that has both sides of each knot, since the density jumps there."""
    if upper is None:
        upper = float(np.median(draws.quantile(0.985)))
    lower, knots = draws.knots[0], draws.knots[1:-1]
    x = np.union1d(np.linspace(lower, upper, 300), [knots, np.nextafter(knots, -np.inf)])
    ax.set(xlim=(lower, upper), xlabel=f"Income{money(fit._stored.settings.units())}")
    ax.xaxis.set_major_formatter(thousands())
    return x[x <= upper]


def _averaged(draws: Distribution, x: Array) -> Array:
    reach = np.maximum(0.085 * np.abs(x), (x[-1] - x[0]) / 35)
    low, high = np.clip([x - reach, x + reach], draws.knots[0], draws.knots[-1])
    return (draws.cdf(high) - draws.cdf(low)) / (high - low)


def density(fit: Fit, area: str, *, upper: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot an area's density over its published bins, for incomes up to `upper`.

    The pooled model's is averaged over about one cell, to hide the small steps between cells.
    """
    draws, ax = fit.distribution(area), axes(ax)
    x = _incomes(ax, fit, draws, upper)
    unit = 10 ** np.floor(np.log10((x[-1] - x[0]) / 8))
    for knots, shares in _bins(fit, area):
        heights = (100 * unit * shares / np.diff(knots))[np.isfinite(knots[1:])]
        style = {"color": COLOURS["published"], "alpha": 0.35, "label": "Published bins"}
        ax.stairs(heights, knots[: len(heights) + 1], fill=True, **style)
    values = _averaged(draws, x) if fit.settings["model"] == "pooled" else draws.pdf(x)
    _curve(ax, fit, x, 100 * unit * np.nan_to_num(values, posinf=0))
    ax.set(ylim=(0, None), ylabel=f"% of {_unit(fit)} per {thousands()(unit)}")
    return _titled(ax, fit, area)


def cdf(fit: Fit, area: str, *, upper: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot an area's CDF through its published bins, for incomes up to `upper`."""
    draws, ax = fit.distribution(area), axes(ax)
    x = _incomes(ax, fit, draws, upper)
    for knots, shares in _bins(fit, area):
        style = {"color": COLOURS["truth"], "s": 14, "zorder": 3, "label": "Published bins"}
        ax.scatter(knots[1:-1], shares.cumsum()[:-1], **style)
    _curve(ax, fit, x, draws.cdf(x))
    ax.set(ylim=(0, 1.02), ylabel=f"Share of {_unit(fit)}")
    return _titled(ax, fit, area)


def lorenz(fit: Fit, area: str, *, ax: Axes | None = None) -> Axes:
    """Plot an area's Lorenz curve."""
    draws, ax, levels = fit.distribution(area), axes(ax), np.linspace(0, 1, 201)
    if not np.isnan(cap := fit._stored.rows.at[str(area), "cap"]):
        draws = draws.capped(cap)
    ax.plot([0, 1], [0, 1], color=COLOURS["published"], linestyle=":")
    _curve(ax, fit, levels, draws.lorenz(levels))
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=f"Share of {_unit(fit)}", ylabel="Share of income")
    ax.set_aspect("equal")
    return _titled(ax, fit, area)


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
    A warning says if tracts were redrawn between the periods.
    """
    if not is_series(series):
        raise InputError("A path needs a series, or its folder: call lprln.series first.")
    fits, area, wanted = by_year(series), str(area), vocabulary.parse(statistic, {})
    fitted = {year: fit for year, fit in fits.items() if area in fit.select(None).index}
    if not fitted:
        raise InputError(f"No period of the series has a fit of the area {area!r}.")
    found = pd.DataFrame(np.nan, list(fits), ["estimate", "lower", "upper", "published", "moe"])
    for year, fit in zip(fitted, map(Fit, fitted.values()), strict=True):
        if wanted.has_limits or vocabulary.is_money(wanted.name):
            fit = fit.in_dollars(dollars or max(fits), index)
        own = fit.table(statistic, areas=area).iloc[0]
        found.loc[year] = [*own[found.columns[:3]], *_figure(fit, area, wanted)]
    cautions = [one for own in fitted.values() for one in grave(own.rows.at[area, "cautions"])]
    cautions += notes.announced(sides.redrawing(list(fitted.values())))

    ax, years, colour = axes(ax), found.index, COLOURS["pooled"]
    ax.fill_between(years, found.lower, found.upper, color=colour, alpha=0.25, linewidth=0)
    ax.vlines(years, found.lower, found.upper, color=colour, alpha=0.4)  # one period has no band
    ax.plot(years, found.estimate, "o-", color=colour, label="Estimate, with 95% band")
    if found.published.notna().any():
        name = "Published, with 90% margin" if found.moe.gt(0).any() else "Published"
        style: dict = {"fmt": "s", "markersize": 4, "elinewidth": 1, "capsize": 3, "label": name}
        ax.errorbar(years, found.published, found.moe, color=COLOURS["truth"], **style)
    ax.set(xticks=years[:: -(1 + len(years) // 12)], xlabel="Last year of the period")
    ax.set_ylabel(label(wanted.name, fit._stored.settings.units()), parse_math=False)
    ax.yaxis.set_major_formatter(thousands())
    return _titled(ax, fit, area, brief(cautions))
