"""What was read, checked against itself and put into words."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from lprln.errors import counted, listing, warn
from lprln.estimates import peers

_MOST_HOUSEHOLDS = {"block group": 50_000, "tract": 100_000}


def check(table: pd.DataFrame, source: str) -> None:
    """Warn of signs of a misreading."""
    area, ids = pd.factorize(table["area"])
    statistic, values = table["statistic"].to_numpy(object), table["estimate"].to_numpy()
    bins = statistic == "bin"

    def total(rows: np.ndarray) -> np.ndarray:
        return np.bincount(area[rows], values[rows], len(ids))

    rows = (statistic == "quantile") & (table["to"] == 0.5).to_numpy()
    median = np.where(total(rows) > 0, total(rows), np.nan)[area]
    under = total(bins & (table["to"].to_numpy() < 0.98 * median))
    over = total(bins & (table["from"].to_numpy() > 1.02 * median))
    if (outside := np.fmax(under, over) > 0.55).any():
        warn(
            f"In {source}, the median lies outside the bin that holds the middle household for "
            f"{listing(ids[outside], 3)}: are they of different years, groups or units?"
        )
    counts = table[statistic == "households"]
    most = counts["geography"].map(_MOST_HOUSEHOLDS).astype(float)
    odd = (counts["estimate"] > most) | counts["estimate"].between(1e-9, 0.999)
    if len(counts) > 1 and (counts["estimate"] == 100).all():
        warn(f"Every area of {source} has 100 households: if that is per cent, give the counts.")
    elif odd.any():
        first = counts[odd].iloc[0]
        warn(f"In {source}, {first['area']} has {first['estimate']:,g} households: is that right?")


def _estimates(table: pd.DataFrame) -> dict[str, str]:
    """Words for each kind of estimate in a table, by its name in ``use``."""
    rows = table[table["estimate"].notna()]
    kinds, words = rows[["statistic", "from", "to"]].drop_duplicates(), {}
    if len(sizes := rows[rows["statistic"] == "bin"].groupby("area", sort=False).size()):
        words["bins"] = f"{'up to ' if sizes.nunique() > 1 else ''}{sizes.max()} bins"
    if whole := set(kinds[kinds["statistic"] == "mean"]["from"].isna()):
        words["mean"] = ", ".join("mean" if one else "bin means" for one in sorted(whole)[::-1])
    levels = set(kinds["to"][kinds["statistic"] == "quantile"])
    words |= {"median": "median"} if 0.5 in levels else {}
    words |= {"quantiles": counted(len(levels - {0.5}), "quantile")} if levels - {0.5} else {}
    named = {"share": "shares", "gini": "gini", "share_mean": "quintile means"}
    return words | {named[name]: named[name] for name in named if name in set(kinds["statistic"])}


def account(table: pd.DataFrame, use: Collection[str]) -> str:
    """One line on how the input was understood."""
    facts, words = table.attrs, _estimates(table)
    levels = table.drop_duplicates("area")["geography"].astype(object).fillna("")
    main = levels[peers(levels)]
    areas = f"{counted(len(main), 'area')}, level {main.iloc[0] or 'unknown'}"
    if len(main) < len(levels):
        areas += f" and {len(levels) - len(main):,} of other levels"
    parts = [
        " ".join([facts.get("layout") or "plain layout", *facts.get("tables", ())]),
        str(facts.get("year") or "year unknown"),
        f"{facts.get('group') or 'all'} {facts.get('universe') or 'households'}",
        areas,
        "using " + (", ".join(text for kind, text in words.items() if kind in use) or "nothing"),
    ]
    if each := [facts[name] for name in ("unit", "per") if facts.get(name)]:
        parts.append(f"incomes per {' and '.join(each)}")
    if facts.get("confidence"):
        parts.append(f"margins at {facts['confidence']:g}%")
    if ignored := [text for kind, text in words.items() if kind not in use]:
        parts.append(f"ignoring {listing(ignored, 4)}")
    if facts.get("ignored"):
        parts.append(f"not understood: {listing(facts['ignored'], 3)} (see lprln inspect)")
    return f"Read {'; '.join(parts)}."
