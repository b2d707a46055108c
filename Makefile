PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
# pip would compile on one core, and the libraries' own tests too.
COMPILE := $(BIN)/python -m compileall -qq -j0 -x '/tests/' .venv/lib linkstack sensors controller sdr_sim

.PHONY: demo test lint bench fuzz

demo: .venv/product
	$(BIN)/linkstack run --out demo --force

test: .venv/test
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy examples
	$(BIN)/lint-imports

bench: .venv/test
	@set -e; for script in benchmarks/bench_*.py; do echo "== $$script"; $(BIN)/python $$script; done

fuzz: .venv/test
	$(INSTALL) -e '.[fuzz]'
	$(BIN)/python fuzzing/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	-$(COMPILE)
	touch $@

.venv/test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[test]'
	-$(COMPILE)
	touch $@ .venv/product

.venv/lint: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[lint]'
	-$(COMPILE)
	touch $@ .venv/test .venv/product
