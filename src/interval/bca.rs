//! Bias-corrected and accelerated limits (Efron & Tibshirani 1993, section 14.3).

use super::{Limit, Quantiles};
use crate::estimator::Replicates;
use crate::number::normal;

/// The two numbers by which BCa moves the percentile limits.
#[derive(Clone, Copy, Debug)]
pub struct Correction {
    /// The bias correction ẑ₀ (eq. 14.14).
    pub z0: f64,
    /// The acceleration â. With 0, the limits are just bias-corrected.
    pub acceleration: f64,
    reps: f64,
}

impl Correction {
    /// Replicates tied with the estimate count half, so negating the data mirrors the interval.
    pub fn new(replicates: &Replicates, acceleration: f64) -> Self {
        let z0 = normal::quantile(replicates.share_below(replicates.estimate));
        Self { z0, acceleration, reps: replicates.count() }
    }

    /// The BCa limit (eq. 14.10). Past the pole at âw = 1, it is the last replicate.
    pub fn limit(&self, quantiles: &Quantiles, p: f64) -> Limit {
        let w = self.z0 + normal::quantile(p);
        let stretch = 1.0 / (1.0 - self.acceleration * w).max(1e-9);
        let z = self.z0 + w * stretch;
        quantiles.limit_within(normal::cdf(z), self.share_error(z, stretch))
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

    /// The simulation error of the share of replicates below the limit at Φ(z). Two binomial
    /// counts of the same replicates cause it: that below the limit, and that which gave ẑ₀.
    fn share_error(&self, z: f64, stretch: f64) -> f64 {
        let (at_limit, at_estimate) = (normal::cdf(z), normal::cdf(self.z0));
        let lever = normal::density(z) * (1.0 + stretch * stretch) / normal::density(self.z0);
        let covariance = |a: f64, b: f64| a.min(b) - a * b;
        let variance = covariance(at_limit, at_limit) + lever * lever * covariance(at_estimate, at_estimate)
            - 2.0 * lever * covariance(at_limit, at_estimate);
        (variance.max(0.0) / self.reps).sqrt()
    }
}
