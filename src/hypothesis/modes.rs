//! Silverman's test that a density has at most k modes (Efron & Tibshirani 1993, section 16.5).

use std::ops::Range;

use super::{Null, Test};
use crate::budget::{Budget, Buffer};
use crate::error::{Error, Result};
use crate::estimate::{Bootstrap, Estimator, Resampling, Roundoff};
use crate::level::Alternative;
use crate::note::Note;
use crate::number::{bisect, dot, normal, total};
use crate::resample::scheme::{Model, Noise};
use crate::sample::Sample;

/// The density is looked at this many times in a bandwidth.
const STEPS: usize = 16;

/// The kernel's half-width, in steps.
const HALF_WIDTH: usize = 6 * STEPS;

/// A slope below this share of the mass under the kernel is the error of cutting off the kernel, and is level.
const LEVEL: f64 = 1e-7;

/// Outside this range, a step or the kernel's half-width could overflow or lose its digits.
const BANDWIDTHS: Range<f64> = 1e-290..1e290;

/// The critical bandwidth is found to this share of itself.
const PRECISION: f64 = 1e-6;

/// A value of the data, and how often it occurs.
#[derive(Clone, Copy)]
struct CountedValue {
    x: f64,
    count: f64,
}

/// Tests for more than `k` modes. The estimator's output is the plug-in standard deviation.
pub(crate) fn test(estimator: &Estimator, k: usize, reps: usize, seed: u64) -> Result<Test> {
    let (sample, sd) = (estimator.sample, estimator.estimate(0).value);
    let points = sorted(sample, estimator.budget)?;
    let range = points[points.len() - 1].x - points[0].x;
    if points.chunk_by(|a, b| a.x == b.x).count() <= k {
        return Err(Note::TooFewRows.into());
    }
    // The number of modes never rises with the bandwidth, and is 1 at half the range.
    let few_enough = |bandwidth: f64| match BANDWIDTHS.contains(&bandwidth) {
        true => Ok(modes(&points, bandwidth, k, estimator.budget)? <= k),
        false => Err(Error::from(Note::UndefinedStatistic)),
    };
    let mut low = range;
    while few_enough(low)? {
        low /= 2.0;
    }
    let critical = bisect(low..=2.0 * low, PRECISION * low, few_enough)?;

    let resampling = Resampling::Model(Model::Smoothed(Noise::Normal, critical / sd));
    let resamples = estimator.nested(&Bootstrap { reps, seed, resampling }, 1, |inner, out| {
        out[0].value = modes(&sorted(inner.sample, inner.budget)?, critical, k, inner.budget)? as f64;
        Ok(())
    })?;
    let counts = resamples.of(0).map(|count| count.value).collect();
    let null = Null::simulated(k as f64 + 1.0, counts, Roundoff::LEAST);
    Ok(Test { statistic: critical, ..null.test(critical, Alternative::Greater, sample.size())? })
}

fn sorted(sample: &Sample, budget: &Budget) -> Result<Buffer<CountedValue>> {
    let point = |row| CountedValue { x: sample.value(row, 0), count: sample.count(row) };
    let mut points = budget.collect((0..sample.rows()).map(point))?;
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x));
    Ok(points)
}

/// The modes of the Gaussian kernel density of weighted `points`. Counting stops once it passes `most`.
fn modes(points: &[CountedValue], bandwidth: f64, most: usize, budget: &Budget) -> Result<usize> {
    let offsets = || (0..=2 * HALF_WIDTH).map(|i| (i as f64 - HALF_WIDTH as f64) / STEPS as f64);
    let slopes: Vec<f64> = offsets().map(|z| z * normal::density(z)).collect();
    let (step, mut found) = (bandwidth / STEPS as f64, 0);
    for run in points.chunk_by(|a, b| b.x - a.x <= 2.0 * HALF_WIDTH as f64 * step) {
        // Each point is shared between the two nearest steps.
        let place = |x: f64| (x - run[0].x) / step + (HALF_WIDTH + 1) as f64;
        let steps = place(run[run.len() - 1].x) as usize + HALF_WIDTH + 3;
        budget.charge((steps * HALF_WIDTH) as f64)?;
        let mut masses = budget.filled(0.0, steps)?;
        for &CountedValue { x, count } in run {
            masses[place(x) as usize] += count * (1.0 - place(x).fract());
            masses[place(x) as usize + 1] += count * place(x).fract();
        }
        let mut rising = true;
        for window in masses.windows(slopes.len()) {
            let slope = dot(window, &slopes);
            if (slope > 0.0) != rising && slope.abs() > LEVEL * total(window) {
                found += usize::from(rising);
                rising = !rising;
            }
            if found > most {
                return Ok(found);
            }
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_equal_bumps_merge_when_they_are_two_bandwidths_apart() {
        let points = [0.0, 2.0].map(|x| CountedValue { x, count: 1.0 });
        let count = |bandwidth| modes(&points, bandwidth, 9, &Budget::threads(1)).unwrap();
        assert_eq!([0.01, 0.95, 1.05].map(count), [2, 2, 1]);
    }
}
