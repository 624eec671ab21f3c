"""The model of a series against SciPy, a known truth and Stan."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lprln
from lprln.estimates import areas
from lprln.models import series, stan_bridge
from lprln.models.diagnostics import diagnose
from lprln.models.pooled import sites
from lprln.models.series import periods, posterior, prior
from lprln.models.series.periods import Period
from lprln.models.series.quadratic import Quadratic
from lprln.studies.populations import city
from lprln.studies.survey import survey


def test_the_algebra_is_that_of_normal_distributions():
    rng = np.random.default_rng(0)
    noise = stats.wishart(9, np.eye(4) / 9).rvs(random_state=rng)
    seen, offset, factor = rng.normal(size=4), rng.normal(size=4), rng.normal(size=(4, 2))
    precision = np.linalg.inv(noise)
    site = Quadratic(stats.multivariate_normal(cov=noise).logpdf(seen), precision @ seen, precision)

    def marginal(scale):
        return stats.multivariate_normal(offset, noise + scale**2 * factor @ factor.T).logpdf(seen)

    assert site.integrated(factor).shifted(offset).level == pytest.approx(marginal(1))
    found = site.shifted(offset).marginals(factor[None], np.array([0.3, 2]))
    assert list(found[0]) == pytest.approx([marginal(0.3), marginal(2)])


def test_the_covariances_are_those_of_simulated_years():
    rng, releases = np.random.default_rng(0), [Period(2014, 5), Period(2016, 1), Period(2019, 5)]

    def released(years):
        return np.array([years[:5].mean(axis=0), years[6], years[5:].mean(axis=0)])

    noise = rng.normal(size=(10, 100_000))
    errors = periods.error_covariance(releases)
    off = ~np.eye(3, dtype=bool)
    assert errors[off] == pytest.approx(np.corrcoef(released(noise))[off], abs=0.01)
    assert (errors.diagonal() >= 1 - 1e-9).all()

    parts = [released(years) for years in (np.outer(range(10), noise[0]), noise.cumsum(0), noise)]
    parts = [np.cov(part - part.mean(axis=0)) / np.var(part[2] - part[0]) for part in parts]
    expected = np.tensordot(periods.MIXES, parts, 1)
    assert periods.change_covariances(releases) == pytest.approx(expected, abs=0.05)


def test_the_grid_of_scales_makes_a_student_t():
    changes = np.array([0.02, 0.1, 0.3, 0.6])
    mixed = stats.norm.cdf(changes[:, None] / prior.SCALES) @ prior.student_weights(np.array(0.06))
    assert mixed == pytest.approx(stats.t(prior.FREEDOM, scale=0.06).cdf(changes), abs=1e-3)


def surveyed_twice(factors, seed=0):
    """A synthetic city, before and after each tract's incomes are multiplied by its factor."""
    before, rng = city(len(factors), sample_size=200, seed=seed), np.random.default_rng(seed)
    after = before.assign(income=before["income"] * factors[before["tract"] - 1])
    return before, [survey(population, rng)[0] for population in (before, after)]


def changes_of(tables):
    fits = [
        lprln.fit(lprln.read(table, year=year), "pooled", draws=200)
        for table, year in zip(tables, (2014, 2019), strict=True)
    ]
    options = {"statistic": "p50", "percent": True, "index": {2014: 1, 2019: 1}}
    joined = lprln.series(fits)
    return lprln.compare(*fits, **options), lprln.compare(joined, **options), joined


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_tells_change_from_noise_and_keeps_a_jump():
    factors = np.exp(np.random.default_rng(1).normal(0, 0.05, 80))
    factors[0] = 2.2
    apart, joined, _ = changes_of(surveyed_twice(factors)[1])
    true = 100 * (factors - 1)
    errors = [np.sqrt(np.mean((table["estimate"] - true)[1:] ** 2)) for table in (apart, joined)]
    assert errors[1] < 0.75 * errors[0]
    assert ((joined["lower"] < true) & (true < joined["upper"])).mean() > 0.9
    assert joined["lower"][0] < true[0] < joined["upper"][0]
    assert joined["lower"][0] > 30


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_rich_and_poor_areas_may_move_apart():
    levels = np.log(city(80, sample_size=200, seed=0).groupby("tract")["income"].median())
    levels = (levels - levels.mean()).to_numpy()
    joined = changes_of(surveyed_twice(np.exp(0.12 * levels))[1])[1]
    assert np.polyfit(levels, joined["estimate"] / 100, 1)[0] == pytest.approx(0.12, abs=0.045)


def test_agrees_with_exact_sampling_by_stan(pystan):
    """A tract that jumped, under one class and one known scale of change."""
    tables = surveyed_twice(np.r_[1.5, np.ones(11)])[1]
    pairs = zip(*(areas(table, ("bins", "mean")) for table in tables), strict=True)
    # With no count of households, the periods' errors are independent, as Stan has them.
    histories = [
        series.History({t: replace(a, households=np.nan) for t, a in enumerate(pair)}, np.zeros(2))
        for pair in pairs
    ]
    rng, draws, scale = np.random.default_rng(0), 8000, 0.08
    learned = series.learn(histories, [Period(2014, 5), Period(2019, 5)], draws=4, rng=rng)
    given = replace(learned.prior)
    vars(given)["components"] = learned.prior.components[:1]
    weights = np.tile(prior.student_weights(np.array(scale)), (draws, 1))
    paths = np.zeros((draws, *given.path.shape))
    learned = posterior.Learned(given, paths, np.zeros(draws, int), weights, [])
    track, settled = posterior.settled_track(histories[0], given)
    ours = posterior.coefficients(track, learned, rng)[0]

    offset, basis, group, counts, rows, targets = map(
        np.array, zip(*(own.likelihood for own in track.evidence.values()), strict=True)
    )
    _, mean, factor = given.components[0]
    data = dict(zip(("periods", "pieces", "terms"), basis.shape, strict=True)) | {
        "groups": counts.shape[1],
        "others": factor.shape[1],
        "log_reference": offset,
        "basis": basis,
        "member": np.eye(counts.shape[1])[group].mT,
        "counts": counts,
        "weights": rows[:, 0],
        "targets": targets[:, 0],
        "freedom": sites.FREEDOM,
        "centre": track.path + mean,
        "other_factor": factor,
        "level_factor": given.design.level_factors[0],
        "level_scale": scale,
        "level_freedom": prior.FREEDOM,
    }
    theirs = stan_bridge.sample("series", data, seed=0, warmup=400, draws=1000)["theta"]

    def features(thetas):
        found = []
        for own, grid in zip(np.split(thetas, 2, axis=-1), given.design.grids, strict=True):
            cells = grid.reference
            fitted = lprln.Distribution(cells.knots, grid.shares(own), cells.tail_index)
            found.append(np.array([*(fitted.quantile(p) for p in (0.2, 0.5, 0.8)), fitted.gini()]))
        return np.concatenate([*found, found[1] - found[0]])

    fast, exact = features(ours), features(theirs)
    spread, error = exact.std(axis=(1, 2)), 3 / np.sqrt(diagnose(exact)[1])
    assert settled
    assert np.abs((fast.mean(axis=1) - exact.mean(axis=(1, 2))) / spread).max() < 0.1 + error
    assert fast.std(axis=1) / spread == pytest.approx(1, abs=0.1)
