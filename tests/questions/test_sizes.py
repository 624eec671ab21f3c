"""Limits by household size, shares of persons, relative limits, and probabilities."""

import io
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shapely import box

import lprln
from lprln.census.sizes import size_by_rank
from lprln.cli import main
from lprln.density.population import Population
from lprln.questions import answers
from lprln.questions.joint import PERSONS, Joint, Sizes

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")

TRACTS = [f"50991000{n}00" for n in (1, 2, 3, 4)]
EDGES = 1000 * np.array([0, 10, 15, 25, 35, 50, 75, 100, 150, 200, np.inf])
LOW = 60_000 * np.array([0.7, 0.8, 0.9, 1, 1.08, 1.16, 1.24, 1.32])
COUNTS = np.array([560, 660, 320, 260, 120, 50, 30])
NAMES = [*"123456", "7+"]


def estimates(precision=1.0):
    tables = []
    for area, median in zip(TRACTS, (38e3, 52e3, 66e3, 90e3), strict=True):
        shares = np.diff(stats.lognorm(0.85, scale=median).cdf(EDGES))
        moe = 1.645 * np.sqrt(shares * (1 - shares) / (200 * precision))
        bins = {"from": EDGES[:-1], "to": [*EDGES[1:-1], np.nan], "estimate": shares, "moe": moe}
        count = {"statistic": ["households"], "estimate": 2000, "moe": 0}
        both = [pd.DataFrame(count), pd.DataFrame(bins).assign(statistic="bin")]
        tables.append(pd.concat(both).assign(area=area, geography="tract"))
    return pd.concat(tables, ignore_index=True)


def fitted(model="pooled", precision=1.0, currency="USD", **told):
    return lprln.fit(lprln.read(estimates(precision), year=2020, currency=currency, **told), model)


@pytest.fixture(scope="module")
def fit():
    return fitted()


@pytest.fixture(scope="module")
def precise():
    return fitted(precision=500)


def sheet(counts=COUNTS, areas=TRACTS, names=NAMES):
    rows = np.broadcast_to(counts, (len(areas), len(names)))
    return pd.DataFrame(rows, pd.Index(areas, name="area"), names).reset_index()


def ask(fit, sizes, persons=True, **more):
    return fit.table(below={"low": LOW}, sizes=sizes, persons=persons, **more)


def raked(table, mix):
    for _ in range(500):
        table = table * mix / table.sum(axis=0)
        table = table / table.sum(axis=1, keepdims=True) / 20
    return table


@pytest.mark.parametrize("persons", [False, True])
def test_shares_agree_with_listed_households(persons):
    fit, rng = fitted("prln"), np.random.default_rng(0)
    counts = np.r_[COUNTS[:-1], 20, 10]
    cells = raked(size_by_rank("households"), counts / 2000)
    rank, size = np.divmod(rng.choice(cells.size, 400_000, p=cells.ravel()), 8)
    incomes = fit.distribution(TRACTS[1]).quantile((rank + rng.random(len(rank))) / 20)[0]
    weights = PERSONS[size] if persons else np.ones(len(size))
    half, low = (np.average(incomes <= part * LOW[size], weights=weights) for part in (0.5, 1))
    options = {"persons": persons, "bands": True, "counts": True, "wide": True}
    sizes = sheet(counts, names=[*"1234567", "8+"])
    found = fit.table(below={"half": LOW / 2, "low": LOW}, sizes=sizes, **options).iloc[1]
    assert list(found[["cdf_half", "cdf_low", "band_half_low"]]) == pytest.approx(
        [half, low, low - half], abs=0.003
    )
    assert found["count_cdf_low"] == pytest.approx(2000 * weights.mean() * low, rel=0.006)


def test_one_size_or_one_limit_gives_the_plain_share(fit):
    plain = fit.table(below=60_000)[["estimate", "sd"]]
    one_size = ask(fit, sheet([0, 0, 0, 2000, 0, 0, 0]))
    one_limit = fit.table(below={"same": [60_000] * 8}, sizes=sheet())
    for found in one_size, one_limit:
        assert np.allclose(found[["estimate", "sd"]], plain, atol=1e-4)


def test_the_delta_method_agrees_with_raking_every_draw():
    rng, table = np.random.default_rng(1), size_by_rank("households")
    mix = np.r_[COUNTS[:-1], 20, 10] / 2000
    one = lprln.Distribution([0, 200_000], np.ones((4000, 1)), -np.ones((4000, 1)))
    inside = np.clip(20 * LOW / 200_000 - np.arange(20)[:, None], 0, 1)
    cells, slow = raked(table, mix), []
    for _ in range(300):
        strength = table ** (0.2 * rng.standard_normal())
        own = raked(rng.gamma(800 * cells + 1e-3) * strength + 1e-30, rng.dirichlet(150 * mix))
        slow.append((own * inside).sum(axis=0) @ PERSONS / (own.sum(axis=0) @ PERSONS))
    sizes = Sizes(table, True, pd.DataFrame([mix], ["a"]), np.array([1 / 150]), np.nan * mix[None])
    fast = Joint(sizes, "a", Population(one), True, 0, "").below(LOW)[0]
    assert fast.std() == pytest.approx(np.std(slow), rel=0.12)


def test_the_interval_carries_each_error_and_a_merge_keeps_the_tables(precise):
    def table(moe):
        lines = [10, *range(3, 9)]
        cells = {f"B11016_{n:03}E": count for n, count in zip(lines, COUNTS, strict=True)}
        cells |= {f"B11016_{n:03}E": 0 for n in range(11, 17)}
        cells |= {f"{name[:-1]}M": moe for name in cells}
        return pd.DataFrame({"GEO_ID": [f"1400000US{area}" for area in TRACTS], **cells})

    sharp, rough = ask(precise, table(1))["sd"], ask(precise, table(250))["sd"]
    assert (rough > 1.2 * sharp).all()
    whole = precise.combine("all")
    assert whole.table(below=50_000)["sd"][0] < 0.007
    assert whole.table(below=50_000, sizes=table(1), persons=True)["sd"][0] > 0.014


def layouts():
    ids = {"GEO_ID": [f"1400000US{area}" for area in TRACTS]}
    part = COUNTS // 5
    family = [0, *(COUNTS - part)[1:]]
    lines = [2000, sum(family), *family[1:], 2000 - sum(family), COUNTS[0], *part[1:]]
    yield pd.DataFrame(ids | {f"B11016_{n:03}E": v for n, v in enumerate(lines, 1)}), 1e-9
    lines = [2000, 1600, *(COUNTS - part), 400, *part]
    yield pd.DataFrame(ids | {f"B25009_{n:03}E": v for n, v in enumerate(lines, 1)}), 1e-9
    long = [(a, f"B25009_{n:03}", v) for a in TRACTS for n, v in enumerate(lines, 1)]
    yield pd.DataFrame(long, columns=["GEOID", "variable", "estimate"]), 1e-9
    labels = [f"{n}-person household" for n in range(1, 7)] + ["7-or-more person household"]
    yield sheet(names=labels), 1e-9
    yield sheet(names=[f"size_{name}" for name in NAMES]).assign(total=2000), 1e-9
    yield sheet(COUNTS / 20), 1e-9
    yield sheet(COUNTS / 2000), 1e-9
    yield sheet(50 * COUNTS, ["50991"]), 1e-9
    for lines in [2000, 560, 660, 320, 460], [2000, 28, 33, 16, 23]:
        yield pd.DataFrame(ids | {f"S2501_C01_{n:03}E": v for n, v in enumerate(lines, 1)}), 0.005
    yield pd.DataFrame(ids | {"B25010_001E": 2.5}), 0.01
    yield pd.DataFrame({"area": TRACTS, "Average household size": 2.5}), 0.01


@pytest.mark.parametrize(("table", "tolerance"), list(layouts()))
def test_every_layout_of_sizes(fit, tmp_path, table, tolerance):
    table.to_csv(tmp_path / "sizes.csv", index=False)
    expected = ask(fit, sheet())["estimate"]
    assert np.allclose(ask(fit, tmp_path / "sizes.csv")["estimate"], expected, atol=tolerance)


def test_averages_given_directly(fit):
    listed = ask(fit, pd.DataFrame({"area": TRACTS, "household_size": 2.5}))
    assert ask(fit, dict.fromkeys(TRACTS, 2.5)).equals(listed)
    for given in 2.5, "2.5":  # which no area is known to have
        found = ask(fit, given)
        assert np.allclose(found["estimate"], listed["estimate"])
        assert (found["sd"] > listed["sd"]).all()


def test_sizes_by_name_and_of_another_year():
    table = estimates().assign(name=lambda rows: "Tract " + rows["area"].str[-4:])
    named = lprln.fit(lprln.read(table, year=2020), "prln")
    sizes = sheet(areas=named.areas["name"]).assign(year=2015)
    found = ask(named, sizes)
    assert np.allclose(found["estimate"], ask(named, sheet())["estimate"])
    assert found["note"].str.contains("sizes of 2015").all()


def test_a_countys_sizes_widen_the_interval_and_are_noted(fit):
    own, borrowed = ask(fit, sheet()), ask(fit, sheet(50 * COUNTS, ["50991"]))
    assert (borrowed["sd"] > 1.1 * own["sd"]).all()
    assert borrowed["note"].str.contains("sizes of a larger place").all()


def test_a_merged_area_has_the_sum_of_its_parts_sizes(fit):
    counts = np.array([np.roll(COUNTS, n) for n in range(4)])
    parts = pd.DataFrame({"area": TRACTS[:3], "ward": "A", "weight": [1, 1, 0.5]})
    ward = fit.combine(parts, weight="weight")
    own = sheet(counts[0] + counts[1] + counts[2] / 2, ["A"])
    # Only the split of "7 or more" depends on whether it comes before the sum or after.
    assert np.allclose(ask(ward, sheet(counts))["estimate"], ask(ward, own)["estimate"], atol=2e-5)


@pytest.mark.parametrize(
    ("universe", "table", "first"), [("renters", "B25009", 11), ("families", "B11016", 2)]
)
def test_renters_and_families_have_their_own_sizes_and_table(universe, table, first):
    counts = COUNTS if universe == "renters" else np.r_[0, 1220, COUNTS[2:]]
    cells = {f"{table}_{n:03}E": 900 for n in range(1, 17 + (universe == "renters"))}
    cells |= {f"{table}_{first + n:03}E": count or 2000 for n, count in enumerate(counts)}
    own = fitted("prln", universe=universe)
    found = ask(own, pd.DataFrame({"GEOID": TRACTS, **cells}))["estimate"]
    assert np.allclose(found, ask(own, sheet(counts))["estimate"])
    assert not np.allclose(found, ask(fitted("prln"), sheet(counts))["estimate"], atol=1e-3)


def test_medians_by_size_move_a_precise_area_toward_them(precise):
    # Equal medians say that size is unrelated to income.
    median = precise.table("p50")["estimate"].to_numpy()
    medians = {f"median {n} persons": median for n in range(1, 7)}
    usual, moved = ask(precise, sheet()), ask(precise, sheet().assign(**medians))
    unrelated = ask(precise, sheet(), shape="generic")["estimate"]
    assert (abs(moved["estimate"] - unrelated) < 0.35 * abs(usual["estimate"] - unrelated)).all()
    assert (moved["sd"] < usual["sd"]).all()


def test_the_us_table_is_not_assumed_elsewhere():
    abroad = fitted(currency="EUR")
    found, asked = ask(abroad, sheet()), ask(abroad, sheet(), shape="acs")
    assert found["note"].str.contains("unrelated").all()
    weights = np.r_[COUNTS[:-1], 20, 10] * PERSONS
    expected = abroad.distribution(TRACTS[0]).cdf(LOW).mean(axis=0) @ weights / weights.sum()
    assert found["estimate"][0] == pytest.approx(expected, abs=0.002)
    assert (asked["estimate"] < found["estimate"] - 0.03).all()
    assert (asked["estimate"] > found["lower"]).all()


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        (sheet(COUNTS * np.arange(1, 8)), "count persons"),
        (sheet(COUNTS // 2), "add up to 1,000"),
        (sheet(areas=["50993000100"]), "none of the areas"),
        (sheet().drop(columns="3"), "households of 3"),
        (sheet(COUNTS * [1, 1, 1, 1, 1, 1, -1]), "negative"),
        (pd.DataFrame({"area": TRACTS, "average size": 25}), "average size of 25"),
        (pd.concat([sheet(), sheet(COUNTS[::-1])]), "two different"),
        (None, "need a table of household sizes"),
    ],
)
def test_sizes_are_refused_by_cause(fit, sizes, message):
    with pytest.raises(lprln.InputError, match=message):
        ask(fit, sizes)


def test_one_bad_area_is_blank_with_its_cause(fit):
    found = ask(fit, sheet([COUNTS, COUNTS, 9 * COUNTS], TRACTS[:3]), over=0.5)
    assert list(found["probability"].isna()) == [False, False, True, True]
    assert "other households" in found["note"][2]
    assert "no sizes" in found["note"][3]


@pytest.mark.parametrize("name", ["l80_{}", "l80_p{}", "{} person l80", "l80 ({} persons)", "long"])
def test_names_of_limits_by_size(fit, name):
    limits = pd.DataFrame({"county": "50991", "size": range(1, 9), "l80": LOW})
    if name != "long":
        wide = {name.format(n): [limit] for n, limit in enumerate(LOW, 1)}
        limits = pd.DataFrame({"county": "50991", "median2020": 75_000, **wide})
    found = fit.table(below=limits, sizes=sheet(), persons=True)
    assert set(found["statistic"]) == {"cdf_l80"}
    assert np.allclose(found["estimate"], ask(fit, sheet())["estimate"])
    with pytest.warns(lprln.LprlnWarning, match="--sizes"):
        found = fit.table(below=limits).query("statistic != 'cdf_median2020'")
    assert found["statistic"].nunique() == 8
    assert found["note"].str.contains("one size's limit applied to all").all()


@pytest.mark.parametrize("name", ["p", "hh", "size"])
def test_a_limit_keeps_its_name_though_that_is_a_word_for_size(fit, name):
    assert set(fit.table(below={name: LOW}, sizes=sheet())["statistic"]) == {f"cdf_{name}"}


def test_guidelines_that_name_no_place_apply_everywhere(fit):
    limits = pd.DataFrame({"Persons in household": range(1, 9), "low": LOW})
    found = fit.table(below=limits, sizes=sheet(), persons=True)
    assert np.allclose(found["estimate"], ask(fit, sheet())["estimate"])


def test_relative_limits_follow_each_draws_median(fit):
    found = fit.table(below="67%,200%", bands=True, areas=TRACTS[0]).set_index("statistic")
    grid = np.linspace(35_000, 90_000, 400)
    whole = np.mean([fit.distribution(area).cdf(grid) for area in TRACTS], axis=0)
    medians, own = [np.interp(0.5, cdf, grid) for cdf in whole], fit.distribution(TRACTS[0])
    slow = np.array([own[m].cdf([0.67 * x, 2 * x]) for m, x in enumerate(medians)])
    expected = [*slow.mean(axis=0), np.diff(slow).mean()]
    assert list(found.index) == ["cdf_67%", "cdf_200%", "band_67%_200%"]
    assert list(found["estimate"]) == pytest.approx(expected, abs=5e-4)
    limit = float(found.attrs["limits"]["200%"].removeprefix("about ").replace(",", ""))
    assert limit == pytest.approx(2 * np.mean(medians), rel=1e-3)
    # Half of the whole is below its median, however uncertain that is.
    half = fit.combine("all").table(below="100%").iloc[0]
    assert half["estimate"] == pytest.approx(0.5, abs=1e-3)
    assert half["sd"] < 0.007


def test_a_comparison_takes_each_fits_own_median(fit):
    doubled = lprln.read(
        estimates().eval("to = 2 * to").assign(**{"from": 2 * estimates()["from"]})
    )
    first, second = (lprln.fit(table, "prln") for table in (estimates(), doubled))
    assert np.allclose(lprln.compare(first, second, below="60%")["estimate"], 0, atol=1e-3)
    gap = lprln.compare(fit, areas=TRACTS[:2], below={"low": LOW}, sizes=sheet(), persons=True)
    assert gap["estimate"][0] == pytest.approx(np.diff(ask(fit, sheet())["estimate"])[0])


@pytest.mark.parametrize("name", ["p50", "gini", "cdf_40000", "p90/p10"])
def test_the_probability_of_passing_the_ends_of_the_interval(fit, name):
    row = fit.table(name, areas=TRACTS[1]).iloc[0]
    for end, expected in ("lower", 0.975), ("upper", 0.025):
        found = fit.table(name, areas=TRACTS[1], over=row[end])
        assert found["probability"][0] == pytest.approx(expected, abs=0.015)


def test_a_map_shows_yes_no_and_unsure(fit):
    middle = fit.table(below=50_000)["estimate"][1]
    found = fit.table(below=50_000, sizes=sheet(), persons=True, over=middle - 0.08)
    shapes = gpd.GeoDataFrame({"id": TRACTS}, geometry=[box(n, 0, n + 1, 1) for n in range(4)])
    share, verdict = lprln.plots.choropleth(found, "cdf_50000", shapes.set_crs(4326))
    assert "persons" in share.get_title()
    words = [text.get_text() for text in verdict.collections[0].colorbar.ax.get_xticklabels()]
    shown = [words[int(value)] for value in verdict.collections[0].get_array()]
    assert shown == ["Yes", "Unsure", "No", "No"]


def test_over_is_refused_where_it_means_nothing(fit):
    with pytest.raises(lprln.InputError, match=r"write 0\.51"):
        fit.table(below=40_000, over=51)
    with pytest.raises(lprln.InputError, match="no probabilities"):
        fitted("prln").table(below=40_000, over=0.51)


def test_the_command_with_huds_columns(fit, tmp_path, capsys):
    fit.save(tmp_path / "fit")
    sheet().to_csv(tmp_path / "sizes.csv", index=False)
    levels = {"l50": 5 / 8, "ELI": 3 / 8, "l80": 1}
    hud = {f"{k}_{n}": part * x for k, part in levels.items() for n, x in enumerate(LOW, 1)}
    hud = pd.DataFrame({"fips": ["5099199999"], "metro": 1, "median2020": 75_000, **hud})
    hud.to_excel(tmp_path / "hud.xlsx", index=False)
    files = "--below", tmp_path / "hud.xlsx", "--sizes", tmp_path / "sizes.csv"
    command = ["table", *map(str, (tmp_path / "fit", *files)), "--persons", "--bands"]
    assert main([*command, "--over", "51%"]) == 0
    out, err = capsys.readouterr()
    found = pd.read_csv(io.StringIO(out))
    assert " ".join(found["statistic"][:5]) == "cdf_ELI cdf_l50 cdf_l80 band_ELI_l50 band_l50_l80"
    assert list(found["probability"][[2, 17]].round(1)) == [1, 0]
    assert "only HUD's own figures can be filed" in err
    assert main([*command, "-o", str(tmp_path / "sizes.csv")]) == 2


def test_sizes_beside_the_wrong_areas_are_refused_though_most_fit():
    table = pd.concat(estimates().assign(area=lambda t, n=n: t.area.str[:-1] + n) for n in "123")
    areas, scales = table["area"].unique(), np.array([1, 1, 3, 3, *[2] * 8])
    table.loc[table["statistic"] == "households", "estimate"] = 2000 * scales
    fit = lprln.fit(table.reset_index(drop=True), "prln")
    assert ask(fit, sheet(np.outer(scales, COUNTS), areas))["estimate"].notna().all()
    with pytest.raises(lprln.InputError, match="beside the wrong areas"):
        ask(fit, sheet(np.outer([3, 3, 1, 1, *[2] * 8], COUNTS), areas))


@pytest.mark.parametrize(("limits", "note"), [(LOW[:4], "stops at 4"), (LOW[::-1], "falls")])
def test_doubtful_limits_by_size_are_noted(fit, limits, note):
    with pytest.warns(lprln.LprlnWarning, match=note):
        assert fit.table(below={"low": limits}, sizes=sheet())["note"].str.contains(note).all()
    assert "note" not in ask(fit, sheet(), persons=False)


def test_draws_of_persons_are_those_of_the_table(fit, tmp_path, capsys):
    fit.save(tmp_path / "fit")
    sheet().to_csv(sizes := tmp_path / "sizes.csv", index=False)
    options = ["--below", "50000", "--sizes", str(sizes), "--persons"]
    assert main(["draws", str(tmp_path / "fit"), *options]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    asked = {"below": 50_000, "sizes": sizes, "persons": True}
    assert np.allclose(printed["value"], fit.draws(**asked)["value"])
    assert printed["note"].str.contains("of persons").all()
    found, table = printed.groupby("area")["value"], fit.table(**asked)
    assert np.allclose(found.mean(), table["estimate"], atol=0.005)
    assert np.allclose(found.std(), table["sd"], rtol=0.15)


@pytest.mark.filterwarnings("error::FutureWarning", "error::DeprecationWarning")
def test_a_merged_area_whose_parts_have_different_limits_is_blank(fit):
    merged = fit.combine(dict(zip(TRACTS, "aabb", strict=True)), method="mixture")
    found = merged.table(below=pd.DataFrame({"area": TRACTS, "low": [3e4, 3e4, 4e4, 5e4]}))
    assert list(found["estimate"].isna()) == [False, True]


def test_many_areas_are_answered_in_other_processes_with_the_same_numbers(fit, monkeypatch):
    below = {"low": LOW, "own": dict(zip(TRACTS, LOW, strict=False)), "relative": "60%"}
    asked = {"below": below, "sizes": sheet(), "counts": True, "dollars": 2023}
    expected, sent = fit.table("p12.5,theil", **asked), []

    def by_pickle(work, tasks, processes):
        sent.extend(map(pickle.dumps, tasks))
        return map(work, map(pickle.loads, sent))

    monkeypatch.setattr(answers, "MANY_AREAS", 2)
    monkeypatch.setattr(answers.Question, "_batches", lambda _: [slice(1), slice(1, 4)])
    monkeypatch.setattr(answers, "run_tasks", by_pickle)
    pd.testing.assert_frame_equal(fit.table("p12.5,theil", **asked), expected, check_exact=True)
    assert len(sent) == 2
