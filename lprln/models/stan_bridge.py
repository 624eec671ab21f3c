"""Running the package's Stan programs through PyStan, quietly and from notebooks too."""

import io
import os
import shutil
import sysconfig
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from importlib.util import find_spec
from json import JSONDecodeError
from multiprocessing import current_process
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from filelock import FileLock

from lprln.errors import InputError
from lprln.runtime.arrays import Array

_WORKING = "'pystan>=3.10,<3.11' 'setuptools<81'"

# PyStan already uses every core, and capturing its text is global.
_ONE_AT_A_TIME = threading.Lock()


class StanMissingError(InputError):
    """Stan cannot run on this machine, whatever the data."""


class _Chatter(io.StringIO):
    """Swallows PyStan's text. Given a descriptor, PyStan diverts the compiler's text too."""

    def fileno(self) -> int:
        return 2


def available() -> bool:
    """Whether PyStan 3 is installed."""
    return find_spec("httpstan") is not None and find_spec("stan") is not None


def require() -> None:
    """Say what to install if PyStan is missing."""
    if not available():
        raise StanMissingError(
            "This needs PyStan and a C++ compiler: install lprln with the extra [stan], "
            f"or run pip install {_WORKING}."
        )


def source(program: str) -> str:
    """The text of a Stan program, from the wheel or from a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "stan" if (package / "stan").is_dir() else package.parent / "stan"
    return (folder / f"{program}.stan").read_text(encoding="utf-8")


def forget_fits(program: str, older_than: float = 0) -> None:
    """Delete a program's draws from PyStan's cache, which keeps every seeded run for good."""
    from httpstan import cache, models

    folder = cache.model_directory(models.calculate_model_name(source(program)))
    for path in folder.glob("fits/*"):
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_mtime >= older_than:
                path.unlink()


@contextmanager
def _room_to_work() -> Iterator[None]:
    """Let PyStan start processes, even in a Dask worker, and compile outside the user's folder."""
    process, before = current_process(), os.environ.get("DIST_EXTRA_CONFIG")
    daemon = process.daemon
    with TemporaryDirectory(prefix="lprln-") as folder:
        settings = Path(folder) / "setup.cfg"
        settings.write_text(f"[build]\nbuild_base = {folder}\n", encoding="utf-8")
        os.environ["DIST_EXTRA_CONFIG"], process.daemon = str(settings), False
        try:
            yield
        finally:
            process.daemon = daemon
            del os.environ["DIST_EXTRA_CONFIG"]
            os.environ.update({} if before is None else {"DIST_EXTRA_CONFIG": before})


def _build_failure(error: Exception) -> StanMissingError:
    compilers = [os.environ.get(name) or sysconfig.get_config_var(name) for name in ("CC", "CXX")]
    if not all(shutil.which(str(command).split()[0]) for command in compilers):
        return StanMissingError("Stan needs a C++ compiler: install g++ or clang.")
    said = " ".join(str(error).partition("traceback")[0].split())[:400]
    return StanMissingError(f"Stan's build failed, as it may for want of memory or disk: {said}")


def _run(program: str, data: dict[str, Any], seed: int, options: dict) -> dict[str, Array]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "pkg_resources is deprecated")
        stan = import_module("stan")
    from httpstan.cache import cache_directory

    cache_directory().mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(cache_directory() / f"lprln-{program}.lock"):  # one compiler to a folder
            model = stan.build(source(program), data=data, random_seed=seed)
    except JSONDecodeError as error:  # what PyStan makes of a crash in its own server
        raise StanMissingError(
            f"This PyStan cannot load a compiled model: run pip install {_WORKING}."
        ) from error
    except RuntimeError as error:
        raise _build_failure(error) from error
    forget_fits(program, older_than=600)  # younger ones may be another process's
    fit = model.sample(**options)
    chains = options["num_chains"]
    draws = {}
    for name in (*fit.param_names, *fit.sample_and_sampler_param_names):
        shape = fit.dims[fit.param_names.index(name)] if name in fit.param_names else ()
        if 0 in shape:
            draws[name] = np.empty((chains, options["num_samples"], *shape))
            continue
        values = np.moveaxis(fit[name], -1, 0)  # the chains are interleaved
        draws[name] = values.reshape(-1, chains, *shape).swapaxes(0, 1)
    return draws


def sample(
    program: str,
    data: dict[str, Any],
    *,
    seed: int,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    **options: Any,
) -> dict[str, Array]:
    """Run NUTS, and return each variable with shape (chains, draws, ...).

    `options` are PyStan's, such as ``delta`` and ``init``. The first use of a program compiles it.
    """
    require()
    options |= {"num_chains": chains, "num_warmup": warmup, "num_samples": draws}
    chatter = _Chatter()
    # PyStan starts an event loop, which a notebook's thread already has.
    with (
        _ONE_AT_A_TIME,
        _room_to_work(),
        redirect_stdout(chatter),
        redirect_stderr(chatter),
        ThreadPoolExecutor(1) as pool,
    ):
        return pool.submit(_run, program, data, int(seed) % 2**31, options).result()
