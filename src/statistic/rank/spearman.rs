//! Spearman's rank correlation.
//!
//! With aᵢ = Σⱼ wⱼ sign(xᵢ - xⱼ), and bᵢ the same for y, it is Σwab / √(Σwa² Σwb²).
//! Σwa² is (n³ - Σt³) / 3, over the weights t of the runs of tied values.

use super::Line;
use super::order::balances;
use super::pairs::{agreement, tied_weight};
use crate::number::{Change, Real, Slope};
use crate::statistic::row_term::{Removed, Remover, RowTerm, View};
use crate::statistic::{Correlated, Measure};

/// The correlation of two columns' midranks.
pub struct Spearman {
    pub columns: [usize; 2],
}

fn finish<T: Real>([products, x_squares, y_squares]: [T; 3]) -> T {
    (products / (x_squares.root() * y_squares.root())).as_correlation()
}

/// Σwab, Σwa² and Σwb².
fn sums([x, y]: [&Line; 2], rows: usize) -> [f64; 3] {
    let (mut a, mut sums) = (vec![0.0; rows], [0.0; 3]);
    balances(
        x.values(),
        |at| x.weight_at(at),
        x.weight(),
        |at, balance| {
            a[x.order.row(at)] = balance;
            sums[1] += x.weight_at(at) * balance * balance;
        },
    );
    balances(
        y.values(),
        |at| y.weight_at(at),
        y.weight(),
        |at, balance| {
            sums[0] += y.weight_at(at) * balance * a[y.order.row(at)];
            sums[2] += y.weight_at(at) * balance * balance;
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
        finish(sums(shortened.each_ref(), rows))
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
        finish(sums(self.lines(view), view.sample.rows()))
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let (lines, rows) = (self.lines(view), view.sample.rows());
        let (sums, gradient, n) = (sums(lines, rows), gradient(lines, rows), lines[0].weight());
        let slopes =
            [0, 1, 2].map(|k| finish(std::array::from_fn(|i| Slope::new(sums[i], f64::from(i == k)))).slope);
        let tied = lines.map(|line| tied_weight(line, rows));
        for row in (0..lines[0].values().len()).map(|at| lines[0].order.row(at)) {
            let [x_squares, y_squares] = [0, 1].map(|k| n * n - tied[k][row] * tied[k][row]);
            by_row[row] +=
                factor * (slopes[0] * gradient[row] + slopes[1] * x_squares + slopes[2] * y_squares);
        }
    }

    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let (lines, rows) = (self.lines(view), view.sample.rows());
        let (sums, gradient, agreement) = (sums(lines, rows), gradient(lines, rows), agreement(lines, rows));
        let (tied, n) = (lines.map(|line| tied_weight(line, rows)), lines[0].weight());
        Box::new(move |removed| {
            let &[Removed { row, weight }] = removed else {
                return Change::between(finish(sums), self.recompute(view, removed));
            };
            let [x_squares, y_squares] =
                [0, 1].map(|k| -weight * (n - tied[k][row]) * (n + tied[k][row] - weight));
            let deltas = [weight * (weight * agreement[row] - gradient[row]), x_squares, y_squares];
            finish(std::array::from_fn(|i| Change::new(sums[i], sums[i] + deltas[i], deltas[i])))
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
