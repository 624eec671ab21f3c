"""Remaking the book's results, against the mock of the Census API."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import lprln
from book import common, inputs
from tests.census.mock_census import mock_census


def test_make_data_fetches_what_it_can_and_resumes(tmp_path, monkeypatch, capsys):
    rows = [r for r in inputs.manifest() if r["year"] == "2017" and "louisville" in r["path"]]
    rows += [r for r in inputs.manifest() if "roraima" in r["path"]]
    monkeypatch.setattr(inputs, "manifest", lambda: rows)
    monkeypatch.setenv("LPRLN_DATA", str(tmp_path))
    incomes = np.random.default_rng(0).lognormal(11, 0.8, 90)
    with mock_census({"21111000200": {"all": incomes}}, year=2017) as server:
        server.failures = [None, 400]
        assert inputs.main() == 1
        with pytest.raises(common.MissingDataError, match="B19013"):
            common.data("tracts/louisville-2017")
        server.requests.clear()
        assert inputs.main() == 0
        assert len(server.requests) == 1
    assert "Get households/roraima-2010.csv yourself" in capsys.readouterr().out
    table = lprln.read(common.data("tracts/louisville-2017")).set_index("statistic")
    assert table.at["quantile", "estimate"] == round(np.median(incomes))
    assert table.attrs["year"] == 2017


def test_a_recipe_names_what_it_skips(tmp_path):
    command = [
        sys.executable,
        "-m",
        "book.recipes.registers",
        "deciles",
        "cities",
        "italy",
        "splits",
    ]
    environment = os.environ | {"LPRLN_DATA": str(tmp_path)}
    said = subprocess.check_output(command, cwd=common.ROOT, env=environment, text=True)
    assert said.count("Skipped registers") == 4
    assert "registers/italy/comuni-2018.csv" in said


def test_the_manifest_lists_files_that_exist(data):
    assert [row["path"] for row in inputs.manifest() if not (data / row["path"]).exists()] == []


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_refuses_a_python_that_is_too_old(tmp_path):
    for name in "Makefile", "pyproject.toml", "constraints.txt":
        shutil.copy(common.ROOT / name, tmp_path)
    done = subprocess.run(["make", "PYTHON=false", "test"], cwd=tmp_path, capture_output=True)
    assert b"needs Python 3.11" in done.stdout
    assert done.returncode and not (tmp_path / ".venv").exists()
