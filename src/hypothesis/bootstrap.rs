//! Bootstrap tests (Efron & Tibshirani 1993, chapter 16 and section 15.4).

use super::{Null, Test, choose_tail};
use crate::design::Covariance;
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Resamples, Tilt, Tilting};
use crate::infer::{Correction, Method, bca};
use crate::level::Alternative;
use crate::note::Note;
use crate::number::norm;
use crate::resample::kernel;
use crate::resample::scheme::{Ordinary, Streams, Weighted};
use crate::statistic::{Estimate, Fit, departure};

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
    /// The same for the bias-corrected interval.
    Bc,
    /// The same for the BCa interval (eq. 15.34).
    Bca,
}

/// A test that the estimator's true value is `null_value`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BootstrapTest {
    pub model: NullModel,
    pub null_value: f64,
    pub alternative: Alternative,
    pub bootstrap: Bootstrap,
}

impl BootstrapTest {
    /// Runs the test. Its statistic is studentized if `estimator` is.
    pub fn run(&self, estimator: &Estimator) -> Result<Test> {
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
