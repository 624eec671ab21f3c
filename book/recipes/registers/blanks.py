"""Italy's blank cells: the fitted mean against each row's own totals, and against hidden cells."""

import numpy as np
import pandas as pd

import lprln
from book.common import data
from book.recipes.registers.brackets import FILE

_HIDDEN = (4, 6)  # the counts that the test blanks: three values, as the real 1 to 3 are


def published() -> pd.DataFrame:
    """The file as it is, without its row for returns of no known comune."""
    file = pd.read_csv(data(FILE), sep=";", dtype={"Codice Istat Comune": str})
    file = file.set_index(file["Codice Istat Comune"].rename("area"))
    return file[file.index != "0"]


def _brackets(file: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The brackets' counts and totals."""
    columns = file.filter(like="Reddito complessivo")
    return columns.filter(like="Frequenza"), columns.filter(like="Ammontare")


def _odd(file: pd.DataFrame) -> np.ndarray:
    return file.index.str[2].isin(list("13579"))


def _kinds(counts: pd.DataFrame) -> pd.Series:
    blank = counts.isna()
    kinds = np.select([blank.iloc[:, -1], blank.any(axis=1)], ["top", "other"], "none")
    return pd.Series(kinds, counts.index, name="blanks")


def own_totals(fit: lprln.Fit) -> pd.DataFrame:
    """How often the mean's interval meets that of the row's totals, in the even provinces.

    Those are taxable income over all taxpayers. `band` scales that by the central 95% of the ratio
    of the two means, in the odd provinces' comuni with no blank.
    """
    file = published()
    counts, totals = _brackets(file)
    taxable = file["Reddito imponibile - Ammontare in euro"] / file["Numero contribuenti"]
    as_empty, kinds = totals.sum(axis=1) / counts.sum(axis=1), _kinds(counts)
    low, high = (as_empty / taxable)[_odd(file) & (kinds == "none")].quantile([0.025, 0.975])
    mean = fit.table("mean").set_index("area").reindex(file.index)
    found = pd.DataFrame(
        {
            "covers": taxable.between(mean["lower"], mean["upper"]),
            "band": (mean["upper"] >= low * taxable) & (mean["lower"] <= high * taxable),
            "band_as_empty": as_empty.between(low * taxable, high * taxable),
            "width": 100 * (mean["upper"] - mean["lower"]) / mean["estimate"],
        }
    )[~_odd(file) & mean["estimate"].notna()].groupby(kinds)
    return found.mean().assign(areas=found.size(), low=low, high=high).reset_index()


def hidden(development: bool = False) -> pd.DataFrame:
    """The mean's per cent error and coverage, once small cells of whole rows are made blank."""
    file = published()
    counts, totals = _brackets(file)
    small = counts.ge(_HIDDEN[0]) & counts.le(_HIDDEN[1])
    chosen = (_odd(file) == development) & counts.notna().all(axis=1) & small.any(axis=1)
    truth = (totals.sum(axis=1) / counts.sum(axis=1))[chosen]
    counts, totals = counts.mask(small), totals.mask(small.to_numpy())
    table = lprln.read(file.assign(**counts, **totals)[chosen].reset_index(drop=True))
    table.loc[table["statistic"] == "bin", ["at_least", "at_most"]] *= np.divide(_HIDDEN, (1, 3))
    mean = lprln.fit(table, "pooled").table("mean").set_index("area").reindex(truth.index)
    error = 100 * (mean["estimate"] / truth - 1)
    found = pd.DataFrame(
        {
            "error": error.abs(),
            "bias": error,
            "as_empty": 100 * (totals.sum(axis=1) / counts.sum(axis=1) / truth - 1).abs(),
            "coverage": truth.between(mean["lower"], mean["upper"]),
        },
        truth.index,
    ).groupby(_kinds(counts))
    return found.mean().assign(areas=found.size()).reset_index()
