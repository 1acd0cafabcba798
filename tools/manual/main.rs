//! Writes what the docs and the SQL scripts take from the catalog, and the output that each example shows.
//!
//! Usage: `manual write|check [PAGE]`, in the project's folder, with a shell's path in `DUCKDB`.
//! `make docs` writes, and `make test` checks that writing would change nothing.

mod community;
mod examples;
mod explanations;
mod notes;
mod reference;

use std::process::ExitCode;
use std::{env, fs};

use resample::catalog::macros;

const USAGE: &str = "usage: manual write|check [PAGE]";

fn read(path: &str) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("cannot read {path}: {error}"))
}

/// The paths of the files in `folder` whose names end so, in order.
fn files(folder: &str, ending: &str) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut paths: Vec<_> =
        names.filter(|name| name.ends_with(ending)).map(|name| format!("{folder}/{name}")).collect();
    paths.sort();
    paths
}

/// What the file at `path` should hold.
fn contents(path: &str) -> String {
    match path {
        "docs/functions.md" => examples::rerun(&reference::page().unwrap()),
        "docs/notes.md" => examples::rerun(&notes::page().unwrap()),
        "docs/readout.svg" => examples::chart_of_report(&read("docs/experiments.md")),
        "sql/macros.sql" => macros::script(),
        "sql/report_macros.sql" => macros::script_for_report(),
        "sql/store_macros.sql" => macros::script_to_store(),
        community::DESCRIPTIONS => community::descriptions(),
        page => examples::rerun(&read(page)),
    }
}

fn all_paths() -> Vec<String> {
    let pages = files("docs", ".md");
    let text: String = pages.iter().map(|path| read(path)).collect();
    for recipe in files("sql/recipes", ".sql") {
        assert!(text.contains(&format!("](../{recipe}):\n\n```sql\n")), "{recipe} is in no page of docs/");
    }
    let others = ["README.md", "docs/readout.svg", community::DESCRIPTIONS].map(String::from);
    [files("sql", "macros.sql"), pages, others.into()].concat()
}

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let (writes, paths) = match arguments.split_first() {
        Some((verb, paths)) if verb == "write" || verb == "check" => (verb == "write", paths),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::FAILURE;
        }
    };
    let mut status = ExitCode::SUCCESS;
    for path in if paths.is_empty() { all_paths() } else { paths.to_vec() } {
        let (found, expected) = (read(&path), contents(&path));
        if found != expected && writes {
            fs::write(&path, expected).unwrap();
        } else if found != expected {
            let difference = found.lines().zip(expected.lines()).find(|(found, expected)| found != expected);
            eprintln!("{path} is out of date: run `make docs`.\n{difference:#?}");
            status = ExitCode::FAILURE;
        }
    }
    status
}
