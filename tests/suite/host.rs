//! The DuckDB versions and builds that the SQL tests run on.

use std::process::Command;

use resample::catalog::BOOT_REPORT;
use resample::catalog::lists::{name, registrations};

/// A DuckDB version, and a build of the extension to load into it.
#[derive(Clone, Copy, Debug)]
pub struct Host {
    version: &'static str,
    portable: bool,
}

impl Host {
    pub const MAIN: Self = Self { version: "2.0.1", portable: false };
    pub const PORTABLE: [Self; 4] =
        [Self::portable("1.4.5"), Self::portable("1.5.6"), Self::portable("2.0.0"), Self::portable("2.0.1")];

    const fn portable(version: &'static str) -> Self {
        Self { version, portable: true }
    }

    pub fn has_macros(self) -> bool {
        self.version.starts_with("1.")
    }

    /// What `skipif` and `onlyif` can name.
    pub fn labels(self) -> impl Iterator<Item = &'static str> {
        [
            Some(if self.portable { "portable" } else { "main" }),
            self.portable.then_some(if self.has_macros() { "macros" } else { "aggregates" }),
        ]
        .into_iter()
        .flatten()
    }

    /// The real shell, or for the other versions a stand-in around the Python package.
    pub fn command(self) -> Command {
        if self.version == Self::MAIN.version {
            return Command::new(
                std::env::var("DUCKDB").expect("DUCKDB names a shell: run the tests with `make test`"),
            );
        }
        let mut python = Command::new(if cfg!(windows) {
            "build/env-test/Scripts/python"
        } else {
            "build/env-test/bin/python"
        });
        python.arg("tests/hosts/shell.py").env("PYTHONPATH", format!("build/host-{}", self.version));
        python
    }

    /// The script that loads the extension. `make quick` names its own folder of `build/` in `MAIN_BUILD`.
    pub fn load(self) -> String {
        let main = std::env::var("MAIN_BUILD").unwrap_or("release".into());
        let (build, macros) = (if self.portable { "portable" } else { &main }, self.has_macros());
        format!(
            "LOAD 'build/{build}/resample.duckdb_extension';{}",
            match (self.portable, macros) {
                (false, _) => "",
                (true, true) => "\n.read sql/macros.sql",
                (true, false) => "\n.read sql/report_macros.sql",
            }
        )
    }

    /// `sql` as this host needs it written.
    pub fn spell(self, sql: &str) -> String {
        match (self.portable, self.has_macros()) {
            (false, _) => sql.into(),
            (true, true) => {
                sql.replace("time :=", "\"time\" :=").replace("SET resample_", "SET VARIABLE resample_")
            }
            (true, false) => with_options_in_structs(sql),
        }
    }
}

/// Turns `f(x, a := 1, b := 2)` into `f(x, struct_pack(a := 1, b := 2))`, for each of our functions.
fn with_options_in_structs(sql: &str) -> String {
    let ours = |before: &str| {
        let word = before.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        // The writer of a report has a macro on every host.
        word != BOOT_REPORT.writer.name
            && registrations().any(|(function, style)| name(function, style) == word)
    };
    // For each open bracket: whether it is our call, and whether its options have begun.
    let (mut out, mut open, mut quoted) = (String::new(), Vec::<(bool, bool)>::new(), false);
    for (at, c) in sql.char_indices() {
        quoted ^= c == '\'';
        match c {
            _ if quoted => {}
            '(' | '[' | '{' => open.push((c == '(' && ours(&sql[..at]), false)),
            ')' | ']' | '}' => out += if open.pop() == Some((true, true)) { ")" } else { "" },
            ',' if open.last() == Some(&(true, false))
                && sql[at + 1..].split_whitespace().nth(1) == Some(":=") =>
            {
                *open.last_mut().unwrap() = (true, true);
                out += ", struct_pack(";
                continue;
            }
            _ => {}
        }
        out.push(c);
    }
    out
}
