//! However DuckDB lays out a vector, at any depth, a call gives what it gives for the same data stored flat.

use crate::host::Host;
use crate::shell::Shell;

/// On either side of a vector's 2,048 rows, which is also all that a constant's selection covers.
const SIZES: [usize; 2] = [2047, 2100];

/// Rows with the fields `x`, `y`, `g` and `id`, as a query and the way that it lays out `y`.
const ROWS: [&str; 5] = [
    // Flat, with NULLs.
    "SELECT sin(i) AS x, nullif(i % 7, 3) AS y, 'arm number ' || i % 2 AS g, i AS id FROM range({n}) r(i)",
    // Constant, and a constant NULL.
    "SELECT sin(i) AS x, 4 AS y, 'arm number ' || i % 2 AS g, i AS id FROM range({n}) r(i)",
    "SELECT sin(i) AS x, NULL::INT AS y, i % 2 AS g, i AS id FROM range({n}) r(i)",
    // Sliced by a filter.
    "SELECT sin(i) AS x, i % 7 AS y, i % 2 AS g, i AS id FROM range(3 * {n}) r(i) WHERE i % 3 = 1",
    // A dictionary, from a join.
    "SELECT sin(i) AS x, y, g, i AS id FROM range({n}) r(i) JOIN (VALUES (0, 5, 'a'), (1, NULL, 'b'), (2, 8, 'b')) v(k, y, g) ON i % 3 = k",
];

/// Arguments `a`, `b` and `c` made of those rows, and calls on them from each family of functions.
const SHAPES: [(&str, &[&str]); 7] = [
    (
        "SELECT x AS a, y AS b, g AS c FROM rows",
        &["jack_se(a, b, 'avg(x * y)', compare := c)", "perm_test(b, c, reps := 9)", "sum(boot_weights(b, {reps: 2})[1])"],
    ),
    (
        "SELECT if(id % 5 > 0, {x: x, y: y}, NULL) AS a, {y: y, g: g} AS b, {x: x, y: y} AS c FROM rows",
        &["jack_se(a, 'avg(x * y)')", "boot_lm(c.x, b, reps := 39)", "prediction_error(c.x, b, reps := 2, folds := 2)"],
    ),
    (
        "SELECT list(x) AS a, list(y) AS b, list(id) AS c FROM rows",
        &["list_jack_se(a, b, 'avg(x * y)', cluster := c)", "list_boot_sketch(b, cluster := c, reps := 2)"],
    ),
    // A cast adds a field of constant NULLs under the list.
    (
        "SELECT list({x: x, y: y})::STRUCT(x DOUBLE, y INT, z INT)[] AS a, {x: list(x), y: list(y)} AS b, list(g) AS c FROM rows",
        &["list_jack_se(a, 'avg(z)')", "list_jack_se(a, 'avg(x * y)')", "list_perm_test(a, c, 'avg(y)', reps := 9)", "list_boot_pca(b, reps := 39)"],
    ),
    // A lambda leaves constant elements, and constant fields.
    (
        "SELECT list_transform(l, lambda e: 2) AS a, list_transform(l, lambda e: {x: e.x, y: 3}) AS b, list_transform(l, lambda e: {x: 1, y: 2}) AS c
         FROM (SELECT list({x: x, y: y}) AS l FROM rows)",
        &["list_boot_reps(a, reps := 2)", "list_jack_se(b, 'avg(x * y)')", "list_boot_reps(c, 'avg(x * y)', reps := 2)"],
    ),
    // One list stands for many rows, and two arguments share it.
    (
        "SELECT l AS a, l AS b, k AS c FROM (SELECT list({x: x, y: y})::STRUCT(x DOUBLE, y INT, z INT)[] AS l FROM rows), range(3) t(k)",
        &["list_jack_se(a, 'avg(x * y)')", "list_boot_lm([e.x FOR e IN a], [{y: e.y} FOR e IN b], reps := 39)"],
    ),
    // Lists are sliced by a filter, and the elements of those that are left out stay in the vector.
    (
        "SELECT l AS a, l[2:-2] AS b, k AS c FROM (SELECT id % 4 AS k, list({x: x, y: y} ORDER BY id) AS l FROM rows GROUP BY k) WHERE hash(k, len(l)) % 4 > 0",
        &["list_jack_se(a, 'avg(x * y)')", "list_bca_ci(b, 'avg(y)', reps := 39)"],
    ),
];

/// Layouts that DuckDB 2.0 can be told to give to every vector.
const FORCED: [&str; 4] = ["none", "dictionary_expression", "dictionary_operator", "nested_shuffle"];

fn check(host: Host, forced: &[&str]) {
    let (mut shell, mut numbers) = (Shell::open(host, &[], &[]), 0);
    for (n, rows) in SIZES.into_iter().flat_map(|n| ROWS.map(|rows| (n, rows))) {
        shell.rows(&format!("CREATE OR REPLACE VIEW rows AS {}", rows.replace("{n}", &n.to_string())));
        for (arguments, calls) in SHAPES {
            let results: Vec<String> = calls.iter().map(|call| format!("({call})::VARCHAR")).collect();
            let query = |source: &str| format!("SELECT {} FROM {source} ORDER BY ALL", results.join(", "));
            shell.rows(&format!("CREATE OR REPLACE TABLE flat AS {arguments}"));
            let expected = shell.rows(&query("flat"));
            numbers += expected.iter().flatten().filter(|result| *result != "NULL").count();
            let mut compare = |setting: String| {
                let found = shell.rows(&format!("{setting} {}", query(&format!("({arguments})"))));
                assert_eq!(found, expected, "{host:?} {setting} {n}\n{rows}\n{arguments}");
            };
            compare(String::new());
            forced.iter().rev().for_each(|layout| compare(format!("SET debug_verify_vector = '{layout}';")));
        }
    }
    assert!(numbers > 200, "too many of the results are NULL to show anything: {numbers}");
}

#[test]
fn the_main_build_reads_every_layout_as_it_does_a_flat_one() {
    check(Host::MAIN, &FORCED);
}

#[test]
fn the_portable_build_reads_every_layout_as_it_does_a_flat_one() {
    for host in Host::PORTABLE {
        check(host, if host.has_macros() { &[] } else { &FORCED });
    }
}
