//! Two ways to ask one question, compared by every function, method and scheme.

use super::checks::{Checks, error_of_se, sigmas};
use super::cross::Study;

/// Few enough for a small sample's faults to show, and a multiple of every stratum's size and number.
pub const UNITS: usize = 96;

/// The level at which a limit's simulation error is the least share of the interval's width.
const LEVEL: &str = "level := 0.9";

/// The replicates that `boot_se` draws by default.
const REPS: f64 = 2000.0;

/// What rounding may cost, in standard errors. The worst is a second difference with a step of 1e-3,
/// which multiplies a rounding error of 1e-16 by 1e6, in sums of up to 1e5 standard errors.
const ROUNDING: f64 = 1e-5;

/// ABC's z₀ (Efron & Tibshirani 1993, eq. 22.40) is about a - γ - 0.8aγ, whose last term keeps its sign in a
/// mirror. Both a and γ are below 1 / √n, and the smaller arm has a third of the units.
const ABC_IN_A_MIRROR: f64 = 2.0 * 0.8 / (UNITS as f64 / 3.0);

/// A function, and the options that choose its method or scheme.
#[derive(Clone, Copy, PartialEq)]
pub enum Path {
    Error(&'static str),
    Bias(&'static str),
    Interval(&'static str),
    Test(&'static str),
}

pub const DEFAULTS: [Path; 2] = [Path::Interval(""), Path::Test("reps := 2000")];

pub const ERRORS: [Path; 5] = [
    Path::Error("delta_se"),
    Path::Error("jack_se"),
    Path::Error("boot_se"),
    Path::Bias("delta_bias"),
    Path::Bias("jack_bias"),
];

/// The methods whose limits follow any monotone function of the statistic.
pub const INVARIANT_METHODS: [Path; 8] = [
    Path::Interval("method := 'percentile'"),
    Path::Interval("method := 'bc'"),
    Path::Interval("method := 'bca'"),
    Path::Interval("method := 'expanded'"),
    Path::Interval("method := 'tilt'"),
    Path::Interval("method := 'likelihood'"),
    Path::Interval("method := 'fieller'"),
    Path::Test("method := 'bca', reps := 2000"),
];

/// The three slowest have fewer replicates.
const OTHER_METHODS_AND_SCHEMES: [Path; 23] = [
    Path::Interval("method := 'basic'"),
    Path::Interval("method := 'normal'"),
    Path::Interval("method := 'studentized'"),
    Path::Interval("method := 'symmetric'"),
    Path::Interval("method := 'wald'"),
    Path::Interval("method := 'student'"),
    Path::Interval("method := 'johnson'"),
    Path::Interval("method := 'edgeworth'"),
    Path::Interval("method := 'abc'"),
    Path::Interval("method := 'abcq'"),
    Path::Interval("method := 'order'"),
    Path::Interval("method := 'percentile', draws := 'n-1'"),
    Path::Interval("method := 'percentile', scheme := 'balanced', reps := 400"),
    Path::Interval("method := 'percentile', scheme := 'importance', reps := 400"),
    Path::Interval("method := 'percentile', scheme := 'bayesian'"),
    Path::Interval("method := 'percentile', scheme := 'poisson'"),
    Path::Interval("method := 'percentile', scheme := 'half'"),
    Path::Interval("method := 'percentile', scheme := 'subsample'"),
    Path::Interval("method := 'percentile', scheme := 'smoothed'"),
    Path::Interval("method := 'percentile', scheme := 'moving_block'"),
    Path::Interval("method := 'percentile', scheme := 'stationary'"),
    Path::Test("method := 'shift', reps := 2000"),
    Path::Test("method := 'tilt', reps := 400"),
];

/// Every path that names its method.
pub fn named_paths() -> impl Iterator<Item = Path> {
    INVARIANT_METHODS.into_iter().chain(OTHER_METHODS_AND_SCHEMES)
}

/// How one answer follows from another.
#[derive(Clone, Copy)]
pub enum Map {
    Line { scale: f64, offset: f64 },
    Reciprocal,
}

impl Map {
    pub const fn times(scale: f64) -> Self {
        Self::Line { scale, offset: 0.0 }
    }

    fn apply(self, value: f64) -> f64 {
        match self {
            Self::Line { scale, offset } => scale * value + offset,
            Self::Reciprocal => 1.0 / value,
        }
    }

    fn slope(self, at: f64) -> f64 {
        match self {
            Self::Line { scale, .. } => scale,
            Self::Reciprocal => -1.0 / (at * at),
        }
    }
}

/// A study whose answers are `map` of those of `reference`.
pub struct Pair {
    pub study: Study,
    pub reference: Study,
    pub map: Map,
    /// How many standard errors they may differ by, beyond rounding and simulation.
    pub slack: f64,
}

/// The reference's bootstrap distribution, which gives tolerances their scale.
#[derive(Clone, Copy)]
struct Yardstick {
    centre: f64,
    se: f64,
    /// The widest gap between replicates, short of the last 1% at each end. A limit of a median or
    /// of a share can jump such a gap while its `mc_error` is 0.
    gap: f64,
}

impl Pair {
    pub fn equal(study: Study, reference: Study) -> Self {
        Self { study, reference, map: Map::times(1.0), slack: 0.0 }
    }

    pub fn compare(&self, checks: &mut Checks, paths: impl IntoIterator<Item = Path>) {
        let yardstick = self.yardstick(checks);
        for path in paths {
            match path {
                Path::Error(function) => self.numbers(checks, function, yardstick, f64::abs),
                Path::Bias(function) => self.numbers(checks, function, yardstick, |slope| slope),
                Path::Interval(options) => self.intervals(checks, options, yardstick),
                Path::Test(options) => self.p_values(checks, options, yardstick),
            };
        }
    }

    /// Compares only the `se` of the default intervals.
    pub fn compare_default_errors(&self, checks: &mut Checks) {
        let yardstick = self.yardstick(checks);
        self.errors(checks, "", yardstick);
    }

    /// Compares only the default limits, which may come from different methods.
    pub fn compare_default_limits(&self, checks: &mut Checks) {
        let yardstick = self.yardstick(checks);
        self.limits(checks, "", yardstick);
    }

    /// Compares only the names of the methods that the default takes.
    pub fn compare_default_methods(&self, checks: &mut Checks) {
        let calls = self.interval_calls("");
        let [found, expected] = calls.each_ref().map(|call| checks.texts("r.method", call).unwrap().concat());
        checks.check(found == expected, &format!("method: {found} is not {expected}"), calls.each_ref());
    }

    fn yardstick(&self, checks: &mut Checks) -> Yardstick {
        let sorted = format!(
            "list_sort(boot_reps({}))[20:-20] FROM {}",
            self.reference.arguments, self.reference.table
        );
        let gaps = "list_transform(list_zip(r[2:], r[:-2]), lambda ends: ends[1] - ends[2])";
        let [centre, gap] = checks.read(&format!("list_avg(r), list_max({gaps})"), &sorted).unwrap();
        Yardstick { centre, gap, se: checks.number(&self.reference.call("boot_se")).unwrap() }
    }

    /// `factor` turns the map's slope into what the number is multiplied by.
    fn numbers(
        &self,
        checks: &mut Checks,
        function: &str,
        yardstick: Yardstick,
        factor: fn(f64) -> f64,
    ) -> Option<()> {
        let calls = [&self.study, &self.reference].map(|study| study.call(function));
        let (found, reference) = (checks.number(&calls[0])?, checks.number(&calls[1])?);
        let slope = self.map.slope(yardstick.centre);
        let reps = if function == "boot_se" { REPS } else { 0.0 };
        let simulation = sigmas() * libm::hypot(error_of_se(reps), error_of_se(reps));
        let tolerance = (ROUNDING + self.slack + simulation) * slope.abs() * yardstick.se;
        checks.close(function, found, factor(slope) * reference, tolerance, calls.each_ref());
        Some(())
    }

    fn intervals(&self, checks: &mut Checks, options: &str, yardstick: Yardstick) -> Option<()> {
        self.limits(checks, options, yardstick)?;
        // A reciprocal's standard error follows only to first order.
        if matches!(self.map, Map::Line { .. }) {
            self.errors(checks, options, yardstick);
        }
        Some(())
    }

    fn interval_calls(&self, options: &str) -> [String; 2] {
        [&self.study, &self.reference].map(|study| study.with(options).with(LEVEL).call("boot_ci"))
    }

    fn errors(&self, checks: &mut Checks, options: &str, yardstick: Yardstick) {
        let calls = self.interval_calls(options);
        let [found, reference] = calls.each_ref().map(|call| checks.interval(call).unwrap());
        let expected = self.map.slope(yardstick.centre).abs() * reference.se;
        let simulation = sigmas() * libm::hypot(error_of_se(found.reps), error_of_se(reference.reps));
        checks.close(
            "se",
            found.se,
            expected,
            (ROUNDING + self.slack + simulation) * expected,
            calls.each_ref(),
        );
    }

    fn limits(&self, checks: &mut Checks, options: &str, yardstick: Yardstick) -> Option<()> {
        let calls = self.interval_calls(options);
        let calls = calls.each_ref();
        let (found, reference) = (checks.interval(calls[0])?, checks.interval(calls[1])?);
        let slope = self.map.slope(yardstick.centre);
        let allowed = (ROUNDING + self.slack) * yardstick.se;
        let estimate = self.map.apply(reference.estimate);
        checks.close("estimate", found.estimate, estimate, slope.abs() * allowed, calls);

        let jump = if found.reps > 0.0 || reference.reps > 0.0 { yardstick.gap } else { 0.0 };
        let asymmetry =
            if slope < 0.0 && options.contains("'abc") { ABC_IN_A_MIRROR * yardstick.se } else { 0.0 };
        let (lower, upper) =
            if slope > 0.0 { (reference.lower, reference.upper) } else { (reference.upper, reference.lower) };
        for (what, limit, source) in [("lower", found.lower, lower), ("upper", found.upper, upper)] {
            let stretch = self.map.slope(source).abs();
            let simulation = sigmas() * libm::hypot(found.mc_error, stretch * reference.mc_error);
            checks.close(
                what,
                limit,
                self.map.apply(source),
                stretch * (allowed + jump + asymmetry) + simulation,
                calls,
            );
        }
        Some(())
    }

    fn p_values(&self, checks: &mut Checks, options: &str, yardstick: Yardstick) -> Option<()> {
        // Here p is near 0.13, and changes by less than 1 for each standard error.
        let null = yardstick.centre - 1.5 * yardstick.se;
        let call = |study: &Study, null: f64| {
            study.with(options).with(&format!("null_value := {null:e}")).call("boot_test")
        };
        let calls = [call(&self.study, self.map.apply(null)), call(&self.reference, null)];
        let (found, reference) = (checks.test(&calls[0])?, checks.test(&calls[1])?);
        let tolerance = ROUNDING + self.slack + sigmas() * libm::hypot(found.mc_error, reference.mc_error);
        checks.close("p_value", found.p_value, reference.p_value, tolerance, calls.each_ref());
        Some(())
    }
}
