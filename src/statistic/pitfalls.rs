//! Rows that a statistic reads otherwise than its writer would expect, which the notes then count.

use super::aggregate::SUM;
use super::formula::{Binary, Formula, Step};
use super::program::Call;
use super::{Nulls, OuterRows, Statistic};
use crate::number::is_null;
use crate::sample::{Design, Table};

// Caps that do something other than what they were written for.

/// A `least` of some value and a constant, within one of a call's columns.
struct FixedCap<'a> {
    call: &'a Call,
    column: &'a Formula,
    value: Formula,
    /// The column, with 0 in place of the `least`.
    at_zero: Formula,
}

impl FixedCap<'_> {
    /// Whether the cap stands for a NULL in this `row`, and changes what the call reads.
    fn replaces_null(&self, row: &[f64]) -> bool {
        is_null(self.value.of_row(row))
            && self.column.of_row(row).to_bits() != self.at_zero.of_row(row).to_bits()
            && self.call.passes(row)
    }
}

/// The fixed caps in `calls` on values that may be NULL. In a survival curve, a time with no event is meant to be the cap.
fn fixed_caps(calls: &[Call]) -> Vec<FixedCap<'_>> {
    let mut caps = Vec::new();
    for call in calls.iter().filter(|call| !call.is_of_survival()) {
        for column in &call.columns {
            for least in column.caps() {
                let Some([a, b]) = least.operands(Binary::Least) else { continue };
                let (value, cap) = if a.as_constant().is_some() { (b, a) } else { (a, b) };
                if cap.as_constant().is_some_and(|cap| cap > 0.0) && value.may_be_null(|_| true) {
                    caps.extend(with_zero_for(&least, column).map(|at_zero| FixedCap {
                        call,
                        column,
                        value,
                        at_zero,
                    }));
                }
            }
        }
    }
    caps
}

/// `whole`, with 0 in the first place that has this `part` of it.
fn with_zero_for(part: &Formula, whole: &Formula) -> Option<Formula> {
    let start = whole.0.windows(part.0.len()).position(|steps| steps == part.0)?;
    Some(Formula([&whole.0[..start], &Formula::number(0.0).0, &whole.0[start + part.0.len()..]].concat()))
}

/// The number of rows in which one of `caps` stands for a NULL.
fn capped_nulls(caps: &[FixedCap], table: &Table, design: &Design) -> u64 {
    let is_capped = |&row: &usize| caps.iter().any(|cap| cap.replaces_null(table.row(row)));
    table.occurrences(design.rows(table).filter(is_capped))
}

impl Statistic {
    fn inner_calls(&self) -> &[Call] {
        self.program.rollup.as_ref().map_or(&[], |rollup| &rollup.calls)
    }

    /// Whether some `least` of a constant might be given a NULL.
    pub(crate) fn may_cap_null(&self) -> bool {
        self.nulls() == Nulls::Aggregate
            && [&self.program.calls, self.inner_calls()].iter().any(|calls| !fixed_caps(calls).is_empty())
    }

    /// The number of rows of its `inputs` in which that happens.
    pub(crate) fn rows_with_capped_null(&self, inputs: &Table, design: &Design) -> u64 {
        let of_rows = if self.is_rolled_up() { self.inner_calls() } else { &self.program.calls };
        capped_nulls(&fixed_caps(of_rows), inputs, design)
    }

    /// Whether it might also happen to an inner aggregate's value.
    pub(crate) fn may_cap_null_of_cluster(&self) -> bool {
        self.is_rolled_up() && !fixed_caps(&self.program.calls).is_empty()
    }

    /// Whether some inner aggregate of these `inputs` may be NULL. It is so only if its rows are, or none counts.
    pub(crate) fn may_have_null_cluster(&self, inputs: &Table) -> bool {
        let may_be_empty = |call: &Call| {
            call.filter.is_some() || call.columns.iter().any(|column| column.may_be_null(|_| false))
        };
        self.inner_calls().iter().any(may_be_empty) || inputs.values().iter().copied().any(is_null)
    }

    /// The number of clusters, among its outer `rows`, in which a cap stands for that NULL.
    pub(crate) fn clusters_with_capped_null(&self, rows: &OuterRows) -> u64 {
        let (table, design) = rows.table_and_design();
        capped_nulls(&fixed_caps(&self.program.calls), table, design)
    }

    /// Whether it sets one of a cluster's values against a quantile of that cluster's rows, with `least`, `greatest` or a CASE.
    pub(crate) fn caps_at_own_quantile(&self) -> bool {
        let Some(rollup) = &self.program.rollup else { return false };
        let is_quantile = |input: usize| rollup.calls.get(input).is_some_and(Call::is_interior_quantile);
        let is_total = |input: usize| rollup.calls.get(input).is_some_and(|call| *call.aggregate == SUM);
        let has_cap = |column: &Formula| {
            column.caps().any(|cap| cap.inputs().any(is_quantile) && !cap.inputs().all(is_quantile))
                || column.0.contains(&Step::Choose)
                    && column.inputs().any(is_quantile)
                    && column.inputs().any(is_total)
        };
        self.program.calls.iter().flat_map(|call| &call.columns).any(has_cap)
    }
}

// The rows that a survival curve cannot use, as they lack a time or an event.

impl Call {
    pub(super) fn is_of_survival(&self) -> bool {
        self.aggregate.parameters.iter().any(|parameter| parameter.name() == "event")
    }
}

impl Statistic {
    pub(crate) fn is_of_survival(&self) -> bool {
        self.program.calls.iter().any(Call::is_of_survival)
    }
}

impl OuterRows<'_, '_> {
    /// The number of rows that pass the filter of some survival curve, and have a NULL time or event there.
    pub(crate) fn without_follow_up(&self) -> u64 {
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
