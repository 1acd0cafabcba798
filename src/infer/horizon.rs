//! Limits that hold however often the data are looked at as they grow
//! (Waudby-Smith, Arbour, Sinha, Kennedy & Ramdas 2024, Annals of Statistics 52).
//!
//! They are the limits for one look, at a larger z. That z is where a mixture of normal likelihood
//! ratios reaches 1/α, which by Ville's inequality it ever does with a chance of at most α.

use super::bounds::Bounds;
use super::{Curve, Limit};
use crate::estimate::Estimator;
use crate::level::{Alternative, LARGEST_Z};
use crate::number::normal;

/// The mixture's variance times the horizon, -2 ln α + ln(1 - 2 ln α), which makes the limits about
/// as tight there as they can be. It is that for α = 0.05 at every level, so that one p-value serves them all.
const TUNING: f64 = 7.936_154_6;

/// The z for a limit that ever misses with the chance `tail`, when the units so far are this `share` of the horizon.
pub(super) fn boundary(tail: f64, share: f64, alternative: Alternative) -> f64 {
    let information = TUNING * share;
    let ratio = (information + 1.0).sqrt() / (2.0 * tail);
    // A lone limit mixes over one side only.
    let log_ratio = if alternative == Alternative::TwoSided { libm::log(ratio) } else { libm::log1p(ratio) };
    (2.0 * log_ratio * (information + 1.0) / information).sqrt()
}

impl<'a> Curve<'a> {
    /// These limits, widened to hold at every look. They are tightest near `horizon` units.
    pub(crate) fn at_every_look(self, estimator: &Estimator, horizon: f64, alternative: Alternative) -> Self {
        let Curve { interval, limit: at_one_look } = self;
        let (share, estimate, bounds) =
            (interval.n as f64 / horizon, interval.estimate, Bounds::of(estimator, 0));
        let limit = move |p: f64| {
            let z = boundary(p.min(1.0 - p), share, alternative);
            let limit = at_one_look(normal::cdf(z.min(LARGEST_Z).copysign(p - 0.5)))?;
            if z <= LARGEST_Z {
                return Ok(limit);
            }
            let further = limit.map(|value| estimate + (value - estimate) * (z / LARGEST_Z));
            Ok(Limit { value: bounds.confine(further.value, p), ..further })
        };
        Curve { interval, limit: Box::new(limit) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The likelihood ratio of a mean θ, in standard errors, is exp(θz - θ² / 2).
    #[test]
    fn the_mixture_of_likelihood_ratios_reaches_one_over_alpha_at_the_boundary() {
        for share in [0.1, 1.0, 5.0] {
            let (z, spread) = (boundary(0.025, share, Alternative::TwoSided), (TUNING * share).sqrt());
            let part = |theta: f64| libm::exp(theta * (z - 0.5 * theta)) * normal::density(theta / spread);
            let mixture: f64 = (-200..200).map(|step| 0.1 * part(0.1 * f64::from(step)) / spread).sum();
            assert!((mixture - 20.0).abs() < 1e-9, "{share}: {mixture}");
        }
    }

    #[test]
    fn the_boundary_is_lowest_near_the_horizon() {
        let z = |share| boundary(0.025, share, Alternative::TwoSided);
        let lowest = (50..200).map(|percent| z(f64::from(percent) / 100.0)).fold(f64::INFINITY, f64::min);
        assert!(z(1.0) < 1.0001 * lowest);
    }
}
