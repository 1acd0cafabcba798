#!/bin/sh
# Builds the library for another platform, in target/TARGET/release.
#
# Usage: build.sh TARGET
set -eu

target=$1
here=$(dirname "$0")
output=target/$target/release
# What `make cross-rust` installs comes first.
PATH=$PWD/build/cross-rust/bin:$PATH

has_standard_library() {
    test -d "$(rustc --print target-libdir --target "$target")"
}

need_standard_library() {
    has_standard_library && return
    echo "Rust has no library for $target. Run 'rustup target add $target', or 'make cross-rust'." >&2
    exit 1
}

# The arguments are the kind of library, Cargo's own options, and after `--` those for compiling this crate.
build() {
    cargo rustc --release --locked --lib --target "$target" --crate-type "$@"
}

# conda-forge has the source of the standard library, but no build of it for MinGW.
build_with_standard_library() {
    startup=$1/rtstartup objects=$PWD/target/$target/startup
    export RUSTC_BOOTSTRAP=1
    mkdir -p "$objects"
    for name in rsbegin rsend; do
        rustc --target "$target" --emit obj -o "$objects/$name.o" "$startup/$name.rs"
    done
    build cdylib -Zbuild-std=std,panic_unwind -- -L "$objects"
}

# A side module takes the C library from its host, so Rust's own linker is all that it needs.
link_side_module() {
    "$(rustc --print target-libdir)/../bin/rust-lld" -flavor wasm -shared --experimental-pic -Bsymbolic --strip-debug \
        --no-export-dynamic --export=resample_init_c_api --unresolved-symbols=import-dynamic "$1" -o "$2"
    # The footer must lie in a custom section. This starts one of 531 bytes: a name of 16, and a payload of 512.
    printf '\000\223\004\020duckdb_signature\200\004' >> "$2"
}

case $target in
aarch64-unknown-linux-gnu)
    "$here/need.sh" aarch64-linux-gnu-gcc "Debian's gcc-aarch64-linux-gnu and libc6-dev-arm64-cross"
    need_standard_library
    # The line tables tell neon.py which function each instruction was inlined from.
    build cdylib -- -C linker=aarch64-linux-gnu-gcc -C debuginfo=line-tables-only -C strip=none
    ;;
x86_64-pc-windows-gnu)
    "$here/need.sh" x86_64-w64-mingw32-gcc "Debian's gcc-mingw-w64-x86-64-win32"
    source=$(rustc --print sysroot)/lib/rustlib/src/rust/library
    if ! has_standard_library && test -d "$source"; then
        build_with_standard_library "$source"
    else
        need_standard_library
        build cdylib
    fi
    ;;
wasm32-unknown-emscripten)
    need_standard_library
    # With 32 bits, a product of two sizes can overflow. The checks make that an error of the query.
    build staticlib -- -C overflow-checks
    link_side_module "$output/libresample.a" "$output/resample.wasm"
    ;;
*)
    echo "There is no recipe for $target." >&2
    exit 1
    ;;
esac
