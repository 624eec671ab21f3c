"""`series`: check the request, and hand it to `lprln.fitting.series`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from lprln.api.result import Fit
from lprln.errors import check_count
from lprln.estimates.cautions import warn_of
from lprln.fitting.series import join
from lprln.runtime.files import PathLike
from lprln.storage.series import by_year, is_series
from lprln.storage.stored import Stored, contents


def series(
    fits: Iterable[Fit | PathLike] | Mapping[Any, Fit | PathLike],
    *,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    output: PathLike | None = None,
    progress: bool = False,
) -> dict[int, Fit]:
    """Fit several periods of the same areas together, to tell real change from noise.

    Parameters
    ----------
    fits : list of Fit, or of their folders
        Two or more, by any model, each of which knows its year. Their estimates are fitted again
        by the pooled model. Periods may overlap, leave gaps, differ in their bins and lack some
        areas. Merge areas, or carry them over a redrawing, with `Fit.combine` first. A series
        stands for all its periods, so that a new release can be added to it.
    seed, jobs, scheduler, progress
        As for `fit`.
    output : path, optional
        Save each period in a folder inside this one, named by its year, as the work proceeds. The
        same call then resumes an interrupted run.

    Returns
    -------
    dict
        A `Fit` for each period, by its last year and in that year's prices. Their draws go
        together, and `compare` uses that. Full counts come back as they are.

    Examples
    --------
    >>> import lprln
    >>> boone = lprln.example("boone")
    >>> fits = [lprln.fit(lprln.read(boone, year=year), "prln") for year in (2015, 2020)]
    >>> lprln.series(fits)[2020]
    <Fit: Pooled model, 6 areas (6 ok)>
    """
    check_count("seed", seed, 0)
    if isinstance(fits, Fit | str | os.PathLike):
        fits = [fits]
    given: list[Stored] = []
    for fit in fits.values() if isinstance(fits, Mapping) else fits:
        given += by_year(fit).values() if is_series(fit) else [contents(fit)]
    joined = join(given, int(seed), output, progress, jobs=jobs, scheduler=scheduler)
    cautions: dict[str, tuple] = {}
    for fit in joined.values():
        for area, own in fit.select(None)["cautions"].items():
            cautions[area] = (*cautions.get(area, ()), *own)
    warn_of(cautions)
    return {year: Fit(fit) for year, fit in joined.items()}
