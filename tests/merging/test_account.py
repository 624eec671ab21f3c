"""Every household that enters a merge leaves it, or is named."""

import json

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main

A, B, C, D, E, F = (
    f"080{code}" for code in (13000100, 13000200, 13000301, 13000400, 31000100, 31000700)
)
REST = [B, C, D, E, F]

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")


def counts(fit):
    return fit.areas.set_index("area")["households"].round(6).to_dict()


@pytest.fixture
def merge(point, tmp_path):
    def merged(header, *rows, **options):
        (tmp_path / "x.csv").write_text("\n".join([header, *rows]))
        return counts(point.combine(tmp_path / "x.csv", **options))

    return merged


def test_equal_rows_are_equal_parts_unless_they_only_repeat(merge):
    rest = [f"{area},S,70" for area in REST]
    found = merge("tract,ward,hh", *[f"{A},N,70"] * 2, f"{A},S,70", *rest, weight="hh")
    assert found == {"N": 600, "S": 6900}
    assert merge("tract,ward,n", f"{A},N,1", f"{A},N,1", f"{A},S,1", weight="n") == {
        "N": 600,
        "S": 300,
    }
    blocks = [f"{A},{A}100{n},N,0.2" for n in range(5)]
    for options in ({}, {"from_": "tract", "to": "ward", "weight": "share"}):
        assert merge("tract,block,ward,share", *blocks, **options) == {"N": 900}
    assert merge("tract,ward,share", *[f"{A},N,0.5"] * 2) == {"N": 900}
    assert merge("tract,ward,share", *[f"{A},N,0.4", f"{A},S,0.6"] * 3) == {"N": 360, "S": 540}


def test_counts_are_not_per_cents_and_those_of_no_group_stay_out(merge):
    rows = [f"{A},N,5", f"{A},S,10", f"{B},S,100", f"{C},S,7", f"{C},,14"]
    assert merge("tract,ward,blocks", *rows, weight="blocks") == {"N": 300, "S": 2300}
    with pytest.raises(lprln.InputError, match="counts or shares"):
        merge("tract,ward,x", *rows, weight="x")


def test_blocks_add_up_to_their_tracts(merge):
    rows = [f"{A}1001,N,20", f"{A}1002,S,10", f"{B}2001,S,9"]
    assert merge("block,ward,homes", *rows, weight="homes") == {"N": 600, "S": 1800}
    with pytest.raises(lprln.InputError, match="parts of the fitted areas"):
        merge("block,ward", f"{A}1001,N")


@pytest.mark.parametrize("name", ["pct_renters", "poverty_ratio", "vacant"])
def test_a_rate_is_no_weight(merge, name):
    rows = [f"{area},N,0.{n + 1}5" for n, area in enumerate([A, *REST])]
    with pytest.raises(lprln.InputError, match=f"{name} does not add up.*--weight"):
        merge(f"tract,ward,{name}", *rows)
    assert merge(f"tract,ward,{name}", *rows, to="ward") == {"N": 7500}


def test_shares_of_households_are_preferred(merge):
    rows = [f"{A},1,0.5,0.2,0.3", f"{A},2,0.5,0.8,0.7"]
    assert merge("geoid,district,hu_pct,hh_pct,pop_pct", *rows) == {"1": 180, "2": 720}


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        (
            [
                "zip,tract,res_ratio",
                f"1,{A},0.7",
                f"1,{B},0.3",
                f"2,{B},0.1",
                f"2,{C},0.9",
                f"3,{A},0",
            ],
            {},
            "other way",
        ),
        (["zip,tract,pct", f"7,{A},70", f"7,{B},30", f"8,{B},10", f"8,{C},90"], {}, "other way"),
        (["tract,ward,share", f"{A},N,0", f"{B},N,0"], {}, f"share is 0 for {A}"),
        (["tract,ward,share", f"{A},N,?", f"{A},S,0.3", f"{B},S,1"], {}, f"{A} the share '\\?'"),
        (
            ["tract,ward", f"{A},N"],
            {"to": "ward", "weight": "tract"},
            f"holds the areas, such as {A}",
        ),
        (["tract,ward", "000100,N", "000200,S"], {}, f"both {A} and {E}"),
        (["code,ward", "x17,N", "x18,S"], {}, f"the fit has {A}.*code has x17, x18.*GEOIDs"),
        (
            ["county,tract,ward", "Elm,000200,N", "Oak,000400,S"],
            {"to": "ward"},
            "county has no codes",
        ),
        (["tract,ward,pct_urban", f"{A},N,100", f"{B},S,100", f"{C},S,35"], {}, "does not add up"),
        (["tract,ward,share", f"{A},N,40", f"{B},N,30"], {"weight": "share"}, "counts or shares"),
        (["tract,ward", f"{A},"], {"to": "ward"}, "no group to any area"),
        (["old,new", f"{A},{B}", f"{B},{A}"], {}, "Both old and new"),
    ],
)
def test_refusals_name_their_cause(merge, lines, options, cause):
    with pytest.raises(lprln.InputError, match=cause):
        merge(*lines, **options)


@pytest.mark.parametrize(
    "lines",
    [
        ["tractid,ward", "000200,N", "000301,S"],
        ["tract,ward", "200,N", "301,S"],
        ["tract,ward", "2,N", "3.01,S"],
        ["NAME,ward", "2,N", "3.01,S"],
        ["tract,area_name,pop", "2,N,3100", "3.01,S,1250"],
        ["place,ward", "Census Tract 2,N", "Census Tract 3.01,S"],
        ["cnty_tract,ward", "013000200,N", "013000301,S"],
        ["county_fips,ct,ward", "13,2,N", "13,3.01,S", "99,2,S"],
    ],
)
def test_tracts_need_no_geoid(merge, lines):
    assert merge(*lines) == {"N": 1500, "S": 600}


def test_a_county_tells_equal_codes_apart(merge):
    assert merge("county,tract,ward", "013,000100,N", "031,000100,S") == {"N": 900, "S": 1100}


def test_every_sheet_is_read_or_named(point, tmp_path):
    sheets = {
        "Whole": {"GEOID": [A, B], "Ward": ["N", "S"]},
        "Cut": {"GEOID": [C, C], "Ward": ["N", "S"], "Portion": [0.5, 0.5]},
        "Staff": {"Name": ["Ann"], "Room": [4]},
    }

    def merged():
        with pd.ExcelWriter(tmp_path / "x.xlsx") as book:
            for title, columns in sheets.items():
                pd.DataFrame(columns).to_excel(book, sheet_name=title, index=False)
        return counts(point.combine(tmp_path / "x.xlsx"))

    with pytest.warns(lprln.LprlnWarning, match="Staff"):
        assert merged() == {"N": 1200, "S": 1800}
    sheets["Schools"] = {"GEOID": [A], "School": ["Elm"]}
    with pytest.raises(lprln.InputError, match="Both Whole and Schools"):
        merged()


def test_a_county_row_counts_once_by_every_route(town):
    own = town[town["area"] == D]
    fit = lprln.fit(
        pd.concat([town, *(own.assign(area=f"0500000US{code}") for code in ("08013", "08059"))]),
        "prln",
    )
    by = {"08013": "West", "08031": "East", "08059": "East"}
    for route in (by, pd.Series(by), pd.DataFrame(by.items(), columns=["county", "side"])):
        assert counts(fit.combine(route)) == {"West": 5100, "East": 2400 + 2100}
    assert counts(fit.combine("all")) == {"all": 7500}


def test_a_group_that_lacks_an_area_is_marked_through_every_merge(town):
    table = town[(town["area"] != B) | (town["statistic"] == "households")]
    by = {A: "N", B: "N", C: "S", "08013009900": "S", D: "T", E: "T"}
    with pytest.warns(lprln.LprlnWarning, match=f"Left out 1,500 of 7,500.*skipped areas: {B}"):
        wards = lprln.fit(table, "prln").combine(by)
    notes = wards.table("p50").set_index("area")["note"]
    assert ["partial" in note for note in notes] == [True, True, False]
    whole = wards.combine("all").areas["notes"][0]
    assert B in whole and "08013009900" in whole


def test_the_command_prints_the_account_and_saves_it(point, tmp_path, capsys):
    point.save(tmp_path / "fit")
    (tmp_path / "x.csv").write_text(f"id,ward,share,memo\n{A},N,1,\n{B},N,0.2,\n{B},S,0.5,\n")
    assert (
        main(["combine", f"{tmp_path}/fit", "--by", f"{tmp_path}/x.csv", "-o", f"{tmp_path}/m"])
        == 0
    )
    said = capsys.readouterr().err
    assert "from id; to ward; weight share (shares); not used memo" in said
    assert "7,500 in = 1,950 out + 5,550 left out" in said
    account = json.loads((tmp_path / "m/run.json").read_text())["account"]
    assert account["left_out"]["not_placed"] == {B: 450, C: 600, D: 2100, E: 1100, F: 1300}


@pytest.mark.parametrize("seed", range(24))
def test_random_crosswalks_place_what_they_say(point, seed):
    rng, households = np.random.default_rng(seed), point.areas.set_index("area")["households"]
    rows = [
        (area, rng.choice(["N", "S", "W", ""], p=[0.3, 0.3, 0.3, 0.1]), rng.choice([2, 2, 30, 150]))
        for area in rng.permutation(households.index)[: rng.integers(3, 7)]
        for _ in range(rng.integers(1, 5))
    ]
    table = pd.DataFrame(rows, columns=["tract", "ward", "hh"])
    share = table["hh"] / table.groupby("tract")["hh"].transform("sum")
    true = (share * table["tract"].map(households)).groupby(table["ward"]).sum()
    forms = [{"hh": table["hh"]}, {"share": share.round(5)}, {"pct": (100 * share).round(3)}]
    given = table[["tract", "ward"]].assign(**forms[seed % 3]).sample(frac=1, random_state=seed)
    merged = point.combine(given[rng.permutation(given.columns)], weight=given.columns[2])
    assert counts(merged) == pytest.approx(true.drop("", errors="ignore").to_dict(), rel=1e-3)
    account = merged._stored.record["account"]
    named = sum(account["left_out"]["not_placed"].values())
    assert merged.areas["households"].sum() + named == pytest.approx(7500, rel=1e-3)


def test_new_yorks_own_files(data):
    fit = lprln.fit(data / "tracts/nyc-2018", "prln")
    merged = fit.combine(
        data / "crosswalks/nyc2010census_tabulation_equiv.csv", to="neighborhood_name"
    )
    assert len(merged.areas) == 195
    assert merged.areas["households"].sum() == pytest.approx(fit.areas["households"].sum(), 1e-3)
    shapes = data / "boundaries/nyc-tracts-2010.zip"
    with pytest.raises(lprln.InputError, match=r"the fit has 36\d{9}.*boro_ct201 has 5000900"):
        fit.combine(shapes, boundaries=shapes, to="ntaname")


def test_shares_of_the_groups_are_refused_though_no_area_is_divided(merge):
    rows = [f"{A},N,0.4", f"{B},N,0.6", f"{C},S,0.2", f"{D},S,0.8"]
    with pytest.raises(lprln.InputError, match="runs the other way"):
        merge("tract,ward,share", *rows, weight="share")


def test_a_blank_share_is_named_as_the_cause(merge):
    rows = [f"{A},N,0.4", f"{A},S,0.6", *(f"{area},S," for area in REST)]
    with pytest.raises(lprln.InputError, match=f"gives {B} the share ''"):
        merge("tract,ward,share", *rows)


@pytest.mark.parametrize("names", [("Old Town", "OLDTOWN"), ("07", "7"), ("7.0", "7")])
def test_groups_that_differ_only_in_spelling_are_questioned(point, names):
    with pytest.warns(lprln.LprlnWarning, match=f"several spellings: {', '.join(names)}.$"):
        point.combine({A: names[0], B: names[1], C: "70"})
