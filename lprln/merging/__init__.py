"""Merging fitted areas into larger ones, or carrying them to other boundaries.

A model pulls each area a little toward its prior, the same way for all. In a sum of many areas
the noise averages out and the pull does not. So the published estimates are added up, and the
sums are fitted afresh. The book's chapter on neighbourhoods has the evidence.

`account` checks the grouping, `parts` makes it a table of shares of the original areas, and
`evidence` adds up their estimates. A group of one area or of full counts takes its parts' draws.
"""

import sys
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from lprln import __version__
from lprln.density import mixture
from lprln.density.blur import blurred
from lprln.errors import InputError, LprlnWarning, check_choice, warn
from lprln.estimates.cautions import Caution, inherited
from lprln.fitting.run import kept_draws, run
from lprln.merging import account, evidence, parts
from lprln.merging.parts import Group
from lprln.runtime.files import fingerprint
from lprln.runtime.parallel import progress_bar
from lprln.runtime.streams import generator
from lprln.storage import chunks, prices
from lprln.storage.chunks import Packed
from lprln.storage.folder import FORMAT
from lprln.storage.results import AreaResult
from lprln.storage.stored import Origin, Stored

_CHUNK = 50  # areas that are stored together
# How a mixture takes each of these from its parts.
_WORST = dict(rhat="max", ess="min", cap="max", exact="all", has_mean="all", unbounded_mean="any")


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
    table: pd.DataFrame, groups: list[Group], origin: Stored, every: bool, **runner: Any
) -> Stored:
    """The fit of some groups' summed estimates. If those are `every` one, it keeps more draws."""
    settings, blur = origin.settings, {group.label: group.blur for group in groups}
    settings = replace(
        settings,
        use=tuple(dict.fromkeys(("bins", *settings.use))),
        pool="none" if settings.pool == "none" else None,
        keep=max(settings.keep, kept_draws(settings.draws, len(groups)) if every else 0),
    )
    table = table[table["area"].isin(blur)]
    with warnings.catch_warnings(action="ignore", category=LprlnWarning):  # the whole fit warns
        return run(table, settings, pool=settings.pool, blur=blur, **runner)


def _mixed(group: Group, origin: Stored) -> tuple[AreaResult, Packed | None]:
    """A group's result and draws from its parts' own: mixed draw by draw, and widened if split."""
    own, settings = group.parts, origin.settings
    if own.empty:
        why = Caution("skipped", why="none of its areas was fitted")
        return group.result({"has_mean": False}, why), None
    if len(own) == 1:
        result = group.result(origin.rows.loc[own.index[0]].to_dict())
        if own["weight"].iloc[0] >= 1:
            return result, origin.packed(own.index[0])
        draws = origin.distribution(own.index[0])
    else:
        cautions = inherited(own["cautions"].to_dict(), mixed=True)
        if not own["exact"].all():  # a full count's fit passes through its figures: nothing pulls
            cautions.append(Caution("mixture"))
        result = group.result(own.agg(_WORST).to_dict(), *cautions)
        knots = mixture.common_knots(map(origin.distribution, own.index))
        pairs = zip(map(origin.distribution, own.index), own["size"], strict=True)
        draws = mixture.mix(pairs, knots, settings.keep)
    draws = blurred(draws, group.split, generator(settings.seed, group.label, "blur"))
    return result, chunks.pack(draws, result, settings)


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
    groups = parts.groups(table, links, grouping.level, stored, origin)
    several = [group for group in groups if len(group.parts) > 1 and method != "mixture"]
    summed = [group for group in several if not group.parts["exact"].all()]
    known = evidence.Originals(origin, table["area"])
    estimates, cautions = known.table(groups, set(summed))
    fit = origin
    if summed:
        every = len(summed) == table["group"].nunique()
        fit = _refit(estimates, summed, origin, every, jobs=jobs, progress=progress)

    def merged(group: Group) -> tuple[AreaResult, Packed | None]:
        bar.update()
        if group.label not in cautions:
            return _mixed(group, origin)
        result = group.result(fit.rows.loc[group.label].to_dict(), *cautions[group.label])
        return result, None if result.status == "skipped" else fit.packed(group.label)

    made = []
    with progress_bar(len(groups), "Merging", "areas", progress) as bar:
        for start in range(0, len(groups), _CHUNK):
            results, draws = zip(*map(merged, groups[start : start + _CHUNK]), strict=True)
            made.append(chunks.assemble(results, list(filter(None, draws)), fit.settings.keep))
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
        alone = {group.parts.index[0] for group in groups if len(group.parts) == 1}
        origin = _thinned(origin, known.needing_draws() | alone)
    whole = Stored(record, made, estimates, Origin(origin, table))
    whole.warn()
    return prices.scaled(whole, stored.settings.price_factor, stored.settings.price_year)
