//! Tilting limits (Efron 1981, Canadian Journal of Statistics 9, section 11).
//!
//! The limit is the statistic at the tilted weights under which a resample falls short of the estimate
//! with the chance α. Reweighting the ordinary replicates gives that chance, and they lie just where it needs them.

use crate::error::Result;
use crate::estimate::{Estimator, Tilt, Tilting, Traced};
use crate::infer::{Curve, Interval, Limit, Settings};
use crate::number::{Moments, normal};

/// A tilt is found to this share of its size, which is well within its simulation error.
const PRECISION: f64 = 1e-3;

/// About how many times the replicates' weights are drawn. A likelihood tilt draws them at every step of its search.
fn passes(tilt: Tilt) -> f64 {
    match tilt {
        Tilt::Exponential => 5.0,
        Tilt::Likelihood => 120.0,
    }
}

pub fn exponential<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    curve(estimator, settings, Tilt::Exponential)
}

/// The limits along the tilts of greatest likelihood.
pub fn by_likelihood<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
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
