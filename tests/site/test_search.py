"""The site's search, as a reader uses it."""

from pathlib import Path

import pytest

from tests.site.built import SOURCES
from tests.site.test_pages import FAINT_TEXT

pytestmark = pytest.mark.site


@pytest.fixture
def search(page, address):
    def found(query):
        page.goto(f"{address}search.html?q={query}")
        page.wait_for_function("document.querySelector('.search-summary')?.innerText")
        page.wait_for_load_state("networkidle")
        links = page.locator("#search-results li > a").all()
        return [f"book/{Path(link.get_attribute('href')).stem}" for link in links]

    return found


@pytest.mark.parametrize("query", ["ZIP", "--weight", "crosswalk", "Gini"])
def test_the_guides_come_first(search, page, query):
    found, guides = search(query), page.evaluate("GUIDES")
    assert "book/neighbourhoods" in guides and "book/simulation" not in guides
    is_guide = [name in guides for name in found]
    assert is_guide[0] and not all(is_guide)
    assert is_guide == sorted(is_guide, reverse=True)


def test_a_chapter_comes_first_for_its_own_title(search):
    assert search("command line")[0] == "book/cli"


def test_an_option_is_found_as_it_is_typed(search):
    found = set(search("--weight"))
    assert {"book/neighbourhoods", "book/cli"} <= found < set(search("weight"))
    assert all("--weight" in SOURCES[name] for name in found - {"book/cli"})


def test_either_spelling_finds_the_same(search):
    assert "book/neighbourhoods" in search("neighborhood")
    assert search("neighborhood") == search("neighbourhood")


def test_folded_code_is_not_found(search):
    assert any("set_xticks" in source for source in SOURCES.values())
    assert search("set_xticks") == []


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize(("query", "word"), [("neighborhood", "neighbourhood"), ("--weight",) * 2])
def test_the_words_are_marked_in_the_results_and_on_the_page(search, page, query, word, theme):
    page.emulate_media(color_scheme=theme)
    search(query)
    assert page.locator("#search-results .highlighted").first.inner_text().lower() == word
    assert page.evaluate(FAINT_TEXT) == {}
    page.click("#search-results li > a")
    assert (
        page.locator("article p .highlighted, article pre .highlighted")
        .first.text_content()
        .lower()
        == word
    )
    assert page.evaluate(FAINT_TEXT) == {}
