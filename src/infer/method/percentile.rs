//! Percentile and basic limits (Efron & Tibshirani 1993, chapter 13).

use crate::estimate::{Quantiles, Replicates};
use crate::infer::{Edge, Limit, LimitAt};

/// The percentile limits, q(p) (eq. 13.5).
pub(crate) fn plain(replicates: Replicates) -> LimitAt {
    let quantiles = replicates.quantiles();
    Box::new(move |p| limit(&quantiles, p))
}

/// The basic limits, 2θ̂ - q(1 - p) (eq. 13.9).
pub(crate) fn basic(replicates: Replicates) -> LimitAt {
    let (estimate, quantiles) = (replicates.estimate, replicates.quantiles());
    Box::new(move |p| limit(&quantiles, 1.0 - p).map(|opposite| estimate + (estimate - opposite)))
}

/// The `p` quantile, with its simulation error.
pub(crate) fn limit(quantiles: &Quantiles, p: f64) -> Limit {
    within(quantiles, p, quantiles.share_error(p))
}

/// The `p` quantile, when the share of replicates below it has standard error `error`.
pub(crate) fn within(quantiles: &Quantiles, p: f64, error: f64) -> Limit {
    let mc_error = quantiles.error(p, error);
    Limit {
        value: quantiles.at(p),
        mc_error,
        edge: (quantiles.is_beyond(p) && mc_error > 0.0).then_some(Edge::LastReplicate),
    }
}
