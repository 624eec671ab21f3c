import pickle
from xml.etree import ElementTree

import pandas as pd
import pytest

import lprln
from lprln.questions.printing import results, rounded

NOTE = "margins approximated; the median is a bound, since it lies in the open top bin; unconverged"


@pytest.fixture(autouse=True)
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(scope="module")
def tables(county_fit):
    areas = list(county_fit.areas["area"][:2])
    return {
        "table": county_fit.table(["p50", "palma"], below=30_000, counts=True),
        "summary": county_fit.summary(),
        "quantile": county_fit.quantile(0.1),
        "compare": lprln.compare(county_fit, areas=areas),
    }


@pytest.mark.parametrize("kind", ["table", "summary", "quantile", "compare"])
@pytest.mark.parametrize("prefix", ["", "The neighbourhood with a name as long as a sentence, "])
def test_an_estimate_its_interval_and_its_note_show_at_80_columns(tables, kind, prefix):
    table = tables[kind].assign(area=prefix + tables[kind]["area"], note=NOTE)
    lines = str(table).splitlines()
    assert max(map(len, lines)) <= 80
    for column in ("estimate", "lower", "upper"):
        assert rounded(table[column][0]) in lines[1].split()
    assert lines[1].endswith("[1]")
    assert f"[1] {NOTE}" in " ".join(lines)


def test_a_wide_table_hides_no_column(county_fit):
    table = county_fit.table(["p10", "p50", "gini"], wide=True)
    assert set(table) <= set(str(table).split())
    assert max(map(len, str(table).splitlines())) <= 80


def test_a_notebook_shows_units_and_keeps_text_as_text():
    plain = pd.DataFrame({"area": ["<b>A</b>"], "estimate": [52340.7], "note": [NOTE]})
    page = results(plain, {"currency": "<i>", "price_year": 2023}).head()._repr_html_()
    assert all(text in page for text in ("52,341", "&lt;b&gt;A", "in &lt;i&gt; of 2023", NOTE))


def test_results_pass_for_plain_frames(tables):
    table = tables["table"]
    plain = pd.DataFrame(table)
    pd.testing.assert_frame_equal(plain, table)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), plain)
    assert repr(table.describe()) == repr(plain.describe())
    assert repr(table[:0]) == repr(plain[:0])


def shown(table):
    rows = ElementTree.fromstring(f"<div>{table._repr_html_()}</div>").iter("tr")
    headings, *cells = (["".join(cell.itertext()) for cell in row] for row in rows)
    return pd.DataFrame(cells, columns=headings)


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({}, ["−$1,520", "3.1%"]),
        ({"difference": True}, ["−$1,520", "3.1 points"]),
        ({"difference": True, "percent": True}, ["−1,520.4%", "0.0%"]),
    ],
)
def test_a_notebook_gives_each_cell_its_own_unit(facts, expected):
    plain = pd.DataFrame({"statistic": ["p50", "cdf_30000"], "lower": [-1520.4, 0.0312]})
    found = shown(results(plain.assign(probability=[1, 0.4]), facts | {"currency": "USD"}))
    assert found["Statistic"].tolist() == ["Median", "Share of households up to $30,000"]
    assert found["95% from"].tolist() == expected
    assert found.iloc[:, -1].tolist() == [">99%", "40%"]


def test_small_coefficients_keep_their_digits_and_long_tables_their_ends():
    plain = pd.DataFrame({"term": [f"x{n}" for n in range(100)], "estimate": 1.234e-8})
    found = shown(results(plain, {}))
    assert found["Term"].tolist()[4:7] == ["x4", "...", "x95"]
    assert found["Term"].iloc[-1] == "x99"
    assert found["Estimate"][0] == "1.23e-08"


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_indices_are_shown_in_words(county_fit):
    assert shown(lprln.segregation(county_fit))["Variable"][0] == "Rank-order index H_R"
