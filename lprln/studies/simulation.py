"""The paper's simulation: survey a known population many times, and score each estimator."""

import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from lprln import __version__
from lprln.errors import LprlnWarning, check_count, warn
from lprln.questions.vocabulary import parse
from lprln.runtime.files import PathLike, fingerprint, output_folder, write_csv, write_json
from lprln.runtime.parallel import progress_bar, run_tasks
from lprln.runtime.steps import load_step, save_step
from lprln.studies.estimators import METRICS, Estimator, check_models, covers, losses, predict
from lprln.studies.survey import STATISTICS, survey, truth

MEASURES = [*METRICS, "coverage", "coverage_prln", "coverage_poorest", "coverage_richest", "bias"]
_KEYS = ["estimator", "statistic"]
_SCORED = [parse(name, {}) for name in STATISTICS]


def replicate(
    population: pd.DataFrame, seed: int, replication: int
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """One replication's `survey`, and the seed of its fits. No choice of model changes them."""
    rng = np.random.default_rng([seed, replication])
    return *survey(population, rng), int(rng.integers(2**31))


def _score(
    sample: tuple[pd.DataFrame, pd.DataFrame, int], true: pd.DataFrame, **options: Any
) -> pd.DataFrame:
    """One replication: each measure's numerator and, as ``base_``, its denominator.

    Both are sums over tracts, with a row for each estimator and statistic.
    """
    estimates, direct, seed = sample
    cells = pd.MultiIndex.from_product([true.index, STATISTICS], names=["area", "statistic"])
    known = {"true": np.ravel(true), "direct": np.ravel(direct[list(STATISTICS)])}
    cells = pd.DataFrame(known, cells).reset_index()
    rows, unconverged = predict(cells, _SCORED, estimates, seed=seed, jobs=1, **options)
    prln = rows.estimate.where(rows.estimator == "prln").groupby([rows.area, rows.statistic])
    by_median, tenth = true["p50"].sort_values(kind="stable").index, ceil(len(true) / 10)

    # An estimator is compared with the direct estimate on the tracts where both exist.
    both = rows.true.where(rows.estimate.notna() & rows.direct.notna())
    terms = losses(rows.estimate, both).assign(coverage=covers(rows.lower, rows.upper, rows.true))
    terms["coverage_prln"] = covers(rows.lower, rows.upper, prln.transform("first"))
    terms["coverage_poorest"] = terms.coverage.where(rows.area.isin(by_median[:tenth]))
    terms["coverage_richest"] = terms.coverage.where(rows.area.isin(by_median[-tenth:]))
    bases = terms.notna().assign(**losses(rows.direct, both)[METRICS])
    parts = pd.concat([rows[_KEYS], terms, bases.add_prefix("base_")], axis=1)
    return parts.groupby(_KEYS, sort=False).sum().reset_index().assign(unconverged=unconverged)


def _tabulate(scores: pd.DataFrame) -> pd.DataFrame:
    """Ratios of sums over replications, with Monte Carlo errors by the delta method."""
    above = scores.set_index(_KEYS)[MEASURES]
    below = pd.DataFrame({name: scores[f"base_{name}"].array for name in MEASURES}, above.index)
    base = below.groupby(_KEYS, sort=False).mean()
    ratios = above.groupby(_KEYS, sort=False).mean() / base
    errors = (above - ratios.reindex(above.index) * below).groupby(_KEYS, sort=False).sem() / base
    ratios[["rmse", "rmspe"]] **= 0.5
    errors[["rmse", "rmspe"]] /= 2 * ratios[["rmse", "rmspe"]]
    ratios[METRICS], errors[METRICS] = 100 * (ratios[METRICS] - 1), 100 * errors[METRICS]
    return ratios.join(errors.add_suffix("_se")).reset_index()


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
    pooled = {"shape": shape}
    work = partial(_score, true=true, models=models, extra=extra, draws=draws, pooled=pooled)
    with (
        warnings.catch_warnings(action="ignore", category=LprlnWarning),  # said once, below
        progress_bar(replications, "Simulating", "surveys", progress, len(done)) as bar,
    ):
        for result, number in zip(run_tasks(work, samples, jobs, scheduler), todo, strict=True):
            done[number] = save_step(store / f"{number}.json", result) if store else result
            bar.update()

    table = _tabulate(pd.concat(done[number] for number in range(replications)))
    unconverged = sum(int(scores["unconverged"].iat[0]) for scores in done.values())
    sizes = {"replications": replications, "tracts": len(true), "households": len(population)}
    table.attrs = settings | sizes | {"unconverged": unconverged}
    if unconverged:
        warn(f"{unconverged:,} fits of a tract did not converge; they are scored with the rest.")
    if nonpositive := int((true <= 0).sum(axis=None)):
        warn(f"Percentage errors leave out {nonpositive:,} true values that are not positive.")
    if folder:
        write_csv(table, folder / "simulation.csv")
        write_json({"version": __version__} | table.attrs, folder / "simulation.json")
    return table
