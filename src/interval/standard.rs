//! Limits of the form estimate + multiplier × standard error.

use super::abc::Constants;
use super::{Curve, Limit, Method};
use crate::covariance::Delta;
use crate::error::Result;
use crate::estimator::{Estimator, Replicates};
use crate::number::{normal, student};

/// θ̂ + z(p) × se, with the bootstrap standard error (Efron & Tibshirani 1993, eq. 12.5).
pub fn normal(replicates: &Replicates, p: f64) -> Limit {
    let z = normal::quantile(p);
    Limit {
        mc_error: z.abs() * replicates.se_error(),
        ..Limit::exact(replicates.estimate + z * replicates.se())
    }
}

/// Limits from the delta method's standard error, with divisor n - 1, and no simulation.
pub fn curve<'a>(estimator: &Estimator, method: Method) -> Result<Curve<'a>> {
    let (delta, estimate) = (estimator.delta(0)?, estimator.estimate(0).value);
    let constants = (method == Method::Johnson).then(|| Constants::new(estimator)).transpose()?;
    let n = estimator.sample.size() as f64;
    let multiplier = move |p: f64| match (method, constants) {
        (_, Some(constants)) => johnson(&delta, &constants, normal::quantile(p)),
        (Method::Student, _) => student::quantile(p, delta.freedom),
        (Method::Edgeworth, _) => edgeworth(&delta, n, normal::quantile(p)),
        _ => normal::quantile(p),
    };
    let curve = Curve::exact(estimator, method, delta.unbiased_se, move |p| {
        Ok(Limit::exact(estimate + delta.unbiased_se * multiplier(p)))
    })?;
    Ok(curve.noting_constant(delta.se == 0.0))
}

/// The one-term Edgeworth correction. For a mean it is Johnson's z + λ(2z² + 1) / (6√n)
/// (Loh 1991, section 3). The parabola is held level past its vertex, so that limits stay nested.
fn johnson(delta: &Delta, constants: &Constants, z: f64) -> f64 {
    let a = if delta.se > 0.0 { delta.acceleration * (delta.se / delta.unbiased_se).powi(3) } else { 0.0 };
    let bend = 2.0 * a + constants.curvature;
    let z = if 2.0 * bend * z < -1.0 { -0.5 / bend } else { z };
    z + a - constants.gamma + bend * z * z
}

/// The two-term correction for a mean. Its second term is q₂₁ + uz of Loh's eq. 4, which
/// allows for the skewness γ being estimated. κ is the excess kurtosis.
fn edgeworth(delta: &Delta, n: f64, z: f64) -> f64 {
    let (gamma, kappa) = (6.0 * delta.acceleration * n.sqrt(), n * delta.concentration - 3.0);
    let second = (z * z + 3.0) / 4.0 + kappa * (3.0 * z * z + 5.0) / 12.0
        - gamma * gamma * (16.0 * z * z + 23.0) / 72.0;
    (1.0 - 1.0 / n).sqrt() * (z + delta.acceleration * (2.0 * z * z + 1.0) + z * second / n)
}
