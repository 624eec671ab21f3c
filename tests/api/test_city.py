import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    assert main(["example", str(folder)]) == 0
    return folder


def release(city, year):
    return lprln.read(city / f"ACSST5Y{year}.S1901-Data.csv")


@pytest.mark.parametrize("year", [2013, 2018, 2023])
def test_a_release_reads_as_a_download(city, year):
    table = release(city, year)
    assert [table.attrs[key] for key in ("year", "period", "currency")] == [year, 5, "USD"]
    assert table["area"].str.fullmatch(r"99\d{9}").all()
    assert table["name"].str.startswith("Synthetic").all()
    assert len(table) == 48 * 13
    assert (table["moe"] > 0).all()


def test_the_labels_are_the_bureaus(city, data):
    def labels(folder, year):
        return pd.read_csv(folder / f"ACSST5Y{year}.S1901-Data.csv", nrows=1).iloc[0]

    ours = labels(city, 2023)
    assert list(ours) == list(labels(data / "tracts/oakland-2022", 2022)[ours.index])


def test_the_tracts_that_are_said_to_jump_do(city):
    jumps = re.findall(r"(\d{11}) by (\S+)% in (\d{4})", (city / "README.txt").read_text())
    assert len(jumps) == 3
    for area, per_cent, year in jumps:
        before, after = (
            release(city, end).query("statistic == 'quantile'").set_index("area")
            for end in (int(year) - 5, year)
        )
        change = np.log(after["estimate"] / before["estimate"])
        error = np.hypot(*(one["moe"] / one["estimate"] for one in (before, after)))[area] / 1.645
        own = change[area] - change.median()
        assert abs(own - np.log1p(int(per_cent) / 100)) < 3 * error
        assert abs(own) > 2 * error


def test_household_sizes_add_up_to_the_households(city):
    sizes = pd.read_csv(city / "ACSDT5Y2023.B11016-Data.csv", skiprows=1).filter(like="Estimate")
    households = release(city, 2023).query("statistic == 'households'")["estimate"].tolist()
    assert sizes.filter(like="person").sum(axis=1).tolist() == households
    assert sizes.filter(regex="households:$").sum(axis=1).tolist() == households
    assert (sizes >= 0).all(axis=None)


def test_the_wards_polygons_are_their_tracts(city):
    tracts = gpd.read_file(city / "tracts.geojson").merge(
        pd.read_csv(city / "wards.csv", dtype=str)
    )
    assert len(tracts) == 48
    assert tracts.is_valid.all()
    for _, ward in gpd.read_file(city / "wards.geojson").iterrows():
        own = tracts[tracts["ward"] == ward["ward"]].union_all()
        assert (own ^ ward.geometry).area < 1e-3 * own.area


def test_the_limits_reach_every_tract(city):
    table = lprln.fit(release(city, 2023), "prln").table(below=city / "limits.csv")
    assert table["estimate"].between(0, 1).sum() == 48 * 16


def test_it_can_be_written_again_but_replaces_nothing(city, tmp_path):
    assert lprln.example("city", output=city).equals(lprln.example("city"))
    (tmp_path / "wards.csv").write_text("mine")
    with pytest.raises(lprln.InputError, match=r"would replace wards\.csv"):
        lprln.example("city", output=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
