import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lprln
from lprln.reading import numbers


def values(*cells, **options):
    return numbers.parse([pd.Series(cells, name="x")], "a.csv", **options)[0].values.tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("-666666666", "-999999999", "-888,888,888", "-222222222.0", "-333333333", "-6.67E+08"),
        *("-", "N", "(X)", "**", "$***", "null", "", "NA", "250,000+", "2,500-", -666666666, None),
    ],
)
def test_codes_are_never_numbers(cell):
    assert np.isnan(values(cell, "1", census=True)[0])


def test_a_large_loss_is_no_code():
    assert values("-3e8", "-5.6e8", -666666667) == [-3e8, -5.6e8, -666666667]
    assert np.isnan(values("-666666666", "1")[0])


def test_a_controlled_margin_is_zero():
    assert values("*****", "-555555555", -555555555) == [0, 0, 0]


def test_decoration():
    cells = "$61,000", " ±1,608 ", "+/-12", "5.5%", "1 234", "−40", "1.5E+3", '="7"'
    assert values(*cells) == [61000, 1608, 12, 5.5, 1234, -40, 1500, 7]


@given(st.lists(st.integers(0, 10**10), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_locale_once_the_file_shows_its_decimal_mark(thousandths, marks):
    truth = [0.5, *(number / 1000 for number in thousandths), *thousandths]
    cells = [f"{number:,}".translate(str.maketrans(",.", marks)) for number in truth]
    assert values(*cells, commas=False) == truth


def test_a_mark_that_could_be_either():
    assert values("1.520", "12") == [1.52, 12]
    assert values("1.520", "12", census=True, commas=False) == [1520, 12]
    assert values("1.520", "0.25", census=True) == [1.52, 0.25]
    for cells in [("1.520", "12"), ("1,520", "0.5", "0,5")]:
        with pytest.raises(lprln.InputError, match=r"1.520 may hold a decimal mark"):
            values(*cells, commas=False)


def test_text_among_numbers():
    with pytest.warns(lprln.LprlnWarning, match="2 cell.*'about 5' in the column x"):
        assert np.isnan(values("about 5", "inf", "1", "2")[:2]).all()
    with pytest.raises(lprln.InputError, match="'low' in the column x"):
        values("low", "high", "low", "2")
