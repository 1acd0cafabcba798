//! Limits for a quantile that are order statistics. The number of rows below it is binomial,
//! whatever the distribution (Efron 1981, Canadian Journal of Statistics 9, section 7).

use super::Method;
use crate::error::Result;
use crate::estimate::Estimator;
use crate::infer::{Curve, Edge, Limit};
use crate::number::binomial::at_least;
use crate::statistic::Measure;

/// A chance of a miss that exceeds the one allowed by less than this share is equal to it but for rounding.
const ROUNDING: f64 = 1e-10;

/// Limits for a quantile that miss it with at most the chance allowed.
pub(crate) fn curve<'a>(estimator: &'a Estimator) -> Result<Curve<'a>> {
    let (n, profile) = (rows(estimator), estimator.statistic.profile(0));
    let Measure::Quantile(q) = profile.measure else { unreachable!("the call was checked") };
    let limit = move |p: f64| {
        let tail = p.min(1.0 - p) * (1.0 + ROUNDING);
        // A negative factor turns the quantile's upper limit into the statistic's lower one.
        let is_lower = (p < 0.5) == (profile.units.factor > 0.0);
        let k = if is_lower { lower_rank(n, q, tail) } else { upper_rank(n, q, tail) };
        Ok(Limit::exact(profile.units.apply(kth(estimator, k))))
    };
    Curve::exact(estimator, Method::Order, estimator.delta(0)?.unbiased_se, limit)
}

/// The default's limits. Where too few rows lie beyond a quantile for any limit to hold, they stop at the data.
pub(crate) fn within_the_data<'a>(estimator: &'a Estimator) -> Result<Curve<'a>> {
    let Curve { interval, limit } = curve(estimator)?;
    let units = estimator.statistic.profile(0).units;
    let [first, last] = [1, rows(estimator)].map(|k| units.apply(kth(estimator, k)));
    let stopped = move |p| {
        let value = limit(p)?.value;
        let edge = value.is_infinite().then_some(Edge::StoppedAtData);
        Ok(Limit { edge, ..Limit::exact(value.clamp(first.min(last), first.max(last))) })
    };
    Ok(Curve { interval, limit: Box::new(stopped) }.noting_no_spread(last - first))
}

/// The greatest k for which the k-th smallest of `n` values is above the `q` quantile with a chance of at most `tail`.
/// It is above if n + 1 - k values are.
fn lower_rank(n: u64, q: f64, tail: f64) -> u64 {
    first(n, |k| at_least(n + 1 - k, n, 1.0 - q) > tail) - 1
}

/// The least k for which it is below with such a chance. It is below if k values are.
fn upper_rank(n: u64, q: f64, tail: f64) -> u64 {
    first(n, |k| at_least(k, n, q) <= tail)
}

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
pub(crate) fn rows(estimator: &Estimator) -> u64 {
    estimator.fits[0].size_with(estimator.statistic.profile(0).mass) as u64
}

/// The k-th smallest value, where the 0th is -∞ and the (n + 1)-th is ∞.
pub(crate) fn kth(estimator: &Estimator, k: u64) -> f64 {
    match k {
        0 => f64::NEG_INFINITY,
        _ if k > rows(estimator) => f64::INFINITY,
        _ => {
            estimator.fits[0].view(None).line(estimator.statistic.profile(0).columns[0]).value(k as f64 - 0.5)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ranks(n: u64, q: f64, tail: f64) -> [u64; 2] {
        [lower_rank(n, q, tail), upper_rank(n, q, tail)]
    }

    #[test]
    fn a_median_of_ten_lies_between_the_second_and_the_ninth() {
        // At most one of ten is below with the chance 11/1024, and at most two with 56/1024.
        assert_eq!(ranks(10, 0.5, 0.025), [2, 9]);
        assert_eq!(ranks(10, 0.5, 57.0 / 1024.0), [3, 8]);
    }

    #[test]
    fn five_values_cannot_bound_a_median_at_95_percent() {
        // All five are on one side with the chance 1/32.
        assert_eq!(ranks(5, 0.5, 0.025), [0, 6]);
    }

    #[test]
    fn it_takes_59_values_to_bound_the_95th_percentile() {
        // 0.95⁵⁸ is 0.051, and 0.95⁵⁹ is 0.048.
        assert_eq!(upper_rank(58, 0.95, 0.05), 58 + 1);
        assert_eq!(upper_rank(59, 0.95, 0.05), 59);
        assert_eq!(lower_rank(59, 0.05, 0.05), 1);
    }
}
