"""`Fit.table`, against brute force on listed households."""

import io

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from shapely import box

import lprln
from lprln.cli import main
from lprln.density.order_statistics import binomial_quantile
from lprln.density.population import Population
from lprln.questions.asking import ask
from lprln.questions.vocabulary import parse

FIRST = "99001000100"


def by_hand(incomes):
    x = np.sort(incomes)
    lorenz = np.interp([0.2, 0.4, 0.8, 0.9], np.linspace(0, 1, len(x) + 1), np.r_[0, x.cumsum()])
    relative = x[x > 0] / x.mean()
    return {
        "p12.5": np.quantile(x, 0.125),
        "p99": np.quantile(x, 0.99),
        "p90/p10": np.quantile(x, 0.9) / np.quantile(x, 0.1),
        "p20/p80": np.quantile(x, 0.2) / np.quantile(x, 0.8),
        "s80/s20": (x.sum() - lorenz[2]) / lorenz[0],
        "palma": (x.sum() - lorenz[3]) / lorenz[1],
        "theil": relative @ np.log(relative) / len(x),
        "cdf_3000": np.mean(x <= 3000),
        "cdf_32000": np.mean(x <= 32_000),
        "band_3000_32000": np.mean((x > 3000) & (x <= 32_000)),
    }


@pytest.mark.parametrize(
    ("model", "households"), [("paper", 1500), ("pooled", 1500), ("pooled", 150)]
)
def test_every_statistic_agrees_with_brute_force(county, model, households):
    table = county.copy()
    table.loc[table["statistic"] == "households", "estimate"] = households
    fit = lprln.fit(table, model, draws=4000)
    incomes = fit.distribution(FIRST).sample(households, seed=1)
    slow = pd.DataFrame(map(by_hand, incomes))
    fast = fit.table(list(slow), areas=FIRST).set_index("statistic")
    spread = slow.quantile(0.975) - slow.quantile(0.025)
    centre = slow.mean().where(~slow.columns.str.contains("/|palma|theil"), slow.median())
    assert ((fast["estimate"] - centre).abs() < 0.02 * spread).all()
    for column, level in ("lower", 0.025), ("upper", 0.975):
        assert ((fast[column] - slow.quantile(level)).abs() < 0.1 * spread + 1 / households).all()


def test_the_noise_of_finite_populations_is_independent_between_areas(county):
    table = county.copy()
    table.loc[table["statistic"] == "households", "estimate"] = 120
    stored = lprln.fit(table)._stored
    rows = stored.select(None)
    values = ask(stored, rows, "p12.5", 30_000, counts=True).draws()
    for draws in values.swapaxes(0, 1):
        assert abs(np.corrcoef(draws)[np.triu_indices(len(rows), 1)].mean()) < 0.03


@pytest.mark.parametrize("index", [-3, -1, 0, 1, 2.5])
def test_theils_closed_form(index):
    one = lprln.Distribution([0, 10, 30, np.inf], [0.3, 0.5, 0.2], [-1, index, 2.5])
    relative = lambda x: x / one.mean() * np.log(x / one.mean()) * one.pdf(x)  # noqa: E731
    expected = sum(integrate.quad(relative, *ends)[0] for ends in ((0, 10), (10, 30), (30, np.inf)))
    assert parse("theil", {}).of(Population(one[None]))[0] == pytest.approx(expected, rel=1e-6)


def test_theils_index_of_a_capped_point_mass():
    capped = Population(lprln.Distribution([0, 3, np.inf], [[0.5, 0.5]], [-1, np.inf]), cap=7)
    expected = (1.5 * (np.log(3) - 0.5) + 3 * np.log(3)) / 2 / 2.25 - np.log(2.25)
    assert parse("theil", {}).of(capped)[0] == pytest.approx(expected, rel=1e-6)


@given(st.integers(1, 5000), st.floats(0, 1), st.floats(-3, 3))
def test_counts_are_binomial_quantiles(size, share, noise):
    share = round(share, 6)
    expected = stats.binom(size, share).ppf(stats.norm.cdf(noise))
    assert abs(binomial_quantile(float(size), share, noise) - expected) <= 1 + 1e-9


def test_an_answer_does_not_depend_on_the_other_questions(county_fit):
    names = ["p12.5", "cdf_30000", "palma", "p90/p10", "p50"]
    together = county_fit.table(names).set_index(["statistic", "area"])
    for name in names:
        alone = county_fit.table(name, areas=FIRST).iloc[0]
        assert list(alone.iloc[2:]) == pytest.approx(list(together.loc[name, FIRST]))


def test_a_count_carries_the_uncertainty_of_the_households(county_fit):
    found = county_fit.table(below=[40_000, np.inf], counts=True, bands=True, wide=True)
    households = county_fit.areas["households"]
    assert np.allclose(found["count_cdf_40000"], households * found["cdf_40000"])
    assert np.allclose(found["count_cdf_inf_sd"], 0.07 * households / 1.645, rtol=0.01)
    assert np.allclose(found["band_40000_inf"], 1 - found["cdf_40000"])


@pytest.mark.parametrize("key", ["99001", "9900199999", FIRST])
def test_limits_by_area_or_county(county_fit, tmp_path, key):
    (tmp_path / "hud.csv").write_text(f'fips,name,ami\n{key},A county,"$45,000"\n01001,B,1\n')
    found = county_fit.table(below=tmp_path / "hud.csv", areas=FIRST)
    assert list(found["statistic"]) == ["cdf_ami"]
    assert found["estimate"][0] == county_fit.cdf(45_000, FIRST)["estimate"][0]


def test_limits_by_state_and_an_area_without_one():
    fit = lprln.fit(lprln.example("boone"), "prln")
    by_state = fit.table(below=pd.DataFrame({"state": ["MO"], "low": [30_000]}))
    assert list(by_state["estimate"]) == list(fit.cdf(30_000)["estimate"])
    with pytest.warns(lprln.LprlnWarning, match="no limit"):
        found = fit.table(below={"low": {"29019000200": 30_000}})
    assert list(found["estimate"].isna()) == [False] + [True] * 5
    assert "no limit" in found["note"][1]


def test_what_no_income_makes_infinite_is_blank_with_its_reason():
    rows = {
        "from": [0, 0.01, 500, 1500],
        "to": [0.01, 500, 1500, None],
        "estimate": [300, 100, 400, 200],
    }
    table = pd.DataFrame(rows).assign(area="a", statistic="bin", moe=20)
    with pytest.warns(lprln.LprlnWarning, match="may be infinite"):
        found = lprln.fit(table, "prln").table("p90/p10,s80/s20,theil,p12.5").set_index("statistic")
    assert list(found["estimate"].isna()) == [True, True, False, False]
    assert found.at["p12.5", "estimate"] == 0
    assert "no income" in found.at["s80/s20", "note"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "p100"}, "strictly between"),
        ({"statistic": "cdf_ami"}, "no statistic"),
        ({"statistic": "s99/s1"}, "multiples of 5"),
        ({"below": "30,000"}, "commas separate"),
        ({"below": "absent.csv"}, "neither a number nor a file"),
        ({"below": 1, "bands": True}, "two or more"),
        ({"counts": True}, "give one with below"),
        ({"dollars": 2020}, "does not know its year"),
        ({"output": "a.txt"}, "must end in"),
        ({"output": "a.gpkg"}, "needs boundaries"),
    ],
)
def test_refusals(county_fit, options, message):
    with pytest.raises(lprln.InputError, match=message):
        county_fit.table(**options)


def test_dollars(county, tmp_path):
    fit = lprln.fit(lprln.read(county, year=2010, currency="USD"))
    factor = 462.5 / 319.8
    fit.in_dollars(2024).save(tmp_path)
    new = lprln.load(tmp_path)
    old, found = (one.table("mean,p12.5,gini", wide=True) for one in (fit, new))
    assert np.allclose(found[["mean", "p12.5_upper"]], factor * old[["mean", "p12.5_upper"]])
    assert found["gini"].equals(old["gini"])
    assert np.allclose(new.cdf(factor * 3e4)["estimate"], fit.cdf(3e4)["estimate"])
    assert np.allclose(new.in_dollars(2010).table("mean", wide=True)["mean"], old["mean"])
    own = fit.table("mean", dollars=2030, index={2010: 50, 2030: 100}, wide=True)
    assert np.allclose(own["mean"], 2 * old["mean"])
    with pytest.raises(lprln.InputError, match="but not 2003"):
        fit.in_dollars(2003)


def test_every_format_keeps_ids_and_names_as_text(county_fit, tmp_path):
    names = ["=1+1", "007", "Côte"]
    fit = county_fit.combine(dict(zip(county_fit.areas["area"], names * 3, strict=False)))
    shapes = gpd.GeoDataFrame(
        {"id": names}, geometry=[box(n, 0, n + 1, 1) for n in range(3)], crs=4326
    )
    for suffix in "csv", "xlsx", "parquet", "gpkg":
        boundaries = shapes if suffix == "gpkg" else None
        table = fit.table("p50", wide=True, output=tmp_path / f"t.{suffix}", boundaries=boundaries)
    assert list(pd.read_csv(tmp_path / "t.csv", dtype=str)["area"]) == ["'=1+1", *names[1:]]
    assert (tmp_path / "t.csvt").read_text().startswith('"String","String","Real"')
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    assert list(pd.read_parquet(tmp_path / "t.parquet")["p50"]) == list(table["p50"])
    assert list(gpd.read_file(tmp_path / "t.gpkg").bounds["minx"]) == [0, 1, 2]


def test_the_command(county_fit, tmp_path, capsys):
    county_fit.save(tmp_path)
    assert main(["table", str(tmp_path), "--statistic", "palma", "--below", "30000,6e4"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(found) == ["area", "statistic", "estimate", "sd", "lower", "upper"]
    assert list(found["statistic"][:3]) == ["palma", "cdf_30000", "cdf_60000"]
