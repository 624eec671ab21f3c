"""Estimates to try the package on, with no download."""

import os
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lprln.api import city
from lprln.errors import InputError, check_choice, listing
from lprln.estimates import PAPER_KNOTS
from lprln.estimates.margins import Z90
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike, atomic, output_folder
from lprln.sources.reader import read

_BOONE_KNOTS = 1000 * np.array([0, 10, 15, 25, 35, 50, 75, 100, 150, 200, np.nan])
# Per cent of households: ACS 2011-2015, table S1901, as printed by Simpson and colleagues.
_BOONE = {
    2: (9.8, 9.3, 25.8, 13.7, 20.4, 14.3, 4.0, 2.8, 0.0, 0.0),
    3: (31.9, 16.0, 21.1, 12.4, 3.3, 6.8, 4.1, 1.9, 1.1, 1.4),
    5: (46.6, 8.3, 19.5, 6.4, 10.3, 3.8, 1.7, 0.9, 2.5, 0.0),
    6: (7.2, 3.2, 4.4, 3.6, 16.1, 17.3, 14.2, 23.0, 5.8, 5.4),
    7: (10.5, 10.8, 15.3, 15.7, 16.6, 18.9, 9.1, 2.7, 0.4, 0.0),
    9: (17.6, 10.3, 21.5, 14.6, 18.4, 10.4, 4.9, 2.2, 0.0, 0.0),
}
_BOONE_HOUSEHOLDS = 1000  # a stand-in: the paper prints neither the counts nor the margins
_COLUMNS = ["area", "name", "statistic", "from", "to", "estimate", "moe", "note"]
_LEVELS = (0.2, 0.4, 0.5, 0.6, 0.8, 0.95)
_SHARES = ((0, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 0.8), (0.8, 1), (0.95, 1))


def _boone() -> list[tuple]:
    rows: list[tuple] = []
    for tract, shares in _BOONE.items():
        area = f"29019{100 * tract:06d}", f"Census Tract {tract}, Boone County, Missouri"
        note = "the household count is a stand-in"
        rows.append((*area, "households", np.nan, np.nan, _BOONE_HOUSEHOLDS, np.nan, note))
        for lower, upper, share in zip(_BOONE_KNOTS, _BOONE_KNOTS[1:], shares, strict=False):
            rows.append((*area, "bin", lower, upper, share / 100, np.nan, ""))
    return rows


def _statistics(incomes: Array) -> Array:
    """Bins, mean, quantiles, shares and Gini of each row of incomes."""
    incomes = np.sort(incomes)
    size, total = incomes.shape[1], incomes.sum(axis=1)
    below = (incomes[..., None] < PAPER_KNOTS).mean(axis=1)
    shares = [incomes[:, round(a * size) : round(b * size)].sum(axis=1) / total for a, b in _SHARES]
    gini = incomes @ (2 * np.arange(size) + 1 - size) / (size * total)
    quantiles = np.quantile(incomes, _LEVELS, axis=1)
    return np.column_stack([np.diff(below), total / size, *quantiles, *shares, gini])


def _synthetic(tracts: int = 40) -> list[tuple]:
    rng = np.random.default_rng(2015)
    uppers = np.r_[PAPER_KNOTS[1:-1], np.nan]
    labels = [
        *(("bin", lower, upper) for lower, upper in zip(PAPER_KNOTS, uppers, strict=False)),
        ("mean", np.nan, np.nan),
        *(("quantile", np.nan, level) for level in _LEVELS),
        *(("share", lower, upper) for lower, upper in _SHARES),
        ("gini", np.nan, np.nan),
    ]
    medians = 52_000 * np.exp(0.4 * ndtri((rng.permutation(tracts) + 0.5) / tracts))
    rows: list[tuple] = []
    for tract, median in enumerate(medians, 1):
        area = f"99001{100 * tract:06d}", f"Synthetic tract {tract}"  # no state has the code 99
        households, size = int(rng.integers(900, 2600)), 20 * int(rng.integers(4, 8))
        # Dagum incomes, and bootstrap margins.
        levels, tail_index = rng.random(size), rng.uniform(2.6, 3.6)
        sample = 1.3 * median * (levels ** (-1 / 0.55) - 1) ** (-1 / tail_index)
        estimates = _statistics(sample[None])[0]
        errors = _statistics(rng.choice(sample, (200, size))).std(axis=0)
        errors[errors == 0] = 0.8 / size  # an empty bin
        margin = 0.07 * households
        rows.append((*area, "households", np.nan, np.nan, households, margin, "synthetic"))
        for label, estimate, error in zip(labels, estimates, errors, strict=True):
            rows.append((*area, *label, estimate, Z90 * error, ""))
    return rows


def _city(output: PathLike) -> pd.DataFrame:
    """Write the city's files, unless that would replace another, and read its last release."""
    folder = output_folder(output)
    files = {folder / name: text.encode() for name, text in city.files().items()}
    present = [path for path in files if os.path.lexists(path)]
    if other := [p.name for p in present if not p.is_file() or p.read_bytes() != files[p]]:
        raise InputError(
            f"The example would replace {listing(other)} in {folder}: choose another folder."
        )
    for path in files.keys() - present:
        with atomic(path) as scratch:
            scratch.write_bytes(files[path])
    return read(folder / city.INCOME_FILE.format(city.YEARS[-1]))


def example(name: str = "boone", *, output: PathLike | None = None) -> pd.DataFrame:
    """Example estimates, as `read` would return them.

    Parameters
    ----------
    name : {"boone", "synthetic", "city"}
        "boone" is the ten bins of six real tracts in Boone County, Missouri (ACS 2011-2015),
        as the paper prints them. It gives no margins or household counts, so each tract stands
        in with 1,000 households, from which a fit approximates margins. "synthetic" is a
        made-up county of 40 tracts, with every kind of estimate. "city" is table S1901 for a
        synthetic city of 48 tracts, in 2019-2023.
    output : path, optional
        For "city": a folder in which to write it as downloads, with two earlier releases,
        boundaries, wards, income limits and household sizes. No file there is replaced.

    Examples
    --------
    >>> example("boone")["area"].nunique()
    6
    """
    check_choice("The example", name, ("boone", "synthetic", "city"))
    if name == "city":
        with TemporaryDirectory() as scratch:
            return _city(scratch if output is None else output)
    if output is not None:
        raise InputError('Only the city has files to write: call example("city", output=...).')
    table = pd.DataFrame(_boone() if name == "boone" else _synthetic(), columns=_COLUMNS)
    return read(table.assign(geography="tract"))
