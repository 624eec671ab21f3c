"""Real households as a population whose truth is known, from a file of one's own or a PUMS."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from lprln.errors import InputError
from lprln.runtime.files import PathLike

# Alternate states of the 2024 file. Every choice is made on the first set, and results are
# reported on the second.
DEVELOPMENT = (1, 5, 10, 12, 16, 18, 20, 23, 30, 32, 35, 38, 44, 48, 51, 56)
EVALUATION = (2, 9, 11, 15, 17, 19, 21, 27, 31, 33, 36, 40, 46, 50, 55)

_STRATA = 4
_PLACE = ["ST", "STATE", "PUMA"]  # a PUMS file has one of the two names for the state


def _read_columns(path: PathLike, kind: str, needed: list[str], *others: str) -> pd.DataFrame:
    """Some columns of a CSV file: ``tract`` and ``stratum`` as text, the rest as numbers or NaN."""
    name = Path(path).name
    try:
        table = pd.read_csv(path, dtype=str, usecols=lambda column: column in (*needed, *others))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{name} is not a CSV file.") from None
    if missing := [column for column in needed if column not in table]:
        raise InputError(f"{name} is not {kind}: it lacks the columns {', '.join(missing)}.")
    for column in table.columns.difference(["tract", "stratum"]):
        table[column] = pd.to_numeric(table[column], errors="coerce").where(np.isfinite)
    return table[[*needed, *table.columns.intersection(others)]]


def read_population(path: PathLike) -> pd.DataFrame:
    """Read a population from a CSV file. Without ``weight``, the strata's sizes give it."""
    name = Path(path).name
    needed = ["tract", "stratum", "income", "stratum_sample_size"]
    table = _read_columns(path, "a population", needed, "weight")
    if table.empty:
        raise InputError(f"{name} has no households.")
    if table.isna().any(axis=None):
        row, where = np.argwhere(table.isna())[0]
        raise InputError(f"Line {row + 2} of {name} has no usable {table.columns[where]}.")
    sizes = table["stratum_sample_size"]
    strata = sizes.groupby(table["stratum"])
    members = strata.transform("size")
    wrong = (sizes != strata.transform("first")) | (sizes % 1 != 0) | ~sizes.between(1, members)
    if wrong.any():
        raise InputError(
            f"Stratum {table['stratum'][wrong].iloc[0]} of {name} needs one whole sample size, "
            "between 1 and its number of households."
        )
    if "weight" not in table:
        table["weight"] = members / sizes
    if (table["weight"] <= 0).any():
        raise InputError(f"{name} has weights that are not positive.")
    return table.astype({"tract": "category", "stratum": "category", "stratum_sample_size": int})


def read_pums(path: PathLike) -> pd.DataFrame:
    """The ``puma``, ``weight`` and inflation-adjusted ``income`` of a PUMS file's households."""
    table = _read_columns(path, "a PUMS household file", ["HINCP", "WGTP"], "ADJINC", *_PLACE)
    place = table.reindex(columns=_PLACE).fillna(0)
    pums = pd.DataFrame({"puma": place @ [100_000, 100_000, 1], "weight": table["WGTP"]})
    pums["income"] = table["HINCP"] * table.get("ADJINC", 1e6) / 1e6
    # Vacant homes have no income, and group quarters have no weight.
    pums = pums[pums["weight"] > 0].dropna()
    if pums["income"].clip(lower=0).nunique() < 2:
        raise InputError(f"{Path(path).name} has too few households with an income and a weight.")
    return pums


def stratified(
    tract: pd.Series, income: pd.Series, weight: pd.Series, rate: float = 0.15
) -> pd.DataFrame:
    """A population of one household for each record, surveyed with unequal weights.

    Each tract has four strata, by the records' own weights, and a stratum's chance of being
    sampled is inversely proportional to those. The chances average `rate`.
    """
    table = pd.DataFrame({"tract": tract, "income": income.astype(float), "own": weight})
    table = table.sort_values("tract", kind="stable", ignore_index=True)
    rank = table.groupby("tract")["own"].rank(method="first", pct=True)
    table["stratum"] = table.groupby(["tract", np.ceil(_STRATA * rank)]).ngroup()
    strata = table.groupby("stratum")["own"]
    chance, members = 1 / strata.transform("mean"), strata.transform("size")
    chance *= rate / chance.groupby(table["tract"]).transform("mean")
    sampled = (chance * members).round().clip(1, members).astype(int)
    return table.drop(columns="own").assign(weight=members / sampled, stratum_sample_size=sampled)


def pumas(
    path: PathLike, states: Collection[int] | None = None, rate: float = 0.15
) -> pd.DataFrame:
    """The `stratified` population of some states of a PUMS file, in order of state and PUMA.

    The records of a public-use microdata area (PUMA) stand for the households of a tract, whose
    id is the PUMA's GEOID. The file has the columns ``STATE, PUMA, WGTP, HINCP``.
    """
    records = _read_columns(path, "a PUMS file", ["STATE", "PUMA", "WGTP", "HINCP"]).dropna()
    records = records[(records["STATE"].isin(states or ()) | (not states)) & (records["WGTP"] > 0)]
    ids = (100_000 * records["STATE"] + records["PUMA"]).map("{:07.0f}".format)
    return stratified(ids, records["HINCP"], records["WGTP"], rate)
