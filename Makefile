# Every target sets up its own virtual environment first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint notebooks bench

run: $(VENV)/.plot
	$(BIN)/akck table --rs 2 --points 9
	$(BIN)/akck energy --rs 2 --kernel akck rpa

test: $(VENV)/.dev
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 8

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute notebooks/*.ipynb

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(SECTIONS)

# .plot and .dev record which extra is installed.
$(VENV)/.%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
