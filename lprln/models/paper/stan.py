"""The Stan engine: ``stan/lprln.stan`` through PyStan."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lprln.models import stan_bridge
from lprln.models.paper.problem import Problem
from lprln.runtime.arrays import Array

# Warm-up, the acceptance rate to aim at, and iterations for each kept draw.
_ATTEMPTS = ((1000, 0.9, 4), (2000, 0.95, 16), (4000, 0.99, 40))


def stan_data(problem: Problem) -> dict[str, Any]:
    """A problem as the data block of the Stan program."""
    knots = problem.knots
    data = {
        "K": len(knots) - 1,
        "n_uniform": problem.uniform,
        "open_top": int(knots[-1] == np.inf),
        "lo": knots[:-1],
        "hi": np.where(knots[1:] == np.inf, knots[-2], knots[1:]),
        "prior_weights": problem.weights,
        "alpha_mean": problem.tail_mean,
        "alpha_sd": problem.tail_sd,
    }
    columns = {
        "bins": ("bin_est", "bin_se"),
        "mean": ("mean_est", "mean_se"),
        "quantiles": ("quantile_level", "quantile_est", "level_se"),
        "shares": ("share_from", "share_to", "share_est", "share_se"),
        "gini": ("gini_est", "gini_se"),
    }
    for kind, names in columns.items():
        rows = getattr(problem, kind)
        data |= {f"n_{kind}": len(rows), **dict(zip(names, rows.T, strict=True))}
    return data


def run(problem: Problem, seed: int, warmup: int, draws: int, **options: Any) -> Array:
    """One run of NUTS, of shape (chains, draws, parameters)."""
    result = stan_bridge.sample(
        "lprln", stan_data(problem), seed=seed, warmup=warmup, draws=draws, **options
    )
    return np.concatenate([result["p"], np.maximum(result["alpha"], 1 + 1e-12)], axis=-1)


def attempts(problem: Problem, length: int, rng: np.random.Generator) -> Iterator[Array]:
    """Ever longer runs on one problem, thinned to `length` draws a chain."""
    for warmup, delta, thin in _ATTEMPTS:
        yield run(problem, int(rng.integers(2**31)), warmup, length * thin, delta=delta)[:, ::thin]
