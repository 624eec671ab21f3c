import hashlib
import zipfile

import pandas as pd
import pytest

import lprln
from lprln.reading import grids
from tests.census import specimens


def write(path, rows):
    path.parent.mkdir(exist_ok=True)
    path.write_text(specimens.to_csv(rows), encoding="utf-8", newline="")
    return path


def test_a_folder_records_its_inputs(tmp_path):
    data = write(tmp_path / "ACSST5Y2018.S1901-Data.csv", specimens.data_csv())
    notes = write(tmp_path / "ACSST5Y2018.S1901-Table-Notes.txt", [["Notes"]])
    write(tmp_path / "older" / "ACS_15_5YR_B19001_with_ann.csv", specimens.factfinder())
    table = lprln.read(tmp_path)
    inputs = [{"name": data.name, "sha256": hashlib.sha256(data.read_bytes()).hexdigest()}]
    facts = {"year": 2018, "period": 5, "currency": "USD", "universe": "households"}
    facts |= {"layout": "ids (wide)", "tables": ["S1901"], "ignored": [], "unit": None, "per": None}
    assert table.attrs == {"inputs": inputs, "group": "all"} | facts
    assert lprln.read(table).attrs == lprln.read([str(data), notes]).attrs == table.attrs
    write(tmp_path / "shopping.csv", [["item", "price"], ["tea", 2]])
    with pytest.warns(lprln.LprlnWarning, match="shopping.csv"):
        pd.testing.assert_frame_equal(lprln.read(tmp_path), table)


def test_a_folder_of_unzipped_downloads(tmp_path):
    write(tmp_path / "a" / "data.csv", specimens.data_csv())
    write(tmp_path / "b" / "data.csv", specimens.tidycensus())
    assert len(lprln.read(tmp_path)) == 2 * 19


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "There is no file"),
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b"name,age\nAda,36\n", "no household income table"),
        (b"GEO_ID,B01003_001E\n0400000US29,6000000\n", "no household income table"),
        (b"GEO_ID,B19013_001E\n", "no areas"),
        (b"area,statistic,estimate,sd,lower,upper\nA,mean,2,1,0,4\n", "no household income table"),
        (b"<html><h1>Invalid Key</h1></html>", "no household income table"),
        (b'{"error": 1}', "no household income table"),
        (bytes(range(256)) * 9, "no household income table"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "Cannot read the workbook"),
    ],
)
def test_a_missing_empty_or_unrelated_file_gets_one_sentence(tmp_path, content, message):
    path = tmp_path / "mine.csv"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(lprln.InputError, match=message) as error:
        lprln.read(path)
    assert "mine.csv" in str(error.value)
    assert "\n" not in str(error.value)


def test_other_bad_sources(tmp_path):
    for sources in [(), ([],), (3,), ("",), (tmp_path,), (pd.DataFrame(),)]:
        with pytest.raises(lprln.InputError):
            lprln.read(*sources)
    path = write(tmp_path / "data.csv", specimens.data_csv())
    for options in [{"tables": ["B01001"]}, {"tables": "B19001"}, {"group": "martian"}]:
        with pytest.raises(lprln.InputError):
            lprln.read(path, **options)


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(grids.SIZE_LIMIT + 1)  # sparse, so it takes no room
    with pytest.raises(lprln.InputError, match="size limit of 1 GB"):
        lprln.read(tmp_path / "huge.csv")


@pytest.mark.parametrize("first", ["a.csv", "[Content_Types].xml"])
def test_a_zip_or_workbook_that_expands_past_the_limit(tmp_path, monkeypatch, first):
    monkeypatch.setattr(grids, "SIZE_LIMIT", 100_000)
    with zipfile.ZipFile(tmp_path / "small", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in (first, "b.csv"):
            archive.writestr(name, "0" * 60_000)
    with pytest.raises(lprln.InputError, match="expands to"):
        lprln.read(tmp_path / "small")
