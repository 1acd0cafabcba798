//! Every interval method, once: its word, the calls that it can serve, and the check of a call against those.

use self::MethodTrait::{BareReplicates, Covariate, Horizon, InnerError, NeedsError, NoScheme, OneLevel};
use super::request::{Choice, refuse};
use super::study::Study;
use crate::error::Result;
use crate::estimate::{Contrast, Resampling};
use crate::infer::Method;
use crate::resample::scheme::{Draws, Family, Model, Subset};
use crate::sample::Units;
use crate::statistic::{Equivariance, Measure, Statistic};

/// What the catalog knows of a method.
pub(super) struct MethodRules {
    word: &'static str,
    method: Method,
    pub(crate) statistics: Statistics,
    pub(crate) schemes: Schemes,
    traits: &'static [MethodTrait],
}

/// The statistics that a method is valid for. `Study::needs_of_statistic` has the test and the message for each.
#[derive(Clone, Copy)]
pub(crate) enum Statistics {
    Any,
    /// Those with second derivatives.
    Smooth,
    /// Those that do not jump as the weights change.
    Continuous,
    ContinuousOrOneQuantile,
    /// The mean of one sample of independent, unweighted rows.
    PlainMean,
    /// A quantile of such a sample.
    PlainQuantile,
    /// A proportion of independent, unweighted rows.
    PlainProportion,
    /// A proportion, a quantile, an AUC, or the height or the median of a survival curve.
    Scored,
    /// A quotient, or the ratio of two arms.
    Ratio,
    /// One that moves with a shift of the data. Under a family, only the mean.
    Location,
}

/// The schemes that a method is valid under, besides the ordinary one, which suits them all.
#[derive(Clone, Copy)]
pub(crate) enum Schemes {
    Any,
    Ordinary,
    /// Half-samples, which give a standard error. A series needs no scheme.
    HalfSamplesOrSeries,
    /// No other, because the method corrects the narrowness of that very scheme.
    OrdinaryCorrected,
    /// Any, but a family only if the statistic estimates its parameters. That holds for the variants below too.
    AnyThatFits,
    /// Those whose resamples of independent units are as skewed as samples are.
    Skewed,
    SkewedOrBlocks,
    /// Those of the skewed ones in which each replicate can have a standard error.
    WithErrors,
    /// Those that draw new rows: the smoothed and the parametric.
    NewRows,
    Family,
    /// A family that is fixed by its mean.
    FamilyOfMean,
    /// The exponential or the normal family, whatever the statistic estimates.
    LocationScaleFamily,
}

/// Something that holds for only some methods.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum MethodTrait {
    /// It rests on a standard error, which a minimum or maximum lacks.
    NeedsError,
    /// Each replicate needs its own standard error, which for a quantile takes an inner bootstrap.
    InnerError,
    /// It can allow for a covariate.
    Covariate,
    /// It reaches as far into the tails as limits for every look must. Replicates do not.
    Horizon,
    /// It allows for the design by itself, so a named scheme would be ignored.
    NoScheme,
    /// It searches anew for each level, and so has no curve of limits.
    OneLevel,
    /// It needs only the replicates' values, so it serves a sketch too.
    BareReplicates,
}

const fn method(
    word: &'static str,
    method: Method,
    statistics: Statistics,
    schemes: Schemes,
    traits: &'static [MethodTrait],
) -> MethodRules {
    MethodRules { word, method, statistics, schemes, traits }
}

/// The methods that `method :=` can name, in the order in which messages list them.
#[rustfmt::skip]
const METHODS: &[MethodRules] = &[
    method("auto",           Method::Auto,         Statistics::Any,                     Schemes::Any,                 &[Covariate, Horizon, BareReplicates]),
    method("bca",            Method::Bca,          Statistics::Any,                     Schemes::Skewed,              &[Covariate]),
    method("expanded",       Method::Expanded,     Statistics::Any,                     Schemes::OrdinaryCorrected,   &[Covariate]),
    method("bc",             Method::Bc,           Statistics::Any,                     Schemes::SkewedOrBlocks,      &[Covariate, BareReplicates]),
    method("percentile",     Method::Percentile,   Statistics::Any,                     Schemes::Any,                 &[Covariate, BareReplicates]),
    method("basic",          Method::Basic,        Statistics::Any,                     Schemes::AnyThatFits,         &[Covariate, BareReplicates]),
    method("normal",         Method::Normal,       Statistics::Any,                     Schemes::Any,                 &[Covariate, BareReplicates]),
    method("wald",           Method::Wald,         Statistics::Any,                     Schemes::Ordinary,            &[NeedsError, Covariate]),
    method("student",        Method::Student,      Statistics::Any,                     Schemes::Ordinary,            &[NeedsError, Covariate]),
    method("linearized",     Method::Linearized,   Statistics::Any,                     Schemes::HalfSamplesOrSeries, &[NeedsError, Covariate, Horizon]),
    method("design_t",       Method::DesignT,      Statistics::Any,                     Schemes::Any,                 &[NeedsError, Covariate, Horizon, NoScheme]),
    method("studentized",    Method::Studentized,  Statistics::Any,                     Schemes::WithErrors,          &[NeedsError, InnerError, Covariate]),
    method("symmetric",      Method::Symmetric,    Statistics::Any,                     Schemes::WithErrors,          &[NeedsError, InnerError, Covariate]),
    method("stabilized",     Method::Stabilized,   Statistics::Any,                     Schemes::WithErrors,          &[NeedsError, InnerError]),
    method("abc",            Method::Abc,          Statistics::Smooth,                  Schemes::Family,              &[]),
    method("abcq",           Method::Abcq,         Statistics::Smooth,                  Schemes::Family,              &[]),
    method("johnson",        Method::Johnson,      Statistics::Smooth,                  Schemes::Ordinary,            &[]),
    method("edgeworth",      Method::Edgeworth,    Statistics::PlainMean,               Schemes::Ordinary,            &[]),
    method("tilt",           Method::Tilt,         Statistics::Continuous,              Schemes::Ordinary,            &[]),
    method("tilt_ml",        Method::TiltMl,       Statistics::Continuous,              Schemes::Ordinary,            &[]),
    method("selected",       Method::Selected,     Statistics::Smooth,                  Schemes::NewRows,             &[OneLevel]),
    method("robbins_monro",  Method::RobbinsMonro, Statistics::Location,                Schemes::FamilyOfMean,        &[OneLevel]),
    method("order",          Method::Order,        Statistics::PlainQuantile,           Schemes::Ordinary,            &[]),
    method("wilson",         Method::Wilson,       Statistics::PlainProportion,         Schemes::Ordinary,            &[Horizon]),
    method("score",          Method::Score,        Statistics::Scored,                  Schemes::Any,                 &[NeedsError, Covariate, Horizon, NoScheme]),
    method("fieller",        Method::Fieller,      Statistics::Ratio,                   Schemes::Ordinary,            &[NeedsError]),
    method("likelihood",     Method::Likelihood,   Statistics::ContinuousOrOneQuantile, Schemes::Ordinary,            &[]),
    method("pitman",         Method::Pitman,       Statistics::PlainMean,               Schemes::LocationScaleFamily, &[]),
];

/// The method of `perm_ci`, which results name but no call can ask for.
const PERMUTATION: MethodRules =
    method("permutation", Method::Permutation, Statistics::Any, Schemes::Ordinary, &[]);

impl MethodRules {
    pub(crate) fn of(method: Method) -> &'static Self {
        let mut all = METHODS.iter().chain([&PERMUTATION]);
        all.find(|rules| rules.method == method).expect("every method is listed")
    }

    pub(crate) fn has(&self, wanted: MethodTrait) -> bool {
        self.traits.contains(&wanted)
    }
}

impl Choice for Method {
    const WORDS: &[(&str, Self)] = &{
        let (mut words, mut place) = ([("", Self::Auto); METHODS.len()], 0);
        while place < words.len() {
            words[place] = (METHODS[place].word, METHODS[place].method);
            place += 1;
        }
        words
    };

    fn name(self) -> &'static str {
        MethodRules::of(self).word
    }
}

impl Study {
    /// Gives the statistic any outputs that `method` reads: for Fieller's, a quotient's two parts.
    pub(super) fn prepare_for(&mut self, method: Method) {
        if method == Method::Fieller && self.design.comparison.is_none() {
            self.statistic.split_quotient();
        }
    }

    /// Refuses `method` where it is not valid, and says why.
    pub(super) fn check_suits(&self, method: Method, resampling: Resampling) -> Result<()> {
        self.check_design_suits(method)?;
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

    /// The option that says something of the design which no resample can imitate, if there is one.
    pub(super) fn rules_out_resampling(&self) -> Option<&'static str> {
        let of_sampling = (!self.design.sampling.can_be_resampled()).then(|| self.design.sampling.option());
        of_sampling.or(self.adjustments.groups.map(|_| "a column in poststratify"))
    }

    /// The option that no resample can imitate, or else the one that rules out all but the plainest resampling.
    pub(super) fn limits_resampling(&self) -> Option<&'static str> {
        self.rules_out_resampling()
            .or((!self.design.sampling.is_independent()).then(|| self.design.sampling.option()))
    }

    fn check_design_suits(&self, method: Method) -> Result<()> {
        let Some(option) = self.limits_resampling() else { return Ok(()) };
        let can_resample = self.rules_out_resampling().is_none();
        if self.statistic.has_extreme() && !can_resample {
            refuse!(
                "{option} needs a standard error, and a minimum or maximum has none. Use a quantile such as p99"
            );
        }
        let reads_design =
            matches!(method, Method::Auto | Method::Linearized | Method::DesignT | Method::Score);
        if !(reads_design || can_resample && method.reads_replicates()) {
            refuse!("method '{}' cannot allow for {option}. Use the default, or 'design_t'", method.name());
        }
        Ok(())
    }

    /// What `method` needs of the statistic and the design, and does not have.
    fn needs_of_statistic(&self, method: Method, resampling: Resampling) -> Option<&'static str> {
        let rules = MethodRules::of(method);
        let (statistic, design) = (&self.statistic, &self.design);
        let are_rows_independent = design.units == Units::Rows && design.strata.is_none();
        let one_sample = are_rows_independent && design.comparison.is_none();
        let is_mean = statistic.bare_measure() == Some(Measure::Mean);
        let core = statistic.core(0).measure;
        let is_unweighted = !statistic.is_weighted();
        let is_total = is_unweighted && core == Measure::Total && design.units == Units::Rows;
        let is_linear = is_total || matches!(core, Measure::Mean | Measure::Ratio | Measure::F1);
        let is_one_quantile = one_sample && statistic.as_quantile().is_some();
        let (met, need) = match rules.statistics {
            Statistics::Any => (true, ""),
            Statistics::Smooth => (
                statistic.is_smooth(),
                "a smooth statistic, with no quantile, MAD, trimming, lowess, spline or lms, and no CASE outside an aggregate",
            ),
            Statistics::Continuous => (
                !statistic.has_steps(),
                "a statistic with no quantile, MAD, lowess, spline or lms, and no CASE outside an aggregate",
            ),
            Statistics::ContinuousOrOneQuantile => (
                is_one_quantile || !statistic.has_steps(),
                "a statistic with no quantile, MAD, lowess, spline or lms, and no CASE outside an aggregate, or one quantile of independent rows",
            ),
            Statistics::PlainMean => (
                one_sample && is_mean,
                "the mean of one sample of independent rows, with no weight or FILTER",
            ),
            Statistics::PlainQuantile => (
                one_sample && is_unweighted && matches!(statistic.measure(), Measure::Quantile(_)),
                "a quantile of one sample of independent rows, with no weight",
            ),
            Statistics::PlainProportion => (
                are_rows_independent && is_unweighted && is_linear,
                "the mean of independent rows of 0 and 1, with no weight",
            ),
            Statistics::Scored => (
                is_linear
                    || matches!(
                        core,
                        Measure::Quantile(_) | Measure::Auc | Measure::Survival(_) | Measure::MedianSurvival
                    ),
                "a proportion, a quantile or an AUC, or survival or median_survival",
            ),
            Statistics::Ratio if design.comparison.is_some() => {
                (self.contrast != Contrast::Difference, "contrast 'ratio' or 'lift'")
            }
            Statistics::Ratio => (statistic.is_quotient(), "a ratio, such as 'sum(x) / sum(y)'"),
            Statistics::Location if matches!(resampling, Resampling::Model(_)) => (
                one_sample && is_mean && statistic.is_of_one_column(),
                "the mean of one column of independent rows, for a family",
            ),
            Statistics::Location => (
                one_sample && statistic.equivariance() == Some(Equivariance::Location),
                "a location of one sample of independent rows",
            ),
        };
        if rules.has(MethodTrait::NeedsError) && statistic.has_extreme() {
            return Some("a standard error, and a minimum or maximum has none");
        }
        (!met).then_some(need)
    }

    /// What `method` needs of the scheme, and does not have.
    fn needs_of_scheme(&self, method: Method, resampling: Resampling) -> Option<&'static str> {
        use Resampling::{Bayesian, Blocks, Ordinary, Subsets};
        let estimates_parameters = |family: Family| self.statistic.is_sufficient_for(family.degree());
        // The first line that fits decides.
        match (MethodRules::of(method).schemes, resampling) {
            (Schemes::Any, _)
            | (_, Ordinary(Draws::All))
            | (Schemes::AnyThatFits | Schemes::SkewedOrBlocks | Schemes::HalfSamplesOrSeries, Blocks(..))
            | (Schemes::HalfSamplesOrSeries, Subsets(Subset::Half | Subset::BalancedHalf, _)) => None,
            (Schemes::HalfSamplesOrSeries, _) => Some("the ordinary scheme, 'half' or 'half_balanced'"),
            (
                Schemes::LocationScaleFamily,
                Resampling::Model(Model::Parametric(Family::Exponential | Family::Normal)),
            ) => None,
            (Schemes::LocationScaleFamily, _) => Some("family 'exponential' or 'normal', and no scheme"),
            (_, Blocks(..)) => {
                Some("independent units. With time, use 'design_t', 'percentile', 'basic', 'bc' or 'normal'")
            }
            (Schemes::FamilyOfMean, Resampling::Model(Model::Parametric(Family::Lognormal))) => {
                Some("a family fixed by its mean. Pass ln(x), with family 'normal'")
            }
            (_, Resampling::Model(Model::Parametric(family))) if !estimates_parameters(family) => Some(
                "a statistic that estimates the family's parameters: a function of up to 8 columns' means, and for \
                 'normal' their covariances. For a lognormal, pass ln(x). 'percentile' and 'normal' take any statistic",
            ),
            (Schemes::Family | Schemes::FamilyOfMean, Resampling::Model(Model::Parametric(_)))
            | (Schemes::AnyThatFits, _) => None,
            (_, Bayesian | Subsets(..)) => {
                Some("resamples with a sample's skewness, which this scheme's lack. Use 'percentile'")
            }
            (Schemes::Skewed | Schemes::SkewedOrBlocks, _)
            | (Schemes::NewRows | Schemes::WithErrors, Resampling::Model(_)) => None,
            (Schemes::WithErrors, _)
                if !self.statistic.has_steps() && resampling != Ordinary(Draws::OneFewer) =>
            {
                None
            }
            (Schemes::OrdinaryCorrected, _) => {
                Some("the ordinary scheme with n draws, whose narrowness it corrects")
            }
            _ => Some("the ordinary scheme"),
        }
    }
}

/// Refuses covariates where the statistic, the method or the scheme could not allow for them.
fn check_covariates_suit(statistic: &Statistic, method: Method, resampling: Resampling) -> Result<()> {
    use Resampling::{Balanced, Bayesian, Blocks, Ordinary, Poisson};
    if !statistic.can_be_adjusted() {
        refuse!(
            "covariate adjusts smooth statistics such as means and ratios, and not a quantile, minimum, maximum, MAD, \
             winsorized or tail mean, lowess, spline, lms or CASE outside an aggregate. Ask for that in a call without covariate"
        );
    }
    let has_score = matches!(statistic.core(0).measure, Measure::Auc | Measure::Survival(_));
    if !MethodRules::of(method).has(MethodTrait::Covariate) || method == Method::Score && has_score {
        refuse!("method '{}' cannot allow for a covariate. Use the default", method.name());
    }
    if !matches!(resampling, Ordinary(_) | Poisson | Bayesian | Balanced | Blocks(..)) {
        refuse!(
            "with covariate, the scheme must be 'ordinary', 'balanced', 'poisson', 'bayesian' or one of blocks"
        );
    }
    Ok(())
}

/// Refuses to studentize a statistic that has no standard error.
pub(super) fn check_can_studentize(statistic: &Statistic) -> Result<()> {
    if statistic.has_extreme() {
        refuse!("studentize needs a standard error, and a minimum or maximum has none");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_word_or_method_is_listed_twice() {
        for rules in METHODS {
            assert_eq!(Method::from_word(rules.word), Some(rules.method));
            assert_eq!(rules.method.name(), rules.word);
        }
    }

    #[test]
    fn permutation_is_named_in_results_but_cannot_be_asked_for() {
        assert_eq!(Method::Permutation.name(), "permutation");
        assert_eq!(Method::from_word("permutation"), None);
    }
}
