// The controls: each shows the state, and asks for a change in it. None holds a value of its own.

function showOptions(id, options, value) {
  const old = [...$(id).options];
  const same = old.length == options.length && options.every(([key, text], k) => old[k].value == key && old[k].textContent == text);
  if (!same) fill(id, options.map(([key, text]) => html("option", {value: key}, text)));
  $(id).value = value;
}

function showControls() {
  const share = shareBelow(state.limit), named = namedLimits.map(({name}) => name.slice(4));
  const amount = typeof share.amount == "number" ? share.amount : null;
  const places = areas.length > 1 ? [WHOLE, ...placesByName] : placesByName;
  showOptions("view", views.map(({key, label}) => [key, label.replace("Change from", "Change:")]), state.view);
  showOptions("statistic", [...measures()].map(([key, {label}]) => [key, label]), state.show);
  showOptions("area", places.map(place => [areas[place]?.id ?? "", nameOf(place)]), state.area);
  showOptions("named", [...new Set([...named, state.limit])].map(limit => [limit, shareBelow(limit).words]), state.limit);
  $("named").hidden = !named.length;
  $("change").value = state.change;
  $("change-field").hidden = !currentView().between;
  $("limit").value = amount == null ? "" : digits(amount, 6, 0);
  $("slider").value = grid.filter(income => income < (amount ?? +content.first_limit)).length;
  $("slider").ariaValueText = share.words;
  $("search").value = state.search;
  fill("limit-problem");
  fill("unknown-area", unknownArea && `This report has no area “${unknownArea}”.`);
}

function render() {
  const measure = currentMeasure(), view = currentView();
  showControls();
  fill("overview-title", titleOf(measure, view));
  fill("meaning", measure.meaning, measure.between && " The figures are interpolated.");
  (content.map ? drawMap : drawRanking)(classify(measure, view), measure, view);
  showReadout();
  showPanel();
  showTable();
  document.title = [state.area && nameOf(currentPlace()), document.querySelector("h1").textContent].filter(Boolean).join(" – ");
  document.body.ariaBusy = false;
}

function listenToControls() {
  for (const [id, name] of Object.entries({view: "view", statistic: "show", change: "change", named: "limit"})) {
    $(id).onchange = () => update({[name]: $(id).value});
  }
  $("area").onchange = () => choose(placeById.get($("area").value) ?? WHOLE);
  $("limit").onchange = () => {
    const typed = $("limit").value.trim(), ambiguous = /^\D*[1-9]\d{0,2}\.\d{3}[^\dk]*$/i.test(typed);  // as 47.300 is
    const limit = ambiguous ? null : limitOf(typed);
    if (limit != null) update({limit});
    else fill("limit-problem", `Type an amount, such as ${digits(+content.first_limit, 6, 0)}. The limit is still ${shareBelow(state.limit).words}.`);
  };
  $("slider").max = grid.length - 1;
  $("slider").oninput = () => update({limit: content.grid[$("slider").value]}, null);
  $("slider").onchange = () => writeAddress("pushState");
  $("search").oninput = () => update({search: $("search").value, page: "1"}, "replaceState");

  const placeOf = ({target}) => target.dataset.place && +target.dataset.place;
  $("overview").onclick = event => placeOf(event) == null || choose(placeOf(event));
  $("overview").onpointerover = event => showReadout(placeOf(event));
  $("overview").onpointerleave = () => showReadout();
  if (content.map) listenToMap($("map"));

  $("download").onclick = downloadTable;
  $("print").onclick = () => print();
  $("save-overview").onclick = () => savePicture("overview", $("overview-title").textContent, ["meaning", "doubt", "readout"], $("legend").children);
  $("save-density").onclick = () => savePicture("density", $("name").textContent, ["density-caption", "below", "notes"]);
  $("save-path").onclick = () => savePicture("path", $("name").textContent, ["path-caption"]);
  $("to-about").onclick = event => {
    event.preventDefault();  // the address holds the state
    $("about").focus();
  };
}

function listenToBrowser() {
  const paper = matchMedia("print");
  const setPrinting = value => {
    printing = value;
    render();
  };
  paper.onchange = () => setPrinting(paper.matches);
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(paper.matches));
  addEventListener("popstate", readAddress);
  addEventListener("pageshow", () => setTimeout(showControls));  // after Back, a browser refills them
  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (width == document.body.clientWidth) return;
    width = document.body.clientWidth;
    requestAnimationFrame(render);
  }).observe(document.body);
}

listenToControls();
listenToBrowser();
readAddress();
