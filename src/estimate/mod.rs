//! A statistic applied to a sample: its estimate, its jackknife and its bootstrap replicates.

mod adjustment;
mod bootstrap;
mod bradley_terry;
mod diagnostics;
mod exact;
mod fixed_effects;
mod jackknife;
mod least_squares;
mod linearization;
mod path;
mod poststrata;
mod precision;
mod replicate_weights;
mod replicates;
mod residuals;
mod tilt;

pub(crate) use bootstrap::Resamples;
pub use bootstrap::{Bootstrap, Resampling};
pub(crate) use bradley_terry::{BradleyTerry, Origin, VOTE_COLUMNS};
pub(crate) use fixed_effects::FixedEffects;
pub(crate) use jackknife::{Jackknife, SeAndBias};
pub(crate) use linearization::{ArmCumulants, Cumulants, Dependence, Linearization, Uncertainty};
#[cfg(test)]
pub(crate) use path::Path;
pub(crate) use path::{OuterMap, bent};
pub(crate) use precision::Traced;
pub(crate) use replicates::{Centres, Quantiles, Replicates, Roundoff, check_undefined};
pub use residuals::Errors;
pub(crate) use tilt::{Tilt, Tilting};

use self::adjustment::Adjustment;
use self::replicates::Listing;
use crate::budget::{Budget, Buffer, Charged, Reservation};
use crate::design::{Covariance, Delta};
use crate::error::Result;
use crate::note::Note;
use crate::number::{Elementary, Real, Slope};
use crate::sample::Sample;
use crate::statistic::{DistanceUnit, Estimate, Evaluator, Fit, Linear, OnSample, Statistic};

/// A statistic of one sample, or the contrast between its values in two arms.
pub struct Estimator<'a> {
    pub sample: &'a Sample,
    pub(crate) statistic: &'a Statistic,
    /// The number of units that a result reports, which leaves out those that are only there for the design.
    pub(crate) n: u64,
    pub(crate) contrast: Contrast,
    /// The statistic's fit to each arm.
    pub(crate) fits: Vec<Fit<'a>>,
    pub(crate) covariance: Covariance<'a>,
    /// What the computation may use.
    pub(crate) budget: &'a Budget,
    /// The plain rows behind the sample, if new rows are to be drawn like them.
    pub(crate) rows: Option<&'a Sample>,
    /// If fixed effects were swept out of the sample, its rows' [shares](FixedEffects::shares) of their levels.
    pub(crate) effects: Option<&'a Sample>,
    /// For each arm and output, the estimate and the plug-in value.
    observed: Vec<Vec<OnSample>>,
    /// Each output's standard error, if it is studentized.
    errors: Option<Vec<f64>>,
    adjustment: Option<Adjustment<'a>>,
    /// Whether the rows that it reads still differ in their mix of the groups that the arms were weighted to.
    has_unbalanced_subset: bool,
}

impl<'a> Estimator<'a> {
    pub fn new(
        sample: &'a Sample,
        statistic: &'a Statistic,
        contrast: Contrast,
        budget: &'a Budget,
    ) -> Result<Self> {
        let fit = |arm| Fit::new(sample, statistic, Some(arm), budget);
        let fits: Vec<Fit> = (0..sample.arms()).map(fit).collect::<Result<_>>()?;
        if statistic.is_weighted() && fits.iter().any(Fit::has_no_mass) {
            return Err(Note::EmptyAggregate.into());
        }
        let (observed, covariance) = (observe(&fits, budget)?, Covariance::new(sample));
        let this = Self {
            sample,
            statistic,
            n: sample.reported_size(None),
            contrast,
            fits,
            covariance,
            budget,
            rows: None,
            effects: None,
            observed,
            errors: None,
            adjustment: None,
            has_unbalanced_subset: false,
        };
        let in_arms = this.observed.iter().flatten().map(|observed| observed.estimate.value);
        let contrasts = (0..statistic.outputs()).map(|output| this.estimate(output).value);
        if in_arms.chain(contrasts).all(f64::is_finite) {
            Ok(this)
        } else if this.fits.iter().any(|fit| fit.size_with(fit.scarcest_mass()) == 0.0) {
            Err(Note::EmptyAggregate.into())
        } else {
            Err(Note::UndefinedStatistic.into())
        }
    }

    /// The same estimator over another sample.
    pub(crate) fn over<'b>(&'b self, sample: &'b Sample, budget: &'b Budget) -> Result<Estimator<'b>> {
        let plain = Estimator::new(sample, self.statistic, self.contrast, budget)?;
        if self.is_studentized() { plain.with_errors() } else { Ok(plain) }
    }

    /// The same estimator, with a standard error for the estimate and for every replicate.
    pub fn studentized(&self) -> Result<Self> {
        Self {
            n: self.n,
            rows: self.rows,
            adjustment: self.adjustment.clone(),
            ..Self::new(self.sample, self.statistic, self.contrast, self.budget)?
        }
        .with_errors()
    }

    fn with_errors(mut self) -> Result<Self> {
        let (sample, budget) = (self.sample, self.budget);
        let error = |output| Ok(self.with_error_at(None, output, budget)?.se);
        self.errors = Some((0..self.statistic.outputs()).map(error).collect::<Result<_>>()?);
        // Independent arms are resampled one by one, each with its own part of the covariance.
        if !sample.has_shared_units() {
            let studentized =
                |(arm, fit): (usize, Fit<'a>)| fit.studentized(Covariance::of_arm(sample, Some(arm)), budget);
            self.fits = self.fits.into_iter().enumerate().map(studentized).collect::<Result<_>>()?;
            self.observed = observe(&self.fits, budget)?;
        }
        Ok(self)
    }

    pub(crate) fn is_studentized(&self) -> bool {
        self.errors.is_some()
    }

    /// The estimate θ̂.
    pub fn estimate(&self, output: usize) -> Estimate {
        let se = self.errors.as_ref().map_or(0.0, |errors| errors[output]);
        Estimate { value: self.combine(|arm| self.in_arm(arm, output).value), se }
    }

    pub(crate) fn in_arm(&self, arm: usize, output: usize) -> Estimate {
        let own = self.unadjusted(arm, output);
        Estimate { value: own.value + self.shift(arm), ..own }
    }

    /// The estimate in one arm, before any adjustment for covariates.
    pub(crate) fn unadjusted(&self, arm: usize, output: usize) -> Estimate {
        self.observed[arm][output].estimate
    }

    fn shift(&self, arm: usize) -> f64 {
        self.adjustment.as_ref().map_or(0.0, |adjustment| adjustment.shifts[arm])
    }

    /// What its distance from a value is measured in: its standard error, if it is studentized.
    pub(crate) fn distance_unit(&self) -> DistanceUnit {
        if self.is_studentized() { DistanceUnit::StandardError } else { DistanceUnit::OwnUnits }
    }

    /// The plug-in value t(F̂), which lacks small-sample corrections such as the divisor n - 1.
    pub(crate) fn plug_in(&self, output: usize) -> f64 {
        self.combine(|arm| self.observed[arm][output].plug_in + self.shift(arm))
    }

    /// The estimator's value, given the statistic's in each arm.
    #[inline]
    pub(crate) fn combine<T: Real>(&self, in_arm: impl Fn(usize) -> T) -> T {
        self.contrast.of(self.sample, in_arm)
    }

    /// The largest [`Fit::condition`] of any arm.
    pub(crate) fn condition(&self) -> f64 {
        self.fits.iter().map(Fit::condition).fold(0.0, f64::max)
    }

    /// What decides its rounding error.
    pub(crate) fn roundoff(&self) -> Roundoff {
        Roundoff { terms: self.sample.size(), condition: self.condition() }
    }
}

/// For each fit and output, the estimate and the plug-in value.
fn observe(fits: &[Fit], budget: &Budget) -> Result<Vec<Vec<OnSample>>> {
    fits.iter().map(|fit| Evaluator::new(fit, budget)?.observed()).collect()
}

/// How the treatment's value is set against the control's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Contrast {
    /// Treatment - control.
    #[default]
    Difference,
    /// Treatment / control.
    Ratio,
    /// (Treatment - control) / |control|, so that a gain is positive even below zero.
    Lift,
}

impl Contrast {
    /// The contrast between two values.
    #[inline]
    pub(crate) fn between<T: Real>(self, control: T, treatment: T) -> T {
        match self {
            Self::Difference => treatment - control,
            Self::Ratio => treatment / control,
            Self::Lift => (treatment - control) / control.apply(Elementary::Abs),
        }
    }

    /// The contrast to first order. By the chain rule, its influence values are a mix of the arms'.
    pub(crate) fn between_linear(self, control: &Linear, treatment: &Linear) -> Linear {
        let by_control = self.between(Slope::new(control.value, 1.0), treatment.value.into()).slope;
        let by_treatment = self.between(control.value.into(), Slope::new(treatment.value, 1.0)).slope;
        let pairs = control.influence.iter().zip(&treatment.influence);
        Linear {
            value: self.between(control.value, treatment.value),
            influence: pairs
                .map(|(control, treatment)| by_control * control + by_treatment * treatment)
                .collect(),
        }
    }

    /// The contrast between two estimates whose covariance is 0, with its delta-method standard error.
    pub(crate) fn between_estimates(self, control: Estimate, treatment: Estimate) -> Estimate {
        let by_control = self.between(Slope::new(control.value, control.se), treatment.value.into());
        let by_treatment = self.between(control.value.into(), Slope::new(treatment.value, treatment.se));
        Estimate { value: by_control.value, se: libm::hypot(by_control.slope, by_treatment.slope) }
    }

    /// The contrast's value when the arms are alike.
    pub(crate) fn neutral(self) -> f64 {
        self.between(1.0, 1.0)
    }

    /// The contrast between `sample`'s two arms, or else the value in its first.
    #[inline]
    pub(crate) fn of<T: Real>(self, sample: &Sample, in_arm: impl Fn(usize) -> T) -> T {
        let control = sample.control();
        if sample.arms() == 2 { self.between(in_arm(control), in_arm(1 - control)) } else { in_arm(0) }
    }

    /// The derivative of [`Self::of`] by the value in each arm.
    pub(crate) fn slopes(self, sample: &Sample, in_arm: impl Fn(usize) -> f64) -> [f64; 2] {
        [0, 1].map(|moved| self.of(sample, |arm| Slope::new(in_arm(arm), f64::from(arm == moved))).slope)
    }

    /// [`Self::of`], with a standard error.
    #[inline]
    pub(crate) fn of_estimates(self, sample: &Sample, in_arm: impl Fn(usize) -> Estimate) -> Estimate {
        let control = sample.control();
        if sample.arms() == 2 {
            self.between_estimates(in_arm(control), in_arm(1 - control))
        } else {
            in_arm(0)
        }
    }
}

// The estimator as a function of the weights: its derivatives, and the delta method
// (Efron & Tibshirani 1993, chapter 21).

impl Estimator<'_> {
    /// One output in each arm, with each unit's influence on it: at given weights, or the observed ones.
    pub(crate) fn in_arms(
        &self,
        weights: Option<&[f64]>,
        output: usize,
        budget: &Budget,
    ) -> Result<Charged<Vec<Linear>>> {
        Ok(self.reserve_influence()?.holding(self.linear_in_arms(weights, output, budget)?))
    }

    /// The estimator's own value, with each unit's influence on it: at given weights, or the observed ones.
    pub(crate) fn linear_contrast(
        &self,
        weights: Option<&[f64]>,
        output: usize,
        budget: &Budget,
    ) -> Result<Charged<Linear>> {
        Ok(self.in_arms(weights, output, budget)?.map(|arms| self.contrast_of(arms)))
    }

    /// The first output in one arm, with each unit's influence on it, before any adjustment.
    pub(crate) fn unadjusted_linear(&self, arm: usize) -> Result<Charged<Linear>> {
        Ok(self.reserve_influence()?.holding(Evaluator::new(&self.fits[arm], self.budget)?.linear(None, 0)?))
    }

    /// The total of `of_row` in one arm, with each unit's influence on it.
    pub(crate) fn linear_total(&self, arm: usize, of_row: impl Fn(usize) -> f64) -> Result<Charged<Linear>> {
        Ok(self.reserve_influence()?.holding(self.fits[arm].total(of_row)))
    }

    /// [`Self::in_arms`], for a caller that has set the memory aside.
    fn linear_in_arms(&self, weights: Option<&[f64]>, output: usize, budget: &Budget) -> Result<Vec<Linear>> {
        if let Some(observed) = self
            .adjustment
            .as_ref()
            .and_then(|own| own.observed.as_ref())
            .filter(|_| weights.is_none() && output == 0)
        {
            return Ok(observed.clone());
        }
        let in_arm = |(arm, fit): (usize, &Fit)| {
            let own = weights.map(|weights| own_weights(fit, weights, budget)).transpose()?;
            let mut linear = Evaluator::new(fit, budget)?.linear(own.as_ref().map(|own| &own[..]), output)?;
            if self.sample.sizes_vary {
                self.let_count_vary(arm, output, &mut linear.influence)?;
            }
            self.adjust(arm, linear, weights)
        };
        self.fits.iter().enumerate().map(in_arm).collect()
    }

    /// The slope of one `output` in `arm` by the logarithm of its number of units.
    fn growth(&self, arm: usize, output: usize) -> Result<f64> {
        Ok(self.statistic.growth(output, &Evaluator::new(&self.fits[arm], self.budget)?.terms(None)?))
    }

    /// Turns `influence` values at a fixed number of units into those of one unit more. Together they then add up to the growth.
    fn let_count_vary(&self, arm: usize, output: usize, influence: &mut [f64]) -> Result<()> {
        let (units, count) =
            (|| self.fits[arm].unit_ranges().flatten(), |unit: usize| self.sample.unit_count(unit));
        let (size, total) =
            (units().map(count).sum::<f64>(), units().map(|unit| count(unit) * influence[unit]).sum::<f64>());
        let shift = (self.growth(arm, output)? - total) / size;
        units().for_each(|unit| influence[unit] += shift);
        Ok(())
    }

    /// The estimator to first order, given the statistic in each arm.
    pub(crate) fn contrast_of(&self, mut arms: Vec<Linear>) -> Linear {
        let control = self.sample.control();
        if arms.len() == 2 {
            self.contrast.between_linear(&arms[control], &arms[1 - control])
        } else {
            arms.swap_remove(0)
        }
    }

    /// One output and its standard error, at given weights or the observed ones.
    /// This is the definition, to which the kernels' standard errors are shortcuts.
    pub fn with_error_at(&self, weights: Option<&[f64]>, output: usize, budget: &Budget) -> Result<Estimate> {
        let linear = self.linear_contrast(weights, output, budget)?;
        Ok(Estimate { value: linear.value, se: self.covariance.error_at(&linear.influence, weights) })
    }

    /// For each unit, the derivative of the estimator by its weight, less the mean in its cell.
    /// Times n, these are the influence values of section 21.3.
    pub fn influence(&self, output: usize) -> Result<Buffer<f64>> {
        self.influence_at(None, output)
    }

    /// The [influence values](Self::influence) at given weights, or at the observed ones.
    pub(crate) fn influence_at(&self, weights: Option<&[f64]>, output: usize) -> Result<Buffer<f64>> {
        self.centred(self.linear_contrast(weights, output, self.budget)?)
    }

    /// The influence values of `linear`, less their mean in each cell, if they are defined.
    pub(crate) fn centred(&self, linear: Charged<Linear>) -> Result<Buffer<f64>> {
        let mut influence = linear.map(|linear| linear.influence).without_scratch()?;
        self.covariance.centre(&mut influence);
        if influence.iter().all(|x| x.is_finite()) {
            Ok(influence)
        } else {
            Err(Note::UndefinedStatistic.into())
        }
    }

    /// Sets aside memory for each arm's influence values, their contrast's, and the work on them.
    fn reserve_influence(&self) -> Result<Reservation> {
        self.budget.reserve::<f64>(2 * self.sample.rows() + (1 + self.fits.len()) * self.sample.units())
    }

    pub(crate) fn delta(&self, output: usize) -> Result<Delta> {
        Ok(self.covariance.delta(&self.influence(output)?))
    }

    /// T(P), the first output's value when the units have these weights.
    pub fn at_weights(&self, weights: &[f64]) -> Result<f64> {
        self.budget.check_time()?;
        let in_arm = |fit: &Fit| {
            let mut out = vec![Estimate::default(); self.statistic.outputs()];
            Evaluator::new(fit, self.budget)?.at_weights(
                &own_weights(fit, weights, self.budget)?,
                1.0,
                &mut out,
            )?;
            Ok(out[0].value)
        };
        let values: Vec<f64> = self.fits.iter().map(in_arm).collect::<Result<_>>()?;
        Ok(self.combine(|arm| values[arm]))
    }
}

/// `weights`, with none on units outside `fit`.
fn own_weights(fit: &Fit, weights: &[f64], budget: &Budget) -> Result<Buffer<f64>> {
    let mut own = budget.filled(0.0, weights.len())?;
    fit.unit_ranges().for_each(|units| own[units.clone()].copy_from_slice(&weights[units]));
    Ok(own)
}
