import io

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.runtime.files import write_csv

HEADER = "area,statistic,from,to,estimate,moe\n"


def read(rows, header=HEADER):
    return lprln.read(pd.read_csv(io.StringIO(header + rows), dtype=str))


def bins(area, *values, moe=""):
    edges = ["0,10", "10,20", "20,"]
    return "".join(f"{area},bin,{e},{v},{moe}\n" for e, v in zip(edges, values, strict=True))


def column(table, statistic, name="estimate"):
    return table.loc[table["statistic"] == statistic, name].tolist()


COUNTS = [[1, 1, 1], [900, 900, 900], [1, 1, 98], [1, 900, 1]]
COUNTS += (900 ** np.random.default_rng(0).random((36, 3))).astype(int).tolist()


@pytest.mark.parametrize("counts", COUNTS)
def test_counts_shares_and_percentages_agree_and_reading_again_changes_nothing(counts):
    shares = np.array(counts) / sum(counts)
    rows = f"A,households,,,{sum(counts)},\n" + bins("A", *counts, moe=2)
    table = read(rows + bins("B", *shares) + bins("C", *100 * shares))
    np.testing.assert_allclose(column(table, "bin"), np.tile(shares, 3))
    pd.testing.assert_frame_equal(lprln.read(table), table, check_exact=True)


def test_counts_give_the_households_even_if_they_add_up_to_100():
    table = read(bins("A", 100, 200, 100, moe=40) + bins("B", 50, 25, 25) + bins("C", 1, 2, 4))
    assert column(table, "households") == [400, 100, 7]
    assert column(table, "bin", "moe")[0] == 0.1
    assert "".join(table["area"]) == "AAAABBBBCCCC"


def test_a_slip_in_percentages_is_not_rescaled_away():
    table = read(bins("A", 50, 25, 25) + bins("B", 20, 25, 25) + bins("C", 50, 25, 25))
    assert sum(column(table, "bin")[3:6]) == pytest.approx(0.7)


def test_other_spellings():
    rows = "A,Median,,,50,2\nA,quantile,,90,99,2\nA,gini,,,45,2\nA,share,0,20,3.5,2\n"
    rows += "A,bin,,9999,0.5,\nA,bin,10000,inf,0.5,\n"
    table = read(rows, "Area,Statistic,From,To,Estimate,SE\n")
    np.testing.assert_allclose(table["to"], [0.5, 0.9, np.nan, 0.2, 10000, np.nan])
    np.testing.assert_allclose(table["estimate"], [50, 99, 0.45, 0.035, 0.5, 0.5])
    np.testing.assert_allclose(table["moe"][:4], [3.29, 3.29, 0.0329, 0.0329])
    assert table["from"][4] == 0


def test_errors_in_per_cent_and_at_another_level():
    table = read("A,mean,,,61000,10%\nA,median,,,50000,1960\n")
    assert table["moe"].tolist() == [6100, 1960]
    np.testing.assert_allclose(lprln.read(table, confidence=95)["moe"][1], 1645, rtol=1e-4)
    assert lprln.read(table, confidence=90)["moe"][1] == 1960
    with pytest.raises(lprln.InputError, match="level such as 90"):
        lprln.read(table, confidence=9)


def test_a_large_total_loss_and_a_currency_in_lower_case():
    rows = "A,households,,,1000,\nA,total,,,-3e8,\nB,households,,,1000,\nB,total,,,-5.6e8,\n"
    assert column(read(rows), "mean") == [-3e5, -5.6e5]
    assert lprln.read(read(rows), currency="usd").attrs["currency"] == "USD"


def test_bounds():
    table = read('A,median,,,"250,000+",***\nB,median,,,250001,\nC,median,,,2499,80\n')
    assert table["note"].str.startswith("censored").tolist() == [True, True, False]
    assert table["estimate"].dropna().tolist() == [2499]


def test_names_stay_text(tmp_path):
    names = ["NA", "007", "=1+1", "null", 'a "b", c', "Zoë"]
    table = lprln.read(pd.DataFrame({"area": names, "statistic": "mean", "estimate": 1.234}))
    write_csv(table, tmp_path / "saved.csv")
    pd.testing.assert_frame_equal(lprln.read(tmp_path / "saved.csv"), table)
    assert table["area"].tolist() == names


def test_several_sources_use_each_estimate_once():
    coarse = read("A,bin,0,20,0.75,\nA,bin,20,,0.25,\nA,mean,,,15,\nB,mean,,,9,\n")
    table = lprln.read(coarse, read(bins("A", 2, 1, 1) * 2 + "A,mean,,,15,3\n"))
    assert column(table, "bin") == [0.5, 0.25, 0.25]
    assert column(table, "mean", "moe")[0] == 3
    assert "".join(table["area"]) == "AAAAAB"
    pd.testing.assert_frame_equal(lprln.read(table), table)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        (HEADER, "A,mode,,,1,1\n", "statistic 'mode'"),
        (HEADER, "A,mean,,,1,1\nA,mean,,,2,1\n", "two different values"),
        (HEADER, ",mean,,,1,1\n", "no area"),
        (HEADER, "A,bin,0,top,1,1\n", "'top' in the column to"),
        (HEADER, "A,gini,,,45%,0.04\n", "per cent sign"),
        (HEADER, "", "no areas"),
        ("area,statistic,value\n", "A,mean,1\n", "no column estimate"),
        ("area,statistic,estimate\n", "A,quantile,1\n", "no column to"),
        ("area,statistic,estimate,margin\n", "A,mean,1,1\n", "Rename the column margin"),
    ],
)
@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_refusals(header, rows, message):
    with pytest.raises(lprln.InputError, match=message):
        read(rows, header)


def test_one_areas_contradiction_costs_only_that_estimate(county):
    slip = county[county["statistic"] == "mean"][:1].assign(estimate=1.0)
    with pytest.warns(lprln.LprlnWarning, match="contradict"):
        table = lprln.read(pd.concat([county, slip]))
    (lost,) = table[table["estimate"].isna()].itertuples()
    assert (lost.area, lost.statistic) == (slip["area"].iloc[0], "mean")
    assert "two different values" in lost.note and len(table) == len(county)
