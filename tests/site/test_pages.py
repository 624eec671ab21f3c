"""Every page, on a phone."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from tests.site.built import PAGES, SITE

pytestmark = pytest.mark.site

MESS = re.compile(r"Traceback|\w*Warning:|\d+%\||it/s\]|Sampling:|Building:|/tmp/|/home/|/root/")
FAINT_TEXT = Path(__file__).with_name("faint_text.js").read_text(encoding="utf-8")
CUT_OFF_WITHOUT_A_CUE = """[...document.querySelectorAll("article *")]
  .filter(e => !e.matches("mjx-container *"))
  .filter(e => e.clientWidth && e.scrollWidth > e.clientWidth + 4)
  .filter(e => getComputedStyle(e).overflowX != "visible")
  .filter(e => !getComputedStyle(e, "::before").content.includes("Scroll"))
  .map(e => e.outerHTML.slice(0, 200))"""
# A run of letters that a line could have held, and that lies on two.
BROKEN_WORDS = """() => {
  const texts = document.createTreeWalker(document.querySelector("article"), NodeFilter.SHOW_TEXT);
  const range = new Range(), broken = [];
  for (let text; (text = texts.nextNode()); )
    for (const word of text.data.matchAll(/\\b\\w{2,24}\\b/g)) {
      range.setStart(text, word.index);
      range.setEnd(text, word.index + word[0].length);
      const tops = [...range.getClientRects()].filter(box => box.width).map(box => box.top);
      if (Math.max(...tops) - Math.min(...tops) > 4) broken.push(word[0]);
    }
  return broken;
}"""
FIGURES_WITHOUT_A_LINK = """[...document.querySelectorAll("article img")]
  .filter(image => image.closest("a")?.href != image.src).map(image => image.src)"""


def visit(page, url):
    """Open a page and its folds, and wait until it is laid out."""
    page.goto(url, wait_until="networkidle")
    if page.locator("article .math").count():
        page.evaluate("MathJax.startup.promise")
    page.add_style_tag(content="* { transition: none !important; animation: none !important }")
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    for _ in range(3):
        page.evaluate("new Promise(requestAnimationFrame)")


@pytest.mark.parametrize("name", PAGES)
def test_page(page, address, name):
    visit(page, f"{address}{name}.html")
    assert page.locator("article .math:not(:has(mjx-container))").count() == 0
    assert page.locator("mjx-merror").count() == 0
    assert page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.src)") == []
    assert page.locator("article .stderr, article .traceback, article .problematic").count() == 0
    outputs = " ".join(page.locator("article .cell_output").all_text_contents())
    assert not MESS.findall(outputs)
    prose = " ".join(page.locator("article p").all_inner_texts())
    assert not re.findall(r"\{eval\}|\{cite|\\(?:frac|alpha|sum)\b|\bnan\b|np\.float", prose)

    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert page.evaluate(CUT_OFF_WITHOUT_A_CUE) == []
    assert page.evaluate(BROKEN_WORDS) == []
    assert page.evaluate(FIGURES_WITHOUT_A_LINK) == []
    for theme in "light", "dark":
        page.emulate_media(color_scheme=theme)
        page.wait_for_selector(f"html[data-theme={theme}]")
        assert page.evaluate(FAINT_TEXT) == {}, theme

    for link in set(page.evaluate("[...document.links].map(a => a.href)")):
        if link.startswith(address):
            parts = urlsplit(link)
            file = SITE / unquote(parts.path[1:])
            assert file.is_file(), link
            if parts.fragment:
                assert f'id="{unquote(parts.fragment)}"' in file.read_text(encoding="utf-8"), link


def test_the_checks_find_faults(page, address):
    visit(page, f"{address}book/bibliography.html")
    faults = """<p style="color: #999">Faint</p>
        <p style="overflow: auto; width: 2em">Overflowing</p>
        <p style="overflow-wrap: anywhere; width: 2em">Broken</p><img src="../_static/file.png">"""
    page.eval_on_selector("article", "(article, html) => article.innerHTML = html", faults)
    assert list(page.evaluate(FAINT_TEXT).values()) == ["Faint"]
    assert page.evaluate(BROKEN_WORDS) == ["Broken"]
    assert len(page.evaluate(CUT_OFF_WITHOUT_A_CUE)) == 1
    assert len(page.evaluate(FIGURES_WITHOUT_A_LINK)) == 1


def test_docstrings_link_to_what_they_name(page, address):
    page.goto(f"{address}book/api.html")

    def links(name):
        found = page.locator(f"[id='lprln.{name}'] + dd a.reference.internal")
        return {link.get_attribute("href").removeprefix("#lprln.") for link in found.all()}

    assert {"read", "Fit.areas"} <= links("fit")
    assert "Fit.table" in links("Fit.draws")
    assert {"Fit.table", "compare"} <= links("plots.ranking")
    assert page.locator("article cite").count() == 0
