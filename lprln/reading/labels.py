"""What a label means, as people and programs write it: "$10k-15k", "Median income (MOE)".

A label is understood only if every word in it is. That keeps ranges of rents, of ages, and of
one subgroup's incomes from being taken for the area's income bins.
"""

import re
import unicodedata
from difflib import get_close_matches
from functools import lru_cache
from math import ceil, floor, inf
from statistics import NormalDist
from typing import NamedTuple


class Item(NamedTuple):
    """One published quantity. `low` and `high` are the plain layout's ``from`` and ``to``."""

    statistic: str
    low: float | None = None
    high: float | None = None


class Label(NamedTuple):
    """What a column holds. Its cells are to be multiplied by `scale`.

    `part` is E (estimate), M (margin) or S (standard error), after P if that is in per cent of
    the households, or after R if of the estimate. L and U are the least and the most that it can
    be. `per` is the "week", "month" or "year" over which income is counted.
    """

    item: Item
    part: str = "E"
    universe: str | None = None
    scale: float = 1.0
    per: str | None = None


HOUSEHOLDS, MEAN, TOTAL, GINI = map(Item, ("households", "mean", "total", "gini"))
MEDIAN = Item("quantile", None, 0.5)
UNSTATED = Item("unstated")  # in the total, but in no bin; `low` tells several kinds apart
AMOUNTS = ("mean", "total", "quantile", "share_mean")  # the statistics that are sums of money

_LONGEST = 400
_MONEY = re.compile(
    r"r?\$|[€£¥₹]|\b(?:usd|eur|euros?|dollars?|pounds|yen|gbp|chf|cad|aud|kr)\b"
    r"|\b(?:r[smp]?|zar|ksh)(?= \d)"
)
_DATES = re.compile(r"in the past 12 months|in (\d{4}) inflation.adjusted|\bin (19|20)\d\d\b")
_N = r"(?<![\d.])(\d{1,12}(?:\.\d{1,3})?) ?(k|m|thousand|million)?(?![a-z\d])"
_LESS = r"(?:less than|under|below|up to|\blt|<=?|≤)"
_MORE = r"(?:more than|greater than|at least|over|above|\bg[te]|>=?|≥)"
_RANGE = re.compile(rf"{_N} ?(?:(?:to|and|but|-)? ?{_LESS}|through|to|and|-+|\?) ?{_N}")
_BELOW = re.compile(rf"{_LESS} ?{_N}|{_N} (?:or|and) (?:less|under|below)")
_ABOVE = re.compile(
    rf"{_MORE} ?{_N}|{_N} ?(?:\+|(?:or |and |& )?(?:more|over|above|up|plus|greater|higher)\b)"
)
_EXACT = re.compile(r"\bbin (-? ?\d+(?:\.\d+)?) to (-? ?\d+(?:\.\d+)?)")  # as `describe` writes
_PAIR = re.compile(rf"{_N},? {_N}")
_NONE = {r"\b(negative|loss(es)?)\b": (-inf, 0.0), r"\b(no|nil|zero) income\b": (0.0, 0.0)}
_PERCENTILE = re.compile(r"\bp ([\d.]+)|\b([\d.]+)(?:st|nd|rd|th)? percentile|percentile ([\d.]+)")
_LEVELS = re.compile(r"\bp ([\d.]+) ?(?:to|-)? ?p ([\d.]+)")
_CONFIDENCE = re.compile(r"\b([5-9]\d) ?% ?(?=moe|margin)|(?<=moe) (9\d)\b%?")
_SCALE = re.compile(r"\b(thousand|million|000)s?\b")
# Words that change what a figure is, and so may not be passed over even in brackets.
_DECISIVE = re.compile(
    r"\b(billions?|[bm]n|mio|mln|[km]|lakhs?|crores?|hundreds|log|capita|hour(ly)?|da(y|ily)"
    r"|change|growth|rank|ratio|(fe)?males?|(wo)?men)\b"
)
_UNSTATED = re.compile(
    r"not (stated|applicable|reported|known)|partial income stated|unspecified|no response"
)
_AGED = re.compile(r"householders? (?:aged )?(under \d\d|\d\d to \d\d|\d\d)(?: years)?( and over)?")
_PER = re.compile(r"\b(?:(?:per|a) (week|month|year)|(week|month|year)ly|annual)\b")
_TOTAL_LINE = re.compile(r"[-:;!] ?total\W*(estimate)?$|total (households|families)\W*$")
_UNITS = {"k": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6}

_PARTS = {
    "M": re.compile(r"margins? of error|\b(moe|margin|error)\b|±|\+/-"),
    "S": re.compile(r"(standard|std) error|\bse\b|\b(cv|rse)\b|coefficient of variation"),
    "P": re.compile(r"\b(percent|percentage|per cent|pct|share|proportion)\b|%"),
    "L": re.compile(r"\bfloor of\b"),
    "U": re.compile(r"\bceiling of\b"),
}
_RELATIVE = re.compile(r"\b(relative|cv|rse|variation)\b")
_UNIVERSES = {  # the first that fits wins, so that renter households are renters
    "owners": {"owner", "owners", "homeowners"},
    "renters": {"renter", "renters"},
    "families": {"family", "families"},
    "tax returns": {"returns", "taxpayers"},
    "jobs": {"jobs"},
    "persons": {"persons", "people", "individuals"},
    "households": {"household", "households", "hh", "hhs", "hhinc", "occupied"},
}
_STATISTICS = {
    MEDIAN: {"median", "med"},
    MEAN: {"mean", "average", "avg"},
    TOTAL: {"aggregate", "amount", "sum"},
    GINI: {"gini"},
}
_INCOME = {"income", "incomes", "inc", "hhinc", "earning", "making", "benefits", "bin", "pay"}
_COUNT = {"total", "number", "count", "n", "universe"}
_FILLER = set(
    re.findall(
        r"\w+",
        "estimate estimates est relative value of with and or in from between an all the x per a "
        "year annual yearly month monthly week weekly gross net disposable tax housing units index "
        "coefficient loss including",
    )
)
_KNOWN = _FILLER.union(_INCOME, _COUNT, *_UNIVERSES.values(), *_STATISTICS.values())
_SPELLINGS = sorted(
    _KNOWN.union(["margin", "error", "moe", "standard", "percent", "percentile", "dollars"])
)
_PART_WORDS = {"M": "moe of ", "S": "se of ", "L": "floor of ", "U": "ceiling of "}


def normal(text: str) -> str:
    """Text in lower case, with one kind of dash and space, and numbers without separators."""
    text = re.sub("â€[“”]|[−‐-―\ufffd]", "-", text[:_LONGEST])
    text = unicodedata.normalize("NFKC", text).lower()
    pair = re.fullmatch(r"(\D*)(\d+)_([1-9]\d\d)(\D*)", text)  # 75_100k, unlike under_2_500
    if pair and not re.search(f"{_LESS}|{_MORE}|less|more|plus", pair[1] + pair[4]):
        text = f"{pair[1]}{pair[2]} to {pair[3]}{pair[4]}"
    text = text.replace("_", " ")
    text = re.sub(r"(?<=\d)(?<!\bp\d\d)[,.'’‘` ](?=\d{3}(?!\d))", "", text)
    text = re.sub(r"(?<=\d),(?=\d\d?\b)", ".", text)
    text = re.sub(r"(?<!\d)\.|\.(?!\d)|(?<=[a-z])(?=\d)|(?<=\dk)(?=[a-z])", " ", text)
    return " ".join(text.split())


def _amount(digits: str, unit: str | None, upper: bool = False) -> float:
    """An edge, with 14,999 and 14.9k taken for 15,000, and 10,001 for 10,000.

    Whether a small one such as 9 or 21 is meant so, only its neighbours can tell: see `bins.edges`.
    """
    value = float(digits)
    last_digit = value % 10 if value >= 99 and not unit else None
    if upper and (re.search(r"\.9+$", digits) or last_digit == 9):
        value = ceil(value + 1e-6)
    elif not upper and ((digits.endswith(".01") and not unit) or last_digit == 1):
        value = floor(value - 1e-6)
    return round(value * _UNITS.get(unit or "", 1.0), 6)


def _span(text: str) -> tuple[tuple[float, float | None], str] | None:
    """The range of numbers in some text, and the text without it."""
    if found := _EXACT.search(text):
        low, high = (float(edge.replace(" ", "")) for edge in found.groups())
        return ((low, high), text.replace(found[0], "bin")) if low < high or not low else None
    for pattern in _RANGE, _BELOW, _ABOVE, _PAIR:
        if not (found := pattern.search(text)):
            continue
        rest = f"{text[: found.start()]} {text[found.end() :]}"
        digits, unit = found[1] or found[3], found[2] or found[4]
        if pattern is _ABOVE:
            return (_amount(digits, unit), None), rest
        if pattern is _BELOW:
            high = _amount(digits, unit, upper=True)
            return (0 if high else -inf, high), rest
        if not found[2] and float(digits) >= float(found[3]):  # 500-1k, unlike 10-15k
            unit = None
        low, high = _amount(digits, unit), _amount(found[3], found[4], upper=True)
        if low == 1 and high >= 50:
            low = 0
        years = 1900 < low < high < low + 12
        return None if years or low >= high else ((low, high), rest)
    for words, span in _NONE.items():
        if re.search(words, text):
            return span, re.sub("|".join(_NONE), "", text)
    return None


def has_range(label: str, least: float = 1000) -> bool:
    """Whether a label may be an income bin, whatever else it says, or any range up to `least`."""
    text = normal(label)
    found = _span(" ".join(_MONEY.sub(" ", text).split()))
    large = found is not None and max(found[0][0], found[0][1] or 0) >= least
    amounts = [float(n) for n in re.findall(r"(?<![\d.])[1-9]\d*(?:000|999)(?!\d)", text)]
    named = re.search(r"(\b|hh)inc(ome)? ?(lt|under)? (?!(19|20)\d\d\b)\d|[$€£] ?\d", text)
    return large or bool(named) or any(amount not in (1999, 2000) for amount in amounts)


def names_quantile(label: str) -> bool:
    """Whether a label may be a percentile, a threshold or a share, whatever else it says."""
    words = r"(centil|d[eé]cil|quantil|quartil|quintil|threshold)|^\D*\b[dpq] \d\d?\b\D*$"
    words += r"|^([1-9][05])(th| ?%)?$|\b(top|bottom|lowest|highest|poorest|richest) \d\d? ?%"
    return bool(re.search(words, normal(label)))


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub(r"\b(19|20)\d\d\b", "", text)))


def _aside(found: re.Match[str]) -> str:
    """Keep what is in brackets only if it can be understood, or must be."""
    text = _SCALE.sub("", part_of(_CONFIDENCE.sub("", found[0]))[1])
    second = _span(text) and _span(found.string[: found.start()])  # the same range, by the year
    needed = _DECISIVE.search(text) or _SCALE.search(found[0])
    return (
        f" {found[0]} " if (_words(text) <= _KNOWN or _span(text) or needed) and not second else " "
    )


def part_of(text: str) -> tuple[str, str]:
    """The part that some `normal` text names, and the text without the words that say so."""
    relative, found = _RELATIVE.search(text), ""
    for code in "LUSMP":
        text, count = _PARTS[code].subn(" ", text)
        if count:
            found += code
    part = found.strip("P")[:1] or "E"
    if relative and part in "MS":
        return "R" + part, text
    return ("P" + part if "P" in found else part), text


def per_of(text: str) -> str | None:
    """The week, month or year over which a label or a title says that income is counted."""
    found = _PER.search(text.lower().replace("_", " "))
    return (found[1] or found[2] or "year") if found else None


def universe_of(text: str) -> str | None:
    """What a label or a title counts, if it says."""
    words = _words(normal(text))
    return next((name for name, own in _UNIVERSES.items() if words & own), None)


def _item(text: str, money: bool) -> Item | None:
    """The quantity that some text names, once the words for its part are gone."""
    levels = _LEVELS.search(text)
    level = _PERCENTILE.search(text := _LEVELS.sub(" ", text))
    text, unstated = _UNSTATED.subn(" ", " ".join(_PERCENTILE.sub(" ", text).split()))
    span, text = ((0.0, 0.0), "") if money and text == "0" else _span(text) or (None, text)
    words = _words(_SCALE.sub("", text) if not span or re.search("bin|aggregate", text) else text)
    named = [item for item, own in _STATISTICS.items() if words & own]
    if not words <= _KNOWN or len(named) + bool(level) + bool(unstated) > 1:
        return None
    if "value" in words and not words & _INCOME and (named or "units" in words):  # of a home
        return None
    if found := levels or level:
        numbers = [n for n in found.groups() if n and re.fullmatch(r"\d+(\.\d+)?", n)]
        ends = [round(float(number) / 100, 9) for number in numbers]
        if levels and len(ends) == 2 and ends[0] < ends[1] <= 1 and named in ([], [MEAN]):
            return Item("share_mean" if named else "share", *ends)
        valid = not levels and not span and ends and 0 < ends[0] < 1
        return Item("quantile", None, ends[0]) if valid else None
    if span:
        small = span[1] != 0 and max(span[0], span[1] or 0) < 100  # ages, unless it says money
        if (small and not money and not words & _INCOME) or named[:1] in ([MEDIAN], [GINI]):
            return None
        return Item(named[0].statistic if named else "bin", *span)
    if named or unstated:
        return named[0] if named else UNSTATED
    other = words & _INCOME and not _TOTAL_LINE.search(text)
    other = other or ("units" in words and "occupied" not in words)
    return HOUSEHOLDS if (universe_of(text) or words & _COUNT) and not other else None


@lru_cache(maxsize=8192)
def parse(label: str) -> Label | None:
    """The meaning of a label, or None. What follows " for: " is the universe, in any words.

    >>> parse("Families: 10 000 – 14 999 (MOE)")[:3]
    (Item(statistic='bin', low=10000.0, high=15000.0), 'M', 'families')
    >>> parse("Gross rent: $500 to $999") is None
    True
    """
    label, _, universe = label.partition(" for: ")
    universe, _, rest = universe.partition("!!")
    text, money = _MONEY.subn(" ", _DATES.sub(" ", normal(f"{label} {rest}")))
    whole = " ".join(text.split())
    text = re.sub(r"\([^()]*\)", _aside, whole)
    if aged := _AGED.search(text):
        text, universe = text.replace(aged[0], "total"), f"householders {''.join(aged.groups(''))}"
    confidence = _CONFIDENCE.search(text)
    part, text = part_of(_CONFIDENCE.sub(" ", text))
    if not (item := _item(" ".join(text.split()), bool(money))):
        return None
    scaled = re.search(r"(thousand|million)s|(?<!\d )(?<!\d)(thousand|million|\b000s?)\b", text)
    scale = _UNITS.get(scaled[1] or scaled[2], 1e3) if scaled else 1.0
    if part in ("PM", "PS") and item.statistic in AMOUNTS:
        part = "R" + part[1]
    if confidence:
        part = part.replace("M", "S")
        scale /= NormalDist().inv_cdf(0.5 + int(confidence[1] or confidence[2]) / 200)
    per = per_of(text)
    if (yearly := re.search(r"\([^()]*\)", whole)) and (second := _span(yearly[0])) and item.high:
        per = {52: "week", 12: "month"}.get(round((second[0][1] or 0) / item.high), per)
    return Label(item, part, universe.strip() or universe_of(text), scale, per)


@lru_cache(maxsize=8192)
def _mended(word: str) -> str:
    if re.fullmatch("m.e|.oe|mo.", word):
        return "moe"
    if word in ("lower", "upper", "earnings"):  # which are no slips for owner, per and earning
        return word
    return next(iter(get_close_matches(word, _SPELLINGS, 1, 0.74)), word)


def nearest(label: str) -> Label | None:
    """The meaning that a label would have if a misspelt word in it were mended."""
    return parse(re.sub(r"[^\W\d]{3,}", lambda word: _mended(word[0]), normal(label)))


def like_error(name: str) -> bool:
    """Whether a column beside the estimates of a long table may hold their errors."""
    found = nearest(f"median {name}")
    return bool((found and found.part[-1] in "MS") or re.match("(?i)margin|stand|std|sd|moe", name))


def describe(label: Label) -> str:
    """A meaning in the words of the file that ``--columns`` takes, which `parse` reads.

    >>> describe(parse("Families: 10 000 – 14 999 (MOE)"))
    'moe of bin 10000 to 15000 for: families'
    """
    statistic, low, high = label.item
    words = {"total": "aggregate income", "unstated": "not stated"}.get(statistic, statistic)
    if statistic == "quantile":
        words = "median" if high == 0.5 else f"p{100 * (high or 0):g}"
    elif statistic in ("share", "share_mean"):
        words = f"{statistic.split('_')[-1]} p{100 * (low or 0):g} to p{100 * (high or 0):g}"
    elif low is not None and statistic != "unstated":
        start = "under" if low == -inf else f"{low:.12g} to"
        span = f"{low:.12g} or more" if high is None else f"{start} {high:.12g}"
        words = f"bin {span}" if statistic == "bin" else f"{words} of bin {span}"
    part = label.part
    if label.scale < 1:  # a margin at a stated level
        part = part.replace("S", "M")
    words = _PART_WORDS.get(part.lstrip("PR"), "") + words
    if label.scale < 1:
        words = f"{2 * NormalDist().cdf(1 / label.scale) - 1:.0%} {words}"
    endings = {
        " in per cent": part[0] == "P" and statistic != "share",
        " in thousands": 1 < label.scale <= 1e3,
        " in millions": label.scale > 1e3,
        f" for: {label.universe}": label.universe not in (None, "households"),
    }
    words += "".join(ending for ending, holds in endings.items() if holds)
    return f"relative {words}" if part[0] == "R" else words
