// The one state, which lives in the address. Every control and view is drawn from it.

const DEFAULTS = {
  area: "",  // an id, or none for the whole place
  view: periods.at(-1).key,
  show: firstShown(),  // a statistic's name; or "share" or "count", which follow the limit
  limit: namedLimits[0]?.name.slice(4) ?? content.first_limit,
  change: "percent",  // or "amount": how a change in an income is given
  sort: "name",  // or a value of `show`, after a minus sign to put the highest first
  search: "",
  page: "1",
  map: "",  // zoom,x,y
};
const state = {...DEFAULTS};
let printing = false;
let unknownArea = "";  // that the address asks for

function firstShown() {
  const {name} = content.statistics[0];
  return testedStatistics.length ? `over_${testedStatistics[0].name}` : name.startsWith("cdf_") ? "share" : name;
}

const currentView = () => viewOf(state.view);
const currentPlace = () => placeById.get(state.area) ?? WHOLE;

// The measures on offer in a view, by their value of `show`.
function measures(view = currentView()) {
  const share = shareBelow(state.limit);
  const offered = new Map(view.between ? [] : testedStatistics.map(verdictOf).map(each => [each.name, each]));
  for (const statistic of content.statistics.filter(each => !namedLimits.includes(each))) {
    const relative = view.between && statistic.kind == "income" && state.change == "percent";
    offered.set(statistic.name, relative ? inPercent(statistic) : measureOf(statistic));
    if (statistic.name != "p50") continue;
    offered.set("share", share);
    if (counted) offered.set("count", countOf(share));
  }
  return offered;
}
const currentMeasure = () => measures().get(state.show);

// A limit's name, or an amount such as "$60,800" or "60.8k" as a plain number. Otherwise null.
function limitOf(text) {
  if (namedLimits.some(({name}) => name == `cdf_${text}`)) return text;
  const bare = text.replace(content.money[1].trim(), "").replace(/[\s$€£]/g, "");
  const found = bare.match(/^(-?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+|(?=\.))(?:\.\d+)?)(k?)$/i);
  const amount = found ? found[1].replaceAll(",", "") * (found[2] ? 1000 : 1) : NaN;
  return isFinite(amount) ? String(+amount.toPrecision(12)) : null;
}

// An address may be mistyped, or from another report. What cannot be shown takes its default.
function settle() {
  unknownArea = placeById.has(state.area) ? "" : state.area;
  if (unknownArea) state.area = "";
  if (!state.area && areas.length == 1) state.area = areas[0].id;
  if (!currentView()) state.view = DEFAULTS.view;
  if (state.change != "amount") state.change = DEFAULTS.change;
  state.limit = limitOf(state.limit) ?? DEFAULTS.limit;
  const offered = measures();
  const untested = state.show.replace(/^over_/, "").replace(/^cdf_.*/, "share");
  state.show = [state.show, untested, DEFAULTS.show, "p50"].find(show => offered.has(show));
  if (state.sort != "-name" && !offered.has(state.sort.replace(/^-/, ""))) state.sort = DEFAULTS.sort;
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const name in DEFAULTS) state[name] = given.get(name) ?? DEFAULTS[name];
  settle();
  render();
}

// `method` is "pushState" for a choice that Back should undo, or "replaceState".
function writeAddress(method) {
  const changed = Object.entries(state).filter(([name, value]) => value != DEFAULTS[name]);
  const hash = String(new URLSearchParams(changed));
  if (hash == location.hash.slice(1)) return;
  try {
    history[method](null, "", `#${hash}`);
  } catch {
    // A page that is embedded in another has no address of its own.
  }
}

// With no `method`, as while a slider is dragged, the address waits.
function update(change, method = "pushState") {
  Object.assign(state, change);
  settle();
  if (method) writeAddress(method);
  render();
}

function choose(place) {
  update({area: areas[place]?.id ?? "", map: keepingInSight(place)});
}
