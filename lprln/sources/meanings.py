"""What each column of a table with a row for each area means, and which ones may not be left."""

import re
from collections import Counter
from difflib import SequenceMatcher, get_close_matches

from lprln.census import tables
from lprln.census.tables import PUBLISHED, TABLES, Variable
from lprln.errors import InputError, listing
from lprln.reading import labels
from lprln.reading.grids import key, strings
from lprln.reading.labels import HOUSEHOLDS, Item, Label
from lprln.sources.columns import SPARE, UNKNOWN, USED, Column, Sheet

FACTFINDER = re.compile(r"HD0([12])_VD(\d+)|HC0\d_(?:(EST|MOE)_)?VC(\d+)", re.IGNORECASE)
_OTHER_SUBJECT = re.compile(
    r"\b(aged?|years|rents?|value|costs?|prices?|mortgage|(bed)?rooms|minutes|poverty|built)\b"
)
_SUBGROUP = re.compile(
    r"\b((fe)?male|(wo)?men|married|non ?family|white|black|asian|hispanic|children|workers)\b"
)
# What the names of one distribution's figures must agree on, if they say it.
_TERMS = {
    "years": re.compile(r"(?<![\d,.$€£])(?:19|20)\d\d(?![\d,])"),
    "currencies": re.compile(r"[$€£¥]"),
    "kinds of income": re.compile(r"\b(?:gross|net)\b"),
}
_IDS = [
    key(f"{name.split()[0]}{'' if name[0] in 'BDP' else 'C01'}{line:03}")
    for name, table in TABLES.items()
    for line in range(table.first, table.first + len(table.items))
]


def known(name: str) -> bool:
    """Whether a name is that of an estimate of incomes."""
    coded = tables.from_id(name) or FACTFINDER.fullmatch(name)
    return bool(coded or labels.parse(name) or tables.names_quintile(name))


def _factfinder(header: list[str], named: tuple[str, str] | None, source: str) -> dict:
    """American FactFinder without labels, whose columns mean nothing without the file's name."""
    parts: dict[str, list[tuple[int, int]]] = {"E": [], "M": []}
    for position, name in enumerate(header):
        if (found := FACTFINDER.fullmatch(name)) and (found[1] or name[3] == "1"):
            part = "M" if (found[1] or found[3] or "").upper() in ("2", "MOE") else "E"
            parts[part].append((int(found[2] or found[4]), position))
    if not parts["E"]:
        return {}
    if not named or named[0] == "DP03":
        remedy = "download it with them" if named else "put its table's id back in its name"
        raise InputError(
            f"{source} is an American FactFinder file whose row of labels is missing: {remedy}."
        )
    table, group = named
    items = TABLES[table].items if table in TABLES else ()
    return {
        position: Variable(table, group, item, part)
        for part, columns in parts.items()
        if len(columns) == len(items) or (table[0] == "S" and len(columns) > len(items) + 1)
        for item, (_, position) in zip(items, sorted(columns), strict=False)
    }


def _by_id(ids: list[str], names: list[str], year: int | None) -> dict[int, Variable]:
    """The variables that ids name. Where a table's labels contradict its ids, the labels hold."""
    found = {at: v for at, name in enumerate(ids) if (v := tables.from_id(name, year))}
    for table in {(v.table.split()[0], v.group or "all") for v in found.values()}:
        mine = [tables.table_in(re.sub("[_.].*", "", name)) == table for name in ids]
        own = [name if is_mine else "" for name, is_mine in zip(names, mine, strict=True)]
        labelled = tables.from_labels(own, table)
        if any(at in found and found[at].item != v.item for at, v in labelled.items()):
            found = {at: v for at, v in found.items() if not mine[at]} | labelled
    return found


def assign(columns: list[Column], facts: dict, source: str) -> bool:
    """Give the columns their meanings. Returns whether any were known by their ids."""
    headers = [[column.text for column in columns], [column.label for column in columns]]
    names = max(headers, key=lambda header: len(tables.parse_labels(header)))
    names = [c.text if c.told else name for c, name in zip(columns, names, strict=True)]
    if facts["thousands"]:  # so that "10 to 25" is no range of ages
        names = [f"income {name}" if labels.has_range(name, least=0) else name for name in names]
    named, parsed = facts["named"], tables.parse_labels(names)
    coded = _by_id(headers[0], names, facts["year"]) or _by_id(headers[1], names, facts["year"])
    if not coded and not parsed and not any(headers[1]):
        coded = _factfinder(names, named, source)
    labelled = {}
    if not coded and named and named[0] not in PUBLISHED:
        parsed = {at: label for at, label in parsed.items() if columns[at].told}
    elif not coded:
        labelled = tables.from_labels(names, named, facts["universe"])
    variables = labelled | coded
    complete = {TABLES[v.table].universe for v in variables.values() if v.item.statistic == "bin"}
    if coded and complete:
        complete |= {label.universe or "households" for label in parsed.values()}
    binned = [label for label in parsed.values() if label.item.statistic == "bin"]
    stated = [label.universe for label in (*binned, *parsed.values()) if label.universe]
    usual = facts["universe"] or ("households" if "households" in stated else None)
    if usual is None and not all(label.universe for label in binned or [Label(HOUSEHOLDS)]):
        usual = next(iter(stated), None)
    unstated: Counter[str] = Counter()
    for at, column in enumerate(columns):
        label = parsed.get(at)
        if variable := variables.get(at):
            column.table, column.group, item, part = variable
            label = Label(item, part) if at in coded or not label else label
            label = label._replace(universe=TABLES[column.table].universe)
        elif any(tables.match_id(header[at]) for header in headers):
            label = None
        elif label and not column.told and (label.universe or "households") in complete:
            label = None  # the Census Bureau's table is read in its place
        elif label:
            label = label._replace(universe=label.universe or usual)
            column.group = named[1] if named else None
        if label and label.item == labels.UNSTATED:
            unstated[label.part] += 1
            label = label._replace(item=Item("unstated", unstated[label.part]))
        if label:
            column.meaning, column.status = label, USED
    _bare_errors(columns)
    return bool(coded)


def _bare_errors(columns: list[Column]) -> None:
    """Take a bare "MOE" or "SE" for the error of the column before it, if every income has one."""
    pairs = []
    for column, after in zip(columns, [*columns[1:], None], strict=True):
        if column.statistic:
            part, rest = labels.part_of(labels.normal(after.text if after else ""))
            bare = part in ("M", "S") and not rest.strip("() ")
            if after and bare and column.meaning.part == "E":
                pairs.append((column, after, column.meaning._replace(part=part)))
            elif column.statistic != "households":
                return
    for column, error, meaning in pairs:
        error.meaning, error.status = meaning, USED
        error.table, error.group = column.table, column.group


def _agree(columns: list[Column], source: str) -> None:
    """Refuse incomes whose names put them in different years or currencies, or net beside gross."""
    for terms, pattern in _TERMS.items():
        first: dict[str, str] = {}
        for column in (c for c in columns if c.statistic != "households" and not c.told):
            ends = filter(None, column.meaning.item[1:])
            edges = {f"{edge + step:.0f}" for edge in ends for step in (-1, 0, 1)}
            said = set(pattern.findall(column.text.lower().replace("_", " "))) - edges
            if len(said) == 1:
                first.setdefault(said.pop(), column.name)
        if len(first) > 1:
            names = listing(map(repr, first.values()), 3)
            raise InputError(f"In {source}, {names} are of different {terms}: keep to one.")


def repeats(sheet: Sheet) -> None:
    """Refuse two columns of one meaning, unless they are equal, or either may be the total.

    The rest must be of one distribution.
    """
    first: dict[tuple, Column] = {}
    for column in sorted(sheet.used, key=lambda c: not (c.told or labels.universe_of(c.text))):
        other = first.setdefault((column.table, column.group, column.meaning[:3]), column)
        if other is column:
            continue
        if column.statistic != "households" and any(strings(other.cells) != strings(column.cells)):
            raise InputError(
                f"{sheet.source} has two columns for {column.described}, {other.name!r} and "
                f"{column.name!r}, perhaps of different years or groups: ignore one."
            )
        column.set_aside(f"repeats {other.name}")
    _agree(sheet.used, sheet.source)


def _lacking(used: list[Column]) -> bool:
    """Whether the columns that we understand lack one: a bin, an estimate or one bin's margin."""
    found: dict[tuple, dict[Item, set[str]]] = {}  # the parts of each item of each table
    for column in (column for column in used if column.meaning.part[-1] in "EMS"):
        item, part, universe = column.meaning[:3]
        items = found.setdefault((column.table, column.group, universe), {})
        items.setdefault(item, set()).add(part)
    for (table, *_), items in found.items():
        bins = [item for item in items if item.statistic == "bin"]
        expected = len(TABLES[table].bins) if table else 0
        if 2 * len(bins) <= expected:
            continue  # none, or the odd bin or two, which are left out
        if len({frozenset(items[item]) for item in bins}) > 1:
            return True
        if all(b.high is not None for b in bins) or all((b.low or 0) > 0 for b in bins):
            return len({b.low for b in bins}) > 1 or len(bins) == 1  # unless they are cumulative
        if len(bins) < expected:
            return True
    return any(not parts & {"E", "PE"} for items in found.values() for parts in items.values())


def _misspelt(texts: list[str], coded: bool, counted: bool) -> bool:
    """Whether a name is a letter or so away from an id, or from a label that would be used.

    None would if the bins are `coded` by ids, and no second total if the areas are `counted`.
    """
    stem = re.sub("(e|m|moe|error)$", "", key(texts[0]))
    if len(stem) < 13 and get_close_matches(stem, _IDS, 1, 0.87):
        return True
    mended = (labels.nearest(text) for text in texts if not (coded or labels.parse(text)))
    return any(label and not (counted and label[:2] == (HOUSEHOLDS, "E")) for label in mended)


def judge(columns: list[Column], bureaus: bool, source: str) -> None:
    """Account for the columns with no meaning, and refuse any that looks like incomes.

    `bureaus` says that the table is the Census Bureau's own, which has many other lines.
    """
    used = [column for column in columns if column.statistic]
    meanings = {column.meaning[:2] for column in used}
    binned, lacking = any(item.statistic == "bin" for item, _ in meanings), _lacking(used)
    coded = binned and any(tables.match_id(column.text) for column in used)
    rest = [column for column in columns if column.status == UNKNOWN]
    small = [c for c in rest if not bureaus and labels.has_range(c.label or c.text, least=0)]
    if len(small) < 3 or (binned and not lacking):  # such ranges are then of something else
        small = []
    suspects, strays = [], []
    for column in rest:
        texts = [column.text, column.label]
        words = " ".join(map(labels.normal, texts))
        if column.told:
            column.note = f"{column.text!r} is no meaning that we know"
        elif found := next(filter(None, map(tables.match_id, texts)), None):
            column.set_aside(f"a line of {found[1]} that is not read")
        elif not column.numeric:
            column.set_aside("holds no numbers")
        elif _OTHER_SUBJECT.search(words) or (binned and _SUBGROUP.search(words)):
            column.set_aside("is about something else, or about some households only")
        elif _misspelt(texts, coded, (HOUSEHOLDS, "E") in meanings):
            column.note = "looks misspelt"
        elif binned and (bureaus or any(map(labels.parse, texts))):
            column.set_aside("another line of the Census Bureau's table")
            strays.append(column)
        elif any(map(labels.has_range, texts)) or column in small:
            column.note = "looks like a range of incomes"
        elif any(map(labels.names_quantile, texts)):
            column.note = "looks like a percentile"
        else:
            strays.append(column)
        if column.note and column.status != SPARE:
            suspects.append(column)
    if lacking and not suspects and strays:

        def likeness(column: Column) -> float:
            text = column.label or column.text
            return max(SequenceMatcher(None, text, c.label or c.text).quick_ratio() for c in used)

        suspects = sorted(strays, key=likeness, reverse=True)
        for column in suspects[:3]:
            column.status, column.note = UNKNOWN, "may be what the other columns lack"
    if suspects and used:
        names = listing((repr(column.name) for column in suspects), 3)
        raise InputError(
            f"{source} has columns that are not understood: {names}; the first {suspects[0].note}."
        )
