from functools import partial

import pandas as pd

from book import running

CALLS = []


def compute(table, factor=1):
    CALLS.append(factor)
    return pd.DataFrame({"area": ["=007"], "total": factor * table["x"].sum() / 3})


def test_a_step_is_repeated_only_when_its_arguments_change(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "ROOT", tmp_path)
    one, two = pd.DataFrame({"x": [1]}), pd.DataFrame({"x": [2]})
    cases = [(compute, one), (compute, one), (compute, two), (partial(compute, factor=5), two)]
    found = pd.concat(running.kept("step", *case) for case in cases)
    assert list(found["total"]) == [1 / 3, 1 / 3, 2 / 3, 10 / 3]
    assert set(found["area"]) == {"=007"}
    assert CALLS == [1, 1, 5]
