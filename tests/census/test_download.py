import csv
import logging
import os
import traceback

import numpy as np
import pandas as pd
import pytest
import requests

import lprln
from lprln.census import client
from lprln.census.geography import read_delineation
from lprln.cli import main
from tests.census.mock_census import KEY, TYPICAL, mock_census

METROS = {"01001": "10100", "01003": "10100", "29019": "10100", "29027": "20200", "09001": "30300"}
GIVEN = {
    "10100": TYPICAL | {"population": 2e6, ("unemployed", "black"): 0.09, "gini": 0.47},
    "20200": {"population": 3e6, ("per_capita_income", "white"): 41000},
    "30300": {"population": 1e6},
}


@pytest.fixture(scope="module")
def tracts():
    rng = np.random.default_rng(0)
    found = {
        f"{county}00{k}100": {
            "white": rng.lognormal(11, 0.9, 80),
            "black": rng.lognormal(10.6, 0.8, 40 * (k > 0)),
        }
        for county in ("01001", "01003", "01005", "29019", "29027")
        for k in range(3)
    }
    found["29019002100"]["white"] *= 30
    return found


@pytest.fixture
def server(tracts, monkeypatch):
    monkeypatch.setattr(client, "PAUSES", (0, 0, 0, 0))
    with mock_census(tracts, METROS, GIVEN) as census:
        yield census


def boone(folder, year=2018):
    return lprln.fetch(year, folder, state="MO", county="019")


def areas(folder):
    return list(lprln.read(folder)["area"].unique())


def test_a_county_comes_back_as_it_was_served(server, tracts, tmp_path):
    folder = boone(tmp_path)
    assert areas(folder) == ["29019000100", "29019001100", "29019002100", "US"]
    for group in ("all", "black", "white"):
        table = lprln.read(folder, group=group)
        assert table.attrs["year"] == 2018
        samples = tracts["29019001100"]
        incomes = samples.get(group, np.concatenate(list(samples.values())))
        rows = table[table["area"] == "29019001100"].groupby("statistic")
        bins = rows.get_group("bin")
        expected = np.histogram(incomes, [*bins["from"], np.inf])[0] / len(incomes)
        np.testing.assert_allclose(bins["estimate"], expected)
        assert rows.get_group("mean")["estimate"].item() == pytest.approx(incomes.mean(), abs=1)
        assert len(rows.groups) == (7 if group == "all" else 4)
    rich = lprln.read(folder).query("area == '29019002100' and statistic == 'quantile'")
    assert rich["note"].str.startswith("censored").sum() >= 3


@pytest.mark.parametrize("year", [2015, 2018])
def test_the_papers_twelve_bins_whatever_the_columns_of_s2503(tracts, tmp_path, year):
    with mock_census(tracts, year=year):
        table = lprln.read(boone(tmp_path, year), tables=["S1901", "S2503"])
    bins = table.query("area == '29019001100' and statistic == 'bin'")
    assert list(bins["from"] / 1000) == [0, 5, 10, 15, 20, 25, 35, 50, 75, 100, 150, 200]
    incomes = np.concatenate(list(tracts["29019001100"].values()))
    expected = np.histogram(incomes, [*bins["from"], np.inf])[0] / len(incomes)
    np.testing.assert_allclose(bins["estimate"], expected, atol=0.0006)


@pytest.mark.parametrize("name", ["One\rtwo", "One\ntwo", '=1+1, "two"'])
def test_an_odd_name_stays_in_its_cell(server, tmp_path, name):
    server.tract_name = name
    folder = boone(tmp_path)
    with (folder / "acs5-2018-B19001.csv").open(newline="") as stream:
        saved = [row["NAME"] for row in csv.DictReader(stream) if row["GEO_ID"] != "0100000US"]
    assert saved == [f"'{name}" if name[0] == "=" else name] * 3
    assert areas(folder) == ["29019000100", "29019001100", "29019002100", "US"]


def test_a_state_and_other_groups_from_the_command_line(server, tmp_path, capsys):
    arguments = ["fetch", "--year", "2018", "--state", "1", "--groups", "H", "-o", str(tmp_path)]
    assert main(arguments) == 0
    assert len(areas(tmp_path)) == 10
    assert lprln.read(tmp_path, group="white-non-hispanic").attrs["group"] == "white-non-hispanic"
    out, err = capsys.readouterr()
    assert not out
    assert "100%" in err


def test_a_metro_across_states(server, tmp_path):
    lprln.fetch(2018, tmp_path, metro=10100)
    assert {area[:5] for area in areas(tmp_path)} == {"01001", "01003", "29019", "US"}
    assert set(read_delineation(tmp_path / "delineation.csv")["cbsa"]) == {"10100"}
    assert server.requests[0][1] == {}  # the key goes to the API alone


def test_a_given_delineation_and_its_unmatched_counties(server, tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("county,cbsa,name\n1005,77777,Mine\n9001,77777,Mine\n")
    with pytest.warns(lprln.LprlnWarning, match="no tracts in the counties 09001"):
        folder = lprln.fetch(2018, tmp_path / "out", metro="77777", delineation=path)
    assert len(areas(folder)) == 4
    assert all("acs5" in path for path, _ in server.requests)


def test_a_given_delineation_is_not_overwritten(server, tmp_path):
    path, text = (
        tmp_path / "delineation.csv",
        "county,cbsa,name\n1005,77777,Mine\n9001,88888,Other\n",
    )
    path.write_text(text)
    with pytest.raises(lprln.InputError, match="is an input"):
        lprln.fetch(2018, tmp_path, metro="77777", delineation=path)
    assert path.read_text() == text
    assert not server.requests


def test_top_metros_with_their_covariates(server, tmp_path):
    lprln.fetch(2018, tmp_path, top_metros=2)
    assert len(areas(tmp_path)) == 13
    assert areas(tmp_path / "metros") == ["20200", "10100", "US"]
    assert "mean" in set(lprln.read(tmp_path / "metros", group="black")["statistic"])
    found = {
        group: pd.read_csv(tmp_path / f"covariates-{group}.csv", index_col=[0, 1])
        for group in ("all", "black", "white")
    }
    everyone = found["all"].loc[10100]
    expected = {name: value for name, value in GIVEN["10100"].items() if isinstance(name, str)}
    assert everyone["estimate"].to_dict() == pytest.approx(expected)
    assert everyone.loc["population", "se"] == 0
    assert (everyone["se"].drop("population") > 0).all()
    assert set(expected) - set(found["black"].loc[10100].index) == {"gini", "female_householder"}
    assert found["black"].loc[(10100, "unemployed"), "estimate"] == 0.09
    assert found["white"].loc[(20200, "per_capita_income"), "estimate"] == pytest.approx(41000)


@pytest.mark.parametrize("failure", ["reset", "truncated", "maintenance", 429, 503])
def test_passing_trouble_is_retried(server, tmp_path, failure):
    server.failures = [None, failure, failure]
    expected = lprln.read(boone(tmp_path / "troubled"))
    assert not server.failures
    pd.testing.assert_frame_equal(lprln.read(boone(tmp_path / "calm")), expected)


def test_a_truncated_delineation_is_retried(server, tmp_path):
    server.failures = ["truncated"]
    assert len(areas(lprln.fetch(2018, tmp_path, metro="20200"))) == 4


def test_a_silent_server_times_out(server, tmp_path, monkeypatch):
    monkeypatch.setattr(client, "TIMEOUT", (5, 0.05))
    server.failures = ["stall"] * 5
    with pytest.raises(ConnectionError, match="timed out"):
        boone(tmp_path)


def test_retries_are_bounded_and_the_download_resumes(server, tmp_path):
    server.failures = [None] * 3 + ["reset"] * 20
    with pytest.raises(ConnectionError, match="resumes"):
        boone(tmp_path)
    assert len(server.requests) == 3 + 5
    assert not list(tmp_path.glob("*.csv"))
    finished, server.requests, server.failures = server.requests[:3], [], []
    assert len(areas(boone(tmp_path))) == 4
    assert not any(request in finished for request in server.requests)


def test_only_damaged_answers_are_fetched_again(server, tmp_path):
    expected = lprln.read(boone(tmp_path))
    kept = sorted((tmp_path / ".cache").iterdir())
    kept[0].write_bytes(kept[0].read_bytes()[:-9])
    kept[1].write_text('[["NAME", "state"]]')
    server.requests.clear()
    pd.testing.assert_frame_equal(lprln.read(boone(tmp_path)), expected)
    assert len(server.requests) == 2


@pytest.mark.parametrize(
    ("key", "failure", "calls"), [("", None, 0), ("not-a-key", None, 1), (KEY, "key page", 1)]
)
def test_a_bad_key_is_named_and_nothing_is_cached(server, tmp_path, key, failure, calls):
    server.failures = [failure]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CENSUS_API_KEY", key)
        with pytest.raises(lprln.InputError, match="CENSUS_API_KEY"):
            boone(tmp_path)
    assert len(server.requests) == calls  # the redirect is not followed
    assert not list((tmp_path / ".cache").iterdir())


@pytest.mark.parametrize("failure", ["reset", 400, 500])
def test_the_key_stays_out_of_messages_logs_and_files(server, tmp_path, caplog, failure):
    server.failures = [None] + [failure] * 5
    with caplog.at_level(logging.DEBUG), pytest.raises((ConnectionError, ValueError)) as error:
        boone(tmp_path)
    assert "key=..." in caplog.text
    files = [f"{path} {path.read_text()}" for path in tmp_path.rglob("*") if path.is_file()]
    assert files
    assert KEY not in " ".join([caplog.text, *traceback.format_exception(error.value), *files])


def test_a_wrong_variable_gets_the_servers_message(server, tmp_path):
    with requests.Session() as session, pytest.raises(lprln.InputError) as error:
        client.Client(session, tmp_path).estimates(2018, ["B19001_099E"], {"for": "us:1"}, int)
    assert "unknown variable 'B19001_099E'" in str(error.value)
    assert "key" not in str(error.value).lower()
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("year", "options", "message"),
    [
        (2018, {"state": "MO", "county": "999"}, "no tracts in 29999"),
        (2018, {"state": "MO", "county": "Boone"}, "FIPS code"),
        (2018, {"state": "MO", "county": "01001"}, "in that state"),
        (2018, {"state": "XX"}, "no state"),
        (2018, {"metro": "99999"}, "no metro"),
        (2018, {"metro": "10100", "county": "001"}, "needs its state"),
        (2018, {}, "exactly one"),
        (2018, {"top_metros": 0}, "at least 1"),
        (2012, {"metro": "10100"}, "give a delineation"),
        (2099, {"state": "MO"}, "published"),
        (2009, {"state": "MO"}, "2010"),
    ],
)
def test_bad_requests(server, tmp_path, year, options, message):
    with pytest.raises(lprln.InputError, match=message):
        lprln.fetch(year, tmp_path, **options)


def test_another_download_is_not_overwritten(server, tmp_path):
    before = areas(boone(tmp_path))
    with pytest.raises(lprln.InputError, match="another download"):
        lprln.fetch(2018, tmp_path, state="AL")
    assert areas(tmp_path) == before


def sample(*counties):
    rng = np.random.default_rng(1)
    groups = ("white", "black", "asian", "two-or-more")
    return {f"{c}000100": {g: rng.lognormal(11, 0.9, 40) for g in groups} for c in counties}


def test_other_races_and_universes(tmp_path):
    with mock_census(sample("29019")):
        lprln.fetch(2018, tmp_path, state="MO", groups="C,D,E,F,G", universes="families,renters")
    for options, count in (
        ({"group": "asian"}, 600),
        ({"group": "C"}, 0),
        ({"group": "G", "universe": "families"}, 600),
        ({"universe": "renters"}, 2400),
    ):
        assert lprln.read(tmp_path, **options)["estimate"][0] == count


def test_connecticuts_planning_regions_of_2022(tmp_path):
    said = pytest.warns(lprln.LprlnWarning, match="25540.* delineation of July 2023")
    metros = {"09110": "25540", "25027": "49340"}
    with mock_census(sample(*metros), metros, year=2022), said:
        lprln.fetch(2022, tmp_path, metro="25540,49340")
    assert areas(tmp_path) == ["09110000100", "25027000100", "US"]
    assert set(read_delineation(tmp_path / "delineation.csv")["county"]) == {"09110", "25027"}


@pytest.mark.parametrize("year", [2018, 2021])
def test_top_metros_with_puerto_rico_a_micro_area_and_one_not_delineated(tmp_path, year):
    metros = {"72127": "41980", "29019": "17860", "29027": "11111", "01001": "22222"}
    given = {code: {"foreign_born": 0.04, "population": 1e6} for code in metros.values()}
    given["11111"]["population"] = 9e6
    with mock_census(sample(*metros), metros, given, year=year) as server:
        server.micro, server.undelineated = {"11111"}, {"01001"}
        with pytest.warns(lprln.LprlnWarning) as caught:
            lprln.fetch(year, tmp_path, top_metros=3)
    said = " ".join(str(warning.message) for warning in caught)
    assert "lacks them: Synthetic 22222" in said
    assert ("same_house" in said) == (year != 2018)
    found = pd.read_csv(tmp_path / "covariates-all.csv").query("variable == 'foreign_born'")
    assert dict(zip(found["area"], found["estimate"], strict=True)) == {41980: 0.04, 17860: 0.04}


def test_an_empty_reply_is_asked_for_again(server, tmp_path):
    server.failures = [204] * 50
    with pytest.raises(lprln.InputError, match="no tracts"):
        boone(tmp_path)
    server.failures = []
    assert len(areas(boone(tmp_path))) == 4


@pytest.mark.parametrize("failure", [403, 404, 503])
def test_a_refused_delineation_names_the_option(server, tmp_path, failure):
    server.failures = [failure] * 5
    with pytest.raises((lprln.InputError, ConnectionError), match="--delineation"):
        lprln.fetch(2018, tmp_path, metro="10100")


def test_a_tls_failure_is_named(server, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ConnectionError, match="TLS handshake"):
        patch.setenv("LPRLN_CENSUS_URL", os.environ["LPRLN_CENSUS_URL"].replace("http", "https"))
        boone(tmp_path)  # the mock speaks no TLS

    def refuse(*_, **__):
        raise requests.exceptions.SSLError(f"certificate verify failed: key={KEY}")

    monkeypatch.setattr(requests.Session, "get", refuse)
    with pytest.raises(ConnectionError, match="REQUESTS_CA_BUNDLE") as error:
        boone(tmp_path)
    assert KEY not in "".join(traceback.format_exception(error.value))


@pytest.mark.parametrize("universe", ["households", "renters"])
def test_household_sizes_come_with_the_incomes(server, tmp_path, universe):
    folder = lprln.fetch(2018, tmp_path, state="MO", county="019", universes=universe)
    fit = lprln.fit(lprln.read(folder, universe=universe), "prln")
    options = {"below": 50_000, "sizes": folder, "persons": True, "counts": True, "wide": True}
    found = fit.table(areas="29019001100", **options).iloc[0]
    # It has 300 households of each size from 2 to 6, and 300 of 7 or more.
    assert 300 * 27 < found["count_cdf_50000"] / found["cdf_50000"] < 300 * 29


def test_a_refused_table_of_sizes_does_not_lose_the_incomes(server, tmp_path):
    del server.lines("tract", "29019000100")["B19019_002"]
    with pytest.warns(lprln.LprlnWarning, match="without B19019"):
        assert len(areas(boone(tmp_path))) == 4
    assert [path.name for path in (tmp_path / "sizes").iterdir()] == ["acs5-2018-B11016.csv"]
