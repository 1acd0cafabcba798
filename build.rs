//! Derives the DuckDB version and platform that the extension's footer must name.

use std::{env, fs};

fn main() {
    println!("cargo:rerun-if-changed=Cargo.toml");
    println!("cargo:rustc-env=DUCKDB_VERSION={}", duckdb_version());
    println!("cargo:rustc-env=DUCKDB_PLATFORM={}", platform());
}

/// The bindings are pinned to `1.MMmmpp.x`, which stands for DuckDB `MM.mm.pp`.
fn duckdb_version() -> String {
    let manifest = fs::read_to_string("Cargo.toml").expect("Cargo.toml is readable");
    let line = manifest
        .lines()
        .find(|line| line.starts_with("libduckdb-sys"))
        .expect("libduckdb-sys is a dependency");
    let code: u32 =
        line.split('.').nth(1).and_then(|code| code.parse().ok()).expect("libduckdb-sys is pinned");
    format!("v{}.{}.{}", code / 10_000, code / 100 % 100, code % 100)
}

/// The target, as `PRAGMA platform` names it.
fn platform() -> String {
    let target = |key: &str| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    let (os, arch, toolchain) = (target("OS"), target("ARCH"), target("ENV"));
    let suffix = match (os.as_str(), toolchain.as_str()) {
        ("linux", "musl") => "_musl",
        ("windows", "gnu") => "_mingw",
        _ => "",
    };
    let arch = arch.replace("x86_64", "amd64").replace("aarch64", "arm64");
    format!("{}_{arch}{suffix}", os.replace("macos", "osx"))
}
