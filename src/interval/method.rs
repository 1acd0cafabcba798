//! The methods, and where each one's limits come from.

use super::{
    Correction, Curve, Settings, abc, auto, bca, empirical, fieller, order, percentile, pitman, score,
    search, standard, studentized, tilted,
};
use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Replicates, Tilt};
use crate::number::normal;

/// A way to set limits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// Whichever suits the statistic and the data.
    Auto,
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
    /// The same with Student's t.
    Student,
    /// The same with the design's effective degrees of freedom, allowing for leverage and for a series.
    DesignT,
    /// Wald's with one Edgeworth term.
    Johnson,
    /// The same with two.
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
    /// Its quadratic form.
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
    /// The same under any design, also for a quantile or an AUC.
    Score,
    /// Fieller's, for a ratio.
    Fieller,
    /// Pitman's, for the mean of a location-scale family.
    Pitman,
    /// The values that a permutation test does not reject.
    Permutation,
}

impl Method {
    /// Whether limits are read from the tails of the replicates, which must then be many enough.
    pub fn reads_tails(self) -> bool {
        self.simulates() && !matches!(self, Self::Normal | Self::Selected | Self::RobbinsMonro)
    }

    /// Whether it draws anything.
    pub fn simulates(self) -> bool {
        use Method::{
            Abc, Abcq, DesignT, Edgeworth, Fieller, Johnson, Likelihood, Order, Pitman, Score, Student, Wald,
            Wilson,
        };
        !matches!(
            self,
            Wald | Student
                | DesignT
                | Johnson
                | Edgeworth
                | Abc
                | Abcq
                | Likelihood
                | Order
                | Wilson
                | Score
                | Fieller
                | Pitman
        )
    }

    /// Whether it needs nothing but one output's replicates, and perhaps its jackknife.
    pub fn reads_replicates(self) -> bool {
        matches!(self, Self::Bca | Self::Expanded | Self::Bc | Self::Percentile | Self::Basic | Self::Normal)
    }

    /// Whether it reads the jackknife as well as the replicates.
    pub fn is_accelerated(self) -> bool {
        matches!(self, Self::Bca | Self::Expanded)
    }

    /// Refuses a bootstrap and a jackknife that would together be too much work, before either starts.
    pub fn foresee(self, estimator: &Estimator, bootstrap: &Bootstrap) -> Result<()> {
        if !self.is_accelerated() {
            return Ok(());
        }
        estimator.limits.foresee(estimator.bootstrap_cost(bootstrap) + estimator.jackknife_cost())
    }

    /// This method's limits for the first output of `estimator`.
    pub fn curve<'a>(self, estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
        let mut curve = self.textbook_curve(estimator, &Settings { method: self, ..*settings })?;
        curve.interval.notes.extend(self.narrowness(
            estimator,
            settings.bootstrap.resampling,
            None,
            || estimator.uncertainty(),
        )?);
        Ok(curve)
    }

    fn textbook_curve<'a>(self, estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
        let bootstrap = &settings.bootstrap;
        match self {
            Self::Auto => auto::curve(estimator, settings),
            Self::DesignT => auto::student(estimator, 0, &estimator.uncertainty()?),
            Self::Wald => standard::wald(estimator),
            Self::Student => standard::student(estimator),
            Self::Johnson => standard::johnson(estimator),
            Self::Edgeworth => standard::edgeworth(estimator),
            Self::Studentized | Self::Symmetric | Self::Stabilized => studentized::curve(estimator, settings),
            Self::Abc | Self::Abcq => abc::curve(estimator, settings),
            Self::Tilt => tilted::curve(estimator, settings, Tilt::Exponential),
            Self::TiltMl => tilted::curve(estimator, settings, Tilt::Likelihood),
            Self::Likelihood => empirical::curve(estimator),
            Self::RobbinsMonro => search::curve(estimator, *bootstrap),
            Self::Order => order::curve(estimator),
            Self::Wilson | Self::Score => score::curve(estimator, self),
            Self::Pitman => pitman::curve(estimator, bootstrap.resampling),
            Self::Fieller => fieller::curve(estimator),
            Self::Selected | Self::Permutation => unreachable!("these choose or search at one level"),
            Self::Bca | Self::Expanded | Self::Bc | Self::Percentile | Self::Basic | Self::Normal => {
                self.foresee(estimator, bootstrap)?;
                let replicates = estimator.bootstrap(bootstrap)?;
                let acceleration =
                    if self.is_accelerated() { bca::acceleration(estimator, bootstrap, 0)? } else { 0.0 };
                Ok(match self {
                    Self::Expanded => {
                        bca::expanded(estimator, &replicates, acceleration, estimator.delta(0)?)
                    }
                    _ => self.of_values(replicates, acceleration, estimator.sample.size()),
                })
            }
        }
    }

    /// The limits from the replicates of a sample of `n` units, by a method that needs nothing else of it.
    pub fn of_values<'a>(self, replicates: Replicates, acceleration: f64, n: u64) -> Curve<'a> {
        let (estimate, interval) = (replicates.estimate, super::Interval::around(&replicates, self, n));
        let limit: Box<dyn Fn(f64) -> super::Limit> = match self {
            Self::Normal => Box::new(move |p| standard::normal(&replicates, p)),
            Self::Percentile | Self::Basic => {
                let quantiles = replicates.quantiles();
                Box::new(move |p| {
                    if self == Self::Basic {
                        percentile::basic(&quantiles, estimate, p)
                    } else {
                        percentile::limit(&quantiles, p)
                    }
                })
            }
            _ => {
                let correction = Correction::new(&replicates, acceleration);
                Box::new(move |p| correction.limit(normal::quantile(p)))
            }
        };
        Curve { interval, limit: Box::new(move |p| Ok(limit(p))) }
    }
}
