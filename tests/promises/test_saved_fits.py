"""Fits of synthetic data that released versions saved. They must never be regenerated."""

import json
from pathlib import Path

import pandas as pd
import pytest

import lprln
from lprln.storage.series import by_year, paired

HERE = Path(__file__).parent
SAVED = sorted(
    path.parent
    for pattern in ("format-*/*/run.json", "format-*/series/*/run.json")
    for path in HERE.glob(pattern)
)


@pytest.fixture(params=SAVED, ids=lambda path: path.relative_to(HERE).as_posix())
def folder(request):
    return request.param


def test_every_model_and_a_merge_were_saved():
    assert {"paper", "pooled", "prln", "counted", "merged", "2019"} <= {path.name for path in SAVED}


@pytest.mark.parametrize("saved_again", [False, True])
def test_opens_whole(folder, saved_again, tmp_path):
    fit = lprln.load(folder)
    if saved_again:
        fit.save(tmp_path)
        fit = lprln.load(tmp_path)
    assert fit.settings == json.loads((folder / "run.json").read_text())["settings"]
    for name, found in (("summary", fit.summary()), ("areas", fit.areas)):
        written = pd.read_csv(folder / f"{name}.csv", dtype={"area": str, "notes": str})
        if name == "areas":
            written["notes"] = written["notes"].fillna("")
        pd.testing.assert_frame_equal(found[written.columns], written, check_dtype=False)
    version, name = folder.relative_to(HERE).as_posix().split("/", 1)
    seen = json.loads((HERE / version / "seen.json").read_text())[name]
    if "notes" in seen:
        marked = [bool(note) for note in fit.table("p50").get("note", [])]
        assert marked == [bool(note) for note in seen["notes"]]
    assert len(fit.estimates) == seen["estimates"]
    assert {a: d.mean().mean() for a, d in fit.distributions()} == pytest.approx(seen["means"])


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_still_answers(folder):
    fit = lprln.load(folder)
    assert fit.cdf(50_000)["estimate"].between(0, 1).all()
    merged = fit.combine("all", method="mixture" if "series" in folder.parts[-2:] else "estimates")
    assert merged.areas["households"][0] == fit.areas["households"].sum()
    assert (lprln.segregation(fit, min_areas=2)["estimate"] > 0).all()


def test_a_merged_fit_still_knows_its_original_areas():
    notes = lprln.load(HERE / "format-3/merged").combine("all").areas["notes"][0]
    assert "combines 4 areas" in notes
    assert "only a part" not in notes  # the area that was split is whole again


def test_the_draws_of_a_series_still_go_together():
    fits = by_year(HERE / "format-3/series")
    assert list(fits) == [2014, 2019]
    assert paired(fits[2014], fits[2019])
    assert list(fits[2014].exported(None)) == list(fits[2019].exported(None))
