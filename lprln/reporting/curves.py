"""An area's density and its published bins, as the few numbers that a page needs to draw them."""

from typing import Any

import numpy as np

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.runtime.arrays import Array

_CELLS = 40  # at most, along the income axis
_SLIVER = 0.02  # of a cell: a narrower first bin holds the incomes of zero


def round_step(least: float) -> float:
    """The smallest of 1, 2.5, 5, 10, 25 and so on that reaches a positive number."""
    power = 10 ** np.floor(np.log10(least))
    return float(next(step for step in power * np.array([1, 2.5, 5, 10]) if step >= least))


def _published(area: Area | None) -> tuple[Array, Array]:
    """The edges and shares of the published bins, or else of the gaps between quantiles."""
    if area is not None and area.bins is not None:
        return area.knots, area.bins
    if area is not None and len(area.quantiles) > 1:
        levels, incomes = area.quantiles[np.argsort(area.quantiles[:, 0]), :2].T
        return incomes, np.diff(levels)
    return np.empty(0), np.empty(0)


def curve(draws: Distribution, published: Area | None) -> dict[str, Any]:
    """Shares of households in equal cells, in hundredths of a per cent, and the bars behind them.

    Cells come from the CDF, so a point mass cannot make the curve infinite.
    """
    reach = max(float(np.median(draws.quantile(0.97))), draws.knots[draws.knots > 0][0] / 2)
    step = round_step(min(reach, 10 * max(np.median(draws.quantile(0.6)), reach / 50)) / _CELLS)
    cells = int(np.clip(np.ceil(reach / step), 8, _CELLS))
    edges = step * np.arange(cells + 1.0)
    edges[0] = draws.knots[draws.knots < _SLIVER * step].max(initial=0)
    shares = np.diff(draws.cdf(edges))
    lines = [shares.mean(axis=0)]
    if len(shares) > 1:
        lines += list(np.quantile(shares, [0.025, 0.975], axis=0))

    knots, bins = _published(published)
    bars = [
        [max(0, low), min(high, edges[-1]), round(1e4 * share * step / (high - max(0, low)))]
        for low, high, share in zip(knots, knots[1:], bins, strict=False)
        if _SLIVER * step < high < np.inf and low < min(high, edges[-1])
    ]
    return {
        "step": step,
        "lines": np.rint(1e4 * np.array(lines)).astype(int).tolist(),
        "bars": bars,
        "from_bins": published is not None and published.bins is not None,
        "zeros": bool(draws.cdf(edges[0]).mean() > 0.0005),
    }
