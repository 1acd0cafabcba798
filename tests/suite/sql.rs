//! The sqllogictest files, and the checks that need more than one process.

use crate::shell::Shell;
use crate::support::files;

#[test]
fn the_sqllogictest_files_pass() {
    let run = |file: &String| {
        let mut runner = sqllogictest::Runner::new(|| async { Ok(Shell::new()) });
        let records = sqllogictest::parse_file(file).unwrap();
        let failures = records.into_iter().filter_map(|record| runner.run(record).err());
        failures.map(|error| error.display(false).to_string()).collect::<Vec<_>>()
    };
    let failures: Vec<String> = files("tests/sql", "test").iter().flat_map(run).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_saved_view_runs_in_a_read_only_database_that_loading_leaves_unchanged() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("saved.duckdb");
    let file = path.to_str().unwrap();
    let written = Shell::open(&[file], &[]).rows(
        "CREATE TABLE t AS FROM mouse;
         CREATE VIEW v AS SELECT unnest(bca_ci(days, 'median', 0.9, compare := \"group\", reps := 500)) FROM t;
         FROM v",
    );
    let before = std::fs::read(&path).unwrap();
    assert_eq!(Shell::open(&["-readonly", file], &[]).rows("FROM v"), written);
    assert_eq!(Shell::open(&[file], &[]).rows("FROM v"), written);
    assert!(std::fs::read(&path).unwrap() == before);
}

#[test]
fn bits_do_not_depend_on_the_cpu_features_in_use() {
    let query =
        "SELECT bca_ci(x), bca_ci(x, y, 'corr'), bca_ci(x, 'kurtosis'), bca_ci(x, 'gini', reps := 100),
                        perm_test(x, y > 0), perm_paired_test(x, y)
                 FROM (SELECT gauss('x', i) AS x, gauss('y', i) AS y FROM range(9001) t(i))";
    assert_eq!(Shell::new().rows(query), Shell::open(&[], &[("RESAMPLE_BASELINE_CPU", "1")]).rows(query));
}
