import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_the_guide_gives_the_true_size_of_the_papers_files():
    guide = (ROOT / "book/contributing.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| [^|]+ \| (`.+\.py`) \| (\d+) \|$", guide, re.MULTILINE)
    assert len(rows) == 4
    for files, stated in rows:
        paths = [ROOT / "lprln" / name for name in re.findall("`(.+?)`", files)]
        lines = sum(path.read_bytes().count(b"\n") for path in paths)
        assert int(stated) == pytest.approx(lines, rel=0.1), files
