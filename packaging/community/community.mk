# The targets that the CI of DuckDB's community extensions calls. It sets these variables:
#
# DUCKDB_PLATFORM     the platform to build for. With it, `make release` also writes COMMUNITY_EXTENSION
# DUCKDB_GIT_VERSION  the DuckDB to build for: a tag such as v1.5.5, a branch or a commit
# DUCKDB_TAG          the version to publish under, if that is another
# LINUX_CI_IN_DOCKER  1 inside the container that builds for Linux

COMMUNITY_EXTENSION := build/release/extension/resample/resample.duckdb_extension

# On macOS and Windows, only the steps before `make release` are told the version, so they write it down.
COMMUNITY_NOTES := build/community
-include $(COMMUNITY_NOTES)/version.mk $(COMMUNITY_NOTES)/tag.mk

# The main build can crash any DuckDB but the pinned one. So it is chosen only if that is both what
# is built for and what is published under.
COMMUNITY_BUILD := portable
ifeq ($(sort $(or $(DUCKDB_GIT_VERSION),unknown) $(DUCKDB_TAG)),v$(DUCKDB_VERSION))
COMMUNITY_BUILD := main
endif

# For each platform, its Rust target and the name of the library there.
community.linux_amd64 := x86_64-unknown-linux-gnu libresample.so
community.linux_arm64 := aarch64-unknown-linux-gnu libresample.so
community.osx_amd64 := x86_64-apple-darwin libresample.dylib
community.osx_arm64 := aarch64-apple-darwin libresample.dylib
community.windows_amd64 := x86_64-pc-windows-msvc resample.dll
community.windows_arm64 := aarch64-pc-windows-msvc resample.dll
# The CI's mingw is that of Rtools, which lacks the libgcc_eh that Rust links. Only C calls pass between
# us and DuckDB, so MSVC builds this platform where it can, as it does for DuckDB's own Rust template.
community.windows_amd64_mingw = x86_64-pc-windows-$(if $(filter %-msvc,$(RUST_HOST)),msvc,gnu) resample.dll

COMMUNITY_PLATFORMS = $(sort $(patsubst community.%,%,$(filter community.%,$(.VARIABLES))))
COMMUNITY_TARGET = $(word 1,$(community.$(DUCKDB_PLATFORM)))
COMMUNITY_LIBRARY = target/$(COMMUNITY_TARGET)/release/$(word 2,$(community.$(DUCKDB_PLATFORM)))
# Not empty if the platform is another than that of this machine's Python.
COMMUNITY_IS_CROSS = $(filter-out $(RUST_HOST),$(COMMUNITY_TARGET))$(filter %_mingw,$(DUCKDB_PLATFORM))

# A branch or a commit has no Python package. It gets the portable build, which the pinned version can test.
COMMUNITY_RELEASE = $(shell echo '$(DUCKDB_GIT_VERSION)' | sed -En 's/^v([0-9]+\.[0-9]+\.[0-9]+)$$/\1/p')
COMMUNITY_HOST = build/host-$(or $(COMMUNITY_RELEASE),$(DUCKDB_VERSION))

.PHONY: set_duckdb_version set_duckdb_tag configure_ci test_release
.PHONY: community-platform community-version community-extension community-test

set_duckdb_version: community-version
	rm -f $(COMMUNITY_NOTES)/tag.mk

set_duckdb_tag:
	mkdir -p $(COMMUNITY_NOTES)
	echo 'DUCKDB_TAG ?= $(DUCKDB_TAG)' > $(COMMUNITY_NOTES)/tag.mk

configure_ci: community-platform community-version

ifdef DUCKDB_PLATFORM
library: community-platform
release: community-extension
endif

# The CI calls this inside its container and again outside. Only the second call may install a DuckDB,
# since it could not write to folders that the container's root had made.
test_release: community-platform
ifeq ($(LINUX_CI_IN_DOCKER),1)
	@echo "The tests are left to the call outside the container."
else
	$(if $(COMMUNITY_IS_CROSS),@echo "Not tested: this machine cannot load $(DUCKDB_PLATFORM).",$(MAKE) community-test)
endif

community-platform:
	$(if $(COMMUNITY_TARGET),,$(error DUCKDB_PLATFORM is '$(DUCKDB_PLATFORM)', but must be one of: $(COMMUNITY_PLATFORMS)))

community-version:
	mkdir -p $(COMMUNITY_NOTES)
	echo 'DUCKDB_GIT_VERSION ?= $(DUCKDB_GIT_VERSION)' > $(COMMUNITY_NOTES)/version.mk

community-extension: community-platform library
	rm -f $(COMMUNITY_EXTENSION)
	$(if $(COMMUNITY_IS_CROSS),cargo build --release --locked --lib --target-dir target --target $(COMMUNITY_TARGET))
	$(PACKAGE) $(COMMUNITY_BUILD) $(COMMUNITY_EXTENSION) $(if $(COMMUNITY_IS_CROSS),$(COMMUNITY_LIBRARY) $(DUCKDB_PLATFORM))

community-test:
	$(MAKE) $(COMMUNITY_HOST)/installed
	PYTHONPATH=$(COMMUNITY_HOST) build/env-base/$(BIN)/python packaging/community/run_tests.py $(COMMUNITY_EXTENSION) packaging/community
