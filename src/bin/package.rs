//! Turns the shared library beside this program into a DuckDB extension, by appending its footer.
//!
//! One library holds both builds, and the footer picks the entry point.
//!
//! Usage: `package main|portable OUTPUT`

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::PathBuf;
use std::{env, fs, io};

/// Eight fields of 32 bytes, then room for a signature.
fn footer(abi: &str, version: &str) -> Vec<u8> {
    let release = concat!("v", env!("CARGO_PKG_VERSION"));
    let fields = ["", "", "", abi, release, version, env!("DUCKDB_PLATFORM"), "4"];
    let mut footer = vec![0; 512];
    for (slot, field) in footer.chunks_mut(32).zip(fields) {
        slot[..field.len()].copy_from_slice(field.as_bytes());
    }
    footer
}

fn main() -> io::Result<()> {
    let mut arguments = env::args_os().skip(1);
    let (footer, output) = match (arguments.next(), arguments.next().map(PathBuf::from)) {
        (Some(build), Some(output)) if build == "main" => {
            (footer("C_STRUCT_UNSTABLE", env!("DUCKDB_VERSION")), output)
        }
        (Some(build), Some(output)) if build == "portable" => (footer("C_STRUCT", "v1.2.0"), output),
        _ => return Err(io::Error::other("usage: package main|portable OUTPUT")),
    };
    let mut bytes =
        fs::read(env::current_exe()?.with_file_name(format!("{DLL_PREFIX}resample{DLL_SUFFIX}")))?;
    bytes.extend(footer);
    output.parent().map_or(Ok(()), fs::create_dir_all)?;
    // A running DuckDB may have the old file mapped, so it is replaced and never overwritten.
    let fresh = output.with_extension("new");
    fs::write(&fresh, bytes)?;
    fs::rename(fresh, output)
}
