//! Every SQL function, once: its parameters, result, description and example, and how a call of
//! it is read. Registration and the function reference both come from here.

mod argument;
mod call;
mod collation;
mod functions;
mod options;
mod request;
mod settings;
mod study;
mod value;

use std::ops::RangeInclusive;

pub use argument::{Argument, Constant, Kind, Source, SqlType, Storage};
pub use call::{Call, Inputs, Job};
pub use collation::Collation;
pub use functions::FUNCTIONS;
pub use options::{Choice, OPTIONS, Parameter};
pub use settings::{HOST_SETTINGS, MAX_REPS, SETTINGS, Setting, Settings};
pub use value::{Shape, Value};

use crate::error::Result;

/// A SQL aggregate function.
pub struct Function {
    /// Its name.
    pub name: &'static str,
    /// Its positional arguments, as the reference shows them.
    pub arguments: &'static str,
    /// How many of those may be columns.
    pub columns: RangeInclusive<usize>,
    /// The named options that it takes, in groups.
    pub option_groups: &'static [&'static [&'static str]],
    /// The type of its result.
    pub result: Shape,
    /// What it gives.
    pub description: &'static str,
    /// A query that uses it and needs no table.
    pub example: &'static str,
    plan: fn(&mut request::Request) -> Result<Job>,
}

impl Function {
    /// Its name and positional arguments.
    pub fn usage(&self) -> String {
        format!("{}({})", self.name, self.arguments)
    }

    /// The names of its options.
    pub fn options(&self) -> impl Iterator<Item = &'static str> + Clone {
        self.option_groups.iter().copied().flatten().copied()
    }

    /// Whether it has this option.
    pub fn takes(&self, option: &str) -> bool {
        self.options().any(|name| name == option)
    }
}
