PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel-test bench install

demo: install
	$(BIN)/unitgraph compare burton-creek

test: install
	$(BIN)/python -m pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-test: install
	bash .ci/try-wheel $(BIN)/python

bench: install
	for script in benchmarks/[!t]*.py; do $(BIN)/python $$script || exit; done

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
