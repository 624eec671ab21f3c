import openpyxl
import pandas as pd
import pytest

import lprln

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")


@pytest.fixture(scope="module")
def fits(county):
    table = county.assign(name="=1+1")
    options = {"period": 5, "currency": "USD", "universe": "households"}
    return [lprln.fit(lprln.read(table, year=year, **options), seed=year) for year in (2013, 2015)]


def lines(book):
    return [f"{heading}: {text}" for heading, text in book["About"].values]


@pytest.mark.parametrize("wide", [False, True])
def test_both_tables_hold_the_unrounded_numbers(fits, tmp_path, wide):
    path = tmp_path / "out.xlsx"
    table = fits[1].table("p50,gini", below=30_000, counts=True, wide=wide, output=path)
    plain, worded, _ = pd.read_excel(path, None, dtype={"area": str, "Area": str}).values()
    pd.testing.assert_frame_equal(plain, table, check_dtype=False)
    assert (worded.select_dtypes("number").values == plain.select_dtypes("number").values).all()
    assert not any("_" in heading for heading in worded)
    name = openpyxl.load_workbook(path)["In words"]["B2"]
    assert (name.value, name.data_type) == ("=1+1", "s")


def test_a_table_has_its_units_and_says_what_it_is(fits, tmp_path):
    limits = pd.DataFrame({"county": ["99001"], "=low": [41_000]})
    fits[1].table("p50,gini", below=limits, dollars=2020, output=tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [cell.number_format for cell in book.active["C"][1:4]] == ['"$"#,##0', "0.000", "0.0%"]
    assert book["In words"]["C2"].value == "Median"
    said = lines(book)
    assert {"Years: 2011–2015", "Income limit: =low: 41,000."} <= set(said)
    assert any("USD of 2020" in line for line in said)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_a_comparison_carries_its_warnings(fits, tmp_path):
    path = tmp_path / "out.xlsx"
    lprln.compare(*fits, "p50", percent=True, rank=True, wide=True, output=path)
    book = openpyxl.load_workbook(path)
    formats = {
        head.value: cell.number_format for head, cell in zip(*book["In words"][1:2], strict=True)
    }
    assert formats["Median: 2009–2013"] == '"$"#,##0'
    assert formats["Median: difference"] == formats["Median: 95% to"] == '0.0"%"'
    assert formats["Median: rank, 95% to"] == "#,##0"
    cautions = " ".join(line for line in lines(book) if line.startswith("Caution"))
    assert "overlap by 3 of 5" in cautions
    assert "mostly noise" in cautions


def test_a_comparison_claims_no_unit_that_only_one_side_has(county):
    sides = {"owners": 2010, "renters": 2015}
    tables = [lprln.read(county, universe=u, year=y, currency="EUR") for u, y in sides.items()]
    found = lprln.compare(*(lprln.fit(table, "prln") for table in tables), "p50")
    assert "<p>Incomes in 2010 and 2015, in EUR.</p>" in found._repr_html_()


def test_a_merged_fit_says_what_it_is(fits, tmp_path):
    areas, path = fits[1].areas, tmp_path / "out.xlsx"
    wards = fits[1].combine(dict.fromkeys(areas["area"][:2], "Ward"))
    wards.table("p50", wide=True, dollars=2020, output=path)
    book = openpyxl.load_workbook(path)
    said = " ".join(lines(book))
    assert f"with {areas['households'][2:].sum():,.0f} of their" in said  # who was left out
    assert "to be in the prices of 2020" in said
    assert [cell.value for cell in book["In words"][1][:2]] == ["Area", "Median"]


def test_it_gives_what_was_assumed_and_why_an_area_is_missing(county, tmp_path):
    first = (county["area"] == county["area"].iloc[0]) & (county["statistic"] == "households")
    table = county.assign(estimate=county["estimate"].mask(first, 0))
    table.attrs = {}
    fit = lprln.fit(lprln.read(table, year=2015), "prln")
    fit.table("p50", dollars=2020, output=tmp_path / "out.xlsx")
    said = lines(openpyxl.load_workbook(tmp_path / "out.xlsx"))
    assert f"Not fitted: {county['area'].iloc[0]}: no households; synthetic." in said
    assert any("converted as US dollars" in line for line in said)
