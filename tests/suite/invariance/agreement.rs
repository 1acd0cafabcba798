//! Every path's standard error against the jackknife's, and the default test against the default interval.

use super::checks::{Checks, sigmas};
use super::cross::{DESIGNS, Design, Kind, MEAN, Statistic, Study, Unit, cross};
use super::pair::UNITS;

/// Enough units for all the standard errors to agree.
const MANY: usize = 960;

/// Two first-order standard errors differ by a share of about the influence values' kurtosis over n.
/// That is 15 for a variance of normal values, and the smaller arm has a third of the units.
const SECOND_ORDER: f64 = 15.0 / (MANY as f64 / 3.0);

/// Enough to tell the 29% that strata of two take from an error.
const REPS: f64 = 1000.0;

/// How an error compares with the jackknife's in strata of n units.
#[derive(Clone, Copy)]
enum InSmallStrata {
    Unbiased,
    /// √((n - 1) / n) of it.
    PlugIn,
    /// √((n - 1) / (n + 1)) of it.
    Dirichlet,
    /// That of a Poisson number of draws, given that there are any.
    PoissonDraws,
    /// That of the units which a coin keeps, given that it keeps any.
    CoinTosses,
}

use InSmallStrata::{CoinTosses, Dirichlet, PlugIn, PoissonDraws, Unbiased};

impl InSmallStrata {
    /// The variance of a stratum's mean, as a share of s² / n.
    fn share_of_variance(self, n: f64) -> f64 {
        // The mean of 1 / k over k ≥ 1, where `rise(k)` is the chance of k over that of k - 1.
        let mean_reciprocal = |rise: &dyn Fn(f64) -> f64| {
            let (mut chance, mut total, mut sum) = (1.0, 0.0, 0.0);
            for k in (1..50).map(f64::from) {
                chance *= rise(k);
                (total, sum) = (total + chance, sum + chance / k);
            }
            sum / total
        };
        match self {
            Unbiased => 1.0,
            PlugIn => (n - 1.0) / n,
            Dirichlet => (n - 1.0) / (n + 1.0),
            // The mean of k draws has the variance s² (n - 1) / nk with replacement, and s² (1 / k - 1 / n) without.
            PoissonDraws => (n - 1.0) * mean_reciprocal(&|k| n / k),
            CoinTosses => n * mean_reciprocal(&|k| (n + 1.0 - k) / k) - 1.0,
        }
    }
}

/// A standard error, and the call that it comes from.
struct Error {
    call: String,
    se: f64,
    /// The replicates that it comes from, or 0 if it is not simulated.
    reps: f64,
}

/// The jackknife's standard error under a design.
struct Jackknife {
    call: String,
    se: f64,
    design: Design,
}

impl Jackknife {
    fn new(checks: &mut Checks, design: Design, study: &Study) -> Self {
        let call = study.call("jack_se");
        Self { se: checks.number(&call).unwrap(), call, design }
    }

    fn check(&self, checks: &mut Checks, error: &Error, bias: InSmallStrata) {
        let expected = self.se * self.design.small_cell.map_or(1.0, |n| bias.share_of_variance(n).sqrt());
        // With so many units the replicates are normal, and their spread has the relative error 1 / √2B.
        let simulation = if error.reps > 0.0 { sigmas() / (2.0 * error.reps).sqrt() } else { 0.0 };
        let tolerance = (SECOND_ORDER + simulation) * expected;
        checks.close("se", error.se, expected, tolerance, [&error.call, &self.call]);
    }

    /// Checks the number that a call gives, unless it is refused.
    fn check_number(&self, checks: &mut Checks, call: String, reps: f64, bias: InSmallStrata) {
        if let Some(se) = checks.number(&call) {
            self.check(checks, &Error { call, se, reps }, bias);
        }
    }

    /// Checks the `se` of an interval, unless the call is refused. It is the design's, even if the limits are simulated.
    fn check_interval(&self, checks: &mut Checks, call: String) {
        if let Some(interval) = checks.interval(&call) {
            self.check(checks, &Error { call, se: interval.se, reps: 0.0 }, Unbiased);
        }
    }
}

/// The cases that the jackknife is right for: independent units, and no quantile.
fn jackknife_cases() -> impl Iterator<Item = (Design, Statistic)> {
    cross().filter(|(design, statistic)| design.unit != Unit::Time && !statistic.is_quantile())
}

#[test]
fn every_scheme_gives_the_jackknifes_error() {
    let mut checks = Checks::new(MANY);
    let quick = [
        ("scheme := 'ordinary'", PlugIn),
        ("draws := 'n-1'", Unbiased),
        ("scheme := 'bayesian'", Dirichlet),
        ("scheme := 'poisson'", PoissonDraws),
        ("scheme := 'half'", Unbiased),
    ];
    let slow = [
        ("scheme := 'balanced'", PlugIn),
        ("scheme := 'importance'", PlugIn),
        ("scheme := 'subsample'", CoinTosses),
        // A model of the rows keeps their variance, but not the higher moments that other errors rest on.
        ("scheme := 'smoothed'", PlugIn),
        ("scheme := 'parametric'", PlugIn),
    ];
    for (case, (design, statistic)) in jackknife_cases().enumerate() {
        let study = statistic.under(design);
        let jackknife = Jackknife::new(&mut checks, design, &study);
        // The mean takes every scheme, and the other statistics take the quick ones in turn.
        let chosen = if statistic == MEAN { [quick, slow].concat() } else { vec![quick[case % quick.len()]] };
        for (scheme, bias) in chosen {
            if !statistic.is_poisson_total(scheme) {
                let call = study.with(&format!("{scheme}, reps := {REPS}")).call("boot_se");
                jackknife.check_number(&mut checks, call, REPS, bias);
            }
        }
        if design.small_cell == Some(2.0) {
            let call = study.with("scheme := 'half_balanced'").call("boot_se");
            jackknife.check_number(&mut checks, call, 0.0, Unbiased);
        }
    }
    checks.finish(200);
}

#[test]
fn blocks_of_one_time_give_the_error_of_independent_times() {
    let mut checks = Checks::new(MANY);
    for (case, (design, statistic)) in cross().filter(|(design, _)| design.unit == Unit::Time).enumerate() {
        // Where no time has both arms, clusters would keep each arm's size, on which a total depends.
        if statistic.is_quantile() || (statistic.kind == Kind::Total && design.arm.is_some()) {
            continue;
        }
        let mut independent = design;
        independent.unit = Unit::Cluster;
        let jackknife = Jackknife::new(&mut checks, design, &statistic.under(independent));
        let scheme = ["moving_block", "circular_block", "stationary"][case % 3];
        let study =
            statistic.under(design).with(&format!("scheme := '{scheme}', block := 1, reps := {REPS}"));
        jackknife.check_number(&mut checks, study.call("boot_se"), REPS, PlugIn);
    }
    checks.finish(25);
}

#[test]
fn intervals_and_tests_rest_on_the_jackknifes_error() {
    let mut checks = Checks::new(MANY);
    for (design, statistic) in jackknife_cases() {
        let study = statistic.under(design);
        let jackknife = Jackknife::new(&mut checks, design, &study);
        jackknife.check_number(&mut checks, study.call("delta_se"), 0.0, PlugIn);
        jackknife.check_interval(&mut checks, study.with(&format!("reps := {REPS}")).call("boot_ci"));
        let student = study.with("method := 'student'").call("boot_ci");
        jackknife.check_interval(&mut checks, student.clone());

        // So near the estimate, a statistic is the same on any scale. It owes nothing to the replicates.
        let null = checks.interval(&student).unwrap().estimate - 0.1 * jackknife.se;
        for method in ["", "method := 'shift'"] {
            let call =
                study.with(method).with(&format!("null_value := {null:e}, reps := 99")).call("boot_test");
            if let Some(test) = checks.test(&call) {
                let se = (test.estimate - null) / test.statistic;
                jackknife.check(&mut checks, &Error { call, se, reps: 0.0 }, Unbiased);
            }
        }
    }
    checks.finish(530);
}

#[test]
fn bootstrap_t_is_as_wide_as_students_interval_in_large_samples() {
    let mut checks = Checks::new(MANY);
    for (case, (design, statistic)) in jackknife_cases().enumerate() {
        let study = statistic.under(design).with("level := 0.9");
        let method = ["method := 'studentized'", "method := 'symmetric'"][case % 2];
        let calls = [method, "method := 'student'"].map(|method| study.with(method).call("boot_ci"));
        let [found, student] = calls.each_ref().map(|call| checks.interval(call).unwrap());
        let expected = student.upper - student.lower;
        // Equal-tailed limits err independently, but symmetric ones err together.
        let simulation = found.mc_error * [std::f64::consts::SQRT_2, 2.0][case % 2];
        let tolerance = SECOND_ORDER * expected + sigmas() * simulation;
        checks.close("width", found.upper - found.lower, expected, tolerance, calls.each_ref());
    }
    checks.finish(117);
}

#[test]
fn a_models_coefficients_have_the_jackknifes_errors() {
    let mut checks = Checks::new(MANY);
    for design in DESIGNS.into_iter().filter(|design| design.unit != Unit::Time) {
        let predictor = if design.arm.is_some() { "arm" } else { "y" };
        let (table, design) = (design.table, design.without_arms());
        for (options, bias, reps) in [
            ("", Unbiased, 0.0),
            (", method := 'percentile'", PlugIn, REPS),
            (", scheme := 'wild'", PlugIn, REPS),
            (", scheme := 'wild', method := 'percentile'", PlugIn, REPS),
        ] {
            let call =
                format!("boot_lm(x, {predictor}{}{options}, reps := {REPS}) FROM {table}", design.options());
            let Some(errors) = checks.read::<2>("r[1].se, r[2].se", &call) else { continue };
            for (term, se) in errors.into_iter().enumerate() {
                let study = design.study("x", &format!("coef({term}, x, {predictor})"));
                let jackknife = Jackknife::new(&mut checks, design, &study);
                jackknife.check(&mut checks, &Error { call: call.clone(), se, reps }, bias);
            }
        }
    }
    checks.finish(95);
}

#[test]
fn a_permutation_interval_reports_the_jackknifes_error() {
    let mut checks = Checks::new(MANY);
    // Each stratum has the same mix of arms, so the effect within strata is the contrast of whole arms.
    for design in DESIGNS.into_iter().filter(|design| design.arm.is_some() && !design.joins_arms()) {
        let jackknife = Jackknife::new(&mut checks, design, &MEAN.under(design));
        let call =
            format!("perm_ci(x, arm{}, reps := 99) FROM {}", design.without_arms().options(), design.table);
        let se = checks.interval(&call).unwrap().se;
        jackknife.check(&mut checks, &Error { call, se, reps: 0.0 }, Unbiased);
    }
    checks.finish(3);
}

/// Checks the test at null values just inside and just outside each finite limit.
fn check_inversion(checks: &mut Checks, study: &Study, alpha: f64) {
    // In standard errors: far above rounding, and far below simulation error.
    const JUST: f64 = 1e-5;
    let interval_call = study.with(&format!("level := {}", 1.0 - alpha)).call("boot_ci");
    let interval = checks.interval(&interval_call).unwrap();
    for limit in [interval.lower, interval.upper].into_iter().filter(|limit| limit.is_finite()) {
        for null in [limit - JUST * interval.se, limit + JUST * interval.se] {
            let call = study.with(&format!("null_value := {null:e}")).call("boot_test");
            let p = checks.test(&call).map_or(f64::NAN, |test| test.p_value);
            let holds =
                if (interval.lower..=interval.upper).contains(&null) { p >= alpha } else { p < alpha };
            let complaint = format!("p_value: {p} beside [{:?}, {:?}]", interval.lower, interval.upper);
            checks.check(holds, &complaint, [&call, &interval_call]);
        }
    }
}

#[test]
fn the_default_test_rejects_just_what_the_default_interval_excludes() {
    let mut checks = Checks::new(UNITS);
    let alternatives = ["two-sided", "greater", "less"];
    let alphas = [0.05, 0.2, 0.01, 0.1, 0.005, 0.5, 0.05];
    for (case, (design, statistic)) in cross().enumerate() {
        let study = statistic.under(design);
        if case % 3 == 0 {
            check_inversion(&mut checks, &study, 0.05);
        }
        // A ratio of slopes or of correlations may have a denominator near 0.
        let contrast = match (design.arm, statistic.kind) {
            (None, _) | (_, Kind::Slope | Kind::Correlation) => "",
            _ => ["contrast := 'ratio'", "contrast := 'lift'"][case / 3 % 2],
        };
        let options = format!("alternative := '{}', reps := 499, seed := {case}", alternatives[case % 3]);
        check_inversion(&mut checks, &study.with(contrast).with(&options), alphas[case % 7]);
    }
    checks.finish(580);
}
