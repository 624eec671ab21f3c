"""Nothing is destroyed, and what is damaged can be mended. The incomes are synthetic."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from shapely import box

import lprln
from lprln.cli import main
from lprln.runtime.protection import protect

FIT = "fit incomes.csv --model prln -q -o fit"
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, flock and limits on files")


@pytest.fixture
def here(county, tmp_path, monkeypatch):
    """A working folder with a fit, its input, limits, an index and a GeoPackage of two layers."""
    monkeypatch.chdir(tmp_path)
    county = county.assign(area=county["area"].str.replace("99001", "29019"))
    county.to_csv("incomes.csv", index=False)
    assert main(f"{FIT} --year 2020".split()) == 0
    Path("limits.csv").write_text("county,low\n29019,41000\n")
    Path("index.csv").write_text("year,level\n2020,1\n2021,2\n")
    squares = [box(k, 0, k + 1, 1) for k in range(8)]
    shapes = gpd.GeoDataFrame({"GEOID": county["area"].unique()}, geometry=squares, crs=4326)
    shapes.to_file("tracts.geojson")
    for layer in ("tracts", "parks"):
        shapes.to_file("town.gpkg", layer=layer)
    return tmp_path


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refused(command, capsys):
    capsys.readouterr()
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


@posix
def test_no_command_writes_over_an_input_a_fit_or_a_layer(here, capsys):
    Path("link.csv").symlink_to("limits.csv")
    Path("twin.csv").hardlink_to("limits.csv")
    Path("alias").symlink_to("fit")
    Path("areas-link.csv").symlink_to("fit/areas.csv")
    Path("map.html").symlink_to("tracts.geojson")
    shutil.copytree("fit", "other")
    Path("study").mkdir()
    shutil.copy("incomes.csv", "study/predictions.csv")
    shutil.copy("incomes.csv", "study/regression.csv")
    Path("study/delineation.csv").write_text("cbsa,name,county\n17860,Columbia,29019\n")
    shutil.copy("incomes.csv", "other/summary.csv")
    store, before = next(Path("fit").glob("draws-*")), files(here)
    for command, cause in {
        "table fit --below limits.csv -o limits.csv": "is an input",
        "table fit --below limits.csv -o link.csv": "is an input",
        "table fit --below link.csv -o fit/../limits.csv": "is an input",
        "table fit --below limits.csv -o twin.csv": "is an input",
        "table fit --dollars 2021 --index index.csv -o index.csv": "is an input",
        "table fit -o incomes.csv": "is an input",
        "table fit -o fit/areas.csv": "belongs to a saved fit",
        "table fit -o alias/summary.csv": "belongs to a saved fit",
        "table fit -o areas-link.csv": "belongs to a saved fit",
        "table fit -o other/areas.csv": "belongs to a saved fit",
        f"table fit -o {store}/mine.csv": "belongs to a saved fit",
        "table fit --wide --boundaries town.gpkg -o town.gpkg": "is an input",
        "table fit --wide --boundaries tracts.geojson -o town.gpkg": "parks",
        "compare fit fit --below limits.csv -o limits.csv": "is an input",
        "compare fit fit -o fit/summary.csv": "belongs to a saved fit",
        "report fit --boundaries tracts.geojson -o map.html": "is an input",
        "combine fit --by all -o alias": "would be lost",
        "fit other/summary.csv --model prln -q -o other": "is an input",
        "fit incomes.csv --model pooled --pool fit/areas.csv -q -o fit": "is an input",
        "combine fit --by other/areas.csv -o other": "is an input",
        "study holdout study/predictions.csv --models prln -q -o study": "is an input",
        "study metros study/regression.csv study/delineation.csv -q -o study": "is an input",
    }.items():
        assert cause in refused(command, capsys), command
    assert files(here) == before


def test_a_shapefiles_other_parts_are_inputs_too(here):
    gpd.read_file("tracts.geojson").to_file("tracts.shp")
    with pytest.raises(lprln.InputError, match="is an input"):
        protect("tracts.dbf", "tracts.shp")


def test_its_own_earlier_output_is_replaced(here):
    for output in ("fit/medians.csv", "areas.csv", "out.gpkg --boundaries tracts.geojson"):
        for statistic in ("p10", "p50"):
            assert main(f"table fit --wide --statistic {statistic} -o {output}".split()) == 0
    assert "p50" in gpd.read_file("out.gpkg")


def test_a_geopackage_cannot_tell_limits_apart_by_case(here):
    options = {"wide": True, "output": "out.gpkg", "boundaries": "tracts.geojson"}
    with pytest.raises(lprln.InputError, match=r"ignores case.*cdf_low and cdf_LOW"):
        lprln.load("fit").table(below={"low": 3e4, "LOW": 4e4}, **options)


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 0xFF
    path.write_bytes(content)


def replace(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def without(path, name):
    path.write_text(
        json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != name})
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda store: flip(store / "estimates.npz", 90),
        lambda store: flip(store / "00002.npz", 300),
        lambda store: without(store.parent / "run.json", "settings"),
        lambda store: without(store.parent / "run.json", "chunks"),
        lambda store: flip(store.parent / "run.json", 0),
        lambda store: replace(store.parent / "run.json", '"chunks": 8', '"chunks": 7'),
        lambda store: replace(store.parent / "run.json", '"prln"', '"prlo"'),
        shutil.rmtree,
    ],
)
def test_damage_gets_one_line_and_the_same_command_mends_it(here, capsys, damage):
    before = files(here / "fit")
    damage(next(Path("fit").glob("draws-*")))
    assert "missing or damaged" in refused("combine fit --by all -q -o merged", capsys)
    assert main(f"{FIT} --year 2020".split()) == 0
    assert files(here / "fit") == before


def test_the_same_command_restores_a_table_that_was_changed(here):
    before = files(here / "fit")
    Path("fit/areas.csv").write_text("area,p50\n")
    assert main(f"{FIT} --year 2020".split()) == 0
    assert files(here / "fit") == before


def test_no_flipped_byte_changes_the_estimates_in_silence(here):
    path, expected = next(Path("fit").glob("draws-*/estimates.npz")), lprln.load("fit").estimates
    size, noticed = path.stat().st_size, 0
    for place in (*np.random.default_rng(0).integers(0, size, 100), *range(size - 300, size)):
        flip(path, place)
        try:
            assert lprln.load("fit").estimates.equals(expected)
        except lprln.InputError:
            noticed += 1
        flip(path, place)
    assert noticed > 100


@posix
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(county, tmp_path, monkeypatch, code):
    def unsupported(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", unsupported)
    for seed in (1, 2):
        lprln.fit(county, "prln", seed=seed, output=tmp_path)
    assert lprln.load(tmp_path).settings["seed"] == 2


@posix
def test_a_workbook_on_a_full_disk_gets_one_line(here):
    program = (
        "import resource, sys, lprln.api.result, openpyxl; from lprln.cli import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))\n"
        "main('table fit -o long.xlsx'.split())\n"  # the temporary sheet is too large
        "main('table fit --statistic p50 -o short.xlsx'.split())"  # only the workbook is
    )
    done = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True)
    assert [line[:7] for line in done.stderr.splitlines()] == ["lprln: "] * 2, done.stderr
    assert not list(here.glob("*xlsx*"))


def test_a_printed_table_is_utf8_whatever_the_locale(county, tmp_path):
    lprln.fit(county.assign(name="Gdańsk"), "prln", output=tmp_path)
    command = [sys.executable, "-m", "lprln", "table", tmp_path, "--wide"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "Gdańsk".encode() in printed
