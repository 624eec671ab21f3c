import pickle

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
