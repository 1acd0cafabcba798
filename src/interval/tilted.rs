//! Limits at the ends of a family of weights: tilting (Efron 1981, Canadian Journal of
//! Statistics 9, section 11) and empirical likelihood (Efron & Tibshirani 1993, section 24.2).

use super::{Curve, Limit, Method};
use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Tilt, Tilting, Traced};
use crate::number::{Moments, normal};
use crate::statistic::Measure;

/// The tilt under which a resample falls short of the estimate with chance 1 - p. Reweighting the
/// ordinary replicates gives that chance, and they lie just where it needs them.
pub fn curve<'a>(estimator: &'a Estimator, bootstrap: &Bootstrap, method: Method) -> Result<Curve<'a>> {
    let (tilt, passes) =
        if method == Method::Tilt { (Tilt::Exponential, 5.0) } else { (Tilt::Likelihood, 120.0) };
    estimator.limits.foresee(passes * estimator.bootstrap_cost(bootstrap))?;
    let (traced, tilting) = (Traced::new(estimator, bootstrap)?, Tilting::new(estimator, tilt, None)?);
    let interval = super::Interval::around(&traced.replicates, method, estimator.sample.size());
    let reps = bootstrap.reps;
    let linear = estimator.linear(&traced.scheme, reps, &tilting.direction)?;
    let limit = move |p: f64| {
        let (sign, tail) = (if p < 0.5 { -1.0 } else { 1.0 }, p.min(1.0 - p));
        let shortfall = |t: f64| -> Result<Moments> {
            let log_ratios = match tilt {
                // Σ draws × ln(ratio) is linear in t, and the deviance gives its offset.
                Tilt::Exponential => {
                    let offset = -0.5 * tilting.deviance(t);
                    linear.iter().map(|sum| offset + t * sum).collect()
                }
                Tilt::Likelihood => estimator.linear(&traced.scheme, reps, &tilting.log_ratios(t))?,
            };
            let short =
                |value| 0.5 + sign * (traced.replicates.is_below(value, traced.replicates.estimate) - 0.5);
            let terms = traced.values().zip(log_ratios).filter(|(value, _)| value.is_finite());
            Ok(terms
                .map(|(value, log)| if short(value) == 0.0 { 0.0 } else { short(value) * libm::exp(log) })
                .collect())
        };
        let t = Tilting::search(sign, 1e-3, |t| Ok(shortfall(t)?.mean() <= tail))?.unwrap_or(0.0);
        // The chance falls by about φ(z) for each unit of tilt.
        let error = shortfall(t)?.sd() / (reps as f64).sqrt() / normal::density(normal::quantile(tail));
        let (value, nearby) = (tilting.value(t)?, tilting.value(t + sign * error)?);
        Ok(Limit { mc_error: (nearby - value).abs(), ..Limit::exact(value) })
    };
    Ok(Curve { interval, limit: Box::new(limit) })
}

/// The farthest value whose empirical deviance is z², on the side of z's sign.
/// For a nonlinear statistic the direction is found again at each step's weights.
pub fn likelihood_limit(estimator: &Estimator, z: f64) -> Result<f64> {
    if let Some(p) = estimator.statistic.as_quantile() {
        return Ok(super::order::likelihood_limit(estimator, p, z));
    }
    let (mut weights, mut best): (Option<Vec<f64>>, f64) = (None, estimator.estimate(0).value);
    let is_linear = matches!(estimator.statistic.measure(), Measure::Mean | Measure::Total)
        && !estimator.sample.is_clustered()
        && !estimator.statistic.has_masses()
        && estimator.fits.len() == 1;
    for _ in 0..50 {
        let tilting = Tilting::new(estimator, Tilt::Likelihood, weights.as_deref())?;
        let deviance = |t| estimator.limits.check_time().map(|()| tilting.deviance(t) >= z * z);
        let Some(t) = Tilting::search(z.signum(), 1e-10, deviance)? else { break };
        let (new, value) = (tilting.weights(t), tilting.value(t)?);
        let gain = (value - best) * z.signum();
        best = if gain > 0.0 { value } else { best };
        if is_linear || gain.abs() <= 1e-9 * (best - estimator.estimate(0).value).abs() {
            break;
        }
        // Half steps keep the search from swinging between two directions.
        weights =
            Some(weights.map_or(new.clone(), |old| {
                old.iter().zip(new).map(|(old, new)| old.midpoint(new)).collect()
            }));
    }
    Ok(best)
}

/// The empirical likelihood interval.
pub fn likelihood<'a>(estimator: &'a Estimator) -> Result<Curve<'a>> {
    estimator.limits.charge(1e5 * estimator.sample.units() as f64)?;
    let se = estimator.delta(0)?.se;
    let limit = |p| likelihood_limit(estimator, normal::quantile(p)).map(Limit::exact);
    let curve = Curve::exact(estimator, Method::Likelihood, se, limit)?;
    Ok(curve.noting_constant(se == 0.0))
}
