//! What an aggregate does, in either C API.

use std::sync::Arc;

use super::batch::{ColumnFrom, DecodedRows, SkippedRow};
use super::binding::BoundCall;
use super::chunk::Chunk;
use super::column::varies;
use super::group::Group;
use super::signature::PreparedCall;
use super::state::{State, keys};
use super::store::Store;
use super::view::InputVector;
use super::write::{OutputVector, write};
use crate::catalog::{Constant, Function, GroupTask, SqlCall, Value};
use crate::error::Result;

/// Adds each row to its state.
///
/// # Safety
/// `vectors` hold the arguments, with a row for each of `states`. Those belong to `store`,
/// and no other thread is using them.
pub unsafe fn update(
    binding: &BoundCall,
    store: &Store,
    vectors: &[impl InputVector],
    states: &[*mut State],
) -> Result<()> {
    if states.is_empty() {
        return Ok(());
    }
    // SAFETY: by the caller's promise.
    let chunk = unsafe { Chunk::new(vectors, &binding.signature.arguments, states.len()) }?;
    let prepared = binding.prepared(&chunk)?;
    let inputs = &prepared.call.inputs;
    for option in &inputs.assumed {
        chunk.locate(option).column.check_constant(option, 0..chunk.rows)?;
    }
    let columns: Vec<ColumnFrom> = inputs
        .columns()
        .map(|argument| ColumnFrom { column: chunk.locate(argument).column, first: 0 })
        .collect();
    let batch = DecodedRows::read(inputs, &columns, chunk.rows)?;

    // SAFETY: by the caller's promise.
    let held = store.hold(unsafe { keys(states) });
    let (mut locked, mut start, mut new_groups) = (held.lock(), 0, 0);
    for run in batch.rows.chunk_by(|&a, &b| states[a] == states[b]) {
        let state = states[run[0]];
        // SAFETY: by the caller's promise.
        let key = unsafe { &mut (*state).key };
        new_groups += usize::from(key.is_none());
        let group = locked.open(key, prepared)?;
        check_same(&group.prepared, prepared)?;
        group.add(&batch, start..start + run.len())?;
        start += run.len();
    }
    for &SkippedRow { row, reason } in &batch.skipped {
        let state = states[row];
        // SAFETY: by the caller's promise.
        locked.open(unsafe { &mut (*state).key }, prepared)?.skip(reason)?;
    }
    store.workload.add(chunk.rows, new_groups);
    Ok(())
}

/// Checks that two readings of a call, from different chunks of rows, found the same options.
#[inline]
fn check_same(a: &Arc<PreparedCall>, b: &Arc<PreparedCall>) -> Result<()> {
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
/// The states belong to `store`, no one else is changing the sources or using the targets.
pub unsafe fn combine(store: &Store, sources: &[*mut State], targets: &[*mut State]) -> Result<()> {
    // SAFETY: by the caller's promise.
    let (source_keys, target_keys) = unsafe { (keys(sources), keys(targets)) };
    let (from, into) = (store.hold(source_keys.clone()), store.hold(target_keys));
    from.note_merged_into(&into);
    let merge_all = || {
        // Other threads need the sources' shelves too, so those are locked only for this moment.
        let elsewhere = from.read(source_keys.map(|key| key.filter(|&key| !into.has(key))))?;
        let mut locked = into.lock();
        for ((&source, &target), elsewhere) in sources.iter().zip(targets).zip(elsewhere) {
            // A window frame's source may be an earlier target in this very batch, so it is read in its turn.
            // SAFETY: by the caller's promise.
            let source = match (elsewhere, unsafe { (*source).key }) {
                (Some(group), _) => group,
                (None, Some(key)) => Arc::clone(locked.group(key)?),
                (None, None) => continue,
            };
            // SAFETY: by the caller's promise.
            let target = locked.open(unsafe { &mut (*target).key }, &source.prepared)?;
            check_same(&target.prepared, &source.prepared)?;
            target.merge(&source)?;
        }
        Ok(())
    };
    merge_all().inspect_err(|_| store.note_failure(&into, targets.len()))
}

/// Writes each state's result, from row `first` on. The states are left whole.
///
/// # Safety
/// The states belong to `store` and no one is changing them. `result` has `function`'s type and the rows.
pub unsafe fn finalize(
    store: &Store,
    function: &Function,
    states: &[*mut State],
    result: &impl OutputVector,
    first: usize,
) -> Result<()> {
    // SAFETY: by the caller's promise.
    let keys = unsafe { keys(states) };
    let held = store.hold(keys.clone().filter(Option::is_some));
    held.note_answered();
    let answer_all = || {
        held.consolidate(keys.clone().flatten())?;
        let groups = held.read(keys.clone())?;
        let groups: Vec<Option<&Group>> = groups.iter().map(Option::as_deref).collect();
        let present: Vec<&Group> = groups.iter().flatten().copied().collect();
        present.windows(2).try_for_each(|pair| check_same(&pair[0].prepared, &pair[1].prepared))?;
        let batches = store.batches_like(&present);
        // SAFETY: by the caller's promise.
        unsafe { run(function, &groups, batches, result, first) }
    };
    answer_all().inspect_err(|_| {
        // DuckDB reads none of these again, and may never destroy them.
        held.remove(&keys.clone().flatten().collect::<Vec<_>>());
        store.note_failure(&held, states.len());
    })
}

/// Writes the result for each group, or NULL where there is none. The query has about `batches` times as many.
///
/// # Safety
/// `result` has `function`'s type, and a row for each group from `first` on.
pub unsafe fn run(
    function: &Function,
    groups: &[Option<&Group>],
    batches: f64,
    result: &impl OutputVector,
    first: usize,
) -> Result<()> {
    let tasks: Vec<_> = groups
        .iter()
        .map(|group| group.map(|group| GroupTask { call: &group.prepared.call, parts: group.parts() }))
        .collect();
    let results = match groups.iter().flatten().min_by_key(|group| group.started) {
        Some(oldest) => SqlCall::run_all(&tasks, batches, &oldest.prepared.budget(oldest.started))?,
        None => Vec::new(),
    };
    let values: Vec<&Value> =
        (0..groups.len()).map(|at| results.get(at).map_or(&Value::Null, |(value, _)| value)).collect();
    // SAFETY: by the caller's promise.
    unsafe { write(result, function.result, first, &values) }
}
