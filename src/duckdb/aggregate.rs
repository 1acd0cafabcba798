//! What an aggregate does, in either C API.

use std::sync::{Arc, OnceLock};

use super::batch::{Batch, collected};
use super::chunk::Chunk;
use super::column::{Column, varies};
use super::signature::{Prepared, Signature};
use super::state::{Group, Groups, State};
use super::view::Input;
use super::write::{Output, write};
use crate::catalog::{Call, Constant, Function, Kind, Value};
use crate::error::Result;

/// An aggregate call, read as soon as its options are known.
pub struct Binding {
    pub signature: Signature,
    prepared: OnceLock<Arc<Prepared>>,
}

impl Binding {
    /// Reads the call now, unless some options must wait for a row: those that the host has
    /// only `guessed` to be constant, and those that share a STRUCT with a column.
    pub fn new(mut signature: Signature) -> Result<Self> {
        let positional = signature.arguments.iter_mut().filter(|argument| argument.name.is_none());
        let last = positional.skip(*signature.function.columns.start()).last();
        if let Some(options) = last.filter(|last| matches!(last.sql_type.kind, Kind::Struct(_))) {
            options.guessed |= options.constant.is_none();
        }
        let prepared = match signature.arguments.iter().filter(|argument| argument.guessed).count() {
            0 => signature.prepare(&signature.arguments)?.into(),
            all if all == signature.arguments.len() => OnceLock::new(),
            _ => Call::check_names(signature.function, &signature.arguments).map(|()| OnceLock::new())?,
        };
        Ok(Self { signature, prepared })
    }

    /// Adds each row to its state.
    ///
    /// # Safety
    /// `vectors` hold the arguments, with a row for each of `states`. Those belong to `groups`,
    /// and no other thread is using them.
    pub unsafe fn update(
        &self,
        groups: &Groups,
        vectors: &[impl Input],
        states: &[*mut State],
    ) -> Result<()> {
        if states.is_empty() {
            return Ok(());
        }
        let outer = &self.signature.arguments;
        // SAFETY: by the caller's promise.
        let chunk = unsafe { Chunk::new(vectors, outer, states.len()) }?;
        let column = |argument| chunk.locate(argument).column;
        let prepared = match self.prepared.get() {
            Some(prepared) => prepared,
            None => {
                let mut arguments = outer.clone();
                for (argument, given) in arguments.iter_mut().zip(outer).filter(|(_, given)| given.guessed) {
                    argument.constant = Some(column(given).constant(0));
                }
                let prepared = self.signature.prepare(&arguments)?;
                self.prepared.get_or_init(|| prepared)
            }
        };
        let inputs = &prepared.call.inputs;
        groups.expect_rows(states.len(), prepared.memory.is_short());
        groups.with(|access| {
            for option in &inputs.assumed {
                column(option).check_constant(option, 0..chunk.rows)?;
            }
            let columns: Vec<(&Column, usize)> =
                collected(inputs).map(|argument| (column(argument), 0)).collect();
            let batch = Batch::read(inputs, &columns, states.len())?;
            let mut start = 0;
            for run in batch.rows.chunk_by(|&a, &b| states[a] == states[b]) {
                let state = states[run[0]];
                // SAFETY: by the caller's promise.
                let group = unsafe { access.open(&mut *state, prepared) }?;
                check_same(&group.prepared, prepared)?;
                group.add(&batch, start..start + run.len())?;
                start += run.len();
            }
            for &(row, reason) in &batch.skipped {
                let state = states[row];
                // SAFETY: by the caller's promise.
                unsafe { access.open(&mut *state, prepared) }?.skip(reason)?;
            }
            Ok(())
        })
    }
}

/// Checks that two readings of a call, from different chunks of rows, found the same options.
#[inline]
fn check_same(a: &Arc<Prepared>, b: &Arc<Prepared>) -> Result<()> {
    if Arc::ptr_eq(a, b) {
        return Ok(());
    }
    let mut options = a.call.inputs.assumed.iter().zip(&b.call.inputs.assumed);
    match options.find(|(a, b)| a.constant != b.constant) {
        Some((a, b)) => Err(varies(a, b.constant.as_ref().unwrap_or(&Constant::Null))),
        None => Ok(()),
    }
}

/// Adds the rows of each source to its target.
///
/// # Safety
/// The states belong to `groups`, no one is changing the sources, and no one else is using the targets.
pub unsafe fn combine(groups: &Groups, sources: &[*mut State], targets: &[*mut State]) -> Result<()> {
    groups.with(|access| {
        for (&source, &target) in sources.iter().zip(targets) {
            // SAFETY: by the caller's promise, and a source is never its own target.
            unsafe {
                if let Some(source) = access.get(&*source)? {
                    let target = access.open(&mut *target, &source.prepared)?;
                    check_same(&target.prepared, &source.prepared)?;
                    target.merge(source)?;
                }
            }
        }
        Ok(())
    })
}

/// Writes each state's result, from row `first` on. The states are left whole.
///
/// # Safety
/// The states belong to `groups` and no one is changing them. `result` has `function`'s type and the rows.
pub unsafe fn finalize(
    groups: &Groups,
    function: &Function,
    states: &[*mut State],
    result: &impl Output,
    first: usize,
) -> Result<()> {
    groups.end_round();
    groups.with(|access| {
        // SAFETY: by the caller's promise.
        let found: Vec<Option<&Group>> =
            states.iter().map(|&state| unsafe { access.get(&*state) }).collect::<Result<_>>()?;
        let present: Vec<&Group> = found.iter().flatten().copied().collect();
        present.windows(2).try_for_each(|pair| check_same(&pair[0].prepared, &pair[1].prepared))?;
        // In the portable build, the other groups may be those of other queries.
        let own = present.first().is_some_and(|group| !group.prepared.call.settings.from_load);
        let batches = if own { groups.batches_like(&present) } else { 1.0 };
        // SAFETY: by the caller's promise.
        unsafe { run(function, (&found, batches), result, first) }
    })
}

/// Writes the result for each group, or NULL where there is none. The query has about `batches` times as many.
///
/// # Safety
/// `result` has `function`'s type, and a row for each group from `first` on.
pub unsafe fn run(
    function: &Function,
    (groups, batches): (&[Option<&Group>], f64),
    result: &impl Output,
    first: usize,
) -> Result<()> {
    let tasks: Vec<_> =
        groups.iter().map(|group| group.map(|group| (&group.prepared.call, &group.table))).collect();
    let results = match groups.iter().flatten().min_by_key(|group| group.started) {
        Some(oldest) => Call::run_all(&tasks, batches, &oldest.prepared.limits(oldest.started))?,
        None => Vec::new(),
    };
    let values: Vec<&Value> =
        (0..groups.len()).map(|at| results.get(at).map_or(&Value::Null, |(value, _)| value)).collect();
    // SAFETY: by the caller's promise.
    unsafe { write(result, function.result, first, &values) }
}
