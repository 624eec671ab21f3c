import os
import shutil
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import lprln
from tests.firefox import firefox  # noqa: F401 (a fixture)

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "pystan" in getattr(item, "fixturenames", ()):
            item.add_marker("stan")


@pytest.fixture(scope="session")
def data():
    """The folder of real Census tables."""
    folder = os.environ.get("LPRLN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real Census tables: set LPRLN_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def pystan():
    return pytest.importorskip("stan", reason="needs PyStan", minversion="3")


@pytest.fixture(scope="session")
def county():
    """Eight synthetic tracts with every kind of estimate."""
    table = lprln.example("synthetic")
    return table[table["area"].isin(table["area"].unique()[:8])]


@pytest.fixture(scope="session")
def county_fit(county):
    return lprln.fit(county, seed=1)


@pytest.fixture(scope="session")
def playwright():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as started:
        yield started


@pytest.fixture(scope="session")
def browser(playwright):
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    assert found, "needs Chromium on PATH"
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
    with playwright.chromium.launch(executable_path=found, args=flags) as chromium:
        yield chromium
