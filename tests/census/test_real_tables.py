"""Every real income table is read, and agrees with its raw text."""

import csv
import json
import re
import zipfile

import numpy as np
import pytest

import lprln

PATTERNS = ("tracts/*/*", "counties/201*/*", "states/*/*", "us/*/*", "layouts/*", "metros/ACS*")
NOT_TABLES = ("tracts.geojson",)
# For each table: a column in any of its spellings, the column that it is a count of or its
# scale, and the row that it must become.
CHECKS = {
    "B19001": (r"_003E|HD01_VD03|003|hh_10K_to_14999", r"_001E|HD01_VD01|001|hh", "bin", 15000),
    "B19013": (r"_001E|HD01_VD01", 1, "quantile", 0.5),
    "B19080": (r"_002E|HD01_VD03", 1, "quantile", 0.4),
    "B19081": (r"_002E|HD01_VD03", 1, "share_mean", 0.4),
    "B19082": (r"_002E", 100, "share", 0.4),
    "B19083": (r"_001E|HD01_VD01", 1, "gini", None),
    "S1901": (r"_C01_003E|HC01_EST_VC03", 100, "bin", 15000),
    "S2503": (r"_C01_013E|HC01_EST_VC14", 1, "quantile", 0.5),
    "DP03": (r"_0053E", r"_0051E", "bin", 15000),
}


def raw_rows(path):
    if path.suffix == ".geojson":
        records = [f["properties"] for f in json.loads(path.read_bytes())["features"]]
        return [list(records[0]), *(list(record.values()) for record in records)]
    content = path.read_bytes()
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            content = archive.read(archive.namelist()[0])
    rows = list(csv.reader(content.decode("utf-8-sig", "replace").splitlines()))
    return [row for row in rows if row[0] not in ("Geography", "Id", "id")]


def number(cell):
    found = re.fullmatch(r"\d+(\.\d+)?", str(cell))
    return float(cell) if found else np.nan


def column(rows, table, pattern):
    found = [re.fullmatch(rf"({table}[A-I]?)?({pattern})", name) for name in rows[0]]
    position = [match is not None for match in found].index(True)
    return np.array([number(row[position]) for row in rows[1:]])


def by_area(table, statistic, to=None, name="estimate"):
    rows = table[(table["statistic"] == statistic) & ((table["to"] == to) | (to is None))]
    return rows.set_index("area")[name].reindex(table["area"].unique()).to_numpy()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pattern", PATTERNS)
def test_one_column_of_every_table(data, pattern):
    paths = [path for path in sorted(data.glob(pattern)) if path.name not in NOT_TABLES]
    assert paths
    for path in paths:
        rows = raw_rows(path)
        if rows[0][0] in ("area", "TBLID", "Label (Grouping)"):
            continue  # not a row for each area: see below
        name = re.search(r"B19\d{3}|S\d{4}|DP03", path.name + rows[0][1])[0]
        if path.parent.name.startswith("midwest"):  # no total, which is then the sum of the bins
            group = rows[0][2][6].strip("_")
            found = by_area(lprln.read(path, group=group), "bin", 15000)
            counts = np.array([column(rows, name, f"_{line:03}E") for line in range(2, 18)])
            expected = counts[1] / np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)
        elif name == "B19025":
            counts = path.with_name(path.name.replace(name, "B19001"))
            table = lprln.read(path, counts)
            found = by_area(table, "mean") * by_area(table, "households")
            expected = column(rows, name, "_001E")
            expected[np.isnan(by_area(table, "households"))] = np.nan
        else:
            top, bottom, *where = CHECKS[name]
            found = by_area(lprln.read(path), *where)
            scale = column(rows, name, bottom) if isinstance(bottom, str) else bottom
            expected = column(rows, name, top) / np.where(scale == 0, np.nan, scale)
            if where[0] == "quantile":
                expected[np.isin(expected, (250001, 2499))] = np.nan
        np.testing.assert_allclose(found, expected, err_msg=path.name)


def test_margins_and_the_other_lines_of_s1901(data):
    path = data / "tracts/nyc-2010/ACSST5Y2010.S1901-Data.csv"
    rows, table = raw_rows(path), lprln.read(path)
    for line, scale, where in (6, 100, ("bin", 50000)), (12, 1, ("quantile",)), (13, 1, ("mean",)):
        for part, name in ("E", "estimate"), ("M", "moe"):
            expected = column(rows, "S1901", f"_C01_{line:03}{part}") / scale
            np.testing.assert_allclose(by_area(table, *where, name=name), expected)


def test_the_plain_benchmark(data):
    path = data / "counties/2010/benchmark.csv"
    rows, table = raw_rows(path), lprln.read(path)
    counts = by_area(table, "bin", 15000) * by_area(table, "households")
    np.testing.assert_allclose(counts, [float(row[4]) for row in rows if row[3] == "15000"])
    assert list(table["area"]) == [row[0] for row in rows[1:]]


def test_the_replicate_table(data):
    rows, table = raw_rows(path := data / "layouts/B19001.csv"), lprln.read(path)
    total, *counts = (float(row[5]) for row in rows[3:])
    np.testing.assert_allclose(table["estimate"], [total, *np.divide(counts, total)])
    assert (set(table["area"]), table.attrs["year"]) == ({"US"}, 2017)


def test_the_on_screen_exports(data):
    upright, transposed = sorted((data / "layouts").glob("ACSST5Y2022.S1901-*.csv"))
    one, many = lprln.read(upright), lprln.read(transposed)
    scale = np.where(one["statistic"] == "bin", 100, 1)[:, None]
    found = (one[["estimate", "moe"]] * scale).to_numpy()[[*range(11), 12, 11]]
    expected = [
        [float(re.sub("[,%±]", "", c)) for c in row[1:3]] for row in raw_rows(upright)[1:14]
    ]
    np.testing.assert_allclose(found, expected)
    assert one[one["statistic"] != "mean"].to_numpy().astype(str).tolist() == (
        many[:12].to_numpy().astype(str).tolist()
    )
    assert many["area"].nunique() == sum(
        row[0].strip() == "Households" for row in raw_rows(transposed)
    )


@pytest.mark.parametrize("year", ["2010", "2015", "2018"])
def test_twelve_bins_agree_with_the_sixteen(data, year):
    twelve = lprln.read(data / "states" / year, tables=["S1901", "S2503"])
    sixteen = lprln.read(data / "states" / year)

    def below(table):
        bins = table[table["statistic"] == "bin"].set_index(["area", "to"])["estimate"]
        return bins.groupby("area").cumsum()

    gap = (below(twelve) - below(sixteen)).dropna()
    assert len(gap) >= 52 * 10
    assert gap.abs().max() < 0.004  # the rounding of the percentages
