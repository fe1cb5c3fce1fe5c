PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint benchmark system

run: .venv/.core
	$(BIN)/atscv run --scenario passing

test: system .venv/.dev
	$(BIN)/pytest -n auto

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: system .venv/.dev
	$(BIN)/pip install -q -e ".[benchmark]"
	$(BIN)/python -m benchmarks

system:
	bash .ci/system-packages

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { bash .ci/system-packages python3-venv && $(PYTHON) -m venv --clear .venv; }

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
