# The Python package, in the forms that PyPI takes.

HATCHLING := build/env-wheel/$(BIN)/python -m hatchling build

# The oldest glibc that Rust supports.
MANYLINUX_GLIBC := 2.17
# Empty except on Linux with glibc.
MANYLINUX_ARCH = $(patsubst %-unknown-linux-gnu,%,$(filter %-unknown-linux-gnu,$(RUST_HOST)))
MANYLINUX_TAG = manylinux_$(subst .,_,$(MANYLINUX_GLIBC))_$(MANYLINUX_ARCH)
MANYLINUX_PLATFORM = linux_$(subst x86_64,amd64,$(subst aarch64,arm64,$(MANYLINUX_ARCH)))
MANYLINUX_LIBRARY := build/manylinux/libresample.so
CARGO_RELEASE_FOLDER = $(shell cargo metadata --no-deps --format-version 1 \
    | $(PYTHON) -c 'import json, sys; print(json.load(sys.stdin)["target_directory"])')/release

.PHONY: wheel manylinux sdist test-publish

wheel: release portable build/env-wheel/installed
	rm -rf build/wheel
	$(if $(MANYLINUX_ARCH),$(MAKE) manylinux)
	$(if $(MANYLINUX_ARCH),RESAMPLE_MANYLINUX_TAG=$(MANYLINUX_TAG)) $(HATCHLING) --target wheel --directory build/wheel

# Links the code that `make` compiled a second time, against an old glibc. An empty crate that depends
# on ours exports the same entry points, so nothing is optimized again and the machine code is the same.
manylinux: library build/env-wheel/installed
	mkdir -p build/manylinux
	echo 'extern crate resample;' | ZIG_TARGET=$(MANYLINUX_ARCH)-linux-gnu.$(MANYLINUX_GLIBC) rustc - \
	    --crate-type cdylib -C linker=packaging/zig-linker -C strip=debuginfo -o $(MANYLINUX_LIBRARY) \
	    --extern 'resample=$(CARGO_RELEASE_FOLDER)/libresample.rlib' -L 'dependency=$(CARGO_RELEASE_FOLDER)/deps'
	$(PACKAGE) main build/manylinux/release/resample.duckdb_extension $(MANYLINUX_LIBRARY) $(MANYLINUX_PLATFORM)
	$(PACKAGE) portable build/manylinux/portable/resample.duckdb_extension $(MANYLINUX_LIBRARY) $(MANYLINUX_PLATFORM)

sdist: build/env-wheel/installed
	rm -rf build/sdist
	$(HATCHLING) --target sdist --directory build/sdist

test-publish: wheel sdist $(HOSTS) build/env-publish/installed
	build/env-publish/$(BIN)/python -m pytest --quiet -o 'pythonpath=packaging python tests/python' tests/publish
