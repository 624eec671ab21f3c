import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.fitting import driver
from lprln.storage import chunks, folder
from lprln.storage.results import AreaResult

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


def outputs(path):
    return [(path / name).read_bytes() for name in ("summary.csv", "areas.csv", "run.json")]


def test_a_saved_fit_opens_whole(county_fit, tmp_path):
    county_fit.save(tmp_path)
    loaded = lprln.load(tmp_path)
    loaded.save(tmp_path)  # onto itself
    assert loaded.settings == county_fit.settings
    assert loaded.areas.equals(county_fit.areas)
    assert loaded.summary().equals(county_fit.summary())
    assert loaded.quantile(0.33).equals(county_fit.quantile(0.33))
    assert loaded.estimates.astype(str).equals(county_fit.estimates.astype(str))
    written = pd.read_csv(tmp_path / "summary.csv")
    assert list(written["upper"]) == pytest.approx(list(loaded.summary()["upper"]))


def test_sixteen_bits_lose_nothing_that_matters(county_fit):
    rng = np.random.default_rng(0)
    index = np.c_[np.full(1000, -1), rng.uniform(1, 5, 1000), 1 + rng.exponential(1, 1000) ** 2]
    draws = lprln.Distribution([0, 10, 20, np.inf], rng.dirichlet([3, 0.2, 1], 1000), index)
    row = AreaResult.of(county_fit._stored.rows.iloc[0])
    back = chunks.unpack(
        chunks.assemble([], [chunks.pack(draws, row, county_fit._stored.settings)], 1000), 0
    )
    assert back.shares == pytest.approx(draws.shares, abs=5e-5)
    assert back.mean() == pytest.approx(draws.mean(), rel=3e-3)


def test_format_1_still_opens():
    """The fixture is a synthetic fit saved by version 1.0.0. It must never be regenerated."""
    fit = lprln.load(FORMAT_1)
    written = pd.read_csv(FORMAT_1 / "summary.csv")
    assert list(fit.areas["area"]) == ["99001000100", "=1+1", "empty"]
    assert list(fit.areas["status"]) == ["ok", "ok", "skipped"]
    assert fit.settings["draws"] == 1000
    assert len(fit.estimates) == 55
    assert list(fit.summary()["lower"]) == pytest.approx(list(written["lower"]))
    median = written[written["statistic"] == "p50"].iloc[1]
    draws = fit.distribution("=1+1")
    assert draws.shape == (40,)
    assert draws.quantile(0.5).mean() == pytest.approx(median["estimate"], abs=median["sd"] / 2)
    assert fit.combine("all").summary()["estimate"].notna().all()


def test_a_formula_stays_text(county, tmp_path):
    one = county[county["area"] == county["area"].iloc[0]]
    lprln.fit(one.assign(area="=1+1", name="@SUM(A1)"), "prln", output=tmp_path)
    assert (tmp_path / "areas.csv").read_text().splitlines()[1].startswith("'=1+1,'@SUM(A1),")
    assert (tmp_path / "summary.csv").read_text().splitlines()[1].startswith("'=1+1,")
    assert list(lprln.load(tmp_path).areas.loc[0, ["area", "name"]]) == ["=1+1", "@SUM(A1)"]


@pytest.mark.parametrize("model", ["paper", "pooled"])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "disk full")])
def test_an_interrupted_run_keeps_earlier_output_and_resumes(
    county, tmp_path, monkeypatch, model, failure
):
    lprln.fit(county, model, seed=2, output=tmp_path / "straight")
    out = tmp_path / "out"
    lprln.fit(county, model, seed=1, output=out)
    before, write = outputs(out), folder.write_chunk

    def failing(store, number, chunk):
        if number == 5:
            raise failure
        write(store, number, chunk)

    with monkeypatch.context() as patch, pytest.raises(type(failure)):
        patch.setattr(folder, "write_chunk", failing)
        lprln.fit(county, model, seed=2, output=out)
    assert outputs(out) == before
    assert lprln.load(out).settings["seed"] == 1

    done, work = [], driver._fit_batch
    monkeypatch.setattr(driver, "_fit_batch", lambda *task: done.append(1) or work(*task))
    lprln.fit(county, model, seed=2, output=out)
    assert len(done) == 3
    assert outputs(out) == outputs(tmp_path / "straight")
    assert len(list(out.glob("draws-*"))) == 1


def test_failure_while_writing_the_tables_changes_nothing(county, tmp_path, monkeypatch):
    lprln.fit(county, "prln", output=tmp_path)
    before = outputs(tmp_path)
    monkeypatch.setattr(folder.summary, "table", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lprln.fit(county, "prln", seed=3, output=tmp_path)
    assert outputs(tmp_path) == before


def test_damage_is_named_and_repaired(county, tmp_path):
    expected = lprln.fit(county, "prln", output=tmp_path).summary()
    next(tmp_path.glob("draws-*/00003.npz")).write_bytes(b"PK\x03\x04")
    with pytest.raises(lprln.InputError, match=r"00003\.npz is missing or damaged"):
        lprln.load(tmp_path).summary()
    assert lprln.fit(county, "prln", output=tmp_path).summary().equals(expected)


def test_other_peoples_files_are_not_overwritten(county, tmp_path):
    (tmp_path / "areas.csv").write_text("mine")
    with pytest.raises(lprln.InputError, match="not part of a fit"):
        lprln.fit(county, "prln", output=tmp_path)
    assert (tmp_path / "areas.csv").read_text() == "mine"


def test_loading_what_is_not_a_fit(tmp_path):
    with pytest.raises(lprln.InputError, match=r"no run\.json"):
        lprln.load(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(lprln.InputError, match="upgrade"):
        lprln.load(tmp_path)


def test_a_second_run_is_told_of_the_first_and_a_killed_one_leaves_no_lock(county, tmp_path):
    hold = (
        "import sys; from pathlib import Path; from lprln.storage.locks import writing\n"
        "with writing(Path(sys.argv[1])): print(flush=True); sys.stdin.read()"
    )
    fit = lprln.fit(county, "prln", output=tmp_path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(lprln.InputError, match="Another run is using"):
            lprln.fit(county, "prln", seed=1, output=tmp_path)
        with pytest.raises(lprln.InputError, match="Another run is using"):
            fit.save(tmp_path)
        assert lprln.load(tmp_path).summary().equals(fit.summary())
        other.kill()
    assert lprln.fit(county, "prln", seed=1, output=tmp_path).settings["seed"] == 1


def test_an_open_fit_outlives_a_new_one_in_its_folder(county, tmp_path):
    expected = lprln.fit(county, "prln", output=tmp_path).cdf(4e4)
    old = lprln.load(tmp_path)
    lprln.fit(county[:40], "prln", output=tmp_path)
    assert old.cdf(4e4).equals(expected)
    assert len(lprln.load(tmp_path).areas) < len(old.areas)
    del old
    lprln.fit(county, "prln", seed=1, output=tmp_path)
    assert len(list(tmp_path.glob("draws-*"))) == 1


@pytest.mark.parametrize("name", ["summary.csv", "areas.csv", "run.json"])
@pytest.mark.parametrize("code", [errno.EACCES, errno.ENOSPC])
def test_outputs_are_replaced_all_or_none(county, tmp_path, monkeypatch, name, code):
    lprln.fit(county, "prln", output=tmp_path)
    before, replace = outputs(tmp_path), os.replace

    def failing(source, target):
        if Path(target).name == name:
            raise OSError(code, "refused")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing)
        with pytest.raises(OSError, match="close it" if code == errno.EACCES else "refused"):
            lprln.fit(county[:40], "prln", output=tmp_path)
    assert outputs(tmp_path) == before
    assert len(lprln.load(tmp_path).cdf(4e4)) == 8
    assert not list(tmp_path.glob(".*.part"))
