"""The fast engine beside other samplers of the same posterior."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lprln
from lprln.estimates import areas
from lprln.models import stan_bridge
from lprln.models.diagnostics import converged, diagnose
from lprln.models.paper import density, fast, stan
from lprln.models.paper.likelihood import D_INDEX, D_SHARE, log_likelihood, workspace
from lprln.models.paper.prior import resolve
from lprln.models.paper.problem import Problem, pose
from lprln.runtime.arrays import Array
from lprln.runtime.compiled import kernel
from lprln.runtime.parallel import run_tasks


def problems(table: pd.DataFrame) -> list[Problem]:
    """The posterior of each area."""
    prior = resolve(lprln.Prior(), table)[0]
    return [pose(area, prior) for area in areas(table)]


def _effective(runs: Sequence[Array]) -> float:
    return sum(diagnose(np.moveaxis(run, -1, 0))[1] for run in runs)


def _rate(sample: Callable[[Problem, int], Array], chosen: Sequence[Problem]) -> tuple[float, list]:
    """Smallest bulk effective draws a second, summed over areas, and the draws."""
    start = time.perf_counter()
    runs = [sample(problem, seed) for seed, problem in enumerate(chosen)]
    seconds = time.perf_counter() - start
    return _effective(runs) / seconds, runs


def stan_rate(table: pd.DataFrame) -> tuple[float, float, float]:
    """PyStan's rate at the paper's settings, and the engines' largest gaps in mean and sd."""
    chosen = problems(table)
    stan.run(chosen[0], 0, 50, 50)  # compile
    stan_bridge.forget_fits("lprln")
    rate, runs = _rate(partial(stan.run, warmup=4000, draws=4000), chosen)
    means, sds = [], []
    for seed, (problem, theirs) in enumerate(zip(chosen, runs, strict=True)):
        ours = next(iter(fast.Sampler(problem, 20_000, np.random.default_rng(seed))))
        sd = theirs.std(axis=(0, 1))
        means.append((abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / sd).max())
        sds.append(abs(ours.std(axis=(0, 1)) / sd - 1).max())
    return rate, max(means), max(sds)


def sampler_rate(table: pd.DataFrame) -> float:
    """The fast sampler timed as PyStan is: 4 x 4,000 draws, with its set-up and warm-up only."""
    chosen = list(enumerate(problems(table)))

    def sample(task: tuple[int, Problem]) -> Array:
        return next(iter(fast.Sampler(task[1], 4000, np.random.default_rng(task[0]))))

    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        runs = list(run_tasks(sample, chosen))
        seconds.append(time.perf_counter() - start)
    return _effective(runs) / float(np.median(seconds))


def fast_rate(table: pd.DataFrame) -> float:
    """The rate of a whole `lprln.fit`, diagnostics and summaries included: the median of five."""
    lprln.fit(table)  # compile
    rates = []
    for seed in range(5):
        start = time.perf_counter()
        fit = lprln.fit(table, seed=seed)
        rates.append(fit.areas["ess"].sum() / (time.perf_counter() - start))
    return float(np.median(rates))


def unit_costs(table: pd.DataFrame) -> tuple[float, float]:
    """Microseconds for the log density with its gradient, and evaluations an effective draw."""
    chosen, seconds, evaluations, effective = problems(table), 0.0, 0, 0.0
    for seed, problem in enumerate(chosen):
        sampler = fast.Sampler(problem, 250, np.random.default_rng(seed))
        for run in sampler:
            rhat, ess = diagnose(np.moveaxis(run, -1, 0))
            if converged(rhat, ess):
                break
        evaluations, effective = evaluations + sampler.evaluations, effective + ess
        points = sampler.rng.standard_normal((20_000, len(sampler.centre)))
        start = time.perf_counter()
        density.evaluate(sampler.target, points)
        seconds += time.perf_counter() - start
    return 1e6 * seconds / (20_000 * len(chosen)), evaluations / effective


@kernel
def _plain_density(
    knots: Array,
    uniform: int,
    weights: Array,
    bins: Array,
    mean: Array,
    quantiles: Array,
    shares: Array,
    gini: Array,
    work: Array,
    x: Array,
) -> tuple[float, Array]:
    """The default posterior in ordinary coordinates: logs of gamma variables, and of alpha - 1."""
    count, y = len(weights), np.exp(x)
    p, excess = y[:count] / y[:count].sum(), y[count:]
    value = log_likelihood(knots, uniform, bins, mean, quantiles, shares, gini, p, excess, work)
    value += (weights * x[:count] - y[:count]).sum() + (x[count:] - (excess - 1) ** 2 / 2).sum()
    on_shares = weights - y[:count] + p * (work[D_SHARE] - (p * work[D_SHARE]).sum())
    on_indices = 1 + excess * (1 - excess + work[D_INDEX, uniform:])
    return value, np.concatenate((on_shares, on_indices))


def _nutpie(problem: Problem, seed: int, draws: int = 4000) -> Array:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    count = len(problem.weights)
    size = 2 * count - problem.uniform

    def compiled() -> Any:
        fixed = problem.knots, problem.uniform, problem.weights, *problem[5:]
        return partial(_plain_density, *fixed, workspace(problem.knots))

    def expand(*_: Any) -> Any:
        return lambda x: {"x": x}

    model = from_pyfunc(size, compiled, expand, [np.dtype(float)], [(size,)], ["x"])
    # One core: the density is called through Python, and two threads would queue for it.
    options = {"chains": 4, "cores": 1, "progress_bar": False, "save_warmup": False}
    trace = nutpie.sample(model, draws=draws, tune=min(draws, 1000), seed=seed + 1, **options)
    y = np.exp(trace.posterior["x"].to_numpy())
    return np.dstack([y[..., :count] / y[..., :count].sum(axis=-1, keepdims=True), y[..., count:]])


def nutpie_rate(table: pd.DataFrame) -> float:
    """nutpie's rate on one core, with our compiled likelihood."""
    chosen = problems(table)
    _nutpie(chosen[0], 0, 50)  # compile
    return _rate(_nutpie, chosen)[0]
