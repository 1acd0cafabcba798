//! The advice for a call whose options may have lost their names.
//!
//! DuckDB 2.0 passes every argument by position if it read the call from a file in the format of 1.x.
//! It keeps the names as aliases, which macros see and neither C API shows. Nor can a bind step see
//! the query, or the file that it came from. So a call that still makes sense cannot be told from one
//! that was written so, and only one that fails can be given its likely cause.

use super::{Constant, Form, Function, QuerySettings, SqlArgument};
use crate::error::Error;

const ADVICE: &str = "If this call was saved with name := value in a file of DuckDB 1.x's format, the names \
                      are lost. Pass options in a last STRUCT, as in {reps: 500}";

/// Adds the likely cause to the `error` of a call that looks as if its names were lost.
pub(super) fn explain(
    error: Error,
    function: &Function,
    arguments: &[SqlArgument],
    settings: &QuerySettings,
) -> Error {
    match error {
        // A host that drops the names of every call has its own messages.
        Error::Call(message) if !settings.host_drops_names && is_suspect(function, arguments) => {
            Error::Call(format!("{message}\n{ADVICE}"))
        }
        other => other,
    }
}

fn is_suspect(function: &Function, arguments: &[SqlArgument]) -> bool {
    let columns = match function.form {
        Form::Aggregate => *function.columns.start(),
        Form::Scalar | Form::Gauge => *function.columns.end(),
    };
    let rest = arguments.get(columns..).unwrap_or_default();
    let has_names = rest.iter().any(|argument| argument.name.is_some() || argument.fields().is_some());
    let texts: Vec<String> =
        rest.iter().filter_map(|argument| argument.constant.as_ref().and_then(Constant::text)).collect();
    // A slip in the statistic is far likelier where that is all there is, or where it is a formula.
    let is_only_statistic = rest.len() == 1 && texts.len() == 1;
    let has_formula = texts.iter().any(|text| text.contains('('));
    !(rest.is_empty() || has_names || is_only_statistic || has_formula)
}
