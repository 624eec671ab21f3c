// The chosen area's figures, against those of the whole place.

const STATUSES = {
  skipped: "Not fitted",
  absent: "Not in the data",
  unmerged: "The areas could not be merged into one, so choose an area",
  unconverged: "The fit did not converge, so do not rely on it",
  doubtful: "The fit failed its own check, so do not rely on it",
};
const hasWhole = view => periodsOf(view).every(({details}) => details[WHOLE].curve);

// The line under the map, for the area that is pointed at or chosen.
function showReadout(place = currentPlace()) {
  fill("readout", `${nameOf(place)}: `, sentence(currentMeasure(), currentView(), place));
}

function showNotes(view, place) {
  fill("notes", periodsOf(view).map(({label, details}) => {
    const {status, cautions} = details[place];
    const text = [STATUSES[status], cautions && `Notes: ${cautions}`].filter(Boolean).join(". ");
    return text && html("p", {}, periods.length > 1 && `${label}. `, `${text}.`);
  }));
}

function showBelow(share, view, place) {
  const amount = Array.isArray(share.amount) ? share.amount[place] : share.amount;
  const limit = share.words + (amount == null || share.words == money(amount) ? "" : ` (${money(amount)})`);
  const count = countOf(share), hasCount = figureOf(count, view, place).estimate != null;
  const start = view.between ? `The change in the share of ${share.unit} up to ${limit} is ` : "";
  const words = view.between || figureOf(share, view, place).estimate == null ? "" : ` of ${share.unit} have ${limit} or less`;
  fill("below", start, sentence(share, view, place, words), ".",
    hasCount && [view.between ? " Their number changed by " : " That is ", ...sentence(count, view, place, ` ${share.unit}`), "."]);
  fill("interpolated", share.between && `This limit is interpolated between ${share.between.map(end => money(end)).join(" and ")}, so its figures are approximate.`);
  return amount;
}

function showProfile(view, place) {
  const places = [...new Set([place, hasWhole(view) ? WHOLE : place])];
  fill("profile-headings", ["Figure", ...places.map(nameOf)].map(text => html("th", {scope: "col"}, text)));
  fill("profile-rows", [...measures().values()].map(measure => html("tr", {},
    html("th", {scope: "row"}, measure.label, html("small", {}, measure.meaning)),
    places.map(own => cell(measure, view, own)))));
}

function showPanel() {
  const view = currentView(), place = currentPlace(), measure = currentMeasure();
  const against = place != WHOLE && hasWhole(view);
  const {probability} = figureOf(measure, view, place);
  fill("name", nameOf(place));
  fill("value", titleOf(measure, view), measure.tested ? " " : ": ", sentence(measure, view, place));
  fill("chance", view.between && probability != null && `A rise is ${likely(probability)}.`,
    measure.tested && ["The estimate is ", ...sentence(measure.tested, view, place), "."]);
  fill("against", against && [`${nameOf(WHOLE)}: `, ...sentence(measure, view, WHOLE)]);
  showNotes(view, place);
  drawDensity(periodsOf(view).at(-1), place, showBelow(shareBelow(state.limit), view, place));
  if (periods.length > 1) drawPath(place);
  showProfile(view, place);
}
