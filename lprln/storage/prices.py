"""A fit in other prices: every income multiplied by one factor."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from lprln.density.predictive import INCOMES
from lprln.estimates import notes
from lprln.runtime.arrays import Array
from lprln.runtime.files import fingerprint
from lprln.storage.chunks import Chunk, from_bytes, to_bytes
from lprln.storage.stored import Stored


def _times(values: Array, factor: float) -> Array:
    """A product that is whole if it nearly is, so that converting back restores round numbers."""
    product = values * factor
    return np.where(
        np.isclose(product, product.round(), rtol=1e-13, atol=0), product.round(), product
    )


def _chunk(original: Stored, factor: float, number: int, names: Iterable[str] | None) -> Chunk:
    chunk = dict(original.chunk(number, names))
    if "knots" in chunk:
        chunk["knots"] = _times(chunk["knots"], factor)
    if "summary" in chunk:
        chunk["summary"] = chunk["summary"].copy()
        chunk["summary"][:, INCOMES] *= factor
    if "rows" in chunk:
        rows = from_bytes(chunk["rows"])
        chunk["rows"] = to_bytes([row | {"cap": row["cap"] * factor} for row in rows])
    return chunk


def _estimates(original: Stored, factor: float) -> pd.DataFrame:
    table = original.estimates.copy()
    edged = table["statistic"].isin(["bin", "mean"]).to_numpy()
    money = table["statistic"].isin(["mean", "quantile", "share_mean"]).to_numpy()
    amounts = ("estimate", "moe", "at_least", "at_most")
    for names, rows in ((("from", "to"), edged), (amounts, money)):
        for name in table.columns.intersection(names):
            values = table[name].to_numpy(float, copy=True)
            values[rows] = _times(values[rows], factor)
            table[name] = values
    return notes.worded(table)


def scaled(stored: Stored, factor: float, year: int | None) -> Stored:
    """The fit with its incomes multiplied by `factor`, which puts them in the prices of `year`."""
    settings = stored.settings
    if factor == 1 and year == settings.price_year:
        return stored
    total = float(_times(np.array(settings.price_factor), factor))
    prices = {"price_year": year, "price_factor": total}
    store = f"draws-{fingerprint(stored.record['store'], prices)}"
    entries = {"settings": stored.record["settings"] | prices, "store": store}
    source, estimates = partial(_chunk, stored, factor), partial(_estimates, stored, factor)
    return stored.changed(entries, source, estimates)


def as_published(stored: Stored) -> Stored:
    """The fit in the prices of its estimates."""
    return scaled(stored, 1 / stored.settings.price_factor, None)
