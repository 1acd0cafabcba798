# make test-arm64    run the SQL tests on Linux arm64 under QEMU, and compare every function's bits with this machine's
# make test-windows  the same on Windows x64, under Wine
# make test-wasm     compare the same bits in duckdb-wasm, under Node
# make check-neon    check that the inner loops of the arm64 build use vector instructions
# make cross-rust    install Rust for the three other platforms in build/, from conda-forge, in place of `rustup target add`

PLATFORM_SCRIPTS := tests/platforms
# The last version for which conda-forge has all three standard libraries or their source.
CROSS_RUST_VERSION := 1.93.1
CROSS_RUST_PARTS := rust rust-src rust-std-x86_64-unknown-linux-gnu rust-std-aarch64-unknown-linux-gnu \
    rust-std-wasm32-unknown-emscripten
DUCKDB_WASM_VERSION := 1.33.1-dev65.0

NEED := $(PLATFORM_SCRIPTS)/need.sh
CROSS_BUILD := $(PLATFORM_SCRIPTS)/build.sh
ARM64_LIBRARY := target/aarch64-unknown-linux-gnu/release/libresample.so
WINDOWS_LIBRARY := target/x86_64-pc-windows-gnu/release/resample.dll
WASM_LIBRARY := target/wasm32-unknown-emscripten/release/resample.wasm

# The arguments are the folder in build/, the library, and the platform as `PRAGMA platform` names it.
package_main = $(PACKAGE) main build/$(1)/release/resample.duckdb_extension $(2) $(3)
package_portable = $(PACKAGE) portable build/$(1)/portable/resample.duckdb_extension $(2) $(3)

run_platform = $(SUITE) -- --ignored --show-output sql::platforms::$(1)

.PHONY: test-arm64 test-windows test-wasm check-neon cross-rust arm64-library windows-library wasm-library

test-arm64: arm64-library release $(NEEDS_SHELL) build/arm64/shell/installed
	$(NEED) qemu-aarch64 "Debian's qemu-user"
	$(call package_main,arm64,$(ARM64_LIBRARY),linux_arm64)
	$(call package_portable,arm64,$(ARM64_LIBRARY),linux_arm64)
	$(call run_platform,arm64)

# The shell on PyPI is built with MSVC. It loads a MinGW library, since only C passes between them.
test-windows: windows-library release $(NEEDS_SHELL) build/windows/shell/installed build/windows/wine/installed
	$(call package_main,windows,$(WINDOWS_LIBRARY),windows_amd64)
	$(call package_portable,windows,$(WINDOWS_LIBRARY),windows_amd64)
	$(call run_platform,windows)

test-wasm: wasm-library release $(NEEDS_SHELL) build/wasm/installed
	$(call package_portable,wasm,$(WASM_LIBRARY),wasm_eh)
	$(call run_platform,wasm)

check-neon: arm64-library
	$(PYTHON) $(PLATFORM_SCRIPTS)/arm64/neon.py $(ARM64_LIBRARY)

arm64-library:
	$(CROSS_BUILD) aarch64-unknown-linux-gnu

windows-library:
	$(CROSS_BUILD) x86_64-pc-windows-gnu

wasm-library:
	$(CROSS_BUILD) wasm32-unknown-emscripten

# Rust's own dependency there is a C compiler, for which the system's will do.
cross-rust:
	$(NEED) micromamba micromamba
	micromamba create --yes --quiet --prefix $(CURDIR)/build/cross-rust --channel conda-forge --no-deps \
	    $(CROSS_RUST_PARTS:%=%=$(CROSS_RUST_VERSION))

build/arm64/shell/installed: WHEEL_PLATFORM := manylinux2014_aarch64
build/windows/shell/installed: WHEEL_PLATFORM := win_amd64
build/arm64/shell/installed build/windows/shell/installed: build/env-base/installed
	$(PIP) install --upgrade --no-deps --only-binary :all: --platform $(WHEEL_PLATFORM) --target $(@D) duckdb-cli==$(DUCKDB_VERSION)
	chmod +x $(@D)/duckdb_cli/duckdb*
	touch $@

# A program's own folder is the first place where Windows looks for a library.
build/windows/wine/installed: $(PLATFORM_SCRIPTS)/windows/bcryptprimitives.c build/windows/shell/installed
	$(NEED) wine "Debian's wine and wine64"
	x86_64-w64-mingw32-gcc -shared -o build/windows/shell/duckdb_cli/bcryptprimitives.dll $< -ladvapi32
	$(PLATFORM_SCRIPTS)/windows/duckdb -version
	touch $@

build/wasm/installed:
	$(NEED) npm "Node.js 20 or later"
	npm install --silent --no-audit --no-fund --prefix build/wasm @duckdb/duckdb-wasm@$(DUCKDB_WASM_VERSION)
	touch $@
