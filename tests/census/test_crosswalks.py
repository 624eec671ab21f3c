"""Invented crosswalks in the shapes that agencies publish."""

import pandas as pd
import pytest

import lprln
from lprln.census.geography import grouping

A, B = "01001020100", "01001020201"
SPLIT = [(A, "N", 1), (B, "N", 0.25), (B, "S", 0.75)]


def read(tmp_path, content, **columns):
    (tmp_path / "crosswalk.csv").write_text(content)
    found = grouping([A, B], ["tract"] * 2, tmp_path / "crosswalk.csv", **columns).links
    return list(found[["area", "group", "weight"]].itertuples(index=False, name=None))


def lines(header, row, rows=SPLIT):
    cells = (
        {"a": a, "g": g, "w": w, "p": round(100 * w), "t": a[5:], "dot": int(a[5:]) / 100}
        for a, g, w in rows
    )
    return "\n".join([header, *(row.format(**one) for one in cells)]).lstrip() + "\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("tract,ward,weight", "{a},{g},{w}"),
        ("x,y,z", "{a},{g},{p}"),
        ("", "{a},{g},{w}"),
        ("Anteil;Bezirk;Gebiet", "{w};{g};{a}"),
        ("GEOID,name,share", "1400000US{a},{g},{p}%"),
        ("GEOID,NAME,ward,pop,pct", "{a},Tract {t},{g},{p}0,{p}"),
        ("ZIP,TRACT,CITY,RES_RATIO,BUS_RATIO,TOT_RATIO", "{g},{a},Town,{w},0.5,0.5"),
        (
            "county,tract,ward,cntyname,hus10,afact\nCounty code,Tract,Ward,Name,Homes,Factor",
            "01001,{dot:07.2f},{g},Autauga AL,{p},{w}",
        ),
        ("tr2010gj,tr2010ge,tr2020ge,parea,wt_pop,wt_hh", "G0100010{t},{a},{g},0.5,0.5,{w}"),
    ],
)
def test_published_shapes(tmp_path, header, row):
    assert read(tmp_path, lines(header, row)) == SPLIT


def test_a_workbook_with_a_title_and_lost_zeros(tmp_path):
    rows = [["Wards"], ["Tract", "Ward", "Share"], *((int(a), g, w) for a, g, w in SPLIT)]
    pd.DataFrame(rows).to_excel(tmp_path / "wards.xlsx", header=False, index=False)
    found = grouping([A, B], ["tract"] * 2, tmp_path / "wards.xlsx").links
    assert list(found["weight"]) == [1, 0.25, 0.75]


def test_old_tracts_are_carried_to_new_ones(tmp_path):
    rows = [(A, A, 1), (B, "01001020203", 0.25), (B, "01001020204", 0.75)]
    assert read(tmp_path, lines("new,old,wt_hh", "{g},{a},{w}", rows)) == rows


def test_named_columns_and_counts(tmp_path):
    content = lines("a,b,c,homes", "{a},x{p},{g},{p}00")
    with pytest.warns(lprln.LprlnWarning, match="in proportion"):
        assert read(tmp_path, content, from_="a", to="c", weight="homes") == SPLIT


def test_shares_alone_make_one_area_only_if_they_are_named(tmp_path):
    content = lines("GEOID,weight", "{a},{w}", SPLIT[:2])
    with pytest.raises(lprln.InputError, match="none of groups"):
        read(tmp_path, content)
    assert read(tmp_path, content, weight="weight") == [(A, "all", 1), (B, "all", 0.25)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("a,g", "{a},{g}"), "both N and S"),
        (lines("a,g,weight", "{a},{g},-{w}"), "from 0 up"),
        (lines("a,g,people", "{a},{g},{p}00"), "too many columns|name a column of counts"),
        (lines("a,g,wt_a,wt_b", "{a},{g},{w},{w}"), "choose one with weight"),
        (
            lines("a,g,ratio", "{a},{g},{w}", [(a, g, 0.5) for a in (A, B) for g in "xyz"]),
            "the other way",
        ),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(lprln.InputError, match=message):
        read(tmp_path, content)
