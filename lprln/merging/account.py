"""The checks that every grouping passes, and the account of where the households went."""

import os
from typing import Any

import pandas as pd

from lprln.census.crosswalks import Grouping
from lprln.census.geography import grouping
from lprln.census.geoids import HOLDS
from lprln.errors import InputError, listing, warn
from lprln.estimates import peers

_POLYGON_FILES: tuple[str, ...] = (".geojson", ".json", ".shp", ".gpkg", ".fgb", ".kml")
_ROUNDING = 1e-6  # of a share


def grouped(
    rows: pd.DataFrame, by: Any, boundaries: Any, outside: str, population: Any, **columns: Any
) -> Grouping:
    """The links from a fit's `rows` to their groups, by whichever route `by` gives them."""
    main, suffixes = rows[peers(rows["geography"])], _POLYGON_FILES
    if boundaries is not None:  # or else a zip holds a crosswalk
        suffixes += (".zip",)
    named = isinstance(by, str | os.PathLike) and str(by).lower().endswith(suffixes)
    features = isinstance(by, dict) and by.get("type") == "FeatureCollection"
    if named or features or hasattr(by, "__geo_interface__"):
        from lprln.merging.polygons import overlay  # GeoPandas is slow to import

        return overlay(list(main.index), by, boundaries, outside, population, **columns)
    if boundaries is not None or population is not None or outside != "unknown":
        raise InputError(
            "Boundaries, outside and population go with polygons, but by is not polygons."
        )
    if isinstance(by, str) and by in ("all", *HOLDS):
        rows = main
    found = grouping(list(rows.index), list(rows["geography"]), by, **columns)
    return found._replace(links=found.links.assign(by_land=False, outside=0.0, covered=1.0))


def _disjoint(rows: pd.DataFrame, placed: pd.Series) -> pd.Index:
    """The areas that share no households: the main level, and counties or states beyond it."""
    levels = rows["geography"]
    main = peers(levels)
    if not (main & placed).any():  # the grouping is of another level than most of the fit
        main = levels == levels[placed][peers(levels[placed])].iloc[0]
    ids = rows.index[main | (placed & (levels == "county"))]
    for area, level in levels[placed & ~main].items():
        coded = level in ("county", "state") and levels[main].isin(HOLDS[level]).all()
        main[area] = coded and not ids.drop(area, errors="ignore").str.startswith(area).any()
    return rows.index[main]


def _named(shares: pd.Series, households: pd.Series, start: str, why: str) -> dict[str, Any]:
    """The households in these shares of areas, with a warning that names them."""
    shares = shares[(shares > _ROUNDING) & (households != 0)]
    counts = (shares * households)[shares.index]
    if len(shares):
        names = (area if share == 1 else f"{share:.0%} of {area}" for area, share in shares.items())
        if counts.any():
            start += f" {counts.sum():,.0f} of {households.sum():,.0f} households"
        warn(f"{start}, {why}: {listing(names)}.")
    return {area: None if pd.isna(count) else round(count, 2) for area, count in counts.items()}


def settled(rows: pd.DataFrame, found: Grouping) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The links that count, and the account: in + counted twice = out + left out."""
    links = found.links
    if links["area"].isna().all():
        raise InputError(f"The grouping gives no group to any area, such as {rows.index[0]}.")
    counted = _disjoint(rows, rows["area"].isin(links["area"]))
    if len(others := rows.index.difference(counted, sort=False)):
        warn(f"Left out, as totals or areas of another level: {listing(others)}.")
    links, rows = links[~links["area"].isin(others)], rows.loc[counted]
    held = links["group"].isin(links["group"][links["area"].notna()])
    if len(empty := links["group"][~held].unique()) and found.level != "metro":
        warn(f"Groups that hold none of the fit's areas: {listing(empty)}.")
    labels = links["group"].drop_duplicates()
    bare = labels.str.casefold().str.replace(r"^0+(?=\d+$)|\.0+$|\s", "", regex=True)
    if len(alike := labels[bare.duplicated(keep=False)]):
        warn(f"Kept apart, though they may be one group in several spellings: {listing(alike)}.")

    households, skipped = rows["households"].clip(lower=0), rows["status"] == "skipped"
    used = links.groupby("area")["weight"].sum().reindex(counted, fill_value=0)
    # Polygons may overlap in one part of an area, and miss another.
    placed = used.clip(upper=links.groupby("area")["covered"].max().reindex(counted))
    rest, lost, again = 1 - placed, used.where(skipped, 0), used - placed
    left_out = {
        "not_placed": _named(rest, households, "Left out", "which the grouping does not place"),
        "skipped": _named(lost, households, "Left out", "in skipped areas"),
    }
    twice = _named(again, households, "Counted twice", "which the grouping puts in several groups")
    shares = {"in": 1, "counted_twice": again, "out": used - lost, "left_out": rest + lost}
    totals = {name: round(float((households * own).sum()), 2) for name, own in shares.items()}
    return links[held], {
        "columns": found.used,
        "households": totals,
        "left_out": left_out,
        "counted_twice": twice,
        "other_levels": list(others),
    }


def worded(account: dict[str, Any]) -> str:
    """The account in a line or two.

    >>> counts = {"in": 900, "counted_twice": 0, "out": 700, "left_out": 200}
    >>> print(worded({"columns": {"from": "tract", "to": "ward"}, "households": counts}))
    Grouping: from tract; to ward.
    Households: 900 in = 700 out + 200 left out.
    """
    counts, lines = account["households"], []
    if columns := account["columns"]:
        lines.append(f"Grouping: {'; '.join(f'{role} {name}' for role, name in columns.items())}.")
    if not counts["in"]:
        return "\n".join([*lines, "Households: not counted."])
    twice = f" + {counts['counted_twice']:,.0f} counted twice" if counts["counted_twice"] else ""
    out = f"{counts['out']:,.0f} out + {counts['left_out']:,.0f} left out"
    return "\n".join([*lines, f"Households: {counts['in']:,.0f} in{twice} = {out}."])
