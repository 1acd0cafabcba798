//! Permutation intervals: every effect that the test does not reject
//! (Buckland, Garthwaite & Lovell 1988, section 3).
//!
//! Every trial effect is tested on the same arrangements, so the p-value is a step function and
//! bisection finds its step exactly. An arrangement that is a hit at both ends of the bracket, or
//! at neither, stays so within it. Only the rest are drawn again, and each step halves them.

use super::Experiment;
use super::null::Null;
use crate::error::{Error, Result};
use crate::interval::{Interval, Limit, Method};
use crate::level::Level;
use crate::limits::Limits;
use crate::note::Note;
use crate::number::normal;
use crate::statistic::Equivariance;

/// How often the search doubles its step before it calls a limit unbounded.
const DOUBLINGS: usize = 12;

/// About how many times the two searches go through all the arrangements.
const PASSES: f64 = 8.0;

/// The interval for a shift in location or a ratio of spreads.
///
/// With strata, the estimate is the effect whose one-sided p-values are both a half, since
/// the difference between whole arms also reflects their mix of strata. Where that matters, or where
/// a cell of one unit shows no variation, the standard error is half the width of the 68% interval.
pub fn invert(
    experiment: &impl Experiment,
    kind: Equivariance,
    level: Level,
    limits: &Limits,
) -> Result<Interval> {
    let (sample, estimate) = (experiment.sample(), experiment.estimates()[0]);
    let values = || sample.values().iter().copied();
    let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
    let ratio = kind != Equivariance::Location;
    if ratio && estimate.value <= 0.0 {
        return Err(Note::UndefinedStatistic.into());
    }
    let (start, se, reach) = match ratio {
        true => (libm::log(estimate.value), estimate.se / estimate.value, 4.0),
        false => {
            (estimate.value, estimate.se, if range > 0.0 { range } else { estimate.value.abs().max(1.0) })
        }
    };
    let search = Search { experiment, limits, ratio, start, step: (3.0 * se).max(reach / 512.0) };
    let (exact, reps) = (experiment.arrangements().is_exact(), experiment.arrangements().reps());

    limits.foresee(PASSES * limits.estimate(|limits| experiment.null(None, None, limits))?)?;
    let whole_line = Interval::unbounded(estimate.value, estimate.se, Method::Permutation, sample.size());
    let mut interval = Interval { reps, notes: experiment.notes(), ..whole_line };
    if sample.is_stratified() {
        interval.estimate = search.effect(search.limit(0.5, false)?.midpoint(search.limit(0.5, true)?));
        let is_unbalanced = interval.notes.remove(&Note::UnbalancedStrata);
        if is_unbalanced || sample.cells().iter().any(|cell| cell.size == 1) {
            let one_error = |upper| Ok::<_, Error>(search.effect(search.limit(normal::cdf(-1.0), upper)?));
            let se = 0.5 * (one_error(true)? - one_error(false)?);
            interval.se = if se.is_finite() { se } else { f64::NAN };
        }
    }
    let mut interval = interval.with_limits(level, |_, upper| {
        let (tail, z) = (level.tail(), normal::quantile(level.tail()));
        let limit = search.limit(tail, upper)?;
        // The error of a normal quantile, on the scale that this limit's distance suggests.
        let scale = ((limit - start).abs() / z.abs().max(1.0)).max(se);
        let error = (tail * (1.0 - tail) / reps as f64).sqrt() / normal::density(z) * scale;
        let (value, slope) = (search.effect(limit), if ratio { search.effect(limit) } else { 1.0 });
        Ok(Limit {
            mc_error: if exact || limit.is_infinite() { 0.0 } else { error * slope },
            ..Limit::exact(value)
        })
    })?;
    if ratio && interval.lower == 0.0 {
        interval.notes.add(Note::Unbounded);
    }
    Ok(interval)
}

/// A search along the effect, or along its logarithm for a ratio.
struct Search<'a, E> {
    experiment: &'a E,
    limits: &'a Limits,
    ratio: bool,
    start: f64,
    step: f64,
}

/// A trial effect, and whether each arrangement still in doubt is a hit there.
struct Trial {
    at: f64,
    hits: Vec<bool>,
}

impl<E: Experiment> Search<'_, E> {
    fn effect(&self, at: f64) -> f64 {
        if self.ratio { libm::exp(at) } else { at }
    }

    /// Tests the effect `at`, against smaller effects if `upper`. Ties get a quarter of the test's
    /// own tolerance, so that the limit found lies inside what the test accepts.
    fn trial(
        &self,
        at: f64,
        upper: bool,
        only: Option<&[usize]>,
        tolerance: Option<f64>,
    ) -> Result<(Trial, Null)> {
        let null = self.experiment.null(Some(self.effect(at)), only, self.limits)?.swap_remove(0);
        let slack = 0.25 * tolerance.unwrap_or(null.tolerance);
        let misses = |x: f64| if upper { x > null.observed + slack } else { x < null.observed - slack };
        Ok((Trial { at, hits: null.replicates.iter().map(|&x| !misses(x)).collect() }, null))
    }

    /// The last effect whose one-sided p-value is above `tail`.
    fn limit(&self, tail: f64, upper: bool) -> Result<f64> {
        let (mut near, null) = self.trial(self.start, upper, None, None)?;
        let (reps, outward) = (near.hits.len(), if upper { 1.0 } else { -1.0 });
        let accepts = |hits: usize| null.share(hits, reps) > tail;
        let count = |trial: &Trial| trial.hits.iter().filter(|&&hit| hit).count();
        if accepts(0) {
            return Ok(outward * f64::INFINITY);
        }

        // Step away from the estimate, or back to it, until the verdict changes.
        let started_inside = accepts(count(&near));
        let mut step = self.step * if started_inside { outward } else { -outward };
        let mut far = None;
        for _ in 0..DOUBLINGS {
            if self.ratio && step.abs() > 100.0 {
                break;
            }
            let (trial, _) = self.trial(near.at + step, upper, None, None)?;
            if accepts(count(&trial)) != started_inside {
                far = Some(trial);
                break;
            }
            (near, step) = (trial, 2.0 * step);
        }
        let Some(far) = far else { return Ok(step.signum() * f64::INFINITY) };
        let (mut inside, mut outside) = if started_inside { (near, far) } else { (far, near) };

        let (mut in_doubt, mut settled): (Vec<usize>, usize) = ((0..reps).collect(), 0);
        loop {
            let differs: Vec<bool> = inside.hits.iter().zip(&outside.hits).map(|(a, b)| a != b).collect();
            settled += inside.hits.iter().zip(&outside.hits).filter(|(a, b)| **a && **b).count();
            keep(&mut in_doubt, &differs);
            keep(&mut inside.hits, &differs);
            keep(&mut outside.hits, &differs);
            let middle = inside.at.midpoint(outside.at);
            // Among subnormal numbers the product is 0, which no two ends could come within.
            let precision = (4.0 * f64::EPSILON * self.step.max(0.5 * middle.abs())).max(0_f64.next_up());
            if (inside.at - outside.at).abs() <= precision {
                return Ok(tidy(inside.at, self.step));
            }
            let (trial, _) = self.trial(middle, upper, Some(&in_doubt), Some(null.tolerance))?;
            let end = if accepts(settled + count(&trial)) { &mut inside } else { &mut outside };
            *end = trial;
        }
    }
}

fn keep<T>(items: &mut Vec<T>, wanted: &[bool]) {
    let mut wanted = wanted.iter();
    items.retain(|_| wanted.next() == Some(&true));
}

/// `x` as a short decimal, if it is one but for the tolerance on ties, where `scale` is its uncertainty.
fn tidy(x: f64, scale: f64) -> f64 {
    let decimals = (8.0 - libm::log10(scale)).clamp(0.0, 300.0) as usize;
    format!("{x:.decimals$}")
        .parse()
        .ok()
        .filter(|short: &f64| (short - x).abs() <= 1e-12 * scale)
        .map_or(x, |short| short + 0.0)
}
