import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import lprln
from lprln.estimates import KINDS, areas
from lprln.models import paper
from lprln.models.paper import density, fast, hmc, stan
from lprln.models.paper.likelihood import log_likelihood, workspace
from lprln.models.paper.prior import resolve
from lprln.models.paper.problem import distribution, pose


def problems(table, use=KINDS):
    prior = resolve(lprln.Prior(), table)[0]
    return [pose(area, prior) for area in areas(table, use) if not area.skip]


def from_prior(problem, rng, size=()):
    tails = len(problem.weights) - problem.uniform
    index = stats.truncnorm.rvs(-1, np.inf, 2, 1, size=(*size, tails), random_state=rng)
    return np.concatenate([rng.dirichlet(problem.weights, size or None), index], axis=-1)


def terms(problem, parameters):
    """For each kind of estimate: its rows, their column of observations, and fitted values."""
    d = distribution(problem, parameters)
    return [
        (problem.bins, 0, d.shares[..., : len(problem.bins)]),
        (problem.mean, 0, d.mean()[..., None]),
        (problem.quantiles, 0, d.cdf(problem.quantiles[:, 1])),
        (problem.shares, 2, d.share(*problem.shares[:, :2].T)),
        (problem.gini, 0, d.gini()[..., None]),
    ]


def plain_log_likelihood(problem, parameters):
    squares = (
        ((rows[:, j] - fit) / rows[:, -1]) ** 2 for rows, j, fit in terms(problem, parameters)
    )
    return -sum(square.sum(axis=-1) for square in squares) / 2


def bounded(problem):
    return problem._replace(knots=np.r_[problem.knots[:-1], 9e5])


def test_likelihood_is_that_of_the_closed_forms(county):
    rng = np.random.default_rng(0)
    for problem in (*problems(county), *map(bounded, problems(county))):
        for top in (1 + 1e-7, 2.0, 3.3):
            theta, bins = from_prior(problem, rng), len(problem.weights)
            theta[-2:] = top
            data = (problem.knots, problem.uniform, *problem[5:])
            value = log_likelihood(*data, theta[:bins], theta[bins:] - 1, workspace(problem.knots))
            assert value == pytest.approx(plain_log_likelihood(problem, theta), rel=1e-6)


@pytest.mark.parametrize("use", [KINDS, *combinations(KINDS, 1)])
def test_gradient_matches_differences(county, use):
    rng = np.random.default_rng(1)
    for problem in (*problems(county, use), bounded(problems(county, use)[0])):
        target = density.posterior(problem)
        z = rng.normal(size=len(target.splines))
        (gradient,), steps = density.evaluate(target, z[None])[1], 1e-5 * np.eye(len(z))
        above, below = (density.evaluate(target, points)[0] for points in (z + steps, z - steps))
        assert (above - below) / 2e-5 == pytest.approx(gradient, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("use", [("mean",), ("gini",), ("median",)])
def test_matches_importance_sampling_from_the_prior(county, use):
    problem, rng = problems(county, use)[0], np.random.default_rng(2)
    theta = from_prior(problem, rng, (200_000,))
    weights = np.exp(plain_log_likelihood(problem, theta))
    mean = np.average(theta, axis=0, weights=weights)
    sd = np.sqrt(np.average((theta - mean) ** 2, axis=0, weights=weights))
    draws = next(iter(fast.Sampler(problem, 5000, rng)))
    assert (abs(draws.mean(axis=(0, 1)) - mean) / sd).max() < 0.07
    for level in (0.05, 0.5, 0.95):
        below = theta < np.quantile(draws, level, axis=(0, 1))
        assert np.average(below, axis=0, weights=weights) == pytest.approx(level, abs=0.025)


def calibration(template, runs, noise=1.0):
    """The smallest p-value of uniform ranks, over parameters and the log likelihood."""
    rng, ranks = np.random.default_rng(3), []
    for _ in range(runs):
        theta = from_prior(template, rng)
        problem = template._replace(
            **{n: getattr(template, n).copy() for n in template._fields[5:]}
        )
        for rows, column, fitted in terms(problem, theta):
            rows[:, column] = fitted + noise * rows[:, -1] * rng.normal(size=len(rows))
        draws = next(iter(fast.Sampler(problem, 250, rng))).reshape(1000, -1)[:990:10]
        both = np.vstack([theta, draws])
        both = np.c_[both, plain_log_likelihood(problem, both)]
        ranks.append((both[1:] < both[0]).sum(axis=0) // 10)
    counts = np.array([np.bincount(column, minlength=10) for column in np.transpose(ranks)])
    return stats.chisquare(counts, axis=1).pvalue.min() * len(counts)  # Bonferroni


@pytest.mark.parametrize("use", [("bins", "mean", "median"), KINDS])
def test_simulation_based_calibration(county, use):
    assert calibration(problems(county, use)[0], 400) > 0.01


def test_calibration_notices_a_wrong_model(county):
    assert calibration(problems(county, ("bins",))[0], 100, noise=1.5) < 1e-4


def test_inverted_quantile_multiplies_by_the_density(county):
    area = next(areas(county, ("bins", "median")))
    (_, median, error), problem = area.quantiles[0], problems(county, ("bins", "median"))[0]
    k = np.searchsorted(area.knots, median) - 1
    assert problem.uniform == k + 1
    assert problem.quantiles[0, 2] == pytest.approx(error * area.bins[k] / np.diff(area.knots)[k])


def test_top_bin_stays_pareto_when_it_holds_the_median(county):
    area = replace(next(areas(county)), quantiles=np.array([[0.5, 230_000, 9000]]))
    assert pose(area, resolve(lprln.Prior(), county)[0]).uniform == 11


def test_an_area_is_run_longer_and_then_marked(county, monkeypatch):
    verdicts = []
    monkeypatch.setattr(paper, "diagnose", lambda _: verdicts.append(1) or (1.2, 30.0))
    with pytest.warns(lprln.LprlnWarning, match="unconverged"):
        fit = lprln.fit(county[county["area"] == county["area"].iloc[0]])
    assert len(verdicts) == 6
    assert list(fit.areas["status"]) == ["unconverged"]


def assert_engines_agree(chosen, draws):
    for number, problem in enumerate(chosen):
        theirs = stan.run(problem, number, 1000, draws, delta=0.9)
        ours = next(iter(fast.Sampler(problem, 20_000, np.random.default_rng(number))))
        sd = theirs.std(axis=(0, 1))
        assert (abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / sd).max() < 0.1
        assert ours.std(axis=(0, 1)) == pytest.approx(sd, rel=0.1)


@pytest.mark.usefixtures("pystan")
def test_engines_agree_on_synthetic_tracts(county):
    everything = problems(county)
    assert_engines_agree([everything[0], bounded(everything[1])], 2000)


@pytest.mark.usefixtures("pystan")
def test_engines_agree_on_thirty_real_areas(data):
    city = [p for p in problems(lprln.read(data / "tracts/nyc-2018")) if len(p.mean)]
    city.sort(key=lambda problem: problem.mean[0, 0])
    tracts = [city[j] for j in np.linspace(0, len(city) - 1, 26).astype(int)]
    states = problems(lprln.read(data / "states/2018"))[::13]
    assert sum((problem.bins[:, 0] == 0).any() for problem in tracts) >= 5
    assert len(states) == 4 and all(len(p.shares) and len(p.gini) for p in states)
    assert_engines_agree(tracts, 4000)
    assert_engines_agree(states, 1500)


@pytest.mark.usefixtures("pystan")
def test_stan_engine_runs_inside_an_event_loop(capfd):
    import asyncio

    async def notebook_cell():
        return lprln.fit(lprln.example("boone").iloc[:11], engine="stan")

    assert list(asyncio.run(notebook_cell()).areas["status"]) == ["ok"]
    assert capfd.readouterr() == ("", "")


def test_a_broken_pystan_is_one_error_and_not_a_failure_of_each_area(pystan, monkeypatch):
    monkeypatch.setattr(pystan, "build", lambda *_, **__: json.loads("500 Internal Server Error"))
    with pytest.raises(lprln.InputError, match="cannot load a compiled model"):
        lprln.fit(lprln.example("boone"), engine="stan")


def test_states_fit_with_every_kind_and_conflicts_are_noted(data):
    fit = lprln.fit(lprln.read(data / "states/2018"))
    assert (fit.areas["status"] == "ok").all()
    published = fit.estimates.query("statistic == 'share' and to == 0.2").set_index("area")
    fitted = fit.summary().query("statistic == 'share_q1'").set_index("area")["estimate"]
    missed = (fitted - published["estimate"]).abs() > 2.5 * published["moe"] / 1.645
    noted = fit.areas.set_index("area")["notes"].str.contains("cannot match")
    assert missed.any() and noted[missed].all() and not noted.all()


def test_a_chain_moves_on_after_a_divergent_trajectory(county):
    sampler = fast.Sampler(problems(county, KINDS)[0], 250, np.random.default_rng(0))
    assert len(sampler.centre) % density.BLOCK  # so that there is padding for a NaN to stay in
    # Coordinates this wide overflow at first, until the step size has been tuned down.
    shape = np.zeros_like(sampler.states), sampler.centre, 300 * sampler.factor
    points, _, _ = hmc.run(sampler.target, *shape, 2.0, 400, 1, 0.8, sampler.rng)
    late = points[hmc.POSITION, :, 300:]
    assert np.isfinite(late).all()
    assert np.ptp(late, axis=1).min() > 0
