//! Which interval methods are valid for which statistics, designs and schemes.

use super::adjustments::check_covariates_suit;
use super::request::refuse;
use super::study::Study;
use super::words::Choice;
use crate::error::Result;
use crate::estimator::{Contrast, Resampling};
use crate::interval::Method;
use crate::sample::Units;
use crate::scheme::{Draws, Family, Model};
use crate::statistic::{Equivariance, Measure};

impl Study {
    /// Gives the statistic any outputs that `method` reads: for Fieller's, a quotient's two parts.
    pub(super) fn prepare_for(&mut self, method: Method) {
        if method == Method::Fieller && self.design.comparison.is_none() {
            self.statistic.split_quotient();
        }
    }

    /// Refuses `method` where it is not valid, and says why.
    pub(super) fn check_suits(&self, method: Method, resampling: Resampling) -> Result<()> {
        if !self.adjustments.covariates.is_empty() {
            check_covariates_suit(&self.statistic, method, resampling)?;
        }
        match self.needs_of_statistic(method, resampling).or_else(|| self.needs_of_scheme(method, resampling))
        {
            None => Ok(()),
            Some(_) if method == Method::Bca && matches!(self.design.units, Units::Times(_)) => {
                refuse!(
                    "BCa cannot be used with time: its jackknife assumes independent units, not blocks. Use boot_ci"
                )
            }
            Some(need) => refuse!("method '{}' needs {need}", method.name()),
        }
    }

    /// What `method` needs of the statistic and the design, and does not have.
    fn needs_of_statistic(&self, method: Method, resampling: Resampling) -> Option<&'static str> {
        use Method::{
            Abc, Abcq, Edgeworth, Fieller, Johnson, Likelihood, Order, RobbinsMonro, Selected, Student, Tilt,
            TiltMl, Wald, Wilson,
        };
        let (statistic, design) = (&self.statistic, &self.design);
        let rows = design.units == Units::Rows && design.strata.is_none();
        let one_sample = rows && design.comparison.is_none();
        let is_mean = statistic.bare_measure() == Some(Measure::Mean);
        let is_unweighted = !statistic.is_weighted();
        let is_total = is_unweighted && statistic.measure() == Measure::Total && design.units == Units::Rows;
        let is_linear =
            is_total || matches!(statistic.measure(), Measure::Mean | Measure::Ratio | Measure::F1);
        let quantile = one_sample && statistic.as_quantile().is_some();
        let (met, need) = match method {
            Johnson | Selected | Abc | Abcq => (
                statistic.is_smooth(),
                "a smooth statistic, with no quantile, MAD, trimming, lowess, spline or lms, and no CASE outside an aggregate",
            ),
            Tilt | TiltMl => (
                !statistic.has_steps(),
                "a statistic with no quantile, MAD, lowess, spline or lms, and no CASE outside an aggregate",
            ),
            Likelihood => (
                quantile || !statistic.has_steps(),
                "a statistic with no quantile, MAD, lowess, spline or lms, and no CASE outside an aggregate, or one quantile of independent rows",
            ),
            Edgeworth | Method::Pitman => (
                one_sample && is_mean,
                "the mean of one sample of independent rows, with no weight or FILTER",
            ),
            Order => (
                one_sample && is_unweighted && matches!(statistic.measure(), Measure::Quantile(_)),
                "a quantile of one sample of independent rows, with no weight",
            ),
            Wilson => (
                rows && is_unweighted && is_linear,
                "the mean of independent rows of 0 and 1, with no weight",
            ),
            Method::Score => (
                is_linear || matches!(statistic.measure(), Measure::Quantile(_) | Measure::Auc),
                "a proportion, a quantile or an AUC",
            ),
            Fieller if design.comparison.is_some() => {
                (self.contrast != Contrast::Difference, "contrast 'ratio' or 'lift'")
            }
            Fieller => (statistic.is_quotient(), "a ratio, such as 'sum(x) / sum(y)'"),
            RobbinsMonro if matches!(resampling, Resampling::Model(_)) => (
                one_sample && is_mean && statistic.is_of_one_column(),
                "the mean of one column of independent rows, for a family",
            ),
            RobbinsMonro => (
                one_sample && statistic.equivariance() == Some(Equivariance::Location),
                "a location of one sample of independent rows",
            ),
            _ => (true, ""),
        };
        let by_error = matches!(
            method,
            Wald | Student
                | Method::DesignT
                | Method::Score
                | Fieller
                | Method::Studentized
                | Method::Symmetric
                | Method::Stabilized
        );
        if by_error && statistic.has_extreme() {
            return Some("a standard error, and a minimum or maximum has none");
        }
        (!met).then_some(need)
    }

    /// What `method` needs of the scheme, and does not have.
    fn needs_of_scheme(&self, method: Method, resampling: Resampling) -> Option<&'static str> {
        use Method::{
            Abc, Abcq, Auto, Basic, Bc, Bca, Expanded, Normal, Percentile, RobbinsMonro, Selected,
            Stabilized, Studentized, Symmetric,
        };
        let by_model = |family: Family| self.statistic.is_sufficient_for(family.degree());
        match (method, resampling) {
            (Auto | Percentile | Normal | Method::DesignT | Method::Score, _)
            | (_, Resampling::Ordinary(Draws::All))
            | (Basic | Bc, Resampling::Blocks(..)) => None,
            (Method::Pitman, Resampling::Model(Model::Parametric(Family::Exponential | Family::Normal))) => {
                None
            }
            (Method::Pitman, _) => Some("family 'exponential' or 'normal', and no scheme"),
            (_, Resampling::Blocks(..)) => {
                Some("independent units. With time, use 'design_t', 'percentile', 'basic', 'bc' or 'normal'")
            }
            (RobbinsMonro, Resampling::Model(Model::Parametric(Family::Lognormal))) => {
                Some("a family fixed by its mean. Pass ln(x), with family 'normal'")
            }
            (_, Resampling::Model(Model::Parametric(family))) if !by_model(family) => Some(
                "a statistic that estimates the family's parameters: a function of up to 8 columns' means, and for \
                 'normal' their covariances. For a lognormal, pass ln(x). 'percentile' and 'normal' take any statistic",
            ),
            (Abc | Abcq | RobbinsMonro, Resampling::Model(Model::Parametric(_))) | (Basic, _) => None,
            (_, Resampling::Bayesian | Resampling::Subsets(..)) => {
                Some("resamples with a sample's skewness, which this scheme's lack. Use 'percentile'")
            }
            (Bca | Bc, _) | (Selected, Resampling::Model(_)) => None,
            (Studentized | Symmetric | Stabilized, Resampling::Model(_)) => None,
            (Studentized | Symmetric | Stabilized, _)
                if !self.statistic.has_steps() && resampling != Resampling::Ordinary(Draws::OneFewer) =>
            {
                None
            }
            (Expanded, _) => Some("the ordinary scheme with n draws, whose narrowness it corrects"),
            _ => Some("the ordinary scheme"),
        }
    }
}
