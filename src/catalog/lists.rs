//! The `list_` form of each aggregate, in which every column is a list. The [macros](super::macros) call it.
//!
//! A macro passes its call as one STRUCT, which keeps the names that a host before DuckDB 2.0 would drop.

use super::{FUNCTIONS, Form, Function, NamedOption, SqlArgument, SqlType, TypeKind};

/// The first field of a macro's STRUCT. It is `ROWS` if every positional argument was gathered
/// by `list`, be it a column or not, and `LISTS` if they are as in a `list_` call.
pub(super) const ROWS: &str = "resample_rows";
pub(super) const LISTS: &str = "resample_lists";

/// The one field of the STRUCT that is the default of a macro's parameters, which no real argument resembles.
const UNSET_FIELD: &str = "unset";

/// Which of a function's two names it is called by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CallStyle {
    Plain,
    /// That of its `list_` form.
    OfLists,
}

pub fn registrations() -> impl Iterator<Item = (&'static Function, CallStyle)> {
    let lists = aggregates().map(|function| (function, CallStyle::OfLists));
    FUNCTIONS.iter().map(|&function| (function, CallStyle::Plain)).chain(lists)
}

/// The functions that have a `list_` form, and macros.
pub(super) fn aggregates() -> impl Iterator<Item = &'static Function> {
    FUNCTIONS.iter().copied().filter(|function| function.form == Form::Aggregate)
}

/// The SQL name of a function, or of its `list_` form.
pub fn name(function: &Function, style: CallStyle) -> String {
    match style {
        CallStyle::Plain => function.name.into(),
        CallStyle::OfLists => format!("list_{}", function.name),
    }
}

/// Whether a macro made this call.
pub(crate) fn is_from_macro(outer: &[SqlArgument]) -> bool {
    matches!(outer, [only] if [ROWS, LISTS].into_iter().any(|name| starts_with(&only.sql_type, name)))
}

/// Whether this is the type of a macro's parameter that the call left out.
pub(super) fn is_unset(sql_type: &SqlType) -> bool {
    starts_with(sql_type, UNSET_FIELD)
}

fn starts_with(sql_type: &SqlType, field: &str) -> bool {
    matches!(&sql_type.kind, TypeKind::Struct(fields) if fields.first().is_some_and(|(name, _)| name == field))
}

/// The arguments of the aggregate that a `list_` call stands for. Those that are `guessed` or are
/// not within a list have yet to be given their constants. `Err` names one that should be a list.
pub(crate) fn arguments(function: &Function, outer: &[SqlArgument]) -> Result<Vec<SqlArgument>, String> {
    let (mut arguments, mut gathered) = (outer.to_vec(), false);
    if is_from_macro(outer) {
        gathered = starts_with(&outer[0].sql_type, ROWS);
        let is_set = |field: &SqlArgument| !is_unset(&elements(field).unwrap_or(field.clone()).sql_type);
        arguments = outer[0].fields().into_iter().flatten().skip(1).filter(is_set).collect();
        for argument in &mut arguments {
            if let Some(place) = argument.title().strip_prefix("arg").and_then(|n| n.parse::<usize>().ok()) {
                (argument.name, argument.position) = (None, place.saturating_sub(1));
            }
        }
    }
    let required = *function.columns.start();
    let last =
        arguments.iter().rposition(|argument| argument.name.is_none()).filter(|&last| last >= required);
    if let Some((last, fields)) = last.and_then(|last| Some((last, arguments[last].fields()?))) {
        arguments.splice(last..=last, fields);
    }
    let unwrap = |(index, argument): (usize, SqlArgument)| {
        let may_be_either =
            argument.name.as_ref().is_none_or(|name| NamedOption::may_be_either(&name.to_lowercase()));
        let is_column = match &argument.name {
            Some(_) if may_be_either => {
                elements(&argument).is_some() && argument.sql_type.kind != TypeKind::Null
            }
            Some(name) => NamedOption::is_column(&name.to_lowercase()),
            None => {
                let is_list_of_constants =
                    argument.sql_type.is_textual() || function.takes_list_by_position();
                gathered || index < required || !is_list_of_constants && elements(&argument).is_some()
            }
        };
        match (is_column, elements(&argument)) {
            (false, _) => Ok(argument),
            (true, Some(column)) => Ok(SqlArgument { guessed: gathered && may_be_either, ..column }),
            (true, None) => Err(format!(
                "{} must be a list, such as list(x), not {}",
                argument.title(),
                argument.sql_type.name
            )),
        }
    };
    arguments.into_iter().enumerate().map(unwrap).collect()
}

/// The column that a list holds, or that a STRUCT of lists does.
fn elements(argument: &SqlArgument) -> Option<SqlArgument> {
    let element = |sql_type: &SqlType| match &sql_type.kind {
        TypeKind::List(element) => Some((**element).clone()),
        TypeKind::Null => Some(sql_type.clone()),
        _ => None,
    };
    let sql_type = match &argument.sql_type.kind {
        TypeKind::Struct(fields) => {
            let fields = fields.iter().map(|(name, field)| Some((name.clone(), element(field)?)));
            SqlType { kind: TypeKind::Struct(fields.collect::<Option<_>>()?), ..argument.sql_type.clone() }
        }
        _ => element(&argument.sql_type)?,
    };
    Some(SqlArgument { sql_type, constant: None, guessed: false, ..argument.clone() })
}

/// Whether `argument`, one of the [`arguments`] of a call with `outer`, stands for a list's elements.
pub(crate) fn is_column(argument: &SqlArgument, outer: &[SqlArgument]) -> bool {
    let step = |found: SqlArgument, &field: &usize| {
        found.fields().map_or(found, |mut fields| fields.swap_remove(field))
    };
    let given = argument.source[1..].iter().fold(outer[argument.source[0]].clone(), step);
    given.sql_type != argument.sql_type
}

/// The description and example that `duckdb_functions()` shows.
pub fn describe(function: &Function, style: CallStyle) -> (String, String) {
    let (name, description, usage) = (function.name, function.description, function.usage());
    if style == CallStyle::OfLists {
        let arguments = function.plainest_arguments(|column| format!("list({column})"));
        let size = if function.takes("effect") { ", {size: 1000}" } else { "" };
        let sketches =
            if arguments == "list(s)" { ", list_boot_sketch([i], {cluster: [i], reps: 2}) AS s" } else { "" };
        let example = format!(
            "SELECT list_{name}({arguments}{size}) FROM (SELECT i, i AS x, sin(i) AS y, i % 2 AS g{sketches} FROM range(100) t(i))"
        );
        return (format!("{description} Call: list_{usage}, where each column is a list."), example);
    }
    let options: Vec<&str> = function.options().collect();
    let options =
        if options.is_empty() { String::new() } else { format!(" Named options: {}.", options.join(", ")) };
    (format!("{description} Call: {usage}.{options}"), function.example.into())
}
