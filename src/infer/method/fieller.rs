//! Fieller's interval for a ratio (Efron & Tibshirani 1993, section 25.6).

use super::Method;
use crate::error::Result;
use crate::estimate::Estimator;
use crate::infer::{Curve, Limit};
use crate::number::student;

/// The ratios ρ for which a t test accepts that numerator - ρ × denominator is 0. These are the
/// statistic's second and third outputs, or its value in the treatment and the control.
/// If the denominator may itself be 0, every ratio is accepted.
pub(crate) fn curve<'a>(estimator: &Estimator) -> Result<Curve<'a>> {
    let (estimate, control) = (estimator.estimate(0).value, estimator.sample.control());
    let (denominator, influence) = match estimator.sample.arms() {
        1 => (estimator.estimate(2).value, estimator.influence(2)?),
        _ => {
            let arms = estimator.in_arms(None, 0, estimator.budget)?;
            (arms[control].value, arms.map(|mut arms| arms.swap_remove(control).influence))
        }
    };
    // With ρ = θ̂ + d, the tested quantity over the denominator is -d, with influence own - d × relative.
    let (own, mut relative) = (estimator.influence(0)?, influence);
    relative.iter_mut().for_each(|l| *l /= denominator);
    let delta = estimator.covariance.delta(&own);
    let (se, relative_error) = (delta.unbiased_se, estimator.covariance.error(&relative));
    let covariance = relative_error * estimator.covariance.correlation(&own, &relative);
    Curve::exact(estimator, Method::Fieller, se, move |p| {
        let t = student::quantile(p, delta.df);
        let shift = if se == 0.0 {
            Some(0.0)
        } else {
            distance(t, relative_error, covariance).map(|errors| se * errors)
        };
        Ok(Limit::exact(shift.map_or(f64::INFINITY.copysign(t), |shift| estimate + shift)))
    })
}

/// How many standard errors d the limit at `t` lies above the estimate, if there is a limit.
///
/// Write r for the denominator's `relative_error`, and c for r times its correlation with the estimate.
/// The test is at its edge where d² = t² (1 - 2cd + r²d²), and the sign of t picks the root.
fn distance(t: f64, relative_error: f64, c: f64) -> Option<f64> {
    let leading = 1.0 - t * t * (relative_error * relative_error);
    (leading > 0.0).then(|| (t * (leading + t * t * c * c).sqrt() - t * t * c) / leading)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numerator is certain, so the estimate 1/b has the relative error of b and a correlation of -1 with it.
    #[test]
    fn a_certain_numerator_is_divided_by_the_denominators_limits() {
        for t in [-2.0, 2.0] {
            let limit = 1.0 + 0.1 * distance(t, 0.1, -0.1).unwrap();
            assert!((limit - 1.0 / (1.0 - 0.1 * t)).abs() < 1e-14, "{t}");
        }
    }

    #[test]
    fn a_denominator_that_may_be_zero_leaves_no_limit() {
        assert_eq!(distance(2.0, 0.5, 0.0), None);
    }
}
