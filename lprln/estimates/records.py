"""From the tidy table of estimates to one checked record for each area."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf, isfinite, isnan, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lprln.errors import InputError, check_choice, split_names
from lprln.estimates import brackets, margins, notes
from lprln.estimates.brackets import PAPER_KNOTS, Row, Suppressed, UnusableError
from lprln.estimates.cautions import Caution
from lprln.estimates.influence import standard_error
from lprln.estimates.shape_prior import ShapePrior
from lprln.runtime.arrays import Array, floats

KINDS = ("bins", "mean", "median", "quantiles", "shares", "gini")

# The field of `Area` for each statistic besides the bins.
_FIELDS = {"mean": "mean", "quantile": "quantiles", "share": "shares", "gini": "gini"}
_NO_MARGINS = "no margins, and no household count to derive any (a register needs --full-count)"


@dataclass(frozen=True)
class Area:
    """The usable estimates of one area. Every standard error is positive, or 0 if `exact`."""

    id: str
    name: str
    geography: str
    households: float  # NaN if unknown
    households_se: float
    knots: Array = field(default_factory=PAPER_KNOTS.copy)
    bins: Array | None = None
    bins_se: Array | None = None
    mean: Array = field(default_factory=lambda: np.empty((0, 2)))  # estimate, se: one row at most
    quantiles: Array = field(default_factory=lambda: np.empty((0, 3)))  # level, estimate, se
    shares: Array = field(default_factory=lambda: np.empty((0, 4)))  # two levels, estimate, se
    gini: Array = field(default_factory=lambda: np.empty((0, 2)))  # as `mean`
    cautions: tuple[Caution, ...] = ()
    skip: str = ""  # why the area cannot be fitted
    has_mean: bool = False  # whether the input has one, used or not
    shape_prior: ShapePrior | None = None
    exact: bool = False  # whether the figures are a full count, with no sampling error
    bin_means: Array = field(default_factory=lambda: np.empty((0, 4)))  # two edges, estimate, se
    # Rows of a censored quantile's level, and the least and the most that it can be.
    bounds: Array = field(default_factory=lambda: np.empty((0, 3)))
    suppressed: Suppressed = field(default_factory=Suppressed)  # whose `bins` are only guesses


def kinds(use: str | Iterable[str] | None) -> tuple[str, ...]:
    """Check a list of kinds of estimate, and put it in the standard order."""
    if use is None:
        return KINDS
    if not (chosen := split_names(use)):
        raise InputError("use must name at least one kind of estimate.")
    for kind in chosen:
        check_choice("Each kind in use", kind, KINDS)
    return tuple(kind for kind in KINDS if kind in chosen)


def _kind(row: Row) -> str | None:
    """Which of `KINDS` a row is, if it is not a bin."""
    is_median = row.statistic == "quantile" and row.upper == 0.5
    return "median" if is_median else _FIELDS.get(row.statistic)


def _possible(row: Row, knots: Array, exact: bool) -> bool:
    statistic, lower, upper, estimate, *_ = row
    if statistic == "quantile":
        return 0 < upper < 1 and (knots[0] < estimate < knots[-1] or (exact and estimate == 0))
    if statistic == "share":
        return 0 <= lower < upper <= 1 and upper - lower < 1 and 0 <= estimate <= 1
    return 0 <= estimate < 1 if statistic == "gini" else isfinite(estimate)


def _usable(
    rows: list[Row],
    households: float,
    exact: bool,
    use: Collection[str],
    need_errors: bool,
    cautions: list[Caution],
) -> dict[str, Any]:
    """The fields of `Area` that hold estimates. Adds to `cautions`."""
    if households <= 0:
        raise UnusableError("no households" if households == 0 else "negative households")
    binned, suppressed = sorted(row for row in rows if row.statistic == "bin"), Suppressed()
    rows = [row for row in rows if row.statistic != "bin"]
    if exact and "bins" in use and 0 < sum(isnan(row.estimate) for row in binned) < len(binned):
        binned, households, suppressed = brackets.fill_blanks(binned, rows, households, cautions)
    binned, rows = brackets.without_income(binned, rows, exact, cautions)
    knots, bins, bins_se = brackets.shares(binned, cautions)
    lacking = []  # the kinds that lack a margin
    if "bins" not in use:
        bins = None
    known = (bins_se > 0) & (bins_se < inf)
    if need_errors and not exact and bins is not None and not known.all():
        if isnan(households):
            raise UnusableError(f"the bins have {_NO_MARGINS}")
        bins_se = np.where(known, bins_se, margins.bin_se(bins, households))
        lacking.append("bins")

    found: dict[str, list[tuple]] = {name: [] for name in (*_FIELDS.values(), "bin_means")}
    share_of = {} if bins is None else dict(zip(pairwise(knots.tolist()), bins, strict=True))
    has_mean = False
    for row in rows:
        if (kind := _kind(row)) is None or isnan(row.estimate):
            continue
        # A mean from the lowest edge to no end is the area's. Any other range must be a bin.
        of_bin = kind == "mean" and (row.lower > max(knots[0], 0) or row.upper < knots[-1])
        has_mean |= kind == "mean" and not of_bin
        share = share_of.get((row.lower, row.upper)) if of_bin else 1  # of the households
        if kind not in use or share == 0:
            continue
        if share is None:
            cautions.append(Caution("stray_mean"))
        elif of_bin and not row.lower <= row.estimate <= row.upper:
            cautions.append(Caution("outside_bin", what="bin's mean", value=row.estimate))
        elif not _possible(row, knots, exact):
            cautions.append(Caution("impossible", what=row.statistic, value=row.estimate))
        else:
            if not exact and not 0 < row.se < inf:
                kind = "bin means" if of_bin else kind
                lacking.append(kind)
                if isnan(households):
                    continue
                size = margins.effective_size(households) * share
                row = row._replace(se=standard_error(kind, row, knots, bins, size))
            name = "bin_means" if of_bin else _FIELDS[row.statistic]
            found[name].append((row.lower, row.upper, row.estimate, row.se))
    if lacking:
        remedy = "unmeasured" if isnan(households) else "approximated"
        cautions.append(Caution(remedy, what=", ".join(dict.fromkeys(lacking))))
    if bins is None and not any(found.values()):
        raise UnusableError(_NO_MARGINS if lacking else "no usable estimates")
    if bins is not None and found["mean"] and brackets.conflict(found["mean"][0][2], knots, bins):
        cautions.append(Caution("conflict", what="the bins cannot produce the published mean"))
    tables = {
        "mean": [row[2:] for row in found["mean"][:1]],
        "quantiles": sorted(row[1:] for row in found["quantiles"]),
        "shares": found["shares"],
        "gini": [row[2:] for row in found["gini"][:1]],
        "bin_means": sorted(found["bin_means"]),
    }
    return {name: floats(own) for name, own in tables.items() if own} | {
        "households": float(households),
        "knots": knots,
        "bins": bins,
        "bins_se": None if bins is None else bins_se,
        "has_mean": has_mean,
        "suppressed": suppressed,
    }


def _censored(rows: list[Row], use: Collection[str]) -> Array:
    """`Area.bounds`. A bound, such as a median of "250,000+", is never taken as a value."""
    found = [
        (row.upper, -inf if isnan(row.least) else row.least, inf if isnan(row.most) else row.most)
        for row in rows
        if row.statistic == "quantile" and 0 < row.upper < 1 and _kind(row) in use
        if isfinite(row.least) or isfinite(row.most)
    ]
    return floats(found).reshape(-1, 3)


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
    numbers: Array  # those of each `Row`

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Rows":
        """The rows of a table from `lprln.read`."""
        columns = table["from"], table["to"].fillna(inf), table["estimate"], table["moe"]
        numbers = np.column_stack([*columns, notes.bounds(table)]).astype(float, copy=False)
        numbers[:, 3] /= margins.Z90
        text = (table[column].to_numpy(dtype=object, na_value="") for column in cls._fields[:5])
        return cls._make((*text, notes.kinds(table), numbers))

    def take(self, chosen: slice | Array) -> "Rows":
        """Some of the rows."""
        return Rows(*(column[chosen] for column in self))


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
    for start, stop in pairwise(row_ranges(table.area)):
        own = table.take(slice(start, stop))
        rows = list(map(Row, own.statistic, *own.numbers.T.tolist()))
        remarks = dict.fromkeys(own.note[own.caution == ""])
        cautions = [Caution("remark", text=note) for note in remarks if note]
        for kind, row in zip(own.caution, rows, strict=True):
            if kind:
                cautions.append(notes.of_row(kind, row.upper, row.least, row.most))
        given = [row for row in rows if isfinite(row.estimate)]
        counts = ((row.estimate, row.se) for row in given if row.statistic == "households")
        households, error = next(counts, (nan, nan))
        errors = [row.se for row in given if row.statistic != "households"]
        if exact := bool(full_count or (errors and not any(errors))):
            rows, error = [row._replace(se=0.0) if row.se else row for row in rows], 0.0
        try:
            fields = _usable(rows, households, exact, use, need_errors, cautions)
        except UnusableError as reason:
            fields = {"households": households, "skip": str(reason)}
        yield Area(
            own.area[0],
            own.name[0],
            own.geography[0],
            households_se=error,
            cautions=tuple(dict.fromkeys(cautions)),
            exact=exact,
            bounds=_censored(rows, use),
            **fields,
        )
