//! Runs a page's SQL in a real DuckDB, as a reader would after `make shell`.

use std::io::Write;
use std::process::Command;

use tempfile::NamedTempFile;

use crate::read;

const END_OF_OUTPUT: &str = "--end of output--\n";

/// What each script prints. They run in turn in one shell, and none may fail.
fn outputs(scripts: &[String]) -> Vec<String> {
    let mut file = NamedTempFile::new().unwrap();
    writeln!(file, "LOAD 'build/release/resample.duckdb_extension';\n.read sql/tables.sql").unwrap();
    for script in scripts {
        write!(file, "{script}\n.print {END_OF_OUTPUT}").unwrap();
    }
    let run = Command::new(std::env::var("DUCKDB").expect("DUCKDB names a shell: run `make docs`"))
        .args(["-unsigned", "-batch", "-bail", "-init", "tests/hosts/empty.sql", "-f"])
        .arg(file.path())
        .output()
        .unwrap();
    let printed = String::from_utf8(run.stdout).unwrap();
    let outputs: Vec<String> = printed.split(END_OF_OUTPUT).map(|text| text.trim_end().into()).collect();
    let error = String::from_utf8_lossy(&run.stderr);
    assert!(run.status.success(), "{}\n{error}", scripts.get(outputs.len() - 1).map_or("", String::as_str));
    outputs
}

/// Runs each `sql` block of a page. A `text` block right after one becomes its output, and a block
/// after a line that links to a recipe becomes that file.
pub fn rerun(page: &str) -> String {
    let mut parts: Vec<String> = page.split("```").map(String::from).collect();
    let queries: Vec<usize> =
        (1..parts.len()).step_by(2).filter(|&at| parts[at].starts_with("sql\n")).collect();
    let mut scripts = Vec::new();
    for &at in &queries {
        let recipe =
            parts[at - 1].trim_end().strip_suffix(".sql):").and_then(|text| text.rsplit_once("](../"));
        if let Some((_, path)) = recipe {
            parts[at] = format!("sql\n{}", read(&format!("{path}.sql")));
        }
        let sql = &parts[at]["sql\n".len()..];
        let mode = if sql.contains("_plot(") { ".mode list\n.headers off" } else { ".mode box\n.headers on" };
        scripts.push(format!("{mode}\n{sql}"));
    }
    for (at, output) in queries.into_iter().zip(outputs(&scripts)) {
        if parts.get(at + 2).is_some_and(|next| next.starts_with("text\n")) && parts[at + 1].trim().is_empty()
        {
            parts[at + 2] = format!("text\n{output}\n");
        }
    }
    parts.join("```")
}

/// The SVG chart of the table `report` that `page` makes.
pub fn chart_of_report(page: &str) -> String {
    let start = page.find("CREATE TABLE report").expect("the page makes a table named report");
    let create = page[start..].split(';').next().unwrap();
    let draw = "SELECT forest_plot(list(r), title := 'Lift over A', format := 'svg') FROM report r";
    format!("{}\n", outputs(&[format!("{create};\n.mode list\n.headers off\n{draw};")])[0])
}
