//! The values of a sorted column at which marked rows occur, and the weight that is at risk there: that of this value or a higher one.
//!
//! These are the event times of a survival curve, and the thresholds of a precision-recall curve.

use std::ops::Range;

use smallvec::SmallVec;

use crate::number::Expansion;
use crate::statistic::row_term::{Removed, View, remainder};

/// A value that some marked rows have.
#[derive(Clone, Copy)]
pub(super) struct RiskSet {
    pub(crate) value: f64,
    /// The weight of the marked rows that have this value.
    pub(crate) marked: f64,
    /// The weight of the other rows that have this value or a higher one.
    pub(crate) others: f64,
    /// The weight of the marked rows that have this value or a higher one.
    pub(crate) marked_from_here: f64,
}

impl RiskSet {
    /// The weight of all the rows that have this value or a higher one.
    pub(crate) fn at_risk(self) -> f64 {
        self.marked + self.others
    }
}

/// The risk sets of one column, ascending, where another column is 1 in the marked rows.
pub(super) struct RiskTable<'a> {
    view: &'a View<'a>,
    column: usize,
    marks: usize,
    pub(crate) risk_sets: Vec<RiskSet>,
}

/// Risk sets on which a removal has one effect.
pub(super) enum Stretch {
    /// Risk sets that each lose a small share of what is at risk, and nothing of their own.
    Expanded { risk_sets: Range<usize>, lost: f64, lost_marked: f64 },
    /// One risk set, and what is left of it.
    Exact { risk_set: usize, left: RiskSet },
}

impl<'a> RiskTable<'a> {
    pub(crate) fn new(view: &'a View, column: usize, marks: usize) -> Self {
        let (line, mut risk_sets) = (view.line(column), Vec::new());
        let (mut end, mut above, mut marked_from_here) = (line.values().len(), 0.0, 0.0);
        for ties in line.values().chunk_by(|a, b| a == b).rev() {
            let (mut marked, mut others) = (0.0, above);
            for at in end - ties.len()..end {
                let is_marked = view.sample.value(line.order.row(at), marks) == 1.0;
                *(if is_marked { &mut marked } else { &mut others }) += line.weight_at(at);
            }
            (end, above, marked_from_here) = (end - ties.len(), marked + others, marked_from_here + marked);
            if marked != 0.0 {
                risk_sets.push(RiskSet { value: ties[0], marked, others, marked_from_here });
            }
        }
        risk_sets.reverse();
        Self { view, column, marks, risk_sets }
    }

    /// Calls `visit(row, passed, own)` for each row. It has `passed` so many risk sets, the last of which is
    /// its `own` if it is one of that risk set's marked rows.
    pub(crate) fn for_each_row(&self, mut visit: impl FnMut(usize, usize, Option<usize>)) {
        let (line, mut passed) = (self.view.line(self.column), 0);
        for (at, &value) in line.values().iter().enumerate() {
            while self.risk_sets.get(passed).is_some_and(|risk_set| risk_set.value <= value) {
                passed += 1;
            }
            let row = line.order.row(at);
            let own = passed
                .checked_sub(1)
                .filter(|&last| self.risk_sets[last].value == value && self.is_marked(row));
            visit(row, passed, own);
        }
    }

    pub(crate) fn is_marked(&self, row: usize) -> bool {
        self.view.sample.value(row, self.marks) == 1.0
    }

    /// What is removed, as a table of its own from the top down. Its first risk set is above every value.
    #[inline]
    fn losses(&self, removed: &[Removed]) -> SmallVec<[RiskSet; 4]> {
        let mut sorted = SmallVec::<[Removed; 4]>::from_slice(removed);
        let value = |removed: &Removed| self.view.sample.value(removed.row, self.column);
        sorted.sort_unstable_by(|a, b| value(b).total_cmp(&value(a)));
        let mut losses = SmallVec::<[RiskSet; 4]>::new();
        losses.push(RiskSet { value: f64::INFINITY, marked: 0.0, others: 0.0, marked_from_here: 0.0 });
        for ties in sorted.chunk_by(|a, b| value(a) == value(b)) {
            let above = losses[losses.len() - 1];
            let marked: f64 = ties.iter().filter(|one| self.is_marked(one.row)).map(|one| one.weight).sum();
            let unmarked: f64 =
                ties.iter().filter(|one| !self.is_marked(one.row)).map(|one| one.weight).sum();
            let others = above.at_risk() + unmarked;
            losses.push(RiskSet {
                value: value(&ties[0]),
                marked,
                others,
                marked_from_here: above.marked_from_here + marked,
            });
        }
        losses
    }

    /// All the risk sets in order, once `removed` is gone. The near ones are few: those of the removed
    /// rows, and those at the top where little weight is at risk.
    pub(crate) fn without(&self, removed: &[Removed], mut visit: impl FnMut(Stretch)) {
        let mut start = 0;
        for loss in self.losses(removed).iter().rev() {
            let (lost, lost_marked) = (loss.at_risk(), loss.marked_from_here);
            let end = self.risk_sets.partition_point(|risk_set| risk_set.value <= loss.value);
            let is_own = |risk_set: &RiskSet| risk_set.value == loss.value && loss.marked != 0.0;
            let is_far = |risk_set: &RiskSet| {
                risk_set.others >= Expansion::LEAST_RATIO * lost.abs() && !is_own(risk_set)
            };
            let near = start + self.risk_sets[start..end].partition_point(is_far);
            if start < near {
                visit(Stretch::Expanded { risk_sets: start..near, lost, lost_marked });
            }
            for (risk_set, &whole) in (near..end).zip(&self.risk_sets[near..end]) {
                let (own, others) = if is_own(&whole) { (loss.marked, loss.others) } else { (0.0, lost) };
                let left = RiskSet {
                    marked: remainder(whole.marked, own),
                    others: remainder(whole.others, others),
                    marked_from_here: remainder(whole.marked_from_here, lost_marked),
                    ..whole
                };
                visit(Stretch::Exact { risk_set, left });
            }
            start = end;
        }
    }
}

/// `start`, and then the result of adding each of `terms` in turn.
pub(super) fn running<T: Copy, U>(
    start: T,
    terms: impl Iterator<Item = U>,
    mut add: impl FnMut(T, U) -> T,
) -> Vec<T> {
    let mut totals = vec![start];
    terms.for_each(|term| totals.push(add(totals[totals.len() - 1], term)));
    totals
}
