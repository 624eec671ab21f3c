"""The package as a stranger installs it. Slow, so `make check-install` runs it."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

from tests.census.mock_census import mock_census
from tests.site.built import NOTEBOOKS, ROOT, SITE, elsewhere, notebook, run_notebook

pytestmark = pytest.mark.install

# Each command, in order, with the file that it writes, if any, and text that its output must hold.
COMMANDS = [
    ("example city", "city/wards.csv", "99001"),
    ("inspect city/ACSST5Y2023.S1901-Data.csv -o columns.csv", "columns.csv", "S1901"),
    ("fit city/ACSST5Y2018.S1901-Data.csv --model pooled -o 2018", "2018/areas.csv", ",ok,"),
    ("fit city/ACSST5Y2023.S1901-Data.csv --model pooled -o 2023", "2023/areas.csv", ",ok,"),
    ("combine 2023 --by city/wards.csv -o wards", "wards/areas.csv", ",ok,"),
    ("series 2018 2023 -o years", "years/2023/areas.csv", ",ok,"),
    ("table wards --statistic palma -o palma.csv", "palma.csv", ",palma,"),
    ("table wards -o wards.parquet", "wards.parquet", "PAR1"),
    ("table wards -o wards.xlsx", "wards.xlsx", "workbook.xml"),
    ("compare years --statistic p50 -o change.csv", "change.csv", "probability"),
    ("report 2023 --boundaries city/tracts.geojson -o city.html", "city.html", "99001000100"),
    ("draws wards --draws 5 -o draws.csv", "draws.csv", "area,draw,statistic,value"),
    ("sample wards --households 3 -o sample.csv", "sample.csv", "area,draw,income"),
    ("segregation 2023", None, ",h_r,"),
    ("regress table.csv --response y", None, "residual_sd"),
    ("fetch --year 2018 --top-metros 2 -o acs", "acs/delineation.csv", "29019"),
    ("study simulation --replications 1 --models prln -o a", "a/simulation.csv", "prln,p50"),
    ("study holdout acs --models prln -o b", "b/holdout.csv", "prln"),
    ("study metros acs --model prln --groups all -o c", "c/indices-all.csv", ",h_r,"),
]


def run(folder, *command):
    options = {"check": True, "text": True, "stdout": subprocess.PIPE, "env": elsewhere()}
    return subprocess.run(command, cwd=folder, **options).stdout


def install(folder, *requirements):
    """A new environment's folder of programs."""
    run(folder, sys.executable, "-m", "venv", "env")
    run(folder, "env/bin/python", "-m", "pip", "--quiet", "install", *requirements)
    return folder / "env" / "bin"


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    """The wheel that the site offers."""
    (wheel,) = SITE.glob("_downloads/lprln-*.whl")
    return install(tmp_path_factory.mktemp("wheel"), f"{wheel}[all]")


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    return install(tmp_path_factory.mktemp("git"), f"lprln[all] @ git+file://localhost{ROOT}")


@pytest.fixture(scope="module")
def jupyter(from_wheel):
    run(from_wheel, "./python", "-m", "pip", "--quiet", "install", "ipykernel", "nbclient")
    return from_wheel / "python"


@pytest.mark.parametrize("python", os.environ.get("LPRLN_PYTHONS", sys.executable).split())
def test_wheel_and_git_url_run_both_engines(python, tmp_path):
    def fits(engine):
        run(tmp_path, scripts / "lprln", "fit", "--example", "--engine", engine, "-q", "-o", engine)
        return (tmp_path / engine / "areas.csv").read_text().count(",ok,") == 6

    run(tmp_path, python, "-m", "venv", "env")
    scripts = tmp_path / "env" / "bin"
    pip = scripts / "python", "-m", "pip", "--quiet"
    run(tmp_path, *pip, "wheel", "--no-deps", ROOT)
    wheel = next(tmp_path.glob("lprln-*.whl"))
    run(tmp_path, *pip, "install", wheel)
    assert list(tmp_path.glob("env/lib/*/site-packages/lprln/py.typed"))
    assert fits("fast")
    run(tmp_path, *pip, "install", f"{wheel}[stan]")
    assert fits("stan")

    run(tmp_path, *pip, "uninstall", "--yes", "lprln")
    run(tmp_path, *pip, "install", f"lprln[stan] @ git+file://localhost{ROOT}")
    for engine in ("fast", "stan"):
        run(tmp_path, "rm", "-r", engine)
        assert fits(engine)


@pytest.mark.parametrize("source", ["from_wheel", "from_git"])
def test_every_command_with_all_extras_and_no_stan(source, request, tmp_path):
    lprln = request.getfixturevalue(source) / "lprln"
    lines = [
        f"{k},{name},{k + (k * size) % 3},0.2"
        for k in range(12)
        for name, size in (("x", 0), ("y", 1))
    ]
    (tmp_path / "table.csv").write_text("\n".join(["area,variable,estimate,se", *lines]))
    rng, metros = np.random.default_rng(0), {"29019": "17860", "29051": "27620"}
    tracts = {
        f"{county}{k:04}00": {"all": rng.lognormal(10 + k / 5, 0.8, 200)}
        for county in metros
        for k in range(1, 7)
    }
    with mock_census(tracts, metros):
        for command, file, text in COMMANDS:
            said = run(tmp_path, lprln, *command.split())
            assert text in ((tmp_path / file).read_text("latin-1") if file else said), command
    listed = re.findall(r"^ {4}(\w+)", run(tmp_path, lprln, "--help"), re.MULTILINE)
    assert set(listed) == {command.split()[0] for command, *_ in COMMANDS}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_downloaded_notebook_runs_on_the_wheel(name, jupyter, tmp_path):
    cells = run_notebook(notebook(name).cells, jupyter, tmp_path)
    assert all(cell.execution_count for cell in cells if cell.cell_type == "code")
