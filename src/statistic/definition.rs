//! What is known of an aggregate: its names, what it takes, and how it is computed.

use self::AggregateParameter::{Bounded, Column, Columns, Constant, Labels};
use super::formula::Formula;
use super::model::ModelReading;
use super::moment::Moment;
use super::row_term::RowTerm;
use crate::error::shown;

#[derive(Clone, Copy)]
pub(super) enum Definition {
    Moment(Moment),
    /// From the rows, most often sorted. The function gets the columns and the constants.
    Rows(fn(&[usize], &[f64]) -> Box<dyn RowTerm>),
    Model(&'static dyn ModelReading),
    /// Only within each cluster, whose rows no resample changes.
    Within(Inner),
    /// In terms of other aggregates, of `x` and `y`.
    Text(&'static str),
}

/// An aggregate that has no value at a resample's weights.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Inner {
    DistinctCount,
    /// A value in the row that has the least key. The columns are the key, its residual, the value and
    /// its residual, and the one constant says which of them to give.
    ArgMin,
    /// A value in the row that has the greatest key. The columns are those of `ArgMin`.
    ArgMax,
}

/// What an aggregate takes in one position.
#[derive(Clone, Copy)]
pub(super) enum AggregateParameter {
    Column(&'static str),
    /// A column whose values must lie in a domain.
    Bounded(&'static str, Domain),
    /// A column of any type. If there are two, they must be alike.
    Labels(&'static str),
    /// One or more columns, which come last.
    Columns(&'static str),
    /// A constant's name, what it may be in words, and the test for that.
    Constant(&'static str, &'static str, fn(f64) -> bool),
}

impl AggregateParameter {
    pub(crate) fn name(self) -> &'static str {
        let (Column(name) | Bounded(name, _) | Labels(name) | Columns(name) | Constant(name, ..)) = self;
        name
    }
}

/// The values that a column may have.
#[derive(Clone, Copy)]
pub(super) struct Domain {
    pub(crate) words: &'static str,
    pub(crate) allows: fn(f64) -> bool,
}

pub struct Aggregate {
    /// Its name, then any others.
    pub names: &'static [&'static str],
    pub description: &'static str,
    pub(super) parameters: &'static [AggregateParameter],
    /// The constant that its bare name implies.
    pub(super) default: Option<f64>,
    pub(super) definition: Definition,
}

impl PartialEq for Aggregate {
    fn eq(&self, other: &Self) -> bool {
        self.names == other.names
    }
}

impl Aggregate {
    fn is_variadic(&self) -> bool {
        matches!(self.parameters.last(), Some(Columns(_)))
    }

    /// What it reads from a model, if it reads one.
    pub(super) fn model(&self) -> Option<&'static dyn ModelReading> {
        match self.definition {
            Definition::Model(reading) => Some(reading),
            _ => None,
        }
    }

    pub(super) fn constants(&self) -> usize {
        self.parameters.iter().filter(|parameter| matches!(parameter, Constant(..))).count()
    }

    /// How many columns it takes, when `given` are on offer.
    pub(super) fn columns(&self, given: usize) -> usize {
        (self.parameters.len() - self.constants()).max(if self.is_variadic() { given } else { 0 })
    }

    /// Its name and parameters, as in `quantile_cont(x, p)`.
    pub fn usage(&self) -> String {
        let names: Vec<&str> = self.parameters.iter().map(|parameter| parameter.name()).collect();
        format!("{}({}{})", self.names[0], names.join(", "), if self.is_variadic() { ", ..." } else { "" })
    }

    /// The parameter that each of a call's arguments goes to.
    pub(super) fn parameters(&self) -> impl Iterator<Item = AggregateParameter> {
        self.parameters.iter().copied().chain(std::iter::repeat(Column("x")))
    }

    /// Splits a call's arguments into columns and checked constants.
    pub(super) fn sort_arguments(&self, arguments: Vec<Formula>) -> Result<(Vec<Formula>, Vec<f64>), String> {
        let (wanted, usage) = (self.parameters.len(), self.usage());
        if arguments.len() < wanted || arguments.len() > wanted && !self.is_variadic() {
            return Err(format!("{usage} takes {wanted} argument(s), not {}.", arguments.len()));
        }
        let (mut columns, mut constants) = (Vec::new(), Vec::new());
        for (argument, parameter) in arguments.into_iter().zip(self.parameters()) {
            match (parameter, argument.as_constant()) {
                (Constant(_, _, allows), Some(value)) if allows(value) => constants.push(value),
                (Constant(name, range, _), value) => {
                    let given = value.map_or("a column".into(), shown);
                    return Err(format!("in {usage}, {name} must be a constant {range}, not {given}."));
                }
                _ => columns.push(argument),
            }
        }
        if let Some(reading) = self.model() {
            reading.check(columns.len(), &constants).map_err(|problem| format!("in {usage}, {problem}"))?;
        }
        Ok((columns, constants))
    }
}
