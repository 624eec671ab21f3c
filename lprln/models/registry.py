"""Every model by its name, and where it is. A model is imported when it is first used."""

from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lprln.estimates import Area
    from lprln.models.base import Model

MODELS = {
    "paper": "lprln.models.paper:Paper",
    "pooled": "lprln.models.pooled:Pooled",
    "prln": "lprln.models.prln:Prln",
}


@cache
def model_named(name: str) -> "Model":
    """The model that has this name."""
    return resolve_name(MODELS[name])()


def model_of(area: "Area", name: str) -> "Model":
    """The model that fits an area. Under the name "pooled", a full count has one of its own."""
    if name == "pooled" and area.exact:
        return resolve_name("lprln.models.full_count:FullCount")()
    return model_named(name)
