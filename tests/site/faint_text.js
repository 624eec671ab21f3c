// A sample of each kind of text whose contrast is under 4.5, as WCAG 2 defines it.
() => {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });

  // The luminance that results from painting some colours over each other.
  function luminance(layers) {
    for (const [colour, opacity] of [["#fff", 1], ...layers]) {
      Object.assign(canvas, { fillStyle: colour, globalAlpha: opacity });
      canvas.fillRect(0, 0, 1, 1);
    }
    const linear = (level) => (level < 0.04045 ? level / 12.92 : ((level + 0.055) / 1.055) ** 2.4);
    const [red, green, blue] = [...canvas.getImageData(0, 0, 1, 1).data].map((v) => linear(v / 255));
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  }

  const faint = {};
  function check(element, style, text) {
    const behind = [];
    let opacity = 1;
    for (let layer = element; layer; layer = layer.parentElement) {
      behind.unshift([getComputedStyle(layer).backgroundColor, 1]);
      opacity *= getComputedStyle(layer).opacity;
    }
    const levels = [luminance(behind), luminance([...behind, [style.color, opacity]])];
    const ratio = (Math.max(...levels) + 0.05) / (Math.min(...levels) + 0.05);
    if (ratio < 4.5) faint[`${element.localName}.${element.className} ${ratio.toFixed(1)}`] = text;
  }

  for (const element of document.body.querySelectorAll(":not(mjx-assistive-mml *)")) {
    if (!element.checkVisibility({ opacityProperty: true, visibilityProperty: true })) continue;
    const text = [...element.childNodes].find((node) => node.nodeType == 3 && node.data.trim());
    if (text) check(element, getComputedStyle(element), text.data.slice(0, 40));
    if (element.matches("mjx-container")) check(element, getComputedStyle(element), "a formula");
    if (element.matches(".scrolls")) check(element, getComputedStyle(element, "::before"), "a cue");
  }
  return faint;
}
