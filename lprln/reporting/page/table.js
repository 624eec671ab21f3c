// The table of areas: searching, sorting and paging.

const ROWS = 12;
const CODE = 5;  // digits, from which on a number may be part of an id and not of a name

const wordsOf = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().match(/[\p{L}\p{N}]+(?:\.\d+)?/gu) ?? [];
const nameWords = areas.map(({name}) => wordsOf(name));

// How well an area matches a search: 0 is best, and Infinity is no match.
function distance(place, words) {
  const own = nameWords[place], id = areas[place].id.toLowerCase();
  if (id == state.search.trim().toLowerCase() || ` ${own.join(" ")} `.includes(` ${words.join(" ")} `)) return 0;
  if (words.every(word => own.includes(word))) return 1;
  const matches = word => own.some(each => isNaN(word) ? each.includes(word) : each.startsWith(word))
    || (word.length >= CODE || isNaN(word)) && id.includes(word);
  return words.every(matches) ? 2 : Infinity;
}

// The places that match the search, the best matches first and then in the chosen order.
function listed() {
  const sign = state.sort.startsWith("-") ? -1 : 1, measure = measures().get(state.sort.replace(/^-/, ""));
  const places = [...placesByName], words = wordsOf(state.search), view = currentView();
  if (measure) {
    const values = areas.map((_, place) => figureOf(measure, view, place)[measure.tested ? "probability" : "estimate"]);
    places.sort((a, b) => (values[a] == null) - (values[b] == null) || sign * (values[a] - values[b]));
  } else if (sign < 0) places.reverse();
  if (!words.length) return places;
  const distances = areas.map((_, place) => distance(place, words));
  return places.filter(place => distances[place] < Infinity).sort((a, b) => distances[a] - distances[b]);
}

function heading(key, label, attributes) {
  const order = {[key]: "ascending", [`-${key}`]: "descending"}[state.sort];
  const onclick = () => update({sort: order == "ascending" ? `-${key}` : key, page: "1"}, "replaceState");
  const words = printing ? label : html("button", {id: `sort-${key}`, onclick}, label);  // a button would print on one page only
  return html("th", {scope: "col", "aria-sort": order, ...attributes}, words);
}

function areaRow(place, columns, view) {
  const {id, name} = areas[place];
  const onclick = () => {
    choose(place);
    $("area").focus();
  };
  return html("tr", {"aria-current": place == currentPlace()},
    html("th", {scope: "row"}, html("button", {id: `row-${place}`, onclick}, name), name != id && html("small", {}, id)),
    columns.map(({measure, attributes}) => cell(measure, view, place, attributes)));
}

function showTable() {
  const offered = measures(), sorted = state.sort.replace(/^-/, ""), focused = document.activeElement?.id;
  const keys = [...new Set([state.show, "share", sorted, "count"])].filter(key => offered.has(key));
  // A phone has room for two figures.
  const needed = [...new Set([state.show, sorted, "share"])].filter(key => offered.has(key)).slice(0, 2);
  const columns = keys.map(key => ({key, measure: offered.get(key), attributes: needed.includes(key) ? {} : {class: "spare"}}));
  const found = listed(), last = Math.ceil(found.length / ROWS) || 1, page = clamp(parseInt(state.page) || 1, 1, last);
  const start = printing ? 0 : ROWS * (page - 1), places = printing ? found : found.slice(start, start + ROWS);

  fill("table-title", titleOf({label: "Each area"}, currentView()));
  fill("headings", heading("name", "Area"), columns.map(({key, measure, attributes}) => heading(key, measure.label, attributes)));
  fill("rows", places.map(place => areaRow(place, columns, currentView())));
  fill("shown", found.length ? `${digits(start + 1)} to ${digits(start + places.length)} of ${digits(found.length)}` : "No area",
    state.search ? ` matching “${state.search}”.` : ".", content.intervals && " Under each figure is its 95% interval.");
  for (const [id, next] of [["previous", page - 1], ["next", page + 1]]) {
    $(id).disabled = next < 1 || next > last;
    $(id).onclick = () => update({page: String(next)}, "replaceState");
  }
  if (focused?.startsWith("sort-")) $(focused)?.focus();
}
