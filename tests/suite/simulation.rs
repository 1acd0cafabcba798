//! Levels and coverage over many seeded data sets, through SQL.

use crate::shell::Shell;
use crate::support::{SIGMAS, assert_close, assert_share, files};

const TRIALS: f64 = 1500.0;

/// The slowest calls get only the first of those trials in `make test`, which show their limits' distances well and their coverage poorly.
const FIRST_TRIALS: f64 = 150.0;

/// A shell whose table `t` has `n` rows `i` for each `trial`, with independent normals `a` and `b`,
/// a normal `level` shared by each run of four rows, and a `user` who owns that run.
fn trials(n: usize) -> Shell {
    some_trials(n, TRIALS)
}

fn some_trials(n: usize, count: f64) -> Shell {
    let mut shell = Shell::on_one_thread();
    shell.rows(&format!(
        "CREATE TABLE t AS SELECT k // {n} AS trial, k % {n} AS i, k // 4 AS user, gauss('a', k) AS a, gauss('b', k) AS b,
                gauss('level', k // 4) AS level FROM range({n} * {count}) r(k)"
    ));
    shell
}

fn share(shell: &mut Shell, condition: &str) -> f64 {
    shell.numbers(&format!(
        "SELECT avg(hit::INT) FROM (SELECT coalesce({condition}, false) AS hit FROM t GROUP BY trial)"
    ))[0]
}

/// With 199 replicates, an exact test rejects at 0.1 just one time in ten.
fn rejections(shell: &mut Shell, call: &str) -> f64 {
    share(shell, &format!("{}, reps := 199).p_value <= 0.1", call.strip_suffix(')').unwrap()))
}

#[test]
fn permutation_tests_hold_their_level() {
    let shell = &mut trials(60);
    for call in [
        "perm_test(exp(a), i < 20)",
        "perm_test(exp(a), i < 20, 'median')",
        "perm_test(exp(a), i < 20, 'sd', contrast := 'ratio')",
        "perm_test(exp(a), i < 20, 'trimmed_mean', studentize := true)",
        "perm_test({a: a, b: a + b}, i < 20, 'corr', studentize := true)",
        "perm_test(exp(a), i < 20, ['mean', 'trimmed_mean', 'sd'], alternative := 'greater')",
        "perm_test(exp(a), i % 3)",
        "perm_test(exp(a), i % 4, studentize := true)",
        "perm_test(a + 3 * level, i < 28, cluster := user)",
        "perm_test(a + 5 * (i < 30)::INT, i % 30 < 10 + 10 * (i < 30)::INT, strata := i < 30)",
        "perm_test(exp(a) + 2 * (i < 20)::INT, i < 20, null_value := 2)",
        "perm_paired_test(exp(a), exp(b))",
        "perm_paired_test(a + 1, 'trimmed_mean', null_value := 1, studentize := true)",
        "perm_paired_test(a + 3 * level, cluster := user)",
        "perm_corr_test(exp(a), exp(b))",
        "perm_corr_test(a, b, 'spearman', studentize := true)",
        "perm_corr_test(a + level, b + level, strata := user)",
    ] {
        assert_share(rejections(shell, call), 0.1, TRIALS, call);
    }
}

#[test]
fn tests_that_hold_only_in_large_samples_hold_their_level_there() {
    let shell = &mut trials(200);
    for call in [
        "boot_test(a + 1, null_value := 1)",
        "boot_test(a, studentize := false)",
        "boot_test(a, method := 'tilt')",
        "boot_test(a, method := 'bca')",
        "boot_test(a + 3 * level, cluster := user)",
        "boot_test(a, b, 'corr')",
        "boot_test(exp(a), compare := i < 80, method := 'pooled')",
        "boot_test(a * if(i < 50, 4, 1), compare := i < 50)",
        "boot_test(10 + a, compare := i < 80, contrast := 'ratio')",
        "perm_test(a * if(i < 50, 4, 1), i < 50, studentize := true)",
        "perm_corr_test(a, a * b, studentize := true)",
    ] {
        assert_share(rejections(shell, call), 0.1, TRIALS, call);
    }
    // Where studentizing is needed, the plain test does fail, and says that it might.
    let unequal = "perm_test(a * if(i < 50, 4, 1), i < 50)";
    assert!(rejections(shell, unequal) > 0.25);
    assert_eq!(share(shell, &format!("{unequal}.note LIKE 'unequal_spread:%'")), 1.0);
}

fn coverage(shell: &mut Shell, call: &str, truth: f64) -> f64 {
    let call = format!("{}, level := 0.9, reps := 399)", call.strip_suffix(')').unwrap());
    share(shell, &format!("{truth} BETWEEN {call}.lower AND {call}.upper"))
}

#[test]
fn clustered_data_are_covered_by_cluster_and_not_by_row() {
    let shell = &mut trials(400);
    assert_share(coverage(shell, "bca_ci(a + 2 * level, cluster := user)", 0.0), 0.9, TRIALS, "mean");
    let lift =
        "bca_ci(20 + a + 2 * level + user % 2, compare := user % 2, contrast := 'lift', cluster := user)";
    assert_share(coverage(shell, lift, 0.05), 0.9, TRIALS, "lift");
    // The design effect is 1 + 3 × 0.8, so resampling rows covers 2Φ(1.645 / √3.4) - 1.
    assert_share(coverage(shell, "bca_ci(a + 2 * level)", 0.0), 0.6277, TRIALS, "by row");
}

#[test]
fn the_default_covers_on_designs_that_resampling_alone_does_not() {
    let shell = &mut trials(120);
    for (call, truth) in [
        ("boot_ci(a + i // 2, strata := i // 2)", 29.5),
        ("boot_ci(a + 9 * (i // 4), compare := i % 2, strata := i // 4)", 0.0),
        ("boot_ci(a + 3 * level, time := i)", 0.0),
        ("boot_ci(20 + a + 5 * level, compare := i % 2, contrast := 'lift', cluster := user)", 0.0),
        ("boot_ci(a + 3 * level, 'median', cluster := user)", 0.0),
        ("boot_ci(a + level > 0, cluster := user)", 0.5),
    ] {
        assert_share(coverage(shell, call, truth), 0.9, TRIALS, call);
    }
}

/// Joint limits are read this far out, so caution here costs a readout its power.
#[test]
fn far_limits_of_two_like_arms_miss_about_as_often_as_they_should() {
    const MANY: f64 = 20_000.0;
    let mut shell = Shell::on_one_thread();
    shell.rows(&format!(
        "CREATE TABLE t AS SELECT k // 200 AS trial, k % 2 AS arm, -ln((hash(hash(k)) + 0.5) / 2 ** 64) AS x FROM range(200 * {MANY}) r(k)"
    ));
    let mut misses = |call: &str| {
        let limits =
            format!("SELECT unnest(boot_ci({call}, compare := arm, level := 0.99)) FROM t GROUP BY trial");
        shell.numbers(&format!("SELECT avg((lower > 0 OR upper < 0)::INT) FROM ({limits})"))[0]
    };
    for call in ["x, 'median'", "x, 'median', contrast := 'lift'"] {
        assert_share(misses(call), 0.01, MANY, call);
    }
    // Ties and a scarce tail keep the caution.
    for call in ["round(4 * x), 'median'", "x, 'p90'"] {
        assert!(misses(call) < 0.01 + SIGMAS * (0.01 / MANY).sqrt(), "{call}");
    }
}

/// Like arms of one size give a symmetric error, so their far limits hold with no more than Student's caution.
#[test]
fn far_limits_of_a_symmetric_contrast_follow_students() {
    const MANY: f64 = 20_000.0;
    let mut shell = Shell::on_one_thread();
    for value in ["gauss('a', k)", "-ln(uniform('a', k))"] {
        let found = shell.numbers(&format!(
            "SELECT avg((lower > 0 OR upper < 0)::INT), min(least(upper - estimate, estimate - lower) / se)
             FROM (SELECT unnest(boot_ci({value}, compare := k % 2, level := 0.99)) FROM range(200 * {MANY}) r(k) GROUP BY k // 200)"
        ));
        assert_share(found[0], 0.01, MANY, value);
        // SciPy's t.ppf(0.995, 198), at the most degrees of freedom that Welch's formula can give.
        assert_close(found[1], 2.6009, 1e-4, value);
    }
}

#[test]
fn unequal_spread_is_noted_where_the_level_fails_and_seldom_elsewhere() {
    let shell = &mut trials(150);
    let noted = |shell: &mut Shell, value: &str| {
        share(shell, &format!("perm_test({value}, i < 50, reps := 19).note IS NOT NULL"))
    };
    // The note takes a one-sided 4% test, which has a power of 0.8 against this ratio of spreads.
    assert!(noted(shell, "a * if(i < 50, 1.5, 1)") > 0.8 - SIGMAS * (0.16 / TRIALS).sqrt());
    for alike in ["a", "exp(a)", "if(b > 1.5, exp(a), 0)"] {
        assert!(noted(shell, alike) < 0.04, "{alike}");
    }
}

#[test]
fn a_few_clusters_of_a_larger_spread_make_no_more_findings_without_a_note_than_the_level_allows() {
    let shell = &mut trials(60);
    let test = "perm_test(a * if(i < 12, 2, 1), i < 12, cluster := i // 2, reps := 99)";
    let most = 0.05 + SIGMAS * (0.05 * 0.95 / TRIALS).sqrt();
    assert!(share(shell, &format!("{test}.p_value <= 0.05")) > most);
    assert!(share(shell, &format!("{test}.p_value <= 0.05 AND {test}.note IS NULL")) < most);
}

#[test]
fn permutation_intervals_cover_exactly() {
    let shell = &mut trials(24);
    for (call, truth) in
        [("perm_ci(exp(a) + 2 * (i < 9)::INT, i < 9)", 2.0), ("perm_paired_ci(a * a * a + 1)", 1.0)]
    {
        assert_share(coverage(shell, call, truth), 0.9, TRIALS, call);
    }
}

#[test]
fn the_reported_simulation_error_is_the_spread_over_seeds() {
    let mut shell = Shell::on_one_thread();
    shell.rows("CREATE TABLE t AS SELECT gauss('a', i) AS a, i % 2 AS arm FROM range(60) r(i)");
    for (call, field) in [
        ("bca_ci(exp(a), alternative := 'less'", "upper"),
        ("boot_ci(exp(a), method := 'percentile', alternative := 'greater'", "lower"),
        ("boot_ci(exp(a), method := 'normal'", "lower"),
        ("perm_test(a, arm, alternative := 'less'", "p_value"),
        ("boot_test(a, method := 'bca', null_value := avg_plus_tenth", "p_value"),
    ] {
        let call = call.replace("avg_plus_tenth", &shell.rows("SELECT avg(a) + 0.1 FROM t")[0][0]);
        let runs: Vec<String> =
            (0..300).map(|seed| format!("{call}, reps := 2000, seed := {seed})")).collect();
        let sql = format!(
            "SELECT stddev(r.{field}), avg(r.mc_error) FROM (SELECT unnest([{}]) AS r FROM t)",
            runs.join(", ")
        );
        let found = shell.numbers(&sql);
        // A standard deviation of 300 values has a relative error of 1 / √600.
        assert!((found[0] / found[1] - 1.0).abs() < SIGMAS / 600_f64.sqrt(), "{call}: {found:?}");
    }
}

/// Checks each pair of `boot_ci`'s arguments and their true value in samples of 160 rows.
fn check_large_samples(calls: &[(impl AsRef<str>, f64)]) {
    let shell = &mut trials(160);
    shell.rows("SET resample_reps = 199");
    for (call, truth) in calls {
        let call = format!("boot_ci({}, level := 0.9)", call.as_ref());
        assert_share(
            share(shell, &format!("{truth} BETWEEN {call}.lower AND {call}.upper")),
            0.9,
            TRIALS,
            &call,
        );
    }
}

#[test]
fn interval_methods_cover_in_large_samples() {
    let general = [
        "auto",
        "expanded",
        "student",
        "studentized",
        "symmetric",
        "johnson",
        "abc",
        "abcq",
        "tilt",
        "tilt_ml",
        "likelihood",
    ];
    let lift = "20 + a + level + user % 2, compare := user % 2, contrast := 'lift', cluster := user";
    let mut calls: Vec<(String, f64)> = vec![(format!("{lift}, method := 'fieller'"), 0.05)];
    for method in general {
        calls.push((format!("a, a + b, 'regr_slope', strata := i % 2, method := '{method}'"), 0.5));
        calls.push((format!("{lift}, method := '{method}'"), 0.05));
    }
    calls.extend(
        [
            ("a, 'trimmed_mean', method := 'studentized'", 0.0),
            ("a, 'median', method := 'likelihood'", 0.0),
            ("a, method := 'stabilized'", 0.0),
            ("a, method := 'percentile', scheme := 'bayesian'", 0.0),
            ("a, method := 'percentile', scheme := 'half'", 0.0),
            ("a, method := 'percentile', scheme := 'subsample'", 0.0),
            ("a, scheme := 'poisson'", 0.0),
            ("a, 'var', family := 'normal', method := 'abc'", 1.0),
            ("a, method := 'wald', calibrate := 'exact'", 0.0),
        ]
        .map(|(call, truth)| (call.to_string(), truth)),
    );
    check_large_samples(&calls);
}

/// Each has the true value 0, and this variance times n. With the normal quartile q, that of the trimmed mean is
/// 4 × (1/2 - 2qφ(q) + q² / 2).
const SLOWEST_INTERVALS: [(&str, f64); 3] = [
    ("a, 'trimmed_mean', method := 'robbins_monro'", 1.1952),
    ("a, scheme := 'balanced'", 1.0),
    ("a, scheme := 'importance'", 1.0),
];

#[test]
fn the_slowest_intervals_lie_as_far_from_a_normal_estimate_as_theory_says() {
    // The normal 95% point, and the normal density there.
    const Z: f64 = 1.644_854;
    const DENSITY: f64 = 0.103_136;
    let shell = &mut some_trials(160, FIRST_TRIALS);
    for (call, variance) in SLOWEST_INTERVALS {
        let found = shell.numbers(&format!(
            "SELECT count(half), avg(half), stddev(half), avg(offcentre), stddev(offcentre)
             FROM (SELECT (upper - lower) / 2 / exact AS half, ((upper + lower) / 2 - estimate) / exact AS offcentre
                   FROM (SELECT unnest(boot_ci({call}, level := 0.9, reps := 199)), sqrt({variance} / 160) AS exact FROM t GROUP BY trial))"
        ));
        let allowed = |spread: f64| SIGMAS * spread / FIRST_TRIALS.sqrt();
        assert_eq!(found[0], FIRST_TRIALS, "{call}");
        // A limit is a whole replicate, and so may lie one rank in 200 from its level.
        assert_close(found[1], Z, allowed(found[2]) + 1.0 / (200.0 * DENSITY), call);
        assert_close(found[3], 0.0, allowed(found[4]), call);
        // Those tolerances rest on the limits' own spread, so it is bounded by twice that of one plain quantile.
        assert!(found[2].max(found[4]) < 2.0 * (0.05 * 0.95 / 199_f64).sqrt() / DENSITY, "{call}: {found:?}");
    }
}

#[test]
#[ignore = "make validate runs it"]
fn the_slowest_intervals_cover_in_all_the_large_samples() {
    check_large_samples(&SLOWEST_INTERVALS.map(|(call, _)| (call, 0.0)));
}

/// Loh's tables are left to `make validate`. His methods differ by a few points of coverage, which takes thousands of
/// trials to show, and make an interval of every resample. tests/sql/methods.test checks their limits.
#[test]
fn the_published_tables_are_reproduced() {
    for table in files("validation/tables", "sql").into_iter().filter(|table| !table.contains("/loh_")) {
        let mut shell = Shell::on_one_thread();
        shell.rows("SET VARIABLE trials = 2000");
        assert_eq!(shell.send(&format!(".read validation/common.sql\n.read {table}")), "", "{table}");
        assert!(shell.numbers("SELECT count(*) FROM checks")[0] >= 4.0, "{table}");
        assert_eq!(shell.rows("FROM disagreements"), Vec::<Vec<String>>::new(), "{table}");
    }
}
