//! The general loop: draw a weight for every unit, then evaluate the statistic.

use super::{EVALUATION, Estimates, paced};
use crate::error::Result;
use crate::limits::Limits;
use crate::scheme::{Scheme, Weights};
use crate::statistic::{Evaluator, Fit};

pub fn cost(fit: &Fit, scheme: &impl Scheme) -> f64 {
    scheme.cost() + scheme.arms() as f64 * (EVALUATION + fit.cost())
}

/// `reps` replicates of any statistic under any scheme, each in time linear in the rows.
pub fn replicate(fit: &Fit, scheme: &impl Scheme, reps: usize, limits: &Limits) -> Result<Estimates> {
    let (arms, outputs, units) = (scheme.arms(), fit.statistic.outputs(), fit.sample.units());
    fit.table(limits)?;
    Estimates::compute((reps, arms, outputs), paced(cost(fit, scheme)), limits, |first, out| {
        let _memory = limits.reserve::<f64>(arms * units + scheme.scratch())?;
        let evaluator = Evaluator::new(fit, limits)?;
        let (mut weights, mut scratch) = (Weights::new(arms, units), Default::default());
        for (out, replicate) in out.chunks_exact_mut(arms * outputs).zip(first..) {
            weights.draw(scheme, replicate, &mut scratch);
            for (arm, out) in out.chunks_exact_mut(outputs).enumerate() {
                evaluator.at_weights(weights.arm(arm), weights.row_weight, out)?;
            }
        }
        Ok(())
    })
}
