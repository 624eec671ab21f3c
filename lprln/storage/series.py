"""A series on disk: a fit's folder for each year, and ``series.json``, which lists them."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lprln.errors import InputError, warn
from lprln.runtime.files import PathLike, output_folder, write_json
from lprln.runtime.protection import holds_fit
from lprln.storage.folder import SERIES
from lprln.storage.stored import Stored, contents


def _listed(folder: Path) -> dict[str, Any]:
    try:
        series = json.loads((folder / SERIES).read_text(encoding="utf-8"))
        return {"id": series["id"], "years": [int(year) for year in series["years"]]}
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder / SERIES} is damaged, or is not a series': delete it, and run lprln series."
        ) from None


def _of_a_series(folder: Path) -> bool:
    record = folder / "run.json"
    return record.is_file() and b'"series": {' in record.read_bytes()


def folders(output: PathLike, years: Iterable[int]) -> list[Path]:
    """The years' folders, unless writing them would destroy anything but an earlier series."""
    folder = output_folder(output)
    if holds_fit(folder):
        raise InputError(f"{folder} holds a fit: choose another folder for the series.")
    if (folder / SERIES).exists():
        _listed(folder)
    paths = [folder / str(year) for year in years]
    for path in paths:
        if (path / "run.json").exists() and not _of_a_series(path):
            raise InputError(
                f"{path} holds another fit, which would be lost: choose another output."
            )
    return paths


def finish(output: PathLike, series: dict[str, Any]) -> None:
    """List the years, once each has its fit."""
    folder = Path(output).expanduser()
    write_json(series, folder / SERIES)
    for path in sorted(folder.glob("[0-9][0-9][0-9][0-9]")):
        if int(path.name) not in series["years"] and _of_a_series(path):
            warn(f"{path} is left from an earlier series, and does not go with this one.")


def is_series(source: Any) -> bool:
    """Whether something is the folder of a series, or fits by year."""
    if isinstance(source, str | os.PathLike):
        return (Path(source).expanduser() / SERIES).is_file()
    return isinstance(source, Mapping)


def by_year(source: Any) -> dict[int, Stored]:
    """The fits of a series, from its folder or from what `lprln.series` returned."""
    if isinstance(source, Mapping):
        return {year: contents(source[year]) for year in sorted(source)}
    folder = Path(source).expanduser()
    series = _listed(folder)
    fits = {year: contents(folder / str(year)) for year in series["years"]}
    for year, fit in fits.items():
        if fit.record.get("series", {}).get("id") != series["id"]:
            raise InputError(f"{folder / str(year)} is not of this series: run lprln series again.")
    return fits


def paired(first: Stored, second: Stored) -> bool:
    """Whether two fits are two periods of one series, so that their draws go together by number."""
    one, other = (fit.record.get("series", {}) for fit in (first, second))
    return bool(one.get("paired")) and one == other and first.settings.year != second.settings.year
