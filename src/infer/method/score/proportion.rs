//! Wilson's limits for a proportion, and so for the mean or the total of any column of two values.

use super::{ArmLimits, Counted, Effective};
use crate::error::{Error, Result, shown};
use crate::estimate::Estimator;
use crate::infer::{Edge, Limit, Method, PossibleValues};
use crate::note::Note;
use crate::statistic::Measure;

/// With fewer units, two values that are not 0 and 1 may be two by chance.
const FEWEST_TO_TELL: f64 = 10.0;

/// Up to this many events, Wilson's limit on their side misses more than 7% of the time for some true rates.
const FEW_EVENTS: f64 = 3.0;

/// Arms are of about one size until one has this many times the units of the other.
const UNEQUAL_ARMS: f64 = 2.0;

/// The only two values that a column has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TwoValues {
    low: f64,
    high: f64,
    /// Whether no other value can occur. If not, the column may be a difference of two flags
    /// that happens never to be -1.
    is_certain: bool,
}

impl TwoValues {
    /// The values of the column that the statistic is the mean or the total of, if it has just two.
    /// If only flags are `possible`, it has 0 and 1, even if only one of those occurs.
    pub fn find(estimator: &Estimator, possible: PossibleValues) -> Option<Self> {
        let (sample, profile) = (estimator.sample, estimator.statistic.core(0));
        let is_part_of_flag = |row: usize| {
            matches!([0, 1].map(|k| sample.value(row, profile.columns[k])), [0.0, 0.0 | 1.0] | [1.0, 1.0])
        };
        let is_proportion = match profile.measure {
            Measure::Mean | Measure::F1 => true,
            Measure::Total => {
                !sample.is_clustered()
                    && estimator.fits.iter().all(|fit| {
                        fit.masses(profile.mass).are_even
                            && fit.size_with(profile.mass) == fit.size_with(None)
                    })
            }
            Measure::Ratio => (0..sample.rows()).all(is_part_of_flag),
            _ => false,
        };
        if !is_proportion || estimator.statistic.is_of_merged_amounts() {
            return None;
        }
        let arms = (0..sample.arms()).map(|arm| Counted::new(estimator, arm));
        let mut values = arms.flat_map(|counted| counted.rows().map(move |row| counted.value(row)));
        let is_of_flags = possible == PossibleValues::Flags || profile.measure == Measure::F1;
        if is_of_flags && values.clone().all(|x| x == 0.0 || x == 1.0) {
            return Some(Self { low: 0.0, high: 1.0, is_certain: true });
        }
        let first = values.next()?;
        let second = values.find(|&x| x != first)?;
        let (low, high) = (first.min(second), first.max(second));
        let looks_like_flag = low * high == 0.0 && high - low == 1.0;
        let units =
            || (0..sample.arms()).map(|arm| Counted::new(estimator, arm).units(|_| true)).sum::<f64>();
        let is_two_valued = values.all(|x| x == first || x == second) && (high - low).is_finite();
        (is_two_valued && (looks_like_flag || units() >= FEWEST_TO_TELL)).then_some(Self {
            low,
            high,
            is_certain: false,
        })
    }

    /// The same for a call that names `method`, and so says that there are two values.
    pub(super) fn required(estimator: &Estimator, method: Method) -> Result<Self> {
        let found =
            Self::find(estimator, PossibleValues::Flags).map(|values| Self { is_certain: true, ..values });
        found.ok_or_else(|| {
            let name = if method == Method::Wilson { "wilson" } else { "score" };
            let other =
                estimator.sample.values().iter().find(|&&x| x != 0.0 && x != 1.0).unwrap_or(&f64::NAN);
            Error::Data(format!(
                "method '{name}' needs values of 0 and 1, but found {other}",
                other = shown(*other)
            ))
        })
    }

    /// The mass of the rows in `arm` that have `value`.
    fn count(estimator: &Estimator, arm: usize, value: f64) -> f64 {
        let counted = Counted::new(estimator, arm);
        counted.total(|row| counted.value(row) == value)
    }

    /// What the design makes of the share of the rows in `arm` that have the higher value.
    pub(super) fn effective(self, estimator: &Estimator, arm: usize) -> Result<Effective> {
        let counted = Counted::new(estimator, arm);
        counted.effective_for_proportion(|row| f64::from(counted.value(row) == self.high))
    }

    /// Whether they are outcomes of units: 0 and 1, or others of which some arm has both. Two arms that are each
    /// constant at some other value are more likely to be two rates.
    pub fn are_outcomes(self, estimator: &Estimator) -> bool {
        let has_both =
            |arm: usize| [self.low, self.high].iter().all(|&value| Self::count(estimator, arm, value) > 0.0);
        (self.low, self.high) == (0.0, 1.0) || (0..estimator.sample.arms()).any(has_both)
    }

    /// The share of the standard error in `arm` that one row makes by changing its outcome. A covariate may explain
    /// every outcome that was seen, yet one more row could differ.
    pub(super) fn share_of_one_row(self, estimator: &Estimator, arm: usize, effective: &Effective) -> f64 {
        if !estimator.is_adjusted() {
            return 1.0;
        }
        let [low, high] = [self.low, self.high].map(|value| Self::count(estimator, arm, value));
        (effective.rows * low * high / (low + high).powi(2)).max(1.0).sqrt().recip()
    }

    /// The caveat if few units have the rarer value, in the arm that carries the error.
    pub(super) fn note(self, estimator: &Estimator) -> Option<Note> {
        let sample = estimator.sample;
        // Between arms of about one size, the misses on the two sides make up for each other.
        let size = |arm: usize| Counted::new(estimator, arm).units(|_| true);
        let is_smallest = |&arm: &usize| sample.arms() == 1 || UNEQUAL_ARMS * size(arm) < size(1 - arm);
        let counted = Counted::new(estimator, (0..sample.arms()).find(is_smallest)?);
        let units_with = |value: f64| counted.units(|row| counted.value(row) == value);
        let (of_low, of_high) = (units_with(self.low), units_with(self.high));
        let (events, usual) = if of_high <= of_low { (of_high, self.low) } else { (of_low, self.high) };
        let is_assumed = !self.is_certain && usual == 0.0 && sample.arms() == 1;
        let note = if is_assumed { Note::AssumedProportion } else { Note::FewEvents };
        (1.0..=FEW_EVENTS).contains(&events).then_some(note)
    }
}

/// The proportion π for which (share - π) / √(π(1 - π)/n) is -z.
///
/// Squared, that is (1 + z²/n) π² - (2 share + z²/n) π + share² = 0, and the sign of z picks the root.
pub(super) fn score_limit(share: f64, n: f64, z: f64) -> f64 {
    if (share == 0.0 && z < 0.0) || (share == 1.0 && z > 0.0) {
        return share;
    }
    let centre = share + z * z / (2.0 * n);
    let spread = (share * (1.0 - share) / n + z * z / (4.0 * n * n)).sqrt();
    ((centre + z * spread) / (1.0 + z * z / n)).clamp(0.0, 1.0)
}

pub(super) fn in_arm<'a>(
    estimator: &Estimator,
    arm: usize,
    values: TwoValues,
    effective: &Effective,
) -> ArmLimits<'a> {
    let (sample, TwoValues { low, high, is_certain }) = (estimator.sample, values);
    let (of_low, of_high) = (TwoValues::count(estimator, arm, low), TwoValues::count(estimator, arm, high));
    let profile = estimator.statistic.core(0);
    let first = estimator.fits[arm].rows().next().unwrap_or_default();
    let weight = profile.mass.map_or(1.0, |mass| sample.value(first, mass));
    let factor = if profile.measure == Measure::Total { weight * (of_low + of_high) } else { 1.0 };
    let (measure, effective_rows) = (profile.measure, effective.rows);
    let may_be_difference = !is_certain && sample.arms() == 1;
    let at = move |z: f64| {
        // McNemar's test: k differences of one sign are √k standard errors from none.
        let (end, others) = if z < 0.0 { (low, of_high) } else { (high, of_low) };
        if may_be_difference && end == 0.0 && others <= z * z {
            return Limit { edge: Some(Edge::StoppedAtZero).filter(|_| others > 0.0), ..Limit::exact(0.0) };
        }
        let share = score_limit(of_high / (of_low + of_high), effective_rows, z);
        Limit::exact(if measure == Measure::F1 {
            // The share is TP / (TP + FP + FN), and F1 counts the true positives twice.
            2.0 * share / (1.0 + share)
        } else {
            factor * (low + (high - low) * share)
        })
    };
    ArmLimits { at: Box::new(at), df: effective.df }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_score_test_of_each_limit_gives_its_z() {
        for (share, n, z) in [(0.3, 50.0, 1.96), (0.3, 50.0, -1.96), (0.01, 100.0, -3.0), (1.0, 7.0, -1.0)] {
            let limit = score_limit(share, n, z);
            assert!(((limit - share) / (limit * (1.0 - limit) / n).sqrt() - z).abs() < 1e-10, "{share}, {z}");
        }
    }

    #[test]
    fn no_events_give_limits_of_zero_and_z_squared_over_n_plus_z_squared() {
        assert_eq!(score_limit(0.0, 16.0, -2.0), 0.0);
        assert!((score_limit(0.0, 16.0, 2.0) - 0.2).abs() < 1e-15);
    }
}
