//! The docs say what the extension does. `make docs` rewrites the parts that are generated.

use std::fmt::Write;
use std::fs;

use resample::catalog::{FUNCTIONS, OPTIONS, SETTINGS, Shape};
use resample::statistic::Aggregate;

use crate::shell::Shell;
use crate::support::files;

fn check_or_rewrite(path: &str, expected: &str) {
    if std::env::var_os("REWRITE_DOCS").is_some() {
        fs::write(path, expected).unwrap();
    }
    let found = fs::read_to_string(path).unwrap();
    let difference = found.lines().zip(expected.lines()).find(|(found, expected)| found != expected);
    assert!(found == expected, "{path} is out of date: run `make docs`.\n{difference:#?}");
}

fn reference() -> Result<String, std::fmt::Error> {
    let mut page = String::from(
        "# Functions\n\n<!-- `make docs` writes this page from src/catalog. -->\n\n\
         [Calls and results](calls.md) explains the arguments and the `interval` and `test` structs.\n",
    );
    for function in FUNCTIONS {
        let result = match function.result {
            Shape::INTERVAL => "interval".into(),
            Shape::TEST => "test".into(),
            other => other.sql().replace('"', ""),
        };
        let options: Vec<String> = function.options().map(|name| format!("`{name}`")).collect();
        let options =
            if options.is_empty() { String::new() } else { format!(" Options: {}.", options.join(", ")) };
        writeln!(page, "\n## {}\n\n`{}` → `{result}`\n", function.name, function.usage())?;
        writeln!(page, "{}{options}\n\n```sql\n{};\n```", function.description, function.example)?;
    }
    writeln!(page, "\n## Options\n\n| Option | Meaning | Default |\n|---|---|---|")?;
    for option in OPTIONS {
        writeln!(page, "| `{}` | {} | {} |", option.name, option.meaning, option.default)?;
    }
    writeln!(
        page,
        "\n## Aggregates within a statistic\n\n| Aggregate | Other names | Meaning |\n|---|---|---|"
    )?;
    for aggregate in Aggregate::all() {
        let others: Vec<String> = aggregate.names[1..].iter().map(|name| format!("`{name}`")).collect();
        writeln!(page, "| `{}` | {} | {} |", aggregate.usage(), others.join(", "), aggregate.description)?;
    }
    writeln!(page, "\n## Settings\n\n| Setting | Meaning | Default |\n|---|---|---|")?;
    for setting in SETTINGS {
        writeln!(
            page,
            "| `{}` | {} | {} |",
            setting.name,
            setting.description,
            setting.default.unwrap_or("NULL")
        )?;
    }
    Ok(page)
}

#[test]
fn the_function_reference_and_the_macros_match_the_catalog() {
    check_or_rewrite("docs/functions.md", &reference().unwrap());
    check_or_rewrite("sql/macros.sql", &resample::catalog::lists::macros());
    check_or_rewrite("sql/store_macros.sql", &resample::catalog::stored::script());
    for name in FUNCTIONS.iter().flat_map(|function| function.options()) {
        assert!(OPTIONS.iter().any(|option| option.name == name), "{name} is not described");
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
    for path in files("docs", "md").into_iter().chain(["README.md".into()]) {
        check_or_rewrite(&path, &rerun(&fs::read_to_string(&path).unwrap()));
    }
}

#[test]
fn the_chart_of_the_readout_is_the_one_that_its_page_draws() {
    let (page, mut shell) = (fs::read_to_string("docs/experiments.md").unwrap(), Shell::new());
    let start = page.find("CREATE TABLE readout").unwrap();
    shell.rows(page[start..].split(';').next().unwrap());
    let chart = shell.rows("SELECT forest_plot(rows, title := 'Lift over A', format := 'svg') FROM readout");
    check_or_rewrite("docs/readout.svg", &format!("{}\n", chart[0][0]));
}

#[test]
fn the_cookbook_runs_every_recipe() {
    let cookbook = fs::read_to_string("docs/cookbook.md").unwrap();
    for recipe in files("sql/recipes", "sql") {
        assert!(
            cookbook.contains(&format!("](../{recipe}):\n\n```sql\n")),
            "{recipe} is not in the cookbook"
        );
    }
}
