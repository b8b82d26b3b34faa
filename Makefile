PYTHON ?= python3
VENV ?= .venv
BASE ?= HEAD
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: check test lint campaign bench bench-smoke bench-compare

check: $(READY)
	$(BIN)/ucbadv check

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal --benchmark-disable

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

campaign: $(READY)
	HYPOTHESIS_PROFILE=thorough $(BIN)/pytest -n auto -m "" --benchmark-disable

bench: $(READY)
	$(BIN)/pytest benchmarks --benchmark-columns=median,iqr,rounds --benchmark-sort=name

bench-smoke: $(READY)
	$(BIN)/pytest benchmarks --benchmark-disable --quiet

bench-compare: $(READY)
	$(BIN)/python -m benchmarks.compare "$(BASE)"

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
