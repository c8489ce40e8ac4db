PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint docs wheel bench

$(VENV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group dev
	touch $@

# Not `maturin develop`, which would look for the extra "all" in the package index.
install: $(VENV)/.ready
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pip install --quiet --no-build-isolation --editable ".[all]"

demo: install
	$(BIN)/python examples/demo.py

test: install
	cargo test
	$(BIN)/python -m pytest

lint: install
	cargo fmt --check
	cargo clippy --all-targets --all-features -- -D warnings
	cargo fmt --check --manifest-path fuzz/Cargo.toml
	cargo clippy --manifest-path fuzz/Cargo.toml -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Builds the manual into site/.
docs: $(VENV)/.ready
	$(BIN)/python -m pip install --quiet --group docs
	$(BIN)/mkdocs build --strict

# Builds a wheel into dist/, and tries it in an environment of its own.
wheel: $(VENV)/.ready
	rm -rf dist
	$(BIN)/maturin build --release --locked --quiet --out dist
	$(BIN)/python .ci/check_package.py dist/*.whl

# For example: make bench ARGS="herds cattle --no-peers". ARGS=--help lists the rows.
bench: install
	$(BIN)/python -m pip install --quiet --group bench
	$(BIN)/python benches/bench.py $(ARGS)
