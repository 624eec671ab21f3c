"""Each area's mix of household sizes, from a table of them."""

import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lprln.census.incomes import settle_shape
from lprln.census.sizes import SizeColumn, line, size_by_rank
from lprln.errors import InputError, check_choice, listing
from lprln.estimates import margins
from lprln.estimates.cautions import Caution
from lprln.questions.joint import PERSONS, SIZES, Sizes
from lprln.questions.keys import locate
from lprln.questions.vocabulary import Cautions
from lprln.reading import numbers
from lprln.runtime.arrays import Array
from lprln.sources.reader import long_rows
from lprln.storage.stored import Stored

_PARTS = ({"families", "nonfamilies"}, {"owners", "renters"})  # of all households
# What a table leaves open, as the size of a sample that would err as much, on the development
# states' real households. A PUMA differs from its state as a sample of 30 would; a tract differs
# from its county by more, which we could not measure, so that figure is a third of it.
_FROM_AVERAGE, _FROM_FOUR_CLASSES, _FROM_COUNTY = 400, 1200, 10
_SLACK = 1.25  # between two tables' counts of households, which may be a few years apart


def _of_universe(lines: pd.DataFrame, universe: str) -> pd.DataFrame:
    """The lines that describe a universe: its own, or those of its parts, or unlabelled ones."""
    present = set(lines["universe"][lines["measure"] != "total"])
    choices = [{universe}, {""}] if present != {"", "nonfamilies"} else []
    choices += _PARTS if universe == "households" else []
    return lines[lines["universe"].isin(next((one for one in choices if one <= present), ()))]


def _tilted(usual: Array, measure: Array, targets: pd.Series) -> Array:
    """The mixes ``usual * size ** power`` whose means of `measure` are nearest to `targets`."""
    mixes = usual * PERSONS ** np.linspace(-12, 12, 1201)[:, None]
    mixes /= mixes.sum(axis=1, keepdims=True)
    return np.column_stack([np.interp(targets, mixes @ measure, column) for column in mixes.T])


def _from_counts(lines: pd.DataFrame, usual: Array, source: str) -> pd.DataFrame:
    """Counts or per cents as ``SIZES, households, variance, unknown``, by key."""
    cells = lines[lines["measure"] == "count"]
    if len(negative := cells[cells["estimate"] < 0]):
        raise InputError(f"{source} has a negative count for {negative['area'].iat[0]}.")
    top, has = cells["size"].max(), set(cells["size"])
    if missing := set(range(1 if usual[0] > 0.01 else 2, top + 1)) - has:
        raise InputError(f"{source} has no column for households of {min(missing)}.")
    cells = cells.assign(size=cells["size"].clip(upper=SIZES[-1]), blank=cells["estimate"].isna())
    counts = cells.groupby(["area", "size"])["estimate"].sum().unstack()
    counts = counts.reindex(columns=SIZES).fillna(0)[~cells.groupby("area")["blank"].any()]
    total = counts.sum(axis=1)
    table = counts.div(total, axis=0)
    if top < SIZES[-1] and (top == 7 or cells["open"].any()):
        inside = np.array(SIZES) >= top
        split = _tilted(usual, inside, table[top])[:, inside]
        table.loc[:, inside] = table[[top]].to_numpy() * split / split.sum(axis=1, keepdims=True)
    # In a sample of n, the variances of the shares add up to (1 - Σ share²) / n.
    squares = (cells["moe"].where(cells["estimate"] > 0, 0) / margins.Z90) ** 2
    spread = squares.groupby(cells["area"]).sum().mask(squares.isna().groupby(cells["area"]).any())
    variance = spread / total**2 / (1 - (table**2).sum(axis=1)).clip(lower=0.5)
    if any(np.isclose(total[total > 0], whole, rtol=0.02).all() for whole in (1, 100)):
        total = lines[lines["measure"] == "total"].groupby("area")["estimate"].sum(min_count=1)
        total = total.mask(total.isin([1, 100]))
    unknown = 1 / _FROM_FOUR_CLASSES if top < 7 and cells["open"].any() else 0.0
    return table.assign(households=total, variance=variance, unknown=unknown)


def _from_averages(lines: pd.DataFrame, usual: Array, source: str) -> pd.DataFrame:
    """The same from average sizes."""
    lines = lines[(lines["measure"] == "average") & (lines["estimate"] > 0)].set_index("area")
    if lines.index.has_duplicates:
        raise InputError(f"{source} has several averages for an area: keep that of all households.")
    if len(odd := lines["estimate"][~lines["estimate"].between(1, SIZES[-1])]):
        raise InputError(f"{source} has an average size of {odd.iat[0]:g}, for {odd.index[0]}.")
    mixes = _tilted(usual, PERSONS, lines["estimate"])
    spread = (mixes @ PERSONS**2 - (mixes @ PERSONS) ** 2).clip(0.1)
    variance = (lines["moe"] / margins.Z90) ** 2 / spread
    table = pd.DataFrame(mixes, lines.index, SIZES)
    return table.assign(households=np.nan, variance=variance, unknown=1 / _FROM_AVERAGE)


def _is_number(given: Any) -> bool:
    return isinstance(given, str | Real) and bool(re.fullmatch(r"\d+(\.\d+)?", str(given)))


def _cells(given: Any, stored: Stored) -> pd.DataFrame:
    """The `long_rows` of a table, or of average sizes, with ids in place of the fit's names."""
    if _is_number(given) or isinstance(given, Mapping | pd.Series):
        averages = pd.Series(given, stored.rows.index if _is_number(given) else None)
        cells = {"area": averages.index.map(str), "estimate": numbers.values(averages, "sizes")}
        fixed = {"variable": "", "label": "average", "moe": np.nan, "source": "The argument sizes"}
        return pd.DataFrame(cells | fixed)
    if isinstance(given, str | Path) and (fetched := Path(given).expanduser() / "sizes").is_dir():
        given = fetched
    found = long_rows(given, known=line)
    # A table that was saved from the screen has names and no ids.
    original = stored.origin.fit if stored.origin else stored
    named = original.rows.drop_duplicates("name", keep=False)
    ids = named.set_index("name")["area"].drop(stored.rows.index, errors="ignore").to_dict()
    found["area"] = [ids.get(area, area) for area in found["area"]]
    return found


def _lines(found: pd.DataFrame) -> pd.DataFrame:
    """Every cell that tells of sizes, with its `SizeColumn` and the ``table`` that it is in."""
    names = found["variable"].where(found["variable"] != "", found["label"])
    meanings = {name: line(name) for name in names.unique() if line(name)}
    lines = pd.DataFrame(list(meanings.values()), list(meanings), list(SizeColumn._fields))
    # A table may give its lines a second time, in per cent.
    twin = np.where(names.str.contains("(?i)percent"), " in per cent", "")
    found = found.assign(table=found["source"] + found["variable"].str[:6] + twin, line=names)
    cell = ["table", "area", "line"]
    lines = found.join(lines, on="line", how="inner").drop_duplicates([*cell, "estimate"])
    if len(twice := lines[lines.duplicated(cell)]):
        source, area = twice.iloc[0][["source", "area"]]
        raise InputError(f"{source} has two different rows for {area}: give each size a column.")
    lines.attrs = found.attrs
    return lines


def _by_key(lines: pd.DataFrame, universe: str, usual: Array) -> pd.DataFrame:
    """For each key the mix of sizes, from the most detailed table that has it."""
    tables = []
    for _, own in lines[lines["measure"] != "median"].groupby("table"):
        own = _of_universe(own, universe)
        for measure, reader in ("count", _from_counts), ("average", _from_averages):
            if (own["measure"] == measure).any():
                tables.append(reader(own, usual, own["source"].iat[0]).dropna(subset=SIZES))
    if not tables:
        raise InputError(
            f"The fit is of {universe}, and {listing(lines['source'].unique())} has no sizes of "
            "those: table B11016 has households and families, and B25009 owners and renters."
        )
    table = pd.concat(tables).sort_values("unknown", kind="stable")
    return table[~table.index.duplicated()]


def _misfits(pieces: pd.DataFrame, source: str, stored: Stored) -> pd.Series:
    """The pieces whose sizes count other households than their incomes do. Few may.

    If many do, the rest may fit only by chance, as those of a sheet that was sorted wrongly will.
    """
    ours, theirs = pieces["households"] / pieces["weight"], pieces["counted"]
    noise = 3 * margins.count_se(ours.clip(lower=0))
    wrong = (ours > _SLACK * theirs + noise) | (pieces["own"] & (theirs > _SLACK * ours + noise))
    ratio = (theirs / ours)[pieces["own"] & (ours > 0)].median()
    many = wrong.mean() > 0.5 or wrong.sum() > max(3, 0.2 * len(wrong))
    if many or ratio > _SLACK or ratio < 1 / _SLACK:
        first, settings = wrong.idxmax() if wrong.any() else theirs.idxmax(), stored.settings
        cause = "are they of other boundaries, another year, or only some of the households?"
        if 0.9 < (theirs * (pieces[SIZES] @ (1 / PERSONS)) / ours).median() < 1.1:
            cause = "it seems to count persons, so divide each column by its size."
        elif abs(theirs.sum() / ours.sum() - 1) < 0.01:
            cause = "the totals agree, so are its rows beside the wrong areas?"
        elif settings.group != "all":
            cause = f"the fit is of the group {settings.group}, so it needs that group's sizes."
        raise InputError(
            f"The sizes in {source} add up to {theirs[first]:,.0f} for {pieces['area'][first]}, "
            f"but the fit has {ours[first]:,.0f} {settings.universe or 'households'}: {cause}"
        )
    return wrong


def _survey_variance(stored: Stored, rows: pd.DataFrame) -> pd.Series:
    """One over each area's effective sample size, by its bins' margins or else the usual rule."""
    bins = stored.estimates.query("statistic == 'bin' and estimate > 0 and moe > 0")
    own, unit = (bins["moe"] / margins.Z90) ** 2, bins["estimate"] * (1 - bins["estimate"])
    own, unit = (terms.groupby(bins["area"].to_numpy()).sum() for terms in (own, unit))
    usual = margins.WEIGHT / rows["households"].fillna(0).clip(lower=margins.WEIGHT * 10)
    return (own / unit).reindex(rows.index).clip(upper=1).fillna(usual).mask(rows["exact"], 0)


def _is_american(stored: Stored) -> bool:
    settings = stored.settings
    if settings.shape == "acs" or settings.currency:
        return settings.shape == "acs" or settings.currency == "USD"
    census = stored.rows["geography"].isin(["block group", "tract", "county"]).any()
    return census or settle_shape(stored.estimates, None) == "acs"


def _medians(lines: pd.DataFrame, stored: Stored, rows: pd.DataFrame) -> pd.DataFrame:
    """Median incomes by size, in the fit's prices, if they are of its year and its households."""
    settings = stored.settings
    usable = lines.attrs.get("year") in (None, settings.year) and settings.group == "all"
    lines = _of_universe(lines[lines["measure"] == "median"], settings.universe or "households")
    censored = lines["estimate"].isin([2499, 250_001])
    lines = lines[usable & ~lines["open"] & ~censored & (lines["estimate"] > 0)]
    medians = lines.groupby(["area", "size"])["estimate"].first().unstack()
    return medians.reindex(index=rows.index, columns=SIZES).astype(float) * settings.price_factor


def read_sizes(
    given: Any, stored: Stored, rows: pd.DataFrame, shape: str | None
) -> tuple[Sizes, Cautions]:
    """The sizes of a fit's `rows`. A merged area has the sum of its parts', unless it is listed."""
    if shape is not None:
        check_choice("shape", shape, ("acs", "generic"))
    universe = stored.settings.universe or "households"
    if universe == "persons" or stored.settings.unit:
        raise InputError("The fit's incomes are those of persons, so household sizes do not apply.")
    known = universe in ("households", "families", "owners", "renters")
    american = shape == "acs" if shape else known and _is_american(stored)
    by_rank = size_by_rank(universe if known else "households")
    lines = _lines(_cells(given, stored))
    source = listing(lines["source"].unique())
    table = _by_key(lines, universe if known else "households", by_rank.sum(axis=0))
    pieces = locate(stored, rows, table.index)
    if pieces["key"].isna().all():
        raise InputError(
            f"{source} has sizes for none of the areas, such as {rows.index[0]}, nor for their "
            f"parts or counties: it has {listing(lines['area'].unique(), 3)}."
        )
    pieces = pieces.join(table.rename(columns={"households": "counted"}), on="key", how="inner")
    if _is_number(given) and len(stored.rows) > 1:
        pieces["own"] = False
    wrong = _misfits(pieces, source, stored)
    misfit, pieces = pd.Index(pieces["group"][wrong].unique()), pieces[~wrong]

    def total(values: Any) -> Any:
        return values.groupby(pieces["group"]).sum().reindex(rows.index)

    covered = total(pieces["share"]).where(lambda share: share > 0.95)
    share = pieces["share"] / pieces["group"].map(covered)
    mixes = total(pieces[SIZES].mul(share, axis=0)).where(covered.notna(), axis=0)
    sampled = total(share**2 * pieces["variance"])
    stated = total(pieces["variance"].isna() | ~pieces["own"]) == 0
    # Neighbours differ from their county in the same way, so that error does not average out.
    borrowed = total(share.where(~pieces["own"], 0))
    split = total(share**2 * (1 - pieces["weight"]).clip(lower=0))
    variance = sampled.where(stated, _survey_variance(stored, rows))
    variance += total(share * pieces["unknown"]) + (borrowed**2 + split) / _FROM_COUNTY
    blank = rows.index[covered.isna()]
    year, ours = lines.attrs.get("year"), stored.settings.year
    dated = year and ours and year != ours
    cautions = (
        (Caution("sizes_year", sizes=year, incomes=ours), rows.index if dated else rows.index[:0]),
        (Caution("misfit_sizes"), blank.intersection(misfit)),
        (Caution("no_sizes"), blank.difference(misfit)),
        (Caution("borrowed_sizes"), rows.index[borrowed > 0.05]),
        (Caution("foreign_sizes"), rows.index[:0] if american else rows.index),
    )
    medians = _medians(lines, stored, rows).to_numpy()
    return Sizes(by_rank, american, mixes, variance.to_numpy(float), medians), cautions
