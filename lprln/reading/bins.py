"""The normaliser's work on bins: edges, nesting, counts or per cents, and the choice among tables.

Each function takes the rows of `lprln.reading.normaliser`. A *set* is one area's bins in one table.
"""

import numpy as np
import pandas as pd

from lprln.errors import InputError, listing
from lprln.estimates.margins import proportion_margin

_SLACK = 0.03  # how far rounded per cents, or counts from another sample, may be from adding up


def edges(low: np.ndarray, high: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """One table's ranges, with an open start filled in and the gaps of rounding closed."""
    low = np.where(np.isnan(low), np.where(high <= 0, -np.inf, 0), low)
    if 0 in high and 1 not in high:  # after a bin of no income
        low[low == 1] = 0
    high = high + ((high % 10 == 9) & np.isin(high + 1, low) & ~np.isin(high, low))  # to 14,999
    low = low - ((low.clip(0) % 10 == 1) & np.isin(low - 1, high) & ~np.isin(low, high))
    spans = np.unique(np.c_[low, np.nan_to_num(high, nan=np.inf)][bins], axis=0)
    steps = np.unique(spans[1:, 0] - spans[:-1, 1])
    if len(steps) == 1 and 0 < steps[0] <= np.diff(spans).min() / 2:  # as in 10k-14k, 15k-19k
        high = high + steps[0]
    return np.c_[low, high]


def _sets(rows: pd.DataFrame) -> np.ndarray:
    return pd.factorize(rows["area"].to_numpy() * (rows["table"].max() + 1) + rows["table"])[0]


def _rounding(bins: np.ndarray | int) -> np.ndarray:
    """How far a sum of counts may be from their total, if each is rounded to five or to ten."""
    return 3 * np.sqrt(bins)


def _nested(low: np.ndarray, high: np.ndarray, values: np.ndarray, names: list[str]) -> list[int]:
    """The most bins that meet end to end. Each of the others must be a sum of some of them."""
    chains: list[list[int]] = []
    for at in range(len(low)):
        before = [chain for chain in chains if high[chain[-1]] == low[at]]
        chains.append([*max(before, key=len, default=[]), at])
    rooted = (chain for chain in chains if low[chain[0]] == low[0])
    chain = max(rooted, key=lambda chain: (high[chain[-1]], len(chain)))
    for at in sorted(set(range(len(low))) - set(chain)):
        parts = [k for k in chain if low[at] <= low[k] and high[k] <= high[at]]
        gap = np.abs(values[:, parts].sum(axis=1) - values[:, at])
        counts = np.nanmax(values, initial=0) > 100
        off = gap > _SLACK * values[:, at] + (_rounding(len(parts)) if counts else 0.01)
        if low[at] >= high[chain[-1]]:
            raise InputError(f"leave a gap between {names[chain[-1]]!r} and {names[at]!r}")
        if not parts or (low[parts[0]], high[parts[-1]]) != (low[at], high[at]) or off.mean() > 0.5:
            others = [names[k] for k in chain if low[k] < high[at] and high[k] > low[at]]
            raise InputError(f"overlap: {names[at]!r} is not the sum of {listing(others, 3)!r}")
    return chain


def _cumulative(bins: pd.DataFrame, size: int, total: np.ndarray) -> pd.DataFrame | None:
    """Bins from the counts or shares below, or above, some incomes, if the figures bear it out."""
    low, high = bins["from"].to_numpy()[:size], bins["to"].to_numpy()[:size]
    values, whole = bins["estimate"].to_numpy().reshape(-1, size), None
    if above := np.isnan(high).all():
        start, knots = 0, low
        if low[0] <= 0:
            whole, values, knots = values[:, 0], values[:, 1:], low[1:]
    elif np.isnan(high[-1]) and size > 2 and low[-1] == high[-2] and low[-2] == low[0]:
        start, knots, whole, values = low[0], high[:-1], values[:, -2:].sum(axis=1), values[:, :-1]
    elif low[-1] == low[0] and np.isfinite(high[-1]):
        start, knots = low[0], high
    else:
        return None
    if np.mean((np.diff(-values if above else values) < 0).any(axis=1)) > 0.1:
        return None
    if whole is None:
        most, marked = np.nanmax(values, initial=0), bins["percent"].any()
        if most <= 100 and (marked or np.nansum(values % 1) or np.isnan(total).all()):
            whole = np.full(len(values), 1 if most <= 1 else 100)
        elif most > 100 and np.isfinite(total).any():
            whole = total
        else:
            raise InputError("are cumulative, so they need their total, or the words 'in per cent'")
    places = np.arange(len(bins)).reshape(-1, size)[:, np.arange(len(knots) + 1).clip(max=size - 1)]
    new = bins.iloc[places.ravel()].assign(share_moe=np.nan)
    below = whole[:, None] - values if above else values
    new["estimate"] = np.diff(np.c_[below, whole], prepend=0).ravel()
    new["from"] = np.tile(np.r_[start, knots], len(values))
    new["to"] = np.tile(np.r_[knots, np.nan], len(values))
    return new.assign(moe=np.where(new["moe"] == 0, 0, np.nan))  # that of a difference is unknown


def untangle(rows: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """The rows with subtotals dropped, and cumulative bins turned into plain ones.

    Sets that cannot be untangled are refused if they are most. A fit skips a few.
    """
    sets, at = _sets(rows), np.flatnonzero(rows["statistic"] == "bin")
    low, high = rows["from"].to_numpy()[at], rows["to"].to_numpy()[at]
    broken = sets[at][1:][(np.diff(sets[at]) == 0) & (low[1:] != high[:-1])]
    if not len(broken):
        return rows
    total = np.full(sets.max() + 1, np.nan)
    counted = (rows["statistic"] == "households").to_numpy()
    total[sets[counted]] = rows["estimate"][counted]
    tangled = rows.iloc[at[np.isin(sets[at], broken)]]
    layouts = tangled["item"].groupby(sets[tangled.index]).agg(tuple)
    layout = pd.Series(pd.factorize(layouts)[0], layouts.index)[sets[tangled.index]].to_numpy()
    named = lines.sort_values("part").drop_duplicates("item").set_index("item")
    done, failed = [rows.drop(tangled.index)], 0
    for _, bins in tangled.groupby(layout):
        own = pd.unique(sets[bins.index])
        size = len(bins) // len(own)
        low, high = bins[["from", "to"]][:size].fillna(np.inf).to_numpy().T
        values, line = bins["estimate"].to_numpy().reshape(-1, size), named.loc[bins["item"][:size]]
        try:
            if (new := _cumulative(bins, size, total[own])) is None:
                chain = _nested(low, high, values, list(line["name"]))
                new = bins[np.isin(np.arange(len(bins)) % size, chain)]
        except InputError as trouble:
            new, failed = bins, failed + len(own)
            if 2 * failed > len(
                set(sets[at][rows["table"].to_numpy()[at] == line["table"].iloc[0]])
            ):
                raise InputError(f"The bins of {line['source'].iloc[0]} {trouble}.") from None
        done.append(new)
    return pd.concat(done, ignore_index=True)


def _units(sets: pd.DataFrame) -> np.ndarray:
    """What the sets of one table add up to: 1, 100, or 0 for counts.

    A sum of 1 or 100 may be a count by chance, and an odd sum a slip, so the other areas decide.
    """
    sums, total, whole = sets["all"], sets["total"], ~sets["fractional"]
    counts = np.where(total.isna(), whole | (sums > 150) | sums.between(1.5, 50), sets["matches"])
    counts &= ~sets["percent"]
    percent = (abs(sums - 100) <= 100 * _SLACK) | (abs(sets["sum"] - 100) <= 100 * _SLACK)
    shares, full = abs(sums - 1) <= 2 * _SLACK, (sums > 0) & ~sets["gaps"]
    sure = counts & ((~percent & ~shares) | (whole & (sums == total)))
    votes = [np.sum(fits & full) for fits in (sure, percent, shares)]
    usual = (0, 100, 1)[int(np.argmax(votes))]
    if not any(votes) or (votes[0] == votes[1] and total.isna().all()):
        middle, marked = sums[sums > 0].median(), sets["percent"].any() or not whole.all()
        small = middle < 150 and (marked or votes[1] or (middle <= 103 and total.median() > 150))
        usual = 1 if middle < 1.5 and not whole.all() else 100 if small else 0
    fits = {0: counts | sets["gaps"], 100: percent, 1: shares}[usual]
    odd = [fits | ~full, counts & (total.notna() | (sums > 150)), percent, shares]
    return np.select(odd, [usual, 0, 100, 1], usual)


def _summed(rows: pd.DataFrame, own: np.ndarray) -> pd.DataFrame:
    """What each set adds up to, beside its table's total."""
    size, values = own.max() + 1, rows["estimate"].to_numpy()
    binned, counted = ((rows["statistic"] == name).to_numpy() for name in ("bin", "households"))
    unstated, moe = (rows["statistic"] == "unstated").to_numpy(), rows["moe"].to_numpy()

    def add(terms: np.ndarray, among: np.ndarray = binned) -> np.ndarray:
        return np.bincount(own[among], np.nan_to_num(terms[among]), size)

    sets = rows[["area", "table", "official"]].iloc[np.unique(own, return_index=True)[1]]
    sets = sets.reset_index(drop=True).assign(sum=add(values), bins=add(binned))
    total, total_moe, largest = np.full(size, np.nan), np.full(size, np.nan), np.zeros(size)
    total[own[counted]], total_moe[own[counted]] = values[counted], moe[counted]
    # The margin of a sum, as in `sum_margin`: of the empty bins only the largest counts.
    empty, filled = binned & (values == 0), binned & np.isfinite(values)
    np.fmax.at(largest, own[empty], moe[empty] ** 2)
    sum_moe = np.sqrt(add(moe**2, binned & ~empty) + largest)
    exact = add(moe != 0, filled) == 0
    sum_moe[(add(np.isnan(moe)) > 0) | ~sets["official"]] = np.nan
    # Without an open top bin, even a small remainder is a bin that is missing.
    slack = _rounding(sets["bins"]) + _SLACK * total * (add(rows["to"].isna().to_numpy()) > 0)
    if np.any(add(rows["percent"].to_numpy()) % sets["bins"].clip(1)):
        raise InputError("Some bins are given as counts, and others only in per cent.")
    everyone = sets["sum"] + add(values, unstated)
    return sets.assign(
        all=everyone,
        total=total,
        total_moe=total_moe,
        sum_moe=np.where(exact, 0, sum_moe),
        matches=np.fmin(abs(everyone - total), abs(sets["sum"] - total)) <= slack,
        gaps=add(np.isnan(values)) > 0,
        fractional=add(values % 1) > 0,
        percent=add(rows["percent"].to_numpy()) > 0,
    )


def to_shares(rows: pd.DataFrame, lines: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """The rows with bins as shares of the households that stated an income, and their number."""
    own, binned = _sets(rows), (rows["statistic"] == "bin").to_numpy()
    sets = _summed(rows, own)
    unit, at = np.zeros(len(sets)), own[binned]
    for table, part in sets[sets["bins"] > 0].groupby("table"):
        unit[part.index] = units = _units(part)
        whole = np.where(units == 0, part["total"], units)
        gap = np.fmin(abs(part["all"] - whole), abs(part["sum"] - whole))
        off = np.where(units == 0, ~part["matches"] & part["total"].notna(), gap > _SLACK * whole)
        off &= (part["sum"] > 0) & (~part["gaps"] | (part["sum"] > whole))
        line = lines[(lines["table"] == table) & (lines["statistic"] == "bin")]
        if 2 * off.sum() > (part["sum"] > 0).sum():
            first = np.flatnonzero(off)[0]
            raise InputError(
                f"In {line['source'].iloc[0]}, the bins of {ids.iloc[part['area'].iloc[first]]}, "
                f"from {line.sort_values('kind')['name'].iloc[0]!r} to "
                f"{line.sort_values('kind')['name'].iloc[-1]!r}, add up to "
                f"{part['sum'].iloc[first]:,g} of {whole[first]:,g}, and most areas' are off too."
            )
    if np.sum((unit[at] == 1) & (rows["moe"][binned] > 1)) > 0.5 * max(np.sum(unit[at] == 1), 1):
        raise InputError("The bins add up to 1, but their margins are larger: give both one unit.")

    total, stated, counts = sets["total"], sets["sum"], (unit == 0) & (sets["bins"] > 0)
    unstated = (sets["all"] > stated) & (counts | (abs(sets["all"] - unit) < abs(stated - unit)))
    # Counts with suppressed cells are shares of the whole, where that is known.
    rest = np.where(sets["gaps"], np.fmax(total - (sets["all"] - stated), stated), stated)
    whole = np.where(counts, rest, np.where(unstated, stated, unit))
    summed = counts & total.isna() & ((stated > 0) | ~sets["gaps"])
    households = np.where(summed | (counts & unstated), rest, total)
    households = np.where(unstated & ~counts, total * whole / unit.clip(1), households)
    margin = np.where(summed, sets["sum_moe"], sets["total_moe"])

    divisor, given = np.where(whole > 0, whole, np.nan)[at], rows["moe"].to_numpy()[binned]
    new = {name: rows[name].to_numpy(copy=True) for name in ("estimate", "at_least", "at_most")}
    for values in new.values():
        values[binned] /= divisor
    derived = proportion_margin(new["estimate"][binned], given, divisor, np.nan_to_num(margin)[at])
    derived = np.where(counts.to_numpy()[at] & (given > 0), derived, given / divisor)
    published = rows["share_moe"].to_numpy()[binned]  # which is better than a derived one
    new["moe"] = rows["moe"].to_numpy(copy=True)
    new["moe"][binned] = np.where(counts.to_numpy()[at] & (published >= 0), published, derived)
    counted = (rows["statistic"] == "households").to_numpy()
    new["estimate"][counted], new["moe"][counted] = households[own[counted]], margin[own[counted]]
    rows = rows.assign(**new)
    wrong = counts & total.notna() & ~sets["matches"] & (stated > 0) & ~sets["gaps"]
    rows.loc[counted & wrong.to_numpy()[own], "caution"] = "miscounted"
    rows.loc[counted & unstated.to_numpy()[own], "caution"] = "unstated"

    # Every area gets a row of households, if only to say that their number is unknown.
    lacking = np.setdiff1d(sets.index, own[counted])
    blank = dict.fromkeys(("from", "to", "at_least", "at_most"), np.nan)
    added = rows.iloc[np.unique(own, return_index=True)[1][lacking]].assign(
        **blank, estimate=households[lacking], moe=margin[lacking], caution="", first=2**62, item=-1
    )
    added["statistic"] = pd.Series("households", added.index, rows["statistic"].dtype)
    added.loc[unstated.to_numpy()[lacking], "caution"] = "unstated"
    if "note" in added:
        added["note"] = ""
    return pd.concat([rows, added], ignore_index=True) if len(added) else rows


def finest(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with each area's finest complete set of bins only.

    Another table of the ACS may split the top bin, which gives the paper's twelve.
    """
    bins = rows[rows["statistic"] == "bin"]
    sets = bins.groupby(["area", "table"])["estimate"].agg(["count", "size"]).reset_index()
    sets = sets.iloc[np.lexsort((-sets["size"], -sets["count"] / sets["size"]))]
    best = sets.drop_duplicates("area").set_index("area")
    chosen = bins["table"] == bins["area"].map(best["table"])
    # A set as fine as the best stays, to be compared with it.
    size = bins.groupby(["area", "table"])["estimate"].transform("count")
    same = bins["kind"].isin(bins["kind"][chosen]).groupby([bins["area"], bins["table"]])
    equal = ~bins["official"] & (size == bins["area"].map(best["size"])) & same.transform("all")
    top = chosen & bins["to"].isna() & bins["official"]
    start = bins["area"].map(bins[top].set_index("area")["from"])
    above = bins[~chosen & bins["official"] & (bins["from"] >= start) & bins["estimate"].notna()]
    split = above[(above["from"] == start[above.index]) & above["to"].notna()]
    split = split.drop_duplicates("area").set_index("area")["table"]
    above = above[above["table"] == above["area"].map(split)]
    kept = bins[(chosen | equal) & ~(top & bins["area"].isin(split.index))]
    return pd.concat([rows[rows["statistic"] != "bin"], kept, above], ignore_index=True)
