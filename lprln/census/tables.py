"""The catalogue of ACS income tables, and how their variables are named and labelled."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from lprln.errors import InputError
from lprln.reading import labels
from lprln.reading.labels import GINI, HOUSEHOLDS, MEAN, MEDIAN, TOTAL, Item, Label


class Table(NamedTuple):
    """A table's items in the order of its lines, which are numbered from `first`."""

    items: tuple[Item, ...]
    first: int = 1
    by_race: bool = False
    universe: str = "households"

    @property
    def bins(self) -> list[Item]:
        return [item for item in self.items if item.statistic == "bin"]


class Variable(NamedTuple):
    """What a column holds. `group` is None where the file does not say.

    `part` is as in a `Label`, followed by A if the column annotates that part.
    """

    table: str
    group: str | None
    item: Item
    part: str


def _bins(*thousands: int) -> list[Item]:
    knots = [0, *(1000 * knot for knot in thousands), None]
    return [Item("bin", low, high) for low, high in pairwise(knots)]


_FIFTHS = [*pairwise((0, 0.2, 0.4, 0.6, 0.8, 1)), (0.95, 1)]
_TEN = _bins(10, 15, 25, 35, 50, 75, 100, 150, 200)
_ELEVEN = _bins(5, 10, 15, 20, 25, 35, 50, 75, 100, 150)
_SIXTEEN = _bins(10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200)

# Where tables overlap, the earlier one is used.
TABLES = {
    "B19001": Table((HOUSEHOLDS, *_SIXTEEN), by_race=True),
    "B19013": Table((MEDIAN,), by_race=True),
    "S1901": Table((HOUSEHOLDS, *_TEN, MEDIAN, MEAN)),
    "DP03": Table((HOUSEHOLDS, *_TEN, MEDIAN, MEAN), first=51),
    "S2503": Table((HOUSEHOLDS, *_ELEVEN, MEDIAN)),
    "B19025": Table((TOTAL,), by_race=True),
    "B19080": Table(tuple(Item("quantile", None, level) for level in (0.2, 0.4, 0.6, 0.8, 0.95))),
    "B19081": Table(tuple(Item("share_mean", *levels) for levels in _FIFTHS)),
    "B19082": Table(tuple(Item("share", *levels) for levels in _FIFTHS)),
    "B19083": Table((GINI,)),
    "B11001": Table((HOUSEHOLDS,), by_race=True),
    "P052": Table((HOUSEHOLDS, *_SIXTEEN)),
    "P053": Table((MEDIAN,)),
    "B19101": Table((HOUSEHOLDS, *_SIXTEEN), by_race=True, universe="families"),
    "B19113": Table((MEDIAN,), by_race=True, universe="families"),
    "B25118 owners": Table((HOUSEHOLDS, *_ELEVEN), first=2, universe="owners"),
    "B25118 renters": Table((HOUSEHOLDS, *_ELEVEN), first=14, universe="renters"),
    "B25119 owners": Table((MEDIAN,), first=2, universe="owners"),
    "B25119 renters": Table((MEDIAN,), first=3, universe="renters"),
    "S2503 owners": Table((HOUSEHOLDS, *_ELEVEN, MEDIAN), universe="owners"),
    "S2503 renters": Table((HOUSEHOLDS, *_ELEVEN, MEDIAN), universe="renters"),
    **{
        f"B19037 {age}": Table((HOUSEHOLDS, *_SIXTEEN), 2 + 17 * k, universe=f"householders {age}")
        for k, age in enumerate(("under 25", "25 to 44", "45 to 64", "65 and over"))
    },
}
# The entries of each published table.
PUBLISHED = {
    name.split()[0]: [n for n in TABLES if n.split()[0] == name.split()[0]] for name in TABLES
}
UNIVERSES = tuple(dict.fromkeys(table.universe for table in TABLES.values()))
CENSUS_2000 = ("P052", "P053")  # which asked about the incomes of 1999

GROUPS = {
    "": "all",
    "A": "white",
    "B": "black",
    "C": "american-indian",
    "D": "asian",
    "E": "pacific-islander",
    "F": "other",
    "G": "two-or-more",
    "H": "white-non-hispanic",
    "I": "hispanic",
}


def group_name(group: str) -> str:
    """The name of a group that is given by its name or by its tables' suffix."""
    name = GROUPS.get(str(group).upper(), re.sub(r"[ _]", "-", str(group).lower()))
    if name not in GROUPS.values():
        raise InputError(f"group must be one of {', '.join(GROUPS.values())}, not {group!r}.")
    return name


_TABLE_ID = r"([BC]\d{5}|S\d{4}|[DC]P0\d|P05[23])([A-I]?)"
_VARIABLE_IDS = [
    re.compile(_TABLE_ID + ending)
    for ending in (
        r"[_. ](?:C(?P<column>\d\d)[_. ])?(?P<line>\d{3,4})_?(?P<part>P?(?:[EM]A?|MOE|S)?)",  # API
        r"(?P<line>\d{3})(?P<part>(?:\W*_?(?:ERROR|MOE))?)",  # Census Reporter
        r"_?(?P<part>[EM])(?P<line>\d{1,3})",  # summary files and TIGER
    )
]


def table_in(text: str) -> tuple[str, str] | None:
    """The table and group that a file name or a title mentions."""
    found = re.search(rf"(?<![A-Z0-9]){_TABLE_ID}(?![A-Z0-9])", text.upper())
    return (found[1], GROUPS[found[2]]) if found else None


def match_id(name: str) -> re.Match[str] | None:
    """Match the id of a variable of any ACS table."""
    name = name.strip().upper()
    name = re.sub(r"E?!!MOE$", "M", re.sub(r"E?!!SE$", "S", name))  # the errors in a long table
    return next(filter(None, (pattern.fullmatch(name) for pattern in _VARIABLE_IDS)), None)


def bare_id(name: str) -> tuple[str, str] | None:
    """A variable of any ACS table in the API's spelling, and its part.

    >>> bare_id("B11016003, Error")
    ('B11016_003', 'M')
    """
    if not (found := match_id(name)):
        return None
    column, part = found.groupdict().get("column"), re.sub(r".*ERROR|\W*_?MOE", "M", found["part"])
    pieces = [found[1] + found[2], column and f"C{column}", found["line"].zfill(3)]
    return "_".join(filter(None, pieces)), part + "E" if part in ("", "P") else part


def from_id(name: str, year: int | None = None) -> Variable | None:
    """The variable with this id, if it is in the catalogue.

    >>> from_id("B19001B_002M")
    Variable(table='B19001', group='black', item=Item(statistic='bin', low=0, high=10000), part='M')
    """
    found, bare = match_id(name), bare_id(name)
    if not found or not bare or found[1] not in PUBLISHED:
        return None
    entries, part = PUBLISHED[found[1]], bare[1]
    column = int(found.groupdict().get("column") or 1) - 1
    if found[1] == "S2503" and year and year < 2017:  # a column for all, owners and renters
        entries = entries[column : column + 1]
    elif found[1] == "S2503":  # and from 2017 each again in per cent
        if not year and (column == 2 or (column == 1 and "M" not in part)):
            return None  # but a margin in per cent is only ever used beside a count, as from 2017
        entries = entries[column // 2 : column // 2 + 1]
        part = "P" + part if column % 2 else part
    elif column:
        return None
    for table in entries:
        line = int(found["line"]) - TABLES[table].first
        if table == "DP03" and year == 2009:  # whose incomes start a line later
            line -= 1
        if 0 <= line < len(TABLES[table].items):
            return Variable(table, GROUPS[found[2]], TABLES[table].items[line], part)
    return None


BUREAUS_LABEL = re.compile(r"estimate(;|!!)|!!estimate|quintile", re.IGNORECASE)
_QUINTILES = ["lowest", "second", "third", "fourth", "highest", "top"]
_QUINTILE_TABLES = {"upper limits": "B19080", "quintile means": "B19081", "share of": "B19082"}
_QUINTILE = re.compile(r"\b(\w+) (?:quintile|5 percent)\W*$")


def names_quintile(name: str) -> bool:
    """Whether a label is a line of one of the tables of quintiles."""
    return bool(re.search(r"(?i)(lowest|second|third|fourth|highest) quintile|top 5 percent", name))


def parse_labels(names: Iterable[str]) -> dict[int, Label]:
    """What `labels.parse` gives, and the quintiles, whose heading may stand in an earlier label."""
    parsed, quintile_table = {}, None
    for position, name in enumerate(names):
        name, noted = re.subn(r"(?i)^annotation of ", "", name)
        text = labels.normal(name)
        quintile_table = next((t for k, t in _QUINTILE_TABLES.items() if k in text), quintile_table)
        quintile = _QUINTILE.search(re.sub(r"!!(estimate|margin of error|moe)", "", text))
        label = labels.parse(name)
        if quintile and quintile_table:
            items = TABLES[quintile_table].items
            item = dict(zip(_QUINTILES, items[:4] + items[-2:], strict=True)).get(quintile[1])
            label = item and Label(item, labels.part_of(text)[0][-1])
        if label:
            parsed[position] = label._replace(part=f"{label.part}A") if noted else label
    return parsed


def from_labels(
    names: Sequence[str], named: tuple[str, str] | None, universe: str | None = None
) -> dict[int, Variable]:
    """The variables among columns that have labels but no ids, by position.

    `named` is the table and group in the file's name. Labels alone tell which table it is,
    but not which racial group. `universe` is that of the labels that name none.
    """
    hinted = PUBLISHED.get(named[0], []) if named else []
    if "income and benefits" in " ".join(names).lower():
        hinted = ["DP03"]
    if hinted:
        universe = TABLES[hinted[0]].universe if hinted[0] in PUBLISHED else ""
    bureaus = bool(hinted) or any(map(BUREAUS_LABEL.search, names))
    parsed = parse_labels(names)
    found: dict[int, Variable] = {}
    if any(map(BUREAUS_LABEL.search, names)):  # then a label of one level is not the Bureau's
        parsed = {at: one for at, one in parsed.items() if re.search("!!|;", names[at])} or parsed
    for one in UNIVERSES:
        default = "households" if universe is None else universe
        own = {at: label for at, label in parsed.items() if (label.universe or default) == one}
        items = {label.item for label in own.values()}
        bins = {item for item in items if item.statistic == "bin"}
        fitting = [
            name
            for name, table in TABLES.items()
            if table.universe == one and (name not in CENSUS_2000 or name in hinted)
            if (set(table.bins) == bins if bins else bureaus and items & set(table.items))
        ]
        if not fitting or (items == {HOUSEHOLDS} and "B11001" not in hinted):
            continue
        table = min(fitting, key=lambda t: (t not in hinted, -len(items & set(TABLES[t].items))))
        group = named[1] if named else None if TABLES[table].by_race else "all"
        # These three repeat their lines for other households, after those for all.
        repeats = bureaus and table.split()[0] in ("DP03", "S2503", "S1901")
        repeats = repeats and next(iter(own.values())).item == HOUSEHOLDS
        for at, label in own.items():
            variable = Variable(table, group, label.item, label.part)
            if not (repeats and variable in found.values()):
                found[at] = variable
            elif label.item in bins:
                break
    return found


def year_in(text: str) -> int | None:
    """The survey year, if a label, a title or the Bureau's kind of file name gives it.

    >>> year_in("ACSST5Y2018.S1901-Data.csv"), year_in("ACS_15_5YR_B19001.csv")
    (2018, 2015)
    """
    for pattern in (
        r"in (\d{4}) inflation",
        r"income(?: groups| of households?)? in (\d{4})",
        r"(?:year:|acs|survey,?) *20\d\d[-–](20\d\d)\b|(?<=20\d\d[-–])(20\d\d) (?:acs|american)",
        r"nhgis\d+_ds\d+_(20\d\d)[35]?_",
        r"acs[a-z]{2,3}[135]y(\d{4})",
        r"acs_?(\d\d|\d{4})_[135]yr",
        r"acs[135](?:[-_](?:subject|profile))?[-_](20\d\d)(?![-_]?\d{4})",
    ):
        if found := re.search(pattern, text.lower()):
            year = int(found[found.lastindex or 0])
            return year if year > 99 else 2000 + year
    return None


def period_in(text: str) -> int | None:
    """The number of years that a survey covers, if a title or a file's name gives it."""
    if span := re.search(r"\b(20\d\d)[-–](20\d\d)\b", text):
        return {2: 3, 4: 5}.get(int(span[2]) - int(span[1]))
    found = re.search(
        r"acs[a-z]{2,3}([135])y|_([135])yr|\bacs([135])\b|\b([135])-year|_ds\d+_20\d\d([35])_",
        text.lower(),
    )
    return int(found[found.lastindex or 0]) if found else None
