//! A test as the inversion of an interval: its p-value is the α at which the 1 - α interval just
//! stops holding the null value.

use super::Test;
use crate::error::Result;
use crate::infer::{Curve, Edge, Limit, Settings};
use crate::level::{Alternative, LEAST_TAIL, Side};
use crate::note::Note;
use crate::number::{bisect, normal};
use crate::statistic::{DistanceUnit, Estimate, departure};

/// How closely the normal score of a tail is found.
const PRECISION: f64 = 1e-11;

/// A p-value that is this near to a bound is on it, but for the error of the search.
const SLACK: f64 = 1e-9;

/// A limit's slope is measured over half its score to each side, but within these steps.
/// Replicates make it a staircase, and a longer step would meet its bend.
const SHORTEST_STEP: f64 = 1e-3;
const LONGEST_STEP: f64 = 0.25;

/// The test that agrees with `curve` at every level. Its notes are the interval's at the level of `settings`.
pub fn invert_interval(curve: &Curve, settings: &Settings, null_value: f64) -> Result<Test> {
    let interval = curve.at(settings.level)?;
    let alternative = settings.level.alternative();
    let side = match alternative {
        Alternative::Greater => Side::Lower,
        Alternative::TwoSided if null_value < interval.estimate => Side::Lower,
        _ => Side::Upper,
    };
    let tail = Tail::reaching(curve, side, null_value)?;
    // Limits that have run out of replicates stop moving, which is no sign of a smaller p-value.
    let least = if tail.is_unresolved { 1.0 / (interval.reps as f64 + 1.0) } else { 0.0 };
    // That floor must not overturn the interval's own verdict.
    let least = least.min(settings.level.tail() * (1.0 - SLACK));
    let p_value = alternative.tails() * tail.chance.max(least);
    // Limits for every look never close in on the estimate, so a value between them has no evidence against it.
    let no_evidence = if settings.horizon.is_some() { 0.5 * alternative.tails() } else { 1.0 };
    // Data that show no variation cannot say how far another value is from the estimate.
    let is_untestable = interval.notes.iter().any(|note| *note == Note::Constant) && interval.se == 0.0;
    let p_value = if p_value > no_evidence - SLACK {
        1.0
    } else if is_untestable {
        f64::NAN
    } else {
        p_value
    };
    Ok(Test {
        estimate: interval.estimate,
        statistic: departure(
            Estimate { value: interval.estimate, se: interval.se },
            null_value,
            DistanceUnit::StandardError,
        ),
        p_value,
        exact: false,
        n: interval.n,
        reps: interval.reps,
        mc_error: alternative.tails() * tail.mc_error,
        notes: interval.notes,
    })
}

/// The share of `curve`'s confidence that lies above `value`. That which lies on it counts half.
pub fn chance_above(curve: &Curve, value: f64) -> Result<f64> {
    let at_or_below = Tail::reaching(curve, Side::Lower, value)?.chance;
    let at_or_above = Tail::reaching(curve, Side::Upper, value)?.chance;
    Ok(at_or_above.midpoint(1.0 - at_or_below))
}

/// The chance of a miss on one side at which the limit is a given value.
struct Tail {
    chance: f64,
    mc_error: f64,
    /// Whether the limit there is the last replicate.
    is_unresolved: bool,
}

impl Tail {
    fn reaching(curve: &Curve, side: Side, value: f64) -> Result<Self> {
        // A limit that was stopped at the data rules nothing out.
        let excludes = |limit: Limit| {
            side.sign() * (value - limit.value) > 0.0 && limit.edge != Some(Edge::StoppedAtData)
        };
        // The search is along the normal score of the chance.
        let limit_at = |score: f64| (curve.limit)(side.probability(normal::cdf(score)));
        let farthest = -normal::quantile(LEAST_TAIL);
        let score = bisect(-farthest..=farthest, PRECISION, |score| limit_at(score).map(excludes))?;

        // A limit's simulation error moves the score by that error over the limit's slope.
        let (limit, step) = (limit_at(score)?, (0.5 * score.abs()).clamp(SHORTEST_STEP, LONGEST_STEP));
        let slope = (limit_at(score + step)?.value - limit_at(score - step)?.value).abs() / (2.0 * step);
        let error = normal::density(score) * limit.mc_error / slope;
        Ok(Self {
            chance: normal::cdf(score - PRECISION),
            mc_error: if error.is_finite() { error } else { 0.0 },
            is_unresolved: limit.edge == Some(Edge::LastReplicate),
        })
    }
}
