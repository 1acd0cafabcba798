//! Bias-corrected and accelerated limits (Efron & Tibshirani 1993, section 14.3).
//!
//! A BCa limit is a percentile limit, read at an adjusted level:
//!
//! ```text
//! ẑ₀ = Φ⁻¹(the share of replicates below θ̂)                        eq. 14.14
//! â  = Σu³ / (6 (Σu²)^(3/2)), where u = θ̂₍.₎ - θ̂₍ᵢ₎                 eq. 14.15
//! w  = ẑ₀ + Φ⁻¹(p)
//! limit = the replicates' quantile at Φ(ẑ₀ + w / (1 - âw))         eq. 14.10
//! ```

use super::{Method, percentile};
use crate::design::Delta;
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Quantiles, Replicates, Resampling};
use crate::infer::{Curve, Limit, LimitAt};
use crate::number::{normal, student};
use crate::resample::scheme::Model;
use crate::statistic::Estimate;

/// 1 - âw is kept above this. Past its pole the level would come back from the other end, and this
/// holds the limit at the last replicate.
const SHORT_OF_POLE: f64 = 1e-9;

/// Sorted replicates, and the two numbers by which BCa moves their percentile limits.
pub(crate) struct Correction {
    /// The bias correction ẑ₀.
    pub(crate) z0: f64,
    /// The acceleration â. With 0, the limits are just bias-corrected.
    pub(crate) acceleration: f64,
    quantiles: Quantiles,
}

impl Correction {
    /// Replicates tied with the estimate count half, so negating the data mirrors the interval.
    pub(crate) fn new(replicates: &Replicates, acceleration: f64) -> Self {
        let z0 = normal::quantile(replicates.share_below(replicates.estimate));
        Self { z0, acceleration, quantiles: replicates.quantiles() }
    }

    /// The limit at p, given `z` = Φ⁻¹(p).
    pub(crate) fn limit(&self, z: f64) -> Limit {
        let w = self.z0 + z;
        let stretch = 1.0 / (1.0 - self.acceleration * w).max(SHORT_OF_POLE);
        let adjusted_z = self.z0 + w * stretch;
        percentile::within(&self.quantiles, normal::cdf(adjusted_z), self.share_error(adjusted_z, stretch))
    }

    /// The p at which the limit is the replicate that has `share` of them below it (eq. 15.34).
    /// Its standard error is that of the simulation.
    ///
    /// Write d for the adjusted z less ẑ₀. Then d = w / (1 - âw) solves to w = d / (1 + âd).
    pub(crate) fn level_of(&self, share: f64) -> Estimate {
        let adjusted_z = normal::quantile(share);
        let d = adjusted_z - self.z0;
        let stretch = (1.0 + self.acceleration * d).max(SHORT_OF_POLE);
        let z = d / stretch - self.z0;
        let p_per_share = normal::density(z) / (normal::density(adjusted_z) * stretch * stretch);
        Estimate { value: normal::cdf(z), se: p_per_share * self.share_error(adjusted_z, stretch) }
    }

    /// The simulation error of the share of replicates below the limit.
    ///
    /// Two counts of the same replicates cause it: that below the limit, and that which gave ẑ₀.
    /// The adjusted z rises by 1 + stretch² for each unit of ẑ₀, and φ turns each z into a share.
    fn share_error(&self, adjusted_z: f64, stretch: f64) -> f64 {
        let lever = normal::density(adjusted_z) * (1.0 + stretch * stretch) / normal::density(self.z0);
        self.quantiles.error_of_two_shares(normal::cdf(adjusted_z), lever, normal::cdf(self.z0))
    }
}

/// â: from the jackknife, or from the model that the resamples come from.
pub(crate) fn acceleration(estimator: &Estimator, bootstrap: &Bootstrap, output: usize) -> Result<f64> {
    match bootstrap.resampling {
        Resampling::Model(model @ Model::Parametric(_)) => {
            estimator.under_model(model, |model| Ok(model.delta(output)?.acceleration))
        }
        // The jackknife does not fit the slopes again, and leaves out pairs where it should leave out their levels.
        _ if estimator.is_adjusted() || estimator.sample.sampling().links_units() => {
            Ok(estimator.delta(output)?.acceleration)
        }
        _ => Ok(estimator.jackknife()?[output].acceleration),
    }
}

pub(super) fn accelerated(replicates: &Replicates, acceleration: f64) -> LimitAt {
    let correction = Correction::new(replicates, acceleration);
    Box::new(move |p| correction.limit(normal::quantile(p)))
}

/// The BC limits, which have no acceleration.
pub(super) fn bias_corrected(replicates: Replicates) -> LimitAt {
    accelerated(&replicates, 0.0)
}

/// BCa with z widened to √(n / (n - 1)) × t, which makes up for the bootstrap's narrowness in small samples.
pub(crate) fn expanded<'a>(
    estimator: &Estimator,
    replicates: &Replicates,
    acceleration: f64,
    delta: Delta,
) -> Curve<'a> {
    let correction = Correction::new(replicates, acceleration);
    let limit = move |p| correction.limit(delta.inflation() * student::quantile(p, delta.df));
    Curve::simulated(estimator, replicates, Method::Expanded, limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the replicates 1 to 9,999, a limit is 10,000 times its adjusted level.
    fn correction(z0: f64, acceleration: f64) -> Correction {
        let replicates: Vec<f64> = (1..10_000).map(f64::from).collect();
        Correction { z0, acceleration, quantiles: Quantiles::new(&replicates) }
    }

    fn adjusted_level(correction: &Correction, p: f64) -> f64 {
        correction.limit(normal::quantile(p)).value / 10_000.0
    }

    #[test]
    fn the_spatial_data_have_the_books_adjusted_levels() {
        let correction = correction(0.146, 0.061);
        assert!((adjusted_level(&correction, 0.05) - 0.110).abs() < 1e-3);
        assert!((adjusted_level(&correction, 0.95) - 0.985).abs() < 1e-3);
    }

    /// If ten exponential values have the mean 1, a parametric replicate is χ²₂₀ / 20 and â is
    /// 1 / (3√10). The exact limits are 20 over the quantiles of χ²₂₀, which are 31.410 and 10.851.
    #[test]
    fn an_exponential_mean_gets_its_exact_limits() {
        let share_below = |mean: f64| statrs::function::gamma::gamma_lr(10.0, 10.0 * mean);
        let correction = correction(normal::quantile(share_below(1.0)), 1.0 / (3.0 * 10_f64.sqrt()));
        assert!((adjusted_level(&correction, 0.05) - share_below(20.0 / 31.410)).abs() < 1e-3);
        assert!((adjusted_level(&correction, 0.95) - share_below(20.0 / 10.851)).abs() < 1e-3);
    }

    #[test]
    fn the_level_of_a_limit_is_the_one_that_gave_it() {
        let correction = correction(-0.2, 0.1);
        for p in [0.05, 0.5, 0.9] {
            assert!((correction.level_of(adjusted_level(&correction, p)).value - p).abs() < 1e-3, "{p}");
        }
    }

    #[test]
    fn past_the_pole_the_limit_is_the_last_replicate() {
        assert_eq!(correction(0.0, 0.25).limit(5.0).value, 9999.0);
        assert_eq!(correction(0.0, -0.25).limit(-5.0).value, 1.0);
    }
}
