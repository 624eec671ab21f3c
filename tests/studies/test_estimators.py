import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lprln.studies.estimators import linear, midpoint

KNOTS = np.array([0, 10, 30, 100, np.inf])


def test_midpoints_have_the_gini_of_households_placed_there():
    counts = np.array([3, 0, 5, 2])
    incomes = np.repeat([5, 20, 65, 150], counts)
    distribution = midpoint(KNOTS, counts, np.nan)
    gini = abs(incomes[:, None] - incomes).mean() / (2 * incomes.mean())
    assert distribution.gini() == pytest.approx(gini, rel=1e-5)
    np.testing.assert_allclose(distribution.quantile([0.2, 0.4, 0.95]), [5, 65, 150])


@given(st.lists(st.integers(0, 9), min_size=4, max_size=4).filter(any), st.floats(1, 500))
def test_the_linear_cdf_always_matches_the_mean(counts, mean):
    assert linear(KNOTS, np.array(counts), mean).mean() == pytest.approx(mean)


@pytest.mark.parametrize("mean", [np.nan, 80])
def test_the_linear_cdf_passes_through_the_bins_when_it_can(mean):
    distribution = linear(KNOTS, np.array([1, 2, 3, 2]), mean)
    np.testing.assert_allclose(distribution.cdf([5, 10, 30, 100]), np.array([0.5, 1, 3, 6]) / 8)
