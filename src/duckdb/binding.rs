//! One aggregate call in a query, from its arguments to its results.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::batch::{Batch, collected};
use super::column::{Column, Input};
use super::state::{Group, Groups, State};
use super::write::{Output, write};
use crate::catalog::{Argument, Call, Function, Kind, Settings, Value};
use crate::error::{Error, Result};
use crate::limits::{Allowance, Budget, Limits, Workers};

/// What all the queries on one database share.
pub struct Database {
    pub budget: Arc<Budget>,
    workers: Workers,
}

impl Default for Database {
    fn default() -> Self {
        Self { budget: Arc::default(), workers: Workers::new(1) }
    }
}

/// A function bound to its arguments and to the settings of its query.
pub struct Binding {
    pub function: &'static Function,
    arguments: Vec<Argument>,
    settings: Settings,
    /// Empty until the first row comes, if some options share a STRUCT with a column.
    call: OnceLock<Arc<Call>>,
    memory: Allowance,
    workers: Workers,
    groups: Groups,
}

impl PartialEq for Binding {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.function, other.function)
            && self.arguments == other.arguments
            && self.settings == other.settings
    }
}

impl Binding {
    /// Binds a call, and reads it now if its options are known.
    pub fn new(
        function: &'static Function,
        mut arguments: Vec<Argument>,
        settings: Settings,
        database: &Database,
    ) -> Result<Self> {
        let last = arguments
            .iter_mut()
            .filter(|argument| argument.name.is_none())
            .skip(*function.columns.start())
            .last();
        if let Some(options) = last.filter(|last| matches!(last.sql_type.kind, Kind::Struct(_))) {
            options.guessed |= options.constant.is_none();
        }
        let call = match arguments.iter().any(|argument| argument.guessed) {
            true => Call::check_names(function, &arguments).map(|()| OnceLock::new())?,
            false => Arc::new(Call::new(function, &arguments, &settings)?).into(),
        };
        let memory = Allowance::new(Arc::clone(&database.budget), settings.memory());
        let workers = database.workers.resized(settings.threads);
        Ok(Self { function, arguments, settings, call, memory, workers, groups: Groups::default() })
    }

    /// The number of arguments.
    pub fn arity(&self) -> usize {
        self.arguments.len()
    }

    /// The call, with any options that only the rows can give read from the first of them.
    ///
    /// # Safety
    /// As for [`Self::update`].
    unsafe fn call(&self, vectors: &[impl Input], rows: usize) -> Result<&Arc<Call>> {
        if let Some(call) = self.call.get() {
            return Ok(call);
        }
        let mut arguments = self.arguments.clone();
        for argument in arguments.iter_mut().filter(|argument| argument.guessed) {
            // SAFETY: the vectors are those of the arguments.
            argument.constant = Some(unsafe { Column::of(vectors, argument, rows) }?.constant(0));
        }
        let call = Call::new(self.function, &arguments, &self.settings)?;
        Ok(self.call.get_or_init(|| Arc::new(call)))
    }

    /// Adds each row to its state.
    ///
    /// # Safety
    /// `vectors` hold the arguments, with a row for each of `states`. Those are this binding's,
    /// and no other thread is using them.
    pub unsafe fn update(&self, vectors: &[impl Input], states: &[*mut State]) -> Result<()> {
        if states.is_empty() {
            return Ok(());
        }
        // SAFETY: the caller's promises cover each call here.
        unsafe {
            let call = self.call(vectors, states.len())?;
            let column = |argument| Column::of(vectors, argument, states.len());
            for option in &call.inputs.assumed {
                column(option)?.check_constant(option, 0..states.len())?;
            }
            let columns: Vec<Column> = collected(&call.inputs).map(column).collect::<Result<_>>()?;
            let columns: Vec<(&Column, usize)> = columns.iter().map(|column| (column, 0)).collect();
            let batch = Batch::read(&call.inputs, &columns, states.len())?;
            let mut start = 0;
            for run in batch.rows.chunk_by(|&a, &b| states[a] == states[b]) {
                self.groups
                    .open(&mut *states[run[0]], call, &self.memory)?
                    .add(&batch, start..start + run.len())?;
                start += run.len();
            }
        }
        Ok(())
    }

    /// Adds the rows of each source to its target.
    ///
    /// # Safety
    /// The states are this binding's, no one is changing the sources, and no one else is using the targets.
    pub unsafe fn combine(&self, sources: &[*mut State], targets: &[*mut State]) -> Result<()> {
        for (&source, &target) in sources.iter().zip(targets) {
            // SAFETY: by the caller's promise, and a source is never its own target.
            unsafe {
                if let Some(source) = (*source).map(|group| group.as_ref()) {
                    self.groups.open(&mut *target, &source.call, &self.memory)?.merge(source)?;
                }
            }
        }
        Ok(())
    }

    /// Writes each state's result, from row `first` on. The states are left whole.
    ///
    /// # Safety
    /// The states are this binding's and no one is changing them. `result` has the function's type and room.
    pub unsafe fn finalize(&self, states: &[*mut State], result: &impl Output, first: usize) -> Result<()> {
        // SAFETY: a state's group lives until the state is destroyed.
        let groups: Vec<Option<&Group>> =
            states.iter().map(|&state| unsafe { (*state).map(|group| group.as_ref()) }).collect();
        let started = groups.iter().flatten().map(|group| group.started).min().unwrap_or_else(Instant::now);
        let deadline = self.settings.time_limit.and_then(|limit| started.checked_add(limit));
        let limits =
            Limits::new(self.workers.clone(), self.memory.clone(), deadline, self.settings.max_draws);
        let tasks: Vec<_> =
            groups.iter().map(|group| group.map(|group| (&*group.call, &group.table))).collect();
        let results = Call::run_all(&tasks, &limits)?;
        let values: Vec<&Value> = results.iter().map(|(value, _)| value).collect();
        // SAFETY: by the caller's promise.
        unsafe { write(result, self.function.result, first, &values) }
    }

    /// Frees what the states hold.
    ///
    /// # Safety
    /// The states are this binding's, and no one is using them.
    pub unsafe fn destroy(&self, states: &[*mut State]) {
        // SAFETY: by the caller's promise.
        states.iter().for_each(|&state| self.groups.close(unsafe { &mut *state }));
    }
}

/// `error`, with the name of the function that it came from.
pub fn blame(function: &str, error: &Error) -> String {
    format!("{function}: {error}")
}
