//! Confidence intervals. A method is a [`Curve`]: a function from a probability p to the limit
//! that lies above the true value with that probability.

mod bounds;
mod calibrate;
pub(crate) mod default;
mod diagnostics;
mod formula;
mod horizon;
mod likelihood;
mod method;
pub(crate) mod planning;
pub(crate) mod predict;
mod sketched;

use std::cell::LazyCell;

pub(crate) use calibrate::Calibration;
pub(crate) use diagnostics::{LEAST_EXPECTED, is_few};
pub(crate) use likelihood::{Likelihood, LikelihoodPoint};
pub use method::Method;
pub(crate) use method::bca::Correction;
pub(crate) use method::{abc, bca};
pub(crate) use sketched::SketchedUnits;

use self::default::{Linearized, Purpose};
use self::method::{selected, standard};
use crate::error::{Error, Result};
use crate::estimate::{Bootstrap, Errors, Estimator, Replicates};
use crate::level::{Level, Side};
use crate::note::{Note, Notes};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    pub(crate) value: f64,
    /// Its simulation standard error.
    pub(crate) mc_error: f64,
    /// What it ran into, if anything.
    pub(crate) edge: Option<Edge>,
}

/// The end of what a limit is read from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Edge {
    /// It would lie further out if there were more replicates.
    LastReplicate,
    /// It is the last value of the data, though the level needs one further out.
    StoppedAtData,
    /// It is 0, as the column may be a difference of flags, and too few are not 0 to show its sign.
    StoppedAtZero,
    /// It was extrapolated beyond the last value of the data.
    BeyondData,
}

impl Limit {
    /// A limit that owes nothing to simulation.
    pub(crate) fn exact(value: f64) -> Self {
        Self { value, mc_error: 0.0, edge: None }
    }

    /// A monotone function of this limit.
    pub(crate) fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let spread =
            0.5 * (function(self.value + self.mc_error) - function(self.value - self.mc_error)).abs();
        Self { value: function(self.value), mc_error: if spread.is_finite() { spread } else { 0.0 }, ..self }
    }
}

/// The limit at p, by a method that has read its replicates and can no longer fail.
type LimitAt = Box<dyn Fn(f64) -> Limit>;

/// A method's limit at every level.
pub(crate) struct Curve<'a> {
    /// Everything about the interval but its limits.
    pub(crate) interval: Interval,
    pub(crate) limit: Box<dyn Fn(f64) -> Result<Limit> + 'a>,
}

impl<'a> Curve<'a> {
    /// Limits that rest on no replicates.
    fn exact(
        estimator: &Estimator,
        method: Method,
        se: f64,
        limit: impl Fn(f64) -> Result<Limit> + 'a,
    ) -> Result<Self> {
        let notes = estimator.notes_on_design()?;
        let interval =
            Interval { notes, ..Interval::unbounded(estimator.estimate(0).value, se, method, estimator.n) };
        Ok(Self { interval, limit: Box::new(limit) })
    }

    fn simulated(
        estimator: &Estimator,
        replicates: &Replicates,
        method: Method,
        limit: impl Fn(f64) -> Limit + 'a,
    ) -> Self {
        Self {
            interval: Interval::around(replicates, method, estimator.n),
            limit: Box::new(move |p| Ok(limit(p))),
        }
    }

    /// This curve, with a note if the `spread` that its width comes from is 0.
    fn noting_no_spread(mut self, spread: f64) -> Self {
        self.interval.notes.extend((spread == 0.0).then_some(Note::Constant));
        self
    }

    pub(crate) fn at(&self, level: Level) -> Result<Interval> {
        self.interval.clone().with_limits(level, |p, _| (self.limit)(p))
    }
}

/// An estimate with its limits.
#[derive(Clone, Debug)]
pub struct Interval {
    pub(crate) estimate: f64,
    /// The lower limit, or -∞.
    pub(crate) lower: f64,
    /// The upper limit, or ∞.
    pub(crate) upper: f64,
    pub(crate) se: f64,
    /// The degrees of freedom of its limits; NaN if the method has none.
    pub(crate) df: f64,
    /// The bias; NaN if the method does not estimate it.
    pub(crate) bias: f64,
    pub(crate) method: Method,
    /// The number of units.
    pub(crate) n: u64,
    pub(crate) reps: usize,
    /// The larger simulation error of the two limits.
    pub(crate) mc_error: f64,
    pub(crate) notes: Notes,
}

impl Interval {
    /// The interval for the first output of `estimator`.
    pub(crate) fn new(estimator: &Estimator, settings: &Settings) -> Result<Self> {
        match (settings.method, settings.calibration) {
            (Method::Selected, _) => selected::interval(estimator, settings),
            (_, Some(calibration)) => calibrate::calibrated(estimator, settings, calibration),
            (_, None) => settings.curve(estimator)?.at(settings.level),
        }
    }

    /// The whole line, from a sample of `n` units, with nothing simulated.
    pub(crate) fn unbounded(estimate: f64, se: f64, method: Method, n: u64) -> Self {
        let (lower, upper, notes) = (f64::NEG_INFINITY, f64::INFINITY, Notes::default());
        Self {
            estimate,
            lower,
            upper,
            se,
            df: f64::NAN,
            bias: f64::NAN,
            method,
            n,
            reps: 0,
            mc_error: 0.0,
            notes,
        }
    }

    /// The whole line, with what `replicates` say of the estimate.
    fn around(replicates: &Replicates, method: Method, n: u64) -> Self {
        let (bias, reps, notes) = (replicates.bias(), replicates.values.len(), replicates.notes.clone());
        Self { bias, reps, notes, ..Self::unbounded(replicates.estimate, replicates.se(), method, n) }
    }

    /// Sets the limits that `level` asks for. `limit` gets p, and the side.
    pub(crate) fn with_limits(
        mut self,
        level: Level,
        mut limit: impl FnMut(f64, Side) -> Result<Limit>,
    ) -> Result<Self> {
        for &side in level.sides() {
            let limit = limit(side.probability(level.tail()), side)?;
            match side {
                Side::Lower => self.lower = limit.value,
                Side::Upper => self.upper = limit.value,
            }
            self.mc_error = self.mc_error.max(limit.mc_error);
            match limit.value {
                value if value.is_nan() => return Err(Note::UndefinedLimit.into()),
                value if value.is_infinite() => self.notes.add(Note::Unbounded),
                _ => self.notes.extend(limit.edge.and_then(|edge| match edge {
                    Edge::LastReplicate => Some(Note::ExtremeLimit),
                    Edge::StoppedAtData | Edge::BeyondData => Some(Note::LevelOutOfReach),
                    Edge::StoppedAtZero => None,
                })),
            }
            // Only the default stops a limit, which is then not that of the method that it chose.
            if matches!(limit.edge, Some(Edge::StoppedAtData | Edge::StoppedAtZero)) {
                self.method = Method::Auto;
            }
        }
        self.notes.extend((self.lower == self.upper).then_some(Note::Constant));
        if self.lower > self.upper { Err(Note::UndefinedLimit.into()) } else { Ok(self) }
    }
}

/// The values that a statistic's data can take, whichever of them occur.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PossibleValues {
    /// Only 0 and 1.
    Flags,
    Any,
}

/// When the default's formula takes its standard error from replicates, and not from influence values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Replication {
    /// Wherever the design can be resampled, since the call says how to simulate.
    Always,
    /// Only for a statistic that has no usable influence values.
    IfNeeded,
    /// Not at all, since the interval is itself one of many simulated ones.
    Never,
}

impl Replication {
    /// Whether to draw replicates, given whether the statistic `needs_them`.
    pub(crate) fn draws(self, needs_them: bool) -> bool {
        self == Self::Always || self == Self::IfNeeded && needs_them
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    pub(crate) method: Method,
    pub(crate) level: Level,
    pub(crate) bootstrap: Bootstrap,
    /// Whether and how to calibrate the method.
    pub(crate) calibration: Option<Calibration>,
    /// The replicates of a bootstrap within a resample.
    pub(crate) inner_reps: usize,
    /// What the data's type says of their values.
    pub(crate) possible_values: PossibleValues,
    /// Whether the call asks for resamples other than those that its design has by default.
    pub(crate) names_scheme: bool,
    /// When the default takes its standard error from replicates.
    pub(crate) replication: Replication,
    /// If the limits must hold at every look, the number of units near which they are tightest.
    pub(crate) horizon: Option<f64>,
}

impl Settings {
    pub(crate) fn plain(method: Method, level: Level, bootstrap: Bootstrap) -> Self {
        Self {
            method,
            level,
            bootstrap,
            calibration: None,
            inner_reps: 0,
            possible_values: PossibleValues::Any,
            names_scheme: false,
            replication: Replication::IfNeeded,
            horizon: None,
        }
    }

    /// Whether the limits come from the whole design, in which a subset of the rows is a domain.
    pub(crate) fn is_design_based(&self) -> bool {
        self.method.is_design_based() && !self.names_scheme
    }

    /// Whether the limits of a mean, a total or a ratio follow from its moments, with nothing drawn.
    pub(crate) fn needs_only_moments(&self) -> bool {
        matches!(self.method, Method::Auto | Method::Linearized)
            && !self.names_scheme
            && self.calibration.is_none()
            && self.replication != Replication::Always
    }

    /// The limits for the first output of `estimator`.
    pub(crate) fn curve<'a>(&self, estimator: &'a Estimator) -> Result<Curve<'a>> {
        Ok(self.over_looks(self.method.curve(estimator, self)?, estimator))
    }

    /// The limits for one look, widened if there is a horizon.
    pub(crate) fn over_looks<'a>(&self, curve: Curve<'a>, estimator: &Estimator) -> Curve<'a> {
        match self.horizon {
            Some(horizon) => curve.at_every_look(estimator, horizon, self.level.alternative()),
            None => curve,
        }
    }
}

/// Each output's interval, or the note on why it has none. The model's `errors` are redrawn if the call says so, and otherwise its units.
pub(crate) fn of_each_output(
    estimator: &Estimator,
    settings: &Settings,
    errors: Option<Errors>,
) -> Result<Vec<Result<Interval, Note>>> {
    let method = match settings.method {
        Method::Auto => default::method(estimator, settings, Purpose::Model),
        named => named,
    };
    method.check_work(estimator, &settings.bootstrap)?;
    let Bootstrap { reps, seed, resampling } = settings.bootstrap;
    let resamples = LazyCell::new(|| match errors {
        None => estimator.resample(&settings.bootstrap),
        Some(errors) if estimator.statistic.needs_time() => estimator.redraw_innovations(errors, reps, seed),
        Some(errors) => estimator.redraw_errors(errors, reps, seed),
    });
    let jackknives = LazyCell::new(|| estimator.jackknife());
    let (linearized, mut linearization) = (Linearized::new(estimator, settings), estimator.linearizations());

    let mut curve = |output: usize| -> Result<Curve> {
        estimator.budget.check_time()?;
        match method {
            Method::Linearized => linearized.curve(output, linearization(output)?),
            Method::DesignT => standard::design_t(estimator, output, &linearization(output)?),
            Method::Abc => abc::glm_curve(estimator, output),
            _ => {
                let replicates =
                    Replicates::new(estimator, resamples.as_ref().map_err(Clone::clone)?, output)?;
                let acceleration = || match estimator.sample.sampling().links_units() {
                    true => bca::acceleration(estimator, &settings.bootstrap, output),
                    false => Ok(jackknives.as_ref().map_err(Clone::clone)?[output].acceleration),
                };
                let mut uncertainty = || linearization(output)?.uncertainty();
                let mut curve =
                    method.of_replicates(estimator, replicates, acceleration, || Ok(uncertainty()?.delta))?;
                curve.interval.notes.extend(method.narrowness(estimator, resampling, errors, uncertainty)?);
                Ok(curve)
            }
        }
    };
    let interval = |output| match curve(output).and_then(|curve| curve.at(settings.level)) {
        Err(Error::Thin(note)) => Ok(Err(note)),
        outcome => outcome.map(Ok),
    };
    (0..estimator.statistic.outputs()).map(interval).collect()
}
