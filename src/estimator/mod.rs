//! A statistic applied to a sample: its estimate, its jackknife and its bootstrap replicates.

mod bootstrap;
mod contrast;
mod jackknife;
mod replicates;
mod tilt;

pub use bootstrap::{Bootstrap, Resampling};
pub use contrast::Contrast;
pub use jackknife::Jackknife;
pub use replicates::{Replicates, check_undefined, tie_tolerance};
pub use tilt::Tilting;

use crate::error::Result;
use crate::limits::Limits;
use crate::note::Note;
use crate::number::{Moments, Real, Slope};
use crate::sample::Sample;
use crate::statistic::{Estimate, Evaluator, Fit, Statistic};

/// A statistic of one sample, or the contrast between its values in two arms.
pub struct Estimator<'a> {
    /// The sample.
    pub sample: &'a Sample,
    /// The statistic.
    pub statistic: &'a Statistic,
    /// How two arms are compared.
    pub contrast: Contrast,
    /// The statistic's fit to each arm.
    pub fits: Vec<Fit<'a>>,
    /// What the computation may use.
    pub limits: &'a Limits,
    /// For each arm and output, the estimate and the plug-in value.
    observed: Vec<Vec<(Estimate, f64)>>,
}

impl<'a> Estimator<'a> {
    /// Evaluates `statistic` on `sample`. If `studentized`, every estimate has a standard error.
    pub fn new(
        sample: &'a Sample,
        statistic: &'a Statistic,
        contrast: Contrast,
        studentized: bool,
        limits: &'a Limits,
    ) -> Result<Self> {
        let fit = |arm| Fit::new(sample, statistic, Some(arm), studentized, limits);
        let fits: Vec<Fit> = (0..sample.arms()).map(fit).collect::<Result<_>>()?;
        let observed =
            fits.iter().map(|fit| Evaluator::new(fit, limits)?.observed()).collect::<Result<_>>()?;
        let this = Self { sample, statistic, contrast, fits, limits, observed };
        let in_arms = this.observed.iter().flatten().map(|(estimate, _)| estimate.value);
        if in_arms
            .chain((0..statistic.outputs()).map(|output| this.estimate(output).value))
            .all(f64::is_finite)
        {
            Ok(this)
        } else {
            Err(Note::UndefinedStatistic.into())
        }
    }

    /// The estimate θ̂.
    pub fn estimate(&self, output: usize) -> Estimate {
        self.contrast.of_estimates(self.sample, |arm| self.in_arm(arm, output))
    }

    /// The estimate in one arm.
    pub fn in_arm(&self, arm: usize, output: usize) -> Estimate {
        self.observed[arm][output].0
    }

    /// The plug-in value t(F̂), which lacks small-sample corrections such as the divisor n - 1.
    pub fn plug_in(&self, output: usize) -> f64 {
        self.combine(|arm| self.observed[arm][output].1)
    }

    /// The estimator's value, given the statistic's in each arm.
    #[inline]
    pub fn combine<T: Real>(&self, in_arm: impl Fn(usize) -> T) -> T {
        self.contrast.of(self.sample, in_arm)
    }

    /// For each unit, the derivative of the estimator by its weight, less the mean in its cell.
    /// Times n, these are the influence values of Efron & Tibshirani (1993), section 21.3.
    pub fn influence(&self, output: usize) -> Result<Vec<f64>> {
        let _memory = self.limits.reserve::<f64>(3 * self.sample.rows())?;
        let mut influence = vec![0.0; self.sample.units()];
        for (arm, fit) in self.fits.iter().enumerate() {
            let slope = self.combine(|a| Slope::new(self.in_arm(a, output).value, f64::from(a == arm))).slope;
            let in_arm = Evaluator::new(fit, self.limits)?.influence(None, output)?;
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

    /// The largest [`Fit::condition`] of any arm.
    pub fn condition(&self) -> f64 {
        self.fits.iter().map(Fit::condition).fold(0.0, f64::max)
    }
}
