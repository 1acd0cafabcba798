//! Bootstrap tests (Efron & Tibshirani 1993, chapter 16 and section 15.4).

use super::null::{Null, choose_tail};
use super::{Test, departure};
use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Tilting};
use crate::interval::Correction;
use crate::kernel::{self, Estimates};
use crate::level::Alternative;
use crate::note::Note;
use crate::number::norm;
use crate::scheme::{Ordinary, Streams, Weighted};
use crate::statistic::{Estimate, Fit};

/// Where the null distribution comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NullModel {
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
    /// The null model.
    pub model: NullModel,
    /// The value under the null hypothesis.
    pub null_value: f64,
    /// The direction.
    pub alternative: Alternative,
    /// How to resample.
    pub bootstrap: Bootstrap,
}

impl BootstrapTest {
    /// Runs the test. Its statistic is studentized if `estimator` is.
    pub fn run(&self, estimator: &Estimator) -> Result<Test> {
        let (sample, limits, reps) = (estimator.sample, estimator.limits, self.bootstrap.reps);
        let notes = sample.check_variation()?.and(sample.notes()).and(&estimator.statistic.notes());
        let (streams, studentize) =
            (Streams::new(self.bootstrap.seed, sample), estimator.fits[0].is_studentized());
        let arms = 0..sample.arms();
        let by_unit = if self.model == NullModel::Tilt { Weighted::COST_PER_UNIT } else { 0.0 };
        limits
            .foresee(estimator.bootstrap_cost(&self.bootstrap) + by_unit * (reps * sample.units()) as f64)?;
        let (replicates, centre): (Result<Vec<Estimates>>, f64) = match self.model {
            NullModel::Shift => (estimator.resample(&self.bootstrap), estimator.plug_in(0)),
            NullModel::Pooled => {
                let fit = Fit::new(sample, estimator.statistic, None, studentize, limits)?;
                let draw =
                    |arm| kernel::bootstrap(&fit, &Ordinary::pooled(sample, arm, streams), reps, limits);
                (arms.map(draw).collect(), self.null_value)
            }
            NullModel::Tilt => {
                let tilting = Tilting::new(estimator)?;
                let weights = tilting.weights(tilting.reaching(self.null_value)?);
                let draw = |arm| {
                    kernel::replicate(
                        &estimator.fits[arm],
                        &Weighted::new(sample, arm, &weights, streams),
                        reps,
                        limits,
                    )
                };
                (arms.map(draw).collect(), self.null_value)
            }
            NullModel::Percentile | NullModel::Bc | NullModel::Bca => return self.invert_interval(estimator),
        };

        let replicates = replicates?;
        let sizes: Vec<f64> = (0..sample.arms()).map(|arm| sample.arm_size(arm) as f64).collect();
        let tested = |in_arm: &dyn Fn(usize) -> Estimate, centre| {
            let pooled = |arm| {
                if self.model == NullModel::Pooled { pooled_error(&sizes, in_arm, arm) } else { in_arm(arm) }
            };
            departure(estimator.contrast.of_estimates(sample, pooled), centre, studentize)
        };
        let observed = tested(&|arm| estimator.in_arm(arm, 0), self.null_value);
        let values: Vec<f64> =
            (0..reps).map(|rep| tested(&|arm| replicates[arm].get(rep, 0, 0), centre)).collect();
        let constant = values.iter().all(|&value| value == 0.0);
        let null = Null::new(observed, values, false, (sample.size(), estimator.condition()));
        let mut test = null.test(estimator.estimate(0).value, self.alternative, sample.size())?;
        test.notes = if constant { notes.and(&Note::Constant.into()) } else { notes.and(&test.notes) };
        Ok(test)
    }

    fn invert_interval(&self, estimator: &Estimator) -> Result<Test> {
        let replicates = estimator.bootstrap(&self.bootstrap)?;
        let (share, reps) = (replicates.share_below(self.null_value), replicates.count());
        let (level, error) = match self.model {
            NullModel::Bca => {
                Correction::new(&replicates, estimator.jackknife()?[0].acceleration).level_of(share)
            }
            NullModel::Bc => Correction::new(&replicates, 0.0).level_of(share),
            _ => (share, (share * (1.0 - share) / reps).sqrt()),
        };
        let (tail, tails) = choose_tail(self.alternative, level, 1.0 - level);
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
    let freedom: f64 = sizes.iter().map(|n| n - 1.0).sum();
    Estimate { se: squares / (freedom * sizes[arm]).sqrt(), ..in_arm(arm) }
}
