"""Merging fitted areas into larger ones, or carrying them to other boundaries.

A model pulls each area a little toward its prior, the same way for all. In a sum of many areas
the noise averages out and the pull does not. So the published estimates are added up, and the
sums are fitted afresh. The book's chapter on neighbourhoods has the evidence.

`account` checks the grouping, and `parts` makes it a table of shares of the original areas. Each
group then takes its own way: `evidence` for a sum, and `mixing` for one area or a mixture.
"""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lprln import __version__
from lprln.census.geoids import identify
from lprln.errors import InputError, LprlnWarning, check_choice, warn
from lprln.estimates.cautions import Caution
from lprln.fitting.run import kept_draws, run
from lprln.merging import account, evidence, mixing, parts
from lprln.merging.parts import Group
from lprln.runtime.files import fingerprint
from lprln.runtime.parallel import progress_bar
from lprln.storage import chunks, prices
from lprln.storage.chunks import Packed
from lprln.storage.folder import FORMAT
from lprln.storage.results import AreaResult
from lprln.storage.stored import Origin, Stored

__all__ = ["combine"]

_CHUNK = 50  # areas that are stored together


def _origin(stored: Stored, links: pd.DataFrame, method: str) -> tuple[Stored, pd.DataFrame | None]:
    """The fit whose areas the parts are of, in the prices of its bins, and the parts so far."""
    if stored.origin is not None:
        fit, earlier = stored.origin
        wanted = earlier["area"][earlier["group"].isin(links["area"])]
        if method != "mixture" or wanted.isin(fit.record.get("draws_of", wanted)).all():
            return fit, earlier
    return prices.as_published(stored), None


def _thinned(origin: Stored, needed: set[str]) -> Stored:
    """The original fit with the draws of only those areas that a later merge can need."""
    if "draws_of" in origin.record or needed.issuperset(origin.select(None).index):
        return origin
    kept = [chunks.thinned(origin.chunk(n), needed) for n in range(origin.record["chunks"])]
    return Stored(origin.record | {"draws_of": sorted(needed)}, kept, origin.estimates)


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


def _merged(
    group: Group, origin: Stored, refit: Stored, cautions: Sequence[Caution] | None
) -> tuple[AreaResult, Packed | None]:
    """A group's result and draws. It has `cautions` from its estimates if those were summed."""
    if cautions is not None:
        own = AreaResult.of(refit.rows.loc[group.label].to_dict())
        result = mixing.result_of(group, replace(own, cautions=(*cautions, *own.cautions)))
        return result, None if own.status == "skipped" else refit.packed(group.label)
    if group.parts.empty:
        return mixing.empty(group), None
    return mixing.alone(group, origin) if len(group.parts) == 1 else mixing.mixed(group, origin)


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
    if method != "mixture" and stored.record.get("series", {}).get("paired"):
        raise InputError(
            "This fit is one period of a series, and merging it would lose the other periods: "
            "combine each separate fit first, then join those with lprln series."
        )
    grouping = account.grouped(stored.rows, by, outside=outside, **options)
    links, said = account.settled(stored.rows, grouping)
    origin, earlier = _origin(stored, links, method)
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
    found = identify(labels, labels, "the grouping", census=False, level=grouping.level)[1]
    levels = dict(zip(labels, found, strict=True))

    single = [group for group in groups if len(group.parts) == 1]
    several = [group for group in groups if len(group.parts) > 1 and method != "mixture"]
    summed = [group for group in several if not group.parts["exact"].all()]
    known = evidence.Evidence(origin, table["area"])
    estimates, cautions = known.table(single, summed, levels)
    fit = origin
    if summed:
        every = len(summed) == table["group"].nunique()
        fit = _refit(estimates, summed, origin, every, jobs=jobs, progress=progress)

    made = []
    with progress_bar(len(groups), "Merging", "areas", progress) as bar:
        for start in range(0, len(groups), _CHUNK):
            results, fitted = [], []
            for group in groups[start : start + _CHUNK]:
                result, packed = _merged(group, origin, fit, cautions.get(group.label))
                results.append(replace(result, geography=levels[group.label]))
                fitted += [packed] if packed else []
                bar.update()
            made.append(chunks.assemble(results, fitted, fit.settings.keep))
    record = {name: fit.record[name] for name in ("seed", "inputs") if name in fit.record} | {
        "format": FORMAT,
        "version": __version__,
        "settings": replace(fit.settings, combined=True).record(),
        "store": f"draws-{fingerprint(stored.record['store'], links, grouping.level, method)}",
        "chunks": len(made),
        "account": said,
        "origin": True,
    }
    if method != "mixture":
        alone = {group.parts.index[0] for group in single}
        origin = _thinned(origin, known.needing_draws() | alone)
    merged = Stored(record, made, estimates, Origin(origin, table))
    merged.warn()
    return prices.scaled(merged, stored.settings.price_factor, stored.settings.price_year)
