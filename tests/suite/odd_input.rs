//! Seeded odd input for every function in the catalog, so that a new one is covered by itself.

use rand::RngExt;
use rand::seq::IndexedRandom;
use resample::catalog::{Accepts, FUNCTIONS, Form, Function, NamedOption, Shape, WordList};
use resample::resample::scheme::Generator;

use crate::shell::Shell;
use crate::support::LONGEST_MESSAGE;
use crate::support::generator;

/// Data columns, in terms of the row number `i` and a random whole number `r`.
const NUMBERS: &[&str] = &[
    "i",
    "7",
    "r % 2 = 0",
    "(r % 200 - 100)::TINYINT",
    "(r % 3)::UTINYINT",
    "(r % 1000 / 8)::FLOAT",
    "(r % 1000 / 8)::DECIMAL(9, 3)",
    "(r % 1000 / 8)::DECIMAL(38, 20)",
    "gauss(r, i)",
    "exp(3 * gauss(r, i))",
    "1e9 + r % 10",
    "if(r % 3 = 0, NULL, r % 50)",
    "NULL::INT",
    "[0.0, -0.0::DOUBLE, 1.0][1 + r % 3]",
    "[1, 2, 3, 'nan'::DOUBLE, 'inf'::DOUBLE, '-inf'::DOUBLE][1 + r % 6]",
    "r % 5 * 5e-324",
    "(r % 9 - 4) * 4e307",
    "[1e-300, 1, 1e300][1 + r % 3]",
    "[-170141183460469231731687303715884105727, 0, 170141183460469231731687303715884105727][1 + r % 3]",
    "(r % 2)::UHUGEINT * 340282366920938463463374607431768211455::UHUGEINT",
];

/// Label columns, in terms of the label's number `#`.
const LABELS: &[&str] = &[
    "#",
    "(#)::VARCHAR",
    "repeat('é漢🙂', 30) || #",
    "(if(r % 2 = 0, 'Arm ', 'aRM ') || #) COLLATE NOCASE",
    "DATE '1969-12-30' + (#)::INT",
    "if(r % 7 = 0, NULL, #)::DOUBLE",
    "INTERVAL (#) MONTH",
    "(#)::HUGEINT << 100",
];

const OF_ONE: &[&str] = &[
    "mean",
    "sum",
    "median",
    "sd",
    "kurtosis",
    "gini",
    "mad",
    "trimmed_mean",
    "max",
    "p90 / iqr",
    "avg(x > 1)",
    "avg(sum(x))",
    "median(x) FILTER (WHERE x > 1)",
];
const OF_TWO: &[&str] = &[
    "corr",
    "spearman",
    "ratio",
    "regr_slope",
    "auc(x, y > 0)",
    "coef(1, x, y)",
    "eigen_share(1, x, y)",
    "kendall",
    "f1(x > 1, y > 1)",
    "rmst(abs(x), y > 1, 5)",
];

/// A call whose options do not go together is refused before it reads a row, as most of a model's are.
/// So each function is called until this many calls have reached the data.
const FEWEST_ACCEPTED: usize = 60;

/// Few odd tables can be fitted by a logistic model, so the calls also go on until this many have given an answer.
const FEWEST_ANSWERS: usize = 10;

/// This ends the search if a function refuses every call.
const MOST_CALLS: usize = 1500;

fn pick<'a>(generator: &mut Generator, choices: &[&'a str]) -> &'a str {
    choices.choose(generator).unwrap()
}

/// A value for an option of `function`. Most follow from what the option accepts.
fn option(function: &Function, name: &str, generator: &mut Generator) -> Option<String> {
    let choices: &[&str] = match name {
        "stat" | "reps" | "control" | "treatment" => return None,
        "segment" | "strata" => &["h"],
        "compare" => &["g"],
        "cluster" | "time" => &["u"],
        "covariate" => &["k", "{a: y, b: h::VARCHAR}"],
        "freq" => &["k", "1000 * k"],
        "weight" => &["k / 3", "1e-200 * (1 + k)"],
        "shares" => &["[1, 3]", "[1, 1, 1]", "[1e-300, 1e300]"],
        "effect" => &["0.1", "-1e-300", "1e300"],
        "power" => &["0.9"],
        "lower_is_better" => &["['mean']"],
        "margins" => &["MAP {'mean': 0.1}"],
        "level" => &["0.5", "0.9"],
        "seed" => &["-3"],
        "inner_reps" => &["39"],
        "components" => &["1"],
        "points" | "size" => &["5"],
        "span" | "penalty" | "margin" => &["0.5"],
        "grid" => &["[0, 1e300]"],
        "horizon" => &["1", "50", "1000000"],
        "null_value" => &["1", "1e300"],
        "title" => &["'<é>'"],
        _ => match NamedOption::named(name).unwrap().accepts {
            Accepts::Column(_) => &["k"],
            Accepts::Constant(_) => &["2"],
            Accepts::Flag => &["true", "false"],
            Accepts::FlagOrColumn => &["true", "false", "k"],
            Accepts::Words(lists) => {
                let applies =
                    |list: &&WordList| list.only_in.is_empty() || list.only_in.contains(&function.name);
                let words: Vec<&str> =
                    lists.iter().filter(applies).flat_map(|list| (list.spellings)()).collect();
                return Some(format!("'{}'", pick(generator, &words)));
            }
        },
    };
    Some(pick(generator, choices).into())
}

fn call(function: &Function, generator: &mut Generator) -> String {
    let mut arguments = vec![function.plainest_arguments(|column| column.into())];
    if function.takes("stat") && generator.random_bool(0.7) {
        let of_two = arguments[0].contains('y') || *function.columns.end() > 2 && generator.random_bool(0.3);
        arguments.extend((of_two && !arguments[0].contains('y')).then(|| "y".into()));
        arguments.push(format!("'{}'", pick(generator, if of_two { OF_TWO } else { OF_ONE })));
    }
    // Many options go only with one scheme or method, so those are given most often.
    for name in function.options() {
        let chance = match name {
            "method" | "scheme" => 0.5,
            "effect" => 0.9,
            "compare" | "cluster" | "strata" | "freq" | "weight" | "level" | "alternative" | "studentize" => {
                0.15
            }
            "curve" | "model" | "likelihood" => 0.6,
            _ => 0.05,
        };
        let value = option(function, name, generator).filter(|_| generator.random_bool(chance));
        arguments.extend(value.map(|value| format!("{name} := {value}")));
    }
    format!("{}({})", function.name, arguments.join(", "))
}

/// A query for rows with columns x and y, and labels for arms (g), units (u) and strata (h).
fn rows(generator: &mut Generator) -> String {
    let (n, salt) =
        ([0, 1, 2, 3, 5, 9, 24, 24, 70, 70, 2100].choose(generator).unwrap(), generator.random::<u32>());
    let [g, u, h] =
        ["i // 2 % 2", "i // 2", "i // 4 % 2"].map(|number| pick(generator, LABELS).replace('#', number));
    let [x, y] = [(); 2].map(|()| pick(generator, NUMBERS));
    format!(
        "SELECT i, {x} AS x, {} AS y, {g} AS g, {u} AS u, {h} AS h, r % 4 AS k
         FROM (SELECT i, (hash(i + {salt}) >> 40)::BIGINT AS r, (hash(-i - {salt}) >> 40)::BIGINT AS s FROM range({n}) t(i))",
        y.replace("r %", "s %").replace("(r,", "(s,"),
    )
}

/// A sketch's last bits depend on the order of its rows, so it is checked apart.
#[test]
fn odd_input_gives_a_sketch_that_reads_back() {
    let (generator, mut shell, mut answers) = (&mut generator(0), Shell::new(), 0);
    for _ in 0..300 {
        let statistic =
            pick(generator, &["avg(x)", "kurtosis(x)", "corr(x, y)", "coef(1, y, x)", "sum(x) / count(*)"]);
        let option = pick(generator, &["seed := 1", "compare := g", "freq := k"]);
        let sketches = format!(
            "SELECT boot_sketch(x, y, '{statistic}', cluster := i, reps := 59, {option}) AS s FROM ({}) GROUP BY i % 3",
            rows(generator)
        );
        let text = shell
            .rows(&format!("SELECT sketch_ci(boot_merge(s))::VARCHAR FROM ({sketches})"))
            .remove(0)
            .remove(0);
        assert!(
            !(text.contains("nan") || text.contains("'lower': NULL") && text.contains("'note': NULL")),
            "{sketches}\n{text}"
        );
        answers += usize::from(text.contains("'note': NULL"));
    }
    assert!(answers >= 30, "only {answers} answers");
}

#[test]
fn odd_input_gives_the_plain_answer_a_noted_null_or_a_clear_error() {
    let (generator, mut shell) = (&mut generator(0), Shell::new());
    shell.rows("SET resample_reps = 59; SET resample_max_draws = 1e9");
    for function in
        FUNCTIONS.iter().filter(|function| function.form == Form::Aggregate && function.result != Shape::Blob)
    {
        // More than a tenth of the replicates missing is no answer.
        let (mut answers, gaps) = (0, if function.name == "replicate_ci" { 99 } else { 9 });
        let (fewest_calls, mut accepted) = (if function.name == "boot_ci" { 1500 } else { 120 }, 0);
        for calls in 0..MOST_CALLS {
            if calls >= fewest_calls && accepted >= FEWEST_ACCEPTED && answers >= FEWEST_ANSWERS {
                break;
            }
            let (call, rows) = (call(function, generator), rows(generator));
            // The filter leaves selections over whatever vectors the expressions made.
            // The plain rows are doubles, stored flat in another order.
            let odd =
                shell.try_rows(&format!("SELECT {call}::VARCHAR FROM ({rows}) WHERE hash(i) % {gaps} > 0"));
            let plain = shell.try_rows(&format!(
                "CREATE OR REPLACE TABLE plain AS SELECT * REPLACE (x::DOUBLE AS x, y::DOUBLE AS y)
                 FROM ({rows}) WHERE hash(i) % {gaps} > 0 ORDER BY hash(i); SELECT {call}::VARCHAR FROM plain"
            ));
            let context = format!("{call} over {rows}\n{odd:?}\n{plain:?}");
            accepted += usize::from(!odd.as_ref().is_err_and(|error| error.0.starts_with("Binder Error")));
            let text = match (&odd, &plain) {
                (Ok(odd), Ok(plain)) => {
                    // Only a BOOLEAN is known to be a proportion, by the default interval and what is made from it.
                    let is_scored = [
                        "boot_ci",
                        "boot_plot",
                        "boot_test",
                        "boot_table",
                        "boot_report_rows",
                        "boot_power",
                        "boot_plan",
                    ]
                    .contains(&function.name)
                        && rows.contains("r % 2 = 0 AS x");
                    assert!(odd == plain || is_scored, "{context}");
                    &odd[0][0]
                }
                (Err(error), Err(_)) => {
                    assert!(
                        error.0.contains(&format!(" {}: ", function.name)) && !error.0.contains("a bug"),
                        "{context}"
                    );
                    let message = error.0.lines().next().unwrap_or_default();
                    assert!(message.len() <= LONGEST_MESSAGE, "{context}");
                    continue;
                }
                _ => panic!("{context}"),
            };
            assert!(!text.contains("nan") && !text.contains("NaN,"), "{context}");
            // A row of a leaderboard has limits and no p-value.
            let lacks = |entry: &str| {
                entry.contains(if entry.contains("'lower': ") { "'lower': NULL" } else { "'p_value': NULL" })
            };
            assert!(
                !text.split("}, {").any(|entry| lacks(entry) && entry.contains("'note': NULL")),
                "{context}"
            );
            assert!(function.result != Shape::Double || !text.contains("inf"), "{context}");
            answers += usize::from(text != "NULL" && !lacks(text));
        }
        assert!(answers >= FEWEST_ANSWERS, "{} gave only {answers} answers", function.name);
    }
}
