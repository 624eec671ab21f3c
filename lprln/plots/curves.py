"""One area's distribution: a posterior mean, its 95% band, and what was published."""

import numpy as np
from matplotlib.axes import Axes

from lprln.api.result import Fit
from lprln.density.distribution import Distribution
from lprln.estimates import Area, areas
from lprln.models.registry import model_named
from lprln.plots._shared import axes, money, thousands
from lprln.plots.style import COLOURS
from lprln.runtime.arrays import Array


def _published(fit: Fit, area: str) -> Area | None:
    estimates = fit.estimates
    found = next(areas(estimates[estimates["area"] == str(area)], need_errors=False), None)
    return found if found is not None and found.bins is not None else None


def _curve(fit: Fit, area: str, x: Array, draws: Array, ax: Axes) -> None:
    model = fit.settings["model"]
    if len(draws) > 1:
        band = np.quantile(draws, [0.025, 0.975], axis=0)
        ax.fill_between(x, *band, color=COLOURS[model], alpha=0.25, linewidth=0)
    name = model_named(model).title + (", with 95% band" if len(draws) > 1 else "")
    ax.plot(x, draws.mean(axis=0), color=COLOURS[model], label=name)
    name = fit.areas.set_index("area").at[str(area), "name"] or area
    ax.set_title(name, parse_math=False, fontsize="medium")
    ax.legend(frameon=False)


def _unit(fit: Fit) -> str:
    return fit._stored.settings.universe or "households"


def _incomes(fit: Fit, draws: Distribution, upper: float | None, ax: Axes) -> Array:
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
    draws, published = fit.distribution(area), _published(fit, area)
    ax = axes(ax)
    x = _incomes(fit, draws, upper, ax)
    unit = 10 ** np.floor(np.log10((x[-1] - x[0]) / 8))
    if published is not None and published.bins is not None:
        closed = np.isfinite(published.knots[1:])
        heights = (100 * unit * published.bins / np.diff(published.knots))[closed]
        style = {"color": COLOURS["published"], "alpha": 0.35, "label": "Published bins"}
        ax.stairs(heights, published.knots[: len(heights) + 1], fill=True, **style)
    values = _averaged(draws, x) if fit.settings["model"] == "pooled" else draws.pdf(x)
    _curve(fit, area, x, 100 * unit * np.nan_to_num(values, posinf=0), ax)
    ax.set(ylim=(0, None), ylabel=f"% of {_unit(fit)} per {thousands()(unit)}")
    return ax


def cdf(fit: Fit, area: str, *, upper: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot an area's CDF through its published bins, for incomes up to `upper`."""
    draws, published = fit.distribution(area), _published(fit, area)
    ax = axes(ax)
    x = _incomes(fit, draws, upper, ax)
    if published is not None and published.bins is not None:
        below = published.bins.cumsum()[:-1]
        style = {"color": COLOURS["truth"], "s": 14, "zorder": 3, "label": "Published bins"}
        ax.scatter(published.knots[1:-1], below, **style)
    _curve(fit, area, x, draws.cdf(x), ax)
    ax.set(ylim=(0, 1.02), ylabel=f"Share of {_unit(fit)}")
    return ax


def lorenz(fit: Fit, area: str, *, ax: Axes | None = None) -> Axes:
    """Plot an area's Lorenz curve."""
    draws, levels = fit.distribution(area), np.linspace(0, 1, 201)
    if not np.isnan(cap := fit._stored.rows.at[str(area), "cap"]):
        draws = draws.capped(cap)
    ax = axes(ax)
    ax.plot([0, 1], [0, 1], color=COLOURS["published"], linestyle=":")
    _curve(fit, area, levels, draws.lorenz(levels), ax)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=f"Share of {_unit(fit)}", ylabel="Share of income")
    ax.set_aspect("equal")
    return ax
