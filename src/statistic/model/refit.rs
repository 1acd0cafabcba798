//! Models that must see every row again for each resample, and for each unit left out.

use std::sync::Arc;

use crate::budget::Deadline;
use crate::number::Change;
use crate::statistic::row_term::{Removed, Remover, RowTerm, View};

/// A model of a response on one or more predictors.
pub trait Refit: Send + Sync {
    /// Its fit to `rows`, if that exists.
    fn fit(&self, rows: &ModelRows) -> Option<Refitted>;

    /// About what a fit to so many `rows` costs, in draws.
    fn cost(&self, rows: usize) -> f64;

    /// Whether it is also given the rows whose weight is 0.
    fn reads_undrawn_rows(&self) -> bool {
        false
    }
}

/// A curve's value at an x, or a coefficient by its number.
pub type Refitted = Box<dyn Fn(f64) -> f64 + Send + Sync>;

/// The rows of one fit, in the order of the first predictor.
pub struct ModelRows {
    pub y: Vec<f64>,
    pub predictors: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
    /// When to give up.
    pub deadline: Deadline,
}

/// One reading of such a model.
pub struct RefitTerm {
    pub refit: Arc<dyn Refit>,
    /// Where a view keeps the fit, for the other terms that read it.
    pub slot: usize,
    pub columns: Vec<usize>,
    /// The curve's x, or the coefficient's number.
    pub at: f64,
}

impl RefitTerm {
    /// The rows of `view`, less the weight that is `removed`.
    fn rows(&self, view: &View, removed: &[Removed]) -> ModelRows {
        let (response, predictors) = (self.columns[0], &self.columns[1..]);
        let lost = |row| removed.iter().filter(|gone| gone.row == row).map(|gone| gone.weight).sum::<f64>();
        let mut rows: Vec<_> =
            view.weighted_rows(response).map(|(row, weight)| (row, weight - lost(row))).collect();
        let x = |row: usize| view.sample.value(row, predictors[0]);
        rows.sort_by(|&(a, _), &(b, _)| x(a).total_cmp(&x(b)));
        if !self.refit.reads_undrawn_rows() {
            rows.retain(|&(_, weight)| weight > 0.0);
        }
        let values = |column: usize| rows.iter().map(|&(row, _)| view.sample.value(row, column)).collect();
        ModelRows {
            y: values(response),
            predictors: predictors.iter().map(|&column| values(column)).collect(),
            weights: rows.iter().map(|&(_, weight)| weight).collect(),
            deadline: view.deadline,
        }
    }

    fn fit(&self, view: &View, removed: &[Removed]) -> Refitted {
        self.refit.fit(&self.rows(view, removed)).unwrap_or_else(|| Box::new(|_| f64::NAN))
    }
}

impl RowTerm for RefitTerm {
    fn ranked_columns(&self) -> &[usize] {
        &[]
    }

    fn value(&self, view: &View) -> f64 {
        view.refitted[self.slot].get_or_init(|| self.fit(view, &[]))(self.at)
    }

    /// These fits move in steps, so the effect of a whole row stands in for a derivative.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let remove = self.remover(view);
        for (row, weight) in view.weighted_rows(self.columns[0]).filter(|&(_, weight)| weight > 0.0) {
            if view.deadline.has_passed() {
                return;
            }
            let weight = weight.min(view.masses[self.columns[0]].of(row));
            by_row[row] -= factor * remove(&[Removed { row, weight }]).delta / weight;
        }
    }

    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        Box::new(move |removed| Change::between(self.value(view), self.fit(view, removed)(self.at)))
    }

    fn refit_cost(&self, rows: usize) -> f64 {
        self.refit.cost(rows)
    }

    fn scratch(&self) -> usize {
        /// An allowance for the rows' order and weights, and for the fit's own working.
        const BESIDES_COLUMNS: usize = 12;
        BESIDES_COLUMNS + self.columns.len()
    }
}
