"""The choice of one year, some tables, one universe and one group among what the sheets hold."""

import re
from collections.abc import Callable, Sequence

from lprln.census.tables import PUBLISHED, TABLES, group_name, table_in
from lprln.errors import InputError, listing, warn
from lprln.reading import labels
from lprln.sources.columns import Column
from lprln.sources.sheets import Sheet


def _keep(sheets: list[Sheet], wanted: Callable[[Column], bool], why: str) -> list[Sheet]:
    """Set aside the columns that are not wanted. Returns the sheets that have any left."""
    for column in (column for sheet in sheets for column in sheet.used):
        if not wanted(column):
            column.set_aside(why)
    return [sheet for sheet in sheets if sheet.used or sheet.plain]


def year(sheets: list[Sheet], wanted: int | None) -> tuple[list[Sheet], int | None]:
    """The sheets of one year, and that year."""
    first = {sheet.facts.get("year"): sheet.source for sheet in reversed(sheets)}
    first.pop(None, None)
    if wanted == 2000 and 1999 in first:  # the census asked about the year before
        wanted = 1999
    if wanted in first:
        others = [sheet for sheet in sheets if sheet.facts.get("year") not in (None, wanted)]
        _keep(others, lambda _: False, "of another year (--year)")
        return [sheet for sheet in sheets if sheet.facts.get("year") in (None, wanted)], wanted
    files = " and ".join(f"{first[own]} ({own})" for own in sorted(first, key=str))
    if first and wanted:
        raise InputError(f"The input is not of the year {wanted}: it has {files}.")
    if len(first) > 1:
        raise InputError(f"{files} are of different years: choose one with year (--year).")
    return sheets, wanted or next(iter(first), None)


def tables(sheets: list[Sheet], names: str | Sequence[str] | None) -> list[Sheet]:
    """The sheets with only some of the ACS's tables, and with no table that lacks most bins."""
    chosen = {""} if names is not None else {"", *TABLES}
    for name in names.split(",") if isinstance(names, str) else names or ():
        if not (table := table_in(name)) or table[0] not in PUBLISHED:
            raise InputError(f"tables must be among {', '.join(PUBLISHED)}, not {name!r}.")
        chosen.update(PUBLISHED[table[0]])
    if not (sheets := _keep(sheets, lambda c: c.table in chosen, "not among --tables")):
        raise InputError(f"The input has none of the tables {', '.join(sorted(chosen - {''}))}.")
    return sheets


def whole_bins(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets without the odd bin or two of an ACS table. More than half of them is refused."""
    bins: dict[str, dict[labels.Item, str]] = {}
    for sheet in sheets:
        for column in sheet.used:
            if column.table and column.meaning and column.meaning.item.statistic == "bin":
                own = bins.setdefault(column.table, {})
                own |= {column.meaning.item: sheet.source} if "E" in column.meaning.part else {}
    for table, own in bins.items():
        if lacking := [item for item in TABLES[table].bins if item not in own]:
            trouble = f"{listing(set(own.values()))} lacks some bins of {table}, such as the "
            trouble += labels.describe(labels.Label(lacking[0]))
            if len(own) > len(lacking):
                raise InputError(f"{trouble}: add them, or ignore the others.")
            if own:
                warn(f"Left out the bins: {trouble}.")
            sheets = _keep(
                sheets,
                lambda c, table=table: c.table != table or "bin " not in c.described,  # type: ignore[misc]
                "the table's other bins are missing",
            )
    if not any(s.plain or any(map(_is_income, s.used)) for s in sheets):
        raise InputError("The input has no complete set of bins, and no other estimate of incomes.")
    return sheets


def _is_income(column: Column) -> bool:
    return bool(column.meaning and column.meaning.item.statistic not in ("households", "unstated"))


def _universe_of(column: Column) -> str | None:
    return column.meaning.universe if column.meaning else None


def universe(sheets: list[Sheet], wanted: str | None) -> tuple[list[Sheet], str | None]:
    """The sheets of one universe, and its name: households, unless only another one has bins."""
    binned: dict[str | None, bool] = {}
    for sheet in sheets:
        binned |= {sheet.facts.get("universe"): True} if sheet.plain else {}
        for column in filter(_is_income, sheet.used):
            own = _universe_of(column)
            binned[own] = binned.get(own) or column.described.startswith("bin")
    known = [name for name in binned if name]
    if wanted and known and wanted not in known:  # "65+" will do for "householders 65 and over"
        ages = re.findall(r"\d+", wanted)
        alike = [n for n in known if (re.findall(r"\d+", n) == ages if ages else wanted in n)]
        if len(alike) != 1:
            raise InputError(
                f"The input has no incomes of {wanted}, only of {' and '.join(known)}."
            )
        wanted = alike[0]
    if not wanted and len(known) > 1 and not binned.get("households"):
        raise InputError(
            f"The input has incomes of {' and of '.join(known)}, which must not be mixed: choose "
            "one with universe (--universe)."
        )
    chosen = wanted or ("households" if known[1:] else next(iter(known), None))
    kept = [s for s in sheets if not s.plain or s.facts.get("universe") in (None, chosen)]
    if chosen:
        kept = _keep(kept, lambda c: _universe_of(c) in (None, chosen), "of others (--universe)")
    if not wanted and (left := {s.source for s in sheets} - {s.source for s in kept}):
        warn(
            f"Read the incomes of {chosen}, and left out those of others: {listing(sorted(left))}."
        )
    return kept, chosen


def group(sheets: list[Sheet], wanted: str | None) -> tuple[list[Sheet], str]:
    """The sheets of one racial group, and its name. A column with no group could be of any."""
    present = {column.group for sheet in sheets for column in filter(_is_income, sheet.used)}
    present |= {sheet.facts.get("group") for sheet in sheets if sheet.plain}
    known = sorted(name for name in present if name)
    if wanted is not None:
        if (chosen := group_name(wanted)) not in known and None not in present:
            raise InputError(
                f"The input has no tables for the group {chosen}, only {', '.join(known)}."
            )
    elif "all" not in known and len(known) > 1:
        raise InputError(f"The input has the groups {', '.join(known)}: choose one with group.")
    else:
        chosen = "all" if "all" in known or not known else known[0]
    for sheet in sheets if wanted is None else ():
        unsure = any(column.table and column.group is None for column in sheet.used)
        if unsure and (sheet.facts["bureaus"] or chosen != "all"):
            warn(
                f"{sheet.source} does not say whose incomes it holds, and was read as those of "
                f"the group {chosen}: keep the table's id in the file's name, or give the group."
            )
    kept = [s for s in sheets if not s.plain or s.facts.get("group") in (None, chosen)]
    return _keep(kept, lambda c: c.group in (None, chosen), "of another group (--group)"), chosen
