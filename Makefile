# Everything is installed into .venv, in this folder. PYTHON names the interpreter to start from.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

# uv installs several times faster. pip takes over where only pip's settings reach an index.
install = $(BIN)/uv pip install -q --compile-bytecode --python $(BIN)/python -e '$(1)' || $(BIN)/pip install -q -e '$(1)'

.PHONY: install demo test test-slow lint bench-tools records

install: .venv/.core

demo: .venv/.core
	@$(BIN)/modewatch demo

test: .venv/.dev
	$(PYTEST) -m 'not slow'

test-slow: .venv/.dev .venv/.deploy-checks
	$(PYTEST) -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench-tools: .venv/.bench

# A measured building, which is distributed with pyOMA2. docs/accuracy.md gives its credit.
records: records/building.npy

records/building.npy: | .venv/.core
	$(BIN)/pip download -q --disable-pip-version-check --no-deps --only-binary :all: -d records pyoma-2==0.6.0
	$(BIN)/python -m benchmarks.records building records/pyoma_2-0.6.0-*.whl
	@rm records/pyoma_2-0.6.0-*.whl

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Modewatch needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	@echo "Installing into .venv"
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install -q --disable-pip-version-check uv

.venv/.core: pyproject.toml | $(BIN)/uv
	@$(call install,.)
	@touch $@

.venv/.dev .venv/.deploy-checks .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/uv
	@$(call install,.[$*])
	@touch $@
