//! What one metric shows in one arm: first alone, and then among all the rows.

use super::interaction::ErrorByValue;
use super::ranks::Ranks;
use crate::error::Result;
use crate::estimate::{Contrast, Estimator};
use crate::hypothesis::{chance_above, invert_interval};
use crate::infer::{Curve, Edge, Interval, Limit, Settings};
use crate::level::{LEAST_TAIL, Level, Side};
use crate::note::Note;
use crate::number::normal;

/// An estimate, with what holds for it alone and what holds for all the rows at once.
pub(crate) struct Finding {
    pub(crate) interval: Interval,
    /// The p-value that agrees with that interval, if there is a null value.
    pub(crate) p_value: Option<f64>,
    /// The confidence that the arm is above its control.
    pub(crate) chance_greater: Option<f64>,
    /// The lower limit, allowing for the other rows.
    pub(crate) joint_lower: f64,
    pub(crate) joint_upper: f64,
    /// The p-value, allowing for the other rows.
    pub(crate) p_adjusted: Option<f64>,
    /// On an overall row, the p-value for its being the same in every segment.
    pub(crate) p_segments: Option<f64>,
    /// Where it ranks among the arms, if there is no control.
    pub(crate) ranks: Option<Ranks>,
    /// What the test of the segments needs, if there is one.
    pub(super) error_by_value: Option<ErrorByValue>,
    /// One for each side that has a limit.
    limits_by_score: Vec<LimitsByScore>,
}

/// The confidence that the treatment is above the control, by the limits for `one_look`.
pub(super) fn chance_greater(estimator: &Estimator, one_look: &Curve) -> Result<Option<f64>> {
    let (sample, contrast) = (estimator.sample, estimator.contrast);
    if sample.arms() < 2 {
        return Ok(None);
    }
    let above_neutral = chance_above(one_look, contrast.neutral())?;
    let is_reversed = contrast == Contrast::Ratio && estimator.in_arm(sample.control(), 0).value < 0.0;
    Ok(Some(if is_reversed { 1.0 - above_neutral } else { above_neutral }))
}

impl Finding {
    /// What `curve` shows, as one of so many `rows`.
    pub(super) fn new(
        curve: &Curve,
        settings: &Settings,
        null_value: Option<f64>,
        rows: usize,
    ) -> Result<Self> {
        let (level, interval) = (settings.level, curve.at(settings.level)?);
        let test = null_value.map(|value| invert_interval(curve, settings, value)).transpose()?;
        let p_value = test.map(|test| test.p_value);
        let on_side = |&side: &Side| {
            let mut limits = LimitsByScore::new(curve, side, level, rows)?;
            if let Some((p_value, null_value)) = p_value.zip(null_value) {
                limits.pin(score_of(p_value / level.alternative().tails()), null_value);
            }
            Ok(limits)
        };
        Ok(Self {
            limits_by_score: level.sides().iter().map(on_side).collect::<Result<_>>()?,
            joint_lower: interval.lower,
            joint_upper: interval.upper,
            interval,
            p_value,
            chance_greater: None,
            p_adjusted: None,
            p_segments: None,
            error_by_value: None,
            ranks: None,
        })
    }

    /// Moves the joint limits out to where each misses with the chance beyond the normal `score`.
    pub(super) fn widen(&mut self, score: f64) {
        for limits in &self.limits_by_score {
            let (side, limit) = (limits.side, limits.at(score));
            let joint = match side {
                Side::Lower => &mut self.joint_lower,
                Side::Upper => &mut self.joint_upper,
            };
            let value = if limit.value.is_nan() { side.sign() * f64::INFINITY } else { limit.value };
            let was_reached = joint.is_finite() && limits.nearest().edge.is_none();
            if was_reached
                && (limit.edge.is_some_and(|edge| edge != Edge::StoppedAtZero) || value.is_infinite())
            {
                self.interval.notes.add(Note::JointOutOfReach);
            }
            if side.sign() * (value - *joint) > 0.0 {
                *joint = value;
            }
        }
    }
}

/// A limit is nearly straight in the normal score of its tail, so this many steps follow it closely.
const STEPS: usize = 12;

/// The normal score that has this chance beyond it.
pub(super) fn score_of(tail: f64) -> f64 {
    -normal::quantile(tail.clamp(LEAST_TAIL, 1.0 - LEAST_TAIL))
}

/// A limit, and the normal score of the tail that it misses with.
#[derive(Clone, Copy)]
struct ScoredLimit {
    score: f64,
    limit: Limit,
}

/// One side's limit at rising normal scores.
struct LimitsByScore {
    pub(crate) side: Side,
    known: Vec<ScoredLimit>,
}

impl LimitsByScore {
    /// The limits from `level` out to Bonferroni's for so many `rows`.
    pub(crate) fn new(curve: &Curve, side: Side, level: Level, rows: usize) -> Result<Self> {
        let [nearest, farthest] = [level.tail(), level.tail() / rows as f64].map(score_of);
        let at_step = |step: usize| {
            let score = nearest + (farthest - nearest) * step as f64 / STEPS as f64;
            let tail = if step == 0 { level.tail() } else { normal::cdf(-score) };
            Ok(ScoredLimit { score, limit: (curve.limit)(side.probability(tail))? })
        };
        let steps = if rows > 1 { STEPS } else { 0 };
        Ok(Self { side, known: (0..=steps).map(at_step).collect::<Result<_>>()? })
    }

    /// Adds the `score` at which the limit is the null `value`, so that limits and p-values agree between steps too.
    fn pin(&mut self, score: f64, value: f64) {
        let after = self.known.partition_point(|known| known.score < score);
        let (Some(near), Some(far)) = (self.known[..after].last(), self.known.get(after)) else { return };
        let (near, far) = (near.limit, far.limit);
        if (near.value.min(far.value)..=near.value.max(far.value)).contains(&value) {
            self.known.insert(after, ScoredLimit { score, limit: Limit { value, ..far } });
        }
    }

    /// The limit at the row's own level.
    pub(crate) fn nearest(&self) -> Limit {
        self.known[0].limit
    }

    /// The limit at `score`, on the straight line between the known ones to either side.
    pub(crate) fn at(&self, score: f64) -> Limit {
        let after = self.known.partition_point(|known| known.score < score).min(self.known.len() - 1);
        let (near, far) = (self.known[after.saturating_sub(1)], self.known[after]);
        let share_of_step = (score - near.score) / (far.score - near.score);
        let value = near.limit.value + (far.limit.value - near.limit.value) * share_of_step;
        if value.is_finite() { Limit { value, ..far.limit } } else { far.limit }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An upper limit that is 10 at a score of 2, and 14 at a score of 4.
    fn straight() -> LimitsByScore {
        let known = |score, value| ScoredLimit { score, limit: Limit::exact(value) };
        LimitsByScore { side: Side::Upper, known: vec![known(2.0, 10.0), known(4.0, 14.0)] }
    }

    #[test]
    fn a_limit_is_straight_between_steps_and_reaches_the_null_value_at_its_pinned_score() {
        let mut limits = straight();
        assert_eq!([2.0, 3.0, 4.0].map(|score| limits.at(score).value), [10.0, 12.0, 14.0]);
        limits.pin(3.0, 11.0);
        assert_eq!([2.5, 3.0, 3.5].map(|score| limits.at(score).value), [10.5, 11.0, 12.5]);
    }

    #[test]
    fn a_pin_that_would_make_the_limits_turn_back_is_ignored() {
        let mut limits = straight();
        limits.pin(3.0, 15.0);
        assert_eq!(limits.at(3.0).value, 12.0);
    }
}
