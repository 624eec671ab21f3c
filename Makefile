# Each target sets up what it needs in .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest -n 2 --dist loadfile
RECIPES := margins methods simulation holdout pooled segregation metros race neighbourhoods \
	questions series sizes registers analysis readme
NEW_ENOUGH := -c "import sys; sys.exit(sys.version_info < (3, 11))"
export PATH := $(BIN):$(PATH)
# Stan compiles 30% faster without debugging symbols.
export CPPFLAGS += -g0

.PHONY: test book lint check-stan check-site check-install lab bench data results lock clean

.venv/ready: pyproject.toml constraints.txt
	@"$(BIN)/python" $(NEW_ENOUGH) 2>/dev/null || { \
		$(PYTHON) $(NEW_ENOUGH) || { \
			echo "lprln needs Python 3.11 or later: name one, as in make PYTHON=python3.12"; exit 1; }; \
		rm -rf .venv && $(PYTHON) -m venv .venv; }
	$(PIP) -e ".[all,book,test]"
	$(PIP) -e ".[stan]" || echo "PyStan cannot be installed here; what needs it will be skipped."
	touch $@

test: .venv/ready
	$(PYTEST) -m "not stan and not site and not install"

# The comparisons with Stan, whose programs take minutes to compile.
check-stan: .venv/ready
	$(PYTEST) -m "stan and not install"

# Always from scratch, so that no page shows the output of older code. LPRLN_QUIET keeps the
# notice about compiling, and nothing else, off the pages.
book: .venv/ready
	rm -rf _build
	LPRLN_QUIET=1 "$(BIN)/jupyter-book" build . --warningiserror --keep-going

lint: .venv/ready
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-logo

# Opens every page of the built book in the Chromium on PATH, and checks its downloads.
check-site: .venv/ready
	test -f _build/html/index.html || $(MAKE) book
	"$(BIN)/python" -m pytest -m site

# Installs the site's wheel and a git URL outside the checkout, and runs every command and every
# notebook there. Stan is tried on each Python in LPRLN_PYTHONS.
check-install: .venv/ready
	test -f _build/html/index.html || $(MAKE) book
	"$(BIN)/python" -m pytest -m install

lab: .venv/ready
	$(PIP) jupyterlab jupyterlab-myst
	"$(BIN)/jupytext-config" set-default-viewer myst markdown
	"$(BIN)/jupyter" lab book

bench: .venv/ready
	$(PIP) -e ".[bench]"
	"$(BIN)/python" -m benchmarks.run $(PARTS)

data: .venv/ready
	"$(BIN)/python" -m book.inputs

results: .venv/ready
	for recipe in $(RECIPES); do "$(BIN)/python" -m book.recipes.$$recipe || exit 1; done

lock: .venv/ready
	$(PIP) uv
	"$(BIN)/uv" pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --quiet -o constraints.txt

clean:
	rm -rf _build build
	find lprln -name __pycache__ -prune -exec rm -r {} +
