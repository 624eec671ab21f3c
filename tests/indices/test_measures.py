import numpy as np
import pandas as pd
import pytest
from scipy.special import rel_entr

import lprln
from lprln import InputError

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")


@pytest.fixture(scope="module")
def estimates():
    """Eighteen synthetic tracts in three counties."""
    table = lprln.example("synthetic")
    number = table.area.str[5:9].astype(int)
    county = ((number - 1) // 6 + 1).astype(str)
    name = table["name"] + "; County " + county + "; Missouri"
    return table.assign(area="2900" + county + table.area.str[5:], name=name)[number <= 18]


@pytest.fixture(scope="module")
def fit(estimates):
    return lprln.fit(estimates, "pooled", pool="all", draws=200, jobs=1)


def values(*arguments, **options):
    return lprln.segregation(*arguments, **options).set_index("variable").estimate


def listed(fit, draw, rng=None):
    """Every household: at random, or else evenly spaced in its area's distribution."""
    parts = []
    for area, size in zip(fit.areas.area, fit.areas.households.astype(int), strict=True):
        levels = rng.random(size) if rng else (np.arange(size) + 0.5) / size
        parts.append(pd.Series(fit.distribution(area)[draw].quantile(levels), [area] * size))
    return pd.concat(parts)


def test_the_sorting_index_against_households(fit):
    rng = np.random.default_rng(0)
    cities = (listed(fit, draw, rng) for draw in range(200))
    expected = [own.groupby(level=0).transform("mean").std() / own.std() for own in cities]
    assert values(fit, indices="nsi")["nsi"] == pytest.approx(np.mean(expected), rel=0.03)


def test_two_groups_and_the_parts_of_h_r_against_households(estimates):
    fit = lprln.fit(estimates, "prln")
    incomes = listed(fit, 0)
    poor = (incomes <= 32_000).groupby(level=0)
    below, above = poor.sum(), poor.size() - poor.sum()
    found = values(fit, indices="dissimilarity_32000,isolation_32000")
    expected = abs(below / below.sum() - above / above.sum()).sum() / 2
    assert found["dissimilarity_32000"] == pytest.approx(expected, rel=2e-3)
    assert found["isolation_32000"] == pytest.approx(below @ poor.mean() / below.sum(), rel=2e-3)

    cuts = incomes.quantile(np.arange(0.001, 1, 0.002)).to_numpy()
    under = pd.DataFrame(incomes.to_numpy()[:, None] <= cuts, incomes.index)
    own, whole = under.groupby(level=0).mean(), under.mean()
    gaps = 2 * (rel_entr(own, whole.to_numpy()) + rel_entr(1 - own, 1 - whole.to_numpy()))
    parts = lprln.segregation(fit, detail="contributions", indices="h_r")
    np.testing.assert_allclose(parts.estimate, gaps.mean(axis=1) * poor.size() / len(incomes), 0.02)
    assert parts.estimate.sum() == pytest.approx(values(fit)["h_r"])


def test_within_and_between_groups(fit):
    found = values(fit, within="county")
    np.testing.assert_allclose(found[["h_r", "d"]], values(fit))
    households = fit.areas.groupby(fit.areas.area.str[:5]).households.sum()
    counties = lprln.segregation(fit, "county", indices="d").estimate
    assert found["d_within"] == pytest.approx(np.average(counties, weights=households))
    mixed = values(fit.combine("county", method="mixture"), min_areas=3)
    np.testing.assert_allclose(found[["h_r_between", "d_between"]], mixed, rtol=0.03)
    alone = values(fit, within={area: area for area in fit.areas.area})
    assert alone["h_r_within"] < 1e-9 and alone["d_between"] == pytest.approx(found["d"])


def test_regions_carry_their_names(fit):
    assert lprln.segregation(fit, "county")["name"][0] == "County 1, Missouri"
    assert lprln.segregation(fit, "state", detail="contributions").region_name[0] == "Missouri"


def test_metros_carry_their_names(fit, tmp_path):
    (path := tmp_path / "metros.csv").write_text("county,cbsa,name\n29001,12345,Twin Mills\n")
    assert lprln.segregation(fit, path)[["area", "name"]].values[0].tolist() == [
        "12345",
        "Twin Mills",
    ]


def test_draws_are_those_of_the_summary_and_a_blank_has_its_reason(fit):
    draws = lprln.segregation(fit, indices="h_r,nsi", draws=200).groupby("statistic").value
    np.testing.assert_allclose(draws.mean(), values(fit, indices="h_r,nsi"))
    table = lprln.segregation(fit, indices="isolation_99999999999999999999")
    assert table.estimate.isna().all() and "nobody is on one side" in table.note[0]


def test_compare_takes_the_indices(estimates, fit):
    other = lprln.fit(estimates[estimates.area < "29003"], "pooled", pool="all", draws=120, jobs=1)
    found = lprln.compare(fit, other, "h_r,dissimilarity_30000")
    sides = [lprln.segregation(own, indices="h_r,dissimilarity_30000") for own in (fit, other)]
    np.testing.assert_allclose(found.estimate, sides[1].estimate - sides[0].estimate)
    np.testing.assert_allclose(found.sd, np.hypot(sides[0].se, sides[1].se), rtol=0.1)
    assert found.note.str.contains("different areas").all()
    with pytest.raises(InputError, match="alone"):
        lprln.compare(fit, other, "h_r,p50")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"indices": "isolation"}, "isolation_30000"),
        ({"indices": "nsi", "within": "county"}, "Only the indices h_r and d"),
        ({"indices": "nsi", "detail": "contributions"}, "Only h_r and d"),
        ({"draws": 5, "method": "importance"}, "importance samplers"),
    ],
)
def test_bad_options_are_named(fit, options, message):
    with pytest.raises(InputError, match=message):
        lprln.segregation(fit, **options)


def test_a_limit_in_thousands_is_questioned_at_the_callers_line(fit):
    with pytest.warns(lprln.LprlnWarning, match="35 is far outside") as told:
        lprln.segregation(fit, indices="dissimilarity_35,isolation_35000")
    assert {one.filename for one in told} == {__file__}


def test_one_group_has_no_part_between(fit):
    with pytest.raises(InputError, match="all in one group"):
        lprln.segregation(fit, "county", within="state")


def test_a_series_gives_each_period(estimates, tmp_path):
    fits = [lprln.fit(lprln.read(estimates, year=year), "prln") for year in (2014, 2019)]
    years = lprln.series(fits, jobs=1, output=tmp_path)
    found = lprln.segregation(tmp_path, indices="h_r,isolation_30000", jobs=1)
    assert list(found.columns[:3]) == ["area", "year", "variable"]
    assert found.note.str.contains("each period's own prices").all()
    for year, own in found.groupby("year"):
        assert list(own.estimate) == list(values(years[year], indices="h_r,isolation_30000"))


def test_indices_may_be_named_in_an_array(estimates):
    fit = lprln.fit(estimates, "prln", jobs=1)
    assert list(values(fit, indices=np.array(["d", "h_r"]), jobs=1).index) == ["d", "h_r"]
