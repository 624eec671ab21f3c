title: Income distributions of small areas
author: The lprln contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", ".*/**", "_build", "build", "lprln", "tests"]
bibtex_bibfiles: [book/references.bib]

execute:
  timeout: 600
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  local_extensions: {book.extension: .}
  config:
    # Jupyter Book's own list has sphinx_thebe too, whose script fails on every page.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
      - book.extension
    html_context: {default_mode: auto}
    # "inline" runs every cell on every build, with no cache, and lets prose use {eval}.
    nb_execution_mode: inline
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_eval_name_regex: ".+"
    # Otherwise "$10,000 to $15,000" becomes mathematics.
    myst_dmath_allow_digits: false
    myst_dmath_allow_space: false
    # Quotes only: a command's "--" must not become a dash.
    smartquotes_action: q
    bibtex_reference_style: author_year
    autodoc_typehints: none
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [[book.js, {defer: defer}]]
    html_theme_options:
      navbar_persistent: []
