//! A statistic applied to a sample: its estimate, its jackknife and its bootstrap replicates.

mod bootstrap;
mod contrast;
mod exact;
mod influence;
mod jackknife;
mod leave_out;
mod nested;
mod precision;
mod quantiles;
mod replicates;
mod residuals;
mod tilt;

pub use bootstrap::{Bootstrap, Resamples, Resampling};
pub use contrast::Contrast;
pub use influence::Delta;
pub use jackknife::Jackknife;
pub use precision::Traced;
pub use quantiles::Quantiles;
pub use replicates::{Replicates, check_undefined, tie_tolerance};
pub use residuals::Errors;
pub use tilt::{Tilt, Tilting};

use crate::error::Result;
use crate::limits::Limits;
use crate::note::{Note, Notes};
use crate::number::Real;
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
    /// The plain rows behind the sample, if new rows are to be drawn like them.
    pub rows: Option<&'a Sample>,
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
        let this = Self { sample, statistic, contrast, fits, limits, rows: None, observed };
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

    /// The same estimator over another sample.
    pub fn over<'b>(&'b self, sample: &'b Sample, limits: &'b Limits) -> Result<Estimator<'b>> {
        Estimator::new(sample, self.statistic, self.contrast, self.fits[0].is_studentized(), limits)
    }

    /// The same estimator, with a standard error for every estimate.
    pub fn studentized(&self) -> Result<Self> {
        Ok(Self {
            rows: self.rows,
            ..Self::new(self.sample, self.statistic, self.contrast, true, self.limits)?
        })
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

    /// The caveats on anything that is inferred from this estimator.
    pub fn notes(&self) -> Result<Notes> {
        let mut notes = self.sample.check_variation()?.and(self.sample.notes());
        if self.statistic.has_extreme() {
            notes.add(Note::ExtremeStatistic);
        }
        Ok(notes)
    }

    /// The largest [`Fit::condition`] of any arm.
    pub fn condition(&self) -> f64 {
        self.fits.iter().map(Fit::condition).fold(0.0, f64::max)
    }
}
