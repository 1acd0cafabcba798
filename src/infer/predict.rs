//! An interval for one new value (Efron & Tibshirani 1993, problem 25.8).

use rand::RngExt;

use super::method::percentile;
use super::{Interval, Method};
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Quantiles, Replicates};
use crate::level::Level;
use crate::resample::scheme::Streams;
use crate::statistic::{DistanceUnit, Estimate, departure};

/// The limits mean - q(1 - p) × s, where q are the quantiles of (mean* - Z*) / s* and Z* is one more
/// draw. The estimator's outputs are the mean and the standard deviation s.
pub(crate) fn interval(estimator: &Estimator, bootstrap: &Bootstrap, level: Level) -> Result<Interval> {
    let (sample, resamples) = (estimator.sample, estimator.resample(bootstrap)?);
    let _memory = estimator.budget.reserve::<f64>(sample.rows() + 2 * bootstrap.reps)?;
    let ends = sample.running_counts(0..sample.rows());
    let generator = &mut Streams::new(bootstrap.seed, sample).spare_generator();
    let pivot = |(mean, sd): (Estimate, Estimate)| {
        let place = generator.random_range(0..sample.size()) as f64;
        let new_value = sample.value(ends.partition_point(|&end| end <= place), 0);
        departure(Estimate { se: sd.value, ..mean }, new_value, DistanceUnit::StandardError)
    };
    let pivots = Quantiles::new(&resamples.of(0).zip(resamples.of(1)).map(pivot).collect::<Vec<_>>());
    let (mean, sd) = (estimator.estimate(0).value, estimator.estimate(1).value);
    let interval = Interval::around(
        &Replicates::new(estimator, &resamples, 0)?,
        Method::Studentized,
        estimator.sample.size(),
    );
    let se = sd * (1.0 + 1.0 / sample.size() as f64).sqrt();
    Interval { se, ..interval }.with_limits(level, |p, _| {
        Ok(percentile::limit(&pivots, 1.0 - p).map(|t| mean - if sd > 0.0 { t * sd } else { 0.0 }))
    })
}
