"""What the chapters' Matplotlib figures share."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text


def typeset(figure: Any) -> None:
    """Set the symbols H_R and D as mathematics, wherever a figure's text has them."""
    for text in figure.findobj(Text):
        marked = re.sub(r"\b(H_R|D)\b", r"$\1$", text.get_text().replace("$", r"\$"))
        if "$H_R$" in marked or "$D$" in marked:
            text.set(text=marked, parse_math=True)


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
