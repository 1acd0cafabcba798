//! The values that a statistic can take: by its nature, or because all the data have one sign.

use crate::estimate::{Contrast, Estimator};
use crate::statistic::Measure;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    low: f64,
    high: f64,
    /// The chance that the data would keep to these bounds though the true value does not.
    chance_if_false: f64,
}

impl Bounds {
    pub(crate) const NONE: Self = Self::certain(f64::NEG_INFINITY, f64::INFINITY);

    const fn certain(low: f64, high: f64) -> Self {
        Self { low, high, chance_if_false: 0.0 }
    }

    /// Bounds that every unit keeps to. Were the centre beyond one, each unit would be too with a chance of a half.
    fn seen(low: f64, high: f64, units: f64) -> Self {
        Self { low, high, chance_if_false: libm::exp2(-units) }
    }

    pub(crate) fn of(estimator: &Estimator, output: usize) -> Self {
        let in_arm = Self::in_arm(estimator, output);
        let (low, high) = match (estimator.sample.arms(), estimator.contrast) {
            (1, _) => return in_arm,
            (_, Contrast::Difference) => (in_arm.low - in_arm.high, in_arm.high - in_arm.low),
            (_, Contrast::Ratio) if in_arm.has_one_sign() => (0.0, f64::INFINITY),
            (_, Contrast::Lift) if in_arm.low >= 0.0 => (-1.0, f64::INFINITY),
            (_, Contrast::Lift) if in_arm.high <= 0.0 => (f64::NEG_INFINITY, 1.0),
            _ => return Self::NONE,
        };
        Self { low, high, ..in_arm }
    }

    /// The bounds on the statistic in each arm.
    pub(crate) fn in_arm(estimator: &Estimator, output: usize) -> Self {
        let (sample, profile) = (estimator.sample, estimator.statistic.profile(output));
        let masses = estimator.fits[0].masses(profile.mass);
        let column = |place: usize| {
            let (column, rows) =
                (profile.columns[place], (0..sample.rows()).filter(move |&row| masses.includes(row)));
            rows.map(move |row| sample.value(row, column))
        };
        let units = estimator
            .fits
            .iter()
            .map(|fit| fit.size_with(profile.mass))
            .sum::<f64>()
            .min(sample.size() as f64);
        // Gini's coefficient passes 1 if some values are negative.
        let is_share = |arm| profile.units.undo(estimator.in_arm(arm, output).value) <= 1.0;
        let own = match profile.measure {
            Measure::Spread { .. } | Measure::Count | Measure::MedianSurvival => {
                Self::certain(0.0, f64::INFINITY)
            }
            Measure::Survival(_) | Measure::F1 => Self::certain(0.0, 1.0),
            Measure::RestrictedMean(at) => Self::certain(0.0, at),
            Measure::Correlation(_) | Measure::Loading => Self::certain(-1.0, 1.0),
            Measure::Auc | Measure::Share if (0..sample.arms()).all(is_share) => Self::certain(0.0, 1.0),
            Measure::Mean | Measure::TrimmedMean | Measure::Quantile(_) => {
                Self::of_parts(column(0), std::iter::repeat(1.0), units)
            }
            Measure::Ratio if column(1).all(|x| x >= 0.0) => Self::of_parts(column(0), column(1), units),
            // The units outside a total's domain add 0 to it.
            Measure::Total => Self::of_signs(column(0), sample.size() as f64),
            Measure::Other
                if estimator.statistic.is_square_or_size(output) || estimator.statistic.is_of_odds() =>
            {
                Self::certain(0.0, f64::INFINITY)
            }
            Measure::Other
                if estimator.statistic.keeps_sign(output) && sample.values().iter().all(|&x| x >= 0.0) =>
            {
                Self::seen(0.0, f64::INFINITY, units)
            }
            _ => Self::NONE,
        };
        let (a, b) = (profile.units.apply(own.low), profile.units.apply(own.high));
        Self { low: a.min(b), high: a.max(b), ..own }
    }

    /// 0 is a bound if all the `values` lie on one side of it.
    fn of_signs(mut values: impl Iterator<Item = f64> + Clone, units: f64) -> Self {
        if values.clone().all(|x| x >= 0.0) {
            Self::seen(0.0, f64::INFINITY, units)
        } else if values.all(|x| x <= 0.0) {
            Self::seen(f64::NEG_INFINITY, 0.0, units)
        } else {
            Self::NONE
        }
    }

    /// 1 is a bound too if no part passes its whole and some reach it, as successes do trials.
    fn of_parts(
        parts: impl Iterator<Item = f64> + Clone,
        wholes: impl Iterator<Item = f64> + Clone,
        units: f64,
    ) -> Self {
        let mut pairs = parts.clone().zip(wholes);
        let is_share = pairs.clone().all(|(part, whole)| (0.0..=whole).contains(&part))
            && pairs.any(|(part, whole)| part == whole && whole > 0.0);
        if is_share { Self::seen(0.0, 1.0, units) } else { Self::of_signs(parts, units) }
    }

    /// The two of them, if both are finite.
    pub(crate) fn ends(self) -> Option<[f64; 2]> {
        (self.low.is_finite() && self.high.is_finite()).then_some([self.low, self.high])
    }

    /// Whether they lie on one side of 0.
    pub(crate) fn has_one_sign(self) -> bool {
        self.low >= 0.0 || self.high <= 0.0
    }

    /// The limit at `p`, kept within the bounds unless they are too doubtful for that level.
    pub(crate) fn confine(self, limit: f64, p: f64) -> f64 {
        if self.chance_if_false <= p.min(1.0 - p) { limit.clamp(self.low, self.high) } else { limit }
    }
}
