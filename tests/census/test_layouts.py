"""Every layout gives the same numbers, however it was saved."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lprln
from tests.census import specimens
from tests.census.specimens import IDS, LAYOUTS, NAMES, to_csv

pytestmark = pytest.mark.filterwarnings("error", "ignore:Restored the leading zero")


def check(table, kind, areas=(IDS, NAMES)):
    assert list(table["area"].unique()) in areas
    assert set(table["geography"]) == {"tract"}
    rows = table.groupby("statistic")

    def column(statistic, name):
        return rows.get_group(statistic)[name].to_numpy().reshape(2, -1).squeeze()

    np.testing.assert_equal(column("households", "estimate"), specimens.HOUSEHOLDS)
    np.testing.assert_equal(column("households", "moe"), [140, 95])
    knots = 1000 * np.array(specimens.SIXTEEN if kind == "B19001" else specimens.TEN)
    np.testing.assert_equal(column("bin", "from")[1], knots)
    np.testing.assert_equal(column("bin", "to")[1], [*knots[1:], np.nan])
    if kind == "B19001":
        np.testing.assert_allclose(column("bin", "estimate") * [[2000], [1250]], specimens.COUNTS)
        by_hand = np.sqrt(67**2 - (0.055 * 140) ** 2) / 2000
        assert column("bin", "moe")[0, 0] == pytest.approx(by_hand)
        assert len(table) == 2 * 17
    else:
        np.testing.assert_allclose(column("bin", "estimate"), specimens.PERCENTS / 100, atol=1e-9)
        assert column("bin", "moe")[0, 0] == pytest.approx(0.027)
        np.testing.assert_equal(column("quantile", "estimate"), specimens.MEDIANS)
        np.testing.assert_equal(column("mean", "moe"), [7345, 14020])
        assert len(table) == 2 * 13


def read(folder, content, name="renamed"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return lprln.read(folder / name, group="all")


def numbers(rows, write):
    """Rewrite every number, also inside text such as ±1,608."""

    def cell(value):
        if isinstance(value, str):
            found = re.fullmatch(r"(±?)([\d,.]{1,7})(%?)", value)
            if not found:
                return value
            number = (float if "." in value else int)(found[2].replace(",", ""))
            return found[1] + write(number) + found[3]
        return write(value)

    return [[cell(value) for value in row] for row in rows]


def workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Information", "about the table"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    for row in sheet.rows:  # what Excel does to a percentage
        for cell in row:
            if str(cell.value).endswith("%"):
                cell.value, cell.number_format = float(cell.value[:-1]) / 100, "0.0%"
    book.save(stream)
    return stream.getvalue()


def zipped(rows):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("download/Table-Notes.txt", "Notes, at length.")
        archive.writestr("download/Column-Metadata.csv", "Column Name,Label\nGEO_ID,Geography\n")
        archive.writestr("__MACOSX/._Data.csv", b"\0\5\x16\7")
        archive.writestr("download/Data.csv", to_csv(rows))
    return stream.getvalue()


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "as it came": to_csv,
    "UTF-16 with tabs": lambda rows: to_csv(rows, delimiter="\t").encode("utf-16"),
    "BOM, old Mac lines": lambda rows: to_csv(rows, lineterminator="\r").encode("utf-8-sig"),
    "decimal commas": lambda rows: to_csv(numbers(rows, european), delimiter=";"),
    "thousands separators": lambda rows: to_csv(numbers(rows, "{:,}".format)),
    "titles and gaps": lambda rows: to_csv(
        [["Income, by tract"], ["State", "California"], [], *rows, ["", ""], ["Source: x"]]
    ),
    "Excel": workbook,
    "zip": zipped,
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_as_saved(tmp_path, layout, saved):
    rows, kind = LAYOUTS[layout]
    check(read(tmp_path, SAVED[saved](rows)), kind)


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_letter_case(tmp_path, layout, case):
    rows, kind = LAYOUTS[layout]
    check(read(tmp_path, case(to_csv(rows))), kind, (IDS, list(map(case, NAMES))))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_as_pandas_reads_it(layout):
    rows, kind = LAYOUTS[layout]
    frame = pd.read_csv(io.StringIO(to_csv(rows)))
    before = frame.copy()
    check(lprln.read(frame, group="all"), kind)
    pd.testing.assert_frame_equal(frame, before)
    check(lprln.read(pd.DataFrame(rows), group="all"), kind)


@pytest.mark.parametrize("content", [specimens.api_json(), specimens.census_reporter()])
def test_json(tmp_path, content):
    check(read(tmp_path, content), "B19001")
    with pytest.raises(lprln.InputError, match="cut short"):
        read(tmp_path, content[:-20])


def test_the_geoid_wins_over_row_numbers_and_land_area():
    header, *rows = specimens.api("B19001", specimens.B19001)
    frame = pd.DataFrame(rows, columns=header).assign(GEO_ID=IDS)
    check(lprln.read(pd.DataFrame({"id": [1, 2], "area": [2.5, 7.1]}).join(frame)), "B19001")


@pytest.mark.parametrize("part", ["!!Estimate", ""])
def test_a_detailed_table_on_screen_without_margins(tmp_path, part):
    rows = [["Label (Grouping)", "United States" + part], ["Quintile Means:", ""]]
    rows += [["    Lowest Quintile", "14,000"], ["Top 5 Percent", "400,000"]]
    found = read(tmp_path, to_csv(rows))[["area", "statistic", "to", "estimate"]][1:]
    assert found.to_numpy().tolist() == [
        ["US", "share_mean", 0.2, 14e3],
        ["US", "share_mean", 1, 4e5],
    ]


def test_windows_code_page(tmp_path):
    table = read(tmp_path, to_csv(specimens.data_csv()).encode("cp1252"))
    assert table["name"][0] == NAMES[0]
    with pytest.warns(lprln.LprlnWarning, match="Windows-1252"):  # here the names are the ids
        check(read(tmp_path, to_csv(specimens.on_screen()).encode("cp1252")), "S1901")


def test_a_workbook_with_a_stacked_header(tmp_path):
    _, *body = specimens.on_screen()
    header = [
        ["", NAMES[0], "", "", "", NAMES[1], "", "", ""],
        ["", *["Households", "", "Families", ""] * 2],
        ["Label", *["Estimate", "Margin of Error"] * 4],
    ]
    check(read(tmp_path, workbook(header + body)), "S1901")


def test_factfinder_without_labels_needs_its_name(tmp_path):
    content = to_csv(specimens.factfinder(template=None))
    check(read(tmp_path, content, "ACS_16_5YR_B19001.csv"), "B19001")
    with pytest.raises(lprln.InputError, match="back in its name"):
        read(tmp_path, content)


def test_labels_do_not_tell_the_group(tmp_path):
    for name in ("ACS_16_5YR_B19001B_with_ann.csv", "mine.csv", "ACS_16_5YR_B19101_with_ann.csv"):
        (tmp_path / name).write_text(to_csv(specimens.factfinder()), encoding="utf-8")
    assert lprln.read(tmp_path / "ACS_16_5YR_B19001B_with_ann.csv").attrs["group"] == "black"
    assert lprln.read(tmp_path / "mine.csv", group="white").attrs["group"] == "white"
    with pytest.warns(lprln.LprlnWarning, match="whose incomes"):
        assert lprln.read(tmp_path / "mine.csv").attrs["group"] == "all"
    families = lprln.read(tmp_path / "ACS_16_5YR_B19101_with_ann.csv")  # with the same labels
    assert families.attrs["universe"] == "families"
    rows = specimens.factfinder(specimens.S1901, "Families; {part}; {label}", True)
    assert read(tmp_path, to_csv(rows)).attrs["universe"] == "families"


@pytest.mark.parametrize(
    "rows",
    [
        specimens.factfinder(template="{part}; Householder living alone: - {label}"),
        specimens.factfinder(
            specimens.B19001 + [(n, v[::-1], m) for n, v, m in specimens.B19001[1:]]
        ),
        specimens.api("S1901_C02", specimens.S1901),
        [row[::-1] for row in specimens.dp03(labels_only=True)],
    ],
)
def test_other_universes_are_not_taken_for_households(tmp_path, rows):
    with pytest.raises(lprln.InputError, match=r"no household income table|two columns for"):
        read(tmp_path, to_csv(rows))


def test_rows_of_the_wrong_length(tmp_path):
    content = to_csv(specimens.api("B19001", specimens.B19001))
    with pytest.raises(lprln.InputError, match=r"Row 3 .* cut short"):
        read(tmp_path, content[:-20])
    with pytest.raises(lprln.InputError, match=r"Row 2 .* needs quotes"):
        read(tmp_path, content.replace('"', ""))
