"""The paper's test on real tables: fit bins, mean and median, and predict the rest."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from lprln import __version__
from lprln.census.geography import group_areas
from lprln.density.predictive import SHARES
from lprln.errors import InputError, listing, warn
from lprln.estimates import notes, peers
from lprln.questions.vocabulary import Statistic, parse
from lprln.runtime.files import PathLike, output_folder, write_csv, write_json
from lprln.runtime.protection import spare
from lprln.sources.reader import read
from lprln.studies.estimators import METRICS, Estimator, check_models, covers, losses, predict

_HELD_OUT = ("quantile", "gini", "share", "share_mean")
_FILES = ("holdout", "holdout-regions", "predictions")  # for the tables of an `Evaluation`
_GROUPS = {levels: name.removeprefix("share_") for name, levels in SHARES.items()}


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


def _statistic(published: str, lower: float, upper: float) -> Statistic:
    """What a row of the table of estimates is of, such as ``p20``, ``share_q1`` or ``mean_q1``."""
    if published in ("gini", "quantile"):
        return parse("gini" if published == "gini" else f"p{100 * upper:.10g}", {})
    group = _GROUPS.get((round(lower, 9), round(upper, 9)), f"p{100 * lower:g}_p{100 * upper:g}")
    if published == "share":
        return Statistic(f"share_{group}", "income_share", lower, upper)
    return Statistic(f"mean_{group}", "group_mean", lower, upper)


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
    statistics = {row: _statistic(*row) for row in ordered}
    names = {row: statistic.name for row, statistic in statistics.items()}
    published = pd.DataFrame({"area": held["area"].astype(str)}).assign(
        statistic=pd.Categorical([names[row] for row in each], names.values()),
        published=held["estimate"],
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
    reference = predictions["published"].mask(unfitted)
    terms = losses(predictions["estimate"], reference)
    terms.insert(len(METRICS), "coverage", covers(predictions.lower, predictions.upper, reference))
    counts = pd.DataFrame(
        {"scored": ~censored & ~unfitted, "censored": censored, "unfitted": ~censored & unfitted}
    )
    groups = [predictions[key] for key in (*keys, "estimator", "statistic")]
    table = terms.groupby(groups, observed=True).mean()
    table[["rmse", "rmspe"]] **= 0.5
    table = table.join(counts.groupby(groups, observed=True).sum())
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

    settings: dict[str, Any] = {"models": models, "draws": draws, "seed": seed}
    options: dict = settings | {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    options |= {"extra": extra, "pooled": {"target": "sample"}, "fits": folder and folder / "fits"}
    predictions, _ = predict(published, wanted, seen, **options)
    estimators = predictions["estimator"]
    predictions["estimator"] = pd.Categorical(estimators, estimators.unique())

    overall = score(predictions)
    if not overall["scored"].any():
        raise InputError("No area has an uncensored estimate that every model could predict.")
    overall.attrs = settings | {key: table.attrs.get(key) for key in ("group", "year", "inputs")}
    by_region = None if by is None else score(predictions, "region")
    evaluation = Evaluation(overall, by_region, predictions)
    if folder:
        for name, result in zip(_FILES, evaluation, strict=True):
            if result is None:  # an earlier run's regions would no longer match
                (folder / f"{name}.csv").unlink(missing_ok=True)
            else:
                write_csv(result, folder / f"{name}.csv")
        write_json({"version": __version__} | overall.attrs, folder / "holdout.json")
    return evaluation
