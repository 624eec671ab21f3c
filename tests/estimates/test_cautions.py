"""Cautions as data, and the notes that earlier versions kept in their place."""

import ast
import json
from pathlib import Path
from string import Formatter

import numpy as np
import pandas as pd
import pytest

import lprln
from lprln.estimates import areas, cautions, notes
from lprln.estimates.cautions import Caution
from lprln.storage.results import AreaResult, restored

UNCONVERGED = Caution("unconverged", rhat=1.01, ess=400)
APPROXIMATED = Caution("approximated", what="bins")
RELEASED = """area,statistic,from,to,estimate,moe,note
Crest,households,,,900,60,from the council
Crest,bin,0,100000,0.2,0.05,
Crest,bin,100000,200000,0.2,0.05,
Crest,bin,200000,,0.6,0.05,
Crest,quantile,,0.5,,,censored median: only a bound is published (at least 250000)
Crest,quantile,,0.05,,,censored P5: only a bound is published (at most 2500)
"""


def test_the_worst_caution_decides_the_status_and_comes_first():
    found = [Caution("remark", text="synthetic"), UNCONVERGED, Caution("missed", what="its Gini")]
    assert [cautions.status(found[:k]) for k in (1, 2, 3)] == ["ok", "unconverged", "doubtful"]
    assert cautions.brief(found) == "doubtful (misses its figures); unconverged"
    assert cautions.sentences(found).startswith("the fit misses its Gini: check")
    assert cautions.sentences(found).endswith("; synthetic")


def test_a_merge_passes_on_what_still_holds_and_twice_is_as_once():
    parts = {
        "a": [APPROXIMATED, Caution("tiny", households=9)],
        "b": [UNCONVERGED],
        "c": [APPROXIMATED],
    }
    assert [(one.kind, one.parts) for one in cautions.inherited(parts, mixed=False)] == [
        ("approximated", ("a", "c"))
    ]
    once = cautions.inherited(parts, mixed=True)
    first = cautions.inherited({name: parts[name] for name in "ab"}, mixed=True)
    assert cautions.inherited({"ab": first, "c": parts["c"]}, mixed=True) == once
    assert cautions.status(once) == "unconverged"


def test_a_result_survives_saving():
    result = AreaResult(
        "a", "A", "", 40.0, 9.0, True, cautions=(UNCONVERGED,), rhat=2, ess=9, cap=1
    )
    assert [one.kind for one in result.cautions] == ["unconverged", "tiny"]
    assert AreaResult.of(restored(json.loads(json.dumps(result.record())))) == result


def test_released_notes_become_cautions_and_stay_as_saved():
    saved = {"area": "a", "name": "", "geography": "", "households": 12.0, "households_se": 3.0}
    saved |= {"has_mean": False, "status": "unconverged", "unbounded_mean": False}
    saved["notes"] = (
        "includes the unconverged x; margins approximated (bins, gini); combines 2 areas"
    )
    row = restored(saved)
    assert [one.kind for one in row["cautions"]] == [
        "unconverged",
        "approximated",
        "remark",
        "tiny",
    ]
    assert (row["status"], row["notes"], row["blur"]) == ("unconverged", saved["notes"], 0)
    assert "(bins, gini)" in cautions.sentences(row["cautions"])


def test_a_released_plain_file_keeps_its_bounds_through_saving_and_prices(tmp_path):
    (tmp_path / "old.csv").write_text(RELEASED)
    expected = np.array([[0.5, 250_000, np.inf], [0.05, -np.inf, 2500]])
    table = lprln.read(tmp_path / "old.csv", year=2010)
    table.to_csv(tmp_path / "new.csv", index=False)
    for found in (table, lprln.read(tmp_path / "new.csv")):
        assert next(areas(found)).bounds == pytest.approx(expected)
    fit = lprln.fit(table, "prln", output=tmp_path / "fit")
    assert fit.areas["notes"][0].count("censored median") == 1
    doubled = lprln.load(tmp_path / "fit").in_dollars(2020, {2010: 1, 2020: 2}).estimates
    assert next(areas(doubled)).bounds == pytest.approx(expected * [1, 2, 2])
    assert doubled["note"].str.contains("at least 500000").sum() == 1


def test_a_bound_does_not_depend_on_the_words_beside_it(tmp_path):
    (tmp_path / "old.csv").write_text(RELEASED)
    table = notes.typed(pd.read_csv(tmp_path / "old.csv")).assign(note="", name="", geography="")
    assert next(areas(table, ["bins", "median"])).bounds.tolist() == [[0.5, 250_000, np.inf]]


def test_every_caution_in_the_package_has_the_data_that_its_words_need():
    """Many are raised only by rare input, and a slip would then end the fit."""
    calls = [
        node
        for path in Path(lprln.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Caution"
        if node.args and isinstance(node.args[0], ast.Constant)
    ]
    assert len(calls) > 20
    for call in calls:
        kind = cautions.KINDS[call.args[0].value]
        needed = {name for _, name, *_ in Formatter().parse(kind.sentence + kind.brief) if name}
        assert needed <= {keyword.arg for keyword in call.keywords}, ast.unparse(call)
