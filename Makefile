PYTHON ?= python3
BIN := .venv/bin
# Each worker starts on its own half of the tests, so few fixtures and kernels are made by both.
PYTEST := $(BIN)/pytest -n auto --dist worksteal

# Without bytecode, every process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: bench test test-slow test-rl lint docs

bench: .venv/.product
	$(BIN)/cio bench quick --out results/quick

test: .venv/.dev
	$(PYTEST) -m "not rl and not slow"

test-slow: .venv/.dev
	$(PYTEST) -m slow

test-rl: .venv/.rl
	$(PYTEST) -m rl

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/.docs
	$(BIN)/mkdocs build --strict
	@echo "To read it: $(BIN)/mkdocs serve"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.product

.venv/.rl: .venv/.dev
	$(BIN)/pip install --quiet --editable ".[rl,inspect]" transformers accelerate
	touch $@

.venv/.docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@ .venv/.product
