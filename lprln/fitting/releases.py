"""Which fits may be joined in a series, and what each brings to it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from lprln.errors import InputError, warn
from lprln.estimates import KINDS, census_year, is_small, peers
from lprln.fitting.run import kept_draws, prepared
from lprln.models.base import Settings
from lprln.models.series import Period
from lprln.storage.prices import as_published
from lprln.storage.stored import Stored

_ALIKE = {
    "universe": "universes",
    "group": "groups",
    "currency": "currencies",
    "per": "spans of income",
}
_USUAL = ("households", "USD", "year")  # what a fit that does not say is likely to be of
_POOLS = ("all", "state", "county")  # which need no file, and have areas to learn from
_REDRAWN = 0.02  # the share of ids that one fit lacks, from which on a redrawing is likely


def year_of(fit: Stored) -> int:
    """The last year of a fit that `ordered` has passed."""
    return fit.settings.year or 0


def _check_alike(fits: Sequence[Stored]) -> None:
    for name, words in _ALIKE.items():
        values = [getattr(fit.settings, name) for fit in fits]
        stated = list(dict.fromkeys(filter(None, values)))
        if len(stated) > 1:
            raise InputError(
                f"The fits are of different {words} ({' and '.join(stated)}), but a series follows "
                "one population over time."
            )
        if stated and not all(values) and stated[0] not in _USUAL:
            warn(f"Only some fits state their {words} ({stated[0]}): check that the others agree.")
    if len({fit.settings.unit for fit in fits}) > 1:
        raise InputError("Only some of the fits' incomes are per person or per consumption unit.")


def _check_areas(fits: Sequence[Stored]) -> None:
    seen = Counter(area for fit in fits for area in fit.rows.index)
    for fit in fits:
        if all(seen[area] == 1 for area in fit.rows.index):
            raise InputError(
                f"The fit of {fit.settings.year} has no area in common with another; its first is "
                f"{fit.rows.index[0]}. lprln combine can carry it to the others' areas."
            )
    for before, after in pairwise(fits):
        old, new = (census_year(year_of(fit)) for fit in (before, after))
        ids = [fit.rows.index[peers(fit.rows["geography"])] for fit in (before, after)]
        changed = len(ids[0].symmetric_difference(ids[1]))
        small = is_small(after.rows["geography"])
        if old < new and small and changed > _REDRAWN * len(ids[0].union(ids[1])):
            remedy = "carry the earlier fits to the later tracts with lprln combine first"
            if before.settings.combined or after.settings.combined:
                remedy = "check that lprln combine carried one fit to the other's tracts"
            warn(
                f"Tracts were redrawn in {new}, and {changed:,} ids are in only one of "
                f"{before.settings.year} and {after.settings.year}. A tract can also keep its id "
                f"while its boundary moves: {remedy}."
            )


def ordered(fits: Sequence[Stored]) -> list[Stored]:
    """The fits from first to last, in their published prices, if they can make a series."""
    if len(fits) < 2:
        raise InputError("A series needs two or more fits.")
    all_counted = all(fit.is_full_count for fit in fits)
    for number, fit in enumerate(fits, 1):
        rows = fit.select(None)
        if fit.settings.year is None:
            raise InputError(f"Fit {number} does not know its year: fit it again with --year.")
        if any(caution.kind == "mixture" for own in rows["cautions"] for caution in own):
            raise InputError(
                f"The fit of {fit.settings.year} has mixtures, which hold no estimates: combine it "
                "again without --method mixture."
            )
        if fit.settings.point and rows["exact"].any() and not all_counted:
            raise InputError(
                f"The full count of {fit.settings.year} would pass through with no uncertainty, "
                "as PRLN gives none: fit it again with --model pooled."
            )
    _check_alike(fits)
    year, count = Counter(fit.settings.year for fit in fits).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} of the fits end in {year}, but a series takes one for a year.")
    fits = sorted(map(as_published, fits), key=year_of)
    _check_areas(fits)
    return fits


def levels(fits: Sequence[Stored]) -> dict[str, str]:
    """Each area's level, the last fit's first and in its words, since files' words may differ."""
    found: dict[str, str] = {}
    for fit in reversed(fits):
        own = fit.rows["geography"].to_dict()
        shared = Counter((level, found[area]) for area, level in own.items() if area in found)
        later = dict(pair for pair, _ in reversed(shared.most_common()))
        found |= {area: later.get(level, level) for area, level in own.items() if area not in found}
    return found


def periods(fits: Sequence[Stored]) -> list[Period]:
    """The years of each fit. An unstated length is five years, unless that could matter."""
    for fit in fits:
        close = any(0 < abs(year_of(fit) - year_of(other)) < 5 for other in fits)
        if close and not (fit.settings.period or is_small(fit.rows["geography"])):
            raise InputError(
                f"The fit of {year_of(fit)} does not say how many years it covers, and so whether "
                "it shares a sample with its neighbours: fit it again with --period 1 or "
                "--period 5."
            )
    return [Period(year_of(fit), fit.settings.period or 5) for fit in fits]


def settings_of(fits: Sequence[Stored], seed: int) -> list[Settings]:
    """Each period's settings: its own estimates, under one pooled model with as many draws."""
    draws = max([fit.settings.draws for fit in fits if not fit.settings.point] or [Settings.draws])
    asked = [fit.settings.pool for fit in fits if fit.settings.pool]
    pool = asked[-1] if asked and asked[-1] in _POOLS else None
    if unused := [name for name in asked if name != pool]:
        warn(
            f"A series has one pooling for all periods, and takes only {', '.join(_POOLS)}: it "
            f"uses {pool or 'the default'}, and not {unused[-1]}."
        )
    if any(fit.settings.target == "sample" for fit in fits):
        warn("A series estimates the population's incomes, and not the sample's.")
    keep, found = kept_draws(draws, sum(len(fit.rows) for fit in fits)), []
    for fit in fits:
        own = replace(fit.settings, model="pooled", engine="fast", target="population", prior=None)
        use = KINDS if own.point else own.use  # PRLN had no choice
        own = replace(own, use=use, pool=pool, draws=draws, keep=keep, seed=seed)
        found.append(prepared(own, fit.estimates))
    return found
