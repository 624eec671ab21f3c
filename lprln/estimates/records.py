"""From the tidy table of estimates to one checked record for each area."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from lprln.errors import InputError, check_choice
from lprln.estimates import brackets, margins, notes
from lprln.estimates.brackets import PAPER_KNOTS, Suppressed, UnusableError
from lprln.estimates.cautions import Caution
from lprln.estimates.influence import standard_error
from lprln.estimates.margins import Z90
from lprln.estimates.shape_prior import ShapePrior
from lprln.runtime.arrays import Array, floats

KINDS = ("bins", "mean", "median", "quantiles", "shares", "gini")

_WIDTHS = {"mean": 2, "quantile": 3, "share": 4, "gini": 2}
_NO_MARGINS = "no margins, and no household count to derive any (a register needs --full-count)"
_LEVELS = ("block group", "tract")
_LOWER, _UPPER, _ESTIMATE, _SE = range(4)


@dataclass(frozen=True)
class Area:
    """The usable estimates of one area. Every standard error is positive, or 0 if `exact`."""

    id: str
    name: str
    geography: str
    households: float  # NaN if unknown
    households_se: float
    knots: Array
    bins: Array | None
    bins_se: Array | None
    mean: Array  # no row or one: estimate, se
    quantiles: Array  # rows of level, estimate, se
    shares: Array  # rows of lower level, upper level, estimate, se
    gini: Array  # no row or one: estimate, se
    cautions: tuple[Caution, ...] = ()
    skip: str = ""  # why the area cannot be fitted
    has_mean: bool = False  # whether the input has one, used or not
    shape_prior: ShapePrior | None = None
    exact: bool = False  # whether the figures are a full count, with no sampling error
    # Rows of a bin's lower edge, its upper edge, the estimate of its mean income, and the se.
    bin_means: Array = field(default_factory=lambda: np.empty((0, 4)))
    # Rows of a censored quantile's level, and the least and the most that it can be.
    bounds: Array = field(default_factory=lambda: np.empty((0, 3)))
    suppressed: Suppressed = field(default_factory=Suppressed)  # whose `bins` are only guesses


def kinds(use: str | Iterable[str] | None) -> tuple[str, ...]:
    """Check a list of kinds of estimate, and put it in the standard order."""
    if use is None:
        return KINDS
    chosen = [str(kind).strip() for kind in (use.split(",") if isinstance(use, str) else use)]
    if not chosen:
        raise InputError("use must name at least one kind of estimate.")
    for kind in chosen:
        check_choice("Each kind in use", kind, KINDS)
    return tuple(kind for kind in KINDS if kind in chosen)


def is_small(geography: pd.Series) -> bool:
    """Whether there are tracts or block groups, which are redrawn and have no one-year tables."""
    return bool(geography.isin(_LEVELS).any())


def peers(geography: pd.Series) -> pd.Series:
    """Which areas belong to the input's main level, unlike a county row among tracts.

    That level is tracts or block groups if there are any, and otherwise the commonest.
    """
    geography = geography.astype(object).fillna("")
    counts = geography[geography != "us"].value_counts()
    if counts.empty:
        return geography == "us"
    small = counts[counts.index.isin(_LEVELS)]
    return geography == (counts if small.empty else small).index[0]


def _possible(statistic: str, row: Array, knots: Array, exact: bool) -> bool:
    lower, upper, estimate, _ = row
    if statistic == "quantile":
        inside = knots[0] < estimate < knots[-1] or (exact and estimate == 0)
        return bool(0 < upper < 1 and inside)
    if statistic == "share":
        return bool(0 <= lower < upper <= 1 and upper - lower < 1 and 0 <= estimate <= 1)
    if statistic == "gini":
        return bool(0 <= estimate < 1)
    return bool(np.isfinite(estimate))


def _kind(statistic: str, level: float) -> str:
    if statistic == "quantile":
        return "median" if level == 0.5 else "quantiles"
    return "shares" if statistic == "share" else statistic


def _usable(
    statistics: Array,
    rows: Array,
    bounds: Array,
    households: float,
    use: Collection[str],
    need_errors: bool,
    exact: bool,
    cautions: list[Caution],
) -> dict:
    """The fields of `Area` that hold estimates. Adds to `cautions`."""
    if households <= 0:
        raise UnusableError("no households" if households == 0 else "negative households")
    means = statistics == "mean"
    binned, suppressed = rows[statistics == "bin"], Suppressed()
    if exact and "bins" in use and 0 < np.isnan(binned[:, _ESTIMATE]).sum() < len(binned):
        binned, households, suppressed = brackets.fill_blanks(
            statistics, rows, bounds, households, cautions
        )
    binned, parts = brackets.without_income(binned, rows[means], exact, cautions)
    knots, bins, bins_se = brackets.shares(binned, cautions)
    if "bins" not in use:
        bins = None
    approximated, unmeasured = [], []
    known = (bins_se > 0) & (bins_se < np.inf)
    if need_errors and not exact and bins is not None and not known.all():
        if np.isnan(households):
            raise UnusableError(f"the bins have {_NO_MARGINS}")
        bins_se = np.where(known, bins_se, margins.bin_se(bins, households))
        approximated.append("bins")

    # A mean from the lowest edge to no end is the area's. Any other range is a part's.
    lowest = max(knots[0], 0)
    partial = means & ((rows[:, _LOWER] > lowest) | (rows[:, _UPPER] < knots[-1]))
    given = (parts[:, _LOWER] > lowest) | (parts[:, _UPPER] < knots[-1])
    given &= np.isfinite(parts[:, _ESTIMATE]) & ("mean" in use)
    bin_means = brackets.means(parts[given], knots, bins, households, exact, cautions)

    found: dict[str, list[Array]] = {statistic: [] for statistic in _WIDTHS}
    has_mean = False
    for statistic, row in zip(statistics[~partial], rows[~partial], strict=True):
        if statistic not in _WIDTHS or np.isnan(row[_ESTIMATE]):
            continue
        has_mean |= statistic == "mean"
        if (kind := _kind(statistic, row[_UPPER])) not in use:
            continue
        if not _possible(statistic, row, knots, exact):
            cautions.append(Caution("impossible", what=statistic, value=row[_ESTIMATE]))
            continue
        if not exact and not 0 < row[_SE] < np.inf:
            if np.isnan(households):
                unmeasured.append(kind)
                continue
            size = margins.effective_size(households)
            row = np.append(row[:_SE], standard_error(statistic, row[:_SE], knots, bins, size))
            approximated.append(kind)
        found[statistic].append(row[-_WIDTHS[statistic] :])
    if approximated:
        cautions.append(Caution("approximated", what=", ".join(dict.fromkeys(approximated))))
    if unmeasured:
        cautions.append(Caution("unmeasured", what=", ".join(dict.fromkeys(unmeasured))))
    if bins is None and not any(found.values()):
        raise UnusableError(_NO_MARGINS if unmeasured else "no usable estimates")
    if bins is not None and found["mean"] and brackets.conflict(found["mean"][0][0], knots, bins):
        cautions.append(Caution("conflict", what="the bins cannot produce the published mean"))

    table = {name: floats(found[name]).reshape(-1, width) for name, width in _WIDTHS.items()}
    return {
        "knots": knots,
        "bins": bins,
        "bins_se": None if bins is None else bins_se,
        "mean": table["mean"][:1],
        "quantiles": table["quantile"][np.argsort(table["quantile"][:, 0])],
        "shares": table["share"],
        "gini": table["gini"][:1],
        "has_mean": has_mean,
        "bin_means": bin_means,
        "households": float(households),
        "suppressed": suppressed,
    }


def _nothing() -> dict:
    empty = {"mean": 2, "quantiles": 3, "shares": 4, "gini": 2}
    fields = {name: np.empty((0, width)) for name, width in empty.items()}
    return fields | {"knots": PAPER_KNOTS, "bins": None, "bins_se": None}


def row_ranges(area: pd.Series | Array) -> Array:
    """Where each area's rows start, and after them where the table ends."""
    codes = pd.factorize(area)[0]
    return np.r_[np.flatnonzero(np.diff(codes, prepend=-2)), len(codes)]


class Rows(NamedTuple):
    """A table of estimates as plain arrays, which are quick to slice and to send to a worker."""

    area: Array
    statistic: Array
    name: Array
    geography: Array
    note: Array
    caution: Array
    numbers: Array  # from, to, estimate, standard error
    bounds: Array  # the least and the most that an estimate can be, or NaN

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Rows":
        """The rows of a table from `lprln.read`."""
        numbers = floats(table[["from", "to", "estimate", "moe"]])
        numbers[:, _SE] /= Z90
        text = (table[column].to_numpy(dtype=object, na_value="") for column in cls._fields[:5])
        return cls._make((*text, notes.kinds(table), numbers, notes.bounds(table)))

    def take(self, chosen: slice | Array) -> "Rows":
        """Some of the rows."""
        return Rows(*(column[chosen] for column in self))


def _given_cautions(table: Rows, part: slice) -> list[Caution]:
    """The cautions on an area's rows, after the input's own notes."""
    plain = table.caution[part] == ""
    remarks = dict.fromkeys(table.note[part][plain])
    found = [Caution("remark", text=note) for note in remarks if note]
    for row in part.start + np.flatnonzero(~plain):
        level = table.numbers[row, _UPPER]
        found.append(notes.of_row(table.caution[row], level, *table.bounds[row]))
    return found


def _censored(statistics: Array, levels: Array, bounds: Array, use: Collection[str]) -> Array:
    """`Area.bounds`. A bound, such as a median of "250,000+", is never taken as a value."""
    found = []
    for row in np.flatnonzero(np.isfinite(bounds).any(axis=1) & (statistics == "quantile")):
        if _kind("quantile", levels[row]) in use and 0 < levels[row] < 1:
            least, most = np.where(np.isnan(bounds[row]), [-np.inf, np.inf], bounds[row])
            found.append((levels[row], least, most))
    return floats(found).reshape(-1, 3)


def areas(
    table: pd.DataFrame | Rows,
    use: Collection[str] = KINDS,
    need_errors: bool = True,
    full_count: bool = False,
) -> Iterator[Area]:
    """Check each area of a table from `lprln.read`, and approximate its missing margins.

    An area that cannot be fitted comes back with the reason in `skip`.
    """
    table = table if isinstance(table, Rows) else Rows.of(table)
    edges = row_ranges(table.area)
    for part in map(slice, edges[:-1], edges[1:]):
        statistics, rows = table.statistic[part], table.numbers[part]
        cautions = _given_cautions(table, part)
        counts = rows[(statistics == "households") & np.isfinite(rows[:, _ESTIMATE])]
        households, error = counts[0, _ESTIMATE:] if len(counts) else (np.nan, np.nan)
        errors = rows[(statistics != "households") & np.isfinite(rows[:, _ESTIMATE]), _SE]
        if exact := full_count or (len(errors) > 0 and not errors.any()):
            rows, error = np.where([True, True, True, False], rows, 0), 0.0
        try:
            fields = _usable(
                statistics, rows, table.bounds[part], households, use, need_errors, exact, cautions
            )
        except UnusableError as reason:
            fields = _nothing() | {"skip": str(reason), "households": float(households)}
        yield Area(
            id=table.area[part.start],
            name=table.name[part.start],
            geography=table.geography[part.start],
            households_se=float(error),
            cautions=tuple(dict.fromkeys(cautions)),
            exact=bool(exact),
            bounds=_censored(statistics, rows[:, _UPPER], table.bounds[part], use),
            **fields,
        )
