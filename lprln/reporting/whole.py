"""The whole place that a report's areas make up."""

import pandas as pd

from lprln.api.result import Fit
from lprln.estimates import peers
from lprln.storage.stored import Stored, contents

ID = "all"


def merged(stored: Stored, rows: pd.DataFrame) -> Stored:
    """Some of a fit's `rows` as one area, as `Fit.combine` makes it.

    A period of a series is merged from its own estimates alone, as its separate fit would be. The
    sum has so large a sample that the other periods would add little.
    """
    record = {name: value for name, value in stored.record.items() if name != "series"}
    alone = Stored(record, stored.chunk, stored.estimates, stored.origin)
    return contents(Fit(alone).combine(dict.fromkeys(rows.index[peers(rows["geography"])], ID)))


def left_out(stored: Stored) -> str:
    """What the merges that made a fit have left out, if anything."""
    if stored.origin is None:
        return ""
    rows = stored.origin.fit.rows
    placed = stored.origin.parts.groupby("area")["weight"].sum()
    households = rows["households"][peers(rows["geography"]) | rows.index.isin(placed.index)]
    lost = (1 - placed.reindex(households.index, fill_value=0))[households != 0]
    if (lost := lost[lost > 1e-6]).empty:
        return ""
    text = f"Merging left out all or part of {len(lost):,} of the {len(households):,} smaller areas"
    if count := (lost * households).sum():
        unit = stored.settings.universe or "households"
        text += f", with {count:,.0f} of their {households.sum():,.0f} {unit}"
    return f"{text}. They are in no figure on this page."
