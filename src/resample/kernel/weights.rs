//! The general loop: draw a weight for every unit, then evaluate the statistic.

use super::{Dimensions, EVALUATION, Estimates, Pace};
use crate::budget::{Budget, Charged};
use crate::error::Result;
use crate::resample::scheme::{Scheme, Weights};
use crate::statistic::{Estimate, Evaluator, Fit};

pub(crate) fn cost(fit: &Fit, scheme: &impl Scheme) -> f64 {
    scheme.cost() + scheme.arms() as f64 * (EVALUATION + fit.cost())
}

/// `reps` replicates of any statistic under any scheme, each in time linear in the rows.
pub(crate) fn replicate(fit: &Fit, scheme: &impl Scheme, reps: usize, budget: &Budget) -> Result<Estimates> {
    let (arms, outputs) = (scheme.arms(), fit.statistic.outputs());
    fit.table(budget)?;
    let dimensions = Dimensions { reps, arms, outputs };
    let pace = Pace::new(cost(fit, scheme));
    Estimates::compute(dimensions, pace, budget, |first, out| {
        let mut general = General::new(fit, scheme, budget)?;
        (first..)
            .zip(out.chunks_exact_mut(arms * outputs))
            .try_for_each(|(replicate, out)| general.replicate(replicate, out))
    })
}

/// What one thread needs for that.
pub(crate) struct General<'a, S: Scheme> {
    scheme: &'a S,
    evaluator: Evaluator<'a>,
    weights: Charged<Weights>,
    scratch: S::Scratch,
}

impl<'a, S: Scheme> General<'a, S> {
    pub(crate) fn new(fit: &'a Fit<'a>, scheme: &'a S, budget: &'a Budget) -> Result<Self> {
        let (arms, units) = (scheme.arms(), fit.sample.units());
        let (evaluator, weights) =
            (Evaluator::new(fit, budget)?, Weights::for_scheme(scheme, arms, units, budget)?);
        Ok(Self { scheme, evaluator, weights, scratch: Default::default() })
    }

    /// Writes each arm's estimates in one replicate.
    pub(crate) fn replicate(&mut self, replicate: usize, out: &mut [Estimate]) -> Result<()> {
        self.weights.draw(self.scheme, replicate, &mut self.scratch);
        let outputs = out.len() / self.scheme.arms();
        for (arm, out) in out.chunks_exact_mut(outputs).enumerate() {
            self.evaluator.at_weights(self.weights.arm(arm), self.weights.row_weight, out)?;
        }
        Ok(())
    }
}
