"""Merging fitted areas into larger ones, or carrying them to other boundaries.

A model pulls each area a little toward its prior, the same way for all. In a sum of many areas
the noise averages out and the pull does not. So the published estimates are added up, and the
sums are fitted afresh. The book's chapter on neighbourhoods has the evidence.

`account` checks the grouping, and `parts` makes it a table of shares of the original areas. Each
group then takes its own way: `evidence` for a sum, and `mixing` for one area or a mixture.
"""

import sys
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from lprln import __version__
from lprln.census.geoids import identify
from lprln.errors import InputError, LprlnWarning, check_choice, warn
from lprln.fitting.run import kept_draws, run
from lprln.merging import account, evidence, mixing, parts
from lprln.merging.parts import Group
from lprln.runtime.files import fingerprint
from lprln.runtime.parallel import progress_bar
from lprln.storage import chunks, prices
from lprln.storage.chunks import Chunk, Packed
from lprln.storage.folder import FORMAT
from lprln.storage.results import AreaResult
from lprln.storage.stored import Origin, Stored

__all__ = ["combine"]

_CHUNK = 50


def _origin(stored: Stored, method: str) -> tuple[Stored, pd.DataFrame | None]:
    """The fit whose areas the parts are of, in the prices of its bins, and the parts so far."""
    first = stored.origin
    if first is None or (method == "mixture" and first.fit.record.get("thinned")):
        return prices.as_published(stored), None
    return first


def _thinned(origin: Stored, needed: Collection[str]) -> Stored:
    """The original fit with the draws of only those areas that a later merge can need."""
    if origin.record.get("thinned") or set(origin.select(None).index) <= set(needed):
        return origin
    kept = [
        chunks.thinned(origin.chunk(number), needed) for number in range(origin.record["chunks"])
    ]
    return Stored(origin.record | {"thinned": True}, kept, origin.estimates)


def _refit(
    table: pd.DataFrame, groups: Sequence[Group], origin: Stored, every: bool, **runner: Any
) -> Stored:
    """The fit of some groups' summed estimates. If those are `every` one, it keeps more draws."""
    settings = origin.settings
    settings = replace(
        settings,
        use=tuple(dict.fromkeys(("bins", *settings.use))),
        pool="none" if settings.pool == "none" else None,
        keep=max(settings.keep, kept_draws(settings.draws, len(groups)) if every else 0),
    )
    blur = {group.label: group.blur for group in groups}
    table = table[table["area"].isin(blur)]
    with warnings.catch_warnings(action="ignore", category=LprlnWarning):  # the whole fit warns
        return run(table, settings, pool=settings.pool, blur=blur, **runner)


def _chunks(areas: Iterator[tuple[AreaResult, Packed | None]], keep: int) -> Iterator[Chunk]:
    while batch := list(islice(areas, _CHUNK)):
        fitted = [packed for _, packed in batch if packed is not None]
        yield chunks.assemble([result for result, _ in batch], fitted, keep)


def combine(
    stored: Stored,
    by: Any,
    *,
    method: str = "estimates",
    outside: str = "unknown",
    jobs: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Stored:
    """`Fit.combine`."""
    check_choice("method", method, ("estimates", "mixture"))
    check_choice("outside", outside, ("unknown", "empty", "even"))
    grouping = account.grouped(stored.rows, by, outside=outside, **options)
    links, said = account.settled(stored.rows, grouping)
    origin, earlier = _origin(stored, method)
    if method != "mixture" and origin.estimates.empty:
        warn("This fit holds no estimates, so its distributions are mixed: combine the original.")
        method = "mixture"
    table = parts.compose(earlier, links, origin)
    if table.empty:
        raise InputError("The grouping places only areas that were skipped.")
    if progress:
        print(account.worded(said), file=sys.stderr)
    groups = list(parts.groups(table, links, stored, origin))
    labels = [group.label for group in groups]
    levels = identify(labels, labels, "the grouping", census=False, level=grouping.level)[1]
    levels = dict(zip(labels, levels, strict=True))

    single = [group for group in groups if len(group.parts) == 1]
    several = [group for group in groups if len(group.parts) > 1 and method != "mixture"]
    summed = [group for group in several if not group.parts["exact"].all()]
    known = evidence.Evidence(origin, table["area"])
    estimates, cautions = known.table(single, summed, levels)
    fit = origin
    if summed:
        every = len(summed) == table["group"].nunique()
        fit = _refit(estimates, summed, origin, every, jobs=jobs, progress=progress)

    def merged(group: Group) -> tuple[AreaResult, Packed | None]:
        packed: Packed | None
        if group.label in cautions:
            own = AreaResult.of(fit.rows.loc[group.label].to_dict())
            result = mixing.result_of(
                group, replace(own, cautions=(*cautions[group.label], *own.cautions))
            )
            packed = None if own.status == "skipped" else fit.packed(group.label)
        elif group.parts.empty:
            result, packed = mixing.empty(group)
        else:
            result, packed = (mixing.alone if len(group.parts) == 1 else mixing.mixed)(
                group, origin
            )
        bar.update()
        return replace(result, geography=levels[group.label]), packed

    with progress_bar(len(groups), "Merging", "areas", progress) as bar:
        made = list(_chunks(map(merged, groups), fit.settings.keep))
    record = {name: fit.record[name] for name in ("seed", "inputs") if name in fit.record} | {
        "format": FORMAT,
        "version": __version__,
        "settings": replace(fit.settings, combined=True).record(),
        "store": f"draws-{fingerprint(stored.record['store'], links, method)}",
        "chunks": len(made),
        "account": said,
        "origin": True,
    }
    if method != "mixture":
        origin = _thinned(
            origin, known.needing_draws() | {group.parts.index[0] for group in single}
        )
    result = Stored(record, made, estimates, Origin(origin, table))
    result.warn()
    return prices.scaled(result, stored.settings.price_factor, stored.settings.price_year)
