"""Where a reader gets the package: its wheel, and its repository.

Both are in every page's header. The directive ``{install}`` gives them with their commands.
"""

from pathlib import Path
from typing import Any

from docutils import nodes
from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.osutil import relative_uri

import lprln
from book.extension import repository

WHEEL = f"lprln-{lprln.__version__}-py3-none-any.whl"
INSTALL = f'pip install "{WHEEL}[all]"'
_FOLDER = "_downloads"


class Install(SphinxDirective):
    """How to install the package without a clone."""

    def run(self) -> list[nodes.Node]:
        def offer(before: str, name: str, url: str, after: str, command: str) -> list[nodes.Node]:
            link = nodes.reference("", name, refuri=url)
            sentence = nodes.paragraph("", before, link, nodes.Text(after))
            return [sentence, nodes.literal_block(command, command, language="bash")]

        wheel = relative_uri(self.env.docname, f"{_FOLDER}/{WHEEL}")
        after = ", and install it on Python 3.11 or later:"
        found = offer("Download ", WHEEL, wheel, after, INSTALL)
        if url := self.config.repository_address:
            command = f'pip install "lprln[all] @ git+{url}"'
            found += offer("Or install it from ", "the repository", url, ":", command)
        return found


def _build_wheel(app: Sphinx, error: Exception | None) -> None:
    if not error:
        builder = WheelBuilder(str(app.srcdir))
        (built,) = builder.build(directory=str(Path(app.outdir, _FOLDER)), versions=["standard"])
        if Path(built).name != WHEEL:
            raise RuntimeError(f"The pages link {WHEEL}, but the source gives {Path(built).name}.")


def _add_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    def button(label: str, url: str, tooltip: str, icon: str, **more: str) -> dict[str, str]:
        return {"type": "link", "label": label, "url": url, "tooltip": tooltip, "icon": icon} | more

    buttons = context["header_buttons"]
    for menu in buttons:
        if menu["label"] == "download-buttons":
            url, tooltip = context["pathto"](f"{_FOLDER}/{WHEEL}", 1), "Download the package"
            wheel = button("download-wheel-button", url, tooltip, "fas fa-box", text=".whl")
            menu["buttons"].append(wheel)
    if url := app.config.repository_address:
        buttons.insert(0, button("repository-button", url, "Source repository", "fab fa-git-alt"))


def setup(app: Sphinx) -> None:
    app.add_config_value("repository_address", repository.address(Path(app.srcdir)) or "", "env")
    app.add_directive("install", Install)
    app.connect("build-finished", _build_wheel)
    app.connect("html-page-context", _add_buttons, priority=600)  # after the theme's own
