"""Running a recipe: its real tables, its parts, and steps that need not be repeated."""

import inspect
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lprln
from book import inputs
from book.results import ROOT
from lprln.runtime.files import fingerprint
from lprln.runtime.steps import step


def _ingredients(value: Any) -> list[Any]:
    """What identifies a function or an argument, in the forms that `fingerprint` takes."""
    if isinstance(value, partial):
        return _ingredients([value.func, value.args, value.keywords])
    if isinstance(value, dict):
        return _ingredients(list(value.items()))
    if isinstance(value, list | tuple):
        return [len(value), *(part for item in value for part in _ingredients(item))]
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.reset_index(allow_duplicates=True)]
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if inspect.isfunction(value):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        source = Path(inspect.getfile(value)).read_text(encoding="utf-8")
        return [value.__qualname__, source, *_ingredients(enclosed)]
    return [value]


def kept(name: str, compute: Callable[..., pd.DataFrame], *arguments: Any) -> pd.DataFrame:
    """One step of a long recipe, which is repeated only if its code or its arguments change."""
    key = fingerprint(*_ingredients([compute, arguments]))
    with warnings.catch_warnings(action="ignore", category=lprln.LprlnWarning):
        return step(ROOT / f"build/steps/{name}-{key}.json", partial(compute, *arguments))


class MissingDataError(Exception):
    """A recipe's input is not in the folder of real tables."""


def data(path: str) -> Path:
    """A file or folder of real tables, which must be among those of ``book/inputs.csv``."""
    listed = [row["path"] for row in inputs.manifest() if f"{row['path']}/".startswith(f"{path}/")]
    if not listed:
        raise KeyError(f"book/inputs.csv does not list {path}.")
    for one in listed:
        if not (inputs.folder() / one).exists():
            raise MissingDataError(one)
    return inputs.folder() / path


def run_parts(*parts: Callable[[], None], **named: Callable[[], None]) -> None:
    """Run the parts of a recipe that the command names, or all. Skip those that lack data."""
    known = {
        name.replace("_", "-"): part
        for name, part in ({p.__name__: p for p in parts} | named).items()
    }
    if unknown := set(sys.argv[1:]) - set(known):
        raise SystemExit(f"There is no part {min(unknown)}, only {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        try:
            known[name]()
        except MissingDataError as error:
            recipe = Path(sys.argv[0]).parent.name
            print(f"Skipped {recipe} {name}, for want of {error}: see make data.")
