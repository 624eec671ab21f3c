// What Python worked out, and how to look a figure up. The only arithmetic is interpolation.
// A `place` is an area's position, or WHOLE. A `view` is a period, or the change between two.

const content = JSON.parse($("content").textContent);
const {areas, views, unit} = content;
const WHOLE = areas.length;
const periods = views.filter(view => !view.between);
const grid = content.grid.map(Number);
const namedLimits = content.statistics.filter(({name}) => name.startsWith("cdf_"));
const NOT_HELD = "outside the incomes that this page holds";

const viewOf = key => views.find(view => view.key == key);
const periodsOf = view => view.between?.map(viewOf) ?? [view];
const nameOf = place => place == WHOLE ? "All areas together" : areas[place].name;
const placeById = new Map(areas.map(({id}, place) => [id, place]));
const alphabet = new Intl.Collator("en", {numeric: true});
const placesByName = [...areas.keys()].sort((a, b) => alphabet.compare(nameOf(a), nameOf(b)));

// A `measure` is a statistic with its words. Its `parts` are columns, each with its weight.
const measureOf = statistic => ({...statistic, parts: [[statistic.name, 1]]});

// The share at or below a limit, which is a name or a number as text.
function shareBelow(limit) {
  const named = namedLimits.find(({name}) => name == `cdf_${limit}`);
  if (named) {
    const words = isNaN(limit) ? limit.replace(/^[\d.]+%$/, "$& of the median") : money(+limit);
    return {...measureOf(named), words, label: `Share of ${named.unit} up to ${words}`};
  }
  const amount = +limit, above = grid.findIndex(income => income >= amount), words = money(amount);
  const column = k => `grid_cdf_${content.grid[k]}`;
  const share = {
    name: `cdf_${limit}`, kind: "share", digits: 3, unit, amount, words, parts: [],
    label: `Share of ${unit} up to ${words}`, meaning: `The ${unit} whose income is at or below the limit.`,
  };
  if (grid[above] == amount) return {...share, parts: [[column(above), 1]]};
  if (above < 1) return share;
  const [low, high] = [grid[above - 1], grid[above]], weight = (amount - low) / (high - low);
  return {...share, between: [low, high], parts: [[column(above - 1), 1 - weight], [column(above), weight]]};
}

// The same as a number. It is as certain as its share.
const countOf = share => ({
  ...share, name: `count_${share.name}`, kind: "count", digits: 0, judgedBy: share,
  label: share.label.replace("Share", "Number"),
  parts: share.parts.map(([column, weight]) => [column.replace(/^(grid_)?/, "$1count_"), weight]),
});
const counted = `grid_count_cdf_${content.grid[0]}` in periods.at(-1).columns;

const inPercent = income => ({...income, kind: "percent", digits: 1, parts: [[`percent_${income.name}`, 1]]});

// Whether a statistic is at least the author's threshold.
function verdictOf(statistic) {
  const tested = statistic.name.startsWith("cdf_") ? shareBelow(statistic.name.slice(4)) : measureOf(statistic);
  return {
    ...tested, name: `over_${tested.name}`, tested, parts: [[`over_${tested.name}`, 1]],
    label: `${tested.label}: at least ${threshold(tested)}?`,
  };
}
const testedStatistics = content.statistics.filter(({name}) => `over_${name}` in periods.at(-1).columns);

// Too uncertain to read: see DOUBT_RULE.
function isUncertain(measure, {estimate, lower, upper}) {
  if (estimate == null || lower == null) return false;
  if (upper == null) return true;
  return upper - lower > (measure.kind == "share" || measure.name == "gini" ? 0.3 : Math.abs(estimate));
}
const DOUBT_RULE = "its 95% interval is wider than the figure itself (for a share, its number or the Gini, wider than 30 points)";

// {estimate, lower, upper, probability}, with the cautions on them.
function figureOf(measure, view, place) {
  const columns = measure.parts.map(([name]) => view.columns[name]), figure = {};
  for (const line of ["estimate", "lower", "upper", "probability"]) {
    const values = columns.map(column => column?.[line]?.[place]);
    const known = values.length && values.every(value => value != null);
    figure[line] = known ? values.reduce((sum, value, k) => sum + value * measure.parts[k][1], 0) : null;
  }
  const details = periodsOf(view).map(period => period.details[place]), known = figure.estimate != null;
  const uncertain = measure.judgedBy ? figureOf(measure.judgedBy, view, place).uncertain : isUncertain(measure, figure);
  figure.uncertain = known && uncertain && !view.between && !measure.tested;
  figure.marked = known && (figure.uncertain || details.some(({marked}) => marked));
  figure.note = [
    details.some(({curve}) => !curve) ? "not fitted" : !columns.length && NOT_HELD,
    known && measure.between && "interpolated",
    figure.uncertain && "too uncertain",
    columns[0]?.notes[place] ?? view.notes[place],
  ].filter(Boolean).join("; ");
  return figure;
}
