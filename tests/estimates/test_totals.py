import numpy as np
import pandas as pd
import pytest

import lprln

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
BINS = ["under 20k", "20k-45k", "45k-90k", "90k or more"]


def sheet(**rows):
    return pd.DataFrame([(name, *own) for name, own in rows.items()], columns=["area", *BINS])


def totals(table):
    table = lprln.fit(table, "prln").areas
    return set(table["area"][table["geography"] == "total"])


ELM, OAK, ASH, FIR = np.array(
    [[300, 350, 250, 100], [80, 220, 400, 500], [200, 200, 150, 50], [10, 90, 300, 300]]
)


def test_a_total_is_found_anywhere_and_by_any_name():
    assert totals(sheet(Elm=ELM, Zed=ELM + OAK + ASH, Oak=OAK, Ash=ASH)) == {"Zed"}
    assert totals(sheet(Elm=ELM, Oak=OAK, Zed=ELM + OAK + [3, -2, 1, 2])) == {"Zed"}


def test_subtotals_are_found_too():
    rows = sheet(
        a=ELM, b=OAK, North=ELM + OAK, c=ASH, d=FIR, South=ASH + FIR, City=ELM + OAK + ASH + FIR
    )
    assert totals(rows) == totals(rows[::-1]) == {"North", "South", "City"}


def test_equal_areas_and_chance_sums_are_not_totals():
    assert not totals(sheet(a=ELM, b=ELM, park=0 * ELM))
    assert not totals(sheet(a=ELM, b=ELM, c=2 * ELM))
    assert not totals(sheet(a=ELM, b=OAK, c=[900, 700, 400, 200]))
    rng = np.random.default_rng(0)
    rows = {
        f"n{n}": rng.multinomial(rng.choice([500, 1000]), [0.3, 0.3, 0.2, 0.2]) for n in range(1000)
    }
    assert not totals(sheet(**rows))


def test_a_total_stays_out_of_merges_pools_and_indices():
    rows = sheet(
        Elm=ELM, Oak=OAK, Ash=ASH, Fir=FIR, Yew=ELM[::-1], Zed=ELM + OAK + ASH + FIR + ELM[::-1]
    )
    fit, without = (lprln.fit(table, "pooled", jobs=1) for table in (rows, rows[:-1]))
    assert fit.summary("Elm").equals(without.summary("Elm"))
    assert set(lprln.segregation(fit)["areas"]) == {5}
    for by in ("all", dict.fromkeys(rows["area"], "all")):
        assert list(fit.combine(by, jobs=1).areas["households"]) == [4500]


def test_subtotals_of_one_row_and_of_subtotals():
    rows = sheet(a=ELM, b=OAK, North=ELM + OAK, c=ASH, South=ASH, City=ELM + OAK + ASH)
    assert totals(rows) == totals(rows[::-1]) == {"North", "South", "City"}
    east = {"a": ELM, "b": OAK, "N": ELM + OAK, "c": ASH, "d": FIR, "S": ASH + FIR}
    west = {"e": ELM[::-1], "f": 3 * FIR, "West": ELM[::-1] + 3 * FIR}
    assert totals(sheet(**east, East=ELM + OAK + ASH + FIR, **west)) == {"N", "S", "East", "West"}


def test_a_total_may_hold_suppressed_rows_or_a_remainder():
    five, hidden = {"a": ELM, "b": OAK, "c": ASH, "d": FIR, "e": ELM[::-1]}, ["(X)"] * 4
    assert totals(sheet(**five, f=hidden, Zed=sum(five.values()) + ASH)) == {"Zed"}
    assert totals(sheet(a=ELM, b=OAK, Citywide=ELM + OAK + ASH)) == {"Citywide"}
    assert not totals(sheet(**five, Zed=sum(five.values()) + 4 * ASH))
    assert not totals(sheet(a=ELM, b=OAK, **{"All Saints": ELM + OAK + ASH}))
    with pytest.warns(lprln.LprlnWarning, match="Zed is large enough"):
        assert not totals(sheet(a=ELM, b=OAK, c=hidden, Zed=ELM + OAK + ASH))


def test_read_and_inspect_show_a_total_and_fit_keeps_it():
    rows = sheet(Elm=ELM, Oak=OAK, Ash=ASH, Zed=ELM + OAK + ASH)
    table = lprln.read(rows)
    assert set(table["area"][table["geography"] == "total"]) == totals(table) == {"Zed"}
    assert "3 areas" in lprln.inspect(rows).attrs["verdict"]
