import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lprln.runtime.elementary import quick_exp, quick_log, quick_normals


@given(st.floats(-600, 600))
def test_the_exponential_matches_the_standard_one(x):
    assert quick_exp(x) == pytest.approx(math.exp(x), rel=1e-13, abs=0)


@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_the_logarithm_matches_the_standard_one(x):
    assert quick_log(x) == pytest.approx(math.log(x), rel=1e-13, abs=0)


def test_arguments_are_clipped():
    assert (quick_exp(-math.inf), quick_exp(math.inf)) == (quick_exp(-600.0), quick_exp(600.0))
    assert quick_log(0.0) == quick_log(1e-300)


def test_normals_are_box_and_mullers():
    u, angle = np.divmod(np.random.default_rng(0).random(501) * 2**32, 1)
    points = np.sqrt(-2 * np.log((u + 0.5) / 2**32)) * np.exp(2j * np.pi * (angle - 0.5))
    normals = quick_normals((91, 11), np.random.default_rng(0))
    assert normals.ravel() == pytest.approx(np.r_[points.real, points.imag[:-1]], abs=1e-11)


def test_normals_are_standard_and_independent_into_the_tails():
    first, second = normals = quick_normals((2, 1_000_000), np.random.default_rng(0))
    edges = np.r_[-np.inf, -3, -2, -1, 0, 1, 2, 3, np.inf]
    chances = np.diff(stats.norm.cdf(edges))
    counts = np.histogram2d(first, second, [edges, edges])[0].ravel()
    assert stats.chisquare(counts, 1e6 * np.outer(chances, chances).ravel()).pvalue > 0.001
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.001
