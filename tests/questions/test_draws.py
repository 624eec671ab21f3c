import io

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln import InputError, LprlnWarning
from lprln.cli import main
from lprln.questions import samples

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")

READERS = {
    "csv": lambda path: pd.read_csv(path, dtype={"area": str}),
    "parquet": pd.read_parquet,
    "dta": pd.read_stata,
}


@pytest.fixture(scope="module")
def estimates():
    table = lprln.example("city")
    return table[table.area < "99001001300"].assign(area=lambda t: "01" + t.area.str[2:])


@pytest.fixture(scope="module")
def folder(estimates, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit")
    lprln.fit(estimates, "pooled", jobs=1, output=path)
    return path


@pytest.fixture(scope="module")
def fit(folder):
    return lprln.load(folder)


def by_draw(table):
    return table.pivot(index="draw", columns=["statistic", "area"], values="value")


def test_quantiles_of_the_draws_are_the_tables_intervals(fit):
    asked = {"statistic": "p10,p50,mean,gini,p90/p10,atkinson", "below": 40_000}
    found = fit.draws(**asked)
    assert list(found.columns[:4]) == ["area", "draw", "statistic", "value"]
    table = fit.table(**asked).set_index(["statistic", "area"])
    wide = by_draw(found)
    assert list(wide.index) == list(range(1, 1001))
    for end, level in (("lower", 0.025), ("upper", 0.975)):
        beyond = (wide < table[end][wide.columns]).mean()
        assert abs(beyond - level).max() < 0.025 and abs(beyond.mean() - level) < 0.004


def test_a_draw_does_not_depend_on_what_else_is_asked(fit, monkeypatch):
    area = fit.areas.area[3]
    every = by_draw(fit.draws("gini,p50", draws=50))
    monkeypatch.setattr("lprln.questions.table.ROWS", 7)
    assert by_draw(fit.draws("p50", draws=20, areas=area))["p50", area].equals(
        every["p50", area][:20]
    )
    assert (
        by_draw(fit.in_dollars(2010).draws("gini", draws=50))["gini"].corrwith(every["gini"]).min()
        > 0.999
    )


def test_statistics_indices_and_households_share_their_draws(fit):
    shares = by_draw(fit.draws(below=40_000, draws=200))["cdf_40000"]
    index = lprln.segregation(fit, indices="isolation_40000", draws=200)
    assert list(index.columns[:4]) == ["area", "draw", "statistic", "value"]
    weights = fit.areas.set_index("area").households
    assert np.corrcoef(index.value, (shares**2 @ weights) / (shares @ weights))[0, 1] > 0.8
    area = shares.columns[0]
    incomes = fit.sample(5000, draws=200, areas=area)
    assert (incomes.income <= 40_000).groupby(incomes.draw).mean().corr(shares[area]) > 0.8


def test_separate_fits_are_independent_and_a_series_goes_together(estimates, fit, tmp_path, capsys):
    earlier = lprln.fit(lprln.read(estimates.pipe(undated), year=2021, period=5), "pooled", jobs=1)
    one, other = (by_draw(own.draws("p50")) for own in (earlier, fit))
    assert abs(one.corrwith(other).mean()) < 0.05

    lprln.series([earlier, fit], output=tmp_path, jobs=1)
    assert main(["draws", str(tmp_path), "--statistic", "gini"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype={"area": str})
    assert list(found.columns) == ["area", "year", "draw", "statistic", "value", "note"]
    one, other = (by_draw(own)["gini"] for _, own in found.groupby("year"))
    assert 0.3 < one.corrwith(other).mean() < 0.97
    alone = by_draw(lprln.load(tmp_path / "2021").draws("gini"))["gini"]
    np.testing.assert_allclose(alone, one, rtol=1e-6)


def undated(table):
    table = table.copy()
    table.attrs = {}
    return table


@pytest.mark.parametrize("suffix", READERS)
def test_each_format_holds_the_same_draws(fit, tmp_path, monkeypatch, suffix):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr("lprln.questions.table.ROWS", 50)
    path = tmp_path / f"out.{suffix}"
    assert fit.draws("p50,mld", draws=9, output=path) is None
    expected = fit.draws("p50,mld", draws=9)
    assert np.isinf(expected.value).any()
    if suffix == "dta":
        expected = expected.replace(np.inf, np.nan)
    pd.testing.assert_frame_equal(READERS[suffix](path), expected, check_dtype=False)


def test_cautions_travel():
    boone = lprln.fit(lprln.example("boone"), "prln")
    with pytest.warns(LprlnWarning, match="one draw"):
        assert len(boone.draws("p50")) == 6
    boone = lprln.fit(lprln.example("boone"), "pooled", draws=40, jobs=1)
    records = pd.DataFrame({"tract": [29019000200], "note": "mine"})
    assert boone.draws("p50").note.str.contains("unconverged").all()
    assert boone.sample(3).note.str.contains("margins approximated").all()
    assert boone.sample(records=records, id="tract").income_note.str.contains("unconverged").all()


def test_households_follow_their_area_and_no_other(fit, monkeypatch):
    found = fit.sample()
    assert found.groupby("area").size().tolist() == fit.areas.households.tolist()
    many = fit.sample(400, draws=30)
    medians = fit.table("p50").set_index("area").estimate
    np.testing.assert_allclose(many.groupby("area").income.median(), medians, rtol=0.07)
    ranks = np.corrcoef(many.groupby("area").income.rank().to_numpy().reshape(12, -1))
    assert abs(ranks - np.eye(12)).max() < 0.05
    monkeypatch.setattr(samples, "ROWS", 1000)
    assert many.equals(fit.sample(400, draws=30))
    assert not many.equals(fit.sample(400, draws=30, seed=1))


def test_records_come_back_untouched(folder, tmp_path, capsys, monkeypatch):
    lines = [
        ",tract,zip,balance,said",
        "1,1001000100,00501,-5.10,=1+1",
        '2,1400000US01001000200,NA,0.123456789012,"Zoë, a longer text"',
        "3,1.001E+09,,,",
        "4,,02134,7,-",
    ]
    (path := tmp_path / "mine.csv").write_text("\n".join(lines), encoding="utf-8")
    command = ["sample", str(folder), "--records", str(path), "--id", "tract", "--draws", "3"]
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert [line.rsplit(",", 2)[0] for line in out.splitlines()] == [lines[0], *lines[1:] * 3]
    assert "2 of 4 records" in err and "nothing about a record but its area" in err
    printed = pd.read_csv(io.StringIO(out))
    assert printed.income.isna().tolist() == [False, False, True, True] * 3

    monkeypatch.setattr(samples, "ROWS", 1)
    monkeypatch.setattr(samples, "_HELD", 4)
    assert main([*command, "-o", str(tmp_path / "out.dta")]) == 0
    saved = pd.read_stata(tmp_path / "out.dta")
    np.testing.assert_allclose(saved.income, printed.income)
    assert saved.balance[0] == -5.1 and saved.zip[0] == "00501" and saved.said[1][:3] == "Zoë"
    assert main([*command, "-o", str(path)]) == 2 and path.read_text("utf-8") == "\n".join(lines)


def test_a_frame_keeps_its_types(fit):
    records = pd.DataFrame({"tract": [1001000100.0, np.nan], "day": pd.Timestamp(0)}, ["a", "a"])
    found = fit.sample(records=records, id="tract")
    assert found.attrs["unknown"] == 1 and found.draw.max() == 20
    assert found[["tract", "day"]][:2].equals(records.reset_index(drop=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 1001}, "kept 1,000"),
        ({"households": 0}, "households must be"),
        ({"id": "tract"}, "go together"),
        ({"records": pd.DataFrame({"tract": ["x"]}), "id": "tract"}, "No record is in"),
        ({"records": pd.DataFrame({"tract": ["x"]}), "id": "geoid"}, "need one column"),
        ({"records": pd.DataFrame({"a": [1], "income": 1}), "id": "a"}, "income already"),
        ({"records": "absent.csv", "id": "a"}, "Cannot read"),
        ({"output": "out.xlsx"}, "must end in"),
    ],
)
def test_bad_requests_are_named(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit.sample(**options)


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_records_with_two_columns_of_one_name_are_refused(fit, tmp_path, suffix):
    records = pd.DataFrame([["01001000100", 1, 2]], columns=["tract", "x", "x"])
    with pytest.raises(InputError, match="two columns named 'x'"):
        fit.sample(records=records, id="tract", output=tmp_path / f"out.{suffix}")


def test_a_function_of_a_full_count_sees_no_income_as_zero():
    bins = pd.DataFrame({"from": [0, 0, 1e4, 3e4], "to": [0, 1e4, 3e4, np.nan]})
    bins = bins.assign(area="a", statistic="bin", estimate=[101, 302, 403, 194])
    fit = lprln.fit(bins, "pooled", full_count=True, draws=20, jobs=1)
    found = fit.predict(lambda incomes: np.mean(incomes == 0), jobs=1)
    assert found["estimate"].item() == pytest.approx(0.101, abs=0.002)


def test_no_areas_have_no_draws(estimates):
    fit = lprln.fit(estimates, "prln", jobs=1)
    for ask in fit.draws, fit.sample:
        with pytest.raises(InputError, match="at least one area"):
            ask(areas=[])
