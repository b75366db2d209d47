PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Python compiles the few modules that are used faster than pip compiles them all.
INSTALL := $(BIN)/python -m pip install -q --no-compile -c constraints.txt -e
export PATH := $(abspath $(BIN)):$(PATH)
export OPENBLAS_NUM_THREADS := 1
# Or each of the tests' hundreds of processes would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint proto generated model bench

demo: $(VENV)/.runtime
	@exec $(BIN)/breathwatch-controller demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 4 --dist worksteal -q -rs

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/python scripts/generate_proto.py --check

proto: $(VENV)/.dev
	$(BIN)/python scripts/generate_proto.py

generated: $(VENV)/.dev
	$(BIN)/python -m scripts.generate_alarm_docs
	$(BIN)/python -m scripts.generate_dashboards

model: $(VENV)/.dev
	$(BIN)/python -m training.train

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.node_speed
	$(BIN)/python -m benchmarks.controller_scale

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[node,controller]'
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	@touch $@ $(VENV)/.runtime
