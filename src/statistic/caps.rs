//! Caps that do something other than what they were written for.

use super::aggregate::SUM;
use super::formula::{Binary, Formula, Step};
use super::program::Call;
use super::{Naming, Nulls, Statistic};
use crate::budget::Budget;
use crate::error::Result;
use crate::note::Count;
use crate::number::is_null;
use crate::sample::{Design, Table};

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
    pub fn may_cap_null(&self) -> bool {
        self.nulls() == Nulls::Aggregate
            && [&self.program.calls, self.inner_calls()].iter().any(|calls| !fixed_caps(calls).is_empty())
    }

    /// The rows of its `inputs`, or else their clusters, in which that happens.
    pub fn capped_nulls(&self, inputs: &Table, design: &Design, budget: &Budget) -> Result<Option<Count>> {
        let (inner, outer) = (self.inner_calls(), fixed_caps(&self.program.calls));
        let of_rows = if self.is_rolled_up() { inner } else { &self.program.calls };
        let rows = capped_nulls(&fixed_caps(of_rows), inputs, design);
        if rows > 0 || !self.is_rolled_up() || outer.is_empty() {
            return Ok((rows > 0).then_some(Count::Rows(rows)));
        }
        // Rolling up costs as much as the estimate, and a cluster's total is NULL only if its rows are, or none counts.
        let may_be_empty = |call: &Call| {
            call.filter.is_some() || call.columns.iter().any(|column| column.may_be_null(|_| false))
        };
        if !inner.iter().any(may_be_empty) && !inputs.values().iter().copied().any(is_null) {
            return Ok(None);
        }
        let rolled_up = self.rows(inputs, design, Naming::Anonymous, budget)?;
        let (table, design) = rolled_up.table_and_design();
        Ok(Some(capped_nulls(&outer, table, design)).filter(|&clusters| clusters > 0).map(Count::Clusters))
    }

    /// Whether it sets one of a cluster's values against a quantile of that cluster's rows, with `least`, `greatest` or a CASE.
    pub fn caps_at_own_quantile(&self) -> bool {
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
