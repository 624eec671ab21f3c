"""The one way in which this package calls Numba.

Numba's cache looks only at the file that defines a kernel, so it would miss an edit to a kernel or
a constant in another file. Each module's machine code therefore goes in a folder that is named for
a hash of its source, and of what it has imported.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from tqdm import tqdm

from lprln.runtime.arrays import Array as Array  # released at this path
from lprln.runtime.arrays import floats as floats

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG: Any = numba.config  # whose attributes are set as it is imported
_BESIDE = Path(__file__).parents[1] / "__pycache__" / "kernels"
_ROOM = 50_000_000  # bytes that must be free, since Numba raises on a full disk
_KEYS: dict[str, str] = {}  # of each module that has compiled code

# No fastmath: sums that the compiler was free to reorder would round differently from one
# processor or caller to the next, and a seed would no longer fix the result.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the interpreter lock."""
    root, key, others = cache_folder(), _key(function.__module__), _CONFIG.CACHE_DIR
    if root is not None and key is not None:
        _CONFIG.CACHE_DIR = str(root / function.__module__ / key)
        with suppress(RuntimeError):  # Numba finds no place for the cache
            try:
                return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
            finally:  # it has chosen the folder by now
                _CONFIG.CACHE_DIR = others
    return numba.njit(nogil=True, **_OPTIONS)(function)


def hot(function: Function) -> Function:
    """A function for inner loops, which is copied into each kernel that calls it.

    Called from Python, it runs as Python.
    """
    _key(function.__module__)
    return register_jitable(forceinline=True, **_OPTIONS)(function)


@cache
def cache_folder() -> Path | None:
    """The first folder that can take machine code.

    Loading that runs it, so a folder that all users share, such as /tmp, is never chosen.
    """
    chosen = _CONFIG.CACHE_DIR
    own = os.getenv("XDG_CACHE_HOME") or os.getenv("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    for folder in [Path(chosen, "lprln")] if chosen else [_BESIDE, Path(own, "lprln")]:
        if chosen or folder.is_absolute():  # a user with no home has no cache folder
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                if shutil.disk_usage(folder).free > _ROOM:
                    return folder
    return None


def _ingredients(module: ModuleType) -> Iterator[bytes]:
    """A module's source, and whatever it has imported that the compiler may read."""
    yield Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes()
    for value in list(vars(module).values()):
        if isinstance(value, int | float | tuple | np.ndarray):
            with suppress(TypeError, ValueError):
                yield floats(value).tobytes()
        elif isinstance(value, type):
            yield repr(getattr(value, "_fields", None)).encode()
        elif not isinstance(value, ModuleType):
            yield _KEYS.get(getattr(value, "__module__", ""), "").encode()
        elif value.__name__ in _KEYS:
            yield _KEYS[value.__name__].encode()
        elif value.__name__.startswith("lprln."):
            yield Path(str(value.__file__)).read_bytes()


def _key(name: str) -> str | None:
    """A hash of a module's `_ingredients`, unless it has no source file."""
    if name in _KEYS:
        return _KEYS[name]
    try:
        _KEYS[name] = hashlib.sha256(b"".join(_ingredients(sys.modules[name]))).hexdigest()[:16]
    except (AttributeError, KeyError, OSError):
        return None
    if cache_folder() == _BESIDE:  # the other folders may serve several installs
        for old in set(_BESIDE.glob(f"{name}/*")) - {_BESIDE / name / _KEYS[name]}:
            shutil.rmtree(old, ignore_errors=True)
    return _KEYS[name]


class _Notice(event.Listener):
    """Says once that the package is compiling."""

    said = False

    def on_start(self, compiling: Any) -> None:
        if self.said or os.environ.get("LPRLN_QUIET") or sys.stderr is None:
            return
        if compiling.data["dispatcher"].py_func.__module__ in _KEYS:
            self.said, rest = True, "Later runs skip this."
            if cache_folder() is None:
                rest = "To do so only once, set NUMBA_CACHE_DIR to a folder that you can write to."
            # A notebook shows standard error as a failure.
            in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
            notice = f"lprln: compiling for this machine, which takes some seconds. {rest}"
            tqdm.write(notice, sys.stdout if in_notebook else sys.stderr)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())
