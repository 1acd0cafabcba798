//! Kendall's rank correlation, tau-b.
//!
//! It is Q / √(XY), where Q = Σᵢ Σⱼ wᵢ wⱼ sign(xᵢ - xⱼ) sign(yᵢ - yⱼ), and X and Y weigh the pairs that
//! differ in x and in y. All three are quadratic in the weights.

use smallvec::SmallVec;

use super::Line;
use super::pairs::{Point, across, agreement, net_agreement, runs, tied_weight, untied};
use crate::number::{Change, Real, Slope};
use crate::statistic::row_term::{Remover, RowTerm, View};
use crate::statistic::{Correlated, Measure};

/// The correlation of two columns' orders within pairs of rows.
pub struct Kendall {
    pub columns: [usize; 2],
}

fn finish<T: Real>([agreeing, apart_in_x, apart_in_y]: [T; 3]) -> T {
    (agreeing / (apart_in_x.root() * apart_in_y.root())).as_correlation()
}

impl Kendall {
    fn point(&self, view: &View, row: usize, weight: f64) -> Point {
        let [x, y] = self.columns.map(|column| view.sample.value(row, column));
        Point { x, y, weight }
    }

    /// Q, X and Y.
    fn sums(&self, view: &View) -> [f64; 3] {
        let [x, y] = self.columns.map(|column| view.line(column));
        let drawn = (0..x.values().len()).filter(|&at| x.weight_at(at) != 0.0);
        let mut points: Vec<Point> =
            drawn.map(|at| self.point(view, x.order.row(at), x.weight_at(at))).collect();
        let apart = |line: &Line| across(runs(line).map(|ties| ties.map(|at| line.weight_at(at)).sum()));
        [net_agreement(&mut points), apart(x), apart(y)]
    }

    /// The derivatives of Q, X and Y by a row's weight.
    fn gradient(&self, view: &View) -> impl Fn(usize) -> [f64; 3] + use<> {
        let (lines, rows) = (self.columns.map(|column| view.line(column)), view.sample.rows());
        let (agreement, tied, n) =
            (agreement(lines, rows), lines.map(|line| tied_weight(line, rows)), lines[0].weight());
        move |row| [agreement[row], n - tied[0][row], n - tied[1][row]].map(|half| 2.0 * half)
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
        finish(self.sums(view))
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let (sums, gradient) = (self.sums(view), self.gradient(view));
        for (row, _) in view.weighted_rows(self.columns[0]) {
            let slopes = gradient(row);
            by_row[row] += factor * finish(std::array::from_fn(|i| Slope::new(sums[i], slopes[i]))).slope;
        }
    }

    /// Each sum loses its gradient's share, and regains its own value on what is removed.
    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let (sums, gradient) = (self.sums(view), self.gradient(view));
        Box::new(move |removed| {
            let mut points: SmallVec<[Point; 4]> =
                removed.iter().map(|one| self.point(view, one.row, one.weight)).collect();
            points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x));
            let apart_in_x = untied(&points, |a, b| a.x == b.x);
            let mut deltas = [net_agreement(&mut points), apart_in_x, untied(&points, |a, b| a.y == b.y)];
            for one in removed {
                deltas
                    .iter_mut()
                    .zip(gradient(one.row))
                    .for_each(|(delta, slope)| *delta -= one.weight * slope);
            }
            let after = |i: usize| (sums[i] + deltas[i]).unless_noise(sums[i]);
            finish(std::array::from_fn(|i| Change::new(sums[i], after(i), deltas[i])))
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
