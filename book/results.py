"""Saved results, each with a record of the command and the data that made it."""

import json
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

import lprln
from book.display import Html, say
from lprln.runtime.files import write_csv, write_json

ROOT = Path(__file__).parents[1]


def saved(file: str) -> Path:
    """Where a result is kept: with the recipe whose name it starts with."""
    recipe = Path(file).stem.split("-")[0]
    return ROOT / ("benchmarks" if recipe == "bench" else f"book/recipes/{recipe}") / file


def result(name: str) -> pd.DataFrame:
    """A saved result."""
    return pd.read_csv(saved(f"{name}.csv"), dtype={"area": str})


def provenance(name: str) -> dict[str, Any]:
    """The command, data and settings that made a saved result."""
    return json.loads((saved(f"{name}.json")).read_text(encoding="utf-8"))


def source(name: str) -> str:
    """A sentence that says where a saved result comes from."""
    record = provenance(name)
    return say(f"Data: {record['data']}. Command: {record['command']}.")


def sources(*names: str) -> str:
    """A fold that gives the data and the command behind some saved results."""
    commands: dict[str, dict[str, None]] = {}
    for record in map(provenance, names):
        commands.setdefault(record["data"], {})[record["command"]] = None
    parts = [
        f"<p>{escape(text[0].upper() + text[1:])}.</p><pre>{escape(chr(10).join(lines))}</pre>"
        for text, lines in commands.items()
    ]
    summary = "<summary>Data and commands</summary>"
    clone = "<p>The commands run in a clone of the repository, which has the recipes.</p>"
    return Html(f'<details class="sources">{summary}{"".join(parts)}{clone}</details>')


def save(name: str, table: pd.DataFrame, command: str, data: str, **settings: Any) -> None:
    """Save a result with its provenance."""
    write_csv(table, saved(f"{name}.csv"))
    record = {"command": command, "data": data, "version": lprln.__version__}
    write_json(record | {"settings": settings}, saved(f"{name}.json"))
