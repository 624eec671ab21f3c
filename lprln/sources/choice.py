"""The choice of sheets, a year, tables, a universe and a group among what the input holds."""

import re
from collections.abc import Callable

from lprln.census.tables import PUBLISHED, TABLES, group_name, table_in
from lprln.errors import InputError, listing, warn
from lprln.reading import labels
from lprln.sources.columns import Column, Request, Sheet


def _used(sheets: list[Sheet]) -> list[Column]:
    return [column for sheet in sheets for column in sheet.used]


def _incomes(sheets: list[Sheet]) -> list[Column]:
    return [c for c in _used(sheets) if c.statistic not in ("households", "unstated")]


def _is_bin(column: Column) -> bool:
    return column.statistic == "bin" and column.meaning.part in ("E", "PE")


def _keep(sheets: list[Sheet], wanted: Callable[[Column], bool], why: str) -> None:
    """Set aside the columns that are not wanted, and the sheets that have no others."""
    for column in _used(sheets):
        if not wanted(column):
            column.set_aside(why)
    sheets[:] = [sheet for sheet in sheets if sheet.used]


def _drop(sheets: list[Sheet], others: list[Sheet], why: str) -> None:
    """Set aside whole sheets, even ones that cannot be read."""
    for column in _used(others):
        column.set_aside(why)
    sheets[:] = [sheet for sheet in sheets if sheet not in others]


def year(sheets: list[Sheet], wanted: int | None) -> int | None:
    """Keep the sheets of one year, and return it. Refuses if one of them cannot be read."""
    first = {sheet.facts.get("year"): sheet.source for sheet in reversed(sheets)}
    first.pop(None, None)
    if wanted == 2000 and 1999 in first:  # the census asked about the year before
        wanted = 1999
    files = " and ".join(f"{first[own]} ({own})" for own in sorted(first, key=str))
    if first and wanted and wanted not in first:
        raise InputError(f"The input is not of the year {wanted}: it has {files}.")
    if len(first) > 1 and not wanted:
        raise InputError(f"{files} are of different years: choose one with year (--year).")
    wanted = wanted or next(iter(first), None)
    others = [sheet for sheet in sheets if sheet.facts.get("year") not in (None, wanted)]
    _drop(sheets, others, "of another year (--year)")
    for sheet in sheets:
        if sheet.refusal:
            raise InputError(sheet.refusal)
    return wanted


def _titled(sheets: list[Sheet], names: list[str]) -> list[str]:
    """Keep only the sheets of workbooks that are named, if any is. Returns the other names."""
    titles = {sheet.title.strip().lower() for sheet in sheets if sheet.title not in PUBLISHED}
    if named := titles & {name.strip().lower() for name in names if name}:
        others = [s for s in sheets if s.title and s.title.strip().lower() not in named]
        _drop(sheets, others, "on another sheet (--tables)")
    return [name for name in names if name.strip().lower() not in named]


def _tables(sheets: list[Sheet], names: list[str]) -> None:
    """Keep only some of the ACS's tables, and what is in none of them."""
    chosen = []
    for name in names:
        if not (table := table_in(name)) or table[0] not in PUBLISHED:
            raise InputError(f"tables must be among {', '.join(PUBLISHED)}, not {name!r}.")
        chosen += PUBLISHED[table[0]]
    _keep(sheets, lambda column: column.table in ("", *chosen), "not among --tables")
    if not sheets:
        raise InputError(f"The input has none of the tables {', '.join(sorted(set(chosen)))}.")


def _universe(sheets: list[Sheet], wanted: str | None) -> str | None:
    """Keep one universe, and return it: households, unless only another one has bins."""
    known = list(dict.fromkeys(c.meaning.universe for c in _incomes(sheets) if c.meaning.universe))
    binned = {column.meaning.universe for column in _used(sheets) if _is_bin(column)}
    if wanted and known and wanted not in known:  # "65+" will do for "householders 65 and over"
        ages, held = re.findall(r"\d+", wanted), " and ".join(known)
        alike = [n for n in known if (re.findall(r"\d+", n) == ages if ages else wanted in n)]
        if len(alike) != 1:
            raise InputError(f"The input has no incomes of {wanted}, only of {held}.")
        wanted = alike[0]
    if not wanted and len(known) > 1 and "households" not in binned:
        raise InputError(
            f"The input has incomes of {' and of '.join(known)}, which must not be mixed: choose "
            "one with universe (--universe)."
        )
    chosen = wanted or ("households" if known[1:] else next(iter(known), None))
    sources = {sheet.source for sheet in sheets}
    if chosen:
        _keep(sheets, lambda c: c.meaning.universe in (None, chosen), "of others (--universe)")
    if not wanted and (left := sorted(sources - {sheet.source for sheet in sheets})):
        warn(f"Read the incomes of {chosen}, and left out those of others: {listing(left)}.")
    return chosen


def _group(sheets: list[Sheet], wanted: str | None) -> str:
    """Keep one racial group, and return it. A column with no group could be of any."""
    present = {column.group for column in _incomes(sheets)}
    known = sorted(filter(None, present))
    held = ", ".join(known)
    if wanted is not None:
        if (chosen := group_name(wanted)) not in known and None not in present:
            raise InputError(f"The input has no tables for the group {chosen}, only {held}.")
    elif "all" not in known and len(known) > 1:
        raise InputError(f"The input has the groups {held}: choose one with group.")
    else:
        chosen = "all" if "all" in known or not known else known[0]
    for sheet in sheets:
        unsure = any(column.table and column.group is None for column in sheet.used)
        if wanted is None and unsure and (sheet.facts["bureaus"] or chosen != "all"):
            warn(
                f"{sheet.source} does not say whose incomes it holds, and was read as those of "
                f"the group {chosen}: keep the table's id in the file's name, or give the group."
            )
    _keep(sheets, lambda column: column.group in (None, chosen), "of another group (--group)")
    return chosen


def _whole_bins(sheets: list[Sheet]) -> None:
    """Leave out the odd bin or two of an ACS table. More than half of them is refused."""
    partial = set()
    for table in dict.fromkeys(c.table for c in _used(sheets) if c.table and c.statistic == "bin"):
        own = [(c, s) for s in sheets for c in s.used if c.table == table and _is_bin(c)]
        sources = {column.meaning.item: sheet.source for column, sheet in own}
        if lacking := [item for item in TABLES[table].bins if item not in sources]:
            trouble = f"{listing(sorted(set(sources.values())))} lacks some bins of {table}, "
            trouble += f"such as the {labels.describe(labels.Label(lacking[0]))}"
            if len(sources) > len(lacking):
                raise InputError(f"{trouble}: add them, or ignore the others.")
            if sources:
                warn(f"Left out the bins: {trouble}.")
            partial.add(table)
    why = "the table's other bins are missing"
    _keep(sheets, lambda c: c.table not in partial or "bin " not in c.described, why)
    if not _incomes(sheets):
        raise InputError("The input has no complete set of bins, and no other estimate of incomes.")


def choose(sheets: list[Sheet], request: Request) -> dict:
    """Cut the sheets down to one distribution. Returns its ``year, universe, group``."""
    names = request.tables.split(",") if isinstance(request.tables, str) else request.tables
    tables = _titled(sheets, [] if names is None else list(map(str, names)))
    chosen = year(sheets, request.year)
    if tables or names == []:
        _tables(sheets, tables)
    universe, group = _universe(sheets, request.universe), _group(sheets, request.group)
    _whole_bins(sheets)
    return {"group": group, "universe": universe, "year": chosen}
