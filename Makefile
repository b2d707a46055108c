PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -W ignore -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
# Many tests wait for processes of their own, so one more than there are cores keeps those busy.
TEST_WORKERS ?= $(shell $(PYTHON) -c 'import os; print(min(os.cpu_count() or 1, 8) + 1)')
# The tests use little of their libraries, so Python is left to compile just that, and keep it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench fuzz

demo: .venv/product
	$(BIN)/linkstack run --out demo --force

test: .venv/test
	$(BIN)/pytest -q -n $(TEST_WORKERS) --dist worksteal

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

# A recent pip takes a third less time than the one that comes with Python 3.11.
$(BIN)/python:
	$(PYTHON) -m venv .venv
	-$(INSTALL) --upgrade pip

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	-$(BIN)/python -m compileall -qq -j0 -x '/tests/' .venv/lib linkstack sensors controller sdr_sim
	touch $@

.venv/test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[test]'
	touch $@ .venv/product

.venv/lint: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[lint]'
	touch $@ .venv/test .venv/product
