//! The docs say what the extension does. `make docs` rewrites the parts that are generated.

mod explanations;
mod notes;
mod reference;

use std::fs;

use resample::catalog::{FUNCTIONS, NamedOption};

use crate::shell::Shell;
use crate::support::files;

const REFERENCE: &str = "docs/functions.md";

fn check_or_rewrite(path: &str, expected: &str) {
    if std::env::var_os("REWRITE_DOCS").is_some() {
        fs::write(path, expected).unwrap();
    }
    let found = fs::read_to_string(path).unwrap();
    let difference = found.lines().zip(expected.lines()).find(|(found, expected)| found != expected);
    assert!(found == expected, "{path} is out of date: run `make docs`.\n{difference:#?}");
}

#[test]
fn the_function_reference_matches_the_catalog_and_shows_each_examples_output() {
    check_or_rewrite(REFERENCE, &rerun(&reference::page().unwrap()));
}

#[test]
fn the_macros_match_the_catalog() {
    check_or_rewrite("sql/macros.sql", &resample::catalog::macros::script());
    check_or_rewrite("sql/report_macros.sql", &resample::catalog::macros::script_for_report());
    check_or_rewrite("sql/store_macros.sql", &resample::catalog::stored::script());
}

#[test]
fn the_page_of_notes_matches_their_texts() {
    check_or_rewrite("docs/notes.md", &rerun(&notes::page().unwrap()));
}

#[test]
fn the_options_that_are_described_are_those_that_functions_take() {
    // Every function takes `settings`, so none lists it.
    let taken: Vec<&str> =
        FUNCTIONS.iter().flat_map(|function| function.options()).chain(["settings"]).collect();
    for name in &taken {
        assert!(NamedOption::named(name).is_some(), "{name} is not described");
    }
    for option in NamedOption::all() {
        assert!(taken.contains(&option.name), "no function takes {}", option.name);
    }
}

/// Runs each `sql` block. A `text` block right after one must be its output, and a block after
/// a line that links to a recipe must be that file.
fn rerun(page: &str) -> String {
    let mut shell = Shell::new();
    let mut parts: Vec<String> = page.split("```").map(String::from).collect();
    for index in (1..parts.len()).step_by(2) {
        if !parts[index].starts_with("sql\n") {
            continue;
        }
        let recipe =
            parts[index - 1].trim_end().strip_suffix(".sql):").and_then(|text| text.rsplit_once("](../"));
        if let Some((_, path)) = recipe {
            parts[index] = format!("sql\n{}", fs::read_to_string(format!("{path}.sql")).unwrap());
        }
        let sql = parts[index]["sql\n".len()..].to_owned();
        let shows_output = parts.get(index + 2).is_some_and(|next| next.starts_with("text\n"))
            && parts[index + 1].trim().is_empty();
        let mode = if sql.contains("_plot(") { ".mode list\n.headers off" } else { ".mode box\n.headers on" };
        let output = shell.send(&format!("{mode}\n{sql}"));
        assert!(!output.contains("Error"), "{sql}\n{output}");
        if shows_output {
            parts[index + 2] = format!("text\n{}\n", output.trim_end());
        }
    }
    parts.join("```")
}

#[test]
fn every_sql_block_runs_and_gives_the_output_shown() {
    // The reference's blocks are run as it is generated.
    for path in files("docs", "md").into_iter().filter(|path| path != REFERENCE).chain(["README.md".into()]) {
        check_or_rewrite(&path, &rerun(&fs::read_to_string(&path).unwrap()));
    }
}

#[test]
fn the_chart_of_the_report_is_the_one_that_its_page_draws() {
    let (page, mut shell) = (fs::read_to_string("docs/experiments.md").unwrap(), Shell::new());
    let start = page.find("CREATE TABLE report").unwrap();
    shell.rows(page[start..].split(';').next().unwrap());
    let chart =
        shell.rows("SELECT forest_plot(list(r), title := 'Lift over A', format := 'svg') FROM report r");
    check_or_rewrite("docs/readout.svg", &format!("{}\n", chart[0][0]));
}

#[test]
fn some_page_runs_each_recipe() {
    let pages: String = files("docs", "md").iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    for recipe in files("sql/recipes", "sql") {
        assert!(pages.contains(&format!("](../{recipe}):\n\n```sql\n")), "{recipe} is in no page of docs/");
    }
}
