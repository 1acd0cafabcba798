//! A row term whose rows have masses.
//!
//! A line leaves out the rows that have no mass, and lengthens the others by theirs. So the aggregate
//! itself knows only of weights, and the chain rule here carries its derivatives back to the counts.

use smallvec::SmallVec;

use super::rank::Band;
use super::row_term::{Removed, Remover, RowTerm, View, remainder};
use super::{Fit, Measure};
use crate::error::Result;
use crate::number::Change;

/// `term`, over rows that count as they do in `column`.
pub struct Massed {
    pub term: Box<dyn RowTerm>,
    pub column: usize,
}

impl Massed {
    fn is_empty(&self, view: &View) -> bool {
        view.weighted_rows(self.column).all(|(_, weight)| weight == 0.0)
    }
}

impl RowTerm for Massed {
    fn value(&self, view: &View) -> f64 {
        if self.is_empty(view) { f64::NAN } else { self.term.value(view) }
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        if self.is_empty(view) {
            return;
        }
        let mut by_weight = vec![0.0; by_row.len()];
        self.term.add_influence(view, factor, &mut by_weight);
        for (row, _) in view.weighted_rows(self.column) {
            by_row[row] += view.masses[self.column].of(row) * by_weight[row];
        }
    }

    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        if self.is_empty(view) {
            return Box::new(|_| f64::NAN.into());
        }
        let (masses, before, remove) =
            (view.masses[self.column], self.term.value(view), self.term.remover(view));
        let total: f64 = view.weighted_rows(self.column).map(|(_, weight)| weight).sum();
        Box::new(move |removed| {
            let counted = removed.iter().filter(|removed| masses.includes(removed.row));
            let removed: SmallVec<[Removed; 4]> = counted
                .map(|&Removed { row, weight }| Removed { row, weight: weight * masses.of(row) })
                .collect();
            let left = remainder(total, removed.iter().map(|removed| removed.weight).sum());
            match removed.len() {
                0 => before.into(),
                _ if left <= 0.0 => Change::between(before, f64::NAN),
                _ => remove(&removed),
            }
        })
    }

    fn ranked_columns(&self) -> &[usize] {
        self.term.ranked_columns()
    }

    fn measure(&self) -> Measure {
        self.term.measure()
    }

    fn is_smooth(&self) -> bool {
        self.term.is_smooth()
    }

    fn has_steps(&self) -> bool {
        self.term.has_steps()
    }

    fn cost_per_row(&self) -> f64 {
        self.term.cost_per_row()
    }

    fn removes_slowly(&self) -> bool {
        self.term.removes_slowly()
    }

    fn refit_cost(&self, rows: usize) -> f64 {
        self.term.refit_cost(rows)
    }

    fn scratch(&self) -> usize {
        1 + self.term.scratch()
    }

    fn check(&self, fit: &Fit) -> Result<()> {
        self.term.check(fit)
    }

    fn as_band(&self) -> Option<&dyn Band> {
        self.term.as_band()
    }
}
