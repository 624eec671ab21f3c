"""Regression in which the response and the covariates all have known standard errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import InputError, check_choice, check_count, listing, warn
from lprln.models import stan_bridge
from lprln.models.base import CHAINS
from lprln.models.diagnostics import converged, diagnose
from lprln.regression import sampler
from lprln.regression.variables import TableOrPath, read_variables
from lprln.runtime.arrays import Array

_INDICES = {"h_r", "d"}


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
        Columns ``area``, ``variable``, ``estimate``, and ``se`` or ``moe`` (90%), as
        `segregation` returns them. A zero or missing error marks an exact value. Areas that
        lack a variable are dropped. A warning lists both.
    response : str
        The variable to explain.
    covariates : list or comma-separated string, optional
        By default every other variable, except that ``h_r`` and ``d`` never explain each other.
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
        and ``ols_se`` are from least squares; ``rhat`` and ``ess`` are diagnostics. ``attrs``
        holds the ``areas`` used, those ``dropped``, the ``exact`` variables and the number of
        ``divergences``.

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

    complete = values.notna().all(axis=1)
    dropped = list(values.index[~complete])
    _check_design(values, complete)
    values, errors = values[complete], errors[complete]
    exact = [name for name in names if (errors[name] == 0).any()]
    if dropped:
        warn(f"Dropped for missing values: {listing(dropped, most=20)}.")
    if exact:
        warn(f"Taken as exact where the error is zero or missing: {', '.join(exact)}.")

    standard, divergences = posterior(
        values.to_numpy(), errors.to_numpy(), draws, seed, engine=engine
    )
    result = pd.DataFrame(
        {"term": ["intercept", *names[:-1], "residual_sd"]}
        | _summary(_raw_scale(standard, values.to_numpy()), "")
        | _summary(standard, "std_")
        | _least_squares(values.to_numpy())
    )
    result[["rhat", "ess"]] = [diagnose(term[None]) for term in standard]
    if divergences or not converged(result.rhat.max(), result.ess.min()):
        warn(
            f"The regression may not have converged (R-hat {result.rhat.max():.3f}, "
            f"{result.ess.min():.0f} effective draws, {divergences} divergences): "
            "ask for more draws or fewer covariates."
        )
    result.attrs = {
        "areas": list(values.index),
        "dropped": dropped,
        "exact": exact,
        "divergences": divergences,
    }
    return result


def _covariates(known: list[str], response: str, asked: str | Sequence[str] | None) -> list[str]:
    if asked is None:
        left_out = _INDICES if response in _INDICES else {response}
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
    least = values.shape[1] + 1
    if complete.sum() < least:
        rarest = "" if complete.all() else f" ({values.count().idxmin()} is missing most often)"
        raise InputError(
            f"This regression needs {least} areas with every variable, "
            f"but the input has {complete.sum()}{rarest}."
        )
    values = values[complete]
    for name in values.columns[values.nunique() == 1]:
        raise InputError(f"{name} is the same in every area, so it cannot be in a regression.")
    scores = ((values - values.mean()) / values.std()).to_numpy()
    for count, name in enumerate(values.columns[:-1], 1):
        if np.linalg.matrix_rank(scores[:, :count], tol=1e-7) < count:
            raise InputError(f"{name} is a combination of other covariates: leave one out.")


def posterior(
    values: Array, errors: Array, draws: int, seed: int, literal: bool = False, engine: str = "stan"
) -> tuple[Array, int]:
    """Draws of the standardized intercept, slopes and residual deviation, and the divergences.

    `values` and `errors` are (areas, variables), with the response last. The draws are
    (terms, chains, draws per chain). With `literal`, Stan samples every true value instead of
    integrating it out: slower, and the same posterior.
    """
    scale = values.std(axis=0, ddof=1)
    scores, noise = (values - values.mean(axis=0)) / scale, errors / scale
    each = -(-draws // CHAINS)
    if engine == "fast":
        return sampler.sample(scores, noise**2, each, np.random.default_rng(seed))
    data = {
        "N": len(values),
        "J": values.shape[1] - 1,
        "y": scores[:, -1],
        "y_se": noise[:, -1],
        "x": scores[:, :-1],
        "x_se": noise[:, :-1],
        "literal": int(literal),
    }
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
    flat = terms.reshape(len(terms), -1)
    lower, upper = np.quantile(flat, [0.025, 0.975], axis=1)
    columns = {"estimate": flat.mean(1), "sd": flat.std(1, ddof=1), "lower": lower, "upper": upper}
    return {prefix + name: column for name, column in columns.items()}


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
