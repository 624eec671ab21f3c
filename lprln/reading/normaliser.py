"""From long rows of area, meaning and value to the table of estimates, whatever their source."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing, warn
from lprln.estimates.margins import Z90, ratio_margin
from lprln.reading import bins
from lprln.reading.labels import AMOUNTS
from lprln.reading.numbers import CENSORED, UNREADABLE

COLUMNS = ("area", "statistic", "from", "to", "estimate", "moe", "name", "geography", "note")
STATISTICS = ("households", "bin", "mean", "total", "quantile", "share", "gini", "share_mean")
_ORDER = pd.CategoricalDtype([*STATISTICS, "unstated"], ordered=True)
_ITEM = ["statistic", "from", "to"]
_NO_FIGURE = (-99, -997, -998, -999, -9999, -99999, -999999)  # as surveys and offices code it


class Long(NamedTuple):
    """What a source gives.

    `areas` has ``area, name, geography``. `lines` has a row for each meaning: ``statistic, from,
    to, part, scale`` as in a `Label`; the ``name`` of its column and its ``source``; the number of
    its ``table``, the lowest of which is preferred; and whether that is ``official``, a table of
    the ACS. `cells` has the positions ``area`` and ``line``, then ``value, mark, bound`` as in
    `Numbers`, and perhaps a ``note`` and a ``caution``.
    """

    areas: pd.DataFrame
    lines: pd.DataFrame
    cells: pd.DataFrame


def join(parts: Sequence[Long]) -> Long:
    """Long rows as one, with each area once."""
    areas = pd.concat([part.areas for part in parts], ignore_index=True)
    nameless = areas["area"] == areas["name"]
    if nameless.any() and len(parts) > 1:  # on-screen exports have no ids, but another file may
        spelling = areas["name"].map(lambda name: re.sub(r"[;,]\s*", ",", name.lower()))
        known = areas["area"][~nameless].groupby(spelling).agg(["first", "nunique"])
        ids = areas["area"].groupby(spelling).first().to_dict()
        ids |= known["first"][known["nunique"] == 1].to_dict()
        areas.loc[nameless, "area"] = spelling[nameless].map(ids)
    position, ids = pd.factorize(areas["area"])
    cells, area_start, line_start = [], 0, 0
    for part in parts:
        own = position[part.cells["area"].to_numpy() + area_start]
        cells.append(part.cells.assign(area=own, line=part.cells["line"] + line_start))
        area_start, line_start = area_start + len(part.areas), line_start + len(part.lines)
    if len(ids) < len(areas):
        stated = areas.where(areas != "").groupby(position)
        if (levels := stated["geography"].nunique()).max() > 1:  # five digits may be many things
            kinds = " and of a ".join(areas["geography"][position == levels.idxmax()].unique())
            raise InputError(f"{ids[levels.idxmax()]} is the id of a {kinds}: read the two apart.")
        areas = stated.first().fillna("")
    lines = pd.concat([part.lines for part in parts], ignore_index=True)
    return Long(areas, lines, pd.concat(cells, ignore_index=True))


def _standard(lines: pd.DataFrame) -> pd.DataFrame:
    """The lines with edges and levels written one way, and a number for each table's `item`."""
    lines = lines.astype({"statistic": _ORDER}).reset_index(drop=True)
    ends = lines[["from", "to"]].to_numpy(float, copy=True)
    ranged = lines["statistic"].isin(("mean", "total")) & np.isfinite(ends).any(axis=1)
    ranged |= lines["statistic"] == "bin"
    for _, own in lines[ranged].groupby("table"):
        low, high = ends[own.index].T
        ends[own.index] = bins.edges(low, high, (own["statistic"] == "bin").to_numpy())
    lines[["from", "to"]] = ends
    lines["kind"] = lines.groupby(_ITEM, dropna=False, observed=True).ngroup()
    return lines.assign(item=lines.groupby(["table", "kind"]).ngroup())


def _clashes(long: Long, at: np.ndarray, other: np.ndarray) -> None:
    """Refuse two values of one estimate. In a few areas of one file that is a slip."""
    area = long.cells["area"].to_numpy()[at]
    lines = long.lines.iloc[long.cells["line"].to_numpy()[np.r_[at, other]]]
    where, first = listing(lines["source"].unique()), long.areas["area"].iloc[area.min()]
    if lines["source"].nunique() > 1 or 2 * len(set(area)) >= len(long.areas):
        raise InputError(
            f"Area {first} has two different values for {lines['name'].iloc[0]} in {where}: are "
            "they of different years, surveys or groups, or of two areas with one name?"
        )
    warn(f"Left out rows of {where} that contradict each other, as in area {first}.")


def _gather(long: Long) -> pd.DataFrame:
    """A row for each area and item, in order, with its estimate, margin and bounds side by side."""
    lines, cells = long.lines, long.cells
    line, size = cells["line"].to_numpy(), lines["item"].max() + 1
    key = cells["area"].to_numpy() * size + lines["item"].to_numpy()[line]
    keys, first, row = np.unique(key, return_index=True, return_inverse=True)
    # The last cell stands for those that are absent.
    value = np.append(cells["value"].to_numpy() * lines["scale"].to_numpy()[line], np.nan)
    bound = np.append(cells["bound"].to_numpy() * lines["scale"].to_numpy()[line], np.nan)
    mark, two_values = np.append(cells["mark"], 0), np.zeros(len(keys), dtype=bool)

    def part(name: str) -> np.ndarray:
        """Each row's best cell of one part."""
        at = np.flatnonzero((lines["part"] == name).to_numpy()[line])
        best = np.full(len(keys), -1)
        best[row[at]] = at
        if len(at) > np.sum(best >= 0):
            at = at[np.lexsort((-at, np.isfinite(value[at]), mark[at] == CENSORED))]
            best[row[at]] = at
            differ = np.abs(value[at] - value[best[row[at]]]) > 1e-5 * np.abs(value[at])
            if name.endswith("E") and differ.any():
                _clashes(long, at[differ], best[row[at[differ]]])
                two_values[row[at[differ]]] = True
        return best

    def margin(prefix: str) -> np.ndarray:
        if not lines["part"].isin((prefix + "M", prefix + "S")).any():
            return np.full(len(keys), np.nan)
        given = value[part(prefix + "M")]
        return np.where(np.isnan(given), Z90 * value[part(prefix + "S")], given)

    rows = lines[["table", "official", *_ITEM, "kind", "item"]].iloc[line[first]]
    rows = rows.reset_index(drop=True).assign(area=keys // size, first=first)
    own, percent_cell = part("E"), part("PE")
    proportion = rows["statistic"].isin(("bin", "unstated", "share", "gini")).to_numpy()
    percent = (own < 0) & (percent_cell >= 0) & proportion
    own, error = np.where(percent, percent_cell, own), part("M")
    estimate, share_moe = value[own], margin("P")
    moe = np.where(percent & np.isfinite(share_moe), share_moe, margin(""))
    moe = np.where(np.isnan(moe), margin("R") * np.abs(estimate) / 100, moe)

    # These numbers stand for "250,000+" and "2,500-", which a spreadsheet may take for -2500.
    # Outside the ACS's tables they may be values, and a margin says that they are.
    quantile, official = (rows["statistic"] == "quantile").to_numpy(), rows["official"].to_numpy()
    placed = (long.areas["geography"] != "").to_numpy()[rows["area"]]
    coded = (estimate == 250001) | (np.isin(estimate, (2499, -2500)) & (official | placed))
    coded &= quantile & (official | np.isnan(moe))
    bound = np.where(coded, np.where(estimate > 2500, 250000, -2500), bound[own])
    censored = quantile & (coded | (mark[own] == CENSORED) | (mark[error] == CENSORED))
    caution = np.full(len(keys), "", dtype=object)
    if "caution" in cells:
        caution, rows["note"] = (cells[n].fillna("").to_numpy()[first] for n in ("caution", "note"))
    caution[(mark[own] == UNREADABLE) | (mark[error] == UNREADABLE)] = "unreadable"
    caution[censored], caution[two_values] = "censored", "two_values"
    losses = rows["statistic"].isin(("mean", "total")) & rows["from"].notna()
    withheld = np.isin(estimate, _NO_FIGURE) & ~losses.to_numpy()
    estimate = np.where(censored | two_values | withheld, np.nan, estimate)
    rows = rows.assign(
        estimate=estimate,
        moe=np.where(np.isnan(estimate), np.nan, moe),
        share_moe=np.where(percent, np.nan, share_moe / 100),
        percent=percent,
        at_least=np.where(bound > 0, bound, value[part("L")]),
        at_most=np.where(bound < 0, -bound, value[part("U")]),
        caution=pd.Series(caution, dtype=object),
    )
    for name in "share", "gini":  # which some tables give in per cent
        for _, given in rows["estimate"][rows["statistic"] == name].groupby(rows["table"]):
            if given.between(2, 100).sum() > (given <= 1).sum():
                rows.loc[given.index, ["estimate", "moe"]] /= 100
    return rows


def _says(rows: pd.DataFrame) -> pd.Series:
    """Whether a row has anything to say."""
    return rows[["estimate", "at_least", "at_most"]].notna().any(axis=1) | rows["caution"].astype(
        bool
    )


def _one_of_each(rows: pd.DataFrame, long: Long) -> pd.DataFrame:
    """Of the tables that give an estimate, the first that gives it fullest."""
    rows = rows.iloc[np.lexsort((rows["table"], rows["moe"].isna(), ~_says(rows)))]
    same = rows.groupby(["area", *_ITEM], dropna=False, observed=True).ngroup()
    kept, repeated = rows["estimate"].groupby(same).transform("first"), same.duplicated()
    gap = (rows["estimate"] - kept).abs()
    differ, what = (gap > 1e-5 * kept.abs()) & ~rows["official"], "give two different values"
    # The ACS's tables round differently, but those of one survey agree on the households.
    counted = gap.where(repeated & (rows["statistic"] == "households"))
    if np.sum(counted > 1) >= 5 and np.sum(counted > 1) > np.sum(counted <= 1):
        differ, what = counted > 1, "count different households"
    if differ.any():
        rows = rows[same == same[differ].iloc[0]]
        where = long.lines["source"][long.lines["table"].isin(rows["table"])].unique()
        raise InputError(
            f"The tables in {listing(where)} {what} for the area "
            f"{long.areas['area'].iloc[rows['area'].iloc[0]]} ({rows['statistic'].iloc[0]}): are "
            "they of different years, surveys or groups?"
        )
    return rows[~repeated]


def _totals_to_means(rows: pd.DataFrame) -> pd.DataFrame:
    """Divide the total income of each area, or of each bin, by its number of households."""
    own = rows[totals := rows["statistic"] == "total"]
    if own.empty:
        return rows
    counted = rows[rows["statistic"] == "households"].set_index("area").reindex(own["area"])
    if counted["estimate"].isna().all():
        warn("Total income gives a mean only with a household count: add B19001, or the like.")
    place = ["area", "from", "to"]
    shares = own[place].merge(rows[rows["statistic"] == "bin"], how="left")["estimate"].to_numpy()
    whole = own[["from", "to"]].isna().all(axis=1).to_numpy()
    count = counted["estimate"].to_numpy() * np.where(whole, 1, shares)
    count = np.where(count > 0, count, np.nan)
    own = own.assign(**{name: own[name] / count for name in ("estimate", "at_least", "at_most")})
    # A bin's total errs mostly through its count, so its margin says little about the mean's.
    derived = ratio_margin(own["estimate"], own["moe"], count, counted["moe"].fillna(0).to_numpy())
    own["moe"] = np.select([own["moe"] == 0, whole], [0, derived], np.nan)
    own["statistic"] = pd.Series("mean", own.index, _ORDER)
    means = pd.concat([rows[rows["statistic"] == "mean"], own])
    means = means[_says(means)].drop_duplicates(place)
    return pd.concat([rows[~totals & (rows["statistic"] != "mean")], means])


def normalise(long: Long, keep_order: bool) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of estimates, and whether each line is spare, as others say the same.

    An area's rows follow `STATISTICS`, or with `keep_order` the cells.
    """
    long = long._replace(lines=_standard(long.lines))
    rows = _gather(long)
    given = rows["item"][rows["estimate"].notna() & (rows["statistic"] != "households")].unique()
    rows = bins.to_shares(bins.untangle(rows, long.lines), long.lines, long.areas["area"])
    several = long.lines["table"].nunique() > 1
    if several:
        rows = _one_of_each(bins.finest(rows), long)
    spare = long.lines["item"].isin(np.setdiff1d(given, rows["item"].unique())).to_numpy()
    rows = _totals_to_means(rows[rows["statistic"] != "unstated"])

    # A gap among the bins keeps its row, so that they cannot pass for a coarser set.
    says, binned, area = _says(rows), rows["statistic"] == "bin", rows["area"].to_numpy()
    size = len(long.areas)
    says |= binned & (np.bincount(area, says & binned, size) > 0)[area]
    if "note" in rows:
        says |= rows["note"] != ""
    lone = (np.bincount(area, says, size) == 0)[area]
    rows = rows[
        says
        | ((rows["statistic"] == "households") & (lone | rows["official"] | (rows["item"] >= 0)))
    ]
    ranks = [rows["first"]] if keep_order else [rows["kind"], rows["statistic"].cat.codes]
    order = np.lexsort((*ranks, rows["area"]))
    area = rows["area"].to_numpy()[order]
    # Text stays as objects, which an area's rows share. Arrow would copy the name into each row.
    columns = {name: long.areas[name].to_numpy(object)[area] for name in long.areas}
    columns["note"] = np.full(len(rows), "", dtype=object)
    names = [*COLUMNS, *(name for name in ("at_least", "at_most") if rows[name].notna().any())]
    names += ["caution"] if rows["caution"].any() else []
    for name in set(names[1:]) & set(rows):
        columns[name] = rows[name].to_numpy()[order]
    table = {name: pd.Series(columns[name], dtype=columns[name].dtype) for name in names}
    return pd.DataFrame(table, copy=False), spare


def is_normal(table: pd.DataFrame) -> bool:
    """Whether a table is as `normalise` left it, even if it has been cut down or edited since."""
    kinds = "".join(dtype.kind for dtype in table.dtypes)
    if tuple(table) != COLUMNS or kinds != "OOffffOOO" or table.empty or table["note"].any():
        return False
    area, ids = pd.factorize(table["area"])
    statistic = table["statistic"].to_numpy(object)
    low, high, value, moe = (table[name].to_numpy() for name in COLUMNS[2:6])
    binned, counted = statistic == "bin", statistic == "households"
    fractions = np.r_[high[np.isin(statistic, ("quantile", "share", "share_mean"))], moe[binned]]
    sums = np.bincount(area[binned].clip(0), value[binned])[area[binned].clip(0)]
    return bool(
        all(isinstance(own, str) and own and own == own.strip() for own in ids)
        and np.array_equal(np.cumsum(counted) - 1, area)  # each area starts with its households
        and set(statistic) <= set(STATISTICS) - {"total"}
        and np.all((value >= 0) & (value < np.inf) & (value != 250001) & (value != 2499))
        and not np.any((moe < 0) | (moe == np.inf))
        and not np.any(np.r_[fractions, value[np.isin(statistic, ("share", "gini"))]] > 1)
        and np.all(abs(sums - 1) < 0.01)
        and np.all((low[binned][1:] == high[binned][:-1]) | (np.diff(area[binned]) > 0))
        and not np.isnan(low[binned]).any()
        and not table[["name", "geography"]].isna().any(axis=None)
        and not table.duplicated(["area", *_ITEM]).any()
    )


def in_thousands(lines: pd.DataFrame) -> pd.DataFrame:
    """The lines of a table whose edges and amounts of money are all in thousands."""
    lines = _standard(lines)  # while 10 to 19 is still one short of 20
    edges = np.where(lines["statistic"].isin(("bin", "mean", "total")), 1000, 1)
    amounts = lines["statistic"].isin(AMOUNTS) & ~lines["part"].str.startswith("R")
    scale = lines["scale"] * np.where(amounts & (lines["scale"] <= 1), 1000, 1)
    return lines.assign(**{"from": lines["from"] * edges, "to": lines["to"] * edges}, scale=scale)
