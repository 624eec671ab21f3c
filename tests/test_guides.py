"""What a reader pastes from the README or a guide works, starting from an empty folder."""

import ast
import json
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import jupytext
import pytest

import lprln
from lprln.cli import main, parser

ROOT = Path(__file__).parents[1]
GUIDES = [
    f"book/{name}.md"
    for name in (
        *("own-data", "neighbourhoods", "questions", "low-income"),
        *("change", "registers", "analysis"),
    )
]
FIRST_PAGES = ["README.md", "book/index.md"]
STEP = re.compile(r"^cat > (\S+) <<END\n(.*?)^END$|^([^\n]+)$", re.DOTALL | re.MULTILINE)


def blocks(page):
    return re.findall("```bash\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def is_marked(block):
    """Whether a comment says that the block needs the network or a cluster. It is never run."""
    return re.search("^# Needs ", block, re.MULTILINE)


def run(block):
    """Do what a shell would, but in this process, which has imported lprln already."""
    for file, text, line in STEP.findall(block):
        if file:
            assert "$" not in text  # which a shell would expand
            Path(file).write_text(text, encoding="utf-8")
            continue
        command, _, output = line.partition(" > ")
        program, *arguments = shlex.split(command)
        assert program == "lprln"
        assert not {"fetch", "--scheduler"}.intersection(arguments), "mark it with # Needs"
        with open(output or "printed.txt", "w", encoding="utf-8") as out, redirect_stdout(out):
            assert main(arguments) == 0, line


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", FIRST_PAGES)
def test_the_first_commands_end_in_a_map_with_no_warning(page, capsys):
    run("".join(blocks(page)))
    assert "warning" not in capsys.readouterr().err
    html = Path("city.html").read_text(encoding="utf-8")
    shapes = json.loads(re.search(r'<script id="content"[^>]*>(.*?)</script>', html)[1])["shapes"]
    assert len(shapes) == 48
    assert all(shapes)


@pytest.mark.parametrize("page", GUIDES)
def test_a_guides_commands_run_in_order(page):
    for block in blocks(page):
        if not is_marked(block):
            run(block)
    statuses = [lprln.load(record.parent).areas["status"] for record in Path().glob("*/run.json")]
    assert {status for fit in statuses for status in fit} == {"ok"}


@pytest.mark.parametrize("page", ["book/own-data.md", "book/performance.md"])
def test_the_commands_that_cannot_be_run_here_are_well_formed(page):
    marked = "".join(filter(is_marked, blocks(page)))
    commands = re.findall("^lprln (.*)", marked, re.MULTILINE)
    assert commands
    for command in commands:
        parser().parse_args(shlex.split(command))


@pytest.mark.parametrize("page", GUIDES)
def test_the_python_in_sight_needs_nothing_that_is_hidden(page):
    """The book's build runs it. Here it must define its own names, and import no helper."""
    cells = [
        cell.source
        for cell in jupytext.read(ROOT / page).cells
        if cell.cell_type == "code"
        and not {"remove-input", "remove-cell"}.intersection(cell.metadata.get("tags", ()))
    ]
    nodes = list(ast.walk(ast.parse("\n".join(cells))))
    imported = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", None) or node.names[0].name for node in imported}
    assert "lprln" in modules
    assert modules <= {"lprln", "numpy", "pandas", "pathlib"}

    names = [node for node in nodes if isinstance(node, ast.Name)]
    defined = {alias.asname or alias.name for node in imported for alias in node.names}
    defined |= {name.id for name in names if isinstance(name.ctx, ast.Store)}
    assert {name.id for name in names} <= defined | set(__builtins__)
