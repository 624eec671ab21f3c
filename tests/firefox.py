"""Debian's Firefox, which Playwright cannot drive, by Firefox's own protocol, Marionette."""

import json
import shutil
import socket
import subprocess
import time

import pytest

# Any free port, and no look-ups, so that the browser cannot call home.
PREFERENCES = 'user_pref("marionette.port", 0);\nuser_pref("network.dns.disabled", true);\n'


class FirefoxPage:
    """The few methods of Playwright's page that the tests need. A message is ``length:JSON``."""

    def __init__(self, stream):
        self.stream = stream
        self.receive()  # a greeting
        self.send("NewSession")

    def receive(self):
        length = b""
        while (byte := self.stream.read(1)).isdigit():
            length += byte
        return json.loads(self.stream.read(int(length)))

    def send(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        *_, error, result = self.receive()
        assert error is None, error
        return result.get("value")

    def goto(self, url):
        self.send("Navigate", url=url)

    def go_back(self):
        self.send("Back")

    def reload(self):
        self.send("Refresh")

    def evaluate(self, expression):
        return self.send("ExecuteScript", script=f"return {expression}", args=[])

    def select_option(self, selector, value):
        found = self.send(
            "FindElement", using="css selector", value=f"{selector} [value='{value}']"
        )
        self.send("ElementClick", id=next(iter(found.values())))


@pytest.fixture
def firefox(tmp_path):
    if not (program := shutil.which("firefox-esr")):
        pytest.skip("needs firefox-esr on PATH")
    (tmp_path / "user.js").write_text(PREFERENCES)
    port = tmp_path / "MarionetteActivePort"
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 180
            while not (port.exists() and port.read_text()):
                assert process.poll() is None and time.monotonic() < deadline, "did not start"
                time.sleep(0.1)
            with socket.create_connection(("127.0.0.1", int(port.read_text())), 120) as connection:
                yield FirefoxPage(connection.makefile("rwb"))
        finally:
            process.terminate()
