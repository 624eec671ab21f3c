"""Photograph the report of a real city, for the README and the book's first page."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import lprln
from book.common import data, run_parts, saved


def picture() -> None:
    """Save the top of Louisville's report. This needs Chromium."""
    from playwright.sync_api import sync_playwright

    fit = lprln.fit(data("tracts/louisville-2017/ACS_17_5YR_S1901_with_ann.csv"), "pooled")
    tracts = data("tracts/louisville-2017/tracts.geojson")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = lprln.report(fit, Path(folder) / "a.html", boundaries=tracts, title="Louisville")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 820})
        page.goto(f"{path.as_uri()}#show=share&limit=30000&area=21111004100")
        page.screenshot(path=saved("readme.png"))
        browser.close()


def main() -> None:
    """Run the one part."""
    run_parts(picture)
