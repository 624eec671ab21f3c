"""The notebooks and the wheel. `make check-install` runs every notebook on that wheel."""

import re
import sys
import zipfile

import nbformat
import pytest
from bs4 import BeautifulSoup

from tests.site.built import NOTEBOOKS, ROOT, SITE, SOURCES, notebook, run_notebook

pytestmark = pytest.mark.site

MYST = re.compile(r"\{[a-z:-]+\}`|^(`{3,}|:{3,})\{|^:::|^\([\w-]+\)=$|^:\w+: ", re.MULTILINE)


def letters(text):
    return re.sub(r"[\W_]", "", text)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_has_all_the_code_and_all_the_pages_prose(name):
    found = notebook(name)
    nbformat.validate(found)
    code = [cell.source for cell in found.cells if cell.cell_type == "code"][1:]
    assert len(code) == SOURCES[name].count("```{code-cell}")
    places = [SOURCES[name].rindex(cell) for cell in code if SOURCES[name].count(cell) == 1]
    assert places == sorted(places) and all(cell in SOURCES[name] for cell in code)

    prose = [cell for cell in found.cells if cell.cell_type == "markdown"]
    assert prose[0].source.startswith("# ")
    for cell in prose:
        assert not MYST.search(cell.source), cell.source
        for target in re.findall(r"(?<!\\)\]\((?!https?://)(\S+?)\)", cell.source):
            assert target.removeprefix("attachment:") in cell.get("attachments", ())
    assert str(ROOT) not in nbformat.writes(found)

    page = BeautifulSoup((SITE / f"{name}.html").read_text(encoding="utf-8"), "html.parser")
    text = "".join(cell.source for cell in prose)
    text = letters(re.sub(r"\]\(http\S+\)|</?span>|&lt;|\(`\S+` on the book's site\)", "", text))
    for paragraph in page.select(
        "article p:not(.cell p, .toctree-wrapper p, td p), article figcaption"
    ):
        for ornament in paragraph.select(".headerlink"):
            ornament.decompose()
        assert letters(paragraph.get_text()) in text, paragraph.get_text()
    assert page.select_one("a.btn-download-notebook-button")["href"].endswith(f"{name}.ipynb")


@pytest.mark.parametrize("name", ["book/index", "book/prln"])
def test_the_button_gives_a_notebook_that_runs_elsewhere(page, address, name, tmp_path):
    page.goto(f"{address}{name}.html")
    page.click(".dropdown-download-buttons > button")
    with page.expect_download() as download:
        page.click(".btn-download-notebook-button")
    assert download.value.suggested_filename == f"{name.removeprefix('book/')}.ipynb"
    cells = nbformat.read(download.value.path(), 4).cells
    done = run_notebook(cells, sys.executable, tmp_path)
    assert all(cell.execution_count for cell in done if cell.cell_type == "code")


def test_a_notebook_without_its_first_cell_fails(tmp_path):
    cells = [cell for cell in notebook("book/index").cells if "_packed" not in cell.source]
    with pytest.raises(AssertionError, match="No module named 'common'"):
        run_notebook(cells, sys.executable, tmp_path)


def test_the_first_page_offers_the_wheel_that_its_command_installs(page, address):
    page.goto(f"{address}book/index.html")
    with page.expect_download() as download:
        page.click("article a[href$='.whl']")
    assert f'pip install "{download.value.suggested_filename}[all]"' in page.inner_text("article")
    with zipfile.ZipFile(download.value.path()) as wheel:
        packed = set(wheel.namelist())
    source = [path for path in (ROOT / "lprln").rglob("*.*") if "__pycache__" not in path.parts]
    assert {path.relative_to(ROOT).as_posix() for path in source} <= packed
