PYTHON ?= python3
BIN := .venv/bin
# The variables also reach the tools that pip fetches to build a package.
INSTALL := PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt $(BIN)/pip install -q

.PHONY: run check test lint docs benchmark system

run: .venv/.core
	$(BIN)/atscv run --scenario passing

check: lint
	$(BIN)/pytest -n auto @tests/quick.txt

test: system .venv/.dev
	$(BIN)/pytest -n auto

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build

benchmark: system .venv/.dev
	$(INSTALL) -e ".[benchmark]"
	$(BIN)/pytest -n auto benchmarks/many_seeds
	$(BIN)/python -m benchmarks

system:
	bash .ci/system-packages

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { bash .ci/system-packages python3-venv && $(PYTHON) -m venv --clear .venv; }

.venv/.core: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e ".[dev]"
	touch $@
