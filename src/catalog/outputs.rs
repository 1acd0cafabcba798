//! An interval for each output of a model, all from the same resamples.

use super::request::{Request, refuse};
use super::study::Study;
use super::take::check_reps;
use super::{Choice, Job, Value};
use crate::error::{Error, Result};
use crate::estimator::{Bootstrap, Errors, Estimator, Replicates, Resampling};
use crate::interval::Method;
use crate::level::Level;
use crate::limits::Limits;
use crate::note::{Note, Notes};
use crate::sample::{Design, Table};
use crate::scheme::Draws;
use crate::statistic::Statistic;

/// How a model's intervals are found.
#[derive(Clone, Copy)]
pub(super) struct Outputs {
    level: Level,
    method: Method,
    bootstrap: Bootstrap,
    /// How errors are drawn, if rows are not.
    errors: Option<Errors>,
}

impl Request {
    /// Takes a scheme that redraws a model's errors, if the call names one.
    pub(super) fn errors(&mut self) -> Result<Option<Errors>> {
        let word = self.peek("scheme").and_then(|scheme| scheme.text()).unwrap_or_default();
        if Errors::WORDS.iter().any(|(known, _)| known.eq_ignore_ascii_case(word.trim())) {
            self.choice("scheme")
        } else {
            Ok(None)
        }
    }

    /// Takes the level, the method and the scheme. A model that is not `smooth` has a costly jackknife.
    pub(super) fn outputs(
        &mut self,
        design: &Design,
        errors: Option<Errors>,
        smooth: bool,
    ) -> Result<Outputs> {
        let mut study = Study::of(Statistic::of_columns("mean", 1)?, design.clone());
        let (level, method) = (self.level()?, self.choice("method")?.unwrap_or(Method::Auto));
        let bootstrap = match errors {
            Some(_) => Bootstrap::ordinary(self.reps(super::functions::REPS, 2)?, self.seed()?),
            None => self.bootstrap(&mut study, super::functions::REPS)?,
        };
        if matches!(
            bootstrap.resampling,
            Resampling::Model(_) | Resampling::Exact { .. } | Resampling::Importance(_)
        ) {
            refuse!(
                "scheme '{}' serves one statistic at a time. Use boot_ci with a term such as 'coef(1, y, x)'",
                bootstrap.resampling.name()
            );
        }
        let ordinary = errors.is_none() && bootstrap.resampling == Resampling::Ordinary(Draws::All);
        let method = match method {
            Method::Auto if ordinary && smooth => Method::Expanded,
            Method::Auto => Method::Percentile,
            Method::Bca | Method::Expanded if errors.is_some() => {
                refuse!("method '{}' needs resampled rows, as its jackknife leaves rows out", method.name())
            }
            _ if !method.reads_replicates() => refuse!(
                "method '{}' serves one statistic at a time. Use boot_ci with a term such as 'coef(1, y, x)'",
                method.name()
            ),
            _ => method,
        };
        study.check_suits(method, bootstrap.resampling)?;
        if method.reads_tails() {
            check_reps(level, bootstrap.reps)?;
        }
        self.inputs.passes *= 1e4;
        Ok(Outputs { level, method, bootstrap, errors })
    }
}

impl Outputs {
    /// Each output's interval. One that has none has a note.
    pub fn intervals(&self, estimator: &Estimator) -> Result<Vec<Value>> {
        let Bootstrap { reps, seed, .. } = self.bootstrap;
        self.method.foresee(estimator, &self.bootstrap)?;
        let resamples = match self.errors {
            None => estimator.resample(&self.bootstrap)?,
            Some(errors) if estimator.statistic.needs_time() => {
                estimator.redraw_innovations(errors, reps, seed)?
            }
            Some(errors) => estimator.redraw_errors(errors, reps, seed)?,
        };
        let jackknives = if self.method.is_accelerated() { estimator.jackknife()? } else { Vec::new() };
        let interval = |output: usize| {
            let replicates = Replicates::new(estimator, &resamples, output)?;
            let acceleration = jackknives.get(output).map_or(0.0, |jackknife| jackknife.acceleration);
            self.method.of_replicates(estimator, replicates, (output, acceleration))?.at(self.level)
        };
        let entry = |output: usize| match interval(output) {
            Err(Error::Thin(note)) => Ok(self
                .noted(note, estimator.sample.size())
                .with("estimate", estimator.estimate(output).value)),
            outcome => Ok(Value::from(outcome?).with("level", self.level.coverage())),
        };
        (0..estimator.statistic.outputs()).map(entry).collect()
    }

    /// An entry with no limits.
    pub fn noted(&self, note: Note, n: u64) -> Value {
        let value = Value::record().with("level", self.level.coverage()).with("method", self.method.name());
        value.with("n", n).with("note", &Notes::from(note))
    }

    /// A job that lists what `run` gives. A thin group has one entry, which says why.
    pub fn job(
        self,
        design: Design,
        run: impl Fn(&Table, &Design, &Limits) -> Result<Vec<Value>> + Send + Sync + 'static,
    ) -> Job {
        Job::new(design, move |table, design, limits| match run(table, design, limits) {
            Err(Error::Thin(note)) => Ok(Value::List(vec![self.noted(note, design.count_units(table))])),
            outcome => outcome.map(Value::List),
        })
    }
}
