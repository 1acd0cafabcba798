//! A call that has been read and checked, ready to run on any number of groups.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::checks::{UnitCount, annotate};
use super::columns::RowsByNulls;
use super::design::SAMPLING;
use super::request::{OWN_SETTINGS, Request};
use super::settings::{REPS, TEST_REPS};
use super::{
    CallInputs, Choice, Constant, Form, Function, NamedOption, QuerySettings, Shape, SqlArgument, Value,
};
use crate::budget::{Budget, Reservation};
use crate::checks::{Checks, Fault};
use crate::design::Arranged;
use crate::error::{Error, Result};
use crate::infer::{Method, Replication, Settings};
use crate::level::Level;
use crate::note::Notes;
use crate::readout::Collected;
use crate::sample::{Design, Skip, Table, Units};
use crate::state::{Plan, State, Summary};

/// Fewer rows than fill this are too few to pay for a digest, and too small to matter to the budget.
const FEWEST_BYTES_TO_DIGEST: usize = 1 << 16;

/// A sketch refuses these options, except for `freq`, whose copies it would take for one cluster.
const NOT_FOR_SKETCHES: [&str; 8] =
    ["strata", "time", "covariate", "horizon", "trials", "freq", "scheme", "calibrate"];

pub(crate) struct SqlCall {
    pub(crate) function: &'static Function,
    pub(crate) inputs: CallInputs,
    pub(crate) settings: QuerySettings,
    job: Job,
    /// `None` if its result has no place for a note.
    checks: Option<Checks>,
    unit_count: UnitCount,
    /// Whether it asks for more replicates than it would have by default.
    names_many_reps: bool,
    has_only_options_of_sketch: bool,
}

/// One group's rows, and the call that they were collected for.
pub(crate) struct GroupTask<'a> {
    pub(crate) call: &'a SqlCall,
    /// One or more, which together hold them.
    pub(crate) states: SmallVec<[&'a State; 2]>,
}

impl SqlCall {
    /// Reads a call, and refuses it if it could not be right for any data.
    pub(crate) fn new(
        function: &'static Function,
        arguments: &[SqlArgument],
        settings: &QuerySettings,
    ) -> Result<Self> {
        Self::read(function, arguments, settings)
            .map_err(|error| explain(error, function, arguments, settings))
    }

    fn read(
        function: &'static Function,
        arguments: &[SqlArgument],
        settings: &QuerySettings,
    ) -> Result<Self> {
        let mut request = Request::new(function, arguments, settings)?;
        OWN_SETTINGS.into_iter().try_for_each(|name| request.own_settings(name))?;
        let unit_count = request.unit_count(function);
        let names_many_reps = request
            .peek("reps")
            .and_then(Constant::number)
            .is_some_and(|reps| reps > TEST_REPS.max(REPS) as f64);
        let has_only_options_of_sketch =
            !NOT_FOR_SKETCHES.iter().chain(SAMPLING).any(|option| request.has(option));
        let (job, settings) = ((function.plan)(&mut request)?, request.settings.clone());
        let checks = (function.form == Form::Aggregate && function.result.has_note())
            .then(|| request.checks(&job.design));
        Ok(Self {
            function,
            inputs: request.finish()?,
            settings,
            job,
            checks,
            unit_count,
            names_many_reps,
            has_only_options_of_sketch,
        })
    }

    /// Refuses what is wrong with a call whatever its options' values are.
    pub(crate) fn check_names(function: &Function, arguments: &[SqlArgument]) -> Result<()> {
        Request::new(function, arguments, &QuerySettings::default()).map(drop)
    }

    /// The results for a batch of groups, which are shared among the threads, and the memory that each holds.
    /// The whole query has about `batches` such batches.
    pub(crate) fn run_all(
        groups: &[Option<GroupTask>],
        batches: f64,
        budget: &Budget,
    ) -> Result<Vec<(Value, Reservation)>> {
        let run = |index: usize, budget: &Budget| {
            let Some(GroupTask { call, states }) = &groups[index] else { return Ok(Value::Null) };
            let outcome = call.run_states(states, budget);
            budget.check_time().and(outcome)
        };
        let rough = |GroupTask { call, states }: &GroupTask| {
            rough_work(call.inputs.passes, states.iter().map(|state| state.size()).sum())
        };
        let work: f64 = groups.iter().flatten().map(rough).sum();
        // Where the query may be too much, every group is costed before any starts.
        if (groups.len() > 1 || batches > 1.0) && !budget.allows(MOST_DRAWS_PER_ROW * batches * work) {
            let costs = budget
                .workers
                .map(groups.len(), work, |index| budget.estimate(|budget| run(index, budget)))?;
            budget.check_work(batches * costs.iter().sum::<f64>())?;
        }
        budget.workers.map(groups.len(), work, |index| {
            let value = run(index, budget)?;
            // The host is about to hold a copy too.
            let memory = budget.reserve::<u8>(2 * value.bytes())?;
            Ok((value, memory))
        })
    }

    /// What would let this call hold less, as the end of a sentence. A macro gathers even a sketch's rows in a list.
    pub(crate) fn ways_to_save_memory(&self, is_from_macro: bool) -> String {
        let (inputs, design) = (&self.inputs, &self.job.design);
        let statistics = || inputs.metrics.iter().map(|metric| &metric.statistic);
        let is_rolled_up = statistics().any(|statistic| statistic.is_rolled_up());
        let has_plain_rows = matches!(design.units, Units::Rows);
        let may_sketch = matches!(self.function.name, "boot_ci" | "bca_ci" | "boot_se")
            && self.has_only_options_of_sketch
            && !is_rolled_up
            && !is_from_macro
            && statistics().all(|statistic| statistic.row_terms().is_empty());
        // A macro holds the rows whatever the call keeps.
        let keeps_rows = is_from_macro || !matches!(self.job.state_kind, StateKind::Sums(_));
        let way_to_sums = self.job.way_to_sums.filter(|_| !is_from_macro);
        let is_report = self.function.takes("margins");
        let ways = [
            (
                is_report && is_rolled_up,
                ", or if each cluster has one arm, GROUP BY it in the source, and report on its totals without cluster",
            ),
            (way_to_sums.is_some(), way_to_sums.unwrap_or_default()),
            (self.names_many_reps && way_to_sums.is_none(), ", or drop reps"),
            (
                is_rolled_up && !is_report && design.comparison.is_none(),
                ", or GROUP BY the cluster in a subquery and pass its totals",
            ),
            (
                is_rolled_up && !is_report && design.comparison.is_some(),
                ", or GROUP BY the cluster and the arm in a subquery, and pass their totals with cluster",
            ),
            (
                !keeps_rows && has_plain_rows,
                ", or ask for fewer groups, strata, segments or metrics at a time",
            ),
            (
                keeps_rows && has_plain_rows && self.function.takes("freq") && inputs.counts.is_none(),
                ", or GROUP BY the columns in a subquery and pass count(*) as freq",
            ),
            (may_sketch && (keeps_rows || !has_plain_rows), ", or use boot_sketch, which keeps no rows"),
        ];
        ways.into_iter().filter(|&(fits, _)| fits).map(|(_, way)| way).collect()
    }

    /// Lets go of the rows in `state`, if the call can and they have grown enough for that to pay.
    #[inline]
    pub(crate) fn settle(&self, state: &mut State, budget: impl FnOnce() -> Budget) -> Result<()> {
        match &self.job.state_kind {
            StateKind::Rows => {}
            StateKind::Sums(plan) if state.is_due() => self.sum_up(plan, state, &budget())?,
            StateKind::Sums(_) => {}
            StateKind::Digest => {
                // A new digest rewrites the last one, so it waits until the new rows outweigh that.
                let last = state.rows.digests().next().map_or(0, <[u8]>::len);
                if state.bytes() > FEWEST_BYTES_TO_DIGEST + 2 * last {
                    let collected = Collected { table: &state.rows, summary: None };
                    state.rows = match (self.job.run)(collected, &self.job.design, &budget())? {
                        Value::Blob(digest) => Table::of_digest(digest),
                        other => unreachable!("a job that digests gives a BLOB, not {other:?}"),
                    };
                }
            }
        }
        Ok(())
    }

    /// Adds the last rows of a `state` to any sums that it has, so that its result needs no copy of those.
    pub(crate) fn flush(&self, state: &mut State, budget: impl FnOnce() -> Budget) -> Result<()> {
        match &self.job.state_kind {
            StateKind::Sums(plan) if state.sums().is_some() => self.sum_up(plan, state, &budget()),
            _ => Ok(()),
        }
    }

    fn sum_up(&self, plan: &Plan, state: &mut State, budget: &Budget) -> Result<()> {
        let (design, mut skips_value) = (&self.job.design, false);
        state.sum_up(plan, |sums, table| {
            if let Some(checks) = &self.checks {
                sums.add_tallies(&checks.tallies(table, design, budget)?);
            }
            let Some(RowsByNulls { complete, incomplete, is_used_by_sql }) =
                self.inputs.rows_by_nulls(table, design)
            else {
                return sums.add(plan, table, budget);
            };
            let _memory = budget.reserve::<u8>(2 * table.bytes())?;
            skips_value = is_used_by_sql;
            sums.add_unused(plan, &table.of_rows(&incomplete));
            if complete.is_empty() { Ok(()) } else { sums.add(plan, &table.of_rows(&complete), budget) }
        })?;
        if skips_value {
            state.rows.skip(Skip::Value);
        }
        Ok(())
    }

    /// The result for a group whose rows are in these `states`.
    fn run_states(&self, states: &[&State], budget: &Budget) -> Result<Value> {
        let (mut state, mut memory) = (Cow::Borrowed(states[0]), budget.reserve::<u8>(0)?);
        let bytes_of_copy = || states.iter().map(|state| state.bytes()).sum();
        if states.len() > 1 {
            memory.resize(bytes_of_copy())?;
            states[1..].iter().for_each(|other| state.to_mut().merge(other));
        }
        let StateKind::Sums(plan) = &self.job.state_kind else { return self.run(&state.rows, budget) };
        // The result must not depend on when the rows were summed up.
        if state.has_rows_to_sum() {
            memory.resize(bytes_of_copy())?;
            self.sum_up(plan, state.to_mut(), budget)?;
            memory.resize(state.bytes())?;
        }
        let Some(sums) = state.sums() else { return self.run(&state.rows, budget) };
        let summary = Summary::new(plan, sums, &state.rows, self.inputs.keeps_incomplete_rows, budget)?;
        let complete = summary.used().unwrap_or(summary.table());
        let arranged = Arranged::new(summary.table(), &self.job.design, budget)?;
        self.checked_answer(
            summary.table(),
            Collected { table: complete, summary: Some(&summary) },
            arranged.as_ref(),
            budget,
        )
    }

    /// The result for one group's rows.
    pub(crate) fn run(&self, table: &Table, budget: &Budget) -> Result<Value> {
        let arranged = Arranged::new(table, &self.job.design, budget)?;
        let rows = arranged.as_ref().and_then(|arranged| arranged.table.as_ref()).unwrap_or(table);
        let complete = self.inputs.complete_rows(rows, &self.job.design, budget)?;
        let complete = complete.as_ref().map_or(rows, |(complete, _memory)| complete);
        self.checked_answer(table, Collected { table: complete, summary: None }, arranged.as_ref(), budget)
    }

    /// The result for the `complete` rows of a `table`, as they were `arranged`, with the notes of the checks.
    fn checked_answer(
        &self,
        table: &Table,
        complete: Collected,
        arranged: Option<&Arranged>,
        budget: &Budget,
    ) -> Result<Value> {
        let design = arranged.map_or(&self.job.design, |arranged| &arranged.design);
        let mut result = self.answer(complete, design, budget)?;
        if let Some(checks) = self.checks.as_ref().filter(|_| !complete.table.is_empty()) {
            let mut faults =
                checks.faults(table, complete.summary, &self.job.design, result.notes(), budget)?;
            faults.extend(
                checks.lack_of_weights(design, arranged.is_some_and(|arranged| arranged.has_unequal_rates)),
            );
            faults.extend(complete.table.skips().map(|reason| Fault::from(reason.note())));
            annotate(&mut result, faults, checks.metrics.len(), self.unit_count);
        }
        (self.job.last_step)(&mut result);
        Ok(result)
    }

    /// The result for the `complete` rows of a `table`, before the checks.
    fn answer(
        &self,
        collected @ Collected { table, .. }: Collected,
        design: &Design,
        budget: &Budget,
    ) -> Result<Value> {
        let outcome = match (table.is_empty(), table.skips().find(|&reason| reason != Skip::Total)) {
            (false, _) => (self.job.run)(collected, design, budget),
            (true, Some(reason)) => Err(reason.note().into()),
            (true, None) => return Ok(Value::Null),
        };
        let value = match (outcome, self.function.result) {
            (Err(Error::Thin(note)), Shape::Struct(_)) => {
                let notes = Notes::from(note);
                Value::record().with("n", design.count_units(table)).with("note", &notes)
            }
            (Err(Error::Thin(note)), Shape::Varchar) => Value::Varchar(note.to_string()),
            (Err(Error::Thin(_)), _) => Value::Null,
            (outcome, _) => outcome?,
        };
        Ok(self.job.fixed.iter().fold(value, |value, (name, fixed)| value.with(name, fixed.clone())))
    }
}

type Computation = dyn Fn(Collected, &Design, &Budget) -> Result<Value> + Send + Sync;

/// What to compute for each group.
pub(crate) struct Job {
    pub(super) design: Design,
    pub(super) run: Box<Computation>,
    /// Fields of the result that do not depend on the data, unless the run gives them itself.
    pub(super) fixed: Vec<(&'static str, Value)>,
    /// What it does to its result once that has all its notes.
    last_step: fn(&mut Value),
    state_kind: StateKind,
    /// What would let it keep sums, if it keeps rows and something would, as the end of a sentence.
    way_to_sums: Option<&'static str>,
}

/// What a group's state holds.
enum StateKind {
    Rows,
    /// The sums of this plan, once the rows are many.
    Sums(Box<Plan>),
    /// The job's own result, which is a BLOB.
    Digest,
}

impl Job {
    pub(super) fn new(
        design: Design,
        run: impl Fn(&Table, &Design, &Budget) -> Result<Value> + Send + Sync + 'static,
    ) -> Self {
        Self::of_collected(design, move |collected, design, budget| run(collected.table, design, budget))
    }

    /// A job that can also read a summary.
    pub(super) fn of_collected(
        design: Design,
        run: impl Fn(Collected, &Design, &Budget) -> Result<Value> + Send + Sync + 'static,
    ) -> Self {
        Self {
            design,
            run: Box::new(run),
            fixed: Vec::new(),
            last_step: |_| (),
            state_kind: StateKind::Rows,
            way_to_sums: None,
        }
    }

    /// The same job from sums, if there is a `plan` for them.
    pub(super) fn summing(self, plan: Option<Plan>) -> Self {
        Self { state_kind: plan.map_or(StateKind::Rows, |plan| StateKind::Sums(plan.into())), ..self }
    }

    /// The same job from sums, if all its `settings` need only moments. Otherwise it remembers what stood in the way, for
    /// an error's advice.
    pub(super) fn summing_for(self, plan: Option<Plan>, settings: &[Settings]) -> Self {
        let unsimulated = |own: &Settings| Settings { replication: Replication::IfNeeded, ..*own };
        match plan {
            Some(_) if settings.iter().all(Settings::needs_only_moments) => self.summing(plan),
            Some(_) if settings.iter().all(|own| unsimulated(own).needs_only_moments()) => Self {
                way_to_sums: Some(", or drop reps, seed and resample_reps, to keep only sums"),
                ..self
            },
            Some(_) if settings.iter().all(|own| !own.names_scheme) => {
                Self { way_to_sums: Some(", or use the default of boot_ci, which keeps only sums"), ..self }
            }
            None if settings.len() > 1 => Self {
                way_to_sums: Some(", or read out means, totals and ratios in a call of their own"),
                ..self
            },
            _ => self,
        }
    }

    /// The same job, which ends with this `last_step`.
    pub(super) fn ending_with(self, last_step: fn(&mut Value)) -> Self {
        Self { last_step, ..self }
    }

    pub(super) fn digesting(self) -> Self {
        Self { state_kind: StateKind::Digest, ..self }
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

// A rough bound on a call's work, as passes over the rows, which is known before any row is read.
//
// No call is refused for it. It only decides whether groups are worth sharing among threads, and whether they must
// be costed properly first. A bound that is too high loses a moment, and one that is too low lets a hopeless
// query start. So each figure is a round number on the high side.

/// A replicate that fits a model, makes an interval of its own or searches for a bandwidth.
pub(super) const PER_FIT: f64 = 1e4;

/// A replicate of `prediction_error`, which fits a model for each penalty, and for each unit that it holds out.
pub(super) const PER_ASSESSMENT: f64 = 1e6;

/// A replicate that makes a sample of its own, and may sort it.
pub(super) const PER_NEW_SAMPLE: f64 = 100.0;

/// Such replicates are counted as at least this many, as a method that lists or searches does not stop at `reps`.
pub(super) const FEWEST_NEW_SAMPLES: f64 = 1e4;

/// A row that is a whole sketch, with some sums for each of thousands of replicates.
pub(super) const PER_SKETCH: f64 = 1e5;

/// Sorting and checking a group, which every call does.
const PREPARATION: f64 = 100.0;

/// A group's fixed costs, as so many rows.
const OVERHEAD_ROWS: usize = 100;

/// A pass costs a draw a row for a mean, and is taken to cost up to this many for other statistics.
const MOST_DRAWS_PER_ROW: f64 = 16.0;

/// The rows that a call goes through in a group.
fn rough_work(passes: f64, rows: usize) -> f64 {
    (passes + PREPARATION) * (rows + OVERHEAD_ROWS) as f64
}

// The advice for a call whose options may have lost their names.
//
// DuckDB 2.0 passes every argument by position if it read the call from a file in the format of 1.x.
// It keeps the names as aliases, which macros see and neither C API shows. Nor can a bind step see
// the query, or the file that it came from. So a call that still makes sense cannot be told from one
// that was written so, and only one that fails can be given its likely cause.

const ADVICE: &str = "Options need their names. In a call that is saved in a 1.x file the names are lost, \
                      so pass a last STRUCT there, as in {reps: 500}";

/// The search for lost names tries every option for each of at most this many arguments.
const MOST_LOST_NAMES: usize = 5;

/// Adds the likely cause to the `error` of a call that would be right if its last arguments had names.
fn explain(
    error: Error,
    function: &'static Function,
    arguments: &[SqlArgument],
    settings: &QuerySettings,
) -> Error {
    let has_names = |argument: &SqlArgument| argument.name.is_some() || argument.fields().is_some();
    let is_percentage = |argument: &SqlArgument| {
        argument
            .constant
            .as_ref()
            .and_then(Constant::number)
            .is_some_and(|level| (50.0..100.0).contains(&level))
    };
    let first = *function.columns.start();
    let rest = arguments.get(first..).unwrap_or_default();
    // A guessed text could be any column of labels, so naming it proves nothing. Alone or as a formula, it is the statistic.
    let is_statistic = |argument: &SqlArgument| {
        let text = argument.constant.as_ref().and_then(Constant::text);
        argument.guessed && text.is_some_and(|text| rest.len() == 1 || text.contains('('))
    };
    // A host that drops the names of every call has its own messages, and a level of 95 is a slip of its own.
    let is_cleared = settings.host_drops_names
        || rest.iter().any(has_names)
        || rest.last().is_none_or(|last| is_percentage(last) || is_statistic(last));
    let mut splits = first.max(arguments.len().saturating_sub(MOST_LOST_NAMES))..arguments.len();
    let can_be_mended =
        |split: usize| can_be_named(function, &arguments[..split], &arguments[split..], settings);
    match error {
        Error::Call(message) if !is_cleared && splits.any(can_be_mended) => {
            Error::Call(format!("{message}\n{ADVICE}"))
        }
        other => other,
    }
}

/// Whether each of the `rest` can be added to a call in turn, as some option that leaves it right.
fn can_be_named(
    function: &'static Function,
    call: &[SqlArgument],
    rest: &[SqlArgument],
    settings: &QuerySettings,
) -> bool {
    let Some((next, rest)) = rest.split_first() else { return true };
    let may_hold_it = |name: &&str| next.guessed || NamedOption::is_column(name) == next.constant.is_none();
    function.options().filter(may_hold_it).any(|name| {
        let call = [call, &[next.clone().named(name)]].concat();
        SqlCall::read(function, &call, settings).is_ok() && can_be_named(function, &call, rest, settings)
    })
}
