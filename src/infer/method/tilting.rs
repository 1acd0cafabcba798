//! Limits that come from tilting the weights on the units.

use super::{Method, order};
use crate::error::Result;
use crate::estimate::{Estimator, Tilt, Tilting, Traced};
use crate::infer::{Curve, Interval, Limit, Settings};
use crate::number::{Moments, normal};
use crate::statistic::Measure;

// Tilting limits (Efron 1981, Canadian Journal of Statistics 9, section 11).
//
// The limit is the statistic at the tilted weights under which a resample falls short of the estimate
// with the chance α. Reweighting the ordinary replicates gives that chance, and they lie just where it needs them.

/// A tilt is found to this share of its size, which is well within its simulation error.
const PRECISION: f64 = 1e-3;

/// About how many times the replicates' weights are drawn. A likelihood tilt draws them at every step of its search.
fn passes(tilt: Tilt) -> f64 {
    match tilt {
        Tilt::Exponential => 5.0,
        Tilt::Likelihood => 120.0,
    }
}

pub(crate) fn exponential<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    curve(estimator, settings, Tilt::Exponential)
}

/// The limits along the tilts of greatest likelihood.
pub(crate) fn by_likelihood<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    curve(estimator, settings, Tilt::Likelihood)
}

fn curve<'a>(estimator: &'a Estimator, settings: &Settings, tilt: Tilt) -> Result<Curve<'a>> {
    let (bootstrap, reps) = (&settings.bootstrap, settings.bootstrap.reps);
    estimator.budget.check_work(passes(tilt) * estimator.bootstrap_cost(bootstrap))?;
    let (traced, tilting) = (Traced::new(estimator, bootstrap)?, Tilting::new(estimator, tilt, None)?);
    let interval = Interval::around(&traced.replicates, settings.method, estimator.n);
    let along_direction = estimator.linear(&traced.scheme, reps, &tilting.direction)?;

    let limit = move |p: f64| {
        let (sign, tail) = (if p < 0.5 { -1.0 } else { 1.0 }, p.min(1.0 - p));
        let shortfalls = |t: f64| -> Result<Moments> {
            let log_ratios = match tilt {
                // Σ draws × ln(ratio) is linear in t, and the deviance gives its offset.
                Tilt::Exponential => {
                    let offset = -0.5 * tilting.deviance(t);
                    along_direction.iter().map(|sum| offset + t * sum).collect()
                }
                Tilt::Likelihood => estimator.linear(&traced.scheme, reps, &tilting.log_ratios(t))?,
            };
            Ok(reweighted_shortfalls(&traced, log_ratios, sign))
        };
        let t = Tilting::search(sign, PRECISION, |t| Ok(shortfalls(t)?.mean() <= tail))?.unwrap_or(0.0);

        let error_of_chance = shortfalls(t)?.sd() / (reps as f64).sqrt();
        // The chance falls by about φ(z) for each unit of tilt.
        let error_of_tilt = error_of_chance / normal::density(normal::quantile(tail));
        let (value, nearby) = (tilting.value(t)?, tilting.value(t + sign * error_of_tilt)?);
        Ok(Limit { mc_error: (nearby - value).abs(), ..Limit::exact(value) })
    };
    Ok(Curve { interval, limit: Box::new(limit) })
}

/// For each replicate, its likelihood ratio if it falls short of the estimate, and otherwise 0. Ties count half.
/// To fall short is to lie below for a tilt of positive `sign`, and above for a negative one.
fn reweighted_shortfalls(traced: &Traced, log_ratios: Vec<f64>, sign: f64) -> Moments {
    let replicates = &traced.replicates;
    let reweighted = |(value, log_ratio)| {
        let short = 0.5 + sign * (replicates.is_below(value, replicates.estimate) - 0.5);
        if short == 0.0 { 0.0 } else { short * libm::exp(log_ratio) }
    };
    traced.values().zip(log_ratios).filter(|(value, _)| value.is_finite()).map(reweighted).collect()
}

// Empirical likelihood limits (Efron & Tibshirani 1993, section 24.2).
//
// The limit at p is the farthest value that the statistic takes at weights whose deviance is at most z(p)².

/// About what the searches for both limits cost for each unit, in draws.
const COST_PER_UNIT: f64 = 1e5;

/// The direction of the tilt is found again at most this often.
const MOST_STEPS: usize = 50;

/// A limit has settled once a step moves it by less than this share of its distance from the estimate.
const SETTLED: f64 = 1e-9;

/// Each step's tilt is found ten times more closely than that.
const PRECISION_OF_TILT: f64 = 1e-10;

pub(crate) fn empirical_likelihood<'a>(estimator: &'a Estimator) -> Result<Curve<'a>> {
    estimator.budget.charge(COST_PER_UNIT * estimator.sample.units() as f64)?;
    let se = estimator.delta(0)?.se;
    let limit = |p| {
        let z = normal::quantile(p);
        Ok(Limit::exact(match estimator.statistic.as_quantile() {
            Some(q) => of_quantile(estimator, q, z),
            None => by_tilting(estimator, z)?,
        }))
    };
    Ok(Curve::exact(estimator, Method::Likelihood, se, limit)?.noting_no_spread(se))
}

/// The limit on the side of z's sign. A linear statistic reaches it in one tilt along its influence values.
/// For any other, the direction is found again at each step's weights.
fn by_tilting(estimator: &Estimator, z: f64) -> Result<f64> {
    let is_linear = matches!(estimator.statistic.measure(), Measure::Mean | Measure::Total)
        && !estimator.sample.is_clustered()
        && !estimator.statistic.has_masses()
        && estimator.fits.len() == 1;
    let estimate = estimator.estimate(0).value;
    let mut farthest = estimate;
    let mut weights: Option<Vec<f64>> = None;
    for _ in 0..MOST_STEPS {
        let tilting = Tilting::new(estimator, Tilt::Likelihood, weights.as_deref())?;
        let is_too_far = |t| estimator.budget.check_time().map(|()| tilting.deviance(t) >= z * z);
        let Some(t) = Tilting::search(z.signum(), PRECISION_OF_TILT, is_too_far)? else { break };
        let (tilted, value) = (tilting.weights(t), tilting.value(t)?);
        let gain = (value - farthest) * z.signum();
        if gain > 0.0 {
            farthest = value;
        }
        if is_linear || gain.abs() <= SETTLED * (farthest - estimate).abs() {
            break;
        }
        // Half steps keep the search from swinging between two directions.
        weights = Some(match weights {
            None => tilted,
            Some(old) => old.iter().zip(tilted).map(|(old, new)| old.midpoint(new)).collect(),
        });
    }
    Ok(farthest)
}

/// The limit on the side of z's sign for the `q` quantile, whose deviance changes only at the data.
fn of_quantile(estimator: &Estimator, q: f64, z: f64) -> f64 {
    let n = estimator.sample.size();
    let rank = order::first(n, |s| {
        let is_above = s as f64 > q * n as f64;
        let is_too_far = quantile_deviance(s as f64, n as f64, q) > z * z;
        if z < 0.0 { is_above || !is_too_far } else { is_above && is_too_far }
    });
    order::kth(estimator, rank.clamp(1, n))
}

/// The deviance of a `q` quantile that has `s` of `n` values at or below it (eq. 24.26).
fn quantile_deviance(s: f64, n: f64, q: f64) -> f64 {
    let part = |count: f64, share: f64| {
        if count > 0.0 { count * libm::log(count / (n * share)) } else { f64::INFINITY }
    };
    2.0 * (part(s, q) + part(n - s, 1.0 - q))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantiles_deviance_is_that_of_the_likeliest_weights() {
        // For a median with one of four values below it, the weights are 1/2 and three of 1/6.
        let ratio = (4.0 / 2.0) * (4.0_f64 / 6.0).powi(3);
        assert!((quantile_deviance(1.0, 4.0, 0.5) + 2.0 * libm::log(ratio)).abs() < 1e-14);
        assert_eq!(quantile_deviance(2.0, 4.0, 0.5), 0.0);
        assert_eq!(quantile_deviance(0.0, 4.0, 0.5), f64::INFINITY);
    }
}
