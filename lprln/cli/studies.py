"""The commands of ``lprln study``."""

from typing import Any

import lprln
from lprln.cli import options as shared
from lprln.cli.options import Option, command, one_of, option
from lprln.errors import InputError


def _scoring(models: str) -> tuple[Option, ...]:
    about = "any of prln,paper,pooled,midpoint,linear (default %(default)s)"
    chosen = option("--models LIST", about, default=models)
    return chosen, shared.DRAWS, shared.FOLDER, *shared.RUNNING


def _population(options: dict[str, Any]) -> Any:
    """The population that a simulation's options name. Those options are removed."""
    from lprln.studies import households, populations

    names = "population", "households", "generate", "pums", "tracts"
    file, real, generate, pums, tracts = map(options.pop, names)
    kind = generate or ("paper" if file is None and real is None else "file")
    if pums is not None and kind in ("file", "city"):
        raise InputError("--pums applies only to --generate paper or resampled.")
    if tracts is not None and kind in ("file", "paper"):
        raise InputError("--tracts applies only to --generate city or resampled.")
    tracts, seed = 200 if tracts is None else tracts, options["seed"]
    if kind == "file":
        return households.pumas(real) if file is None else populations.read_population(file)
    if kind == "paper":
        return populations.paper_like(seed, pums)
    if kind == "city":
        return populations.city(tracts, seed=seed)
    if pums is None:
        raise InputError("--generate resampled needs --pums FILE.")
    return populations.from_pums(pums, tracts, seed=seed)


@command(
    "score the models on repeated surveys of a known population",
    one_of(
        option(
            "--population FILE", "a CSV file of tract,stratum,income,weight,stratum_sample_size"
        ),
        option(
            "--generate",
            "make a synthetic population: by the paper's algorithm (the default), "
            "of tracts as varied as a city's, or of incomes resampled from --pums",
            choices=("paper", "city", "resampled"),
        ),
        option("--households FILE", "a PUMS file of real incomes, each PUMA as a tract"),
    ),
    option("--pums FILE", "a PUMS household file to generate from"),
    option("--tracts N", "tracts of city or resampled (default 200)", type=int),
    option("--replications N", "surveys (default 1000)", type=int, default=1000),
    option("--shape", "as for lprln fit", choices=shared.SHAPES),
    *_scoring("prln,paper,pooled"),
)
def simulation(**options: Any) -> None:
    """Survey a known population many times, and write each estimator's errors and coverage
    to DIR/simulation.csv. The same command resumes an interrupted run.
    """
    from lprln.studies.simulation import simulate

    population = _population(options)
    simulate(population, **options)


@command(
    "score the models on published estimates that they did not see",
    option("files FILE", "tables, folders or zips", nargs="+"),
    option(
        "--by state|county|FILE",
        "also score regions, such as the PUMAs of a crosswalk, in DIR/holdout-regions.csv",
    ),
    shared.GROUP,
    shared.TABLES,
    *_scoring("prln,paper,pooled,midpoint,linear"),
)
def holdout(files: list[str], group: str | None, tables: str | None, **options: Any) -> None:
    """Fit bins, mean and median, predict the other published quantiles, the Gini, shares and
    quintile means, and write each estimator's errors to DIR/holdout.csv.
    """
    from lprln.studies.holdout import holdout

    holdout(lprln.read(files, group=group, tables=tables), **options)


@command(
    "segregation and inequality in the largest metros",
    option(
        "files FILE",
        "the folder of lprln fetch --top-metros; or tract tables, a delineation, covariates, "
        "and county or metro tables for the Gini",
        nargs="+",
    ),
    shared.FOLDER,
    shared.MODEL,
    option("--groups LIST", "default all, and each group that has covariates"),
    option("--top-metros N", "how many metros (default 100)", type=int, default=100),
    shared.DRAWS,
    *shared.RUNNING,
)
def metros(model: str, **options: Any) -> None:
    """Fit the metros' tracts, write their indices to DIR/indices-GROUP.csv, and regress them on
    the covariates in DIR/regression.csv. The same command resumes.
    """
    from lprln.studies.metros import study

    study(model=str(model), **options)
    if options["progress"]:
        shared.caution_if_unnamed(model)
