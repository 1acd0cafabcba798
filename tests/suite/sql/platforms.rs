//! The builds for other platforms, each in its own DuckDB. The targets in `make/platforms.mk` run these.

use std::process::Command;

use super::{bits, run_files_in};
use crate::host::Host;
use crate::shell::Shell;

/// Another platform, whose builds are in `build/<name>` and whose shell `tests/platforms/<name>/duckdb` starts.
struct Platform {
    name: &'static str,
    /// The versions and builds that are run there.
    hosts: &'static [Host],
}

const MAIN_AND_PORTABLE: &[Host] = &[Host::MAIN, Host::PORTABLE[3]];

const ARM64: Platform = Platform { name: "arm64", hosts: MAIN_AND_PORTABLE };
const WINDOWS: Platform = Platform { name: "windows", hosts: MAIN_AND_PORTABLE };
/// duckdb-wasm is DuckDB 1.5. It refuses `SET threads`, which the sqllogictest files use.
const WASM: Platform = Platform { name: "wasm", hosts: &[Host::PORTABLE[1]] };

impl Platform {
    fn open(&self, host: Host) -> Shell {
        let program = Command::new(format!("tests/platforms/{}/duckdb", self.name));
        Shell::start(host, program, &[], &host.load().replace("'build/", &format!("'build/{}/", self.name)))
    }

    fn run_files(&self) {
        self.hosts.iter().for_each(|&host| run_files_in(|| self.open(host), "", host));
    }

    fn compare_bits(&self) {
        let expected = bits::Answers::of(Shell::new());
        self.hosts.iter().for_each(|&host| expected.check(self.open(host), host));
    }
}

#[test]
#[ignore = "make test-arm64 runs it"]
fn arm64_passes_the_sqllogictest_files() {
    ARM64.run_files();
}

#[test]
#[ignore = "make test-arm64 runs it"]
fn arm64_gives_the_same_bits() {
    ARM64.compare_bits();
}

#[test]
#[ignore = "make test-windows runs it"]
fn windows_passes_the_sqllogictest_files() {
    WINDOWS.run_files();
}

#[test]
#[ignore = "make test-windows runs it"]
fn windows_gives_the_same_bits() {
    WINDOWS.compare_bits();
}

#[test]
#[ignore = "make test-wasm runs it"]
fn wasm_gives_the_same_bits() {
    WASM.compare_bits();
}
