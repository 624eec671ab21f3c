"""The pooled model sampled by Stan, with no sites: slow, and the check on `learn` and `sample`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.density.distribution import Distribution
from lprln.estimates import Area
from lprln.models import stan_bridge
from lprln.models.diagnostics import diagnose
from lprln.models.pooled import gibbs
from lprln.models.pooled.grid import TERMS, WIDE_SD, Grid
from lprln.models.pooled.pool import FEWEST, learn
from lprln.models.pooled.sampler import smooth_draws
from lprln.models.pooled.sites import FREEDOM, alone
from lprln.models.pooled.targets import totals
from lprln.runtime.arrays import Array

_LEVELS = {"p10": 0.1, "p50": 0.5, "p90": 0.9}


def _padded(arrays: Sequence[Array]) -> Array:
    shape = np.max([array.shape for array in arrays], axis=0).clip(1)
    return np.array([np.pad(a, [(0, gap) for gap in shape - a.shape]) for a in arrays])


def stan_data(areas: Sequence[Area], grid: Grid) -> dict[str, Any]:
    """The data of ``stan/pooled.stan``."""
    offset, basis, group, counts, rows, targets = zip(
        *(alone(area, grid)[0].likelihood for area in areas), strict=True
    )
    classes = gibbs.CLASSES if len(areas) >= FEWEST else 0
    lengths = {"pieces": offset, "groups": counts, "equations": targets}
    return {
        **{name: max(1, *map(len, parts)) for name, parts in lengths.items()},
        **{f"n_{name}": list(map(len, parts)) for name, parts in lengths.items()},
        "areas": len(areas),
        "terms": TERMS,
        "classes": classes,
        "factors": gibbs.FACTORS,
        "log_reference": _padded(offset),
        "basis": _padded(basis),
        "group": _padded([labels + 1 for labels in group]),
        "counts": _padded(counts),
        "weights": _padded(rows),
        "targets": _padded(targets),
        "freedom": FREEDOM,
        "wide_sd": WIDE_SD,
        "centre_sd": gibbs.CENTRE_SD,
        "loading_sd": gibbs.LOADING_SD.T,
        "spread_sd": gibbs.SPREAD_SD,
        "concentration": gibbs.WEIGHTS[-1 - classes :],
    }


def _features(grid: Grid, shares: Array) -> Array:
    draws = Distribution(grid.reference.knots, shares, grid.reference.tail_index)
    return np.array([*(draws.quantile(level) for level in _LEVELS.values()), draws.gini()])


def compare(areas: Sequence[Area], *, draws: int = 500, seed: int = 0) -> pd.DataFrame:
    """The smooth density's percentiles and Gini by both samplers, from `draws` a Stan chain.

    ``gap`` is the difference of the means in Stan's posterior SDs, ``ratio`` is the fast SD over
    Stan's, and ``rhat`` and ``ess`` are Stan's.
    """
    rng = np.random.default_rng(seed)
    pool = learn(areas, draws=8 * draws, rng=rng)
    grid, data = pool.grid, stan_data(areas, pool.grid)
    thetas = stan_bridge.sample(
        "pooled", data, seed=seed, warmup=300, draws=draws, max_depth=7, init_radius=0.2
    )["theta"]
    rows = []
    for number, area in enumerate(areas):
        evidence, pieces, *_ = smooth_draws(area, pool, 8 * draws, rng)
        ours = _features(grid, totals(pieces, evidence.cell))
        theirs = _features(grid, grid.shares(thetas[:, :, number]))
        for name, fast, exact in zip([*_LEVELS, "gini"], ours, theirs, strict=True):
            gap, ratio = (fast.mean() - exact.mean()) / exact.std(), fast.std() / exact.std()
            rows.append((area.id, name, gap, ratio, *diagnose(exact[None])))
    return pd.DataFrame(rows, columns=["area", "statistic", "gap", "ratio", "rhat", "ess"])
