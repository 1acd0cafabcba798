//! Wilson's score interval for a proportion. Unlike any bootstrap, it has width at 0 and at 1.

use super::{Interval, Limit, Method};
use crate::error::{Error, Result};
use crate::estimator::Estimator;
use crate::level::Level;
use crate::number::normal;

/// The proportions π for which (p̂ - π) / √(π(1 - π)/n) lies within the normal limits.
pub fn interval(estimator: &Estimator, level: Level) -> Result<Interval> {
    let sample = estimator.sample;
    if let Some(value) = sample.values().iter().find(|&&x| x != 0.0 && x != 1.0) {
        return Err(Error::Data(format!("method 'wilson' needs values of 0 and 1, but found {value}")));
    }
    sample.check_variation()?;
    let (share, n) = (estimator.estimate(0).value, sample.size() as f64);
    let variance = share * (1.0 - share) / n;
    let interval =
        Interval { bias: 0.0, ..Interval::unbounded(share, variance.sqrt(), Method::Wilson, sample.size()) };
    interval.with_limits(level, |p, _| {
        let z = normal::quantile(p);
        let limit =
            (share + z * z / (2.0 * n) + z * (variance + z * z / (4.0 * n * n)).sqrt()) / (1.0 + z * z / n);
        let at_end = (share == 0.0 && z < 0.0) || (share == 1.0 && z > 0.0);
        Ok(Limit::exact(if at_end { share } else { limit }))
    })
}
