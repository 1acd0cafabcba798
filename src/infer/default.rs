//! What `method := 'auto'` does. docs/choosing.md states the rule, and docs/validation.md the evidence.

use std::cell::OnceCell;

use super::bounds::Bounds;
use super::formula::Formula;
use super::method::score::{self, TwoValues};
use super::method::{abc, order};
use super::{Curve, Interval, Method, Settings, diagnostics};
use crate::error::{Error, Result};
use crate::estimate::{
    ArmCumulants, Contrast, Cumulants, Estimator, Jackknife, Linearization, Replicates, Resamples,
    Resampling, Uncertainty,
};
use crate::note::Note;
use crate::resample::scheme::{Model, Subset};
use crate::statistic::{Estimate, Link, Measure, Statistic};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// An interval or a test for one statistic.
    Statistic,
    /// An interval for each output of a model, all from one set of plain replicates.
    Model,
}

/// The default's method. Of the data's values, it asks only whether there are just two, whether the masses are even, and whether the arms have one sign.
pub(crate) fn method(estimator: &Estimator, settings: &Settings, purpose: Purpose) -> Method {
    let (statistic, is_alone) = (estimator.statistic, purpose == Purpose::Statistic);
    if settings.names_scheme {
        for_scheme(settings.bootstrap.resampling, statistic, purpose)
    } else if statistic.has_extreme()
        || !is_alone && statistic.is_refitted() && estimator.sample.sampling().can_be_resampled()
    {
        // An extreme has no influence values, and those of a refitted model cost a fit each.
        if is_alone && !estimator.sample.is_series() { Method::Expanded } else { Method::Percentile }
    } else if let Some(method) =
        by_score(estimator, settings).filter(|_| is_alone && !estimator.sample.sizes_vary)
    {
        method
    } else {
        Method::Linearized
    }
}

/// The textbooks' reading of a scheme that the call names.
fn for_scheme(resampling: Resampling, statistic: &Statistic, purpose: Purpose) -> Method {
    match resampling {
        // An autoregression's estimate is biased towards 0, and its rebuilt series are so twice
        // over. Their spread is of use, and their quantiles are not.
        Resampling::Ordinary(_) if statistic.needs_time() && purpose == Purpose::Model => Method::Normal,
        // Half-samples of a few strata have a few values, whose quantiles lie far too near.
        Resampling::Subsets(Subset::Half | Subset::BalancedHalf, _) if !statistic.has_extreme() => {
            Method::Linearized
        }
        _ if purpose == Purpose::Model => Method::Percentile,
        // BCa needs resamples that are skewed as new samples would be.
        Resampling::Blocks(..) | Resampling::Bayesian | Resampling::Subsets(..) => Method::Percentile,
        Resampling::Model(Model::Parametric(family)) if !statistic.is_sufficient_for(family.degree()) => {
            Method::Percentile
        }
        _ => Method::Bca,
    }
}

/// The method for a statistic whose variance follows from its true value, if it is one.
fn by_score(estimator: &Estimator, settings: &Settings) -> Option<Method> {
    let (sample, profile) = (estimator.sample, estimator.statistic.core(0));
    let is_unadjusted = !estimator.is_adjusted();
    let has_like_rows = sample.is_plain()
        && is_unadjusted
        && estimator.fits.iter().all(|fit| fit.masses(profile.mass).are_even);
    let method = match profile.measure {
        Measure::Quantile(_)
            if has_like_rows && sample.arms() == 1 && profile.measure == estimator.statistic.measure() =>
        {
            Method::Order
        }
        Measure::Quantile(_) | Measure::Auc | Measure::Survival(_) | Measure::MedianSurvival => {
            (!estimator.has_covariates()).then_some(Method::Score)?
        }
        _ => TwoValues::find(estimator, settings.possible_values)
            .filter(|values| values.are_outcomes(estimator))
            .map(|_| if has_like_rows { Method::Wilson } else { Method::Score })?,
    };
    score::can_combine_arms(estimator).then_some(method)
}

/// The default's limits for the first output.
pub(crate) fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    match method(estimator, settings, Purpose::Statistic) {
        Method::Order => order::within_the_data(estimator),
        method @ (Method::Wilson | Method::Score) => {
            score::by_default(estimator, &Settings { method, ..*settings })
        }
        method => method.curve(estimator, settings),
    }
}

// The default's limits for an estimator: where the [`Formula`] gets its inputs.
//
// They come from the influence values, unless those are of no use or the call asks to simulate. Replicates then
// give the standard error. The skewness and the degrees of freedom stay the design's.

/// The default's limits for any output of an estimator. The outputs share their resamples and their jackknife.
pub(crate) struct Linearized<'a> {
    estimator: &'a Estimator<'a>,
    settings: Settings,
    resamples: OnceCell<Result<Resamples>>,
    jackknives: OnceCell<Result<Vec<Jackknife>>>,
}

pub(crate) fn linearized<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    Linearized::new(estimator, settings).curve(0, estimator.linearizations()(0)?)
}

impl<'a> Linearized<'a> {
    pub(crate) fn new(estimator: &'a Estimator, settings: &Settings) -> Self {
        Self { estimator, settings: *settings, resamples: OnceCell::new(), jackknives: OnceCell::new() }
    }

    /// The limits for one `output`, which has this `linearization`.
    pub(crate) fn curve(&self, output: usize, linearization: Linearization<'a>) -> Result<Curve<'a>> {
        let (estimator, uncertainty) = (self.estimator, linearization.uncertainty()?);
        let (mut formula, se, bias) = self.formula(output, linearization, &uncertainty)?;
        let mut interval = Interval::unbounded(
            estimator.estimate(output).value,
            uncertainty.se,
            Method::Linearized,
            estimator.n,
        );
        interval.bias = bias;
        interval.notes =
            estimator.notes_on_design()?.and(&diagnostics::notes(estimator, output, &uncertainty)?);

        let (mut error, mut bounds) = (Estimate { value: se, se: 0.0 }, Bounds::of(estimator, output));
        if let Some(replicates) = self.replicates(output, &uncertainty)? {
            interval.reps = replicates.values.len();
            if estimator.sample.sampling().is_independent() {
                interval.bias = replicates.bias();
            }
            interval.notes.extend(
                replicates.notes.iter().filter(|note| matches!(note, Note::DroppedReplicates(..))).cloned(),
            );
            if self.settings.names_scheme {
                // Half-samples give the error as it stands, and Satterthwaite's degrees of freedom go with it.
                (error, bounds, formula.cumulants.df) =
                    (spread(&replicates), Bounds::NONE, uncertainty.delta.df);
            } else {
                error = self.corrected_spread(output, &replicates, se, uncertainty.delta.se)?;
                interval.bias += formula.bias_of_division();
            }
            if self.settings.names_scheme || se == 0.0 || estimator.statistic.has_rough_influence(output) {
                interval.se = error.value;
            }
        }
        Ok(formula.curve(interval, error, bounds))
    }

    /// The formula by the influence values alone, with the standard error that it is to take and the estimate's bias.
    fn formula(
        &self,
        output: usize,
        linearization: Linearization<'a>,
        uncertainty: &Uncertainty,
    ) -> Result<(Formula<'a>, f64, f64)> {
        let Estimator { sample, statistic, contrast, .. } = *self.estimator;
        if let Some((cumulants, bias)) = by_likelihood(self.estimator, output, uncertainty)? {
            let se = cumulants.treatment.se;
            return Ok((Formula::new(cumulants, contrast), se, bias));
        }
        let mut formula = Formula::new(linearization.cumulants(uncertainty)?, contrast);
        let by_leverages = linearization.jackknife_bias;
        drop(linearization);
        let has_jackknife = !statistic.has_rough_influence(output)
            && !sample.is_series()
            && !self.estimator.is_adjusted()
            && !self.estimator.has_slow_jackknife();
        let bias = if !sample.sampling().is_independent() {
            // Both estimates of it take the units for independent.
            f64::NAN
        } else if statistic.is_fraction_or_total(output) {
            formula.bias_of_fractions()
        } else if has_jackknife {
            let bias = by_leverages.map_or_else(|| self.jackknife_bias(output), Ok)?;
            formula.allow_for_bias(match contrast {
                Contrast::Difference => bias,
                _ => {
                    Estimator::new(sample, statistic, Contrast::Difference, self.estimator.budget)?
                        .jackknife()?[output]
                        .bias
                }
            });
            bias
        } else {
            f64::NAN
        };
        Ok((formula, uncertainty.se, bias))
    }

    fn jackknife_bias(&self, output: usize) -> Result<f64> {
        let jackknives = self.jackknives.get_or_init(|| self.estimator.jackknife());
        Ok(jackknives.as_ref().map_err(Clone::clone)?[output].bias)
    }

    /// The replicates of one output, if its standard error is to come from them.
    fn replicates(&self, output: usize, uncertainty: &Uncertainty) -> Result<Option<Replicates>> {
        let (estimator, Settings { bootstrap, names_scheme, replication, .. }) =
            (self.estimator, self.settings);
        let statistic = estimator.statistic;
        // At a turning point, as for the spread of a half of 0s and a half of 1s, the influence values vanish.
        let has_vanished = uncertainty.se == 0.0 && !statistic.is_fraction_or_total(output);
        let needs_them = statistic.needs_replicates(output) || has_vanished;
        // A series has no ordinary resamples, and those within a model's own strata miss most of the error.
        let can_have_them = matches!(bootstrap.resampling, Resampling::Ordinary(_))
            && !estimator.has_covariates()
            && !uncertainty.absorbs_strata;
        if !(names_scheme || can_have_them && replication.draws(needs_them)) {
            return Ok(None);
        }
        let resamples = self.resamples.get_or_init(|| estimator.resample_tangent(&bootstrap));
        match resamples.as_ref().map_err(Clone::clone).and_then(|all| Replicates::new(estimator, all, output))
        {
            // Resamples often lack a unit that a fit needs, such as a state with its own indicator. Leverages allow for those.
            Err(Error::Thin(Note::UndefinedReplicates(..))) if !names_scheme && !needs_them => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// The replicates' standard error, corrected for small strata and leverage by as much as the design's `se` is
    /// above the `plug_in` one.
    fn corrected_spread(
        &self,
        output: usize,
        replicates: &Replicates,
        se: f64,
        plug_in: f64,
    ) -> Result<Estimate> {
        let (estimator, statistic) = (self.estimator, self.estimator.statistic);
        let is_linear =
            matches!(statistic.profile(output).measure, Measure::Mean | Measure::Total | Measure::Count);
        // A few wild resamples can dominate the deviation of a nonlinear statistic, and leave its central 68% as it is.
        let is_robust = !is_linear && !statistic.has_rough_influence(output) && se > 0.0;
        let found = if is_robust { replicates.robust_spread() } else { spread(replicates) };
        // Resamples are of independent units and keep the size of each arm, even where the design is otherwise.
        let (units, is_like_design) = (
            &estimator.covariance.units,
            estimator.sample.sampling().is_independent() && !estimator.arms_are_domains(),
        );
        let as_resampled = if is_like_design {
            plug_in
        } else {
            units.delta(&units.centred(&estimator.influence(output)?)).se
        };
        let correction = if as_resampled > 0.0 { se / as_resampled } else { 1.0 };
        Ok(match found.value {
            0.0 => Estimate { value: se, se: 0.0 },
            _ => Estimate { value: correction * found.value, se: correction * found.se },
        })
    }
}

/// The replicates' standard deviation, with its simulation error.
fn spread(replicates: &Replicates) -> Estimate {
    Estimate { value: replicates.se(), se: replicates.se_error() }
}

/// The cumulants and the bias of a logistic coefficient of independent rows, if the output is one or a function of one.
///
/// As for a proportion, the variance of a 0 or 1 follows from its mean, and costs no degrees of freedom. The limits
/// of the profile likelihood are θ̂ + σ̂ (z - âz²) to second order, which is the formula at a skewness of -2â.
/// In case the model is wrong, the standard error is at least the plain sandwich's.
fn by_likelihood<'a>(
    estimator: &'a Estimator,
    output: usize,
    uncertainty: &Uncertainty,
) -> Result<Option<(Cumulants<'a>, f64)>> {
    let (sample, core) = (estimator.sample, estimator.statistic.core(output));
    let has_like_rows =
        sample.arms() == 1 && sample.is_plain() && estimator.fits[0].masses(core.mass).are_even;
    if !has_like_rows || !matches!(core.measure, Measure::Coefficient { link: Link::Logit, .. }) {
        return Ok(None);
    }
    let (model, outer) = (abc::glm_constants(estimator, output, |_| ()), estimator.outer_map(0, output)?);
    let factor = outer.tangent.factor;
    let se = uncertainty.delta.se.max(factor.abs() * model.se);
    let (skewness, path) = (-2.0 * model.acceleration * factor.signum(), outer.path(se));
    let bias = factor * model.bias + path.bend();
    let (value, units) = (estimator.estimate(output).value, uncertainty.units);
    let treatment = ArmCumulants { value, se, skewness, units, pull: 1.0 / units, path };
    Ok(Some((Cumulants { treatment, control: None, df: f64::INFINITY, common_slope: skewness * se }, bias)))
}
