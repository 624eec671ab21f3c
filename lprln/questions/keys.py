"""Finding a fit's areas in a table that is keyed by them, by their parts, or by what holds them."""

from collections.abc import Collection

import pandas as pd

from lprln.census.crosswalks import match
from lprln.census.geoids import STATES, parents, spelled
from lprln.storage.stored import Stored


def state_of(key: str) -> str | None:
    """The code of the state that a code, an abbreviation or a name stands for."""
    return STATES.get(spelled(key).lower().zfill(2))


def _keyed(places: pd.DataFrame, keys: Collection[str], states: dict[str, str]) -> pd.DataFrame:
    areas, levels = list(places["area"]), list(places["geography"])
    found = match(areas, levels, list(keys))
    own = [
        key is not None and spelled(key).lstrip("0") == area.lstrip("0")
        for key, area in zip(found, areas, strict=True)
    ]
    if states and None in found:
        wider = parents(areas, levels, "state")
        found = [key or states.get(state or "") for key, state in zip(found, wider, strict=True)]
    return places.assign(key=pd.Series(found, places.index, dtype=object), own=own)


def locate(stored: Stored, rows: pd.DataFrame, keys: Collection[str]) -> pd.DataFrame:
    """The pieces of a fit's `rows`, each with the ``key`` that applies to it, or None.

    A piece is a whole area if a key names it, and otherwise each of the parts that were merged
    into it. The columns are those of `Stored.parts`, then ``key``; ``own``, which is false if
    the key is that of a tract, county or state that holds the piece; and its ``share`` of the
    area's households.
    """
    whole = rows[["area", "geography", "households"]].assign(group=rows["area"], weight=1.0)
    states = {state: key for key in keys if (state := state_of(key))}
    # Wards are numbered as states are, but they have numbers that no state has, or are the fit's.
    numbered = [key for key in keys if key.isdecimal() and int(key) < 60]
    others = whole["area"][whole["geography"] != "state"]
    if not all(map(state_of, numbered)) or (others.isin(numbered) & stored.settings.combined).any():
        states = {}
    parts = stored.parts[stored.parts["group"].isin(rows.index)]
    if (parts["area"] == parts["group"]).all():
        pieces = _keyed(whole, keys, states)
    else:
        whole, parts = _keyed(whole, keys, {}), _keyed(parts, keys, states)
        by_parts = ~whole["own"] & whole["group"].isin(parts["group"][parts["key"].notna()])
        pieces = pd.concat([whole[~by_parts], parts[parts["group"].isin(whole["group"][by_parts])]])
    pieces = pieces.reset_index(drop=True)
    size = pieces["households"].fillna(pieces["weight"]).clip(lower=1e-9)
    return pieces.assign(share=size / size.groupby(pieces["group"]).transform("sum"))
