import numpy as np
import pytest

from lprln import Distribution
from lprln.density.population import FinitePopulation
from lprln.questions.vocabulary import parse


@pytest.mark.parametrize("nothing", [0, 0.05])
def test_theils_index_is_that_of_listed_households_though_some_have_no_income(nothing):
    shares = np.tile([nothing, 0.3 - nothing, 0.3, 0.3, 0.1], (400, 1))
    draws = Distribution([0, 2, 2e4, 4e4, 8e4, np.inf], shares, [-1, -1, -1, 1.5, 4])
    rng = np.random.default_rng(0)
    found = parse("theil", {}).of(FinitePopulation(draws, np.full(400, 1500), rng))
    incomes = draws.sample(1500, rng)
    relative = incomes / incomes.mean(axis=1, keepdims=True)
    expected = (relative * np.log(relative)).mean(axis=1)
    assert np.quantile(found, [0.1, 0.5, 0.9]) == pytest.approx(
        np.quantile(expected, [0.1, 0.5, 0.9]), rel=0.04
    )
