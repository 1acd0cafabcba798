//! Permutation intervals: every effect that the test does not reject
//! (Buckland, Garthwaite & Lovell 1988, section 3).
//!
//! Every trial effect is tested on the same arrangements, so the p-value is a step function and
//! bisection finds its step exactly. An arrangement that is a hit at both ends of the bracket, or
//! at neither, stays so within it. Only the rest are drawn again, and each step halves them.

use super::{Experiment, Null};
use crate::budget::Budget;
use crate::error::Result;
use crate::infer::{Interval, Limit, Method};
use crate::level::{Level, Side};
use crate::note::Note;
use crate::number::normal;
use crate::statistic::{Equivariance, Estimate};

/// How often the search doubles its step before it calls a limit unbounded.
const DOUBLINGS: usize = 12;

/// About how many times the two searches go through all the arrangements.
const PASSES: f64 = 8.0;

/// The first step is this many standard errors, which usually passes the limit.
const FIRST_STEP: f64 = 3.0;

/// It is at least this share of the effect's natural size, so that the doublings go well beyond that size.
const LEAST_STEP: f64 = 1.0 / 512.0;

/// The natural size of a ratio's logarithm. That of a shift is the range of the data.
const SIZE_OF_LOG: f64 = 4.0;

/// A longer step along a logarithm would risk overflow in the squares of the data.
const LONGEST_LOG_STEP: f64 = 100.0;

/// Ties get this share of the test's own tolerance, so that the limit found lies inside what the test accepts.
const SHARE_OF_TOLERANCE: f64 = 0.25;

/// The interval for a shift in location or a ratio of spreads.
///
/// With strata, the estimate is the effect whose one-sided p-values are both a half, since
/// the difference between whole arms also reflects their mix of strata. Where that matters, or where
/// a cell of one unit shows no variation, the standard error is half the width of the 68% interval.
pub(crate) fn invert(
    experiment: &impl Experiment,
    kind: Equivariance,
    level: Level,
    budget: &Budget,
) -> Result<Interval> {
    let (sample, estimate) = (experiment.sample(), experiment.estimates()[0]);
    let search = Search::new(experiment, kind, budget)?;
    budget.check_work(PASSES * budget.estimate(|budget| experiment.null(None, None, budget))?)?;

    let whole_line = Interval::unbounded(estimate.value, estimate.se, Method::Permutation, sample.size());
    let mut interval =
        Interval { reps: experiment.arrangements().reps(), notes: experiment.notes(), ..whole_line };
    if sample.is_stratified() {
        let centre =
            search.place_of_limit(0.5, Side::Lower)?.midpoint(search.place_of_limit(0.5, Side::Upper)?);
        interval.estimate = search.axis.effect(centre);
        let is_unbalanced = interval.notes.remove(&Note::UnbalancedStrata);
        if is_unbalanced || sample.cells().iter().any(|cell| cell.size == 1) {
            let one_error_out = |side| search.limit(normal::cdf(-1.0), side).map(|limit| limit.value);
            let se = 0.5 * (one_error_out(Side::Upper)? - one_error_out(Side::Lower)?);
            interval.se = if se.is_finite() { se } else { f64::NAN };
        }
    }
    let mut interval = interval.with_limits(level, |_, side| search.limit(level.tail(), side))?;
    if search.axis == SearchAxis::Logarithm && interval.lower == 0.0 {
        interval.notes.add(Note::Unbounded);
    }
    Ok(interval)
}

#[derive(Clone, Copy, PartialEq)]
enum SearchAxis {
    /// The search moves the effect itself.
    Effect,
    /// The logarithm of a ratio.
    Logarithm,
}

impl SearchAxis {
    /// The effect at a place on the axis.
    fn effect(self, at: f64) -> f64 {
        match self {
            Self::Effect => at,
            Self::Logarithm => libm::exp(at),
        }
    }

    /// How fast the effect rises there.
    fn slope(self, at: f64) -> f64 {
        match self {
            Self::Effect => 1.0,
            Self::Logarithm => libm::exp(at),
        }
    }
}

/// The search for an experiment's limits.
struct Search<'a, E> {
    experiment: &'a E,
    budget: &'a Budget,
    axis: SearchAxis,
    /// The estimate's place on the axis, with its standard error.
    start: Estimate,
    step: f64,
}

/// A trial effect, and whether each arrangement still in doubt is a hit there.
struct Trial {
    at: f64,
    hits: Vec<bool>,
}

impl Trial {
    fn count(&self) -> usize {
        self.hits.iter().filter(|&&hit| hit).count()
    }
}

impl<'a, E: Experiment> Search<'a, E> {
    fn new(experiment: &'a E, kind: Equivariance, budget: &'a Budget) -> Result<Self> {
        let estimate = experiment.estimates()[0];
        let (axis, start, size) = if kind == Equivariance::Location {
            let values = || experiment.sample().values().iter().copied();
            let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
            (SearchAxis::Effect, estimate, if range > 0.0 { range } else { estimate.value.abs().max(1.0) })
        } else if estimate.value <= 0.0 {
            return Err(Note::UndefinedStatistic.into());
        } else {
            let logarithm = Estimate { value: libm::log(estimate.value), se: estimate.se / estimate.value };
            (SearchAxis::Logarithm, logarithm, SIZE_OF_LOG)
        };
        Ok(Self { experiment, budget, axis, start, step: (FIRST_STEP * start.se).max(LEAST_STEP * size) })
    }

    /// The last effect on one `side` whose one-sided p-value is above `tail`.
    fn limit(&self, tail: f64, side: Side) -> Result<Limit> {
        let at = self.place_of_limit(tail, side)?;
        let (limit, arrangements) = (Limit::exact(self.axis.effect(at)), self.experiment.arrangements());
        if arrangements.is_exact() || at.is_infinite() {
            return Ok(limit);
        }
        // The error of a normal quantile, on the scale that this limit's distance suggests.
        let z = normal::quantile(tail);
        let scale = ((at - self.start.value).abs() / z.abs().max(1.0)).max(self.start.se);
        let error = (tail * (1.0 - tail) / arrangements.reps() as f64).sqrt() / normal::density(z) * scale;
        Ok(Limit { mc_error: error * self.axis.slope(at), ..limit })
    }

    /// Its place on the axis.
    fn place_of_limit(&self, tail: f64, side: Side) -> Result<f64> {
        let (mut near, null) = self.trial(self.start.value, side, None, None)?;
        let reps = near.hits.len();
        let accepts = |hits: usize| null.share(hits, reps) > tail;
        if accepts(0) {
            return Ok(side.sign() * f64::INFINITY);
        }

        // Step away from the estimate, or back to it, until the verdict changes.
        let started_inside = accepts(near.count());
        let mut step = self.step * if started_inside { side.sign() } else { -side.sign() };
        for _ in 0..DOUBLINGS {
            if self.axis == SearchAxis::Logarithm && step.abs() > LONGEST_LOG_STEP {
                break;
            }
            let (far, _) = self.trial(near.at + step, side, None, None)?;
            if accepts(far.count()) != started_inside {
                let (inside, outside) = if started_inside { (near, far) } else { (far, near) };
                return self.bisect(inside, outside, side, null.tolerance, accepts);
            }
            (near, step) = (far, 2.0 * step);
        }
        Ok(step.signum() * f64::INFINITY)
    }

    /// The place between an effect `inside` the interval and one `outside` where the verdict changes.
    fn bisect(
        &self,
        mut inside: Trial,
        mut outside: Trial,
        side: Side,
        tolerance: f64,
        accepts: impl Fn(usize) -> bool,
    ) -> Result<f64> {
        let mut in_doubt: Vec<usize> = (0..inside.hits.len()).collect();
        let mut sure_hits = 0;
        loop {
            let differs: Vec<bool> = inside.hits.iter().zip(&outside.hits).map(|(a, b)| a != b).collect();
            sure_hits += inside.hits.iter().zip(&outside.hits).filter(|(a, b)| **a && **b).count();
            keep(&mut in_doubt, &differs);
            keep(&mut inside.hits, &differs);
            keep(&mut outside.hits, &differs);
            let middle = inside.at.midpoint(outside.at);
            // Among subnormal numbers the product is 0, which no two ends could come within.
            let precision = (4.0 * f64::EPSILON * self.step.max(0.5 * middle.abs())).max(0_f64.next_up());
            if (inside.at - outside.at).abs() <= precision {
                return Ok(tidy(inside.at, self.step));
            }
            let (trial, _) = self.trial(middle, side, Some(&in_doubt), Some(tolerance))?;
            if accepts(sure_hits + trial.count()) {
                inside = trial;
            } else {
                outside = trial;
            }
        }
    }

    /// Tests the effect `at`, on all the arrangements or `only` some. For an upper limit, the test is against smaller effects.
    fn trial(
        &self,
        at: f64,
        side: Side,
        only: Option<&[usize]>,
        tolerance: Option<f64>,
    ) -> Result<(Trial, Null)> {
        let null = self.experiment.null(Some(self.axis.effect(at)), only, self.budget)?.swap_remove(0);
        let slack = SHARE_OF_TOLERANCE * tolerance.unwrap_or(null.tolerance);
        let misses = |x: f64| match side {
            Side::Lower => x < null.observed - slack,
            Side::Upper => x > null.observed + slack,
        };
        Ok((Trial { at, hits: null.replicates.iter().map(|&x| !misses(x)).collect() }, null))
    }
}

fn keep<T>(items: &mut Vec<T>, wanted: &[bool]) {
    let mut wanted = wanted.iter();
    items.retain(|_| wanted.next() == Some(&true));
}

/// `x` as a short decimal, if it is one but for the tolerance on ties, where `scale` is its uncertainty.
fn tidy(x: f64, scale: f64) -> f64 {
    /// A short decimal ends within this many digits of the scale's first.
    const DIGITS: f64 = 8.0;
    /// A short decimal lies within this share of the scale from `x`.
    const NEAR: f64 = 1e-12;
    /// A double has few digits left beyond this place.
    const LAST_PLACE: f64 = 300.0;
    let decimals = (DIGITS - libm::log10(scale)).clamp(0.0, LAST_PLACE) as usize;
    let short = format!("{x:.decimals$}").parse::<f64>().ok();
    // Adding 0 turns -0 into 0.
    short.filter(|short| (short - x).abs() <= NEAR * scale).map_or(x, |short| short + 0.0)
}
