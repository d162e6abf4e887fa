PYTHON ?= python3
VENV ?= .venv
DATA ?= $(TAILWATCH_DATA)
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

.PHONY: demo setup quick test lint bench

demo: $(VENV)/installed
	$(BIN)/tailwatch demo

setup: $(VENV)/installed-dev

quick: setup
	$(PYTEST) -m 'not system and not slow'

test: setup
	$(PYTEST)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: setup
	$(PIP) --editable '.[bench]'
	$(BIN)/python -m benchmarks $(if $(DATA),--data $(DATA)) $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tailwatch needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade pip

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Tailwatch into $(VENV). This takes a minute or two."
	$(PIP) --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable '.[dev]'
	@touch $@ $(VENV)/installed
