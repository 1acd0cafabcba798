//! An aggregate call, read as soon as its options are known.

use std::sync::{Arc, OnceLock};

use super::chunk::Chunk;
use super::copies::Original;
use super::signature::{PreparedCall, Signature};
use crate::catalog::{SqlArgument, SqlCall, TypeKind};
use crate::error::Result;

pub struct BoundCall {
    pub signature: Signature,
    /// This call, which is held so that its copies can find it.
    _own: Option<Arc<Original>>,
    /// The calls that it may be a copy of.
    sources: Vec<Arc<Original>>,
    prepared: OnceLock<Arc<PreparedCall>>,
}

impl BoundCall {
    /// Reads the call now, unless some options must wait for a row: those that share a STRUCT with a
    /// column, and those that may have lost their constants in a copy of the plan.
    pub fn new(mut signature: Signature) -> Result<Self> {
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
    pub fn unbound(mut signature: Signature) -> Self {
        signature.arguments.iter_mut().for_each(|argument| argument.guessed = true);
        Self { signature, _own: None, sources: Vec::new(), prepared: OnceLock::new() }
    }

    /// The call, which is read from the first row of `chunk` if it has not been yet.
    pub fn prepared(&self, chunk: &Chunk) -> Result<&Arc<PreparedCall>> {
        if let Some(prepared) = self.prepared.get() {
            return Ok(prepared);
        }
        let (given, function) = (&self.signature.arguments, self.signature.function);
        let in_first_row = |argument: &SqlArgument| chunk.locate(argument).column.constant(0);
        let source = self.sources.iter().find(|source| source.matches(in_first_row));
        let mut arguments = source.map_or(given, |source| &source.arguments).clone();
        guess_last_struct(&mut arguments, *function.columns.start());
        for argument in arguments.iter_mut().filter(|argument| argument.guessed) {
            argument.constant = Some(in_first_row(argument));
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
