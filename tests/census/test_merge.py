import numpy as np
import pandas as pd
import pytest

import lprln
from tests.census import specimens
from tests.census.specimens import B19001, HOUSEHOLDS, IDS, S1901

ELEVEN = np.array(
    [[2, 3.5, 4.5, 4, 6, 10, 10, 20, 15, 15, 10], [2, 0, 0, 4, 2, 10, 10, 22, 14, 18, 18]]
)


def frame(stem, lines):
    header, *rows = specimens.api(stem, lines)
    return pd.DataFrame(rows, columns=header)


def s2503(column, bins, margin):
    return frame(f"S2503_C0{column}", [S1901[0], *(("", b, [margin] * 2) for b in bins.T)])


def rows(table, statistic, area=IDS[0]):
    return table[(table["area"] == area) & (table["statistic"] == statistic)]


@pytest.mark.parametrize(
    "columns",
    [
        [s2503(1, ELEVEN, 1.5), s2503(2, ELEVEN[::-1], 9)],  # through 2016 the second is owners
        [s2503(1, ELEVEN * np.c_[HOUSEHOLDS] / 100, 40), s2503(2, ELEVEN, 1.5)],
    ],
)
def test_s1901_with_s2503_gives_twelve_bins(columns):
    table = lprln.read(frame("S1901_C01", S1901), columns)
    bins = rows(table, "bin")
    assert list(bins["from"] / 1000) == [*specimens.ELEVEN, 200]
    np.testing.assert_allclose(bins["estimate"] * 100, [*ELEVEN[0, :-1], 6, 4])
    np.testing.assert_allclose(bins["moe"] * 100, [1.5] * 10 + [2.8, 2.3])
    assert len(table) == 2 * 15


def test_each_area_takes_its_finest_bins_and_each_estimate_once():
    median = frame("B19013", [("", specimens.MEDIANS, [5210, 11875])])
    sources = [frame("B19001", B19001)[:1], frame("S1901_C01", S1901), median, median]
    table = lprln.read(sources)
    assert [len(rows(table, "bin", area)) for area in IDS] == [16, 10]
    assert not table.duplicated(["area", "statistic", "from", "to"]).any()
    assert len(rows(lprln.read(sources, tables=["s1901"]), "bin")) == 10


def test_aggregate_income_becomes_a_mean_for_its_own_group():
    aggregate = [("", [1e8, 5e7], [8e6, 4e6])]
    sources = [frame("B19001B", B19001), frame("B19025B", aggregate), frame("B19013A", [S1901[11]])]
    mean = rows(lprln.read(sources, group="B"), "mean")
    assert mean["estimate"].item() == 50000
    assert mean["moe"].item() == pytest.approx(np.sqrt(8e6**2 + (50000 * 140) ** 2) / 2000)
    with pytest.raises(lprln.InputError, match="groups black, white"):
        lprln.read(sources)
    with pytest.raises(lprln.InputError, match="no tables for the group asian"):
        lprln.read(sources, group="asian")
    with pytest.warns(lprln.LprlnWarning, match="add B19001"):
        lprln.read(sources[1])


def test_quintile_tables():
    def lines(*values):
        return [("", [value] * 2, [value / 10] * 2) for value in values]

    table = lprln.read(
        frame("B19080", lines(2e4, 4e4, 6e4, 9e4, 2e5)),
        frame("B19081", lines(1e4, 3e4, 5e4, 7e4, 2e5, 3e5)),
        frame("B19082", lines(3, 9, 15, 23, 50, 21)),
        frame("B19083", lines(0.469)),
    )
    assert rows(table, "quantile")["to"].tolist() == [0.2, 0.4, 0.6, 0.8, 0.95]
    assert rows(table, "share").iloc[-1, 2:6].tolist() == pytest.approx([0.95, 1, 0.21, 0.021])
    assert rows(table, "share_mean").iloc[1, 2:5].tolist() == [0.2, 0.4, 3e4]
    assert rows(table, "gini")["estimate"].item() == 0.469


@pytest.mark.parametrize(
    "cells",
    [
        {"E": "250,000+", "M": "***"},
        {"E": "2,500-"},
        {"E": 250001},
        {"E": 2499.0, "M": 100},
        {"E": 250000, "M": -333333333},
        {"E": 250000, "EA": "250,000+", "M": 10},
    ],
)
def test_a_censored_median_is_not_a_value(cells):
    given = {f"B19013_001{part}": [cell] for part, cell in cells.items()}
    median = rows(lprln.read(pd.DataFrame({"GEOID": IDS[:1]} | given)), "quantile")
    assert median["estimate"].isna().item()
    assert median["note"].item().startswith("censored median")


def test_annotations_override_the_number_beside_them():
    given = frame("S1901_C01", S1901)
    given = given.assign(S1901_C01_013EA=["N", None], S1901_C01_001MA=["*****", "null"])
    table = lprln.read(given)
    assert [len(rows(table, "mean", area)) for area in IDS] == [0, 1]
    assert table.query("statistic == 'households'")["moe"].tolist() == [0, 95]


def test_an_export_without_ids_joins_by_name():
    header, *body = specimens.on_screen()
    header = [name.replace(", ", "; ") for name in header]
    gini = frame("B19083", [("", [0.4, 0.5], [0.02, 0.03])])
    table = lprln.read(pd.DataFrame(body, columns=header), gini)
    assert table.groupby("area").size().to_dict() == dict.fromkeys(IDS, 14)


def test_missing_columns():
    table = lprln.read(frame("B19001", B19001).drop(columns=["B19001_001E", "B19001_001M"]))
    assert rows(table, "households")["estimate"].item() == 2000
    with pytest.raises(lprln.InputError, match="lacks some bins of S1901, such as the bin 25000"):
        lprln.read(frame("S1901_C01", S1901).drop(columns="S1901_C01_005E"))
    with pytest.warns(lprln.LprlnWarning, match="lacks some"):
        table = lprln.read(frame("S1901_C01", S1901).filter(regex="GEO|_0(01|11|12|13)"))
    assert set(table["statistic"]) == {"households", "mean", "quantile"}


def test_tables_that_cannot_be_of_one_survey():
    given = frame("S1901_C01", S1901)
    with pytest.raises(lprln.InputError, match=f"{IDS[0]} has two different values"):
        lprln.read(given, given.assign(S1901_C01_012E=1))
    places = [f"0600140{i}000" for i in range(6)]
    many = [f.iloc[[0] * 6].assign(GEO_ID=places) for f in (given, frame("B19001", B19001))]
    with pytest.raises(lprln.InputError, match="count different households"):
        lprln.read(many[0].assign(S1901_C01_001E=2100), many[1])
    with pytest.raises(lprln.InputError, match="county and of a zcta"):
        lprln.read(given.assign(GEO_ID=["0500000US36001", "860Z200US36001"]))
    percent = [f"S1901_C01_{line:03}E" for line in range(2, 12)]
    with pytest.raises(lprln.InputError, match="add up to 1,"):
        lprln.read(given.assign(**given[percent] / 100))
