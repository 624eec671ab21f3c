"""The paper's study of the largest metros: from tract tables to fits, indices and regressions."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from lprln.api.fit import fit
from lprln.api.segregation import segregation
from lprln.census.geography import group_areas, read_delineation
from lprln.census.tables import GROUPS, group_name
from lprln.errors import InputError, check_choice, check_count, listing, warn
from lprln.estimates import peers
from lprln.regression import regress
from lprln.regression.variables import read_variables
from lprln.runtime.files import PathLike, fingerprint, output_folder, write_csv
from lprln.runtime.protection import spare
from lprln.runtime.steps import step
from lprln.sources.reader import read

_VARIABLE = ["area", "variable", "estimate", "se"]


def _kinds(paths: Iterable[Path]) -> Iterator[tuple[str, Path]]:
    """What each of the study's files holds, by its header. Covariates are known by their group."""
    for path in paths:
        if path.is_dir():  # made by `lprln.fetch`
            yield "tables", path
            yield from (("metros", folder) for folder in path.glob("metros/"))
            yield from _kinds(path.glob("delineation*.csv"))
            yield from _kinds(sorted(path.glob("covariates*.csv")))
            continue
        if not path.is_file():
            raise InputError(f"There is no file or folder {path}.")
        with path.open(encoding="utf-8-sig", errors="replace") as stream:
            head = stream.read(2000).lower().replace('"', "")
        if {"area", "variable", "estimate"} <= set(head.split("\n")[0].split(",")):
            suffix = path.stem.lower().removeprefix("covariates-")
            yield suffix if suffix in GROUPS.values() else "all", path
        elif re.search("(^|,)cbsa( code)?,", head, re.M) or path.name.lower().startswith("list1"):
            yield "delineations", path
        else:
            yield "tables", path


def metro_ginis(estimates: pd.DataFrame, counties: pd.Series, **options: Any) -> pd.DataFrame:
    """Each metro's Gini as ``area, variable, estimate, se``, from the closed form of each draw.

    The metros' own tables are fitted if `estimates` has them, as in the paper. Otherwise their
    counties are fitted and mixed by households. `counties` maps a county to its metro, and
    `options` go to `lprln.fit`.
    """
    own = (estimates.geography == "metro") & estimates.area.isin(counties)
    parts = (estimates.geography == "county") & estimates.area.isin(counties.index)
    if not (own.any() or parts.any()):
        return pd.DataFrame(columns=_VARIABLE)
    wanted = own if own.any() else parts
    fitted = fit(estimates[wanted | (estimates.geography == "us")], **options)
    if not own.any():
        present = counties.index.isin(fitted.areas.area)
        if not present.all():
            warn(f"The metros' Ginis lack the counties {listing(counties.index[~present])}.")
        # A sum would lose the counties' Ginis, and counties are too large for a prior to pull.
        fitted = fitted.combine(counties[present], method="mixture")
    ginis = {area: draws.gini() for area, draws in fitted.distributions() if area != "US"}
    rows = [(area, "gini", gini.mean(), gini.std(ddof=1)) for area, gini in ginis.items()]
    return pd.DataFrame(rows, columns=_VARIABLE)


def _largest(
    estimates: pd.DataFrame, counties: pd.Series, covariates: pd.DataFrame | None, count: int
) -> pd.Series:
    """The counties of the largest metros: by population if the covariates give it."""
    tracts = estimates[peers(estimates.geography)]
    ids = tracts.area.astype(str)
    metro = ids.map(group_areas(list(ids.unique()), counties))
    sizes = tracts.estimate.where(tracts.statistic == "households").groupby(metro).sum()
    if covariates is not None and (rows := covariates.variable == "population").any():
        sizes = covariates[rows].set_index("area").estimate.reindex(sizes.index).dropna()
        if sizes.empty:
            raise InputError("The covariates name none of the tracts' metros by its CBSA code.")
    chosen = counties[counties.isin(sizes.nlargest(count).index)]
    if len(absent := chosen.index.difference(ids.str[:5].unique().tolist())):
        warn(f"The input has no tracts in these counties of the metros: {listing(absent)}.")
    return chosen


def _indices(
    estimates: pd.DataFrame, counties: pd.Series, output: Path, model: str, options: dict[str, Any]
) -> pd.DataFrame:
    tracts = estimates.area[peers(estimates.geography)].unique()
    wanted = estimates.area.isin(group_areas(list(tracts), counties).dropna().index)
    if model == "paper":
        wanted |= estimates.geography == "us"  # it centres the prior
    pool = counties if model == "pooled" else None
    fitted = fit(estimates[wanted], model, pool=pool, output=output, **options)
    runner = {name: options[name] for name in ("jobs", "scheduler", "progress")}
    table = segregation(fitted, counties, **runner)
    dropped = pd.DataFrame(table.attrs["dropped"].items(), columns=["area", "reason"])
    write_csv(dropped, output / "dropped.csv")
    return table


def _regressions(tables: dict[str, list[pd.DataFrame]], draws: int, seed: int) -> pd.DataFrame:
    results = []
    for group, variables in tables.items():
        try:
            for response in ("h_r", "d"):
                table = regress(variables, response, draws=max(100, 4 * draws), seed=seed)
                metros = len(table.attrs["areas"])
                results.append(table.assign(group=group, response=response, metros=metros))
        except InputError as error:
            warn(f"No regression for {group} households: {error}")
    return pd.concat(results, ignore_index=True) if results else pd.DataFrame()


def study(
    files: Sequence[PathLike],
    output: PathLike,
    *,
    model: str = "paper",
    groups: str | None = None,
    top_metros: int = 100,
    draws: int = 1000,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Fit the metros' tracts, compute both indices, and regress them on the covariates.

    Parameters
    ----------
    files : list of paths
        A folder from ``lprln.fetch(top_metros=...)``, or in any order: tract tables, one
        delineation, covariates (``covariates-black.csv`` is for that group), and county or metro
        tables from which to estimate a Gini where the covariates have none.
    output : path
        Gets ``regression.csv``, and for each group ``fit-GROUP/``, ``indices-GROUP.csv`` and
        ``covariates-GROUP.csv``. The same call resumes an interrupted run.
    groups : str, optional
        Comma-separated. By default all households, and each group that has covariates.
    top_metros : int
        The number of metros, the largest first.
    model, draws, seed, jobs, scheduler, progress
        As for `lprln.fit`. The pooled model pools each metro's tracts. The regressions take
        four times as many draws.

    Returns
    -------
    DataFrame
        The regressions, as in `lprln.regress`, then their ``group``, ``response`` and ``metros``.
    """
    check_choice("model", model, ("paper", "pooled", "prln"))
    check_count("top_metros", top_metros)
    inputs: dict[str, list[Path]] = {}
    for kind, path in _kinds(Path(file).expanduser() for file in files):
        inputs.setdefault(kind, []).append(path)
    tables, own, lists = (inputs.pop(kind, []) for kind in ("tables", "metros", "delineations"))
    if len(lists) != 1:
        found = listing(lists) or "none"
        raise InputError(f"The study needs one delineation of metros among its files: got {found}.")
    delineation = read_delineation(lists[0]).drop_duplicates("county").set_index("county")
    names = delineation.groupby("cbsa").name.first()
    covariates = {group: read_variables(paths)[_VARIABLE] for group, paths in inputs.items()}
    asked = groups.split(",") if groups else ["all", *covariates]
    options = dict(draws=draws, seed=seed, jobs=jobs, scheduler=scheduler, progress=progress)
    folder = output_folder(output)
    written = (*folder.glob("covariates-*.csv"), *folder.glob("indices-*.csv"))
    spare((*written, folder / "regression.csv"), files, *inputs.values())

    counties, variables = None, {}
    for group in dict.fromkeys(group_name(name.strip()) for name in asked):
        estimates = read(tables, group=group)
        if counties is None:
            counties = _largest(estimates, delineation.cbsa, covariates.get("all"), top_metros)
        larger = read(own, group=group) if own else estimates
        key = fingerprint(estimates, larger, counties.to_dict(), model, draws, seed)
        steps = folder / "steps" / f"{group}-{key}"
        work = partial(_indices, estimates, counties, folder / f"fit-{group}", model, options)
        indices = step(steps / "indices.json", work)
        write_csv(indices.assign(name=indices.area.map(names)), folder / f"indices-{group}.csv")

        given = [covariates[group]] if group in covariates else []
        if not any((table.variable == "gini").any() for table in given):
            ginis = step(steps / "ginis.json", partial(metro_ginis, larger, counties, **options))
            if ginis.empty:
                warn(f"No Gini for {group} households: add their county or metro income tables.")
            given.insert(0, ginis)
        known = read_variables(given)
        known = known.loc[known.area.isin(counties), _VARIABLE]
        write_csv(known, folder / f"covariates-{group}.csv")
        variables[group] = [indices, known]

    # Earlier coefficients must not outlive the indices that they came from.
    (folder / "regression.csv").unlink(missing_ok=True)
    coefficients = _regressions(variables, draws, seed)
    if len(coefficients):
        write_csv(coefficients, folder / "regression.csv")
    return coefficients
