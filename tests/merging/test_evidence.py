"""Merging by adding up estimates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.cli import main
from lprln.density.blur import blurred
from lprln.studies import households
from lprln.studies.populations import city
from lprln.studies.survey import survey, truth

EDGES = [0, 20_000, 50_000, 100_000]


def area(name, counts, moe=30, edges=EDGES, **others):
    rows = [(name, "households", None, None, sum(counts), 40)]
    rows += [(name, "bin", *bin_, moe) for bin_ in zip(edges, [*edges[1:], None], counts)]  # noqa: B905
    rows += [(name, statistic, None, None, *pair) for statistic, pair in others.items()]
    return pd.DataFrame(rows, columns=["area", "statistic", "from", "to", "estimate", "moe"])


def values(fit, statistic, column="estimate"):
    return fit.estimates.query("statistic == @statistic")[column].to_numpy()


def median(fit):
    return fit.quantile(0.5).set_index("area")


@pytest.fixture(scope="module")
def pair():
    parts = (
        area("a", [300, 400, 200, 100], mean=(48_000, 4000)),
        area("b", [100, 500, 900, 1500], mean=(120_000, 8000)),
    )
    return lprln.fit(pd.concat(parts), "pooled")


@pytest.mark.parametrize("model", ["paper", "pooled", "prln"])
def test_a_merged_area_is_the_fit_of_the_summed_table(pair, model, tmp_path):
    merged = lprln.fit(pair.estimates, model).combine("all")
    assert values(merged, "households") == [4000]
    assert values(merged, "households", "moe") == pytest.approx(40 * 2**0.5)
    assert 4000 * values(merged, "bin") == pytest.approx([400, 900, 1100, 1600])
    assert merged.summary().equals(lprln.fit(merged.estimates, model).summary())
    merged.save(tmp_path)
    again = lprln.load(tmp_path).combine("all")
    assert values(again, "bin") == pytest.approx(values(merged, "bin"))


def test_margins_add_in_squares(pair):
    merged, weights = pair.combine("all"), np.array([[0.25], [0.75]])
    expected = np.linalg.norm(weights * values(pair, "bin", "moe").reshape(2, 4), axis=0)
    assert values(merged, "bin", "moe") == pytest.approx(expected)
    assert values(merged, "mean") == pytest.approx(102_000)
    assert values(merged, "mean", "moe") == pytest.approx(np.hypot(1000, 6000))


def test_parts_may_have_other_bins_no_margins_or_only_a_median():
    parts = [
        area("a", [300, 400, 200, 100]),
        area("b", [300, 400, 200, 100], moe=None),
        area("finer", [100, 200, 400, 200, 100], edges=[0, 10_000, *EDGES[1:]]),
        area("other", [450, 400, 150], edges=[0, 30_000, 80_000]),
        area("median", [1000], median=(34_000, 5000)).query("statistic != 'bin'"),
    ]
    fit = lprln.fit(pd.concat(parts), "pooled")
    merged = fit.combine("all")
    assert values(merged, "bin") == pytest.approx([0.3, 0.4, 0.2, 0.1], abs=0.02)
    assert "partly fitted, for 2" in merged.areas["notes"][0]
    assert "margins approximated" in merged.areas["notes"][0]


@pytest.mark.parametrize("model", ["paper", "pooled"])
def test_an_error_of_shape_does_not_shrink_in_a_merge(model):
    table = lprln.example("synthetic")
    fit = lprln.fit(table, model, use="median")
    few, many = (fit.combine(dict.fromkeys(table["area"].unique()[:n], "x")) for n in (10, 40))
    spread = [one.table("p90/p50")["sd"][0] for one in (few, many)]
    assert spread[1] > 0.6 * spread[0]  # independent errors would halve


def test_weights_split_an_area_and_widen_its_intervals(pair):
    crosswalk = pd.DataFrame({"id": list("abb"), "ward": ["N", "N", "S"], "part": [1, 0.25, 0.75]})
    merged = pair.combine(crosswalk)
    assert list(merged.areas["households"]) == [1750, 2250]
    assert 1750 * values(merged, "bin")[:4] == pytest.approx([325, 525, 425, 475])
    whole, part = median(pair).loc["b"], median(merged).loc["S"]
    assert part["sd"] > 1.5 * whole["sd"]
    assert part["estimate"] == pytest.approx(whole["estimate"], rel=0.05)
    assert median(merged.combine({"S": "again", "N": "N"})).at["again", "sd"] > 1.5 * whole["sd"]


def test_blurring_keeps_the_average_distribution():
    shares = np.tile([0.2, 0.5, 0.3], (20_000, 1))
    draws = lprln.Distribution([0, 1, 2, np.inf], shares, [-1, -1, 2])
    part = blurred(draws, 0.3, np.random.default_rng(0))
    assert part.shares.mean(axis=0) == pytest.approx(shares[0], abs=0.005)
    assert part.shares[:, 0].std() > 0.07


def test_households_left_out_or_counted_twice_are_named(pair):
    crosswalk = pd.DataFrame({"id": list("abb"), "ward": list("NNS"), "share": [0.6, 1, 0.5]})
    with pytest.warns(lprln.LprlnWarning) as caught:
        pair.combine(crosswalk)
    lost, twice = (str(warning.message) for warning in caught)
    assert "Left out 400 of 4,000" in lost and "40% of a" in lost
    assert "Counted twice 1,500" in twice and "50% of b" in twice


@pytest.mark.parametrize("method", ["estimates", "mixture"])
def test_an_empty_merged_area_does_not_keep_the_rest_from_the_indices(method):
    parts = [area(f"t{n}", [300 + 40 * n, 400, 200, 100]) for n in range(10)]
    fit = lprln.fit(pd.concat([*parts, area("park", [0] * 4)]), "pooled")
    merged = fit.combine({f"t{n}": n // 2 for n in range(10)} | {"park": "park"}, method=method)
    with pytest.warns(lprln.LprlnWarning, match="not fitted"):
        assert set(lprln.segregation(merged)["areas"]) == {5}


def test_a_fit_with_no_estimates_is_mixed_and_says_so():
    old = lprln.load(Path(__file__).parents[1] / "promises/format-1/merged")
    with pytest.warns(lprln.LprlnWarning, match="holds no estimates"):
        assert "too narrow" in old.combine("all").areas["notes"][0]


def test_converting_and_merging_commute(county):
    fit = lprln.fit(lprln.read(county, year=2015, currency="USD"), "pooled")
    one, other = fit.in_dollars(2024).combine("all"), fit.combine("all").in_dollars(2024)
    assert one.summary()["estimate"].to_numpy() == pytest.approx(other.summary()["estimate"], 0.01)
    assert one.settings["price_year"] == 2024


def test_the_command(pair, tmp_path, capsys):
    pair.save(tmp_path / "fit")
    (tmp_path / "wards.csv").write_text("x;y;z\na;N;100\nb;N;25\nb;S;75\n")
    command = ["combine", str(tmp_path / "fit"), "--by", str(tmp_path / "wards.csv"), "-o"]
    assert main([*command, str(tmp_path / "wards")]) == 0
    assert "Merging" in capsys.readouterr().err
    assert list(lprln.load(tmp_path / "wards").areas["households"]) == [1750, 2250]
    assert main([*command, str(tmp_path / "fit")]) == 2


def covered(population, length):
    estimates, _ = survey(population, np.random.default_rng(0))
    ids = population["tract"].unique()
    labels = dict(zip(ids, np.arange(len(ids)) // length, strict=True))
    found = (
        lprln.fit(estimates, "pooled").combine(labels).summary().set_index(["area", "statistic"])
    )
    true = truth(population.assign(tract=population["tract"].map(labels))).stack()
    return true.between(found["lower"][true.index], found["upper"][true.index]).mean()


def test_merged_intervals_cover_a_synthetic_city():
    assert covered(city(200, seed=7), 10) > 0.9


def test_merged_intervals_cover_real_households(data):
    """Three states that played no part in building the model."""
    assert covered(households.pumas(data / "households/pums-2024.csv.gz", [17, 27, 55]), 10) > 0.9
