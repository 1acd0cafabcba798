//! The methods, and where each one's limits come from.

pub(crate) mod abc;
pub(crate) mod bca;
mod fieller;
pub(super) mod order;
pub(super) mod percentile;
mod pitman;
pub(super) mod score;
mod search;
pub(super) mod selected;
pub(super) mod standard;
mod studentized;
mod tilting;

use super::{Curve, Interval, LimitAt, Settings, default, diagnostics};
use crate::design::{Delta, df_by_kurtosis};
use crate::error::{Error, Result};
use crate::estimate::{Bootstrap, Errors, Estimator, Replicates, Resampling, Uncertainty};
use crate::note::Note;
use crate::resample::scheme::Draws;
use crate::statistic::Fit;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// Whichever suits the statistic and the data.
    Auto,
    /// Student's limits under the design, with a variance that moves with the value being tested.
    Linearized,
    /// Bias-corrected and accelerated.
    Bca,
    /// BCa, widened for a small sample.
    Expanded,
    /// Bias-corrected.
    Bc,
    /// Quantiles of the replicates.
    Percentile,
    /// Those quantiles, reflected about the estimate.
    Basic,
    /// The estimate ± z bootstrap standard errors.
    Normal,
    /// The estimate ± z delta-method standard errors.
    Wald,
    /// The estimate ± t delta-method standard errors.
    Student,
    /// Student's limits with the design's effective degrees of freedom, allowing for leverage and for a series.
    DesignT,
    /// Wald's with one Edgeworth term.
    Johnson,
    /// Wald's with two Edgeworth terms.
    Edgeworth,
    /// Whichever of those three covers best on the resamples.
    Selected,
    /// Bootstrap-t.
    Studentized,
    /// Bootstrap-t from |t*|.
    Symmetric,
    /// Bootstrap-t on a scale that steadies the standard error.
    Stabilized,
    /// BCa from derivatives.
    Abc,
    /// The quadratic form of ABC.
    Abcq,
    /// Exponential tilting.
    Tilt,
    /// Likelihood tilting.
    TiltMl,
    /// Empirical likelihood.
    Likelihood,
    /// A stochastic search for each limit.
    RobbinsMonro,
    /// Order statistics, for a quantile.
    Order,
    /// The score interval, for proportions.
    Wilson,
    /// Score limits under any design, also for a quantile or an AUC.
    Score,
    /// Fieller's, for a ratio.
    Fieller,
    /// Pitman's, for the mean of a location-scale family.
    Pitman,
    /// The values that a permutation test does not reject.
    Permutation,
}

impl Method {
    /// The one place that says what each method is.
    fn procedure(self) -> Procedure {
        match self {
            Self::Auto => Procedure::simulation(default::curve).without_tails(),
            Self::Linearized => Procedure::simulation(default::linearized).without_tails(),

            Self::Bca => Procedure::new(Origin::Bca).trusting_plug_in(),
            Self::Expanded => Procedure::new(Origin::Expanded),
            Self::Bc => Procedure::of_replicates(bca::bias_corrected).trusting_plug_in(),
            Self::Percentile => Procedure::of_replicates(percentile::plain).trusting_plug_in(),
            Self::Basic => Procedure::of_replicates(percentile::basic).trusting_plug_in(),
            Self::Normal => Procedure::of_replicates(standard::normal).without_tails().trusting_plug_in(),

            Self::Wald => Procedure::formula(|estimator, _| standard::wald(estimator)),
            Self::Student => Procedure::formula(|estimator, _| standard::student(estimator)),
            Self::DesignT => Procedure::formula(|estimator, _| {
                standard::design_t(estimator, 0, &estimator.linearizations()(0)?)
            }),
            Self::Johnson => Procedure::formula(|estimator, _| standard::johnson(estimator)),
            Self::Edgeworth => Procedure::formula(|estimator, _| standard::edgeworth(estimator)),
            Self::Abc | Self::Abcq => Procedure::formula(abc::curve).trusting_plug_in(),
            Self::Likelihood => {
                Procedure::formula(|estimator, _| tilting::empirical_likelihood(estimator)).trusting_plug_in()
            }
            Self::Order => Procedure::formula(|estimator, _| order::curve(estimator)),
            Self::Wilson | Self::Score => Procedure::formula(score::curve),
            Self::Fieller => Procedure::formula(|estimator, _| fieller::curve(estimator)),
            Self::Pitman => Procedure::formula(pitman::curve),

            Self::Studentized | Self::Symmetric | Self::Stabilized => {
                Procedure::simulation(studentized::curve)
            }
            Self::Tilt => Procedure::simulation(tilting::exponential).trusting_plug_in(),
            Self::TiltMl => Procedure::simulation(tilting::by_likelihood).trusting_plug_in(),
            Self::RobbinsMonro => Procedure::simulation(search::curve).without_tails(),

            Self::Selected => {
                Procedure::simulation(|_, _| unreachable!("it chooses at one level")).without_tails()
            }
            Self::Permutation => Procedure::simulation(|_, _| unreachable!("it searches at one level")),
        }
    }

    /// Whether limits are read from the tails of the replicates, which must then be many enough.
    pub(crate) fn reads_tails(self) -> bool {
        self.procedure().reads_tails
    }

    /// Whether it allows for the whole design by itself, so that a subset of the rows is a domain of that design.
    pub(crate) fn is_design_based(self) -> bool {
        matches!(self, Self::Auto | Self::Linearized | Self::DesignT | Self::Score | Self::Wilson)
    }

    pub(crate) fn simulates(self) -> bool {
        !matches!(self.procedure().origin, Origin::Formula(_))
    }

    /// Whether it needs nothing but one output's replicates, and perhaps its jackknife.
    pub(crate) fn reads_replicates(self) -> bool {
        matches!(self.procedure().origin, Origin::Replicates(_) | Origin::Bca | Origin::Expanded)
    }

    /// Whether it reads the jackknife as well as the replicates.
    fn is_accelerated(self) -> bool {
        matches!(self.procedure().origin, Origin::Bca | Origin::Expanded)
    }

    /// Refuses a bootstrap and a jackknife that would together be too much work, before either starts.
    pub(crate) fn check_work(self, estimator: &Estimator, bootstrap: &Bootstrap) -> Result<()> {
        if !self.is_accelerated() {
            return Ok(());
        }
        estimator.budget.check_work(estimator.bootstrap_cost(bootstrap) + estimator.jackknife_cost())
    }

    /// This method's limits for the first output of `estimator`.
    pub(crate) fn curve<'a>(self, estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
        let bootstrap = &settings.bootstrap;
        let mut curve = match self.procedure().origin {
            Origin::Formula(curve) | Origin::Simulation(curve) => {
                curve(estimator, &Settings { method: self, ..*settings })?
            }
            Origin::Replicates(_) | Origin::Bca | Origin::Expanded => {
                self.check_work(estimator, bootstrap)?;
                let replicates = estimator.bootstrap(bootstrap)?;
                let acceleration = || bca::acceleration(estimator, bootstrap, 0);
                self.of_replicates(estimator, replicates, acceleration, || estimator.delta(0))?
            }
        };
        let narrowness =
            self.narrowness(estimator, bootstrap.resampling, None, || estimator.uncertainty())?;
        curve.interval.notes.extend(narrowness);
        if !self.is_design_based() {
            curve.interval.notes.extend(estimator.note_on_fixed_arm_sizes()?);
        }
        Ok(curve)
    }

    /// The limits from one output's `replicates`. `acceleration` and `delta` are called only if the method needs them.
    pub(super) fn of_replicates<'a>(
        self,
        estimator: &Estimator,
        replicates: Replicates,
        acceleration: impl FnOnce() -> Result<f64>,
        delta: impl FnOnce() -> Result<Delta>,
    ) -> Result<Curve<'a>> {
        let acceleration = if self.is_accelerated() { acceleration()? } else { 0.0 };
        Ok(match self.procedure().origin {
            Origin::Expanded => bca::expanded(estimator, &replicates, acceleration, delta()?),
            _ => self.of_values(replicates, acceleration, estimator.n),
        })
    }

    /// The limits from replicates that were found elsewhere, which show neither an acceleration nor the number of units.
    pub(crate) fn of_bare_values<'a>(self, replicates: Replicates) -> Curve<'a> {
        self.of_values(replicates, 0.0, 0)
    }

    /// The limits from the replicates of a sample of `n` units, by a method that needs nothing else of it.
    fn of_values<'a>(self, replicates: Replicates, acceleration: f64, n: u64) -> Curve<'a> {
        let interval = Interval::around(&replicates, self, n);
        let limit = match self.procedure().origin {
            Origin::Replicates(read) => read(replicates),
            _ => bca::accelerated(&replicates, acceleration),
        };
        Curve { interval, limit: Box::new(move |p| Ok(limit(p))) }
    }
}

/// A method that works from the estimator itself.
type OfEstimator = for<'a> fn(&'a Estimator, &Settings) -> Result<Curve<'a>>;

#[derive(Clone, Copy)]
pub(crate) enum Origin {
    /// The data, with nothing drawn.
    Formula(OfEstimator),
    /// Draws that the method makes in its own way.
    Simulation(OfEstimator),
    /// One output's replicates alone, so that it serves any scheme and each output of a model.
    Replicates(fn(Replicates) -> LimitAt),
    /// Those, and the acceleration.
    Bca,
    /// Those, the acceleration and the design's degrees of freedom.
    Expanded,
}

/// How a method finds its limits, and what follows from that.
#[derive(Clone, Copy)]
struct Procedure {
    pub(crate) origin: Origin,
    /// Whether limits are read from the tails of the replicates.
    pub(crate) reads_tails: bool,
    /// Whether it takes the plug-in variance, which has the divisor n, for the true one.
    trusts_plug_in: bool,
}

impl Procedure {
    /// The usual procedure: whatever is drawn is read in its tails, and the variance has the divisor n - 1.
    pub(crate) fn new(origin: Origin) -> Self {
        Self { origin, reads_tails: !matches!(origin, Origin::Formula(_)), trusts_plug_in: false }
    }

    pub(crate) fn formula(curve: OfEstimator) -> Self {
        Self::new(Origin::Formula(curve))
    }

    pub(crate) fn simulation(curve: OfEstimator) -> Self {
        Self::new(Origin::Simulation(curve))
    }

    pub(crate) fn of_replicates(read: fn(Replicates) -> LimitAt) -> Self {
        Self::new(Origin::Replicates(read))
    }

    /// This, for a method that needs no replicate beyond its limits.
    fn without_tails(self) -> Self {
        Self { reads_tails: false, ..self }
    }

    /// This, for a method that is too narrow where the plug-in variance is too small.
    fn trusting_plug_in(self) -> Self {
        Self { trusts_plug_in: true, ..self }
    }
}

// The designs on which a named method or scheme is known to be too narrow. It stays the
// textbook's, and says so.

/// Below this many effective degrees of freedom, the 95% limits of a wild or a block bootstrap cover under 92%.
const FEW_DEGREES_FOR_SCHEME: f64 = 15.0;

/// No stratum with this many units biases a standard error enough for a note.
const LARGE_STRATUM: u64 = 11;

impl Method {
    /// Below this many clusters, 95% limits that take z for Student's t cover under 92%.
    pub(crate) const FEW_CLUSTERS: f64 = 15.0;

    /// The note on this method, if it is too narrow here. A model's `errors` may be redrawn in place
    /// of its units. `uncertainty` is called only if the answer depends on it.
    pub(crate) fn narrowness(
        self,
        estimator: &Estimator,
        resampling: Resampling,
        errors: Option<Errors>,
        uncertainty: impl FnOnce() -> Result<Uncertainty>,
    ) -> Result<Option<Note>> {
        let (sample, statistic) = (estimator.sample, estimator.statistic);
        if !self.procedure().trusts_plug_in
            || statistic.has_extreme()
            || statistic.is_refitted()
            || statistic.needs_time() && errors.is_some()
        {
            return Ok(None);
        }
        let is_unbiased =
            matches!(resampling, Resampling::Ordinary(Draws::OneFewer) | Resampling::Subsets(..));
        let may_have_small_strata = !is_unbiased
            && !sample.is_series()
            && sample.is_stratified()
            && sample.cells().iter().any(|cell| cell.size < LARGE_STRATUM);
        let rests_on_df = errors == Some(Errors::Wild) || sample.is_series();
        if may_have_small_strata || rests_on_df {
            match uncertainty() {
                Ok(found) if may_have_small_strata && estimator.has_small_strata(&found) => {
                    return Ok(Some(Note::SmallStrata));
                }
                Ok(found)
                    if rests_on_df
                        && (found.df.min(df_by_kurtosis(found.delta.concentration, sample.size()))
                            < FEW_DEGREES_FOR_SCHEME
                            || found.leverage_one_share > diagnostics::LEVERAGE_ONE_SHARE) =>
                {
                    return Ok(Some(Note::FewUnitsForMethod));
                }
                Ok(_) | Err(Error::Thin(_)) => {}
                Err(error) => return Err(error),
            }
        }
        let has_few =
            |fit: &Fit| fit.size_with(fit.scarcest_mass()) < Self::FEW_CLUSTERS / sample.arms() as f64;
        // Neither a few clusters nor a small subgroup shows in the number of rows.
        let looks_larger = sample.is_clustered() || statistic.is_rolled_up() || statistic.has_masses();
        let has_few_levels =
            estimator.covariance.ways().iter().any(|way| (way.layout.size() as f64) < Self::FEW_CLUSTERS);
        Ok((has_few_levels || looks_larger && estimator.fits.iter().any(has_few))
            .then_some(Note::FewUnitsForMethod))
    }
}
