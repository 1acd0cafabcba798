# make           build build/release/resample.duckdb_extension, for DuckDB 2.0.1
# make portable  build build/portable/resample.duckdb_extension, for DuckDB 1.4 and later
# make demo      run sql/demo.sql
# make shell     open DuckDB with the extension and the example tables
# make test      run the tests
# make quick     run one test on a build that is not optimized; TEST is a file of tests/sql, or part of a Rust test's name
# make test-spark  run the Spark tests on two local executors; needs Java 17
# make lint      check formatting, lints and types
# make docs      rewrite the generated docs, the outputs shown in the docs, and the macro scripts in sql/
# make wheel     build the Python package in build/wheel
# make sdist     build its source distribution in build/sdist
# make test-publish  check both as PyPI would, and run the steps of DuckDB's community build
# make dist      build an extension repository in build/dist
# make valgrind  check the FFI paths for invalid accesses and leaks
# make fuzz      fuzz TARGET (statistic or sketch) for SECONDS; needs a nightly toolchain

PYTHON ?= python3
DUCKDB_VERSION := 2.0.1
PORTABLE_VERSIONS := 1.4.5 1.5.6 2.0.0
EXTENSION := build/release/resample.duckdb_extension
PORTABLE := build/portable/resample.duckdb_extension
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
PIP := build/env-base/$(BIN)/python -m pip --quiet
PACKAGE := cargo run --quiet --release --locked --bin package --
RUST_HOST = $(shell rustc --print host-tuple)

# The pinned shell from PyPI, unless DUCKDB names another.
PINNED_SHELL := build/shell-$(DUCKDB_VERSION)/duckdb_cli/duckdb
DUCKDB ?= $(PINNED_SHELL)
NEEDS_SHELL := $(filter $(PINNED_SHELL),$(DUCKDB))
RUN := $(DUCKDB) -unsigned -cmd "LOAD '$(EXTENSION)'" -cmd ".read sql/tables.sql"
SUITE := DUCKDB=$(DUCKDB) cargo test --release --locked --test suite
MANUAL := DUCKDB=$(DUCKDB) cargo run --quiet --release --locked --example manual --
HOSTS := $(PORTABLE_VERSIONS:%=build/host-%/installed)

.PHONY: release library portable demo shell quick test test-rust test-python test-spark lint docs dist valgrind fuzz clean
.DELETE_ON_ERROR:

release: library
	$(PACKAGE) main $(EXTENSION)

portable: library
	$(PACKAGE) portable $(PORTABLE)

library:
	cargo build --release --locked

demo: release $(NEEDS_SHELL)
	$(RUN) -bail -f sql/demo.sql

shell: release $(NEEDS_SHELL)
	$(RUN)

quick: $(NEEDS_SHELL)
	$(if $(TEST),,$(error Name a test, as in: make quick TEST=tests/sql/book.test))
	cargo build --locked
	target/debug/package main build/debug/resample.duckdb_extension
	MAIN_BUILD=debug DUCKDB=$(DUCKDB) $(if $(filter %.test,$(TEST)),\
	    SQL_TESTS='$(TEST)' cargo test --locked --test suite files_pass_on_the_main_build,\
	    cargo test --locked --lib --test suite $(TEST))

# Side by side, the installs overlap the build, and the Python tests overlap the compiling of the others.
test:
	$(MAKE) --jobs test-python test-rust

# The wheel goes first, since it needs Cargo's lock for a moment and these hold it for minutes.
test-rust: release portable $(NEEDS_SHELL) $(HOSTS) build/env-test/installed $(if $(filter test-python,$(MAKECMDGOALS)),wheel)
	cargo test --release --locked --lib --config 'profile.release.package.resample.opt-level=0'
	$(SUITE)
	$(MANUAL) check

test-python: wheel dist $(NEEDS_SHELL) $(HOSTS) build/env-test/installed
	DUCKDB=$(DUCKDB) build/env-test/$(BIN)/python -m pytest --quiet tests/python

test-spark: wheel build/env-spark/installed
	build/env-spark/$(BIN)/python -m pip install --quiet --no-deps --force-reinstall build/wheel/*.whl
	build/env-spark/$(BIN)/python -m pytest --quiet tests/spark

docs: release $(NEEDS_SHELL)
	$(MANUAL) write

dist: release portable
	$(PYTHON) packaging/repository.py build/dist

valgrind: release portable $(NEEDS_SHELL)
	for build in $(EXTENSION) $(PORTABLE); do \
	    valgrind --quiet --error-exitcode=99 --leak-check=full --show-leak-kinds=definite,indirect \
	        --errors-for-leak-kinds=definite,indirect --undef-value-errors=no \
	        $(DUCKDB) -unsigned -cmd "LOAD '$$build'" < tests/hosts/ffi_paths.sql > /dev/null; \
	    test $$? -le 1 || exit 1; \
	done

TARGET ?= statistic
SECONDS ?= 120
fuzz:
	command -v cargo-fuzz > /dev/null || cargo install cargo-fuzz --locked
	cargo +nightly fuzz run --sanitizer none $(TARGET) -- -max_total_time=$(SECONDS) -dict=fuzz/statistic.dict

lint: build/env-lint/installed
	cargo fmt --check
	cargo clippy --all-targets --locked -- -D warnings
	build/env-lint/$(BIN)/ruff check .
	build/env-lint/$(BIN)/ruff format --check .
	build/env-lint/$(BIN)/mypy

clean:
	rm -rf build target

include $(wildcard make/*.mk) packaging/wheel.mk packaging/community/community.mk

build/shell-%/duckdb_cli/duckdb: build/env-base/installed
	$(PIP) install --upgrade --no-deps --target build/shell-$* duckdb-cli==$*
	chmod +x $@* && touch -c $@

build/host-%/installed: build/env-base/installed
	$(PIP) install --upgrade --no-deps --target build/host-$* duckdb==$*
	touch $@

.PRECIOUS: build/env-%/installed
build/env-%/installed: requirements/%.txt
	$(PYTHON) -m venv build/env-$*
	build/env-$*/$(BIN)/python -m pip install --quiet --requirement $<
	touch $@
