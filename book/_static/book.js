// Whatever is wider than the screen says so, and can be scrolled by keyboard: see book.css.
(() => {
  const WIDE = ".pst-scrollable-table-container, .cell_output .output, pre, .math mjx-container";

  function mark(element) {
    element.classList.remove("scrolls"); // the cue itself changes the width
    const scrolls = element.scrollWidth > element.clientWidth + 4; // italics overhang
    element.classList.toggle("scrolls", scrolls);
    if (scrolls) element.tabIndex = 0;
  }

  // The observer also reports a first size, as when a fold opens.
  const sizes = new ResizeObserver((entries) =>
    requestAnimationFrame(() => entries.forEach((entry) => mark(entry.target))),
  );
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    document.querySelectorAll(`article :is(${WIDE})`).forEach((element) => sizes.observe(element));
  });
})();
