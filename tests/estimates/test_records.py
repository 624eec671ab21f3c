import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.estimates import areas, peers
from lprln.estimates.cautions import Caution


def one_area(*rows):
    table = pd.DataFrame(rows, columns=["statistic", "from", "to", "estimate", "moe"], dtype=object)
    table = table.astype(dict.fromkeys(table.columns[1:], float))
    return next(areas(table.assign(area="A", name="", geography="", note="")))


HOUSEHOLDS = ("households", None, None, 900, 50)
LOW, HIGH = ("bin", 0, 10, 0.6, 0.1), ("bin", 10, None, 0.4, 0.1)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([("households", None, None, 0, 12), LOW, HIGH], "no households"),
        ([HOUSEHOLDS], "no usable estimates"),
        ([LOW, ("bin", 12, None, 0.4, 0.1)], "gap"),
        ([LOW, ("bin", 10, None, 0.1, 0.1)], "70%"),
        ([LOW, ("bin", 10, None, -0.4, 0.1)], "negative"),
        ([LOW, ("bin", 10, None, 0.4, None)], "no household count"),
    ],
)
def test_unusable_areas_give_their_reason(rows, reason):
    assert reason in one_area(*rows).skip


def test_zero_and_missing_margins_are_approximated_and_noted():
    area = one_area(HOUSEHOLDS, LOW, ("bin", 10, None, 0.4, 0), ("gini", None, None, 0.4, None))
    assert area.bins_se[0] == pytest.approx(0.1 / 1.645)
    assert area.bins_se[1] > 0 and area.gini[0, 1] > 0
    assert area.cautions == (Caution("approximated", what="bins, gini"),)


def test_impossible_and_conflicting_estimates_are_noted():
    area = one_area(LOW, HIGH, ("gini", None, None, 1.4, 0.1), ("mean", None, None, 2, 1))
    assert not area.skip and len(area.gini) == 0 and len(area.mean) == 1
    assert "impossible gini" in area.cautions[0].sentence
    assert "cannot produce" in area.cautions[1].sentence


def test_a_bins_mean_is_never_the_areas():
    area = one_area(HOUSEHOLDS, LOW, HIGH, ("mean", 10, None, 25, 1.645), ("mean", 0, 10, 6, None))
    assert not len(area.mean) and not area.has_mean
    error = 10 / np.sqrt(12 * 0.6 * 900 / 14.4)
    assert area.bin_means == pytest.approx(np.array([[0, 10, 6, error], [10, np.inf, 25, 1]]))
    assert area.cautions == (Caution("approximated", what="bin means"),)


@pytest.mark.parametrize(
    ("row", "note"),
    [(("mean", 10, None, 8, 1), "lies outside"), (("mean", 5, None, 18, 1), "not a bin")],
)
def test_a_mean_that_fits_no_bin_is_left_out(row, note):
    area = one_area(LOW, HIGH, row)
    assert not len(area.mean) and not len(area.bin_means) and note in area.cautions[0].sentence


def ratios(table):
    """Median ratios of approximated to given standard errors, by kind of estimate."""
    stripped = table.assign(moe=np.nan)
    pairs = [(a, b) for a, b in zip(areas(stripped), areas(table), strict=True) if not b.skip]
    found = {}
    for kind in ("mean", "quantiles", "shares", "gini"):
        values = [getattr(a, kind)[:, -1] / getattr(b, kind)[:, -1] for a, b in pairs]
        if len(values := np.concatenate(values)):
            found[kind] = np.median(values)
    return found


def test_approximated_errors_are_near_bootstrap_ones():
    found = ratios(lprln.example("synthetic"))
    assert len(found) == 4 and all(0.75 < ratio < 1.33 for ratio in found.values())


def test_approximated_errors_are_near_published_ones(data):
    found = ratios(lprln.read(data / "tracts/louisville-2017"))
    assert len(found) >= 2 and all(0.75 < ratio < 1.33 for ratio in found.values())


def test_peers_are_the_small_areas_or_else_the_commonest():
    assert list(peers(pd.Series(["county", "county", "tract", "us"]))) == [
        False,
        False,
        True,
        False,
    ]
    assert list(peers(pd.Series(["state", "state", "metro", "us"]))) == [True, True, False, False]


def test_the_mean_of_the_only_bin_with_incomes_is_not_the_areas():
    rows = [("bin", 0, 0, 0.5, 0), ("bin", 0, 200, 0.5, 0), ("mean", 0, 200, 4, 0)]
    area = one_area(HOUSEHOLDS, *rows)
    assert not len(area.mean) and list(area.bin_means[:, 2]) == [4]
