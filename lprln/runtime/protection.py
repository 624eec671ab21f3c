"""The one check, made before any work, that an output would destroy nothing."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lprln.errors import InputError
from lprln.runtime.files import PathLike

FIT_FILES = ("summary.csv", "areas.csv", "run.json")
STORE = re.compile(r"draws-[0-9a-f]{16}")

# How summary.csv and areas.csv start, and what run.json holds.
_SIGNS = (
    rb"\Aarea,statistic,estimate,sd,lower,upper,median\n",
    rb"\Aarea,name,households,status,notes,rhat,ess\n",
    rb'"store": "draws-[0-9a-f]{16}"',
)
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".csvt", ".gpkg-wal", ".gpkg-shm")


def holds_fit(folder: Path) -> bool:
    """Whether a folder has a store, or else two of a fit's three files."""
    signs = 0
    for name, sign in zip(FIT_FILES, _SIGNS, strict=True):
        with suppress(OSError), (folder / name).open("rb") as stream:
            signs += bool(re.search(sign, stream.read(1_000_000).replace(b"\r", b"")))
    return signs >= 2 or any(STORE.fullmatch(item.name) for item in folder.glob("draws-*"))


def _holds(output: Path, source: Any) -> bool:
    """Whether an existing file is an input or its sidecar. Most arguments are no files at all."""
    if isinstance(source, Mapping) and source.keys() >= {"name", "sha256"}:
        if output.name != source["name"]:
            return False
        with output.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest() == source["sha256"]
    if isinstance(source, list | tuple):
        return any(_holds(output, item) for item in source)
    with suppress(OSError, TypeError, ValueError):
        path = Path(os.path.expanduser(source))
        if output.suffix.lower() in _SIDECARS and path.is_file():
            path = path.with_suffix(output.suffix)
        return output.samefile(path)
    return False


def spare(outputs: Iterable[Path], *inputs: Any) -> None:
    """Refuse to write any of `outputs` over an input, under whatever name or link.

    An input is a path, an entry of a fit's ``inputs``, or a list of those. Others are ignored.
    """
    for output in outputs:
        if output.is_file() and _holds(output, inputs):
            raise InputError(f"{output} is an input, and would be lost: choose another output.")


def protect(output: PathLike, *inputs: Any) -> None:
    """Refuse to write a file over one of `inputs`, as `spare` does, or over any fit's own files."""
    path = Path(output).expanduser()
    spare([path], *inputs)
    for place in (path.parent.resolve() / path.name, path.resolve()):
        if STORE.fullmatch(place.parent.name) or (
            place.name.lower() in FIT_FILES and holds_fit(place.parent)
        ):
            raise InputError(f"{path} belongs to a saved fit: choose another output.")
