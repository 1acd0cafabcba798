//! Runs calls in a shell that has every design's table, and keeps a record of the checks on them.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::cross::DESIGNS;
use crate::shell::Shell;
use crate::support::{SIGMAS, is_close};

/// No test here makes more checks than this.
const MOST_CHECKS: f64 = 5000.0;

/// How many standard errors a simulated value may be off. A normal tail falls faster than exp(-z² / 2),
/// so at this z all of a test's checks together fail by chance less often than one does at `SIGMAS`.
pub fn sigmas() -> f64 {
    (SIGMAS * SIGMAS + 2.0 * libm::log(MOST_CHECKS)).sqrt()
}

/// The relative error of an se from `reps` replicates of excess kurtosis at most 2
/// (Efron & Tibshirani 1993, eq. 6.9). With none, nothing was simulated.
pub fn error_of_se(reps: f64) -> f64 {
    if reps > 0.0 { 1.0 / reps.sqrt() } else { 0.0 }
}

pub struct Interval {
    pub estimate: f64,
    pub lower: f64,
    pub upper: f64,
    pub se: f64,
    pub reps: f64,
    pub mc_error: f64,
}

pub struct Test {
    pub estimate: f64,
    pub statistic: f64,
    pub p_value: f64,
    pub mc_error: f64,
}

/// A query's one row, or DuckDB's message.
type Answer = Result<Vec<String>, String>;

/// The answers so far, by the tables' size and the query. The tests share most of their references.
static ANSWERS: Mutex<BTreeMap<(usize, String), Answer>> = Mutex::new(BTreeMap::new());

/// A shell with every design's table, and the checks made in it so far.
pub struct Checks {
    shell: Shell,
    units: usize,
    made: usize,
    failures: Vec<String>,
}

impl Checks {
    pub fn new(units: usize) -> Self {
        let mut shell = Shell::on_one_thread();
        for design in DESIGNS {
            shell.rows(&design.create(units));
        }
        Self { shell, units, made: 0, failures: Vec::new() }
    }

    /// Some `fields` of a call's result `r`, or nothing if the call is refused. Any other error is a failure.
    pub fn texts(&mut self, fields: &str, call: &str) -> Option<Vec<String>> {
        let key = (self.units, format!("SELECT {fields} FROM (SELECT {call}) t(r)"));
        let known = ANSWERS.lock().unwrap().get(&key).cloned();
        let answer = known.unwrap_or_else(|| {
            self.shell.try_rows(&key.1).map(|rows| rows.concat()).map_err(|refusal| refusal.0)
        });
        ANSWERS.lock().unwrap().insert(key, answer.clone());
        if let Err(message) = &answer
            && !message.starts_with("Binder Error")
        {
            self.failures.push(format!("{message}\n    SELECT {call};"));
        }
        answer.ok()
    }

    /// The same as numbers. NULL is NaN.
    pub fn read<const N: usize>(&mut self, fields: &str, call: &str) -> Option<[f64; N]> {
        let texts = self.texts(fields, call)?;
        Some(std::array::from_fn(|field| texts[field].parse().unwrap_or(f64::NAN)))
    }

    pub fn number(&mut self, call: &str) -> Option<f64> {
        self.read("r", call).map(|[number]| number)
    }

    pub fn interval(&mut self, call: &str) -> Option<Interval> {
        let [estimate, lower, upper, se, reps, mc_error] =
            self.read("r.estimate, r.lower, r.upper, r.se, r.reps, r.mc_error", call)?;
        Some(Interval { estimate, lower, upper, se, reps, mc_error })
    }

    pub fn test(&mut self, call: &str) -> Option<Test> {
        let [estimate, statistic, p_value, mc_error] =
            self.read("r.estimate, r.statistic, r.p_value, r.mc_error", call)?;
        Some(Test { estimate, statistic, p_value, mc_error })
    }

    pub fn check(&mut self, holds: bool, complaint: &str, calls: [&String; 2]) {
        self.made += 1;
        if !holds {
            self.failures.push(format!("{complaint}\n    SELECT {};\n    SELECT {};", calls[0], calls[1]));
        }
    }

    /// Two NULLs are not a comparison, and one is a failure.
    pub fn close(&mut self, what: &str, found: f64, expected: f64, tolerance: f64, calls: [&String; 2]) {
        if !(found.is_nan() && expected.is_nan()) {
            let holds = is_close(found, expected, tolerance);
            self.check(holds, &format!("{what}: {found:?} is not {expected:?} ± {tolerance:.1e}"), calls);
        }
    }

    /// Reports all the failures. Refused calls are skipped, so `fewest` checks must have been made.
    #[track_caller]
    pub fn finish(self, fewest: usize) {
        let Self { made, failures, .. } = self;
        assert!(failures.is_empty(), "{}\n{} of {made} checks failed", failures.join("\n"), failures.len());
        assert!((fewest..=MOST_CHECKS as usize).contains(&made), "{made} checks were made");
    }
}
