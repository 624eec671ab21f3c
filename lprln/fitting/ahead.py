"""Shortening the first run.

While a fit compiles the kernels that it needs first, a second process compiles those that it will
need last, and leaves them in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event

from lprln.density.distribution import Distribution
from lprln.density.predictive import finite_statistics
from lprln.models.diagnostics import diagnose
from lprln.runtime.compiled import cache_folder
from lprln.runtime.parallel import cores


class _Helper(event.Listener):
    """Starts the second process as soon as this one has anything to compile."""

    def __init__(self, model: str) -> None:
        self.command = [sys.executable, "-P", "-m", __name__, model]  # -P: not the user's files
        self.process: subprocess.Popen | None = None

    def on_start(self, compiling: Any) -> None:
        if self.process is None:
            settings = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "LPRLN_QUIET": "1"}
            with suppress(OSError):
                self.process = subprocess.Popen(
                    self.command, env=settings, stderr=subprocess.DEVNULL
                )

    def on_end(self, compiling: Any) -> None:
        pass


@contextmanager
def compiling_ahead(model: str, jobs: int | None) -> Iterator[None]:
    """Give a block that fits `model` the second process, if there is a core to spare."""
    if (jobs or cores()) == 1 or cache_folder() is None:
        yield
        return
    helper = _Helper(model)
    try:
        with event.install_listener("numba:compile", helper):
            if model == "pooled":  # or this process would need the Gibbs sampler before it is ready
                _compile_diagnostics()
            yield
    finally:
        if helper.process is not None:
            helper.process.kill()
            helper.process.wait()


def _compile_diagnostics() -> None:
    diagnose(np.random.default_rng(0).normal(size=(1, 4, 8)))


def _compile(model: str) -> None:
    """Call the late kernels on made-up numbers."""
    rng = np.random.default_rng(0)
    if model == "pooled":
        from lprln.models.pooled import gibbs, pool

        flat = np.zeros((1, gibbs.TERMS))
        pool.run_chain(
            gibbs.Sites.of(flat[:, 0], flat, np.eye(gibbs.TERMS)[None]), pool.start(), 1, rng
        )
    _compile_diagnostics()
    finite_statistics(Distribution([0, 1, np.inf], np.ones((8, 2)), [-1, 2]), np.full(8, 9), rng)


if __name__ == "__main__":
    _compile(sys.argv[1])
