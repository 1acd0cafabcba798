//! The columns that a call collects.

use std::ops::Range;

use super::{Collation, SqlArgument};
use crate::sample::{Comparison, Role};
use crate::statistic::{NullRule, Nulls};

/// How a data column's values become numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decoding {
    /// As they are.
    Number,
    /// As codes, which are equal where the values are.
    Code(Collation),
    /// As sampling weights, which must be finite and not negative.
    Weight,
}

/// A column that becomes numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct ValueInput {
    /// How it does.
    pub reading: Decoding,
    /// The column.
    pub argument: SqlArgument,
}

/// A column that sorts rows into groups.
#[derive(Clone, Debug)]
pub struct LabelInput {
    /// What those groups are.
    pub role: Role,
    /// Which of its labels are equal.
    pub collation: Collation,
    /// The column.
    pub argument: SqlArgument,
}

/// The columns that a call collects.
#[derive(Clone, Debug, Default)]
pub struct CallInputs {
    /// The data columns, in the table's order.
    pub values: Vec<ValueInput>,
    /// The places of the covariates among those. A NULL there takes out no row.
    pub covariates: Range<usize>,
    /// Which rows a NULL in another data column takes out.
    pub nulls: Nulls,
    /// The label columns.
    pub labels: Vec<LabelInput>,
    /// The column of row counts.
    pub counts: Option<SqlArgument>,
    /// Which rows with a NULL in a data column SQL would use, though the call skips them.
    pub null_rule: NullRule,
    /// The arms that are compared, if there are arms.
    pub comparison: Option<Comparison>,
    /// Options read from the first row, which every other row must repeat.
    pub assumed: Vec<SqlArgument>,
    /// About how many times the call goes through the rows, at most. `passes.rs` says what it is for.
    pub passes: f64,
}

impl CallInputs {
    /// All the columns: the values, then the labels, then any counts.
    pub fn columns(&self) -> impl Iterator<Item = &SqlArgument> {
        let values = self.values.iter().map(|input| &input.argument);
        values.chain(self.labels.iter().map(|input| &input.argument)).chain(&self.counts)
    }

    /// Whether the one at `place` among [`Self::columns`] is one whose NULLs the call deals with itself.
    pub fn keeps_nulls(&self, place: usize) -> bool {
        match self.values.get(place) {
            Some(ValueInput { reading: Decoding::Weight, .. }) => false,
            Some(_) => self.nulls == Nulls::Aggregate || self.covariates.contains(&place),
            None => {
                self.labels.get(place - self.values.len()).is_some_and(|input| input.role == Role::Segment)
            }
        }
    }
}
