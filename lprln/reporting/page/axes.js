// A chart's frame: two linear scales, with their ticks and titles.

const PRINTED_WIDTH = 680;
const widthOf = id => printing ? PRINTED_WIDTH : $(id).closest("section").clientWidth;
const compact = new Intl.NumberFormat("en-US", {notation: "compact", maximumSignificantDigits: 4}).format;
const percent = value => `${digits(100 * value, 3, 0)}%`;

// Round numbers in a range: about `count` of them, in steps of 1, 2 or 5 times a power of ten.
function ticksOf([low, high], count) {
  const least = (high - low) / count, power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find(multiple => multiple * power >= least), first = Math.ceil(low / step);
  return Array.from({length: Math.floor(high / step) - first + 1}, (_, k) => (first + k) * step + 0);
}

// The range of some values, with a margin.
function extent(values) {
  const sorted = ascending(values), low = sorted[0] ?? 0, high = sorted.at(-1) ?? 1;
  const margin = 0.05 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

// Each axis is {range, title, format, ticks}. `marks` is given the scales, and returns elements.
function chart({width, height, description}, across, up, marks) {
  const [left, right, top, bottom] = [48, width - 18, 26, height - 40];
  const scale = ([low, high], start, end) => value => start + (end - start) * clamp((value - low) / (high - low), 0, 1);
  const x = scale(across.range, left, right), y = scale(up.range, bottom, top);
  const points = pairs => pairs.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" ");
  const line = (pairs, name) => svg("polyline", {points: points(pairs), class: name});
  const band = (lower, upper) => svg("polygon", {points: points([...lower, ...[...upper].reverse()]), class: "band"});
  return svg("svg", {width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description},
    ticksOf(up.range, 6).flatMap(tick => [
      line(across.range.map(end => [end, tick]), tick ? "grid" : "zero"),
      svg("text", {x: left - 6, y: y(tick) + 4, "text-anchor": "end"}, up.format(tick)),
    ]),
    (across.ticks ?? ticksOf(across.range, width / 70)).map(tick =>
      svg("text", {x: x(tick), y: bottom + 16, "text-anchor": "middle"}, across.format(tick))),
    svg("text", {x: (left + right) / 2, y: height - 5, "text-anchor": "middle"}, across.title),
    svg("text", {x: 0, y: 13}, up.title),
    marks({x, y, line, band}));
}

// The upright axis for a measure's values.
function axisOf(measure, range, isChange) {
  if (measure.kind == "share" && isChange) return {range, title: "Percentage points", format: value => compact(100 * value)};
  if (measure.kind == "percent") return {range, title: measure.label, format: value => `${compact(value)}%`};
  const currency = measure.kind == "income" && content.money.join("").trim();
  return {range, title: measure.label + (currency ? ` (${currency})` : ""), format: measure.kind == "share" ? percent : compact};
}
