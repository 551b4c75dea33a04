# Everything is installed into .venv, in this folder. PYTHON names the interpreter to start from.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

# uv installs several times faster. pip takes over where only pip's settings reach an index.
install = $(BIN)/uv pip install -q --compile-bytecode --python $(BIN)/python -e '$(1)' || $(BIN)/pip install -q -e '$(1)'

.PHONY: demo test test-slow lint bench-tools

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
