"""The paper's simulation: survey a known population many times, and score each estimator."""

import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lprln import __version__
from lprln.errors import LprlnWarning, check_count, warn
from lprln.questions.vocabulary import parse
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike, fingerprint, output_folder, write_csv, write_json
from lprln.runtime.parallel import progress_bar, run_tasks
from lprln.runtime.steps import load_step, save_step
from lprln.studies.estimators import (
    METRICS,
    ROWS,
    Estimator,
    align,
    check_models,
    covers,
    losses,
    predict,
)
from lprln.studies.survey import STATISTICS, survey, truth

MEASURES = (*METRICS, "coverage", "coverage_prln", "coverage_poorest", "coverage_richest", "bias")
_SCORED = [parse(name, {}) for name in STATISTICS]


def replicate(
    population: pd.DataFrame, seed: int, replication: int
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """One replication's `survey`, and the seed of its fits. No choice of model changes them."""
    rng = np.random.default_rng([seed, replication])
    return *survey(population, rng), int(rng.integers(2**31))


def _average(terms: Array) -> tuple[Array, Array]:
    return np.nansum(terms, axis=0), (~np.isnan(terms)).sum(axis=0)


def _score(predicted: Array, direct: Array, prln: Array, true: Array) -> Array:
    """Every measure as a numerator and a denominator, summed over tracts.

    The inputs have a row a tract and a column a statistic, and `predicted` stacks the estimate
    and its limits. The result has the shape (measures, 2, statistics).
    """
    estimate, lower, upper = predicted
    # An estimator is compared with the direct estimate on the tracts where both exist.
    both = np.where(np.isnan(estimate) | np.isnan(direct), np.nan, true)
    own, baseline = losses(estimate, both), losses(direct, both)
    covered = covers(lower, upper, true)
    by_median = np.argsort(true[:, STATISTICS.index("p50")], kind="stable")
    tenth = -(-len(true) // 10)
    return np.array(
        [
            *([np.nansum(own[name], 0), np.nansum(baseline[name], 0)] for name in METRICS),
            _average(covered),
            _average(covers(lower, upper, prln)),
            _average(covered[by_median[:tenth]]),
            _average(covered[by_median[-tenth:]]),
            _average(own["bias"]),
        ]
    )


def _run(
    sample: tuple[pd.DataFrame, pd.DataFrame, int],
    true: pd.DataFrame,
    models: tuple[str, ...],
    extra: Mapping[str, Estimator],
    draws: int,
    shape: str | None,
) -> pd.DataFrame:
    """One replication, as a row of every estimator's ``scores`` and the fits ``unconverged``."""
    estimates, direct, seed = sample
    tables: dict[str, pd.DataFrame] = {}
    unconverged = 0
    for model in models:
        options = {"seed": seed, "jobs": 1, "shape": shape if model == "pooled" else None}
        rows, count = predict(model, estimates, _SCORED, draws=draws, **options)
        tables |= rows
        unconverged += count
    tables |= {name: estimator(estimates.copy()) for name, estimator in extra.items()}
    cells = pd.MultiIndex.from_product([true.index, STATISTICS])
    predicted = {name: align(rows, cells).reshape(3, *true.shape) for name, rows in tables.items()}
    prln = predicted["prln"][0] if "prln" in predicted else np.full(true.shape, np.nan)
    known = direct[list(STATISTICS)].to_numpy(), prln, true.to_numpy()
    scores = [_score(values, *known).tolist() for values in predicted.values()]
    return pd.DataFrame({"scores": [scores], "unconverged": unconverged})


def _tabulate(scores: Array, estimators: list[str]) -> pd.DataFrame:
    """Ratios of sums over replications, with Monte Carlo errors by the delta method."""
    above, below = np.moveaxis(scores, 3, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = above.sum(axis=0) / below.sum(axis=0)
        variances = ((above - ratios * below) ** 2).sum(axis=0) / (len(scores) - 1) / len(scores)
        errors = np.sqrt(variances) / below.mean(axis=0) * (1 if len(scores) > 1 else np.nan)
        values, margins = {}, {}
        for k, measure in enumerate(MEASURES):
            value, error = ratios[:, k].ravel(), errors[:, k].ravel()
            if measure.startswith("rms"):
                value, error = np.sqrt(value), error / (2 * np.sqrt(value))
            if measure in METRICS:
                value, error = 100 * (value - 1), 100 * error
            values[measure], margins[f"{measure}_se"] = value, error
    index = pd.MultiIndex.from_product([estimators, STATISTICS], names=["estimator", "statistic"])
    return pd.DataFrame(values | margins, index=index).reset_index()


def simulate(
    population: pd.DataFrame,
    replications: int = 1000,
    *,
    models: str | Iterable[str] = ("prln", "paper", "pooled"),
    extra: Mapping[str, Estimator] | None = None,
    draws: int = 1000,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    progress: bool = False,
    shape: str | None = None,
) -> pd.DataFrame:
    """Survey a population many times, and score estimators against its truth.

    Parameters
    ----------
    population : DataFrame
        One row a household; see `lprln.studies.populations`.
    replications : int
        The number of surveys. Each depends only on `seed` and its own number.
    models : list of str
        Any of "prln", "paper", "pooled", "midpoint" and "linear".
    extra : dict, optional
        Estimators of your own, by name. Each takes a table of estimates and returns
        ``area, statistic, estimate``, with ``lower, upper`` if it has intervals.
    output : path, optional
        A folder for ``simulation.csv`` and ``simulation.json``. Replications are saved there as
        they finish, so the same call resumes, and a call for more adds to them. A run with
        `extra` always starts afresh, since its functions may have changed.
    draws, seed, jobs, scheduler, progress, shape
        As for `lprln.fit`.

    Returns
    -------
    DataFrame
        A row for each estimator and statistic. ``mad, mape, rmse, rmspe`` are in per cent above
        the direct estimate's. ``coverage`` is how often the 95% interval holds the truth, also
        given for the ``_poorest`` and ``_richest`` tenth of tracts by true median, and
        ``coverage_prln`` how often it holds PRLN's estimate. ``bias`` is the mean percentage
        error. Each has a Monte Carlo standard error in ``_se``.

    Examples
    --------
    >>> from lprln.studies.populations import city
    >>> simulate(city(5), 3, models=["prln"]).columns[:7].tolist()
    ['estimator', 'statistic', 'mad', 'mape', 'rmse', 'rmspe', 'coverage']
    """
    extra = dict(extra or {})
    models = check_models(models, extra)
    check_count("replications", replications)
    check_count("seed", seed, 0)
    true = truth(population)[list(STATISTICS)]
    settings = {"models": models, "draws": draws, "seed": seed, "shape": shape}
    folder = None if output is None else output_folder(output)
    store = None
    if folder and not extra:
        store = output_folder(folder / "replications" / fingerprint(population, settings))
    saved = (load_step(store / f"{n}.json") if store else None for n in range(replications))
    done = {number: scores for number, scores in enumerate(saved) if scores is not None}

    todo = [number for number in range(replications) if number not in done]
    # Sampling here, not in the workers, saves sending each of them the whole population.
    samples = (replicate(population, seed, number) for number in todo)
    work = partial(_run, true=true, models=models, extra=extra, draws=draws, shape=shape)
    with (
        warnings.catch_warnings(),
        progress_bar(
            replications, "Simulating", "surveys", progress, replications - len(todo)
        ) as bar,
    ):
        warnings.simplefilter("ignore", LprlnWarning)  # said once below, not in every replication
        for result, number in zip(run_tasks(work, samples, jobs, scheduler), todo, strict=True):
            done[number] = save_step(store / f"{number}.json", result) if store else result
            bar.update()

    scores, counts = zip(*(done[n].to_numpy()[0] for n in range(replications)), strict=True)
    table = _tabulate(np.array(scores), [*(row for name in models for row in ROWS[name]), *extra])
    facts = {
        "replications": replications,
        "tracts": len(true),
        "households": len(population),
        "unconverged": int(sum(counts)),
    }
    table.attrs = settings | facts
    if sum(counts):
        warn(f"{sum(counts):,} fits of a tract did not converge; they are scored with the rest.")
    if nonpositive := int((true <= 0).sum(axis=None)):
        warn(f"Percentage errors leave out {nonpositive:,} true values that are not positive.")
    if folder:
        write_csv(table, folder / "simulation.csv")
        write_json({"version": __version__} | table.attrs, folder / "simulation.json")
    return table
