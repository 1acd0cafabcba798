//! Spearman's rank correlation.
//!
//! With aᵢ = Σⱼ wⱼ sign(xᵢ - xⱼ), and bᵢ the same for y, it is Σwab / √(Σwa² Σwb²).
//! Σwa² is (n³ - Σt³) / 3, over the weights t of the runs of tied values.

use super::Line;
use super::correlation::CorrelationSums;
use super::order::balances;
use super::pairs::{agreement, tied_weight};
use crate::number::{Change, Slope};
use crate::statistic::row_term::{Removed, Remover, RowTerm, View};
use crate::statistic::{Correlated, Measure};

/// The correlation of two columns' midranks.
pub struct Spearman {
    pub columns: [usize; 2],
}

/// Σwab, Σwa² and Σwb².
fn sums([x, y]: [&Line; 2], rows: usize) -> CorrelationSums<f64> {
    let (mut a, mut sums) = (vec![0.0; rows], CorrelationSums::<f64>::default());
    balances(
        x.values(),
        |at| x.weight_at(at),
        x.weight(),
        |at, balance| {
            a[x.order.row(at)] = balance;
            sums.x_squares += x.weight_at(at) * balance * balance;
        },
    );
    balances(
        y.values(),
        |at| y.weight_at(at),
        y.weight(),
        |at, balance| {
            sums.products += y.weight_at(at) * balance * a[y.order.row(at)];
            sums.y_squares += y.weight_at(at) * balance * balance;
        },
    );
    sums
}

/// For each row, the derivative of Σwab by its weight.
fn gradient([x, y]: [&Line; 2], rows: usize) -> Vec<f64> {
    let [a, b] = [x, y].map(|line| line.balance_by_row(rows, |_| 1.0));
    let (through_a, through_b) = (x.balance_by_row(rows, |row| b[row]), y.balance_by_row(rows, |row| a[row]));
    (0..rows).map(|row| a[row] * b[row] - through_a[row] - through_b[row]).collect()
}

impl Spearman {
    fn lines<'a>(&self, view: &'a View) -> [&'a Line<'a>; 2] {
        self.columns.map(|column| view.line(column))
    }

    fn recompute(&self, view: &View, removed: &[Removed]) -> f64 {
        let (lines, rows) = (self.lines(view), view.sample.rows());
        let mut weights = vec![0.0; rows];
        (0..lines[0].values().len()).for_each(|at| weights[lines[0].order.row(at)] = lines[0].weight_at(at));
        removed.iter().for_each(|removed| weights[removed.row] -= removed.weight);
        let shortened = lines.map(|line| Line::arranged(line.order, line.order.arrange(&weights)));
        sums(shortened.each_ref(), rows).correlation()
    }
}

impl RowTerm for Spearman {
    fn measure(&self) -> Measure {
        Measure::Correlation(Correlated::Ranks)
    }

    fn ranked_columns(&self) -> &[usize] {
        &self.columns
    }

    fn value(&self, view: &View) -> f64 {
        sums(self.lines(view), view.sample.rows()).correlation()
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let (lines, rows) = (self.lines(view), view.sample.rows());
        let (sums, gradient, n) = (sums(lines, rows), gradient(lines, rows), lines[0].weight());
        let slope_along = |direction| sums.zip(direction, Slope::new).correlation().slope;
        let by_products = slope_along(CorrelationSums { products: 1.0, ..Default::default() });
        let by_x_squares = slope_along(CorrelationSums { x_squares: 1.0, ..Default::default() });
        let by_y_squares = slope_along(CorrelationSums { y_squares: 1.0, ..Default::default() });
        let [tied_in_x, tied_in_y] = lines.map(|line| tied_weight(line, rows));
        // The derivative of (n³ - Σt³) / 3 by the weight of a row in a run of ties t.
        let of_squares = |t: f64| n * n - t * t;
        for row in (0..lines[0].values().len()).map(|at| lines[0].order.row(at)) {
            let slope = by_products * gradient[row]
                + by_x_squares * of_squares(tied_in_x[row])
                + by_y_squares * of_squares(tied_in_y[row]);
            by_row[row] += factor * slope;
        }
    }

    /// One row's removal has a closed form. That of several takes another pass.
    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let (lines, rows) = (self.lines(view), view.sample.rows());
        let (sums, gradient, agreement) = (sums(lines, rows), gradient(lines, rows), agreement(lines, rows));
        let [tied_in_x, tied_in_y] = lines.map(|line| tied_weight(line, rows));
        let n = lines[0].weight();
        Box::new(move |removed| {
            let &[Removed { row, weight }] = removed else {
                return Change::between(sums.correlation(), self.recompute(view, removed));
            };
            // The change in (n³ - Σt³) / 3 when n and one run of ties t both lose the weight.
            let of_squares = |t: f64| -weight * (n - t) * (n + t - weight);
            let deltas = CorrelationSums {
                products: weight * (weight * agreement[row] - gradient[row]),
                x_squares: of_squares(tied_in_x[row]),
                y_squares: of_squares(tied_in_y[row]),
            };
            sums.zip(deltas, Change::by).correlation()
        })
    }

    fn removes_slowly(&self) -> bool {
        true
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn scratch(&self) -> usize {
        8
    }
}
