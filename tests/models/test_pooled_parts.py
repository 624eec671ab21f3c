"""The pooled model's parts, each against SciPy or a known answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lprln.estimates import areas, margins
from lprln.models.pooled import gaussian, gibbs, grid, sites
from lprln.models.pooled.grid import TERMS, WIDE_SD


@given(st.sets(st.integers(-50, 400), min_size=2, max_size=15), st.booleans())
def test_cells_split_the_bins(edges, open_top):
    knots = 1000.0 * np.array(sorted(edges))
    if open_top and knots[-1] > 0:
        knots = np.r_[knots, np.inf]
    cells = grid.refine(knots)
    assert (np.diff(cells) > 0).all()
    assert set(knots) <= set(cells)
    assert (cells[0], cells[-1]) == (knots[0], knots[-1])


@given(st.lists(st.integers(1, 100), min_size=2, max_size=16), st.integers(5, 10**6))
def test_effective_size_of_a_simple_random_sample(counts, size):
    shares = np.r_[counts, 0] / sum(counts)
    errors = np.r_[np.sqrt(shares * (1 - shares) / size)[:-1], 0.01]
    assert margins.sample_size(shares, errors) == pytest.approx(size)


def test_likelihood_is_a_multinomial_and_a_student_t(county):
    tracts = list(areas(county))
    data = sites.alone(tracts[0], grid.build(tracts))[0].likelihood
    equations = len(data.targets)
    assert equations == 8  # the mean, six shares and the Gini
    errors = stats.multivariate_t(shape=np.eye(equations) / 2, df=4)  # unit variance

    def reference(theta):
        shares = np.exp(data.offset + data.basis @ theta)
        groups = np.bincount(data.group, shares)
        misses = data.targets - data.rows @ (shares / groups[data.group])
        return data.counts @ np.log(groups / groups.sum()) + errors.logpdf(misses)

    thetas = np.random.default_rng(0).normal(0, 0.4, (TERMS, 6))
    gaps = sites.log_likelihood(thetas, data)[0] - [reference(theta) for theta in thetas.T]
    assert np.ptp(gaps) < 1e-6


def test_a_site_times_a_prior_is_the_normal_that_scipy_gives():
    rng = np.random.default_rng(0)
    noise = stats.wishart(30, np.eye(TERMS) / 30).rvs(random_state=rng)
    seen, loadings = rng.normal(size=TERMS), rng.normal(size=gibbs.LOADING_SD.shape)
    curvature = np.linalg.inv(noise)
    level = stats.multivariate_normal(cov=noise).logpdf(seen)

    def check(fit, draw, size, mean, covariance):
        marginal = stats.multivariate_normal(mean, noise + covariance)
        assert level + fit == pytest.approx(marginal.logpdf(seen))
        gain = covariance @ np.linalg.inv(covariance + noise)
        centre = draw(np.zeros(size))
        root = np.array([draw(unit) - centre for unit in np.eye(size)])
        assert centre == pytest.approx(mean + gain @ (seen - mean))
        assert root.T @ root == pytest.approx(covariance - gain @ covariance)

    fit, mean, root = gaussian.under_wide(curvature @ seen, curvature)
    check(fit, lambda z: mean + root @ z, TERMS, np.zeros(TERMS), np.diag(WIDE_SD**2))

    eigenvalues, axes = np.linalg.eigh(curvature)
    site = seen @ curvature @ axes, eigenvalues
    own = loadings @ axes, 0.3, site, np.empty((3, 3)), np.empty(3)

    def draw(normals):
        gaussian.place(*own, normals, theta := np.empty(TERMS))
        return axes @ theta

    covariance = loadings[1:].T @ loadings[1:] + 0.09 * np.eye(TERMS)
    check(gaussian.under_class(*own), draw, TERMS + 3, loadings[0], covariance)


def chain(stacked, sweeps):
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(gibbs.CLASSES, *gibbs.LOADING_SD.shape)) * gibbs.LOADING_SD
    state = loadings, np.full(gibbs.CLASSES, 0.1), gibbs.WEIGHTS.copy()
    trace, stacked = [], gibbs.Sites.of(*stacked)
    for _ in range(sweeps):
        gibbs.sweep(stacked, *state, rng)
        trace.append([part.copy() for part in state])
    return [np.array(part[sweeps // 5 :]) for part in zip(*trace, strict=True)]


def test_without_information_the_gibbs_sampler_returns_its_hyperprior():
    flat = np.zeros(5), np.zeros((5, TERMS)), np.zeros((5, TERMS, TERMS))
    loadings, spread, weights = chain(flat, 6000)
    expected = gibbs.LOADING_SD.copy()
    expected[0] = np.hypot(expected[0], gibbs.CENTRE_SD)
    assert (loadings / expected).std(axis=(0, 1, 3)) == pytest.approx(1, abs=0.04)
    assert spread.mean() == pytest.approx(stats.halfnorm(0, gibbs.SPREAD_SD).mean(), rel=0.05)
    shares = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
    assert shares == pytest.approx(gibbs.WEIGHTS / gibbs.WEIGHTS.sum(), abs=0.01)


def test_the_gibbs_sampler_separates_real_differences_from_noise():
    rng, count, noise = np.random.default_rng(1), 400, 0.3
    true = rng.normal(0, 0.1, (count, TERMS))
    true[:, 0] += rng.normal(0.2, 0.4, count)
    seen = rng.normal(true, noise)
    levels = stats.norm(0, noise).logpdf(seen) - stats.norm(0, np.hypot(WIDE_SD, noise)).logpdf(
        seen
    )
    curvatures = np.tile(np.eye(TERMS) / noise**2, (count, 1, 1))
    loadings, spread, weights = chain((levels.sum(axis=1), seen / noise**2, curvatures), 500)
    main = weights.mean(axis=0).argmax()
    # The spread trades off against the factors, so check what they make together.
    rest = np.sqrt(spread[:, main] ** 2 + (loadings[:, main, 1:, 1:] ** 2).sum(axis=1).mean(axis=1))
    assert rest.mean() == pytest.approx(0.1, abs=0.025)
    assert loadings[:, main, 0, 0].mean() == pytest.approx(0.2, abs=0.08)
    assert np.linalg.norm(loadings[:, main, 1:, 0], axis=1).mean() == pytest.approx(0.4, abs=0.06)
