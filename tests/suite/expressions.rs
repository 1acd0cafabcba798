//! Random statistics, evaluated by us and by DuckDB from the same text.

use rand::RngExt;
use rand::seq::IndexedRandom;
use resample::scheme::Generator;
use resample::statistic::{MAX_DEPTH, MAX_LENGTH, Statistic};

use crate::shell::Shell;
use crate::support::{assert_close, generator};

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

#[test]
fn the_limits_on_length_and_depth_are_exact() {
    let parse = |text: String| Statistic::of_columns(&text, 1).map(drop).map_err(|error| error.to_string());
    let nested = |levels: usize| format!("{}mean{}", "(".repeat(levels), ")".repeat(levels));
    assert_eq!(parse(nested(MAX_DEPTH)), Ok(()));
    assert!(parse(nested(MAX_DEPTH + 1)).unwrap_err().contains("more than 64 levels"));
    assert!(parse("- ".repeat(2000) + "mean").unwrap_err().contains("more than 64 levels"));
    let long = "mean".to_owned() + &"+1".repeat((MAX_LENGTH - 4) / 2);
    assert_eq!(parse(long.clone()), Ok(()));
    assert!(parse(long + " ").unwrap_err().contains("the limit is 4096"));
}
