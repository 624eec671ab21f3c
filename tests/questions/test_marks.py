"""A caution reaches everything that shows its area's numbers. The incomes are synthetic."""

import json
import re

import geopandas as gpd
import pandas as pd
import pytest
from shapely import box

import lprln
from lprln import reporting
from lprln.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")


def wards(scale=1, households=(30, 800, 900), **facts):
    rows = []
    for ward, count in enumerate(households, 1):
        rows.append((str(ward), "households", None, None, count, 0.1 * count))
        edges = (0, 2e4 * scale, 5e4 * scale, 9e4 * scale, None)
        for low, high, share in zip(edges, edges[1:], (0.2, 0.4, 0.3, 0.1), strict=False):
            rows.append((str(ward), "bin", low, high, share, 0.04))
    table = pd.DataFrame(rows, columns=["area", "statistic", "from", "to", "estimate", "moe"])
    return lprln.read(table, **facts)


def content(fit, **options):
    found = re.search(r'type="application/json">(.*?)</script>', reporting.page(fit, **options))
    return json.loads(found[1])


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(lprln.LprlnWarning, match="Marked as tiny: 1. Merge .* lprln combine"):
        return lprln.fit(wards(), "prln")


def test_every_table_marks_a_tiny_area_and_no_other(fit):
    tables = fit.table("p50"), fit.table(wide=True), fit.quantile(0.3), fit.cdf(3e4)
    for found in (*tables, fit.predict(max), lprln.compare(fit, fit, "p50")):
        assert list(found["note"]) == ["tiny", "", ""]
    assert "note" not in fit.table(areas=["2", "3"])
    assert "lprln combine" in fit.areas["notes"][0]


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "gpkg"])
def test_every_file_has_the_mark(fit, tmp_path, suffix, wide):
    path, shapes = tmp_path / f"out.{suffix}", None
    if suffix == "gpkg":
        squares = [box(k, 0, k + 1, 1) for k in range(3)]
        shapes = gpd.GeoDataFrame({"ward": list("123")}, geometry=squares, crs=4326)
    fit.table("p50", wide=wide, output=path, boundaries=shapes)
    read = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}
    assert list(read.get(suffix, gpd.read_file)(path)["note"].fillna("")) == ["tiny", "", ""]


def test_unconverged_areas_and_a_mean_that_nothing_bounds():
    fit = lprln.fit(wards(households=[800]), draws=100)
    assert list(fit.table("p50,mean")["note"]) == ["unconverged", "unconverged; no published mean"]
    wide = fit.table("p50,mean", wide=True)
    assert list(wide.filter(like="note").iloc[0]) == ["no published mean", "unconverged"]
    assert fit.combine("all", method="mixture").table("p50")["note"][0].startswith("unconverged")


def test_a_comparison_says_which_side_is_marked(fit):
    other = lprln.fit(wards(households=(700, 800, 40)), "prln")
    found = lprln.compare(fit, other, "p50", wide=True)
    assert list(found["note"]) == ["first: tiny", "", "second: tiny"]
    assert lprln.compare(fit, areas=["2", "1"], statistic="p50")["note"][0] == "second: tiny"


def test_monthly_against_annual_incomes(fit):
    with pytest.warns(lprln.LprlnWarning, match="12.0 times .* monthly"):
        found = lprln.compare(lprln.fit(wards(1 / 12), "prln"), fit)
    assert found["note"].str.contains("units may differ").all()
    richer = lprln.compare(lprln.fit(wards(2), "prln"), fit)
    assert not richer["note"].str.contains("units").any()


def test_what_the_incomes_are_is_said(fit):
    table = wards(households=[800, 900], universe="persons")
    table.attrs["unit"] = "consumption unit"
    french, words = lprln.fit(table, "prln"), "income per consumption unit, of persons"
    for found in (french.table(), french.cdf(1e4), french.combine("all").table(wide=True)):
        assert found["note"].str.contains(words).all()
    assert words in reporting.page(french).split("<main>")[0]
    assert lprln.compare(french, fit, "p50")["note"].str.contains("units may differ").all()


def test_an_index_says_that_it_includes_a_marked_area(fit):
    found = lprln.segregation(fit, min_households=0, min_areas=2)
    assert set(found["note"]) == {"includes areas marked tiny"}
    assert "note" not in lprln.segregation(fit, min_areas=2)


def test_the_report_has_the_mark(fit):
    view = content(fit)["views"][0]
    assert view["notes"][:2] == ["tiny", ""]
    assert [one["marked"] for one in view["details"][:2]] == [True, False]


@pytest.mark.site
def test_the_mark_stands_beside_the_number_on_the_page(fit, browser, tmp_path):
    page = browser.new_page(offline=True)
    page.goto(lprln.report(fit, tmp_path / "report.html").as_uri() + "#area=1")
    assert page.inner_text("#value").endswith(": tiny")
    assert ["tiny" in row for row in page.locator("#rows tr").all_inner_texts()] == [1, 0, 0]
    with page.expect_download() as download:
        page.click("#download")
    assert list(pd.read_csv(download.value.path())["Cautions"].fillna("")) == ["tiny", "", ""]
    page.close()


def test_a_wards_number_is_not_the_start_of_a_code(county):
    fit = lprln.fit(wards(households=[500] * 12), "prln")
    assert [one["id"] for one in content(fit, areas="1")["areas"]] == ["1"]
    with pytest.warns(lprln.LprlnWarning, match="no areas for 13"):
        assert len(content(fit, areas=pd.Series([2, 13]))["areas"]) == 1
    assert len(content(lprln.fit(county, "prln"), areas="99001")["areas"]) == 8


def test_areas_given_twice_or_as_a_series(fit, tmp_path, capsys):
    fit.save(tmp_path)
    assert main(["compare", *[str(tmp_path)] * 2, "--areas", "2,2", "--statistic", "p50"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 2
    assert list(lprln.compare(fit, fit, "p50", areas=pd.Series([3, 2]))["area"]) == ["3", "2"]
    assert list(lprln.compare(fit, None, "p50", areas=fit.areas["area"][1:])["area"]) == ["3 - 2"]


def test_a_table_is_not_a_fit(fit, tmp_path):
    for call in (lambda table: lprln.report(table, tmp_path / "a.html"), lprln.compare):
        with pytest.raises(lprln.InputError, match="not a table"):
            call(fit.table())


def test_a_currency_that_was_saved_in_lower_case(tmp_path):
    fit = lprln.fit(wards(year=2015, currency="USD"), "prln", output=tmp_path)
    path = tmp_path / "run.json"
    path.write_text(path.read_text().replace('"USD"', '"usd"'))
    assert lprln.load(tmp_path).table(dollars=2020).equals(fit.table(dollars=2020))
    assert (lprln.compare(tmp_path, fit)["estimate"] == 0).all()


def test_figures_show_the_mark(fit):
    for results in (fit, lprln.compare(fit, fit)):
        ax = lprln.plots.ranking(results, "p50")
        (crosses,) = (line for line in ax.lines if line.get_marker() == "x")
        assert [ax.get_yticklabels()[rank - 1].get_text() for rank in crosses.get_ydata()] == ["1"]
    shapes = gpd.GeoDataFrame(
        {"ward": list("123")}, geometry=[box(k, 0, k + 1, 1) for k in range(3)]
    )
    hatched = lprln.plots.choropleth(fit, "p50", shapes.set_crs(4326))[0].collections[-1]
    assert hatched.get_hatch() and [path.get_extents().x0 for path in hatched.get_paths()] == [0]


def test_a_fit_and_its_summary_show_the_mark(fit):
    assert fit._repr_html_().count("<td>tiny</td>") == 1
    assert repr(fit.summary()).count("Marked as unreliable") == 1
    assert "Marked" not in repr(fit.summary("2"))
