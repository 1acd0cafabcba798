//! Every SQL function, once: its parameters, result, description and example, and how a call of
//! it is read. Registration and the function reference both come from here.

mod argument;
mod call;
mod checks;
mod columns;
mod design;
mod functions;
pub mod lists;
pub mod macros;
mod methods;
mod model;
mod options;
mod request;
mod settings;
mod study;
mod value;

use std::ops::RangeInclusive;

pub(crate) use crate::sample::Collation;
pub(crate) use argument::{Constant, SqlArgument, SqlType, Storage, TypeKind};
pub(crate) use call::{GroupTask, Job, SqlCall};
pub(crate) use columns::{CallInputs, Decoding, LabelInput, ValueInput};
pub use functions::{BOOT_REPORT, FUNCTIONS};
pub use options::{Accepts, NamedOption, WordList};
pub use request::Choice;
pub use settings::SETTINGS;
pub(crate) use settings::{HOST_SETTINGS, QuerySettings, Setting};
pub use value::Shape;
pub(crate) use value::Value;

use crate::error::Result;

/// How a function meets its rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// It sums up a group of rows. It also has a [`lists`] form.
    Aggregate,
    /// It has a value for each row.
    Scalar,
    /// It takes no columns, and its value changes by itself.
    Gauge,
}

/// What a function is for. The reference has a section for each, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    /// What most people need.
    Everyday,
    Intervals,
    Tests,
    Models,
    StandardErrors,
    /// Looking closer at a result.
    Diagnostics,
    /// Bootstraps that keep no rows.
    Sketches,
}

pub struct Function {
    pub name: &'static str,
    /// How it meets its rows.
    pub form: Form,
    /// Its positional arguments, as the reference shows them.
    pub arguments: &'static str,
    /// How many of those may be columns.
    pub columns: RangeInclusive<usize>,
    /// The named options that it takes, in groups.
    pub(crate) option_groups: &'static [&'static [&'static str]],
    pub result: Shape,
    pub topic: Topic,
    /// What it gives and how to read that, in sentences for an analyst.
    pub description: &'static str,
    /// A query that needs no table, and whose first column is its whole result. `duckdb_functions()` shows it.
    pub(crate) example: &'static str,
    /// A query on the tables of `sql/tables.sql`, with rounded numbers. The reference shows it with its output.
    pub worked_example: &'static str,
    plan: fn(&mut request::Request) -> Result<Job>,
}

/// A table macro, which runs the query that a scalar function writes from the same arguments.
pub struct TableMacro {
    pub name: &'static str,
    pub writer: &'static Function,
    pub description: &'static str,
    pub example: &'static str,
    pub worked_example: &'static str,
}

impl TableMacro {
    /// What `duckdb_functions()` says of it.
    pub fn described(&self) -> String {
        format!("{} Call: {}({}).", self.description, self.name, self.writer.arguments)
    }

    /// The names of the arguments that every call has.
    pub(crate) fn required(&self) -> impl Iterator<Item = &'static str> + Clone {
        self.writer.arguments.split(", ")
    }

    /// The names of the others.
    pub fn options(&self) -> impl Iterator<Item = &'static str> + Clone {
        self.writer.options().filter(|&name| name != "stat").chain(["settings"])
    }
}

impl Function {
    /// Its name and positional arguments.
    pub fn usage(&self) -> String {
        format!("{}({})", self.name, self.arguments)
    }

    /// The fewest positional arguments that make a call, over columns `x` and `y`, labels `g`, row numbers `i` and sketches `s`.
    pub fn plainest_arguments(&self, column: impl Fn(&str) -> String) -> String {
        let required = self.arguments.split('[').next().unwrap_or_default();
        let argument = |name: &str| match name.trim() {
            "group" | "label" | "model_a" => column("g"),
            "model_b" => column("2 + i % 3"),
            "y" => column("y"),
            "outcome" | "a_won" => column("y > 0"),
            "time" | "replicate" => column("i"),
            "sketch" => column("s"),
            _ => column("x"),
        };
        let ids = self.arguments.ends_with("cluster := id").then(|| format!("cluster := {}", column("i")));
        required.split(',').map(argument).chain(ids).collect::<Vec<_>>().join(", ")
    }

    pub fn options(&self) -> impl Iterator<Item = &'static str> + Clone {
        self.option_groups.iter().copied().flatten().copied()
    }

    /// Whether a list that follows its columns is a constant, as planned shares are, and not another column.
    fn takes_list_by_position(&self) -> bool {
        self.arguments.contains("shares")
    }

    /// Whether it has this option.
    pub fn takes(&self, option: &str) -> bool {
        self.options().any(|name| name == option)
    }
}
