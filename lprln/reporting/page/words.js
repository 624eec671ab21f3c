// Numbers and figures, in words.

const formats = new Map();
function digits(value, most = 0, least = most) {
  const key = `${most} ${least}`;
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", {maximumFractionDigits: most, minimumFractionDigits: least}));
  return formats.get(key).format(value);
}

const capital = text => text[0].toUpperCase() + text.slice(1);
const money = (value, most = 6, least = 0) =>
  (value < 0 ? "−" : "") + content.money[0] + digits(Math.abs(value), most, least) + content.money[1];

// A value of a measure. A change has a sign, and that of a share is in percentage points.
function written({kind, digits: places}, value, isChange) {
  if (value == null) return "no figure";
  const sign = value < 0 ? "−" : isChange && value > 0 ? "+" : "", size = Math.abs(value);
  if (kind == "income") return sign + money(size, places, places);
  if (kind == "share") return sign + digits(100 * size, places - 2) + (isChange ? " points" : "%");
  return sign + digits(size, places) + (kind == "percent" ? "%" : "");
}

function threshold({kind}) {
  if (kind == "share") return `${digits(100 * content.over, 6, 0)}%`;
  return kind == "income" ? money(content.over) : digits(content.over, 6, 0);
}

const likely = chance => `${chance > 0.99 ? "over 99" : chance < 0.01 ? "under 1" : digits(100 * chance)}% likely`;
const verdict = chance => chance >= content.sure ? "Yes" : chance + content.sure > 1 + 1e-9 ? "Unsure" : "No";

// The texts of a figure: its `value`, the `range` under it, and its `note`.
function described(measure, view, place) {
  const {estimate, lower, upper, probability, note} = figureOf(measure, view, place);
  const write = value => written(measure, value, view.between);
  if (measure.tested && probability != null) return {value: verdict(probability), range: `yes is ${likely(probability)}`, note};
  const range = lower == null ? "" : write(lower) + (upper == null ? " or more" : ` to ${write(upper)}`);
  return {value: write(measure.tested ? null : estimate), range, note};
}

// A sheet with no margins has this one note on every figure, where it must not drown the others.
const noted = note => html(note == "margins approximated" ? "span" : "mark", {}, note);

// A figure in running text, with `words` after its value.
function sentence(measure, view, place, words = "") {
  const {value, range, note} = described(measure, view, place);
  const interval = measure.tested ? range : `95% interval ${range}`;
  return [html("b", {}, value), words, range && ` (${interval})`, note && ": ", note && noted(note)];
}

// A figure in a table.
function cell(measure, view, place, attributes = {}) {
  const {value, range, note} = described(measure, view, place);
  return html("td", attributes, value, range && html("small", {}, range), note && html("small", {}, noted(note)));
}

function titleOf({label, tested}, view) {
  if (!view.label) return label;
  return tested ? `${view.label}. ${label}` : `${label}, ${view.label.replace("Change", "change")}`;
}
