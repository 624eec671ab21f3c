import numpy as np
import pytest

import lprln
from lprln import Distribution, InputError
from lprln.density.population import FinitePopulation, Population
from lprln.questions.vocabulary import parse

BY_HAND = {
    "mld": lambda x: np.mean(np.log(x.mean() / x)),
    "atkinson": lambda x: 1 - np.mean(np.sqrt(x)) ** 2 / x.mean(),
    "atkinson_0.9": lambda x: 1 - np.mean(x**0.1) ** 10 / x.mean(),
    "atkinson_1": lambda x: 1 - np.exp(np.log(x).mean()) / x.mean(),
    "atkinson_2": lambda x: 1 - 1 / np.mean(1 / x) / x.mean(),
}
LEVELS = (np.arange(400_000) + 0.5) / 400_000


def incomes(lowest, shares=(0.05, 0.45, 0.4, 0.1), draws=1):
    return Distribution([*lowest, 40e3, 120e3, np.inf], [shares] * draws, [-1, -1, 1, 3])


@pytest.mark.parametrize("name", BY_HAND)
def test_against_households(name):
    own = incomes([2000, 9000], draws=400)
    expected = BY_HAND[name](own[0].quantile(LEVELS))
    assert parse(name, {}).of(Population(own))[0] == pytest.approx(expected, rel=1e-3)
    found = parse(name, {}).of(FinitePopulation(own, np.full(400, 900), np.random.default_rng(0)))
    listed = [BY_HAND[name](row) for row in own.sample(900)]
    assert found.mean() == pytest.approx(np.mean(listed), rel=0.015)
    assert found.std() == pytest.approx(np.std(listed), rel=0.2)


def test_zeros_count_as_zero_or_make_a_measure_infinite():
    own = Population(incomes([0, 1]))
    listed = own.quantile(LEVELS)[0]
    for name in ("atkinson", "atkinson_0.9"):
        assert parse(name, {}).of(own)[0] == pytest.approx(BY_HAND[name](listed), rel=1e-3)
    for name in ("mld", "atkinson_1", "atkinson_1.5", "atkinson_2"):
        assert parse(name, {}).of(own)[0] == np.inf
    assert np.isfinite(parse("mld", {}).of(Population(incomes([0, 1], (0, 0.5, 0.4, 0.1)))))
    assert np.isnan(parse("atkinson", {}).of(Population(incomes([-5000, 0]))))


def test_a_table_says_why_it_is_blank():
    fit = lprln.fit(lprln.example("boone"), "pooled", draws=400, jobs=1)
    with pytest.warns(lprln.LprlnWarning, match="mld has blanks"):
        table = fit.table("mld,atkinson").set_index("statistic")
    assert table.upper["mld"].isna().all() and table.note["mld"].str.contains("infinite").all()
    assert table.upper["atkinson"].between(0.05, 0.6).all()
    with pytest.raises(InputError, match="aversion"):
        fit.table("atkinson_0")


def test_a_seed_gives_each_distribution_numbers_of_its_own():
    one, other = incomes([0, 9000])[0], incomes([0, 9000], (0.1, 0.4, 0.4, 0.1))[0]
    for options in ({}, {"seed": 3}):
        first, second = (own.sample(4000, **options) for own in (one, other))
        assert abs(np.corrcoef(one.cdf(first), other.cdf(second))[0, 1]) < 0.06
        assert (first == incomes([0, 9000])[0].sample(4000, **options)).all()
    assert (first != one.sample(4000)).all()
