# `make run` and `make test` are all the set-up there is: both create .venv when needed.
PYTHON ?= python3
VENV ?= .venv
PROTOCOL ?= protocol.yaml
BIN = $(VENV)/bin

.PHONY: run test test-slow lint types bench docs validation

run: $(VENV)/.installed
	$(BIN)/python run.py $(PROTOCOL)

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --dist worksteal -m slow

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy takes a package's name from its folder, so it gets a link named hippsyn.
types: $(VENV)/.installed-test
	link=$$(mktemp -d) && trap 'rm -rf "$$link"' EXIT && ln -s "$$PWD" "$$link/hippsyn" && \
	MYPYPATH="$$link" $(BIN)/mypy -p hippsyn --exclude '/(tests|build|output)/'

bench: $(VENV)/.installed-test
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[bench]"
	$(BIN)/python benchmarks/all.py $(ONLY)

# Any warning fails the build. It starts afresh, since Sphinx repeats none for an unchanged page.
docs: $(VENV)/.installed-docs
	$(BIN)/python -c "from hippsyn.protocols.settings_page import settings_page as page; \
	open('docs/settings.md', 'w', encoding='utf-8').write(page())"
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs \
		--doctree-dir build/docs/doctrees . build/docs/html
	@echo "Open build/docs/html/index.html"

validation: $(VENV)/.installed
	$(BIN)/python run.py reproduce all $(if $(DATA),--data $(DATA)) --out output/papers
	$(BIN)/python docs/update_claims.py output/papers

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and \
	'hippsyn needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

$(VENV)/.installed-test: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[test]"
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[docs]"
	@touch $@ $(VENV)/.installed
