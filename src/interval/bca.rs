//! Bias-corrected and accelerated limits (Efron & Tibshirani 1993, section 14.3).

use super::{Curve, Limit, Method, percentile};
use crate::covariance::Delta;
use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Quantiles, Replicates, Resampling};
use crate::number::{normal, student};
use crate::scheme::Model;

/// Sorted replicates, and the two numbers by which BCa moves their percentile limits.
pub struct Correction {
    /// The bias correction ẑ₀ (eq. 14.14).
    pub z0: f64,
    /// The acceleration â. With 0, the limits are just bias-corrected.
    pub acceleration: f64,
    quantiles: Quantiles,
}

/// The acceleration: from the jackknife (eq. 14.15), or from the model that the resamples come from.
pub fn acceleration(estimator: &Estimator, bootstrap: &Bootstrap, output: usize) -> Result<f64> {
    match bootstrap.resampling {
        Resampling::Model(model @ Model::Parametric(_)) => {
            estimator.under_model(model, |model| Ok(model.delta(output)?.acceleration))
        }
        // The jackknife does not fit the slopes again.
        _ if estimator.is_adjusted() => Ok(estimator.delta(output)?.acceleration),
        _ => Ok(estimator.jackknife()?[output].acceleration),
    }
}

/// BCa with z widened to √(n / (n - 1)) × t, which makes up for the bootstrap's narrowness in small samples.
pub fn expanded<'a>(
    estimator: &Estimator,
    replicates: &Replicates,
    acceleration: f64,
    delta: Delta,
) -> Curve<'a> {
    let correction = Correction::new(replicates, acceleration);
    let limit = move |p| correction.limit(delta.inflation() * student::quantile(p, delta.freedom));
    Curve::simulated(estimator, replicates, Method::Expanded, limit)
}

impl Correction {
    /// Replicates tied with the estimate count half, so negating the data mirrors the interval.
    pub fn new(replicates: &Replicates, acceleration: f64) -> Self {
        Self {
            z0: normal::quantile(replicates.share_below(replicates.estimate)),
            acceleration,
            quantiles: replicates.quantiles(),
        }
    }

    /// The BCa limit at the normal quantile `z` (eq. 14.10). Past the pole at âw = 1, it is the last replicate.
    pub fn limit(&self, z: f64) -> Limit {
        let w = self.z0 + z;
        let stretch = 1.0 / (1.0 - self.acceleration * w).max(1e-9);
        let z = self.z0 + w * stretch;
        percentile::within(&self.quantiles, normal::cdf(z), self.share_error(z, stretch))
    }

    /// The p at which the limit is the replicate that has `share` of them below it (eq. 15.34),
    /// and the simulation error of that p.
    pub fn level_of(&self, share: f64) -> (f64, f64) {
        let z = normal::quantile(share);
        let stretch = (1.0 + self.acceleration * (z - self.z0)).max(1e-9);
        let z_p = (z - self.z0) / stretch - self.z0;
        let slope = normal::density(z_p) / (normal::density(z) * stretch * stretch);
        (normal::cdf(z_p), slope * self.share_error(z, stretch))
    }

    /// The simulation error of the share of replicates below the limit at Φ(z). Two counts of the
    /// same replicates cause it: that below the limit, and that which gave ẑ₀.
    fn share_error(&self, z: f64, stretch: f64) -> f64 {
        let lever = normal::density(z) * (1.0 + stretch * stretch) / normal::density(self.z0);
        self.quantiles.error_of_two_shares(normal::cdf(z), lever, normal::cdf(self.z0))
    }
}
