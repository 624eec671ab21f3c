import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln import InputError, LprlnWarning
from lprln.cli import main
from lprln.studies import simulation
from lprln.studies.populations import city, read_population
from lprln.studies.simulation import replicate, simulate
from lprln.studies.survey import truth

POPULATION = city(12, seed=3)
SMALL = city(2, seed=3)


def long(wide, name="estimate"):
    return wide.rename_axis(columns="statistic").stack().rename(name).reset_index()


def scaled_truth(factor, estimates):
    return long(factor * truth(POPULATION))


def test_scores_match_a_plain_loop():
    table = simulate(POPULATION, 3, models="prln,paper", seed=5)
    rows = []
    for number in range(3):
        estimates, direct, seed = replicate(POPULATION, 5, number)
        summary = lprln.fit(estimates, seed=seed).summary()
        prln = lprln.fit(estimates, "prln").summary().rename(columns={"estimate": "prln"})
        summary = summary.merge(prln[["area", "statistic", "prln"]])
        rows.append(summary.merge(long(direct, "direct")).merge(long(truth(POPULATION), "true")))
    poorest = truth(POPULATION)["p50"].nsmallest(2).index
    for statistic in ("p5", "p60", "gini"):
        one = pd.concat(rows).query("statistic == @statistic")
        found = table[table["statistic"] == statistic].set_index("estimator")
        for name, column in (
            ("prln", "prln"),
            ("paper_mean", "estimate"),
            ("paper_median", "median"),
        ):
            error, direct = one[column] - one["true"], one["direct"] - one["true"]
            expected = [
                np.linalg.norm(error / scale, order) / np.linalg.norm(direct / scale, order)
                for order in (1, 2)
                for scale in (1, one["true"])
            ]
            metrics = found.loc[name, ["mad", "mape", "rmse", "rmspe"]].astype(float)
            np.testing.assert_allclose(1 + metrics / 100, expected)
        covered = one["true"].between(one["lower"], one["upper"])
        paper = found.loc["paper_mean"]
        assert paper["coverage"] == pytest.approx(covered.mean())
        assert paper["coverage_poorest"] == pytest.approx(covered[one["area"].isin(poorest)].mean())
        holds_prln = one["prln"].between(one["lower"], one["upper"])
        assert paper["coverage_prln"] == pytest.approx(holds_prln.mean())
        assert np.isnan(found.loc["prln", "coverage"])


def test_another_estimator_is_one_more_row_and_changes_no_other():
    extra = {"oracle": partial(scaled_truth, 1), "high": partial(scaled_truth, 1.1)}
    table = simulate(POPULATION, 2, models="linear,prln", extra=extra).set_index("estimator")
    assert (table.loc["oracle", "rmse"] == -100).all()
    np.testing.assert_allclose(table.loc["high", "bias"], 10)
    alone = simulate(POPULATION, 2, models="prln").set_index("estimator")
    pd.testing.assert_frame_equal(table.loc["prln"], alone)


def test_monte_carlo_errors_match_the_spread_over_seeds():
    rng = np.random.default_rng(0)
    direct = pd.DataFrame(rng.gamma(20, size=(4000 * 50, 9)), columns=simulation.MEASURES)
    own = direct + rng.gamma(5, size=direct.shape)
    runs = own.join(direct.add_prefix("base_")).assign(estimator=own.index // 50, statistic="p5")
    tables = simulation._tabulate(runs)
    for measure in ("mad", "rmse", "coverage"):
        assert tables[f"{measure}_se"].mean() == pytest.approx(tables[measure].std(), rel=0.05)


def test_the_result_is_the_same_on_any_cores():
    run = partial(simulate, SMALL, 3, models="paper")
    pd.testing.assert_frame_equal(run(jobs=1), run(jobs=3), check_exact=True)


def test_the_result_is_the_same_on_dask():
    distributed = pytest.importorskip("distributed")
    run = partial(simulate, SMALL, 3, models="prln")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        pd.testing.assert_frame_equal(run(scheduler=client), run(jobs=1), check_exact=True)


def test_an_interrupted_run_resumes_and_a_finished_one_extends(tmp_path, monkeypatch):
    surveyed = []

    def counted(population, seed, number):
        surveyed.append(number)
        if len(surveyed) == 4:
            raise KeyboardInterrupt
        return replicate(population, seed, number)

    expected = simulate(SMALL, 6, models="prln")
    monkeypatch.setattr(simulation, "replicate", counted)
    run = partial(simulate, SMALL, models="prln", jobs=1, output=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run(5)
    assert not (tmp_path / "simulation.csv").exists()
    next(tmp_path.rglob("1.json")).write_text('{"columns": ["cut short')
    run(5)
    pd.testing.assert_frame_equal(run(6), expected, check_exact=True)
    assert surveyed == [0, 1, 2, 3, 1, 3, 4, 5]
    assert not run(6, seed=1).equals(expected)


def test_true_values_of_zero_are_left_out_of_percentage_errors():
    population = SMALL.copy()
    population.loc[:300, "income"] = 0.0
    with pytest.warns(LprlnWarning, match="true values that are not positive"):
        table = simulate(population, 2, models="prln")
    assert np.isfinite(table[["mad", "mape", "rmse", "rmspe"]]).all(axis=None)


def test_the_command_writes_every_default_estimator(tmp_path):
    SMALL.to_csv(tmp_path / "population.csv", index=False)
    options = f"--population {tmp_path}/population.csv --replications 2 -o {tmp_path}"
    assert main(["study", "simulation", *options.split()]) == 0
    table = pd.read_csv(tmp_path / "simulation.csv")
    assert ",".join(table.columns[:7]) == "estimator,statistic,mad,mape,rmse,rmspe,coverage"
    assert list(table["estimator"].unique()) == [
        "prln",
        "paper_mean",
        "paper_median",
        "pooled_mean",
    ]
    assert len(table) == 80
    assert table["rmse"].notna().all()
    assert json.loads((tmp_path / "simulation.json").read_text())["replications"] == 2


@pytest.mark.parametrize(("options", "tracts"), [("", 29), ("--generate city --tracts 3", 3)])
def test_the_command_generates_a_population(tmp_path, options, tracts):
    options += f" --replications 1 --models prln -q -o {tmp_path}"
    assert main(["study", "simulation", *options.split()]) == 0
    assert json.loads((tmp_path / "simulation.json").read_text())["tracts"] == tracts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--replications 0", "replications must be"),
        ("--models prln,best", "not 'best'"),
        ("--seed -1", "seed must be"),
        ("--draws 0", "draws must be"),
        ("--generate resampled", "needs --pums"),
        ("--tracts 5", "--tracts applies only"),
        ("--population absent.csv", "Cannot read absent.csv"),
    ],
)
def test_bad_options_get_one_sentence(tmp_path, capsys, options, message):
    assert main(["study", "simulation", "-q", "-o", str(tmp_path), *options.split()]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_name_cannot_stand_for_two_estimators():
    with pytest.raises(InputError, match="already has an estimator named prln"):
        simulate(SMALL, 1, extra={"prln": len})


def test_prln_scores_as_in_the_paper(data):
    population = read_population(data / "households/paper-population.csv")
    table = simulate(population, 40, models="prln").set_index("statistic")
    published = pd.Series({"p5": -0.60, "p20": -3.94, "p50": -2.17, "p80": -2.34, "gini": 8.96})
    assert ((table["rmse"] - published).abs() / table["rmse_se"]).max() < 3
