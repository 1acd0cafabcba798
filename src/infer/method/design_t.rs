//! Student's limits from the design's own standard error and effective degrees of freedom.

use super::Method;
use crate::design::df_by_kurtosis;
use crate::error::Result;
use crate::estimate::{Contrast, Estimator, Linearization};
use crate::infer::bounds::Bounds;
use crate::infer::{Curve, Limit, diagnostics};
use crate::note::Note;
use crate::number::student;
use crate::sample::Sampling;
use crate::statistic::{Affine, Estimate, Transform};

/// The limits for one output. Their degrees of freedom are at most those that the units' kurtosis leaves a variance.
/// With replicate weights they are one fewer than the replicates, as surveys publish them.
pub fn curve<'a>(estimator: &Estimator, output: usize, linearization: &Linearization) -> Result<Curve<'a>> {
    let mut uncertainty = match estimator.has_empty_treatment(output) {
        true => linearization.uncertainty_if_equal()?,
        false => linearization.uncertainty()?,
    };
    uncertainty.df = match estimator.sample.sampling() {
        Sampling::Replicated(_) => uncertainty.delta.df,
        _ => uncertainty.df.min(df_by_kurtosis(uncertainty.delta.concentration, estimator.sample.size())),
    };
    let mut notes = diagnostics::notes(estimator, output, &uncertainty)?;
    let is_skewed =
        diagnostics::is_too_skewed_for_plain_limits(6.0 * uncertainty.delta.acceleration, uncertainty.units);
    notes.extend(is_skewed.then_some(Note::HeavyTail));

    let estimate = Estimate { value: estimator.estimate(output).value, se: uncertainty.se };
    let (scale, bounds) = (scale(estimator, output), Bounds::of(estimator, output));
    let mut curve = Curve::exact(estimator, Method::DesignT, estimate.se, move |p| {
        let change = scale.change(estimate, student::quantile(p, uncertainty.df));
        Ok(Limit::exact(bounds.confine(estimate.value + change, p)))
    })?;
    (curve.interval.estimate, curve.interval.notes) = (estimate.value, notes.and(&curve.interval.notes));
    curve.interval.df = uncertainty.df;
    Ok(curve.noting_no_spread(estimate.se))
}

/// The scale of the statistic in one arm, or the logarithm of a ratio between arms that have one sign.
fn scale(estimator: &Estimator, output: usize) -> Transform {
    let (sample, profile) = (estimator.sample, estimator.statistic.profile(output));
    let sign = estimator.in_arm(sample.control(), output).value.signum();
    match estimator.contrast {
        _ if sample.arms() == 1 => Transform::of(profile.measure, profile.units),
        Contrast::Difference => Transform::None,
        _ if !Bounds::in_arm(estimator, output).has_one_sign() => Transform::None,
        Contrast::Ratio => Transform::Log(Affine::IDENTITY),
        Contrast::Lift => Transform::Log(Affine { factor: sign, offset: -sign }),
    }
}
