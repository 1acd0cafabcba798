//! A statistic computed again at each of a survey's replicate weights.
//!
//! The design can take each replicate's θr - θ to first order. For a smooth statistic the deviation itself is used, so that the
//! error is the one that the survey publishes. A quantile keeps the first order, since its own jackknife is inconsistent.

use super::{Estimator, FixedEffects, own_weights};
use crate::budget::Buffer;
use crate::error::Result;
use crate::note::Note;
use crate::number::runs;
use crate::sample::{Sample, Sampling};
use crate::statistic::{Evaluator, Fit};

/// The weights of this many replicates are read at a time, as they lie in one line of the cache.
const AT_A_TIME: usize = 8;

/// A deviation is the difference of two values, each of which is rounded a few times.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Each output's value in each replicate of one arm.
pub(crate) struct Recomputed(Vec<Vec<f64>>);

impl Estimator<'_> {
    /// The replicates of each arm, if the design has replicate weights and the statistic is defined at those.
    pub(super) fn recomputed(&self) -> Result<Vec<Recomputed>> {
        let (sample, statistic, budget) = (self.sample, self.statistic, self.budget);
        let Sampling::Replicated(survey) = sample.sampling() else { return Ok(Vec::new()) };
        // Sums take negative weights, and a sorted line or an iterative fit does not.
        let is_negative = |&key: &u64| survey.changes_of(key).iter().any(|&change| change < -1.0);
        let needs_positive = !statistic.row_terms().is_empty();
        if statistic.has_steps()
            || self.is_adjusted()
            || needs_positive && sample.keys().iter().any(is_negative)
        {
            return Ok(Vec::new());
        }
        let batches: Vec<_> = runs(0..survey.count, AT_A_TIME).collect();
        let in_arm = |arm: usize| {
            let (fit, work) = (&self.fits[arm], survey.count as f64 * self.fits[arm].cost());
            budget.charge(work)?;
            let found = budget.workers.map(batches.len(), work, |batch| {
                let zeros = |_| budget.filled(0.0, sample.units());
                let mut weights: Vec<_> = batches[batch].clone().map(zeros).collect::<Result<_>>()?;
                for (unit, &key) in sample.keys().iter().enumerate() {
                    for (weights, change) in
                        weights.iter_mut().zip(&survey.changes_of(key)[batches[batch].clone()])
                    {
                        weights[unit] = sample.unit_count(unit) * (1.0 + change);
                    }
                }
                let evaluator = Evaluator::new(fit, budget)?;
                let outputs_at = |weights: &Buffer<f64>| {
                    budget.check_time()?;
                    let terms = match self.effects {
                        None => evaluator.terms(Some(&own_weights(fit, weights, budget)?))?,
                        Some(shares) => self.terms_swept_again(shares, weights)?,
                    };
                    Ok((0..statistic.outputs()).map(|output| statistic.output(output, &terms)).collect())
                };
                weights.iter().map(outputs_at).collect::<Result<Vec<Vec<f64>>>>()
            })?;
            Ok(Recomputed(found.concat()))
        };
        (0..self.fits.len()).map(in_arm).collect()
    }

    /// A regression's terms at other `weights`, at which the fixed effects that have these `shares` are fitted again.
    fn terms_swept_again(&self, shares: &Sample, weights: &[f64]) -> Result<Vec<f64>> {
        let (sample, budget, fit) = (self.sample, self.budget, &self.fits[0]);
        let masses = fit.masses(self.statistic.mass_columns().next());
        let effects = FixedEffects::of_shares(
            shares,
            weights.iter().enumerate().map(|(row, weight)| weight * masses.of(row)).collect(),
            budget,
        )?;
        let swept = |column: usize| {
            let mut values = budget
                .collect((0..sample.rows()).map(|row| sample.value(row, column) / fit.scales[column].unit))?;
            if masses.column() != Some(column) {
                effects.sweep(&mut values, budget)?;
            }
            Ok(values)
        };
        let columns: Vec<Buffer<f64>> = (0..sample.width()).map(swept).collect::<Result<_>>()?;
        let convert = |row: usize, out: &mut [f64]| {
            out.iter_mut()
                .zip(&columns)
                .zip(&fit.scales)
                .for_each(|((out, column), scale)| *out = scale.unit * column[row])
        };
        let sample = sample.converted(sample.width(), convert, budget)?;
        Evaluator::new(&Fit::new(&sample, self.statistic, Some(0), budget)?, budget)?.terms(Some(weights))
    }
}

impl Recomputed {
    /// Puts the deviations of an `output` from its `estimate` in place of the first-order ones that end its `influence` values.
    /// Those have more digits, and stay where the two differ only by rounding.
    pub(crate) fn replace_deviations(
        &self,
        output: usize,
        estimate: f64,
        influence: &mut [f64],
    ) -> Result<()> {
        let (count, values) = (self.0.len(), self.0.iter().map(|outputs| outputs[output]));
        if let undefined @ 1.. = values.clone().filter(|value| !value.is_finite()).count() {
            return Err(Note::UndefinedReplicates(undefined, count).into());
        }
        let first = influence.len() - count;
        for (linear, value) in influence[first..].iter_mut().zip(values) {
            if (value - estimate - *linear).abs() > ROUNDING * estimate.abs() {
                *linear = value - estimate;
            }
        }
        Ok(())
    }
}
