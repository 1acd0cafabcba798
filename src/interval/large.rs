//! The limits that endless resampling would give for a mean or a ratio of many well-behaved units.
//!
//! They are ABC's quadratic ones (Efron & Tibshirani 1993, eq. 22.38). A ratio of sums has flat level
//! surfaces, so its γ is 0 and ẑ₀ is â. A contrast of two has a γ no larger than the relative error
//! of a denominator, which the degrees of freedom keep small. So no pass leaves units out.

use super::abc::{Constants, along};
use super::{Curve, Interval, Limit, Method};
use crate::error::Result;
use crate::estimator::{Contrast, Estimator, Uncertainty};
use crate::statistic::Measure;

/// Fewer units take only a few milliseconds to resample, which assumes less of them.
const MANY_UNITS: u64 = 10_000;

/// With this many effective degrees of freedom, â is under 0.008 and γ under 0.05.
const MANY_DEGREES: f64 = 1000.0;

/// Above this kurtosis, a few units stand for a tail that is mostly unseen. Where 2% of users
/// buy, and spend a lognormal amount, it is over a thousand.
const MOST_KURTOSIS: f64 = 200.0;

/// With no more bend than this, the cubic term moves a 95% limit by under 0.02 standard errors.
const MOST_CURVATURE: f64 = 0.05;

/// The bend is measured this many standard errors to each side, which is where the limits are.
const STEP: f64 = 2.0;

/// The bend is lost in rounding if the standard error is a smaller share of the estimate.
const LEAST_ERROR: f64 = 1e-10;

/// ABC's constants, if the data show that simulation would add nothing to them.
pub fn constants(estimator: &Estimator, uncertainty: &Uncertainty) -> Result<Option<Constants>> {
    let (sample, profile, delta) = (estimator.sample, estimator.statistic.profile(0), uncertainty.delta);
    let is_ratio = profile.measure == Measure::Ratio;
    let is_of_one_sign = |column: usize| (0..sample.rows()).all(|row| sample.value(row, column) >= 0.0);
    let is_flat = matches!(profile.measure, Measure::Mean | Measure::Total | Measure::Count)
        || is_ratio && is_of_one_sign(profile.columns[1]);
    let is_well_behaved = uncertainty.freedom >= MANY_DEGREES
        && delta.concentration * sample.size() as f64 <= MOST_KURTOSIS
        && delta.se > 0.0;
    if sample.size() < MANY_UNITS || !is_flat || !is_well_behaved {
        return Ok(None);
    }
    let divides_arms = sample.arms() == 2 && estimator.contrast != Contrast::Difference;
    let has_denominator = is_ratio || sample.is_clustered() || profile.mass.is_some();
    let curvature = if divides_arms || has_denominator { curvature(estimator, delta.se)? } else { 0.0 };
    let (se, acceleration) = (uncertainty.se, delta.acceleration);
    let constants = Constants { se, bias: curvature * se, acceleration, curvature, gamma: 0.0 };
    Ok((curvature.abs() <= MOST_CURVATURE).then_some(constants))
}

/// The bend of the estimator along its least favourable direction; NaN if that cannot be told.
fn curvature(estimator: &Estimator, se: f64) -> Result<f64> {
    let (influence, _memory) = (estimator.influence(0)?, estimator.reserve_influence()?);
    let at = |errors: f64| estimator.at_weights(&along(estimator, &influence, errors / se));
    let centre = estimator.plug_in(0);
    let second_difference = (at(STEP)? - centre) + (at(-STEP)? - centre);
    Ok(if se > LEAST_ERROR * centre.abs() { second_difference / (2.0 * STEP * STEP * se) } else { f64::NAN })
}

/// The limits that `constants` give.
pub fn curve<'a>(estimator: &Estimator, constants: Constants) -> Result<Curve<'a>> {
    let estimate = estimator.estimate(0).value;
    let limit = move |p| Ok(Limit::exact(estimate + constants.quadratic(p)));
    let Curve { interval, limit } = Curve::exact(estimator, Method::Abcq, constants.se, limit)?;
    Ok(Curve { interval: Interval { bias: constants.bias, ..interval }, limit })
}
