import os
import subprocess
import sys

import numba
import pytest

from lprln.runtime.compiled import kernel

DIGEST = """
import hashlib, lprln
fit = lprln.fit(lprln.example("boone"), "pooled")
numbers = [fit.summary().select_dtypes("number"), lprln.segregation(fit).select_dtypes("number")]
print(hashlib.sha256(b"".join(table.to_numpy(float).tobytes() for table in numbers)).hexdigest())
"""


def test_the_run_that_compiles_says_so_and_gives_the_same_bits_as_later_ones(tmp_path):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    command = [sys.executable, "-c", DIGEST]
    first = subprocess.run(command, capture_output=True, check=True, **options)
    assert first.stderr.startswith("lprln: compiling")
    assert first.stderr.count("\n") == 1
    assert any(tmp_path.rglob("*.nbc"))
    second = subprocess.run(command, capture_output=True, check=True, **options)
    assert (second.stdout, second.stderr) == (first.stdout, "")


def outer(folder, factor, offset=0, decorator="kernel", **environment):
    """Call a kernel that calls one in another file, which takes a constant from a third."""
    header = "from lprln.runtime.compiled import hot, kernel\n"
    (folder / "constants.py").write_text(f"OFFSET = {offset}\n")
    body = f"from constants import OFFSET\n@{decorator}\ndef times(x):\n"
    (folder / "inner.py").write_text(f"{header}{body}    return {factor} * x + OFFSET\n")
    if not (folder / "outer.py").exists():  # Numba itself would notice a new date
        body = "from inner import times\n@kernel\ndef call(x):\n    return times(x)\n"
        (folder / "outer.py").write_text(header + body)
    command = [sys.executable, "-B", "-c", "import outer; print(outer.call(1))"]
    options = {"env": os.environ | environment, "cwd": folder, "text": True}
    return subprocess.run(command, capture_output=True, check=True, **options)


@pytest.mark.parametrize("decorator", ["kernel", "hot"])
def test_an_edit_in_another_file_is_noticed(tmp_path, decorator):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [outer(tmp_path, *edit, decorator, **cache) for edit in [(2, 0), (3, 0), (3, 1), (2, 0)]]
    assert [run.stdout for run in runs] == ["2\n", "3\n", "4\n", "2\n"]
    assert ["compiling" in run.stderr for run in runs] == [True, True, True, False]


def test_other_libraries_keep_their_cache():
    before = numba.config.CACHE_DIR
    kernel(outer)
    assert before == numba.config.CACHE_DIR


def test_with_nowhere_to_write_it_compiles_and_says_what_would_help(tmp_path):
    (tmp_path / "file").touch()  # no folder can be made inside a file, even by root
    run = outer(tmp_path, 2, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert run.stdout == "2\n"
    assert "NUMBA_CACHE_DIR" in run.stderr
