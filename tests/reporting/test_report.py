"""The report, read by a browser with the network off. The incomes are synthetic."""

import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from shapely import box

import lprln
from lprln import reporting
from lprln.cli import main
from lprln.reporting import library

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")

NAME = '</script><img src=x onerror="document.title=1"> & {{ co }}'
PHONE = {"width": 375, "height": 800}
LOCAL = ("file:", "blob:", "data:")
# The colour of each text, and of what is behind it: a label's halo, or the nearest background.
COLOURS = """() => [...document.body.querySelectorAll("*")]
  .filter(e => e.checkVisibility() && [...e.childNodes].some(n => n.data?.trim()))
  .map(e => {
    const style = getComputedStyle(e), background = e => getComputedStyle(e).backgroundColor;
    const ink = e instanceof SVGElement ? style.fill : style.color;
    if (e.matches(".label")) return [ink, style.stroke];
    while (background(e) == "rgba(0, 0, 0, 0)") e = e.parentElement;
    return [ink, background(e)];
  })"""


@pytest.fixture(scope="module")
def fit(county):
    table = county.astype({"name": object})
    areas = table["area"].unique()
    names = [f"Tract {number}" for number in (1, 3, 21, 120, 2, 6, 17, 9801)]
    table["name"] = table["area"].map(dict(zip(areas, names, strict=True)))
    table.loc[table["area"] == areas[0], "name"] = NAME
    table.loc[table["area"] == areas[1], "name"] = "=1+1"
    table.loc[(table["area"] == areas[7]) & (table["statistic"] == "households"), "estimate"] = 0
    return lprln.fit(table, "pooled")


@pytest.fixture(scope="module")
def shapes(fit):
    squares = [box(k % 4, k // 4, k % 4 + 1, k // 4 + 1) for k in range(8)]
    return gpd.GeoDataFrame({"GEOID": fit.areas["area"]}, geometry=squares, crs=4326)


@pytest.fixture(scope="module")
def ids(fit):
    return list(fit.areas["area"])


@pytest.fixture(scope="module")
def path(fit, shapes, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    options = {"below": {"rent": 41_300, "60800": 60_800}, "statistic": "palma", "title": NAME}
    return lprln.report(fit, path, boundaries=shapes, **options)


def wards(year=None, scale=1.0, numbers=(21, 6, 17), **facts):
    rows = []
    for ward in numbers:
        rows.append((str(ward), "households", None, None, 800, 60))
        edges, low_share = (0, 2e4 * scale, 5e4 * scale, 9e4 * scale, None), ward / 100
        shares = (low_share, 0.4, 0.4 - low_share, 0.2)
        for low, high, share in zip(edges, edges[1:], shares, strict=False):
            rows.append((str(ward), "bin", low, high, share, 0.04))
    table = pd.DataFrame(rows, columns=["area", "statistic", "from", "to", "estimate", "moe"])
    return lprln.read(table, year=year, **facts)


@pytest.fixture
def opened(browser):
    """Opens a report, by default on a phone. Any request, and any error, fails the test."""
    context, problems = browser.new_context(offline=True, viewport=PHONE, has_touch=True), []

    def open_report(path, address=""):
        page = context.new_page()
        page.on("request", lambda r: r.url.startswith(LOCAL) or problems.append(r.url))
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.goto(f"{path.as_uri()}#{address}")
        return page

    yield open_report
    context.close()
    assert problems == []


def content(html):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])


def read(page, selector, what="innerText", nth=0):
    return page.evaluate(f"document.querySelectorAll('{selector}')[{nth}].{what}")


def agrees(page, selector, table, row=0):
    """Whether a text gives a row's estimate and interval, to the digits that it shows."""
    text = read(page, f"{selector} b", nth=row) + " "
    text += re.findall(r"95% interval ([^)]*)", read(page, selector))[row]
    shown = re.findall(r"-?[\d.]+", re.sub("[,$]", "", text.replace("−", "-")))
    scale = 100 if table["statistic"].iloc[row].startswith("cdf_") else 1
    expected = scale * table[["estimate", "lower", "upper"]].to_numpy()[row]
    places = len(shown[0].partition(".")[2])
    return [float(x) for x in shown] == pytest.approx(expected, abs=0.501 * 10**-places)


def names(page):
    return page.locator("#rows th button").all_inner_texts()


def walk(page, fit, ids):
    """Choose, leave, come back and reload. The numbers are always those of the name shown."""

    def check(area, statistic):
        assert read(page, "#area", "value") == area
        assert read(page, "#name") == fit.areas.set_index("area")["name"][area]
        assert read(page, "#statistic", "value") == statistic
        assert agrees(page, "#value", fit.table(statistic, areas=area))

    check(ids[2], "p20")
    page.select_option("#area", ids[4])
    page.select_option("#statistic", "gini")
    check(ids[4], "gini")
    page.goto("about:blank")
    page.go_back()
    check(ids[4], "gini")
    page.reload()
    check(ids[4], "gini")
    page.go_back()
    check(ids[4], "p20")
    page.go_back()
    check(ids[2], "p20")


@pytest.mark.site
def test_the_numbers_are_the_tables_from_a_link_and_after_back(opened, path, fit, ids):
    walk(opened(path, f"area={ids[2]}&show=p20"), fit, ids)


@pytest.mark.site
def test_the_same_in_firefox(firefox, path, fit, ids):
    firefox.goto(f"{path.as_uri()}#area={ids[2]}&show=p20")
    walk(firefox, fit, ids)


@pytest.mark.site
def test_it_opens_on_the_merged_whole(opened, path, fit, ids):
    page, whole = opened(path, "area=nowhere&show=x&limit=x&map=x&page=-1"), fit.combine("all")
    assert "no area “nowhere”" in page.inner_text("header")
    assert agrees(page, "#value", whole.table("palma"))
    assert agrees(page, "#below", whole.table(below=41_300))
    page.tap("#shapes path >> nth=2")
    assert page.inner_text("#readout").startswith("Tract 21: ")
    assert agrees(page, "#readout", fit.table("palma", areas=ids[2]))
    assert agrees(page, "#against", whole.table("palma"))
    page.select_option("#area", ids[7])
    assert "no households" in page.inner_text("#notes") and not page.is_visible("#density-figure")
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0


@pytest.mark.site
def test_named_and_round_limits_are_exact_and_others_say_so(opened, path, fit, ids):
    page = opened(path, f"area={ids[2]}&show=share")
    assert page.locator("#named option").first.inner_text() == "rent"
    for typed, limit in ("rent", 41_300), ("$60,800", 60_800), ("35k", 35_000):
        page.fill("#limit", typed)
        page.press("#limit", "Enter")
        table = fit.table(below=limit, counts=True, areas=ids[2])
        assert agrees(page, "#below", table) and agrees(page, "#below", table, 1)
        assert "interpolated" not in page.inner_text("main")
    page.fill("#limit", "43210")
    page.press("#limit", "Enter")
    assert all("interpolated" in page.inner_text(where) for where in ("#value", "#below", "#rows"))
    share = fit.table(below=43_210, areas=ids[2])["estimate"][0]
    assert float(page.inner_text("#value b")[:-1]) == pytest.approx(100 * share, abs=0.5)
    for unclear in "47.300 €", "1,5":
        page.fill("#limit", unclear)
        page.press("#limit", "Enter")
        assert "still 43,210" in page.inner_text("#limit-problem")


@pytest.mark.site
def test_a_label_keeps_a_comma_that_is_part_of_its_name(opened, tmp_path):
    fit = lprln.fit(wards(numbers=(6, 17)).replace({"area": {"6": "Au, W", "17": "Berg"}}), "prln")
    squares = [box(0, 0, 1, 1), box(1, 0, 2, 1)]
    shapes = gpd.GeoDataFrame({"area": ["Au, W", "Berg"]}, geometry=squares, crs=4326)
    page = opened(lprln.report(fit, tmp_path / "a.html", boundaries=shapes))
    assert sorted(page.locator(".label").all_text_contents()) == ["Au, W", "Berg"]


@pytest.mark.site
def test_sorting_searching_and_downloading(opened, path, fit):
    page = opened(path)
    assert page.title() == page.inner_text("#row-0") == NAME
    assert names(page)[2:] == [f"Tract {number}" for number in (2, 6, 17, 21, 120, 9801)]
    page.click("#sort-palma")
    page.select_option("#statistic", "mean")
    expected = fit.table("palma").sort_values("estimate")
    assert page.locator("#rows th small").all_inner_texts()[:7] == list(expected["area"])
    with page.expect_download() as download:
        page.click("#download")
    saved = pd.read_csv(download.value.path()).dropna(subset="Palma ratio")
    assert list(saved["Palma ratio"]) == pytest.approx(list(expected["estimate"]), abs=0.006)
    assert {NAME, "'=1+1"} < set(saved["Name"])
    page.fill("#search", "Tract 2")
    assert names(page) == ["Tract 2", "Tract 21"]


@pytest.mark.site
def test_the_map_moves_and_is_printed_and_saved_whole(opened, path):
    page = opened(path)

    def shown():
        frame, land = (page.locator(name).bounding_box() for name in ("#map", "#shapes"))
        return land["x"] - frame["x"], land["width"] / frame["width"]

    page.click("#zoom-in")
    left, size = shown()
    page.hover("#map")
    page.mouse.down()
    page.mouse.move(PHONE["width"] / 2 + 40, page.locator("#map").bounding_box()["y"] + 140)
    page.mouse.up()
    assert shown()[0] == pytest.approx(left + 40, abs=2) and size > 1.5
    assert (
        page.input_value("#area") == "" and "Tract 21" in page.locator(".label").all_text_contents()
    )
    with page.expect_download() as download:
        page.click("#save-overview")
    picture = imread(download.value.path(), format="png")[..., :3]
    assert (np.rint(255 * picture) == [0x25, 0x34, 0x94]).all(axis=-1).any()  # the darkest class

    page.emulate_media(media="print")
    page.wait_for_selector("#map[data-zoomed=false]")
    assert shown()[0] >= 0 and shown()[1] <= 1
    assert page.locator("#legend rect:visible").count() >= 5  # drawn, since backgrounds are dropped
    assert page.locator("select:visible, input:visible").count() == 0


@pytest.mark.site
@pytest.mark.parametrize("theme", ["light", "dark"])
def test_text_has_a_contrast_of_four_and_a_half(opened, path, ids, theme):
    page = opened(path, f"area={ids[2]}&limit=43210")
    page.emulate_media(color_scheme=theme)

    def luminance(colour):
        levels = np.array(re.findall(r"[\d.]+", colour)[:3], dtype=float) / 255
        linear = np.where(levels < 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
        return linear @ [0.2126, 0.7152, 0.0722] + 0.05  # WCAG 2

    pairs = {tuple(pair) for pair in page.evaluate(COLOURS)}
    ratios = {pair: max(map(luminance, pair)) / min(map(luminance, pair)) for pair in pairs}
    assert len(pairs) >= 5 and min(ratios.values()) >= 4.5, ratios
    paper = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (luminance(paper) < 0.5) == (theme == "dark")


@pytest.mark.site
def test_yes_no_and_unsure_of_persons(opened, fit, ids, tmp_path):
    sizes = pd.DataFrame({"area": ids, "average household size": 2.5})
    question = {"below": {"low": [3e4, 3.5e4, 4e4, 4.5e4]}, "sizes": sizes, "persons": True}
    over = round(fit.table(**question)["estimate"].median(), 2)
    table = fit.table(**question, over=over)
    page = opened(lprln.report(fit, tmp_path / "a.html", over=over, **question), f"area={ids[0]}")
    assert "Share of persons up to low: at least" in page.inner_text("#value")
    assert agrees(page, "#chance", table)
    for place, chance in enumerate(table["probability"]):
        verdict = "Yes" if chance >= 0.9 else "No" if chance <= 0.1 else "Unsure"
        assert page.inner_text(f"tr:has(#row-{place}) td >> nth=0").startswith(verdict)
    assert page.locator("#legend li").all_inner_texts()[:3] == ["No", "Unsure", "Yes"]


@pytest.mark.site
def test_a_series(opened, tmp_path):
    facts = {"currency": "USD", "period": 5}
    tables = wards(2013, **facts), wards(2018, numbers=(21, 6), **facts), wards(2023, 1.5, **facts)
    fits = [lprln.fit(table, "pooled") for table in tables]
    series = lprln.series(fits, output=tmp_path / "years")
    page = opened(lprln.report(tmp_path / "years", tmp_path / "a.html"), "area=6&view=2013")
    assert agrees(page, "#value", series[2013].table("p50", areas="6", dollars=2023))
    assert agrees(page, "#against", fits[0].combine("all").table("p50", dollars=2023))
    assert page.locator("#path .point").count() == 3 and page.is_visible("#path .band")
    page.select_option("#view", "2013-2023")
    assert agrees(page, "#value", lprln.compare(series, None, "p50", areas="6", percent=True))
    page.select_option("#change", "amount")
    assert agrees(page, "#value", lprln.compare(series, None, "p50", areas="6"))
    limit = page.input_value("#limit").replace(",", "")
    assert agrees(page, "#below", lprln.compare(series, areas="6", below=limit))
    page.select_option("#view", "2018-2023")
    assert "different areas" in page.inner_text("#against")
    page.select_option("#area", "17")
    assert "not fitted" in page.inner_text("#value") and page.locator("#path .point").count() == 2


@pytest.mark.site
def test_a_point_estimate_and_a_full_count(opened, county, tmp_path):
    page = opened(lprln.report(lprln.fit(county, "prln"), tmp_path / "a.html"))
    assert "no intervals" in page.inner_text("#doubt")
    deciles = pd.DataFrame({"name": ["a"], "p10": 0.9, "median": 2.0, "p90": 4.1})
    page = opened(lprln.report(lprln.fit(deciles, "pooled", full_count=True), tmp_path / "b.html"))
    assert "count everyone" in page.inner_text("#about")
    assert "2.000" in page.inner_text("#value")


def test_households_that_a_merge_left_out_are_named_even_after_another():
    merged = lprln.fit(wards(), "prln").combine({"21": "a", "6": "b"})
    for fit in merged, merged.combine("all"):
        assert "800 of their 2,400 households" in reporting.page(fit).split("<main>")[0]


def test_the_whole_is_of_the_areas_shown_and_lacks_a_limit_that_they_do_not_share():
    fit, limits = lprln.fit(wards(), "prln"), {"own": {"21": 3e4, "6": 4e4}}
    columns = content(reporting.page(fit, areas=["21", "6"], below=limits))["views"][0]["columns"]
    whole = fit.combine({"21": "all", "6": "all"}).table("p50")["estimate"][0]
    assert columns["p50"]["estimate"][-1] == round(whole)
    shares = fit.table(below=limits, areas=["21", "6"])["estimate"]
    assert columns["cdf_own"]["estimate"] == [*shares.round(3), None]
    assert "no limit in common" in columns["cdf_own"]["notes"]["2"]


def test_the_library_carries_its_notices():
    notices = library.script().split("*/")[0]
    assert "fast-json-patch" in notices and "Redistribution and use" in notices


def test_from_the_command_line_with_names_kept_as_text(fit, shapes, tmp_path):
    fit.save(tmp_path / "fit")
    shapes.to_file(tmp_path / "shapes.geojson")
    first, second = fit.areas["area"][:2]
    options = ["--boundaries", str(tmp_path / "shapes.geojson"), "--areas", first]
    assert main(["report", str(tmp_path / "fit"), *options, "-o", str(tmp_path / "a.html")]) == 0
    html = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert first in html and second not in html and "<img src=x" not in html


def test_refusals(fit, tmp_path, monkeypatch):
    with pytest.raises(lprln.InputError, match=r"ends in \.html"):
        lprln.report(fit, tmp_path / "summary.csv")
    with pytest.raises(lprln.InputError, match="None of those areas"):
        lprln.report(fit, tmp_path / "a.html", areas="nowhere")
    monkeypatch.setattr(reporting, "MOST_AREAS", 5)
    with pytest.raises(lprln.InputError, match=r"at most 5 .* --areas"):
        lprln.report(fit, tmp_path / "a.html")
    assert not list(tmp_path.iterdir())
