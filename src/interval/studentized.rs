//! Bootstrap-t limits (Efron & Tibshirani 1993, sections 12.5 and 12.6).

use super::transform::Transform;
use super::{Curve, Limit, Method, Settings, percentile};
use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Quantiles, Replicates, Resampling};
use crate::number::{Lowess, bisect};
use crate::scheme::Model;
use crate::statistic::{Estimate, departure};

/// The estimate and its replicates, each with a standard error: the model's if there is one,
/// the delta method's if the statistic has influence values, and otherwise an inner bootstrap's.
pub fn replicates(estimator: &Estimator, settings: &Settings) -> Result<(Estimate, Replicates)> {
    let (bootstrap, statistic) = (&settings.bootstrap, estimator.statistic);
    let model = match bootstrap.resampling {
        Resampling::Model(model @ Model::Parametric(family))
            if statistic.is_sufficient_for(family.degree()) =>
        {
            Some(model)
        }
        _ => None,
    };
    if model.is_none() && !statistic.has_steps() {
        let estimator = estimator.studentized()?;
        return Ok((estimator.estimate(0), estimator.bootstrap(bootstrap)?));
    }
    let with_error = |estimator: &Estimator, reps: usize| {
        let se = match model {
            Some(model) => estimator.under_model(model, |model| Ok(model.delta(0)?.se))?,
            None => estimator.bootstrap(&Bootstrap::ordinary(reps, bootstrap.seed))?.se(),
        };
        Ok(Estimate { se, ..estimator.estimate(0) })
    };
    let resamples = estimator.nested(bootstrap, 1, |inner, out| {
        with_error(inner, settings.inner_reps).map(|estimate| out[0] = estimate)
    })?;
    Ok((with_error(estimator, bootstrap.reps)?, Replicates::new(estimator, &resamples, 0)?))
}

/// The limits θ̂ - t(1 - p) × se (eq. 12.22) on some scale. For the symmetric `method`, t is a quantile of |t*|.
pub fn limits(
    observed: Estimate,
    replicates: &Replicates,
    transform: Transform,
    method: Method,
) -> impl Fn(f64) -> Limit + use<> {
    let symmetric = method == Method::Symmetric;
    let centre = transform.apply(Estimate { value: replicates.plug_in, se: 0.0 }).value;
    let observed = transform.apply(observed);
    let pivot = |(&value, &se): (&f64, &f64)| {
        let estimate = transform.apply(Estimate { value, se });
        let t = departure(estimate, centre, true);
        // At the end of a scale, such as a variance of 0, a replicate is as far out as can be.
        let t = if t.is_nan() { f64::INFINITY.copysign(value - replicates.plug_in) } else { t };
        if symmetric { t.abs() } else { t }
    };
    let pivots = replicates
        .quantiles_of(&replicates.values.iter().zip(&replicates.errors).map(pivot).collect::<Vec<_>>());
    move |p| {
        let t = match symmetric {
            true => percentile::limit(&pivots, (2.0 * p - 1.0).abs()).map(|t| t.copysign(0.5 - p)),
            false => percentile::limit(&pivots, 1.0 - p),
        };
        t.map(|t| transform.undo(observed.value - if observed.se == 0.0 { 0.0 } else { t * observed.se }))
    }
}

/// Bootstrap-t limits: equal-tailed, symmetric or variance-stabilized.
pub fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    let (method, (observed, replicates)) = (settings.method, replicates(estimator, settings)?);
    if method == Method::Stabilized && replicates.se() > 0.0 && observed.se > 0.0 {
        return Ok(Curve::simulated(estimator, &replicates, method, stabilized(observed, &replicates)));
    }
    Ok(Curve::simulated(
        estimator,
        &replicates,
        method,
        limits(observed, &replicates, Transform::None, method),
    ))
}

/// Algorithm 12.1: smooth se* against θ*, and take basic limits on the scale g = ∫ dθ / se(θ).
/// Beyond the replicates, the standard error stays as it was at their ends.
fn stabilized(observed: Estimate, replicates: &Replicates) -> impl Fn(f64) -> Limit + use<> {
    const STEPS: usize = 64;
    let mut points: Vec<(f64, f64)> =
        replicates.values.iter().copied().zip(replicates.errors.iter().copied()).collect();
    points.retain(|(_, se)| se.is_finite());
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (x, y): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
    let smooth = Lowess { x: &x, y: &y, weights: &vec![1.0; x.len()], span: 2.0 / 3.0 };
    let quantiles: Quantiles = replicates.quantiles();
    let (low, step) = (quantiles.at(0.0), (quantiles.at(1.0) - quantiles.at(0.0)) / STEPS as f64);
    let slopes: Vec<f64> = (0..STEPS)
        .map(|i| step / smooth.local(low + (i as f64 + 0.5) * step, |_| 1.0).max(0.05 * observed.se))
        .collect();
    let g = move |theta: f64| {
        let place = (theta - low) / step;
        let whole = (place as usize).min(STEPS - 1);
        slopes[..whole].iter().sum::<f64>() + (place - whole as f64) * slopes[whole]
    };
    let (plug_in, reach) = (replicates.plug_in, 100.0 * STEPS as f64 * step);
    move |p| {
        percentile::limit(&quantiles, 1.0 - p).map(|opposite| {
            let target = g(observed.value) + g(plug_in) - g(opposite);
            bisect::<()>((observed.value - reach, observed.value + reach), 1e-12 * step, |theta| {
                Ok(g(theta) >= target)
            })
            .unwrap_or(f64::NAN)
        })
    }
}
