"""Measure the package, and write the table that the book's page on performance shows.

``python -m benchmarks.run [PART ...]`` measures all parts, or replaces the rows of some.
"""

import os
import platform
import re
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import lprln
from benchmarks import indices, peers
from benchmarks.jobs import NATION, NYC, SCRATCH, Rows, fit_process, process, release, written
from book.common import data, result, save, saved
from lprln.census.geography import read_delineation
from lprln.runtime.parallel import cores

DELINEATION = "metros/delineation-2018.csv"
RATE = "effective draws/s"


def spread(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """Areas of 100 households or more, evenly spaced from the lowest mean to the highest."""
    large = table.query("statistic == 'households' and estimate >= 100")["area"]
    means = table[(table["statistic"] == "mean") & table["area"].isin(large)]
    ranked = means.dropna(subset="estimate").sort_values("estimate")["area"].to_numpy()
    return table[table["area"].isin(ranked[np.linspace(0, len(ranked) - 1, count).astype(int)])]


def against_stan(key: str, name: str, table: pd.DataFrame) -> Rows:
    """Both engines on the same areas."""
    stan, mean_gap, sd_gap = peers.stan_rate(table)
    yield f"{key}_stan", f"{name}: PyStan, 4 × (4,000 + 4,000)", stan, RATE
    for part, label, rate in (
        ("sampler", "fast sampler, 4 × 4,000", peers.sampler_rate(table)),
        ("fit", "default lprln.fit, with summaries", peers.fast_rate(table)),
    ):
        yield f"{key}_{part}", f"{name}: {label}", rate, RATE
        yield f"{key}_{part}_ratio", f"{name}: {label}, over PyStan", rate / stan, "times"
    yield f"{key}_mean_gap", f"{name}: largest gap in a posterior mean", mean_gap, "sd"
    yield f"{key}_sd_gap", f"{name}: largest gap in a posterior sd", 100 * sd_gap, "%"
    cost, evaluations = peers.unit_costs(table)
    yield f"{key}_cost", f"{name}: one log density with gradient", cost, "µs"
    yield f"{key}_evaluations", f"{name}: evaluations an effective draw", evaluations, ""


def tracts() -> Rows:
    """Bins, mean and median."""
    city = lprln.read(data(NYC))
    forty = spread(city, 40)
    rows = list(against_stan("tracts", "40 tracts", forty))
    yield from rows
    yield "tracts_nutpie", "40 tracts: nutpie, on one core", peers.nutpie_rate(forty), RATE
    both = pd.concat([city, lprln.read(data("tracts/los-angeles-2019"))])
    file = written(spread(both, 3000), "3000")
    seconds = float(np.median([fit_process(file, "3000")[0] for _ in range(3)]))
    rate = lprln.load(SCRATCH / "3000").areas["ess"].sum() / seconds
    yield "process_seconds", "3,000 tracts: a whole lprln fit process, median of 3", seconds, "s"
    yield "process_ratio", "3,000 tracts: ratio to PyStan on the 40", rate / rows[0][2], "times"


def states() -> Rows:
    """Every kind of estimate."""
    yield from against_stan("states", "12 states", spread(lprln.read(data("states/2018")), 12))


def whole_run(key: str, name: str, file: Path, model: str, beside: bool = False) -> Rows:
    """Time, memory, convergence and size of a fit from the command line, and version 1.1's."""
    key, name = f"{key}_{model}", f"{name}, {model} model"
    ours, theirs = [], []
    for _ in range(3 if beside else 1):  # in turns, since a shared machine's speed drifts
        ours.append(fit_process(file, key, "--model", model))
        if beside:
            theirs.append(fit_process(file, "before", "--model", model, root=release()))
    seconds, peak = np.median(ours, axis=0)
    status = lprln.load(SCRATCH / key).areas.query("status != 'skipped'")["status"]
    size = sum(item.stat().st_size for item in (SCRATCH / key).rglob("*"))
    yield f"{key}_seconds", f"{name}: time", seconds, "s"
    yield f"{key}_memory", f"{name}: peak memory", peak, "GB"
    yield f"{key}_ok", f"{name}: fitted tracts that are ok", 100 * (status == "ok").mean(), "%"
    yield f"{key}_size", f"{name}: saved fit", size / 1e9, "GB"
    if beside:
        before = np.median(theirs, axis=0)
        yield f"{key}_ratio", f"{name}: time, over version 1.1's", seconds / before[0], "times"
        yield f"{key}_growth", f"{name}: memory, over version 1.1's", peak / before[1], "times"


def city() -> Rows:
    """New York City, and the smallest jobs."""
    one = written(spread(lprln.read(data(NYC)), 1), "one")
    six = written(lprln.example("boone"), "six")
    for model in ("pooled", "paper"):
        with TemporaryDirectory() as empty:
            first, before = (
                fit_process(six, "six", "--model", model, root=root, NUMBA_CACHE_DIR=empty)[0]
                for root in (None, release())
            )
        name = f"The first run, {model} model"
        yield f"first_{model}", name, first, "s"
        yield f"first_{model}_ratio", f"{name}: time, over version 1.1's", first / before, "times"
        for root in None, release():  # compile
            fit_process(six, "six", "--model", model, root=root)
        yield from whole_run("nyc", "New York City", data(NYC), model, beside=True)
    yield "help", "lprln --help", np.median([process("--help")[0] for _ in range(5)]), "s"
    yield "one", "One tract", np.median([fit_process(one, "one")[0] for _ in range(5)]), "s"


def timed(work: Callable[[], Any]) -> float:
    """Seconds for a call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def questions() -> Rows:
    """What is asked of a fit, against the time of that fit."""
    table = lprln.read(data(NYC))
    few = lprln.fit(spread(table, 40), "pooled")
    few.cdf(5e4), few.quantile(0.33), few.predict(np.mean, draws=8), few.combine("all")  # compile
    fits: list[lprln.Fit] = []
    seconds = timed(lambda: fits.append(lprln.fit(table, "pooled")))
    both = timed(lambda: (fits[0].cdf([3e4, 6e4]), fits[0].quantile([0.125, 0.33])))
    yield "asked_points", "cdf and quantile for New York, over its fit", both / seconds, "times"
    yield (
        "asked_predict",
        "predict of a mean, for one tract",
        timed(lambda: few.predict(np.mean)) / 40,
        "s",
    )
    blocks = fit_process(
        data("block-groups/midwest-2015/B19001.csv"), "blocks", "--model", "pooled"
    )[0]
    merged = process(
        "combine", SCRATCH / "blocks", "--by", "tract", "-q", "-o", SCRATCH / "merged"
    )[0]
    yield (
        "asked_combine",
        "8,246 block groups into tracts, over their fit",
        merged / blocks,
        "times",
    )


def registers() -> Rows:
    """A full count."""
    file = data("registers/france/BASE_TD_FILO_DISP_IRIS_2018.csv")
    lprln.fit(lprln.read(file)[:120], "pooled")  # compile
    yield from whole_run("france", "France's 12,394 neighbourhoods", file, "pooled")


def pooled() -> Rows:
    """The pooled model on a tenth of the nation's tracts and on all, and a table of them."""
    yield "read", "Reading 74,001 tracts", timed(lambda: lprln.read(data(NATION))), "s"
    table = lprln.read(data(NATION))
    tenth = written(table[table["area"].isin(table["area"].unique()[:7000])], "7000")
    yield from whole_run("tenth", "7,000 tracts", tenth, "pooled", beside=True)
    yield from whole_run("nation", "74,001 tracts", data(NATION), "pooled")
    asked = (
        "--statistic",
        "p12.5,p50,p90/p10,p80/p20,palma,theil,gini",
        "--below",
        "30000,60000,1e5",
    )
    seconds, peak = process("table", SCRATCH / "nation_pooled", *asked)
    yield "asked_table", "Ten statistics for 74,001 tracts: time", seconds, "s"
    yield "asked_table_memory", "Ten statistics for 74,001 tracts: peak memory", peak, "GB"


def nation() -> Rows:
    """The paper's model on all tracts, and the indices of the largest metros."""
    table = lprln.read(data(NATION))
    names = pd.Series(table["area"].unique().astype(str))
    yield from whole_run("nation", "74,001 tracts", data(NATION), "paper")
    start = time.perf_counter()
    fit = lprln.load(SCRATCH / "nation_paper")
    fit.distribution(names[0])
    yield "load", "Opening the national fit and one tract's draws", time.perf_counter() - start, "s"

    metros = read_delineation(data(DELINEATION))
    largest = pd.read_csv(data("metros/covariates-2018.csv"), dtype=str)["area"]
    metros = metros[metros["cbsa"].isin(largest)]
    measured = indices.measure(fit, dict(zip(metros["county"], metros["cbsa"], strict=True)))
    name = f"Both indices, 100 metros, {fit.settings['keep']} draws"
    yield "indices_seconds", f"{name}: time", measured["seconds"], "s"
    name = "Against importance sampling, at the paper's sizes"
    yield "indices_ratio", name, measured["ratio"], "times"

    counties = metros[metros["cbsa"] == "35620"]["county"]
    lprln.fit(table[table["area"].isin(names[names.str[:5].isin(counties)])], output=SCRATCH / "ny")
    seconds, peak = process("segregation", SCRATCH / "ny")
    yield "metro_seconds", "Both indices, New York metro, 1,000 draws: time", seconds, "s"
    yield "metro_memory", "Both indices, New York metro, 1,000 draws: peak memory", peak, "GB"


def simulation() -> Rows:
    """A tenth of the paper's simulation study."""
    shutil.rmtree(SCRATCH / "simulation", ignore_errors=True)
    options = "--replications", 100, "--models", "prln,paper", "-o", SCRATCH / "simulation"
    population = data("households/paper-population.csv")
    seconds, _ = process("study", "simulation", "--population", population, *options)
    yield "simulation", "The paper's simulation, 100 of its 1,000 surveys", seconds, "s"


def hardware() -> str:
    """The processor, cores, memory and Python."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{found[1] if found else platform.processor()}, {cores()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def main() -> None:
    """Run the parts that are named, saving after each."""
    every = city, questions, registers, pooled, tracts, states, nation, simulation
    parts = {part.__name__: part for part in every}
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"No such part: {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    SCRATCH.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or parts:
        table = pd.DataFrame(parts[name](), columns=["key", "measure", "value", "unit"])
        print(table.to_string(columns=["measure", "value", "unit"], index=False), flush=True)
        if (saved("bench.csv")).exists():
            earlier = result("bench")
            table = pd.concat([earlier[~earlier["key"].isin(table["key"])], table])
        sources = (
            "ACS S1901 for New York City (2018) and Los Angeles (2019), B19001 for all tracts "
            "(2016) and Midwestern block groups (2015), every 1-year income table for states "
            "(2018), and INSEE's Filosofi (2018)"
        )
        save("bench", table, "make bench", sources, hardware=hardware())


if __name__ == "__main__":
    main()
