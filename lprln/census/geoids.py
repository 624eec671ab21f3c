"""Naming areas: GEOIDs in their several spellings, and the kind of area that each one is."""

import re
from collections.abc import Sequence

from lprln.errors import InputError, counted, warn

_STATES = """
01 AL Alabama,02 AK Alaska,04 AZ Arizona,05 AR Arkansas,06 CA California,08 CO Colorado,
09 CT Connecticut,10 DE Delaware,11 DC District of Columbia,12 FL Florida,13 GA Georgia,
15 HI Hawaii,16 ID Idaho,17 IL Illinois,18 IN Indiana,19 IA Iowa,20 KS Kansas,21 KY Kentucky,
22 LA Louisiana,23 ME Maine,24 MD Maryland,25 MA Massachusetts,26 MI Michigan,27 MN Minnesota,
28 MS Mississippi,29 MO Missouri,30 MT Montana,31 NE Nebraska,32 NV Nevada,33 NH New Hampshire,
34 NJ New Jersey,35 NM New Mexico,36 NY New York,37 NC North Carolina,38 ND North Dakota,39 OH Ohio,
40 OK Oklahoma,41 OR Oregon,42 PA Pennsylvania,44 RI Rhode Island,45 SC South Carolina,
46 SD South Dakota,47 TN Tennessee,48 TX Texas,49 UT Utah,50 VT Vermont,51 VA Virginia,
53 WA Washington,54 WV West Virginia,55 WI Wisconsin,56 WY Wyoming,72 PR Puerto Rico"""
_STATE_ROWS = [state.lower().split(maxsplit=2) for state in _STATES.split(",")]
# A state's code, from its code, its abbreviation or its name in lower case.
STATES = {spelling: row[0] for row in _STATE_ROWS for spelling in row}

# Summary level, the length of its GEOID, and how the Bureau names such an area.
_LEVELS = {
    "us": ("010", 0, r"united states$"),
    "block group": ("150", 12, r"block group \d"),
    "tract": ("140", 11, r"(census )?tract \d"),
    "metro": ("310", 5, r".* m(et|ic)ro area$"),
    "zcta": ("860", 5, r"zcta"),
    "puma": ("795", 7, r".* puma\b"),
    "county subdivision": ("060", 10, r"[^,;]+[,;][^,;]+ (county|parish|region)[,;][^,;]+$"),
    "county": ("050", 5, r"[^,;]+ (county|parish|municipio|census area|planning region)([,;]|$)"),
    "place": ("160", 7, r"[^,;]+ (city|town|village|borough|cdp)[,;]"),
    "congressional district": ("500", 4, r"congressional district"),
    "school district": ("970", 7, r"[^,;]*school district"),
    "metro division": ("314", 10, r".* metro division"),
    "state": ("040", 2, f"({'|'.join(row[2] for row in _STATE_ROWS)})$"),
}
_BY_CODE = {code: level for level, (code, _, _) in _LEVELS.items()}
_BY_CODE |= {"950": "school district", "960": "school district", "871": "zcta"}
_BY_CODE |= dict.fromkeys(("610", "620"), "state legislative district")
_BY_LENGTH = {12: "block group", 11: "tract", 7: "place", 5: "county", 2: "state"}
_BY_NAME = re.compile("|".join(f"(?P<_{code}>{name})" for code, _, name in _LEVELS.values()))
_IN_COUNTY = {"county", "county subdivision", "tract", "block group", "block"}
_DISTRICTS = {f"{kind} district" for kind in ("congressional", "school", "state legislative")}
# The levels whose ids start with that of a tract, of a county and of a state.
HOLDS = {
    "tract": {"tract", "block group", "block"},
    "county": _IN_COUNTY,
    "state": {"state", "place", "puma", *_IN_COUNTY, *_DISTRICTS},
}
_GISJOIN = re.compile(r"G(\d\d)0(\d{3})0(\d{6}|\d{7}|\d{10})?")
_CENSUSDATA = re.compile(r"(?:: )?Summary level: (\d{3}), (.*)")
PREFIXED = re.compile(r"(\d{3})(?:\w\w)?(\w\w)US(\w*)", re.IGNORECASE)


def parents(areas: Sequence[str], levels: Sequence[str], of: str) -> list[str | None]:
    """The GEOID of each area's "state", "county" or "tract", or None if its code holds none.

    `levels` is the ``geography`` column. Where that is empty the id's length decides, with a
    warning unless the length is that of a tract or a block group.

    >>> parents(["29019000200", "2915670", "65201"], ["tract", "place", "zcta"], "county")
    ['29019', None, None]
    """
    found: list[str | None] = []
    guessed = []
    for area, level in zip(areas, levels, strict=True):
        taken = level or (_BY_LENGTH.get(len(area), "") if area.isdecimal() else "")
        whole = area[:2].isdecimal() and len(area) >= _LEVELS.get(taken, ("", 4))[1]
        found.append(area[: _LEVELS[of][1]] if whole and taken in HOLDS[of] else None)
        if found[-1] and not level and len(area) < 11:
            guessed.append(f"{area} was taken for a {taken}")
    if guessed:
        warn(
            f"The input does not say what kind of area its ids are, so {guessed[0]}: if they are "
            f"ZIP codes or other codes that hold no {of}, these groups are wrong."
        )
    return found


def _level_of_name(name: str) -> str:
    found = _BY_NAME.match(name.lower())
    return _BY_CODE[str(found.lastgroup)[1:]] if found else ""


def _bare(area: str, level: str, lengths: set[int]) -> tuple[str, str]:
    """A GEOID without a prefix, with its leading zero if it has lost one, and its likely level."""
    if level == "us":
        return "US", level
    length = _LEVELS.get(level, ("", 0))[1]
    lost = range(1, 3 if level == "zcta" else 2) if area[0] != "0" else ()
    if len(area) == length or length - len(area) in lost:
        return area.zfill(length), level
    if level and len(area) < 10:  # a row number, or a code within its county or state
        return area, level
    # Nothing tells the level: a block group that lost its zero is as long as a tract.
    stands = len(area) in _BY_LENGTH and area[:2] in STATES
    if len(area) == 11 and 12 in lengths and int(area[2:5]) % 2 == 0:  # most counties are odd
        stands = False
    county = len(area) < 10 or int(area[1:4]) < 300  # none is higher in the states 01 to 09
    if not stands and county and len(area) + 1 in (12, 11, 5, 2) and "0" + area[0] in STATES:
        area = "0" + area
    return area, _BY_LENGTH.get(len(area), "") if area[:2] in STATES else ""


def _doubtful(guesses: dict[str, str], others: Sequence[str]) -> set[str]:
    """The levels that an id's length suggests, but that the ids as a whole do not bear out.

    Five digits may be a ZIP code or a metro, and seven a PUMA or a school district.
    """
    fives = [area for area in guesses if len(area) == 5]
    odd = sum(guesses[area] == "county" and int(area) % 2 for area in fives)
    held = {area[:5] for area in others if len(area) > 9}
    counties = (len(fives) >= 20 and odd >= 0.85 * len(fives)) or held.issuperset(fives)
    states = all(level == "state" for area, level in guesses.items() if len(area) < 4)
    return {"place"} | (set() if counties else {"county"}) | (set() if states else {"state"})


def _look_like_geoids(areas: Sequence[str]) -> bool:
    """Whether ids from an unknown source are those of US counties, tracts or block groups."""
    if not all(area.isdecimal() and len(area) in (2, 4, 5, 10, 11, 12) for area in areas):
        return False
    lengths = set(map(len, areas))
    found = [_bare(area, "", lengths) for area in areas]
    counties = [int(area[2:5]) % 2 for area, _ in found if len(area) > 2]
    if not all(level for _, level in found) or lengths <= {2, 4}:
        return False
    return lengths <= {11} or sum(counties) > 0.8 * len(counties)


def _standard(area: str, source: str) -> str:
    """An id as the Bureau spells it, from NHGIS's, the censusdata package's or a spreadsheet's."""
    area = area.strip().lstrip("\ufeff")
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", area):
        raise InputError(
            f"The area {area} in {source} is a GEOID that a spreadsheet rounded to scientific "
            "notation: use the original file, or import that column as text."
        )
    if re.fullmatch(r"\d{1,3}(\W\d{3}){3}|\d+", area):  # thousands marks, or wide digits
        return "".join(str(int(digit)) for digit in re.findall(r"\d", area))
    if found := _GISJOIN.fullmatch(area):
        bare = "".join(found.groups(""))
        code = {5: "050", 11: "140", 12: "150", 15: "101"}[len(bare)]
        return f"{code}0000US{bare}"
    if found := _CENSUSDATA.search(area):
        pieces = re.findall(r":(\w+)", found[2])
        return f"{found[1]}0000US{''.join(pieces[-1:] if found[1] == '860' else pieces)}"
    found = re.fullmatch(r"=\"(\d+)\"|'(\d+)|(\d{4,})\.0", area)
    return found[found.lastindex or 0] if found else area


def spelled(area: str) -> str:
    """The bare GEOID behind a prefixed one, an NHGIS GISJOIN, or a spreadsheet's number.

    >>> spelled("1400000US06001400100"), spelled("G0600010400100"), spelled("Mill End")
    ('06001400100', '06001400100', 'Mill End')
    """
    if area.isdecimal():
        return area
    found = PREFIXED.fullmatch(area := _standard(area, "the crosswalk"))
    return found[3] if found else area


def tells_level(area: str) -> bool:
    """Whether an id is spelled with its level."""
    return bool(PREFIXED.fullmatch(area) or _GISJOIN.fullmatch(area) or _CENSUSDATA.search(area))


def identify(
    ids: Sequence[str], names: Sequence[str], source: str, census: bool = True, level: str = ""
) -> tuple[list[str], list[str]]:
    """Each area's id without its prefix, and its level ("" if unknown).

    If the source may not be the Census Bureau, numbers count as GEOIDs only if all fit. `level`
    is what the source says of all its areas.

    >>> identify(["1400000US06001400100", "0100000US", "06001"], ["", "", ""], "a.csv")
    (['06001400100', 'US', '06001'], ['tract', 'us', 'county'])
    """
    ids = [one if one.isdecimal() and one.isascii() else _standard(one, source) for one in ids]
    rest = [a for a in ids if a.upper() not in ("US", "UNITED STATES") and not PREFIXED.match(a)]
    census = census or bool(level) or (bool(rest) and _look_like_geoids(rest))
    lengths = set(map(len, rest))
    areas: list[str] = []
    levels, guessed = [], {}
    for given, name in zip(ids, names, strict=True):
        if found := PREFIXED.fullmatch(given):
            own = _BY_CODE.get(found[1], f"summary level {found[1]}")
            area = "US" if own == "us" else found[3]
            if found[2] != "00":  # a part of the area, such as its urban part
                area, own = given, f"part of a {own}"
        elif given.upper() in ("US", "UNITED STATES"):
            area, own = "US", "us"
        elif census and given.isdecimal():
            told = level or _level_of_name(name)
            area, own = _bare(given, told, lengths)
            if not told:
                guessed[len(areas)] = given
        else:
            area, own = given or name, level or (_level_of_name(name or given) if census else "")
            area = "US" if own == "us" else area
        areas.append(area)
        levels.append(own)
    doubtful = _doubtful({areas[at]: levels[at] for at in guessed}, areas)
    for at, given in guessed.items():
        if levels[at] in doubtful:
            # Counties and ZIP codes have five digits alike, so their zero is restored anyway.
            five = len(areas[at]) == 5 and not lengths & {1, 2, 3, 6}
            areas[at], levels[at] = areas[at] if five else given, ""
    if zeros := [area for area, given in zip(areas, ids, strict=True) if area == "0" + given]:
        some = counted(len(zeros), "GEOID")
        warn(f"Restored the leading zero of {some} in {source}, as {zeros[0]}.")
    return areas, levels
