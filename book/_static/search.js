// Changes to Sphinx's search. book/extension/search.py makes the index, and names the GUIDES.
(() => {
  const OPTION = /(?<![\w-])--[a-z][a-z-]*/g;
  // Each turns an American spelling into the book's, or the reverse.
  const SPELLINGS = [
    [/or(?=$|s$|ed$|ing$|hood|ite|able)/, "our"],
    [/er(?=s?$)/, "re"],
    [/([iy])z/, "$1s"],
    [/is(?=e|ing|ation)/, "iz"],
    [/el(?=ed$|ing$)/, "ell"],
    [/ense/, "ence"],
    [/^gray/, "grey"],
  ];
  // Sphinx gives a word 5 points in a text and 15 in a heading, and a function up to 26.
  const GUIDE_POINTS = 100;
  const CHAPTER_POINTS = 200; // for a chapter with the query in its own title
  let asked = "";

  function pagesWith(word) {
    const stem = new Stemmer().stemWord(word);
    const { terms, titleterms } = Search._index;
    return [terms[stem] ?? [], titleterms[stem] ?? []].flat().length;
  }

  function commonestSpelling(word) {
    if (word.length < 4) return word; // "for" is not "four"
    const spellings = [word, ...SPELLINGS.map((rule) => word.replace(...rule))];
    return spellings.reduce((best, next) => (pagesWith(next) > pagesWith(best) ? next : best));
  }

  const parse = Search._parseQuery;
  Search._parseQuery = (typed) => {
    const query = typed.toLowerCase();
    const words = query.replace(OPTION, "").replace(/[a-z]+/g, commonestSpelling);
    const [, terms, excluded, marked, objects] = parse(words);
    for (const option of query.match(OPTION) ?? []) {
      terms.add(option);
      marked.add(option);
    }
    localStorage.setItem("sphinx_highlight_terms", [...marked].join(" "));
    asked = query.match(OPTION) ? query.trim() : words.trim();
    return [asked, terms, excluded, marked, objects];
  };

  Scorer.score = ([page, title, anchor, , points]) =>
    points +
    (GUIDES.includes(page) ? GUIDE_POINTS : 0) +
    (!anchor && new RegExp(`\\b${_escapeRegExp(asked)}`, "i").test(title) ? CHAPTER_POINTS : 0);

  // A result quotes the article, without its folded code or the theme's own text.
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    page.querySelectorAll("details.hide, .headerlink, script, style").forEach((el) => el.remove());
    const part = page.getElementById(anchor.slice(1)) ?? page.querySelector("article");
    return part.textContent.replace(/\s+/g, " ");
  };
  // The stem of "poverty" is "poverti", which no text holds.
  const summarize = Search.makeSearchSummary;
  Search.makeSearchSummary = (html, stems, anchor) =>
    summarize(html, [...stems].map((stem) => stem.replace(/i$/, "")), anchor);

  // Sphinx marks the words only where it finds no search script, and the theme loads that everywhere.
  if (DOCUMENTATION_OPTIONS.pagename !== "search") SphinxHighlight.highlightSearchWords();
})();
