"""Figures with a knob. Each holds its own numbers and library, so it works offline."""

import json
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.colors import to_hex

from lprln.plots.style import COLOURS
from lprln.reporting import library

# The form keeps the browser from restoring its controls on Back, which it would do without telling
# the chart. The script restores both.
_PAGE = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><style>
body {{ margin: 0; padding: 6px; font: 15px/1.6 system-ui, sans-serif; }}
html {{ color: #000; background: #fff; }}
#chart {{ display: block; width: 100%; }}
#readout {{ font-size: 14px; white-space: pre-line; }}
.vega-bind-name {{ margin-right: 0.5em; font-weight: 600; }}
label {{ display: inline-block; margin-right: 0.6em; }} select {{ max-width: 12em; font: inherit; }}
</style><form id="knobs" autocomplete="off"></form><div id="readout" aria-live="polite"></div>
<div id="chart"></div><script>{library}</script><script>{script}
draw({spec});
</script></html>"""
_CONFIG = {
    "font": "system-ui, sans-serif",
    "view": {"stroke": None},
    "axis": {"labelFontSize": 12, "titleFontSize": 13, "titleFontWeight": "normal", "grid": False},
    "legend": {"orient": "top", "title": None, "labelFontSize": 12},
}


class Frame:
    """A whole page inside the book's."""

    def __init__(self, html: str, title: str, height: int) -> None:
        self.html, self.title, self.height = html, title, height

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {self.height}px; border: 1px solid #ccc"
        title, html = escape(self.title), escape(self.html)
        return f'<iframe title="{title}" style="{style}" srcdoc="{html}"></iframe>'


def axis(field: str, title: str | None, domain: Sequence[float] | None = None, **look: Any) -> dict:
    """A numeric channel. With a `domain` it stays put as the knob turns.

    The `title` may name a knob in braces, as in "{index} index", and then follows it.
    """
    scale = {"domain": list(domain), "clamp": True} if domain else {"zero": False}
    channel = {"field": field, "type": "quantitative", "title": title, "scale": scale, "axis": look}
    if title and "{" in title:
        channel["title"] = {"signal": re.sub(r"\{(\w+)\}", r'" + \1_knob + "', json.dumps(title))}
    return channel


def colours(field: str, **names: str) -> dict:
    """The book's colours, for a field whose values are these `names` of models."""
    scale = {"domain": list(names.values()), "range": [to_hex(COLOURS[key]) for key in names]}
    return {"field": field, "type": "nominal", "scale": scale}


def explore(
    table: pd.DataFrame,
    knobs: dict[str, str],
    title: str,
    height: int = 300,
    readout: tuple[str, str] | None = None,
    **spec: Any,
) -> Frame:
    """A Vega-Lite chart of the rows that match the `knobs`, which are columns with their labels.

    A layered chart may have a `readout`: a filter, and a field. The rows that pass the filter show
    that field as text above the chart.
    """
    options = {name: table[name].drop_duplicates().tolist() for name in knobs}
    parameters = [
        {"name": f"{name}_knob", "value": values[0]}
        | {"bind": {"input": "radio", "options": values, "name": knobs[name]}}
        for name, values in options.items()
    ]
    parameters += spec.get("params", ())
    if readout:
        # This layer draws nothing: it has Vega keep the rows for the script.
        rows = {"name": "readout", "transform": [{"filter": readout[0]}], "mark": "text"}
        spec |= {"layer": [*spec["layer"], rows], "usermeta": {"readout": readout[1]}}
    whole = spec | {
        "description": title,
        "data": {"values": json.loads(table.to_json(orient="records", double_precision=5))},
        "params": parameters,
        "transform": [
            *({"filter": f"datum.{name} == {name}_knob"} for name in knobs),
            *spec.get("transform", ()),
        ],
        "width": "container",
        "height": height,
        "autosize": {"type": "fit", "contains": "padding", "resize": True},
        "config": _CONFIG,
    }
    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    text = json.dumps(whole).replace("<", "\\u003c")
    html = _PAGE.format(library=library.script(), script=script, spec=text)
    return Frame(html, title, height + 40 + 30 * len(parameters))
