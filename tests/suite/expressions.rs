//! Random statistics, evaluated by us and by DuckDB from the same text.

use rand::RngExt;
use rand::seq::IndexedRandom;
use resample::resample::scheme::Generator;
use resample::statistic::{MAX_DEPTH, MAX_LENGTH, Statistic};

use crate::shell::Shell;
use crate::support::{assert_close, assert_close_or_both_nan, generator};

fn pick(generator: &mut Generator, choices: &[&'static str]) -> &'static str {
    choices.choose(generator).unwrap()
}

/// Fills each `#` of a random form with a smaller expression, down to `leaf`s.
/// Few forms have parentheses, so that the operators' precedence is tested.
fn expression(generator: &mut Generator, depth: u32, leaf: &dyn Fn(&mut Generator) -> String) -> String {
    if depth == 0 || generator.random_bool(0.2) {
        return leaf(generator);
    }
    let form = pick(
        generator,
        &[
            "# + #",
            "# - #",
            "# * #",
            "# / (1 + ABS(#))",
            "- #",
            "(#)",
            "2.5e-1 * #",
            "# / 3 / .7",
            "- abs(#) ^ 2",
            "(#) ** 2 ^ 0.5",
            "sqrt(abs(#) + 1)",
            "ln(abs(#) + 1)",
            "exp(tanh(#))",
            "atanh(tanh(#) / 2)",
            "pow(abs(#) + 1, tanh(#))",
        ],
    );
    let parts: Vec<&str> = form.split('#').collect();
    parts[1..]
        .iter()
        .fold(parts[0].into(), |text, part| text + &expression(generator, depth - 1, leaf) + part)
}

fn aggregate(generator: &mut Generator) -> String {
    let form = pick(
        generator,
        &[
            "avg(#)",
            "Mean(#)",
            "sum(#)",
            "var_samp(#)",
            "var_pop(#)",
            "stddev(#)",
            "stddev_pop(#)",
            "skewness(#)",
            "kurtosis(#)",
            "geomean(abs(#) + 1)",
            "median(#)",
            "quantile_cont(#, 0.83)",
            "mad(#)",
            "min(#)",
            "max(#)",
            "corr(#, #)",
            "covar_samp(#, #)",
            "covar_pop(#, #)",
            "weighted_avg(#, abs(#) + 1)",
            "regr_slope(#, #)",
            "regr_intercept(#, #)",
            "count(*)",
            "count(#)",
            "avg((# > 0.3)::INT)",
            "sum(NOT # <= 0.1 OR z = 2 AND y <> 1)",
            "avg(least(#, 0.5) + greatest(#, 0))",
        ],
    );
    let column = |generator: &mut Generator| pick(generator, &["x", "Y", "\"z\""]).to_owned();
    // The extra column keeps an argument such as x - x from being constant.
    let argument = |generator: &mut Generator| format!("{} + 0.37 * w", expression(generator, 2, &column));
    let parts: Vec<&str> = form.split('#').collect();
    parts[1..].iter().fold(parts[0].into(), |text, part| text + &argument(generator) + part)
}

#[test]
fn estimates_equal_duckdbs_for_random_expressions() {
    let (generator, mut shell) = (&mut generator(0), Shell::new());
    shell.rows("CREATE TABLE t AS SELECT gauss('x', i) AS x, gauss('y', i) AS y, (i % 4)::DOUBLE AS z, gauss('w', i) AS w FROM range(37) r(i)");
    for _ in 0..400 {
        let text = expression(generator, 2, &aggregate);
        if text.matches("count(").count() == text.matches('(').count() {
            continue;
        }
        let found = shell.numbers(&format!(
            "SELECT ({text})::DOUBLE, boot_ci(t, '{text}', method := 'normal', reps := 2).estimate FROM t"
        ));
        assert_close(found[1], found[0], 1e-8 * (1.0 + found[0].abs()), &text);
    }
}

/// Fills each `#` of `form` with a number that may be NULL, and each `?` with a condition that may be.
fn with_nulls(generator: &mut Generator, form: &str, depth: u32) -> String {
    const COLUMNS: &[&str] = &["x", "y", "z", "price", "x", "y"];
    const NUMBERS: &[&str] = &[
        "# + #",
        "# * 2 - #",
        "coalesce(#, #, 1)",
        "ifnull(#, 0)",
        "nullif(z, #)",
        "if(?, #, #)",
        "least(#, #)",
        "greatest(#, #, 0)",
        "CASE WHEN ? THEN # END",
        "CASE WHEN ? THEN # WHEN ? THEN NULL ELSE # END",
        "CASE z WHEN 1 THEN # WHEN 2 THEN 5 ELSE # END",
        "CASE name WHEN 'a' THEN # ELSE 0.5 END",
        "(?)::INT",
        "(z / 2)::INT",
        "price::BIGINT",
        "CAST(x AS DECIMAL(9, 1))",
        "x::FLOAT::DOUBLE",
        "flag::INTEGER",
        "# / nullif(z, 0)",
    ];
    const TESTS: &[&str] = &[
        "flag",
        "x > 0",
        "y IS NULL",
        "name = 'a'",
        "name <> other",
        "name = member",
        "'it''s' = other",
        "day IS NOT NULL",
        "name IN ('a', 'c')",
        "z NOT IN (1, 3)",
        "coalesce(name, 'b') = other",
        "name IS DISTINCT FROM other",
        "z::BOOLEAN",
    ];
    const CONDITIONS: &[&str] = &[
        "? AND ?",
        "? OR ?",
        "NOT ?",
        "(?) IS TRUE",
        "(?) IS NOT FALSE",
        "# IS NULL",
        "# + 1 > # IS NULL",
        "# BETWEEN -0.513 AND #",
        "# NOT BETWEEN -1 AND 0.213",
        "z IN (1, #)",
        "z NOT IN (2, y, 3)",
        "z IS NOT DISTINCT FROM #",
    ];
    let mut text = String::new();
    for character in form.chars() {
        let is_leaf = depth == 0 || generator.random_bool(0.3);
        let forms = match (character, is_leaf) {
            ('#', true) => COLUMNS,
            ('#', false) => NUMBERS,
            ('?', true) => TESTS,
            ('?', false) => CONDITIONS,
            _ => {
                text.push(character);
                continue;
            }
        };
        let form = pick(generator, forms);
        text += &with_nulls(generator, form, depth.saturating_sub(1));
    }
    text
}

/// Aggregates whose value in DuckDB is NULL or NaN just where ours is undefined.
const AGGREGATES: &[&str] = &[
    "avg(#)",
    "count(#)",
    "count(*)",
    "count(name)",
    "avg((?)::INT)",
    "var_samp(# + w)",
    "stddev_pop(# + w)",
    "median(# + w)",
    "quantile_cont(# + w, 0.83)",
    "mad(# + w)",
    "min(#)",
    "max(#)",
    "corr(# + w, # - w * w)",
    "covar_samp(#, #)",
    "regr_slope(#, # + w)",
];

fn filtered(generator: &mut Generator, aggregates: &[&'static str]) -> String {
    let form = pick(generator, aggregates).to_owned()
        + pick(generator, &["", " FILTER (WHERE ?)", " filter (? OR w > 0)"]);
    with_nulls(generator, &form, 2)
}

fn table_with_nulls() -> Shell {
    let mut shell = Shell::new();
    shell.rows(
        "CREATE TYPE letter AS ENUM ('c', 'b', 'a');
         CREATE TABLE t AS SELECT
            if(i % 5 = 0, NULL, gauss('x', i)) AS x, if(i % 7 = 1, NULL, gauss('y', i)) AS y, if(i % 11 = 2, NULL, i % 4) AS z,
            gauss('w', i) AS w, (i % 9 / 2 - 2)::DECIMAL(4, 1) AS price, [true, false, NULL, true][1 + i // 2 % 4] AS flag,
            ['a', 'b', NULL, 'c', 'a'][1 + i // 3 % 5] AS name, ['b', 'a', 'it''s', NULL][1 + i // 5 % 4] AS other,
            ['a', 'b', 'c'][1 + i % 3]::letter AS member, if(i % 6 = 0, NULL, DATE '2020-01-01') AS day,
            9007199254740993 + floor(sqrt(i * 7))::BIGINT AS id
         FROM range(150) r(i)",
    );
    shell
}

/// Checks our estimate of `text` against the value of the query `theirs`, and says whether that has one.
fn agrees(shell: &mut Shell, text: &str, options: &str, theirs: &str) -> bool {
    let quoted = text.replace('\'', "''");
    let found = shell.numbers(&format!(
        "SELECT coalesce(({theirs})::DOUBLE, 'nan'),
                coalesce(boot_ci(t, '{quoted}', {options}, method := 'normal', scheme := 'bayesian', reps := 2).estimate, 'nan') FROM t"
    ));
    assert_close_or_both_nan(found[1], found[0], 1e-8 * (1.0 + found[0].abs()), text);
    found[0].is_finite()
}

#[test]
fn filters_nulls_and_texts_give_duckdbs_values() {
    let (generator, shell) = (&mut generator(1), &mut table_with_nulls());
    let mut defined = 0;
    for _ in 0..600 {
        let [a, b] = [(); 2].map(|()| filtered(generator, AGGREGATES));
        let total = filtered(generator, &["sum(#)", "count_if(?)"]);
        let text = match generator.random_range(0..4) {
            0 => format!("coalesce({total}, 0) / nullif(count(*), 0)"),
            1 => format!("CASE WHEN count(*) > 100 THEN {a} ELSE 0 END"),
            _ => format!("{a} - 2 * {b}"),
        };
        defined +=
            usize::from(agrees(shell, &text, "nulls := 'aggregate'", &format!("SELECT {text} FROM t")));
    }
    assert!(defined > 500, "only {defined} statistics had a value");
}

#[test]
fn aggregates_of_aggregates_give_the_values_of_a_subquery() {
    let (generator, shell) = (&mut generator(2), &mut table_with_nulls());
    let inner = [
        "sum(#)",
        "count_if(?)",
        "avg(#)",
        "count(#)",
        "count(*)",
        "max(#)",
        "min(#)",
        "median(# + w)",
        "var_samp(# + w)",
        "max((?)::INT)",
    ];
    let mut defined = 0;
    for _ in 0..300 {
        let [a, b] = [(); 2].map(|()| filtered(generator, &inner));
        let outer = pick(
            generator,
            &[
                "avg($a)",
                "median($a::DOUBLE)",
                "avg(coalesce($a, 0) - $b)",
                "var_pop($a) FILTER (WHERE $b > 0.013)",
                "covar_pop($a, $b)",
            ],
        );
        let of_rows = match generator.random_range(0..4) {
            0 => "0".into(),
            1 => with_nulls(
                generator,
                "count(DISTINCT id) FILTER (WHERE ?) + coalesce(sum(#), 0) / count(DISTINCT id)",
                1,
            ),
            2 => with_nulls(generator, "count(DISTINCT CASE WHEN ? THEN id END)", 1),
            _ => filtered(generator, AGGREGATES),
        };
        let outer_of = |a: &str, b: &str| outer.replace("$a", a).replace("$b", b);
        let text = format!("{} + {of_rows}", outer_of(&format!("({a})"), &format!("({b})")));
        let theirs = format!(
            "(SELECT {} FROM (SELECT {a} AS a, {b} AS b FROM t GROUP BY id)) + (SELECT {of_rows} + 0 * count(*) FROM t)",
            outer_of("a", "b")
        );
        defined += usize::from(agrees(shell, &text, "cluster := id", &theirs));
    }
    assert!(defined > 240, "only {defined} statistics had a value");
}

/// For each placeholder, the forms that end an expression and those that hold others. `#` is a number of any type, `§` a
/// DECIMAL or an integer, `?` a condition, `@` a date or a timestamp, and `$` a text that is one.
#[rustfmt::skip]
const TYPED_FORMS: [(char, &[&str], &[&str]); 5] = [
    ('#', &["f", "g", "δ", "Δ", "§", "0.1", "-999.9", "12345.6789", "2.5e0"], &[
        "(# + #)", "(# - #)", "# * §", "(# / 10)", "(# / (1 + abs(#)))", "(# % 0.7)", "(# // 3)", "- (#)", "nullif(#, #)", "nullif(f, -999.9)",
        "coalesce(#, #, #)", "least(#, #, #)", "greatest(#, #)", "if(?, #, #)", "CASE WHEN ? THEN # WHEN ? THEN # ELSE # END",
        "round(#)", "round(#, 1)", "round(#, -1)", "floor(#)", "ceil(#)", "sign(#)", "(§)::FLOAT", "(#)::DOUBLE", "(?)::INT",
        "floor(log10(1 + abs(k)))", "ceil(log2(1 + abs(k)))", "round(log(3, 2 + abs(#)::DOUBLE) + log(1 + abs(δ)), 4)",
    ]),
    ('§', &["k", "d", "größe", "whole", "3", "0.3"], &[
        "(§ + §)", "(§ - §)", "(§ * 3)", "(§ * 0.5)", "(§ % 4)", "(§ % 0.3)", "(k // 4)", "round(§, 2)", "round(§)", "(§)::DECIMAL(12, 1)", "(§)::INT",
    ]),
    ('?', &["flag = 'Yes'", "flag IN ('f', 'NO')", "f = 0.3", "f / 10 = 0.11", "g = 12345.6789", "day >= $", "ts < $", "s = $", "ms <= $", "ns > $",
            "zoned > '2025-03-01 01:00:00+01'"], &[
        "(? AND ?)", "(? OR ?)", "(NOT § - 0.3)", "(§ - 0.6 AND ?)", "(§ * 3 - 0.9) IS TRUE", "# = #", "# < #", "# IN (#, 0.3, #)", "# BETWEEN # AND #",
        "@ < @", "@ = @", "@ >= $", "@ BETWEEN $ AND @", "@ IN ($, @, $)", "(@ IS DISTINCT FROM @)",
    ]),
    ('@', &["day", "ts", "s", "ms", "ns", "DATE $", "TIMESTAMP $", "$::TIMESTAMP_NS"], &[
        "(@)::DATE", "CAST(day AS TIMESTAMP)", "coalesce(@, $)", "coalesce(@, @)", "least(@, @)", "greatest(@, @, @)", "if(?, @, @)", "nullif(ts, @)",
    ]),
    ('$', &["'2025-03-01'", "'2025-3-2'", "'2025-02-28 23:59:59.999999'", "'2025-03-01T00:00:00.5'", "'2025-03-01 00:00:00.000000002'",
            "'2025-03-01 00:00:00.0015'", "'2025-03-01 00:00'"], &[]),
];

/// Fills each placeholder of `form` from [`TYPED_FORMS`].
fn typed(generator: &mut Generator, form: &str, depth: u32) -> String {
    let fill = |character: char| match TYPED_FORMS.iter().find(|(placeholder, ..)| *placeholder == character)
    {
        Some((_, leaves, others)) => {
            let is_leaf = depth == 0 || others.is_empty() || generator.random_bool(0.2);
            let form = pick(generator, if is_leaf { leaves } else { others });
            typed(generator, form, depth.saturating_sub(1))
        }
        None => character.into(),
    };
    form.chars().map(fill).collect()
}

/// Its values often tie with each other and with the literals, or miss them by the least that their type can.
fn table_of_types() -> Shell {
    let mut shell = Shell::new();
    shell.rows(
        "CREATE TABLE t AS SELECT i // 5 AS id, gauss('w', i) AS w,
            if(i % 9 = 0, NULL, if(i % 8 = 1, -999.9, i % 13 / 10))::FLOAT AS f, (12345.6789 + i % 3 / 1000)::FLOAT AS g,
            i % 7 / 4 AS δ, i % 5 - 2.5e0 AS Δ, if(i % 10 = 3, NULL, i * 7 % 41 - 20)::INT AS k, (i % 11 / 10 - 0.2)::DECIMAL(6, 1) AS d,
            (i % 17 * 0.505 - 3)::DECIMAL(9, 3) AS größe, (i % 6)::DECIMAL(4, 0) AS whole, [true, false, NULL][1 + i // 2 % 3] AS flag,
            if(i % 12 = 5, NULL, DATE '2025-02-27' + (i % 4)::INT) AS day, TIMESTAMP '2025-03-01' + to_microseconds(nullif(i % 7, 6) - 2) AS ts,
            (TIMESTAMP '2025-03-01' + to_seconds(i % 3 - 1))::TIMESTAMP_S AS s, (TIMESTAMP '2025-03-01' + to_milliseconds(i % 5 - 1))::TIMESTAMP_MS AS ms,
            ('2025-03-01 00:00:00.00000000' || i // 3 % 4)::TIMESTAMP_NS AS ns, TIMESTAMPTZ '2025-03-01 00:00:00+00' + to_microseconds(i % 3 - 1) AS zoned
         FROM range(150) r(i);
         SET TimeZone = 'America/Denver'",
    );
    shell
}

#[test]
fn floats_decimals_and_times_give_duckdbs_values() {
    let (generator, shell) = (&mut generator(3), &mut table_of_types());
    let mut defined = 0;
    for _ in 0..2000 {
        let form = pick(generator, &["avg(w * (#)::DOUBLE)", "avg(w + 1) FILTER (WHERE ? OR id = 0)"]);
        let text = typed(generator, form, 3);
        defined +=
            usize::from(agrees(shell, &text, "nulls := 'aggregate'", &format!("SELECT {text} FROM t")));
    }
    assert!(defined > 1900, "only {defined} statistics had a value");
}

#[test]
fn distinct_counts_and_extreme_keys_give_the_values_of_a_subquery() {
    let (generator, shell) = (&mut generator(4), &mut table_of_types());
    // DuckDB may settle a tie of keys either way, so it gets none.
    let inner = [
        "count(DISTINCT #)",
        "count(DISTINCT @)",
        "count(DISTINCT §) FILTER (WHERE ?)",
        "arg_min(#, w)",
        "arg_max(@, w) FILTER (WHERE ?) >= $",
        "min(@) < max(@)",
        "sum(§) % 0.3",
        "median(f) = 0.3",
    ];
    let mut defined = 0;
    for _ in 0..500 {
        let form = pick(generator, &inner);
        let own = typed(generator, form, 2);
        let theirs = format!("SELECT avg(a::DOUBLE) FROM (SELECT {own} AS a FROM t GROUP BY id)");
        defined += usize::from(agrees(shell, &format!("avg({own})"), "cluster := id", &theirs));
    }
    assert!(defined > 450, "only {defined} statistics had a value");
}

#[test]
fn the_limits_on_length_and_depth_are_exact() {
    let parse = |text: String| Statistic::of_columns(&text, 1).map(drop).map_err(|error| error.to_string());
    let nested = |levels: usize| format!("{}mean{}", "(".repeat(levels), ")".repeat(levels));
    assert_eq!(parse(nested(MAX_DEPTH)), Ok(()));
    assert!(parse(nested(MAX_DEPTH + 1)).unwrap_err().contains("more than 64 levels"));
    assert!(parse("- ".repeat(2000) + "mean").unwrap_err().contains("more than 64 levels"));
    let long = "mean".to_owned() + &"+1".repeat((MAX_LENGTH - 4) / 2);
    assert_eq!(parse(long.clone()), Ok(()));
    let repeated = format!("avg({}x{})", "(".repeat(40), " IN (1, 2))".repeat(40));
    assert!(parse(repeated).unwrap_err().contains("too long once its lists and cases are written out"));
    assert!(parse(long + " ").unwrap_err().contains("the limit is 4096"));
}
