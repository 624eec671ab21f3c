"""How a fit shows itself: in a line, in a notebook, and to ArviZ."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.errors import InputError, counted
from lprln.estimates.cautions import brief, grave
from lprln.models.base import CHAINS
from lprln.models.registry import model_named
from lprln.questions.printing import rounded
from lprln.questions.vocabulary import label
from lprln.storage.stored import Stored

_SHOWN = ("p10", "p50", "p90", "gini")


def headline(stored: Stored) -> str:
    """The model, and how many areas have each status."""
    areas, title = stored.rows, model_named(stored.settings.model).title
    counts = ", ".join(f"{n:,} {status}" for status, n in areas["status"].value_counts().items())
    return f"{title}, {counted(len(areas), 'area')} ({counts})"


def _cell(row: pd.Series) -> str:
    text = rounded(row["estimate"])
    if np.isnan(row["lower"]):
        return text
    return f"{text}<br><small>{rounded(row['lower'])} to {rounded(row['upper'])}</small>"


def html(stored: Stored) -> str:
    """A headline above a few statistics of the first areas."""
    areas, settings = stored.rows, stored.settings
    summary = stored.summary(stored.select(None).index[:6])
    lines = [f"<p><b>{escape(headline(stored))}</b>"]
    if settings.income():
        lines.append(f"<br>The figures are of {escape(settings.income())}.")
    if settings.prior:
        lines.append(f"<br>Prior centred on {escape(settings.prior['source'])}.")
    lines.append('</p><table class="dataframe"><thead><tr><th>Area</th>')
    lines += [f'<th title="{name}">{label(name)}</th>' for name in _SHOWN]
    lines.append("<th>Status</th></tr></thead><tbody>")
    for area, rows in summary[summary["statistic"].isin(_SHOWN)].groupby("area", sort=False):
        cells = "".join(f"<td>{_cell(row)}</td>" for _, row in rows.iterrows())
        status = brief(grave(areas.at[area, "cautions"])) or "ok"
        lines.append(f"<tr><th>{escape(area)}</th>{cells}<td>{status}</td></tr>")
    intervals = "" if settings.point else "Beneath each estimate is its 95% interval. "
    lines.append(f"</tbody></table><p>{intervals}<code>summary()</code> has all the results.</p>")
    return "".join(lines)


def to_arviz(draws: Distribution) -> Any:
    """Draws as ArviZ's container, with the bins labelled by their lower knots."""
    if draws.shape[0] < 2 * CHAINS:
        raise InputError("This fit has too few draws to pass to ArviZ; PRLN has none.")
    try:
        import arviz
    except ImportError:
        raise InputError("to_arviz needs ArviZ: install lprln with the extra [arviz].") from None
    posterior, coords, dims = {}, {}, {}
    for name, dim in (("shares", "bin"), ("tail_index", "pareto_bin")):
        values = getattr(draws, name)
        if (varies := np.ptp(values, axis=0) > 0).any():
            posterior[name] = values[:, varies].reshape(CHAINS, -1, varies.sum())
            coords[dim], dims[name] = draws.knots[:-1][varies], [dim]
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=posterior, coords=coords, dims=dims)
    return arviz.from_dict({"posterior": posterior}, coords=coords, dims=dims)
