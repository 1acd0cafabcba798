//! The sqllogictest files, and the checks that need more than one process.

mod bits;
mod platforms;

use resample::catalog::lists::{describe, registrations};

use crate::host::Host;
use crate::shell::Shell;
use crate::support::files;

const NO_OPTIMIZER: &str = "SET enable_optimizer = false";

fn run_files(host: Host) {
    run_files_after("", host);
}

/// Runs the files in connections that have first run `setup`.
fn run_files_after(setup: &str, host: Host) {
    run_files_in(|| Shell::open(host, &[], &[]), setup, host);
}

/// Runs the files, or those that `SQL_TESTS` lists, in shells of `host`'s version and build that `open` gives.
fn run_files_in(open: impl Fn() -> Shell, setup: &str, host: Host) {
    let connect = || {
        let mut shell = open();
        shell.rows(setup);
        shell
    };
    let run = |file: &String| {
        let mut runner = sqllogictest::Runner::new(|| async { Ok(connect()) });
        host.labels().for_each(|label| runner.add_label(label));
        if setup == NO_OPTIMIZER {
            runner.add_label("unoptimized");
        }
        let records = sqllogictest::parse_file(file).unwrap();
        let failures = records.into_iter().filter_map(|record| runner.run(record).err());
        failures.map(|error| error.display(false).to_string()).collect::<Vec<_>>()
    };
    let chosen = std::env::var("SQL_TESTS").map(|paths| paths.split_whitespace().map(String::from).collect());
    let failures: Vec<String> =
        chosen.unwrap_or_else(|_| files("tests/sql", "test")).iter().flat_map(run).collect();
    assert!(failures.is_empty(), "{host:?} {setup}\n{}", failures.join("\n"));
}

#[test]
fn the_sqllogictest_files_pass_on_the_main_build() {
    run_files(Host::MAIN);
}

#[test]
fn the_sqllogictest_files_pass_without_the_optimizer() {
    run_files_after(NO_OPTIMIZER, Host::MAIN);
}

#[test]
fn the_sqllogictest_files_pass_when_statements_and_plans_are_serialized_and_bound_again() {
    run_files_after(
        "SET debug_verify_statement = 'serialize_statement'; SET debug_verify_serializer = true",
        Host::MAIN,
    );
}

#[test]
fn the_sqllogictest_files_pass_on_the_portable_build_with_aggregates() {
    Host::PORTABLE.into_iter().filter(|host| !host.has_macros()).for_each(run_files);
}

#[test]
fn the_sqllogictest_files_pass_on_the_portable_build_with_macros() {
    Host::PORTABLE.into_iter().filter(|host| host.has_macros()).for_each(run_files);
}

#[test]
fn every_functions_example_gives_the_same_bits_on_every_host() {
    let functions = registrations().filter(|(function, _)| function.form != resample::catalog::Form::Gauge);
    let examples = functions.map(|(function, style)| describe(function, style).1);
    let queries: Vec<String> =
        examples.map(|example| format!("SELECT md5(r::VARCHAR) FROM ({example}) t(r)")).collect();
    let results = |host| {
        let mut shell = Shell::open(host, &[], &[]);
        queries.iter().map(|query| (query, shell.rows(query))).collect::<Vec<_>>()
    };
    let expected = results(Host::MAIN);
    assert!(expected.iter().all(|(_, rows)| rows[0][0] != "NULL"));
    for host in Host::PORTABLE {
        results(host)
            .iter()
            .zip(&expected)
            .for_each(|(found, expected)| assert_eq!(found, expected, "{host:?}"));
    }
}

#[test]
fn a_saved_view_runs_in_a_read_only_database_that_loading_leaves_unchanged() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("saved.duckdb");
    let file = path.to_str().unwrap();
    let written = Shell::open(Host::MAIN, &[file], &[]).rows(
        "CREATE TABLE t AS FROM mouse;
         CREATE VIEW v AS SELECT unnest(bca_ci(days, 'median', 0.9, compare := \"group\", reps := 500)) FROM t;
         FROM v",
    );
    let before = std::fs::read(&path).unwrap();
    assert_eq!(Shell::open(Host::MAIN, &["-readonly", file], &[]).rows("FROM v"), written);
    assert_eq!(Shell::open(Host::MAIN, &[file], &[]).rows("FROM v"), written);
    assert!(std::fs::read(&path).unwrap() == before);
}
