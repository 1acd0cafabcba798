//! The Robbins-Monro search for a limit (Buckland, Garthwaite & Lovell 1988, section 2).
//!
//! Each step simulates one estimate as if the trial limit were true, and moves the limit by
//! whether that falls short of the observed one. The steps balance where it does so with chance α.

use rand::RngExt;
use rand_distr::{Distribution, Gamma, Poisson, StandardNormal};

use super::{Curve, Limit, Method, Settings};
use crate::error::Result;
use crate::estimator::{Estimator, Resampling};
use crate::number::normal;
use crate::scheme::{Draws, Family, Generator, Model, Ordinary, Streams, Weights, binomial};

/// The limits for a family's mean, or without a family for a location.
pub fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    let bootstrap = settings.bootstrap;
    let sample = estimator.sample;
    let estimate = estimator.estimate(0).value;
    let se = estimator.delta(0)?.unbiased_se;
    let family = if let Resampling::Model(Model::Parametric(family)) = bootstrap.resampling {
        Some(family)
    } else {
        None
    };
    family.map_or(Ok(()), |family| sample.values().iter().try_for_each(|&x| family.check(x)))?;
    let cost = if family.is_some() { 300.0 } else { 1e4 + 300.0 * sample.rows() as f64 };
    estimator.limits.charge(2.0 * bootstrap.reps as f64 * cost)?;
    let (n, streams) = (sample.size() as f64, Streams::new(bootstrap.seed, sample));
    let (range, scale) = match family {
        Some(Family::Exponential) => ((0.0, f64::INFINITY), estimate / n.sqrt()),
        Some(Family::Poisson) => ((0.0, f64::INFINITY), ((estimate + 1.0 / n) / n).sqrt()),
        Some(Family::Bernoulli) => ((0.0, 1.0), se.max(1.0 / n)),
        _ => ((f64::NEG_INFINITY, f64::INFINITY), se),
    };
    let limit = move |p: f64| {
        let (sign, tail, z) = (if p < 0.5 { -1.0 } else { 1.0 }, p.min(1.0 - p), normal::quantile(p));
        if scale == 0.0 || estimate == if sign < 0.0 { range.0 } else { range.1 } {
            return Ok(Limit::exact(estimate));
        }
        // No step goes more than half way to the end of the range.
        let within = |from: f64, to: f64| to.max(from.midpoint(range.0)).min(from.midpoint(range.1));
        // 1 / the rate at which the chance changes with the limit, were the estimate normal.
        let pace = |limit: f64| if z.abs() < 0.5 { scale } else { ((limit - estimate) / z).max(0.1 * scale) } / normal::density(z);
        let mut limit = within(estimate, estimate + z * scale);
        let start = (0.3 * (2.0 - tail) / tail).min(50.0);
        let streams = streams.part(u64::from(p < 0.5));
        for step in 0..bootstrap.reps {
            estimator.limits.check_time()?;
            let simulated = match family {
                Some(family) => mean_from(family, (limit, se), n, &mut streams.generator(step)),
                None => from_deviations(estimator, limit, streams, step)?,
            };
            let short = sign * (simulated - estimate) <= 4.0 * f64::EPSILON * estimate.abs();
            limit = within(
                limit,
                limit + sign * 2.0 * pace(limit) * (f64::from(short) - tail) / (start + step as f64),
            );
        }
        let mc_error = pace(limit) * (4.0 / 3.0 * tail * (1.0 - tail) / bootstrap.reps as f64).sqrt();
        Ok(Limit { mc_error, ..Limit::exact(limit) })
    };
    let mut curve = Curve::exact(estimator, Method::RobbinsMonro, se, limit)?;
    curve.interval.reps = bootstrap.reps;
    Ok(curve.noting_constant(scale == 0.0))
}

/// The mean of `n` values from the family's member of mean `mean`. A normal one keeps the estimate's `se`.
fn mean_from(family: Family, (mean, se): (f64, f64), n: f64, generator: &mut Generator) -> f64 {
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
            [(x, kept), (centre + (centre - x), draws - kept)]
                .into_iter()
                .filter(|(_, count)| *count > 0.0)
                .for_each(|(x, count)| push(&[x], count));
        }
    };
    Ok(estimator
        .over(&sample.refilled(2 * sample.rows(), fill, estimator.limits)?, estimator.limits)?
        .estimate(0)
        .value)
}
