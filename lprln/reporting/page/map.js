// The map. Its `camera` is a zoom, and the point in the middle in the outlines' own units.

const MOST_ZOOM = 256, LETTER = 7;  // a label's width for each letter, in pixels
const outlines = content.shapes ?? [];
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// "Census Tract 30, Jefferson County" is labelled "30", if all the names are of that form.
function shortNames() {
  const qualified = areas.every(({name}) => /[,;]/.test(name));
  const words = areas.map(({name}) => (qualified ? name.split(/[,;]/)[0] : name).split(" "));
  while (words.length > 1 && words.every(own => own.length > 1 && own[0] == words[0][0])) {
    for (const own of words) own.shift();
  }
  return words.map(own => own.join(" "));
}
const labels = shortNames();
const roomiest = [...outlines.keys()].filter(place => outlines[place]).sort((a, b) => outlines[b].room - outlines[a].room);
const shapes = outlines.map((outline, place) => outline && svg("path", {d: outline.path, "data-place": place}));

// The camera of an address, kept over the map, with the frame's size and the pixels in a unit.
function camera(text = printing ? "" : state.map) {
  const map = content.map, width = widthOf("overview");
  const height = Math.round(clamp(width * map.height / map.width, 280, printing ? 440 : Math.min(520, 1.1 * width)));
  const [asked, x, y] = text.split(",").map(Number), zoom = clamp(asked || 1, 1, MOST_ZOOM);
  const scale = zoom * Math.min((width - 8) / map.width, (height - 8) / map.height);
  const within = (value, size) => clamp(isFinite(value) ? value : size / 2, size / 2 / zoom, size - size / 2 / zoom);
  return {zoom, x: within(x, map.width), y: within(y, map.height), width, height, scale};
}

const cameraText = ({zoom, x, y}) => zoom > 1 ? `${+zoom.toFixed(3)},${Math.round(x)},${Math.round(y)}` : "";
const onScreen = (point, {x, y, width, height, scale}) => [width / 2 + (point.x - x) * scale, height / 2 + (point.y - y) * scale];
const inSight = ([x, y], {width, height}) => x > 0 && x < width && y > 0 && y < height;

// The camera, moved only if it does not show an area.
function keepingInSight(place) {
  if (!outlines[place]) return state.map;
  const now = camera();
  return inSight(onScreen(outlines[place], now), now) ? state.map : cameraText({...now, ...outlines[place]});
}

// The chosen area's label, and then every one that has room and covers no other.
function placedLabels(now) {
  const chosen = currentPlace(), placed = [];
  for (const place of new Set([chosen, ...roomiest])) {
    if (!outlines[place]) continue;
    const [x, y] = onScreen(outlines[place], now), half = LETTER * labels[place].length / 2;
    const fits = place == chosen || outlines[place].room * now.scale > Math.max(22, 1.6 * half);
    if (!fits || !inSight([x, y], now)) continue;
    if (placed.some(other => Math.abs(other.x - x) < other.half + half + 4 && Math.abs(other.y - y) < 16)) continue;
    placed.push({x: clamp(x, half, now.width - half), y, half, place});
  }
  return placed.map(({x, y, place}) => svg("text", {x, y: y + 4, class: "label"}, labels[place]));
}

function aimMap() {
  const now = camera(), [left, top] = onScreen({x: 0, y: 0}, now);
  filled($("map"), {width: now.width, height: now.height, viewBox: `0 0 ${now.width} ${now.height}`, "data-zoomed": now.zoom > 1}, []);
  $("land").setAttribute("transform", `translate(${left} ${top}) scale(${now.scale})`);
  $("hatch").setAttribute("patternTransform", `scale(${1 / now.scale}) rotate(45)`);
  $("labels").replaceChildren(...placedLabels(now));
}

function drawMap(figures) {
  const copy = (place, name) => outlines[place] && svg("path", {d: outlines[place].path, class: name});
  if (!$("shapes").hasChildNodes()) filled($("shapes"), {}, shapes);
  shapes.forEach((shape, place) => shape?.setAttribute("fill", figures[place].colour));
  fill("marks", figures.map(({marked}, place) => marked && copy(place, "hatched")), copy(currentPlace(), "halo"), copy(currentPlace(), "chosen"));
  aimMap();
}
