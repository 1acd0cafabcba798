//! Turns the shared library into a DuckDB extension, by appending its footer.
//!
//! One library holds both builds, and the footer picks the entry point.
//!
//! Usage: `package main|portable OUTPUT [LIBRARY PLATFORM]`
//!
//! The library is the one beside this program, unless LIBRARY names one that was built for another
//! target. PLATFORM is then that target as `PRAGMA platform` names it, such as `linux_arm64`.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs, io};

const USAGE: &str = "usage: package main|portable OUTPUT [LIBRARY PLATFORM]";

/// The footer is eight fields, then room for a signature.
const FIELD_BYTES: usize = 32;
const FOOTER_BYTES: usize = 512;

/// The last field, by which DuckDB knows a footer of this layout.
const FOOTER_VERSION: &str = "4";

fn footer(build: &OsStr, platform: &OsStr) -> Result<Vec<u8>, String> {
    let (abi, version) = match build.to_str() {
        Some("main") => ("C_STRUCT_UNSTABLE", env!("DUCKDB_VERSION")),
        Some("portable") => ("C_STRUCT", "v1.2.0"),
        _ => return Err(format!("the build must be main or portable, not {build:?}")),
    };
    let platform = (platform.to_str().filter(|name| is_platform_name(name)))
        .ok_or_else(|| format!("the platform must be a name like linux_arm64, not {platform:?}"))?;
    let release = concat!("v", env!("CARGO_PKG_VERSION"));
    let fields = ["", "", "", abi, release, version, platform, FOOTER_VERSION];
    let mut footer = vec![0; FOOTER_BYTES];
    for (slot, field) in footer.chunks_mut(FIELD_BYTES).zip(fields) {
        slot[..field.len()].copy_from_slice(field.as_bytes());
    }
    Ok(footer)
}

/// Catches a path or a Rust target that was given in the platform's place.
fn is_platform_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_';
    (1..=FIELD_BYTES).contains(&name.len()) && name.bytes().all(is_allowed)
}

fn library_beside_this_program() -> Result<PathBuf, String> {
    let program = env::current_exe().map_err(|error| format!("cannot find this program: {error}"))?;
    Ok(program.with_file_name(format!("{DLL_PREFIX}resample{DLL_SUFFIX}")))
}

/// A running DuckDB may have the old file mapped, so it is replaced and never overwritten.
fn replace(output: &Path, bytes: &[u8]) -> io::Result<()> {
    output.parent().map_or(Ok(()), fs::create_dir_all)?;
    let fresh = output.with_extension("new");
    fs::write(&fresh, bytes)?;
    fs::rename(fresh, output)
}

fn package(arguments: &[OsString]) -> Result<(), String> {
    let (footer, library, output) = match arguments {
        [build, output] => {
            (footer(build, env!("DUCKDB_PLATFORM").as_ref())?, library_beside_this_program()?, output)
        }
        [build, output, library, platform] => (footer(build, platform)?, library.into(), output),
        _ => return Err(USAGE.into()),
    };
    let mut bytes =
        fs::read(&library).map_err(|error| format!("cannot read {}: {error}", library.display()))?;
    bytes.extend(footer);
    replace(output.as_ref(), &bytes).map_err(|error| format!("cannot write {}: {error}", output.display()))
}

fn main() -> ExitCode {
    let arguments: Vec<OsString> = env::args_os().skip(1).collect();
    match package(&arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("package: {message}");
            ExitCode::FAILURE
        }
    }
}
