// A figure as a PNG that can stand alone: with its titles, legend, cautions and source.

const SHARPNESS = 2, MARGIN = 16, LINE = 1.4;

// An SVG as an image, in the light theme.
async function imageOf(drawing) {
  const copy = drawing.cloneNode(true), image = new Image();
  copy.prepend(svg("style", {}, $("figure-style").textContent));
  image.src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
  await image.decode();
  return image;
}

function wrapped(text, width, pen) {
  const lines = [];
  for (const word of text.split(/\s+/).filter(Boolean)) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && pen.measureText(longer).width <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

// Draw blocks from the top down, and return the height. Each has an `image`, a `text`, or both.
function layOut(blocks, width, pen) {
  let top = MARGIN;
  for (const {image, text = "", size = 12, weight = 400} of blocks) {
    Object.assign(pen, {font: `${weight} ${size}px system-ui, sans-serif`, textBaseline: "top", fillStyle: "#1b1f24"});
    const indent = image ? image.width + 6 : 0, lines = wrapped(text, width - indent, pen);
    if (image) pen.drawImage(image, MARGIN, top);
    lines.forEach((line, k) => pen.fillText(line, MARGIN + indent, top + 2 + k * LINE * size));
    top += Math.max(image?.height ?? 0, lines.length * LINE * size) + 4;
  }
  return top + MARGIN;
}

async function savePicture(id, title, captions, keys = []) {
  const figure = await imageOf($(id).querySelector("svg"));
  const blocks = [
    {text: document.querySelector("h1").textContent, size: 18, weight: 700},
    {text: title, size: 14, weight: 700},
    {image: figure},
    ...await Promise.all([...keys].map(async key => ({image: await imageOf(key.firstChild), text: key.textContent}))),
    ...captions.map(caption => ({text: $(caption).innerText})),
    {text: `${pageFacts()} ${$("about-source").textContent} Estimated with lprln.`},
  ];
  const canvas = html("canvas"), pen = canvas.getContext("2d");
  canvas.height = SHARPNESS * layOut(blocks, figure.width, pen);
  canvas.width = SHARPNESS * (figure.width + 2 * MARGIN);
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(SHARPNESS, SHARPNESS);
  layOut(blocks, figure.width, pen);
  canvas.toBlob(blob => save(blob, `incomes-${id}.png`));
}
