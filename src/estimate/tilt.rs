//! Tilting: the nearest weights that move the estimate
//! (Efron 1981, Canadian Journal of Statistics 9, section 11).

use super::Estimator;
use crate::budget::{Buffer, Reservation};
use crate::error::Result;
use crate::note::Note;
use crate::number::{bisect, norm};
use crate::sample::Cell;

/// Newton's method stops at a step of this share of the multiplier, or else after [`MOST_STEPS`].
const SETTLED: f64 = 1e-13;
const MOST_STEPS: usize = 50;

/// A tilt of two standard errors is near the usual limits, so a search tries it first.
const FIRST_TILT: f64 = 2.0;

/// A search doubles a tilt up to this, and then more and more, since a likelihood tilt nears its end only slowly.
const LAST_DOUBLED: f64 = 16.0;

/// No greater tilt could move the weights any further.
const GREATEST_TILT: f64 = 1e12;

/// The tilt that reaches a given value is found to this share of itself.
const PRECISION: f64 = 1e-10;

/// In which sense tilted weights are nearest to the observed ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tilt {
    /// Least Kullback-Leibler distance: weights in proportion to exp(t × influence).
    Exponential,
    /// Greatest likelihood: weights of 1 / (ν - t × influence).
    Likelihood,
}

/// A family of weights. A tilt t of 1 moves the estimate by about one standard error.
pub(crate) struct Tilting<'a> {
    estimator: &'a Estimator<'a>,
    tilt: Tilt,
    /// Influence values, centred in their cells and scaled to a sum of squares of 1.
    pub(crate) direction: Buffer<f64>,
    /// For the weights at a tilt, and their logarithms.
    _memory: Reservation,
}

impl<'a> Tilting<'a> {
    /// The family along the first output's influence values, at given weights or the observed ones.
    pub(crate) fn new(estimator: &'a Estimator, tilt: Tilt, at: Option<&[f64]>) -> Result<Self> {
        let sample = estimator.sample;
        let mut direction = estimator.influence_at(at, 0)?;
        let memory = estimator.budget.reserve::<f64>(3 * sample.units())?;
        let length = norm(direction.iter().enumerate().map(|(unit, l)| l * sample.unit_count(unit).sqrt()));
        direction.iter_mut().for_each(|l| *l = if length > 0.0 { *l / length } else { 0.0 });
        Ok(Self { estimator, tilt, direction, _memory: memory })
    }

    /// Each unit's weight under tilt `t`. A cell's weights add up to its size.
    pub(crate) fn weights(&self, t: f64) -> Vec<f64> {
        let sample = self.estimator.sample;
        let mut weights = Vec::with_capacity(sample.units());
        for cell in sample.cells() {
            let top = cell.units.clone().map(|unit| t * self.direction[unit]).fold(f64::MIN, f64::max);
            let fall = |unit: usize| top - t * self.direction[unit];
            let floor = if self.tilt == Tilt::Likelihood { self.multiplier(cell, fall) } else { 0.0 };
            weights.extend(cell.units.clone().map(|unit| match self.tilt {
                Tilt::Exponential => sample.unit_count(unit) * libm::exp(-fall(unit)),
                Tilt::Likelihood => sample.unit_count(unit) / (floor + fall(unit)),
            }));
            let factor = cell.size as f64 / weights[cell.units.clone()].iter().sum::<f64>();
            weights[cell.units.clone()].iter_mut().for_each(|weight| *weight *= factor);
        }
        weights
    }

    /// The ν for which Σ count / (ν + fall) is the cell's size. The reciprocal of that sum is
    /// concave and nearly straight, so Newton's method climbs to it in a few steps.
    fn multiplier(&self, cell: &Cell, fall: impl Fn(usize) -> f64) -> f64 {
        let (n, mut nu) = (cell.size as f64, 1.0 / cell.size as f64);
        for _ in 0..MOST_STEPS {
            let terms = cell
                .units
                .clone()
                .map(|unit| (self.estimator.sample.unit_count(unit), 1.0 / (nu + fall(unit))));
            let (sum, slope) =
                terms.fold((0.0, 0.0), |(sum, slope), (count, r)| (sum + count * r, slope + count * r * r));
            let step = (sum / n - 1.0) * sum / slope;
            nu += step;
            if step <= SETTLED * nu {
                break;
            }
        }
        nu
    }

    /// The logarithm of each unit's chance under tilt `t`, over its observed one.
    pub(crate) fn log_ratios(&self, t: f64) -> Vec<f64> {
        self.weights(t)
            .iter()
            .enumerate()
            .map(|(unit, weight)| libm::log(weight / self.estimator.sample.unit_count(unit)))
            .collect()
    }

    /// -2 ln of the observed data's likelihood under tilt `t`, over that under none.
    pub(crate) fn deviance(&self, t: f64) -> f64 {
        self.log_ratios(t)
            .iter()
            .enumerate()
            .map(|(unit, log)| -2.0 * self.estimator.sample.unit_count(unit) * log)
            .sum()
    }

    /// The estimator's value under tilt `t`.
    pub(crate) fn value(&self, t: f64) -> Result<f64> {
        self.estimator.at_weights(&self.weights(t))
    }

    /// The least tilt of this sign that has `passed`; `None` if none has.
    pub(crate) fn search(
        sign: f64,
        precision: f64,
        passed: impl Fn(f64) -> Result<bool>,
    ) -> Result<Option<f64>> {
        let (mut near, mut far) = (0.0, FIRST_TILT);
        while !passed(sign * far)? {
            (near, far) = (far, 2.0 * far.max(far * far / LAST_DOUBLED));
            if far > GREATEST_TILT {
                return Ok(None);
            }
        }
        Ok(Some(sign * bisect(near..=far, precision * far, |t| passed(sign * t))?))
    }

    /// The tilt under which the estimator's value is `target`.
    pub(crate) fn reaching(&self, target: f64) -> Result<f64> {
        let sign = (target - self.estimator.estimate(0).value).signum();
        Self::search(sign, PRECISION, |t| Ok(sign * (self.value(t)? - target) >= 0.0))?
            .ok_or(Note::NullOutOfReach.into())
    }
}
