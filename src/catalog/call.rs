//! A call that has been read and checked, ready to run on any number of groups.

use std::ops::Range;

use super::request::{OWN_SETTINGS, Request};
use super::{Argument, Choice, Collation, Function, Settings, Shape, Value, lost_names};
use crate::error::{Error, Result};
use crate::interval::Method;
use crate::level::Level;
use crate::limits::{Limits, Reservation};
use crate::note::Notes;
use crate::sample::{Comparison, Design, Parts, Role, Skip, Table};
use crate::statistic::{NullRule, Nulls};

/// How a data column's values become numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// As they are.
    Number,
    /// As codes, which are equal where the values are.
    Code(Collation),
    /// As sampling weights, which must be finite and not negative.
    Weight,
}

/// The columns that a call collects.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// The data columns, in the table's order.
    pub values: Vec<(Reading, Argument)>,
    /// The places of the covariates among those. A NULL there takes out no row.
    pub covariates: Range<usize>,
    /// Which rows a NULL in another data column takes out.
    pub nulls: Nulls,
    /// The label columns.
    pub labels: Vec<(Role, Collation, Argument)>,
    /// The column of row counts.
    pub counts: Option<Argument>,
    /// Which rows with a NULL in a data column SQL would use, though the call skips them.
    pub null_rule: NullRule,
    /// The arms that are compared, if there are arms.
    pub comparison: Option<Comparison>,
    /// Options read from the first row, which every other row must repeat.
    pub assumed: Vec<Argument>,
    /// About how many times the call goes through the rows, at most.
    pub passes: f64,
}

type Run = dyn Fn(&Table, &Design, &Limits) -> Result<Value> + Send + Sync;

/// What to compute for each group.
pub struct Job {
    design: Design,
    run: Box<Run>,
    /// Fields of the result that do not depend on the data, unless the run gives them itself.
    fixed: Vec<(&'static str, Value)>,
    /// Whether its result is a BLOB that can take the place of the rows.
    folds: bool,
}

impl Job {
    pub(super) fn new(
        design: Design,
        run: impl Fn(&Table, &Design, &Limits) -> Result<Value> + Send + Sync + 'static,
    ) -> Self {
        Self { design, run: Box::new(run), fixed: Vec::new(), folds: false }
    }

    /// Lets a group's rows be replaced by this job's result as they come.
    pub(super) fn folding(self) -> Self {
        Self { folds: true, ..self }
    }

    /// Gives an interval its level, and the method asked for unless the run names the one that it used.
    pub(super) fn of_interval(self, level: Level, method: Method) -> Self {
        self.with("level", level.coverage()).with("method", method.name())
    }

    /// Gives the result this field, even for a group that is too thin for numbers.
    pub(super) fn with(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.fixed.push((name, value.into()));
        self
    }
}

/// One call of a catalog function.
pub struct Call {
    /// The function.
    pub function: &'static Function,
    /// The columns to collect.
    pub inputs: Inputs,
    /// The settings in force.
    pub settings: Settings,
    job: Job,
}

impl Call {
    /// Reads a call, and refuses it if it could not be right for any data.
    pub fn new(function: &'static Function, arguments: &[Argument], settings: &Settings) -> Result<Self> {
        Self::read(function, arguments, settings)
            .map_err(|error| lost_names::explain(error, function, arguments, settings))
    }

    fn read(function: &'static Function, arguments: &[Argument], settings: &Settings) -> Result<Self> {
        let mut request = Request::new(function, arguments, settings)?;
        OWN_SETTINGS.into_iter().try_for_each(|name| request.own_settings(name))?;
        let (job, settings) = ((function.plan)(&mut request)?, request.settings.clone());
        Ok(Self { function, inputs: request.finish()?, settings, job })
    }

    /// Refuses what is wrong with a call whatever its options' values are.
    pub fn check_names(function: &Function, arguments: &[Argument]) -> Result<()> {
        Request::new(function, arguments, &Settings::default()).map(drop)
    }

    /// The results for a batch of groups, which are shared among the threads, and the memory that each holds.
    /// The whole query has about `batches` such batches.
    pub fn run_all(
        groups: &[Option<(&Call, Parts)>],
        batches: f64,
        limits: &Limits,
    ) -> Result<Vec<(Value, Reservation)>> {
        let run = |index: usize, limits: &Limits| {
            let Some((call, parts)) = &groups[index] else { return Ok(Value::Null) };
            let outcome = parts.joined(limits, |table| call.run(table, limits));
            limits.check_time().and(outcome)
        };
        let rough =
            |(call, parts): &(&Call, Parts)| (call.inputs.passes + 100.0) * (parts.rows() + 100) as f64;
        let work: f64 = groups.iter().flatten().map(rough).sum();
        // Where the query may be too much, every group is costed before any starts.
        if (groups.len() > 1 || batches > 1.0) && !limits.allows(16.0 * batches * work) {
            let costs = limits
                .workers
                .map(groups.len(), work, |index| limits.estimate(|limits| run(index, limits)))?;
            limits.foresee(batches * costs.iter().sum::<f64>())?;
        }
        limits.workers.map(groups.len(), work, |index| {
            let value = run(index, limits)?;
            // The host is about to hold a copy too.
            let memory = limits.reserve::<u8>(2 * value.bytes())?;
            Ok((value, memory))
        })
    }

    /// Whether `table` has grown enough for [`Self::fold`] to pay.
    #[inline]
    pub fn should_fold(&self, table: &Table) -> bool {
        self.job.folds && table.bytes() > (1 << 16) + 2 * table.digests().next().map_or(0, <[u8]>::len)
    }

    /// A table that stands for `table`, and holds no rows.
    pub fn fold(&self, table: &Table, limits: &Limits) -> Result<Table> {
        match (self.job.run)(table, &self.job.design, limits)? {
            Value::Blob(digest) => Ok(Table::of_digest(digest)),
            other => unreachable!("a job that folds gives a BLOB, not {other:?}"),
        }
    }

    /// The result for one group's rows.
    pub fn run(&self, table: &Table, limits: &Limits) -> Result<Value> {
        let outcome = match (table.is_empty(), table.skips().find(|&reason| reason != Skip::Total)) {
            (false, _) => (self.job.run)(table, &self.job.design, limits),
            (true, Some(reason)) => Err(reason.note().into()),
            (true, None) => return Ok(Value::Null),
        };
        let value = match (outcome, self.function.result) {
            (Err(Error::Thin(note)), Shape::Struct(_)) => {
                let notes = Notes::from(note);
                Value::record().with("n", self.job.design.count_units(table)).with("note", &notes)
            }
            (Err(Error::Thin(note)), Shape::Varchar) => Value::Varchar(note.to_string()),
            (Err(Error::Thin(_)), _) => Value::Null,
            (outcome, _) => outcome?,
        };
        Ok(self.job.fixed.iter().fold(value, |value, (name, fixed)| value.with(name, fixed.clone())))
    }
}
