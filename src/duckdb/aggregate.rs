//! What an aggregate does, in either C API.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};
use std::thread::{self, ThreadId};

use super::batch::{ColumnFrom, DecodedRows, SkippedRow};
use super::column::{Chunk, InputVector, varies};
use super::signature::{PreparedCall, Signature};
use super::store::{Group, Key, Store};
use super::write::{OutputVector, write};
use crate::catalog::{Constant, Function, GroupTask, SqlArgument, SqlCall, TypeKind, Value};
use crate::error::{Error, Result};

/// Adds each row to its state.
///
/// # Safety
/// `vectors` hold the arguments, with a row for each of `states`. Those belong to `store`,
/// and no other thread is using them.
pub(crate) unsafe fn update(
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

    // With no GROUP BY, every row has the same state.
    let has_one_state = states.iter().fold(true, |all, &state| all & (state == states[0]));
    // SAFETY: by the caller's promise.
    let held = store.hold(unsafe { keys(if has_one_state { &states[..1] } else { states }) });
    let (mut locked, mut start, mut new_groups) = (held.lock(), 0, 0);
    for run in batch.rows.chunk_by(|&a, &b| has_one_state || states[a] == states[b]) {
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
pub(crate) unsafe fn combine(store: &Store, sources: &[*mut State], targets: &[*mut State]) -> Result<()> {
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
pub(crate) unsafe fn finalize(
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
    let outcome = answer_all();
    store.note_results(if outcome.is_ok() { states.len() } else { 0 });
    outcome.inspect_err(|_| {
        // DuckDB reads none of these again, and may never destroy them.
        held.remove(&keys.clone().flatten().collect::<Vec<_>>());
        store.note_failure(&held, states.len());
    })
}

/// Writes the result for each group, or NULL where there is none. The query has about `batches` times as many.
///
/// # Safety
/// `result` has `function`'s type, and a row for each group from `first` on.
pub(crate) unsafe fn run(
    function: &Function,
    groups: &[Option<&Group>],
    batches: f64,
    result: &impl OutputVector,
    first: usize,
) -> Result<()> {
    let tasks: Vec<_> = groups
        .iter()
        .map(|group| group.map(|group| GroupTask { call: &group.prepared.call, states: group.states() }))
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

pub(crate) struct BoundCall {
    pub(crate) signature: Signature,
    /// This call, which is held so that its copies can find it.
    _own: Option<Arc<Original>>,
    /// The calls that it may be a copy of.
    sources: Vec<Arc<Original>>,
    prepared: OnceLock<Arc<PreparedCall>>,
}

impl BoundCall {
    /// Reads the call now, unless some options must wait for a row: those that share a STRUCT with a
    /// column, and those that may have lost their constants in a copy of the plan.
    pub(crate) fn new(mut signature: Signature) -> Result<Self> {
        let own = Original::new(signature.function, signature.arguments.clone());
        let mut sources = signature.database.originals.sources_of(&own);
        guess_last_struct(&mut signature.arguments, *signature.function.columns.start());
        let as_given = if signature.arguments.iter().any(|argument| argument.guessed) {
            SqlCall::check_names(signature.function, &signature.arguments).map(|()| None)
        } else {
            signature.prepare(&signature.arguments).map(|prepared| Some(Arc::new(prepared)))
        };
        if as_given.is_ok() {
            signature.database.originals.remember(&own);
            // No row can show that a constant was once a column, so a call that makes sense with it keeps it.
            sources.retain(|source| !own.has_constant_for_column_of(source));
        }
        let known = if sources.is_empty() { as_given? } else { None };
        Ok(Self {
            signature,
            _own: Some(own),
            sources,
            prepared: known.map(OnceLock::from).unwrap_or_default(),
        })
    }

    /// A call whose host has no bind step, so that every argument is `guessed` from a row.
    pub(crate) fn unbound(mut signature: Signature) -> Self {
        signature.arguments.iter_mut().for_each(|argument| argument.guessed = true);
        Self { signature, _own: None, sources: Vec::new(), prepared: OnceLock::new() }
    }

    /// An `error` of this call. One for rows that were given up gets the call's own advice, which its store does not know.
    pub(crate) fn advised(&self, error: Error) -> Error {
        match (error, self.prepared.get()) {
            (Error::Memory { figures, .. }, Some(prepared)) => {
                Error::Memory { figures, ways_out: prepared.memory.ways_out().into() }
            }
            (error, _) => error,
        }
    }

    /// The call, which is read from the first row of `chunk` if it has not been yet.
    pub(crate) fn prepared(&self, chunk: &Chunk) -> Result<&Arc<PreparedCall>> {
        if let Some(prepared) = self.prepared.get() {
            return Ok(prepared);
        }
        let (given, function) = (&self.signature.arguments, self.signature.function);
        let in_first_row = |argument: &SqlArgument| chunk.locate(argument).column.constant(0);
        let source = self.sources.iter().find(|source| source.matches(in_first_row));
        let mut arguments = source.map_or(given, |source| &source.arguments).clone();
        guess_last_struct(&mut arguments, *function.columns.start());
        for argument in arguments.iter_mut().filter(|argument| argument.guessed) {
            argument.take_guess(chunk.locate(argument).column.guess(0..chunk.rows));
        }
        let mut prepared = self.signature.prepare(&arguments)?;

        // One row cannot prove that this is a copy, so the others must repeat the constants too.
        let inputs = &mut prepared.call.inputs;
        let is_restored_option = |(argument, given): &(&SqlArgument, &SqlArgument)| {
            !argument.guessed
                && argument.constant.is_some()
                && given.constant.is_none()
                && inputs.columns().all(|column| column.source[0] != argument.source[0])
        };
        let restored: Vec<SqlArgument> = arguments
            .iter()
            .zip(given)
            .filter(is_restored_option)
            .map(|(argument, _)| argument.clone())
            .collect();
        inputs.assumed.extend(restored);
        Ok(self.prepared.get_or_init(|| Arc::new(prepared)))
    }
}

/// Marks a last STRUCT of options that is not constant, as it holds a column, to be read from a row.
fn guess_last_struct(arguments: &mut [SqlArgument], required_columns: usize) {
    let last = arguments.iter_mut().filter(|argument| argument.name.is_none()).skip(required_columns).last();
    if let Some(options) = last.filter(|last| matches!(last.sql_type.kind, TypeKind::Struct(_))) {
        options.guessed |= options.constant.is_none();
    }
}

/// What DuckDB stores for each group.
#[derive(Clone, Copy)]
pub(crate) struct State {
    /// `None` until a row comes.
    pub(crate) key: Option<Key>,
    /// C API v1 passes its destructor nothing but the states, so each must lead to its store.
    store: NonNull<Store>,
}

/// Makes each of `states` one of `store`'s, with no group.
///
/// # Safety
/// Each has room for a state, and `store` outlives them.
pub(crate) unsafe fn open(store: &Store, states: &[*mut State]) {
    store.add_states(states.len());
    // SAFETY: by the caller's promise.
    states.iter().for_each(|state| unsafe { state.write(State { key: None, store: store.into() }) });
}

/// The key of each state.
///
/// # Safety
/// The states are live, and no one changes them while the keys are being read.
pub(crate) unsafe fn keys(states: &[*mut State]) -> impl Iterator<Item = Option<Key>> + Clone {
    // SAFETY: by the caller's promise.
    states.iter().map(|&state| unsafe { (*state).key })
}

/// Frees the group of each state.
///
/// # Safety
/// The states have one store, which is alive, and no one else is using them.
pub(crate) unsafe fn close(states: &[*mut State]) {
    // SAFETY: by the caller's promise.
    let keys: Vec<Key> = states.iter().filter_map(|&state| unsafe { (*state).key.take() }).collect();
    if let Some(&first) = states.first() {
        // SAFETY: by the caller's promise.
        unsafe { (*first).store.as_ref() }.remove_states(states.len(), &keys);
    }
}

/// The rows and groups that have come since the last results before them.
#[derive(Default)]
pub(crate) struct Workload {
    rows: AtomicUsize,
    groups: AtomicUsize,
    is_answered: AtomicBool,
}

impl Workload {
    /// Counts `rows` more rows, in which there are so many new `groups`.
    pub(crate) fn add(&self, rows: usize, groups: usize) {
        if self.is_answered.load(Relaxed) && self.is_answered.swap(false, Relaxed) {
            self.rows.store(0, Relaxed);
            self.groups.store(0, Relaxed);
        }
        self.rows.fetch_add(rows, Relaxed);
        self.groups.fetch_add(groups, Relaxed);
    }

    /// About how many batches of so many `rows` and `groups` there are, one of which is being answered.
    /// Of the estimates by rows and by groups it takes the lower, so that uneven groups get no query refused.
    pub(crate) fn batches_like(&self, rows: usize, groups: usize) -> f64 {
        self.is_answered.store(true, Relaxed);
        let share = |all: &AtomicUsize, part: usize| all.load(Relaxed) as f64 / part as f64;
        share(&self.rows, rows).min(share(&self.groups, groups)).max(1.0)
    }
}

// Knowing a call again in a copy of its plan.
//
// DuckDB copies a plan by binding its calls anew, and by then its optimizer may have turned their
// constants into columns, as it does for `DISTINCT`. A level would then be read as data. It also
// turns columns that cannot vary into constants, which `compare` would refuse. Nothing marks
// such a binding, but the call that it copies is still alive, and was bound on the same thread. So
// calls are remembered while they live, and one that may be a copy is read when its first row shows whose.

/// A call as it was bound.
struct Original {
    function: &'static Function,
    pub(crate) arguments: Vec<SqlArgument>,
    thread: ThreadId,
}

impl Original {
    pub(crate) fn new(function: &'static Function, arguments: Vec<SqlArgument>) -> Arc<Self> {
        Arc::new(Self { function, arguments, thread: thread::current().id() })
    }

    /// Whether it has a constant in a place where `other` has a column.
    fn has_constant_for_column_of(&self, other: &Self) -> bool {
        let mut pairs = self.arguments.iter().zip(&other.arguments);
        pairs.any(|(ours, theirs)| ours.constant.is_some() && theirs.constant.is_none())
    }

    /// Whether `other` is this call with columns in place of some constants, or the reverse.
    fn may_become(&self, other: &Self) -> bool {
        let pairs = || self.arguments.iter().zip(&other.arguments);
        let is_alike = |(ours, theirs): (&SqlArgument, &SqlArgument)| {
            let may_hold_same = match (&ours.constant, &theirs.constant) {
                (Some(ours), Some(theirs)) => ours == theirs,
                // A column's name in single quotes is likelier than a rewrite, and must still be refused.
                (None, Some(theirs)) => theirs.text().is_none(),
                (_, None) => true,
            };
            may_hold_same && (&ours.name, &ours.sql_type) == (&theirs.name, &theirs.sql_type)
        };
        std::ptr::eq(self.function, other.function)
            && self.thread == other.thread
            && self.arguments.len() == other.arguments.len()
            && pairs().all(is_alike)
            && pairs().any(|(ours, theirs)| ours.constant != theirs.constant)
    }

    /// Whether a row has this call's constants, given the row's `value` of each argument.
    pub(crate) fn matches(&self, value: impl Fn(&SqlArgument) -> Constant) -> bool {
        let has_constant =
            |argument: &SqlArgument| argument.constant.as_ref().is_none_or(|own| *own == value(argument));
        self.arguments.iter().all(has_constant)
    }
}

/// The calls on one database that are bound and not yet dropped.
#[derive(Default)]
pub(crate) struct Originals(Mutex<Vec<Weak<Original>>>);

impl Originals {
    /// Remembers `call` for as long as it lives.
    fn remember(&self, call: &Arc<Original>) {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.retain(|other| other.strong_count() > 0);
        known.push(Arc::downgrade(call));
    }

    /// The calls that `call` may be a copy of.
    fn sources_of(&self, call: &Original) -> Vec<Arc<Original>> {
        let known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.iter().filter_map(Weak::upgrade).filter(|other| other.may_become(call)).collect()
    }
}
