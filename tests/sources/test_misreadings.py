"""Sheets that are easily read as something that they do not say."""

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.reading import labels

BINS = "Under $25k,$25k-50k,$50k+"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return lprln.read(tmp_path / "table.csv", **options)

    return read


def figures(table, statistic, column="estimate"):
    return table[column][table["statistic"] == statistic].tolist()


@pytest.mark.parametrize("cell", ["40000 ± 3000", "40 +/- 3", "40000 300", "$400 $30", "12% 3"])
def test_two_numbers_in_a_cell_are_not_run_together(read, cell):
    with pytest.warns(lprln.LprlnWarning, match="not numbers"):
        table = read(f"Ward,Median\nA,{cell}\nB,41 000\nC,$42000")
    np.testing.assert_equal(figures(table, "quantile"), [np.nan, 41000, 42000])


def test_amounts_in_millions(read, tmp_path):
    text = "Ward,Households,Aggregate income ($ millions)\nA,1000,55"
    assert figures(read(text), "mean") == [55000]
    assert "aggregate income in millions" in set(lprln.inspect(tmp_path / "table.csv")["meaning"])
    assert labels.parse("2-4 million yen")[::3] == (("bin", 2e6, 4e6), 1)


@pytest.mark.parametrize("aside", ["lakh", "per capita", "$k", "% change", "men", "thousand won"])
def test_brackets_that_change_a_figure_are_not_passed_over(aside):
    assert labels.parse(f"Mean income ({aside})") is None
    assert labels.parse("Mean income (see note)").item == labels.MEAN


@pytest.mark.parametrize(
    ("names", "edges"),
    [
        ("under 1,1 to 2,2+", [1, 2]),
        ("under 9,9 to 21,21+", [9, 21]),
        ("0-10,11-20,21+", [10, 20]),
        ("0-9,10-19,20+", [10, 20]),
    ],
)
def test_small_edges_are_rounded_only_to_close_a_gap(read, names, edges):
    table = read(f"Ward,{names}\nA,200,300,500", columns={"*": "amounts in thousands"})
    assert figures(table, "bin", "from") == [0, *(1000 * edge for edge in edges)]
    assert figures(table, "bin") == [0.2, 0.3, 0.5]


def test_a_bin_may_start_at_one_beside_a_bin_of_no_income(read):
    columns = {"a": "bin 0 to 0", "b": "bin 0 to 1", "c": "bin 1 to 2", "d": "bin 2 or more"}
    table = read("Ward,a,b,c,d\nA,100,200,300,400", columns=columns)
    assert figures(table, "bin", "from") == [0, 0, 1, 2]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("Median 2010,Mean 2020", "different years"),
        ("Median (€),Mean ($)", "different currencies"),
        ("Median net income,Mean gross income", "different kinds of income"),
        ("Median,90", "'90'.* percentile"),
        ("Median,Top 10%", "'Top 10%'.* percentile"),
    ],
)
def test_figures_that_are_not_of_one_distribution_or_not_all_read(read, names, cause):
    with pytest.raises(lprln.InputError, match=cause):
        read(f"Ward,{names}\nA,30000,41000")


def test_an_edge_is_no_year_and_a_real_word_no_slip(read):
    names = "Households 2021,under 2000,2000 or more,Median 2020,Median lower,Average earnings"
    table = read(f"Ward,{names}\nA,1000,400,600,2300,2100,1900")
    assert table.attrs["ignored"] == ["Median lower", "Average earnings"]


@pytest.mark.parametrize(
    "text",
    [
        "Ward,Median,Mean\nA,300,400\nM,,\nB,500,600\nCounted in May,,",
        "Name,Figure,Value\nA,Median,300\nA,Mean,400\nM,Median,\nM,Mean,\nB,Median,500\nB,Mean,600",
        "Ward,Median,Mean\nA,300,400\nM,-999,-999\nB,500,600",
    ],
)
def test_an_area_whose_figures_are_withheld_keeps_its_row(read, text):
    table = read(text)
    assert table["area"].unique().tolist() == ["A", "M", "B"]
    assert table["estimate"].dropna().tolist() == [400, 300, 600, 500]


@pytest.mark.parametrize(("kind", "low"), [("bracketavg", 10000), ("topavg", 20000)])
def test_gpinters_averages_give_the_mean(read, kind, low):
    table = read(f"p,thr,{kind}\n0,0,{low}\n0.5,18000,30000")
    assert figures(table, "mean") == [20000]
    assert figures(table, "share")[-1] == 0.75
    assert read(f"p,thr,{kind}\n0.1,900,{low}\n0.5,18000,30000").attrs["ignored"] == [kind]


def test_a_titles_unit_is_pointed_out(read):
    text = "Incomes in thousands of dollars,\nWard,Median\nA,50"
    with pytest.warns(lprln.LprlnWarning, match="'thousands of dollars'"):
        read(text)
    assert figures(read(text, columns={"*": "amounts in thousands"}), "quantile") == [50000]


def test_a_bare_margin_is_that_of_the_column_before_it_if_each_has_one(read):
    table = read("Ward,Households,Mean,MOE,Median,MOE\nA,900,50000,4000,40000,3000")
    np.testing.assert_equal(table["moe"].tolist(), [np.nan, 4000, 3000])
    assert read("Ward,Mean,Median,MOE\nA,50000,40000,3000").attrs["ignored"] == ["MOE"]


def test_groups_over_bins_in_two_rows_of_header(read):
    text = f"Ward,Owners,,,Renters,,\n,{BINS},{BINS}\nA,200,300,500,250,150,100"
    assert figures(read(text, universe="renters"), "bin") == [0.5, 0.3, 0.2]


@pytest.mark.parametrize("name", ["area", "statistic", "from", "to", "estimate", "moe"])
def test_a_garbled_header_of_the_plain_layout_is_named(read, name):
    header = "area,statistic,from,to,estimate,moe".replace(name, garbled := f"{name[:-1]}q")
    with pytest.raises(lprln.InputError, match=garbled):
        read(f"{header}\nA,bin,0,25000,0.3,0.05\nA,bin,25000,,0.7,0.05")


EDITS = {
    "none": lambda t: t,
    "one area": lambda t: t[t["area"] == "B"],
    "no households": lambda t: t[t["statistic"] != "households"],
    "per cents": lambda t: t.assign(
        estimate=t["estimate"].mask(t["estimate"] < 1, lambda e: e * 100)
    ),
    "twice": lambda t: pd.concat([t, t]),
    "reversed": lambda t: t[::-1],
    "a code": lambda t: t.replace({"estimate": {40000: -666666666}}),
    "a total": lambda t: t.replace({"statistic": {"mean": "total"}}),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_table_that_was_read_and_then_edited_is_read_again(read, edit):
    text = f"Ward,Total,{BINS},Median,Mean\nA,1000,200,400,400,40000,50000\nB,10,1,2,7,60000,70000"
    clean = read(text)
    table = EDITS[edit](clean)
    again = lprln.read(table)
    assert again.attrs == clean.attrs and again is not table
    expected = {
        "per cents": clean,
        "twice": clean,
        "a code": clean[clean["estimate"] != 40000],
        "a total": clean.replace({"estimate": {50000: 50, 70000: 7000}}),
    }.get(edit, table)
    pd.testing.assert_frame_equal(again, expected.reset_index(drop=True))


def test_one_sheet_of_a_workbook_is_chosen_by_its_name(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "wards.xlsx") as book:
        for title, median in ("Before tax", 41000), ("After tax", 35000):
            sheet = pd.DataFrame({"Ward": ["Elm"], "Median": [median]})
            sheet.to_excel(book, sheet_name=title, index=False)
    with pytest.raises(lprln.InputError, match=r"'Before tax', 'After tax', name it in --tables"):
        lprln.read(path)
    assert figures(lprln.read(path, tables="after tax"), "quantile") == [35000]
    account = lprln.inspect(path, tables=["Before tax"])
    assert list(account["status"][account["column"] == "Median"]) == ["used", "not needed"]
    with pytest.raises(lprln.InputError, match=r"not 'Gross'.*'Before tax', 'After tax'"):
        lprln.read(path, tables="Gross")
