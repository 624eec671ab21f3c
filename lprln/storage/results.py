"""What a fit says of an area, besides its draws."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from math import nan
from typing import Any

from lprln.estimates.cautions import Caution, sentences, status
from lprln.estimates.notes import cautions_in

# The paper leaves tracts of under 100 households out of its indices. In a full count of under 20,
# each member is more than the 5% between the summary's percentiles.
_TINY_SURVEYED, _TINY_COUNTED = 100, 20


@dataclass(frozen=True)
class AreaResult:
    """An area, its diagnostics and its cautions, which decide its status.

    The cautions that follow from the other fields need not be given.
    """

    area: str
    name: str
    geography: str
    households: float  # NaN if unknown
    households_se: float
    has_mean: bool  # whether the input has one, used or not
    exact: bool = False  # whether the figures are a full count
    cautions: tuple[Caution, ...] = ()
    rhat: float = nan
    ess: float = nan
    unbounded_mean: bool = False  # whether the mean has no posterior expectation
    cap: float = nan  # on incomes, for the mean, the shares and the Gini
    blur: float = 0.0  # how unlike its estimates it may be, for being cut out of other areas
    outside: float = 0.0  # the households that it gains if nobody lives outside a merge's polygons

    def __post_init__(self) -> None:
        found = [one for one in self.cautions if one.kind not in ("tiny", "unbounded_mean")]
        least = _TINY_COUNTED if self.exact else _TINY_SURVEYED
        if self.households < least and self.status != "skipped":
            found.append(Caution("tiny", households=self.households))
        if self.unbounded_mean:
            found.append(Caution("unbounded_mean"))
        object.__setattr__(self, "cautions", tuple(dict.fromkeys(found)))

    @property
    def status(self) -> str:
        """One of ok, unconverged, doubtful and skipped."""
        return status(self.cautions)

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "AreaResult":
        """The result that has a row's fields, such as a row of a fit's areas."""
        return cls(**{item.name: row[item.name] for item in fields(cls) if item.name in row})

    def skipped(self, why: str) -> "AreaResult":
        """The same area, which has no draws for this reason."""
        return replace(self, cautions=(Caution("skipped", why=why), *self.cautions))

    def record(self) -> dict[str, Any]:
        """The result as a chunk holds it, with the words for ``areas.csv``."""
        cautions = [one.record() for one in self.cautions]
        words = {"status": self.status, "notes": sentences(self.cautions)}
        return vars(self) | {"cautions": cautions} | words


def restored(record: dict[str, Any]) -> dict[str, Any]:
    """A saved record of any format with every field. Its status and notes stay as saved."""
    if "cautions" in record:
        return record | {"cautions": tuple(Caution(**one) for one in record["cautions"])}
    cautions = cautions_in(record["notes"])
    if record["status"] == "skipped":
        cautions = [Caution("skipped", why=record["notes"])]
    return record | vars(AreaResult.of(record | {"cautions": cautions}))
