import numpy as np
import pandas as pd
import pytest

import lprln

EDGES = [0, 15_000, 30_000, 50_000, 80_000, 130_000]
HOUSEHOLDS = {
    "08013000100": 900,
    "08013000200": 1500,
    "08013000301": 600,
    "08013000400": 2100,
    "08031000100": 1100,
    "08031000700": 1300,
}


@pytest.fixture(scope="session")
def town():
    """Six synthetic tracts of 7,500 households in two counties, each richer than the last."""
    rows = []
    for n, (area, count) in enumerate(HOUSEHOLDS.items()):
        shares = np.exp(-((np.arange(6) - 1 - 0.5 * n) ** 2) / 5)
        bins = zip(EDGES, [*EDGES[1:], None], shares / shares.sum(), strict=True)
        rows.append((area, "households", None, None, count, 60))
        rows += [(area, "bin", *one, 0.05) for one in bins]
        rows.append((area, "quantile", None, 0.5, 26_000 + 9000 * n, 6000))
    return pd.DataFrame(rows, columns=["area", "statistic", "from", "to", "estimate", "moe"])


@pytest.fixture(scope="session")
def point(town):
    return lprln.fit(town, "prln")


@pytest.fixture(scope="session")
def pooled(town):
    return lprln.fit(town, "pooled", jobs=1)
