"""Each figure links to its full size, since a phone shows it too small to read."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri


def _link(app: Sphinx, doctree: nodes.document, page: str) -> None:
    for image in list(doctree.findall(nodes.image)):
        if image["uri"] in app.env.images and not isinstance(image.parent, nodes.reference):
            _, file = app.env.images[image["uri"]]
            address = relative_uri(app.builder.get_target_uri(page), f"_images/{file}")
            link = nodes.reference(refuri=address, internal=True, reftitle="Open at full size")
            image.parent.replace(image, link)
            link += image


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _link)
