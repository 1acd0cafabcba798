//! The losses of rules fitted to resamples (Efron & Tibshirani 1993, sections 17.6 and 17.7).

use super::learner::Learner;
use crate::budget::Budget;
use crate::error::Result;
use crate::number::dot;
use crate::scheme::{Cells, Draws, Ordinary, Streams, Weights};

/// The replicates are summed in this many parts, whatever the number of threads.
const PARTS: usize = 16;

/// Mean losses at one penalty.
pub struct Losses {
    /// On the sample's rows.
    pub on_sample: f64,
    /// On the resample's own.
    pub on_own: f64,
    /// On the rows that the resample lacks: ε₀ (eq. 17.23).
    pub on_omitted: f64,
}

impl Losses {
    /// Those of a rule that too few resamples could fit.
    pub const UNDEFINED: Self = Self { on_sample: f64::NAN, on_own: f64::NAN, on_omitted: f64::NAN };

    /// The `apparent` loss plus the resamples' optimism (eq. 17.21).
    pub fn corrected(&self, apparent: f64) -> f64 {
        apparent + self.on_sample - self.on_own
    }

    /// The .632 estimate (eq. 17.24). A resample holds a given row with the chance 1 - (1 - 1/n)ⁿ, which is about 0.632.
    pub fn point_632(&self, apparent: f64) -> f64 {
        0.368 * apparent + 0.632 * self.on_omitted
    }
}

/// The losses at each penalty, and the number of resamples to which the rule could be fitted.
pub fn losses(
    learner: &Learner,
    counts: &[f64],
    reps: usize,
    streams: Streams,
    budget: &Budget,
) -> Result<(Vec<Losses>, usize)> {
    let (sample, rows, n) = (learner.rows.sample, counts.len(), counts.iter().sum::<f64>());
    let scheme = Ordinary::new(Cells { sample, arm: None, streams }, Draws::All);
    // A line of sums has one for each row that is omitted, one for the sample and one for the resample.
    // The first line counts, and each of the others adds up a penalty's losses.
    let (line, lines) = (rows + 2, 1 + learner.penalties.len());
    let _memory = budget.reserve::<f64>(2 * PARTS * line * lines)?;
    let parts = budget.workers.map(PARTS, reps as f64 * learner.cost(), |part| {
        let (mut sums, mut weights, mut scratch) =
            (vec![0.0; line * lines], Weights::new(1, sample.units()), Default::default());
        for replicate in (part..reps).step_by(PARTS) {
            budget.check_time()?;
            weights.draw(&scheme, replicate, &mut scratch);
            let own = learner.rows.weights(|unit| weights.arm(0)[unit]);
            let Some(losses) = learner.losses(&own) else { continue };
            let omitted = learner.rows.weights(|unit| scheme.chance_omitted(unit, weights.arm(0)[unit]));
            for (sums, losses) in sums.chunks_exact_mut(line).zip([vec![1.0; rows]].iter().chain(&losses)) {
                (0..rows).for_each(|row| sums[row] += omitted[row] * losses[row]);
                sums[rows] += dot(counts, losses) / n;
                sums[rows + 1] += dot(&own, losses) / own.iter().sum::<f64>();
            }
        }
        Ok(sums)
    })?;
    let total = |at: usize| parts.iter().map(|sums| sums[at]).sum::<f64>();
    let at = |at: usize| {
        let mean = |place: usize| total(at * line + place) / total(place);
        let omitted = || (0..rows).filter(|&row| total(row) > 0.0);
        let on_omitted = omitted().map(|row| counts[row] * mean(row)).sum::<f64>()
            / omitted().map(|row| counts[row]).sum::<f64>();
        Losses { on_sample: mean(rows), on_own: mean(rows + 1), on_omitted }
    };
    Ok(((1..lines).map(at).collect(), total(rows).round() as usize))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With two classes and useless predictors, the nearest neighbour is right on every row that it has
    /// seen and on half of the rest. Its true error is a half, and both estimates are known to fall short.
    #[test]
    fn a_rule_that_memorizes_noise_gets_the_known_estimates() {
        let losses = Losses { on_sample: 0.368 * 0.5, on_own: 0.0, on_omitted: 0.5 };
        assert_eq!([losses.corrected(0.0), losses.point_632(0.0)], [0.184, 0.316]);
    }

    #[test]
    fn a_rule_that_ignores_the_data_keeps_its_apparent_loss() {
        let losses = Losses { on_sample: 2.0, on_own: 2.0, on_omitted: 2.0 };
        assert_eq!([losses.corrected(2.0), losses.point_632(2.0)], [2.0, 2.0]);
    }
}
