// The charts: all areas in order, one area's spread of incomes, and its path over time.

const AGAINST_WHOLE = "The dashed line is all areas together.";

// With no boundaries, this takes the place of the map.
function drawRanking(figures, shown, view) {
  const measure = shown.tested ?? shown, whole = figureOf(measure, view, WHOLE).estimate;
  const ranked = figures.map((figure, place) => ({...figure, place}))
    .filter(({estimate}) => estimate != null).sort((a, b) => a.estimate - b.estimate);
  const uppers = ascending(ranked.map(({upper}) => upper));  // a few wild ones must not set the scale
  const range = extent([...ranked.flatMap(({estimate, lower}) => [estimate, lower]), uppers[Math.floor(0.98 * uppers.length)], whole]);
  const across = {range: [0, ranked.length + 1], ticks: [], title: "Areas, from lowest to highest"};
  const size = {width: widthOf("overview"), height: 380, description: "The areas in order. The table below has their figures."};
  const radius = clamp(size.width / ranked.length / 2, 2.5, 6);
  fill("overview", chart(size, across, axisOf(measure, range, view.between), ({x, y, line}) => [
    ...ranked.map(({lower, upper}, k) => lower != null && line([[k + 1, lower], [k + 1, upper ?? Infinity]], "interval")),
    whole != null && line(across.range.map(end => [end, whole]), "whole"),
    ...ranked.flatMap(({estimate, colour, marked, place}, k) => {
      const [cx, cy] = [x(k + 1), y(estimate)];
      return [
        svg("circle", {cx, cy, r: radius, fill: colour, class: "dot", "data-place": place}),
        marked && svg("path", {d: `M${cx - 5} ${cy - 5}l10 10m-10 0l10 -10`, class: "cross"}),
        place == currentPlace() && svg("circle", {cx, cy, r: radius + 4, class: "chosen"}),
      ];
    }),
  ]));
  $("doubt").append(content.intervals ? " Upright lines are 95% intervals." : "", whole == null ? "" : ` ${AGAINST_WHOLE}`);
}

function drawDensity(period, place, limit) {
  const {curve} = period.details[place], whole = place != WHOLE && period.details[WHOLE].curve;
  $("density-figure").hidden = !curve;
  if (!curve) return fill("density");
  const end = curve.step * curve.lines[0].length;
  const cells = (values, step) => values.map((value, k) => [(k + 0.5) * step, value / 1e4 * curve.step / step]).filter(([income]) => income < end);
  const [mean, lower, upper] = curve.lines.map(values => cells(values, curve.step));
  const against = whole ? cells(whole.lines[0], whole.step) : [];
  const top = Math.max(1e-4, ...[...upper ?? mean, ...against].map(([, share]) => share), ...curve.bars.map(bar => bar[2] / 1e4));
  const across = {range: [0, end], title: capital(content.income || "income"), format: compact};
  const up = {range: [0, 1.03 * top], title: `${capital(unit)} in each ${money(curve.step)} of income`, format: percent};
  const size = {width: widthOf("density"), height: 250, description: "The spread of incomes."};
  const hasLimit = limit != null && limit >= 0 && limit <= end;
  fill("density", chart(size, across, up, ({x, y, line, band}) => [
    ...curve.bars.map(([from, to, height]) =>
      svg("rect", {x: x(from), width: x(to) - x(from), y: y(height / 1e4), height: y(0) - y(height / 1e4), class: "bar"})),
    lower && band(lower, upper),
    whole && line(against, "whole"),
    line(mean, "estimate"),
    hasLimit && line(up.range.map(height => [limit, height]), "limit"),
  ]));
  fill("density-caption", [
    `The line is the estimated spread of incomes${period.label && ` in ${period.label}`}${lower ? ", and the band its 95% interval" : ""}.`,
    whole && AGAINST_WHOLE,
    hasLimit && "The upright line is the limit.",
    curve.bars.length && (curve.from_bins ? "Grey bars are the published bins, without any open top bin." : "Grey bars span the published percentiles."),
    curve.zeros && "Incomes of zero or less are counted, but not drawn.",
  ].filter(Boolean).join(" "));
}

function drawPath(place) {
  const shown = measures(periods[0]).get(state.show), measure = shown.tested ?? shown;
  const pathOf = own => periods.map(period => ({year: +period.key, ...figureOf(measure, period, own)})).filter(({estimate}) => estimate != null);
  const path = pathOf(place), whole = place == WHOLE ? [] : pathOf(WHOLE), years = periods.map(({key}) => +key);
  const along = (figures, line) => figures.filter(figure => figure[line] != null).map(figure => [figure.year, figure[line]]);
  const size = {width: widthOf("path"), height: 240, description: "The path over time. The table below has its figures."};
  const every = Math.ceil(50 * years.length / size.width);
  const across = {range: extent(years), ticks: years.filter((_, k) => (years.length - 1 - k) % every == 0), title: "Last year of the period", format: String};
  const range = extent([...path.flatMap(({estimate, lower, upper}) => [estimate, lower, upper]), ...whole.map(({estimate}) => estimate)]);
  $("path-figure").hidden = !path.length;
  fill("path", chart(size, across, axisOf(measure, range), ({x, y, line, band}) => [
    band(along(path, "lower"), along(path, "upper")),
    ...path.map(({year, lower, upper}) => lower != null && line([[year, lower], [year, upper ?? Infinity]], "interval")),
    line(along(whole, "estimate"), "whole"),
    line(along(path, "estimate"), "estimate"),
    ...path.map(({year, estimate}) => svg("circle", {cx: x(year), cy: y(estimate), r: 4, class: "point"})),
  ]));
  const notes = new Set(path.flatMap(({note}) => note ? note.split("; ") : []));
  fill("path-caption", "The band is the 95% interval.", whole.length > 0 && ` ${AGAINST_WHOLE}`, notes.size > 0 && ` Cautions: ${[...notes].join("; ")}.`);
  fill("path-rows", periods.map(period => html("tr", {}, html("th", {scope: "row"}, period.label), cell(measure, period, place))));
}
