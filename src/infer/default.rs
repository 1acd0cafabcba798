//! What `method := 'auto'` does. docs/choosing.md states the rule, and docs/validation.md the evidence.

use super::method::order;
use super::method::score::{self, TwoValues};
use super::{Curve, Method, Settings};
use crate::error::Result;
use crate::estimate::{Estimator, Resampling};
use crate::resample::scheme::{Model, Subset};
use crate::statistic::{Measure, Statistic};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// An interval or a test for one statistic.
    Statistic,
    /// An interval for each output of a model, all from one set of plain replicates.
    Model,
}

/// The default's method. Of the data's values, it asks only whether they are flags and whether the arms have one sign.
pub fn method(estimator: &Estimator, settings: &Settings, purpose: Purpose) -> Method {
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
pub fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    match method(estimator, settings, Purpose::Statistic) {
        Method::Order => order::within_the_data(estimator),
        method @ (Method::Wilson | Method::Score) => {
            score::by_default(estimator, &Settings { method, ..*settings })
        }
        method => method.curve(estimator, settings),
    }
}
