//! Wilson's score interval for a proportion. Unlike any bootstrap, it has width at 0 and at 1.

use super::{Curve, Limit, Method};
use crate::error::{Error, Result};
use crate::estimator::{Contrast, Estimator};
use crate::number::normal;

/// The proportion π for which (share - π) / √(π(1 - π)/n) is -z.
fn score_limit(share: f64, n: f64, z: f64) -> f64 {
    if (share == 0.0 && z < 0.0) || (share == 1.0 && z > 0.0) {
        return share;
    }
    (share + z * z / (2.0 * n) + z * (share * (1.0 - share) / n + z * z / (4.0 * n * n)).sqrt())
        / (1.0 + z * z / n)
}

/// Wilson's limits. Between two arms, each arm's distance to its own limit stands for z standard
/// errors of it: added in squares for a difference, and by Fieller's argument for a ratio.
pub fn curve<'a>(estimator: &'a Estimator) -> Result<Curve<'a>> {
    let sample = estimator.sample;
    if let Some(value) = sample.values().iter().find(|&&x| x != 0.0 && x != 1.0) {
        return Err(Error::Data(format!("method 'wilson' needs values of 0 and 1, but found {value}")));
    }
    let limit = move |p: f64| {
        let z = normal::quantile(p);
        let arm = |arm: usize, z: f64| {
            let share = estimator.in_arm(arm, 0).value;
            (share, score_limit(share, sample.arm_size(arm) as f64, z))
        };
        if sample.arms() == 1 {
            return Ok(Limit::exact(arm(0, z).1));
        }
        let ((a, a_limit), (b, b_limit)) = (arm(1 - sample.control(), z), arm(sample.control(), -z));
        let (da, db) = (a_limit - a, b_limit - b);
        // The root of (a - ρb)² = da² + ρ² db² on the side of z.
        let (square, constant) = (b * b - db * db, a * a - da * da);
        let sum = a * b + (a * a * b * b - square * constant).max(0.0).sqrt();
        let ratio = if z > 0.0 {
            sum / square
        } else if a == 0.0 {
            0.0
        } else {
            constant / sum
        };
        Ok(Limit::exact(match estimator.contrast {
            Contrast::Difference => a - b + libm::hypot(da, db).copysign(z),
            Contrast::Ratio => ratio,
            Contrast::Lift => ratio - 1.0,
        }))
    };
    let mut curve = Curve::exact(estimator, Method::Wilson, estimator.delta(0)?.se, limit)?;
    if estimator.contrast == Contrast::Difference {
        curve.interval.bias = 0.0;
    }
    Ok(curve)
}
