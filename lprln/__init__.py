"""Income distributions and income segregation of small areas, from published estimates.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lprln import _moved
from lprln.errors import InputError, LprlnWarning

if TYPE_CHECKING:
    from lprln import plots
    from lprln.api.examples import example
    from lprln.api.fit import fit
    from lprln.api.result import Fit, load
    from lprln.api.segregation import segregation
    from lprln.api.series import series
    from lprln.census.download import fetch
    from lprln.density.distribution import Distribution
    from lprln.models.paper.prior import Prior
    from lprln.questions.comparison import compare
    from lprln.regression import regress
    from lprln.reporting import report
    from lprln.sources.reader import inspect, read

__version__ = "1.2.0"

__all__ = [
    "Distribution",
    "Fit",
    "InputError",
    "LprlnWarning",
    "Prior",
    "compare",
    "example",
    "fetch",
    "fit",
    "inspect",
    "load",
    "plots",
    "read",
    "regress",
    "report",
    "segregation",
    "series",
]

# Imported on first use, so that `lprln --help` does not wait for pandas and Numba.
_HOMES = {
    "Distribution": "density.distribution",
    "Fit": "api.result",
    "Prior": "models.paper.prior",
    "compare": "questions.comparison",
    "report": "reporting",
    "example": "api.examples",
    "fetch": "census.download",
    "fit": "api.fit",
    "inspect": "sources.reader",
    "load": "api.result",
    "read": "sources.reader",
    "regress": "regression",
    "segregation": "api.segregation",
    "series": "api.series",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots" or name in _moved.MODULES:
            return import_module(f"lprln.{name}")
        if name in _HOMES:
            return getattr(import_module(f"lprln.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'lprln' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
