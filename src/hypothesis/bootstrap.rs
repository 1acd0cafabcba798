//! Bootstrap tests (Efron & Tibshirani 1993, chapter 16 and section 15.4), and the test that inverts any interval.

use super::{Null, Test, choose_tail};
use crate::design::Covariance;
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Resamples, Tilt, Tilting};
use crate::infer::{Correction, Curve, Edge, Limit, Method, Settings, bca};
use crate::level::{Alternative, LEAST_TAIL, Side};
use crate::note::Note;
use crate::number::{bisect, norm, normal};
use crate::resample::kernel;
use crate::resample::scheme::{Ordinary, Streams, Weighted};
use crate::statistic::{DistanceUnit, Estimate, Fit, departure};

/// An infinite t counts against any null value. More than this share of them distorts a 5% test.
const MOST_TIED: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NullModel {
    /// Whichever the default interval implies.
    Auto,
    /// The data, moved so that the null value holds (algorithm 16.2 and eq. 16.17).
    Shift,
    /// Both arms pooled, for the hypothesis that their distributions are equal (algorithm 16.1).
    Pooled,
    /// The data, reweighted so that the null value holds (eq. 16.29).
    Tilt,
    /// The level at which the percentile interval reaches the null value (eq. 15.32).
    Percentile,
    /// The level that reaches the null value, for the bias-corrected interval.
    Bc,
    /// The level that reaches the null value, for the BCa interval (eq. 15.34).
    Bca,
}

/// A test that the estimator's true value is `null_value`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BootstrapTest {
    pub(crate) model: NullModel,
    pub(crate) null_value: f64,
    pub(crate) alternative: Alternative,
    pub(crate) bootstrap: Bootstrap,
}

impl BootstrapTest {
    /// Runs the test. Its statistic is studentized if `estimator` is.
    pub(crate) fn run(&self, estimator: &Estimator) -> Result<Test> {
        let (sample, budget, reps) = (estimator.sample, estimator.budget, self.bootstrap.reps);
        let mut notes = estimator.notes()?;
        notes.extend(estimator.note_on_fixed_arm_sizes()?);
        if !estimator.is_studentized() {
            let narrowness =
                Method::Percentile
                    .narrowness(estimator, self.bootstrap.resampling, None, || estimator.uncertainty());
            notes.extend(narrowness?);
        }
        let by_unit = if self.model == NullModel::Tilt { Weighted::COST_PER_UNIT } else { 0.0 };
        budget.check_work(
            estimator.bootstrap_cost(&self.bootstrap) + by_unit * (reps * sample.units()) as f64,
        )?;
        let null = match self.model {
            NullModel::Auto | NullModel::Shift => self.shifted(estimator)?,
            NullModel::Tilt => self.tilted(estimator)?,
            NullModel::Pooled => self.pooled(estimator)?,
            NullModel::Percentile | NullModel::Bc | NullModel::Bca => {
                let test = self.by_level(estimator)?;
                return Ok(Test { notes: notes.and(&test.notes), ..test });
            }
        };
        let is_constant = null.replicates.iter().all(|&value| value == 0.0);
        let infinite = null.replicates.iter().filter(|value| value.is_infinite()).count();
        notes.extend((infinite as f64 > MOST_TIED * reps as f64).then_some(Note::TiedReplicates));
        let mut test = null.test(estimator.estimate(0).value, self.alternative, sample.size())?;
        test.notes = if is_constant { notes.and(&Note::Constant.into()) } else { notes.and(&test.notes) };
        Ok(test)
    }

    /// Moving the data moves every replicate alike, so ordinary ones are measured from the plug-in value.
    fn shifted(&self, estimator: &Estimator) -> Result<Null> {
        Ok(self.about(estimator.plug_in(0), estimator.resample(&self.bootstrap)?, estimator))
    }

    /// Resamples are drawn with the nearest weights that give the null value.
    fn tilted(&self, estimator: &Estimator) -> Result<Null> {
        let tilting = Tilting::new(estimator, Tilt::Exponential, None)?;
        let masses = [tilting.weights(tilting.reaching(self.null_value)?)];
        let streams = Streams::new(self.bootstrap.seed, estimator.sample);
        let resamples = estimator.run(self.bootstrap.reps, streams, |cells| Weighted::new(cells, &masses))?;
        Ok(self.about(self.null_value, resamples, estimator))
    }

    /// The null distribution from `resamples` of a world whose true value is `truth`.
    fn about(&self, truth: f64, resamples: Resamples, estimator: &Estimator) -> Null {
        let distance_unit = estimator.distance_unit();
        let observed = departure(estimator.estimate(0), self.null_value, distance_unit);
        let replicates =
            resamples.of(0).map(|replicate| departure(replicate, truth, distance_unit)).collect();
        Null::simulated(observed, replicates, estimator.roundoff())
    }

    /// Each arm is drawn from the rows of both.
    fn pooled(&self, estimator: &Estimator) -> Result<Null> {
        let (sample, budget, reps) = (estimator.sample, estimator.budget, self.bootstrap.reps);
        let distance_unit = estimator.distance_unit();
        let mut fit = Fit::new(sample, estimator.statistic, None, budget)?;
        if estimator.is_studentized() {
            fit = fit.studentized(Covariance::of_arm(sample, None), budget)?;
        }
        let streams = Streams::new(self.bootstrap.seed, sample);
        let draw = |arm| kernel::bootstrap(&fit, &Ordinary::pooled(sample, arm, streams), reps, budget);
        let arms = [draw(0)?, draw(1)?];

        let sizes = [0, 1].map(|arm| sample.arm_size(arm) as f64);
        let tested = |in_arm: &dyn Fn(usize) -> Estimate| {
            let contrast = estimator.contrast.of_estimates(sample, |arm| pooled_error(&sizes, in_arm, arm));
            departure(contrast, self.null_value, distance_unit)
        };
        let observed = tested(&|arm| estimator.in_arm(arm, 0));
        let replicates = (0..reps).map(|rep| tested(&|arm| arms[arm].get(rep, 0, 0))).collect();
        Ok(Null::simulated(observed, replicates, estimator.roundoff()))
    }

    /// The p-value is the level at which an interval's limit is the null value.
    fn by_level(&self, estimator: &Estimator) -> Result<Test> {
        let replicates = estimator.bootstrap(&self.bootstrap)?;
        let (share, reps) = (replicates.share_below(self.null_value), replicates.count());
        let Estimate { value: level, se: error } = match self.model {
            NullModel::Bca => Correction::new(&replicates, bca::acceleration(estimator, &self.bootstrap, 0)?)
                .level_of(share),
            NullModel::Bc => Correction::new(&replicates, 0.0).level_of(share),
            _ => Estimate { value: share, se: (share * (1.0 - share) / reps).sqrt() },
        };
        let (tail, tails) = (choose_tail(self.alternative, level, 1.0 - level), self.alternative.tails());
        Ok(Test {
            estimate: replicates.estimate,
            statistic: replicates.estimate - self.null_value,
            p_value: (tails * tail.max(1.0 / (reps + 1.0))).min(1.0),
            exact: false,
            n: estimator.sample.size(),
            reps: replicates.values.len(),
            mc_error: tails * error,
            notes: replicates.notes,
        })
    }
}

/// An arm's estimate, with the standard error that it has if the arms share one variance (eq. 16.4).
fn pooled_error(sizes: &[f64], in_arm: &dyn Fn(usize) -> Estimate, arm: usize) -> Estimate {
    let squares = norm(sizes.iter().enumerate().map(|(arm, n)| in_arm(arm).se * (n * (n - 1.0)).sqrt()));
    let df: f64 = sizes.iter().map(|n| n - 1.0).sum();
    Estimate { se: squares / (df * sizes[arm]).sqrt(), ..in_arm(arm) }
}

// A test as the inversion of an interval: its p-value is the α at which the 1 - α interval just
// stops holding the null value.

/// How closely the normal score of a tail is found.
const PRECISION: f64 = 1e-11;

/// A p-value that is this near to a bound is on it, but for the error of the search.
const SLACK: f64 = 1e-9;

/// A limit's slope is measured over half its score to each side, but within these steps.
/// Replicates make it a staircase, and a longer step would meet its bend.
const SHORTEST_STEP: f64 = 1e-3;
const LONGEST_STEP: f64 = 0.25;

/// The test that agrees with `curve` at every level. Its notes are the interval's at the level of `settings`.
pub(crate) fn invert_interval(curve: &Curve, settings: &Settings, null_value: f64) -> Result<Test> {
    let interval = curve.at(settings.level)?;
    let alternative = settings.level.alternative();
    let side = match alternative {
        Alternative::Greater => Side::Lower,
        Alternative::TwoSided if null_value < interval.estimate => Side::Lower,
        _ => Side::Upper,
    };
    let tail = Tail::reaching(curve, side, null_value)?;
    // Limits that have run out of replicates stop moving, which is no sign of a smaller p-value.
    let least = if tail.is_unresolved { 1.0 / (interval.reps as f64 + 1.0) } else { 0.0 };
    // That floor must not overturn the interval's own verdict.
    let least = least.min(settings.level.tail() * (1.0 - SLACK));
    let p_value = alternative.tails() * tail.chance.max(least);
    // Limits for every look never close in on the estimate, so a value between them has no evidence against it.
    let no_evidence = if settings.horizon.is_some() { 0.5 * alternative.tails() } else { 1.0 };
    // Data that show no variation cannot say how far another value is from the estimate.
    let is_untestable = interval.notes.iter().any(|note| *note == Note::Constant) && interval.se == 0.0;
    let p_value = if p_value > no_evidence - SLACK {
        1.0
    } else if is_untestable {
        f64::NAN
    } else {
        p_value
    };
    Ok(Test {
        estimate: interval.estimate,
        statistic: departure(
            Estimate { value: interval.estimate, se: interval.se },
            null_value,
            DistanceUnit::StandardError,
        ),
        p_value,
        exact: false,
        n: interval.n,
        reps: interval.reps,
        mc_error: alternative.tails() * tail.mc_error,
        notes: interval.notes,
    })
}

/// The share of `curve`'s confidence that lies above `value`. That which lies on it counts half.
pub(crate) fn chance_above(curve: &Curve, value: f64) -> Result<f64> {
    let at_or_below = Tail::reaching(curve, Side::Lower, value)?.chance;
    let at_or_above = Tail::reaching(curve, Side::Upper, value)?.chance;
    Ok(at_or_above.midpoint(1.0 - at_or_below))
}

/// The chance of a miss on one side at which the limit is a given value.
struct Tail {
    chance: f64,
    mc_error: f64,
    /// Whether the limit there is the last replicate.
    is_unresolved: bool,
}

impl Tail {
    fn reaching(curve: &Curve, side: Side, value: f64) -> Result<Self> {
        // A limit that was stopped at the data rules nothing out.
        let excludes = |limit: Limit| {
            side.sign() * (value - limit.value) > 0.0 && limit.edge != Some(Edge::StoppedAtData)
        };
        // The search is along the normal score of the chance.
        let limit_at = |score: f64| (curve.limit)(side.probability(normal::cdf(score)));
        let farthest = -normal::quantile(LEAST_TAIL);
        let score = bisect(-farthest..=farthest, PRECISION, |score| limit_at(score).map(excludes))?;

        // A limit's simulation error moves the score by that error over the limit's slope.
        let (limit, step) = (limit_at(score)?, (0.5 * score.abs()).clamp(SHORTEST_STEP, LONGEST_STEP));
        let slope = (limit_at(score + step)?.value - limit_at(score - step)?.value).abs() / (2.0 * step);
        let error = normal::density(score) * limit.mc_error / slope;
        Ok(Self {
            chance: normal::cdf(score - PRECISION),
            mc_error: if error.is_finite() { error } else { 0.0 },
            is_unresolved: limit.edge == Some(Edge::LastReplicate),
        })
    }
}
