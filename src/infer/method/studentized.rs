//! Bootstrap-t limits (Efron & Tibshirani 1993, section 12.5).

use super::{Method, percentile};
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Replicates, Resampling};
use crate::infer::{Curve, Limit, Settings};
use crate::number::{Lowess, bisect};
use crate::resample::scheme::Model;
use crate::statistic::{DistanceUnit, Estimate, departure};

/// The estimate and its replicates, each with a standard error: the model's if there is one,
/// the delta method's if the statistic has influence values, and otherwise an inner bootstrap's.
fn replicates(estimator: &Estimator, settings: &Settings) -> Result<(Estimate, Replicates)> {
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

/// The limits θ̂ - t(1 - p) × se (eq. 12.22). For the symmetric `method`, t is a quantile of |t*|.
fn by_pivot(observed: Estimate, replicates: &Replicates, method: Method) -> impl Fn(f64) -> Limit + use<> {
    let is_symmetric = method == Method::Symmetric;
    let pivot = |(&value, &se): (&f64, &f64)| {
        let t = departure(Estimate { value, se }, replicates.plug_in, DistanceUnit::StandardError);
        // A replicate that has no standard error is as far out as can be.
        let t = if t.is_nan() { f64::INFINITY.copysign(value - replicates.plug_in) } else { t };
        if is_symmetric { t.abs() } else { t }
    };
    let pivots: Vec<f64> = replicates.values.iter().zip(&replicates.errors).map(pivot).collect();
    let pivots = replicates.quantiles_of(&pivots);
    move |p| {
        let t = if is_symmetric {
            percentile::limit(&pivots, (2.0 * p - 1.0).abs()).map(|t| t.copysign(0.5 - p))
        } else {
            percentile::limit(&pivots, 1.0 - p)
        };
        // An infinite t times no error is no distance.
        let distance = |t: f64| if observed.se == 0.0 { 0.0 } else { t * observed.se };
        t.map(|t| observed.value - distance(t))
    }
}

/// Bootstrap-t limits: equal-tailed, symmetric or variance-stabilized.
pub(crate) fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    let method = settings.method;
    let (observed, replicates) = replicates(estimator, settings)?;
    if method == Method::Stabilized && replicates.se() > 0.0 && observed.se > 0.0 {
        let limit = variance_stabilized(observed, &replicates);
        return Ok(Curve::simulated(estimator, &replicates, method, limit));
    }
    let limit = by_pivot(observed, &replicates, method);
    Ok(Curve::simulated(estimator, &replicates, method, limit))
}

// Variance-stabilized bootstrap-t limits (Efron & Tibshirani 1993, algorithm 12.1).
//
// Smoothing se* against θ* gives se(θ). On the scale g = ∫ dθ / se(θ) the standard error is 1
// everywhere, so bootstrap-t limits there are basic ones.

/// The integral over the replicates' range is taken in this many steps.
const STEPS: usize = 64;

/// The share of the replicates that each smoothed value rests on, which is lowess's usual one.
const SPAN: f64 = 2.0 / 3.0;

/// A local line can fall to 0 at the ends, so se(θ) is kept above this share of the observed error.
const LEAST_SHARE_OF_ERROR: f64 = 0.05;

/// A limit is looked for within this many times the replicates' range.
const FARTHEST: f64 = 100.0;

/// A limit is found to this share of a step.
const PRECISION: f64 = 1e-12;

/// The limits g⁻¹(g(θ̂) + g(plug-in value) - g(q(1 - p))).
fn variance_stabilized(observed: Estimate, replicates: &Replicates) -> impl Fn(f64) -> Limit + use<> {
    let (quantiles, plug_in) = (replicates.quantiles(), replicates.plug_in);
    let low = quantiles.at(0.0);
    let step = (quantiles.at(1.0) - low) / STEPS as f64;
    let g = VarianceStabilizer::new(replicates, low, step, LEAST_SHARE_OF_ERROR * observed.se);
    let half_width = FARTHEST * STEPS as f64 * step;
    move |p| {
        percentile::limit(&quantiles, 1.0 - p).map(|opposite| {
            let target = g.at(observed.value) + g.at(plug_in) - g.at(opposite);
            let bracket = observed.value - half_width..=observed.value + half_width;
            bisect::<()>(bracket, PRECISION * step, |theta| Ok(g.at(theta) >= target)).unwrap_or(f64::NAN)
        })
    }
}

/// g, as a straight line in each step from `low`.
struct VarianceStabilizer {
    low: f64,
    step: f64,
    /// How far g rises in each step.
    rises: Vec<f64>,
}

impl VarianceStabilizer {
    fn new(replicates: &Replicates, low: f64, step: f64, least_se: f64) -> Self {
        let mut points: Vec<(f64, f64)> =
            replicates.values.iter().copied().zip(replicates.errors.iter().copied()).collect();
        points.retain(|(_, se)| se.is_finite());
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (x, y): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
        let smoother = Lowess { x: &x, y: &y, weights: &vec![1.0; x.len()], span: SPAN };
        let se_in = |i: usize| smoother.local(low + (i as f64 + 0.5) * step, |_| 1.0).max(least_se);
        Self { low, step, rises: (0..STEPS).map(|i| step / se_in(i)).collect() }
    }

    /// g(θ). Beyond the replicates, the standard error stays as it was at their ends.
    fn at(&self, theta: f64) -> f64 {
        let place = (theta - self.low) / self.step;
        let whole = (place as usize).min(STEPS - 1);
        self.rises[..whole].iter().sum::<f64>() + (place - whole as f64) * self.rises[whole]
    }
}
