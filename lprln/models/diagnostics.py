"""Rank-normalized split R-hat and bulk effective sample size, as ArviZ defines them.

See Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16(2). R-hat is
``sqrt(pooled variance / within-chain variance)`` of the draws' normal scores, or of those of their
distances from the median if that is larger. The effective size is ``draws / (1 + 2 * sum of
autocorrelations)``. They are computed here because ArviZ takes longer than the sampler does.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from lprln.runtime.arrays import Array
from lprln.runtime.compiled import kernel

RHAT_LIMIT = 1.01  # as Vehtari and others advise
ESS_LIMIT = 400  # 100 a chain


def converged(rhat: float, ess: float) -> bool:
    """Whether diagnostics pass. NaN does not."""
    return bool(rhat < RHAT_LIMIT and ess >= ESS_LIMIT)


@lru_cache(maxsize=8)
def _normal_scores(size: int) -> Array:
    """Blom's scores of the ranks 1, 1.5, 2, ...; ties get the halves."""
    return ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


@kernel
def _score(values: Array, order: Array, table: Array, out: Array) -> None:
    start = 0
    while start < len(order):
        stop = start
        while stop + 1 < len(order) and values[order[stop + 1]] == values[order[start]]:
            stop += 1
        for position in range(start, stop + 1):
            out[order[position]] = table[start + stop]
        start = stop + 1


@kernel
def _lagged(centred: Array, lag: int) -> float:
    total = 0.0
    for row in range(len(centred)):
        chain = centred[row]  # indexed, so that Numba knows it to be contiguous
        total += np.dot(chain[: len(chain) - lag], chain[lag:])
    return total / centred.size


@kernel
def _variances(chains: Array) -> tuple[float, float]:
    """Centre each chain in place; return the within-chain and the pooled variance."""
    count, length = chains.shape
    total = squares = 0.0
    for chain in chains:
        mean = chain.sum() / length
        for step in range(length):
            chain[step] -= mean
        total += mean
        squares += mean**2
    spread = _lagged(chains, 0)
    return spread * length / (length - 1), spread + (squares - total**2 / count) / (count - 1)


@kernel
def _effective_size(centred: Array, within: float, pooled: float) -> float:
    """Geyer's initial monotone sequence, over pairs of lags."""
    time, ceiling, lag, even = -1.0, np.inf, 0, 1.0
    pair = 2 - (within - _lagged(centred, 1)) / pooled
    while lag + 4 < centred.shape[1] and pair > 0:
        ceiling = min(ceiling, pair)
        time += 2 * ceiling
        lag += 2
        even = 1 - (within - _lagged(centred, lag)) / pooled
        pair = even + 1 - (within - _lagged(centred, lag + 1)) / pooled
    if even > 0 or pair >= 0:
        time += even
    return centred.size / max(time, 1 / np.log10(centred.size))


@kernel
def _worst(values: Array, order: Array, table: Array, chains: int) -> tuple[float, float]:
    size = values.shape[1]
    scores, folded, folded_order = np.empty(size), np.empty(size), np.empty(size, np.int64)
    split = scores.reshape(chains, size // chains)
    rhat, ess = 0.0, np.inf
    for row in range(len(values)):
        draws, ranked = values[row], order[row]
        if draws[ranked[0]] == draws[ranked[-1]]:
            return np.inf, 0.0  # a chain that never moved
        _score(draws, ranked, table, scores)
        within, pooled = _variances(split)
        rhat = max(rhat, np.sqrt(pooled / within))
        ess = min(ess, _effective_size(split, within, pooled))

        # Distances from the median come in order by merging outward from it.
        left, right = size // 2 - 1, size // 2
        median = (draws[ranked[left]] + draws[ranked[right]]) / 2
        for position in range(size):
            folded[position] = abs(draws[position] - median)
        for position in range(size):
            if right == size or (left >= 0 and folded[ranked[left]] <= folded[ranked[right]]):
                folded_order[position] = ranked[left]
                left -= 1
            else:
                folded_order[position] = ranked[right]
                right += 1
        _score(folded, folded_order, table, scores)
        within, pooled = _variances(split)
        rhat = max(rhat, np.sqrt(pooled / within))
    return rhat, ess


def diagnose(values: Array) -> tuple[float, float]:
    """The largest R-hat and smallest bulk effective size of (parameters, chains, draws)."""
    parameters, chains, length = values.shape
    half = length // 2
    if half < 2 or not np.isfinite(values).all():
        return np.nan, np.nan
    halves = np.concatenate([values[..., :half], values[..., -half:]], axis=-1, dtype=float)
    flat = np.ascontiguousarray(halves.reshape(parameters, -1))
    return _worst(flat, flat.argsort(axis=1), _normal_scores(flat.shape[1]), 2 * chains)
