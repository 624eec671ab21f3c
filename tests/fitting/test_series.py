"""What `lprln.series` takes, refuses, saves and resumes."""

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main
from lprln.fitting import series
from lprln.studies.populations import city
from lprln.studies.survey import survey

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")

CITY = city(12, seed=3)


def release(year, seed=None, without=(), knots=None, model="paper", **facts):
    options = {"knots": knots} if knots else {}
    table = survey(CITY, np.random.default_rng(seed or year), **options)[0]
    table = lprln.read(table[~table["area"].isin(without)], year=year, **facts)
    return lprln.fit(table, model, draws=400)


@pytest.fixture(scope="module")
def fits():
    return [release(2014), release(2019)]


def sds(fit):
    return pd.DataFrame(fit.table("p50")).set_index("area")["sd"]


def test_periods_may_differ_in_their_areas_bins_and_lengths():
    coarse = (0, 25_000, 50_000, 100_000, np.inf)
    given = [release(2019, without=["1"]), release(2010, knots=coarse), release(2017, period=1)]
    joined = lprln.series(given)
    assert list(joined) == [2010, 2017, 2019]
    assert [len(fit.areas) for fit in joined.values()] == [12, 12, 11]
    assert {status for fit in joined.values() for status in fit.areas["status"]} == {"ok"}


def test_a_shared_sample_is_counted_once():
    alone = sds(release(2014, model="pooled")).mean()
    repeated = lprln.series([release(year, seed=2014) for year in (2013, 2014)])
    disjoint = lprln.series([release(2009), release(2014)])
    assert sds(repeated[2014]).mean() > 0.9 * alone > sds(disjoint[2014]).mean()


def test_the_error_of_a_split_is_kept(fits):
    ids = [str(n) for n in range(1, 13)]
    whole = pd.DataFrame({"area": ids, "group": ids, "share": 1.0})
    cut = pd.concat([whole.assign(share=0.3), whole.assign(group="rest", share=0.7)])
    found = [
        sds(lprln.series([fit.combine(by, from_="area", weight="share") for fit in fits])[2019])[
            ids
        ].mean()
        for by in (whole, cut)
    ]
    assert found[1] > 1.5 * found[0]


def test_merging_comes_first(fits):
    with pytest.raises(lprln.InputError, match="combine each separate fit first"):
        lprln.series(fits)[2019].combine("all")
    wards = {str(n): f"ward {n % 4}" for n in range(1, 13)}
    joined = lprln.series([fit.combine(wards) for fit in fits])
    assert joined[2019].areas["households"].sum() == len(CITY)


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"year": 2019}, "2 of the fits end in 2019"),
        ({"year": None}, "does not know its year"),
        ({"universe": "families"}, "different universes"),
        ({"currency": "EUR"}, "different currencies"),
        ({"group": "black"}, "different groups"),
    ],
)
def test_unlike_fits_are_refused_by_cause(facts, cause):
    usual = {"year": 2019, "universe": "households", "currency": "USD"}
    table = survey(CITY, np.random.default_rng(0))[0]
    given = [
        lprln.fit(lprln.read(table, **own), "prln")
        for own in (usual, usual | {"year": 2014} | facts)
    ]
    with pytest.raises(lprln.InputError, match=cause):
        lprln.series(given)


def test_a_redrawing_is_noticed():
    given = [release(2019, without=["1"], model="prln"), release(2024, without=["2"], model="prln")]
    with pytest.warns(lprln.LprlnWarning, match="redrawn in 2020, and 2 ids"):
        lprln.series(given)


def test_full_counts_pass_through():
    table = survey(city(3, seed=1), np.random.default_rng(0))[0].query("statistic != 'mean'")
    given = [
        lprln.fit(lprln.read(table, year=year), "pooled", full_count=True, draws=100)
        for year in (2018, 2019)
    ]
    pd.testing.assert_frame_equal(lprln.series(given)[2019].summary(), given[1].summary())


def test_saved_resumed_and_in_memory_are_the_same(fits, tmp_path, monkeypatch):
    fit_members, calls = series.fit_members, []

    def interrupted(task):
        calls.append(task)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return fit_members(task)

    folders = [str(tmp_path / name) for name in "ab"]
    for fit, folder in zip(fits, folders, strict=True):
        fit.save(folder)
    monkeypatch.setattr(series, "fit_members", interrupted)
    command = ["series", *folders, "-o", str(tmp_path / "both"), "--jobs", "1", "-q"]
    assert [main(command), main(command)] == [130, 0]
    assert len(calls) == 12 + 1
    for year, fit in lprln.series(fits, jobs=2).items():
        saved = lprln.load(tmp_path / "both" / str(year))
        pd.testing.assert_frame_equal(saved.summary(), fit.summary())


def test_its_own_inputs_are_not_replaced(fits, tmp_path):
    for fit in fits:
        fit.save(tmp_path / str(fit.settings["year"]))
    with pytest.raises(lprln.InputError, match="would be lost"):
        lprln.series([tmp_path / "2014", tmp_path / "2019"], output=tmp_path)
