# make         build build/release/resample.duckdb_extension
# make demo    run sql/demo.sql
# make shell   open DuckDB with the extension and the example tables
# make test    run every test
# make lint    check formatting, lints and types
# make bench   compare speed and memory with other tools
# make docs    rewrite docs/functions.md and the outputs shown in the docs

PYTHON ?= python3
DUCKDB_VERSION := 2.0.1
EXTENSION := build/release/resample.duckdb_extension
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)

# The pinned shell from PyPI, unless DUCKDB names another.
PINNED_SHELL := build/shell-$(DUCKDB_VERSION)/duckdb_cli/duckdb
DUCKDB ?= $(PINNED_SHELL)
NEEDS_SHELL := $(filter $(PINNED_SHELL),$(DUCKDB))
RUN := $(DUCKDB) -unsigned -cmd "LOAD '$(EXTENSION)'" -cmd ".read sql/tables.sql"

.PHONY: release demo shell test lint bench docs clean
.DELETE_ON_ERROR:

release:
	cargo build --release --locked
	cargo run --quiet --release --locked --bin package -- $(EXTENSION)

demo: release $(NEEDS_SHELL)
	$(RUN) -bail -f sql/demo.sql

shell: release $(NEEDS_SHELL)
	$(RUN)

test: release $(NEEDS_SHELL)
	DUCKDB=$(DUCKDB) cargo test --release --locked

docs: release $(NEEDS_SHELL)
	DUCKDB=$(DUCKDB) REWRITE_DOCS=1 cargo test --release --locked --test suite docs:: -- --test-threads 1

lint: build/env-lint/installed
	cargo fmt --check
	cargo clippy --all-targets --locked -- -D warnings
	build/env-lint/$(BIN)/ruff check .
	build/env-lint/$(BIN)/ruff format --check .
	build/env-lint/$(BIN)/mypy

bench: release build/env-bench/installed
	build/env-bench/$(BIN)/python benches/run.py $(ONLY)

clean:
	rm -rf build target

build/shell-%/duckdb_cli/duckdb: build/env-base/installed
	build/env-base/$(BIN)/python -m pip install --quiet --upgrade --no-deps --target build/shell-$* duckdb-cli==$*
	chmod +x $@* && touch -c $@

.PRECIOUS: build/env-%/installed
build/env-%/installed: requirements/%.txt
	$(PYTHON) -m venv build/env-$*
	build/env-$*/$(BIN)/python -m pip install --quiet --requirement $<
	touch $@
