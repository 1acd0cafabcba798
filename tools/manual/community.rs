//! The table from which the site of DuckDB's community extensions describes each function.

use resample::catalog::BOOT_REPORT;
use resample::catalog::lists::{describe, name, registrations};

pub const DESCRIPTIONS: &str = "packaging/community/docs/function_descriptions.csv";

/// The site joins these rows to `duckdb_functions()` by name, and shows each as one line of a Markdown table.
pub fn descriptions() -> String {
    let functions =
        registrations().map(|(function, style)| (name(function, style), describe(function, style)));
    let report = (BOOT_REPORT.name.into(), (BOOT_REPORT.described(), BOOT_REPORT.example.into()));
    let field = |text: &str| {
        format!("\"{}\"", text.split_whitespace().collect::<Vec<_>>().join(" ").replace('"', "\"\""))
    };
    let mut rows: Vec<String> = functions
        .chain([report])
        .map(|(name, (description, example))| {
            format!("{name},{},,{}\n", field(&description), field(&example))
        })
        .collect();
    rows.sort();
    format!("function,description,comment,example\n{}", rows.concat())
}
