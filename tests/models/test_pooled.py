"""The pooled model as a whole: what it promises, and its agreement with Stan."""

import re

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.estimates import KINDS, areas
from lprln.models import pooled
from lprln.models.pooled import sampler, stan
from lprln.runtime.files import write_csv
from lprln.studies.populations import city
from lprln.studies.simulation import simulate
from lprln.studies.survey import survey, truth


def surveyed(population, everything=False):
    return survey(population, np.random.default_rng(0), everything=everything)[0]


def estimates_of(fit, statistic):
    return fit.summary().query("statistic == @statistic").set_index("area")


def test_beats_the_direct_estimates_with_intervals_that_cover():
    scores = simulate(city(80, seed=11), 3, models="pooled", shape="generic")
    assert (scores["rmspe"] < 0).all()
    assert scores["rmspe"].mean() < -12
    assert 0.92 < scores["coverage"].mean() < 0.98


def test_the_acs_shape_suits_incomes_with_zeros_and_heaps():
    population, rng = city(80, seed=12), np.random.default_rng(12)
    incomes, chance = population["income"], rng.random(len(population))
    rounded = incomes.where((chance < 0.7) | (incomes < 10_000), (incomes / 5000).round() * 5000)
    population["income"] = rounded.where((chance > 0.2) | (incomes > 10_000), 0)
    scores = simulate(population, 2, models="pooled", shape="acs")
    assert (scores["rmse"] < 0).all()
    assert scores["rmse"].mean() < -12
    assert 0.92 < scores["coverage"].mean() < 0.98
    assert scores["coverage"].min() > 0.85


def test_the_shape_is_defaulted_said_saved_and_used(tmp_path, capsys):
    table = surveyed(city(5, seed=1))
    fits = {
        currency: lprln.fit(lprln.read(table, currency=currency), "pooled", progress=True)
        for currency in (None, "EUR")
    }
    assert re.findall(r"Shape within the bins: (\w+)", capsys.readouterr().err) == [
        "acs",
        "generic",
    ]
    fits["EUR"].save(tmp_path)
    assert lprln.load(tmp_path).settings["shape"] == "generic"
    told = lprln.fit(table, "pooled", shape="generic")
    pd.testing.assert_frame_equal(told.summary(), fits["EUR"].summary())
    lowest = [estimates_of(fit, "p5")["estimate"].sum() for fit in fits.values()]
    assert lowest[0] < lowest[1]
    with pytest.raises(lprln.InputError, match="needs bins whose edges"):
        lprln.fit(
            table.assign(**{end: 1.1 * table[end] for end in ("from", "to")}).query(
                "statistic == 'bin'"
            ),
            "pooled",
            shape="acs",
        )


def test_a_simulated_survey_fits_as_its_saved_table_does(tmp_path):
    table = surveyed(city(6, seed=1))
    write_csv(table, tmp_path / "city.csv")
    summaries = [lprln.fit(one, "pooled").summary() for one in (table, tmp_path / "city.csv")]
    pd.testing.assert_frame_equal(*summaries, check_exact=True)


@pytest.mark.parametrize("use", [*KINDS, "bins,gini", "mean,shares", None])
def test_takes_every_kind_of_estimate(county, use):
    fit = lprln.fit(county, "pooled", use=use, draws=2000)
    assert set(fit.areas["status"]) == {"ok"}
    assert np.isfinite(fit.summary().iloc[:, 2:]).all(axis=None)


def test_a_published_gini_narrows_the_gini(county):
    without, given = (
        estimates_of(lprln.fit(county, "pooled", use=use, pool="none"), "gini")["sd"].mean()
        for use in ("bins", "bins,gini")
    )
    assert given < 0.9 * without


def test_the_sample_target_repeats_what_was_published(county):
    fit = lprln.fit(county, "pooled", use="bins,mean,median", target="sample")
    for tract in areas(county, ("bins", "mean", "median")):
        draws = fit.distribution(tract.id)
        assert np.abs(np.diff(draws.cdf(tract.knots)) - tract.bins).max() < 1e-4
        assert draws.mean().mean() == pytest.approx(tract.mean[0, 0], rel=0.01)
        assert draws.quantile(0.5).mean() == pytest.approx(tract.quantiles[0, 1], rel=0.01)
    population = lprln.fit(county, "pooled", use="bins,mean,median")
    spreads = [estimates_of(one, "p20")["sd"] for one in (fit, population)]
    assert ((spreads[0] > 0) & (spreads[0] < spreads[1])).all()


@pytest.mark.parametrize("peaks", [(6_000, 9_000), (12_000, 170_000)], ids=["campus", "two peaks"])
def test_an_unusual_tract_is_not_flattened_into_its_neighbours(peaks):
    rng, population = np.random.default_rng(2), city(60, seed=2)
    odd = population["tract"] == 1
    population["income"] = rng.lognormal(11, 0.8, len(population))
    population.loc[odd, "income"] = rng.lognormal(np.log(rng.choice(peaks, odd.sum())), 0.3)
    draws = lprln.fit(surveyed(population), "pooled").distribution("1")
    middle = np.diff(draws.cdf([25_000, 100_000])).mean()
    assert population.loc[~odd, "income"].between(25_000, 100_000).mean() > 0.55
    assert middle < 0.08  # the truth is about 0.02


def test_tiny_margins_are_matched_and_not_smoothed():
    population = city(6, sample_size=30_000, seed=3)
    heap = np.random.default_rng(0).random(len(population)) < 0.02
    population.loc[heap & (population["tract"] == 1), "income"] = 22_000  # no smooth shape has it
    table = surveyed(population)
    fit = lprln.fit(table, "pooled")
    for state in areas(table):
        draws = fit.distribution(state.id)
        fitted = np.diff(draws.cdf(state.knots)).mean(axis=0)
        assert np.abs((fitted - state.bins) / state.bins_se).max() < 4
        assert abs(draws.mean().mean() - state.mean[0, 0]) < 2 * state.mean[0, 1]


def test_what_is_learned_is_less_certain_with_fewer_areas():
    tracts = list(areas(surveyed(city(100, seed=4))))
    spreads = [
        pooled.learn(tracts[:count], draws=1000, rng=np.random.default_rng(0)).priors.moments()[0]
        for count in (5, 100)
    ]
    few, many = (means[:, 0].std() for means in spreads)
    assert few > 2 * many > 0


def test_a_pooling_group_learns_from_its_own_areas_only(county):
    names = list(county["area"].unique())
    together = lprln.fit(county, "pooled", pool=dict(zip(names, "aaaabbbb", strict=True)))
    apart = lprln.fit(county[county["area"].isin(names[:4])], "pooled")
    pd.testing.assert_frame_equal(together.summary(names[:4]), apart.summary())


def test_a_merged_area_covers_its_truth():
    population = city(30, seed=5)
    merged = lprln.fit(surveyed(population), "pooled").combine("all")
    summary = merged.summary().set_index("statistic")
    true = truth(population.assign(tract=1)).iloc[0]
    assert ((summary["estimate"] - true) / summary["sd"]).dropna().abs().max() < 3.5


@pytest.mark.parametrize("draws", [1000, 4000])
def test_a_poor_approximation_is_marked(county, monkeypatch, draws):
    fit_site = sampler.fit_site

    def misplaced(*arguments):
        site = fit_site(*arguments)
        return site._replace(slope=site.slope + 60)

    monkeypatch.setattr(sampler, "fit_site", misplaced)
    with pytest.warns(lprln.LprlnWarning, match="unconverged"):
        assert set(lprln.fit(county, "pooled", draws=draws).areas["status"]) == {"unconverged"}


@pytest.mark.parametrize("tracts", [1, 4])
def test_agrees_with_exact_sampling_by_stan(pystan, tracts):
    """One tract is sampled exactly. With four, the fewest that pool, the approximate first stage
    is a known defect: it must not move a mean by a tenth of an sd beyond Monte Carlo error."""
    table = surveyed(city(tracts, seed=6), everything=tracts == 1)
    found = stan.compare(list(areas(table)), draws=300)
    assert (found["gap"].abs() < 0.1 + 3 / np.sqrt(found["ess"])).all()
    assert found["ratio"].between(0.8, 1.2).all()


def test_real_states_are_matched(data):
    table = lprln.read(data / "states/2018")
    fit = lprln.fit(table, "pooled")
    assert set(fit.areas["status"]) == {"ok"}
    gaps = [
        (np.diff(fit.distribution(state.id).cdf(state.knots)).mean(axis=0) - state.bins)
        / state.bins_se
        for state in areas(table)
    ]
    assert np.sqrt(np.mean(np.square(gaps))) < 1
