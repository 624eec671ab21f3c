// The script of each figure that `interactive.explore` makes.

// The knobs' positions last as long as the browser's tab, so that Back finds them as they were.
function remember(view, spec) {
  const key = (name) => `${spec.description}: ${name}`;
  for (const { name, bind } of spec.params.filter((knob) => knob.bind?.options)) {
    const chosen = JSON.parse(sessionStorage.getItem(key(name)));
    if (bind.options.includes(chosen)) view.signal(name, chosen);
    view.addSignalListener(name, (_, value) =>
      sessionStorage.setItem(key(name), JSON.stringify(value)),
    );
  }
}

function readOut(view, compiled, field) {
  const rows = compiled.marks.find((mark) => mark.name === "readout_marks").from.data;
  const write = () => {
    const lines = view.data(rows).map((row) => row[field]);
    document.getElementById("readout").textContent = lines.join("\n");
  };
  view.addDataListener(rows, write);
  write();
}

// On a phone the knobs wrap, and the frame must grow with them.
function fitFrame() {
  const frame = window.frameElement;
  if (!frame) return;
  const fit = () => (frame.style.height = `${document.body.offsetHeight + 4}px`);
  new ResizeObserver(fit).observe(document.body);
}

async function draw(spec) {
  const options = { actions: false, renderer: "svg", bind: "#knobs" };
  const { view, vgSpec } = await vegaEmbed("#chart", spec, options);
  if (spec.usermeta) readOut(view, vgSpec, spec.usermeta.readout);
  try {
    remember(view, spec);
  } catch (error) {
    if (error.name !== "SecurityError") throw error; // storage is forbidden: start afresh
  }
  await view.runAsync();
  fitFrame();
  document.body.classList.add("drawn");
}
