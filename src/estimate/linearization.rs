//! An estimate to first order: its value in each arm, and each unit's influence on those values.
//!
//! The design turns the influence values into [`Cumulants`], from which the default's limits follow
//! for any contrast, and into the [`Uncertainty`] of the one contrast that the call names.

use std::cell::LazyCell;

use super::least_squares::LeastSquares;
use super::path::Path;
use super::{Contrast, Estimator};
use crate::budget::Reservation;
use crate::design::leverage::{Coefficient, Corrected};
use crate::design::{ArmVariance, Covariance, Delta, Grouping, df_by_kurtosis, df_of_sum};
use crate::error::Result;
use crate::note::Note;
use crate::number::add_multiple;
use crate::statistic::{Linear, Link, Measure, Profile};

/// One output's influence values in each arm, and the design that they vary under.
pub(crate) struct Linearization<'a> {
    estimator: &'a Estimator<'a>,
    output: usize,
    arms: Vec<ArmInfluence>,
    design: Covariance<'a>,
    absorbs_strata: bool,
    /// The slope that a regression coefficient's variance would have if all the units' errors had one shape.
    common_slope: f64,
    /// The jackknife's bias, where the leverages give it.
    pub(crate) jackknife_bias: Option<f64>,
    _memory: [Reservation; 2],
}

/// A quantity of one arm, before and after the correction for leverage.
struct ArmInfluence {
    plain: Linear,
    corrected: Corrected,
    /// Where it goes as its linear part moves, if the leverages give that.
    path: Option<Path<'static>>,
}

/// A contrast's standard error under the design, and the signs of how far it can be trusted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Uncertainty {
    /// The standard error, free of the bias from small strata and from leverage.
    pub(crate) se: f64,
    /// Its effective degrees of freedom, by the design and the leverages.
    pub(crate) df: f64,
    /// The delta method, with no correction for leverage.
    pub(crate) delta: Delta,
    /// The largest share of an arm's variance that is due to units of leverage 1, such as the only treated cluster.
    pub(crate) leverage_one_share: f64,
    /// Whether a model has an effect for each stratum. Resampling within strata then misses a part of
    /// the error, and in strata of two all of it, so the error is that of unstratified units.
    pub(crate) absorbs_strata: bool,
    /// The number of units that count in the estimate.
    pub(crate) units: f64,
    /// Whether it is of a series that has seasons or slow movements.
    pub(crate) drifts: bool,
}

/// The second and third cumulants of the estimates in one arm or two.
#[derive(Clone)]
pub(crate) struct Cumulants<'a> {
    /// The treatment, or the only arm.
    pub(crate) treatment: ArmCumulants<'a>,
    /// The control, and how the treatment's error depends on its error.
    pub(crate) control: Option<(ArmCumulants<'a>, Dependence)>,
    /// The degrees of freedom of the error of one arm, or of the difference between two.
    pub(crate) df: f64,
    /// For a regression's slope in one arm, the K / V that it would have if all the units' errors had one shape. Otherwise 0.
    pub(crate) common_slope: f64,
}

#[derive(Clone)]
pub(crate) struct ArmCumulants<'a> {
    pub(crate) value: f64,
    pub(crate) se: f64,
    /// Its skewness, Σl³ / (Σl²)^(3/2) over the influence values l.
    pub(crate) skewness: f64,
    /// The number of units that count in it.
    pub(crate) units: f64,
    /// How far it moves when one unit's own value rises by 1. That is 1 for a total, and 1 / `units` for a mean.
    pub(crate) pull: f64,
    /// Where it goes as its linear part moves.
    pub(crate) path: Path<'a>,
}

/// The treatment's error, as `slope` times the control's plus a residual that is uncorrelated with that.
#[derive(Clone, Copy)]
pub(crate) struct Dependence {
    /// The slope of that regression.
    pub(crate) slope: f64,
    pub(crate) residual_se: f64,
    /// The means of R³, R²C, RC² and C³, for the standardized residual R and control C.
    pub(crate) third_moments: [f64; 4],
}

impl Dependence {
    /// That between arms which have units of their own.
    pub(crate) fn none(treatment: &ArmCumulants, control: &ArmCumulants) -> Self {
        let third_moments = [treatment.skewness, 0.0, 0.0, control.skewness];
        Self { slope: 0.0, residual_se: treatment.se, third_moments }
    }
}

impl<'a> Estimator<'a> {
    /// Whether chance decides how many units each arm has, as it does for the subgroups of a weighted survey.
    pub(crate) fn arms_are_domains(&self) -> bool {
        self.sample.arms() > 1 && self.statistic.has_own_weights() && !self.sample.is_series()
    }

    /// The design's covariance, for quantities of one `arm` or of all.
    pub(crate) fn design(&self, arm: Option<usize>) -> Covariance<'a> {
        match arm {
            _ if self.arms_are_domains() => self.covariance.regrouped(Grouping::Strata),
            Some(arm) => self.covariance.regrouped(Grouping::Arm(arm)),
            None => self.covariance.clone(),
        }
    }

    /// Whether the errors of arms that have units of their own may still be correlated.
    pub(crate) fn links_arms(&self) -> bool {
        self.arms_are_domains() || self.sample.arms() > 1 && self.sample.sampling().links_units()
    }

    pub(crate) fn uncertainty(&self) -> Result<Uncertainty> {
        self.linearizations()(0)?.uncertainty()
    }

    /// The linearization of any output. Coefficients of one model share the work on its leverages.
    pub(crate) fn linearizations(&'a self) -> impl FnMut(usize) -> Result<Linearization<'a>> {
        let (mut to_first_order, recomputed) = (self.to_first_order(), LazyCell::new(|| self.recomputed()));
        move |output| {
            let mut found = to_first_order(output)?;
            for (arm, (own, recomputed)) in
                found.arms.iter_mut().zip(recomputed.as_ref().map_err(Clone::clone)?).enumerate()
            {
                recomputed.replace_deviations(
                    output,
                    self.in_arm(arm, output).value,
                    &mut own.corrected.influence,
                )?;
            }
            Ok(found)
        }
    }

    fn to_first_order(&'a self) -> impl FnMut(usize) -> Result<Linearization<'a>> {
        let (mut fitted, mut models) = (None, Vec::new());
        move |output| {
            let mut found = Linearization {
                estimator: self,
                output,
                arms: Vec::new(),
                design: self.design(None),
                absorbs_strata: false,
                common_slope: 0.0,
                jackknife_bias: None,
                _memory: [self.reserve_influence()?, self.reserve_influence()?],
            };
            let profile = self.statistic.core(output);
            let Measure::Coefficient { k, intercept, link } = profile.measure else {
                for (arm, plain) in self.linear_in_arms(None, output, self.budget)?.into_iter().enumerate() {
                    found.arms.push(self.by_masses(arm, plain, &profile)?);
                }
                return Ok(found);
            };
            if fitted.as_ref() != Some(&(profile.columns.clone(), intercept, link)) {
                let fit = |fit| LeastSquares::new(self, fit, &profile.columns, intercept, link);
                models = self.fits.iter().map(fit).collect::<Result<_>>()?;
                fitted = Some((profile.columns, intercept, link));
            }
            if models.iter().all(|model: &LeastSquares| model.absorbs_strata) {
                (found.absorbs_strata, found.design) = (true, self.covariance.regrouped(Grouping::Whole));
            }
            for (arm, model) in models.iter().enumerate() {
                let (u, value) = (
                    model.coefficient(k, self.outer_map(arm, output)?.tangent.factor),
                    self.unadjusted(arm, output).value,
                );
                let adjusted = |influence| self.adjust(arm, Linear { value, influence }, None);
                let coefficient = model.coefficient_of(&u, &found.design)?;
                let is_bare =
                    link == Link::Identity && self.statistic.core(output) == self.statistic.profile(output);
                let path = (is_bare && !self.is_adjusted()).then(|| Path::of_coefficient(&coefficient));
                if k > 0 && link == Link::Identity {
                    found.common_slope = model.common_slope(&coefficient);
                }
                let is_one_cell = self.sample.arms() == 1 && self.sample.cells().len() == 1;
                found.jackknife_bias = (is_bare && is_one_cell).then_some(coefficient.jackknife_bias);
                let Coefficient { influence, mut corrected, .. } = coefficient;
                if self.has_covariates() {
                    // Any sums that follow the units' values keep their own correction, and move as the units do.
                    let own = &corrected.influence[..self.sample.units()];
                    let changes = adjusted(own.to_vec())?
                        .influence
                        .iter()
                        .zip(own)
                        .map(|(new, old)| new - old)
                        .collect();
                    add_multiple(&mut corrected.influence, 1.0, &found.design.completed(changes));
                }
                found.arms.push(ArmInfluence { plain: adjusted(influence)?, corrected, path });
            }
            Ok(found)
        }
    }

    /// Corrects for leverage, taking a unit's to be its share of a ratio's denominator, or else of the mass.
    fn by_masses(&self, arm: usize, mut plain: Linear, profile: &Profile) -> Result<ArmInfluence> {
        let (sample, fit) = (self.sample, &self.fits[arm]);
        self.design(Some(arm)).centre(&mut plain.influence);
        let denominator = (profile.measure == Measure::Ratio)
            .then(|| profile.columns[1])
            .filter(|&own| fit.has_one_sign(own));
        // A total is a mean of the units' own totals, in which each has the same mass.
        let is_total = matches!(profile.measure, Measure::Total | Measure::Count);
        let mass = profile.mass.or_else(|| fit.scarcest_mass().filter(|_| profile.columns.is_empty()));
        let is_even = denominator.is_none() && (is_total || !sample.is_clustered() && mass.is_none());
        let masses = (!is_even).then(|| fit.unit_masses(mass, denominator));
        let design = self.design(None);
        let has_both_signs = profile.measure == Measure::Ratio && denominator.is_none();
        let divisors = has_both_signs.then(|| fit.unit_masses(mass, Some(profile.columns[1])));
        let mut corrected = design.corrected_ratio(
            plain.influence.clone(),
            masses.as_deref(),
            divisors.as_deref(),
            self.budget,
        )?;
        // A formula over several subgroups takes only the bound on the smallest one's degrees of freedom.
        if mass != profile.mass {
            corrected.influence = design.completed(plain.influence.clone());
        }
        Ok(ArmInfluence { plain, corrected, path: None })
    }
}

impl<'a> Linearization<'a> {
    /// The uncertainty of the call's own contrast.
    pub(crate) fn uncertainty(&self) -> Result<Uncertainty> {
        self.of_contrast(self.estimator.contrast, |arm| arm)
    }

    /// The contrast's uncertainty, as if the treatment had the control's value. That is the difference's, over the
    /// control's value.
    pub(crate) fn uncertainty_if_equal(&self) -> Result<Uncertainty> {
        self.of_contrast(self.estimator.contrast, |_| self.estimator.sample.control())
    }

    /// The uncertainty of `contrast`, where each arm has the value of the arm that `valued_as` names.
    fn of_contrast(&self, contrast: Contrast, valued_as: impl Fn(usize) -> usize) -> Result<Uncertainty> {
        let slopes = contrast.slopes(self.estimator.sample, |arm| self.arms[valued_as(arm)].plain.value);
        let mut plain = self.combined(slopes, |arm| &arm.plain.influence);
        self.design.centre(&mut plain);
        let delta = self.design.delta(&plain);
        let corrected = self.combined(slopes, |arm| &arm.corrected.influence);
        let (se, df) = (self.design.error(&corrected), self.df(&corrected, slopes));
        if !(se + delta.se).is_finite() {
            return Err(Note::UndefinedStatistic.into());
        }
        let shares = self.arms.iter().map(|arm| arm.corrected.leverage_one_share);
        let units: f64 = (0..self.arms.len()).map(|arm| self.units(arm)).sum();
        Ok(Uncertainty {
            se,
            df,
            delta,
            leverage_one_share: shares.fold(0.0, f64::max),
            absorbs_strata: self.absorbs_strata,
            drifts: self.design.units.drifts(&plain),
            units: units.min(self.design.size() as f64),
        })
    }

    /// Each unit's influence on the sum of the arms' values times these `slopes`.
    fn combined(&self, slopes: [f64; 2], influence: impl Fn(&ArmInfluence) -> &Vec<f64>) -> Vec<f64> {
        match &self.arms[..] {
            [a, b] => {
                influence(a).iter().zip(influence(b)).map(|(a, b)| slopes[0] * a + slopes[1] * b).collect()
            }
            arms => influence(&arms[0]).clone(),
        }
    }

    /// The number of units that count in one arm.
    fn units(&self, arm: usize) -> f64 {
        let (estimator, sample) = (self.estimator, self.estimator.sample);
        let (fit, profile) = (&estimator.fits[arm], estimator.statistic.profile(self.output));
        match self.is_total() {
            // Every unit that might have added to a total counts in it.
            true if sample.has_shared_units() || estimator.arms_are_domains() => sample.size() as f64,
            true => sample.arm_size(arm) as f64,
            // A unit that a FILTER leaves out of a ratio of sums shows only as one with no denominator.
            false if profile.measure == Measure::Ratio => {
                let masses = fit.unit_masses(profile.mass, Some(profile.columns[1]));
                (0..masses.len())
                    .filter(|&unit| masses[unit] != 0.0)
                    .map(|unit| sample.unit_count(unit))
                    .sum()
            }
            false => fit.size_with(profile.mass),
        }
    }

    fn is_total(&self) -> bool {
        matches!(self.estimator.statistic.core(self.output).measure, Measure::Total | Measure::Count)
    }

    /// The degrees of freedom of the error of these `corrected` influence values, which mix the arms by `slopes`.
    fn df(&self, corrected: &[f64], slopes: [f64; 2]) -> f64 {
        let estimator = self.estimator;
        let most_in = |way: usize, arm: usize| match estimator.adjusted_terms() {
            0 => self.arms[arm].corrected.df[way],
            terms => self.arms[arm].corrected.df[way].min(self.units(arm) - (1 + terms) as f64),
        };
        let most_in_both = |way: usize| {
            if estimator.arms_are_domains() && !estimator.sample.has_shared_units() {
                let errors =
                    [0, 1].map(|arm| slopes[arm] * self.design.error(&self.arms[arm].corrected.influence));
                let share = |arm: usize| (errors[arm] / libm::hypot(errors[0], errors[1])).powi(2);
                let part =
                    |arm| ArmVariance { variance: share(arm), df: most_in(way, arm), units: self.units(arm) };
                df_of_sum((0..2).map(part))
            } else {
                (0..self.arms.len()).map(|arm| most_in(way, arm)).fold(f64::INFINITY, f64::min)
            }
        };
        self.design.df(corrected, &|way, arm| arm.map_or_else(|| most_in_both(way), |arm| most_in(way, arm)))
    }

    /// The correlation between the two arms' estimates.
    pub(crate) fn correlation(&self) -> f64 {
        self.design.correlation(&self.arms[0].corrected.influence, &self.arms[1].corrected.influence)
    }

    pub(crate) fn cumulants(&self, uncertainty: &Uncertainty) -> Result<Cumulants<'a>> {
        let Uncertainty { se, df, delta, .. } = *uncertainty;
        if self.arms.len() == 1 {
            // Where a few units carry an error, it has few degrees of freedom. The slope of the variance explains as
            // much of their kurtosis as the squared skewness, which is all of it if they have two values. The tails of
            // a contrast, as a regression's slope is, mostly cancel, and leave t no longer than it is for normal units.
            let skewness = 6.0 * delta.acceleration;
            let is_slope = matches!(
                self.estimator.statistic.core(self.output).measure,
                Measure::Coefficient { k: 1.., .. }
            );
            let df = if is_slope {
                df
            } else {
                df.min(df_by_kurtosis(
                    delta.concentration - skewness * skewness,
                    self.estimator.sample.size(),
                ))
            };
            let treatment = self.in_arm(0, se, skewness)?;
            return Ok(Cumulants { treatment, control: None, df, common_slope: self.common_slope });
        }
        let (estimator, design) = (self.estimator, &self.design);
        let (control, treatment) = (estimator.sample.control(), 1 - estimator.sample.control());
        let centred = |mut influence: Vec<f64>| {
            design.centre(&mut influence);
            influence
        };
        let in_arm = |arm: usize| {
            let ArmInfluence { plain, corrected, .. } = &self.arms[arm];
            let skewness = 6.0 * design.delta(&centred(plain.influence.clone())).acceleration;
            self.in_arm(arm, design.error(&corrected.influence), skewness)
        };
        let (of_treatment, of_control) = (in_arm(treatment)?, in_arm(control)?);

        let of_difference = match estimator.contrast {
            Contrast::Difference => *uncertainty,
            Contrast::Ratio | Contrast::Lift => self.of_contrast(Contrast::Difference, |arm| arm)?,
        };
        let is_tied = estimator.sample.has_shared_units() || estimator.sample.is_series();
        let dependence = if is_tied || estimator.links_arms() || estimator.is_adjusted() {
            let [a, b] = [treatment, control].map(|arm| &self.arms[arm].corrected.influence);
            let (correlation, alienation) = design.correlation_and_alienation(a, b);
            let slope =
                if of_control.se > 0.0 { correlation * (of_treatment.se / of_control.se) } else { 0.0 };
            let slopes = if control == 0 { [-slope, 1.0] } else { [1.0, -slope] };
            let residual = centred(self.combined(slopes, |arm| &arm.corrected.influence));
            let residual_se = alienation * of_treatment.se;
            let moments = design.third_moments(&residual, &centred(b.clone()), [residual_se, of_control.se]);
            // One arm's skewness is over the cube of its plug-in error.
            let to_plug_in = of_difference.delta.inflation().powi(3);
            Dependence { slope, residual_se, third_moments: moments.map(|moment| moment * to_plug_in) }
        } else {
            Dependence::none(&of_treatment, &of_control)
        };
        Ok(Cumulants {
            treatment: of_treatment,
            control: Some((of_control, dependence)),
            df: of_difference.df,
            common_slope: 0.0,
        })
    }

    fn in_arm(&self, arm: usize, se: f64, skewness: f64) -> Result<ArmCumulants<'a>> {
        let (estimator, units, ArmInfluence { plain, path, .. }) =
            (self.estimator, self.units(arm), &self.arms[arm]);
        Ok(ArmCumulants {
            value: estimator.in_arm(arm, self.output).value,
            se,
            skewness,
            units,
            pull: if self.is_total() { 1.0 } else { 1.0 / units },
            path: path
                .clone()
                .map_or_else(|| Path::new(estimator, arm, self.output, &plain.influence), Ok)?,
        })
    }
}
