//! Percentile and basic limits (Efron & Tibshirani 1993, chapter 13).

use super::{Edge, Limit};
use crate::estimator::Quantiles;

/// The percentile limit (eq. 13.5).
pub fn limit(quantiles: &Quantiles, p: f64) -> Limit {
    within(quantiles, p, quantiles.share_error(p))
}

/// The `p` quantile, when the share of replicates below it has standard error `error`.
pub fn within(quantiles: &Quantiles, p: f64, error: f64) -> Limit {
    let mc_error = quantiles.error(p, error);
    Limit {
        value: quantiles.at(p),
        mc_error,
        edge: (quantiles.is_beyond(p) && mc_error > 0.0).then_some(Edge::LastReplicate),
    }
}

/// The basic limit, 2θ̂ - q(1 - p) (eq. 13.9).
pub fn basic(quantiles: &Quantiles, estimate: f64, p: f64) -> Limit {
    limit(quantiles, 1.0 - p).map(|opposite| estimate + (estimate - opposite))
}
