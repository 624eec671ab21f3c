"""The built book, served on loopback and read by a browser. `make check-site` runs this."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.site.built import SITE


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="session")
def address():
    assert SITE.is_dir(), "build the book first: make book"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def page(browser, address):
    """A phone's window. Whatever fails to load, or would come from another host, is an error."""
    page, problems = browser.new_page(viewport={"width": 375, "height": 800}), []

    def guard(route):
        if route.request.url.startswith(address):
            route.continue_()
        else:
            problems.append(f"another host: {route.request.url}")
            route.abort()

    page.set_default_timeout(120_000)  # for a busy machine
    page.route("**/*", guard)
    page.on("response", lambda r: r.status < 400 or problems.append(f"missing: {r.url}"))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("console", lambda said: said.type != "error" or problems.append(said.text))
    yield page
    page.close()
    assert problems == []
