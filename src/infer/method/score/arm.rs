//! The score limits of one arm: for a proportion, a quantile or a survival curve, and the area under the ROC curve.

use super::{ArmLimits, Counted, Effective, ErrorOfMean};
use crate::error::{Error, Result, shown};
use crate::estimate::Estimator;
use crate::infer::{Edge, Limit, Method, PossibleValues};
use crate::note::Note;
use crate::number::bisect;
use crate::statistic::Measure;
use crate::statistic::rank::{Line, Ranked, SurvivalBand};

// Wilson's limits for a proportion, and so for the mean or the total of any column of two values.

/// With fewer units, two values that are not 0 and 1 may be two by chance.
const FEWEST_TO_TELL: f64 = 10.0;

/// Up to this many events, Wilson's limit on their side misses more than 7% of the time for some true rates.
const FEW_EVENTS: f64 = 3.0;

/// Arms are of about one size until one has this many times the units of the other.
const UNEQUAL_ARMS: f64 = 2.0;

/// The only two values that a column has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TwoValues {
    low: f64,
    high: f64,
    /// Whether no other value can occur. If not, the column may be a difference of two flags
    /// that happens never to be -1.
    is_certain: bool,
}

impl TwoValues {
    /// The values of the column that the statistic is the mean or the total of, if it has just two.
    /// If only flags are `possible`, it has 0 and 1, even if only one of those occurs.
    pub(crate) fn find(estimator: &Estimator, possible: PossibleValues) -> Option<Self> {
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

    /// The column's two values, for a call that names `method`, and so says that there are two values.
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
    pub(crate) fn are_outcomes(self, estimator: &Estimator) -> bool {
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
fn score_limit(share: f64, n: f64, z: f64) -> f64 {
    if (share == 0.0 && z < 0.0) || (share == 1.0 && z > 0.0) {
        return share;
    }
    let centre = share + z * z / (2.0 * n);
    let spread = (share * (1.0 - share) / n + z * z / (4.0 * n * n)).sqrt();
    ((centre + z * spread) / (1.0 + z * z / n)).clamp(0.0, 1.0)
}

pub(super) fn of_proportion<'a>(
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

// Limits for a quantile, from those for the share of rows below it (Woodruff 1952), and for a survival curve's height and median.

/// One arm's limits for the quantile that has `share` of the rows below it.
pub(super) fn of_quantile<'a>(estimator: &'a Estimator, arm: usize, share: f64) -> Result<ArmLimits<'a>> {
    let (sample, profile, fit) = (estimator.sample, estimator.statistic.core(0), &estimator.fits[arm]);
    let units = estimator.outer_map(arm, 0)?.tangent;
    let (column, view) = (profile.columns[0], fit.observed_view(estimator.budget)?);
    let (line, estimate) = (view.line(column), units.undo(estimator.in_arm(arm, 0).value));

    // The rows beyond a far quantile are too few to show how alike a unit's rows are. So the design's
    // effect is also measured two standard errors nearer the middle, and the larger is taken.
    let at_share = |share: f64| {
        let threshold = value_at(line, share * line.total());
        let below = |row| {
            0.5 * (f64::from(sample.value(row, column) < threshold)
                + f64::from(sample.value(row, column) <= threshold))
        };
        Counted::new(estimator, arm).effective(below)
    };
    let own = at_share(share)?;
    let step = 2.0 * (share * (1.0 - share) / own.rows).sqrt();
    let inner = at_share(0.5_f64.clamp(share - step, share + step))?;
    let rows = own.rows.min(inner.rows);

    let at = move |z: f64| {
        let line = view.line(column);
        let (from, to) = (share * line.total(), share_limit(share, rows, z) * line.total());
        let inside = to.clamp(0.5, line.total() - 0.5);
        let mut limit = Limit::exact(value_at(line, inside));
        if inside != to {
            // The values are taken to go on as they rose over the last stretch, of two rows at least.
            let stretch = (inside - from).abs().max(2.0).min(line.total() - 1.0).copysign(z);
            let slope = (limit.value - value_at(line, inside - stretch)) / stretch;
            limit =
                Limit { value: limit.value + slope * (to - inside), edge: Some(Edge::BeyondData), ..limit };
        }
        Limit { value: if z < 0.0 { limit.value.min(estimate) } else { limit.value.max(estimate) }, ..limit }
    };
    Ok(ArmLimits { at: Box::new(at), df: own.df })
}

/// The quantile at Φ(z) of the share of `n` independent rows that fall below the true quantile:
/// the binomial's, by the Cornish-Fisher expansion.
fn share_limit(share: f64, n: f64, z: f64) -> f64 {
    let (sd, skew) = ((n * share * (1.0 - share)).sqrt(), 1.0 - 2.0 * share);
    // Far out, the parabola would turn back. Its slope is sd + skew z / 3, and it is held where half of that is lost.
    let turn = 1.5 * sd / skew.abs();
    let held = if skew * z < 0.0 { z.abs().min(turn) } else { z };
    share + (z * sd + skew * (held * held - 1.0) / 6.0) / n
}

/// The value at a place on the line, where the k-th smallest stands at k - ½ and neighbours are joined up.
fn value_at(mut line: &Line, place: f64) -> f64 {
    let rank = (place - 0.5).clamp(0.0, line.total() - 1.0);
    let (low, high) = (line.value_at(rank.floor() + 0.5), line.value_at(rank.ceil() + 0.5));
    low + (high - low) * rank.fract()
}

/// One arm's limits for the share that survives `time`. They are Wilson's, for the number of uncensored rows
/// that would give the design's error.
pub(super) fn of_survival<'a>(estimator: &Estimator, arm: usize, time: f64) -> Result<ArmLimits<'a>> {
    let (profile, counted) = (estimator.statistic.core(0), Counted::new(estimator, arm));
    let units = estimator.outer_map(arm, 0)?.tangent;
    let share = units.undo(estimator.in_arm(arm, 0).value).clamp(0.0, 1.0);
    let (se, df) = counted.error_of_measure()?;
    // With no error to go by, those count that were followed to the end, or all if none was left by then.
    let is_followed = |row: usize| share == 0.0 || estimator.sample.value(row, profile.columns[0]) >= time;
    let rows = if se > 0.0 { share * (1.0 - share) / (se * se) } else { counted.units(is_followed) };
    Ok(ArmLimits { at: Box::new(move |z| Limit::exact(score_limit(share, rows, z))), df })
}

/// One arm's limits for the median. They are the times at which the limits for the curve's logarithm fall to a half,
/// as in R's `survfit`, with Greenwood's errors scaled to the design's. One that never falls so far is infinite.
pub(super) fn of_median_survival<'a>(estimator: &Estimator, arm: usize) -> Result<ArmLimits<'a>> {
    let (profile, fit) = (estimator.statistic.core(0), &estimator.fits[arm]);
    let units = estimator.outer_map(arm, 0)?.tangent;
    let band = fit
        .observed_view(estimator.budget)?
        .map(|view| SurvivalBand::new(&view, profile.columns[0], profile.columns[1]));
    let (se, df) = Counted::new(estimator, arm).error_of_measure()?;
    let design_factor = Some(se / band.error_of_median).filter(|factor| factor.is_normal()).unwrap_or(1.0);
    let median = units.undo(estimator.in_arm(arm, 0).value);
    let at = move |z: f64| {
        let time = band.falling_to_half(design_factor * z);
        Limit::exact(if z < 0.0 { time.min(median) } else { time.max(median) })
    };
    Ok(ArmLimits { at: Box::new(at), df })
}

// Limits for the area under the ROC curve (Newcombe 2006, method 5).

/// The model's variance counts as much as this many units of the data's own.
const WEIGHT_OF_MODEL: f64 = 10.0;

/// The variance of an estimate whose true value is `area`, by Hanley and McNeil's exponential model,
/// made the same for both classes.
fn model_variance(area: f64, positives: f64, negatives: f64) -> f64 {
    let others = 0.5 * (positives + negatives) - 1.0;
    let shared = (1.0 - area) / (2.0 - area) + area / (1.0 + area);
    area * (1.0 - area) * (1.0 + others * shared) / (positives * negatives)
}

/// One arm's limits. The model gives the way that the variance changes with the area, and the
/// design gives its size.
pub(super) fn of_auc<'a>(estimator: &Estimator, arm: usize) -> Result<ArmLimits<'a>> {
    let (sample, profile) = (estimator.sample, estimator.statistic.core(0));
    let units = estimator.outer_map(arm, 0)?.tangent;
    let counted = Counted::new(estimator, arm);
    let (rows, positives) =
        (counted.total(|_| true), counted.total(|row| sample.value(row, profile.columns[1]) == 1.0));
    let variance = move |area| model_variance(area, positives, rows - positives);

    let mut own = estimator.unadjusted_linear(arm)?;
    let (area, design) = (units.undo(own.value).clamp(0.0, 1.0), estimator.design(Some(arm)));
    design.centre(&mut own.influence);
    let concentration = design.delta(&own.influence).concentration;
    let ErrorOfMean { se, df, .. } = counted.error_of_mean(own)?;
    let effect = if se > 0.0 && variance(area) > 0.0 {
        // A variance below the model's is believed only as far as many units show it.
        let (seen, units) = ((se / units.factor).powi(2) / variance(area), 1.0 / concentration);
        seen.max((units * seen + WEIGHT_OF_MODEL) / (units + WEIGHT_OF_MODEL))
    } else {
        rows / counted.effective_units()
    };

    let at = move |z: f64| {
        let is_above = |trial: f64| Ok::<_, ()>(trial - area > z * (effect * variance(trial)).sqrt());
        let bracket = if z < 0.0 { 0.0..=area } else { area..=1.0 };
        Limit::exact(bisect(bracket, f64::EPSILON, is_above).unwrap_or(f64::NAN))
    };
    // The error comes mostly from the rarer class.
    let rarer = positives.min(rows - positives);
    Ok(ArmLimits { at: Box::new(at), df: df.min(rarer - 1.0).max(1.0) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::{binomial, normal};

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

    #[test]
    fn the_share_is_the_binomials_quantile() {
        for k in [82, 85, 90, 93, 96] {
            let z = normal::quantile(1.0 - binomial::at_least(k, 100, 0.9));
            assert!((100.0 * share_limit(0.9, 100.0, z) - (k as f64 - 0.5)).abs() < 0.15, "{k}");
        }
    }

    #[test]
    fn with_no_signal_the_variance_is_mann_and_whitneys() {
        let (m, n) = (7.0, 30.0);
        assert!((model_variance(0.5, m, n) - (m + n + 1.0) / (12.0 * m * n)).abs() < 1e-15);
    }

    #[test]
    fn one_row_of_each_class_is_one_bernoulli_trial() {
        assert!((model_variance(0.8, 1.0, 1.0) - 0.8 * 0.2).abs() < 1e-15);
    }
}
