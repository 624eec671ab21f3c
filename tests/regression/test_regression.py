import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import lprln
from lprln import InputError, LprlnWarning, regression
from lprln.cli import main
from lprln.models import stan_bridge
from lprln.regression import sampler


def long(values, errors):
    """The regression's layout, from arrays by variable."""
    parts = [
        pd.DataFrame({"variable": name, "estimate": column, "se": errors[name]})
        for name, column in values.items()
    ]
    return pd.concat(parts).rename_axis("area").reset_index()


def noisy(seed, size=200):
    """y = 3 + 2x, where half of the variance of the measured x is noise."""
    rng = np.random.default_rng(seed)
    x, x_se = rng.normal(5, 1, size), rng.uniform(0.6, 1.35, size)
    y = 3 + 2 * x + rng.normal(0, 0.7, size)
    return long({"x": rng.normal(x, x_se), "y": rng.normal(y, 0.3)}, {"x": x_se, "y": 0.3})


@pytest.mark.filterwarnings("ignore:The regression may not")
def test_recovers_the_slope_that_noise_halves():
    fits = [lprln.regress(noisy(seed), "y", draws=400, seed=seed) for seed in range(10)]
    slopes = pd.concat(fits).query("term == 'x'")
    assert slopes.ols.mean() == pytest.approx(1, abs=0.1)
    assert slopes.estimate.mean() == pytest.approx(2, abs=0.15)
    assert ((slopes.lower < 2) & (slopes.upper > 2)).sum() >= 8


def test_integrating_out_the_true_values_keeps_stans_posterior(pystan):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(40, 2))
    errors = rng.uniform(0.3, 0.6, (40, 3)) * [1, 0, 1]  # one covariate is exact
    values = rng.normal(np.column_stack([x, x @ [1, -0.5] + rng.normal(size=40)]), errors)
    marginal, literal = (
        regression.posterior(values, errors, 16_000, 1, literal)[0].reshape(4, -1)
        for literal in (False, True)
    )
    gap = (marginal.mean(axis=1) - literal.mean(axis=1)) / marginal.std(axis=1)
    assert np.abs(gap).max() < 0.12
    np.testing.assert_allclose(marginal.std(axis=1), literal.std(axis=1), rtol=0.1)


@pytest.mark.parametrize(("areas", "count", "noise"), [(100, 13, 0.2), (60, 2, 1.0), (12, 2, 0.4)])
@pytest.mark.filterwarnings("ignore:The regression may not")
def test_against_stan(pystan, areas, count, noise):
    rng = np.random.default_rng(areas)
    x = rng.normal(size=(areas, count)) + rng.normal(size=(areas, 1))
    true = np.column_stack([x, x @ rng.normal(0, 0.5, count) + rng.normal(size=areas)])
    errors = noise * rng.uniform(0.5, 1.5, true.shape)
    names = [*(f"x{j}" for j in range(count)), "y"]
    table = long(*(dict(zip(names, a.T, strict=True)) for a in (rng.normal(true, errors), errors)))
    ours, stans = (lprln.regress(table, "y", draws=8000, engine=e) for e in ("fast", "stan"))
    assert (abs(ours.estimate - stans.estimate) < 0.1 * stans.sd).all()
    np.testing.assert_allclose(ours.sd, stans.sd, rtol=0.1)
    assert ours.ess.min() > 400 and ours.rhat.max() < 1.01


def test_the_gradient_against_finite_differences():
    rng = np.random.default_rng(0)
    data, position = (
        (rng.normal(size=(9, 3)), *rng.uniform(0, 1, (2, 9, 3))),
        rng.normal(size=8) / 2,
    )
    slope = np.empty(8)
    expected = approx_fprime(position, lambda at: sampler.log_density(at, *data, slope))
    sampler.log_density(position, *data, slope)
    np.testing.assert_allclose(slope, expected, atol=1e-4)


def test_exact_values_give_least_squares_on_any_scale(tmp_path, capsys):
    rng = np.random.default_rng(2)
    people, share = rng.lognormal(14, 0.5, 80), rng.uniform(0.1, 0.2, 80)
    h_r = 0.05 + 1e-8 * people - 0.2 * share + rng.normal(0, 0.005, 80)
    long({"h_r": h_r, "d": 2 * h_r}, {"h_r": np.nan, "d": 0.01}).to_csv(tmp_path / "a.csv")
    covariates = long({"people": people, "=share": share}, {"people": 0.0, "=share": np.nan})
    covariates.rename(columns={"se": "moe"}).iloc[1:].to_csv(tmp_path / "b.csv")

    files = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
    assert main(["regress", *files, "--response", "h_r"]) == 0
    out, err = capsys.readouterr()
    table = pd.read_csv(io.StringIO(out))
    assert list(table.columns[:5]) == ["term", "estimate", "sd", "lower", "upper"]
    assert list(table.term) == ["intercept", "people", "'=share", "residual_sd"]
    assert "missing values: 0." in err and "missing: people, =share, h_r." in err

    design = np.column_stack([np.ones(80), people / 1e6, share])[1:]
    expected = np.linalg.lstsq(design, h_r[1:])[0] / [1, 1e6, 1]
    np.testing.assert_allclose(table.ols[:3], expected, rtol=1e-6)
    assert (abs(table.estimate[:3] - expected) < 0.1 * table.sd[:3]).all()
    np.testing.assert_allclose(table.sd[:3], table.ols_se[:3], rtol=0.1)
    ratio = people[1:].std() / h_r[1:].std()
    assert table.std_estimate[1] == pytest.approx(table.estimate[1] * ratio)


def test_the_seed_fixes_the_result_and_few_draws_are_flagged():
    with pytest.warns(LprlnWarning, match="may not have converged"):
        first, second, other = (
            lprln.regress(noisy(0, 30), "y", draws=100, seed=seed) for seed in (1, 1, 2)
        )
    assert first.equals(second) and not first.equals(other)


def test_margins_become_standard_errors():
    table = pd.DataFrame({"area": ["01"], "variable": "x", "estimate": 1, "moe": 3.29})
    found = regression.read_variables([table, table])
    assert found[["area", "variable", "estimate", "se"]].values.tolist() == [["01", "x", 1, 2]]


def test_says_what_to_install(monkeypatch):
    monkeypatch.setattr(stan_bridge, "available", lambda: False)
    with pytest.raises(InputError, match="install"):
        lprln.regress(noisy(0), "y", engine="stan")


def with_value(column, value):
    table = noisy(0).astype({column: object})
    table.loc[3, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (noisy(0), {"response": "z"}, "no variable 'z', only x, y"),
        (noisy(0), {"covariates": "x,y"}, "both the response and a covariate"),
        (noisy(0).query("variable == 'y'"), {}, "no covariate"),
        (noisy(0).drop(columns="variable"), {}, "no variable"),
        (with_value("estimate", "many"), {}, "'many' as the estimate of x in area 3"),
        (with_value("estimate", np.inf), {}, "'inf' as the estimate"),
        (with_value("se", -1), {}, "'-1' as the se"),
        ([noisy(0), noisy(1)], {}, "Area 0 has two different values of x"),
        (noisy(0, 4), {}, "needs 5 areas"),
        (noisy(0).assign(estimate=1), {}, "x is the same in every area"),
        ([noisy(0), noisy(0)[:200].assign(variable="twin")], {}, "twin is a combination"),
        ("absent.csv", {}, "Cannot read absent.csv"),
        ([], {}, "at least one table"),
        (noisy(0), {"draws": 3}, "draws must be"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        lprln.regress(table, **{"response": "y"} | options)


def shrunk(seed, size=1500):
    """True values, and their exact posteriors after a survey whose noise is a third of it all."""
    rng = np.random.default_rng(seed)
    true, se = rng.normal(5, 1, size), rng.uniform(0.5, 0.9, size)
    reliability = 1 / (1 + se**2)
    mean = 5 + reliability * (rng.normal(true, se) - 5)
    return true, pd.DataFrame({"area": range(size), "x": mean, "x_sd": se * reliability**0.5}), rng


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_a_pooled_estimate_is_not_shrunk_twice():
    true, table, rng = shrunk(0)
    outcome = table[["area"]].assign(y=rng.normal(2 * true, 0.7))
    with pytest.warns(LprlnWarning, match="shrunk already: x"):
        found = lprln.regress([table, outcome], "y", draws=400).set_index("term").estimate
    assert found["x"] == pytest.approx(2, abs=0.1)
    assert found["residual_sd"] == pytest.approx(0.7, abs=0.12)
    table.attrs["pooled"] = False
    assert lprln.regress([table, outcome], "y", draws=400).estimate[1] > 2.5


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_a_pooled_response_is_restored_to_its_scale():
    true, table, rng = shrunk(1)
    cause = table[["area"]].assign(z=rng.normal(true, 1))  # so the true slope is a half
    with pytest.warns(LprlnWarning, match="hold only 6.% of its variance"):
        slope = lprln.regress([table, cause], "x", draws=400).iloc[1]
    assert slope.estimate == pytest.approx(0.5, abs=0.04) and slope.ols < 0.37


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_tables_of_results_go_in_as_they_are(tmp_path):
    fit = lprln.fit(lprln.example("synthetic"), "pooled", draws=100, jobs=1)
    medians = fit.table("p50", output=tmp_path / "long.csv")
    fit.table("p50", wide=True, rank=True, output=tmp_path / "wide.csv")
    noise = np.random.default_rng(0).normal(size=40)
    mine = pd.DataFrame({"GEOID": medians.area.astype(int), "y": medians.estimate / 1e4 + noise})
    tables = medians, tmp_path / "long.csv", tmp_path / "wide.csv"
    first, *others = (
        lprln.regress([one, mine.assign(who="me")], "y", draws=2000) for one in tables
    )
    assert list(first.term) == ["intercept", "p50", "residual_sd"] and (first.areas == 40).all()
    assert first.attrs["pooled"] == ["p50"] and "unconverged" in first.note[0]
    for other in others:
        assert (abs(other.estimate - first.estimate) < 0.15 * first.sd).all()


@pytest.mark.parametrize("code", [-666666666, -999])
def test_codes_for_no_figure_are_missing_unless_among_other_negatives(code):
    wide = pd.DataFrame({"area": list("abc"), "rent": [code, 700, 900], "gain": [code, -5, 8]})
    with pytest.warns(LprlnWarning, match=f"Taken as missing in The table: {code}"):
        found = regression.read_variables(wide)
    assert list(found["estimate"].isna()) == [True, *[False] * 5]


def test_a_wide_table_may_have_errors_in_capitals_float_ids_and_a_row_without_one():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 21))
    wide = pd.DataFrame({"area": [*range(20), np.nan], "X": x, "X_SE": 0.1, "Y": y, "Y_MOE": 0.329})
    with pytest.warns(LprlnWarning, match="rows with no area"):
        rows = regression.read_variables(wide)
    assert rows.groupby("variable").se.mean().to_dict() == pytest.approx({"X": 0.1, "Y": 0.2})
    assert set(rows.area) == set(map(str, range(20)))
