"""Which fits may be joined in a series, and what each brings to it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

from lprln.census.incomes import settle_shape
from lprln.errors import InputError, warn
from lprln.estimates import KINDS, is_small, peers
from lprln.fitting.run import kept_draws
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
        # The census of 2000 asked about 1999.
        old, new = (max(fit.settings.year or 0, 2000) // 10 for fit in (before, after))
        ids = [fit.rows.index[peers(fit.rows["geography"])] for fit in (before, after)]
        changed = len(ids[0].symmetric_difference(ids[1]))
        small = is_small(after.rows["geography"])
        if old < new and small and changed > _REDRAWN * len(ids[0].union(ids[1])):
            remedy = "carry the earlier fits to the later tracts with lprln combine first"
            if before.settings.combined or after.settings.combined:
                remedy = "check that lprln combine carried one fit to the other's tracts"
            warn(
                f"Tracts were redrawn in {10 * new}, and {changed:,} ids are in only one of "
                f"{before.settings.year} and {after.settings.year}. A tract can also keep its id "
                f"while its boundary moves: {remedy}."
            )


def ordered(fits: Sequence[Stored]) -> list[Stored]:
    """The fits from first to last, in their published prices, if they can make a series."""
    if len(fits) < 2:
        raise InputError("A series needs two or more fits.")
    for number, fit in enumerate(fits, 1):
        if fit.settings.year is None:
            raise InputError(f"Fit {number} does not know its year: fit it again with --year.")
        cautions = chain.from_iterable(fit.select(None)["cautions"])
        if any(caution.kind == "mixture" for caution in cautions):
            raise InputError(
                f"The fit of {fit.settings.year} has mixtures, which hold no estimates: combine it "
                "again without --method mixture."
            )
    counted = [fit.select(None)["exact"] for fit in fits]
    for fit, exact in zip(fits, counted, strict=True):
        if fit.settings.point and exact.any() and not all(map(all, counted)):
            raise InputError(
                f"The full count of {fit.settings.year} would pass through with no uncertainty, "
                "as PRLN gives none: fit it again with --model pooled."
            )
    _check_alike(fits)
    year, count = Counter(fit.settings.year for fit in fits).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} of the fits end in {year}, but a series takes one for a year.")
    fits = sorted(map(as_published, fits), key=lambda fit: fit.settings.year or 0)
    _check_areas(fits)
    return list(fits)


def levels(fits: Sequence[Stored]) -> dict[str, str]:
    """Each area's level, in the last fit's words, since files may name one level differently."""
    found: dict[str, str] = {}
    for fit in reversed(fits):
        own = fit.rows["geography"].to_dict()
        shared = Counter((level, found[area]) for area, level in own.items() if area in found)
        later = dict(pair for pair, _ in reversed(shared.most_common()))
        found |= {area: later.get(level, level) for area, level in own.items() if area not in found}
    return found


def periods(fits: Sequence[Stored]) -> list[Period]:
    """The years of each fit. An unstated length is five years, unless that could matter."""
    years = [fit.settings.year or 0 for fit in fits]
    for fit, year in zip(fits, years, strict=True):
        close = any(0 < abs(year - other) < 5 for other in years)
        if close and not (fit.settings.period or is_small(fit.rows["geography"])):
            raise InputError(
                f"The fit of {year} does not say how many years it covers, and so whether it "
                "shares a sample with its neighbours: fit it again with --period 1 or --period 5."
            )
    return [Period(year, fit.settings.period or 5) for fit, year in zip(fits, years, strict=True)]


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
    common = {
        "model": "pooled",
        "engine": "fast",
        "target": "population",
        "prior": None,
        "pool": pool,
        "draws": draws,
        "keep": kept_draws(draws, sum(len(fit.rows) for fit in fits)),
        "seed": seed,
    }
    return [
        replace(
            fit.settings,
            use=KINDS if fit.settings.point else fit.settings.use,  # PRLN had no choice
            shape=fit.settings.shape or settle_shape(fit.estimates, fit.settings.currency),
            **common,  # type: ignore[arg-type]
        )
        for fit in fits
    ]
