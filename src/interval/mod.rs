//! Confidence intervals. A method is a function from a probability p to the limit that
//! lies above the true value with that probability.

mod bca;
mod percentile;
mod standard;
mod wilson;

pub use bca::Correction;
pub use percentile::Quantiles;

use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Replicates};
use crate::level::{Alternative, Level};
use crate::note::{Note, Notes};

/// A way to set limits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// Whichever suits the statistic and the data.
    Auto,
    /// Bias-corrected and accelerated.
    Bca,
    /// Bias-corrected.
    Bc,
    /// Quantiles of the replicates.
    Percentile,
    /// Those quantiles, reflected about the estimate.
    Basic,
    /// The estimate plus or minus z standard errors.
    Normal,
    /// Wilson's score interval for a proportion.
    Wilson,
    /// The values that a permutation test does not reject.
    Permutation,
}

impl Method {
    /// Whether limits are read from the tails of the replicates, which must then be many enough.
    pub fn reads_tails(self) -> bool {
        !matches!(self, Self::Normal | Self::Wilson)
    }
}

/// One end of an interval.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// The limit.
    pub value: f64,
    /// Its simulation standard error.
    pub mc_error: f64,
    /// Whether it would lie further out if there were more replicates.
    pub at_edge: bool,
}

impl Limit {
    /// A limit that owes nothing to simulation.
    pub fn exact(value: f64) -> Self {
        Self { value, mc_error: 0.0, at_edge: false }
    }
}

/// An estimate with its limits.
#[derive(Clone, Debug)]
pub struct Interval {
    /// θ̂.
    pub estimate: f64,
    /// The lower limit, or -∞.
    pub lower: f64,
    /// The upper limit, or ∞.
    pub upper: f64,
    /// The standard error.
    pub se: f64,
    /// The bias; NaN if the method does not estimate it.
    pub bias: f64,
    /// The method that set the limits.
    pub method: Method,
    /// The number of units.
    pub n: u64,
    /// The number of replicates used.
    pub reps: usize,
    /// The larger simulation error of the two limits.
    pub mc_error: f64,
    /// The caveats.
    pub notes: Notes,
}

impl Interval {
    /// The whole line, from a sample of `n` units, with nothing simulated.
    pub fn unbounded(estimate: f64, se: f64, method: Method, n: u64) -> Self {
        let (lower, upper, notes) = (f64::NEG_INFINITY, f64::INFINITY, Notes::default());
        Self { estimate, lower, upper, se, bias: f64::NAN, method, n, reps: 0, mc_error: 0.0, notes }
    }

    /// The whole line, with what `replicates` say of the estimate.
    fn around(replicates: &Replicates, method: Method, n: u64) -> Self {
        let (bias, reps, notes) = (replicates.bias(), replicates.values.len(), replicates.notes.clone());
        Self { bias, reps, notes, ..Self::unbounded(replicates.estimate, replicates.se(), method, n) }
    }

    /// Sets the limits that `level` asks for. `limit` gets p, and whether the limit is the upper.
    pub fn with_limits(
        mut self,
        level: Level,
        mut limit: impl FnMut(f64, bool) -> Result<Limit>,
    ) -> Result<Self> {
        for (upper, open) in [(false, Alternative::Less), (true, Alternative::Greater)] {
            if level.alternative() != open {
                let limit = limit(if upper { 1.0 - level.tail() } else { level.tail() }, upper)?;
                *(if upper { &mut self.upper } else { &mut self.lower }) = limit.value;
                self.mc_error = self.mc_error.max(limit.mc_error);
                if limit.at_edge {
                    self.notes.add(Note::ExtremeLimit);
                }
            }
        }
        Ok(self)
    }

    /// The interval for the first output of `estimator`.
    pub fn new(estimator: &Estimator, bootstrap: &Bootstrap, method: Method, level: Level) -> Result<Self> {
        if method == Method::Wilson {
            return wilson::interval(estimator, level);
        }
        if method == Method::Bca {
            estimator.limits.foresee(estimator.bootstrap_cost(bootstrap) + estimator.jackknife_cost())?;
        }
        Self::from_replicates(estimator, &estimator.bootstrap(bootstrap)?, method, level)
    }

    /// The interval by a method that needs only `replicates`, and for BCa the jackknife.
    pub fn from_replicates(
        estimator: &Estimator,
        replicates: &Replicates,
        method: Method,
        level: Level,
    ) -> Result<Self> {
        if method == Method::Wilson {
            return wilson::interval(estimator, level);
        }
        let interval = Self::around(replicates, method, estimator.sample.size());
        if method == Method::Normal {
            return interval.with_limits(level, |p, _| Ok(standard::limit(replicates, p)));
        }
        let quantiles = Quantiles::new(&replicates.values);
        let acceleration = if method == Method::Bca { estimator.jackknife()?[0].acceleration } else { 0.0 };
        let correction = Correction::new(replicates, acceleration);
        interval.with_limits(level, |p, _| {
            Ok(match method {
                Method::Percentile => quantiles.limit(p),
                Method::Basic => percentile::basic(&quantiles, replicates.estimate, p),
                _ => correction.limit(&quantiles, p),
            })
        })
    }
}
