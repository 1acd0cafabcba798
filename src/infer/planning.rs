//! The size that an experiment needs, or the smallest effect that it can find, from past rows that have no arms.
//!
//! Let one unit have the variance V₀ in the control, and V₁ in a treatment that moves the metric by Δ. With n₀ and n₁ units,
//!
//! ```text
//! power = Φ((|Δ| - t × √W) / √V),  where V = V₀/n₀ + V₁/n₁
//! ```
//!
//! and W is the variance that the default's test takes under the null hypothesis. Its limit is the farther of two, so W is the larger
//! of the arms' pooled variance and V - sΔ, where s is the slope that [`formula`](super::formula) gives a skewed estimate's variance.
//! A ratio and a lift have the p-value of the difference, and so its power.

use std::convert::Infallible;

use super::bounds::Bounds;
use super::horizon::boundary;
use super::{Settings, diagnostics};
use crate::error::{Error, Result, shown};
use crate::estimate::{Contrast, Estimator};
use crate::level::{Alternative, Level};
use crate::note::{Note, Notes};
use crate::number::{bisect, normal, student};
use crate::statistic::Measure;

/// Sizes are counted in DOUBLEs, which skip whole numbers beyond this.
const MOST_UNITS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// An arm needs two units to show any variation.
const FEWEST_IN_ARM: f64 = 2.0;

/// The search for an effect doubles its first guess at most this many times.
const DOUBLINGS: i32 = 10;

/// A size that is a quarter too small has a power of 68% in place of 80%.
const ROUGH: f64 = 0.25;

/// A value that is this small beside its own standard error is 0 but for rounding.
const ROUNDING: f64 = 1e-9;

/// What is given of an experiment. The other is found.
#[derive(Clone, Copy)]
pub(crate) enum Given {
    /// The effect, on the contrast's scale.
    Effect(f64),
    /// The units in all the arms together.
    Size(u64),
}

pub(crate) struct Experiment {
    pub(crate) given: Given,
    pub(crate) contrast: Contrast,
    pub(crate) power: f64,
    /// The share of all the units that the control has, and the least that any other arm has.
    pub(crate) shares: [f64; 2],
    /// Its level, and any horizon.
    pub(crate) settings: Settings,
}

pub(crate) struct Planned {
    pub(crate) effect: f64,
    pub(crate) size: u64,
    pub(crate) notes: Notes,
}

/// The metric in the past rows.
struct Past {
    value: f64,
    /// Its standard error from one unit.
    spread: f64,
    /// The skewness of one unit's influence.
    skewness: f64,
    /// The ends of its range, if it is a share.
    ends: Option<[f64; 2]>,
}

impl Experiment {
    /// Plans it for the metric that `estimator` has.
    pub(crate) fn plan(&self, estimator: &Estimator) -> Result<Planned> {
        let interval = self.settings.method.curve(estimator, &self.settings)?.interval;
        let (value, se, mut notes) = (interval.estimate, interval.se, interval.notes);
        let is_relative = self.contrast != Contrast::Difference;
        if is_relative && value.abs() <= ROUNDING * se {
            return Err(Error::Data(
                "the metric is 0 in these rows, so it has no lift or ratio. Give the effect as a difference, with contrast := 'diff'".into(),
            ));
        }
        if !se.is_normal() {
            return Err(Note::Constant.into());
        }
        let is_mean = matches!(
            estimator.statistic.profile(0).measure,
            Measure::Mean | Measure::Ratio | Measure::F1 | Measure::Survival(_)
        );
        let ends = Bounds::in_arm(estimator, 0).ends().filter(|_| is_mean);
        let (delta, root) = (estimator.uncertainty()?.delta, (estimator.n as f64).sqrt());
        let past = Past { value, spread: se * root, skewness: 6.0 * delta.acceleration * root, ends };

        // The size grows as the variance, over the squared value if the effect is relative to that.
        let (of_value, skewness) = (if is_relative { se / value } else { 0.0 }, 6.0 * delta.acceleration);
        let of_variance = delta.concentration - 1.0 / estimator.n as f64;
        let relative_margin =
            2.0 * (of_variance - 4.0 * skewness * of_value + 4.0 * of_value * of_value).sqrt();
        notes.extend((relative_margin > ROUGH || diagnostics::is_few(delta.df)).then_some(Note::RoughPlan));

        let (effect, size) = match self.given {
            Given::Effect(effect) => (effect, self.size_for(&past, effect)?),
            Given::Size(size) => (self.effect_for(&past, size as f64)?, size),
        };
        Ok(Planned { effect, size, notes })
    }

    /// How far an `effect` moves the metric.
    fn change(&self, past: &Past, effect: f64) -> f64 {
        match self.contrast {
            Contrast::Difference => effect,
            Contrast::Ratio => (effect - 1.0) * past.value,
            Contrast::Lift => effect * past.value.abs(),
        }
    }

    /// V₁ / V₀. A share's variance follows its value, a relative effect multiplies each unit's value, and a difference adds to it.
    fn variance_ratio(&self, past: &Past, change: f64) -> f64 {
        let moved = past.value + change;
        match past.ends {
            Some([low, high]) => (moved - low) * (high - moved) / ((past.value - low) * (high - past.value)),
            None if self.contrast == Contrast::Difference => 1.0,
            None => (moved / past.value).powi(2),
        }
    }

    /// Whether `size` units find this `change` as often as is wanted. A treatment that passes a share's ends is no experiment.
    fn is_enough(&self, past: &Past, change: f64, size: f64) -> bool {
        let ([control, treatment], ratio) =
            (self.shares.map(|share| share * size), self.variance_ratio(past, change));
        let units = control + treatment;
        let variance = 1.0 / control + ratio / treatment;
        let pooled = (control + treatment * ratio) / units * (1.0 / control + 1.0 / treatment);
        let slope =
            past.skewness * (ratio * ratio.sqrt() / treatment.powi(2) - 1.0 / control.powi(2)) / variance;
        // A share's score test pools its arms, and takes no slope.
        let by_slope = if past.ends.is_some() { 0.0 } else { variance - slope * change / past.spread };
        let (if_null, if_true) = (pooled.max(by_slope).sqrt(), variance.sqrt());
        // Welch's degrees of freedom, for arms of one variance.
        let df = (1.0 / control + 1.0 / treatment).powi(2)
            / [control, treatment].iter().map(|n| 1.0 / (n * n * (n - 1.0))).sum::<f64>();
        let critical = -student::quantile(
            tail(self.settings.level, self.settings.horizon.map(|horizon| units / horizon)),
            df,
        );
        ratio >= 0.0
            && change.abs() / past.spread >= critical * if_null + student::quantile(self.power, df) * if_true
    }

    /// The fewest units that give each arm some variation.
    pub(crate) fn least_size(&self) -> f64 {
        (FEWEST_IN_ARM / self.shares[0].min(self.shares[1])).ceil()
    }

    fn size_for(&self, past: &Past, effect: f64) -> Result<u64> {
        let change = self.change(past, effect);
        if self.variance_ratio(past, change) < 0.0 {
            return Err(Error::Data(format!(
                "the metric is a share of {}, and this effect would take it to {}, which it cannot be. A lift of 5% is 0.05, with contrast := 'lift'",
                shown(past.value),
                shown(past.value + change)
            )));
        }
        if !self.is_enough(past, change, MOST_UNITS) {
            return Err(Note::EffectOutOfReach.into());
        }
        let Ok(size) = bisect::<Infallible>(self.least_size() - 1.0..=MOST_UNITS, 0.25, |size| {
            Ok(self.is_enough(past, change, size.ceil()))
        });
        // The test turns just beyond the last whole number that is too few.
        Ok(size.round() as u64 + 1)
    }

    fn effect_for(&self, past: &Past, size: f64) -> Result<f64> {
        let sign = if self.settings.level.alternative() == Alternative::Less { -1.0 } else { 1.0 };
        let effect = |distance: f64| self.contrast.neutral() + sign * distance;
        let is_enough = |distance: f64| self.is_enough(past, self.change(past, effect(distance)), size);
        // The first guess is the standard error of the smaller arm, and no guess passes the end of a share's range.
        let per_change = 1.0 / self.change(past, effect(1.0));
        let to_end = past.ends.map_or(f64::INFINITY, |ends| {
            ends.iter().map(|end| (end - past.value) * per_change).fold(0.0, f64::max)
        });
        let first = past.spread / (size * self.shares[0].min(self.shares[1])).sqrt() * per_change.abs();
        let mut guesses = (0..=DOUBLINGS)
            .map(|doublings| (first * libm::exp2(doublings.into())).min(to_end * (1.0 - ROUNDING)));
        let far = guesses.find(|&guess| is_enough(guess)).ok_or(Note::EffectOutOfReach)?;
        let Ok(distance) = bisect::<Infallible>(0.0..=far, 0.0, |distance| Ok(is_enough(distance)));
        Ok(effect(distance))
    }
}

/// The chance with which one limit may miss at the last look, if that is at this `share` of any horizon.
fn tail(level: Level, share: Option<f64>) -> f64 {
    share.map_or(level.tail(), |share| normal::cdf(-boundary(level.tail(), share, level.alternative())))
}
