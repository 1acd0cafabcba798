//! The notes on data whose trouble the design's limits cannot absorb.

use super::bounds::Bounds;
use crate::error::Result;
use crate::estimate::{Contrast, Estimator, Uncertainty};
use crate::note::{Note, Notes};
use crate::number::Slope;
use crate::statistic::{Evaluator, Fit, Linear, Measure};

/// Five units have four degrees of freedom. With so few, nothing shows whether they are near normal.
const FEW_DF: f64 = 4.5;

/// The error of a spread depends on the kurtosis, which takes this many degrees of freedom to show.
const FEW_DF_FOR_SPREAD: f64 = 15.0;

/// A skewness or a kurtosis is not to be trusted until its error rests on this many units.
const FEW_UNITS_FOR_SHAPE: f64 = 50.0;

/// An estimate is this skewed if three like units carry all its error, as k of them give 1 / √k.
const SKEWNESS_OF_THREE_UNITS: f64 = 0.577;

/// Units come from a long tail if they are more skewed than exponential values, which have this skewness.
const SKEWNESS_OF_LONG_TAIL: f64 = 2.0;

/// A divisor this many standard errors from 0 has the other sign in about one sample of a thousand.
const CLEAR_OF_ZERO: f64 = 3.0;

/// A subgroup with under this share of the rows is less than half the size of the rest, and would carry most of the error.
const SMALL_SHARE: f64 = 1.0 / 3.0;

/// Cochran's rule: a cell of a table needs this expected count for the normal approximation.
pub(crate) const LEAST_EXPECTED: f64 = 5.0;

/// A coefficient has a note if more than this share of its variance is that of units whose leverage is 1.
pub(crate) const LEVERAGE_ONE_SHARE: f64 = 0.05;

/// Whether an error with these degrees of freedom rests on too few units.
pub(crate) fn is_few(df: f64) -> bool {
    df < FEW_DF
}

/// Whether an estimate from so many `units` has the `skewness` of a long tail that limits with no term for it
/// would miss. The mean of 200 exponential values has 0.14.
pub(crate) fn is_too_skewed_for_plain_limits(skewness: f64, units: f64) -> bool {
    const SKEWNESS_OF_ESTIMATE: f64 = 0.3;
    const SKEWNESS_OF_UNITS: f64 = 1.5;
    skewness.abs() > SKEWNESS_OF_ESTIMATE.max(SKEWNESS_OF_UNITS / units.sqrt())
}

/// The notes on limits for one output that rest on `uncertainty`.
pub(crate) fn notes(estimator: &Estimator, output: usize, uncertainty: &Uncertainty) -> Result<Notes> {
    let Uncertainty { df, delta, leverage_one_share, units, .. } = *uncertainty;
    let (mut notes, measure) = (Notes::default(), estimator.statistic.profile(output).measure);
    if leverage_one_share == 1.0 {
        return Err(Note::OwnUnit.into());
    } else if leverage_one_share > LEVERAGE_ONE_SHARE {
        notes.add(Note::LoneUnit);
    } else if is_few(df) || matches!(measure, Measure::Spread { .. }) && delta.df < FEW_DF_FOR_SPREAD {
        notes.add(Note::FewUnits);
    }
    let skewness = 6.0 * delta.acceleration.abs();
    let is_heavy = skewness > SKEWNESS_OF_THREE_UNITS.max(SKEWNESS_OF_LONG_TAIL / units.sqrt());
    let is_unsettled_shape = measure == Measure::Shape && delta.concentration * FEW_UNITS_FOR_SHAPE > 1.0;
    notes.extend((is_heavy || is_unsettled_shape).then_some(Note::HeavyTail));
    notes.extend(uncertainty.drifts.then_some(Note::Drift));
    notes.extend(estimator.has_empty_treatment(output).then_some(Note::EmptyTreatment));
    notes.extend(
        (has_constant_subgroup(estimator, output)? || has_events_that_never_meet(estimator, output))
            .then_some(Note::EmptyCell),
    );
    notes.extend(may_divide_by_zero(estimator, output)?.then_some(Note::DivisorNearZero));
    notes.extend(
        (uncertainty.se > 0.0 && uncertainty.se <= rounding(estimator, output)?).then_some(Note::Rounding),
    );
    Ok(notes)
}

/// How far the estimate moves if each of its aggregates is off in the last digit.
fn rounding(estimator: &Estimator, output: usize) -> Result<f64> {
    let (statistic, value_in) = (estimator.statistic, |arm: usize| estimator.in_arm(arm, output).value);
    let has_one_value = statistic.is_one_term(output) || statistic.profile(output).measure != Measure::Other;
    let mut size = 0.0;
    for ((arm, fit), by_arm) in
        estimator.fits.iter().enumerate().zip(estimator.contrast.slopes(estimator.sample, value_in))
    {
        let terms =
            if has_one_value { Vec::new() } else { Evaluator::new(fit, estimator.budget)?.terms(None)? };
        let by_term = |moved: usize| {
            let moving =
                terms.iter().enumerate().map(|(term, &x)| Slope::new(x, if term == moved { x } else { 0.0 }));
            statistic.output(output, &moving.collect::<Vec<_>>()).slope.abs()
        };
        size += by_arm.abs() * (0..terms.len()).map(by_term).sum::<f64>().max(value_in(arm).abs());
    }
    Ok(f64::EPSILON * size)
}

/// Whether a small subgroup's mean shows no variation, beside others. Between independent arms the common slope allows for that.
fn has_constant_subgroup(estimator: &Estimator, output: usize) -> Result<bool> {
    let (sample, statistic) = (estimator.sample, estimator.statistic);
    if !sample.has_shared_units() && statistic.core(output).measure != Measure::Other {
        return Ok(false);
    }
    let rows: f64 = estimator.fits.iter().map(|fit| fit.total(|_| 1.0).value).sum();
    for fit in &estimator.fits {
        if Evaluator::new(fit, estimator.budget)?.has_constant_mean(output, SMALL_SHARE * rows)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the output relates two columns whose events are too rare to have met. An event is a value other than the usual 0 or 1.
fn has_events_that_never_meet(estimator: &Estimator, output: usize) -> bool {
    let (sample, profile) = (estimator.sample, estimator.statistic.core(output));
    let is_empty_by_chance = |fit: &Fit| {
        let rows = || fit.rows().filter(|&row| fit.masses(profile.mass).includes(row));
        let count = |meets: &dyn Fn(usize) -> bool| {
            rows().filter(|&row| meets(row)).map(|row| sample.count(row)).sum::<f64>()
        };
        let all = count(&|_| true);
        let [x, y] = [profile.columns[0], profile.columns[1]].map(|column| {
            let value = move |row: usize| sample.value(row, column);
            let usual = f64::from(2.0 * count(&|row| value(row) == 0.0) < all);
            move |row: usize| value(row) != usual
        });
        !rows().any(|row| x(row) && y(row)) && count(&x) * count(&y) / all < LEAST_EXPECTED
    };
    matches!(profile.measure, Measure::Correlation(_) | Measure::Covariance)
        && estimator.fits.iter().any(is_empty_by_chance)
}

/// Whether the output or its contrast divides by something that could have either sign, and is near 0.
fn may_divide_by_zero(estimator: &Estimator, output: usize) -> Result<bool> {
    let (sample, budget) = (estimator.sample, estimator.budget);
    let is_near_zero = |arm: usize, divisor: &Linear| {
        divisor.value.abs() < CLEAR_OF_ZERO * estimator.design(Some(arm)).error(&divisor.influence)
    };
    let divides_arms = sample.arms() == 2 && estimator.contrast != Contrast::Difference;
    if divides_arms && !Bounds::in_arm(estimator, output).has_one_sign() {
        let control = sample.control();
        if is_near_zero(control, &estimator.in_arms(None, output, budget)?[control]) {
            return Ok(true);
        }
    }
    for (arm, fit) in estimator.fits.iter().enumerate() {
        if Evaluator::new(fit, budget)?.any_signed_divisor(output, |divisor| is_near_zero(arm, divisor))? {
            return Ok(true);
        }
    }
    Ok(false)
}
