"""A fit in other prices: every income multiplied by one factor."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lprln.density.predictive import INCOMES
from lprln.estimates import censoring
from lprln.runtime.arrays import Array
from lprln.runtime.files import fingerprint
from lprln.storage.chunks import Chunk, from_bytes, to_bytes
from lprln.storage.folder import FORMAT
from lprln.storage.stored import Stored


def _times(values: Array, factor: float) -> Array:
    """A product that is whole if it nearly is, so that converting back restores round numbers."""
    product = values * factor
    return np.where(
        np.isclose(product, product.round(), rtol=1e-13, atol=0), product.round(), product
    )


@dataclass
class _Scaled:
    """Another fit's chunks, converted as they are read."""

    original: Stored
    factor: float

    def read(self, number: int, names: Iterable[str] | None = None) -> Chunk:
        chunk = dict(self.original.chunk(number, names))
        if "knots" in chunk:
            chunk["knots"] = _times(chunk["knots"], self.factor)
        if "summary" in chunk:
            chunk["summary"] = chunk["summary"].copy()
            chunk["summary"][:, INCOMES] *= self.factor
        if "rows" in chunk:
            rows = from_bytes(chunk["rows"])
            chunk["rows"] = to_bytes([row | {"cap": row["cap"] * self.factor} for row in rows])
        return chunk

    def estimates(self) -> pd.DataFrame:
        table = self.original.estimates.copy()
        edged = table["statistic"].isin(["bin", "mean"]).to_numpy()
        money = table["statistic"].isin(["mean", "quantile", "share_mean"]).to_numpy()
        for names, rows in ((("from", "to"), edged), (("estimate", "moe"), money)):
            for name in names:
                values = table[name].to_numpy(float, copy=True)
                values[rows] = _times(values[rows], self.factor)
                table[name] = values
        table["note"] = table["note"].map(lambda note: censoring.scaled(note, self.factor))
        return table


def scaled(stored: Stored, factor: float, year: int | None) -> Stored:
    """The fit with its incomes multiplied by `factor`, which puts them in the prices of `year`."""
    settings = stored.settings
    if factor == 1 and year == settings.price_year:
        return stored
    total = float(_times(np.array(settings.price_factor), factor))
    prices = {"price_year": year, "price_factor": total}
    record = stored.record | {
        "format": FORMAT,
        "settings": stored.record["settings"] | prices,
        "store": f"draws-{fingerprint(stored.record['store'], prices)}",
    }
    return Stored(record, _Scaled(stored, factor))


def as_published(stored: Stored) -> Stored:
    """The fit in the prices of its estimates."""
    return scaled(stored, 1 / stored.settings.price_factor, None)
