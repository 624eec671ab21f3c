"""`fit`: check the request, and hand it to `lprln.fitting`."""

import sys
from collections.abc import Iterable
from typing import Any

from lprln.api.result import Fit
from lprln.census.incomes import settle_shape
from lprln.errors import InputError, check_choice, check_count
from lprln.estimates import kinds
from lprln.fitting.run import kept_draws, run
from lprln.models.base import CHAINS, Settings
from lprln.models.paper.prior import Prior, to_record
from lprln.models.registry import MODELS, model_named
from lprln.reading.checks import account
from lprln.runtime.files import PathLike
from lprln.sources.reader import read

_FACTS = ("year", "period", "currency", "universe", "unit", "per")  # that `read` finds


def fit(
    estimates: Any,
    model: str = "paper",
    *,
    engine: str = "fast",
    group: str | None = None,
    use: str | Iterable[str] | None = None,
    target: str = "population",
    pool: Any = None,
    prior: Prior | None = None,
    draws: int = 1000,
    keep: int | None = None,
    uncertain_households: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    progress: bool = False,
    full_count: bool = False,
    shape: str | None = None,
    confidence: float | None = None,
) -> Fit:
    """Fit an income distribution to the estimates of each area.

    Parameters
    ----------
    estimates : DataFrame, path, or list of them
        The result of `read`, or anything that it takes.
    model : {"paper", "pooled", "prln"}
        L-PRLN as published; our pooled model; or the Pareto-linear procedure.
    engine : {"fast", "stan"}
        The sampler of the paper's model. Both have the same posterior.
    group : str, optional
        The racial or ethnic group of householders, as for `read`.
    use : str or list of str, optional
        Any of bins, mean, median, quantiles, shares and gini. By default all that there are.
    target : {"population", "sample"}
        For the pooled model: the area's true distribution, or what the survey would have
        published from the same sample.
    pool : "all", "state", "county", "none", mapping or path, optional
        For the pooled model: which areas learn from each other.
    prior : Prior, optional
        For the paper's model.
    draws : int
        Posterior draws over all four chains, rounded up to a multiple of four.
    keep : int, optional
        How many of them to store; the summary and diagnostics always use all. By default all,
        or beyond ten million over all areas, as many as fit in that (and at least 100).
    uncertain_households : bool
        Draw the size of the finite population from the household count and its margin.
    seed : int
        The results depend on it, and never on `jobs` or `scheduler`.
    jobs : int, optional
        Cores to use. By default all.
    scheduler : str or distributed.Client, optional
        Run on a Dask cluster.
    output : path, optional
        Save to this folder as the work proceeds. The same call then resumes an interrupted
        run, and the draws need not fit in memory.
    progress : bool
        Say how the input was understood, and show a bar, on standard error.
    full_count : bool
        The figures describe everyone, as a tax register's do, and have no sampling error. A
        standard error of 0 throughout an area says the same. It needs the pooled model.
    shape : {"acs", "generic"}, optional
        For the pooled model: how incomes lie inside the bins. "acs" has the zeros, the heaps at
        round numbers and the top tail of real ACS incomes; "generic" infers what it can from the
        bins. By default "acs" for the ACS's bins in US dollars, or for seven or more of those
        bins with no stated currency.
    confidence : float, optional
        The level of the margins of error in `estimates`, in per cent. By default 90.

    Returns
    -------
    Fit
        An area that cannot be fitted is marked in `Fit.areas`, and the rest go on.

    Examples
    --------
    >>> import lprln
    >>> lprln.fit(lprln.example("boone"), seed=1)
    <Fit: L-PRLN, 6 areas (6 ok)>
    """
    use = kinds(use)
    _check_model(model, engine, target, pool, prior, shape)
    check_count("draws", draws)
    check_count("seed", seed, 0)
    for name, value in (("keep", keep), ("jobs", jobs)):
        if value is not None:
            check_count(name, value)
    table = read(estimates, group=group, confidence=confidence)
    said = account(table, use) if progress else ""
    if "shape" in model_named(model).options:
        shape = settle_shape(table, table.attrs.get("currency"), shape)
        incomes = table["estimate"].notna() & (table["statistic"] != "households")
        if not full_count and table["moe"][incomes].ne(0).any():  # a full count has its own shape
            said += f" Shape within the bins: {shape} (--shape)."
    if progress:
        print(said, file=sys.stderr)
    draws = int(draws + -draws % CHAINS)
    settings = Settings(
        model=model,
        engine=engine,
        group=table.attrs.get("group") or "all",
        use=use,
        target=target,
        pool=pool if pool is None or isinstance(pool, str) else "given",
        prior=None if prior is None else to_record(prior),
        draws=draws,
        keep=kept_draws(draws, table["area"].nunique(), keep),
        uncertain_households=bool(uncertain_households),
        seed=int(seed),
        full_count=bool(full_count),
        shape=shape,
        **{name: table.attrs.get(name) for name in _FACTS},
    )
    where = {"jobs": jobs, "scheduler": scheduler, "output": output, "progress": progress}
    return Fit(run(table, settings, pool=pool, **where))


def _check_model(model: str, engine: str, target: str, pool: Any, prior: Any, shape: Any) -> None:
    check_choice("model", model, tuple(MODELS))
    check_choice("engine", engine, ("fast", "stan"))
    check_choice("target", target, ("population", "sample"))
    if shape is not None:
        check_choice("shape", shape, ("acs", "generic"))
    options = (
        ("engine", "The engine stan", engine == "stan"),
        ("prior", "A prior", prior is not None),
        ("target", "The target sample", target == "sample"),
        ("pool", "A pool", pool is not None),
        ("shape", "A shape", shape is not None),
    )
    for option, words, given in options:
        if given and option not in model_named(model).options:
            owners = " or ".join(name for name in MODELS if option in model_named(name).options)
            raise InputError(f"{words} belongs to the model {owners}, not to {model}.")
    if prior is not None and not isinstance(prior, Prior):
        raise InputError("The prior must be an lprln.Prior.")
