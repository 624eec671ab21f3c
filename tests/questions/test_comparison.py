import io

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main
from lprln.studies.populations import city
from lprln.studies.survey import survey

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")


def fitted(table, year, **options):
    return lprln.fit(lprln.read(table, year=year, currency="USD"), seed=year, **options)


def test_a_difference_is_in_later_dollars_and_its_variance_is_the_sum(county):
    first, second = fitted(county, 2010), fitted(county, 2015)
    found = lprln.compare(first, second, "p50")
    old, new = first.table("p50", dollars=2015), second.table("p50")
    assert np.allclose(found["first"], first.table("p50")["estimate"] * 348.3 / 319.8)
    assert np.allclose(found["estimate"], new["estimate"] - old["estimate"])
    assert np.allclose(found["sd"], np.hypot(old["sd"], new["sd"]), rtol=0.1)
    assert (found["probability"] < 0.5).all()
    assert np.allclose(lprln.compare(second, first, "p50")["estimate"], -found["estimate"])


def test_overlapping_periods_follow_the_bureaus_rule(county):
    first, level = fitted(county, 2011), {2011: 1, 2012: 1, 2016: 1}
    with pytest.warns(lprln.LprlnWarning, match="overlap by 4 of 5"):
        near = lprln.compare(first, fitted(county, 2012), "p50", index=level)
    far = lprln.compare(first, fitted(county, 2016), "p50", index=level)
    assert (near["sd"] / far["sd"]).mean() == pytest.approx(0.2**0.5, rel=0.05)


@pytest.mark.parametrize(
    "message", [r"redrawn in 2020.*combine", r"1 area fitted in the first only: 99001000100"]
)
def test_cautions(county, message):
    with pytest.warns(lprln.LprlnWarning, match=message):
        lprln.compare(fitted(county, 2015), fitted(county.query("area != '99001000100'"), 2020))


def test_an_empty_list_of_areas_is_not_silently_all(county):
    with pytest.warns(lprln.LprlnWarning, match="empty, so all are compared"):
        assert len(lprln.compare(fitted(county, 2010), fitted(county, 2015), "p50", areas=[])) == 8


def test_no_change_is_seldom_flagged_and_a_large_one_often():
    population = city(100, seed=3)

    def surveyed(year, factor):
        scaled = population.assign(income=population["income"] * factor)
        return fitted(survey(scaled, np.random.default_rng(year))[0], year, model="pooled")

    first, prices = surveyed(2010, 1), 348.3 / 319.8
    same = lprln.compare(first, surveyed(2015, prices), "p20,p50,gini,palma,cdf_30000")
    assert max(same.attrs["flagged"].values()) <= 6
    assert same.attrs["by_chance"] == 5
    assert lprln.compare(first, surveyed(2015, 1.5 * prices), "p50").attrs["flagged"]["p50"] >= 50


def test_two_areas_from_the_shell(county_fit, tmp_path, capsys):
    county_fit.save(tmp_path)
    areas = list(county_fit.areas["area"][:2])
    assert main(["compare", str(tmp_path), "--areas", ",".join(areas), "--statistic", "mean"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert ",".join(found) == "area,statistic,first,second,estimate,sd,lower,upper,probability"
    means = county_fit.table("mean", areas=areas)["estimate"]
    assert found["estimate"][0] == pytest.approx(means[1] - means[0])
    assert main(["compare", str(tmp_path)]) == 2


def test_point_estimates_have_no_interval(county):
    found = lprln.compare(*(fitted(county, year, model="prln") for year in (2010, 2015)))
    assert found["estimate"].notna().all()
    assert found["probability"].isna().all()


def test_one_survey_is_not_taken_for_two(county, tmp_path):
    fit = fitted(county, 2015, output=tmp_path)
    for other in (fit, tmp_path):
        found = lprln.compare(tmp_path, other, "p50,gini,cdf_30000")
        assert (found[["estimate", "sd", "lower", "upper"]] == 0).all(axis=None)
    again = fitted(county, 2015, draws=800).in_dollars(2020)
    assert lprln.compare(fit, again, "p50")["note"].str.contains("same estimates").all()
    richer = county.assign(estimate=county["estimate"].mask(county["statistic"] == "mean", 9e4))
    assert "same estimates" not in lprln.compare(fit, fitted(richer, 2015), "p50").to_csv()


def test_a_city_is_not_ranked_among_its_tracts(county):
    levels = np.where(county["area"] == "99001000100", "place", "tract")
    fits = [fitted(county.assign(geography=levels), year, model="prln") for year in (2010, 2015)]
    for found in (lprln.compare(*fits, "p50", rank=True), fits[0].table("p50", rank=True)):
        assert list(found["area"][found["rank"].isna()]) == ["99001000100"]


def test_full_counts_are_not_flagged_by_chance(county, tmp_path, capsys):
    bins = county[county["statistic"].isin(["bin", "households"]) & (county["area"] < "990010003")]
    for year in (2010, 2015):
        fitted(bins, year, model="pooled", full_count=True, output=tmp_path / str(year), jobs=1)
    folders = [str(tmp_path / year) for year in ("2010", "2015")]
    assert lprln.compare(*folders, "p50").attrs["by_chance"] == 0
    assert main(["compare", *folders]) == 0
    assert "chance" not in capsys.readouterr().err


def test_shares_that_differ_are_not_the_same_estimates_though_both_add_up_to_one():
    bins = pd.DataFrame({"from": [0, 2e4, 5e4, 9e4], "to": [2e4, 5e4, 9e4, None], "moe": 0.04})
    bins = bins.assign(area="a", statistic="bin")
    mixes = [0.125, 0.25, 0.375, 0.25], [0.25, 0.375, 0.25, 0.125]
    fits = [fitted(bins.assign(estimate=shares), 2015, jobs=1) for shares in mixes]
    assert "same estimates" not in lprln.compare(*fits, "p50").to_csv()


def test_full_counts_share_no_sample_however_they_were_declared(county):
    bins = county[county["statistic"].isin(["bin", "households"]) & (county["area"] < "990010003")]
    options = {"model": "pooled", "draws": 100, "jobs": 1}
    counted = [fitted(bins.assign(moe=0.0), year, **options) for year in (2014, 2015)]
    surveyed = fitted(bins, 2013, model="prln")
    for pair in counted, (surveyed, counted[1]), (counted[1], surveyed):
        assert "overlap" not in lprln.compare(*pair, "p50").to_csv()


def test_statistics_may_come_from_a_generator(county):
    fits = [fitted(county, year, model="prln") for year in (2010, 2015)]
    assert set(lprln.compare(*fits, iter(["p25"]))["statistic"]) == {"p25"}
