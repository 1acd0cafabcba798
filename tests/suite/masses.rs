//! Filters and sampling weights, crossed with every kind of aggregate and design.

use crate::shell::Shell;
use crate::support::assert_close;

/// Statistics that have no correction for the number of rows, and no steps.
const SMOOTH: &[&str] = &[
    "avg(x)",
    "var_pop(x)",
    "corr(x, y)",
    "ratio(y, x)",
    "gini(x)",
    "trimmed_mean(x, 0.2)",
    "spearman(x, y)",
    "kendall(x, y)",
    "auc(x, y > 0)",
    "average_precision(x, y > 0)",
    "f1(x > 1, y > 0)",
    "precision(x > 1, y > 0)",
    "kappa(k, g)",
    "mcc(k, g)",
    "macro_f1(k, g)",
    "survival(x, y > -1, 1)",
    "rmst(x, y > -1, 1.5)",
    "coef(1, y, x, k)",
    "eigenvalue(1, x, y)",
    "logit_coef(1, y > 0, k)",
    "poisson_coef(1, k, y)",
];
const OTHERS: &[&str] = &[
    "var(x)",
    "skewness(x)",
    "kurtosis(x)",
    "covar_samp(x, y)",
    "median(x)",
    "p90(x)",
    "mad(x)",
    "winsorized_mean(x, 0.1, 0.8)",
    "tail_mean(x, 0.7)",
    "max(x)",
    "rss(y, x)",
    "median_survival(x, y > -1)",
];

/// Each design's options, the column that is left out in turn, and the number of its values.
const DESIGNS: [(&str, &str, f64); 2] = [("", "i", 300.0), (", cluster := u", "u", 25.0)];

/// 300 rows are enough for the curves' power series to be used.
fn shell() -> Shell {
    let mut shell = Shell::new();
    shell.rows(
        "CREATE TABLE t AS SELECT i, i % 25 AS u, u % 3 AS h, u % 2 AS arm, round(exp(0.7 * gauss('a', i) + u / 50), 2) AS x,
            gauss('a', i) + gauss('b', i) AS y, (x > 0.7)::INT + (x > 2)::INT AS k, (y > -0.5)::INT + (y > 2)::INT AS g,
            if(i % 17 = 0, 0, 0.3 + x * uniform('w', i)) AS w, 1 + i % 4 AS f, i % 5 > 0 AS kept
         FROM range(300) r(i)",
    );
    shell
}

fn all() -> impl Iterator<Item = &'static str> {
    SMOOTH.iter().chain(OTHERS).copied()
}

fn estimate(text: &str, options: &str) -> String {
    format!("boot_ci(t, '{text}'{options}, method := 'normal', reps := 2).estimate")
}

fn assert_pairs(shell: &mut Shell, query: &str, tolerance: f64) {
    for pair in shell.numbers(query).chunks(2) {
        assert!(pair[0].is_finite(), "{query}");
        assert_close(pair[0], pair[1], tolerance * (1.0 + pair[1].abs()), query);
    }
}

#[test]
fn equal_weights_change_no_estimate_and_no_error() {
    let shell = &mut shell();
    for design in
        ["", ", cluster := u, strata := h", ", compare := arm", ", compare := i < 150, cluster := u"]
    {
        for text in all() {
            let both = |options: &str| [estimate(text, options), format!("jack_se(t, '{text}'{options})")];
            let ([a, b], [c, d]) = (both(&format!("{design}, weight := 0.1 + 0 * w")), both(design));
            assert_pairs(shell, &format!("SELECT {a}, {c}, {b}, {d} FROM t"), 1e-7);
        }
    }
}

#[test]
fn the_scale_of_the_weights_does_not_matter() {
    let shell = &mut shell();
    for text in all() {
        let errors =
            ["1e-150", "1", "1e150", "1"].map(|scale| format!("jack_se(t, '{text}', weight := w * {scale})"));
        assert_pairs(shell, &format!("SELECT {} FROM t", errors.join(", ")), 1e-7);
    }
}

#[test]
fn whole_weights_give_the_estimates_of_repeated_rows() {
    let shell = &mut shell();
    for text in SMOOTH {
        assert_pairs(
            shell,
            &format!("SELECT {}, {} FROM t", estimate(text, ", weight := f"), estimate(text, ", freq := f")),
            1e-9,
        );
    }
}

#[test]
fn a_filter_gives_the_estimate_of_its_rows_alone() {
    let shell = &mut shell();
    for (text, weights) in all().flat_map(|text| [(text, ""), (text, ", weight := w")]) {
        let (filtered, plain) =
            (estimate(&format!("{text} FILTER (WHERE kept)"), weights), estimate(text, weights));
        assert_pairs(shell, &format!("SELECT {filtered}, (SELECT {plain} FROM t WHERE kept) FROM t"), 1e-9);
    }
}

#[test]
fn the_jackknife_equals_leaving_each_unit_out() {
    let shell = &mut shell();
    // The jackknife keeps a total's number of units, and so is not that of a smaller sample.
    let means = all().filter(|text| !text.starts_with("rss"));
    for (text, (design, unit, n)) in means.flat_map(|text| DESIGNS.map(|design| (text, design))) {
        let text = format!("{text} FILTER (WHERE kept)");
        let without = format!(
            "SELECT {} AS value FROM t, range({n}) r(gone) WHERE {unit} <> gone GROUP BY gone",
            estimate(&text, ", weight := w")
        );
        let query = format!(
            "SELECT jack_se(t, '{text}', weight := w{design}), (SELECT sqrt(({n} - 1) * var_pop(value)) FROM ({without})) FROM t"
        );
        // A generalized linear model takes two terms of a series for the units that move it little.
        assert_pairs(shell, &query, if text.contains("_coef") { 2e-5 } else { 1e-8 });
    }
}

#[test]
fn influence_values_are_the_derivatives_by_the_weights() {
    let shell = &mut shell();
    for text in SMOOTH {
        let text = format!("{text} FILTER (WHERE kept)");
        let nudged = |step: &str| estimate(&text, &format!(", weight := w * (1 + {step} * (u = own)::INT)"));
        let slopes = format!(
            "SELECT ({} - {}) / 2e-5 AS slope FROM t, range(25) r(own) GROUP BY own",
            nudged("1e-5"),
            nudged("-1e-5")
        );
        let query = format!(
            "SELECT delta_se(t, '{text}', weight := w, cluster := u), (SELECT sqrt(25 * var_pop(slope)) FROM ({slopes})) FROM t"
        );
        assert_pairs(shell, &query, 1e-6);
    }
}

#[test]
fn every_scheme_has_about_the_delta_methods_error() {
    let shell = &mut shell();
    let schemes = ["ordinary", "balanced", "bayesian", "poisson", "half"];
    for (text, scheme) in
        SMOOTH.iter().chain(&["median(x)", "var(x)"]).flat_map(|text| schemes.map(|scheme| (text, scheme)))
    {
        let call = format!("t, '{text} FILTER (WHERE kept)', weight := f, strata := h");
        let ratio = shell.numbers(&format!(
            "SELECT boot_se({call}, scheme := '{scheme}', reps := 400) / delta_se({call}) FROM t"
        ))[0];
        // An error from 400 replicates is within 4.5 / √800 of its own ideal, and that within a fifth of the delta method's.
        assert_close(libm::log(ratio), 0.0, 0.16 + 0.2, &format!("{text}, {scheme}"));
    }
}
