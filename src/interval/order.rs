//! Limits for a quantile that are order statistics. The number of rows below it is binomial,
//! whatever the distribution (Efron 1981, Canadian Journal of Statistics 9, section 7).

use super::{Curve, Limit, Method};
use crate::error::Result;
use crate::estimator::Estimator;
use crate::number::binomial::at_least;
use crate::statistic::Measure;

/// The first of `0..=n` that has `passed`, or n + 1.
pub(super) fn first(n: u64, passed: impl Fn(u64) -> bool) -> u64 {
    let (mut low, mut high) = (0, n + 1);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if passed(middle) { (low, middle) } else { (middle + 1, high) };
    }
    low
}

/// The number of rows that the quantile is of.
pub fn rows(estimator: &Estimator) -> u64 {
    estimator.fits[0].size_with(estimator.statistic.profile(0).mass) as u64
}

/// The k-th smallest value, where the 0th is -∞ and the (n + 1)-th is ∞.
pub fn kth(estimator: &Estimator, k: u64) -> f64 {
    match k {
        0 => f64::NEG_INFINITY,
        _ if k > rows(estimator) => f64::INFINITY,
        _ => {
            estimator.fits[0].view(None).line(estimator.statistic.profile(0).columns[0]).value(k as f64 - 0.5)
        }
    }
}

/// Limits for a quantile that miss it with at most the chance allowed.
pub fn curve<'a>(estimator: &'a Estimator) -> Result<Curve<'a>> {
    let (n, profile) = (rows(estimator), estimator.statistic.profile(0));
    let Measure::Quantile(q) = profile.measure else { unreachable!("the call was checked") };
    let limit = move |p: f64| {
        // A tail chance that equals the one allowed, but for rounding, is allowed.
        let tail = p.min(1.0 - p) * (1.0 + 1e-10);
        // The k-th smallest is above the quantile if n + 1 - k rows are, and below it if k are.
        let k = match (p < 0.5) == (profile.units.factor > 0.0) {
            true => first(n, |k| at_least(n + 1 - k, n, 1.0 - q) > tail) - 1,
            false => first(n, |k| at_least(k, n, q) <= tail),
        };
        Ok(Limit::exact(profile.units.apply(kth(estimator, k))))
    };
    Curve::exact(estimator, Method::Order, estimator.delta(0)?.unbiased_se, limit)
}
