"""What must hold of any merge, on seeded random groupings."""

import numpy as np
import pandas as pd
import pytest

import lprln

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")


def crosswalk(areas, groups, rng):
    """Each area in one or two of the groups."""
    rows = []
    for area in areas:
        chosen = rng.choice(groups, rng.integers(1, 3), replace=False)
        shares = rng.dirichlet(np.full(len(chosen), 3))
        rows += zip([area] * len(chosen), chosen, shares, strict=True)
    return pd.DataFrame(rows, columns=["area", "group", "share"])


def numbers(fit, area=None):
    return fit.summary(area).set_index(["area", "statistic"]).sort_index().to_numpy()


@pytest.fixture(scope="module")
def counted():
    """Full counts of deciles, with no numbers of households."""
    scale = {"a": 1, "b": 1.1, "c": 0.9, "d": 5}
    rows = [(name, 6000 * k, 11_000 * k, 20_000 * k) for name, k in scale.items()]
    table = pd.DataFrame(rows, columns=["name", "p10", "p50", "p90"])
    return lprln.fit(table, "pooled", full_count=True, draws=200, jobs=1)


@pytest.mark.parametrize("method", ["estimates", "mixture"])
@pytest.mark.parametrize("name", ["point", "pooled", "counted"])
def test_an_area_merged_alone_is_itself(request, name, method):
    fit = request.getfixturevalue(name)
    first, *others = fit.areas["area"]
    merged = fit.combine({first: "own"} | dict.fromkeys(others, "rest"), method=method, jobs=1)
    assert np.array_equal(merged.distribution("own").shares, fit.distribution(first).shares)
    assert np.array_equal(numbers(merged, "own"), numbers(fit, first), equal_nan=True)
    assert merged.areas["notes"][0] == fit.areas["notes"][0]


@pytest.mark.parametrize(
    ("name", "seed"), [("pooled", 0), ("counted", 1), *(("point", n) for n in range(6))]
)
def test_merging_twice_equals_merging_once(request, name, seed, tmp_path):
    fit, rng = request.getfixturevalue(name), np.random.default_rng(seed)
    first = crosswalk(fit.areas["area"], list("pqrs"), rng)
    second = dict(zip(first["group"].unique(), rng.permutation(list("xxyy")), strict=False))
    fit.combine(first, weight="share", jobs=1).save(tmp_path)
    twice = lprln.load(tmp_path).combine(second, jobs=1)
    once = fit.combine(first.assign(group=first["group"].map(second)), weight="share", jobs=1)
    np.testing.assert_allclose(numbers(twice), numbers(once), rtol=1e-6)
    assert sorted(twice.areas["notes"]) == sorted(once.areas["notes"])
    assert set(twice._stored.parts["area"]) == set(fit.areas["area"])


@pytest.mark.parametrize("method", ["estimates", "mixture"])
@pytest.mark.parametrize("seed", range(3))
def test_splitting_and_rejoining_never_narrows(pooled, seed, method, tmp_path):
    rng = np.random.default_rng(seed)
    area, pieces = rng.choice(pooled.areas["area"]), [f"piece {n}" for n in range(10)]
    shares = rng.dirichlet(np.full(10, 3))
    cut = pd.DataFrame({"area": area, "group": pieces, "share": shares})
    pooled.combine(cut).save(tmp_path)
    rejoined = lprln.load(tmp_path).combine(dict.fromkeys(pieces, "whole"), method=method)
    assert np.array_equal(numbers(rejoined), numbers(pooled, area))
    most = lprln.load(tmp_path).combine(dict.fromkeys(pieces[:7], "most"), method=method)
    assert (
        most.quantile([0.2, 0.5, 0.8])["sd"] > pooled.quantile([0.2, 0.5, 0.8], area)["sd"]
    ).all()


def test_half_of_a_merged_area_is_as_unsure_as_half_of_one_area(pooled):
    whole = pooled.combine("all", jobs=1)
    halves = whole.combine(pd.DataFrame({"area": "all", "half": ["x", "y"], "share": 0.5}), jobs=1)
    assert halves._stored.rows["blur"].tolist() == pytest.approx([0.24 * 0.5**0.375] * 2)
    assert np.array_equal(numbers(halves.combine("all", jobs=1)), numbers(whole))


def test_a_groups_method_depends_on_its_own_parts_only(town):
    last = town["area"] == town["area"].iloc[-1]
    table = town.assign(moe=town["moe"].mask(last, 0))[~last | (town["statistic"] != "quantile")]
    merged = lprln.fit(table, "pooled", jobs=1).combine("county", jobs=1)
    without = lprln.fit(town, "prln").combine("county")
    sums = [
        fit.estimates.query("area == '08013'")[["estimate", "moe"]] for fit in (merged, without)
    ]
    np.testing.assert_allclose(*sums)
    assert not merged.areas["notes"].str.contains("mixture").any()
    # The count adds no error to the survey's, which is 1,100 of the 2,400 households.
    margins = merged.estimates.query("area == '08031' and statistic == 'bin'")["moe"]
    assert margins.tolist() == pytest.approx([0.05 * 1100 / 2400] * 6)


def test_bins_that_were_not_used_stay_out(town):
    fit = lprln.fit(town, "pooled", use="median", jobs=1)
    first, *others = fit.areas["area"]
    merged = fit.combine({first: "own"} | dict.fromkeys(others, "rest"), jobs=1)
    assert np.array_equal(numbers(merged, "own"), numbers(fit, first))
    assert set(merged.estimates.query("area == 'own'")["statistic"]) == {"households", "quantile"}
    assert "partly fitted, for 6" in merged.combine("all", jobs=1).areas["notes"][0]


def test_a_merged_fit_keeps_only_the_draws_that_it_needs(pooled, tmp_path):
    merged = pooled.combine("county", jobs=1)
    merged.save(tmp_path)
    assert sum(path.stat().st_size for path in tmp_path.glob("*/origin/*/0*.npz")) < 100_000
    mixed = lprln.load(tmp_path).combine("all", method="mixture")
    below = [merged.distribution(area).cdf(40_000) for area in ("08013", "08031")]
    expected = np.average(below, axis=0, weights=[5100, 2400])
    assert mixed.distribution("all").cdf(40_000) == pytest.approx(expected, abs=1e-3)
