"""Each area's place among the others, with an interval from the joint draws."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from lprln.estimates import is_small, peers
from lprln.questions.answers import in_batches
from lprln.questions.vocabulary import Statistic
from lprln.runtime.arrays import Array

COLUMNS = ["rank", "rank_lower", "rank_upper"]
DrawsOf = Callable[[pd.DataFrame, Sequence[Statistic]], Array]

# The draws held at once, over areas and statistics: 200 MB. That is 1,000 draws of 50,000 areas.
_HELD = 50_000_000


def _interval(draws: Array) -> Array:
    """The central 95% interval of each row's rank within the columns, which are overwritten.

    A rank is one plus the number of higher rows. Rows that tie take the middle of their places.
    """
    for column in draws.T:
        column[:] = rankdata(-column)
    draws.sort()
    outside = int(0.025 * draws.shape[1])
    return np.column_stack([np.floor(draws[:, outside]), np.ceil(draws[:, -1 - outside])])


def ranks(
    estimates: Array,
    rows: pd.DataFrame,
    wanted: Sequence[Statistic],
    draws_of: DrawsOf,
    draws: int,
) -> Array:
    """`COLUMNS` for each area and statistic in turn, with 1 the highest.

    The rank is that of the estimate, and the interval is widened to hold it. `draws_of` some rows
    and statistics gives that many `draws` of each. A blank has no rank, nor has a total of other
    areas, or a larger area among tracts.
    """
    levels = rows["geography"]
    alike = peers(levels) if is_small(levels) else levels != "total"
    ranked = np.isfinite(estimates) & alike.to_numpy()[:, None]
    out = np.full((*estimates.shape, len(COLUMNS)), np.nan)
    for s, among in enumerate(ranked.T):
        out[among, s, 0] = rankdata(-estimates[among, s], method="min")
    if draws == 1 or not ranked.any():
        return out.reshape(-1, len(COLUMNS))
    used = min(draws, _HELD // len(rows))
    chosen = np.arange(used) * draws // used
    at_once = _HELD // (len(rows) * used)
    for start in range(0, len(wanted), at_once):
        some, done = wanted[start : start + at_once], 0
        held = np.empty((len(some), len(rows), used), dtype=np.float32)
        for part in in_batches(rows, lambda batch, some=some: draws_of(batch, some)):  # type: ignore[misc]
            middle = estimates[done : done + len(part), start : start + at_once, None]
            part = np.where(np.isnan(part), middle, part)[..., chosen]
            held[:, done : done + len(part)] = part.swapaxes(0, 1)
            done += len(part)
        for s, values in enumerate(held, start):
            out[ranked[:, s], s, 1:] = _interval(values[ranked[:, s]])
    out[..., 1], out[..., 2] = out.min(axis=-1), out.max(axis=-1)
    return out.reshape(-1, len(COLUMNS))
