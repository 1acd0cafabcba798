//! Exponential tilting: the nearest weights that move the estimate
//! (Efron 1981, Canadian Journal of Statistics 9, section 11).

use super::Estimator;
use crate::error::Result;
use crate::limits::Reservation;
use crate::note::Note;
use crate::number::{bisect, norm};
use crate::statistic::{Estimate, Evaluator};

/// The family of weights proportional to exp(t × influence) within each cell.
/// A tilt t of 1 moves the estimate by about one standard error.
pub struct Tilting<'a> {
    estimator: &'a Estimator<'a>,
    /// Influence values, centred in their cells and scaled to a sum of squares of 1.
    direction: Vec<f64>,
    _memory: Reservation,
}

impl<'a> Tilting<'a> {
    /// The family for the first output of `estimator`.
    pub fn new(estimator: &'a Estimator) -> Result<Self> {
        let sample = estimator.sample;
        let memory = estimator.limits.reserve::<f64>(3 * sample.units())?;
        let mut direction = estimator.influence(0)?;
        let length = norm(direction.iter().enumerate().map(|(unit, l)| l * sample.unit_count(unit).sqrt()));
        direction.iter_mut().for_each(|l| *l = if length > 0.0 { *l / length } else { 0.0 });
        Ok(Self { estimator, direction, _memory: memory })
    }

    /// Each unit's weight under tilt `t`. A cell's weights add up to its size.
    pub fn weights(&self, t: f64) -> Vec<f64> {
        let sample = self.estimator.sample;
        let mut weights = Vec::with_capacity(sample.units());
        for cell in sample.cells() {
            let top = cell.units.clone().map(|unit| t * self.direction[unit]).fold(f64::MIN, f64::max);
            weights.extend(
                cell.units
                    .clone()
                    .map(|unit| sample.unit_count(unit) * libm::exp(t * self.direction[unit] - top)),
            );
            let factor = cell.size as f64 / weights[cell.units.clone()].iter().sum::<f64>();
            weights[cell.units.clone()].iter_mut().for_each(|weight| *weight *= factor);
        }
        weights
    }

    /// The tilt under which the estimator's value is `target`.
    pub fn reaching(&self, target: f64) -> Result<f64> {
        let sign = (target - self.estimator.estimate(0).value).signum();
        let passed = |t: f64| {
            self.estimator.at_weights(&self.weights(sign * t)).map(|value| sign * (value - target) >= 0.0)
        };
        let mut reach = 1.0;
        while !passed(reach)? {
            reach *= 4.0;
            if reach > 1e12 {
                return Err(Note::NullOutOfReach.into());
            }
        }
        Ok(sign * bisect((0.0, reach), 1e-9, passed)?)
    }
}

impl Estimator<'_> {
    /// T(P), the first output's value when the units have these weights.
    pub fn at_weights(&self, weights: &[f64]) -> Result<f64> {
        self.limits.check_time()?;
        let mut values = Vec::new();
        for fit in &self.fits {
            let mut own = vec![0.0; weights.len()];
            fit.unit_ranges().for_each(|units| own[units.clone()].copy_from_slice(&weights[units]));
            let mut out = vec![Estimate::default(); self.statistic.outputs()];
            Evaluator::new(fit, self.limits)?.at_weights(&own, &mut out)?;
            values.push(out[0].value);
        }
        Ok(self.combine(|arm| values[arm]))
    }
}
