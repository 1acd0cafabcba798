//! The estimator as a function of the weights: its derivatives, and the delta method
//! (Efron & Tibshirani 1993, chapter 21).

use super::Estimator;
use crate::error::Result;
use crate::note::Note;
use crate::number::{Moments, Slope, norm};
use crate::statistic::{Estimate, Evaluator, Fit};

/// What the influence values say of an estimate.
#[derive(Clone, Copy, Debug)]
pub struct Delta {
    /// The infinitesimal jackknife's standard error (eq. 22.31).
    pub se: f64,
    /// The same with divisor n - 1 in each cell, which for a mean is s/√n.
    pub unbiased_se: f64,
    /// The degrees of freedom of that, by Welch and Satterthwaite.
    pub freedom: f64,
    /// The acceleration, a sixth of the estimate's skewness (eq. 22.34).
    pub acceleration: f64,
    /// Σl⁴ / (Σl²)² over the influence values l. For one cell, their kurtosis over n.
    pub concentration: f64,
}

impl Estimator<'_> {
    /// For each unit, the derivative of the estimator by its weight, less the mean in its cell.
    /// Times n, these are the influence values of section 21.3.
    pub fn influence(&self, output: usize) -> Result<Vec<f64>> {
        self.influence_at(None, output)
    }

    /// The same at given weights, or at the observed ones.
    pub fn influence_at(&self, weights: Option<&[f64]>, output: usize) -> Result<Vec<f64>> {
        let values = match weights {
            Some(weights) => self.arms_at(weights, output)?,
            None => (0..self.fits.len()).map(|arm| self.in_arm(arm, output).value).collect(),
        };
        self.influence_of(weights, output, |arm| {
            self.combine(|a| Slope::new(values[a], f64::from(a == arm))).slope
        })
    }

    /// The influence values of the sum of each arm's value times its `coefficient`.
    pub fn influence_of(
        &self,
        weights: Option<&[f64]>,
        output: usize,
        coefficient: impl Fn(usize) -> f64,
    ) -> Result<Vec<f64>> {
        let _memory = self.limits.reserve::<f64>(4 * self.sample.rows())?;
        let mut influence = vec![0.0; self.sample.units()];
        for (arm, fit) in self.fits.iter().enumerate() {
            let own = weights.map(|weights| own_weights(fit, weights));
            let in_arm = Evaluator::new(fit, self.limits)?.influence(own.as_deref(), output)?;
            let slope = coefficient(arm);
            influence.iter_mut().zip(in_arm).for_each(|(total, part)| *total += slope * part);
        }
        for cell in self.sample.cells() {
            let mut moments = Moments::default();
            cell.units.clone().for_each(|unit| moments.add(influence[unit], self.sample.unit_count(unit)));
            cell.units.clone().for_each(|unit| influence[unit] = -moments.mean_above(influence[unit]));
        }
        if influence.iter().all(|x| x.is_finite()) {
            Ok(influence)
        } else {
            Err(Note::UndefinedStatistic.into())
        }
    }

    /// The delta method for one output.
    pub fn delta(&self, output: usize) -> Result<Delta> {
        Ok(self.summarize(&self.influence(output)?))
    }

    /// The delta method for a quantity with these influence values.
    pub fn summarize(&self, influence: &[f64]) -> Delta {
        let count = |unit| self.sample.unit_count(unit);
        let se = norm(influence.iter().enumerate().map(|(unit, l)| l * count(unit).sqrt()));
        let power = |units: std::ops::Range<usize>, power| {
            units.map(|unit| count(unit) * (influence[unit] / se).powi(power)).sum::<f64>()
        };
        let (mut inflation, mut spread) = (0.0, 0.0);
        for cell in self.sample.cells().iter().filter(|cell| cell.size > 1) {
            let (n, share) = (cell.size as f64, power(cell.units.clone(), 2));
            inflation += share * n / (n - 1.0);
            spread += (share * n / (n - 1.0)).powi(2) / (n - 1.0);
        }
        if se == 0.0 {
            return Delta { se, unbiased_se: se, freedom: 1.0, acceleration: 0.0, concentration: 0.0 };
        }
        let [cubes, concentration] = [3, 4].map(|k| power(0..influence.len(), k));
        Delta {
            se,
            unbiased_se: se * inflation.sqrt(),
            freedom: inflation * inflation / spread,
            acceleration: cubes / 6.0,
            concentration,
        }
    }

    /// T(P), the first output's value when the units have these weights.
    pub fn at_weights(&self, weights: &[f64]) -> Result<f64> {
        let values = self.arms_at(weights, 0)?;
        Ok(self.combine(|arm| values[arm]))
    }

    fn arms_at(&self, weights: &[f64], output: usize) -> Result<Vec<f64>> {
        self.limits.check_time()?;
        let in_arm = |fit: &Fit| {
            let mut out = vec![Estimate::default(); self.statistic.outputs()];
            Evaluator::new(fit, self.limits)?.at_weights(&own_weights(fit, weights), 1.0, &mut out)?;
            Ok(out[output].value)
        };
        self.fits.iter().map(in_arm).collect()
    }
}

/// `weights`, with none on units outside `fit`.
fn own_weights(fit: &Fit, weights: &[f64]) -> Vec<f64> {
    let mut own = vec![0.0; weights.len()];
    fit.unit_ranges().for_each(|units| own[units.clone()].copy_from_slice(&weights[units]));
    own
}
