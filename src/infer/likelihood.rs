//! Approximate likelihoods for a statistic's true value (Efron & Tibshirani 1993, chapter 24).

use super::method::abc;
use super::{Method, Settings};
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Replicates};
use crate::note::Note;
use crate::number::{Lowess, normal};

/// A curve reaches this many standard errors to each side, where a normal one has fallen to 0.002.
const REACH: f64 = 3.5;

/// Silverman's rule: the best bandwidth for n normal values is this times their standard deviation, over n^(1/5).
const BANDWIDTH: f64 = 1.06;

/// The share of the outer replicates that each point of a partial likelihood rests on. More would flatten its peak.
const SPAN: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Likelihood {
    /// The greatest product of weights that give the value (section 24.2).
    Empirical,
    /// The replicates' density, reflected about the estimate (section 24.3).
    Pivot,
    /// The density at the estimate of a bootstrap from each resample, smoothed (section 24.4).
    Partial,
    /// What the ABC limits imply (section 24.5).
    Implied,
}

/// A value that the statistic might have, and how likely it is.
pub(crate) struct LikelihoodPoint {
    pub(crate) value: f64,
    /// Its likelihood, up to a factor that the whole curve shares.
    pub(crate) height: f64,
}

impl Likelihood {
    /// Up to `points` values in ascending order, each with its likelihood relative to the greatest.
    pub(crate) fn curve(
        self,
        estimator: &Estimator,
        settings: &Settings,
        points: usize,
    ) -> Result<Vec<LikelihoodPoint>> {
        let centre = estimator.estimate(0).value;
        let steps = (0..points).map(|k| REACH * ((2 * k + 1) as f64 - points as f64) / (points - 1) as f64);
        let by_limits = |method: Method, z0: f64| {
            let limit = method.curve(estimator, settings)?.limit;
            let point = |w: f64| {
                Ok(LikelihoodPoint { value: limit(normal::cdf(w - z0))?.value, height: normal::density(w) })
            };
            steps.clone().map(point).collect::<Result<Vec<_>>>()
        };
        let mut curve = match self {
            Self::Empirical => by_limits(Method::Likelihood, 0.0)?,
            Self::Implied => by_limits(Method::Abcq, abc::Constants::new(estimator)?.z0())?,
            Self::Pivot => {
                let replicates = estimator.bootstrap(&settings.bootstrap)?;
                steps
                    .map(|z| z * replicates.se())
                    .map(|d| LikelihoodPoint { value: centre + d, height: density(&replicates, centre - d) })
                    .collect()
            }
            Self::Partial => partial(estimator, settings, steps)?,
        };
        curve.retain(|point| point.value.is_finite() && point.height.is_finite());
        // Of points that have one value, the highest is kept.
        curve.sort_by(|a, b| a.value.total_cmp(&b.value).then(b.height.total_cmp(&a.height)));
        curve.dedup_by_key(|point| point.value);
        let top = curve.iter().fold(0.0, |top, point| point.height.max(top));
        // Ties can leave a quantile one possible value. Otherwise, a single point shows a method that has failed.
        let may_be_point = estimator.statistic.as_quantile().is_some();
        if curve.len() < 2 && !may_be_point || top == 0.0 {
            return Err(Note::UndefinedLimit.into());
        }
        Ok(curve.into_iter().map(|point| LikelihoodPoint { height: point.height / top, ..point }).collect())
    }
}

/// The Gaussian kernel density of `replicates`, with the bandwidth that would be best for normal ones.
fn density(replicates: &Replicates, at: f64) -> f64 {
    let bandwidth = BANDWIDTH * replicates.se() * libm::pow(replicates.count(), -0.2);
    replicates.share(|value| normal::density((value - at) / bandwidth)) / bandwidth
}

/// The curve stays within the outer replicates.
fn partial(
    estimator: &Estimator,
    settings: &Settings,
    steps: impl Iterator<Item = f64>,
) -> Result<Vec<LikelihoodPoint>> {
    let centre = estimator.estimate(0).value;
    let inner = Bootstrap { reps: settings.inner_reps, ..settings.bootstrap };
    let outer = estimator.nested(&settings.bootstrap, 2, |resample, out| {
        (out[0].value, out[1].value) =
            (resample.estimate(0).value, density(&resample.bootstrap(&inner)?, centre));
        Ok(())
    })?;
    let se = Replicates::new(estimator, &outer, 0)?.se();
    let mut pairs: Vec<_> = outer
        .of(0)
        .zip(outer.of(1))
        .map(|(x, y)| (x.value, y.value))
        .filter(|(x, y)| (x + y).is_finite())
        .collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (x, y): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
    let smoother = Lowess { x: &x, y: &y, weights: &vec![1.0; x.len()], span: SPAN };
    let within = |at: &f64| x.first().is_some_and(|first| first <= at && at <= &x[x.len() - 1]);
    Ok(steps
        .map(|z| centre + z * se)
        .filter(within)
        .map(|at| LikelihoodPoint { value: at, height: smoother.local(at, |_| 1.0).max(0.0) })
        .collect())
}
