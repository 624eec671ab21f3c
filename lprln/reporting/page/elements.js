// Making elements. Strings become text, never markup.

const $ = id => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value == "function") element[name] = value;
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Replace an element's content. With none, it is hidden.
function fill(id, ...children) {
  $(id).replaceChildren();
  $(id).hidden = !filled($(id), {}, children).hasChildNodes();
}

function save(blob, name) {
  html("a", {href: URL.createObjectURL(blob), download: name}).click();
}
