"""The one way in which this package calls Numba."""

import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import jit
from tqdm import tqdm

from lprln.runtime.arrays import Array as Array  # released at this path
from lprln.runtime.arrays import floats as floats
from lprln.runtime.kernel_cache import CONFIG, KernelCache, writable_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: sums that the compiler was free to reorder would round differently from one
# processor or caller to the next, and a seed would no longer fix the result.
_OPTIONS: dict[str, Any] = {"nopython": True, "nogil": True, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the interpreter lock."""
    return _compiled(function, {})


def hot(function: Function) -> Function:
    """A `kernel` for inner loops, which allocates and returns no array.

    That lets Numba skip counting references to its arguments, which would otherwise cost more
    than the arithmetic. It is copied into each place that calls it.
    """
    return _compiled(function, {"_nrt": False, "forceinline": True})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    compiled: Any = jit(**_OPTIONS, **options)(function)
    if not CONFIG.DISABLE_JIT:
        compiled._cache = KernelCache(function, _OPTIONS | options, _announce)
    return compiled


def _announce() -> None:
    if not os.environ.get("LPRLN_QUIET") and sys.stderr is not None:
        _announce_once()


@cache
def _announce_once() -> None:
    rest = "Later runs skip this."
    if writable_folder() is None:
        rest = "To do so only once, set NUMBA_CACHE_DIR to a folder that you can write to."
    tqdm.write(f"lprln: compiling for this machine, which takes some seconds. {rest}", sys.stderr)
