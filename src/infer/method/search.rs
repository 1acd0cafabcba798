//! The Robbins-Monro search for a limit (Buckland, Garthwaite & Lovell 1988, section 2).
//!
//! Each step simulates one estimate as if the trial limit were true, and moves the limit by
//! whether that falls short of the observed one. The steps balance where it does so with chance α.

use rand::RngExt;
use rand_distr::{Distribution, Gamma, Poisson, StandardNormal};

use super::Method;
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Resampling};
use crate::infer::{Curve, Limit, Settings};
use crate::number::normal;
use crate::resample::scheme::{Draws, Family, Generator, Model, Ordinary, Streams, Weights, binomial};

/// What one simulated mean costs, or one row of a simulated sample, in draws.
const COST_OF_VALUE: f64 = 300.0;

/// What it costs to make a sample and its estimator, whatever its rows.
const COST_OF_SAMPLE: f64 = 1e4;

/// Within this z of the estimate, a limit's distance is too short to show the scale.
const LEAST_Z_FOR_SCALE: f64 = 0.5;

/// The steps never shrink to less than this share of their first scale, or the search would stall.
const LEAST_SCALE: f64 = 0.1;

/// A step outwards is about 1/α times one inwards. Counting from this times (2 - α)/α keeps the first from going wild.
const FIRST_COUNT: f64 = 0.3;

/// Steps are counted from no later than this, so that a far limit can still move.
const LATEST_START: f64 = 50.0;

/// Steps are this many times the ideal ones, since steps that are too short cost far more than long ones.
const OVERSTEP: f64 = 2.0;

/// Steps that are c times the ideal ones multiply the variance by c² / (2c - 1).
const COST_OF_OVERSTEP: f64 = OVERSTEP * OVERSTEP / (2.0 * OVERSTEP - 1.0);

/// The limits for a family's mean, or without a family for a location.
pub(crate) fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    let search = RobbinsMonro::new(estimator, &settings.bootstrap)?;
    let mut curve = Curve::exact(estimator, Method::RobbinsMonro, search.se, move |p| search.limit(p))?;
    curve.interval.reps = search.steps;
    Ok(curve.noting_no_spread(search.scale))
}

#[derive(Clone, Copy)]
struct RobbinsMonro<'a> {
    estimator: &'a Estimator<'a>,
    family: Option<Family>,
    estimate: f64,
    se: f64,
    /// A first guess at the standard error, which for counts is not 0 even if the data are constant.
    scale: f64,
    /// The range of the true value.
    lowest: f64,
    highest: f64,
    steps: usize,
    streams: Streams,
}

impl<'a> RobbinsMonro<'a> {
    fn new(estimator: &'a Estimator, bootstrap: &Bootstrap) -> Result<Self> {
        let (sample, steps) = (estimator.sample, bootstrap.reps);
        let (estimate, se) = (estimator.estimate(0).value, estimator.delta(0)?.unbiased_se);
        let (family, cost) = match bootstrap.resampling {
            Resampling::Model(Model::Parametric(family)) => {
                sample.values().iter().try_for_each(|&x| family.check(x))?;
                (Some(family), COST_OF_VALUE)
            }
            _ => (None, COST_OF_SAMPLE + COST_OF_VALUE * sample.rows() as f64),
        };
        estimator.budget.charge(2.0 * steps as f64 * cost)?;
        let (n, streams) = (sample.size() as f64, Streams::new(bootstrap.seed, sample));
        let (lowest, highest, scale) = match family {
            Some(Family::Exponential) => (0.0, f64::INFINITY, estimate / n.sqrt()),
            Some(Family::Poisson) => (0.0, f64::INFINITY, ((estimate + 1.0 / n) / n).sqrt()),
            Some(Family::Bernoulli) => (0.0, 1.0, se.max(1.0 / n)),
            _ => (f64::NEG_INFINITY, f64::INFINITY, se),
        };
        Ok(Self { estimator, family, estimate, se, scale, lowest, highest, steps, streams })
    }

    fn limit(&self, p: f64) -> Result<Limit> {
        let Self { estimate, scale, steps, .. } = *self;
        let (outwards, end) = if p < 0.5 { (-1.0, self.lowest) } else { (1.0, self.highest) };
        if scale == 0.0 || estimate == end {
            return Ok(Limit::exact(estimate));
        }
        let (tail, z) = (p.min(1.0 - p), normal::quantile(p));
        let streams = self.streams.part(u64::from(p < 0.5));
        let start = (FIRST_COUNT * (2.0 - tail) / tail).min(LATEST_START);
        let rounding = 4.0 * f64::EPSILON * estimate.abs();

        let mut limit = self.towards(estimate, estimate + z * scale);
        for step in 0..steps {
            self.estimator.budget.check_time()?;
            let is_short = outwards * (self.simulated(limit, streams, step)? - estimate) <= rounding;
            let surprise = f64::from(is_short) - tail;
            let change = outwards * OVERSTEP * self.pace(limit, z) * surprise / (start + step as f64);
            limit = self.towards(limit, limit + change);
        }
        let error_of_chance = (COST_OF_OVERSTEP * tail * (1.0 - tail) / steps as f64).sqrt();
        Ok(Limit { mc_error: self.pace(limit, z) * error_of_chance, ..Limit::exact(limit) })
    }

    /// `to`, unless that is more than half way to the end of the range.
    fn towards(&self, from: f64, to: f64) -> f64 {
        to.max(from.midpoint(self.lowest)).min(from.midpoint(self.highest))
    }

    /// How far a `limit` at `z` moves for each unit of its chance of a miss, were the estimate normal.
    fn pace(&self, limit: f64, z: f64) -> f64 {
        let implied_scale = ((limit - self.estimate) / z).max(LEAST_SCALE * self.scale);
        let scale = if z.abs() < LEAST_Z_FOR_SCALE { self.scale } else { implied_scale };
        scale / normal::density(z)
    }

    /// One estimate, from data whose true value is `truth`.
    fn simulated(&self, truth: f64, streams: Streams, step: usize) -> Result<f64> {
        let n = self.estimator.sample.size() as f64;
        match self.family {
            Some(family) => Ok(mean_from(family, truth, self.se, n, &mut streams.generator(step))),
            None => from_deviations(self.estimator, truth, streams, step),
        }
    }
}

/// The mean of `n` values from the family's member of mean `mean`. A normal one keeps the estimate's `se`.
fn mean_from(family: Family, mean: f64, se: f64, n: f64, generator: &mut Generator) -> f64 {
    match family {
        Family::Exponential => Gamma::new(n, mean / n).map_or(0.0, |law| law.sample(generator)),
        Family::Poisson => Poisson::new(n * mean).map_or(0.0, |law| law.sample(generator)) / n,
        Family::Bernoulli => binomial(n as u64, mean, generator) as f64 / n,
        Family::Normal | Family::Lognormal => mean + se * generator.sample::<f64, _>(StandardNormal),
    }
}

/// The statistic of `centre` plus resampled deviations from it. Their signs are drawn too:
/// otherwise the resample would be one of the data, whatever the centre.
fn from_deviations(estimator: &Estimator, centre: f64, streams: Streams, step: usize) -> Result<f64> {
    let (sample, mut weights) = (estimator.sample, Weights::new(1, estimator.sample.units()));
    weights.draw(&Ordinary::new(estimator.cells(None, streams), Draws::All), step, &mut Default::default());
    let generator = &mut streams.generator(step);
    let fill = |_, push: &mut dyn FnMut(&[f64], f64)| {
        for (&x, &draws) in sample.values().iter().zip(weights.arm(0)) {
            let kept = binomial(draws as u64, 0.5, generator) as f64;
            let reflected = centre + (centre - x);
            for (value, count) in [(x, kept), (reflected, draws - kept)] {
                if count > 0.0 {
                    push(&[value], count);
                }
            }
        }
    };
    let resample = sample.refilled(2 * sample.rows(), fill, estimator.budget)?;
    Ok(estimator.over(&resample, estimator.budget)?.estimate(0).value)
}
