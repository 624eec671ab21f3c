"""Limits as people type them, and as they are published."""

import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main

ELM, OAK = "50991", "50993"
TRACTS = [f"{ELM}000100", f"{ELM}000200", f"{OAK}000100"]
EDGES = [0, 15_000, 30_000, 50_000, 75_000, 120_000]


def fitted(areas, geography="tract", scale=1, year=2020):
    bins = pd.DataFrame({"from": EDGES, "to": [*EDGES[1:], np.nan]}) * scale
    bins = bins.assign(statistic="bin", estimate=[90, 140, 230, 250, 190, 100], moe=30)
    table = pd.concat(bins.assign(area=area, geography=geography) for area in areas)
    return lprln.fit(lprln.read(table, year=year, currency="USD"), "prln")


@pytest.fixture(scope="module")
def fit():
    return fitted(TRACTS)


@pytest.fixture
def sheet(tmp_path):
    def write(*lines, name="limits.csv"):
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    return write


def assert_limits(fit, below, **expected):
    """That `below` gives just these limits, each with an income for each area."""
    with warnings.catch_warnings(action="ignore", category=lprln.LprlnWarning):
        found = fit.table(below=below)
    assert set(found["statistic"]) == {f"cdf_{name}" for name in expected}
    for name, incomes in expected.items():
        shares = [
            float(np.mean(fit.distribution(area).cdf(income))) if income else np.nan
            for area, income in zip(fit.areas["area"], incomes, strict=True)
        ]
        own = found[found["statistic"] == f"cdf_{name}"]
        assert list(own["estimate"]) == pytest.approx(shares, nan_ok=True)
    return found


@pytest.mark.parametrize("typed", ["47,350", "$47,350", "30,000", "20000,47,350", "1,047,350"])
def test_a_comma_that_may_mark_thousands_is_refused(fit, typed):
    with pytest.raises(lprln.InputError, match="ambiguous"):
        fit.table(below=typed)


def test_small_limits_are_two_if_the_incomes_are_as_small():
    weekly = fitted(TRACTS, scale=0.01)
    assert_limits(weekly, "350,725", **{"350": [350] * 3, "725": [725] * 3})


@pytest.mark.parametrize("slip", ["47.350", "0.8", "4735000"])
def test_a_limit_far_outside_the_incomes_is_questioned(fit, sheet, slip):
    path = sheet("county,low", f"{ELM},{slip}", f"{OAK},44000")
    for below, marked in (path, [True, True, False]), (slip, [True] * 3):
        with pytest.warns(lprln.LprlnWarning, match="far outside"):
            assert list(fit.table(below=below)["note"].str.contains("limit")) == marked


@pytest.mark.parametrize(
    "lines",
    [
        ["county,year,low", f"{ELM},2020,41000", f"{OAK},2020,44000"],
        ["FY,county,low", f"2019,{ELM},1", f"2020,{ELM},41000", f"2020,{OAK},44000"],
        [
            "fips,state,county,metro,low",
            f"{ELM}99999,50,991,1,41000",
            f"{OAK}99999,50,993,0,44000",
        ],
        ["state,GEOID,name,low", f"Vermont,{ELM},Elm,41000", f"Vermont,{OAK},Oak,44000"],
        ["state,county,low", "50,991,41000", "50,993,44000"],
        ["low,county", f"41000,{ELM}", f"44000,{OAK}"],
        ["county,tier,cbsa,population,low", f"{ELM},2,15540,70211,41000", f"{OAK},3,,9120,44000"],
        ["county;low", f"{ELM};41.000,00", f"{OAK};44.000,00"],
        ["fips,low", f"{ELM}00325,41000", f"{ELM}71500,41000", f"{OAK}99999,44000"],
    ],
)
def test_only_the_limits_are_taken_and_by_the_right_column(fit, sheet, lines):
    assert_limits(fit, sheet(*lines), low=[41_000, 41_000, 44_000])


def test_columns_that_are_left_out_are_named(fit, sheet):
    with pytest.warns(lprln.LprlnWarning, match="not taken for limits: tier"):
        fit.table(below=sheet("state,tier,low", "VT,2,41000"))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["county,low,low", f"{ELM},41000,26000"], "two columns named low"),
        (["county,low", f"{ELM},41000", f"{ELM},26000"], "two different limits"),
        (["state,county,low", "VT,50995,41000"], "names none of the areas"),
        (["ward,low", "7,41000", "50,26000"], "names none of the areas"),
        (["fips,low", f"{ELM}00325,41000", f"{ELM}71500,39000"], "towns .* different limits"),
        (["county,year,low", f"{ELM},2015,41000", f"{ELM},2016,42000"], "2015, 2016"),
        ([f"{ELM},41000", f"{OAK},44000"], "no header"),
        (["county,name", f"{ELM},Elm"], "no column of limits"),
    ],
)
def test_refusals(fit, sheet, lines, message):
    with pytest.raises(lprln.InputError, match=message):
        fit.table(below=sheet(*lines))


def test_towns(fit, sheet):
    rows = f"{ELM}00325,Ayr,41000", f"{ELM}71500,Wick,39000", f"{OAK}10000,Bute,44000"
    path = sheet("fips,town,low", *rows)
    found = assert_limits(fit, path, low=[None, None, 44_000])
    assert "towns" in found["note"][0]
    by_name = fit.combine(dict(zip(TRACTS, ["Ayr", "Wick", "Bute"], strict=True)))
    assert_limits(by_name, path, low=[41_000, 39_000, 44_000])
    # Connecticut's towns, under a planning region and under their old county.
    towns = fitted(["0919000325", "0919071500"], "county subdivision")
    assert_limits(towns, sheet("fips,low", "900100325,41000", "900171500,39000"), low=[41e3, 39e3])


def test_a_countys_limits_apply_to_wards_merged_from_its_tracts(fit, sheet, tmp_path):
    path = sheet("fips,metro,low", f"{ELM}99999,0,41000", f"{OAK}99999,1,44000")
    fit.combine(dict(zip(TRACTS, "112", strict=True))).save(tmp_path / "wards")
    assert_limits(lprln.load(tmp_path / "wards"), path, low=[41_000, 44_000])
    across = fit.combine(dict(zip(TRACTS, "122", strict=True)))
    assert "parts" in assert_limits(across, path, low=[41_000, None])["note"][1]
    assert_limits(across, {"low": {"VT": 40_000}}, low=[40_000] * 2)
    with pytest.raises(lprln.InputError, match="parts of all have different limits"):
        fit.combine("all").table(below=path)


@pytest.mark.parametrize(
    ("header", "name"), [("county,year,low", "a.csv"), ("county,code,low", "fy24.csv")]
)
def test_limits_of_another_year_need_a_conversion(fit, sheet, header, name):
    path = sheet(header, f"{ELM},2024,41000", f"{OAK},2024,44000", name=name)
    with pytest.warns(lprln.LprlnWarning) as said:
        assert fit.table(below=path)["note"].str.contains("2024").all()
    assert any("--dollars 2024" in str(one.message) for one in said)
    with warnings.catch_warnings(action="ignore"):
        assert "note" not in fit.table(below=path, dollars=2024)


def test_a_workbook_whose_date_is_padded_as_huds_is(fit, tmp_path, capsys):
    plain, padded = tmp_path / "plain.xlsx", tmp_path / "padded.xlsx"
    pd.DataFrame({"fips": [f"{ELM}99999", f"{OAK}99999"], "low": [41e3, 44e3]}).to_excel(
        plain, index=False
    )
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(padded, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, re.sub(rb'(W3CDTF">)[\d-]{10}', rb"\g<1>2024- 3-09", content))
    assert_limits(fit, padded, low=[41_000, 41_000, 44_000])
    fit.save(tmp_path / "fit")
    assert main(["table", str(tmp_path / "fit"), "--below", str(padded)]) == 0
    assert "cdf_low" in capsys.readouterr().out


def test_small_amounts_are_not_household_sizes():
    found = fitted(TRACTS, scale=1e-4).table(below=[3, 5, 7])
    assert "note" not in found
    assert found["estimate"][:2].tolist() == pytest.approx([0.23, 0.46])
