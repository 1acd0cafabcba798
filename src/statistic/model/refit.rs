//! Models that must see every row again for each resample, and for each unit left out.

use super::{Intercept, least_median};
use crate::number::{Change, Lowess, Spline};
use crate::statistic::row_term::{Removed, Remover, RowTerm, View};

/// A model of a response on one or more predictors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refit {
    Lowess { span: f64 },
    Spline { penalty: f64 },
    LeastMedian { intercept: Intercept },
}

/// A curve's value at an x, or a coefficient by its number.
pub type Refitted = Box<dyn Fn(f64) -> f64 + Send + Sync>;

impl Refit {
    /// About what a fit to `rows` rows costs, in draws. Lowess fits up to a fixed number of lines, each to `span` of
    /// the rows. A spline solves one small system. Least median of squares passes over the rows in each trial.
    pub fn cost(self, rows: usize) -> f64 {
        match self {
            Self::Lowess { span } => rows as f64 * (400.0 + 60.0 * span * rows.min(Lowess::MOST_FITS) as f64),
            Self::Spline { .. } => 1e5 + 400.0 * rows as f64,
            Self::LeastMedian { .. } => least_median::TRIALS as f64 * (1000.0 + 15.0 * rows as f64),
        }
    }

    fn fit(self, view: &View, columns: &[usize], mut rows: Vec<(usize, f64)>) -> Option<Refitted> {
        let View { sample, deadline, .. } = *view;
        rows.sort_by(|a, b| sample.value(a.0, columns[1]).total_cmp(&sample.value(b.0, columns[1])));
        // A spline keeps the sample's own knots and scale in every resample.
        rows.retain(|&(_, weight)| weight > 0.0 || matches!(self, Self::Spline { .. }));
        let column =
            |column: usize| rows.iter().map(|&(row, _)| sample.value(row, column)).collect::<Vec<_>>();
        let (y, x) = (column(columns[0]), column(columns[1]));
        let weights: Vec<f64> = rows.iter().map(|&(_, weight)| weight).collect();
        Some(match self {
            Self::Lowess { span } => Box::new(
                Lowess { x: &x, y: &y, weights: &weights, span }.robust(move || deadline.has_passed())?,
            ),
            Self::Spline { penalty } => {
                let (spline, origin) = (Spline::new(&x)?, y[0]);
                let above_origin: Vec<f64> = y.iter().map(|y| y - origin).collect();
                let fit = spline.basis(&x).fit(&above_origin, &weights, penalty)?;
                Box::new(move |at| origin + spline.value(&fit, at))
            }
            Self::LeastMedian { intercept } => {
                let ones = intercept.is_fitted().then(|| vec![1.0; y.len()]);
                let predictors: Vec<_> =
                    ones.into_iter().chain(columns[1..].iter().map(|&j| column(j))).collect();
                let coefficients = least_median::fit(&y, &predictors, &weights, deadline)?;
                Box::new(move |k| coefficients[k as usize - intercept.first_coefficient()])
            }
        })
    }
}

/// One reading of such a model.
pub struct RefitTerm {
    pub refit: Refit,
    /// Where a view keeps the fit, for the other terms that read it.
    pub slot: usize,
    pub columns: Vec<usize>,
    pub at: f64,
}

impl RefitTerm {
    fn fit(&self, view: &View, removed: &[Removed]) -> Refitted {
        let lost = |row| removed.iter().filter(|gone| gone.row == row).map(|gone| gone.weight).sum::<f64>();
        let rows =
            view.weighted_rows(self.columns[0]).map(|(row, weight)| (row, weight - lost(row))).collect();
        self.refit.fit(view, &self.columns, rows).unwrap_or_else(|| Box::new(|_| f64::NAN))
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
        12 + self.columns.len()
    }
}
