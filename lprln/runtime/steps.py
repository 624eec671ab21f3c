"""The steps of a long study, kept on disk so that an interrupted run does not repeat them.

A step's name must hold a `fingerprint` of everything that its table depends on.
"""

import json
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from lprln.runtime.files import atomic, output_folder


def load_step(path: Path) -> pd.DataFrame | None:
    """The table that an earlier run saved, unless there is none or it is damaged."""
    try:
        return pd.DataFrame(**json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        return None


def save_step(path: Path, table: pd.DataFrame) -> pd.DataFrame:
    """Save a table without its index, and return it as `load_step` would.

    JSON keeps every digit, and keeps text as text.
    """
    content = json.dumps(table.to_dict("split", index=False), default=str)
    with atomic(output_folder(path.parent) / path.name) as scratch:
        scratch.write_text(content, encoding="utf-8")
    return pd.DataFrame(**json.loads(content))


def step(path: Path, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """A table that is computed unless an earlier run saved it."""
    table = load_step(path)
    return save_step(path, compute()) if table is None else table
