"""The paper's test on real tables: fit bins, mean and median, and predict the rest."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lprln import __version__
from lprln.census.geography import group_areas
from lprln.errors import InputError, listing, warn
from lprln.estimates import notes, peers
from lprln.questions.vocabulary import Statistic
from lprln.runtime.files import PathLike, output_folder, write_csv, write_json
from lprln.runtime.protection import spare
from lprln.sources.reader import read
from lprln.studies.estimators import (
    METRICS,
    Estimator,
    align,
    check_models,
    covers,
    losses,
    predict,
    statistic_of,
)

_HELD_OUT = ("quantile", "gini", "share", "share_mean")
_FILES = ("holdout", "holdout-regions", "predictions")  # for the tables of an `Evaluation`


class Evaluation(NamedTuple):
    """The tables of a hold-out study.

    Attributes
    ----------
    overall : DataFrame
        For each estimator and statistic: ``mad`` and ``rmse`` in the statistic's units, ``mape``,
        ``rmspe`` and ``bias`` in per cent, the ``coverage`` of 95% intervals, and the numbers of
        areas ``scored``, left out as ``censored``, and left out as ``unfitted`` by some estimator.
    regions : DataFrame or None
        The same for each region of ``by``.
    predictions : DataFrame
        Every prediction beside the ``published`` value, which is NaN where censored.
    """

    overall: pd.DataFrame
    regions: pd.DataFrame | None
    predictions: pd.DataFrame


def split(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[Statistic]]:
    """The rows that the models may see, the values held out, and what those are values of.

    Only areas with something to predict are kept, and the nation, on which the prior centres.
    """
    is_median = (table["statistic"] == "quantile") & (table["to"] == 0.5)
    hidden = table["statistic"].isin(_HELD_OUT) & ~is_median
    censored = notes.kinds(table) == "censored"
    held = table[hidden & (table["estimate"].notna() | censored)]
    if held.empty:
        raise InputError(
            "There is nothing to hold out: add quantiles (B19080), quintile means (B19081), "
            "shares (B19082) or the Gini (B19083)."
        )
    if not table["area"][table["statistic"] == "bin"].isin(held["area"]).any():
        raise InputError("No area has both bins to fit and estimates to hold out.")
    areas = held.drop_duplicates("area").set_index("area")["geography"]
    if (others := areas.index[~peers(areas)].difference(["US"])).size:
        warn(f"Not scored, being of another level than most areas: {listing(others)}.")
    held = held[held["area"].isin(areas.index[peers(areas)])]

    kinds = held[["statistic", "from", "to"]].astype({"statistic": str}).fillna(0.0)
    each = list(kinds.itertuples(index=False, name=None))
    ordered = sorted(set(each), key=lambda row: (_HELD_OUT.index(row[0]), row))
    statistics = {row: statistic_of(*row) for row in ordered}
    published = pd.DataFrame(
        {
            "area": held["area"].astype(str).to_numpy(),
            "statistic": [statistics[row].name for row in each],
            "published": held["estimate"].to_numpy(),
        }
    )
    seen = table[~hidden & (table["area"].isin(held["area"]) | (table["area"] == "US"))]
    return seen.reset_index(drop=True), published, list(statistics.values())


def score(predictions: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Score a table of predictions for each estimator and statistic, within the columns `keys`.

    All estimators are scored on the same areas: those that every one of them could fit.
    """
    cell = [predictions["area"], predictions["statistic"]]
    censored = predictions["published"].isna()
    unfitted = predictions["estimate"].isna().groupby(cell, observed=True).transform("any")
    reference = predictions["published"].mask(unfitted).to_numpy()
    estimate, lower, upper = predictions[["estimate", "lower", "upper"]].to_numpy().T
    terms = pd.DataFrame(losses(estimate, reference), index=predictions.index)
    terms["coverage"] = covers(lower, upper, reference)
    counts = pd.DataFrame(
        {"scored": ~censored & ~unfitted, "censored": censored, "unfitted": ~censored & unfitted}
    )
    groups = [predictions[key] for key in (*keys, "estimator", "statistic")]
    table = terms.groupby(groups, observed=True).mean()
    table[["rmse", "rmspe"]] **= 0.5
    table = table[[*METRICS, "coverage", "bias"]].join(counts.groupby(groups, observed=True).sum())
    return table.reset_index().astype({"estimator": str, "statistic": str})


def holdout(
    estimates: Any,
    *,
    models: str | Iterable[str] = ("prln", "paper", "pooled", "midpoint", "linear"),
    extra: Mapping[str, Estimator] | None = None,
    by: Any = None,
    group: str | None = None,
    draws: int = 1000,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    progress: bool = False,
) -> Evaluation:
    """Fit bins, mean and median, and score predictions of the other published estimates.

    Those come from the same sample as the bins, so the pooled model uses ``target="sample"``.

    Parameters
    ----------
    estimates : paths or DataFrame
        Anything that `lprln.read` takes. Quantiles other than the median, Ginis, income shares
        and quintile means are held out.
    models, extra
        As for `lprln.studies.simulation.simulate`.
    by : "state", "county", mapping or path of a crosswalk, optional
        Regions, such as PUMAs, to score separately as well.
    output : path, optional
        A folder for ``holdout.csv``, ``holdout-regions.csv``, ``predictions.csv`` and
        ``holdout.json``. The fits are saved under ``fits/``, so the same call resumes.
    group, draws, seed, jobs, scheduler, progress
        As for `lprln.fit`.

    Examples
    --------
    >>> import lprln
    >>> scores = holdout(lprln.example("synthetic"), models=["prln"]).overall
    >>> scores["statistic"].head(6).tolist()
    ['p20', 'p40', 'p60', 'p80', 'p95', 'gini']
    """
    extra = dict(extra or {})
    models = check_models(models, extra)
    table = read(estimates, group=group)
    seen, published, wanted = split(table)
    if by is not None:
        regions = group_areas(published["area"].unique(), by)
        if (unmatched := regions.index[regions.isna()]).size:
            warn(f"In no region, so only in the overall scores: {listing(unmatched)}.")
        published.insert(0, "region", published["area"].map(regions))
    folder = None if output is None else output_folder(output)
    if folder:
        spare((folder / f"{name}.csv" for name in _FILES), estimates, table.attrs.get("inputs"), by)

    tables: dict[str, pd.DataFrame] = {}
    for model in models:
        rows, _ = predict(
            model,
            seen,
            wanted,
            target="sample" if model == "pooled" else "population",
            draws=draws,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            output=folder and folder / "fits" / model,
            progress=progress,
        )
        tables |= rows
    tables |= {name: estimator(seen.copy()) for name, estimator in extra.items()}

    cells = pd.MultiIndex.from_frame(published[["area", "statistic"]])
    predictions = pd.concat([published] * len(tables), ignore_index=True)
    predictions["statistic"] = pd.Categorical(
        predictions["statistic"], [one.name for one in wanted]
    )
    predictions["estimator"] = pd.Categorical(np.repeat(list(tables), len(cells)), list(tables))
    values = [align(rows, cells) for rows in tables.values()]
    predictions[["estimate", "lower", "upper"]] = np.hstack(values).T

    overall = score(predictions)
    if not overall["scored"].any():
        raise InputError("No area has an uncensored estimate that every model could predict.")
    settings = {"models": models, "draws": draws, "seed": seed}
    overall.attrs = settings | {key: table.attrs.get(key) for key in ("group", "year", "inputs")}
    evaluation = Evaluation(
        overall, None if by is None else score(predictions, "region"), predictions
    )
    if folder:
        for name, result in zip(_FILES, evaluation, strict=True):
            if result is None:  # an earlier run's regions would no longer match
                (folder / f"{name}.csv").unlink(missing_ok=True)
            else:
                write_csv(result, folder / f"{name}.csv")
        write_json({"version": __version__} | overall.attrs, folder / "holdout.json")
    return evaluation
