//! Fieller's interval for a ratio (Efron & Tibshirani 1993, section 25.6).

use super::{Curve, Limit, Method};
use crate::error::Result;
use crate::estimator::Estimator;
use crate::number::student;

/// The ratios ρ for which a t test accepts that numerator - ρ × denominator is 0. These are the
/// statistic's second and third outputs, or its value in the treatment and the control.
/// If the denominator may itself be 0, every ratio is accepted.
pub fn curve<'a>(estimator: &Estimator) -> Result<Curve<'a>> {
    let (estimate, control) = (estimator.estimate(0).value, estimator.sample.control());
    let (denominator, influence) = match estimator.sample.arms() {
        1 => (estimator.estimate(2).value, estimator.influence(2)?),
        _ => {
            let in_control = estimator.in_arms(None, 0, estimator.limits)?.swap_remove(control);
            (in_control.value, in_control.influence)
        }
    };
    // With ρ = θ̂ + d, the tested quantity over the denominator is -d, with influence own - d × relative.
    let (own, relative): (Vec<f64>, Vec<f64>) =
        (estimator.influence(0)?, influence.iter().map(|l| l / denominator).collect());
    let delta = estimator.covariance.delta(&own);
    let (se, relative_error) = (delta.unbiased_se, estimator.covariance.error(&relative));
    let spread = relative_error * relative_error;
    let covariance = relative_error * estimator.covariance.correlation(&own, &relative);
    Curve::exact(estimator, Method::Fieller, se, move |p| {
        let t = student::quantile(p, delta.freedom);
        let lead = 1.0 - t * t * spread;
        let distance = (t * (lead + t * t * covariance * covariance).sqrt() - t * t * covariance) / lead;
        Ok(Limit::exact(if lead > 0.0 || se == 0.0 {
            estimate + if se == 0.0 { 0.0 } else { se * distance }
        } else {
            f64::INFINITY.copysign(t)
        }))
    })
}
