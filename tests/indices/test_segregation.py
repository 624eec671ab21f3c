import io

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln import InputError, LprlnWarning
from lprln.census.geography import read_delineation
from lprln.cli import main
from lprln.estimates import areas
from lprln.studies import bias
from lprln.studies.survey import KNOTS

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")

COLUMNS = ["area", "variable", "estimate", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def estimates():
    """Twenty synthetic tracts: ten in each of two counties."""
    table = bias.survey_city("burr", 20, 100, np.random.default_rng(1))[0]
    number = table.area.astype(int)
    return table.assign(area=(29_001_000_000 + 2_000_000 * (number // 10) + number).astype(str))


@pytest.fixture(scope="module")
def fit(estimates):
    return lprln.fit(estimates, draws=200, jobs=1)


def test_a_region_has_the_indices_of_its_own_tracts(estimates, fit):
    counties = lprln.segregation(fit, "county")
    assert list(counties.columns[:6]) == COLUMNS
    assert list(counties.area + counties.variable) == ["29001h_r", "29001d", "29003h_r", "29003d"]
    assert ((counties.lower < counties.estimate) & (counties.estimate < counties.upper)).all()

    tracts = fit.areas[10:]
    incomes = np.union1d(bias.INCOMES, KNOTS[:-1])
    cdfs = np.array([fit.distribution(area).cdf(incomes) for area in tracts.area])
    draws = pd.DataFrame(
        bias.true_indices(c, tracts.households.values) for c in cdfs.swapaxes(0, 1)
    )
    np.testing.assert_allclose(counties.estimate[2:], draws.mean(), rtol=1e-3)
    np.testing.assert_allclose(counties.se[2:], draws.std(), rtol=0.01)


def test_cores_and_saving_change_nothing(fit, tmp_path, capsys):
    fit.save(tmp_path)
    table = lprln.segregation(fit, jobs=1)
    assert table.equals(lprln.segregation(tmp_path, jobs=2))
    assert main(["segregation", str(tmp_path), "--by", "state", "-q"]) == 0
    out, err = capsys.readouterr()
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).estimate, table.estimate, rtol=1e-7)
    assert err.count("Sampling noise") == 1 and "--model pooled" in err


@pytest.mark.parametrize("method", ["quadrature", "importance"])
def test_dask_gives_the_same(estimates, method):
    distributed = pytest.importorskip("distributed")
    fit = lprln.fit(estimates, "prln")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=1, **loopback) as client:
        remote = lprln.segregation(fit, "county", method=method, scheduler=client)
    assert remote.equals(lprln.segregation(fit, "county", method=method))


def test_both_methods_agree_within_the_monte_carlo_error(fit):
    exact, sampled = (lprln.segregation(fit, method=m) for m in ("quadrature", "importance"))
    assert list(sampled.columns[:6]) == COLUMNS
    assert (abs(exact.estimate - sampled.estimate) < 4 * sampled.mc_error / np.sqrt(200)).all()
    # The paper's variance counts the simulation twice. Chance adds its covariance with the draws.
    added, simulation = sampled.se**2 - exact.se**2, sampled.mc_error**2
    chance = np.sqrt((4 * exact.se**2 * simulation + 2 * simulation**2) / 200)
    assert (abs(added - 2 * simulation) < 4 * chance).all()


def test_contributions_sum_to_d_and_the_profile_averages_to_h_r(fit):
    h_r, d = lprln.segregation(fit, "county").estimate.to_numpy().reshape(2, 2).T
    parts = lprln.segregation(fit, "county", detail="contributions")
    parts = parts[parts.variable == "contribution"]
    np.testing.assert_allclose(parts.groupby("region").estimate.sum(), d)
    profile = lprln.segregation(fit, "county", detail="profile")
    weighted = profile.estimate * 2 * bias.entropy(profile.percentile / 100) / 100
    np.testing.assert_allclose(weighted.groupby(profile.area).sum(), h_r, rtol=0.01)


def test_prln_has_estimates_only(estimates):
    table = lprln.segregation(lprln.fit(estimates, "prln"))
    assert (table.estimate > 0).all() and table[["se", "lower", "upper"]].isna().all(axis=None)


def test_only_a_pooled_fit_of_the_population_is_spared_the_warning(estimates, recwarn):
    for options, expected in [({}, 0), ({"target": "sample"}, 1), ({"pool": "none"}, 1)]:
        fit = lprln.fit(estimates, "pooled", draws=40, jobs=1, **options)
        recwarn.clear()
        lprln.segregation(fit, "county")
        assert sum("Sampling noise" in str(warning.message) for warning in recwarn) == expected


def test_the_inclusion_rules_report_what_they_drop(estimates):
    table, ids = estimates.copy(), estimates.area.unique()
    table.loc[(table.area == ids[0]) & (table.statistic == "households"), "estimate"] = 99
    table.loc[(table.area == ids[1]) & (table.statistic == "mean"), "estimate"] = np.nan
    table.loc[table.area == ids[2], "estimate"] = np.nan
    county = estimates[estimates.area == ids[3]].assign(area="29001", geography="county")
    fit = lprln.fit(pd.concat([table, county]), "prln")
    by = dict.fromkeys(ids[:15], "large") | dict.fromkeys(ids[15:19], "small")

    with pytest.warns(LprlnWarning, match="leave out 9 of 21 areas"):
        found = lprln.segregation(fit, by)
    assert found[["area", "areas"]].values.tolist() == [["large", 12]] * 2
    assert found.attrs["dropped"] == {
        ids[0]: "with fewer than 100 households",
        ids[1]: "without a mean",
        ids[2]: "not fitted",
        **dict.fromkeys(ids[15:19], "in regions of fewer than 5 usable areas"),
        ids[19]: "in no region",
        "29001": "of another level of geography",
    }
    loose = lprln.segregation(fit, by, min_households=0, min_areas=4, require_mean=False)
    assert list(loose.areas) == [14, 14, 4, 4]


def test_input_without_means_or_counts_is_still_used(estimates):
    fit = lprln.fit(estimates[estimates.statistic == "bin"], "prln")
    with pytest.warns(LprlnWarning, match="equal weights"):
        assert list(lprln.segregation(fit).areas) == [20, 20]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_areas": 21}, "No area is left"),
        ({"min_households": np.nan}, "min_households"),
        ({"by": "planet"}, "planet"),
        ({"detail": "all"}, "detail must be"),
        ({"detail": "profile", "method": "importance"}, "indices only"),
    ],
)
def test_bad_options_are_named(fit, options, message):
    with pytest.raises(InputError, match=message):
        lprln.segregation(fit, **options)


def test_agrees_with_pysal():
    pysal = pytest.importorskip(
        "segregation", minversion="2.6", reason="needs PySAL's segregation, on Python 3.12 or later"
    )
    cdfs = bias.true_cdfs("burr", 60, np.random.default_rng(2))
    knots = np.r_[0, np.geomspace(8_000, 250_000, 24), np.inf]
    shares = np.diff([np.interp(knots, bias.INCOMES, cdf, left=0, right=1) for cdf in cdfs])
    counts = pd.DataFrame(np.rint(shares * np.arange(5_000, 11_000, 100)[:, None])).add_prefix("b")
    theirs = pysal.rankorder.RankOrderInfoTheory(counts, list(counts)).statistic

    bins = pd.DataFrame({"statistic": "bin", "from": knots[:-1], "to": [*knots[1:-1], np.nan]})
    table = pd.concat(bins.assign(area=f"t{i}", estimate=c.values) for i, c in counts.iterrows())
    totals = pd.DataFrame({"area": table.area.unique(), "estimate": counts.sum(axis=1)})
    table = pd.concat([table, totals.assign(statistic="households")]).assign(moe=np.nan)
    ours = lprln.segregation(lprln.fit(table, "prln")).estimate[0]
    assert ours == pytest.approx(theirs, rel=0.005)
    households = counts.sum(axis=1).to_numpy()
    polynomial = bias.rank_order(counts.to_numpy() / households[:, None], households)
    assert polynomial == pytest.approx(theirs, rel=1e-4)


def test_plug_in_values_of_real_metros(data):
    known = pd.read_csv(data / "metros/plug-in-indices-2016.csv", dtype={"area": str})[-12:]
    counties = read_delineation(data / "metros/delineation-2018.csv").set_index("county").cbsa
    raw = pd.read_csv(data / "tracts/nation-2016/B19001.csv", dtype={"GEOID": str})
    for metro in known.itertuples():
        inside = raw[(raw.GEOID.str[:5].map(counties) == metro.area) & (raw.B19001_001E >= 100)]
        assert len(inside) == metro.tracts
        found = bias.plug_in(areas(lprln.read(inside)))
        assert found == pytest.approx({"h_r": metro.h_r, "d": metro.d}, abs=3e-5)
