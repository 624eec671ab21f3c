from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.estimates import KINDS
from lprln.fitting import run
from lprln.models import paper, stan_bridge


@pytest.mark.parametrize("model", ["paper", "pooled"])
def test_results_depend_on_the_seed_and_not_on_cores_or_order(county, model):
    expected = lprln.fit(county, model, seed=1, jobs=1).summary()
    backwards = pd.concat(reversed([rows for _, rows in county.groupby("area", observed=True)]))
    again = lprln.fit(backwards, model, seed=1, jobs=3)
    assert again.summary(expected["area"].unique()).equals(expected)
    assert not lprln.fit(county, model, seed=2).summary().equals(expected)


def test_every_subset_of_estimates_fits(county):
    one = county[county["area"] == county["area"].iloc[0]]
    for use in (use for size in range(1, 7) for use in combinations(KINDS, size)):
        fit = lprln.fit(one, use=use, jobs=1)
        assert list(fit.areas["status"]) == ["ok"], use
        assert np.isfinite(fit.summary().iloc[:, 2:]).all(axis=None)


@pytest.mark.parametrize("model", ["paper", "pooled", "prln"])
def test_awkward_areas_fit_side_by_side(model):
    def area(name, knots, counts):
        bins = {"from": knots[:-1], "to": knots[1:], "estimate": counts, "moe": None}
        return pd.DataFrame({"area": name, "statistic": "bin", **bins})

    usual = [0, 25_000, 50_000, 100_000, None]
    table = pd.concat(
        [
            area("all poor", usual, [500, 0, 0, 0]),
            area("all rich", usual, [0, 0, 0, 500]),
            area("one household", usual, [0, 1, 0, 0]),
            area("bounded", [0, 30_000, 60_000, 90_000], [100, 200, 50]),
            area("losses", [-10_000, 0, 40_000, None], [10, 200, 300]),
            area("nobody", usual, [0, 0, 0, 0]),
        ]
    )
    fit = lprln.fit(table, model)
    assert list(fit.areas["status"]) == ["ok"] * 5 + ["skipped"]
    assert np.isfinite(fit.summary()["estimate"]).all()
    assert fit.quantile(0.999, "bounded")["estimate"][0] <= 90_000


def test_a_numerical_failure_costs_only_its_area(county, monkeypatch):
    sample, unlucky = paper.sample, county["area"].iloc[0]

    def failing(area, *args, **options):
        if area.id == unlucky:
            raise np.linalg.LinAlgError("singular")
        return sample(area, *args, **options)

    monkeypatch.setattr(paper, "sample", failing)
    areas = lprln.fit(county).areas
    assert list(areas["status"]) == ["skipped"] + ["ok"] * 7
    assert "singular" in areas["notes"][0]


def test_too_few_draws_are_not_passed_off_as_fine(county):
    with pytest.warns(lprln.LprlnWarning, match="unconverged: .* more --draws"):
        assert set(lprln.fit(county, draws=100).areas["status"]) == {"unconverged"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "best"}, "model must be one of"),
        ({"use": "bins,mode"}, "'mode'"),
        ({"target": "sample"}, "belongs to the model pooled"),
        ({"model": "prln", "use": "mean"}, "only the bins"),
        ({"draws": 0}, "draws"),
        ({"seed": -1}, "seed"),
        ({"jobs": 1.5}, "jobs"),
        ({"use": "gini"}, "No area can be fitted with gini"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(lprln.InputError, match=cause):
        lprln.fit(lprln.example("boone"), **options)


def test_missing_pystan_says_what_to_install(county, monkeypatch):
    monkeypatch.setattr(stan_bridge, "available", lambda: False)
    with pytest.raises(lprln.InputError, match=r"extra \[stan\]"):
        lprln.fit(county, engine="stan")


def test_new_york_converges(data):
    areas = lprln.fit(data / "tracts/nyc-2018/ACSST5Y2018.S1901-Data.csv").areas
    assert len(areas) == 2167
    assert (areas[areas["households"] >= 100]["status"] == "ok").mean() >= 0.995


@pytest.mark.parametrize("model", ["prln", "pooled"])
def test_each_area_is_checked_once(county, monkeypatch, model):
    seen, areas = [], run.areas

    def counted(*given):
        for area in areas(*given):
            seen.append(area.id)
            yield area

    monkeypatch.setattr(run, "areas", counted)
    lprln.fit(county, model, jobs=1)
    assert seen[1:] == list(county["area"].unique())  # the first shows that the fit can start
