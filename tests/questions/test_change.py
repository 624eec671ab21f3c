"""Percentages, ranks, and the tables and figures of a series."""

import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main
from lprln.questions import answers
from lprln.questions.vocabulary import parse

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")

JUMPED = "99001001100"  # by 82%, in the last period


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("change") / "city"
    lprln.example("city", output=folder)
    return folder


@pytest.fixture(scope="module")
def apart(city):
    tables = {year: lprln.read(city / f"ACSST5Y{year}.S1901-Data.csv") for year in (2013, 2023)}
    return [lprln.fit(table, "pooled", seed=year, jobs=1) for year, table in tables.items()]


@pytest.fixture(scope="module")
def series(apart, city):
    lprln.series(apart, output=city.parent / "series", jobs=1)
    return city.parent / "series"


def draws(fit, name, stream="table", turnover=1):
    question = answers.Question(fit._stored, fit._stored.select(None), [parse(name, {})])
    return question._replace(stream=stream, turnover=turnover).draws()[:, 0]


def rank_interval(values):
    places = 1 + (values[None] > values[:, None]).sum(axis=1)
    return np.quantile(places, [0.025, 0.975], axis=1).T


def said(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lprln.compare(*arguments, statistic="p50", **options)
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("held", [answers._HELD, 48 * 1000, 48 * 500])
def test_ranks_count_the_higher_areas_in_each_draw(apart, monkeypatch, held):
    monkeypatch.setattr(answers, "_HELD", held)
    found = apart[0].table("p50,gini", rank=True)
    for name, own in found.groupby("statistic"):
        assert own["rank"].tolist() == own["estimate"].rank(ascending=False).tolist()
        expected = rank_interval(draws(apart[0], name)[:, :: 1 + (held < 48_000)])
        expected = np.column_stack([expected, own["rank"]])
        assert np.abs(own["rank_lower"] - expected.min(axis=1)).max() <= 1
        assert np.abs(own["rank_upper"] - expected.max(axis=1)).max() <= 1


def test_ties_and_point_estimates(county):
    fit = lprln.fit(county, "prln")
    found = fit.table("p50", below=-1, rank=True, wide=True)
    assert sorted(found["p50_rank"]) == list(range(1, 9))
    assert (found["cdf_-1_rank"] == 1).all()
    assert found["p50_rank_lower"].isna().all()


def test_a_series_percentages_and_ranks_are_those_of_its_paired_draws(series):
    first, last = lprln.load(series / "2013").in_dollars(2023), lprln.load(series / "2023")
    found = lprln.compare(series, statistic="p50", percent=True, rank=True)
    ends = [fit.table("p50")["estimate"] for fit in (first, last)]
    assert np.allclose(found["estimate"], 100 * (ends[1] / ends[0] - 1))
    change = 100 * (draws(last, "p50", "second", 0.5) / draws(first, "p50", "first", 0.5) - 1)
    assert np.allclose(found[["lower", "upper"]], np.quantile(change, [0.025, 0.975], axis=1).T)
    assert np.abs(found[["rank_lower", "rank_upper"]] - rank_interval(change)).max(axis=None) <= 1
    assert found.set_index("area").at[JUMPED, "rank"] <= 3
    plain = lprln.compare(series / "2013", series / "2023", "p50")
    assert np.allclose(found["probability"], plain["probability"])
    clear = found["probability"][found["lower"] * found["upper"] > 0]
    assert found.attrs["wrong_sign"]["p50"] == pytest.approx(np.minimum(clear, 1 - clear).sum())
    assert "by_chance" not in found.attrs


def test_separate_fits_percentages_are_those_of_all_pairs_of_draws(apart):
    found = lprln.compare(*apart, "p50", percent=True, rank=True, wide=True)
    old, new = draws(apart[0].in_dollars(2023), "p50")[:3], draws(apart[1], "p50")[:3]
    pairs = 100 * (new[:, :, None] / old[:, None] - 1)
    expected = np.quantile(pairs, [0.025, 0.975], axis=(1, 2)).T
    assert np.allclose(found[["p50_lower", "p50_upper"]][:3], expected, atol=3)
    assert found["p50_rank"].between(found["p50_rank_lower"], found["p50_rank_upper"]).all()


def test_no_percentage_or_rank_of_nothing(apart):
    found = lprln.compare(*apart, below=-1, percent=True, rank=True)
    assert found[["estimate", "lower", "rank", "rank_upper"]].isna().all(axis=None)
    assert found["note"].str.contains("no percentage").all()
    with pytest.raises(lprln.InputError, match="no rank"):
        lprln.compare(apart[0], areas=[JUMPED, "99001000100"], rank=True)


def test_one_caution_on_the_method(apart, series):
    assert "mostly noise: fit them together with lprln series" in said(*apart)
    assert "Pooling" not in said(*apart)
    assert "noise" not in said(apart[0], areas=[JUMPED, "99001000100"]) + said(series)
    assert "same ids" in said(series)


def test_from_the_shell(series, capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--statistic", "p50"]) == 0
        out, err = capsys.readouterr()
        return pd.read_csv(io.StringIO(out), dtype={"area": str}), err

    found, err = run("compare", series, "--percent", "--rank")
    assert list(found)[-3:] == ["rank", "rank_lower", "rank_upper"]
    assert "wrong sign" in err
    assert "chance" not in err
    found, _ = run("table", series)
    assert list(found)[:3] == ["area", "year", "statistic"]
    assert (found["note"] == "in the prices of " + found["year"].astype(str)).all()
    found, err = run("table", series, "--dollars", 2020, "--wide")
    assert "prices of 2020" in err
    for year, own in found.groupby("year"):
        alone = lprln.load(series / str(year)).table("p50", dollars=2020)
        assert np.allclose(own["p50"], alone["estimate"])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "gpkg"])
def test_a_series_in_every_format(series, city, tmp_path, suffix):
    import geopandas as gpd

    path = tmp_path / f"years.{suffix}"
    shapes = ["--boundaries", str(city / "tracts.geojson")] if suffix == "gpkg" else []
    assert (
        main(["table", str(series), "--statistic", "p50", "--wide", "-o", str(path), *shapes]) == 0
    )
    readers = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}
    found = readers.get(suffix, gpd.read_file)(path)
    assert found["year"].value_counts().to_dict() == {2013: 48, 2023: 48}


def test_a_path_is_in_constant_prices_and_a_map_greys_the_unsure(series, city):
    ax = lprln.plots.path(series, JUMPED)
    found = lprln.compare(series, statistic="p50")
    assert np.allclose(
        ax.lines[0].get_ydata(), found.set_index("area").loc[JUMPED, "first":"second"].tolist()
    )
    published = lprln.load(series / "2013").in_dollars(2023).estimates
    median = published.query("area == @JUMPED and statistic == 'quantile'").iloc[0]
    bar = ax.containers[0].lines[2][0].get_segments()[0]
    assert np.allclose(bar[:, 1], median["estimate"] + median["moe"] * np.array([-1, 1]))
    assert "2023 USD" in ax.get_ylabel()
    with pytest.raises(lprln.InputError, match="No period"):
        lprln.plots.path(series, "nowhere")

    shapes = lprln.plots.choropleth(found, "p50", city / "tracts.geojson")[1].collections[0]
    assert shapes.norm(0) == 0.5
    assert shapes.get_array().count() == found.attrs["flagged"]["p50"]
    plt.close("all")


def test_a_series_across_a_redrawing_says_so_in_every_table(apart, city, tmp_path, capsys):
    fewer = lprln.read(city / "ACSST5Y2023.S1901-Data.csv").query("area < '99001001300'")
    earlier = apart[0].estimates.query("area < '99001001200'")
    fits = [lprln.fit(table, "pooled", keep=100, jobs=1) for table in (earlier, fewer)]
    lprln.series(fits, output=tmp_path, jobs=1)
    for command in ["table"], ["draws", "--draws", "2"]:
        assert main([*command, str(tmp_path), "--statistic", "p50"]) == 0
        out, err = capsys.readouterr()
        assert "Tracts were redrawn in 2020" in err
        assert pd.read_csv(io.StringIO(out))["note"].str.contains("boundaries may differ").all()
