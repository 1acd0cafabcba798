//! A row of `boot_table` is `boot_ci` and `boot_test` of that metric and those arms, under every design.

use crate::shell::Shell;
use crate::support::assert_close;

/// Simulated limits may differ by this many of their errors. There are about a thousand comparisons.
const SIGMAS: f64 = 5.0;

const METRICS: [&str; 8] = [
    "avg(x)",
    "sum(x) / sum(y)",
    "avg(flag)",
    "p75(x)",
    "avg(gappy)",
    "avg(x) FILTER (WHERE y > 2)",
    "corr(x, y)",
    "sum(x)",
];
const PER_CLUSTER: [&str; 4] =
    ["avg(sum(x))", "avg(max(flag))", "median(avg(gappy))", "p90(x) / avg(sum(y))"];

/// Users lie in one arm, items in all three, and `mixed` clusters in one or in the two that are not the control.
const DESIGNS: [&str; 13] = [
    "",
    ", strata := h",
    ", cluster := user",
    ", cluster := item",
    ", cluster := mixed",
    ", cluster := user, strata := h, weight := w",
    ", freq := f",
    ", time := item",
    ", strata := h, poststratify := true",
    ", cluster := user, strata := h, weight := w, poststratify := true",
    ", covariate := before",
    ", cluster := item, covariate := {a: before, b: h::VARCHAR}",
    ", cluster := user, strata := h, weight := w, poststratify := true, covariate := before",
];

/// Strata, users and items each explain much of the variance, and the arms have different mixes of strata.
fn shell() -> Shell {
    let mut shell = Shell::new();
    shell.rows(
        "CREATE TABLE t AS SELECT i % 3 AS arm, i // 3 AS item, i // 12 * 3 + arm AS user, if(arm = 0, -1 - user, item) AS mixed,
            (uniform('h', user) < 0.3 + 0.2 * arm)::INT AS h, 1 + user % 4 AS w, 1 + i % 2 AS f, uniform('part', i) < 0.6 AS part,
            gauss('user', user) + gauss('item', item) + gauss('before', i) / 2 AS before,
            exp(h / 2 + before / 4 + gauss('x', i) / 4 + (arm = 1)::INT / 5) AS x, 1 + x * uniform('y', i) + i % 5 // 2 AS y,
            x > 1.8 AS flag, if(i % 7 = 0 OR user % 11 = 0, NULL, x) AS gappy
         FROM range(720) r(i)",
    );
    shell
}

/// The metrics that a call with these options takes.
fn metrics(options: &str) -> Vec<&'static str> {
    let all = METRICS.into_iter().chain(PER_CLUSTER.into_iter().filter(|_| options.contains("cluster")));
    let is_smooth = |metric: &&str| !["p75", "median", "p90"].iter().any(|name| metric.contains(name));
    all.filter(|metric| !options.contains("covariate") || is_smooth(metric)).collect()
}

/// `metric` with each aggregate of the rows kept to those that meet `condition`.
fn filtered(metric: &str, condition: &str) -> String {
    if metric.contains("FILTER") {
        return metric.replace("WHERE", &format!("WHERE {condition} AND"));
    }
    let with_filter = |call: &str| match call.rsplit_once('(') {
        Some(_) => format!("{call} FILTER (WHERE {condition})"),
        None => call.into(),
    };
    metric.split_inclusive(')').map(with_filter).collect()
}

/// Checks the rows of one call against `boot_ci`. `of_arm` gives that call's options and its filter for an arm.
///
/// A segment or a weighted arm is a domain, as a FILTER is. An adjustment is fitted to a segment's rows alone.
fn check_rows(shell: &mut Shell, metrics: &[&str], options: &str, of_arm: impl Fn(&str) -> (String, String)) {
    let list = metrics.iter().map(|metric| format!("'{metric}'")).collect::<Vec<_>>().join(", ");
    let rows = shell.rows(&format!(
        "SELECT metric, coalesce(segment, 'part'), arm, estimate, se, lower, upper, mc_error, joint_lower, joint_upper, p_value, p_adjusted
         FROM (SELECT unnest(boot_table(t, [{list}], compare := arm{options}), recursive := true) FROM t)"
    ));
    assert!(rows.len() >= 2 * metrics.len());
    // From 10,000 rows on, `boot_ci` keeps only the sums of a mean that the readout has the rows of. Their higher moments are not quite the same.
    let count = if options.contains("freq") { "sum(f)" } else { "count(*)" };
    let is_summed =
        shell.numbers(&format!("SELECT {count} FROM t"))[0] >= 1e4 && !options.contains("cluster");
    let share_of_width = if is_summed { 1e-5 } else { 1e-7 };
    for row in rows {
        let [estimate, se, lower, upper, mc_error, joint_lower, joint_upper, p, adjusted] =
            std::array::from_fn(|field| row[3 + field].parse().unwrap_or(f64::NAN));
        let ((own_options, filter), metric) = (of_arm(&row[2]), &row[0]);
        let (condition, is_domain) = match row[1].as_str() {
            "part" => (filter, options.contains("weight")),
            segment => (
                format!("part = {segment}"),
                !options.contains("poststratify") && !options.contains("covariate"),
            ),
        };
        let (metric, kept) = match condition.as_str() {
            condition if is_domain && condition != "true" => (filtered(metric, condition), "true"),
            condition => (metric.clone(), condition),
        };
        let query = format!(
            "SELECT ci.estimate, ci.se, ci.lower, ci.upper, ci.mc_error, ci.reps
             FROM (SELECT boot_ci(t, '{metric}'{own_options}) AS ci FROM t WHERE {kept})"
        );
        let [own_estimate, own_se, own_lower, own_upper, own_error, reps] = shell.numbers(&query)[..] else {
            panic!()
        };
        assert_close(estimate, own_estimate, 1e-9 * se, &query);
        // The segment's size varies, which only a total feels, and its rows alone cannot show.
        if row[1] != "part" && kept != "true" && metric == "sum(x)" {
            if options.contains("cluster := item") && options.contains("'ratio'") {
                // Both totals grow with the same items. All that differs is n / (n - 1), for over 200 of those.
                assert_close(se, own_se, se / 200.0, &query);
            } else {
                assert!(se > own_se, "{query}");
            }
            continue;
        }
        // Two standard errors from B replicates each differ by a share of about 1 / √B.
        assert_close(se, own_se, se * if reps > 0.0 { SIGMAS / reps.sqrt() } else { 1e-7 }, &query);
        for (found, expected) in [(lower, own_lower), (upper, own_upper)] {
            assert_close(
                found,
                expected,
                SIGMAS * libm::hypot(mc_error, own_error)
                    + share_of_width * se.max((expected - estimate).abs()),
                &query,
            );
        }
        assert!(joint_lower <= lower && upper <= joint_upper, "{query}");
        if !p.is_nan() {
            let null = f64::from(options.contains("'ratio'"));
            assert_eq!(p < 0.05, lower > null || upper < null, "{query}");
            assert!(
                p <= adjusted && (adjusted < 0.05 || joint_lower <= null && null <= joint_upper),
                "{query}"
            );
        }
    }
}

fn check_contrasts(shell: &mut Shell, metrics: &[&str], options: &str, segments: &str) {
    let of_arm =
        |arm: &str| (format!(", compare := arm, control := 0, treatment := {arm}{options}"), "true".into());
    check_rows(shell, metrics, &format!(", control := 0{options}{segments}"), of_arm);
}

/// With thousands of clusters in each arm, the rows of a mean or a ratio are merged within them.
#[test]
fn merged_rows_give_the_interval_of_the_rows_themselves() {
    let shell = &mut Shell::new();
    shell.rows(
        "CREATE TABLE t AS SELECT i // 12 + (uniform('user', i) < 0.2)::INT AS item, i % 3 AS arm, 3 * item + arm AS user, item % 2 AS h,
            1 + i % 5 // 3 AS f, true AS part, exp(h + gauss('item', item) / 2 + gauss('x', i) / 2) AS x, 1 + i % 7 AS y,
            x > 2 AS flag, x > 1.5 AS seen, uniform('rare', i) < 0.0003 * (2 - arm) AS rare, if(i % 7 = 0, NULL, x) AS gappy,
            rare::INT * (1 + (arm = 1)::INT * (i % 2)) AS orders
         FROM range(26000) r(i)",
    );
    let merged = [
        "avg(x)",
        "100 * sum(x) / count(*)",
        "sum(x) / sum(y)",
        "avg(flag)",
        "sum(flag) / sum(seen)",
        "sum(flag) / sum(y)",
        "avg(rare)",
    ];
    let kept = ["avg(gappy)", "avg(x - 3)", "avg(orders)", "avg(x) FILTER (WHERE y > 2)"];
    for options in [
        ", cluster := user, contrast := 'lift'",
        ", cluster := user, strata := h, freq := f",
        ", cluster := item",
    ] {
        check_contrasts(shell, &[&merged[..], &kept].concat(), options, "");
    }
}

/// Thousands of users who have two rows each. Most spend nothing, and visits take few values. Strata differ in both.
fn shell_of_repeats() -> Shell {
    let mut shell = Shell::new();
    shell.rows(
        "CREATE TABLE t AS SELECT i // 2 AS user, user % 3 AS arm, (uniform('h', user) < 0.3 + 0.2 * arm)::INT AS h, true AS part,
            1 + user % 5 // 3 AS f, 1 + user % 2 AS w, floor(exp(h + gauss('visits', i))) AS visits,
            if(uniform('buys', i) < 0.02 + 0.04 * h, exp(h + gauss('spend', i)), 0) AS spend, gauss('noise', i) AS noise
         FROM range(13200) r(i)",
    );
    shell
}

#[test]
fn pooled_units_give_the_interval_of_the_units_themselves() {
    let shell = &mut shell_of_repeats();
    let of_rows = ["avg(spend)", "p75(visits)", "sum(spend) / sum(visits)"];
    for options in [", contrast := 'lift'", ", strata := h, poststratify := true, weight := w", ", freq := f"]
    {
        check_contrasts(shell, &of_rows, options, "");
    }
    let of_users = ["avg(sum(spend))", "avg(max(spend > 0))", "stddev(sum(visits))"];
    for options in [", cluster := user, strata := h", ", cluster := user, scheme := 'poisson'"] {
        check_contrasts(shell, &of_users, options, "");
    }
}

/// A trace of noise keeps a metric's units from being pooled, and changes nothing else.
#[test]
fn a_pooled_metric_keeps_its_correlation_with_one_that_is_not() {
    let shell = &mut shell_of_repeats();
    let mut widening = |other: &str| {
        shell.numbers(&format!(
            "SELECT (joint_upper - estimate) / (upper - estimate) FROM (SELECT unnest(boot_table(t,
                ['avg(sum(visits))', 'avg(sum({other}))'], compare := arm, control := 0, cluster := user, method := 'student')[1]) FROM t WHERE arm < 2)"
        ))[0]
    };
    // Over 9,999 draws, the 95% point of the larger normal score has an error of about 0.02, or 1% of 1.96.
    assert_close(widening("visits + noise / 1e6"), 1.0, SIGMAS * 0.01, "a twin costs nothing");
    // Sidak's score for two independent rows is 2.236.
    assert_close(widening("noise"), 2.236 / 1.96, SIGMAS * 0.01, "an independent metric");
}

#[test]
fn a_row_has_the_interval_of_its_own_pair_of_arms_under_every_design() {
    let shell = &mut shell();
    for (design, contrast) in DESIGNS.into_iter().zip(["diff", "lift", "ratio"].into_iter().cycle()) {
        check_contrasts(
            shell,
            &metrics(design),
            &format!("{design}, contrast := '{contrast}'"),
            ", segment := part",
        );
    }
}

#[test]
fn a_row_of_a_leaderboard_has_the_interval_of_its_arm_alone() {
    let shell = &mut shell();
    for design in
        DESIGNS.into_iter().filter(|design| !design.contains("poststratify") && !design.contains("covariate"))
    {
        check_rows(shell, &metrics(design), design, |arm| (design.into(), format!("arm = {arm}")));
    }
}

#[test]
fn a_row_has_the_interval_of_the_method_and_the_scheme_that_are_named() {
    let shell = &mut shell();
    let methods = [
        "bca",
        "percentile",
        "basic",
        "normal",
        "student",
        "studentized",
        "symmetric",
        "abc",
        "tilt",
        "likelihood",
    ];
    let named = methods.map(|method| format!(", method := '{method}'"));
    let schemes = ["poisson", "bayesian", "balanced", "half"].map(|scheme| format!(", scheme := '{scheme}'"));
    for option in named
        .into_iter()
        .chain(schemes)
        .chain([", horizon := 500".into(), ", alternative := 'greater'".into()])
    {
        check_contrasts(
            shell,
            &["sum(x) / sum(y)", "avg(sum(x))"],
            &format!("{option}, cluster := user"),
            "",
        );
    }
    check_contrasts(shell, &["avg(x)", "corr(x, y)"], ", family := 'normal', nulls := 'row'", "");
}

/// The bootstrap fits the slopes again in each resample, and so checks the formula for their error.
#[test]
fn an_adjusted_estimate_varies_among_resamples_as_its_standard_error_says() {
    let shell = &mut shell();
    for design in DESIGNS.into_iter().filter(|design| design.contains("covariate")) {
        for metric in ["avg(x)", "sum(x) / sum(y)"] {
            let call = |method: &str| {
                format!("boot_ci(t, '{metric}', compare := arm{design}, method := '{method}').se")
            };
            let query = format!("SELECT {}, {} FROM t WHERE arm < 2", call("normal"), call("student"));
            let errors = shell.numbers(&query);
            // With 60 users in an arm, the two also differ by a few parts in 60.
            assert_close(errors[0] / errors[1], 1.0, 4.5 / 4000_f64.sqrt() + 3.0 / 60.0, &query);
        }
    }
}

#[test]
fn limits_that_skip_simulation_are_those_that_it_would_give() {
    let mut shell = Shell::new();
    shell.rows(
        "CREATE TABLE t AS SELECT i // 2 AS user, user % 2 AS arm, user % 7 AS h, 1 + user % 3 AS w, 1 + floor(5 * uniform('y', i)) AS y,
            h / 9 - ln(uniform('user', user)) * y AS x FROM range(24000) r(i)",
    );
    for call in [
        "'avg(x)'",
        "'sum(x)', weight := w, strata := h",
        "'sum(x) / sum(y)', cluster := user",
        "'avg(sum(x))', cluster := user, compare := arm, contrast := 'lift'",
        "'sum(x) / sum(y)', compare := arm, contrast := 'ratio', alternative := 'less'",
    ] {
        let query = format!(
            "SELECT quick.reps, quick.se, slow.se, quick.upper, slow.upper, greatest(quick.lower, 0), greatest(slow.lower, 0), slow.mc_error
             FROM (SELECT boot_ci(t, {call}) AS quick, boot_ci(t, {call}, reps := 40000) AS slow FROM t)"
        );
        let [reps, se, own_se, upper, own_upper, lower, own_lower, error] = shell.numbers(&query)[..] else {
            panic!()
        };
        assert_eq!(reps, 0.0, "{query}");
        // A scan adds in another order, and does not centre a ratio's influence values again after correcting them.
        assert_close(se, own_se, 1e-9 * own_se, &query);
        assert_close(upper, own_upper, 4.5 * error, &query);
        assert_close(lower, own_lower, 4.5 * error, &query);
    }
}
