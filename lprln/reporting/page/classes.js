// The colours of the areas, and their legend.

// ColorBrewer's YlGnBu and PuOr, by Cynthia Brewer. Neither needs red to be told from green.
const RISING = ["#ffffcc", "#a1dab4", "#41b6c4", "#2c7fb8", "#253494"];
const DIVERGING = ["#e66101", "#fdb863", "#f7f7f7", "#b2abd2", "#5e3c99"];
const BLANK = "#a9a9a9";

const ascending = values => values.filter(value => value != null).sort((a, b) => a - b);

// Each scheme gives its `classes`, `classOf` a figure, and its `rule` in words.

// Five classes with equal numbers of areas. A series has the same ones in every period.
function byLevel(measure) {
  const sorted = ascending(periods.flatMap(period => areas.map((_, place) => figureOf(measure, period, place).estimate)));
  const cuts = [1, 2, 3, 4].map(k => sorted[Math.floor(k * sorted.length / 5)]);
  const breaks = [...new Set(cuts)].filter(cut => cut > sorted[0]);
  const classes = [sorted[0], ...breaks].map((from, k) => {
    const [low, high] = [from, breaks[k]].map(value => written(measure, value));
    const words = k == breaks.length ? `${low} or more` : k ? `${low} to ${high}` : `Under ${high}`;
    return {words, colour: RISING[breaks.length ? Math.round(4 * k / breaks.length) : 2]};
  });
  return {
    classes: sorted.length ? classes : [],
    classOf: ({estimate}) => classes[breaks.filter(cut => estimate >= cut).length],
    rule: content.intervals ? `An area is too uncertain to read if ${DOUBT_RULE}.`
      : "This method gives no intervals, so nothing here shows how uncertain the figures are.",
  };
}

function byChange(measure, figures) {
  const isClear = ({lower, upper}) => lower > 0 || upper < 0;
  const sizes = ascending(figures.filter(isClear).map(({estimate}) => Math.abs(estimate)));
  const cut = sizes[Math.floor(sizes.length / 2)], size = written(measure, cut, true).replace("+", "");
  const classes = [`Fell by ${size} or more`, "Fell by less", "No clear change", "Rose by less", `Rose by ${size} or more`]
    .map((words, k) => ({words, colour: DIVERGING[k]}));
  return {
    classes: sizes.length ? classes : [classes[2]],
    classOf: figure => classes[isClear(figure) ? 2 + (figure.lower > 0 ? 1 : -1) * (Math.abs(figure.estimate) >= cut ? 2 : 1) : 2],
    rule: `A change is clear if its 95% interval excludes zero, as in ${digits(sizes.length)} of the areas. A few of those may still be chance.`,
  };
}

function byVerdict() {
  const classes = ["No", "Unsure", "Yes"].map((words, k) => ({words, colour: RISING[2 * k]}));
  return {
    classes,
    classOf: ({probability}) => probability == null ? null : classes.find(({words}) => words == verdict(probability)),
    rule: `Yes and no are each at least ${digits(100 * content.sure)}% likely to be right. The rest are unsure.`,
  };
}

function legendKey(colour, words, stripes) {
  const swatch = svg("svg", {width: 16, height: 16, viewBox: "0 0 16 16", "aria-hidden": true},
    svg("rect", {width: 16, height: 16, fill: colour, stroke: "#56606b"}),
    stripes && svg("path", {d: stripes, stroke: "#333"}));
  return html("li", {}, swatch, words);
}

// Draw the legend, and return each area's figure with its colour.
function classify(measure, view) {
  const figures = areas.map((_, place) => figureOf(measure, view, place));
  const {classes, classOf, rule} = (view.between ? byChange : measure.tested ? byVerdict : byLevel)(measure, figures);
  for (const figure of figures) figure.colour = (figure.estimate != null && classOf(figure)?.colour) || BLANK;
  const marked = figures.filter(figure => figure.marked).length;
  const stripes = content.map ? "M0 6L6 0M0 13L13 0M3 16L16 3M10 16L16 10" : "M3 3L13 13M3 13L13 3";
  fill("legend",
    classes.map(({colour, words}) => legendKey(colour, words)),
    marked > 0 && legendKey("#fff", `Too uncertain, or unreliable (${digits(marked)})`, stripes),
    content.map && figures.some(({colour}) => colour == BLANK) && legendKey(BLANK, "No figure"));
  fill("legend-title", view.between ? `${measure.label}: change` : measure.label);
  fill("doubt", rule);
  return figures;
}
