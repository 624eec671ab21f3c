import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lprln import InputError
from lprln.studies import populations
from lprln.studies.populations import assign_strata, city, from_pums, paper_like, read_population
from lprln.studies.survey import truth

HEADER = "tract,stratum,income,weight,stratum_sample_size\n"


@pytest.fixture
def pums(tmp_path):
    """Two invented PUMAs, with a loss, a zero, a vacant home and a group quarter."""
    path = tmp_path / "pums.csv"
    path.write_text(
        "ST,PUMA,ADJINC,WGTP,HINCP\n"
        "1,100,1100000,10,-1000\n1,100,1100000,10,0\n1,100,1100000,80,40000\n"
        "1,100,1100000,50,\n1,100,1100000,0,7\n"
        "2,100,1000000,10,90000\n2,100,1000000,30,150000\n"
    )
    return path


@given(st.lists(st.integers(1, 40), min_size=1, max_size=8), st.integers(1, 9), st.integers(0, 99))
def test_assignment_keeps_both_margins_and_splits_few_strata(tract_sizes, strata, seed):
    rng = np.random.default_rng(seed)
    stratum_sizes = rng.multinomial(sum(tract_sizes), np.ones(strata) / strata)
    counts = assign_strata(np.array(tract_sizes), stratum_sizes, rng)
    assert counts.sum(axis=1).tolist() == tract_sizes
    assert counts.sum(axis=0).tolist() == stratum_sizes.tolist()
    assert np.count_nonzero(counts) < len(tract_sizes) + strata


@pytest.mark.parametrize("make", [paper_like, lambda seed: city(6, seed=seed)])
def test_populations_are_seeded_and_their_weights_add_up(make):
    population = make(seed=1)
    assert population.equals(make(seed=1))
    assert not population["income"].head().equals(make(seed=2)["income"].head())
    strata = population.groupby("stratum")
    totals = strata["weight"].first() * strata["stratum_sample_size"].first()
    np.testing.assert_allclose(totals, strata.size())


def test_the_appendix_s_algorithm_samples_a_tenth_and_takes_strata_from_a_pums_file(pums):
    assert (1 / paper_like()["weight"]).mean() == pytest.approx(0.1, abs=0.002)
    population = paper_like(pums=pums)
    shares = population["stratum"].value_counts(normalize=True, sort=False).sort_index()
    np.testing.assert_allclose(shares, np.array([30, 30, 80]) / 140, atol=1e-4)
    assert (population["income"] > 0).all()


def test_the_stand_ins_give_a_population_like_the_authors(data):
    theirs = read_population(data / "households/paper-population.csv")
    assert stats.ks_2samp(theirs["income"], paper_like()["income"]).statistic < 0.06


def test_gb2_draws_follow_the_beta_prime_law():
    incomes = populations._gb2(20_000, 50_000, 2.0, 1.4, 3.0, np.random.default_rng(0))
    law = stats.betaprime(0.7, 1.5)
    assert stats.kstest((incomes / 50_000) ** 2 * law.median(), law.cdf).pvalue > 0.01


def test_the_city_s_tracts_vary_as_new_york_s_do():
    population = city(300)
    true = truth(population)
    # New York City's published tract medians (2018) and Ginis (2014), sampling noise included
    assert np.log(true["p50"]).std() == pytest.approx(0.50, abs=0.05)
    assert true["gini"].mean() == pytest.approx(0.45, abs=0.02)
    assert true["gini"].std() == pytest.approx(0.063, abs=0.015)
    assert (1 / population["weight"]).sum() / 300 == pytest.approx(100, rel=0.05)


def test_resampled_tracts_keep_real_incomes_and_follow_the_weights(pums):
    population = from_pums(pums, 4, spread=0)
    first, second = (population["income"][population["tract"] % 2 == odd] for odd in (1, 0))
    assert set(first.round()) == {-1100, 0, 44_000}
    assert (second == 150_000).mean() == pytest.approx(0.75, abs=0.03)


def test_a_population_survives_a_file_with_or_without_weights(tmp_path):
    population = city(3)
    for columns in (population.columns, population.columns.drop("weight")):
        population[columns].to_csv(tmp_path / "p.csv", index=False)
        again = read_population(tmp_path / "p.csv")
        pd.testing.assert_frame_equal(truth(again), truth(population))
        np.testing.assert_allclose(again["weight"], population["weight"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a CSV file"),
        ("a,b\n1,2\n", "lacks the columns tract, stratum, income"),
        (HEADER, "no households"),
        (HEADER + "1,1,5,1,1\n1,1,lots,1,1\n", "Line 3 of p.csv has no usable income"),
        (HEADER + "1,1,inf,1,1\n", "no usable income"),
        (HEADER + "1,7,5,1,2\n", "Stratum 7"),
        (HEADER + "1,7,5,1,1\n1,7,5,1,2\n", "Stratum 7"),
        (HEADER + "1,1,5,0,1\n", "weights that are not positive"),
    ],
)
def test_a_bad_population_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_population(tmp_path / "p.csv")


@pytest.mark.parametrize("state", ["ST", "STATE"])
def test_pumas_of_two_states_that_share_a_code_stay_apart(pums, state):
    pums.write_text(pums.read_text().replace("ST,", f"{state},"))
    richest = from_pums(pums, 2).groupby("tract")["income"].max()
    assert richest.round().tolist() == [44_000, 150_000]
