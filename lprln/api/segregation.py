"""`segregation`: check the request, and put the draws of `lprln.indices` in a table."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lprln.api.result import Fit
from lprln.census.geography import read_delineation
from lprln.errors import InputError, check_choice, check_count, listing, warn
from lprln.indices import BLANK, caution, measure, sample
from lprln.indices.measures import ENTROPIES, index_names
from lprln.indices.selection import LEAST_AREAS, LEAST_HOUSEHOLDS, select
from lprln.questions.notes import joined
from lprln.questions.printing import results
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.runtime.parallel import progress_bar
from lprln.storage.series import by_year, is_series
from lprln.storage.stored import contents
from lprln.storage.summary import describe


def segregation(
    fit: Fit | PathLike | Mapping[int, Fit],
    by: Any = "all",
    *,
    detail: str = "indices",
    method: str = "quadrature",
    min_households: float = LEAST_HOUSEHOLDS,
    min_areas: int = LEAST_AREAS,
    require_mean: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    indices: str | Iterable[str] | None = None,
    within: Any = None,
    draws: int | None = None,
) -> pd.DataFrame:
    """The segregation indices of each region, with their posterior uncertainty.

    Sampling noise inflates the indices unless the areas were fitted with ``model="pooled"``.
    A warning says so.

    Parameters
    ----------
    fit : Fit, series, or the folder of either
        A series adds ``year``. A limit is then in each period's own prices.
    by : "all", "state", "county", mapping from area to region, or path
        The regions. A path names a crosswalk, or a delineation of metros.
    detail : "indices", "contributions" or "profile"
        ``indices`` gives the `indices` of each region. ``contributions`` gives each area's
        ``divergence`` from its ``region``, and its ``contribution``: that times its share of the
        households, so that they sum to D. If `indices` names ``h_r``, it gives the
        ``h_r_contribution``, which sums to that. ``profile`` gives ``h``, the segregation
        of the households below each ``percentile`` of the region from those above it.
    method : "quadrature" or "importance"
        The paper's importance samplers are far slower, and add a Monte Carlo error.
    min_households, min_areas, require_mean
        The paper's inclusion rules: the least households of an area, the least areas of a
        region, and whether to leave out areas without a mean when others have one.
    seed : int
        For the importance samplers. Quadrature uses no random numbers.
    jobs, scheduler, progress
        As for `fit`.
    indices : str or list of str, optional
        By default ``h_r`` and ``d``. Also ``nsi``, the neighbourhood sorting index; and
        ``dissimilarity_30000`` or ``isolation_30000``, of the households at or below any income.
    within : as for `by`, optional
        Groups of areas, such as a metro's counties. Adds ``h_r_between``, the index of the groups
        as wholes, and ``h_r_within``, the rest; likewise for ``d``.
    draws : int, optional
        Give this many draws of each, as `Fit.draws` does, in place of the summary.

    Returns
    -------
    DataFrame
        ``area``, ``variable``, ``estimate``, ``se``, ``lower``, ``upper``: the posterior mean,
        standard deviation and 95% interval. PRLN has an estimate only. Indices also have the
        number of ``areas`` used, and by importance sampling the ``mc_error`` of one draw.
        Metros, counties and states have their ``name``, if the input gives it.
        ``attrs["dropped"]`` maps each area that was left out to the reason. A ``note`` says
        if a region includes areas that are tiny, partial, doubtful or unconverged.

    Examples
    --------
    >>> import lprln
    >>> fit = lprln.fit(lprln.example("synthetic"), model="pooled")
    >>> lprln.segregation(fit)[["area", "variable", "areas"]]
      area variable  areas
    0  all      h_r     40
    1  all        d     40
    """
    check_choice("detail", detail, ("indices", "contributions", "profile"))
    check_choice("method", method, ("quadrature", "importance"))
    check_count("min_areas", min_areas)
    check_count("seed", seed, 0)
    if not (isinstance(min_households, int | float | np.number) and min_households >= 0):
        raise InputError(f"min_households must be 0 or more, not {min_households!r}.")
    if method == "importance" and detail != "indices":
        raise InputError(f"The importance samplers give the indices only, not the {detail}.")
    if method == "importance" and any(given is not None for given in (indices, within, draws)):
        raise InputError("The importance samplers take no indices, within or draws: leave it out.")
    names = ["d"] if detail == "contributions" and indices is None else index_names(indices)
    if within is not None and (detail != "indices" or not ENTROPIES.keys() & names):
        raise InputError("Only the indices h_r and d are split within and between groups.")
    if detail != "indices" and not ENTROPIES.keys() >= set(names):
        raise InputError(f"Only h_r and d have the detail {detail}.")

    source: Any = fit
    fits: dict = by_year(source) if is_series(source) and source else {None: contents(source)}
    runner, tables, left_out = {"jobs": jobs, "scheduler": scheduler}, [], dict[str, str]()
    for year, fitted in fits.items():
        chosen = None if draws is None else fitted.exported(draws)
        kept, dropped = select(fitted.rows, by, min_households, min_areas, require_mean, within)
        left_out |= dict(zip(dropped.area, dropped.reason, strict=True))
        notes = caution(fitted, kept, names, split=within is not None)
        with progress_bar(len(kept), "Indices", "areas", progress) as bar:
            if method == "importance":
                rows = list(sample(fitted, kept, seed, bar.update, **runner))
            else:
                found = measure(fitted, kept, names, detail, bar.update, **runner)
                rows = [
                    {"area": area, "variable": name, **_numbers(values, chosen), **about}
                    for area, name, values, about in found
                ]
        table = _labelled(pd.DataFrame(rows), _region_names(kept, fitted.rows["name"], by), notes)
        if year is not None:
            table.insert(1, "year", year)
        tables.append(table)
    table = pd.concat(tables, ignore_index=True)
    if len(fits) > 1 and any(name[-1].isdigit() for name in names):
        table["note"] = joined(table["note"], "the limit is in each period's own prices")
    if not table["note"].any():
        del table["note"]
    return results(table, {"dropped": left_out})


def _numbers(values: Array, chosen: Array | None) -> dict[str, Any]:
    """The summary of some draws, or else the `chosen` ones with their numbers."""
    if chosen is not None:
        return {"draw": np.arange(1, len(chosen) + 1), "value": values[chosen]}
    return dict(zip(("estimate", "se", "lower", "upper"), describe(values[None])[0], strict=False))


def _labelled(table: pd.DataFrame, names: dict[str, str], notes: dict[str, str]) -> pd.DataFrame:
    """A table with its regions' names and notes, and a row for each draw if it holds draws."""
    region = table.get("region", table["area"])
    if names:
        table["region_name" if "region" in table else "name"] = region.map(names).fillna("")
    table["note"] = region.map(notes)
    blank = table["value" if "value" in table else "estimate"].map(lambda v: np.isnan(v).any())
    if blank.any():
        warn(f"{listing(table['variable'][blank].unique())}: {BLANK}.")
        table.loc[blank, "note"] = joined(table["note"], BLANK)
    if "draw" in table:
        table = table.explode(["draw", "value"], ignore_index=True)
        table = table.astype({"draw": int, "value": float}).drop(columns="areas", errors="ignore")
        table.insert(2, "statistic", table.pop("variable"))
    return table


def _region_names(kept: pd.DataFrame, names: pd.Series, by: Any) -> dict[str, str]:
    """The names of metros, from their delineation, or of counties and states, from their areas'."""
    if not isinstance(by, str | os.PathLike) or by == "all":
        return {}
    if by not in ("county", "state"):
        with suppress(InputError):  # a crosswalk's groups are their own names
            return read_delineation(by).groupby("cbsa")["name"].first().to_dict()
        return {}
    found = {}
    for region, areas in kept.groupby("region")["area"]:
        # As in "Census Tract 2, Boone County, Missouri"
        parts = [re.split(r"[,;] ", str(name)) for name in names[areas]]
        count = 2 if by == "county" else 1
        endings = {", ".join(own[-count:]) for own in parts if len(own) > count}
        if len(endings) == 1:
            found[region] = endings.pop()
    return found
