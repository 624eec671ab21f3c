"""Save the simulation of the paper's models, on its own population and on three others."""

import numpy as np
import pandas as pd

import lprln
from book.common import data, run_parts, save
from lprln.studies import populations
from lprln.studies.estimators import align, covers
from lprln.studies.simulation import replicate, simulate
from lprln.studies.survey import STATISTICS, truth

POPULATION, PUMS = "households/paper-population.csv", "households/pums-2019-dc-vt.csv"

# name: the population, its replications, the options that choose it, and what it is
RUNS = {
    "paper": (
        lambda: populations.read_population(data(POPULATION)),
        1000,
        f"--population $LPRLN_DATA/{POPULATION}",
        "the authors' synthetic population, from their repository simpsonm/latentprln",
    ),
    "generated": (
        populations.paper_like,
        100,
        "--generate paper",
        "a synthetic population made by the paper's algorithm from stand-in inputs",
    ),
    "city": (
        lambda: populations.city(200),
        20,
        "--generate city",
        "a synthetic city of 200 GB2 tracts",
    ),
    "resampled": (
        lambda: populations.from_pums(data(PUMS)),
        20,
        f"--generate resampled --pums $LPRLN_DATA/{PUMS}",
        "200 synthetic tracts resampled from the 2015-2019 PUMS of DC and Vermont",
    ),
}


def crossed_coverage(population: pd.DataFrame, replications: int) -> pd.DataFrame:
    """How often L-PRLN's intervals hold the PRLN estimates of one fixed, other replication.

    Each replication takes its turn as the fixed one, which gives a mean and a 95% range.
    """
    fits = []
    for number in range(replications):
        estimates, direct, seed = replicate(population, 0, number)
        cells = pd.MultiIndex.from_product([direct.index, STATISTICS])
        summaries = (lprln.fit(estimates, name, seed=seed).summary() for name in ("prln", "paper"))
        fits.append(
            [align(summary, cells).reshape(3, -1, len(STATISTICS)) for summary in summaries]
        )
    (prln, _, _), (_, lower, upper) = np.stack(fits, axis=2)
    rates = [
        np.delete(covers(lower, upper, prln[fixed]), fixed, axis=0).mean(axis=(0, 1))
        for fixed in range(replications)
    ]
    low, high = np.quantile(rates, [0.025, 0.975], axis=0)
    columns = {"coverage": np.mean(rates, axis=0), "low": low, "high": high}
    return pd.DataFrame({"statistic": STATISTICS, **columns})


def top_bin(population: pd.DataFrame, replications: int) -> pd.DataFrame:
    """PRLN's errors at the 95th percentile, by the shape that it gave the top bin."""
    true, rows = truth(population)["p95"], []
    for number in range(replications):
        for area, fitted in lprln.fit(replicate(population, 0, number)[0], "prln").distributions():
            rows.append((fitted.tail_index[0, -1], fitted.quantile(0.95)[0] - true[area]))
    index, error = np.array(rows).T
    shape = np.select([np.isinf(index), index < 1.5], ["point mass", "heavy tail"], "other")
    terms = {"fits": 1 / len(error), "squared_error": error**2 / (error**2).sum()}
    return pd.DataFrame({"shape": shape, **terms}).groupby("shape", as_index=False).sum()


def save_runs(
    models: str, result: str, folder: str, most: int = 1000, shape: str | None = None
) -> None:
    """Score models on each of `RUNS`, whose name is appended to `result` and to `folder`."""
    for name, (population, surveys, options, source) in RUNS.items():
        output, replications = folder + name, min(surveys, most)
        table = simulate(
            population(), replications, models=models, output=output, progress=True, shape=shape
        )
        if shape:
            options += f" --shape {shape}"
        command = (
            f"lprln study simulation {options} --replications {replications} "
            f"--models {models} -o {output}"
        )
        save(result + name, table.round(4), command, source, **table.attrs)


def runs() -> None:
    """Run and save each simulation, and two checks of what the paper says of PRLN."""
    save_runs("prln,paper", "simulation-", "build/simulation/")
    population, _, _, source = RUNS["paper"]
    command = "python -m book.recipes.simulation"
    for name, check in (("crossed", crossed_coverage), ("top-bin", top_bin)):
        table = check(population(), 100).round(4)
        save(f"simulation-{name}", table, command, source, replications=100, seed=0)


def main() -> None:
    """Run the parts that the command names, or all."""
    run_parts(runs)
