PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_FLAGS ?= -n auto

.PHONY: help run test long lint bench random

help:  ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-8s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

run: $(VENV)/.runtime  ## Create the environment and solve the first example
	$(BIN)/pie-h2 synth problems/reactions/reaction-diffusion.yaml

test: $(VENV)/.development  ## Run the tests
	$(BIN)/pytest $(PYTEST_FLAGS)

long: $(VENV)/.development  ## Run the tests that take long
	$(BIN)/pytest $(PYTEST_FLAGS) -m long

lint: $(VENV)/.development  ## Check style, types and the order of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.development  ## Measure tightness, time and memory
	$(BIN)/python benchmarks/run.py

random: $(VENV)/.development  ## Test the bounds on 200 random plants and 33 plates
	PIE_H2_RANDOM_PLANTS=200 $(BIN)/pytest tests/design/test_random_plants.py tests/design/test_plates.py

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pie-h2 needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.runtime
