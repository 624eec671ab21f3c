import hashlib
import json
import subprocess
import sys
import time

import pandas as pd
import pytest

import lprln
from lprln.cli import main

COMMAND = [sys.executable, "-m", "lprln"]


def test_example(tmp_path, capsys):
    assert main(["fit", "--example", "-o", str(tmp_path)]) == 0
    areas = pd.read_csv(tmp_path / "areas.csv")
    assert list(areas) == ["area", "name", "households", "status", "notes", "rhat", "ess"]
    assert areas["notes"].str.contains("margins approximated").all()
    out, err = capsys.readouterr()
    assert out == "" and "6/6" in err and "2015" in err


def test_run_json_records_inputs_and_settings(county, tmp_path):
    file = tmp_path / "county.csv"
    county.to_csv(file, index=False)
    options = ["--seed", "7", "--use", "mean,bins", "--draws", "1200", "-q"]
    assert main(["fit", str(file), "-o", str(tmp_path / "out"), *options]) == 0
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert record["inputs"][0]["sha256"] == hashlib.sha256(file.read_bytes()).hexdigest()
    assert (record["format"], record["version"], record["seed"]) == (3, lprln.__version__, 7)
    assert (record["settings"]["use"], record["settings"]["draws"]) == (["bins", "mean"], 1200)


@pytest.mark.parametrize("content", [None, b"", b"a,b\n1,2\n", bytes(range(256))])
def test_bad_files_get_one_sentence_and_no_output(tmp_path, capsys, content):
    file = tmp_path / "input.csv"
    if content is not None:
        file.write_bytes(content)
    assert main(["fit", str(file), "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "input.csv" in line
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_heavy():
    code = "import sys; from lprln.cli import parser; parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "lprln.cli.fits" in loaded
    assert not {"numpy", "pandas", "numba"} & set(loaded)


def test_a_killed_process_resumes_to_identical_results(tmp_path):
    lprln.example("synthetic").to_csv(tmp_path / "county.csv", index=False)
    arguments = ["fit", str(tmp_path / "county.csv"), "-q", "--draws", "4000", "--jobs", "1", "-o"]
    assert main([*arguments, str(tmp_path / "straight")]) == 0
    with subprocess.Popen([*COMMAND, *arguments, tmp_path / "out"]) as process:
        while process.poll() is None and not any(tmp_path.glob("out/draws-*/00001.npz")):
            time.sleep(0.005)
        process.kill()
    with pytest.raises(lprln.InputError, match="unfinished"):
        lprln.load(tmp_path / "out")
    assert main([*arguments, str(tmp_path / "out")]) == 0
    straight, resumed = ((tmp_path / n / "summary.csv").read_text() for n in ("straight", "out"))
    assert resumed == straight
