// The page's state, and what shows it. It computes no statistic: every number comes from Python.

const $ = id => document.getElementById(id);
const content = JSON.parse($("content").textContent);
const {areas, limits, shapes, unit} = content;
const ROWS = 12, MOST_ZOOM = 16;
const state = {area: content.first_area, sort: null, descending: false, page: 0, zoom: 1};
const views = {};

function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);  // strings become text, never markup
  return element;
}
const capital = text => text[0].toUpperCase() + text.slice(1);
const joined = (...notes) => notes.filter(Boolean).join("; ");
const nameOf = area => areas[area].name || areas[area].id;

// Numbers

const formats = new Map();
function digits(value, most, least = most) {
  const key = `${most} ${least}`;
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", {maximumFractionDigits: most, minimumFractionDigits: least}));
  return formats.get(key).format(value);
}
const money = (value, most = 6, least = 0) => content.money[0] + digits(value, most, least) + content.money[1];

function shown(statistic, value) {
  if (value == null) return "no figure";
  if (statistic.kind == "share") return digits(100 * value, statistic.digits - 2) + "%";
  return statistic.kind == "income" ? money(value, statistic.digits, statistic.digits) : digits(value, statistic.digits);
}

// An estimate, its interval, and the cautions on it or the reason why it has no figure.
function described(statistic, area) {
  const [estimate, lower, upper] = statistic.values.map(values => values[area]);
  const interval = lower == null ? "" : shown(statistic, lower) + (upper == null ? " or more" : " to " + shown(statistic, upper));
  return [shown(statistic, estimate), interval, joined(areas[area].note, statistic.reasons?.[area])];
}

function sentence(statistic, area, words = "") {
  const [estimate, interval, reason] = described(statistic, area);
  return [make("b", estimate), words, interval && ` (95% interval ${interval})`, reason && `: ${reason}`];
}

const limit = () => limits[$("limit").value];
const statistic = () => limit()[$("statistic").value] ?? content.statistics[$("statistic").value];

// All areas

// Five classes with equal numbers of areas. One whose interval reaches four is too uncertain.
function classify({values: [estimates, lowers, uppers]}) {
  const sorted = estimates.filter(value => value != null).sort((a, b) => a - b);
  const cuts = [1, 2, 3, 4].map(k => sorted[Math.floor(k * sorted.length / 5)]);
  const breaks = [...new Set(cuts)].filter(cut => cut > sorted[0]);
  const colour = k => COLOURS[breaks.length ? Math.round(4 * k / breaks.length) : 2];
  const place = (value, among) => among.filter(cut => value >= cut).length;
  const looks = estimates.map((estimate, area) => ({
    colour: estimate == null ? BLANK : colour(place(estimate, breaks)),
    doubtful: estimate != null && (areas[area].marked || lowers[area] != null &&
      (uppers[area] == null || place(uppers[area], breaks) - place(lowers[area], breaks) >= 3)),
  }));
  return {looks, classes: sorted.length ? [sorted[0], ...breaks].map((from, k) => ({from, to: breaks[k], colour: colour(k)})) : []};
}

function showLegend(chosen, {looks, classes}) {
  const key = (background, text, symbol = "") => {
    const swatch = make("i");
    swatch.style.background = background;
    return make("li", symbol || swatch, text);
  };
  const range = ({from, to}, k) => to == null ? `${shown(chosen, from)} or more`
    : k ? `${shown(chosen, from)} to ${shown(chosen, to)}` : `Under ${shown(chosen, to)}`;
  const keys = classes.map((each, k) => key(each.colour, range(each, k)));
  const doubtful = looks.filter(look => look.doubtful).length;
  if (doubtful) keys.push(key("repeating-linear-gradient(135deg, #333 0 1px, #fff 1px 4px)", "Too uncertain", shapes ? "" : "✕ "));
  if (shapes && looks.some(look => look.colour == BLANK)) keys.push(key(BLANK, "No figure"));
  $("legend").replaceChildren(...keys);
  $("doubt").textContent = !content.intervals ? "This method gives no intervals, so nothing here shows how uncertain the figures are."
    : `${digits(doubtful, 0)} of ${digits(looks.length, 0)} areas are too uncertain to read: the 95% interval reaches into four of the five colours, or the fit is unreliable.`;
}

async function embed(id, chart, description) {
  views[id]?.finalize();
  views[id] = null;
  const {view} = await vegaEmbed($(id), {...chart, description}, {actions: false, renderer: "svg", config: CONFIG, mode: "vega-lite"});
  view.addEventListener("click", (_, item) => item?.datum?.area == null || choose(item.datum.area));
  return views[id] = view;
}

async function showOverview() {
  const chosen = statistic(), classes = classify(chosen), {looks} = classes;
  showLegend(chosen, classes);
  looks.forEach((look, area) => {
    const [estimate, interval, note] = described(chosen, area);
    look.tip = `${nameOf(area)}: ${estimate}` + (interval && ` (${interval})`) + (note && `: ${note}`);
  });
  const width = $("frame").offsetWidth, height = Math.min(Math.round(0.9 * width), 480);
  if (shapes) {
    $("frame").style.height = `${height}px`;
    const view = views.overview ?? await embed("overview", mapChart(shapes, width, height), "A map of the areas. The table below has its figures.");
    view.width(width * state.zoom).height(height * state.zoom).signal("looks", looks);
  } else {
    const [estimates, lowers, uppers] = chosen.values;
    const values = looks.map((look, area) => ({...look, area, estimate: estimates[area], lower: lowers[area], upper: uppers[area]}))
      .filter(row => row.estimate != null).sort((a, b) => a.estimate - b.estimate).map((row, k) => ({...row, rank: k + 1}));
    await embed("overview", rankChart(values, chosen.kind == "share", width, Math.min(height, 400)), "The areas in order. The table below has their figures.");
  }
  await views.overview.signal("chosen", state.area).runAsync();
}

function centreOnChosen() {
  const outline = [...$("overview").querySelectorAll(`path[stroke="${ACCENT}"]`)].at(-1);
  if (!shapes || !outline) return;
  const box = outline.getBBox(), frame = $("frame");
  frame.scrollTo(box.x + (box.width - frame.clientWidth) / 2, box.y + (box.height - frame.clientHeight) / 2);
}

// One area

async function showDensity() {
  const {curve, notes, status} = areas[state.area];
  $("notes").textContent = [{skipped: "Not fitted", unconverged: "The fit did not converge, so do not rely on it", doubtful: "The fit failed its own check, so do not rely on it"}[status], notes && `Notes: ${notes}`]
    .filter(Boolean).map(text => `${text}.`).join(" ");
  $("density").hidden = $("caption").hidden = !curve;
  if (!curve) return;
  $("caption").textContent = [
    `The line is the estimated spread of incomes${curve.lines[1] ? ", and the band its 95% interval" : ""}.`,
    curve.bars.length && (curve.from_bins ? "Grey bars are the published bins, without any open top bin." : "Grey bars span the published percentiles."),
    curve.zeros && "Incomes of zero or less are counted, but not drawn.",
  ].filter(Boolean).join(" ");
  const titles = {x: capital(content.income || "income"), y: `${capital(unit)} per ${money(curve.step)}`};
  await embed("density", densityChart(curve, limit().income, titles, $("area").offsetWidth), "The spread of incomes in the chosen area.");
}

function showFigures() {
  const {income, share, count} = limit(), chosen = statistic(), fitted = areas[state.area].curve;
  $("income").textContent = $("limit").ariaValueText = money(income);
  $("value").replaceChildren(...fitted ? [`${chosen.label}: `, ...sentence(chosen, state.area)] : []);
  const parts = [...sentence(share, state.area, ` of ${unit} have ${money(income)} or less`), "."];
  if (count?.values[0][state.area] != null) parts.push(" That is ", ...sentence(count, state.area, ` ${unit}`), ".");
  $("below").replaceChildren(...fitted ? parts : []);
}

// The table

const columns = () => [...new Set([statistic(), limit().share, limit().count])].filter(Boolean);
const plain = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const searchable = areas.map(({id, name}) => plain(`${name} ${id}`));
const alphabet = new Intl.Collator("en", {numeric: true});

function listed() {
  const words = plain($("search").value).split(/\s+/), sign = state.descending ? -1 : 1;
  const found = [...areas.keys()].filter(area => words.every(word => searchable[area].includes(word)));
  if (state.sort === 0) return found.sort((a, b) => sign * alphabet.compare(nameOf(a), nameOf(b)));
  const values = columns()[state.sort - 1]?.values[0];
  return values ? found.sort((a, b) => (values[a] == null) - (values[b] == null) || sign * (values[a] - values[b])) : found;
}

function button(text, id, onclick) {
  return Object.assign(make("button", text), {id, onclick});
}

function showTable() {
  const found = listed(), focused = document.activeElement?.id, last = Math.max(0, Math.ceil(found.length / ROWS) - 1);
  state.page = Math.max(0, Math.min(state.page, last));
  const start = ROWS * state.page, page = found.slice(start, start + ROWS), wanted = columns();
  $("headings").replaceChildren(...["Area", ...wanted.map(column => column.label)].map((text, k) => {
    const sort = () => update({sort: k, descending: state.sort === k && !state.descending, page: 0});
    const ariaSort = state.sort !== k ? null : state.descending ? "descending" : "ascending";
    return Object.assign(make("th", button(text, `sort-${k}`, sort)), {scope: "col", ariaSort});
  }));
  const doubts = wanted.map(column => classify(column).looks);
  $("rows").replaceChildren(...page.map(area => {
    const open = async () => { await choose(area); centreOnChosen(); $("area").focus(); };
    const heading = make("th", button(nameOf(area), `row-${area}`, open), make("small", nameOf(area) == areas[area].id ? "" : areas[area].id));
    const cells = wanted.map((column, k) => {
      const [estimate, interval, note] = described(column, area);
      return make("td", estimate, make("small", interval), make("small", joined(doubts[k][area].doubtful && "too uncertain", note)));
    });
    return Object.assign(make("tr", Object.assign(heading, {scope: "row"}), ...cells), {ariaCurrent: area == state.area});
  }));
  $("shown").textContent = !found.length ? "No area matches."
    : `${digits(start + 1, 0)} to ${digits(start + page.length, 0)} of ${digits(found.length, 0)}.` + (content.intervals ? " Under each figure is its 95% interval." : "");
  $("previous").ariaDisabled = state.page == 0;
  $("next").ariaDisabled = state.page == last;
  if (focused?.startsWith("sort-")) $(focused)?.focus();
}

// The listed areas with every statistic. As in the package's own files, no text can be a formula.
function download() {
  const text = cell => `"${cell.replace(/^(?='*\s*[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;
  const wanted = [...new Map([...content.statistics, ...columns()].map(each => [each.name, each])).values()];
  const ends = content.intervals ? ["", "_lower", "_upper"] : [""];
  const lines = [["area", "name", "status", ...wanted.flatMap(({name}) => ends.map(end => name + end)), "note"].map(text)];
  for (const area of listed()) {
    const {id, name, status, note} = areas[area];
    const own = wanted.map(({name, reasons}) => reasons?.[area] && `${name}: ${reasons[area]}`);
    lines.push([...[id, name, status].map(text), ...wanted.flatMap(({values}) => ends.map((_, k) => values[k][area])), text(joined(note, ...own, content.income))]);
  }
  const file = new Blob(["\ufeff", ...lines.map(line => line.join(",") + "\r\n")], {type: "text/csv"});
  Object.assign(make("a"), {href: URL.createObjectURL(file), download: "incomes.csv"}).click();
}

// Wiring. Charts draw one at a time, and skip the states that a dragged slider has left behind.

let drawing = Promise.resolve();
const stale = new Set();
function update(change = {}, ...charts) {
  Object.assign(state, change);
  showFigures();
  showTable();
  charts.forEach(chart => stale.add(chart));
  document.body.ariaBusy = true;
  return drawing = drawing.then(async () => {
    for (const chart of [showOverview, showDensity]) if (stale.delete(chart)) await chart();
    await views.overview.signal("chosen", state.area).runAsync();
    await views.density?.signal("limit", limit().income).runAsync();
    document.body.ariaBusy = stale.size > 0;
  }).catch(reportError);
}

function choose(area) {
  $("area").value = area;
  return update({area}, showDensity);
}

async function zoom(factor) {
  await update({zoom: Math.max(1, Math.min(MOST_ZOOM, state.zoom * factor))}, showOverview);
  centreOnChosen();
}

const sliding = {share: `Share of ${unit} up to the income limit`, count: `Number of ${unit} up to the income limit`};
const options = content.statistics.map(({label}, k) => new Option(label, k));
options.splice(1, 0, ...Object.keys(sliding).filter(key => limits[0][key]).map(key => new Option(sliding[key], key)));
$("statistic").append(...options);
$("area").append(...areas.map((_, area) => new Option(nameOf(area), area)));
$("area").value = state.area;
Object.assign($("limit"), {max: limits.length - 1, value: content.first_limit});

$("statistic").onchange = () => update({}, showOverview);
$("area").onchange = () => choose(+$("area").value).then(centreOnChosen);
$("limit").oninput = () => update({}, ...$("statistic").value in sliding ? [showOverview] : []);
$("search").oninput = () => update({page: 0});
$("previous").onclick = () => update({page: state.page - 1});
$("next").onclick = () => update({page: state.page + 1});
$("download").onclick = download;
$("to-about").onclick = event => { event.preventDefault(); $("about").focus(); };  // also inside a frame
if (shapes) [$("zoom-in").onclick, $("zoom-out").onclick] = [() => zoom(2), () => zoom(0.5)];

let width;
new ResizeObserver(() => {
  if (width != (width = $("area").offsetWidth)) requestAnimationFrame(() => update({}, showOverview, showDensity));
}).observe($("area"));
document.body.ariaBusy = true;
