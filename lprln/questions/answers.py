"""A question to a fit, and its answers: draws of each statistic, their summaries, and ranks."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import ndtri

from lprln.density.population import FinitePopulation, Population
from lprln.density.predictive import STATISTICS
from lprln.estimates import is_small, peers
from lprln.estimates.margins import count_se
from lprln.questions.joint import Joint, Sizes
from lprln.questions.vocabulary import KINDS, Statistic
from lprln.runtime.arrays import Array
from lprln.runtime.parallel import MANY_AREAS, run_tasks
from lprln.runtime.streams import generator
from lprln.storage import chunks, summary
from lprln.storage.stored import Stored

Result = TypeVar("Result")
Columns = dict[str, Array]  # each with a row for each area and a column for each statistic

ALL = slice(None)
_HELD = 50_000_000  # draws to rank at once: 200 MB, or 1,000 draws of 50,000 areas


def blocks(count: int, step: int) -> Iterator[slice]:
    """Slices of `step` items, or at least of one, that cover `count`."""
    step = max(1, step)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def _limits(statistic: Statistic, areas: pd.Index) -> list[Array | None]:
    """Each area's two limits, of shape ([draws,] 2, sizes), or None if they are out of order."""
    sides = []
    for limit in statistic.low, statistic.high:
        if isinstance(limit, pd.Series | pd.DataFrame):
            sides.append(limit.loc[areas].to_numpy(float).reshape(len(areas), 1, -1))
        else:
            sides.append(np.tile(np.reshape(limit, (1, -1, 1)), (len(areas), 1, 1)))
    limits = np.stack(np.broadcast_arrays(*sides), axis=2)
    low, high = limits.mean(axis=1).swapaxes(0, 1)
    limits, in_order = limits if limits.shape[1] > 1 else limits[:, 0], (low <= high).all(axis=1)
    return [own if fine else None for own, fine in zip(limits, in_order, strict=True)]


def _between(households: Population, limits: Array) -> tuple[Array, float]:
    """Draws of the share of households between two limits, and their mean."""
    if limits[..., 0, 0].max() == -np.inf:  # the usual case, at half the cost
        below = households.expected_cdf(limits[..., 1, :])
        return households.realize(below)[:, 0], below.sum() / len(below)
    # A limit that varies by draw may cross another.
    below = np.maximum.accumulate(households.expected_cdf(limits[..., 0]), axis=1)
    return np.diff(households.realize(below))[:, 0], np.diff(below).mean()


class Question(NamedTuple):
    """Some statistics of some of a fit's `rows`.

    Each area and `stream` has noise that is independent of all others. With a `turnover` below
    one, the finite populations have only that share of their usual variance.
    """

    fit: Stored
    rows: pd.DataFrame
    wanted: Sequence[Statistic] = ()
    sizes: Sizes | None = None  # of households, for the statistics that go `by_size`
    persons: bool = False  # whether to count them, and not households
    stream: str = "table"
    turnover: float = 1.0

    @property
    def names(self) -> list[str]:
        """Those of the statistics."""
        return [one.name for one in self.wanted]

    def _population(self, row: chunks.Row, chunk: chunks.Chunk, rng: Generator) -> Population:
        draws = chunks.unpack(chunk, row["position"])
        if (sizes := summary.sizes(row, self.fit.settings, draws.shape[0], rng)) is None:
            return Population(draws, row["cap"])
        return FinitePopulation(draws, np.rint(sizes / self.turnover).astype(int), rng)

    def _counts(self, row: chunks.Row, households: Population, rng: Generator) -> Array:
        """Draws of the number of households, which are the population's own if those vary.

        In the upper half nobody lives outside a merge's polygons, so an interval spans both cases.
        """
        if isinstance(households, FinitePopulation) and np.ptp(households.sizes):
            counts = households.sizes[:, 0] * self.turnover
            return counts + np.where(counts > np.median(counts), row["outside"], 0)
        if np.isnan(error := row["households_se"]):
            error = 0 if row["exact"] else count_se(max(row["households"], 0))
        (draws,) = households.draws.shape
        evenly_spaced = ndtri((rng.permutation(draws) + 0.5) / draws)
        counts = (row["households"] + error * evenly_spaced).clip(0)
        return counts + np.where(evenly_spaced > 0, row["outside"], 0)

    def _of_area(
        self, row: chunks.Row, chunk: chunks.Chunk, limits: Sequence[Array | None]
    ) -> Iterator[tuple[Array | float, float]]:
        """Each statistic's draws and its exact mean, or NaN. A draw's are of one population."""
        seed = self.fit.settings.seed
        rng = generator(seed, row["area"], self.stream)
        households, joint = self._population(row, chunk, rng), None
        if any(one.kind == "count" for one in self.wanted):
            counts = self._counts(row, households, rng)
        if self.sizes and row["area"] not in self.sizes.unknown:
            joint = Joint(self.sizes, row["area"], households, self.persons, seed, self.stream)
        shares: dict[bytes, tuple[Array, float]] = {}  # a share and its count are found once
        for one, own in zip(self.wanted, limits, strict=True):
            if not one.has_limits:
                yield one.of(households), np.nan
            elif own is None or (one.by_size and not joint):
                yield np.nan, np.nan
            else:
                sized = joint if one.by_size else None
                if (key := own.tobytes()) not in shares:
                    shares[key] = sized.between(own) if sized else _between(households, own)
                draws, mean = shares[key]
                if one.kind == "count":
                    members, mean_members = sized.members if sized else (1, 1)
                    draws, mean = draws * counts * members, mean * row["households"] * mean_members
                yield draws, mean

    def answer(self, places: slice = ALL) -> tuple[Array, Array]:
        """For the rows at some `places`, draws by area, statistic and draw, and any exact means."""
        rows = self.rows.iloc[places]
        records, none = rows.to_dict("records"), [None] * len(rows)
        limits = [_limits(one, rows.index) if one.has_limits else none for one in self.wanted]
        draws = np.empty((len(rows), len(self.wanted), self.fit.settings.keep))
        means = np.empty(draws.shape[:2])
        for number, members in rows.groupby("chunk").indices.items():
            chunk = self.fit.chunk(number)
            for j in members:
                answers = self._of_area(records[j], chunk, [own[j] for own in limits])
                for s, answer in enumerate(answers):
                    draws[j, s], means[j, s] = answer
        return draws, means

    def draws(self, places: slice = ALL, which: slice = ALL) -> Array:
        """The draws of some of the statistics: infinite or NaN where there is no number."""
        return self._replace(wanted=self.wanted[which]).answer(places)[0]

    def _batches(self) -> list[slice]:
        """Runs of about 100 rows. A run ends with a chunk, so that each is read once."""
        ends = np.flatnonzero(np.diff(self.rows["chunk"])) + 1
        starts = np.r_[0, ends[np.diff(ends // 100, prepend=0) > 0], len(self.rows)]
        return list(map(slice, starts[:-1], starts[1:]))

    def in_batches(self, work: Callable[[slice], Result]) -> Iterator[Result]:
        """`work` on runs of rows, in a thread for each core."""
        batches = self._batches()
        return run_tasks(work, batches, None if len(batches) > 1 else 1)

    def _portable(self, places: slice) -> "Question":
        """The question for some rows, with only their chunks, so that it can go to a process."""
        rows = self.rows.iloc[places]
        renumbered, numbers = pd.factorize(rows["chunk"])
        fit = Stored(self.fit.record, list(map(self.fit.chunk, numbers)), pd.DataFrame())
        return self._replace(fit=fit, rows=rows.assign(chunk=renumbered))

    def _all_described(self) -> Array:
        """`_described` for all rows. Much of it needs the interpreter, so many go to processes."""
        # Rows out of order would each bring a whole chunk.
        if len(self.rows) < MANY_AREAS or not self.rows["chunk"].is_monotonic_increasing:
            return np.concatenate(list(self.in_batches(self._described)))
        parts = map(self._portable, self._batches())
        return np.concatenate(list(run_tasks(Question._described, parts, processes=True)))

    def _described(self, places: slice = ALL) -> Array:
        draws, means = self.answer(places)
        with np.errstate(invalid="ignore"):
            out = summary.describe(draws.reshape(-1, draws.shape[-1]))
            out = out.reshape(*means.shape, len(summary.COLUMNS))
            skewed = [KINDS[one.kind].skewed for one in self.wanted]
            if any(skewed) and draws.shape[-1] > 1:
                out[:, skewed, 0] = out[:, skewed, 4]
                out[:, skewed, 1] = summary.spread(draws[:, skewed])
        out[..., 0] = np.where(np.isnan(means), out[..., 0], means)
        return np.where(np.isfinite(out), out, np.nan)

    def numbers(self) -> Columns:
        """`summary.COLUMNS`, with NaN for what is infinite. What the fit saved is not redone."""
        out = np.empty((len(self.rows), len(self.wanted), len(summary.COLUMNS)))
        saved = np.isin(self.names, STATISTICS)
        if places := [STATISTICS.index(name) for name in self.names if name in STATISTICS]:
            out[:, saved] = self.fit.summaries(self.rows)[:, places]
        rest = self._replace(wanted=[one for one in self.wanted if one.name not in STATISTICS])
        if rest.wanted:
            out[:, ~saved] = rest._all_described()
        return dict(zip(summary.COLUMNS, np.moveaxis(out, -1, 0), strict=True))

    def probabilities(self, over: float) -> Array:
        """The share of draws that are at least `over`, by area and statistic."""

        def work(places: slice) -> Array:
            draws = self.draws(places)
            # A band is a difference, with its rounding.
            return np.where(np.isnan(draws), np.nan, draws >= over - 1e-12).mean(axis=-1)

        return np.concatenate(list(self.in_batches(work)))

    def ranks(self, estimates: Array, draw: Callable[[slice, slice], Array], count: int) -> Columns:
        """Each estimate's rank, with 1 the highest, and its central 95% interval.

        `draw` is like `draws`, and gives `count` of them; within one, ties take the middle of their
        places. The interval is widened to hold the estimate's rank. A blank has no rank, nor has a
        total of other areas, or a larger area among tracts.
        """
        from scipy.stats import rankdata  # slow to import, and only ranks need it

        levels = self.rows["geography"]
        alike = peers(levels) if is_small(levels) else levels != "total"
        ranked = np.isfinite(estimates) & alike.to_numpy()[:, None]
        rank, lower, upper = np.full((3, *estimates.shape), np.nan)
        rank[:] = rankdata(np.where(ranked, -estimates, np.nan), "min", axis=0, nan_policy="omit")
        if count > 1 and ranked.any():
            used = min(count, _HELD // len(levels))
            chosen, outside = np.arange(used) * count // used, int(0.025 * used)

            def held(places: slice) -> Array:
                draws, middle = draw(places, which)[..., chosen], estimates[places, which, None]
                return np.where(np.isnan(draws), middle, draws).astype(np.float32)

            for which in blocks(len(self.wanted), _HELD // (len(levels) * used)):
                parts = list(self.in_batches(held))
                for s, among in enumerate(ranked.T[which], which.start):
                    draws = np.concatenate([part[:, s - which.start] for part in parts])[among]
                    for column in draws.T:
                        column[:] = rankdata(-column)
                    draws.sort()
                    lower[among, s], upper[among, s] = draws[:, outside], draws[:, -1 - outside]
        lower, upper = np.minimum(np.floor(lower), rank), np.maximum(np.ceil(upper), rank)
        return {"rank": rank, "rank_lower": lower, "rank_upper": upper}
