"""Tables of bins, for the chapters and recipes that make their own."""

from typing import Any

import numpy as np
import pandas as pd

# The lower edges of the bins: two coarse sets, table S1901's, and table B19001's.
KNOTS = {
    len(edges): 1000.0 * np.array(edges)
    for edges in (
        (0, 25, 50, 100),
        (0, 15, 35, 50, 75, 100, 150),
        (0, 10, 15, 25, 35, 50, 75, 100, 150, 200),
        (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200),
    )
}


def binned(knots: Any, counts: Any) -> pd.DataFrame:
    """A table of estimates, from the bins' lower edges and a row of counts for each area."""
    bins = pd.DataFrame({"statistic": "bin", "from": knots, "to": [*knots[1:], np.nan]})
    counts = pd.DataFrame(counts)
    table = pd.DataFrame({"area": counts.index.astype(str)}).merge(bins, how="cross")
    return table.assign(estimate=counts.to_numpy().ravel(), moe=np.nan)
