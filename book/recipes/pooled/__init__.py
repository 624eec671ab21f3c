"""Save the studies of the pooled model."""

from functools import partial

import numpy as np
import pandas as pd

import lprln
from book.common import data, run_parts, save
from book.recipes.holdout import SETS
from book.recipes.neighbourhoods import PUMS, REAL, real_incomes
from book.recipes.simulation import RUNS, save_runs
from lprln.density import predictive
from lprln.estimates import areas
from lprln.models import pooled
from lprln.models.pooled import grid
from lprln.models.pooled.stan import compare
from lprln.storage import summary
from lprln.studies import populations
from lprln.studies.estimators import Estimator
from lprln.studies.holdout import holdout
from lprln.studies.households import EVALUATION, pumas
from lprln.studies.simulation import replicate, simulate
from lprln.studies.survey import survey, truth

COMMAND = "python -m book.recipes.pooled"


def simulations() -> None:
    """The first surveys of the paper's models' simulation, with the default shape and without."""
    save_runs("pooled", "pooled-simulation-", "build/pooled/simulation-", 100)
    save_runs("pooled", "pooled-generic-", "build/pooled/generic-", 100, "generic")


def shapes(surveys: int = 3) -> None:
    """Real households under each shape."""
    population = pumas(data(PUMS), EVALUATION)
    errors = [
        real_incomes.replicate(population, number, lengths=[], shape=shape).assign(shape=shape)
        for shape in ("acs", "generic")
        for number in range(surveys)
    ]
    scores = real_incomes.score(pd.concat(errors, ignore_index=True), ["shape"]).round(4)
    save("pooled-shapes", scores, f"{COMMAND} shapes", REAL, surveys=surveys)


def holdouts() -> None:
    """The held-out ACS estimates."""
    for name, (files, source) in SETS.items():
        output = f"build/pooled/holdout-{name}"
        overall = holdout([data(file) for file in files], models="prln,pooled", output=output)[0]
        inputs = " ".join(f"$LPRLN_DATA/{file}" for file in files)
        command = f"lprln study holdout {inputs} --models prln,pooled -o {output}"
        save(f"pooled-holdout-{name}", overall.round(5), command, source, **overall.attrs)


def zeros(replications: int = 5) -> None:
    """The lowest percentiles of real incomes, by whether the truth is near zero."""
    population, _, _, source = RUNS["resampled"]
    households = population()
    true, rows = truth(households)[["p5", "p10"]].stack(), []
    for number in range(replications):
        estimates, direct, seed = replicate(households, 0, number)
        fitted = lprln.fit(estimates, "pooled", seed=seed).summary()
        fitted = fitted.set_index(["area", "statistic"]).loc[true.index]
        columns = {"truth": true, "direct": direct.stack().loc[true.index]}
        rows.append(fitted.assign(**columns).rename_axis(["area", "statistic"]).reset_index())
    table = pd.concat(rows).assign(
        level=lambda t: pd.cut(t.truth, [-np.inf, 0, 1000, np.inf], labels=["none", "low", "rest"]),
        covered=lambda t: t.truth.between(t.lower, t.upper),
        pooled=lambda t: (t.estimate / t.truth.where(t.truth > 0) - 1) ** 2,
        direct=lambda t: (t.direct / t.truth.where(t.truth > 0) - 1) ** 2,
    )
    groups = table.groupby(["statistic", "level"], observed=True)
    scores = groups.agg(fits=("covered", "size"), coverage=("covered", "mean"))
    scores["rmspe"] = 100 * (np.sqrt(groups["pooled"].mean() / groups["direct"].mean()) - 1)
    scores = scores.reset_index().round(4)
    save("pooled-zeros", scores, f"{COMMAND} zeros", source, replications=replications)


def _coarse(fine: grid.Grid, knots: np.ndarray) -> grid.Grid:
    """The same model with one uniform cell for each bounded bin. The open top keeps its cells."""
    reference = fine.reference
    starts = np.flatnonzero(np.isin(reference.knots, knots) | (reference.knots > knots[-2]))
    shares = np.add.reduceat(reference.shares, starts[:-1])
    basis = np.add.reduceat(reference.shares[:, None] * fine.basis, starts[:-1]) / shares[:, None]
    kept = reference.knots[starts]
    index = np.where(kept[:-1] < knots[-2], -1, reference.tail_index[starts[:-1]])
    return grid.Grid(lprln.Distribution(kept, shares, index), basis, fine.roughness)


def _on_bins(estimates: pd.DataFrame, together: bool) -> pd.DataFrame:
    tracts, rng, values = list(areas(estimates)), np.random.default_rng(0), []
    for members in [tracts] if together else [[tract] for tract in tracts]:
        cells = _coarse(grid.build(members), members[0].knots)
        region = pooled.learn(members, draws=1000, rng=rng, grid=cells)
        for tract in members:
            draws = pooled.sample(tract, region, draws=1000, target="population", rng=rng)
            sizes = predictive.population_sizes(tract.households, 0, 1000, rng)
            statistics, _ = predictive.finite_statistics(draws.distribution, sizes, rng)
            values.append(summary.describe(statistics))
    return summary.table([tract.id for tract in tracts], predictive.STATISTICS, np.array(values))


def ablation() -> None:
    """The three changes, one after another, with the generic shape that suits these incomes."""
    alone = partial(lprln.fit, model="pooled", pool="none", shape="generic", jobs=1)
    steps: dict[str, Estimator] = {
        "paper_bins": lambda table: lprln.fit(table, use="bins", jobs=1).summary(),
        "errors": partial(_on_bins, together=False),
        "errors_cells": lambda table: alone(table).summary(),
        "errors_prior": partial(_on_bins, together=True),
    }
    for name, replications in (("paper", 30), ("city", 4)):
        population, _, _, source = RUNS[name]
        table = simulate(
            population(), replications, models="paper,pooled", extra=steps, shape="generic"
        )
        table = table[["estimator", "statistic", "rmse", "rmspe", "coverage"]].round(4)
        command = f"{COMMAND} ablation"
        save(f"pooled-ablation-{name}", table, command, source, replications=replications)


def stan() -> None:
    """The whole model against Stan, down to the small samples and regions that strain the sites."""
    cases = {  # tracts, sample size, and the seeds of the city and of its survey
        "one tract": (1, 100, 1, 1),
        "4 tracts": (4, 100, 6, 0),  # the fewest that are pooled
        "8 tracts": (8, 100, 1, 1),
        "8 tracts, small samples": (8, 25, 1, 1),
    }
    tables = []
    for case, (tracts, size, city, seed) in cases.items():
        population = populations.city(tracts, sample_size=size, seed=city)
        estimates, _ = survey(population, np.random.default_rng(seed), everything=tracts == 1)
        tables.append(compare(list(areas(estimates))).assign(case=case))
    table = pd.concat(tables).round(3)
    save("pooled-stan", table, f"{COMMAND} stan", "small synthetic cities of GB2 tracts", seed=0)


def main() -> None:
    """Run the parts that the command names, or all."""
    run_parts(simulations, shapes, holdouts, zeros, ablation, stan)
