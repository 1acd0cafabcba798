//! The values that an estimate can take, and the scale on which its error is steadiest.

use crate::estimator::{Contrast, Estimator};
use crate::statistic::{Affine, Estimate, Measure};

/// A scale on which an estimate's standard error depends less on its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    /// The estimate's own.
    None,
    /// The logarithm of the positive number that the estimate is this map of.
    Log(Affine),
    /// Fisher's, of the correlation that the estimate is this map of.
    Atanh(Affine),
}

impl Transform {
    /// The scale for one output. It keeps the limits of a spread, a correlation or a ratio in range.
    pub fn of(estimator: &Estimator, output: usize) -> Self {
        let profile = estimator.statistic.profile(output);
        let scale = match (estimator.sample.arms(), estimator.contrast, profile.measure) {
            (1, _, Measure::Spread { .. }) => Self::Log(profile.units),
            (1, _, Measure::Correlation { .. }) => Self::Atanh(profile.units),
            (1, ..) | (_, Contrast::Difference, _) => Self::None,
            _ if !Range::in_arm(estimator, output).has_one_sign() => Self::None,
            (_, Contrast::Ratio, _) => Self::Log(Affine::IDENTITY),
            (_, Contrast::Lift, _) => {
                let sign = estimator.in_arm(estimator.sample.control(), output).value.signum();
                Self::Log(Affine { factor: sign, offset: -sign })
            }
        };
        if scale.apply(estimator.estimate(output)).value.is_finite() { scale } else { Self::None }
    }

    /// An estimate on this scale, turned so that it still rises with the estimate.
    pub fn apply(self, Estimate { value, se }: Estimate) -> Estimate {
        match self {
            Self::None => Estimate { value, se },
            Self::Log(units) => {
                let x = units.undo(value);
                Estimate { value: units.factor.signum() * libm::log(x), se: se / units.factor.abs() / x }
            }
            Self::Atanh(units) => {
                let r = units.undo(value);
                Estimate {
                    value: units.factor.signum() * libm::atanh(r),
                    se: se / units.factor.abs() / (1.0 - r * r),
                }
            }
        }
    }

    /// A value on the estimate's own scale again.
    pub fn undo(self, value: f64) -> f64 {
        match self {
            Self::None => value,
            Self::Log(units) => units.apply(libm::exp(units.factor.signum() * value)),
            Self::Atanh(units) => units.apply(libm::tanh(units.factor.signum() * value)),
        }
    }
}

/// Bounds on a true value.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    low: f64,
    high: f64,
    /// The chance that the data would keep to these bounds though the true value does not.
    doubt: f64,
}

impl Range {
    const ANY: Self = Self::certain(f64::NEG_INFINITY, f64::INFINITY);

    const fn certain(low: f64, high: f64) -> Self {
        Self { low, high, doubt: 0.0 }
    }

    /// The range of one output. A contrast may have any value.
    pub fn of(estimator: &Estimator, output: usize) -> Self {
        if estimator.sample.arms() == 1 { Self::in_arm(estimator, output) } else { Self::ANY }
    }

    /// The range of the statistic itself: by its nature, or because all the data have one sign.
    fn in_arm(estimator: &Estimator, output: usize) -> Self {
        let (sample, profile) = (estimator.sample, estimator.statistic.profile(output));
        let rows = || 0..sample.rows();
        let value = |row: usize, place: usize| sample.value(row, profile.columns[place]);
        // Were the centre beyond a bound, each unit would be too with a chance of a half.
        let doubt = libm::exp2(-(sample.size() as f64));
        let seen = |least: f64, most: f64| Self {
            low: if least >= 0.0 { 0.0 } else { f64::NEG_INFINITY },
            high: if least < 0.0 && most <= 0.0 { 0.0 } else { f64::INFINITY },
            doubt,
        };
        let extremes = |place| {
            rows().fold((f64::MAX, f64::MIN), |(a, b), row| {
                (a.min(value(row, place)), b.max(value(row, place)))
            })
        };
        let is_never_negative = || sample.values().iter().all(|&x| x >= 0.0);
        let own = match profile.measure {
            Measure::Spread { .. } | Measure::Count => Self::certain(0.0, f64::INFINITY),
            Measure::Correlation { .. } | Measure::Loading => Self::certain(-1.0, 1.0),
            Measure::Auc => Self::certain(0.0, 1.0),
            Measure::Share
                if (0..sample.arms())
                    .all(|arm| profile.units.undo(estimator.in_arm(arm, output).value) <= 1.0) =>
            {
                Self::certain(0.0, 1.0)
            }
            Measure::Mean | Measure::TrimmedMean | Measure::Quantile(_) | Measure::Total => match extremes(0)
            {
                (least, 1.0) if least >= 0.0 && profile.measure != Measure::Total => {
                    Self { low: 0.0, high: 1.0, doubt }
                }
                (least, most) => seen(least, most),
            },
            Measure::Ratio if extremes(1).0 >= 0.0 => match extremes(0) {
                (least, _) if least >= 0.0 && is_part_of_whole(estimator, &profile.columns) => {
                    Self { low: 0.0, high: 1.0, doubt }
                }
                (least, most) => seen(least, most),
            },
            Measure::Other if estimator.statistic.keeps_sign(output) && is_never_negative() => seen(0.0, 0.0),
            _ => Self::ANY,
        };
        let (a, b) = (profile.units.apply(own.low), profile.units.apply(own.high));
        Self { low: a.min(b), high: a.max(b), ..own }
    }

    fn has_one_sign(self) -> bool {
        self.low >= 0.0 || self.high <= 0.0
    }

    /// The limit at `p`, kept within the bounds unless they are too doubtful for that level.
    pub fn confine(self, limit: f64, p: f64) -> f64 {
        if self.doubt <= p.min(1.0 - p) { limit.clamp(self.low, self.high) } else { limit }
    }
}

/// Whether a ratio's numerator never passes its denominator, and in some row reaches it, as successes do trials.
fn is_part_of_whole(estimator: &Estimator, columns: &[usize]) -> bool {
    let sample = estimator.sample;
    let pairs =
        || (0..sample.rows()).map(|row| (sample.value(row, columns[0]), sample.value(row, columns[1])));
    pairs().all(|(part, whole)| part <= whole) && pairs().any(|(part, whole)| part == whole && whole > 0.0)
}
