"""Any statistics of a fit's areas, with their intervals."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lprln.density.predictive import STATISTICS
from lprln.errors import InputError, listing, warn
from lprln.estimates import cautions
from lprln.questions import about, ranks, vocabulary
from lprln.questions.answers import Answers, answer, in_batches
from lprln.questions.joint import Sizes
from lprln.questions.limits import level, read_limits
from lprln.questions.sizes import read_sizes
from lprln.questions.vocabulary import KINDS, Limit, Names, Statistic
from lprln.runtime.arrays import Array, floats
from lprln.storage import summary
from lprln.storage.stored import Areas, Stored

NUMBERS = ["estimate", "sd", "lower", "upper"]
OF_PERSONS = "shares and counts below a limit are of persons"
SURE = 0.9  # the probability from which a map says yes, and its complement no


def _bands(names: list[str], limits: dict[str, Limit]) -> list[str]:
    """The bands between consecutive limits. One that goes by size may cross one that does not."""
    ends = {name[4:]: vocabulary.parse(name, limits).high for name in names if name[:4] == "cdf_"}
    rising, bands = sorted(ends, key=lambda end: level(ends[end])), []
    for dimensions in (2,), (0, 1):
        alike = (end for end in rising if np.ndim(ends[end]) in dimensions)
        bands += [f"band_{low}_{high}" for low, high in pairwise(alike)]
    if not bands:
        raise InputError("Bands lie between limits: give two or more with below.")
    return bands


def _with_sizes(wanted: list[Statistic], sizes: Sizes) -> list[Statistic]:
    """The statistics, with `sizes` for those that need them."""
    needs = [
        one.has_limits and (sizes.persons or 2 in (np.ndim(one.low), np.ndim(one.high)))
        for one in wanted
    ]
    if not any(needs):
        warn("The sizes change nothing, since no limit goes by size as l80_1 to l80_8 do.")
    return [
        one._replace(sizes=sizes, cautions=one.cautions + sizes.cautions) if need else one
        for one, need in zip(wanted, needs, strict=True)
    ]


def request(
    stored: Stored,
    rows: pd.DataFrame,
    statistic: Names,
    below: Any = None,
    bands: bool = False,
    counts: bool = False,
    sizes: Any = None,
    persons: bool = False,
    shape: str | None = None,
) -> list[Statistic]:
    """The statistics that a caller's arguments ask of some of a fit's `rows`."""
    limits = read_limits(below, stored, rows, by_size=sizes is not None)
    names = vocabulary.names(statistic) + [f"cdf_{name}" for name in limits]
    if bands:
        names += _bands(names, limits)
    wanted = [vocabulary.parse(name, limits) for name in names or STATISTICS]
    if (counts or persons) and not any(one.has_limits for one in wanted):
        raise InputError("Households or persons are counted below a limit: give one with below.")
    if counts:
        shares = [one for one in wanted if one.kind == "share"]
        wanted += [one._replace(name=f"count_{one.name}", kind="count") for one in shares]
    if sizes is not None:
        wanted = _with_sizes(wanted, read_sizes(sizes, stored, rows, persons, shape))
    elif shape or (persons and stored.settings.universe != "persons"):
        raise InputError("Persons and shape need a table of household sizes: give sizes (--sizes).")
    concerned = {caution: areas for one in wanted for caution, areas in one.cautions if len(areas)}
    for caution, areas in concerned.items():
        some = "" if len(areas) == len(rows) else f" ({listing(areas)})"
        warn(f"{caution.sentence}{some}.")
    return list({one.name: one for one in wanted}.values())


def describe(answers: Answers, wanted: Sequence[Statistic]) -> Array:
    """`summary.COLUMNS` for each area and statistic: NaN where one would be infinite."""
    values, expected = answers
    with np.errstate(invalid="ignore"):
        out = summary.describe(values.reshape(-1, values.shape[-1])).reshape(*expected.shape, -1)
        skewed = [KINDS[one.kind].skewed for one in wanted]
        if any(skewed) and values.shape[-1] > 1:
            out[:, skewed, 0] = out[:, skewed, 4]
            out[:, skewed, 1] = summary.spread(values[:, skewed])
    out[..., 0] = np.where(np.isnan(expected), out[..., 0], expected)
    return np.where(np.isfinite(out), out, np.nan)


def numbers(stored: Stored, rows: pd.DataFrame, wanted: Sequence[Statistic]) -> Array:
    """`summary.COLUMNS` by area and statistic. What the summary has is taken from it."""
    out = np.empty((len(rows), len(wanted), len(summary.COLUMNS)))
    known = np.array([one.name in STATISTICS for one in wanted])
    if places := [STATISTICS.index(one.name) for one in wanted if one.name in STATISTICS]:
        out[:, known] = stored.summaries(rows)[:, places]
    if len(rows) and (rest := [one for one in wanted if one.name not in STATISTICS]):
        parts = in_batches(rows, lambda some: describe(answer(stored, some, rest), rest))
        out[:, ~known] = np.concatenate(list(parts))
    return out


def threshold(over: Any, stored: Stored, wanted: Sequence[Statistic]) -> float:
    """A caller's `over` as a number: 51% is 0.51."""
    text = str(over).strip()
    value = _checked([text.removesuffix("%")], "value of over")[0]
    value = value / 100 if text.endswith("%") else value
    if stored.settings.point:
        raise InputError("PRLN has no uncertainty, and so no probabilities: fit another model.")
    if value > 1 and all(one.kind == "share" for one in wanted):
        raise InputError(f"No share is over {text}: write {value / 100:g} for {text}%.")
    return float(value)


def probabilities(
    stored: Stored, rows: pd.DataFrame, wanted: Sequence[Statistic], over: float
) -> Array:
    """The share of draws that are at least `over`, by area and statistic."""

    def work(some: pd.DataFrame) -> Array:
        values = answer(stored, some, wanted).values
        found = (values >= over - 1e-12).mean(axis=-1)  # a band is a difference, with its rounding
        return np.where(np.isnan(values).any(axis=-1), np.nan, found)

    return np.concatenate(list(in_batches(rows, work)))


def reasons(
    lacking: Array, rows: pd.DataFrame, wanted: Sequence[Statistic], why: str = ""
) -> Array:
    """Why a number is `lacking`, for each area and statistic, with one warning for each reason."""
    notes = np.full(lacking.shape, "", dtype=object)
    for s, one in enumerate(wanted):
        notes[lacking[:, s], s] = why or KINDS[one.kind].blank
        if one.sizes:
            unknown = one.sizes.areas[np.isnan(one.sizes.factors[:, 0])]
            notes[rows.index.isin(unknown), s] = ""  # a caution says why
        if one.kind == "count":
            notes[lacking[:, s] & rows["households"].isna(), s] = "no household count"
        for reason in filter(None, dict.fromkeys(notes[lacking[:, s], s])):
            warn(
                f"{one.name} has blanks for {listing(rows.index[notes[:, s] == reason])}: {reason}."
            )
    return notes.ravel()


def noted(found: pd.DataFrame, words: str | Iterable[str], first: bool = False) -> pd.DataFrame:
    """A table with `words`, for all rows or for each, added to its column ``note``.

    It has that column only if there is something to say.
    """
    new = [words] * len(found) if isinstance(words, str) else list(words)
    if not any(new):
        return found
    old = found["note"] if "note" in found else [""] * len(found)
    pairs = zip(new, old, strict=True) if first else zip(old, new, strict=True)
    notes = ["; ".join(filter(None, pair)) for pair in pairs]
    return found.drop(columns="note", errors="ignore").assign(note=notes)


def facts(stored: Stored, areas: Array) -> dict[str, Any]:
    """The ``attrs`` of a table of some areas: its units, and any areas that are ``marked``."""
    marks = [area for area, own in stored.rows["cautions"][areas].items() if cautions.grave(own)]
    known = {"years": about.years(stored.settings), "marked": marks}
    known = {name: value for name, value in known.items() if value}
    pooled = stored.settings.model == "pooled" and stored.settings.pool != "none"  # for `regress`
    return stored.settings.units() | known | {"pooled": pooled}


def asked(wanted: Sequence[Statistic], said: Sequence[cautions.Caution] = ()) -> dict[str, Any]:
    """The ``attrs`` that put a request's ``limits`` and ``cautions`` in words, if it has any."""
    limits = {}
    for one in wanted:
        if one.name.startswith("cdf_") and isinstance(one.high, float | pd.Series | pd.DataFrame):
            values = pd.Series(np.ravel(one.high))
            ends = dict.fromkeys(f"{end:,.10g}" for end in values.agg(["min", "max"]).dropna())
            by_size = ", by household size" if one.sizes and np.ndim(one.high) == 2 else ""
            limits[one.name.removeprefix("cdf_")] = (" to ".join(ends) or "none") + by_size
        elif one.name.startswith("cdf_"):
            limits[one.name.removeprefix("cdf_")] = f"about {one.high.mean():,.0f}"
    own = [
        f"{caution.sentence}." for one in wanted for caution, areas in one.cautions if len(areas)
    ]
    known = {
        "limits": limits,
        "persons": any(one.sizes and one.sizes.persons for one in wanted),
        "cautions": list(dict.fromkeys([caution.sentence for caution in said] + own)),
    }
    return {name: value for name, value in known.items() if value}


def marked(found: pd.DataFrame, stored: Stored, only_grave: bool = False) -> pd.DataFrame:
    """A long or a wide table with each area's cautions, and what the incomes are, in its note."""
    areas = found["area"].unique()
    own = stored.rows["cautions"][areas]
    words = (own.map(cautions.grave) if only_grave else own).map(cautions.brief)
    found = noted(noted(found, found["area"].map(words), first=True), stored.settings.income())
    found.attrs = facts(stored, areas)
    return found


def own_cautions(rows: pd.DataFrame, wanted: Sequence[Statistic]) -> Array:
    """A few words on the cautions that concern one statistic alone, by area and statistic."""
    words = np.full((len(rows), len(wanted)), "", dtype=object)
    for s, one in enumerate(wanted):
        if any(kind.statistic == one.name for kind in cautions.KINDS.values()):
            words[:, s] = [cautions.brief(own, one.name) for own in rows["cautions"]]
        for caution, areas in one.cautions:
            for j in np.flatnonzero(rows.index.isin(areas)):
                if caution.brief not in words[j, s]:
                    words[j, s] = "; ".join(filter(None, [words[j, s], caution.brief]))
    return words


def widen(long: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """A table of results with one row an area, and columns such as ``p50`` and ``p50_lower``."""
    areas = pd.Index(long["area"].unique())
    columns = {"area": areas, "name": names.reindex(areas).to_numpy()}
    for statistic, own in long.set_index("area").groupby("statistic", sort=False):
        for name, values in own.drop(columns="statistic").items():
            if name != "note" or values.any():
                columns[f"{statistic}_{name}".removesuffix("_estimate")] = values.to_numpy()
    return pd.DataFrame(columns)


def with_years(tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    """The tables of a series' periods as one, with `year`. Prices that differ are noted."""
    prices = {own.attrs.get("price_year") for own in tables.values()}
    parts = []
    for year, own in tables.items():
        part = pd.DataFrame(own).copy()
        part.insert(2 if "name" in part else 1, "year", year)
        parts.append(
            noted(part, f"in the prices of {own.attrs['price_year']}" if len(prices) > 1 else "")
        )
    found = pd.concat(parts, ignore_index=True)
    found = found.fillna({name: "" for name in found if name.endswith("note")})
    found = found[sorted(found.columns, key=lambda name: name == "note")]
    found.attrs = own.attrs | {"price_year": prices.pop() if len(prices) == 1 else None}
    found.attrs.pop("years", None)
    for name in ("marked", "cautions"):
        if each := [item for own in tables.values() for item in own.attrs.get(name, ())]:
            found.attrs[name] = list(dict.fromkeys(each))
    return found


def table(
    stored: Stored,
    wanted: Sequence[Statistic],
    areas: Areas = None,
    rank: bool = False,
    over: float | None = None,
) -> pd.DataFrame:
    """A row for each area and statistic, with the notes on single numbers. See also `marked`."""
    rows = stored.select(areas)
    values = numbers(stored, rows, wanted)
    found = summary.table(list(rows.index), [one.name for one in wanted], values)
    if over is not None:
        found["probability"] = probabilities(stored, rows, wanted, over).ravel()
    if rank:
        found[ranks.COLUMNS] = ranks.ranks(
            values[..., 0],
            rows,
            wanted,
            lambda *some: answer(stored, *some).values,
            stored.settings.keep,
        )
    lacking = np.isnan(values[..., : 1 if stored.settings.point else 4]).max(axis=-1)
    return noted(noted(found, reasons(lacking, rows, wanted)), own_cautions(rows, wanted).ravel())


def _checked(values: ArrayLike, name: str) -> Array:
    try:
        found = floats(values).ravel()
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be numbers.") from None
    if not len(found) or np.isnan(found).any():
        raise InputError(f"The {name} must be one or more numbers.")
    return found


def percentiles(levels: ArrayLike) -> list[Statistic]:
    """The statistics of `Fit.quantile`."""
    levels = _checked(levels, "levels")
    if not ((levels > 0) & (levels < 1)).all():
        raise InputError("Levels must lie strictly between 0 and 1: 0.9 is the 90th percentile.")
    return [Statistic(f"p{100 * level:.10g}", "percentile", level, level) for level in levels]


def shares_below(incomes: ArrayLike) -> list[Statistic]:
    """The statistics of `Fit.cdf`."""
    return [Statistic(f"cdf_{x:.12g}", "share", -np.inf, x) for x in _checked(incomes, "incomes")]
