//! What a scalar function does, in either C API. Each row is a group of its own: its lists for
//! a `list_` form, or else the row itself.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::aggregate::run;
use super::batch::{ColumnFrom, DecodedRows};
use super::column::{Chunk, InputVector, Located};
use super::signature::{PreparedCall, Signature};
use super::store::Group;
use super::write::OutputVector;
use crate::catalog::lists::{self, CallStyle};
use crate::catalog::{Constant, SqlArgument};
use crate::error::{Error, Result};
use crate::number;

/// Lists are decoded this many elements at a time, so that memory is counted as it grows.
const STEP: usize = 1 << 14;

/// An argument as the catalog reads it.
struct ScalarArgument {
    argument: SqlArgument,
    /// Whether it may be an option, and so is read as a constant from each row.
    may_be_option: bool,
}

/// A scalar call. Its options may differ from row to row.
pub(crate) struct Scalar {
    pub(crate) signature: Signature,
    pub(crate) style: CallStyle,
    arguments: Vec<ScalarArgument>,
    /// Whether it is a call of constants alone that has run out of time. DuckDB tries to fold such a
    /// call, ignores its error and tries again, and each try would otherwise get the whole limit.
    is_too_slow: AtomicBool,
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Self) -> bool {
        self.signature == other.signature && self.style == other.style
    }
}

impl Scalar {
    /// Binds a call, and refuses it now if its options are known and wrong.
    pub(crate) fn new(mut signature: Signature, style: CallStyle) -> Result<Self> {
        let (function, outer) = (signature.function, &signature.arguments);
        signature.settings.host_drops_names &= !lists::is_from_macro(outer);
        let arguments = if style == CallStyle::OfLists {
            lists::arguments(function, outer).map_err(Error::Call)?
        } else {
            outer.clone()
        };
        let classify = |(index, argument): (usize, SqlArgument)| {
            let is_required = index < *function.columns.start();
            let may_be_option = !is_required && (argument.guessed || !lists::is_column(&argument, outer));
            ScalarArgument { argument, may_be_option }
        };
        let arguments: Vec<ScalarArgument> = arguments.into_iter().enumerate().map(classify).collect();
        if arguments.iter().all(|given| !given.may_be_option || given.argument.constant.is_some()) {
            signature.prepare(&arguments.iter().map(|given| given.argument.clone()).collect::<Vec<_>>())?;
        }
        Ok(Self { signature, style, arguments, is_too_slow: AtomicBool::new(false) })
    }

    /// Writes the result for each row. The query's clock `started` then.
    ///
    /// # Safety
    /// `vectors` hold the arguments, `result` has the function's type, and all have `rows` rows.
    pub(crate) unsafe fn evaluate(
        &self,
        vectors: &[impl InputVector],
        rows: usize,
        result: &impl OutputVector,
        started: Instant,
    ) -> Result<()> {
        if self.is_too_slow.load(Relaxed) {
            return Err(Error::Timeout);
        }
        // SAFETY: by the caller's promise.
        let outcome = unsafe { Chunk::new(vectors, &self.signature.arguments, rows) }.and_then(|chunk| {
            let groups = self.groups(&chunk, started)?;
            let groups: Vec<Option<&Group>> = groups.iter().map(Option::as_ref).collect();
            // SAFETY: by the caller's promise.
            unsafe { run(self.signature.function, &groups, 1.0, result, 0) }
        });
        if outcome == Err(Error::Timeout)
            && self.signature.arguments.iter().all(|argument| argument.constant.is_some())
        {
            self.is_too_slow.store(true, Relaxed);
        }
        outcome
    }

    /// The group that each row of `chunk` holds.
    fn groups(&self, chunk: &Chunk, started: Instant) -> Result<Vec<Option<Group>>> {
        let locate = |argument| chunk.locate(argument);
        let options = self.arguments.iter().filter(|given| given.may_be_option);
        let options: Vec<Located> = options.map(|option| locate(&option.argument)).collect();

        // A run of rows with the same options shares one reading of the call.
        let mut runs: Vec<(Range<usize>, Option<Arc<PreparedCall>>)> = Vec::new();
        let mut previous: Option<Vec<(Constant, bool)>> = None;
        for row in 0..chunk.rows {
            if let Some((run, _)) =
                runs.last_mut().filter(|_| options.iter().all(|option| option.repeats(row)))
            {
                run.end += 1;
                continue;
            }
            if self.signature.settings.deadline(started).has_passed() {
                return Err(Error::Timeout);
            }
            let guess = |option: &Located| option.column.guess(option.span(row)?);
            let constants: Option<Vec<(Constant, bool)>> = options.iter().map(guess).collect();
            match runs.last_mut() {
                Some((run, _)) if constants == previous => run.end += 1,
                _ => runs.push((
                    row..row + 1,
                    constants.as_deref().map(|constants| self.prepare(constants)).transpose()?,
                )),
            }
            previous = constants;
        }

        let mut groups = Vec::with_capacity(chunk.rows);
        for (run, prepared) in &runs {
            let Some(prepared) = prepared else {
                groups.extend(run.clone().map(|_| None));
                continue;
            };
            let inputs = &prepared.call.inputs;
            let assumed: Vec<Located> = inputs.assumed.iter().map(locate).collect();
            // A list form that reads no column, such as count(*), still has as many rows as its first.
            let reads_no_list = self.style == CallStyle::OfLists && inputs.columns().next().is_none();
            let first = self.arguments.first().filter(|_| reads_no_list).map(|first| &first.argument);
            let columns: Vec<Located> = inputs.columns().chain(first).map(locate).collect();
            for row in run.clone() {
                for (option, located) in inputs.assumed.iter().zip(&assumed) {
                    if row == run.start || !located.repeats(row) {
                        located.column.check_constant(option, located.span(row).unwrap_or_default())?;
                    }
                }
                groups.push(gather(prepared, &columns, row, started)?);
            }
        }
        Ok(groups)
    }

    fn prepare(&self, constants: &[(Constant, bool)]) -> Result<Arc<PreparedCall>> {
        let mut constants = constants.iter().cloned();
        let with_constant = |given: &ScalarArgument| {
            let mut argument = given.argument.clone();
            argument.take_guess(if given.may_be_option { constants.next() } else { None });
            argument
        };
        self.signature.prepare(&self.arguments.iter().map(with_constant).collect::<Vec<_>>()).map(Arc::new)
    }
}

/// The group that one row of the call holds; `None` if a list is NULL.
fn gather(
    prepared: &Arc<PreparedCall>,
    columns: &[Located],
    row: usize,
    started: Instant,
) -> Result<Option<Group>> {
    let Some(spans) = columns.iter().map(|column| column.span(row)).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let length = spans.first().map_or(0, Range::len);
    if let Some(other) = spans.iter().find(|span| span.len() != length) {
        return Err(Error::Data(format!(
            "the lists must be equally long, but have {length} and {} elements",
            other.len()
        )));
    }
    let mut group = Group::new(prepared, started)?;
    if columns.is_empty() {
        group.add_empty_row();
    }
    for step in number::runs(0..length, STEP) {
        let parts: Vec<ColumnFrom> = columns
            .iter()
            .zip(&spans)
            .map(|(located, span)| ColumnFrom { column: located.column, first: span.start + step.start })
            .collect();
        let batch = DecodedRows::read(&prepared.call.inputs, &parts, step.len())?;
        group.add(&batch, 0..batch.rows.len())?;
        batch.skipped.iter().try_for_each(|skipped| group.skip(skipped.reason))?;
    }
    Ok(Some(group))
}
