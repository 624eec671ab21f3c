"""What a model is: the settings that it is given, what it must do, and what it returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from math import nan
from typing import Any, Protocol

import pandas as pd
from numpy.random import Generator

from lprln.density.distribution import Distribution
from lprln.estimates import KINDS, Area
from lprln.estimates.cautions import Caution

CHAINS = 4


@dataclass(frozen=True)
class Settings:
    """The arguments of a fit, as ``run.json`` records them. `lprln.fit` describes most."""

    model: str = "paper"
    engine: str = "fast"
    group: str = "all"
    use: Sequence[str] = KINDS
    target: str = "population"
    pool: str | None = None
    prior: Mapping[str, Any] | None = None  # the fields of a `Prior`, and later its source
    draws: int = 1000
    keep: int = 1000
    uncertain_households: bool = False
    seed: int = 0
    combined: bool = False  # whether the areas were made by merging others
    full_count: bool = False
    year: int | None = None  # the last of the period
    period: int | None = None  # its length in years
    currency: str | None = None
    price_year: int | None = None  # of the incomes, if they were converted to another than `year`
    price_factor: float = 1.0  # that the conversion multiplied them by
    universe: str | None = None  # what is counted: households, families, tax returns
    shape: str | None = None  # of incomes within the bins, if the model takes one
    unit: str | None = None  # that a household's income is divided by, as "consumption unit"
    per: str | None = None  # the span of an income: a week, a month or a year

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Settings":
        """The settings in a record of any format. What it lacks takes the default."""
        given = {item.name: record[item.name] for item in fields(cls) if item.name in record}
        if given.get("currency"):  # format 2 kept it as it was typed
            given["currency"] = given["currency"].strip().upper()
        return cls(**given)

    def record(self) -> dict[str, Any]:
        """The settings as JSON would hold them."""
        return asdict(self) | {"use": list(self.use)}

    @property
    def year_of_prices(self) -> int | None:
        """The year whose prices the incomes are in, whether or not they were converted."""
        return self.price_year or self.year

    def units(self) -> dict[str, Any]:
        """What a table of results is measured in."""
        prices = {"currency": self.currency, "price_year": self.year_of_prices}
        units = prices | {"universe": self.universe}
        return units | {"income": self.income()} if self.income() else units

    def income(self) -> str:
        """What the incomes are, if they are not simply what a household gets in a year."""
        spans = [f"per {span}" for span in (self.unit, self.per) if span and span != "year"]
        whose = f", of {self.universe}" if self.unit and self.universe else ""
        return f"income {' '.join(spans)}{whose}" if spans else ""

    @property
    def point(self) -> bool:
        """Whether the fit is one estimate with no uncertainty."""
        return self.draws == 1


@dataclass(frozen=True)
class Draws:
    """Posterior draws of an area, chain after chain, with their diagnostics."""

    distribution: Distribution
    rhat: float
    ess: float
    cautions: tuple[Caution, ...] = ()
    unbounded_mean: bool = False  # whether the mean has no posterior expectation
    cap: float = nan  # on incomes, for the mean, the shares and the Gini


class Model(Protocol):
    """A way from estimates to draws. Subclass it to inherit the defaults.

    A model holds no state, since workers look it up by name in `lprln.models.registry`.
    """

    title: str
    options: tuple[str, ...] = ()
    """Which of engine, prior, shape, target and pool it takes. With pool, it can `learn`."""

    def prepare(self, settings: Settings, table: pd.DataFrame) -> Settings:
        """Refuse what the model cannot do, and settle what depends on the whole input."""
        return settings

    def kind(self, area: Area) -> Hashable:
        """Within a pool, the areas of one kind learn from each other. None suits any kind."""
        return None if area.bins is None else tuple(area.knots)

    def learn(self, areas: Sequence[Area], settings: Settings, rng: Generator) -> Any:
        """What some areas have in common. It must be picklable."""
        return None

    def draw(self, area: Area, learned: Any, settings: Settings, rng: Generator) -> Draws:
        """Draw one area's distribution, given what was learned from its pool."""
