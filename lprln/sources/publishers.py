"""The publishers whose files are read as they are, each as a short description."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lprln.census.tables import PUBLISHED
from lprln.errors import InputError
from lprln.reading import numbers
from lprln.reading.grids import strings
from lprln.sources.columns import Column

Named = dict[str, Column]  # by the `key` of each name


class Publisher(NamedTuple):
    """A table is a publisher's if each of the `signs` matches one of its names or titles.

    `names` replaces patterns by what a user could say in a file of columns; a group ``year`` tells
    the year. Labels that match `heading` head those below them. `prepare` does whatever takes more
    than a name, and returns the columns that it adds. `exact` says that it is a full count.
    """

    title: str
    signs: tuple[str, ...] = ()
    names: Mapping[str, str] = {}
    facts: Mapping[str, Any] = {}
    exact: bool = False
    heading: str = ""
    prepare: Callable[[Named, str], list[Column]] = lambda *_: []


def _added(text: str, cells: Any) -> Column:
    return Column("", pd.Series(cells), text)


def _padded(column: Column, width: int) -> pd.Series:
    """Codes with the leading zeros that some years' files, and spreadsheets, drop."""
    codes = pd.Series(strings(column.cells), dtype=object).str.normalize("NFKC")
    codes = codes.str.replace(r"\.0+$", "", regex=True)
    return codes.where(~codes.str.isdecimal(), codes.str.zfill(width))


def _filosofi(columns: Named, _: str) -> list[Column]:
    if not (area := columns.get("iris") or columns.get("codgeo")):
        return []
    lengths = set(map(len, strings(area.cells)))
    width = 9 if "iris" in columns else 5 if 5 in lengths else 2
    area.cells = _padded(area, width)
    level = "iris" if "iris" in columns else "commune" if width == 5 else "zone"
    return [_added("level", [level] * len(area.cells))]


def _italy(columns: Named, source: str) -> list[Column]:
    """A blank is a count of 1 to 3, and the row's own totals bound what the blanks hold."""
    comune, level = columns.get("codiceistatcomune") or columns["codiceistat"], "comune"
    comune.cells = _padded(comune, 6).replace(r"^0+$", "", regex=True)
    if postal := columns.get("cap"):  # below the comune, whose code sets apart those that share one
        codes, level = _padded(postal, 5), "cap"
        comune.cells = codes.where(~codes.duplicated(keep=False), comune.cells + "-" + codes)
        postal.text = "ignore"
    brackets = [column for column in columns.values() if column.text.startswith("bin ")]
    blank = [strings(column.cells) == "" for column in brackets]
    added = [_added("level", [level] * len(comune.cells))]
    for column, rows in zip(brackets, blank, strict=True):
        for bound, count in ("floor", 1), ("ceiling", 3):
            added.append(_added(f"{bound} of {column.text}", np.where(rows, count, np.nan)))
    # Total income was 1.012 to 1.163 times the taxable, in 1,744 comuni of 2018 with no blank.
    for text, name, factor in (
        ("floor of number", "redditoimponibilefrequenza", 1),
        ("ceiling of number", "numerocontribuenti", 1),
        ("floor of aggregate income", "redditoimponibileammontare", 1),
        ("ceiling of aggregate income", "redditoimponibileammontare", 1.17),
    ):
        for column in (column for own, column in columns.items() if own.startswith(name)):
            values = factor * numbers.values(column.cells, source, commas=False)
            added.append(_added(text, np.where(np.any(blank, axis=0), values, np.nan)))
            column.text = "bounds"
    nowhere = (comune.cells == "").to_numpy()  # the row 0 is no comune
    for column in (*columns.values(), *added):
        column.cells = column.cells.mask(nowhere)
    return added


_STUBS = ("households", "under 25k", "25k-50k", "50k-75k", "75k-100k", "100k-200k", "200k+")


def _irs(columns: Named, source: str) -> list[Column]:
    """The ZIP code 00000 is the state, and 99999 the rest of it."""
    stubs, zips = columns["agistub"], columns["zipcode"]
    stubs.cells = _padded(stubs, 1).map({str(k): stub for k, stub in enumerate(_STUBS)})
    if stubs.cells.isna().any():
        raise InputError(f"{source} has an AGI_STUB that is none of the IRS's six classes.")
    codes = _padded(zips, 5)
    state = _padded(columns["statefips"], 2) if "statefips" in columns else codes
    zips.cells = codes.mask(codes == "00000", state).mask(codes == "99999", state + "-99999")
    return [_added("level", np.where(codes == "00000", "state", "zcta"))]


def _gpinter(columns: Named, source: str) -> list[Column]:
    """A row for each rank `p`. What holds for the whole table stands in its first row only."""
    for column in filter(None, map(columns.get, ("year", "country"))):
        column.cells = pd.Series(strings(column.cells), dtype=object).replace("", None).ffill()
    figures = ["p", "thr", "average", "popsize", "bracketsh", "topsh", "bracketavg", "topavg"]
    own = [name for name in figures if name in columns]
    given = pd.DataFrame()
    for ranks in True, False:  # a rank's decimal comma does not settle what 41,000 is
        names = [name for name in own if (name == "p" or name.endswith("sh")) == ranks]
        parsed = numbers.parse([columns[name].cells for name in names], source, commas=False)
        given[names] = np.column_stack([column.values for column in parsed])
    if not given["p"].between(0, 1, "left").all():
        raise InputError(f"The column p of {source} needs a rank from 0 up to 1 in every row.")
    table = (given["p"].diff() <= 0).cumsum()
    given = given.reindex(columns=figures)
    ends = given["p"].groupby(table).shift(-1).fillna(1)
    kind = next((name for name in figures[4:] if name in own), "topsh")  # any one has it all
    ends = ends if kind.startswith("bracket") else pd.Series(1.0, ends.index)
    shares = given[kind]
    if kind.endswith("avg"):
        parts = shares * (ends - given["p"])
        whole = parts.groupby(table).transform("sum") if kind == "bracketavg" else parts
        if given["average"].isna().all() and parts.notna().all():
            given["average"] = whole.where(given["p"] == 0)
        shares = parts / given["average"].groupby(table).transform("first")
    added = [_added("mean", given["average"]), _added("persons", given["popsize"])]
    for (rank, end), rows in given.groupby([given["p"], ends]).groups.items():
        mine = given.index.isin(rows)
        if rank > 0:
            added.append(_added(f"p{100 * rank:g}", given["thr"].where(mine)))
        if end - rank < 1:
            added.append(_added(f"share p{100 * rank:g} to p{100 * end:g}", shares.where(mine)))
    for name in {*figures[:4], kind} & set(own):
        columns[name].text = "thresholds" if name != kind or shares.notna().any() else name
    added = [column for column in added if column.cells.notna().any()]
    return added if "country" in columns else [*added, _added("area", ["all"] * len(given))]


_FILOSOFI = r"(?:DISP_|DEC_)?{}(?P<year>\d\d)"
_FRANCE = Publisher(
    "INSEE's Filosofi",
    (r"(DISP|DEC)_MED\d\d",),
    {
        _FILOSOFI.format("(?:MED|Q2)"): "median",
        _FILOSOFI.format(r"D([1-9])"): r"p\g<1>0",
        _FILOSOFI.format("Q1"): "p25",
        _FILOSOFI.format("Q3"): "p75",
        _FILOSOFI.format("GI"): "gini",
        _FILOSOFI.format("NBPERS(?:MENFISC)?"): "persons",
        "IRIS|CODGEO": "area",
        "LIBIRIS|LIBGEO": "name",
        r"(?!.*(MED|[DQ]\d)\d\d$).*|AGE.*|TME.*|TOL.*|TYM.*|OPR.*": "ignore",
    },
    {"currency": "EUR", "universe": "persons", "period": 1, "unit": "consumption unit"},
    exact=True,
    prepare=_filosofi,
)
_BRACKETS = {
    r"da (-?[\d.]+) a (-?[\d.]+)": r"bin \1 to \2",
    r"oltre ([\d.]+)": r"bin \1 or more",
    r"minore .*zero": "bin under 0",
}
_GROUPS = "total - household {} income groups[^!]*"
_STATISTIC = r"(?:.*!!)?(median|average) {} income of households? in (?P<year>\d{{4}}).*"
PUBLISHERS = (
    Publisher(
        "Social Explorer",
        (r"(SE_)?A140\d\d_\d{3}",),
        {
            r"(?:SE_)?A14001_(\d{3})": r"B19001_\1",
            r"(?:SE_)?A14006_001": "B19013_001",
            r"(?:SE_)?A14008_001": "S1901_C01_013",
            r"(?:SE_)?A14028_001": "B19083_001",
        },
    ),
    Publisher(
        "Social Explorer",
        (r"ACS\d\d_\dyr_B\d{5}[A-I]?\d{3}",),
        {r"ACS(?P<year>\d\d)_\dyr_(B\d{5}[A-I]?\d{3})": r"\2"},
    ),
    Publisher(
        "Data USA",
        ("Household Income Bucket",),
        {"Household Income Bucket": "labels", "ID Household Income Bucket": "ignore"},
        {"currency": "USD", "universe": "households"},
    ),
    _FRANCE,
    _FRANCE._replace(signs=("CODGEO", r"(Q2|MED)\d\d")),
    Publisher(
        "Italy's tax returns",
        ("Codice Istat( Comune)?", "Reddito complessivo .*"),
        {
            "Codice Istat( Comune)?": "area",
            "Denominazione Comune": "name",
            "Anno di imposta": "year",
            **{
                rf"Reddito complessivo {bracket}(?: euro)? - {ending}.*": words + label
                for bracket, label in _BRACKETS.items()
                for ending, words in (("Frequenza", ""), ("Ammontare", "aggregate income of "))
            },
            r"(?!.*(\d{4}|zero)).*": "ignore",
        },
        {"currency": "EUR", "universe": "tax returns", "period": 1},
        exact=True,
        prepare=_italy,
    ),
    Publisher(
        "the IRS's returns by ZIP code",
        ("AGI_STUB", "ZIPCODE", "N1"),
        {"AGI_STUB": "labels", "ZIPCODE": "area", "N1": "value", "households": "tax returns"}
        | {"A00100": "aggregate income in thousands", "YEAR": "year", r"\w*[a-z]\w*": "ignore"},
        {"currency": "USD", "universe": "tax returns", "period": 1},
        exact=True,
        prepare=_irs,
    ),
    Publisher(
        "gpinter's thresholds",
        ("p", "thr"),
        {"country": "area", "component|(top|bracket)(sh|avg)|invpareto|b": "ignore"},
        prepare=_gpinter,
    ),
    Publisher(
        "Canada's census profile",
        (r"Total - .*(100%|25% sample) data.*|CHARACTERISTIC_NAME|DIM: Profile of .*",),
        {
            "CHARACTERISTIC(_NAME)?|DIM: Profile of .*": "labels",
            r"C1_COUNT_TOTAL|Dim: Sex .*Total - Sex": "value",
            r"ALT_GEO_CODE": "area",
            "GEO_NAME": "name",
            "GEO_LEVEL": "level",
            "CENSUS_YEAR": "year",
            _GROUPS.format("total"): "households",
            _GROUPS.format("total") + "!!(.*)": r"household income \1",
            _STATISTIC.format("total"): r"\1 household income",
            _GROUPS.format("after-tax"): "households for: households after tax",
            _GROUPS.format("after-tax") + "!!(.*)": r"income \1 for: households after tax",
            _STATISTIC.format("after-tax"): r"\1 income for: households after tax",
            r"Total - .*|C\d+_.*|SYMBOL|TNR_.F|Dim: Sex .*|GEO_CODE.*|DGUID|GNR.*": "ignore",
            "CHARACTERISTIC_(ID|NOTE)|DATA_QUALITY_FLAG|Member ID: .*|Notes: .*": "ignore",
        },
        {"currency": "CAD", "period": 1},
        heading="Total - .*",
    ),
    Publisher(
        "Australia's DataPack",
        (r"HI_1_\d+_Tot",),
        {
            r"HI_(\d+)_(\d+)_Tot": r"weekly income \1 to \2",
            r"HI_(\d+)_more_Tot": r"weekly income \1 or more",
            "Negative_Nil_income_Tot": "bin under 0",
            "(Partial_income|All_incomes_not)_stated_Tot": "not stated",
            "Tot_Tot": "households",
            ".*fam_h.*": "ignore",
        },
        {"currency": "AUD", "period": 1},
    ),
    Publisher("Nomis", ("Standard error as a percentage.*",), {"conf %": "relative se"}),
)
NOBODY = Publisher("")


def recognise(names: Iterable[str]) -> Publisher:
    """The publisher whose signs are among these names."""
    text = "\n".join(name.strip() for name in names)
    for publisher in PUBLISHERS:
        if all(re.search(f"(?im)^(?:{sign})$", text) for sign in publisher.signs):
            return publisher
    return NOBODY


def translate(name: str, publisher: Publisher, told: Mapping[str, str]) -> str:
    """A name in our words, whole or level by level: as we were told, or else as its publisher's."""
    if name.lower() in told:
        return told[name.lower()]
    found = re.fullmatch(r"(.+?)(?:[_ .]?(E|est|estimate)|[_ .]?(M|moe))", name) if told else None
    if found and found[1].lower() in told:  # as tidycensus names a wide table's columns
        return f"{told[found[1].lower()]}!!moe" if found[3] else told[found[1].lower()]
    for old, new in publisher.names.items():
        if found := re.fullmatch(old, name, re.IGNORECASE):
            return found.expand(new)
    if "!!" not in name:
        return name
    levels = [translate(level, publisher, told) for level in name.split("!!")]
    return "ignore" if "ignore" in levels else "!!".join(levels)


def year_of(names: Iterable[str], publisher: Publisher) -> int | None:
    """The year that a publisher's names tell."""
    dated = [re.compile(old, re.IGNORECASE) for old in publisher.names if "<year>" in old]
    found = (match for name in names for old in dated if (match := old.fullmatch(name)))
    return next((2000 + int(match["year"]) % 100 for match in found), None)


_NHGIS_TITLE = re.compile(r"(median )?(household|family) income( in .*)?", re.IGNORECASE)


def codebook(text: str) -> dict[str, str]:
    """The meanings that an NHGIS codebook gives to its file's columns."""
    meanings = {}
    for block in re.split(r"(?m)^\s*Table \d+:", text)[1:]:
        title = block.strip().partition("\n")[0].strip()
        table = re.search(r"Source code:\s*([BC]\d{5})([A-I]?)\b", block)
        income = _NHGIS_TITLE.fullmatch(title) and " by " not in title
        for name, code, line, label in re.findall(r"(?m)^\s*((\w{3,5})(\d{3})):\s*(.*\S)", block):
            if table and code[-1] in "EM" and (table[1] in PUBLISHED or not income):
                for part in "EM":
                    meanings[code[:-1] + part + line] = f"{table[1]}{table[2]}_{line}{part}"
            else:
                meanings[name] = f"{title}: {label}" if income else "ignore"
    return {name.lower(): meaning for name, meaning in meanings.items()}
