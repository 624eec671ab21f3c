// The listed areas as CSV, with every measure of the view and headings in words.

// As in the package's own files, no text can be a formula.
const quoted = text => `"${text.replace(/^(?='*\s*[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;

// A measure's columns, each as its heading and a function of the figure.
function csvColumns(measure, view) {
  const {label, kind} = measure, scale = kind == "share" ? 100 : 1;
  if (measure.tested) return [
    [label, ({probability}) => probability == null ? "" : verdict(probability)],
    [`${label} Probability`, ({probability}) => probability],
  ];
  const units = {income: content.money.join("").trim(), percent: "%", share: view.between ? "percentage points" : "%"}[kind];
  const number = line => figure => figure[line] == null ? "" : digits(scale * figure[line], measure.digits - Math.log10(scale)).replaceAll(",", "");
  const columns = [[label + (units ? ` (${units})` : ""), number("estimate")]];
  if (content.intervals) columns.push([`${label}: 95% interval from`, number("lower")], [`${label}: 95% interval to`, number("upper")]);
  return columns;
}

// The cautions on a row: once if they are on every figure, and otherwise after the figure's name.
function csvNote(wanted, figures) {
  const notes = figures.map(({note}) => note ? note.split("; ") : []);
  const common = notes[0].filter(note => notes.every(own => own.includes(note)));
  const others = notes.flatMap((own, k) => own.filter(note => !common.includes(note)).map(note => `${wanted[k].label}: ${note}`));
  return [...common, ...others].join("; ");
}

function downloadTable() {
  const view = currentView(), offered = [...measures().values()];
  const named = namedLimits.map(({name}) => shareBelow(name.slice(4))).flatMap(share => counted ? [share, countOf(share)] : [share]);
  const wanted = [...new Map([...offered, ...named].map(measure => [measure.name, measure])).values()];
  const columns = wanted.map(measure => csvColumns(measure, view));
  const lines = [["Area code", "Name", "Period", ...columns.flat().map(([text]) => text), "Cautions", "About"].map(quoted)];
  for (const place of listed()) {
    const figures = wanted.map(measure => figureOf(measure, view, place));
    lines.push([
      ...[areas[place].id, nameOf(place), view.label].map(quoted),
      ...columns.flatMap((own, k) => own.map(([, value]) => value(figures[k]))),
      ...[csvNote(wanted, figures), pageFacts()].map(quoted),
    ]);
  }
  save(new Blob(["\ufeff", ...lines.map(line => line.join(",") + "\r\n")], {type: "text/csv"}), "incomes.csv");
}

// What the top of the page says of every number, for whatever leaves the page.
const pageFacts = () => [...document.querySelectorAll("#subtitle, header .caution")].map(each => each.textContent).join(" ");
