//! Calibration: trying a method on resamples, where the truth is known
//! (Loh 1991; Efron & Tibshirani 1993, section 18.3).

use super::{Interval, Limit, Method, Settings};
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Quantiles, check_undefined};
use crate::level::{LARGEST_Z, Level};
use crate::number::{bisect, normal};

/// A resample's normal score is found this closely, which is well within the error of their quantiles.
const PRECISION: f64 = 2e-3;

/// A coverage is kept this far from 0 and 1, which have no normal score.
const LEAST_SHARE: f64 = 0.001;

/// A third level of resampling gives only a standard error, for which this many replicates will do.
const MOST_INNERMOST_REPS: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Calibration {
    /// Each limit is taken at the level that would have had the right error on the resamples.
    Exact,
    /// The level is moved, on the normal scale, by as much as its coverage was off (Loh, section 3.2.3).
    Approximate,
}

impl Settings {
    /// These settings as they apply within a resample.
    fn inner(&self, method: Method) -> Self {
        let bootstrap = Bootstrap { reps: self.inner_reps, ..self.bootstrap };
        Self {
            method,
            bootstrap,
            calibration: None,
            inner_reps: self.inner_reps.min(MOST_INNERMOST_REPS),
            ..*self
        }
    }
}

/// For each method, 1 or 0 for each resample in which it had an interval: whether that held the plug-in value.
pub(super) fn hits(estimator: &Estimator, settings: &Settings, methods: &[Method]) -> Result<Vec<Vec<f64>>> {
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

/// The share of resamples whose interval held the plug-in value.
pub(super) fn coverage(hits: &[f64]) -> f64 {
    hits.iter().sum::<f64>() / hits.len() as f64
}

/// The normal score of the level at which a limit is taken, and its simulation error.
#[derive(Clone, Copy)]
struct NewLevel {
    z: f64,
    error: f64,
}

/// The interval by `settings.method` at calibrated levels.
pub(crate) fn calibrated(
    estimator: &Estimator,
    settings: &Settings,
    calibration: Calibration,
) -> Result<Interval> {
    match calibration {
        Calibration::Exact => {
            let (scores, reps) = scores_at_truth(estimator, settings)?;
            at_new_levels(estimator, settings, reps, |p| NewLevel {
                z: scores.at(p),
                error: scores.error(p, scores.share_error(p)),
            })
        }
        Calibration::Approximate => {
            let hits = hits(estimator, settings, &[settings.method])?.swap_remove(0);
            let found = coverage(&hits).clamp(LEAST_SHARE, 1.0 - LEAST_SHARE);
            let lower = moved(settings.level, found, hits.len() as f64);
            let is_lower = |p: f64| (p < 0.5) == (settings.level.tail() < 0.5);
            at_new_levels(estimator, settings, hits.len(), |p| {
                if is_lower(p) { lower } else { NewLevel { z: -lower.z, ..lower } }
            })
        }
    }
}

/// The interval whose limit at p is the method's at `new_level(p)`, which `reps` resamples gave.
fn at_new_levels(
    estimator: &Estimator,
    settings: &Settings,
    reps: usize,
    new_level: impl Fn(f64) -> NewLevel,
) -> Result<Interval> {
    let curve = settings.curve(estimator)?;
    let at = |z: f64| (curve.limit)(normal::cdf(z.clamp(-LARGEST_Z, LARGEST_Z)));
    Interval { reps, ..curve.interval.clone() }.with_limits(settings.level, |p, _| {
        let NewLevel { z, error } = new_level(p);
        let limit = at(z)?;
        let spread = 0.5 * (at(z + error)?.value - at(z - error)?.value);
        let from_level = if spread.is_finite() { spread } else { 0.0 };
        Ok(Limit { mc_error: libm::hypot(limit.mc_error, from_level), ..limit })
    })
}

/// The lower limit's new level, when intervals at `level` covered the share `found` of `reps` resamples.
///
/// On the normal scale, the new coverage is nominal + (nominal - found).
fn moved(level: Level, found: f64, reps: f64) -> NewLevel {
    let z_of_nominal = normal::quantile(level.coverage());
    let new_z = |z_of_found: f64| {
        let misses = normal::cdf(z_of_found - 2.0 * z_of_nominal);
        normal::quantile(misses / level.alternative().tails())
    };
    let z_of_found = normal::quantile(found);
    let its_error = (found * (1.0 - found) / reps).sqrt() / normal::density(z_of_found);
    let z = new_z(z_of_found);
    NewLevel { z, error: (new_z(z_of_found + its_error) - z).abs() }
}

/// For each resample, the normal quantile of the level at which its limit is the plug-in value.
fn scores_at_truth(estimator: &Estimator, settings: &Settings) -> Result<(Quantiles, usize)> {
    let (truth, inner_settings) = (estimator.plug_in(0), settings.inner(settings.method));
    let scores = estimator.nested(&settings.bootstrap, 1, |inner, out| {
        let curve = inner_settings.curve(inner)?;
        // A limit that is undefined lies beyond the statistic's range on its own side.
        let passed = |z: f64| {
            (curve.limit)(normal::cdf(z))
                .map(|limit| if limit.value.is_nan() { z > 0.0 } else { limit.value >= truth })
        };
        out[0].value = bisect(-LARGEST_Z..=LARGEST_Z, PRECISION, passed)?;
        Ok(())
    })?;
    let defined: Vec<f64> = scores.of(0).map(|score| score.value).filter(|score| !score.is_nan()).collect();
    check_undefined(defined.len(), settings.bootstrap.reps)?;
    Ok((Quantiles::new(&defined), defined.len()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::level::Alternative;

    #[test]
    fn a_level_that_covers_as_it_should_stays() {
        let level = Level::new(0.9, Alternative::TwoSided).unwrap();
        assert!((moved(level, 0.9, 1000.0).z - normal::quantile(0.05)).abs() < 1e-9);
    }

    #[test]
    fn a_limit_moves_out_by_as_much_as_its_coverage_fell_short() {
        let level = Level::new(normal::cdf(2.0), Alternative::Greater).unwrap();
        assert!((moved(level, normal::cdf(1.5), 1000.0).z + 2.5).abs() < 1e-8);
    }
}
