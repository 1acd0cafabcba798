//! Spearman's and Kendall's correlations. Both have the form Σab / √(Σa² Σb²), for scores a of x and b of y.

use smallvec::SmallVec;

use super::Line;
use super::line::balances;
use crate::number::{Change, Real, Slope};
use crate::statistic::row_term::{LeaveOut, Removed, RowTerm, View};
use crate::statistic::{Correlated, Measure};

/// Σab, Σa² and Σb², or else a derivative or a change of each.
#[derive(Clone, Copy, Default)]
struct CorrelationSums<T> {
    pub(crate) products: T,
    x_squares: T,
    y_squares: T,
}

impl<T: Real> CorrelationSums<T> {
    pub(crate) fn correlation(self) -> T {
        (self.products / (self.x_squares.root() * self.y_squares.root())).as_correlation()
    }
}

impl CorrelationSums<f64> {
    /// `join` of each sum and its counterpart in `other`.
    #[inline]
    pub(crate) fn zip<T>(self, other: Self, join: impl Fn(f64, f64) -> T) -> CorrelationSums<T> {
        CorrelationSums {
            products: join(self.products, other.products),
            x_squares: join(self.x_squares, other.x_squares),
            y_squares: join(self.y_squares, other.y_squares),
        }
    }
}

// Spearman's rank correlation.
//
// With aᵢ = Σⱼ wⱼ sign(xᵢ - xⱼ), and bᵢ the same for y, it is Σwab / √(Σwa² Σwb²).
// Σwa² is (n³ - Σt³) / 3, over the weights t of the runs of tied values.

/// The correlation of two columns' midranks.
pub(crate) struct Spearman {
    pub(crate) columns: [usize; 2],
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
    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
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

// Kendall's rank correlation, tau-b.
//
// It is Q / √(XY), where Q = Σᵢ Σⱼ wᵢ wⱼ sign(xᵢ - xⱼ) sign(yᵢ - yⱼ), and X and Y weigh the pairs that
// differ in x and in y. All three are quadratic in the weights.

/// The correlation of two columns' orders within pairs of rows.
pub(crate) struct Kendall {
    pub(crate) columns: [usize; 2],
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
    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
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

/// The runs of tied values, as ranges of positions.
pub(super) fn runs<'a>(line: &'a Line) -> impl Iterator<Item = std::ops::Range<usize>> + 'a {
    line.values().chunk_by(|a, b| a == b).scan(0, |start, run| {
        *start += run.len();
        Some(*start - run.len()..*start)
    })
}

/// For each row, the weight of its run of ties.
fn tied_weight(line: &Line, rows: usize) -> Vec<f64> {
    let mut by_row = vec![0.0; rows];
    for run in runs(line) {
        let weight = run.clone().map(|at| line.weight_at(at)).sum();
        run.for_each(|at| by_row[line.order.row(at)] = weight);
    }
    by_row
}

/// For each row i, Σⱼ wⱼ sign(xᵢ - xⱼ) sign(yᵢ - yⱼ), by sweeping x with a Fenwick tree over y.
pub(super) fn agreement([x, y]: [&Line; 2], rows: usize) -> Vec<f64> {
    let mut y_rank = vec![0; rows];
    for (rank, run) in runs(y).enumerate() {
        run.for_each(|at| y_rank[y.order.row(at)] = rank + 1);
    }
    let mut tree = vec![0.0; rows + 1];
    let up_to = |tree: &[f64], rank: usize| {
        std::iter::successors(Some(rank), |&i| (i > 0).then(|| i & (i - 1))).map(|i| tree[i]).sum::<f64>()
    };
    // With S(c) the balance in y of the rows whose x is below c, the sum is
    // S(xᵢ) - (S(∞) - S(just above xᵢ)).
    let mut by_row: Vec<f64> = y.balance_by_row(rows, |_| 1.0).into_iter().map(|b| -b).collect();
    let mut passed = 0.0;
    for run in runs(x) {
        let mut add_balances = |tree: &[f64], passed: f64| {
            for row in run.clone().map(|at| x.order.row(at)) {
                by_row[row] += up_to(tree, y_rank[row] - 1) + up_to(tree, y_rank[row]) - passed;
            }
        };
        add_balances(&tree, passed);
        for at in run.clone() {
            let mut i = y_rank[x.order.row(at)];
            while i <= rows {
                tree[i] += x.weight_at(at);
                i += i & i.wrapping_neg();
            }
            passed += x.weight_at(at);
        }
        add_balances(&tree, passed);
    }
    by_row
}

/// A row's values in two columns, and its weight.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) weight: f64,
}

/// Σᵢ Σⱼ wᵢ wⱼ sign(xᵢ - xⱼ) sign(yᵢ - yⱼ), which counts each pair twice. It leaves the points in order of y.
pub(crate) fn net_agreement(points: &mut [Point]) -> f64 {
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let apart_in_x = untied(points, |a, b| a.x == b.x);
    let apart_in_either = untied(points, |a, b| a.x == b.x && a.y == b.y);
    let opposed = sort_by_y(points, &mut Vec::new());
    let apart_in_both = apart_in_x + untied(points, |a, b| a.y == b.y) - apart_in_either;
    apart_in_both - 4.0 * opposed
}

/// Σᵢ Σⱼ wᵢ wⱼ over the pairs that are not `tied`. Tied points must be adjacent.
fn untied(points: &[Point], tied: impl Fn(&Point, &Point) -> bool) -> f64 {
    across(points.chunk_by(tied).map(|ties| ties.iter().map(|point| point.weight).sum()))
}

/// Σᵢ Σⱼ wᵢ wⱼ over the pairs that lie in different groups, which have these `weights`.
fn across(weights: impl Iterator<Item = f64>) -> f64 {
    let (_, pairs) =
        weights.fold((0.0, 0.0), |(before, pairs), weight| (before + weight, pairs + before * weight));
    2.0 * pairs
}

/// Sorts by merging, and gives the weight of the pairs that were in the wrong order (Knight 1966).
fn sort_by_y(points: &mut [Point], spare: &mut Vec<Point>) -> f64 {
    if points.len() < 2 {
        return 0.0;
    }
    let middle = points.len() / 2;
    let mut opposed = sort_by_y(&mut points[..middle], spare) + sort_by_y(&mut points[middle..], spare);
    spare.clear();
    spare.extend_from_slice(&points[..middle]);
    let (mut right, mut overtaking) = (middle, 0.0);
    for (placed, &left) in spare.iter().enumerate() {
        while points.get(right).is_some_and(|point| point.y < left.y) {
            overtaking += points[right].weight;
            points[placed + right - middle] = points[right];
            right += 1;
        }
        opposed += left.weight * overtaking;
        points[placed + right - middle] = left;
    }
    opposed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistic::testing::{POINTS, assert_value};

    #[test]
    fn one_swap_of_neighbours_lowers_each_correlation_as_its_textbook_formula_says() {
        // Of six pairs one is opposed, and two ranks each differ by d = 1. Spearman's is 1 - 6 Σd² / (n³ - n).
        assert_value("kendall", POINTS, (5.0 - 1.0) / 6.0);
        assert_value("spearman", POINTS, 1.0 - 6.0 * 2.0 / 60.0);
    }

    #[test]
    fn the_net_agreement_is_the_sum_over_all_pairs() {
        let point =
            |i: i32| Point { x: (i * i % 7).into(), y: (i * 5 % 11 / 2).into(), weight: (1 + i % 3).into() };
        let mut points: Vec<Point> = (0..40).map(point).collect();
        let sign = |a: f64, b: f64| f64::from(a > b) - f64::from(a < b);
        let of_pair = |a: &Point, b: &Point| a.weight * b.weight * sign(a.x, b.x) * sign(a.y, b.y);
        let expected: f64 = points.iter().flat_map(|a| points.iter().map(move |b| of_pair(a, b))).sum();
        assert_eq!(net_agreement(&mut points), expected);
    }
}
