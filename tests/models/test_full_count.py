"""Figures with no sampling error. The incomes are synthetic, except where `data` is used."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lprln
from book.recipes.registers import baselines, synthetic

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
EDGES = np.array([0, 10, 15, 26, 55, 75, np.inf])
COLUMNS = ["area", "statistic", "from", "to", "estimate"]


def people(seed, size=3000):
    rng = np.random.default_rng(seed)
    return rng.lognormal(rng.normal(3, 0.2), rng.uniform(0.5, 0.8), size)


def gini(x):
    return (2 * stats.rankdata(x) - len(x) - 1) @ x / len(x) / x.sum()


def quantiles(area, x, levels=LEVELS):
    return [(area, "quantile", None, level, np.quantile(x, level)) for level in levels]


def brackets(area, x):
    return [
        (area, name, low, high, np.histogram(x, [low, min(high, 1e12)], weights=weights)[0][0])
        for name, weights in (("bin", None), ("total", x))
        for low, high in pairwise(EDGES)
    ]


def fit(rows, **options):
    return lprln.fit(pd.DataFrame(rows, columns=COLUMNS), "pooled", full_count=True, **options)


@pytest.fixture(scope="module")
def towns():
    incomes = {f"t{seed}": people(seed) for seed in range(30)}
    return incomes, fit([row for item in incomes.items() for row in brackets(*item)])


def test_every_draw_meets_any_mix_of_figures():
    x = people(0)
    top = np.sort(x)[-300:].sum() / x.sum()
    rest = [("mean", None, None, x.mean()), ("gini", None, None, gini(x)), ("share", 0.9, 1, top)]
    found = fit(quantiles("a", x) + [("a", *row) for row in rest])
    draws = found.distribution("a")
    np.testing.assert_allclose(draws.quantile(LEVELS) / np.quantile(x, LEVELS), 1, atol=1e-4)
    np.testing.assert_allclose(draws.mean(), x.mean(), rtol=1e-3)
    np.testing.assert_allclose(draws.gini(), gini(x), atol=5e-4)
    np.testing.assert_allclose(draws.share(0.9, 1), top, atol=5e-4)
    assert draws.quantile(0.4).std() > 0.002 * np.median(x)
    assert list(found.areas.loc[0, ["status", "notes"]]) == ["ok", ""]


def test_brackets_give_their_mean_and_a_gini_within_its_bounds(towns):
    incomes, found = towns
    for area, x in incomes.items():
        counts, totals = np.reshape([row[-1] for row in brackets(area, x)], (2, -1))
        least, most = baselines.gastwirth(EDGES, counts / len(x), totals / counts.clip(1))
        draws = found.distribution(area)
        np.testing.assert_allclose(draws.mean(), x.mean(), rtol=1e-3)
        assert least < gini(x) < most
        assert least < draws.gini().min() < draws.gini().max() < most


def test_intervals_hold_what_is_not_published(towns):
    incomes, found = towns
    table = found.table(["p30", "p70", "p90"])
    true = [np.quantile(incomes[a], int(s[1:]) / 100) for a, s in table.to_numpy()[:, :2]]
    assert pd.Series(true).between(table["lower"], table["upper"]).mean() >= 0.9
    assert (table["upper"] / table["lower"]).median() < 1.08


def test_merging_comparing_and_the_indices(towns):
    incomes, found = towns
    everyone = np.concatenate(list(incomes.values()))
    whole = found.combine("all").table(["mean", "p50", "gini"])["estimate"]
    np.testing.assert_allclose(whole, [everyone.mean(), np.median(everyone), gini(everyone)], 0.005)
    gap = lprln.compare(found, areas=["t0", "t1"], statistic="mean")["estimate"].item()
    assert gap == pytest.approx(incomes["t1"].mean() - incomes["t0"].mean(), abs=0.01)
    edges = np.quantile(everyone, np.linspace(0, 1, 201)[1:-1])
    below = np.array([np.searchsorted(np.sort(x), edges) / len(x) for x in incomes.values()])
    counted = 1 - 2 * stats.entropy([below, 1 - below]).mean() * 199 / 200
    assert lprln.segregation(found)["estimate"][0] == pytest.approx(counted, rel=0.06)


@settings(max_examples=8)
@given(st.floats(-4, 6), st.integers(0, 99))
def test_other_units_give_the_same_answer_scaled(power, seed):
    one, other = (
        fit(quantiles("a", unit * people(seed)), draws=40).distribution("a")
        for unit in (1, 10**power)
    )
    np.testing.assert_allclose(
        other.quantile([0.05, 0.6, 0.99]), 10**power * one.quantile([0.05, 0.6, 0.99]), 1e-3
    )


def test_an_unbounded_tail_is_said_and_shows_in_the_interval():
    x = people(1)
    found = fit(
        [*quantiles("open", x), *quantiles("held", x), ("held", "mean", None, None, x.mean())]
    )
    width = found.table("gini").set_index("area").eval("upper - lower")
    assert width["open"] > 3 * width["held"]
    assert list(found.areas["notes"].str.contains("bounds the tail")) == [True, False]


def test_areas_that_publish_more_teach_the_others():
    rng = np.random.default_rng(0)
    incomes = rng.gamma(3, rng.uniform(8, 12, (40, 1)), (40, 20_000))  # with an unusually thin tail
    rows, true = quantiles("a0", incomes[0]), np.quantile(incomes[0], 0.99)
    for k, x in enumerate(incomes[1:], start=1):
        rows += quantiles(f"a{k}", x, [*LEVELS, 0.99])
    alone, taught = (fit(own).table("p99", areas="a0")["estimate"][0] for own in (rows[:5], rows))
    assert abs(taught - true) < abs(alone - true) / 2


def test_one_very_rich_person_leaves_the_rest_of_the_top_bracket_alone():
    x = np.r_[people(4), 20_000]
    found = fit(brackets("a", x))
    assert found.areas["notes"][0] == ""
    draws = found.distribution("a")
    np.testing.assert_allclose(draws.mean(), x.mean(), rtol=1e-3)
    level = 1 - np.mean(x > 75) / 2
    assert np.median(draws.quantile(level)) < 2 * np.quantile(x, level)


def test_each_odd_area_gets_a_note_and_the_rest_go_on():
    x = people(2)
    rows = brackets("plain", x)
    rows += [(*row[:4], None if row[2] == 55 else row[4]) for row in brackets("suppressed", x)]
    rows += [("suppressed", "households", None, None, len(x))]
    rows += [
        *brackets("losses", x),
        ("losses", "bin", None, 0, 30),
        ("losses", "total", None, 0, -90),
    ]
    rows += [*brackets("nil", x), ("nil", "bin", 0, 0, 300)]
    rows += [*quantiles("crossed", x), ("crossed", "quantile", None, 0.6, 1.0)]
    rows += [*quantiles("heaped", np.where(x < np.quantile(x, 0.3), 9, x))]
    rows += [*quantiles("zero", x * (x > np.quantile(x, 0.15)))]
    rows += [("unitless", "gini", None, None, 0.4)]
    with pytest.warns(match="crossed"):
        found = fit(rows)
    notes, status = (found.areas.set_index("area")[name] for name in ("notes", "status"))
    assert list(status.index[status != "ok"]) == ["crossed", "unitless"]
    assert notes["plain"] == "" and "suppressed" in notes["suppressed"]
    assert "losses" in notes["losses"] and "misses its P60 of 1" in notes["crossed"]
    value = found.table(["mean", "p5", "p20", "cdf_0"]).set_index(["area", "statistic"])["estimate"]
    assert value["losses", "mean"] == pytest.approx((x.sum() - 90) / 3030, rel=1e-3)
    assert value["nil", "cdf_0"] == pytest.approx(300 / 3300) and value["zero", "p5"] == 0
    assert value["heaped", "p20"] == pytest.approx(9, rel=1e-3)


@pytest.mark.parametrize("rounding", synthetic.ROUNDINGS)
def test_random_feasible_counts_are_ok_and_meet_their_figures(rounding):
    found = synthetic.gaps(synthetic.table(40, rounding, seed=11), draws=100)
    ok = found["status"] == "ok"
    assert ok.mean() >= 0.95 and found["gap"][ok].max() < 0.0011


def wide(table, **options):
    return lprln.fit(pd.DataFrame(table), "pooled", full_count=True, draws=200, **options)


def test_figures_beyond_reach_are_doubtful_and_harm_neither_their_quantiles_nor_their_pool():
    table = {"name": list("abcdefg"), "p10": 8130, "p50": 17240, "p90": 33170}
    table["mean"] = [19310, 19310, 19310, 9050, 19310, None, 61020]
    table["gini"] = [0.301, 0.052, 0.904, 0.301, 0.423, 0.702, 0.744]
    with pytest.warns(match="doubtful.*b, c, d"):
        found = wide(table)
    assert list(found.areas["status"]) == ["ok", *["doubtful"] * 3, "ok", "ok", "ok"]
    assert "its Gini of 0.052" in found.areas["notes"][1]
    np.testing.assert_allclose(found.table("p50")[["lower", "upper"]], 17240, atol=23)
    ginis = found.table("gini").set_index("area")
    np.testing.assert_allclose(
        ginis["estimate"][list("aefg")], [0.301, 0.423, 0.702, 0.744], atol=0.0015
    )
    assert ginis["sd"]["b"] > 0.005 and "doubtful" in ginis["note"]["b"]


@pytest.mark.parametrize("row", [("gini", None, None, 1.4), ("mean", 10, 15, 19)])
def test_a_figure_that_was_left_out_as_impossible_is_missed(row):
    rows = [line for line in brackets("a", people(5)) if line[1] == "bin"]
    with pytest.warns(match="doubtful"):
        assert fit([*rows, ("a", *row)], draws=40).areas["status"][0] == "doubtful"


def test_independent_draws_have_no_diagnostics_of_a_chain():
    found = fit(quantiles("a", people(5)), draws=40).areas
    assert found["status"][0] == "ok" and found[["rhat", "ess"]].isna().all(axis=None)


def test_a_figure_is_exact_only_to_its_rounding():
    table = {"name": ["a"], "p10": 9000, "p50": 18000, "p90": 34000, "gini": 0.2}
    found = wide(table).table(["gini", "p50"]).set_index("statistic")
    assert 0.149 < found["lower"]["gini"] < 0.19 and 0.24 < found["upper"]["gini"] < 0.251
    assert 17480 < found["lower"]["p50"] < 17700 and 18300 < found["upper"]["p50"] < 18520
    # Among Ginis of three decimals, it is 0.200.
    table |= {"name": list("abcde"), "gini": [0.2, 0.287, 0.301, 0.264, 0.312]}
    found = wide(table).table("gini", areas="a")
    np.testing.assert_allclose(found[["lower", "upper"]], 0.2, atol=0.001)


@pytest.mark.parametrize(("counts", "width"), [((31, 42, 19, 8), 0.008), ((313, 418, 192, 81), 0)])
def test_per_cents_are_rounded_and_counts_are_not(counts, width):
    edges = pairwise([0, 10, 20, 40, np.inf])
    rows = [("a", "bin", *edge, count) for edge, count in zip(edges, counts, strict=True)]
    shares = np.diff(fit(rows, draws=200).distribution("a").cdf([10, 20]))
    assert width - 1e-4 <= np.ptp(shares) <= 1.3 * width + 1e-4


def blanked(total=(None, None)):
    """A village of 190 in the brackets shown, with one to three in each of the two highest."""
    x = people(6, 400)
    x = x[x < 55][:190]
    rows = [(*row, None, None) for row in brackets("a", x) if row[2] < 55]
    rows += [("a", "bin", low, high, None, 1 / 190, 3 / 190) for low, high in pairwise(EDGES[4:])]
    rows = [
        (*row[:4], row[4] / 190, *row[5:]) if row[1] == "bin" and row[4] else row for row in rows
    ]
    rows.append(("a", "households", None, None, 190, None, 195))
    if total[0]:
        rows.append(("a", "mean", None, None, None, *((x.sum() + np.array(total)) / 190)))
    table = pd.DataFrame(rows, columns=[*COLUMNS, "at_least", "at_most"])
    return x, lprln.fit(table, "pooled", full_count=True)


def test_suppressed_counts_stay_within_their_bounds_and_widen_the_intervals():
    x, found = blanked()
    shares = np.diff(found.distribution("a").cdf([0, 55, 75, np.inf]))
    counts = (190 * shares[:, 1:] / shares[:, :1]).round()
    assert set(counts.ravel()) == {1, 2, 3} and set(counts.sum(axis=1)) == {2, 3, 4, 5}
    mean = found.table("mean").iloc[0]
    assert (
        mean["lower"] < np.r_[x, 60, 70, 90].mean() < np.r_[x, 65, 100, 200].mean() < mean["upper"]
    )
    assert mean["lower"] > x.mean() and "suppressed" in mean["note"]


def test_a_bound_on_the_total_finds_a_rich_person_in_a_blank():
    x, found = blanked(total=(3000, 3600))
    mean = found.table("mean").iloc[0]
    assert found.areas["status"][0] == "ok"
    assert (x.sum() + 2750) / 195 < mean["lower"] < mean["upper"] < (x.sum() + 3850) / 192


def test_errors_of_zero_say_the_same_and_the_papers_model_declines():
    table = pd.DataFrame(quantiles("a", people(3)), columns=COLUMNS)
    by_errors = lprln.fit(table.assign(se=0), "pooled")
    assert by_errors.summary().equals(lprln.fit(table, "pooled", full_count=True).summary())
    with pytest.raises(lprln.InputError, match="--model pooled"):
        lprln.fit(table, full_count=True)
    with pytest.raises(lprln.InputError, match="--full-count"):
        lprln.fit(table, "pooled")


@pytest.mark.parametrize("error", [0.05, 0.002])
def test_a_surveys_quantiles_alone_converge(error):
    rows = [row for seed in range(12) for row in quantiles(f"a{seed}", people(seed))]
    table = pd.DataFrame(rows, columns=COLUMNS).eval(f"se = {error} * estimate")
    found = lprln.fit(table, "pooled")
    assert set(found.areas["status"]) == {"ok"}
    np.testing.assert_allclose(found.quantile(LEVELS)["estimate"], table["estimate"], 0.03 + error)


@pytest.mark.parametrize("method", [baselines.MeanSplit, baselines.GeneralizedPareto])
def test_the_baselines_on_a_pareto_distribution(method):
    knots = np.array([1, 1.3, 2, 3, np.inf])
    shares = -np.diff(knots**-3.0)
    curve = method(knots, shares, -1.5 * np.diff(knots**-2.0) / shares)
    exact = method is baselines.GeneralizedPareto
    for level in 0.5, 0.9, 0.99:
        assert curve.above(level) == pytest.approx(
            1.5 * (1 - level) ** (2 / 3), 1e-6 if exact else 0.01
        )
    assert curve.cdf(1.6) == pytest.approx(1 - 1.6**-3, 1e-6 if exact else 0.02)


@pytest.mark.parametrize(("country", "universe"), [("france", "persons"), ("italy", "tax returns")])
def test_real_registers_as_published(data, country, universe):
    table = lprln.read(data / "registers" / country)
    found = lprln.fit(table[table["area"].isin(table["area"].unique()[5::400])], "pooled")
    assert set(found.areas["status"]) == {"ok"}
    assert not found.areas["notes"].str.contains("conflict").any()
    assert [found.settings[name] for name in ("currency", "universe", "year")] == [
        "EUR",
        universe,
        2018,
    ]
