PYTHON ?= python3
BIN := .venv/bin
PIP_OPTIONS := --quiet --disable-pip-version-check --no-compile -c constraints.txt
INSTALL := $(BIN)/python -m pip install $(PIP_OPTIONS)
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder --durations 10

.PHONY: demo install test test-slow test-all compile lint format benchmark docs site calibrated

demo: install
	$(BIN)/trout-ibm run calibrated

install: .venv/core

test: .venv/everything compile
	$(PYTEST) -m "not slow"

test-slow: .venv/everything compile
	$(PYTEST) -m slow

test-all: .venv/everything compile
	$(PYTEST)

# Once here, rather than in every test process.
compile: install
	echo genetics hunder charr-rcp85 | xargs -n 1 -P 2 $(BIN)/python -c \
	  "import sys; from trout_ibm import load, model; model.simulator_of(load(sys.argv[1])).warm_up()"

lint: .venv/everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/everything
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

benchmark: install
	missed=0; for one in speed against_release genetics; do \
	  $(BIN)/python -m benchmarks.$$one || missed=1; done; exit $$missed

calibrated: .venv/everything
	$(BIN)/python -m calibration.fit_hunder

docs: .venv/everything
	$(BIN)/python -m docs.scripts.keys
	$(MAKE) site

site: .venv/everything
	rm -rf build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/index.html"

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'trout-ibm needs Python 3.11 or later. Try: make PYTHON=python3.12')"
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/everything: .venv/core
	$(INSTALL) --editable '.[dev,docs,cluster,bayes]'
	@touch $@
