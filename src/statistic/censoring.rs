//! The rows that a survival curve cannot use, as they lack a time or an event.

use super::program::Call;
use super::{OuterRows, Statistic};
use crate::number::is_null;

impl Call {
    pub(super) fn is_of_survival(&self) -> bool {
        self.aggregate.parameters.iter().any(|parameter| parameter.name() == "event")
    }
}

impl Statistic {
    pub fn is_of_survival(&self) -> bool {
        self.program.calls.iter().any(Call::is_of_survival)
    }
}

impl OuterRows<'_, '_> {
    /// The number of rows that pass the filter of some survival curve, and have a NULL time or event there.
    pub fn without_follow_up(&self) -> u64 {
        let (table, design) = self.table_and_design();
        let is_dropped_by = |call: &Call, row: &[f64]| {
            call.passes(row) && call.columns.iter().any(|column| is_null(column.of_row(row)))
        };
        let curves: Vec<&Call> =
            self.statistic.program.calls.iter().filter(|call| call.is_of_survival()).collect();
        let dropped =
            design.rows(table).filter(|&row| curves.iter().any(|call| is_dropped_by(call, table.row(row))));
        table.occurrences(dropped)
    }
}
