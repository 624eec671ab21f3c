"""Regression in which the response and the covariates all have known standard errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, check_choice, check_count, listing, warn
from lprln.indices.measures import INDEX
from lprln.models import stan_bridge
from lprln.models.base import CHAINS
from lprln.models.diagnostics import converged, diagnose
from lprln.questions.printing import results
from lprln.regression import sampler
from lprln.regression.variables import TableOrPath, read_variables
from lprln.runtime.arrays import Array
from lprln.storage.summary import describe

_SPARE_AREAS = 3  # beyond the coefficients: with fewer, least squares' t has no finite variance
_RELIABLE = 0.8  # below this, undoing the shrinkage of a response changes slopes by over a quarter


def regress(
    table: TableOrPath | Sequence[TableOrPath],
    response: str,
    *,
    covariates: str | Sequence[str] | None = None,
    draws: int = 4000,
    seed: int = 0,
    engine: str = "fast",
) -> pd.DataFrame:
    """Fit the paper's errors-in-variables regression, with its priors.

    Parameters
    ----------
    table : DataFrame, path of a CSV file, or a list of them
        What `segregation` or `Fit.table` returns, or any columns ``area``, ``variable``,
        ``estimate``, and ``se`` or ``moe`` (90%). Or wide: ``area``, then ``x`` with ``x_se`` or
        ``x_moe``. An ``sd`` in their place marks a pooled estimate, which is shrunk already. A
        zero or missing error marks an exact value. Areas that lack a variable are dropped. A
        warning lists both.
    response : str
        The variable to explain.
    covariates : list or comma-separated string, optional
        By default every other variable, except that one index never explains another.
    draws : int
        Kept draws over all four chains.
    seed : int
    engine : {"fast", "stan"}
        The sampler. Both have the same posterior, and Stan needs PyStan and a compiler.

    Returns
    -------
    DataFrame
        One row for ``intercept``, each covariate and ``residual_sd``. ``estimate``, ``sd``,
        ``lower`` and ``upper`` are the posterior mean, standard deviation and 95% interval on
        the raw scale, and the ``std_`` columns the same in sample standard deviations. ``ols``
        and ``ols_se`` are from least squares; ``rhat`` and ``ess`` are diagnostics, ``areas``
        is the number used, and any ``note`` has theirs. ``attrs`` holds the ``areas`` used, those
        ``dropped``, the ``exact`` and the ``pooled`` variables, and the number of ``divergences``.

    Examples
    --------
    >>> import lprln
    >>> lprln.regress(["indices.csv", "covariates.csv"], "h_r")  # doctest: +SKIP
    """
    check_count("draws", draws, 100)
    check_count("seed", seed, 0)
    check_choice("engine", engine, ("fast", "stan"))
    rows = read_variables(table)
    names = [*_covariates(list(rows.variable.unique()), response, covariates), response]
    values = rows.pivot(index="area", columns="variable", values="estimate")[names]
    errors = rows.pivot(index="area", columns="variable", values="se")[names].fillna(0.0)
    pooled = [name for name in names if rows.pooled[rows.variable == name].any()]

    complete = values.notna().all(axis=1)
    dropped = list(values.index[~complete])
    _check_design(values, complete)
    exact = [name for name in names if (errors[name][complete] == 0).any()]
    given = values[complete].to_numpy()
    if response in pooled:
        sources = rows.groupby("variable").source.first()[pooled]
        alone = (sources == sources[response]).sum() == 1
        values[response], errors[response] = _unshrunk(values[response], errors[response], alone)
    values, errors = values[complete], errors[complete]
    if dropped:
        warn(f"Dropped for missing values: {listing(dropped, most=20)}.")
    if exact:
        warn(f"Taken as exact where the error is zero or missing: {', '.join(exact)}.")

    shrunk = [name in pooled for name in names[:-1]]
    standard, divergences = posterior(
        values.to_numpy(), errors.to_numpy(), draws, seed, engine=engine, shrunk=shrunk
    )
    result = pd.DataFrame(
        {"term": ["intercept", *names[:-1], "residual_sd"]}
        | _summary(_raw_scale(standard, values.to_numpy()), "")
        | _summary(standard, "std_")
        | _least_squares(given)
    )
    result[["rhat", "ess"]] = [diagnose(term[None]) for term in standard]
    result["areas"] = len(values)
    notes = rows.note[rows.area.isin(values.index) & rows.variable.isin(names)]
    if marks := sorted({mark for note in notes.unique() for mark in note.split("; ")} - {""}):
        result["note"] = f"some areas have the notes: {listing(marks)}"
    if divergences or not converged(result.rhat.max(), result.ess.min()):
        warn(
            f"The regression may not have converged (R-hat {result.rhat.max():.3f}, "
            f"{result.ess.min():.0f} effective draws, {divergences} divergences): "
            "ask for more draws or fewer covariates."
        )
    used = {"areas": list(values.index), "dropped": dropped, "exact": exact, "pooled": pooled}
    return results(result, used | {"divergences": divergences})


def _unshrunk(values: pd.Series, errors: pd.Series, alone: bool) -> tuple[pd.Series, float]:
    """A pooled response on the scale of the truth, and its error there.

    Posterior means have the variance v, and the truth v plus the mean posterior variance. Their
    ratio, the reliability, is the means' slope on the truth, so their deviations are divided by it.
    All get one error, since weights that depend on the response would bias the slopes. A response
    that is not `alone` was pooled together with a covariate, which has kept that slope already.
    """
    noise = (errors[values.notna()] ** 2).mean()
    reliability = values.var() / (values.var() + noise)
    if not alone:
        warn(
            f"{values.name} and a covariate come from one table, so their errors are not "
            "independent, as is assumed: fit your model to each of lprln draws instead."
        )
        return values, np.sqrt(noise)
    if reliability < _RELIABLE:
        warn(
            f"The estimates of {values.name} hold only {reliability:.0%} of its variance between "
            "areas, so the slopes rest on how it was pooled, and may be as flat as those of ols."
        )
    return values.mean() + (values - values.mean()) / reliability, np.sqrt(noise / reliability)


def _covariates(known: list[str], response: str, asked: str | Sequence[str] | None) -> list[str]:
    if asked is None:
        indices = list(filter(INDEX.fullmatch, known))
        left_out = indices if response in indices else [response]
        asked = [name for name in known if name not in left_out]
    elif isinstance(asked, str):
        asked = [name.strip() for name in asked.split(",")]
    for name in (response, *asked):
        if name not in known:
            raise InputError(f"There is no variable {name!r}, only {listing(known, most=20)}.")
    if response in asked:
        raise InputError(f"{response} cannot be both the response and a covariate.")
    if not asked:
        raise InputError(f"The input has no covariate to explain {response} with.")
    return list(dict.fromkeys(asked))


def _check_design(values: pd.DataFrame, complete: pd.Series) -> None:
    least = values.shape[1] + _SPARE_AREAS
    if complete.sum() < least:
        rarest = "" if complete.all() else f" ({values.count().idxmin()} is missing most often)"
        raise InputError(
            f"This regression needs {least} areas with every variable for its {values.shape[1]} "
            f"coefficients, but the input has {complete.sum()}{rarest}."
        )
    values = values[complete]
    if len(same := values.columns[values.nunique() == 1]):
        raise InputError(f"{same[0]} is the same in every area, so it cannot be in a regression.")
    scores = ((values - values.mean()) / values.std()).to_numpy()
    for count, name in enumerate(values.columns[:-1], 1):
        if np.linalg.matrix_rank(scores[:, :count], tol=1e-7) < count:
            raise InputError(f"{name} is a combination of other covariates: leave one out.")


def posterior(
    values: Array,
    errors: Array,
    draws: int,
    seed: int,
    literal: bool = False,
    engine: str = "stan",
    shrunk: Sequence[bool] | bool = False,
) -> tuple[Array, int]:
    """Draws of the standardized intercept, slopes and residual deviation, and the divergences.

    `values` and `errors` are (areas, variables), with the response last. The draws are
    (terms, chains, draws per chain). With `literal`, Stan samples every true value instead of
    integrating it out: slower, and the same posterior. `shrunk` marks the pooled covariates.
    """
    scale = values.std(axis=0, ddof=1)
    scores, noise = (values - values.mean(axis=0)) / scale, errors / scale
    berkson = np.where(shrunk, noise[:, :-1], 0)
    noise[:, :-1] -= berkson
    each = -(-draws // CHAINS)
    if engine == "fast":
        return sampler.sample(scores, noise**2, berkson**2, each, np.random.default_rng(seed))
    data: dict[str, Any] = {"N": len(values), "J": values.shape[1] - 1, "literal": int(literal)}
    data |= {"y": scores[:, -1], "y_se": noise[:, -1]}
    data |= {"x": scores[:, :-1], "x_se": noise[:, :-1], "x_sd": berkson}
    # Small steps, because the slopes fan out when a covariate is mostly noise. Starting within
    # the range of standardized values spares the warm-up its longest trajectories.
    tuning: dict[str, Any] = {"warmup": min(max(each, 150), 500), "delta": 0.9, "init_radius": 0.3}
    found = stan_bridge.sample("eiv", data, seed=seed, chains=CHAINS, draws=each, **tuning)
    terms = np.concatenate([np.atleast_3d(found[name]) for name in ("alpha", "beta", "tau")], -1)
    return np.moveaxis(terms, -1, 0), int(found["divergent__"].sum())


def _raw_scale(standard: Array, values: Array) -> Array:
    centre, scale = values.mean(axis=0), values.std(axis=0, ddof=1)
    raw = standard * scale[-1]
    raw[1:-1] /= scale[:-1, None, None]
    raw[0] += centre[-1] - np.tensordot(centre[:-1], raw[1:-1], 1)
    return raw


def _summary(terms: Array, prefix: str) -> dict[str, Array]:
    columns = describe(terms.reshape(len(terms), -1)).T
    names = [prefix + name for name in ("estimate", "sd", "lower", "upper")]
    return dict(zip(names, columns, strict=False))


def _least_squares(values: Array) -> dict[str, Array]:
    from statsmodels.regression.linear_model import OLS

    # Populations beside proportions would make the raw design ill-conditioned.
    scale = np.r_[1.0, values[:, :-1].std(axis=0)]
    design = np.column_stack([np.ones(len(values)), values[:, :-1]]) / scale
    fitted = OLS(values[:, -1], design).fit()
    return {
        "ols": np.r_[fitted.params / scale, np.sqrt(fitted.scale)],
        "ols_se": np.r_[fitted.bse / scale, np.nan],
    }
