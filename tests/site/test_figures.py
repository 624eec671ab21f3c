"""The figures that have knobs, in Chromium and in Firefox."""

import re
import time

import pytest

from book.common import result
from tests.site.built import SOURCES

pytestmark = pytest.mark.site

FIGURES = [name for name, source in SOURCES.items() if "\nexplore(" in source]
FRAME = "document.querySelector('iframe[srcdoc*=knobs]')?.contentDocument"
STATE = f"""(frame => frame?.body?.className == "drawn" && {{
  knobs: [...frame.querySelectorAll("input:checked, select")].map(knob => knob.value),
  marks: [...frame.querySelectorAll(".role-mark path")]
    .map(p => p.getAttribute("d") + p.getAttribute("transform")),
  titles: [...frame.querySelectorAll(".role-axis-title")].map(title => title.textContent),
  readout: frame.querySelector("#readout").textContent,
}})({FRAME})"""
TURN_EVERY_KNOB = f"""(frame => {{
  [...frame.querySelectorAll("input[type=radio]")].at(-1).click();
  for (const menu of frame.querySelectorAll("select")) {{
    menu.value = "Boston, MA";
    menu.dispatchEvent(new Event("change"));
  }}
}})({FRAME})"""


@pytest.fixture(params=["page", "firefox"])
def tab(request):
    return request.getfixturevalue(request.param)


def state(tab):
    """What the figure shows, once it is drawn and still."""
    deadline, last = time.monotonic() + 120, None
    while not (now := tab.evaluate(STATE)) or now != last:
        assert time.monotonic() < deadline, "the figure was not drawn"
        last = now
        time.sleep(0.3)
    return now


def test_the_figures_are_found():
    assert {"book/prln", "book/lprln", "book/simulation", "book/regression"} <= set(FIGURES)


def test_a_chart_agrees_with_its_knobs_after_back(tab, address):
    for name in FIGURES:
        tab.goto(f"{address}{name}.html")
        first = state(tab)
        tab.evaluate(TURN_EVERY_KNOB)
        turned = state(tab)
        assert turned["knobs"] != first["knobs"] and turned["marks"] != first["marks"], name
        tab.goto(f"{address}book/bibliography.html")
        tab.go_back()
        assert state(tab) == turned, name
        tab.reload()
        assert state(tab) == turned, name


def test_the_explorer_shows_the_saved_indices_and_names_them(tab, address):
    def check(metro, area, index, title):
        shown = state(tab)
        assert any(title in text for text in shown["titles"])
        for model, label in ("paper", "L-PRLN"), ("pooled", "Pooled"):
            row = result(f"metros-{model}").set_index(["area", "variable"]).loc[area, index]
            line = re.search(f"{metro}, {label}: (.*)", shown["readout"])[1]
            figures = list(map(float, re.findall(r"0\.\d+", line)))
            assert figures == pytest.approx([row.estimate, row.lower, row.upper], abs=0.00051)

    tab.goto(f"{address}book/regression.html")
    check("Chicago, IL", "16980", "h_r", "Rank-order")
    tab.evaluate(TURN_EVERY_KNOB)
    check("Boston, MA", "14460", "d", "Divergence")
    tab.goto(f"{address}book/bibliography.html")
    tab.go_back()
    check("Boston, MA", "14460", "d", "Divergence")


@pytest.mark.parametrize("name", FIGURES)
def test_on_a_phone_a_figure_fits_its_frame_and_turns_by_keyboard(page, address, name):
    page.goto(f"{address}{name}.html")
    before, frame = state(page), page.frame_locator("iframe[srcdoc*=knobs]")
    hidden = "e => [e.scrollHeight - innerHeight, e.scrollWidth - innerWidth]"
    assert max(frame.locator("html").evaluate(hidden)) <= 0
    readout, chart = (frame.locator(part).bounding_box() for part in ("#readout", "#chart"))
    assert readout["y"] + readout["height"] <= chart["y"]
    frame.locator("input[type=radio]").first.press("ArrowRight")
    assert state(page)["marks"] != before["marks"]
