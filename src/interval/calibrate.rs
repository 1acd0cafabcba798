//! Calibration: trying a method on resamples, where the truth is known
//! (Loh 1991; Efron & Tibshirani 1993, section 18.3).

use super::{Interval, Limit, Method, Settings};
use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Quantiles, check_undefined};
use crate::level::{Alternative, Level};
use crate::number::{Moments, bisect, norm, normal};
use crate::statistic::Measure;

/// How the level is adjusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Calibration {
    /// Each limit is taken at the level that would have had the right error on the resamples.
    Exact,
    /// The level is moved, on the normal scale, by as much as its coverage was off (Loh, section 3.2.3).
    Approximate,
}

impl Settings {
    /// These settings as they apply within a resample.
    fn inner(&self, method: Method) -> Self {
        let bootstrap = Bootstrap { reps: self.inner_reps, ..self.bootstrap };
        Self { method, bootstrap, calibration: None, inner_reps: self.inner_reps.min(25), ..*self }
    }
}

/// For each method, 1 or 0 for each resample in which it had an interval: whether that held the plug-in value.
fn hits(estimator: &Estimator, settings: &Settings, methods: &[Method]) -> Result<Vec<Vec<f64>>> {
    let truth = estimator.plug_in(0);
    let covered = estimator.nested(&settings.bootstrap, methods.len(), |inner, out| {
        for (out, &method) in out.iter_mut().zip(methods) {
            let interval = Interval::new(inner, &settings.inner(method))?;
            out.value = f64::from(interval.lower <= truth && truth <= interval.upper);
        }
        Ok(())
    })?;
    let of_method = |method| {
        let defined: Vec<f64> = covered.of(method).map(|hit| hit.value).filter(|hit| !hit.is_nan()).collect();
        check_undefined(defined.len(), settings.bootstrap.reps).map(|_| defined)
    };
    (0..methods.len()).map(of_method).collect()
}

fn coverage(hits: &[f64]) -> f64 {
    hits.iter().sum::<f64>() / hits.len() as f64
}

/// Of the intervals with no, one and two Edgeworth terms, the one whose coverage on the resamples
/// is nearest to the level (Loh, section 5). The last exists only for a plain mean.
pub fn selected(estimator: &Estimator, settings: &Settings) -> Result<Interval> {
    let plain_mean = estimator.statistic.measure() == Measure::Mean
        && !estimator.statistic.has_masses()
        && estimator.sample.arms() == 1
        && estimator.sample.is_plain();
    let methods = &[Method::Wald, Method::Johnson, Method::Edgeworth][..2 + usize::from(plain_mean)];
    let hits = hits(estimator, settings, methods)?;
    let excess = |at: usize| coverage(&hits[at]) - settings.level.coverage();
    let best =
        (0..methods.len()).fold(0, |best, at| if excess(at).abs() < excess(best).abs() { at } else { best });
    let interval = |at: usize| Interval::new(estimator, &Settings { method: methods[at], ..*settings });
    let (chosen, reps) = (interval(best)?, hits[best].len() as f64);

    // No limit is simulated, but the choice is: with another seed, a rival might have won.
    let mut errors = Vec::new();
    for rival in (0..methods.len()).filter(|&rival| rival != best) {
        let leads = hits[rival]
            .iter()
            .zip(&hits[best])
            .map(|(its, own)| excess(rival).signum() * its - excess(best).signum() * own);
        let lead_error = (leads.collect::<Moments>().sd() / reps.sqrt()).max(1.0 / reps);
        let chance = normal::cdf((excess(best).abs() - excess(rival).abs()) / lead_error);
        let other = interval(rival)?;
        // The open side of a one-sided interval gives NaN, which `max` passes over.
        let distance = (other.lower - chosen.lower).abs().max((other.upper - chosen.upper).abs());
        errors.push(distance * (chance * (1.0 - chance)).sqrt());
    }
    Ok(Interval { reps: hits[best].len(), mc_error: norm(errors.into_iter()), ..chosen })
}

/// From a limit's nominal level to the normal quantile of its new one, and that quantile's simulation error.
type NewLevel<'a> = Box<dyn Fn(f64) -> (f64, f64) + 'a>;

/// The interval by `settings.method` at calibrated levels.
pub fn calibrated(estimator: &Estimator, settings: &Settings, calibration: Calibration) -> Result<Interval> {
    let (scores, reps): (NewLevel, usize) = match calibration {
        Calibration::Exact => {
            let (scores, reps) = scores_at_truth(estimator, settings)?;
            (Box::new(move |p| (scores.at(p), scores.error(p, scores.share_error(p)))), reps)
        }
        Calibration::Approximate => {
            let hits = hits(estimator, settings, &[settings.method])?.swap_remove(0);
            let (found, reps) = (coverage(&hits), hits.len());
            let (z, error) = moved(settings.level, found.clamp(0.001, 0.999), reps as f64);
            let side = move |p: f64| if (p < 0.5) == (settings.level.tail() < 0.5) { z } else { -z };
            (Box::new(move |p| (side(p), error)), reps)
        }
    };
    let curve = settings.method.curve(estimator, settings)?;
    let at = |z: f64| (curve.limit)(normal::cdf(z.clamp(-7.0, 7.0)));
    Interval { reps, ..curve.interval.clone() }.with_limits(settings.level, |p, _| {
        let ((z, error), limit) = (scores(p), at(scores(p).0)?);
        let spread = 0.5 * (at(z + error)?.value - at(z - error)?.value);
        Ok(Limit {
            mc_error: libm::hypot(limit.mc_error, if spread.is_finite() { spread } else { 0.0 }),
            ..limit
        })
    })
}

/// z at a limit's adjusted chance of a miss, when `level` covered `found` of `reps`, and its error.
fn moved(level: Level, found: f64, reps: f64) -> (f64, f64) {
    let limits = if level.alternative() == Alternative::TwoSided { 2.0 } else { 1.0 };
    let score =
        |found: f64| normal::quantile(normal::cdf(found - 2.0 * normal::quantile(level.coverage())) / limits);
    let (z, error) = (normal::quantile(found), (found * (1.0 - found) / reps).sqrt());
    (score(z), (score(z + error / normal::density(z)) - score(z)).abs())
}

/// For each resample, the normal quantile of the level at which its limit is the plug-in value.
fn scores_at_truth(estimator: &Estimator, settings: &Settings) -> Result<(Quantiles, usize)> {
    let (truth, inner_settings) = (estimator.plug_in(0), settings.inner(settings.method));
    let scores = estimator.nested(&settings.bootstrap, 1, |inner, out| {
        let curve = settings.method.curve(inner, &inner_settings)?;
        // A limit that is undefined lies beyond the statistic's range on its own side.
        let passed = |z: f64| {
            (curve.limit)(normal::cdf(z))
                .map(|limit| if limit.value.is_nan() { z > 0.0 } else { limit.value >= truth })
        };
        out[0].value = bisect((-7.0, 7.0), 2e-3, passed)?;
        Ok(())
    })?;
    let defined: Vec<f64> = scores.of(0).map(|score| score.value).filter(|score| !score.is_nan()).collect();
    check_undefined(defined.len(), settings.bootstrap.reps)?;
    Ok((Quantiles::new(&defined), defined.len()))
}
