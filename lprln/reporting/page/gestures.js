// Moving the map: by dragging, pinching, the wheel, a double click, the buttons and the keys.

const SLACK = 5;  // pixels that a tap may move
const ARROWS = {ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60]};
let pendingAddress;

// Zoom by a factor about a point, in pixels from the middle, and then shift by some pixels.
function moveMap(factor, [aboutX, aboutY] = [0, 0], [right, down] = [0, 0]) {
  const now = camera(), zoom = clamp(now.zoom * factor, 1, MOST_ZOOM), scale = now.scale * zoom / now.zoom;
  const x = now.x + aboutX / now.scale - (aboutX + right) / scale;
  const y = now.y + aboutY / now.scale - (aboutY + down) / scale;
  state.map = cameraText(camera(cameraText({zoom, x, y})));
  aimMap();
  clearTimeout(pendingAddress);  // browsers limit how often the address may change
  pendingAddress = setTimeout(writeAddress, 100, "replaceState");
}

function listenToMap(map) {
  const pointers = new Map();
  let travelled = 0;
  const fromMiddle = ({clientX, clientY}) => {
    const {left, top, width, height} = map.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  };

  map.onpointerdown = event => {
    if (event.button) return;
    if (!pointers.size) travelled = 0;
    pointers.set(event.pointerId, fromMiddle(event));
  };
  addEventListener("pointermove", event => {
    const from = pointers.get(event.pointerId);
    if (!from) return;
    const to = fromMiddle(event), shift = [to[0] - from[0], to[1] - from[1]];
    const other = [...pointers.values()].find(point => point != from);
    const apart = point => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
    pointers.set(event.pointerId, to);
    travelled += Math.hypot(...shift);
    if (other) moveMap(apart(to) / apart(from), other);
    else moveMap(1, [0, 0], shift);
  });
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, event => pointers.delete(event.pointerId));
  map.onclick = event => travelled > SLACK && event.stopPropagation();  // a drag chooses no area
  map.ondblclick = event => moveMap(2, fromMiddle(event));

  map.addEventListener("wheel", event => {
    if (event.deltaY > 0 && camera().zoom == 1) return;  // the page scrolls on
    event.preventDefault();
    moveMap(2 ** clamp(-event.deltaY * (event.deltaMode || event.ctrlKey ? 0.03 : 0.005), -1, 1), fromMiddle(event));
  }, {passive: false});
  map.onkeydown = event => {
    const factor = {"+": 2, "=": 2, "-": 0.5}[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(factor || ARROWS[event.key])) return;
    event.preventDefault();
    moveMap(factor ?? 1, [0, 0], ARROWS[event.key]);
  };
  $("zoom-in").onclick = () => moveMap(2);
  $("zoom-out").onclick = () => moveMap(0.5);
  $("zoom-reset").onclick = () => moveMap(0);
}
