"""Timing whole processes, of this checkout or of the last release."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

SCRATCH = Path("build/bench").resolve()
NYC, NATION = "tracts/nyc-2018/ACSST5Y2018.S1901-Data.csv", "tracts/nation-2016/B19001.csv"
RELEASE = "3c17a2b"  # version 1.1.0

Rows = Iterator[tuple[str, str, float, str]]  # key, what was measured, value, unit

# A child's peak memory starts from its parent's, so a small process in between measures it. Where
# the system tells it, that is the sum over the command and its helper processes.
_WATCH = """
import os, resource, subprocess, sys, time
def size(pid):
    try:
        own = int(open(f"/proc/{pid}/smaps_rollup").read().split("Pss:")[1].split()[0])
        tasks = [f"/proc/{pid}/task/{task}/children" for task in os.listdir(f"/proc/{pid}/task")]
        return own + sum(size(child) for task in tasks for child in open(task).read().split())
    except (OSError, IndexError):
        return 0
start, peak = time.perf_counter(), 0
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
while child.returncode is None:
    try:
        child.wait(0.5)
    except subprocess.TimeoutExpired:
        peak = max(peak, size(child.pid))
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, max(peak, usage.ru_maxrss))
sys.exit(child.returncode)
"""


def release() -> Path:
    """A copy of the last release, from the repository's history."""
    if not (folder := SCRATCH / RELEASE).exists():
        subprocess.run(["git", "archive", "-o", f"{folder}.zip", RELEASE, "lprln"], check=True)
        shutil.unpack_archive(f"{folder}.zip", folder)
    return folder


def process(*arguments: Any, root: Path | None = None, **variables: str) -> tuple[float, float]:
    """Seconds and peak gigabytes of a whole ``lprln`` process, of the package in `root`."""
    command = [sys.executable, "-c", _WATCH, sys.executable, "-m", "lprln", *map(str, arguments)]
    said = subprocess.check_output(command, cwd=root, env=os.environ | variables)
    seconds, peak = map(float, said.split())
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def fit_process(file: Path, name: str, *options: str, **where: Any) -> tuple[float, float]:
    """`process` for a fit into a fresh folder."""
    shutil.rmtree(SCRATCH / name, ignore_errors=True)
    return process("fit", file.resolve(), "-o", SCRATCH / name, "-q", *options, **where)


def written(table: pd.DataFrame, name: str) -> Path:
    """A table as a file in the plain layout."""
    table.to_csv(SCRATCH / f"{name}.csv", index=False)
    return SCRATCH / f"{name}.csv"
