"""`Fit`, the result of every model, and `load`."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from lprln import merging
from lprln.api import display
from lprln.density.distribution import Distribution
from lprln.questions import asking, prices, samples, table
from lprln.questions.answers import Question
from lprln.questions.printing import results
from lprln.questions.vocabulary import Names
from lprln.runtime.arrays import Array
from lprln.runtime.files import PathLike
from lprln.storage.folder import AREA_COLUMNS
from lprln.storage.stored import Areas, Stored, area_names, contents


class Fit:
    """The fitted income distributions of a set of areas.

    `fit` and `load` make one; there is no need to call the class. `summary`, `quantile`, `cdf` and
    `predict` have the columns ``area, statistic, estimate, sd, lower, upper, median``: the
    posterior predictive mean, standard deviation, central 95% interval and median. `table` has the
    same without ``median``. PRLN fills in the estimate alone.
    A last column ``note`` marks any area that is tiny, partial, doubtful or unconverged.
    Such a DataFrame is shown rounded, above its units; ``pd.DataFrame(table)`` is shown plain.

    Examples
    --------
    >>> import lprln
    >>> fit = lprln.fit(lprln.example("boone"))
    >>> fit.quantile([0.1, 0.9]).shape
    (12, 7)
    """

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the fit, with their defaults filled in."""
        return copy.deepcopy(self._stored.record["settings"])

    @property
    def areas(self) -> pd.DataFrame:
        """One row for every input area, as in ``areas.csv``, then `geography` and `has_mean`."""
        return self._stored.rows[[*AREA_COLUMNS, "geography", "has_mean"]].reset_index(drop=True)

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates that were fitted, as `read` gave them."""
        return self._stored.estimates.copy()

    def distribution(self, area: str) -> Distribution:
        """An area's latent density, as a `Distribution` with one entry for each kept draw."""
        return self._stored.distribution(area)

    def distributions(self, areas: Areas = None) -> Iterator[tuple[str, Distribution]]:
        """Yield each fitted area with its `distribution`, holding few in memory at a time."""
        rows = self._stored.select(None)
        if areas is not None:
            wanted = area_names(areas)
            for name in set(wanted).difference(self._stored.rows.index):
                self._stored.locate(name)
            rows = rows[rows.index.isin(wanted)]
        return ((area, self.distribution(area)) for area in rows.index)

    def summary(self, areas: Areas = None) -> pd.DataFrame:
        """The mean, every fifth percentile, the Gini and income shares: ``summary.csv``."""
        question = Question(self._stored, self._stored.select(areas))
        return results(self._stored.summary(question.rows.index), table.facts([question]))

    def quantile(self, levels: ArrayLike, areas: Areas = None) -> pd.DataFrame:
        """Incomes at levels strictly between 0 and 1. The statistic of 0.1 is ``p10``."""
        wanted = asking.percentiles(levels)
        return table.plain(Question(self._stored, self._stored.select(areas), wanted))

    def cdf(self, incomes: ArrayLike, areas: Areas = None) -> pd.DataFrame:
        """The share of households at or below incomes. The statistic of 30000 is ``cdf_30000``."""
        wanted = asking.shares_below(incomes)
        return table.plain(Question(self._stored, self._stored.select(areas), wanted))

    def table(
        self,
        statistic: Names = None,
        *,
        below: Any = None,
        bands: bool = False,
        counts: bool = False,
        dollars: int | None = None,
        index: Any = None,
        wide: bool = False,
        areas: Areas = None,
        output: PathLike | None = None,
        boundaries: Any = None,
        rank: bool = False,
        sizes: Any = None,
        persons: bool = False,
        over: float | str | None = None,
        shape: str | None = None,
    ) -> pd.DataFrame:
        """Any statistics, with their intervals.

        Parameters
        ----------
        statistic : str or list of str, optional
            Those of `summary`, which are the default; any percentile, ``p12.5``; ratios,
            ``p90/p10`` and ``s80/s20``; ``palma``; ``theil``; ``mld``; ``atkinson_0.5``, with any
            aversion; ``cdf_30000``.
        below : numbers, mapping from a name to a limit, table or path, optional
            Income limits. "67%" is that share of the median of all the fit's areas together. A
            table is keyed by the areas, or by counties or states that hold them, and its column
            ``ami`` gives ``cdf_ami``. HUD's workbook is read as it is published.
        bands : bool
            Add the shares between consecutive limits, such as ``band_30000_60000``.
        counts : bool
            Add each share as a number of households, such as ``count_cdf_ami``.
        dollars, index
            Convert first, as `in_dollars` does. Limits are then in those dollars.
        wide : bool
            One row an area, to join to a map.
        areas : str or list of str, optional
            By default every fitted area.
        output : path, optional
            Also write the table, as .csv, .xlsx, .parquet or .gpkg.
        boundaries : path or GeoDataFrame, optional
            The areas' polygons, for a .gpkg.
        rank : bool
            Add each estimate's ``rank`` among the table's areas, with 1 the highest, and its 95%
            interval from the joint draws, ``rank_lower`` to ``rank_upper``.
        sizes : table or path, optional
            Households by size: B11016, B25009, S2501, an average size, or a sheet
            ``area,1,2,3,4,5,6,7+``. Limits ``l80_1`` to ``l80_8`` then give one ``cdf_l80``, in
            which each household meets its own. Only HUD's own figures can be filed with HUD.
        persons : bool
            Shares and counts below a limit are of persons. This needs `sizes`.
        over : float, optional
            Add the ``probability`` that each statistic is at least this.
        shape : {"acs", "generic"}, optional
            Whether size goes with income as it does in the US. By default only a US fit's does.

        Returns
        -------
        DataFrame
            ``area, statistic, estimate, sd, lower, upper``. A ratio's or Theil's estimate is the
            posterior median. What may be infinite is blank. A column ``note`` gives the reason,
            and the area's cautions, if there are any.

        Examples
        --------
        >>> import lprln
        >>> fit = lprln.fit(lprln.example("boone"))
        >>> fit.table("palma", below=30_000, counts=True)["statistic"].unique().tolist()
        ['palma', 'cdf_30000', 'count_cdf_30000']
        """
        asked = {"below": below, "bands": bands, "counts": counts, "areas": areas, "rank": rank}
        asked |= {"sizes": sizes, "persons": persons, "over": over, "shape": shape}
        asked |= {"dollars": dollars, "index": index, "output": output, "boundaries": boundaries}
        return table.table([self._stored], statistic, wide=wide, **asked)

    def draws(
        self,
        statistic: Names = None,
        *,
        below: Any = None,
        draws: int | None = None,
        areas: Areas = None,
        output: PathLike | None = None,
        sizes: Any = None,
        persons: bool = False,
    ) -> pd.DataFrame | None:
        """Posterior draws of any statistics, as ``area, draw, statistic, value``.

        Draws count from 1. A number means the same draw in every area, in every period of a series,
        in `sample` and in `segregation`. A last column ``note`` holds any cautions.

        Parameters
        ----------
        statistic, below, areas, sizes, persons
            As for `table`.
        draws : int, optional
            How many. By default all that the fit kept.
        output : path, optional
            Write them to a .csv, .parquet or .dta file, a part at a time, and return nothing.
        """
        limits = {"below": below, "sizes": sizes, "persons": persons}
        return table.draws([self._stored], statistic, draws, output, areas, **limits)

    def sample(
        self,
        households: int | None = None,
        *,
        records: Any = None,
        id: str | None = None,
        draws: int | None = None,
        seed: int = 0,
        areas: Areas = None,
        output: PathLike | None = None,
    ) -> pd.DataFrame | None:
        """Synthetic households, as ``area, draw, income``, or an income for each of your records.

        **These incomes know nothing about a record but its area.**

        Parameters
        ----------
        households : int, optional
            How many in each area and draw. By default the area's own count.
        records : DataFrame or path, optional
            They come back untouched, once for each draw, with ``draw`` and ``income`` added. Those
            in no fitted area have no income; a warning and ``attrs["unknown"]`` count them.
        id : str, optional
            The records' column of areas.
        draws : int, optional
            Imputations, each from another posterior draw. By default 20 for records, or else 1.
        seed, areas, output
            As for `fit` and `draws`.
        """
        return samples.sample(self._stored, households, records, id, draws, seed, areas, output)

    def in_dollars(self, year: int, index: Any = None) -> "Fit":
        """The fit in the prices of another year, by the R-CPI-U-RS.

        `index` replaces that with your own: a mapping, table or file of years and price levels.
        """
        return Fit(prices.in_dollars(self._stored, year, index))

    def predict(
        self,
        function: Callable[[Array], Any],
        areas: Areas = None,
        *,
        draws: int | None = None,
        jobs: int | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Any feature of the finite population, with its interval.

        Parameters
        ----------
        function : callable
            Takes the incomes of all of an area's households, and returns a number, a sequence
            of numbers, or a dict of named numbers.
        areas : str or list of str, optional
            By default every fitted area.
        draws : int, optional
            Use only this many draws. The cost is households times draws.
        jobs, progress
            As for `fit`. The function is called from several threads, unless `jobs` is 1.
        """
        return samples.predict(self._stored, function, areas, draws, jobs, progress)

    def combine(
        self,
        by: Any,
        *,
        weight: str | None = None,
        boundaries: Any = None,
        method: str = "estimates",
        from_: str | None = None,
        to: str | None = None,
        jobs: int | None = None,
        progress: bool = False,
        outside: str = "unknown",
        population: Any = None,
    ) -> "Fit":
        """Merge areas into larger ones, or carry them to other boundaries.

        Parameters
        ----------
        by : mapping, table, path, polygons, or "all", "state", "county" or "tract"
            The new area of each old one. A table or file is a crosswalk, a Census delineation of
            metros, or the new areas' polygons. Areas that it leaves out are named in a warning.
        weight : str, optional
            The crosswalk's column with the share or count of each area's households in its group,
            or the property of `population` that holds its counts.
        boundaries : path or GeoDataFrame, optional
            The fitted areas' own polygons, if `by` is polygons.
        method : {"estimates", "mixture"}
            Add up the published estimates and fit those; or mix the fitted distributions, which
            gives intervals that are too narrow.
        from_, to : str, optional
            The columns of `by` that hold the old areas and the new ones.
        jobs, progress
            As for `fit`. With progress, the account of the households is printed.
        outside : {"unknown", "empty", "even"}
            Who lives in the part of an area that no polygon covers: nobody, or its share by land.
            If unknown, the estimate is that of "even", and the interval spans both.
        population : path or GeoDataFrame, optional
            Points or small polygons with counts, by which areas are split in place of land.
        """
        columns: dict[str, Any] = {"from_": from_, "to": to, "weight": weight}
        options = {"boundaries": boundaries, "method": method, "jobs": jobs, "progress": progress}
        polygons = {"outside": outside, "population": population}
        return Fit(merging.combine(self._stored, by, **columns, **options, **polygons))

    def save(self, output: PathLike) -> None:
        """Write the fit to a folder, from which `load` opens it. It replaces an earlier fit."""
        self._stored.save(output)

    def to_arviz(self, area: str) -> Any:
        """An area's kept draws of `shares` and `tail_index`, for ArviZ. Constants are left out."""
        return display.to_arviz(self.distribution(area))

    def __repr__(self) -> str:
        return f"<Fit: {display.headline(self._stored)}>"

    def _repr_html_(self) -> str:
        return display.html(self._stored)


def load(path: PathLike) -> Fit:
    """Open a saved fit. Draws stay on disk until they are needed.

    Examples
    --------
    >>> import lprln, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lprln.fit(lprln.example("boone"), model="prln").save(folder)
    ...     lprln.load(folder).settings["model"]
    'prln'
    """
    return Fit(contents(path))
