"""Import paths of earlier versions that still work, though their modules have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MODULES = {
    "acs": "census",
    "acs.download": "census.download",
    "acs.geography": "census.geography",
    "acs.reader": "sources.reader",
    "census.delineation": "census.geography",
    "census.reader": "sources.reader",
    "compiled": "runtime.compiled",
    "distribution": "density.distribution",
    "examples": "api.examples",
    "files": "runtime.files",
    "margins": "estimates.margins",
    "models.pooled.exact": "models.pooled.stan",
    "models.prior": "models.paper.prior",
    "parallel": "runtime.parallel",
    "posterior": "storage",
    "posterior.predictive": "density.predictive",
    "posterior.result": "api.result",
    "posterior.summary": "storage.summary",
    "reading.boundaries": "census.boundaries",
    "style": "plots.style",
}


class _Forwarder:
    """An import hook that answers to an old path with the very module at the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        return ModuleSpec(name, self) if package == "lprln" and path in MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__.removeprefix("lprln.")
        if any(old.startswith(f"{path}.") for old in MODULES):
            module.__path__ = []  # a package that is gone: it holds only what is listed
        else:
            sys.modules[module.__name__] = import_module(f"lprln.{MODULES[path]}")


sys.meta_path.append(_Forwarder())
