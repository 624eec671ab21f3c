"""The parts of the book's Sphinx extension that need no built book."""

import subprocess
import sys

import pytest

from book.common import ROOT, say
from book.extension import bundle, repository
from book.extension.prose import Prose

HOME = "https://github.com/ann/lprln"


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        (f"{HOME}.git", HOME),
        (f"{HOME}/", HOME),
        ("https://ann:secret@github.com/ann/lprln.git", HOME),
        ("https://ann:sec@ret@github.com/ann/lprln?token=secret", HOME),
        ("git@github.com:ann/lprln.git", HOME),
        ("ssh://git@github.com/ann/lprln.git", HOME),
        ("https://git.example.org/a/b/lprln.git", "https://git.example.org/a/b/lprln"),
        ("https://ann:sec/ret@github.com/ann/lprln", None),
        ("git@git.example.org:ann/lprln.git", None),
        ("http://example.org/ann/lprln", None),
        ("https://localhost/ann/lprln", None),
        ("https://10.0.0.7/ann/lprln", None),
        ("https://git.office.internal/ann/lprln", None),
        ("/srv/git/lprln.git", None),
        ("file:///srv/git/lprln.git", None),
        ("../lprln", None),
        ("", None),
    ],
)
def test_only_a_public_remote_is_linked_and_never_its_credentials(remote, address):
    assert repository.public(remote) == address


def test_the_address_is_that_of_github_actions_or_else_of_the_clone(tmp_path, monkeypatch):
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    monkeypatch.delenv("GITHUB_SERVER_URL", raising=False)
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    assert repository.address(tmp_path) is None
    subprocess.run(["git", "remote", "add", "origin", f"{HOME}.git"], cwd=tmp_path, check=True)
    assert repository.address(tmp_path) == HOME
    (tmp_path / "unpacked").mkdir()
    assert repository.address(tmp_path / "unpacked") is None
    monkeypatch.setenv("GITHUB_REPOSITORY", "bo/fork")
    assert repository.address(tmp_path) == "https://github.com/bo/fork"


@pytest.mark.parametrize(
    ("html", "markdown"),
    [
        (
            r'<p>$5 or <span class="math">\(x_1 &lt; 2\)</span></p>',
            r"<span>\$</span>5 or $x_1 < 2$",
        ),
        ("<p><code>$HOME_1</code></p>", "`$HOME_1`"),
        (r'<div class="math"><span>(2)</span>\[a_1\]</div>', "$$\na_1 \\tag{2}\n$$"),
        (
            '<a href="cli.html">Here</a>, <a href="https://a.org">there</a>',
            "Here, [there](https://a.org)",
        ),
        ('<div class="highlight-bash"><div><pre>ls *\n</pre></div></div>', "```bash\nls *\n```"),
        ('<div class="admonition"><p>Mind</p></div>', "> Mind"),
    ],
)
def test_html_becomes_jupyters_markdown(html, markdown):
    assert Prose().convert(html) == markdown


def test_a_notebook_carries_the_results_that_it_names():
    names = {path.name for path in bundle.files(ROOT, 'result(f"race-{model}"), result("bench")')}
    assert {
        "common.py",
        "interactive.js",
        "race-paper.csv",
        "race-paper.json",
        "bench.csv",
    } <= names
    assert "metros-paper.csv" not in names


def test_a_downloaded_guide_keeps_its_files_and_its_cautions(tmp_path):
    guide = """
from terminal import lprln, specimen, start, warnings
start(), start()
specimen("mine.csv", "area")
warnings.warn("A caution.", lprln.LprlnWarning)
"""
    (tmp_path / "mine.csv").write_text("my own")
    command = [sys.executable, "-c", bundle.cell(ROOT, guide) + guide]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "A caution." in done.stderr
    assert (tmp_path / "lprln-guide/mine.csv").read_text() == "area"
    assert (tmp_path / "mine.csv").read_text() == "my own"


@pytest.mark.parametrize(
    ("value", "spec", "shown"),
    [
        (-0.002, "+.3f", "−0.002"),
        (-0.2, "+.0f", "0"),
        (-1e-5, ".1%", "0.0%"),
        (1200, ",", "1,200"),
        ("Saint-Denis", "", "Saint-Denis"),
    ],
)
def test_a_sentence_has_true_minus_signs_and_no_negative_zero(value, spec, shown):
    assert say(value, spec) == shown
