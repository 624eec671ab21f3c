"""The fit of one table of estimates: what is done for each of its pools and areas."""

import pickle
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lprln import __version__
from lprln.census.incomes import settle_shape, shape_prior
from lprln.density.blur import blurred
from lprln.errors import InputError
from lprln.estimates import Area, Rows, areas, row_ranges
from lprln.estimates.cautions import Caution
from lprln.fitting import pools
from lprln.fitting.ahead import compiling_ahead
from lprln.fitting.driver import FAILURES, Plan, drive
from lprln.models.base import CHAINS, Settings
from lprln.models.diagnostics import ESS_LIMIT, RHAT_LIMIT, converged
from lprln.models.registry import model_named, model_of
from lprln.models.stan_bridge import StanMissingError
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike, fingerprint
from lprln.runtime.streams import generator
from lprln.storage import chunks, folder
from lprln.storage.results import AreaResult
from lprln.storage.stored import Stored

_CHUNK = 100
_STORED_DRAWS = 10_000_000  # over all areas, unless the caller says otherwise


def kept_draws(draws: int, count: int, keep: int | None = None) -> int:
    """How many draws to store for each of `count` areas."""
    keep = min(draws, keep or max(100, _STORED_DRAWS // count))
    return int(keep if draws == 1 else keep + -keep % CHAINS)


def prepared(settings: Settings, table: pd.DataFrame) -> Settings:
    """Settings with all that their model needs. Those of older fits and other models lack some."""
    model = model_named(settings.model)
    if "shape" in model.options and settings.shape is None:
        settings = replace(settings, shape=settle_shape(table, settings.currency))
    return model.prepare(settings, table)


def checked(rows: Rows, settings: Settings) -> Iterator[Area]:
    """The areas as a model takes them. A point estimate has no use for margins."""
    for area in areas(rows, settings.use, not settings.point, settings.full_count):
        yield replace(area, shape_prior=shape_prior(area)) if settings.shape == "acs" else area


def _check_any_usable(rows: Rows, settings: Settings) -> None:
    reasons = Counter[str]()
    for area in checked(rows, settings):
        if not area.skip:
            return
        reasons[area.skip] += 1
    reason = reasons.most_common(1)[0][0]
    raise InputError(f"No area can be fitted with {', '.join(settings.use)}: {reason}.")


def _alike(settings: Settings, pool: list[Area]) -> Iterator[list[Area]]:
    """The areas that learn from each other: those of one model and one kind."""
    models: dict[str, dict] = defaultdict(lambda: defaultdict(list))
    for area in pool:
        if not area.skip:
            model = model_of(area, settings.model)
            models[model.title][model.kind(area)].append(area)
    for kinds in models.values():
        if None in kinds and len(kinds) > 1:
            loose = kinds.pop(None)
            max(kinds.values(), key=len).extend(loose)
        yield from kinds.values()


def _learn(settings: Settings, members: list[Area]) -> Any:
    rng = generator(settings.seed, members[0].id, "region")
    return model_of(members[0], settings.model).learn(members, settings, rng)


def _draw(
    settings: Settings, blur: Mapping[str, float], area: Area, learned: Any
) -> dict[int, chunks.Fitted]:
    result = AreaResult.of(vars(area) | {"area": area.id, "blur": blur.get(area.id, 0.0)})
    if area.skip:
        return {0: (result.skipped(area.skip), None)}
    try:
        if isinstance(learned, Exception):
            raise learned
        rng = generator(settings.seed, area.id, "draws")
        draws = model_of(area, settings.model).draw(area, learned, settings, rng)
        cautions = [*area.cautions, *draws.cautions]
        if not (settings.point or area.exact):  # neither has a chain, nor a finite population
            if not converged(draws.rhat, draws.ess):
                cautions.append(Caution("unconverged", rhat=RHAT_LIMIT, ess=ESS_LIMIT))
            if np.isnan(area.households):
                cautions.append(Caution("uncounted"))
        fitted = AreaResult.of(vars(result) | vars(draws) | {"cautions": cautions})
        packed = chunks.pack(blurred(draws.distribution, result.blur, rng), fitted, settings)
        return {0: (fitted, packed)}
    except StanMissingError:
        raise
    except FAILURES as error:
        return {0: (result.skipped(f"the fit failed ({error})"), None)}


def run(
    table: pd.DataFrame,
    settings: Settings,
    *,
    pool: Any = None,
    blur: Mapping[str, float] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    progress: bool = False,
) -> Stored:
    """Fit a table of estimates, as `lprln.read` returns it.

    `blur` says how unlike its estimates an area may be, for being cut out of others. The other
    keywords are `lprln.fit`'s.
    """
    settings = prepared(settings, table)
    rows, edges = Rows.of(table), row_ranges(table["area"])
    _check_any_usable(rows, settings)
    learns = "pool" in model_named(settings.model).options
    numbers = pools.form(table.iloc[edges[:-1]], pool) if learns else None
    waiting: dict[int, bytes] = {}  # between the stages; pickled, an area takes under half the room

    def checked_once(chosen: Array) -> list[Area]:
        if chosen[0] in waiting:
            return [pickle.loads(waiting.pop(k)) for k in chosen]
        part = rows.take(np.concatenate([np.arange(edges[k], edges[k + 1]) for k in chosen]))
        found = list(checked(part, settings))
        if learns:
            waiting.update(zip(chosen, map(pickle.dumps, found), strict=True))
        return found

    alone = settings.engine == "stan"  # it is slow, and takes every core for each area
    plan = Plan(
        listed=np.ones((1, len(edges) - 1), dtype=bool),
        pools=numbers,
        chunk=1 if alone else _CHUNK,
        areas=checked_once,
        alike=partial(_alike, settings),
        learn=partial(_learn, settings),
        draw=partial(_draw, settings, blur or {}),
    )
    labels = None if numbers is None else numbers.tolist()
    record = {
        "format": folder.FORMAT,
        "version": __version__,
        "settings": settings.record(),
        "seed": settings.seed,
        "inputs": table.attrs.get("inputs", []),
        "store": f"draws-{fingerprint(table, settings.record(), labels, blur)}",
    }
    draft, folders = Stored(record, [], table), [] if output is None else [output]
    jobs = 1 if alone else jobs
    with compiling_ahead(settings.model, jobs):
        (fit,) = drive(plan, [draft], folders, progress, jobs=jobs, scheduler=scheduler)
    fit.warn()
    return fit
