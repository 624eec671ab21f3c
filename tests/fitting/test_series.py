"""What `lprln.series` takes, refuses, saves and resumes."""

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main
from lprln.fitting import driver, releases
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
    carried = given[0].combine({str(n): str(n) for n in range(2, 13)})
    with pytest.warns(lprln.LprlnWarning, match="check that lprln combine carried"):
        lprln.series([carried, given[1]])


def test_full_counts_pass_through():
    table = survey(city(3, seed=1), np.random.default_rng(0))[0].query("statistic != 'mean'")
    given = [
        lprln.fit(lprln.read(table, year=year), "pooled", full_count=True, draws=100)
        for year in (2018, 2019)
    ]
    pd.testing.assert_frame_equal(lprln.series(given)[2019].summary(), given[1].summary())


def test_saved_resumed_and_in_memory_are_the_same(fits, tmp_path, monkeypatch):
    fit_batch, calls = driver._fit_batch, []

    def interrupted(*task):
        calls.append(task)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return fit_batch(*task)

    folders = [str(tmp_path / name) for name in "ab"]
    for fit, folder in zip(fits, folders, strict=True):
        fit.save(folder)
    monkeypatch.setattr(driver, "_fit_batch", interrupted)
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


def points(year, change=lambda table: table, **facts):
    """A PRLN fit of the first four areas."""
    table = survey(CITY, np.random.default_rng(year))[0].query("area in ['1', '2', '3', '4']")
    return lprln.fit(lprln.read(change(table), year=year, **facts), "prln")


def test_the_pooled_model_decides_what_is_skipped():
    def odd(table):
        table = table.query("not (area == '1' and statistic == 'bin')")
        return table.query("not (area == '2' and statistic == 'households')").assign(
            moe=table["moe"].mask(table["area"] == "2")
        )

    given = [points(2014, odd), points(2019)]
    assert list(given[0].areas["status"]) == ["skipped", "ok", "ok", "ok"]
    areas = lprln.series(given)[2014].areas
    assert list(areas["status"]) == ["ok", "skipped", "ok", "ok"]
    assert "margin" in areas["notes"][1]
    bare = points(2014, lambda table: table.query("statistic == 'bin'").assign(moe=np.nan))
    with pytest.raises(lprln.InputError, match=r"no area of the fit of 2014.*margin"):
        lprln.series([bare, given[1]])


def test_a_count_by_prln_is_not_given_intervals_of_no_width():
    counted = lprln.fit(points(2014).estimates, "prln", full_count=True)
    with pytest.raises(lprln.InputError, match="full count of 2014"):
        lprln.series([counted, points(2019)])


def test_a_mixture_is_refused_though_one_group_has_estimates(fits):
    wards = {str(n): "alone" if n == 1 else "rest" for n in range(1, 13)}
    with pytest.raises(lprln.InputError, match="without --method mixture"):
        lprln.series([fits[0].combine(wards, method="mixture"), fits[1].combine(wards)])


def test_one_level_under_two_names_is_one_pool():
    later = points(2019, lambda table: table.query("area != '1'").assign(geography="ward"))
    given = [points(2014, lambda table: table.assign(geography="tract")), later]
    levels = releases.levels([fit._stored for fit in given])
    assert levels == dict.fromkeys("1234", "ward")


def test_what_a_series_sets_aside_is_said():
    table = lprln.read(points(2019).estimates, year=2019, universe="families")
    alone = lprln.fit(table, "pooled", pool="none", target="sample", draws=100)
    with pytest.warns(lprln.LprlnWarning) as caught:
        lprln.series([points(2014), alone])
    said = " ".join(str(one.message) for one in caught)
    assert all(words in said for words in ("(families)", "and not none", "not the sample's"))


def test_a_series_takes_a_new_release_and_warns_of_a_dropped_one(tmp_path):
    given = [points(year) for year in (2009, 2014, 2019)]
    lprln.series(given[:2], output=tmp_path)
    assert list(lprln.series([tmp_path, given[2]], output=tmp_path)) == [2009, 2014, 2019]
    with pytest.warns(lprln.LprlnWarning, match="2009 is left from an earlier series"):
        lprln.series(given[1:], output=tmp_path)
