import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.estimates import PAPER_KNOTS
from lprln.models.paper.prior import US_2015, centre, resolve


def test_default_is_the_papers_and_says_so(county):
    prior, source = resolve(lprln.Prior(), county)
    assert "2015" in source
    assert centre(prior, PAPER_KNOTS) == pytest.approx(np.divide(US_2015, 100))
    assert centre(prior, np.array([0, 7500, 25_000, np.inf])) == pytest.approx(
        [0.053, 0.178, 0.769]
    )


def test_a_us_row_centres_the_prior(county):
    nation = county[county["area"] == county["area"].iloc[0]].assign(area="US", geography="us")
    prior, source = resolve(lprln.Prior(), lprln.read(pd.concat([county, nation])))
    assert "US row" in source
    assert prior.shares == pytest.approx(list(nation[nation["statistic"] == "bin"]["estimate"]))


def test_average_of_the_areas(county):
    expected = county[county["statistic"] == "bin"].groupby("from")["estimate"].mean()
    assert resolve(lprln.Prior(shares="average"), county)[0].shares == pytest.approx(list(expected))


def test_a_strong_prior_decides_the_posterior(county):
    prior = lprln.Prior(shares=[1] * 12, scale=1e-5, tail_mean=4, tail_sd=0.01)
    draws = lprln.fit(county, prior=prior, use="bins").distribution(county["area"].iloc[0])
    assert draws.shares.mean(axis=0) == pytest.approx(1 / 12, abs=0.003)
    assert draws.tail_index[:, -1].mean() == pytest.approx(4, abs=0.005)


def test_us_prior_on_another_scale_is_flagged(county):
    bins = county[county["statistic"] == "bin"]
    with pytest.warns(lprln.LprlnWarning, match="nothing like"):
        resolve(lprln.Prior(), bins.assign(**{"from": bins["from"] / 100, "to": bins["to"] / 100}))


@pytest.mark.parametrize(
    "settings",
    [
        {"scale": 0},
        {"scale": "0.1"},
        {"shares": "x"},
        {"shares": [-1, 2]},
        {"shares": [1], "knots": [0]},
    ],
)
def test_bad_settings(settings):
    with pytest.raises(lprln.InputError, match="prior"):
        lprln.Prior(**settings)
