"""``lprln study simulation``."""

import argparse
from typing import Any

from lprln.cli.options import add_output, add_run_options
from lprln.errors import InputError


def add_study_options(parser: argparse.ArgumentParser, models: str) -> None:
    """Add the options that the simulation and the hold-out study share."""
    parser.add_argument(
        "--models",
        default=models,
        metavar="LIST",
        help="any of prln,paper,pooled,midpoint,linear (default %(default)s)",
    )
    parser.add_argument(
        "--draws", type=int, default=1000, metavar="N", help="draws for each fit (default 1000)"
    )
    add_output(parser)
    add_run_options(parser)


def study_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `add_study_options` stands for."""
    names = ("models", "draws", "output", "seed", "jobs", "scheduler")
    return {name: getattr(arguments, name) for name in names} | {"progress": not arguments.quiet}


def register(commands: Any) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "simulation",
        help="score the models on repeated surveys of a known population",
        description="Survey a known population many times, and write each estimator's errors "
        "and coverage to DIR/simulation.csv. The same command resumes an interrupted run.",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--population",
        metavar="FILE",
        help="a CSV file of tract,stratum,income,weight,stratum_sample_size",
    )
    source.add_argument(
        "--generate",
        choices=("paper", "city", "resampled"),
        help="make a synthetic population: by the paper's algorithm (the default), "
        "of tracts as varied as a city's, or of incomes resampled from --pums",
    )
    source.add_argument(
        "--households", metavar="FILE", help="a PUMS file of real incomes, each PUMA as a tract"
    )
    parser.add_argument("--pums", metavar="FILE", help="a PUMS household file to generate from")
    parser.add_argument(
        "--tracts", type=int, metavar="N", help="tracts of city or resampled (default 200)"
    )
    parser.add_argument(
        "--replications", type=int, default=1000, metavar="N", help="surveys (default 1000)"
    )
    parser.add_argument("--shape", choices=("acs", "generic"), help="as for lprln fit")
    add_study_options(parser, "prln,paper,pooled")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Run the simulation."""
    from lprln.studies import households, populations
    from lprln.studies.simulation import simulate

    given = arguments.population or arguments.households
    kind = "file" if given is not None else arguments.generate or "paper"
    pums, seed = arguments.pums, arguments.seed
    if pums is not None and kind in ("file", "city"):
        raise InputError("--pums applies only to --generate paper or resampled.")
    if arguments.tracts is not None and kind in ("file", "paper"):
        raise InputError("--tracts applies only to --generate city or resampled.")
    tracts = 200 if arguments.tracts is None else arguments.tracts
    if arguments.households:
        population = households.pumas(arguments.households)
    elif kind == "file":
        population = populations.read_population(arguments.population)
    elif kind == "paper":
        population = populations.paper_like(seed, pums)
    elif kind == "city":
        population = populations.city(tracts, seed=seed)
    elif pums is None:
        raise InputError("--generate resampled needs --pums FILE.")
    else:
        population = populations.from_pums(pums, tracts, seed=seed)
    simulate(population, arguments.replications, shape=arguments.shape, **study_options(arguments))
