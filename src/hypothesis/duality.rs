//! A test as the inversion of an interval: its p-value is the α at which the 1 - α interval just
//! stops holding the null value.

use super::Test;
use crate::error::Result;
use crate::estimator::Estimator;
use crate::interval::{Edge, Limit, Settings};
use crate::level::Alternative;
use crate::number::{bisect, normal};
use crate::statistic::{Estimate, departure};

/// The least chance in one tail that is told from 0. An upper limit is found at 1 less this.
const LEAST_TAIL: f64 = 5e-15;

/// The test that agrees with the interval that `settings` give, at every level. Its notes are that
/// interval's at the level of `settings`.
pub fn invert_interval(estimator: &Estimator, settings: &Settings, null_value: f64) -> Result<Test> {
    let curve = settings.method.curve(estimator, settings)?;
    let interval = curve.interval.clone().with_limits(settings.level, |p, _| (curve.limit)(p))?;

    // A limit that was stopped at the data rules nothing out.
    let excludes = |limit: Limit, side: f64| {
        side * (null_value - limit.value) > 0.0 && limit.edge != Some(Edge::StoppedAtData)
    };
    let limit_at = |score: f64, side: f64| {
        (curve.limit)(if side < 0.0 { normal::cdf(score) } else { 1.0 - normal::cdf(score) })
    };
    // The search is along the normal score of the chance of a miss on one side.
    let tail_on = |side: f64| -> Result<Tail> {
        let farthest = -normal::quantile(LEAST_TAIL);
        let score = bisect((-farthest, farthest), 1e-11, |score| {
            limit_at(score, side).map(|limit| excludes(limit, side))
        })?;
        // A limit's simulation error moves the score by that error over the limit's slope.
        let step = (0.5 * score.abs()).clamp(1e-3, 0.25);
        let slope =
            (limit_at(score + step, side)?.value - limit_at(score - step, side)?.value).abs() / (2.0 * step);
        let error = normal::density(score) * limit_at(score, side)?.mc_error / slope;
        Ok(Tail { chance: normal::cdf(score - 1e-11), mc_error: if error.is_finite() { error } else { 0.0 } })
    };
    let (tail, tails) = match settings.level.alternative() {
        Alternative::Greater => (tail_on(-1.0)?, 1.0),
        Alternative::Less => (tail_on(1.0)?, 1.0),
        Alternative::TwoSided => (tail_on(if null_value < interval.estimate { -1.0 } else { 1.0 })?, 2.0),
    };
    let p_value = tails * tail.chance;
    Ok(Test {
        estimate: interval.estimate,
        statistic: departure(Estimate { value: interval.estimate, se: interval.se }, null_value, true),
        p_value: if p_value > 1.0 - 1e-9 { 1.0 } else { p_value },
        exact: false,
        n: interval.n,
        reps: interval.reps,
        mc_error: tails * tail.mc_error,
        notes: interval.notes,
    })
}

/// The chance of a miss on one side at which the limit is the null value.
struct Tail {
    chance: f64,
    mc_error: f64,
}
