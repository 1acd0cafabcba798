//! Kendall's rank correlation, tau-b.
//!
//! It is Q / √(XY), where Q = Σᵢ Σⱼ wᵢ wⱼ sign(xᵢ - xⱼ) sign(yᵢ - yⱼ), and X and Y weigh the pairs that
//! differ in x and in y. All three are quadratic in the weights.

use smallvec::SmallVec;

use super::Line;
use super::correlation::CorrelationSums;
use super::pairs::{Point, across, agreement, net_agreement, runs, tied_weight, untied};
use crate::number::{Change, Real, Slope};
use crate::statistic::row_term::{Remover, RowTerm, View};
use crate::statistic::{Correlated, Measure};

/// The correlation of two columns' orders within pairs of rows.
pub struct Kendall {
    pub columns: [usize; 2],
}

impl Kendall {
    fn point(&self, view: &View, row: usize, weight: f64) -> Point {
        let [x, y] = self.columns.map(|column| view.sample.value(row, column));
        Point { x, y, weight }
    }

    /// Q, X and Y.
    fn sums(&self, view: &View) -> CorrelationSums<f64> {
        let [x, y] = self.columns.map(|column| view.line(column));
        let drawn = (0..x.values().len()).filter(|&at| x.weight_at(at) != 0.0);
        let mut points: Vec<Point> =
            drawn.map(|at| self.point(view, x.order.row(at), x.weight_at(at))).collect();
        let apart = |line: &Line| across(runs(line).map(|ties| ties.map(|at| line.weight_at(at)).sum()));
        CorrelationSums { products: net_agreement(&mut points), x_squares: apart(x), y_squares: apart(y) }
    }

    /// The derivatives of Q, X and Y by a row's weight.
    fn gradient(&self, view: &View) -> impl Fn(usize) -> CorrelationSums<f64> + use<> {
        let (lines, rows) = (self.columns.map(|column| view.line(column)), view.sample.rows());
        let (agreement, n) = (agreement(lines, rows), lines[0].weight());
        let [tied_in_x, tied_in_y] = lines.map(|line| tied_weight(line, rows));
        // A row is in each of its pairs twice, once as i and once as j.
        move |row| CorrelationSums {
            products: 2.0 * agreement[row],
            x_squares: 2.0 * (n - tied_in_x[row]),
            y_squares: 2.0 * (n - tied_in_y[row]),
        }
    }
}

impl RowTerm for Kendall {
    fn measure(&self) -> Measure {
        Measure::Correlation(Correlated::Pairs)
    }

    fn ranked_columns(&self) -> &[usize] {
        &self.columns
    }

    fn value(&self, view: &View) -> f64 {
        self.sums(view).correlation()
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let (sums, gradient) = (self.sums(view), self.gradient(view));
        for (row, _) in view.weighted_rows(self.columns[0]) {
            by_row[row] += factor * sums.zip(gradient(row), Slope::new).correlation().slope;
        }
    }

    /// Each sum loses its gradient's share, and regains its own value on what is removed.
    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let (sums, gradient) = (self.sums(view), self.gradient(view));
        Box::new(move |removed| {
            let mut points: SmallVec<[Point; 4]> =
                removed.iter().map(|one| self.point(view, one.row, one.weight)).collect();
            points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x));
            let x_squares = untied(&points, |a, b| a.x == b.x);
            // This leaves the points in order of y, as the next step needs.
            let products = net_agreement(&mut points);
            let y_squares = untied(&points, |a, b| a.y == b.y);
            let mut deltas = CorrelationSums { products, x_squares, y_squares };
            for one in removed {
                deltas = deltas.zip(gradient(one.row), |delta, slope| delta - one.weight * slope);
            }
            let change = |sum: f64, delta: f64| Change::new(sum, (sum + delta).unless_noise(sum), delta);
            sums.zip(deltas, change).correlation()
        })
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn scratch(&self) -> usize {
        10
    }

    fn cost_per_row(&self) -> f64 {
        200.0
    }
}
